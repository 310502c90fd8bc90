"""Factors, weighted contrasts, subjects nested in groups, and variances by condition."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import phosphonorm as pn
from phosphonorm.stats import anova, cluster_features, differential_abundance, series_test
from tests.stats import studies
from tests.stats.experiments import Draw, with_reference
from tests.support import log2_data, r_matrix, r_table

CELLS = ["WT_ctrl", "WT_stim", "KO_ctrl", "KO_stim"]
INTERACTION = {"KO_stim": 1, "KO_ctrl": -1, "WT_stim": -1, "WT_ctrl": 1}
CALIBRATED = {"trend": True, "variances": "by-condition", "gaps": "model"}


def factorial(values):
    cells = np.repeat(CELLS, len(values) // 4)
    genotype, treatment = np.array([cell.split("_") for cell in cells]).T
    return log2_data(values, cells, genotype=genotype, treatment=treatment)


def share_below(results, level=0.05):
    return (results["p_value"].dropna() < level).mean()


def test_weighted_contrasts_equal_limma():
    data, expected = (
        factorial(r_matrix("log2_complete_input").iloc[:12, :80]),
        r_table("limma_designs"),
    )
    contrasts = {"interaction": INTERACTION, "mean": "(KO_ctrl + KO_stim) / 2 - WT_ctrl"}
    for name, own in differential_abundance(data, contrasts=contrasts).groupby("contrast"):
        assert_allclose(own["log2fc"], expected[f"{name}_log2fc"], rtol=1e-6)
        assert_allclose(own["p_value"], expected[f"{name}_p"], rtol=1e-6)


def test_factors_give_each_effect_and_the_interaction():
    data = factorial(Draw(0, 100).noise(12, 0.3))
    results = differential_abundance(data, ["genotype", "treatment"])
    by_hand = {
        "stim_vs_ctrl_in_WT": ("WT_stim", "WT_ctrl"),
        "stim_vs_ctrl_in_KO": ("KO_stim", "KO_ctrl"),
        "KO_vs_WT_in_ctrl": ("KO_ctrl", "WT_ctrl"),
        "KO_vs_WT_in_stim": ("KO_stim", "WT_stim"),
        "interaction_stim_vs_ctrl_in_KO_vs_WT": INTERACTION,
    }
    assert_frame_equal(results, differential_abundance(data, contrasts=by_hand))


@pytest.mark.parametrize("gaps", ["ignore", "model"])
def test_a_doubled_contrast_has_the_same_p_value(gaps):
    data = Draw(0, 600).table(Draw(1, 600).noise(8, 0.3), "aaaabbbb", missing=0.3)
    once, twice = (
        differential_abundance(
            data, contrasts={"x": {"b": size, "a": -size}}, gaps=gaps, margin=size / 5
        )
        for size in (1, 2)
    )
    assert_allclose(twice["log2fc"], 2 * once["log2fc"], atol=1e-9)
    assert_allclose(twice["p_value"], once["p_value"], atol=1e-9)


def test_one_absent_condition_bounds_an_interaction_and_two_leave_it_open():
    draw = Draw(0, 1500)
    data = draw.table(draw.noise(16, 0.3), np.repeat(CELLS, 4))
    abundant = np.argsort(-draw.levels)[:40]
    data.X[12:, abundant] = np.nan
    data.X[4:8, abundant[20:]] = np.nan
    results = differential_abundance(data, contrasts={"x": INTERACTION}, gaps="model")
    bounded, open_ = results.iloc[abundant[:20]], results.iloc[abundant[20:]]
    assert (bounded["bound"] == "upper").all()
    assert (bounded["log2fc"] < -1).all()
    assert bounded["significant"].all()
    assert open_["p_value"].isna().all()


def test_the_global_shift_follows_the_weights():
    experiment = with_reference(0, 300)
    normalizer = pn.PairwiseNormalizer().fit(experiment.data, reference=experiment.reference)
    shifts = normalizer.global_shifts(contrasts={"once": "b-a", "twice": {"a": 2, "b": -2}})
    assert_allclose(shifts["log2_shift"][1], -2 * shifts["log2_shift"][0])
    assert_allclose(shifts["se"][1], 2 * shifts["se"][0])


def test_nested_subjects_give_the_estimates_and_errors_of_each_level():
    experiment = studies.arms_and_visits(0, 2000, subject_sd=1.0, linked=False)
    contrasts = {"within": "drug_1-drug_0", "between": "(drug_0+drug_1)/2-(placebo_0+placebo_1)/2"}
    results = differential_abundance(experiment.data, contrasts=contrasts, paired_by="subject")
    within, between = (own for _, own in results.groupby("contrast", sort=False))
    visits = experiment.data.X.reshape(10, 2, -1)
    changes, means = visits[:, 1] - visits[:, 0], visits.mean(axis=1)
    assert_allclose(within["log2fc"], changes[5:].mean(axis=0), atol=1e-9)
    assert_allclose(between["log2fc"], means[5:].mean(axis=0) - means[:5].mean(axis=0), atol=1e-9)
    plain = stats.ttest_ind(means[5:], means[:5]).statistic
    assert np.median(between["t"] / plain) == pytest.approx(1, abs=0.08)
    assert np.median(within["t"] / stats.ttest_1samp(changes[5:], 0).statistic) == pytest.approx(
        1, abs=0.15
    )


@pytest.mark.parametrize("options", [{}, {"lost": 0.15, "missing": 0.2}, {"linked": False}])
def test_nested_subjects_are_calibrated_at_every_level(options):
    experiment = studies.arms_and_visits(1, 3000, **options)
    results = differential_abundance(experiment.data, **experiment.design, **CALIBRATED)
    for _, own in results.groupby("contrast"):
        assert 0.035 < share_below(own) < 0.065
    assert 0.035 < share_below(anova(experiment.data, **experiment.design, **CALIBRATED)) < 0.065


def test_missing_values_give_the_overall_test_of_nested_subjects_no_false_hits():
    for seed in range(4):
        experiment = studies.arms_and_visits(seed, 1500, subject_sd=1.5, missing=0.2)
        assert anova(experiment.data, **experiment.design, **CALIBRATED)["p_value"].min() > 1e-6


@pytest.mark.parametrize("noisy", [["drug_1"], ["drug_1", "placebo_1"]])
def test_the_second_of_two_visits_may_be_the_noisier(noisy):
    experiment, draw = studies.arms_and_visits(0, 3000, subject_sd=0.3), Draw(0, 3000)
    rows = experiment.data.obs["condition"].isin(noisy).to_numpy()
    draw.rng = np.random.default_rng(1)
    experiment.data.X[rows] += draw.noise(rows.sum(), 0.6)
    results = differential_abundance(experiment.data, **experiment.design, **CALIBRATED)
    for _, own in results.groupby("contrast"):
        assert 0.03 < share_below(own) < 0.065


def test_one_subject_in_each_arm_allows_only_contrasts_within_them():
    data = studies.arms_and_visits(0, 50, times=(0, 0, 1, 1), n_subjects=(1, 1)).data
    assert (
        differential_abundance(data, contrasts="drug_1_vs_drug_0", paired_by="subject")["t"]
        .notna()
        .all()
    )
    with pytest.raises(ValueError, match="too few subjects"):
        differential_abundance(data, contrasts="drug_0_vs_placebo_0", paired_by="subject")


def test_crossed_subjects_equal_subjects_as_a_covariate():
    draw, patient = Draw(0, 400), np.tile(list("pqrst"), 3)
    deviations = draw.effects(patient, 0.8) + draw.noise(15, 0.3)
    data = draw.table(deviations, np.repeat(list("abc"), 5), missing=0.3, patient=patient)
    paired = differential_abundance(data, paired_by="patient", trend=True)
    assert_frame_equal(
        paired, differential_abundance(data, covariates="patient", trend=True), rtol=1e-7
    )


@pytest.mark.parametrize("kind", ["unequal variances", "unnamed pools"])
def test_each_condition_gets_its_own_variance(kind):
    data = studies.two_groups(0, 3000, kind).data
    pooled, own = (
        differential_abundance(data, contrasts="b_vs_a", variances=variances)
        for variances in ("pooled", "by-condition")
    )
    assert share_below(pooled) > 0.12
    assert 0.035 < share_below(own) < 0.062


def test_pools_whose_noise_is_unrelated_to_the_samples_play_no_part():
    draw = Draw(0, 3000)
    samples = draw.noise(8, 0.3)
    draw.spread = draw.rng.permutation(draw.spread)
    data = draw.table(np.vstack([samples, draw.noise(8, 0.1)]), "aaaabbbbpppppppp", missing=0)
    results = differential_abundance(data, contrasts="b_vs_a", variances="by-condition")
    assert_allclose(results["t"], differential_abundance(data[:8])["t"], rtol=0.05)


def test_conditions_that_are_equally_noisy_keep_limmas_numbers():
    data = factorial(Draw(0, 2000).noise(12, 0.3))
    assert_frame_equal(
        differential_abundance(data, variances="by-condition"), differential_abundance(data)
    )


def test_the_anova_of_two_conditions_is_the_threshold_test():
    data = Draw(0, 500).table(Draw(1, 500).noise(8, 0.3), "aaaabbbb", missing=0.25)
    options = {"margin": 0.2, **CALIBRATED}
    assert_allclose(
        anova(data, **options)["p_value"],
        differential_abundance(data, **options)["p_value"],
        rtol=1e-6,
    )


def test_the_anova_pays_for_asking_both_the_values_and_the_absences():
    draw = Draw(0, 500)
    data = draw.table(draw.noise(12, 0.3), np.repeat(list("abc"), 4), missing=0.3)
    only_c_lacks = ~np.isnan(data.X[:8]).any(axis=0) & (np.arange(500) % 5 == 0)
    data.X[8:, only_c_lacks] = np.nan
    pairs = differential_abundance(data, gaps="model")["p_value"].to_numpy().reshape(3, -1)
    of_values, bounds = pairs[0, only_c_lacks], np.sort(pairs[1:, only_c_lacks], axis=0)
    simes = np.minimum(2 * bounds[0], bounds[1])
    expected = np.minimum(2 * np.minimum(of_values, simes), 1)
    assert len(expected) > 30
    assert_allclose(anova(data, gaps="model")["p_value"][only_c_lacks], expected, rtol=1e-6)


def test_the_anova_passes_over_tiny_offsets_and_finds_sites_that_vanish():
    draw, conditions = Draw(0, 2000), np.repeat(list("abc"), 4)
    offsets = draw.effects(conditions, 0.05) / draw.spread
    data = draw.table(offsets + draw.noise(12, 0.04), conditions)
    vanished = np.argsort(-draw.levels)[:100]
    data.X[8:, vanished] = np.nan
    assert anova(data)["significant"].sum() > 500
    hits = anova(data, margin=0.17, **CALIBRATED)["significant"].to_numpy()
    assert hits[vanished].all()
    assert hits.sum() < 120


@pytest.mark.parametrize("missing", [0, 0.01])
def test_sites_that_appear_and_vanish_are_no_plexes_and_form_two_clusters(missing):
    draw = Draw(0, 2000)
    data = draw.table(draw.noise(8, 0.3), "aaaabbbb", missing=missing)
    data.X[4:, :90] = data.X[:4, 90:180] = np.nan
    results = differential_abundance(data, margin=0.17, min_log2fc=0, **CALIBRATED)
    assert results["significant"][:180].mean() > 0.9
    clusters = cluster_features(data, results, 2, method="hierarchical")["cluster"]
    vanish, appear = (clusters.reindex(data.var_names[at : at + 90]).dropna() for at in (0, 90))
    assert vanish.nunique() == appear.nunique() == 1
    assert vanish.iloc[0] != appear.iloc[0]


def test_plexes_that_follow_the_conditions_say_their_cost_and_can_be_overruled():
    draw = Draw(0, 2000)
    deviations = draw.effects(list("aaaabbbb"), 1.5) + draw.noise(8, 0.2)
    data = draw.table(deviations, "aaaabbbb", missing=0)
    data.X[4:, :90] = data.X[:4, 90:180] = np.nan
    with pytest.warns(pn.PhosphonormWarning, match="180 features without a result.*model-all"):
        assert differential_abundance(data, gaps="model")["p_value"][:180].isna().all()
    assert differential_abundance(data, gaps="model-all")["p_value"].notna().all()


@pytest.mark.parametrize(
    "test", [differential_abundance, anova, partial(series_test, along="time")]
)
def test_pools_that_are_tested_as_samples_get_a_warning(test):
    data = log2_data(Draw(0, 30).noise(10, 0.3), [*"aaaabbbb", "mix", "mix"], time=[0, 1] * 5)
    as_samples = test(data)
    data.obs["is_bridge"] = data.obs["condition"] == "mix"
    with pytest.warns(pn.PhosphonormWarning, match="'s8', 's9' are marked.*bridge_key='is_bridge'"):
        assert_frame_equal(test(data), as_samples)
    assert_frame_equal(test(data, bridge_key="is_bridge"), test(data[:8]))
    data.obs = data.obs.drop(columns="is_bridge").replace("mix", "QC")
    with pytest.warns(pn.PhosphonormWarning, match="'s8', 's9' look like QC pools"):
        test(data)


def test_a_bridge_without_a_condition_is_never_tested():
    data = studies.two_groups(0, 50, "bridges without a condition").data
    assert pd.unique(differential_abundance(data)["contrast"]).tolist() == ["b_vs_a"]
