"""Checks on public data. They skip unless PHOSPHONORM_TEST_DATA names its folder."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

import phosphonorm as pn

pytestmark = pytest.mark.filterwarnings("ignore:.*sequence and count only")


def r_result(real, name):
    return pd.read_csv(real.parent / "expected" / "real" / name, sep="\t")


def test_kauko(real, kauko):
    bioconductor = pn.PairwiseNormalizer(method="bioconductor", replicate_key="sample").fit(*kauko)
    assert_allclose(
        bioconductor.factors_,
        r_result(real, "kauko2015_factors.tsv")["bioconductor_factor"],
        rtol=1e-8,
    )
    paper = pn.PairwiseNormalizer(replicate_key="sample")
    for normalizer, expected in (
        (pn.MedianCenterer(), [0.02, 0.03, -0.47]),
        (paper, [-0.57, -0.47, -0.14]),
    ):
        changes = pn.evaluation.fold_changes(normalizer.fit_transform(*kauko), control="ctrl")
        assert_allclose(
            changes.groupby("contrast", sort=False)["log2fc"].median(), expected, atol=0.01
        )
    assert (len(paper.anchors_), len(paper.dropped_anchors_)) == (51, 3)
    pooled = pn.PairwiseNormalizer(
        method="robust", replicate_key="sample", pool_replicates=True
    ).fit_transform(*kauko)
    assert np.sqrt(pn.evaluation.feature_variation(pooled, "sample")["variance"]).median() <= 0.41
    # The comparison takes the true shift from "matched", which finds no fall where "paper" does.
    candidates = {"median": pn.MedianCenterer(), "paper": paper}
    candidates["matched"] = pn.PairwiseNormalizer(method="matched")
    summary = pn.evaluation.compare_normalizers(
        candidates, kauko[0], reference=kauko[1], cv=2
    ).summary
    assert list(summary.index[summary["rank"] == 1]) == ["matched"]


def test_phospho_analyst(real, phospho_analyst):
    pipeline = make_pipeline(pn.QualityFilter(), pn.ValidValueFilter(), pn.VSNNormalizer())
    out = pipeline.fit_transform(phospho_analyst)
    assert (phospho_analyst.shape, pipeline[0].support_.sum(), out.n_vars) == (
        (20, 28356),
        24528,
        18384,
    )
    results = pn.stats.differential_abundance(
        out, contrasts=["Pharmacological_L41-10um_vs_Pharmacological_CTRL"]
    )
    expected = out.var[["id", "multiplicity"]].merge(
        r_result(real, "phospho_analyst_vsn_limma.tsv.gz")
    )
    assert_allclose(out.X[0], expected["vsn_first_sample"], atol=0.01)
    assert_allclose(results["log2fc"], expected["log2fc"], atol=0.01)
    assert results["significant"].sum() == pytest.approx(679, abs=3)


@pytest.mark.parametrize(("name", "cutoff"), [("phosphositeplus", None), ("networkin5", 5)])
def test_ksea(real, name, cutoff):
    raw = pd.read_csv(real / "ksea" / "fold_changes.tsv.gz", sep="\t")
    sites = pd.DataFrame(
        {"gene": raw["Gene"], "sites": raw["Residue.Both"], "log2fc": np.log2(raw["FC"])}
    )
    scores = pn.enrichment.ksea(
        sites, real / "ksea" / "kinase_substrates.tsv.gz", networkin_cutoff=cutoff
    ).set_index("kinase")
    expected = r_result(real, f"ksea_{name}.tsv").set_index("kinase")
    assert set(scores.index) == set(expected.index)
    assert_allclose(
        scores.loc[expected.index, ["mean_log2fc", "n_substrates", "z", "p_value", "p_adjusted"]],
        expected,
        rtol=1e-8,
    )


def test_mode_on_spike_ecoli(real):
    folder = real / "spike-ecoli"
    adata = pn.read(
        folder / "Ecoli_human_MaxLFQ_protein_intensities.csv",
        folder / "Ecoli_human_MaxLFQ_metadata.csv",
    )
    background = pn.ModeCenterer().fit_transform(adata)[
        :, adata.var["fasta_header"].str.contains("HUMAN")
    ]
    assert abs(pn.evaluation.fold_changes(background)["log2fc"].median()) <= 0.04
    ranks = pn.evaluation.compare_normalizers(None, adata).summary["rank"]
    assert ranks["mode"] < min(ranks["median"], ranks["quantile"])


@pytest.mark.parametrize(
    ("pattern", "n_samples", "last_column"),
    [
        ("fragpipe/abundance*", 4, "{}"),
        ("fragpipe/combined_mod*", 2, "{} Intensity"),
        ("fragpipe/combined_protein*", 2, "{} Intensity"),
        ("fragpipe/combined_site*", 10, "{} Intensity"),
        ("kauko2015/enriched.tsv.gz", 15, "{}"),
        ("maxquant-bacteria/*", 3, "Intensity {}"),
        ("maxquant-peptides/pp*", 8, "Intensity.{}"),
        ("maxquant-proteins/protein*", 15, "LFQ intensity {}"),
        ("maxquant-silac/*sites.txt", 33, "Intensity {}"),
        ("maxquant-silac/*groups.txt", 33, "Intensity {}"),
        ("maxquant-small/LRRK1*", 12, "Intensity {}"),
        ("maxquant-small/test*", 6, "Intensity {}"),
        ("proteome-discoverer/*", 4, "Abundance: {}"),
        ("spike-ecoli/*intensities.csv", 6, "LFQ.intensity.{}"),
        ("spike-phospho/phospho*", 10, "{}"),
        ("spike-three-species/*pg_matrix*", 6, "/scratch/cpanse/PXD028735/dia/{}.mzML"),
        ("spike-three-species/*pr_matrix*", 6, "/scratch/cpanse/PXD028735/dia/{}.mzML"),
        ("spike-ups1/*", 27, "LFQ intensity {}"),
    ],
)
def test_wide_tables_equal_their_raw_columns(real, pattern, n_samples, last_column):
    (path,) = real.glob(pattern)
    adata = pn.read(path)
    if "multiplicity" in adata.var:
        adata = pn.read(path, multiplicity="sum")
    raw = pd.read_csv(path, sep="," if path.suffix == ".csv" else "\t", low_memory=False)
    raw = raw.replace(r"^(\d),(\d+E\+\d+)$", r"\1.\2", regex=True)  # one file has decimal commas
    assert adata.n_obs == n_samples
    # MaxQuant rounds its totals to five digits.
    assert_allclose(
        adata.X.T,
        raw[[last_column.format(label) for label in adata.obs_names]]
        .astype(float)
        .replace(0, np.nan),
        rtol=1e-4,
    )


def test_other_tables_equal_their_raw_text(real):
    path = real / "rppa-tcpa" / "TCGA-BRCA-L4_1.csv"
    assert_allclose(pn.read(path).X, pd.read_csv(path).iloc[:, 4:])
    path = real / "progenesis" / "progenesis_peptide.csv"
    assert_allclose(
        pn.read(path).X.T, pd.read_csv(path, header=2).iloc[:, 28:37].replace(0, np.nan)
    )
    path = real / "spectronaut" / "Report_test.tsv"
    adata, raw = pn.read(path), pd.read_csv(path, sep="\t", index_col="PTM.CollapseKey")
    assert adata.n_vars == (raw["PTM.ModificationTitle"] == "Phospho (STY)").sum()
    assert_allclose(adata.X[0], raw.loc[adata.var["id"], "PTM.Quantity"].replace(1, np.nan))
    path = real / "rppa-zeptosens" / "R006_RFI_Export_Table.txt"
    long, wide = pn.read(path), pn.read(path.with_name("R006_01I_ZeptoMark RFI Table.xlsx"))
    assert_allclose(long.X.T.ravel(), pd.read_csv(path, sep="\t")["RFI"])
    assert_allclose(wide.X, long.X, atol=1e-6)
    msnset = pn.read(real / "msnset" / "naset.rda")
    assert_array_equal(np.isnan(msnset.X).sum(axis=0), msnset.var["nNA"])
