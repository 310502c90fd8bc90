import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import phosphonorm as pn
from phosphonorm.stats import anova, cluster_features, differential_abundance
from tests.support import log2_data, r_input, r_table


@pytest.fixture
def complete():
    return r_input("log2_complete_input")


def simulated(seed, effect=0.0, n_features=4000):
    rng = np.random.default_rng(seed)
    values = rng.normal(24, 2, n_features) + rng.normal(size=(12, n_features)) * 0.3 * np.sqrt(
        5 / rng.chisquare(5, n_features)
    )
    values[4:8, : n_features // 10] += effect
    values[rng.random(values.shape) < 0.15] = np.nan
    return log2_data(
        values, np.repeat(["a", "b", "c"], 4), block=[1, 2, 3, 4] * 3, age=rng.normal(50, 9, 12)
    )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("complete", {}),
        ("complete_paired", {"paired_by": "replicate"}),
        ("complete_trend", {"trend": True}),
        ("complete_robust", {"robust": True}),
        ("missing", {}),
    ],
)
def test_matches_limma(name, options):
    results = differential_abundance(r_input(f"log2_{name.split('_')[0]}_input"), **options)
    expected = r_table(f"limma_{name}").reset_index()
    assert_array_equal(results[["feature", "contrast"]], expected[["feature", "contrast"]])
    assert_allclose(results[expected.columns[2:]], expected.iloc[:, 2:], rtol=1e-8)
    assert_array_equal(
        results["significant"], (expected["p_adjusted"] <= 0.05) & (expected["log2fc"].abs() >= 1)
    )


def test_anova_and_fdrtool_match_r(complete):
    expected = r_table("limma_complete_anova")
    assert_allclose(anova(complete)[expected.columns], expected, rtol=1e-8)
    results = differential_abundance(complete, contrasts=["drugA_vs_ctrl"], fdr="fdrtool")
    assert_allclose(results["p_adjusted"], r_table("fdrtool")["qval"], atol=1e-3)


def test_robust_needs_ten_features_as_in_limma(complete):
    pd.testing.assert_frame_equal(
        differential_abundance(complete[:, :9], robust=True),
        differential_abundance(complete[:, :9]),
    )


def test_gaps_in_a_paired_design_are_solved_exactly():
    adata = simulated(0, n_features=300)
    adata.X[np.random.default_rng(1).random(adata.shape) < 0.3] = np.nan
    results = differential_abundance(
        adata, contrasts=[("c", "b")], paired_by="block", covariates=["age"]
    )
    design = pd.get_dummies(
        adata.obs[["condition", "block", "age"]], columns=["condition", "block"]
    ).to_numpy(dtype=float)
    contrast = np.array([0, 0, -1, 1, 0, 0, 0, 0.0])
    assert 10 < results["log2fc"].isna().sum() < 200
    for values, row in zip(adata.X.T, results.itertuples(), strict=True):
        seen = ~np.isnan(values)
        weights = contrast @ np.linalg.pinv(design[seen], rcond=1e-10)
        estimable = np.allclose(weights @ design[seen], contrast, atol=1e-6)
        assert row.log2fc == pytest.approx(
            weights @ values[seen] if estimable else np.nan, nan_ok=True, rel=1e-5, abs=1e-6
        )


@pytest.mark.parametrize("paired_by", [None, "block"])
def test_f_is_t_squared_with_two_conditions(paired_by):
    adata = simulated(0, n_features=300)[:8]
    assert_allclose(
        anova(adata, paired_by=paired_by)["F"],
        differential_abundance(adata, paired_by=paired_by)["t"] ** 2,
        atol=1e-7,
    )


@pytest.mark.parametrize("options", [{}, {"paired_by": "block"}, {"trend": True, "robust": True}])
def test_null_p_values_are_uniform_and_intervals_cover(options):
    results = differential_abundance(simulated(1), contrasts=["b_vs_a"], **options).dropna()
    assert stats.kstest(results["p_value"], "uniform").pvalue > 0.01
    assert stats.kstest(anova(simulated(1), **options)["p_value"].dropna(), "uniform").pvalue > 0.01
    assert ((results["ci_low"] < 0) & (results["ci_high"] > 0)).mean() == pytest.approx(
        0.95, abs=0.012
    )


def test_the_false_discovery_rate_holds():
    hits = [
        np.flatnonzero(
            differential_abundance(simulated(seed, 1.5), contrasts=["b_vs_a"], min_log2fc=0)[
                "significant"
            ]
        )
        for seed in range(20)
    ]
    assert np.mean([np.mean(found >= 400) for found in hits]) <= 0.052
    assert min(map(len, hits)) > 300


def test_any_condition_names_and_linear_input(complete):
    expected = differential_abundance(complete, control="drugB")
    assert list(expected["contrast"].unique()) == ["ctrl_vs_drugB", "drugA_vs_drugB"]
    complete.obs["condition"] = np.repeat(["a_vs_b", "1 µM + x", "<c>-2"], 4)
    complete.X, complete.uns["phosphonorm"]["scale"] = np.exp2(complete.X), "linear"
    results = differential_abundance(complete, contrasts=["a_vs_b_vs_<c>-2", ("1 µM + x", "<c>-2")])
    assert_allclose(results["t"], expected["t"])


def test_errors_name_the_cause(complete):
    complete.obs["batch"] = complete.obs["condition"]
    for options, message in [
        ({"control": "Ctrl"}, "Unknown condition 'Ctrl'.*'ctrl'"),
        ({"contrasts": ["x_vs_ctrl"]}, "'x_vs_ctrl' does not name"),
        ({"covariates": ["batch"]}, "confounded: 'batch'"),
        ({"paired_by": "patient"}, "paired_by='patient' is not a column"),
        ({"fdr": "BH"}, "fdr must be one of"),
    ]:
        with pytest.raises(ValueError, match=message):
            differential_abundance(complete, **options)
    with pytest.raises(ValueError, match="no replicates"):
        differential_abundance(complete[::4])
    with pytest.raises(ValueError, match="two conditions"):
        anova(complete[:4])
    with pytest.raises(ValueError, match="No feature varies"):
        differential_abundance(log2_data(np.ones((4, 5)), "aabb"))


def test_clusters_recover_planted_profiles():
    adata = simulated(0, n_features=400)
    adata.X = np.random.default_rng(0).normal(20, 0.2, adata.shape)
    adata.X[4:8, :30] += 3
    adata.X[8:, 30:50] -= 3
    results = differential_abundance(adata)
    clusters = cluster_features(adata, results, k=2)
    assert clusters["cluster"].to_dict() == {f"f{index}": 1 + (index >= 30) for index in range(50)}
    assert cluster_features(adata, results[:3], k=20)["cluster"].nunique() == 3
    assert cluster_features(adata, results.assign(significant=False)).empty
    with pytest.raises(ValueError, match="k must be"):
        pn.stats.cluster_features(adata, results, k=21)
