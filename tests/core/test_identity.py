"""Which feature of a new table stands for each training feature. A feature's value is its number."""

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import phosphonorm as pn
from phosphonorm._core.data.names import unique_names


def table(names, **var):
    values = np.arange(1.0, len(names) + 1)[None] * 1000
    return anndata.AnnData(values, var=pd.DataFrame(var, index=unique_names(names)))


def matched(training, new):
    """For each training feature, its row in the new table, or None."""
    out = pn.FeatureAligner(min_overlap=0).fit(training).transform(new)
    values = np.asarray(getattr(out, "X", out))[0]
    return [None if np.isnan(value) else round(value / 1000) - 1 for value in values]


def test_a_protein_is_its_accession_whatever_its_name():
    training = table(["RPL3", "RPL3", "OLD", "TMPO"], protein=["P39023", "P14126", "P1", "P42166"])
    new = table(["RPL3", "NEW", "TMPO"], protein=["sp|P14126|RL3_YEAST", "P1", "P42167"])
    assert matched(training, new) == [None, 0, 1, None]


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (["P1;P2"], ["P2;P1"], [0]),
        (["P1;P2"], ["P2"], [0]),
        (["P1"], ["P0;P1"], [0]),
        (["P1;P2"], ["P2", "P1"], [1]),
        (["P1", "P2"], ["P1;P2"], [0, None]),
        (["P1", "P1;P2"], ["P1;P2"], [None, 0]),
        (["P1;P2", "P1;P3;P4"], ["P1;P3;P4;P5", "P0;P1;P2"], [1, 0]),
        (["P1"], ["P1;P2", "P1;P3"], [None]),
        (["P1;P9"], ["P2;P9"], [None]),
        (["P31749"], ["P31749-2"], [None]),
        (["P31749"], ["REV__P31749"], [None]),
    ],
)
def test_protein_groups_that_changed(before, after, expected):
    training, new = (table(["G"] * len(g) + ["H"], protein=[*g, "Q1"]) for g in (before, after))
    assert matched(training, new)[:-1] == expected


def test_names_that_are_accessions_serve_as_protein_groups():
    frame = table(["P31749;P31751", "P42345", "AKT1_S473;T479"]).to_df()
    new = table(["AKT1_S473", "P42345", "P31749"]).to_df()
    assert matched(frame, new) == [2, 1, None]
    assert matched(table(["AKT1", "MTOR"], protein=["P31749", "P42345"]), new) == [2, 1]


def test_a_site_is_its_protein_position_and_multiplicity():
    training = table(
        [f"UID{row}" for row in range(6)],
        protein=["P1", "P1", "P1", "P2;P3", "P4;P5", "P6"],
        position=[5, 5, 9, 7, 7, 3],
        multiplicity=[1, 2, 1, 1, 1, 1],
        residue=list("SSSSSS"),
        window=["AAAAAAASAAAAAAA"] * 6,
    )
    new = table(
        [f"UID{row}" for row in range(6)],
        protein=pd.Categorical(["P1", "P1", "P1", "P3", "P5", "P6"]),
        position=["5", "5.0", "10", "7", "7", "3"],
        multiplicity=[2.0, 1.0, 1.0, 1.0, 1.0, 1.0],
        residue=list("SSSSST"),
        window=["AAAAAASAAAAAA"] * 4 + ["KKKKKKSAAAAAA", ""],
    )
    assert matched(training, new) == [1, 0, None, 3, None, None]


def test_a_peptide_is_its_sequence_modification_and_charge():
    training = table(
        list("abcd"),
        sequence=["ASMK"] * 4,
        modification=[
            "[2] Phospho (S)|[3] Oxidation (M)",
            "[2] Phospho (S)",
            "[2] Phospho (S)",
            "",
        ],
        charge=[2, 2, 3, 2],
    )
    new = table(
        list("abc"),
        Sequence=["ASMK"] * 3,
        Modifications=["[2] Phospho; (ST)", "[3] Oxidation (M)|[2] Phospho (ST)", None],
        charge=[3, 2, 2],
    )
    assert matched(training, new) == [1, None, 0, 2]


def test_names_count_where_they_say_more_than_the_columns():
    training = table(["AAK", "CCK", "DDK"], protein=["P1", "P1", "P2"])
    assert matched(training, table(["EEK", "CCK"], protein=["P2", "P1;P3"])) == [None, 1, None]


def test_a_site_table_does_not_pass_for_its_proteome():
    sites = table(["AKT1_S473"], protein=["P31749"], position=[473])
    with pytest.raises(ValueError, match="none of them"):
        matched(table(["AKT1"], protein=["P31749"]), sites)


def test_a_row_without_annotations_goes_by_its_name():
    training = table(["A", "B", "C"], protein=["", "P2", ""])
    assert matched(training, table(["D", "B", "A"], protein=["", "", ""])) == [2, 1, None]


def test_rows_of_one_identity_are_told_apart_by_their_details():
    training = table(["AK", "AK", "CK"], sequence=["AK", "AK", "CK"], id=[7, 8, 9])
    assert matched(training, table(["AK", "CK"], sequence=["AK", "CK"], id=[8, 1])) == [None, 0, 1]


def test_numbered_names_are_trusted_only_aloud():
    training = table(["RPL3", "RPL3", "AKT1", "MTOR"], protein=["P1", "P2", "P3", "P4"])
    assert matched(training, training.to_df()) == [0, 1, 2, 3]
    for names in (["AKT1", "RPL3", "RPL3"], ["RPL3", "AKT1"]):
        with pytest.warns(pn.PhosphonormWarning, match="'RPL3'.*may be swapped"):
            matched(training, table(names).to_df())
    assert matched(table(["S5___2", "S9__2", "S7"]), table(["S7", "S5___3", "S9__3"])) == [
        None,
        None,
        0,
    ]


def test_a_feature_keeps_the_draws_of_its_training_name():
    rng = np.random.default_rng(0)
    values = np.where(rng.random((4, 40)) < 0.2, np.nan, rng.lognormal(15, 1, (4, 40)))
    var = pd.DataFrame(
        {"protein": [f"P{n}" for n in range(40)], "gene": [f"G{n % 20}" for n in range(40)]}
    )
    first, second = (
        anndata.AnnData(values[:, rows], var=var.iloc[rows].set_axis(unique_names(var.gene[rows])))
        for rows in (np.arange(40), np.arange(40)[::-1])
    )
    by_name = pn.PerseusImputer().fit_transform(first.to_df())
    imputer = pn.PerseusImputer().fit(first)
    assert_array_equal(imputer.transform(first).X, by_name)
    assert_array_equal(imputer.transform(second).X[:, ::-1], by_name)


@pytest.mark.filterwarnings("ignore:Variable names are not unique")
def test_repeated_names_do_not_hide_swapped_rows():
    data = table(["A", "B", "C"], protein=["P1", "P2", "P3"])
    data.var_names = ["RPL3", "RPL3", "C"]
    fitted = pn.ToMatrix().fit(data)
    assert_array_equal(fitted.transform(data.copy()), data.X)
    with pytest.raises(ValueError, match="'RPL3' occur more than once"):
        fitted.transform(data[:, [1, 0, 2]])
