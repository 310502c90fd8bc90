import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import phosphonorm as pn
from tests.support import log2_data, r_input, r_matrix, r_table


@pytest.fixture
def gapped():
    return r_input("log2_missing_input")


def test_mindet_matches_r(gapped):
    assert_allclose(
        pn.MinDetImputer().fit_transform(gapped).X, r_matrix("log2_missing_mindet"), rtol=1e-8
    )


def test_knn_matches_r_apart_from_its_first_sample_mean(gapped):
    out, expected = (
        pn.FeatureKNNImputer().fit_transform(gapped).X,
        r_matrix("log2_missing_knn").to_numpy(copy=True),
    )
    # impute.knn counts the matrix's very first value as 0 in the first sample's mean.
    sparse = np.isnan(gapped.X).mean(axis=0) > 0.5
    expected[0, sparse & np.isnan(gapped.X[0])] += (
        gapped.X[0, 0] / np.isfinite(gapped.X[0, ~sparse]).sum()
    )
    assert_allclose(out, expected, rtol=1e-8)


@pytest.mark.parametrize("decimals", [0, 6])
def test_knn_is_exact_across_tiles(decimals):
    rng = np.random.default_rng(0)
    values = (rng.normal(24, 3, 2600) + rng.normal(0, 0.3, (8, 2600))).round(decimals)
    values[:4][rng.random((4, 2600)) < 0.3] = np.nan
    neighbors = pn.FeatureKNNImputer(k=5, scale="log2").fit(values).neighbors_
    for feature in range(0, 2600, 7):
        distances = np.nanmean((values - values[:, [feature]]) ** 2, axis=0)
        distances[feature] = np.inf
        assert_allclose(distances[neighbors[feature]], np.sort(distances)[:5], atol=1e-12)


def test_bpca_is_as_accurate_as_pcamethods(gapped):
    truth = r_matrix("log2_complete_input").to_numpy()
    ours, theirs = (
        pn.BPCAImputer().fit_transform(gapped).X,
        r_matrix("log2_missing_bpca").to_numpy(),
    )
    assert np.linalg.norm(ours - truth) <= 1.05 * np.linalg.norm(theirs - truth)


def test_bpca_predicts_a_new_sample_from_planted_components():
    rng = np.random.default_rng(0)
    truth = 24 + rng.normal(size=(12, 3)) @ rng.normal(size=(3, 400))
    values = np.where(
        rng.random(truth.shape) < 0.15, np.nan, truth + rng.normal(0, 0.05, truth.shape)
    )
    out = pn.BPCAImputer(scale="log2").fit(values[:10]).transform(values[10:])
    assert np.sqrt(np.mean((out - truth[10:])[np.isnan(values[10:])] ** 2)) < 0.15


@pytest.mark.parametrize("center", ["mean", "median"])
def test_perseus_draws_have_the_stated_distribution(center):
    observed = 20 + np.random.default_rng(0).gamma(3, 1, 5000)
    draws = (
        pn.PerseusImputer(center=center)
        .fit_transform(log2_data([np.r_[observed, np.full(5000, np.nan)]]))
        .X[0, 5000:]
    )
    sd = observed.std(ddof=1)
    assert (
        stats.kstest(
            draws, stats.norm(getattr(np, center)(observed) - 1.8 * sd, 0.3 * sd).cdf
        ).pvalue
        > 0.01
    )


def test_minprob_and_qrilc_draw_from_the_distributions_that_r_fits(gapped):
    minprob, qrilc = pn.MinProbImputer().fit(gapped), pn.QRILCImputer().fit(gapped)
    levels = np.array([0.01, 0.5, 1 - 1e-12])
    for sample, r in zip(
        gapped.X, r_table("log2_missing_draw_parameters").itertuples(), strict=True
    ):
        assert_allclose(
            minprob._quantile_function(sample, levels),
            stats.norm.ppf(levels, r.minprob_mean, r.minprob_sd),
            rtol=1e-8,
        )
        cut = stats.truncnorm(
            -np.inf, (r.qrilc_upper - r.qrilc_mean) / r.qrilc_sd, r.qrilc_mean, r.qrilc_sd
        )
        assert_allclose(qrilc._quantile_function(sample, levels), cut.ppf(levels), rtol=1e-8)


def test_qrilc_restores_a_censored_normal():
    truth = np.random.default_rng(0).normal(24, 2, (1, 8000))
    out = pn.QRILCImputer().fit_transform(log2_data(np.where(truth < 22.5, np.nan, truth))).X
    assert stats.kstest(out[0], stats.norm(24, 2).cdf).statistic < 0.02


def test_draws_are_uncorrelated_between_samples_and_features():
    values = np.tile(np.r_[20, 24, 28, np.full(3000, np.nan)], (20, 1))
    draws = pn.PerseusImputer().fit_transform(log2_data(values)).X[:, 3:]
    assert np.abs(np.corrcoef(draws) - np.eye(20)).max() < 0.08
    assert abs(np.corrcoef(draws[:, 1:].ravel(), draws[:, :-1].ravel())[0, 1]) < 0.02


def test_constants_come_from_training_and_are_log2():
    assert_allclose(pn.MinImputer().fit([[400, 900]]).transform([[100, np.nan]]), [[100, 400]])
    assert_array_equal(pn.ZeroImputer().fit_transform([[400, np.nan]]), [[400, 1]])
