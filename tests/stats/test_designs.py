"""Technical replicates, batches and bridges."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import phosphonorm as pn
from phosphonorm._core.runtime.messages import InputError
from phosphonorm.stats import anova, check_design, differential_abundance
from tests.stats import experiments
from tests.stats.experiments import Draw
from tests.support import log2_data

BRIDGED = {"batch_key": "batch", "bridge_key": "is_bridge"}


def false_share(results):
    return (results["p_value"].dropna() < 0.05).mean()


def three_batches(seed=0, n_features=300):
    """Conditions a and b share batches 1 and 2; c has batch 3 to itself. Each has two pools."""
    draw, batch = Draw(seed, n_features), np.repeat([1, 2, 3], 6)
    conditions = np.array([*"aabbpp", *"aabbpp", *"ccccpp"])
    deviations = draw.effects(batch, 1.0) + draw.noise(18, 0.1)
    deviations[conditions == "c", :30] += 2
    return draw.table(deviations, conditions, missing=0, batch=batch, is_bridge=conditions == "p")


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (experiments.technical_replicates, {}),
        (experiments.technical_replicates, {"runs": (1, 2, 4, 1, 1, 3)}),
        (experiments.paired, {}),
        (experiments.batches, {"split": 6}),
        (experiments.batches, {"split": 9}),
        (experiments.batches, {"split": 11}),
        (experiments.bridged, {"bridge_sd": 0.3}),
        (experiments.bridged, {"n_bridges": 2}),
        (experiments.bridged, {"n_bridges": 2, "bridge_sd": 0.5}),
    ],
)
def test_null_p_values_are_neither_too_small_nor_too_large(make, options):
    data, design, *_ = make(0, 8000, **options)
    assert 0.035 < false_share(differential_abundance(data, **design)) <= 0.06


def test_runs_taken_for_samples_give_false_hits():
    data = experiments.technical_replicates(0, 2000).data
    assert false_share(differential_abundance(data)) > 0.2


@pytest.mark.parametrize("test", [differential_abundance, anova])
def test_balanced_runs_equal_their_means(test):
    draw, sample = Draw(0, 200), np.repeat(np.arange(9), 2)
    deviations = draw.effects(sample, 0.3) + draw.noise(18, 0.1)
    # Names recur across the conditions, and still mean other samples.
    data = draw.table(deviations, sample // 3, missing=0, sample=sample, name=sample % 3)
    assert_frame_equal(
        test(data, replicate_key="name"), test(pn.collapse_replicates(data, "sample")), rtol=1e-7
    )


def test_a_sample_run_in_both_batches_links_them():
    draw, sample, batch = Draw(0, 6000), np.r_[0:8, 0, 7], np.r_[[1] * 4, [2] * 4, 2, 1]
    deviations = draw.effects(sample, 0.3) + draw.effects(batch, 1.0) + draw.noise(10, 0.1)
    data = draw.table(deviations, np.where(sample < 4, "a", "b"), 0, sample=sample, batch=batch)
    results = differential_abundance(data, replicate_key="sample", batch_key="batch")
    assert results["log2fc"].std() < 0.35  # the batches differ by 1.7
    assert 0.03 < false_share(results) <= 0.06


def test_too_few_samples_leave_the_runs_to_test():
    data = experiments.technical_replicates(0, 100).data[np.r_[0:6, 9:12]]
    with pytest.warns(pn.PhosphonormWarning, match="runs were tested.*these particular samples"):
        results = differential_abundance(data, replicate_key="sample")
    assert_frame_equal(results, differential_abundance(data))
    assert check_design(data, replicate_key="sample").replicates == "runs"


@pytest.mark.parametrize("test", [differential_abundance, anova])
def test_a_batch_is_a_category_and_unneeded_bridges_change_nothing(test):
    data = three_batches()
    data = data[data.obs["condition"] != "c"].copy()
    data.obs["batch"] = data.obs["batch"].replace({2: 70})
    data.obs["age"] = np.where(data.obs["is_bridge"], np.nan, np.arange(data.n_obs) ** 2)
    samples = data[~data.obs["is_bridge"]].copy()
    samples.obs["text"] = samples.obs["batch"].astype(str)
    assert_frame_equal(
        test(data, covariates=["age"], **BRIDGED), test(samples, covariates=["age", "text"])
    )


def test_a_bridged_contrast_is_the_difference_of_the_ratios_to_the_bridge():
    data, design, *_ = experiments.bridged(0, 400)
    data = data[:, ~np.isnan(data.X).any(axis=0)]
    ratios = data.X[:5] - data.X[5], data.X[6:11] - data.X[11]
    results = differential_abundance(data, **design)
    assert_allclose(results["log2fc"], ratios[1].mean(axis=0) - ratios[0].mean(axis=0), atol=1e-9)
    unbridged = differential_abundance(data, bridge_key="is_bridge")
    widths = [table["ci_high"] - table["ci_low"] for table in (results, unbridged)]
    assert_allclose(widths[0] / widths[1], np.sqrt((2 / 5 + 2) / (2 / 5)))


def test_direct_and_bridged_contrasts_keep_their_order_and_their_values():
    data, names = three_batches(), ["c_vs_a", "a_vs_b", "b_vs_c"]
    results = differential_abundance(data, contrasts=names, gaps="model", **BRIDGED)
    singly = [differential_abundance(data, contrasts=n, gaps="model", **BRIDGED) for n in names]
    assert_frame_equal(results, pd.concat(singly, ignore_index=True))
    planted = [f"f{number}" for number in range(30)]
    assert list(singly[0].loc[singly[0]["significant"], "feature"]) == planted
    overall = anova(data, **BRIDGED)
    assert overall["significant"][:30].all()
    assert overall["significant"][30:].sum() <= 4
    summary = check_design(data, contrasts=names, **BRIDGED)
    assert summary == (["a", "b", "c"], names, "none", 12, 3, 6, ["c_vs_a", "b_vs_c"])


def test_several_control_lysates_are_several_pools():
    draw, batch = Draw(0, 3000), np.repeat([1, 2], 8)
    lysate = np.r_[0:4, 8:12, 4:8, 8:12]
    is_bridge = lysate >= 8
    deviations = draw.effects(lysate, 0.3) * np.where(is_bridge, 5, 1)[:, None]
    deviations += draw.effects(batch, 1.0) + draw.noise(16, 0.1)
    data = draw.table(deviations, batch, 0.05, batch=batch, is_bridge=is_bridge, sample=lysate)
    results = differential_abundance(data, replicate_key="sample", **BRIDGED)
    assert 0.035 < false_share(results) <= 0.06  # as one pool, their spread would drown every test


def test_the_anova_through_bridges_is_calibrated():
    assert 0.035 < false_share(anova(three_batches(1, 6000), **BRIDGED)[30:]) <= 0.06


@pytest.mark.parametrize("test", [differential_abundance, check_design])
def test_confounding_without_a_bridge_stops(test):
    data = three_batches()
    data = data[~data.obs["is_bridge"]]
    with pytest.raises(InputError, match="confounded in 'c_vs_a', 'c_vs_b'.*bridge_key") as caught:
        test(data, batch_key="batch")
    assert caught.value.option == "batch_key"
    test(data, batch_key="batch", contrasts=["b_vs_a"])
    with pytest.raises(InputError, match="bridges do not link"):
        test(three_batches()[:16], **BRIDGED)


def test_the_anova_names_what_confounding_keeps_from_it():
    data = three_batches()
    with pytest.warns(pn.PhosphonormWarning, match="does not test those"):
        results = anova(data[~data.obs["is_bridge"]], batch_key="batch")
    assert results["significant"].sum() <= 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"batch_key": "plex"}, "'plex' is not a column"),
        ({"replicate_key": "plex"}, "'plex' is not a column"),
        ({"bridge_key": "plex"}, "'plex' is not a column"),
        ({"bridge_key": "condition"}, "True and False; it holds 'a'"),
        ({"bridge_key": "always"}, "none is left"),
        ({"batch_key": "holed"}, "is empty for 's0'"),
    ],
)
def test_a_bad_design_names_its_option(options, message):
    data = three_batches(n_features=5)
    data.obs["always"], data.obs["holed"] = True, [None] + ["x"] * 17
    with pytest.raises(InputError, match=message) as caught:
        check_design(data, **options)
    assert caught.value.option in options


@pytest.mark.parametrize("test", [differential_abundance, anova])
def test_secondary_controls_are_not_tested(test):
    data = experiments.independent(0, 40).data
    data.var["is_secondary_control"] = np.arange(40) < 3
    assert_frame_equal(test(data), test(data[:, 3:]))
    assert len(test(data)) == 37


def test_logs_whose_scale_was_lost_are_refused():
    data = log2_data(np.random.default_rng(0).normal(23, 2, (6, 50)), "aaabbb")
    del data.uns["phosphonorm"]
    with pytest.raises(ValueError, match="uns_merge"):
        differential_abundance(data)


@pytest.mark.parametrize(
    "make", [experiments.independent, experiments.technical_replicates, experiments.paired]
)
def test_a_feature_that_one_condition_lacks_gets_a_bound(make):
    data, design, *_ = make(0, 500)
    first, second = np.argsort(-np.nan_to_num(data.X).mean(axis=0))[:2]
    data.X[data.obs["condition"] == "a", first] = np.nan
    data.X[data.obs["condition"] == "b", second] = np.nan
    results = differential_abundance(data, gaps="model", **design)
    up, down = results.iloc[first], results.iloc[second]
    assert (up["bound"], up["significant"], up["ci_high"]) == ("lower", True, np.inf)
    assert (down["bound"], down["significant"], down["ci_low"]) == ("upper", True, -np.inf)
    assert down["log2fc"] < -1 < 1 < up["log2fc"]
    plain, complete = differential_abundance(data, **design), ~np.isnan(data.X).any(axis=0)
    assert "bound" not in plain
    assert_allclose(results["log2fc"][complete], plain["log2fc"][complete])
