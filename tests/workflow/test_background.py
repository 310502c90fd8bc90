"""A global shift from site tables and from biased anchors, through each entry point."""

import warnings

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData, read_h5ad
from click.testing import CliRunner

import phosphonorm as pn
from phosphonorm.cli import main
from phosphonorm.workflow import compare_table

SHIFTS = {"ctrl": 0.0, "drug": 1.0}


@pytest.fixture(scope="module")
def tables():
    """Enriched peptides, the modified rows of the non-enriched runs, and those runs' proteins."""
    enriched, plain = pn.datasets.simulate_enrichment(
        shifts=SHIFTS, n_samples=4, n_runs=1, n_peptides=500
    )
    is_modified = plain.var["modification"].str.contains("Phospho").to_numpy()
    rest = plain[:, ~is_modified]
    owners = np.resize(np.unique(enriched.var["protein"]), rest.n_vars)
    sums = rest.to_df().T.groupby(owners).mean().T
    proteins = AnnData(
        sums.to_numpy(), plain.obs.copy(), pd.DataFrame({"protein": sums.columns}, sums.columns)
    )
    return enriched, plain[:, is_modified].copy(), proteins


def test_analyze_levels_a_site_table_by_the_proteome_and_says_so(tables):
    enriched, sites, proteins = tables
    analysis = pn.analyze(enriched, reference=sites, proteins=proteins, preset="calibrated")
    assert analysis.tables["sites"].global_shifts["log2_shift"].item() == pytest.approx(1, abs=0.25)
    assert "the proteome shows how much" in analysis.methods
    assert any("do not allow the matched method" in choice for choice in analysis.choices)
    with pytest.raises(ValueError, match="erase the global shift.*center=False"):
        pn.analyze(enriched, reference=sites, preset="calibrated")
    with pytest.raises(ValueError, match="Quantile normalization would erase"):
        pn.analyze(enriched, reference=sites, proteins=proteins, normalization="quantile-pairwise")


def test_the_normalize_command_takes_the_proteome(tables, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, table in zip(("table", "sites", "proteins"), tables, strict=True):
        pn.write(table, f"{name}.h5ad")
    command = ["normalize", "table.h5ad", "--reference", "sites.h5ad", "-o", "out.h5ad"]
    refusal = CliRunner().invoke(main, command).output
    assert all(way in refusal for way in ("--proteins", "--param center=False"))
    assert (
        "the proteome shows"
        in CliRunner().invoke(main, [*command, "--proteins", "proteins.h5ad"]).output
    )
    changes = pn.evaluation.fold_changes(read_h5ad("out.h5ad"), control="ctrl")["log2fc"]
    assert changes.median() == pytest.approx(1, abs=0.25)


def test_peptides_as_the_proteome_allow_matching_and_are_summarized():
    enriched, plain = pn.datasets.simulate_enrichment(n_samples=4, n_runs=1, n_peptides=400)
    peptides = plain[:, 60:].copy()
    peptides.var["protein"] = np.resize(np.unique(enriched.var["protein"]), peptides.n_vars)
    tables = pn.analyze(
        enriched, reference=plain[:, :60].copy(), proteins=peptides, preset="calibrated"
    ).tables
    assert tables["sites"].pipeline["pairwise"].method == "matched"
    assert len(tables["proteins"].results) == 100


def test_a_long_report_as_the_reference_is_read_at_the_level_that_the_method_needs(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    tables = pn.datasets.simulate_enrichment(n_samples=3, n_runs=1, n_peptides=300)
    for name, table in zip(("enriched", "plain"), tables, strict=True):
        rows = table.to_df().melt(ignore_index=False).dropna().join(table.var, on="variable")
        sequences = rows["sequence"].astype(str)
        marks = np.where(rows["modification"] == "", "", "(UniMod:21)")
        modified = sequences.str[:4] + marks + sequences.str[4:]
        report = {
            "Run": rows.index, "Protein.Group": rows["protein"], "PG.MaxLFQ": 1e6,
            "Modified.Sequence": modified, "Stripped.Sequence": sequences,
            "Precursor.Id": modified + "2", "Precursor.Charge": 2, "Q.Value": 0.001,
            "Precursor.Normalised": rows["value"],
        }  # fmt: skip
        pd.DataFrame(report).to_csv(f"{name}.tsv", sep="\t", index=False)
    tables[0].obs[["condition"]].to_csv("design.tsv", sep="\t", index_label="label")
    command = ["normalize", "enriched.tsv", "--reference", "plain.tsv", "--design", "design.tsv"]
    output = (
        CliRunner().invoke(main, [*command, "--intensity", "precursors", "-o", "a.h5ad"]).output
    )
    assert "inhibitor_vs_ctrl: There is a global shift" in output
    CliRunner().invoke(
        main, [*command, "--summarize", "peptide", "--method", "protein", "-o", "b.h5ad"]
    )
    var = read_h5ad("b.h5ad").var.query("protein_matched")
    assert set(var["parent_protein"]) == set(var["protein"])


def test_the_comparison_takes_the_proteome(tables, monkeypatch):
    enriched, sites, proteins = tables
    names = ["median", "pairwise-robust"]
    monkeypatch.setattr(
        "phosphonorm.evaluation._comparison.normalizers.default_names", lambda *_, **__: names
    )
    comparison = compare_table(enriched, reference=sites, proteins=proteins, cv=2)
    assert comparison.best_name_ == "pairwise-robust"
    assert comparison.summary.loc["median", "offset_error"] == pytest.approx(1, abs=0.25)
    changes = pn.evaluation.fold_changes(
        comparison.best_estimator_.transform(enriched), control="ctrl"
    )
    assert changes["log2fc"].median() == pytest.approx(1, abs=0.25)
    with pytest.raises(ValueError, match="erase the global shift"):
        compare_table(enriched, reference=sites)


def test_biased_anchors_are_matched_or_warned_of():
    enriched, plain = pn.datasets.simulate_enrichment(
        shifts={"ctrl": 0.0, "drug": 0.0}, n_samples=4, n_runs=1, n_peptides=1000, recovery_bias=0.5
    )
    analysis = pn.analyze(enriched, reference=plain, preset="calibrated")
    assert analysis.tables["sites"].pipeline["pairwise"].method == "matched"
    assert abs(analysis.tables["sites"].global_shifts["log2_shift"].item()) < 0.2
    with pytest.warns(pn.PhosphonormWarning, match="where they should show 0.*pairwise-matched"):
        pn.analyze(enriched, reference=plain, preset="calibrated", normalization="pairwise-robust")
    comparison = pn.evaluation.compare_normalizers(
        {"mode": pn.ModeCenterer()}, enriched, cv=2, reference=plain
    )
    assert "matched to unmodified peptides" in comparison.recommendation
    assert comparison.summary.loc["mode", "offset_error"] < 0.2


def test_a_planted_doubling_comes_back_from_hgf(real):
    folder = real / "pairwise-hgf"
    data, sites, proteins = (
        pn.read(folder / f"{name}.tsv.gz", folder / "design.tsv")
        for name in ("table", "reference", "proteins")
    )
    treated = (sites.obs["condition"] != sites.obs["condition"].iloc[0]).to_numpy()
    sites.X = sites.X * np.where(treated, 2, 1)[:, None]
    with warnings.catch_warnings(action="ignore"):
        analysis = pn.analyze(data, reference=sites, proteins=proteins, preset="calibrated")
    assert analysis.tables["sites"].global_shifts["log2_shift"].item() == pytest.approx(1, abs=0.15)
