"""The presets, and experiments in batches."""

import anndata
import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

import phosphonorm as pn
from phosphonorm._core.declarations.options import ANALYSIS
from phosphonorm._core.declarations.presets import PRESETS
from tests.support import sites_and_proteins


def only(analysis):
    (table,) = analysis.tables.values()
    return table


def intensities(conditions, n_features=1000, noise=0.2, **obs):
    rng = np.random.default_rng(0)
    values = rng.normal(22, 2, n_features) + rng.normal(0, noise, (len(conditions), n_features))
    data = anndata.AnnData(values, obs={"condition": conditions, **obs})
    data.uns["phosphonorm"] = {"format": 1, "scale": "log2"}
    return data


def test_every_preset_settles_the_same_open_options():
    first, second = PRESETS.values()
    assert set(first) == set(second)
    assert {ANALYSIS[name].default for name in first} == {None, "auto"}


def test_the_calibrated_preset_is_its_documented_steps():
    sites = sites_and_proteins()[0]
    steps = [pn.QualityFilter(), pn.ValidValueFilter(), pn.ModeCenterer()]
    expected = pn.stats.differential_abundance(
        make_pipeline(*steps).fit_transform(sites),
        trend=True,
        margin=0.17,
        gaps="model",
        min_log2fc=0,
    )
    analysis = pn.analyze(sites, preset="calibrated")
    pd.testing.assert_frame_equal(only(analysis).results, expected)
    assert "margin of 0.17" in analysis.methods


@pytest.mark.filterwarnings("ignore:The bulk")
def test_explicit_options_override_a_preset():
    sites = sites_and_proteins()[0]
    overridden = pn.analyze(sites, preset="calibrated", **PRESETS["phospho-analyst"])
    pd.testing.assert_frame_equal(only(overridden).results, only(pn.analyze(sites)).results)


def test_a_bulk_off_centre_is_pointed_out_and_the_calibrated_preset_centres_it():
    data = intensities(["a"] * 3 + ["b"] * 3, noise=0.1)
    data.X[3:, :300] += 2
    with pytest.warns(pn.PhosphonormWarning, match="bulk.*b vs a.*calibrated"):
        pn.analyze(data)
    results = only(pn.analyze(data, preset="calibrated")).results
    assert results["significant"][:300].all()
    assert results["significant"][300:].sum() <= 3


def test_only_the_calibrated_preset_counts_technical_replicates_once():
    samples = np.repeat(list("uvwxyz"), 3)
    data = intensities(["a"] * 9 + ["b"] * 9, noise=0.05, sample=samples)
    data.X += np.repeat(np.random.default_rng(1).normal(0, 0.4, (6, 1000)), 3, axis=0)
    with pytest.warns(pn.PhosphonormWarning, match="technical replicates.*calibrated"):
        assert only(pn.analyze(data, min_log2fc=0)).n_significant > 100
    assert only(pn.analyze(data, preset="calibrated", margin=0)).n_significant <= 1


def test_contrasts_and_covariates_reach_the_tests():
    age = np.array([30, 50, 40, 60, 50, 70, 60, 80, 35, 45, 55, 65])
    data = intensities(list("aaaabbbbcccc"), age=age)
    data.X[:, :50] += 0.1 * (age[:, None] - 50)
    options = {"preset": "calibrated", "contrasts": ("b", "a")}
    adjusted = only(pn.analyze(data, covariates="age", **options)).results
    assert list(adjusted["contrast"].unique()) == ["b_vs_a"]
    assert adjusted["log2fc"][:50].mean() == pytest.approx(0, abs=0.1)
    with pytest.warns(pn.PhosphonormWarning, match="'age' is not in the model"):
        plain = only(pn.analyze(data, **options)).results
    assert plain["log2fc"][:50].mean() == pytest.approx(2, abs=0.1)


def test_a_reference_gives_both_questions():
    enriched, plain = pn.datasets.simulate_enrichment(
        shifts={"ctrl": 0, "drug": 1}, n_samples=4, n_runs=1, n_peptides=500
    )
    table = only(pn.analyze(enriched, reference=plain, preset="calibrated"))
    assert table.pipeline["pairwise"].method == "matched"
    assert table.results["log2fc"].median() == pytest.approx(1, abs=0.2)
    assert table.beyond_shift["log2fc"].median() == pytest.approx(0, abs=0.1)


def test_the_calibrated_preset_finds_the_batch_and_the_bridge(tmp_path):
    data = pn.datasets.simulate_batches(n_features=600)
    analysis = pn.analyze(data, preset="calibrated", output=tmp_path)
    table = only(analysis)
    assert (analysis.batch_key, analysis.bridge_key) == ("batch", "is_bridge")
    assert list(table.results["contrast"].unique()) == ["treated_vs_ctrl"]
    hits = table.results.loc[table.results["significant"], "feature"]
    assert data.var.loc[hits, "is_regulated"].mean() > 0.95
    assert len(hits) > 0.7 * data.var["is_regulated"].sum()

    components = pd.read_csv(tmp_path / "components.csv").query("component == 'PC1'")
    explained = components.set_index(["values", "column"])["explained"]
    assert explained["normalized", "batch"] > 0.9
    assert explained["batch-corrected", "condition"] > 0.9
    assert (tmp_path / "batch_corrected_matrix.csv").exists()


def test_a_batch_outside_the_model_is_pointed_out():
    data = pn.datasets.simulate_batches(n_features=300, n_bridges=0, batch_gaps=0)
    with pytest.warns(pn.PhosphonormWarning, match="'batch' is not in the model"):
        pn.analyze(data, preset="calibrated", batch_key="none")


def test_a_plex_that_lacks_a_feature_is_not_imputed():
    data = pn.datasets.simulate_batches(n_features=300)
    with pytest.warns(pn.PhosphonormWarning, match="batches.*not imputed"):
        table = only(pn.analyze(data, batch_key="batch", normalization="mode"))
    assert "impute" not in table.pipeline.named_steps


def test_a_confounded_batch_needs_a_bridge():
    split = {"ctrl": [4, 0], "treated": [0, 4]}
    alone = pn.datasets.simulate_batches(split=split, n_bridges=0, n_features=300)
    with pytest.raises(ValueError, match="bridge(.|\\n)*batch_key='none'"):
        pn.analyze(alone, preset="calibrated")
    bridged = pn.datasets.simulate_batches(split=split, n_bridges=2, n_features=300)
    analysis = pn.analyze(bridged, preset="calibrated")
    results = only(analysis).results.set_index("feature")
    error = results["log2fc"] - bridged.var["true_log2fc"]
    assert error.abs().median() < 0.3
    assert "rest on 4 bridge runs" in analysis.methods


@pytest.mark.parametrize("first", [6, 9, 11])
def test_unevenly_split_batches_give_no_excess_of_small_p_values(first):
    split = {"ctrl": [first, 12 - first], "treated": [12 - first, first]}
    data = pn.datasets.simulate_batches(split=split, n_bridges=0, regulated=0, n_features=4000)
    results = only(pn.analyze(data, preset="calibrated", margin=0)).results
    assert (results["p_value"].dropna() < 0.05).mean() <= 0.06


def test_a_handful_of_features_is_too_few_to_normalize_by():
    with pytest.warns(pn.PhosphonormWarning, match="Only 4 features"):
        pn.analyze(intensities(list("aaabbb"), n_features=4), normalization="median")
