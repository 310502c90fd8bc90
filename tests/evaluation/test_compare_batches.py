"""Comparisons with batch steps, and the default candidates."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator
from sklearn.model_selection import GroupKFold, cross_val_score

import phosphonorm as pn
from phosphonorm.evaluation import compare_normalizers, normalization_scorer
from phosphonorm.evaluation._comparison import normalizers
from tests.batch.plexes import plexes

STEPS = {"none": None, "center": pn.BatchCenterer(), "bridge": pn.BridgeNormalizer()}


class ForgetsConditions(BaseEstimator):
    """Bridges, and removes the differences between conditions that it learned, as if batches."""

    def fit(self, X, y=None):
        self.bridge_ = pn.BridgeNormalizer().fit(X)
        self.centre_ = pn.BatchCenterer(batch_key="group").fit(self.bridge_.transform(X))
        return self

    def transform(self, X):
        return self.centre_.transform(self.bridge_.transform(X))


@pytest.fixture
def default_names(monkeypatch):
    """The candidates that a comparison would run."""

    def names(data, **options):
        def stop(candidates, *_):
            raise StopIteration(list(candidates))

        monkeypatch.setattr(normalizers, "run_folds", stop)
        with pytest.raises(StopIteration) as stopped:
            compare_normalizers(None, data, **options)
        return stopped.value.value

    return names


@pytest.mark.parametrize(("split", "kept"), [([6, 0], 0.14), ([9, 3], 0.77)])
def test_centring_uneven_batches_loses_for_the_biology_that_it_erases(split, kept):
    data = plexes(split={"ctrl": split, "treated": split[::-1]})
    summary = compare_normalizers(STEPS, data, cv=3).summary
    assert summary.index[summary["rank"] == 1].tolist() == ["bridge"]
    centred = summary.loc["center"]
    # By the scores that need no refitting, it would have looked as good.
    assert centred["gain"] == pytest.approx(1)
    assert centred["condition_gain"] == pytest.approx(kept, abs=0.08)
    assert summary.loc["bridge", "batch_error"] < 1e-9 < 0.2 < summary.loc["none", "batch_error"]


def test_a_users_own_eraser_cannot_win():
    data = plexes()
    data.obs["group"] = data.obs["condition"]
    candidates = {"eraser": ForgetsConditions(), "bridge": pn.BridgeNormalizer()}
    summary = compare_normalizers(candidates, data, cv=2, batch_key="batch").summary
    assert summary["overall_error"].to_dict() == {
        "bridge": pytest.approx(0.3 * np.sqrt(2 / 12), abs=0.02),  # runs of SD 0.3, 12 a side
        "eraser": np.inf,
    }


@pytest.mark.parametrize(
    ("batch_sd", "best", "size"), [(0.8, "bridge", "0.[78]"), (0, "none", "0.0")]
)
def test_a_correction_wins_only_where_there_is_an_effect(batch_sd, best, size):
    data = plexes(batch_sd=batch_sd)
    data.obs = data.obs.rename(columns={"batch": "plex"})
    candidates = {"none": None, "bridge": pn.BridgeNormalizer(batch_key="plex")}
    comparison = compare_normalizers(candidates, data, cv=2)
    assert comparison.summary.index[0] == best
    assert pd.Series([comparison.recommendation]).str.contains(f"an SD of {size}").all()


@pytest.mark.parametrize("cv", [2, "batch", "list"])
def test_bridges_go_with_their_batch_and_need_no_condition(cv):
    data, fitted_on = plexes(), []
    data.obs["condition"] = data.obs["condition"].mask(data.obs["is_bridge"])

    class Spy(pn.BridgeNormalizer):
        def fit(self, X, y=None):
            fitted_on.append((X.obs["batch"].nunique(), X.obs["is_bridge"].sum(), X.n_obs))
            return super().fit(X)

    splits = list(GroupKFold(3).split(data.X, groups=data.obs["batch"])) if cv == "list" else cv
    summary = compare_normalizers({"spy": Spy()}, data, cv=splits).summary
    assert set(fitted_on) == {(3, 3, 15) if cv == 2 else (2, 2, 18)}
    assert summary.loc["spy", ["gain", "condition_gain", "coverage"]].tolist() == pytest.approx(
        [1] * 3
    )


def test_the_scorer_leaves_the_bridges_of_a_new_batch_alone():
    data = plexes()
    folds = {"groups": data.obs["batch"], "cv": GroupKFold(3), "error_score": "raise"}
    scores = cross_val_score(
        pn.BridgeNormalizer(), data, scoring=normalization_scorer("precision"), **folds
    )
    assert -scores == pytest.approx([0.25] * 3, abs=0.03)


def test_a_design_that_hides_the_batch_effect_is_said_to():
    data = plexes(split={"ctrl": [4, 0], "treated": [0, 4]}, n_bridges=0)
    comparison = compare_normalizers({"none": None, "center": pn.BatchCenterer()}, data, cv=2)
    assert comparison.summary.index[0] == "none"
    assert "no method can tell the batch effect" in comparison.recommendation


def test_the_default_batch_steps_suit_the_design(default_names):
    def steps(data, **options):
        return [name[5:] for name in default_names(data, **options) if name.startswith("mode+")]

    assert steps(plexes()) == ["bridge", "batch-center", "combat", "ruv"]
    assert steps(plexes(n_bridges=0, n_features=50)) == ["batch-center", "combat"]
    assert steps(plexes(split={"ctrl": [4, 0], "treated": [0, 4]})) == ["bridge"]
    assert steps(plexes(), batch_key=None) == steps(plexes()[:8]) == []
    with pytest.raises(ValueError, match="batch_key='plex' is not a column"):
        compare_normalizers(None, plexes(), batch_key="plex")


def test_ratios_get_no_method_that_needs_intensities(default_names):
    for data, unsuited in (
        (plexes(split={"a": [4], "b": [4]}), {"local-mode", "quantile", "loess", "vsn"}),
        (
            pn.Log2Transformer().fit_transform(pn.datasets.simulate_rppa()),
            {"local-mode", "invariant"},
        ),
    ):
        for_intensities = set(default_names(data))
        data.X = data.X - data.X.mean(axis=0)
        assert for_intensities - set(default_names(data)) == unsuited


def test_secondary_controls_take_no_part_and_housekeeping_can():
    panel = pn.datasets.simulate_rppa()
    panel.var["is_secondary_control"] = np.arange(120) >= 100
    options = {"candidates": {"median": pn.MedianCenterer()}, "cv": 2, "housekeeping": "Beta.Actin"}
    scores = [
        compare_normalizers(
            adata=data, unchanged=~data.var["is_regulated"].to_numpy(), **options
        ).scores
        for data in (panel, panel[:, :100])
    ]
    pd.testing.assert_frame_equal(*scores)
    assert set(scores[0].query("failure == ''")["candidate"]) == {"housekeeping", "median"}
    with pytest.raises(ValueError, match="'Actin' is absent.*'Beta.Actin'") as error:
        compare_normalizers(None, panel, housekeeping=["Actin"])
    assert error.value.option == "housekeeping"


def test_run_order_and_retention_times_add_their_candidates(default_names):
    data = plexes(split={"a": [6], "b": [6]}, n_features=500)
    before = set(default_names(data))
    data.obs["run_order"], data.var["retention_time"] = range(13), np.linspace(0, 60, 500)
    assert set(default_names(data)) - before == {
        "local-mode-rt",
        "local-mode+local-mode-rt",
        *(f"{first}+drift" for first in ("median", "mode", "local-mode")),
    }
