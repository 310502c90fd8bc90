from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phosphonorm as pn
from phosphonorm._core.declarations.catalog import IMPUTERS
from phosphonorm.workflow import _run
from tests.support import sites_and_proteins

# Imputing and VSN leave the unchanged sites of these tables off centre; test_presets.py covers that.
pytestmark = pytest.mark.filterwarnings("ignore:The bulk of")


@pytest.fixture
def sites():
    return sites_and_proteins()[0]


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_a_change_in_the_protein_alone_vanishes_from_the_corrected_sites():
    sites, proteins = sites_and_proteins()
    tables = pn.analyze(sites, proteins=proteins, normalization="mode").tables
    hits = {
        name: set(table.results.loc[table.results["significant"], "feature"])
        for name, table in tables.items()
    }
    assert hits == {
        "sites": set(sites.var_names[:60]),
        "proteins": set(proteins.var_names[:10]),
        "corrected": set(sites.var_names[40:60]),
    }


@pytest.mark.parametrize(
    ("options", "steps", "phrase"),
    [
        (
            {},
            ["impute", "normalize"],
            "sample's median, 0.3 SD wide (Tyanova 2016), then normalized by VSN",
        ),
        (
            {"impute_first": False, "normalization": "median"},
            ["normalize", "impute"],
            "median-centred, then imputed",
        ),
        (
            {"imputation": None, "fdr": "fdrtool", "normalization": "mode"},
            ["normalize"],
            "not imputed",
        ),
        (
            {"normalization": pn.MedianPolishNormalizer(), "paired_by": "replicate"},
            ["impute", "normalize"],
            "paired by replicate",
        ),
        *(
            ({"imputation": name, "normalization": "none", "random_state": 7}, ["impute"], "seed 7")
            for name in IMPUTERS
        ),
    ],
)
def test_the_methods_state_what_ran(sites, options, steps, phrase):
    analysis = pn.analyze(sites, **options)
    assert list(analysis.tables["sites"].pipeline.named_steps)[2:] == steps
    assert phrase in analysis.methods


@pytest.mark.parametrize("normalization", ["vsn", "pairwise-robust", "quantile-pairwise"])
def test_nothing_centres_the_data_after_pairwise(normalization):
    enriched, plain = pn.datasets.simulate_enrichment(
        n_peptides=400, n_runs=1, n_samples=4, missing=0.02
    )
    table = pn.analyze(enriched, reference=plain, normalization=normalization).tables["sites"]
    assert table.pipeline.steps[-1][0] == "pairwise"
    assert table.results["log2fc"].median() == pytest.approx(1, abs=0.15)


def test_a_nearly_empty_sample_is_pointed_out(sites):
    sites.X[2, 100:] = np.nan
    with pytest.warns(pn.PhosphonormWarning, match="'s2' have under half"):
        assert "failed runs" in pn.analyze(sites).warnings[0]


def test_the_tables_and_a_rerun(sites, tmp_path):
    sites.var["is_reverse"] = np.arange(480) == 479
    sites.var.loc["G0_S20", "position"] = 10  # a second multiplicity of G0_S10
    sites.obs["condition"] = ["=1+1"] * 4 + ["b"] * 2 + ["c"] * 2
    substrates = pd.DataFrame({"kinase": "K", "gene": ["G10", "G11"], "site": "S10"})
    (tmp_path / "sets.gmt").write_text("risen\t\tG0\tG1\tG2\n")
    options = {
        "gene_sets": tmp_path / "sets.gmt",
        "kinase_substrates": substrates,
        "normalization": "mode",
    }
    table = pn.analyze(sites, output=tmp_path / "out", **options).tables["sites"]
    pn.analyze(sites, output=tmp_path / "again", **options)
    first, second = contents(tmp_path / "out"), contents(tmp_path / "again")
    assert all(first[name] == second[name] for name in first if name.endswith(".csv"))

    def csv(name):
        return pd.read_csv(tmp_path / "out" / f"{name}.csv", index_col=0)

    results = csv("results")
    assert_allclose(
        results["c_vs_=1+1_log2fc"],
        table.data.X[6:].mean(axis=0) - table.data.X[:4].mean(axis=0),
        atol=1e-9,
    )
    assert list(results["n_missing"]) == list(csv("original_matrix").isna().sum(axis=1))
    assert list(results["imputed"]) == list(results["n_missing"] > 0)
    assert results["significant"].sum() == table.n_significant == len(csv("clusters"))
    assert_allclose(csv("imputed_matrix").T, pn.read(tmp_path / "out" / "data.h5ad").X)
    assert list(table.filters["left"]) == [480, 479, 479]
    assert csv("enrichment").loc["c_vs_=1+1", "n_hits"] == 3
    assert csv("kinases").loc["c_vs_=1+1", "z"] > 2
    phosphomatics = csv("phosphomatics")
    assert list(phosphomatics.columns[:3]) == ["Position", "Residue", "QUANT_s0"]
    assert phosphomatics.iloc[0].tolist()[:3] == [
        10,
        "S",
        pytest.approx(np.exp2(sites.X[0, :2]).sum()),
    ]


def test_a_failed_run_leaves_earlier_results_and_a_good_one_clears_stale_files(
    tmp_path, monkeypatch
):
    sites, proteins = sites_and_proteins()
    out = tmp_path / "out"
    pn.analyze(sites, proteins=proteins, output=out)
    (out / "notes.txt").write_text("mine")
    before, replace = contents(out), Path.replace

    def locked(source, target):
        if source.name == "results.csv" and source.parent.name == "new":
            raise PermissionError("open in Excel")
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", locked)
        with pytest.raises(PermissionError):
            pn.analyze(sites, output=out, alpha=0.5)
    assert contents(out) == before
    pn.analyze(sites, output=out)
    assert (out / "notes.txt").read_text() == "mine"
    assert not list(out.glob("corrected_*"))
    with pytest.raises(ValueError, match="inputs 'data.h5ad' would be overwritten"):
        pn.analyze(out / "data.h5ad", output=out)


def test_inputs_are_checked_before_the_work(sites, tmp_path, monkeypatch):
    monkeypatch.setattr(_run, "_run_table", lambda *_: pytest.fail("the work started"))
    strangers = sites_and_proteins()[1]
    strangers.var["protein"] = "X"
    for options, message in [
        ({"control": "nope"}, "Unknown condition"),
        ({"paired_by": "condition"}, "confounded"),
        ({"normalization": "pairwise"}, "set reference to"),
        ({"normalization_params": {"span": 1}}, "no parameter 'span'"),
        ({"imputation": "magic"}, "imputation must be"),
        ({"n_clusters": 21}, "n_clusters"),
        ({"proteins": strangers}, "No site matches"),
        ({"gene_sets": "absent.gmt"}, "neither a file"),
        ({"kinase_substrates": pd.DataFrame({"a": [1]})}, "three columns"),
    ]:
        with pytest.raises((ValueError, OSError), match=message):
            pn.analyze(sites, output=tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(FileExistsError, match="did not write"):
        pn.analyze(sites, output=tmp_path)
