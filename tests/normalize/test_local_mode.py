import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from numpy.testing import assert_allclose

import phosphonorm as pn

TREATED = np.repeat([0, 1], 4)


def experiment(bias, n_features=2000, share=0.3, seed=0):
    """``bias`` is that of the treated samples, from a feature's level in SDs and its time."""
    rng = np.random.default_rng(seed)
    z, times = rng.normal(size=n_features), rng.uniform(0, 60, n_features)
    changes = np.where(rng.random(n_features) < share, rng.uniform(1, 2, n_features), 0)
    values = 23 + 2 * z + np.outer(TREATED, changes + bias(z, times)) + rng.normal(0, 0.3, (8, 1))
    values += rng.normal(0, 0.2, values.shape)
    values[rng.random(values.shape) < 0.05] = np.nan
    var = pd.DataFrame({"truth": changes, "retention_time": times}).rename(index="f{}".format)
    return AnnData(values, var=var, uns={"phosphonorm": {"scale": "log2"}})


def error(out):
    means = out.to_df().groupby(TREATED).mean()
    return np.sqrt(((means.loc[1] - means.loc[0] - out.var["truth"]) ** 2).mean())


def bend(z, times):
    return 0.25 * z - 0.12 * z**2


def waves(z, times):
    return 0.4 * np.sin(times / 6)


def test_it_straightens_a_bend_and_keeps_one_sided_changes():
    data = experiment(bend)
    others = (pn.ModeCenterer(), pn.LoessNormalizer(), pn.QuantileNormalizer())
    best_other = min(error(other.fit_transform(data)) for other in others)
    assert error(pn.LocalModeNormalizer().fit_transform(data)) < 0.65 * best_other


@pytest.mark.parametrize("n_features", [40, 200, 2000])
def test_straight_data_cost_nothing_against_the_mode(n_features):
    tables = [experiment(lambda z, times: 0, n_features, 0.2, seed) for seed in range(4)]
    local, mode = (
        np.mean([error(kind().fit_transform(table)) for table in tables])
        for kind in (pn.LocalModeNormalizer, pn.ModeCenterer)
    )
    assert local < 1.03 * mode


def test_along_retention_time_also_on_ratios():
    data = experiment(waves)
    noise_alone = 0.2 * np.sqrt(2 / 3.8)
    assert error(pn.LocalModeNormalizer().fit_transform(data)) > 2 * noise_alone
    data.X = data.X - np.nanmean(data.X, axis=0)
    out = pn.LocalModeNormalizer(along="retention_time").fit_transform(data)
    assert error(out) < 1.08 * noise_alone


@pytest.mark.parametrize(("bias", "along"), [(bend, "intensity"), (waves, "retention_time")])
def test_new_bent_samples_and_new_features_follow_straight_training_data(bias, along):
    data = experiment(bias, share=0.1)
    out = pn.LocalModeNormalizer(along=along).fit(data[:4, :1500]).transform(data)
    assert error(out[:, :1500]) < 0.18
    assert error(out[:, 1500:]) < 0.19


def test_features_without_a_time_get_the_mean_correction():
    data = experiment(waves)
    data.var.loc[data.var_names[:10], "retention_time"] = np.nan
    with pytest.warns(pn.PhosphonormWarning, match="10 of 2,000 features have no 'retention_time'"):
        out = pn.LocalModeNormalizer(along="retention_time").fit_transform(data)
    moved = out.X - data.X
    assert_allclose(np.nanmean(moved[:, :10], 1), np.nanmean(moved[:, 10:], 1), atol=0.005)


@pytest.mark.parametrize(
    ("cell", "message"), [("early", "numbers; it holds 'early'"), (np.nan, "empty for every")]
)
def test_an_unusable_column_is_named(cell, message):
    data = experiment(waves, 50)
    data.var["retention_time"] = cell
    with pytest.raises(ValueError, match=message):
        pn.LocalModeNormalizer(along="retention_time").fit(data)
