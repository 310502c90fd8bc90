import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

import phosphonorm as pn
from tests.support import EXPECTED, r_table

HARD = {
    "shifts": {"a": 0, "b": 1, "c": -0.5},
    "n_samples": 5,
    "n_runs": 1,
    "n_peptides": 400,
    "noise_df": 3,
    "mismatched_anchors": 0.1,
    "missing": 0,
    "run_sd": 0,
}
few_anchors = pytest.mark.filterwarnings("ignore:.* anchors:phosphonorm.PhosphonormWarning")


@pytest.fixture
def r_tables():
    return [
        pn.read(EXPECTED / f"pairwise_{name}.tsv", EXPECTED / "pairwise_factors.tsv")
        for name in ("enriched", "non_enriched")
    ]


def factor_error(method, enriched, plain):
    obs = pn.PairwiseNormalizer(method=method).fit_transform(enriched, plain).obs
    return np.std(
        np.log2(obs["pairwise_factor"] * obs["pairwise_centering_factor"])
        + obs["true_loading"]
        - obs["true_shift"]
    )


def test_bioconductor_matches_r(r_tables):
    normalizer = pn.PairwiseNormalizer(method="bioconductor", replicate_key="sample")
    out = normalizer.fit_transform(*r_tables)
    expected = r_table("pairwise_factors")[["bioconductor_factor"]].to_numpy()
    assert_allclose(normalizer.factors_, expected[:, 0], rtol=1e-8)
    assert_allclose(out.X, r_tables[0].X * expected, rtol=1e-8)


