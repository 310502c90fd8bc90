"""Contrasts that name a numeric covariate."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import phosphonorm as pn
from phosphonorm._core.runtime.messages import InputError
from phosphonorm.stats import differential_abundance
from tests.stats import experiments, studies
from tests.support import log2_data, r_matrix, r_table

AGE = [34, 71, 52, 45, 63, 29, 58, 80, 41, 67, 38, 55]
CALIBRATED = {"trend": True, "variances": "by-condition", "gaps": "model"}


@pytest.fixture(scope="module")
def complete():
    values = r_matrix("log2_complete_input").iloc[:12, :80]
    return log2_data(values, "a" * 6 + "b" * 6, age=AGE, sex=list("fmm" * 4), batch=[1, 2] * 6)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("slope", {"groupby": None}),
        ("adjusted_slope", {"contrasts": ["age"], "batch_key": "batch", "trend": True}),
    ],
)
def test_slopes_equal_limma(complete, name, options):
    results = differential_abundance(complete, covariates=["age", "sex"], **options)
    expected = r_table("limma_slopes")[[f"{name}_log2fc", f"{name}_ci_low", f"{name}_p"]]
    assert set(results["contrast"]) == {"age"}
    assert_allclose(results[["log2fc", "ci_low", "p_value"]], expected, rtol=1e-6)


def test_slopes_and_differences_share_one_table(complete):
    both, *apart = (
        differential_abundance(complete, covariates=["age"], contrasts=contrasts)
        for contrasts in (["age", "b_vs_a"], ["age"], None)
    )
    assert_allclose(both["t"], np.r_[apart[0]["t"], apart[1]["t"]])


@pytest.mark.parametrize("gaps", ["ignore", "model"])
def test_the_unit_of_the_covariate_changes_no_hit(gaps):
    data, options, _, _ = studies.cohort(0, 300, slopes=np.resize([0.08, 0.02, 0, 0], 300))
    options = {**options, "margin": 0.17, "gaps": gaps}
    years = differential_abundance(data, **options)
    decades = differential_abundance(data, **{**options, "contrasts": {"decade": "10*age"}})
    data.obs["age"] = data.obs["age"] * 3e7 + 1e9
    seconds = differential_abundance(data, **options)
    assert years["significant"][::4].mean() > 0.6 > 0.1 > years["significant"][1::4].mean()
    for other, factor in ((decades, 10), (seconds, 1 / 3e7)):
        assert_allclose(other["log2fc"], years["log2fc"] * factor, rtol=1e-6)
        assert_allclose(other["p_value"], years["p_value"], rtol=1e-6)
        assert other["significant"].equals(years["significant"])


def test_a_balanced_covariate_of_zeros_and_ones_is_tested_as_two_conditions(complete):
    data = complete.copy()
    data.obs["b_vs_a"] = [0] * 6 + [1] * 6
    assert_frame_equal(
        differential_abundance(data, None, covariates="b_vs_a", margin=0.3),
        differential_abundance(data, margin=0.3),
    )


@pytest.mark.parametrize("design", [{"n_batches": 3}, {"n": 12, "visits": 2}, {"deeper": 0.5}])
def test_slopes_are_calibrated(design):
    data, options, _, _ = studies.cohort(0, 2000, **design)
    results = differential_abundance(data, **options, **CALIBRATED)
    assert 0.03 < (results["p_value"].dropna() < 0.05).mean() < 0.065


def test_censoring_does_not_flatten_a_slope():
    slopes = np.resize([-0.06, 0.06, 0, 0, 0, 0], 1500)
    data, options, _, _ = studies.cohort(0, 1500, slopes=slopes, missing=0.3)
    share_missing = np.isnan(data.X).mean(axis=0)
    chosen = (slopes != 0) & (share_missing > 0.3) & (share_missing < 0.7)
    ignored, modelled = (
        differential_abundance(data, **options, gaps=gaps)["log2fc"][chosen] / slopes[chosen]
        for gaps in ("ignore", "model")
    )
    assert ignored.mean() < 0.92
    assert modelled.mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("contrast", ["sex", "batch", "age-b", "age*age", ("age", "b")])
def test_only_a_numeric_covariate_alone_has_a_slope(complete, contrast):
    with pytest.raises(ValueError, match="also in covariates|Unknown condition 'age'"):
        differential_abundance(complete, covariates=["age", "sex"], contrasts=[contrast])


def test_what_cannot_give_a_slope_is_refused(complete):
    with pytest.raises(ValueError, match="To test a slope, name a column"):
        differential_abundance(complete, None, covariates=["sex"])
    data = complete.copy()
    data.obs["day"] = data.obs["batch"] * 7
    with pytest.raises(InputError, match="Batch and covariate are confounded in 'day'"):
        differential_abundance(data, None, covariates=["day"], batch_key="batch")


@pytest.mark.filterwarnings("ignore:.*median of its condition")
def test_a_correction_by_condition_gives_no_slope():
    sites, _, _, proteins = experiments.with_proteome(0, 50)
    sites.obs["age"] = AGE[:6]
    corrected = pn.ProteinCorrector().fit_transform(sites, proteins)
    with pytest.warns(pn.PhosphonormWarning, match="no result for 'age', which needs the proteome"):
        results = differential_abundance(corrected, covariates="age", contrasts=["age", "b_vs_a"])
    assert results["p_value"][:50].isna().all()
    assert results["p_value"][50:].notna().mean() > 0.9


def test_a_slope_that_rests_on_one_sample_is_warned_of(complete):
    data = complete.copy()
    data.obs["age"] = [*AGE[:-1], 999]
    with pytest.warns(pn.PhosphonormWarning, match=f"mostly on the sample '{data.obs_names[-1]}'"):
        differential_abundance(data, None, covariates="age")


def test_an_age_that_creeps_up_between_visits_is_warned_of(complete):
    data = complete.copy()
    data.obs["patient"], data.obs["age"] = list("uvwxyz") * 2, np.tile(AGE[:6], 2)
    differential_abundance(data, None, covariates="age", paired_by="patient")
    data.obs["age"] += np.arange(12) > 8
    with pytest.warns(pn.PhosphonormWarning, match="'age' changes within subjects"):
        differential_abundance(data, None, covariates="age", paired_by="patient")
