"""The overall error against a planted truth, and the use of the winner."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from numpy.testing import assert_allclose
from sklearn.pipeline import Pipeline

import phosphonorm as pn
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm.evaluation import candidate_steps, compare_normalizers
from phosphonorm.evaluation._comparison.scores import overall_error
from tests.batch.plexes import plexes

TREATED = np.repeat([0, 1], 4)


def experiment(*, bend=0.0, share=0.25, loading=0.3, waves=0.0, n_features=800):
    rng = np.random.default_rng(0)
    z, times = rng.normal(size=n_features), rng.uniform(0, 60, n_features)
    changes = np.where(np.arange(n_features) < share * n_features, 1.5, 0.0)
    values = 23 + 2 * z + np.outer(TREATED, changes + bend * z + waves * np.sin(times / 8))
    values += rng.normal(0, loading, (8, 1)) + rng.normal(0, 0.2, values.shape)
    obs = pd.DataFrame({"condition": np.where(TREATED, "b", "a")}).rename(index="r{}".format)
    var = pd.DataFrame({"truth": changes, "retention_time": times}).rename(index="f{}".format)
    return AnnData(values, obs, var, {"phosphonorm": {"scale": "log2"}})


def true_error(out):
    return np.sqrt(np.mean((out.X[4:].mean(0) - out.X[:4].mean(0) - out.var["truth"]) ** 2))


def named(*names):
    return {name: Pipeline(candidate_steps(name)) if name != "none" else None for name in names}


@pytest.mark.parametrize(
    ("settings", "winner"),
    [
        ({"bend": 0.3}, "local-mode"),
        ({}, "mode"),
        ({"share": 0, "n_features": 5000}, "median"),
        ({"share": 0, "loading": 0}, "none"),
        ({"waves": 0.3}, "local-mode-rt"),
    ],
)
def test_the_error_is_the_true_one_and_the_simplest_of_the_best_wins(settings, winner):
    data = experiment(**settings)
    candidates = named("local-mode-rt", "local-mode", "mode", "median", "none")
    comparison = compare_normalizers(candidates, data, cv=2)
    assert comparison.best_name_ == winner
    stages = comparison.stages(5)
    assert list(stages)[:2] == ["before", winner]
    for name in ("local-mode-rt", "local-mode", "mode", "median"):
        estimated = comparison.summary.loc[name, "overall_error"]
        assert estimated == pytest.approx(true_error(stages[name]), rel=0.15)
    assert_allclose(comparison.best_estimator_.transform(data).X, stages[winner].X)
    is_tied = comparison.summary.loc[winner, "tied"]
    assert (f"use the simplest, {winner!r}" in comparison.recommendation) == is_tied
    scores = {name for name in comparison.scores if name + "_se" in comparison.summary}
    assert set(comparison.explanations) == scores


def test_uneven_loading_counts_even_where_it_cancels():
    data = experiment(share=0, loading=0)
    data.X += np.tile([-1.0, 0, 0, 1], 2)[:, None]
    assert compare_normalizers(named("none", "median"), data, cv=2).best_name_ == "median"


def test_spikes_or_a_known_background_overrule_the_largest_group():
    data = experiment(share=0.7)
    candidates = named("mode") | {
        "spike": pn.SpikeInNormalizer(proteins=list(data.var_names[-20:]))
    }
    comparison = compare_normalizers(candidates, data, cv=2)
    assert comparison.best_name_ == "spike"
    assert "20 features of the spiked protein" in comparison.recommendation
    assert comparison.summary.loc["mode", "offset_error"] == pytest.approx(1.5, abs=0.1)

    even = experiment(share=0.7, loading=0)
    blind = compare_normalizers(named("mode", "none"), even, cv=2)
    assert blind.best_name_ == "mode"
    assert "check that it is the right one" in blind.recommendation
    for known in (even.var["truth"] == 0, list(even.var_names[-10:])):
        told = compare_normalizers(named("mode", "none"), even, cv=2, unchanged=known)
        assert told.best_name_ == "none"


@pytest.mark.parametrize(("shift", "winner"), [(0, "mode"), (1, "pairwise")])
def test_pairwise_wins_only_if_the_reference_shows_a_shift(shift, winner):
    enriched, plain = pn.datasets.simulate_enrichment(
        shifts={"a": 0, "b": shift}, n_peptides=300, missing=0, n_runs=1
    )
    comparison = compare_normalizers(named("mode", "pairwise"), enriched, reference=plain, cv=3)
    assert comparison.best_name_ == winner
    changes = pn.evaluation.fold_changes(comparison.best_estimator_.transform(enriched))
    assert abs(changes["log2fc"].median()) == pytest.approx(shift, abs=0.15)


def test_a_sparse_reference_shows_the_whole_shift():
    enriched, plain = pn.datasets.simulate_enrichment(
        shifts={"a": 0, "b": -1}, n_peptides=400, n_runs=1, n_anchors=150, anchor_gaps=0.5
    )
    comparison = compare_normalizers(
        named("mode", "pairwise-robust"), enriched, reference=plain, cv=2
    )
    assert comparison.best_name_ == "pairwise-robust"
    assert comparison.summary.loc["mode", "offset_error"] == pytest.approx(1, abs=0.25)
    assert "If you expect one" not in comparison.recommendation


@pytest.mark.parametrize("run_error", [0.0, 0.6])
def test_a_standard_too_noisy_to_rule_out_a_shift_is_reported(run_error):
    data = experiment(share=0)
    data.X[:, -20:] += run_error * np.tile([-1, 1], 4)[:, None] + 0.3 * run_error * TREATED[:, None]
    spike = pn.SpikeInNormalizer(proteins=list(data.var_names[-20:]))
    comparison = compare_normalizers(named("mode") | {"spike": spike}, data, cv=2)
    assert comparison.best_name_ == "mode"
    assert ("If you expect one, use 'spike'" in comparison.recommendation) == (run_error > 0)


def test_the_winner_reads_the_data_as_they_were_given():
    data = experiment()
    expected = pn.ModeCenterer().fit_transform(data).X
    data.layers["raw"], data.X = data.X, np.zeros(data.shape)
    del data.uns["phosphonorm"]
    comparison = compare_normalizers(named("mode"), data, cv=2, layer="raw", scale="log2")
    assert_allclose(comparison.best_estimator_.transform(data).layers["raw"], expected)


def test_a_name_gives_the_steps_of_the_default_winner():
    data = plexes(n_features=60, n_bridges=0, split={"a": [3, 3], "b": [3, 3]})
    data.X -= data.X.mean(axis=0)
    comparison = compare_normalizers(None, data, cv=2)
    assert "+" in comparison.best_name_
    rebuilt = Pipeline(
        candidate_steps(comparison.best_name_, Experiment.of(data.obs))
    ).fit_transform(data)
    assert_allclose(comparison.best_estimator_.transform(data).X, rebuilt.X)


@pytest.mark.parametrize(
    ("name", "message"),
    [("mode+brige", "no method 'brige'.*'bridge'"), ("bridge+mode", "normalizer before")],
)
def test_a_wrong_name_is_explained(name, message):
    with pytest.raises(ValueError, match=message):
        candidate_steps(name)


@pytest.mark.parametrize(
    ("order", "winner"), [("abba" * 6, "drift"), ("a" * 12 + "b" * 12, "none")]
)
def test_a_drift_step_wins_unless_it_takes_the_conditions_with_it(order, winner):
    rng = np.random.default_rng(0)
    values = rng.normal(23, 2, 200) + rng.normal(0, 0.2, (24, 200))
    values += np.outer(np.linspace(-1, 1, 24), rng.normal(0, 0.4, 200))
    values[:, :20] += 1.5 * (np.array([*order]) == "b")[:, None]
    obs = pd.DataFrame({"condition": [*order], "run_order": range(24)}).rename(index=str)
    data = AnnData(values, obs, uns={"phosphonorm": {"scale": "log2"}})
    assert (
        compare_normalizers({"none": None, "drift": pn.DriftCorrector()}, data).best_name_ == winner
    )


def test_drift_between_blocks_of_conditions_counts_and_pools_remove_it():
    rng = np.random.default_rng(0)
    conditions = np.array(["QC", "a", "a", "a"] * 3 + ["QC", "b", "b", "b"] * 3 + ["QC"])
    values = rng.normal(23, 2, 300) + rng.normal(0, 0.2, (25, 300))
    values += np.outer(np.linspace(-1, 1, 25), rng.normal(0, 0.4, 300))
    obs = pd.DataFrame({"condition": conditions, "run_order": range(25)}).rename(index=str)
    data = AnnData(values, obs, uns={"phosphonorm": {"scale": "log2"}})
    comparison = compare_normalizers({"none": None, "drift": pn.DriftCorrector()}, data, cv=2)
    assert comparison.best_name_ == "drift"
    left = values[conditions == "b"].mean(axis=0) - values[conditions == "a"].mean(axis=0)
    assert comparison.summary.loc["none", "overall_error"] == pytest.approx(left.std(), rel=0.2)


def test_shrinking_the_data_buys_no_lower_error():
    """Halving every value halves the noise too, which the overall error must undo."""
    whole = {"noise_error": 0.3, "offset_error": 0.4, "gain": 1.0}
    halved = {"noise_error": 0.15, "offset_error": 0.2, "gain": 0.5}
    assert overall_error(whole, 0.0, 2) == pytest.approx(0.5)
    # The same 0.5 once the changes are restored, and half of each fold change lost beside it.
    assert overall_error(halved, 2.0, 2) == pytest.approx(np.hypot(0.5, 1.0))
