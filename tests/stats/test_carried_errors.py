"""Errors that come from a second table: a proteome's medians, and a reference's shift."""

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import phosphonorm as pn
from phosphonorm.stats import anova, differential_abundance
from tests.stats import experiments, studies
from tests.support import log2_data


def correct(sites, proteins, **options):
    with pytest.warns(pn.PhosphonormWarning, match="median of its condition"):
        return pn.ProteinCorrector(uncorrectable="nan", **options).fit_transform(sites, proteins)


def false_share(results):
    return (results["p_value"].dropna() < 0.05).mean()


@pytest.mark.parametrize(("test", "n_replicates"), [(differential_abundance, 3), (anova, 2)])
def test_correction_by_condition_keeps_the_null_rate(test, n_replicates):
    sites, _, _, proteins = experiments.with_proteome(0, 8000, n_replicates)
    corrected = correct(sites, proteins)
    assert 0.035 < false_share(test(corrected)) <= 0.06
    assert false_share(test(log2_data(corrected.X, sites.obs["condition"]))) > 0.08


def test_technical_replicates_of_the_proteome_count_once():
    sites, _, _, proteins = experiments.with_proteome(0, 200)
    runs = anndata.concat([proteins] * 3, index_unique="-", merge="same", uns_merge="same")
    runs.obs["sample"] = np.tile(proteins.obs_names, 3)
    assert_frame_equal(*(differential_abundance(correct(sites, p)) for p in (proteins, runs)))


def test_a_proteome_without_replicates_borrows_the_variance_of_the_sites():
    sites, _, _, proteins = experiments.with_proteome(0, 2000, n_replicates=1)
    with pytest.warns(pn.PhosphonormWarning, match="proteome has no replicates"):
        assert false_share(differential_abundance(correct(sites, proteins))) <= 0.06


def test_the_error_survives_attaching_saving_and_reordering(tmp_path):
    sites, _, _, proteins = experiments.with_proteome(0, 100)
    expected = differential_abundance(correct(sites, proteins))["p_value"]
    with pytest.warns(pn.PhosphonormWarning, match="median of its condition"):
        pn.attach_reference(sites, proteins).write_h5ad(tmp_path / "attached.h5ad")
    attached = anndata.read_h5ad(tmp_path / "attached.h5ad")[::-1]
    corrected = pn.ProteinCorrector(uncorrectable="nan").fit_transform(attached)
    corrected.write_h5ad(tmp_path / "corrected.h5ad")
    stored = anndata.read_h5ad(tmp_path / "corrected.h5ad")
    assert_allclose(differential_abundance(stored)["p_value"], expected)
    with pytest.warns(pn.PhosphonormWarning, match="merge='same'"):
        differential_abundance(anndata.concat([stored[:3], stored[3:]], uns_merge="same"))


def test_only_the_corrected_matrix_and_contrasts_across_medians_carry_it():
    sites, _, _, proteins = experiments.with_proteome(0, 100)
    sites = sites[:, ~np.isnan(np.r_[sites.X, proteins.X]).any(axis=0)].copy()
    sites.layers["copy"], sites.obs["day"] = sites.X.copy(), list("xyzxyz")
    corrected = correct(sites, proteins, layer="copy")
    assert_frame_equal(differential_abundance(corrected), differential_abundance(sites))
    by_day = {"groupby": "day", "paired_by": "condition", "layer": "copy"}
    assert_frame_equal(*(differential_abundance(data, **by_day) for data in (corrected, sites)))


def test_a_site_that_vanishes_with_its_protein_is_no_hit():
    sites, _, _, proteins = experiments.with_proteome(0, 500)
    proteins.obs_names, strongest = sites.obs_names, np.nan_to_num(sites.X).sum(axis=0).argmax()
    sites.X[3:, strongest] = np.nan
    proteins.X[3:, strongest] -= 8
    corrected = pn.ProteinCorrector().fit_transform(sites, proteins)
    row = differential_abundance(corrected, gaps="model").iloc[strongest]
    assert row["bound"] == ""
    assert np.isnan(row["p_value"])


