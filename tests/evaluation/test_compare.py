import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

import phosphonorm as pn
from phosphonorm.evaluation import compare_imputers, compare_normalizers, normalization_scorer


class Custom(BaseEstimator):
    """Median-centres the log2 values, then does something foolish."""

    def __init__(self, how):
        self.how = how

    def fit(self, X, y=None):
        self.mean_ = np.nanmean(np.log2(X.X), axis=0)
        return self

    def transform(self, X):
        logged = np.log2(pn.MedianCenterer(target=1e6).fit_transform(X).X)
        out = X.copy()
        out.X = {
            "shrink": np.exp2(logged / 10),
            "mean": np.exp2(self.mean_ + 0 * logged),
            "unrecorded log": logged,
        }[self.how]
        return out


@pytest.fixture(scope="module")
def tables():
    return pn.datasets.simulate_enrichment(n_peptides=300, missing=0)


@pytest.mark.parametrize("noise_sd", [0.25, 1.5])
def test_erasing_biology_does_not_pay(noise_sd):
    adata, _ = pn.datasets.simulate_enrichment(n_peptides=300, missing=0, noise_sd=noise_sd)
    candidates = {
        "nothing": None,
        "shrink": Custom("shrink"),
        "mean": Custom("mean"),
        "median": pn.MedianCenterer(),
    }
    comparison = compare_normalizers(candidates, adata, cv=3)
    summary = comparison.summary
    assert list(summary.index[summary["rank"] == 1]) == ["median"]
    assert summary["replicate_error"].idxmin() == "mean"
    assert summary.loc["shrink", "gain"] == pytest.approx(0.1, abs=0.01)
    assert "cannot be told from loading" in comparison.recommendation
    assert comparison.scores.shape[0] == 12


def test_pairwise_wins_when_there_is_a_global_shift(tables):
    summary = compare_normalizers(None, tables[0], reference=tables[1], cv=3).summary
    assert all(name.startswith("pairwise") for name in summary.index[:3])
    assert (summary["failure"] == "").all()
    assert (
        summary.loc["pairwise", "anchor_error"] < 0.2 < 0.4 < summary.loc["median", "anchor_error"]
    )


def test_one_scale_ties_and_failures(tables):
    candidates = {
        "broken": pn.HousekeepingNormalizer(proteins=["absent"]),
        "linear": pn.MedianCenterer(),
        "log2": make_pipeline(pn.MedianCenterer(), pn.Log2Transformer()),
        "array": make_pipeline(pn.MedianCenterer(), pn.Log2Transformer(), pn.ToMatrix()),
        "unrecorded": Custom("unrecorded log"),
    }
    comparison = compare_normalizers(candidates, tables[0], cv=2)
    summary = comparison.summary
    assert_allclose(summary["overall_error"].iloc[:4], summary["overall_error"].iloc[0])
    assert (summary["rank"].tolist(), summary["tied"].tolist()) == (
        [1, 1, 1, 1, 5],
        [True] * 4 + [False],
    )
    assert "'absent' is absent" in summary.loc["broken", "failure"]
    assert "tied within noise" in str(comparison)
    with pytest.raises(ValueError, match="Every candidate failed"):
        compare_normalizers({"broken": candidates["broken"]}, tables[0])


def test_a_users_own_log_is_recognised_on_small_values():
    def centred_log(adata):
        logged = np.log2(adata.to_df())
        return logged.sub(logged.median(axis=1), axis=0)[::-1]

    candidates = {
        "own": FunctionTransformer(centred_log),
        "ours": pn.MedianCenterer(),
        "layer": pn.MedianCenterer(layer="truth"),
    }
    summary = compare_normalizers(candidates, pn.datasets.simulate_rppa(), cv=2).summary
    assert summary.loc["own", "overall_error"] == pytest.approx(
        summary.loc["ours", "overall_error"], abs=1e-3
    )
    assert "Candidates work on X" in summary.loc["layer", "failure"]


def test_no_held_out_sample_or_anchor_reaches_fit(tables):
    seen = []

    class Spy(BaseEstimator):
        def fit(self, X, y=None):
            self.samples_ = set(X.obs["sample"])
            seen.append(
                (self.samples_, set(), np.isnan(X.obsm["reference"][:, :60]).all(axis=0).sum())
            )
            assert X.obsm["reference"].shape[0] == X.n_obs == 8
            return self

        def transform(self, X):
            if set(X.obs["sample"]) != self.samples_:
                seen[-1][1].update(X.obs["sample"])
            return X

    compare_normalizers({"spy": Spy()}, tables[0], reference=tables[1], cv=3)
    assert [
        (len(fitted), len(scored), fitted & scored, hidden) for fitted, scored, hidden in seen
    ] == [(4, 2, set(), 20)] * 3
    assert set().union(*(scored for _, scored, _ in seen)) == set(tables[0].obs["sample"])


