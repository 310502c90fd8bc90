"""Telling intensities from ratios, and measurements from what stands in for a gap."""

import anndata
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import phosphonorm as pn
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.levels import has_levels
from phosphonorm._core.data.placeholders import settle_values


def logged_table(seed=0, n_samples=6, n_features=200, noise=0.3):
    rng = np.random.default_rng(seed)
    levels = rng.normal(22, 1.8, n_features) + rng.normal(0, 1, (n_samples, 1))
    return levels + rng.normal(0, noise, levels.shape)


def recorded(values, scale):
    return anndata.AnnData(values, uns={"phosphonorm": {"format": 1, "scale": scale}})


@given(st.integers(0, 99), st.integers(3, 40), st.integers(60, 500), st.floats(0.05, 0.8))
def test_levels_are_lost_by_centring_features_but_not_samples(seed, n_samples, n_features, noise):
    values = logged_table(seed, n_samples, n_features, noise)

    def check(changed):
        return has_levels(unpack(changed, scale="log2"))

    assert check(values)
    assert check(values - np.median(values, axis=1, keepdims=True))
    centred = values - values.mean(axis=0)
    assert not check(centred)
    assert not check(centred / centred.std(axis=0))
    assert not has_levels(unpack(100 * 2**centred, scale="linear"))


def test_ratios_to_a_control_have_no_levels_although_the_treatment_shows():
    rng = np.random.default_rng(0)
    assert not has_levels(
        unpack(rng.normal(0, 0.7, 500) + rng.normal(0, 0.2, (4, 500)), scale="log2")
    )


@pytest.mark.parametrize(("scale", "stand_in"), [("log2", 0), ("linear", 1)])
def test_stand_ins_become_gaps(scale, stand_in):
    values = logged_table() if scale == "log2" else 2 ** logged_table()
    values[2, 5:8] = stand_in
    data = recorded(values, scale)
    with pytest.warns(pn.PhosphonormWarning, match="3 .* far below"):
        settle_values(data)
    assert np.argwhere(np.isnan(data.X)).tolist() == [[2, 5], [2, 6], [2, 7]]


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        ((logged_table() - 22).round(1), "log2"),
        ((2 ** (logged_table() - 22)).round(1), "linear"),
        (np.random.default_rng(0).poisson(2, (6, 200)).astype(float), "linear"),
    ],
    ids=["log ratios", "ratios", "counts"],
)
def test_zeros_and_ones_among_their_like_are_values(values, scale):
    data = recorded(values.copy(), scale)
    assert settle_values(data) == []
    assert (values == data.X).all()


def test_a_programs_own_floor_is_pointed_out():
    values = 2 ** logged_table()
    values[:3, :10] = 50
    with pytest.warns(pn.PhosphonormWarning, match="30 values equal the smallest one, 50"):
        assert settle_values(recorded(values, "linear")) == []


def test_an_estimator_warns_of_zeros_among_log_intensities():
    values = logged_table()
    values[0, 0] = 0
    with pytest.warns(pn.PhosphonormWarning, match="1 zero.* taken as measured"):
        pn.MedianCenterer(scale="log2").fit(values)
