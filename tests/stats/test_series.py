"""Time courses and dose series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import phosphonorm as pn
from phosphonorm.stats import series_test
from tests.stats import studies
from tests.stats.experiments import Draw
from tests.support import log2_data, r_matrix, r_table

TIMES = [0, 15, 30, 120, 600, 3600]
CALIBRATED = {"trend": True, "variances": "by-condition", "gaps": "model"}


@pytest.mark.parametrize("variances", ["pooled", "by-condition"])  # two ways to the same F
@pytest.mark.parametrize(
    ("options", "columns"),
    [
        ({"along": "time"}, {"p_value": "series_p"}),
        ({"along": "dose", "covariates": "odd"}, {"p_value": "spline_p"}),
        ({"along": "time", "paired_by": "line"}, {"p_value": "paired_series_p"}),
        (
            {"along": "time", "groupby": "line"},
            {"p_value": "groups_p", "difference_p_value": "difference_p"},
        ),
    ],
)
def test_it_equals_limma(options, columns, variances):
    values = r_matrix("log2_complete_input").iloc[:12, :80]
    data = log2_data(
        values,
        time=TIMES * 2,
        dose=2.0 ** np.arange(12),
        odd=list("yn") * 6,
        line=np.repeat(["x", "y"], 6),
    )
    margin = 1e-12 if variances == "by-condition" else 0
    results = series_test(data, margin=margin, **options)
    for ours, theirs in columns.items():
        assert_allclose(results[ours], r_table("limma_designs")[theirs], rtol=1e-6)


def courses(seed=0, n_features=400):
    """f0-f19 peak at 30 in both lines, and f20-f39 fall steadily in the knock-out alone."""
    draw, time = Draw(seed, n_features), np.tile(np.repeat(TIMES, 3), 2)
    line = np.repeat(["wt", "ko"], 18)
    deviations = draw.noise(36, 0.15) + draw.effects(line, 0.5)
    deviations[time == 30, :20] += 2
    deviations[line == "ko", 20:40] -= 0.6 * np.repeat(np.arange(6), 3)[:, None]
    return draw.table(deviations, line, missing=0, time=time)


def test_it_finds_the_largest_change_and_the_courses_that_differ():
    results = series_test(courses(), along="time")
    peak, fall = results[:20], results[20:40]
    assert results["significant"][:40].all()
    assert results["significant"][40:].sum() <= 6
    assert set(zip(peak["direction"], peak["largest_at"], strict=True)) == {("up", 30)}
    assert set(zip(fall["direction"], fall["largest_at"], fall["largest_in"], strict=True)) == {
        ("down", 3600, "ko")
    }
    assert fall["largest_log2fc"].mean() == pytest.approx(-3, abs=0.1)
    assert fall["difference_significant"].all()
    assert peak["difference_significant"].sum() <= 1


@pytest.mark.parametrize(("n_points", "n_replicates"), [(4, 2), (9, 3)])
def test_replicates_show_a_peak_at_one_point_in_full(n_points, n_replicates):
    data = studies.series(0, 500, n_points=n_points, n_replicates=n_replicates).data
    data.X[(data.obs["dose"] == 1).to_numpy(), :50] += 3
    results = series_test(data, "dose")[:50]
    assert results["significant"].mean() > 0.9
    assert results["largest_log2fc"].mean() == pytest.approx(3, abs=0.2)


def test_a_site_that_vanishes_from_one_course_differs():
    draw, time = Draw(0, 1000), np.tile(np.repeat([0, 5, 30], 4), 2)
    data = draw.table(draw.noise(24, 0.3), np.repeat(["wt", "ko"], 12), time=time)
    abundant = np.argsort(-draw.levels)[:30]
    data.X[16:, abundant] = np.nan
    results = series_test(data, "time", gaps="model").iloc[abundant]
    assert results["difference_significant"].all()
    assert set(zip(results["direction"], results["bound"], strict=True)) == {("down", "upper")}


def test_neither_the_order_of_the_samples_nor_the_unit_matters():
    data = courses()
    shuffled = data[np.r_[0, np.random.default_rng(0).permutation(np.arange(1, 36))]].copy()
    shuffled.obs["time"] = shuffled.obs["time"].astype(str)
    assert_frame_equal(series_test(shuffled, "time"), series_test(data, "time"))


def saturating(times, n_replicates):
    """Two lines with one course, the second sampled a little later."""
    time = np.repeat(np.r_[times, np.multiply(times, 1.02)], n_replicates)
    rng = np.random.default_rng(0)
    values = np.outer(time / (time + 5) * np.exp(-time / 60), rng.normal(0, 5, 600))
    values += rng.normal(20, 0.2, values.shape)
    return log2_data(values, time=time, line=np.repeat(["x", "y"], len(time) // 2))


@pytest.mark.parametrize("n_replicates", [1, 3])
def test_times_that_nearly_coincide_do_not_make_courses_differ(n_replicates):
    data = saturating([0, 1, 2, 5, 10, 15, 20, 30, 45, 60, 90, 120], n_replicates)
    results = series_test(data, along="time", groupby="line")
    assert (results["difference_p_value"] < 0.05).mean() < 0.07
    assert results["significant"].mean() > 0.8


@pytest.mark.parametrize("missing", [0, 0.2])
def test_a_course_with_fewer_points_than_the_spline_is_still_tested(missing):
    long, short = [0, 1, 2, 5, 10, 15, 20, 30, 45, 60, 90, 120], [5, 10, 16, 31, 46, 61, 91]
    time, line = np.repeat([*long, *short], 3), np.repeat(["x", "y"], [36, 21])
    rng = np.random.default_rng(0)
    values = rng.normal(20, 0.2, (len(time), 200))
    values[:, :100] += np.where(line == "y", time / 30, 0)[:, None]
    values[rng.random(values.shape) < missing] = np.nan
    results = series_test(log2_data(values, time=time, line=line), along="time", groupby="line")
    assert results["significant"][:100].all()
    assert results["difference_significant"][:100].mean() > 0.9
    assert 0.4 < results["p_value"][100:].mean() < 0.6


def test_weak_features_of_long_courses_get_no_statistic_from_rounding_error():
    time, line = np.tile(np.repeat(np.arange(13), 3), 2), np.repeat(["x", "y"], 39)
    rng = np.random.default_rng(0)
    values = rng.normal(20, 0.2, (len(time), 1500))
    values[rng.random(values.shape) < 0.8] = np.nan
    results = series_test(log2_data(values, time=time, line=line), along="time", groupby="line")
    assert results["F"].min() > 0
    assert results[["p_value", "difference_p_value"]].min().min() > 1e-6


def test_courses_that_cannot_be_compared_say_so():
    with pytest.warns(pn.PhosphonormWarning, match="share no value of 'time'"):
        results = series_test(saturating([0, 5, 30], 3), along="time", groupby="line")
    assert results["difference_p_value"].isna().all()


def test_courses_may_share_their_start():
    data = courses()
    data.obs.loc[data.obs["time"] == 0, "condition"] = "untreated"
    data = data[~((data.obs["time"] == 0) & (np.arange(36) >= 18))].copy()
    data.X[18:] -= data.X[18:].mean(axis=0) - data.X[:18].mean(axis=0)
    results = series_test(data, "time")
    assert results["significant"][:40].all()
    assert set(results["largest_in"]) == {"wt", "ko"}


def test_a_curve_is_not_followed_beyond_a_features_last_value():
    data = studies.series(0, 200).data
    data.X[:, 0] = 22 + np.array([0, 0, 0, 0.1, 0.5, 1.5, 3, np.nan, np.nan, np.nan])
    first = series_test(data, "dose").iloc[0]
    assert first["largest_at"] == data.obs["dose"].iloc[6]
    assert first["largest_log2fc"] == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize(
    "options", [{}, {"n_points": 6, "n_replicates": 3, "groups": ("wt", "ko")}, {"n_points": 40}]
)
def test_it_is_calibrated_with_missing_values(options):
    results = series_test(
        studies.series(0, 3000, missing=0.2, **options).data, "dose", **CALIBRATED
    )
    for _, p_values in results.filter(like="p_value").items():
        assert 0.03 < (p_values.dropna() < 0.05).mean() < 0.065


@pytest.mark.parametrize(
    ("column", "cells", "message"),
    [
        ("time", ["0", "5 min"] * 18, "must hold numbers.*'5 min'"),
        ("time", [1] * 36, "at least two values"),
        ("condition", np.repeat(np.arange(12), 3).astype(str), "no course to follow"),
    ],
)
def test_a_design_without_a_course_is_refused(column, cells, message):
    data = courses(n_features=50)
    data.obs[column] = cells
    with pytest.raises(ValueError, match=message):
        series_test(data, "time")


def test_dasatinib_agrees_with_curvecurator(real):
    folder = real / "dose-dasatinib"
    data = pn.read(folder / "table.tsv.gz", folder / "design.tsv", scale="linear")
    calls = pd.read_csv(folder / "table.tsv.gz", sep="\t")["cc_regulation"]
    called = calls[series_test(data, "dose_nM")["significant"]]
    assert (called == 1).sum() >= 65
    assert (called == 2).sum() <= 5