def test_paper_follows_its_definition(r_tables):
    def anchors(adata):
        table = adata.to_df().div(adata.to_df().median(axis=1), axis=0).T
        table = table.set_axis(pd.MultiIndex.from_frame(adata.var[["sequence", "modification"]]))
        return (
            table[adata.var["modification"].str.contains("Phospho").to_numpy()]
            .dropna()
            .groupby(level=[0, 1])
            .sum()
        )

    ratios = (anchors(r_tables[1]) / anchors(r_tables[0])).dropna()
    means = np.log2(ratios.T.groupby(r_tables[0].obs["sample"]).mean())
    spread = np.sort(means.max() - means.min())
    lower, upper = (
        np.median(spread[: (len(spread) + 1) // 2]),
        np.median(spread[len(spread) // 2 :]),
    )
    kept = np.log2(ratios[means.max() - means.min() <= upper + 1.5 * (upper - lower)])
    normalizer = pn.PairwiseNormalizer(replicate_key="sample").fit(*r_tables)
    assert (len(normalizer.anchors_), len(normalizer.dropped_anchors_)) == (
        len(kept),
        len(ratios) - len(kept),
    )
    assert_allclose(
        np.log2(normalizer.factors_), kept.sub(kept.mean(axis=1), axis=0).median(), atol=1e-10
    )


@pytest.mark.parametrize("method", ["paper", "robust"])
def test_the_order_of_runs_and_rows_is_irrelevant(r_tables, method):
    rng = np.random.default_rng(0)
    shuffled = [
        table[rng.permutation(table.n_obs), rng.permutation(table.n_vars)] for table in r_tables
    ]
    first, second = (
        pn.PairwiseNormalizer(method=method, replicate_key="sample").fit(*tables).factors_
        for tables in (r_tables, shuffled)
    )
    assert_allclose(second[first.index], first, rtol=1e-8)


@pytest.mark.parametrize("method", ["paper", "robust", "bioconductor"])
def test_two_samples_are_enough(method):
    enriched, plain = pn.datasets.simulate_enrichment(
        n_samples=1, n_runs=1, noise_sd=0.1, run_sd=0, missing=0
    )
    if method == "bioconductor":
        enriched, plain = (pn.MedianCenterer().fit_transform(table) for table in (enriched, plain))
    out = np.log2(pn.PairwiseNormalizer(method=method).fit_transform(enriched, plain).X)
    assert np.median(out[1] - out[0]) == pytest.approx(1, abs=0.1)


def test_the_quantile_recipe_recovers_the_shift():
    enriched, plain = (
        pn.QuantileNormalizer().fit_transform(table) for table in pn.datasets.simulate_enrichment()
    )
    out = pn.PairwiseNormalizer(center=False).fit_transform(enriched, plain)
    assert pn.evaluation.fold_changes(out)["log2fc"].median() == pytest.approx(1, abs=0.15)


def test_a_new_run_uses_the_anchors_it_has():
    enriched, plain = pn.datasets.simulate_enrichment(noise_sd=0.05, run_sd=0, missing=0)
    fitted = pn.PairwiseNormalizer().fit(enriched[:-1], plain)
    cohort = enriched[-1:].copy()
    cohort.X[0, np.flatnonzero(cohort.var["is_anchor"])[:30]] = np.nan
    cohort.var_names = [f"renamed{index}" for index in range(cohort.n_vars)]
    obs = fitted.transform(cohort[:, ::-1], reference=plain).obs
    assert 20 < obs["pairwise_n_anchors"].item() <= 30
    assert np.log2(obs["pairwise_factor"].item()) == pytest.approx(6 / 11, abs=0.1)
    with pytest.raises(ValueError, match="'inhibitor_3_run2'.*none of the anchors"):
        fitted.transform(cohort[:, ~cohort.var["is_anchor"]], reference=plain)


def test_imputed_values_are_no_anchors():
    data = pn.attach_reference(*pn.datasets.simulate_enrichment(n_peptides=300, anchor_gaps=0.1))
    direct = pn.PairwiseNormalizer(method="robust").fit(data)
    after = make_pipeline(pn.PerseusImputer(), pn.PairwiseNormalizer(method="robust")).fit(data)[-1]
    assert_allclose(after.factors_, direct.factors_)


def test_any_modification_and_few_or_no_anchors():
    enriched, plain = pn.datasets.simulate_enrichment(n_peptides=100, n_anchors=10)
    for table in (enriched, plain):
        table.var["modification"] = table.var["modification"].str.replace("Phospho", "Acetyl")
    with pytest.warns(pn.PhosphonormWarning, match="Only .* anchors.*15"):
        pn.PairwiseNormalizer(modification="acetyl").fit(enriched, plain)
    with pytest.raises(ValueError, match="share no feature that carries 'Phospho'"):
        pn.PairwiseNormalizer().fit(enriched, plain)
    plain.var["modification"] = plain.var["modification"].str.replace("[4]", "[5]")
    with pytest.raises(ValueError, match=r"sequence and modification.*\[4\].*\[5\]"):
        pn.PairwiseNormalizer(modification="acetyl").fit(enriched, plain)


@few_anchors
@pytest.mark.parametrize(("gaps", "limit"), [(0.06, 0.5), (0, 1)])
def test_robust_beats_paper(gaps, limit):
    draws = [
        pn.datasets.simulate_enrichment(**HARD, anchor_gaps=gaps, random_state=seed)
        for seed in range(20)
    ]
    robust, paper = (
        np.mean([factor_error(method, *tables) for tables in draws])
        for method in ("robust", "paper")
    )
    assert robust <= limit * paper


def test_robust_works_on_a_large_cohort_where_paper_cannot():
    tables = pn.datasets.simulate_enrichment(**HARD | {"n_samples": 67}, anchor_gaps=0.2)
    assert factor_error("robust", *tables) < 0.12
    with pytest.raises(ValueError, match="method='robust'"):
        pn.PairwiseNormalizer().fit(*tables)


def test_intervals_cover_the_truth_with_run_to_run_error():
    factors, shifts = [], []
    for seed in range(100):
        settings = HARD | {"n_samples": 2, "n_runs": 3, "run_sd": 0.15, "n_peptides": 200}
        enriched, plain = pn.datasets.simulate_enrichment(
            **settings, anchor_gaps=0.06, random_state=seed
        )
        fitted = pn.PairwiseNormalizer(method="robust", replicate_key="sample").fit(enriched, plain)
        truth = np.exp2(enriched.obs["true_shift"] - enriched.obs["true_shift"].mean())
        factors.append(truth.between(fitted.factor_errors_["low"], fitted.factor_errors_["high"]))
        table = fitted.global_shifts()
        shifts.append(pd.Series([1, -0.5, -1.5]).between(table["ci_low"], table["ci_high"]))
    assert 0.92 <= np.mean(factors) <= 0.98
    assert 0.92 <= np.mean(shifts) <= 0.98


def test_pooling_gives_replicates_one_shift():
    tables = pn.datasets.simulate_enrichment(n_peptides=300, n_runs=3, run_sd=0.3)
    single, pooled = (
        pn.PairwiseNormalizer(method="robust", replicate_key="sample", pool_replicates=pool).fit(
            *tables
        )
        for pool in (False, True)
    )
    assert_allclose(
        np.log2(pooled.factors_),
        np.log2(single.factors_).groupby(tables[0].obs["sample"]).transform("mean"),
    )
    assert single.run_sd_ == pytest.approx(0.3, abs=0.12)
    assert (pooled.factor_errors_["log2_se"] < single.factor_errors_["log2_se"]).all()
    with pytest.raises(ValueError, match="needs replicate_key"):
        pn.PairwiseNormalizer(pool_replicates=True).fit(*tables)


@pytest.mark.parametrize("method", ["paper", "robust"])
def test_a_name_that_two_conditions_use_is_two_samples(method):
    enriched, plain = pn.datasets.simulate_enrichment(n_peptides=300)
    normalizer = pn.PairwiseNormalizer(method=method, replicate_key="sample", pool_replicates=True)
    expected, table = normalizer.fit_transform(enriched, plain).X, normalizer.global_shifts()
    enriched.obs["sample"] = "P" + enriched.obs["sample"].str[-1]
    assert_allclose(normalizer.fit_transform(enriched, plain).X, expected)
    pd.testing.assert_frame_equal(normalizer.global_shifts(), table)

    enriched.obs = enriched.obs.rename(columns={"condition": "treatment"})
    with pytest.warns(pn.PhosphonormWarning, match="pooled as one sample.*groupby='treatment'"):
        normalizer.fit(enriched, plain).global_shifts("treatment")
    normalizer.set_params(groupby="treatment")
    assert_allclose(normalizer.fit_transform(enriched, plain).X, expected)
    pd.testing.assert_frame_equal(normalizer.global_shifts(), table)


def test_qc_pools_and_runs_without_a_condition_are_normalized_too():
    enriched, plain = pn.datasets.simulate_enrichment(n_peptides=300)
    enriched.obs["is_qc"] = np.arange(12) == 0
    enriched.obs.loc[enriched.obs_names[-2:], "condition"] = np.nan
    normalizer = pn.PairwiseNormalizer(replicate_key="sample", pool_replicates=True)
    factors = normalizer.fit(enriched, plain).factors_.to_numpy()
    assert factors[0] != factors[1]
    assert factors[-1] == factors[-2]
    assert normalizer.transform(enriched[:1]).obs["pairwise_factor"].item() == factors[0]


def test_batches_without_a_common_anchor_are_refused():
    enriched, plain = pn.datasets.simulate_enrichment(n_peptides=200)
    plain.X[:6, :30] = plain.X[6:, 30:60] = np.nan
    with pytest.raises(ValueError, match="'inhibitor_1_run1'.*share no anchor"):
        pn.PairwiseNormalizer(method="robust").fit(enriched, plain)
