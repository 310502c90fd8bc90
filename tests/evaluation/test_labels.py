"""Swapped labels, against planted ones."""

import numpy as np
import pytest

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm.evaluation import check_labels
from tests.support import log2_data


def experiment(conditions, seed=0, changing=0.1, **columns):
    """Each further column moves every feature, by more than the noise."""
    rng = np.random.default_rng(seed)
    codes = np.unique(list(conditions), return_inverse=True)[1]
    shape = codes.max() + 1, 800
    values = 22 + (rng.normal(0, 2, shape) * (rng.random(shape) < changing))[codes]
    for name, levels in columns.items():
        sd = 0.3 if name == "sample" else 1.5
        values += rng.normal(0, sd, (max(levels) + 1, 800))[levels]
    values += rng.normal(0, 0.25, values.shape) + rng.normal(0, 0.5, (len(codes), 1))
    values[rng.random(values.shape) < 0.05] = np.nan
    data = log2_data(values, list(conditions))
    data.obs_names = [f"r{row}" for row in range(len(codes))]
    for name, levels in columns.items():
        data.obs[name] = [f"{name}{level}" for level in levels]
    return data


def suspects(data, swap=(), **options):
    data.X[list(swap)] = data.X[list(swap)[::-1]]
    found = check_labels(unpack(data), Experiment.stated(data.obs, **options)).suspects
    return {run: suspect.resembles for suspect in found for run in suspect.runs}


DESIGNS = {
    "three each": ("aaabbb", {}, {}, (0, 3)),
    "three conditions": ("aaaabbbbcccc", {}, {}, (1, 9)),
    "batches": ("aaaabbbb", {"plex": [0, 1] * 4}, {"batch_key": "plex"}, (0, 4)),
    "batches outside the model": ("aaaabbbb", {"batch": [0, 0, 0, 1, 0, 1, 1, 1]}, {}, (0, 4)),
    "subjects": ("aaaabbbb", {"mouse": [0, 1, 2, 3] * 2}, {"paired_by": "mouse"}, (2, 6)),
    "injections": (
        "aaaaaabbbbbb", {"sample": list(np.arange(12) // 2)}, {"replicate_key": "sample"}, (0, 7)
    ),
}  # fmt: skip


@pytest.mark.parametrize("design", DESIGNS)
def test_both_halves_of_a_swap_are_named_with_their_true_conditions(design):
    conditions, columns, options, (first, second) = DESIGNS[design]
    for seed in range(3):
        found = suspects(experiment(conditions, seed, **columns), (first, second), **options)
        assert found == {f"r{first}": conditions[second], f"r{second}": conditions[first]}


@pytest.mark.parametrize("changing", [0, 0.01, 0.1])
@pytest.mark.parametrize("design", DESIGNS)
def test_right_labels_pass(design, changing):
    conditions, columns, options, _ = DESIGNS[design]
    for seed in range(3):
        assert suspects(experiment(conditions, seed, changing, **columns), **options) == {}


def test_a_swapped_sample_is_named_with_all_its_injections():
    conditions, columns, options, _ = DESIGNS["injections"]
    found = suspects(experiment(conditions, **columns), (0, 1, 6, 7), **options)
    assert found == {"r0": "b", "r1": "b", "r6": "a", "r7": "a"}


def test_one_wrong_label_is_named_alone():
    data = experiment("aaaaabbbcccc")
    data.obs["condition"] = list("aaaabbbbcccc")
    assert suspects(data) == {"r4": "a"}


def test_a_partner_between_the_conditions_is_named_as_less_sure():
    data = experiment("a" * 8 + "b" * 8)
    data.X[8] = 0.65 * data.X[8] + 0.35 * np.nanmean(data.X[:8], axis=0)
    assert suspects(data) == {}
    data.X[[0, 8]] = data.X[[8, 0]]
    data.X[0] = 0.4 * np.nanmean(data.X[9:], axis=0) + 0.6 * data.X[1]
    check = check_labels(unpack(data), Experiment.stated(data.obs))
    assert [(suspect.runs, suspect.is_sure) for suspect in check.suspects] == [
        (("r0",), False),
        (("r8",), True),
    ]
    assert "'r0', labelled 'a', may be the other half" in check.warning


def test_a_noisy_or_empty_run_is_no_swap():
    data = experiment("aaaabbbb")
    data.X[0] += np.random.default_rng(1).normal(0, 3, 800)
    data.X[5] = np.nan
    assert suspects(data) == {}


def test_a_strong_factor_that_the_labels_ignore_is_no_swap():
    data = experiment("a" * 10 + "b" * 10, changing=0, sex=[0] * 6 + [1] * 4 + [0] * 4 + [1] * 6)
    assert suspects(data) == {}


@pytest.mark.parametrize("conditions", ["aabb", "ab", "aaab"])
def test_too_few_samples_are_not_judged(conditions):
    data = experiment(conditions)
    assert check_labels(unpack(data), Experiment.stated(data.obs)) == ([], 0, 0)


def test_among_many_conditions_the_likeliest_pairs_are_tried(monkeypatch):
    monkeypatch.setattr("phosphonorm.evaluation._checks.labels._MOST_PAIRS", 5)
    data = experiment([f"c{run // 3}" for run in range(60)], plex=[0, 1, 2] * 20)
    assert suspects(data, batch_key="plex") == {}
    assert suspects(data, (6, 45), batch_key="plex") == {"r6": "c15", "r45": "c2"}
