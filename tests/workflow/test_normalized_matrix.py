"""Sites that are too sparse for a test are copies of tested ones, so their right values are known."""

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import phosphonorm as pn
from phosphonorm.workflow._tables import write_tables
from tests.support import sites_and_proteins

pytestmark = pytest.mark.filterwarnings("ignore::phosphonorm.PhosphonormWarning")
SEEN = [0, 5]  # the samples in which a copy has a value


def with_sparse_copies(table):
    copies = table[:, 60:140].copy()
    copies.var_names = [f"copy of {name}" for name in copies.var_names]
    copies.X[np.delete(np.arange(table.n_obs), SEEN)] = np.nan
    if "is_anchor" in copies.var:
        copies.var["sequence"] = copies.var_names
    return anndata.concat([copies, table], axis=1, merge="same", uns_merge="same")


def written(folder, table, **options):
    analysis = pn.analyze(table, **options)
    write_tables(analysis, folder)
    return analysis


def check(folder, table, prefix="", tolerance=1e-6):
    matrix = pd.read_csv(folder / f"{prefix}normalized_matrix.csv", index_col="feature")
    values, data = matrix[table.data.obs_names], table.data
    tested = np.where(data.layers.get("imputed", False), np.nan, data.X).T
    assert_allclose(values.loc[data.var_names], tested, atol=1e-9)
    copies = values[values.index.str.startswith("copy of ")]
    assert len(copies) == 80
    assert not copies.index.isin(data.var_names).any()
    assert copies.drop(columns=copies.columns[SEEN]).isna().all(axis=None)
    originals = values.loc[copies.index.str.removeprefix("copy of ")]
    assert_allclose(copies.iloc[:, SEEN], originals.iloc[:, SEEN], atol=tolerance)
    return matrix


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({}, 1e-6),
        ({"impute_first": False}, 1e-6),
        ({"preset": "calibrated"}, 1e-6),
        ({"normalization": "median"}, 1e-6),
        ({"normalization": "quantile"}, 1e-6),
        ({"normalization": "none"}, 1e-6),
        # These place a sparse feature on the curve by its value, since it has no level of its own.
        ({"normalization": "loess"}, 0.05),
        ({"normalization": "local-mode", "preset": "calibrated"}, 0.05),
    ],
    ids=str,
)
def test_untested_features_get_the_correction_of_the_tested(tmp_path, options, tolerance):
    sites = with_sparse_copies(sites_and_proteins()[0])
    sites.var["is_contaminant"] = sites.var_names == "G0_S10"
    analysis = written(tmp_path, sites, **options)
    matrix = check(tmp_path, analysis.tables["sites"], tolerance=tolerance)
    assert list(matrix.index) == list(sites.var_names.drop("G0_S10"))
    assert list(matrix.loc["G1_S20"][:4]) == ["G1", "P1", "S", 20]
    assert_array_equal(matrix[sites.obs_names].isna(), sites.to_df().T.loc[matrix.index].isna())


def test_the_file_can_be_read_again(tmp_path):
    sites = with_sparse_copies(sites_and_proteins()[0])
    written(tmp_path, sites, normalization="none")
    assert_allclose(pn.read(tmp_path / "normalized_matrix.csv", scale="log2").X, sites.X)


def test_a_method_that_centres_each_feature_centres_the_untested_too(tmp_path):
    sites = with_sparse_copies(sites_and_proteins()[0])
    written(tmp_path, sites, preset="calibrated", normalization="loading-control")
    matrix = pd.read_csv(tmp_path / "normalized_matrix.csv")[sites.obs_names]
    assert matrix.median(axis=1).abs().max() < 1


@pytest.mark.parametrize("preset", ["phospho-analyst", "calibrated"])
def test_the_global_shift_reaches_the_untested(tmp_path, preset):
    enriched, plain = pn.datasets.simulate_enrichment(
        n_peptides=300, n_runs=1, missing=0.02, shifts={"a": 0, "b": 1, "c": 0, "d": 1}
    )
    analysis = written(tmp_path, with_sparse_copies(enriched), reference=plain, preset=preset)
    check(tmp_path, analysis.tables["sites"])


@pytest.mark.parametrize("is_paired", [True, False])
@pytest.mark.parametrize("preset", ["phospho-analyst", "calibrated"])
def test_the_proteome_and_the_corrected_sites_have_theirs(tmp_path, preset, is_paired):
    sites, proteins = sites_and_proteins(n_proteins=140)
    proteins.X[0, 20] = np.nan
    if not is_paired:
        proteins.obs_names = [f"other_{name}" for name in proteins.obs_names]
    sites, proteins = with_sparse_copies(sites), with_sparse_copies(proteins)
    proteins.var["protein"] = [
        *(f"Q{number}" for number in range(80)),
        *proteins.var["protein"][80:],
    ]
    analysis = written(tmp_path, sites, proteins=proteins, preset=preset)
    check(tmp_path, analysis.tables["proteins"], "proteins_")
    check(tmp_path, analysis.tables["corrected"], "corrected_")
