"""Ordinary designs, through the whole analysis: no false hits, or a warning that names the cause."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phosphonorm as pn
from tests.stats import studies
from tests.stats.experiments import Draw
from tests.stats.test_series import TIMES, courses
from tests.support import run


def analyzed(experiment, **options):
    options = {"preset": "calibrated", "margin": 0, **experiment.design, **options}
    return quietly(experiment.data, proteins=experiment.proteins, **options)


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pn.PhosphonormWarning)
        return pn.analyze(*arguments, **options)


def last(analysis):
    return list(analysis.tables.values())[-1]


def assert_calibrated(analysis):
    results = last(analysis).results
    own = results[results["contrast"] == "b_vs_a"]
    assert 0.025 < (own["p_value"].dropna() < 0.05).mean() < 0.07
    assert own["significant"].sum() <= 3


def saved(data, folder, columns):
    """As a user has them: a table of intensities and a design."""
    (2 ** data.to_df().T).to_csv(folder / "table.csv", index_label="protein")
    data.obs[columns].to_csv(folder / "design.csv", index_label="label")
    return folder / "table.csv", folder / "design.csv"


@pytest.mark.parametrize(
    "kind",
    [
        "tidy",
        "Sample",
        "BioReplicate",
        "numbered replicates",
        "QC pools",
        "bridges without a condition",
    ],
)
def test_a_sound_design_is_understood_without_a_warning(kind):
    analysis = analyzed(studies.two_groups(0, 1500, kind, ["missing"]))
    assert analysis.warnings == []
    assert last(analysis).sample_sizes == {"a": 4, "b": 4}
    assert_calibrated(analysis)


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("nested donors", "replicate_key='donor'"),
        ("empty channels", "'s8', 's9', 's10', 's11' are empty"),
        ("numbered plates", "'plate' holds numbers, so it was fitted as a slope"),
        ("b1 and B1", "'batch', 'B1', 'b1' differ only in letter case"),
        ("single sample", "'aa' is a typing error for 'a'"),
    ],
)
@pytest.mark.parametrize("preset", ["calibrated", "phospho-analyst"])
def test_a_doubtful_design_gets_a_warning_with_its_cause(kind, cause, preset):
    experiment = studies.two_groups(0, 600, kind)
    options = {"batch_key": "batch"} if "batch" in experiment.data.obs else {}
    assert cause in " ".join(analyzed(experiment, preset=preset, **options).warnings)


def test_replicates_and_roles_can_be_overruled():
    numbered = studies.two_groups(0, 100, "numbered replicates")
    assert last(analyzed(numbered, replicate_key="none")).sample_sizes == {"a": 12, "b": 12}
    numbered.data.obs["visit"] = ["v1", "v2", "v3"] * 8  # which explains the repeats
    assert last(analyzed(numbered)).sample_sizes == {"a": 12, "b": 12}
    empty = studies.two_groups(0, 100, "empty channels")
    assert "Empty" in last(analyzed(empty, control="Empty")).sample_sizes
    empty.data.obs["role"] = "sample"
    assert "Empty" in last(analyzed(empty)).sample_sizes


def test_an_empty_vector_is_a_sample():
    data = Draw(0, 300).table(Draw(1, 300).noise(8, 0.3), ["empty"] * 4 + ["kinase"] * 4)
    assert list(last(pn.analyze(data, preset="calibrated")).contrasts) == ["kinase_vs_empty"]


def test_weak_samples_called_none_and_carriers_of_a_mutation_stay():
    data = studies.two_groups(0, 300).data
    data.obs["condition"], data.obs["role"] = ["none"] * 4 + ["egf"] * 4, ["carrier", ""] * 4
    data.X[:4] -= 4
    assert last(quietly(data, preset="calibrated")).sample_sizes == {"none": 4, "egf": 4}


def test_subjects_that_only_share_their_number_are_pointed_out():
    experiment = studies.arms_and_visits(0, 500)
    assert analyzed(experiment).warnings == []
    experiment.data.obs["subject"] = np.tile(np.repeat(list("12345"), 2), 2)
    assert "much more alike within one 'arm'" in " ".join(analyzed(experiment).warnings)


def test_technical_replicates_that_only_the_proteome_marks_count_once():
    experiment = studies.two_groups(0, 1000, "sample", ["proteome"])
    del experiment.data.obs["sample"]
    assert_calibrated(analyzed(experiment))


def test_a_true_slope_gets_no_warning():
    draw, score = Draw(0, 600), np.tile([1, 2, 3], 6)
    deviations = draw.noise(18, 0.3) + score[:, None] * draw.noise(1, 0.4)
    data = draw.table(
        deviations, np.repeat(["a", "b"], 9), score=score, sex=list("ffm") * 3 + list("fmm") * 3
    )
    methods = pn.analyze(data, preset="calibrated", covariates=["score", "sex"]).methods
    assert "score (as a slope) and sex (as categories)" in methods


@pytest.mark.parametrize("kind", studies.PROTEOMES)
def test_protein_correction_follows_the_proteomes_design(kind, tmp_path):
    experiment = studies.with_own_proteome(0, 1200, kind)
    analysis = analyzed(experiment)
    assert_calibrated(analysis)
    corrected = last(analysis)
    assert corrected.data.n_obs == experiment.data.n_obs - kind.startswith("lost run")
    if "same sample" not in analysis.methods:  # the protein's error is stored with the data
        corrected.data.write_h5ad(tmp_path / "corrected.h5ad")
        again = pn.stats.differential_abundance(
            pn.read(tmp_path / "corrected.h5ad"), trend=True, variances="by-condition"
        )
        assert_allclose(again["p_value"], corrected.results["p_value"])


@pytest.mark.parametrize("preset", ["calibrated", "phospho-analyst"])
def test_an_empty_column_of_the_proteome_is_a_lost_run(preset):
    experiment = studies.two_groups(0, 200, "tidy", ["proteome"])
    experiment.proteins.X[3] = np.nan
    analysis = analyzed(experiment, preset=preset)
    assert "The proteome has no values for 's3'" in " ".join(analysis.warnings)
    assert [table.data.n_obs for table in analysis.tables.values()] == [8, 7, 7]


def test_a_lost_proteome_run_keeps_the_pairs():
    experiment = studies.with_own_proteome(0, 1000, "lost run, pairs")
    experiment.data.X[6:, -100:] += 1.5
    assert last(analyzed(experiment)).results["significant"][-90:].mean() > 0.8


def test_runs_whose_conditions_disagree_are_not_paired():
    experiment = studies.with_own_proteome(0, 100, "own batches")
    experiment.proteins.obs["condition"] = np.roll(experiment.proteins.obs["condition"], 3)
    with pytest.raises(ValueError, match="'s0' is 'b' there and 'a' here"):
        analyzed(experiment)
    with pytest.raises(ValueError, match="other conditions in the proteome"):
        pn.ProteinCorrector().fit(experiment.data, reference=experiment.proteins)


def test_the_methods_claim_the_model_of_missing_values_only_where_it_was_used():
    complete, censored = (studies.two_groups(0, 600, "tidy", added) for added in ([], ["missing"]))
    assert "chance of detection" in analyzed(censored).methods
    assert "chance of detection" not in analyzed(complete).methods
    complete.data.X[np.random.default_rng(0).random(complete.data.shape) < 0.1] = np.nan
    assert "did not clearly follow intensity" in analyzed(complete).methods


@pytest.mark.parametrize("preset", ["calibrated", "phospho-analyst"])
def test_numbers_as_conditions_stay_as_they_were_written(preset, tmp_path):
    data = Draw(0, 100).table(
        Draw(1, 100).noise(9, 0.3), None, time=np.repeat(["0", "0.50", "2"], 3)
    )
    for control in ("0", 0, "0.0"):
        analysis = quietly(
            *saved(data, tmp_path, ["time"]), groupby="time", control=control, preset=preset
        )
        assert list(last(analysis).contrasts) == ["0.50_vs_0", "2_vs_0"]


def test_factors_and_subjects_from_the_command(tmp_path):
    data = studies.arms_and_visits(0, 200, subject_sd=1.5).data
    data.X[(data.obs["condition"] == "drug_1").to_numpy(), :10] += 2
    data.obs["treatment"] = data.obs["time"].map({0: "pre", 1: "post"})
    table, design = saved(data, tmp_path, ["arm", "treatment", "subject"])
    common = f"analyze {table} --design {design} --preset calibrated --paired-by subject -o {tmp_path}/out"
    run(f"{common} --groupby arm --groupby treatment")
    results = pd.read_csv(tmp_path / "out/results.csv")
    interaction = results["interaction_post_vs_pre_in_drug_vs_placebo_significant"]
    assert list(np.flatnonzero(interaction)) == list(range(10))


def test_a_series_is_ordered_clustered_and_written(tmp_path):
    analysis = pn.analyze(
        courses()[::-1].copy(), along="time", preset="calibrated", n_clusters=2, output=tmp_path
    )
    table = last(analysis)
    assert list(table.sample_sizes) == [f"{line}_{time}" for line in ("ko", "wt") for time in TIMES]
    assert table.contrasts["30_vs_0_in_wt"] == {"wt_0": -1, "wt_30": 1}
    assert table.clusters["cluster"].groupby(
        lambda name: int(name[1:]) // 20
    ).nunique().tolist() == [1, 1]
    assert pd.read_csv(tmp_path / "series.csv")["significant"].sum() == 40
    assert repr(table) == "40 of 400 features change along time"
    assert "5 degrees of freedom" in analysis.methods


def test_single_doses_are_compared_through_the_curve():
    experiment = studies.series(0, 300)
    experiment.data.X[:, :10] -= np.linspace(0, 4, 10)[:, None]
    table = last(analyzed(experiment, margin=None))
    highest = table.results[table.results["contrast"] == "6561_vs_0"]
    assert highest["log2fc"][:10].mean() == pytest.approx(-4, abs=0.4)
    assert table.series["significant"][:10].all()


def test_many_contrasts_are_not_counted_together():
    draw = Draw(0, 100)
    data = draw.table(draw.noise(24, 0.3), np.repeat(np.arange(12), 2).astype(str), missing=0)
    data.X[np.arange(24) // 2 == 3, :5] += 5
    with pytest.warns(pn.PhosphonormWarning, match="66 contrasts.*control.*along"):
        table = last(pn.analyze(data, preset="calibrated"))
    assert repr(table).startswith("0 to ")
    assert "in each of 66 contrasts, 0 in the median one" in repr(table)


def sdrf(kinds, conditions, biological=None):
    tags = ["126", "127N", "127C", "128N", "128C", "129N"]
    rows = [
        {
            "source name": f"s{plex}_{at}",
            "characteristics[biological replicate]": biological or str(10 * plex + at),
            "characteristics[sample type]": kind,
            "comment[label]": f"TMT{tag}",
            "comment[data file]": f"plex{plex}.raw",
            "factor value[treatment]": condition,
        }
        for plex in (1, 2)
        for at, (tag, kind, condition) in enumerate(zip(tags, kinds, conditions, strict=True))
    ]
    return pd.DataFrame(rows)


@pytest.mark.parametrize(
    ("design", "sizes"),
    [
        (
            sdrf(["not available"] * 6, ["IRS1", "standard chow", "reference diet"] * 2),
            {"IRS1": 4, "standard chow": 4, "reference diet": 4},
        ),
        (sdrf(["study sample"] * 6, "aaabbb", "pooled"), {"a": 6, "b": 6}),
        (
            sdrf(
                ["study sample"] * 4 + ["carrier", "negative control"],
                [*"aabb"] + ["not applicable"] * 2,
            ),
            {"a": 4, "b": 4},
        ),
        (sdrf(["not available"] * 6, [*"aabbb", "pooled reference"]), {"a": 4, "b": 6}),
    ],
)
@pytest.mark.parametrize("preset", ["calibrated", "phospho-analyst"])
def test_the_roles_of_an_sdrf(design, sizes, preset, tmp_path):
    values = 2 ** (Draw(0, 100).noise(12, 0.3) + Draw(0, 100).levels)
    pd.DataFrame(values.T, columns=design["source name"]).rename("P{}".format).to_csv(
        tmp_path / "t.csv", index_label="protein"
    )
    assert last(quietly(tmp_path / "t.csv", design, preset=preset)).sample_sizes == sizes
