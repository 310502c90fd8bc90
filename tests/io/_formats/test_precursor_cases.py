"""Made-up exports of precursors, each against what pandas makes of the same file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import phosphonorm as pn
from phosphonorm._core.runtime.messages import InputError
from phosphonorm._core.runtime.notices import notice_of

CASES = Path(__file__).parent / "precursor_cases"


def sums(path, run, feature, value):
    """Runs x features, both in order of appearance."""
    rows = pd.read_csv(path, sep="," if path.suffix == ".csv" else "\t")
    rows["feature"] = rows.groupby(feature, sort=False).ngroup()
    return rows.pivot_table(value, run, "feature", "sum").loc[rows[run].unique()]


def test_acetylation_is_no_phosphosite():
    folder = CASES / "diann-acetyl-as-phosphosite"
    assert list(pn.read(folder / "report.tsv").var["site"]) == ["", "T18", "S9", "S9", "S473"]
    assert list(pn.read(folder / "spectronaut.tsv").var["site"]) == ["", "T18", "S9"]


def test_precursors_are_found_without_naming_their_quantity():
    path = CASES / "precursors-to-sites" / "report.parquet"
    with pytest.warns(pn.PhosphonormWarning, match="summarize='site'"):
        assert pn.read(path).n_vars == 12
    adata = pn.read(path, intensity="precursors")
    assert_array_equal(adata.X, pn.read(path, intensity="Precursor.Normalised").X)
    assert adata.shape == (6, 38)
    assert len(adata.var[["protein", "site"]].drop_duplicates()) == 24
    assert_allclose(adata.layers["localization_prob"].max(axis=0), adata.var["localization_prob"])


def test_an_isomer_switch_is_seen():
    adata = pn.read(CASES / "localization-per-run" / "report.tsv")
    assert_array_equal(pn.QualityFilter().fit_transform(adata).X, adata.X)
    step = pn.QualityFilter(localization="lenient")
    kept = step.fit_transform(adata)
    assert step.n_values_dropped_ == kept.layers["unlocalized"].sum() == 24
    switched = kept[:, kept.var["gene"].isin(["GEN1", "GEN2", "GEN3", "GEN4"])]
    is_control, is_first = kept.obs["condition"] == "ctrl", switched.var["site"] == "S103"
    assert_array_equal(~np.isnan(switched.X), np.equal.outer(list(is_control), list(is_first)))


def test_a_fragment_report_without_file_names(tmp_path):
    path = CASES / "fragment-report-as-one-sample" / "report.tsv.gz"
    expected = sums(path, "R.Condition", ["EG.ModifiedSequence", "FG.Charge"], "F.PeakArea")
    adata = pn.read(path)
    assert adata.shape == (6, 72)
    assert list(adata.obs_names) == list(expected.index)
    assert_allclose(adata.X, expected)
    pd.read_csv(path, sep="\t").replace({"R02": "R01"}).to_csv(tmp_path / "merged", index=False)
    with pytest.raises(InputError, match="several runs share a condition.*R.FileName"):
        pn.read(tmp_path / "merged")


def test_skyline_precursors_directly_and_by_several_columns():
    path = CASES / "long-hint-fails-on-charges" / "skyline.tsv"
    feature = ["ModifiedSequence", "PrecursorCharge"]
    expected = sums(path, "FileName", feature, "TotalArea")
    assert expected.shape == (6, 25)
    assert_allclose(pn.read(path).X, expected)
    with pytest.raises(InputError, match="several values") as caught:
        pn.read(path, long=("FileName", "ModifiedSequence", "TotalArea"))
    suggested = next(notice_of(caught.value).settings).value
    for long in (suggested, ("FileName", feature, "TotalArea")):
        adata = pn.read(path, long=long)
        assert_allclose(adata.X, expected)
        assert adata.var_names[0] == "NEHS[+80]QPFSIPAK_2"
        described = adata.var[["sequence", "modification", "charge"]]
        assert list(described.iloc[0]) == ["NEHSQPFSIPAK", "[4] Phospho (S)", 2]


def test_the_suggestion_for_an_unknown_long_table_works(tmp_path):
    rows = pd.read_csv(CASES / "long-hint-fails-on-charges" / "skyline.tsv", sep="\t")
    rows = rows.iloc[:, [0, 2, 3, 4]].set_axis(["sample", "z", "peptide", "intensity"], axis=1)
    rows.to_csv(tmp_path / "long.csv", index=False)
    with pytest.raises(InputError, match="looks like a long table") as caught:
        pn.read(tmp_path / "long.csv")
    long = next(notice_of(caught.value).settings).value
    assert pn.read(tmp_path / "long.csv", long=long).shape == (6, 25)


def test_skyline_transitions_long_and_pivoted(tmp_path):
    path = CASES / "skyline-taken-for-library" / "transitions.csv"
    expected = sums(path, "Replicate Name", ["Peptide Modified Sequence"], "Area")
    adata = pn.read(path)
    assert adata.shape == (6, 8)
    assert_allclose(adata.X, expected)
    rows = pd.read_csv(path)
    wide = rows.pivot(index=list(rows.columns[:7]), columns="Replicate Name")
    wide.set_axis([f"{run} {field}" for field, run in wide.columns], axis=1).to_csv(
        tmp_path / "wide"
    )
    pivoted = pn.read(tmp_path / "wide")[adata.obs_names, adata.var_names]
    assert_allclose(pivoted.X, expected)
    assert_allclose(pivoted.var["retention_time"], adata.var["retention_time"])


def test_sage_q_values_and_contaminants():
    path = CASES / "sage-q-values-and-contaminants" / "lfq.tsv"
    kept = pn.QualityFilter().fit_transform(pn.read(path))
    expected = pd.read_csv(path, sep="\t", index_col=0).iloc[5:80, 5:].T
    assert list(kept.var["sequence"]) == list(expected.columns)
    assert list(kept.obs_names) == [run.removesuffix(".mzML") for run in expected.index]
    assert_allclose(kept.X, expected.replace(0, np.nan))


def test_spectra_are_refused():
    with pytest.raises(InputError, match="a table of spectra.*sum them per peptide"):
        pn.read(CASES / "spectrum-tables-not-named" / "tmt.tsv")


def test_a_site_matrix_without_multiplicities():
    path = CASES / "site-matrix-without-multiplicity" / "sites.csv"
    with pytest.warns(pn.PhosphonormWarning, match=r"10 row\(s\) of sites.csv repeat a site"):
        adata = pn.read(path)
    assert_allclose(adata.X, pd.read_csv(path).iloc[:, 3:].T)
    assert adata.var_names.str.endswith("__2").sum() == 10
