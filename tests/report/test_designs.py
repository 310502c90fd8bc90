"""Series, weighted contrasts and the evidence behind a hit, against planted truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from markupsafe import escape
from playwright.sync_api import expect
from scipy import stats

import phosphonorm as pn
from phosphonorm._core.runtime.notices import Notice, Setting, design_column
from phosphonorm.report import _enrichment
from phosphonorm.report._part import build_part
from phosphonorm.report._samples import Groups
from phosphonorm.report._shapes import legend_of
from phosphonorm.report._wording import plain_words
from phosphonorm.workflow._report import _contents, write_report
from tests.report.conftest import analyzed
from tests.report.test_html import chosen, downloaded, go, plotted
from tests.report.test_pdf import needs_poppler, pages_of
from tests.support import log2_data

LATE = "60_vs_0_in_WT"


def planted(start, stop):
    return {f"G{number}_T185_M2" for number in range(start, stop)}


def listed(page, table="#rows"):
    return set(page.locator(f"{table} td.feature").all_text_contents())


def test_the_series_is_filtered_drawn_and_downloaded(in_series, opened):
    page, table = opened(in_series, "series"), in_series.analysis.tables["sites"]
    for show, names in (("up", planted(0, 10)), ("down", planted(10, 20))):
        page.select_option("#course-show", show)
        assert listed(page, "#course-rows") == names
    page.select_option("#course-show", "hits")
    page.select_option("#course-at", label="5")
    assert listed(page, "#course-rows") == planted(0, 10)
    page.select_option("#course-at", "")
    page.select_option("#course-cluster", str(table.clusters.loc["G10_T185_M2", "cluster"]))
    assert listed(page, "#course-rows") == planted(10, 20)
    page.select_option("#course-cluster", "")
    page.select_option("#course-show", "differ")
    saved = pd.read_csv(downloaded(page, "#course-download"), index_col="feature")
    assert set(saved.index) == planted(10, 20)
    where = saved[["series_direction", "series_largest_at", "series_largest_in"]]
    assert where.drop_duplicates().to_numpy().tolist() == [["down", 60, "WT"]]
    np.testing.assert_allclose(saved["series_largest_log2fc"], -3, atol=0.4)

    page.fill("#course-search", "G12")
    page.check("#to-scale")
    curves = plotted(page, "#curves", "plot.data.filter(t => t.line).map(t => [t.x, t.y])")
    obs, values = table.data.obs[:24], table.data.to_df()["G12_T185_M2"][:24]
    for (x, y), genotype in zip(curves, ("WT", "<b>KO"), strict=True):
        means = values[obs["genotype"] == genotype].groupby(obs["minutes"].astype(float)).mean()
        np.testing.assert_allclose([x, y], [means.index, means], atol=1e-3)
    expect(page.locator("#curves .legendtext").last).to_have_text("G12_T185_M2, <b>KO")

    go(page, "quality")
    plot = "[data-if-colour=''] .plot"
    expect(page.locator(f"{plot} .annotation-text", has_text="s0").first).to_be_visible()
    second = plotted(page, plot, "plot.data[0].y")
    page.select_option("[data-choose=across]", "1")
    page.select_option("[data-choose=upward]", "2")
    assert plotted(page, plot, "plot.data[0].x") == second
    expect(page.locator(f"{plot} .ytitle")).to_contain_text("PC3")
    page.uncheck("[data-choose=sampleNames]")
    expect(page.locator(f"{plot} .annotation-text")).to_have_count(2)  # the panels' titles


def test_filters_on_the_evidence_and_the_search(in_series, opened):
    page = opened(in_series, "results")
    page.select_option("#contrast", LATE)
    for presence, names in (("vanishes", planted(20, 21)), ("appears", planted(22, 23))):
        page.select_option("#presence", presence)
        assert listed(page) == names
    expect(page.locator("#rows td.measured")).to_have_text("3 vs 0")
    saved = pd.read_csv(downloaded(page, "#download"))
    assert saved.iloc[0, -3:].tolist() == [3, 0, "appears"]
    for fewest, left in (("1", 118), ("2", 117), ("0", 120)):
        page.select_option("#fewest", fewest)
        expect(page.locator("#count")).to_contain_text(f"of {left}")
    for query, names in {
        "mapk1 T185": {"MAPK1_T185_M2 †"},
        "MAPK1-T185": {"MAPK1_T185_M2 †"},
        "p-MAPK1 (T185)": {"MAPK1_T185_M2 †"},
        "phospho-MAPK1 (Thr185/Thr190)": {"MAPK1_T185_M2 †", "MAPK1_T190_M2 †"},
        "pMAPK14": {"MAPK14_T185_M2"},
        "MAPK1 pThr190": {"MAPK1_T190_M2 †"},
        "MAPK1": {"MAPK1_T185_M2 †", "MAPK1_T190_M2 †", "MAPK14_T185_M2"},
        "kinase ribosomal": planted(0, 1),
        "(": set(),
    }.items():
        page.fill("#search", query)
        assert listed(page) == names, query
    before = chosen(page)
    for query, names in (("MAPK1", before), ("MAPK1-T190", ["MAPK1_T190_M2"])):
        page.fill("#search", query)
        page.press("#search", "Enter")
        assert chosen(page) == names
    expect(page.locator(".note:visible", has_text="_M1, _M2 and _M3")).to_have_count(1)

    page.fill("#search", "G21_")
    page.select_option("#contrast", "interaction_60_vs_0_in_<b>KO_vs_WT")
    expect(page.locator("#rows td.measured")).to_have_text("3+3 vs 1+3")
    expect(page.locator("#presence")).to_be_disabled()
    expect(page.locator("#positive")).to_have_text(
        "the change from <b>KO_0 to <b>KO_60 is more upward, or less downward, than that from WT_0 "
        "to WT_60"
    )
    page.select_option("#kind", "box")
    page.check("#only-compared")
    page.check("#centred")
    ticks = page.locator("#values g.xtick").all_text_contents()
    assert ticks == ["WT_0 (+1)", "WT_60 (−1)", "<b>KO_0 (−1)", "<b>KO_60 (+1)"]
    assert np.mean(plotted(page, "#values", "plot.data[1].y")[:3]) == pytest.approx(0, abs=1e-6)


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


def test_many_contrasts_can_be_searched_and_their_hits_are_not_united(tmp_path_factory, opened):
    values = np.random.default_rng(3).normal(20, 0.3, (16, 60))
    values[:2, :5] += 3
    data = log2_data(values, np.repeat([f"line{number}" for number in range(8)], 2))
    written = analyzed(tmp_path_factory, data, normalization="none", alpha=0.3, min_log2fc=0)
    table = written.analysis.tables["features"]
    differing = set(table.anova.loc[table.anova["significant"], "feature"])
    assert len(differing) < table.n_significant
    page = opened(written, "heatmap")
    expect(page.locator("h3:visible")).to_contain_text(f"All {len(differing)} features that differ")
    go(page, "summary")
    page.fill("#find-contrast", "LINE7")
    expect(page.locator("[data-open]:visible")).to_have_count(7)
    page.fill("#find-contrast", "line3 line7")
    go(page, "results")
    expect(page.locator("#contrast option")).to_have_text(["line7 vs line3"])


@needs_poppler
def test_numbered_rows_are_labelled_and_downloaded_with_their_sites(in_a_cohort, opened):
    page = opened(in_a_cohort, "results")
    expect(page.locator("#volcano .annotation-text").first).to_have_text("G7 S107")
    expect(page.locator("#values .legendtext").first).to_have_text("G7 S107, ctrl")
    saved = pd.read_csv(downloaded(page, "#download"), index_col="feature")
    assert saved.loc["UID7", "site"] == "S107"
    # The volcano, the table, the values against age and the heatmap.
    assert "".join(pages_of(in_a_cohort.folder)).count("G7 S107") == 4


def test_slopes_and_intervals_are_drawn_from_samples_and_not_injections(in_a_cohort, opened):
    page, table = opened(in_a_cohort, "results"), in_a_cohort.analysis.tables["sites"]
    patients = table.data.obs.assign(y=table.data.to_df()["UID7"])
    controls = patients[:20].groupby("sample", sort=False, observed=True)[["age", "y"]].mean()
    slope, cut_off = table.results.iloc[7], 0.5 / (2 * patients["age"].std())
    assert slope["log2fc"] == pytest.approx(0.05, abs=0.01)
    points, line = plotted(page, "#values", "plot.data.slice(0, 2).map(t => [t.x, t.y])")
    np.testing.assert_allclose(points, controls.T, atol=1e-3)
    on_line = controls["y"].mean() + slope["log2fc"] * (np.array(line[0]) - controls["age"].mean())
    np.testing.assert_allclose(line[1], on_line, atol=1e-3)
    cells = page.locator("#rows tr.chosen td").all_inner_texts()
    assert cells[4:6] == [f"{slope.log2fc:.4f}", f"{slope.ci_low:.4f} to {slope.ci_high:.4f}"]
    assert cells[8] == "20"
    assert plotted(page, "#volcano", "plot.layout.shapes[1].x0") == pytest.approx(cut_off, rel=0.03)
    expect(page.locator("#volcano .xtitle")).to_have_text("log2 change per unit of age")
    page.fill("#min-change", "1")
    expect(page.locator("#tally")).to_have_text("1 up, 0 down")

    page.select_option("#kind", "interval")
    mean, margin = plotted(page, "#values", "[plot.data[0].y[0], plot.data[0].error_y.array[0]]")
    assert [mean - margin, mean + margin] == pytest.approx(
        stats.t.interval(0.95, 9, controls["y"].mean(), controls["y"].sem()), abs=1e-3
    )
    expect(page.locator("#values-caption")).to_contain_text("Each point is a sample")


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
    assert list(tables) == ["sites"]
    assert tables["proteins"] is tables["sites"]