def test_known_truth_is_scored():
    panel = pn.datasets.simulate_rppa(regulated=0, noise_sd=0.05)
    spiked = np.arange(120) < 36
    panel.X[12:, spiked] *= 4
    candidates = {
        "mode": pn.ModeCenterer(),
        "median": pn.MedianCenterer(),
        "total": pn.TotalProteinNormalizer(),
    }
    summary = compare_normalizers(candidates, panel, cv=2, true_log2fc=2.0 * spiked).summary
    assert (
        summary.loc["mode", "background_bias"]
        < 0.05
        < 0.3
        < summary.loc["median", "background_bias"]
    )
    assert (
        summary.loc["mode", "fold_change_error"] < 0.15 < summary.loc["median", "fold_change_error"]
    )
    assert summary.loc["mode", "roc_auc"] == 1
    assert summary.loc["total", "loading_error"] < 1e-9
    by_name = compare_normalizers(
        candidates, panel, cv=2, unchanged=list(panel.var_names[~spiked])
    ).summary
    assert_allclose(by_name.loc[summary.index, "background_bias"], summary["background_bias"])


def test_bad_designs_and_splits(tables):
    median = {"median": pn.MedianCenterer()}
    unscored = compare_normalizers(median, tables[0][:7]).recommendation
    assert "'inhibitor' have one sample each, and were not scored" in unscored
    with pytest.raises(ValueError, match="Too few replicates: conditions 'ctrl', 'inhibitor'"):
        compare_normalizers(median, tables[0][5:7])
    with pytest.raises(ValueError, match="technical replicates on both"):
        compare_normalizers(median, tables[0], cv=KFold(4))
    assert len(compare_normalizers(median, tables[0], cv=GroupKFold(3)).scores) == 3


def test_a_progress_bar_on_request(tables, capsys):
    compare_normalizers({"none": None}, tables[0], cv=2, progress=True)
    assert "Comparing" in capsys.readouterr().err


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_serial_processes_and_dask_agree(tables):
    from dask.distributed import Client, LocalCluster

    def scores(n_jobs):
        candidates = {"mode": pn.ModeCenterer(), "pairwise": pn.PairwiseNormalizer()}
        return compare_normalizers(
            candidates, tables[0], reference=tables[1], cv=3, n_jobs=n_jobs
        ).scores

    serial = scores(None)
    pd.testing.assert_frame_equal(scores(2), serial)
    cluster = LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client, joblib.parallel_config(backend="dask"):
        pd.testing.assert_frame_equal(scores(-1), serial)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0


def test_scorers_drive_a_grid_search(tables):
    data = pn.attach_reference(*tables)
    model = Pipeline(
        [
            ("normalize", "passthrough"),
            ("log2", pn.Log2Transformer()),
            ("matrix", pn.ToMatrix()),
            ("classify", LogisticRegression(max_iter=500)),
        ]
    )
    grid = {"normalize": [pn.MedianCenterer(), pn.PairwiseNormalizer()]}
    search = GridSearchCV(
        model, grid, scoring=normalization_scorer(), cv=3, error_score="raise"
    ).fit(data, data.obs["condition"])
    assert isinstance(search.best_params_["normalize"], pn.PairwiseNormalizer)
    with pytest.raises(ValueError, match="no two runs"):
        cross_val_score(
            pn.MedianCenterer(),
            data,
            scoring=normalization_scorer("precision"),
            cv=12,
            error_score="raise",
        )


def test_imputers_win_where_their_assumption_holds():
    adata = pn.MedianCenterer().fit_transform(
        pn.datasets.simulate_enrichment(n_peptides=400, missing=0.02)[0]
    )
    summary = compare_imputers(
        {"mindet": pn.MinDetImputer(), "bpca": pn.BPCAImputer(), "none": pn.MedianCenterer()},
        adata,
        cv=2,
    ).summary
    assert summary.loc["bpca", "random_error"] < 0.6
    assert summary.loc["mindet", "random_bias"] < -3 < -1 < summary.loc["mindet", "low_end_bias"]
    assert "no imputer" in summary.loc["none", "failure"]
