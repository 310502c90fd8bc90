"""A planted bad run is named, and the runs of sound designs are not."""

import numpy as np
import pytest

import phosphonorm as pn
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm.evaluation import check_runs
from tests.stats.experiments import Draw


def checked(seed, conditions, sds, **design):
    draw, conditions = Draw(seed, 600), list(conditions)
    changes = draw.effects(conditions, 1.0) * (np.arange(600) % 5 == 0)
    shared = sum(draw.effects(codes, 0.4) for codes in design.values())
    deviations = changes + shared + draw.noise(len(conditions), 0.25) * np.array(sds)[:, None]
    data = draw.table(deviations, conditions, **design)
    return check_runs(unpack(data), Experiment.stated(data.obs, **{name: name for name in design}))


@pytest.mark.parametrize("size", [2, 3, 20])
def test_a_run_with_four_times_the_noise_is_named(size):
    for seed in range(5):
        check = checked(seed, "a" * size + "b" * size, [4] + [1] * (2 * size - 1))
        assert list(check.noisy) == ["s0"]


@pytest.mark.parametrize(
    ("conditions", "design"),
    [
        ("aaaabbbb", {"replicate_key": list("11223344")}),
        ("ababab", {"paired_by": list("112233")}),
        ("ab" * 30, {"paired_by": [f"p{run // 2}" for run in range(60)]}),
        ("abababab", {"batch_key": list("11112222")}),
    ],
)
def test_it_is_named_beside_larger_differences_between_samples(conditions, design):
    for seed in range(3):
        check = checked(seed, conditions, [4] + [1] * (len(conditions) - 1), **design)
        assert check.noisy == {"s0": pytest.approx(4, rel=0.25)}


def test_an_empty_run_is_no_replicate():
    check = checked(0, "aabbbccc", [5, np.nan, *[1] * 6])
    assert (check.empty, check.noisy, check.apart) == (["s1"], {}, ["s0"])


def test_a_column_that_names_each_run_is_no_batch():
    draw = Draw(0, 300)
    data = draw.table(draw.noise(6, 0.25) * np.array([5, *[1] * 5])[:, None], "aaabbb")
    data.obs["column"] = data.obs_names
    assert list(check_runs(unpack(data), Experiment.stated(data.obs)).noisy) == ["s0"]


@pytest.mark.parametrize(
    ("conditions", "sds", "design"),
    [
        ("aaabbb", [1] * 6, {}),
        ("aaaaaabbb", [1] * 6 + [3] * 3, {}),
        ("aaaaaabb", [1] * 8, {"replicate_key": list("11122234")}),
        ("abababa", [1] * 7, {"paired_by": list("1122334")}),
        ("abababab", [1] * 8, {"batch_key": list("11112223")}),
    ],
)
def test_sound_designs_have_no_noisy_run(conditions, sds, design):
    assert not any(checked(seed, conditions, sds, **design).warnings for seed in range(5))


def test_analyze_warns_of_it():
    draw = Draw(0, 300)
    data = draw.table(draw.noise(8, 0.25) * np.array([5, *[1] * 7])[:, None], "aaaabbbb")
    with pytest.warns(pn.PhosphonormWarning, match="'s0' are unlike every other"):
        pn.analyze(data, preset="calibrated")
