"""Reading contrasts from text, and the default contrasts of factors."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phosphonorm._core.experiment.contrasts import choose_contrasts
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.experiment.factorial import contrasts_of
from phosphonorm._core.experiment.roles import mentions_a_bridge, names_a_bridge

NAMES = ["ALG-10um", "ALG", "0", "2", "a b", "EGF+U0126"]


def weights(contrast):
    return choose_contrasts(NAMES, contrasts=[contrast])[0].by_condition(NAMES)


@pytest.mark.parametrize(
    ("contrast", "expected"),
    [
        ("ALG-10um-ALG", {"ALG-10um": 1, "ALG": -1}),
        ("(ALG + 2)/2 - 0", {"ALG": 0.5, "2": 0.5, "0": -1}),
        ("2*ALG - a b - EGF+U0126", {"ALG": 2, "a b": -1, "EGF+U0126": -1}),
        ("-(ALG \N{MINUS SIGN} 0)", {"ALG": -1, "0": 1}),
        (("ALG-0", "2-a b"), {"ALG": 1, "0": -1, "2": -1, "a b": 1}),
        (("my name", "ALG-2"), {"ALG": 1, "2": -1}),
        ("2.0_vs_0.0", {"2": 1, "0": -1}),
    ],
)
def test_sums_are_read_as_weights(contrast, expected):
    assert weights(contrast) == expected


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.integers(-9, 9), min_size=5, max_size=5).filter(any))
def test_any_weights_can_be_written_as_a_sum(numbers):
    own = dict(zip(NAMES, [*numbers, -sum(numbers)], strict=True))
    text = " ".join(f"{weight:+}*{name}" for name, weight in own.items())
    assert weights(text) == {name: weight for name, weight in own.items() if weight}


@pytest.mark.parametrize(
    ("contrast", "message"),
    [
        ("__import__('os').getcwd()", "is no condition"),
        ("ALG+0-2", "must add up to 0"),
        ("ALG*a b", "multiplied or divided by a number"),
        ("(ALG-2", "not closed"),
        ("ALG/0-2", "divides by zero"),
        ("ALG-ALG", "two different conditions"),
        ("(" * 500 + "ALG-2" + ")" * 500, "too long"),
        (("ALG-typo", "2-0"), "Unknown condition"),
        ({"x": {"ALG": np.nan, "2": 1}}, "must be a number"),
        ({"x": {"alg": 1, "2": -1}}, "Unknown condition 'alg'"),
    ],
)
def test_what_is_no_contrast_is_refused(contrast, message):
    with pytest.raises(ValueError, match=message):
        weights(contrast)


def default_names(rows, columns, control=None, along=None):
    conditions = Experiment.stated(
        pd.DataFrame(rows, columns=columns), columns, along=along
    ).conditions
    return [contrast.name for contrast in contrasts_of(conditions, control)]


def test_a_control_level_sets_the_baseline_and_absent_cells_are_passed_over():
    rows = [("wt", "egf"), ("wt", "ins"), ("wt", "veh"), ("ko", "egf"), ("ko", "veh")]
    assert default_names(rows, ["line", "drug"], control="veh") == [
        "egf_vs_veh_in_wt", "ins_vs_veh_in_wt", "egf_vs_veh_in_ko", "ko_vs_wt_in_egf",
        "ko_vs_wt_in_veh", "interaction_egf_vs_veh_in_ko_vs_wt",
    ]  # fmt: skip


def test_levels_that_two_factors_share_are_named_with_their_factor():
    rows = [(a, b) for a in ("no", "yes") for b in ("no", "yes")]
    assert default_names(rows, ["egf", "meki"])[0] == "meki_yes_vs_meki_no_in_egf_no"


def test_courses_with_one_start_are_compared_with_it():
    rows = [("none", 0), ("egf", 5), ("ins", 5)]
    assert default_names([*rows, ("egf", 30)], ["drug", "time"], along="time") == [
        "5_vs_0_in_egf", "30_vs_0_in_egf", "5_vs_0_in_ins", "ins_vs_egf_at_5",
    ]  # fmt: skip


def test_each_genotype_starts_from_its_own_untreated_cells():
    rows = [(line, *cell) for line in ("wt", "ko") for cell in (("none", 0), ("egf", 5))]
    experiment = Experiment.stated(pd.DataFrame(rows, columns=list("gdt")), ["g", "d"], along="t")
    assert experiment.conditions.baselines.tolist() == [0, 0, 2, 2]


def test_a_word_in_a_condition_makes_no_bridge():
    assert all(map(names_a_bridge, ["Pool", "pooled reference", "IRS", "bridge_2", "Norm"]))
    assert not any(map(names_a_bridge, ["IRS1", "standard chow", "siRNA pool", "reference diet"]))
    assert mentions_a_bridge("HeLa_pool_126")
    assert not mentions_a_bridge("IRS1_KO_1")
