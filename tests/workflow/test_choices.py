"""Each step of an analysis meets only data that it suits."""

from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phosphonorm as pn
from tests.support import sites_and_proteins

CASES = Path(__file__).parent / "cases"


def only(analysis):
    (table,) = analysis.tables.values()
    return table


def changes(analysis):
    return only(analysis).results.set_index("feature")["log2fc"]


def case(name, table, **options):
    (design,) = (CASES / name).glob("design.*")
    return pn.analyze(CASES / name / table, design, **options)


def test_ratios_are_median_centred_and_the_user_is_told():
    with pytest.warns(pn.PhosphonormWarning, match="ratios.*'median' in place of 'vsn'"):
        analysis = case("vsn-on-ratios", "ratio_single-site_MD.tsv", scale="log2")
    first = only(analysis).results.iloc[0]
    assert first["log2fc"] == pytest.approx(2.05, abs=0.01)
    assert first["significant"]
    assert "ratios" in analysis.methods
    assert "VSN" not in analysis.methods


def test_centred_rppa_gets_the_loading_correction():
    with pytest.warns(pn.PhosphonormWarning, match="RPPA.*'loading-control' in place of 'vsn'"):
        analysis = case("vsn-default-on-centred-rppa", "table.csv")
    assert_allclose(changes(analysis)[:6], [0.61, 0.60, 0.65, -0.51, -0.73, -0.68], atol=0.03)
    assert only(analysis).n_significant == 0


@pytest.mark.parametrize("method", ["invariant", "vsn", "loess", "quantile"])
def test_a_method_that_was_asked_for_runs_with_a_warning(method):
    with pytest.warns(pn.PhosphonormWarning) as caught:
        analysis = case("invariant-on-centred-rppa", "table.csv", normalization=method)
    assert any("needs intensities" in str(item.message) for item in caught)
    assert any("needs intensities" in message for message in analysis.warnings)


@pytest.mark.filterwarnings("ignore:.*in place of")
@pytest.mark.parametrize("preset", ["phospho-analyst", "calibrated"])
@pytest.mark.parametrize("form", ["log ratios", "linear ratios", "scaled to 100"])
def test_relative_values_keep_their_fold_changes_and_their_gaps(preset, form):
    rng = np.random.default_rng(0)
    logged = rng.normal(0, 0.2, (8, 400))
    logged[4:, :20] += 3
    logged -= logged.mean(axis=0)
    logged[rng.random(logged.shape) < 0.05] = np.nan
    values = {"log ratios": logged, "linear ratios": 2**logged, "scaled to 100": 100 * 2**logged}
    data = anndata.AnnData(values[form], obs={"condition": ["a"] * 4 + ["b"] * 4})
    analysis = pn.analyze(data, preset=preset, scale="log2" if form == "log ratios" else "linear")
    assert changes(analysis)[:20].median() == pytest.approx(3, abs=0.15)
    assert np.isnan(only(analysis).data.X).any()
    assert any("ratios" in text for text in analysis.warnings + analysis.choices)


def test_zeros_in_a_log2_table_are_gaps():
    with pytest.warns(pn.PhosphonormWarning, match="far below"):
        analysis = case(
            "log2-zero-as-missing",
            "log2.tsv",
            scale="log2",
            imputation=None,
            normalization="median",
        )
    assert np.isnan(only(analysis).data[:, "Q90003"].X).sum() == 2
    assert abs(changes(analysis)["Q90003"]) < 0.3


def test_zeros_in_a_log2_anndata_are_gaps_and_the_input_stays():
    frame = pd.read_csv(CASES / "log2-zero-as-missing/log2.tsv", sep="\t", index_col=0).T
    data = anndata.AnnData(
        frame, obs=pd.DataFrame({"condition": frame.index.str[:-2]}, frame.index)
    )
    with pytest.warns(pn.PhosphonormWarning, match="far below") as caught:
        analysis = pn.analyze(data, scale="log2", imputation=None, normalization="median")
    assert [str(item.message)[-17:] for item in caught] == ["taken as missing."]
    assert abs(changes(analysis)["Q90003"]) < 0.3
    assert (data.X == 0).sum() == 2


def test_logs_declared_linear_are_obeyed_with_a_warning():
    with pytest.warns(pn.PhosphonormWarning) as caught:
        wrong = case("log2-declared-linear", "log2.tsv", scale="linear", normalization="none")
    assert any("look log-transformed" in str(item.message) for item in caught)
    assert changes(wrong)["Q90003"] == pytest.approx(0.19, abs=0.01)
    right = case("log2-declared-linear", "log2.tsv", scale="log2", normalization="none")
    assert changes(right)["Q90003"] == pytest.approx(2.98, abs=0.01)


def test_a_scale_lost_by_concat_is_an_error_that_names_the_cure():
    folder = CASES / "concat-loses-scale"
    logged = pn.Log2Transformer().fit_transform(
        pn.read(folder / "table.csv", folder / "design.csv")
    )
    halves = [logged[:3], logged[3:]]
    for test in (pn.stats.differential_abundance, pn.analyze):
        with pytest.raises(ValueError, match='uns_merge="same"'):
            test(anndata.concat(halves))
    results = pn.stats.differential_abundance(anndata.concat(halves, uns_merge="same"))
    assert results["log2fc"][0] == pytest.approx(3.087, abs=0.001)


def test_tcpa_keeps_the_fold_change_of_caveolin(real):
    with pytest.warns(pn.PhosphonormWarning):
        analysis = pn.analyze(
            real / "rppa-tcpa/TCGA-BRCA-L4_1.csv",
            groupby="Sample_Type",
            contrasts=[("Normal", "Primary")],
        )
    assert changes(analysis).filter(regex="(?i)caveolin").item() == pytest.approx(1.80, abs=0.05)


def test_raw_sites_go_with_a_logged_proteome():
    sites, proteins = sites_and_proteins()
    expected = pn.analyze(sites, proteins=proteins, preset="calibrated").tables["corrected"]
    sites.X = 2**sites.X
    del sites.uns["phosphonorm"], proteins.uns["phosphonorm"]
    found = pn.analyze(sites, proteins=proteins, preset="calibrated", scale="log2")
    assert_allclose(found.tables["corrected"].data.X, expected.data.X)
    with pytest.raises(ValueError, match="no log2 intensity") as caught:
        pn.analyze(sites, scale="log2")
    assert caught.value.option == "scale"


def test_peptides_with_a_protein_column_are_not_called_proteins():
    peptides = sites_and_proteins()[0]
    peptides.var = peptides.var[["protein"]]
    analysis = pn.analyze(peptides, preset="calibrated")
    assert list(analysis.tables) == ["proteins"]
    assert "480 rows of sites" in analysis.methods
