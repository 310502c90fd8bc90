"""Public files of each program, against pandas alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phosphonorm as pn


@pytest.fixture
def exports(real):
    return real / "exports"


def assert_pivot(adata, rows, values, samples, features, keys, how="max"):
    expected = rows[rows[values] > 0].pivot_table(values, features, samples, aggfunc=how)
    ours = adata.to_df().T.set_index([adata.var[key] for key in keys]).dropna(how="all")
    assert ours.shape == expected.shape
    assert_allclose(ours, expected.loc[list(ours.index), ours.columns])


def test_diann_report(exports):
    path = exports / "diann_report.tsv"
    rows = pd.read_csv(path, sep="\t").query("`Q.Value` <= 0.01 and `Global.Q.Value` <= 0.01")
    precursors = pn.read(path, intensity="Precursor.Normalised")
    assert_pivot(precursors, rows, "Precursor.Normalised", "Run", "Precursor.Id", ["id"])
    rows = rows.query("`PG.Q.Value` <= 0.05 and `Global.PG.Q.Value` <= 0.01")
    assert_pivot(pn.read(path), rows, "PG.MaxLFQ", "Run", "Protein.Group", ["protein"])


def test_spectronaut_long(exports):
    path = exports / "spectronaut_long.csv"
    rows = pd.read_csv(path).query("`EG.Qvalue` <= 0.01")
    assert_pivot(pn.read(path), rows, "PG.Quantity", "R.FileName", "PG.ProteinGroups", ["protein"])
    precursors = pn.read(path, intensity="FG.Quantity")
    assert_pivot(precursors, rows, "FG.Quantity", "R.FileName", "EG.PrecursorId", ["id"])


def test_msstats(exports):
    rows = pd.read_csv(exports / "msstats.csv")
    features = ["PeptideSequence", "PrecursorCharge"]
    assert_pivot(
        pn.read(exports / "msstats.csv"), rows, "Intensity", "Run", features, ["id", "charge"]
    )


def test_msstats_tmt(exports):
    rows = pd.read_csv(exports / "msstats_tmt.csv")
    rows["sample"] = rows["Channel"].astype(str) + " " + rows["Mixture"].astype(str)
    adata = pn.read(exports / "msstats_tmt.csv")
    assert_pivot(
        adata, rows, "Intensity", "sample", ["PeptideSequence", "Charge"], ["id", "charge"], "sum"
    )
    assert adata.obs["condition"].to_dict() == rows.groupby("sample")["Condition"].first().to_dict()


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("exports/spectronaut_pivot.tsv", r"\.PG\.Quantity$"),
        ("exports/pd_proteins.txt.gz", r"^Abundance F\d+"),
        ("exports/abundance_multi-site_None.tsv", r"^(WT|KO)_"),
    ],
)
def test_wide_exports(real, name, pattern):
    expected = pd.read_csv(real / name, sep="\t").filter(regex=pattern)
    assert_allclose(pn.read(real / name).X, expected.T)


def test_perseus(exports):
    with pytest.warns(pn.PhosphonormWarning, match="log10"):
        adata = pn.read(exports / "perseus_matrix.txt", scale="log2")
    assert_allclose(
        adata.X,
        pd.read_csv(exports / "perseus_matrix.txt", sep="\t", comment="#").filter(like="X_").T,
    )
    assert adata.obs["condition"].value_counts().to_dict() == {"X_58": 7, "X_02": 4, "X_57": 3}


def test_gct(exports):
    expected = pd.read_csv(exports / "small.gct", sep="\t", skiprows=2, index_col=0).iloc[42:, 10:]
    adata = pn.read(exports / "small.gct", scale="log2")
    assert (list(adata.obs_names), list(adata.var_names)) == (list(expected), list(expected.index))
    assert_allclose(adata.X, expected.T.astype(float))


@pytest.mark.parametrize("name", ["pd_psms.csv", "proteins.mztab"])
def test_identifications_are_refused(exports, name):
    with pytest.raises(ValueError, match="PSMs"):
        pn.read(exports / name)


@pytest.mark.filterwarnings("ignore:.*have no values")
def test_silac_site_ratios(real):
    path = real / "maxquant-silac" / "billing19.phosphosites.txt"
    table = pd.read_csv(path, sep="\t")
    summed = pn.read(path, intensity="Ratio H/L", multiplicity="sum")
    assert summed.n_obs == 11
    assert_allclose(summed.X, table[[f"Ratio H/L {label}" for label in summed.obs_names]].T)
    expanded = pn.read(path, intensity="Ratio H/L")
    columns = [f"Ratio H/L {label}___{count}" for label in summed.obs_names for count in "123"]
    assert_allclose(np.nansum(expanded.X), table[columns].sum().sum())


def test_zeptosens_controls_and_total_protein(real):
    folder = real / "rppa-zeptosens"
    with pytest.warns(pn.PhosphonormWarning, match="leading number"):
        adata = pn.read(
            folder / "R006_RFI_Export_Table.txt", total_protein=folder / "R006_TPL_Export_Int.xlsx"
        )
    assert (~adata.var["is_secondary_control"]).sum() == 69
    assert_allclose(adata.obs["total_protein"].iloc[0], 3.117, atol=0.001)


def test_spectronaut_fragments_sum_to_its_own_precursor_quantity(exports):
    path = exports / "spectronaut_long.csv"
    summed = pn.read(path, intensity="F.NormalizedPeakArea")
    assert_allclose(summed.X, pn.read(path, intensity="FG.Quantity").X, rtol=1e-3)
