"""From a precursor report to sites, through each entry point."""

import numpy as np
import pandas as pd
import pytest
from anndata import read_h5ad
from click.testing import CliRunner

import phosphonorm as pn
from phosphonorm.cli import main
from phosphonorm.workflow import compare_table

N_SITES, CHANGED = 60, 6


@pytest.fixture
def report(tmp_path, monkeypatch):
    """DIA-NN's main report: two charges for each site, of which the first six rise fourfold."""
    monkeypatch.chdir(tmp_path)
    rng, rows = np.random.default_rng(0), []
    runs = [f"{condition}_{number}" for condition in ("ctrl", "drug") for number in (1, 2, 3)]
    fasta = ""
    for site in range(N_SITES):
        tail = "".join(rng.choice(list("ADEGLNPQV"), 7)) + "K"
        fasta += f">sp|P{site:05}|G{site}_HUMAN x GN=G{site}\nMMKAS{tail}\n"
        for charge, level in zip((2, 3), rng.normal(20, 1.5, 2), strict=True):
            for run in runs:
                change = 2 * (site < CHANGED and run.startswith("drug"))
                peptide = f"AS(UniMod:21){tail}"
                rows.append({
                    "Run": run, "Protein.Group": f"P{site:05}", "Genes": f"G{site}", "PG.MaxLFQ": 1e6,
                    "Modified.Sequence": peptide, "Stripped.Sequence": f"AS{tail}",
                    "Precursor.Charge": charge, "Precursor.Id": f"{peptide}{charge}", "Q.Value": 0.001,
                    "Precursor.Normalised": 2 ** (level + change + rng.normal(0, 0.15)),
                })  # fmt: skip
    pd.DataFrame(rows).to_csv("report.tsv", sep="\t", index=False)
    design = pd.DataFrame({"label": runs, "condition": [run[:4] for run in runs]})
    design.to_csv("design.tsv", sep="\t", index=False)
    (tmp_path / "proteins.fasta").write_text(fasta)
    return {"table": "report.tsv", "design": "design.tsv", "summarize": "site"}


def test_analyze_gives_one_hit_for_each_changed_site(report):
    analysis = pn.analyze(**report, fasta="proteins.fasta", preset="calibrated")
    sites = analysis.tables["sites"]
    hits = sites.results.query("significant")
    assert sorted(sites.data.var.loc[hits["feature"], "gene"]) == [f"G{n}" for n in range(CHANGED)]
    assert hits["log2fc"].mean() == pytest.approx(2, abs=0.15)
    assert set(sites.data.var["position"]) == {5}
    assert "120 of 120 rows were summarized into 60 sites" in analysis.methods
    assert "no localization probabilities" in sites.notes[0]
    assert sites.data.var[["position", "multiplicity"]].iloc[0].astype(str).tolist() == ["5", "1"]
    precursors = pn.read("report.tsv", "design.tsv", intensity="precursors", fasta="proteins.fasta")
    alone = sites.pipeline.transform(sites.summarizer.transform(precursors[:1]))
    np.testing.assert_allclose(alone.X, sites.data.X[:1])
    with pytest.raises(ValueError, match="fasta"):
        pn.analyze(**report, preset="calibrated")


def test_normalize_and_compare_work_on_the_summary(report, monkeypatch):
    command = ["normalize", "report.tsv", "--fasta", "proteins.fasta", "-o", "out.h5ad"]
    assert "into 60 sites" in CliRunner().invoke(main, [*command, "--summarize", "site"]).output
    assert read_h5ad("out.h5ad").shape == (6, N_SITES)
    refusal = CliRunner().invoke(main, [*command, "--localization", "strict"]).output
    assert "--localization has no use without --summarize" in refusal
    monkeypatch.setattr(
        "phosphonorm.evaluation._comparison.normalizers.default_names", lambda *_, **__: ["mode"]
    )
    comparison = compare_table(**report, fasta="proteins.fasta", cv=2)
    assert comparison.stages(1)["before"].shape == (6, N_SITES)


def test_the_readers_own_scale_may_stand_in_read_options(report):
    options = {
        "read_options": {"scale": "linear", "fasta": "proteins.fasta"},
        "preset": "calibrated",
    }
    assert pn.analyze(**report, **options).tables["sites"].data.n_vars == N_SITES
    with pytest.raises(ValueError, match="scale is given twice"):
        pn.analyze(**report, **options, scale="log2")
