"""The report in a real browser. Its numbers are held against the analysis itself."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from scipy import stats

from phosphonorm.report._html import page as html_page
from phosphonorm.report._html import payload
from phosphonorm.workflow._report import write_report
from tests.report.conftest import analyzed
from tests.report.test_pdf import needs_poppler, pages_of
from tests.support import log2_data

MARKUP, FORMULA = "</script><img src=x>", "=SUM(A1,B1)"
FIRST, SECOND = "=1+1_vs_<b>ctrl", "a_vs_$x^$ & 'y'_vs_<b>ctrl"
CLIPPED_TABLES = "all('.scroll').filter(box => box.scrollWidth > box.clientWidth).length"


def go(page, section):
    page.click(f"nav a[href='#{section}']")
    page.wait_for_selector(f"body[data-ready={section}]")


def plotted(page, plot, expression):
    return page.locator(plot).evaluate(f"plot => {expression}")


def chosen(page):
    return page.locator("#chosen button").evaluate_all("chips => chips.map(chip => chip.title)")


def on_screen(page, x, y):
    area = page.locator("#volcano .nsewdrag").bounding_box()
    across, upward = plotted(page, "#volcano", "[plot.layout.xaxis.range, plot.layout.yaxis.range]")
    return (
        area["x"] + area["width"] * np.interp(x, across, (0, 1)),
        area["y"] + area["height"] * np.interp(y, upward, (1, 0)),
    )


def drag(page, start, stop):
    page.mouse.move(*on_screen(page, *start))
    page.mouse.down()
    page.mouse.move(*on_screen(page, *stop), steps=3)
    page.mouse.up()


def downloaded(page, selector):
    with page.expect_download() as download:
        page.locator(selector).locator("visible=true").first.click()
    return download.value.path()


def tally(rows, alpha, size):
    changes = rows.loc[(rows["p_adjusted"] <= alpha) & (rows["log2fc"].abs() >= size), "log2fc"]
    return f"{(changes > 0).sum()} up, {(changes < 0).sum()} down"


def results_of(written, contrast, table="sites"):
    results = written.analysis.tables[table].results
    return results[results["contrast"] == contrast].set_index("feature")


def planted(start, stop):
    return {f"G{number}_T185_M2" for number in range(start, stop)}


def listed(page, table="#rows"):
    return set(page.locator(f"{table} td.feature").all_text_contents())


def guarded(names):
    return {f"'{name}" if name == FORMULA else name for name in names}


def test_the_volcano_and_the_table_follow_each_other(with_proteome, opened):
    page, results = opened(with_proteome, "summary"), results_of(with_proteome, SECOND)
    expect(page.locator("h2:visible")).to_contain_text(
        f"{with_proteome.analysis.tables['sites'].n_significant} of 480 sites"
    )
    page.get_by_role("link", name="a_vs_$x^$ & 'y' vs <b>ctrl").click()
    page.wait_for_selector("body[data-ready=results]")
    rows = page.locator("#rows tbody tr")
    assert chosen(page) == [results["p_value"].idxmin()]
    expect(page.locator("#tally")).to_have_text(tally(results, 0.05, 1))

    # From the table to the plots.
    page.fill("#search", "IMG")
    expect(rows).to_have_count(1)
    own = results.loc[MARKUP]
    assert rows.locator("td").all_inner_texts()[1:8] == [
        MARKUP,
        "G0",
        "P0",
        f"{own['log2fc']:.2f}",
        f"{own['ci_low']:.2f} to {own['ci_high']:.2f}",
        f"{own['p_value']:.1e}",
        f"{own['p_adjusted']:.1e}",
    ]
    rows.click()
    expect(page.locator("#volcano .annotation-text").first).to_have_text(MARKUP)
    anova = with_proteome.analysis.tables["sites"].anova["p_adjusted"][0]
    for height, p in (("raw", own["p_value"]), ("anova", anova), ("adjusted", own["p_adjusted"])):
        page.select_option("#height", height)
        ring = plotted(page, "#volcano", "[plot.data[3].x[0], plot.data[3].y[0]]")
        assert ring == pytest.approx([own["log2fc"], -np.log10(p)], rel=1e-6)
    picture = downloaded(page, "[data-save=svg]").read_text("utf-8")
    assert "&lt;/script&gt;&lt;img" in picture.replace("&#60;", "&lt;").replace("&#62;", "&gt;")
    assert "Volcano · Sites · a_vs_$x^$" in picture
    with page.expect_download() as download:
        page.locator("[data-save=png]:visible").first.click()
    assert download.value.path().read_bytes().startswith(b"\x89PNG")
    assert download.value.suggested_filename == "Volcano_Sites_a_vs_x_y_vs_b_ctrl.png"

    # From the plot to the table, where the search still hides that row.
    lowest = results.loc[results["log2fc"].idxmin()]
    place = on_screen(page, lowest["log2fc"], -np.log10(lowest["p_adjusted"]))
    page.mouse.move(*place)
    expect(page.locator("#volcano .hovertext")).to_contain_text(lowest.name)
    page.mouse.click(*place)
    expect(page.locator("#rows tr.chosen td").nth(1)).to_have_text(lowest.name)
    drag(page, (2, 3), (99, 999))
    boxed = results[(results["log2fc"] > 2) & (results["p_adjusted"] < 1e-3)]
    expect(page.locator("#count")).to_contain_text(f"of {len(boxed)} in the box")
    saved = pd.read_csv(downloaded(page, "#download"), index_col="feature")
    assert set(saved.index) == guarded(boxed.index)
    assert saved.loc[MARKUP, f"{SECOND}_p_value"] == pytest.approx(own["p_value"], rel=1e-4, abs=0)
    page.click("#unbox")

    # Cut-offs, typed and dragged.
    page.fill("#alpha", "0.9")
    page.fill("#min-change", "0.25")
    assert tally(results, 0.9, 0.25) != tally(results, 0.05, 1)
    expect(page.locator("#tally")).to_have_text(tally(results, 0.9, 0.25))
    page.fill("#alpha", "7")
    expect(page.locator("#alpha")).to_have_attribute("aria-invalid", "true")
    page.click("#reset")
    drag(page, (-1, 3), (-3, 3))
    expect(page.locator("#min-change")).to_have_value("3")
    expect(page.locator("#tally")).to_have_text(tally(results, 0.05, 3))
    page.select_option("#drag", "zoom")
    drag(page, (-2, 3), (2, 5))
    expect(page.locator("#unzoom")).to_be_visible()
    assert plotted(page, "#volcano", "plot.layout.xaxis.range") == pytest.approx([-2, 2], abs=0.05)


def test_features_clusters_enrichment_and_proteins(with_proteome, opened):
    page, tables = opened(with_proteome, "results"), with_proteome.analysis.tables
    sites, proteins = tables["sites"].data.to_df(), tables["proteins"].data.to_df()

    # By keyboard alone.
    page.locator("#clear").press("Enter")
    page.locator("#search").press_sequentially("G11_")
    page.locator("#sort-feature").press("Enter")
    expect(page.locator("#sort-feature")).to_be_focused()
    page.locator("#rows input").first.press("Space")
    page.keyboard.press("Tab")
    page.keyboard.press("Space")
    assert chosen(page) == ["G11_S10", "G11_S20"]

    points = plotted(page, "#values", "plot.data.filter(t => t.showlegend).map(t => t.y)")
    expected = [sites["G11_S10"], sites["G11_S20"], proteins["G11"]]
    np.testing.assert_allclose(points, expected, atol=1e-3)
    page.select_option("#kind", "violin")
    expect(page.locator("#values path.violin")).to_have_count(9)
    page.select_option("#kind", "interaction")
    assert plotted(page, "#values", "plot.data[0].y.slice(0, 2)") == pytest.approx(
        sites["G11_S10"].iloc[[0, 4]].tolist(), abs=1e-3
    )
    page.select_option("#kind", "interval")
    control = sites["G11_S10"][:4]
    mean, margin = plotted(page, "#values", "[plot.data[0].y[0], plot.data[0].error_y.array[0]]")
    assert [mean - margin, mean + margin] == pytest.approx(
        stats.t.interval(0.95, 3, control.mean(), control.sem()), abs=1e-3
    )
    page.click("#siblings")
    assert chosen(page) == ["G11_S10", "G11_S20", "G11_S30", "G11_S40"]

    go(page, "proteins")
    family = page.locator("#family tbody tr")
    expect(family).to_have_count(5)
    expect(family.first).to_contain_text("Protein G11")
    corrected = results_of(with_proteome, FIRST, "corrected").loc["G11_S10", "log2fc"]
    expect(family.filter(has_text="G11_S10").locator("td").nth(3)).to_have_text(f"{corrected:.2f}")

    go(page, "enrichment")
    kinases = tables["sites"].kinases.set_index(["contrast", "kinase"])["z"]
    for contrast in (SECOND, FIRST):
        page.select_option("#contrast", contrast)
        row = page.locator("tr:visible", has_text="K1")
        expect(row.locator("td").nth(2)).to_have_text(f"{kinases[contrast, 'K1']:.2f}")
    expect(page.locator(".ytick:visible", has_text="<i>risen")).to_have_count(1)

    page.get_by_role("link", name="Show the substrates of K1").click()
    expect(page.locator("#kinase")).to_have_value("K1")
    expect(page.locator("#rows tbody tr")).to_have_count(5)

    go(page, "heatmap")
    clusters = tables["sites"].clusters["cluster"]
    saved = pd.read_csv(downloaded(page, f"[data-cluster='{clusters[FORMULA]}']"))
    assert set(saved["feature"]) == guarded(clusters.index[clusters == clusters[FORMULA]])
    assert f"'{FIRST}_log2fc" in saved
    page.select_option("#table", "proteins")
    expect(page.locator("h3:visible")).to_have_text(f"All {tables['proteins'].n_significant} hits")
    go(page, "results")  # proteins have no kinases
    expect(page.locator("#kinase")).to_be_hidden()
    expect(page.locator("#rows tbody tr")).to_have_count(15)


def test_bounds_and_both_questions(with_reference, opened):
    page, table = opened(with_reference, "summary"), with_reference.analysis.tables["sites"]
    (shift,) = table.global_shifts.itertuples()
    cells = page.get_by_role("region", name="Global shift").locator("td").all_inner_texts()
    assert (cells[1], cells[5]) == (f"{shift.log2_shift:.2f}", f"{shift.median_log2fc:.2f}")
    assert cells[4] == f"{shift.negative_control:z.2f} ± {2 * shift.negative_control_se:.2f}"
    assert cells[6] == shift.verdict
    points = plotted(
        page, "[aria-label^='Global shift and']", "plot.data.filter(t => t.marker).map(t => t.x[0])"
    )
    assert points == pytest.approx([shift.log2_shift, shift.negative_control], abs=1e-6)
    assert page.evaluate(CLIPPED_TABLES) == 0

    go(page, "results")
    expect(page.locator("#margin")).to_contain_text(
        f"exceeds {with_reference.analysis.margin:g} log2"
    )
    assert tally(table.results, 0.05, 0) != tally(table.beyond_shift, 0.05, 0)
    for question, results in (("beyondShift", table.beyond_shift), ("contrasts", table.results)):
        page.select_option("#question", question)
        expect(page.locator("#tally")).to_have_text(tally(results, 0.05, 0))
    bound = table.results.iloc[0]
    assert bound["bound"] == "lower"
    page.fill("#search", bound["feature"])
    row = page.locator("#rows tbody tr").first
    expect(row).to_contain_text(f"≥ {bound['log2fc']:.2f}above {bound['ci_low']:.2f}")
    symbols = plotted(
        page, "#volcano", "plot.data.filter(t => t.customdata).flatMap(t => t.marker.symbol)"
    )
    expect(page.locator("#volcano .legend")).to_contain_text("at least this")
    assert symbols.count("triangle-right") == (table.results["bound"] == "lower").sum()
    row.click()
    assert len(plotted(page, "#values", "plot.data[1].y")) == 4
    page.evaluate("currentTable().kinases.set('K', [0, 1]); update({kinase: 'K'})")
    marks = plotted(page, "#volcano", "plot.data.find(t => t.name === 'K (2)').marker.symbol")
    assert marks == ["diamond", "triangle-right"]


def test_batches_with_no_hit_in_a_narrow_window(in_batches, opened):
    page = opened(in_batches, "summary", width=800)
    expect(page.locator("h2:visible")).to_have_text(
        f"No hit among {in_batches.analysis.tables['sites'].data.n_vars} sites, in rapamycin vs vehicle"
    )
    expect(page.locator(".findings")).to_contain_text("“batch”, which the tests allow for")
    expect(page.locator(".findings")).to_contain_text("Before the batches are removed, the first")
    for section in ("results", "heatmap", "methods", "quality"):
        go(page, section)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), section
    assert plotted(page, "#values", "plot.layout.xaxis.ticktext") == ["vehicle", "rapamycin"]
    links = page.locator(".files a").all_text_contents()
    assert {*links, "report.html"} == {path.name for path in in_batches.folder.glob("[!.]*")}

    page.select_option("[data-choose=colour]", "batch")
    plot = "[data-if-colour=batch] .plot"
    expect(page.locator(f"{plot} .legendtext")).to_have_text(["plex1", "plex2"])
    first = plotted(page, plot, "plot.data.map(trace => Array.from(trace.x))")
    apart = [abs(np.mean(a) - np.mean(b)) for a, b in (first[2:4], first[4:6])]
    assert apart[1] < apart[0] / 2


def test_with_little_room_only_the_surest_features_keep_their_values(
    with_proteome, opened, tmp_path, monkeypatch
):
    monkeypatch.setattr(html_page, "_LARGEST_FILE", 0)
    monkeypatch.setattr(payload, "_LEAST_ROOM_FOR_VALUES", 4000)
    sites = with_proteome.analysis.tables["sites"]
    write_report(replace(with_proteome.analysis, tables={"sites": sites}), tmp_path)
    page = opened(with_proteome._replace(folder=tmp_path), "results")
    values = sites.data.to_df()[chosen(page)[0]]
    shown = plotted(page, "#values", "plot.data[1].y")
    assert shown == pytest.approx(values.tolist(), abs=np.ptp(values) / 250)
    page.fill("#search", sites.results.groupby("feature")["p_value"].min().idxmax())
    page.locator("#rows tbody tr").first.click()
    expect(page.locator("#values .legendtext")).to_contain_text("left out for size")


def test_the_calibrated_enrichment_reaches_the_files_and_the_methods(with_kinases):
    folder, analysis = with_kinases
    kinases, sets = (pd.read_csv(folder / f"{name}.csv") for name in ("kinases", "enrichment"))
    called = kinases.loc[kinases["p_adjusted"] < 0.001, ["contrast", "kinase"]]
    assert called.to_numpy().tolist() == [["5 s_vs_0 s", "<b>early"], ["10 s_vs_0 s", "late"]]
    called = sets.loc[sets["p_adjusted"] < 0.001].fillna({"direction": "signature"})
    assert called.groupby("gene_set")["direction"].agg(set).to_dict() == {
        "risers": {"both", "up"},
        "fallers": {"both", "down"},
        "opposite": {"signature"},
    }
    assert "10 by position and 20 by sequence window" in analysis.tables["sites"].notes[-1]
    for words in (
        "(sets.gmt) were tested for rising, falling and all hits by the hypergeometric test",
        "(signatures.gmt), matched by sequence window,",
        "two-sided p-values from the distribution of the measured fold changes",
        "Substrates were matched by position and sequence window",
    ):
        assert words in analysis.methods
    assert "beyond its bound" not in analysis.methods  # no site vanished


def test_the_heatmap_of_kinases_leads_to_their_substrates(with_kinases, opened):
    page, heatmap = opened(with_kinases, "enrichment"), ".kinases .plot"
    kinases = with_kinases.analysis.tables["sites"].kinases
    z = kinases.pivot(index="kinase", columns="contrast", values="z")
    names = page.locator(f"{heatmap} g.ytick").all_text_contents()
    assert page.locator(f"{heatmap} g.xtick").all_text_contents() == ["5 s vs 0 s", "10 s vs 0 s"]
    np.testing.assert_allclose(
        plotted(page, heatmap, "plot.data[0].z"),
        z.loc[names, ["5 s_vs_0 s", "10 s_vs_0 s"]],
        atol=1e-3,
    )
    dots = plotted(page, heatmap, "[...plot.data[1].x].map((x, i) => [x, plot.data[1].y[i]])")
    assert dots == [[0, names.index("<b>early")], [1, names.index("late")]]

    cells = page.locator(f"{heatmap} .nsewdrag")
    box = cells.bounding_box()
    place = {"x": 0.75 * box["width"], "y": (names.index("late") + 0.5) / 3 * box["height"]}
    cells.click(position=place)
    page.wait_for_selector("body[data-ready=results]")
    expect(page.locator("#contrast")).to_have_value("10 s_vs_0 s")
    expect(page.locator("#kinase")).to_have_value("late")
    late = [f"G{number}_S5" for number in range(10, 20)]
    assert sorted(page.locator("#rows td.feature").all_text_contents()) == late
    assert chosen(page)[0] in late
    marked = plotted(page, "#volcano", "plot.data.find(t => t.name === 'late (10)').x")
    changes = results_of(with_kinases, "10 s_vs_0 s").loc[late, "log2fc"]
    np.testing.assert_allclose(marked, changes, atol=1e-5)
    page.uncheck("#only-substrates")
    expect(page.locator("#count")).to_contain_text("of 300")
    assert sorted(page.locator("#rows .substrate .feature").all_text_contents()) == late
    page.select_option("#kinase", "")
    expect(page.locator("#rows .substrate")).to_have_count(0)
    expect(page.locator("#only-substrates")).to_be_hidden()

    go(page, "enrichment")
    for direction, rows in (("up", 0), ("down", 1), ("both", 1)):
        page.select_option("[data-choose=direction]", direction)
        expect(page.locator("tr:visible", has_text="fallers")).to_have_count(rows)
        expect(page.locator("tr:visible", has_text="opposite")).to_have_count(1)
    page.get_by_role("link", name="Show the substrates of <b>early").press("Enter")
    expect(page.locator("#substrates-of")).to_have_text("substrates of <b>early only")
    expect(page.locator("#rows .substrate")).to_have_count(10)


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

    # This analysis ignores missing values, so it has no bounds of its own.
    with_bound = "{...currentTable().course, bound: (i) => ['', 'lower'][i]}"
    captions = page.evaluate(f"[0, 1].map(i => curvesCaption({with_bound}, [i], false))")
    assert ["takes the level there for low" in text for text in captions] == [False, True]
    without_direction = "{...currentTable().course, log2fc: [0, -1, 1], wasHit: () => true}"
    assert page.evaluate(f"[...courseHits({without_direction})].map(way => HIT_WORDS[way])") == [
        "yes", "down", "up",
    ]  # fmt: skip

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
    page.select_option("#contrast", "60_vs_0_in_WT")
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
        "MAPK1 [pT185, pT190]": {"MAPK1_T185_M2 †", "MAPK1_T190_M2 †"},
        "MAPK1\N{EN DASH}T185/190": {"MAPK1_T185_M2 †", "MAPK1_T190_M2 †"},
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
