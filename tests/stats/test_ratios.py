"""Ratios against zero, and tables whose controls are all zero."""

from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import phosphonorm as pn
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.runtime.messages import InputError
from phosphonorm.stats import (
    Assumptions,
    Model,
    anova,
    differential_abundance,
    fitted_means,
    series_test,
)
from tests.stats import studies
from tests.stats.experiments import Draw
from tests.stats.test_slopes import AGE
from tests.support import log2_data, r_matrix, r_table

NUMBERS = ["log2fc", "ci_low", "ci_high", "t", "df", "p_value"]


def warns_of_constants():
    return pytest.warns(pn.PhosphonormWarning, match="Every run of 'ctrl' holds a single value")


def with_zeros(ratios, conditions, n_controls=3, **obs):
    zeros = np.zeros((n_controls, ratios.shape[1]))
    return log2_data(np.vstack([zeros, ratios]), ["ctrl"] * n_controls + list(conditions), **obs)


def null_rate(results):
    return (results["p_value"].dropna() < 0.05).mean()


@pytest.mark.parametrize(
    ("name", "conditions", "options"),
    [
        ("zero", "bbbbbb", {}),
        ("zero", "bbbbbb", {"contrasts": [("b", "0")]}),
        ("zero_of_two", "aaabbb", {"contrasts": {"b": {"b": 1}}, "covariates": ["age"]}),
    ],
)
def test_ratios_against_zero_equal_limma(name, conditions, options):
    values = r_matrix("log2_complete_input").to_numpy()[:12, :80]
    data = log2_data(values[6:] - values[:6], conditions, age=AGE[:6])
    results = differential_abundance(data, **options)
    expected = r_table("limma_slopes")[[f"{name}_log2fc", f"{name}_ci_low", f"{name}_p"]]
    assert set(results["contrast"]) == {"b"}
    assert_allclose(results[["log2fc", "ci_low", "p_value"]], expected, rtol=1e-6)


@pytest.mark.parametrize("spread", [1, 0], ids=["with levels", "all alike"])
def test_intensities_are_not_tested_against_zero(spread):
    draw = Draw(0, 100)
    data = log2_data(23 + spread * (draw.levels - 23) + draw.noise(4, 0.3), "bbbb")
    for contrasts in (None, ["b"]):
        with pytest.raises(ValueError, match="Only ratios can be tested against zero"):
            differential_abundance(data, contrasts=contrasts)


def test_a_difference_keeps_its_own_model_beside_a_test_against_zero():
    draw, donor = Draw(0, 200), list("wxyz") * 2
    data = log2_data(draw.effects(donor, 0.3) + draw.noise(8, 0.2), "aaaabbbb", donor=donor)
    both = differential_abundance(data, contrasts=["b", "b_vs_a"], paired_by="donor")
    assert_allclose(both["log2fc"][:200], data.X[4:].mean(axis=0))
    assert_allclose(both["t"][200:], differential_abundance(data, paired_by="donor")["t"])


@pytest.mark.parametrize("batch_sd", [0, 0.4])
def test_an_offset_that_a_batch_shares_is_no_change(batch_sd):
    data, options, _, _ = studies.ratios(0, 3000, n=9, n_batches=3, batch_sd=batch_sd)
    assert 0.03 < null_rate(differential_abundance(data, **options)) < 0.065
    assert (null_rate(differential_abundance(data)) > 0.15) == bool(batch_sd)
    data.X[:, :300] += 2
    assert differential_abundance(data, **options)["significant"][:300].mean() > 0.7


def test_samples_that_are_all_linked_cannot_be_tested_against_zero():
    data = log2_data(Draw(0, 50).noise(4, 0.3), "bbbb", donor=list("xxyy"), batch=[1, 2, 1, 2])
    with pytest.raises(InputError, match="too few independent batches or subjects"):
        differential_abundance(data, paired_by="donor", batch_key="batch")


@pytest.mark.parametrize("level", [0, 0.7])
def test_constant_controls_give_the_test_against_zero(level):
    data = studies.ratios(0, 500, controls=True).data
    expected = differential_abundance(data[4:])[NUMBERS]
    data.X += level
    data.obs["experiment"] = list("wxyz") * 2
    for options in ({}, {"paired_by": "experiment", "gaps": "model"}):
        with warns_of_constants():
            assert_frame_equal(differential_abundance(data, **options)[NUMBERS], expected)


def test_imputed_values_do_not_hide_a_constant_control():
    data = studies.ratios(0, 100, controls=True).data
    data.layers["imputed"] = np.isnan(data.X)
    data.X[data.layers["imputed"]] = np.linspace(-1, 0, data.layers["imputed"].sum())
    with warns_of_constants():
        differential_abundance(data)


