"""Cohorts and ratio tables, from their files to their planted truth."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import phosphonorm as pn
from phosphonorm.cli import main
from tests.stats.experiments import Draw
from tests.support import log2_data

IS_CHANGED = np.arange(400) < 40


def only(analysis):
    (table,) = analysis.tables.values()
    return table


@pytest.fixture(scope="module")
def cohort():
    draw = Draw(0, 400)
    age = draw.rng.integers(30, 85, 40)
    deviations = draw.noise(40, 0.3) + np.outer(age - 57, 0.03 * IS_CHANGED)
    return draw.table(deviations, "ab" * 20, age=age, sex=list("ffmm" * 10))


@pytest.mark.parametrize("groupby", ["condition", None])
def test_a_slope_comes_back_with_or_without_conditions(cohort, groupby):
    analysis = pn.analyze(
        cohort, preset="calibrated", groupby=groupby, covariates=["age", "sex"], contrasts=["age"]
    )
    results = only(analysis).results
    is_changed = results["feature"].isin(cohort.var_names[IS_CHANGED])
    assert results["log2fc"][is_changed].median() == pytest.approx(0.03, abs=0.003)
    assert results["significant"][is_changed].mean() > 0.8
    assert not results["significant"][~is_changed].any()
    assert "age (the slope per unit of age)" in analysis.methods


def test_a_cohort_is_warned_only_of_groups_that_share_the_covariate():
    draw = Draw(1, 400)
    sex, donor = np.arange(40) % 2, np.arange(40) // 2
    age = draw.rng.integers(30, 85, 20)[donor]
    options = {"preset": "calibrated", "groupby": None, "covariates": ["age"]}
    by_sex = draw.noise(40, 0.3) + np.outer(sex, draw.rng.normal(0, 0.12, 400))
    assert pn.analyze(draw.table(by_sex, "a" * 40, age=age, sex=sex), **options).warnings == []
    by_donor = draw.noise(40, 0.3) + draw.noise(20, 0.3)[donor]
    with pytest.warns(pn.PhosphonormWarning, match="with the same 'vial' are alike"):
        pn.analyze(draw.table(by_donor, "a" * 40, age=age, vial=donor.astype(str)), **options)


def test_the_command_takes_a_design_without_conditions(cohort, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("phosphonorm.workflow._analyze.write_report", lambda *_, **__: None)
    (2 ** cohort.to_df().T).to_csv("table.csv", index_label="protein")
    cohort.obs[["age"]].to_csv("design.csv", index_label="label")
    command = "analyze table.csv --design design.csv --covariate age --contrast age 0 -o out"
    output = CliRunner().invoke(main, command, catch_exceptions=False).output
    assert "--preset calibrated gives far fewer false hits" in output
    assert pd.read_csv("out/results.csv")["age_log2fc"][:30].median() > 0.02


@pytest.mark.parametrize("normalization", ["auto", "median", "local-mode"])
@pytest.mark.filterwarnings("ignore:.*needs intensities")
def test_ratios_are_tested_against_zero_whatever_their_mixing_error(normalization):
    rng = np.random.default_rng(0)
    ratios = (
        rng.normal(0, 0.2, (4, 400)) + 0.4 + np.where(IS_CHANGED, np.resize([1.5, -1.5], 400), 0)
    )
    data = log2_data(ratios, ["drug"] * 4)
    analysis = pn.analyze(data, preset="calibrated", normalization=normalization)
    results = only(analysis).results
    np.testing.assert_array_equal(results["significant"], IS_CHANGED)
    assert "against zero" in analysis.methods


def test_one_condition_of_intensities_is_refused():
    draw = Draw(0, 100)
    with pytest.raises(ValueError, match="Only ratios can be tested against zero"):
        pn.analyze(draw.table(draw.noise(4, 0.3), "aaaa"))


def test_a_cohort_is_warned_of_a_batch_that_the_model_lacks(cohort):
    data, plex = cohort.copy(), np.arange(40) % 4
    data.X = data.X + np.random.default_rng(0).normal(0, 0.5, (4, 400))[plex]
    data.obs["plex"] = plex
    with pytest.warns(pn.PhosphonormWarning, match="'plex' is not in the model.*than 'age' does"):
        pn.analyze(data, preset="calibrated", groupby=None, covariates=["age"])


def test_a_measurement_that_was_read_as_text_is_named(cohort):
    data = cohort[:, :60].copy()
    data.obs["age"] = [f"{age} y" for age in data.obs["age"]]
    with pytest.warns(pn.PhosphonormWarning, match="The covariate 'age' was read as text"):
        pn.analyze(data, preset="calibrated", covariates=["age"])
    with pytest.raises(ValueError, match="'age' has no slope, since it was read as text"):
        pn.stats.differential_abundance(data, None, covariates=["age"])


def test_a_cohort_with_a_proteome_of_other_runs_keeps_its_uncorrected_slopes(cohort):
    sites = cohort[:, :60].copy()
    sites.var["protein"] = sites.var_names
    proteins = sites.copy()
    proteins.obs_names = "other_" + proteins.obs_names
    with pytest.warns(pn.PhosphonormWarning) as caught:
        tables = pn.analyze(
            sites, preset="calibrated", proteins=proteins, groupby=None, covariates=["age"]
        ).tables
    assert any("no result for 'age'" in str(warning.message) for warning in caught)
    assert tables["sites"].results["p_value"].notna().all()
    assert tables["corrected"].results["p_value"].isna().all()
    proteins.obs = proteins.obs.drop(columns="age")
    with pytest.raises(ValueError, match="proteome's design has no column 'age'"):
        pn.analyze(sites, preset="calibrated", proteins=proteins, groupby=None, covariates=["age"])