@pytest.mark.parametrize(
    ("site", "groups", "parent"),
    [
        ("Q90002-2", ["Q90002"], "Q90002"),
        ("Q90003", ["Q90003-2;Q90003-3"], "Q90003-2;Q90003-3"),
        ("A0A024R161-3", ["A0A024R161-2", "A0A024R161"], "A0A024R161"),
        ("Q90002-2;P11111", ["Q90002", "P11111"], "P11111"),
        ("Q90003", ["Q90003-2", "Q90003-3"], ""),
        ("NKX2-1", ["NKX2-5"], ""),
    ],
)
def test_a_site_finds_another_isoform_only_where_that_is_clear(site, groups, parent):
    sites, proteins = log2_data(np.full((2, 2), 20)), log2_data(np.full((2, len(groups) + 1), 25))
    sites.var["protein"] = [site, "P99999"]
    proteins.var_names = proteins.var["protein"] = [*groups, "P99999"]
    matched = pn.ProteinCorrector().fit_transform(sites, proteins).var["parent_protein"]
    assert matched.iloc[0] == parent


def normalized(seed, pool=False, **simulation):
    enriched, plain = pn.datasets.simulate_enrichment(random_state=seed, **simulation)
    normalizer = pn.PairwiseNormalizer(replicate_key="sample", pool_replicates=pool)
    return normalizer, normalizer.fit_transform(enriched, plain)


def test_run_error_in_the_reference_keeps_the_null_rate():
    """One experiment errs as a whole, so 30 give only a rough rate; benchmarks/nulls.py has more."""
    shares = []
    for seed in range(30):
        data, design, plain, _ = experiments.with_reference(seed, 100)
        data = pn.PairwiseNormalizer().fit_transform(data, plain)
        shares.append(false_share(differential_abundance(data, global_shift="estimated", **design)))
    assert np.mean(shares) <= 0.05 + 2 * pd.Series(shares).sem()


def test_no_site_is_known_better_than_the_shift_that_it_contains():
    normalizer, data = normalized(0, n_runs=1, n_peptides=300, run_sd=1.5, missing=0)
    shift = normalizer.global_shifts().iloc[0]
    known, estimated = (
        differential_abundance(data, global_shift=g) for g in ("known", "estimated")
    )
    widths = [table["ci_high"] - table["ci_low"] for table in (shift, known, estimated)]
    assert_allclose(widths[2].median(), widths[0], rtol=0.1)
    assert widths[1].median() < 0.8 * widths[0]


def test_a_shift_between_arms_has_the_error_of_their_subjects():
    """All sites of a subject move together, so no site is surer than a t test of those levels."""
    data = studies.arms_and_visits(0, 300, subject_sd=0.05).data
    levels = np.random.default_rng(1).normal(0, 2, 10)
    data.X += np.repeat(levels, 2)[:, None]
    contrasts = {"between": "(drug_0+drug_1)/2-(placebo_0+placebo_1)/2", "within": "drug_1-drug_0"}
    results = differential_abundance(
        data, contrasts=contrasts, paired_by="subject", global_shift="estimated"
    )
    widths = (results["ci_high"] - results["ci_low"]).groupby(results["contrast"]).median()
    low, high = stats.ttest_ind(levels[5:], levels[:5]).confidence_interval()
    assert widths["between"] == pytest.approx(high - low, rel=0.05)
    assert widths["within"] < 1


def test_the_two_questions_have_their_own_answers():
    normalizer, data = normalized(0, shifts={"ctrl": 0, "drug": 1.5}, missing=0)
    total, beyond, known = (
        differential_abundance(data, replicate_key="sample", global_shift=name)
        for name in ("estimated", "removed", "known")
    )
    own = data.var["is_regulated"].to_numpy()
    assert total["significant"][~own].mean() > 0.9
    assert beyond["significant"][~own].mean() < 0.005 < 0.85 < beyond["significant"][own].mean()
    assert_allclose(total["log2fc"], known["log2fc"], atol=1e-9)
    shift = normalizer.global_shifts(results=total).iloc[0]
    assert shift["median_log2fc"] == pytest.approx(1.5, abs=0.15)
    assert_allclose(total["log2fc"] - beyond["log2fc"], shift["median_log2fc"])
    assert anova(data, replicate_key="sample", global_shift="removed")["significant"].mean() < 0.13


def test_pooling_replicates_does_not_hide_their_error():
    tables = [
        normalized(0, pool, n_peptides=200, run_sd=0.4, missing=0)[1] for pool in (False, True)
    ]
    assert_frame_equal(*(differential_abundance(d, global_shift="estimated") for d in tables))


def test_the_median_feature_leaves_bounds_out_and_sets_the_contrasts():
    normalizer, _ = normalized(0, shifts={"a": 0, "b": 0, "c": 1}, n_peptides=100)
    results = pd.DataFrame(
        {"contrast": "a_vs_c", "log2fc": [-1, -2, 0], "bound": ["", "", "upper"]}
    )
    table = normalizer.global_shifts(results=results)
    assert table[["contrast", "median_log2fc"]].to_numpy().tolist() == [["a_vs_c", -1.5]]
