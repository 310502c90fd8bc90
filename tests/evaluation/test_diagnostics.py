import numpy as np
import pytest
from numpy.testing import assert_allclose

import phosphonorm as pn
from phosphonorm import evaluation
from tests.support import log2_data, r_input


@pytest.fixture
def adata():
    return r_input("log2_missing_input")[:, :60].copy()


def test_pooled_variation_agrees_with_pandas(adata):
    logged = adata.to_df().iloc[:4]
    logged = logged.loc[:, logged.count() > 1]
    expected = [
        (2**logged).std() / (2**logged).mean(),
        1.4826 * (logged - logged.median()).abs().median(),
        logged.var(),
    ]
    pooled = evaluation.pooled_variation(adata)
    assert_allclose(pooled.iloc[0, 1:].astype(float), [part.mean() for part in expected], rtol=1e-5)
    assert_allclose(
        evaluation.pooled_variation(pn.MinImputer().fit_transform(adata)).iloc[:, 1:],
        pooled.iloc[:, 1:],
    )


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_replicate_correlation_agrees_with_pandas(adata, method):
    table, expected = (
        evaluation.replicate_correlation(adata, method=method),
        adata.to_df().T.corr(method),
    )
    assert len(table) == 18
    assert_allclose(
        table["correlation"],
        [expected.loc[row.sample_a, row.sample_b] for row in table.itertuples()],
    )


@pytest.mark.parametrize("max_pairs", [200, 10_000])
def test_feature_correlations_agree_with_pandas(adata, max_pairs):
    table, expected = (
        evaluation.feature_correlations(adata, max_pairs=max_pairs),
        adata.to_df().corr("spearman", min_periods=3),
    )
    assert not table.duplicated(["feature_a", "feature_b"]).any()
    assert (
        len(table) == (expected.count().sum() - expected.notna().any().sum()) // 2
        or 150 < len(table) <= max_pairs == 200
    )
    assert_allclose(
        table["spearman"],
        [expected.loc[row.feature_a, row.feature_b] for row in table.itertuples()],
        atol=1e-12,
    )


def test_median_dispersion_and_ma_trend_find_what_was_planted():
    profile = np.linspace(18, 28, 201)
    adata = log2_data([profile, profile, profile + 0.5, profile + 0.2 * (profile - 23)], "aabb")
    assert evaluation.median_dispersion(adata).iloc[0].to_dict() == pytest.approx(
        {"sd": 0.25, "iqr": 0.125, "range": 0.5}
    )
    trend = evaluation.ma_trend(adata)
    assert_allclose(trend["offset"], [0, 0, 0.5, -0.5], atol=1e-9)
    assert_allclose(trend["slope"], [0, 0, -0.2 / 1.1, 0.2 / 1.1], atol=1e-9)
    assert trend["trend"][0] == 0 < trend["trend"][2]


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_two_shared_features_give_no_correlation(method):
    data = log2_data(np.array([[20, 21, np.nan], [20.5, 23, 22]]), ["a", "a"])
    assert pn.evaluation.replicate_correlation(data, method=method)["correlation"].isna().all()
