from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData

import phosphonorm as pn
from phosphonorm.io import table_design

CASES = Path(__file__).parent / "cases"


def design_of(labels, values=None, **obs):
    values = np.ones((len(labels), 3)) if values is None else values
    return table_design(AnnData(values, obs=pd.DataFrame(obs, index=labels)))


@pytest.mark.parametrize(
    ("labels", "conditions"),
    [
        ("H1 H2 L1 L2", "H H L L"),
        ("EGF+_1 EGF+_2 EGF-_1 EGF-_2", "EGF+ EGF+ EGF- EGF-"),
        ("wt_rep1 wt_rep2 L41-10um_1 L41-10um_2", "wt wt L41-10um L41-10um"),
        ("0815_02_37C_1_x 0815_03_42C_1_x 0815_04_42C_2_x 0815_05_37C_2_x", "37C 42C 42C 37C"),
        ("S1_A S2_A S3_B S4_B", "A A B B"),
        ("rep1_wt rep2_wt rep1_ko rep2_ko", "wt wt ko ko"),
        ("1_wt 2_wt 1_ko 2_ko", "wt wt ko ko"),
        ("wt_1_phos wt_2_phos ko_1_phos ko_2_phos", "wt wt ko ko"),
        ("S1_egf_5_rep1 S2_egf_30_rep1 S3_egf_5_rep2 S4_egf_30_rep2 S5_no_rep1 S6_no_rep2", "egf_5 egf_30 egf_5 egf_30 no no"),
        ("20240105_wt_a 20240212_wt_b 20240105_ko_a 20240212_ko_b", "wt wt ko ko"),
        ("wt_BR1_TR1 wt_BR1_TR2 wt_BR2_TR1 ko_BR1_TR1 ko_BR2_TR1", "wt wt wt ko ko"),
        ("wt_126 wt_127N ko_127C ko_128N", "wt wt ko ko"),
        ("126 127N 127C 128N", "all all all all"),
        ("R_01 R_02 S_01 S_02", "R R S S"),
        ("rep1 rep2 rep3", "all all all"),
        ("LE_1-12_10_10 LE_1-12_22_22 LE_1-25_31_31 LE_1-25_47_47", "1-12 1-12 1-25 1-25"),
        ("liver heart lung", "liver heart lung"),
    ],
)  # fmt: skip
def test_conditions_are_guessed(labels, conditions):
    design = pn.io.design_template(labels.split())
    assert list(design.columns) == ["label", "condition", "replicate"]
    assert list(design["condition"]) == conditions.split()


def test_drugs_with_numbers_for_names_stay_apart():
    design = table_design(pn.read(CASES / "template-guess/numeric_drugs.csv"))
    drugs = ["DMSO", "707", "5150", "combo"]
    assert list(design["condition"]) == 2 * [f"{d}_{t}" for t in ("1hr", "6hr") for d in drugs]
    assert list(design["replicate"]) == [1] * 8 + [2] * 8


def test_one_pool_does_not_spoil_the_guess():
    design = table_design(pn.read(CASES / "template-guess/one_pool.csv"))
    assert list(design["condition"]) == [*2 * ["lineA_DMSO", "lineA_drug"], "mix"]


def test_proteome_discoverers_factors_are_the_conditions():
    design = table_design(pn.read(CASES / "pd-template/PeptideGroups.txt"))
    assert (list(design["condition"]), list(design["replicate"])) == (list("AABB"), [1, 2, 1, 2])
    labels = [f"F1: {tag}, Sample, {factors}" for tag, factors in zip(["126", "127N", "127C", "128N"], ["A, 1", "A, 2", "B, 1", "B, 2"], strict=True)]  # fmt: skip
    assert list(pn.io.design_template(labels)["condition"]) == list("AABB")


def test_what_the_table_states_is_not_guessed():
    labels = ["a_1", "a_2", "b_1", "b_2"]
    assert list(design_of(labels, Treatment=list("xyxy"))["condition"]) == list("xyxy")
    stated = design_of(labels, condition=list("xxyy"), replicate=[2, 1, 2, 1], batch=list("1212"))
    assert stated.drop(columns="label").to_dict("list") == {
        "condition": list("xxyy"),
        "replicate": [2, 1, 2, 1],
        "batch": list("1212"),
    }


@pytest.mark.parametrize("form", ["plex{n}_{name}", "{name} TMT{n}", "Set {n}|{name}"])
def test_plexes_and_bridges_in_labels(form):
    names = {1: ["wt_1", "ko_1", "pool"], 2: ["wt_2", "ko_2", "pool"]}
    design = design_of([form.format(n=n, name=name) for n in names for name in names[n]])
    assert list(design["condition"]) == ["wt", "ko", "pool"] * 2
    assert list(pd.factorize(design["batch"])[0]) == [0, 0, 0, 1, 1, 1]
    assert list(design["is_bridge"]) == [False, False, True] * 2


def test_a_pool_in_one_batch_only_is_no_bridge():
    design = design_of(["wt_1", "ko_1", "pool", "wt_2", "ko_2"], batch=list("AAABB"))
    assert list(design.columns) == ["label", "condition", "replicate", "batch"]


@pytest.mark.parametrize("whole_plexes", [True, False])
def test_plexes_show_in_the_gaps(whole_plexes):
    rng = np.random.default_rng(0)
    labels = [f"{name}_{plex}{n}" for plex in (1, 2, 3) for n, name in enumerate(["wt", "wt", "ko", "ko", "ref"])]  # fmt: skip
    gaps = np.repeat(rng.random((3, 600)), 5, axis=0) if whole_plexes else rng.random((15, 600))
    values = np.where((gaps < 0.25) | (rng.random((15, 600)) < 0.005), np.nan, 1.0)
    design = design_of(labels, values)
    if whole_plexes:
        assert list(design["batch"]) == list(np.repeat(["batch1", "batch2", "batch3"], 5))
        assert list(np.flatnonzero(design["is_bridge"])) == [4, 9, 14]
    else:
        assert "batch" not in design


@pytest.mark.parametrize(
    "form",
    [
        "{n}_line A {dose} nM {time} hrs",
        "{n}_{dose}_{time}",
        "{n}-d{dose}_t{time}h",
        "dose {dose} day {time} {n}",
    ],
)
@pytest.mark.parametrize("first", [1, 11])
def test_a_running_number_may_equal_a_dose_or_time(form, first):
    cells = [(dose, time) for time in (14, 48) for dose in (0, 5) * 3]
    labels = [form.format(n=n, dose=d, time=t) for n, (d, t) in enumerate(cells, first)]
    conditions = pn.io.design_template(labels)["condition"]
    assert conditions.nunique() == len(set(zip(conditions, cells, strict=True))) == 4


@pytest.mark.parametrize("path", ["sites.txt", Path("sites.txt")])
def test_a_path_is_no_list_of_labels(path):
    with pytest.raises(TypeError, match=r"pn.read\(path\).obs_names"):
        pn.io.design_template(path)