def test_ratios_to_a_single_control_are_tested_as_the_intensities_were():
    values = 20 + Draw(0, 1500).noise(4, 0.3)
    intensities, ratios = log2_data(values, "abbb"), log2_data(values - values[0], "abbb")
    assert_frame_equal(differential_abundance(ratios), differential_abundance(intensities))


def test_one_column_of_zeros_is_constant_if_the_ratios_share_no_error():
    ratios = Draw(0, 1500).noise(4, 0.3)
    ratios[:, :150] += 1
    with warns_of_constants():
        results = differential_abundance(with_zeros(ratios, "bbbb", n_controls=1))
    assert_allclose(results["t"], differential_abundance(log2_data(ratios, "bbbb"))["t"])


def test_the_anova_asks_whether_any_condition_leaves_the_constant_one():
    ratios = Draw(0, 1000).noise(6, 0.3)
    ratios[:, :50] += 1.5
    with warns_of_constants():
        results = anova(with_zeros(ratios, "aaabbb"))
    each = differential_abundance(log2_data(ratios, "aaabbb"), contrasts=["a", "b"])
    assert_allclose(results["F"], (each["t"].to_numpy().reshape(2, -1) ** 2).mean(axis=0))
    assert results["significant"][:50].mean() > 0.9


@pytest.mark.parametrize("n_points", [4, 14], ids=["means", "spline"])
def test_a_course_of_ratios_to_each_experiments_start_is_calibrated(n_points):
    time, experiment = np.repeat(np.arange(n_points), 3), np.tile(list("xyz"), n_points)
    values = Draw(0, 1500).noise(len(time), 0.3)
    values[:, :50] += 2 * time[:, None] / time.max()
    ratios = values - np.tile(values[:3], (n_points, 1)) + 0.2
    data = log2_data(ratios, np.where(time, time, "ctrl"), time=time, experiment=experiment)
    with warns_of_constants():
        results = series_test(data, "time", paired_by="experiment")
    assert 0.02 < null_rate(results[50:]) < 0.07
    assert results["largest_log2fc"][:50].median() == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("n_controls", [0, 3])
def test_a_ratio_that_follows_its_protein_is_zero_after_the_correction(n_controls):
    draw = Draw(0, 100)
    changes = draw.noise(1, 0.5)
    sites, proteins = (
        with_zeros(changes + draw.noise(4, 0.1), "bbbb", n_controls) for _ in range(2)
    )
    sites.var["protein"] = proteins.var["protein"] = proteins.var_names
    corrected = pn.ProteinCorrector().fit_transform(sites, proteins)
    with warns_of_constants() if n_controls else nullcontext():
        results = differential_abundance(corrected)
    assert_allclose(results["log2fc"], (sites.X - proteins.X)[n_controls:].mean(axis=0))


def test_a_proteome_of_intensities_gives_no_corrected_ratio():
    draw = Draw(0, 50)
    sites, proteins = log2_data(draw.noise(4, 0.3), "bbbb"), draw.table(draw.noise(4, 0.3), "bbbb")
    sites.var["protein"] = proteins.var["protein"].to_numpy()
    corrected = pn.ProteinCorrector().fit_transform(sites, proteins)
    with pytest.warns(pn.PhosphonormWarning, match="no result for 'b', which needs a proteome of"):
        assert differential_abundance(corrected)["p_value"].isna().all()


def test_the_means_of_ratios_have_the_error_of_their_own_samples():
    ratios = Draw(0, 200).noise(6, 0.3)
    data = log2_data(ratios, "aabbbb")
    model = Model.build(data, Experiment.stated(data.obs), Assumptions())
    means, covariances, _ = fitted_means(model, against_zero=True)
    assert_allclose(means.T, [ratios[:2].mean(axis=0), ratios[2:].mean(axis=0)])
    assert_allclose(covariances / covariances[:, :1, :1], [[[1, 0], [0, 0.5]]] * 200, atol=1e-9)


def test_ratios_that_each_have_a_batch_of_their_own_are_independent():
    data = log2_data(Draw(0, 50).noise(4, 0.3), "bbbb", batch=list("wxyz"))
    assert_frame_equal(
        differential_abundance(data, batch_key="batch"), differential_abundance(data)
    )


def test_a_label_swap_that_was_not_inverted_is_named():
    rng = np.random.default_rng(0)
    ratios = rng.normal(0, 0.3, (4, 400)) + np.where(np.arange(400) < 40, rng.normal(0, 2, 400), 0)
    differential_abundance(log2_data(ratios, "bbbb"))
    ratios[0] *= -1
    data = log2_data(ratios, "bbbb")
    with pytest.warns(pn.PhosphonormWarning, match=f"ratios of '{data.obs_names[0]}' run against"):
        differential_abundance(data)
