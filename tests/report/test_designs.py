"""What the reports make of each kind of design, against planted truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from markupsafe import escape

import phosphonorm as pn
from phosphonorm._core.runtime.notices import Notice, Setting, design_column
from phosphonorm.report import _enrichment
from phosphonorm.report._part import build_part
from phosphonorm.report._samples import Groups
from phosphonorm.report._shapes import legend_of
from phosphonorm.report._wording import plain_words
from phosphonorm.workflow._report import _contents, write_report
from tests.report.conftest import analyzed
from tests.report.test_pdf import needs_poppler, pages_of
from tests.support import log2_data


@needs_poppler
def test_the_pdf_has_the_series_its_inputs_and_plain_words(in_series, tmp_path, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    facts = {"column": design_column("sample"), "preset": Setting("preset", "calibrated")}
    warning = Notice("{column} repeats. Use {preset}.", **facts)
    arguments = {"table": tmp_path / "sites.txt", "design": pd.DataFrame(), "alpha": 0.1}
    write_report(replace(in_series.analysis, warnings=[warning]), tmp_path, arguments=arguments)
    text = "".join(pages_of(tmp_path))
    for words in (
        "Written on 1970-01-02",
        "Table: sites.txt. Design: passed from Python.",
        "The design's column 'sample' repeats. Use “Preset: calibrated”.",
        "Does it change along minutes? 120 10 10 20",
        "Do the courses differ? 120 10 ",
        "Courses of the clusters",
        "s0 WT_60 WT 60 118",
        "s25 QC pool",
    ):
        assert words in text
    assert str(tmp_path) not in (tmp_path / "report.html").read_text("utf-8")


def test_clusters_follow_the_planted_courses_and_pools_stay_apart(in_series):
    part = build_part(_contents(in_series.analysis, []), "sites")
    (figure,) = part.series.cluster_courses()
    changes = [
        [layer.y - layer.y[0] for layer in panel.layers if layer.name] for panel in figure.panels
    ]
    expected = [[[0, -0.25, -0.75, -3], [0, 0, 0, 0]], [[0, 3, 1, 0]] * 2]
    np.testing.assert_allclose(sorted(changes, key=np.sum), expected, atol=0.25)
    assert part.heatmap.panels[0].layers[0].columns[:4] == ["s3", "s4", "s5", "s6"]
    assert "QC pool" in part.groups.levels
    ordinary = Groups(list("abcdefghijklmnop"))
    assert part.groups.colour("QC pool") not in map(ordinary.colour, ordinary.levels)


def test_the_kinase_heatmap_keeps_the_surest_of_many_contrasts(in_series, monkeypatch):
    monkeypatch.setattr(_enrichment, "_MOST_CONTRASTS", 2)
    contrasts = build_part(_contents(in_series.analysis, []), "sites").contrasts
    names, z = [contrast.name for contrast in contrasts], np.arange(len(contrasts), dtype=float)
    kinases = pd.DataFrame(
        {"contrast": names, "kinase": "K", "z": z, "p_value": 0.5**z, "p_adjusted": 0.5**z}
    )
    figure = _enrichment.kinase_heatmap(kinases, contrasts, 0.05)
    grid = figure.panels[0].layers[0]
    assert (grid.contrasts, grid.values.tolist()) == (names[-2:], [z[-2:].tolist()])
    assert "In an interaction, red means that they rose more" in figure.caption


def test_each_kind_of_contrast_says_what_a_positive_value_means():
    values = np.random.default_rng(0).normal(np.linspace(16, 26, 40), 0.3, (12, 40))
    drug, line = np.tile(np.repeat(["drug", "ctrl"], 3), 2), np.repeat(["KO", "WT"], 6)
    data, plain = log2_data(values, line=line, drug=drug), {"normalization": "none"}

    def contrasts(**options):
        analysis = pn.analyze(data, groupby=["line", "drug"], **plain, **options)
        return build_part(_contents(analysis, []), "features").contrasts

    interaction = contrasts(control="WT_ctrl")[-1]
    assert interaction.changes == (("KO_ctrl", "KO_drug"), ("WT_ctrl", "WT_drug"))
    assert interaction.baseline == ["WT_ctrl"]
    mean, trend = contrasts(contrasts=["KO_drug-(WT_drug+WT_ctrl)/2", "2*KO_drug-2*WT_ctrl"])
    assert mean.positive.endswith("in KO_drug than in the mean of WT_drug and WT_ctrl")
    assert mean.baseline == ["WT_drug", "WT_ctrl"]
    assert trend.positive == "2*KO_drug - 2*WT_ctrl is above zero"


def test_a_covariate_called_condition_is_a_covariate_and_runs_are_called_runs(in_a_cohort):
    part = build_part(_contents(in_a_cohort.analysis, []), "sites")
    assert part.runs.columns == ["Run", "arm", "age", "condition", "sample", "Sites measured"]
    legends = {
        name: [one.name for one in legend_of(part.components[name])] for name in ("", "condition")
    }
    assert legends == {"": ["ctrl", "drug"], "condition": ["frozen", "fresh"]}
    assert part.glance.caption.startswith("Each point is a run.")
    assert [row[1] for row in part.hits.rows] == ["20", "10 vs 10"]
    by_age = in_a_cohort.analysis.tables["sites"].data.obs.sort_values("age", kind="stable")
    assert part.heatmap.panels[0].layers[0].columns == list(by_age["sample"].unique())
    assert "phosphonorm_" not in (in_a_cohort.folder / "report.html").read_text("utf-8")


def test_runs_that_the_tests_leave_unmerged_are_counted_as_runs():
    values = np.random.default_rng(0).normal(np.linspace(16, 26, 40), 0.3, (6, 40))
    data = log2_data(values, np.repeat(["a", "b"], 3), sample=np.repeat(["x", "y"], 3))
    for preset in ("calibrated", "phospho-analyst"):
        with pytest.warns(pn.PhosphonormWarning):
            analysis = pn.analyze(data, preset=preset, normalization="none")
        part = build_part(_contents(analysis, []), "features")
        assert (part.hits.columns[1], part.hits.rows[0][1]) == ("Runs", "3 vs 3")
        assert part.samples.point_caption.startswith("Each point is a run")


@needs_poppler
@pytest.mark.parametrize("controls", [0, 3], ids=["against zero", "a constant control"])
def test_ratios_count_only_what_was_measured(controls, tmp_path_factory):
    values = np.random.default_rng(0).normal(0, 0.2, (4, 60))
    values[:, :3] += 3
    values[0, 0] = np.nan
    data = log2_data(np.r_[np.zeros((controls, 60)), values], ["ctrl"] * controls + ["drug"] * 4)
    folder, _ = analyzed(tmp_path_factory, data, preset="calibrated", gaps="ignore")
    rows = pd.read_csv(folder / "full_results.csv")
    assert rows["n_treated"][:2].tolist() == [3, 4]
    assert rows["n_control"].isna().all()
    title = "drug vs ctrl" if controls else "drug against zero"
    text = "".join(pages_of(folder))
    assert f"{title} 4 60 3 0 3 " in text
    assert ("mean log2 ratio" in text) == (not controls)


def test_the_advice_on_the_preset_stands_once_and_only_if_none_was_chosen(with_proteome, in_series):
    advice = plain_words(with_proteome.analysis._preset_advice)
    assert "calibrated" in advice
    for written, count in ((with_proteome, 1), (in_series, 0)):
        assert (written.folder / "report.html").read_text("utf-8").count(escape(advice)) == count


def test_a_table_of_sites_is_listed_once_and_has_both_keys():
    data = log2_data(np.random.default_rng(0).normal(20, 1, (6, 30)), np.repeat(["a", "b"], 3))
    data.var = data.var.assign(protein=[f"P{n // 3}" for n in range(30)], site="S11")
    tables = pn.analyze(data, preset="calibrated").tables
    assert list(tables) == ["proteins"]
    assert tables["proteins"] is tables["sites"]


def test_summarized_precursors_are_counted_before_the_filters():
    values = np.random.default_rng(0).normal(np.linspace(16, 26, 60), 0.3, (6, 60))
    data = log2_data(values, np.repeat(["a", "b"], 3))
    data.var["protein"] = [f"P{number // 2}" for number in range(60)]
    analysis = pn.analyze(data, preset="calibrated", summarize="protein")
    part = build_part(_contents(analysis, []), "proteins")
    assert part.notes == ["60 of 60 rows were summarized into 30 proteins."]
    assert part.filters.rows[0] == ["summarized proteins", "", "30"]
    assert part.normalization[0].panels[0].title == "Summarized"
