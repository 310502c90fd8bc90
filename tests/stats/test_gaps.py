"""``gaps="model"`` against planted truths."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import phosphonorm as pn
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm.stats._build import build_design
from phosphonorm.stats._gaps._absent import Absences, bound_absences
from phosphonorm.stats._gaps._curve import DetectionCurve, _Posterior, fit_curve
from phosphonorm.stats._gaps._layout import Detections, SampleLayout
from phosphonorm.stats._gaps._plexes import find_plexes
from phosphonorm.stats._gaps._training import choose_examples
from tests.stats.censoring import MECHANISMS, censored, design_of
from tests.support import log2_data

NUMBERS = ["log2fc", "ci_low", "ci_high", "t", "p_value", "p_adjusted"]
EFFECTS = np.resize([-4.0, 4.0, -1.5, 1.5, *[0.0] * 16], 1500)


def compare(data, gaps="model", **options):
    return pn.stats.differential_abundance(data, gaps=gaps, min_log2fc=0, **options)


def null_rate(results):
    return (results["p_value"].dropna() < 0.05).mean()


def assert_gaps_ignored(results, data, **options):
    assert (results["bound"] == "").all()
    pd.testing.assert_frame_equal(results[NUMBERS], compare(data, "ignore", **options)[NUMBERS])


def detections_of(data):
    values, design = np.asarray(data.X), build_design(Experiment.stated(data.obs))
    return Detections.of(values, SampleLayout.arrange(design, values))


@pytest.fixture(scope="module")
def planted():
    data = censored(0, effects=EFFECTS)
    return data, compare(data)


@pytest.mark.parametrize("mechanism", MECHANISMS.values(), ids=MECHANISMS)
def test_unchanged_features_keep_the_null_rate(mechanism):
    results = compare(censored(1, 2500, **mechanism), **design_of(mechanism))
    assert 0.03 < null_rate(results) < 0.065  # 5%, and three standard errors
    assert results["significant"].sum() <= 1


def test_a_deeper_condition_feigns_changes_only_when_gaps_are_ignored():
    data = censored(0, n=15, softness=0.0, deeper=1.0)
    assert null_rate(compare(data, "ignore")) > 0.1
    assert null_rate(compare(data)) < 0.065


def test_gaps_add_true_hits_and_few_false_ones(planted):
    data, results = planted
    is_true = results["significant"] & (results["t"] * EFFECTS > 0)
    assert is_true.sum() > 1.15 * (compare(data, "ignore")["significant"] & (EFFECTS != 0)).sum()
    assert is_true.sum() > 0.92 * results["significant"].sum()


def test_exactly_the_features_that_one_condition_lacks_are_bounds(planted):
    data, results = planted
    in_a, in_b = (~np.isnan(half).all(axis=0) for half in np.split(data.X, 2))
    expected = np.select([in_b & ~in_a, in_a & ~in_b], ["lower", "upper"], "")
    assert list(results["bound"]) == list(expected)
    assert results["p_value"].notna().tolist() == list(in_a | in_b)
    lower, upper = (results[expected == side] for side in ("lower", "upper"))
    assert (lower["ci_high"] == np.inf).all()
    assert (upper["ci_low"] == -np.inf).all()
    np.testing.assert_array_equal(lower["log2fc"], lower["ci_low"].clip(lower=0))
    np.testing.assert_array_equal(upper["log2fc"], upper["ci_high"].clip(upper=0))


def test_intervals_and_bounds_hold_the_truth(planted):
    _, results = planted
    holds = (results["ci_low"] <= EFFECTS) & (results["ci_high"] >= EFFECTS)
    is_bound = results["bound"] != ""
    assert holds[is_bound].mean() > 0.93
    assert holds[results["p_value"].notna() & ~is_bound].mean() > 0.93
    assert results.loc[is_bound & (np.abs(EFFECTS) == 4), "log2fc"].abs().median() > 1


def test_censoring_does_not_shrink_a_change():
    effects = np.resize([-1.5, 1.5, *[0.0] * 6], 1500)
    data = censored(0, n=8, effects=effects, softness=0.2)
    chosen = (effects != 0) & (np.isnan(data.X).mean(axis=0) > 0.2)
    ignored = (compare(data, "ignore")["log2fc"] / effects)[chosen].dropna()
    assert ignored.mean() < 0.85
    assert (compare(data)["log2fc"] / effects)[ignored.index].mean() == pytest.approx(1, abs=0.08)


def test_features_without_gaps_keep_their_test(planted):
    data, results = planted
    complete, columns = ~np.isnan(data.X).any(axis=0), NUMBERS[:-1]
    pd.testing.assert_frame_equal(
        results.loc[complete, columns], compare(data, "ignore").loc[complete, columns]
    )


def test_a_margin_raises_the_p_value_of_a_bound_and_leaves_its_size(planted):
    data, results = planted
    with_margin, chosen = compare(data, margin=1), (results["bound"] != "") & results["significant"]
    assert (with_margin["p_value"] > results["p_value"])[chosen].all()
    np.testing.assert_allclose(with_margin["log2fc"], results["log2fc"])
    assert (with_margin["p_value"][chosen & (results["log2fc"].abs() < 0.8)] > 0.025).all()


def test_order_units_and_direction_do_not_matter(planted):
    data, results = planted
    other = data[::-1, ::-1].copy()
    other.X -= 10
    mirrored = compare(other)[::-1].reset_index(drop=True)
    assert set(mirrored["contrast"]) == {"a_vs_b"}
    np.testing.assert_allclose(-mirrored["log2fc"], results["log2fc"], atol=1e-6)
    np.testing.assert_allclose(np.log(mirrored["p_value"]), np.log(results["p_value"]), atol=1e-6)


def test_a_global_shift_passes_through(planted):
    """A reference moves the values of a whole condition, and not what the instrument saw."""
    data, results = planted
    shifted = data.copy()
    shifted.X[4:] += 1.5
    moved = compare(shifted)
    for column in ("ci_low", "ci_high"):
        np.testing.assert_allclose(moved[column], results[column] + 1.5, atol=0.01)


def test_a_third_condition_that_lacks_a_feature_leaves_the_other_contrast_alone():
    data = censored(0, n=6, effects=EFFECTS)
    data.obs["condition"] = list("aaaccc" + "b" * 6)
    results = compare(data, control="a").set_index("contrast")
    only_b_lacks = np.isnan(data.X[6:]).all(axis=0) & ~np.isnan(data.X[:6]).any(axis=0)
    assert only_b_lacks.sum() > 10
    assert (results.loc["b_vs_a", "bound"][only_b_lacks] == "upper").all()
    assert (results.loc["c_vs_a", "bound"][only_b_lacks] == "").all()
    assert null_rate(results.loc["c_vs_a"]) < 0.07


def test_absence_that_a_covariate_explains_is_no_hit():
    dose = np.array([-2, -1.5, -1, -0.5, 0, 0.5, -0.5, 0, 0.5, 1, 1.5, 2])
    slopes = np.resize([-1.5, 1.5, 0, 0], 1500)
    data = censored(0, n=6, added=np.outer(dose, slopes), softness=0.2)
    data.obs["dose"] = dose
    adjusted, unadjusted = compare(data, covariates=["dose"]), compare(data)
    is_bound = (adjusted["bound"] != "") & (slopes != 0)
    assert (unadjusted["p_value"][is_bound] < 0.05).mean() > 0.2
    assert (adjusted["p_value"][is_bound] < 0.05).mean() < 0.1
    assert null_rate(adjusted) < 0.065


def test_pairs_that_lack_a_feature_on_both_sides_are_no_evidence():
    data = censored(0, n=5, pair_sd=0.5)
    data.X[:, :2] = np.nan
    data.X[:5, 0], data.X[0, 1] = 26, 26
    everywhere, once = compare(data, paired_by="pair")["p_value"][:2]
    assert everywhere < 1e-4
    assert once > 0.01


def test_repeated_runs_of_a_sample_are_one_absence():
    once = censored(0, n=3, effects=EFFECTS)
    runs = np.repeat(once.X, 3, axis=0) + np.random.default_rng(0).normal(0, 0.01, (18, 1500))
    thrice = log2_data(runs, "a" * 9 + "b" * 9, sample=np.repeat(list("uvwxyz"), 3))
    expected, results = compare(once), compare(thrice, replicate_key="sample")
    is_bound = expected["bound"] != ""
    np.testing.assert_allclose(
        np.log(results["p_value"][is_bound]), np.log(expected["p_value"][is_bound]), atol=0.3
    )


def test_a_value_dropped_for_its_localization_is_no_sign_of_a_low_level(planted):
    data = planted[0].copy()
    complete = np.flatnonzero(~np.isnan(data.X).any(axis=0) & (EFFECTS == 0))
    vanished, thinned = complete[:50], complete[50:100]
    data.X[4:, vanished] = data.X[6:, thinned] = np.nan
    assert compare(data)["significant"][vanished].mean() > 0.5
    data.layers["unlocalized"] = np.isnan(data.X) & ~np.isnan(planted[0].X)
    results = compare(data)
    assert results["p_value"][vanished].isna().all()
    assert (results["bound"][vanished] == "").all()
    np.testing.assert_allclose(results["t"][thinned], compare(data, "ignore")["t"][thinned])


def plexes(plex):
    """Each plex misses a fifth of the features, mostly weak ones, in all of its channels."""
    rng, data = np.random.default_rng(0), censored(0, n=len(plex) // 2, missing=0.02, softness=0.3)
    strength = np.nan_to_num(data.X, nan=18).mean(axis=0) + rng.logistic(0, 1.5, (2, data.n_vars))
    data.X[(strength < np.quantile(strength, 0.2))[plex]] = np.nan
    data.obs["plex"] = [f"plex{number}" for number in plex]
    return data, np.isnan(data.X[plex == 0]).all(axis=0) ^ np.isnan(data.X[plex == 1]).all(axis=0)


def test_absence_from_a_named_plex_is_not_low_abundance():
    data, one_plex_lacks = plexes(np.repeat([0, 1, 0, 1], [7, 1, 1, 7]))
    results, plain = (compare(data, gaps, batch_key="plex") for gaps in ("model", "ignore"))
    seen_elsewhere = one_plex_lacks & (np.isnan(data.X).sum(axis=0) == 8)
    assert seen_elsewhere.sum() > 200
    np.testing.assert_allclose(results["t"][seen_elsewhere], plain["t"][seen_elsewhere])
    assert not results["significant"].any()


@pytest.mark.parametrize("sizes", [(5, 0, 0, 5), (4, 1, 1, 4)], ids=["confounded", "uneven"])
def test_plexes_that_the_design_does_not_name_are_noticed(sizes):
    data, _ = plexes(np.repeat([0, 1, 0, 1], sizes))
    with pytest.warns(
        pn.PhosphonormWarning, match="2 groups that have their missing values in common"
    ):
        results = compare(data)
    assert not results["significant"].any()
    assert (results["bound"] != "").sum() < 30


def test_a_treatment_that_switches_many_features_off_is_no_plex():
    data = censored(0, missing=0.02, softness=0.2)
    data.X[4:, :500] = np.nan
    assert find_plexes(detections_of(data)) is None
    assert compare(data)["significant"][:500].mean() > 0.9


def test_complete_data_get_the_plain_test():
    data = censored(0, 300, missing=0)
    assert_gaps_ignored(compare(data), data)


def test_gaps_at_random_are_ignored_with_a_warning():
    data = censored(0, n=3, missing=0, lost=0.25)
    with pytest.warns(pn.PhosphonormWarning, match="the missing values were ignored"):
        assert_gaps_ignored(compare(data), data)


def test_gaps_in_ratios_are_ignored_even_where_low_ratios_have_more():
    data = censored(0)
    data = data[:, ~np.isnan(data.X).all(axis=0)].copy()
    data.X += 0.5 - np.nanmean(data.X, axis=0) - np.isnan(data.X).mean(axis=0)
    with pytest.warns(pn.PhosphonormWarning, match="the missing values were ignored"):
        assert_gaps_ignored(compare(data), data)


@pytest.mark.filterwarnings("ignore:.*the missing values were ignored")
@pytest.mark.parametrize("seed", range(12))
def test_small_and_sparse_tables_give_valid_numbers(seed):
    rng = np.random.default_rng(seed)
    data = censored(seed, rng.choice([8, 60, 200]), n=3, missing=rng.choice([0.1, 0.6]))
    data = data[rng.choice(3) :].copy()  # down to one sample of "a"
    if seed % 4 == 0:
        data.X[-1] = np.nan  # a failed run
    results = compare(data)
    tested = results[results["log2fc"].notna()]
    assert tested["p_value"].between(0, 1, inclusive="right").all()
    assert np.isfinite(tested[["log2fc", "t"]]).all(axis=None)
    assert (tested["ci_low"] < tested["ci_high"]).all()


def examples_of(data):
    detections = detections_of(data)
    return choose_examples(detections, np.full(data.n_vars, 0.1)), detections.layout.conditions


def test_the_curve_recovers_slope_depth_and_random_loss():
    curve = fit_curve(*examples_of(censored(0, 3000, n=5, softness=1.0, deeper=0.8, lost=0.1)))
    assert curve.slope == pytest.approx(1, abs=0.15)
    deeper, shallower = np.split(curve.depths, 2)  # the samples with more values come first
    assert deeper.mean() - shallower.mean() == pytest.approx(0.8, abs=0.15)
    assert curve.losses.mean() == pytest.approx(0.1, abs=0.02)


def test_a_strict_filter_does_not_make_the_curve_overconfident():
    data = censored(0, 4000, n=3, scatter=0.7, missing=0.35)
    complete_in_one = ~np.isnan(data.X[:3]).any(axis=0) | ~np.isnan(data.X[3:]).any(axis=0)
    whole, filtered = (fit_curve(*examples_of(part)) for part in (data, data[:, complete_in_one]))
    assert filtered.centre == pytest.approx(whole.centre, abs=0.2)


def test_the_gradient_is_that_of_the_likelihood():
    likelihood = _Posterior(*examples_of(censored(0, 200, n=3, effects=EFFECTS[:200])))
    point = np.r_[1.5, -0.3, 2, -3, -3, -4, np.linspace(-0.5, 0.5, 12)]
    numeric = optimize.approx_fprime(point, lambda moved: likelihood(moved)[0], 1e-6)
    np.testing.assert_allclose(likelihood(point)[1], numeric, atol=1e-3)


def test_the_likelihood_of_a_large_cohort_does_not_underflow():
    likelihood = _Posterior(*examples_of(censored(0, 40, n=1000, missing=0, lost=0.4)))
    few, many = (likelihood(np.r_[1, 0, 9, loss, -5, -5, np.zeros(4000)])[0] for loss in (-2, -0.4))
    assert many < few - 1000


def test_the_p_value_of_an_absence_is_its_simulated_chance():
    curve = DetectionCurve(
        centre=20.0, slope=1.5, scatter=0.8, depths=np.zeros(6), losses=np.full(6, 0.05)
    )
    seen, missed, lacking = np.eye(3, dtype=bool)[:, None, [0, 0, 1, 2, 2, 2]]
    absence = Absences(np.array([21.0]), np.zeros(1), seen, missed, lacking, *np.zeros((2, 1)))
    (p_value,), (limit,) = bound_absences(absence, curve, margin=0.0)

    rng = np.random.default_rng(0)
    z = rng.logistic(1.5, 0.8, (400_000, 1))
    z = z[((rng.random((len(z), 3)) < 0.95 * special.expit(z)) == [True, True, False]).all(axis=1)]

    def chance_of_none(fall):
        return ((1 - 0.95 * special.expit(z - 1.5 * fall)) ** 3).mean()

    assert p_value == pytest.approx(2 * chance_of_none(0), rel=0.05)
    assert chance_of_none(limit) == pytest.approx(0.025, rel=0.05)
