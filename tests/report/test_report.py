import os
import re
import shutil

import pytest

import phosphonorm as pn
from tests.support import sites_and_proteins

HOSTILE = "</script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    sites, proteins = sites_and_proteins()
    for table in (sites, proteins):
        table.obs["condition"] = ["<script>"] * 4 + ["=1+1"] * 2 + ["$x^$"] * 2
    sites.var_names = [HOSTILE, *sites.var_names[1:]]
    folder = tmp_path_factory.mktemp("report")
    return folder, pn.analyze(
        sites, proteins=proteins, normalization="mode", control="<script>", output=folder
    )


def test_the_files_hold_the_summary_and_keep_text_as_text(report):
    folder, analysis = report
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert HOSTILE not in page
    assert all(repr(table) in page for table in analysis.tables.values())
    assert "Not drawn: No value is missing" in page
    pages = len(re.findall(rb"/Type /Page\b", (folder / "report.pdf").read_bytes()))
    assert pages > page.count('<img alt="') > 30
    assert "'=1+1_vs_<script>_log2fc" in (folder / "results.csv").read_text()


def test_the_report_in_a_browser(report):
    browser_path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if browser_path is None and not os.environ.get("PHOSPHONORM_REQUIRE_BROWSER"):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import expect, sync_playwright

    folder, analysis = report
    results = analysis.tables["sites"].results.set_index(["contrast", "feature"])
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser_path).new_page(
            viewport={"width": 1300, "height": 1100}
        )
        problems, requests = [], []
        page.on(
            "console",
            lambda message: problems.append(message.text) if message.type == "error" else None,
        )
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("dialog", lambda dialog: problems.append(dialog.message))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((folder / "report.html").as_uri())
        page.wait_for_selector("body[data-ready]")
        rows, labels = page.locator("#results tbody tr"), page.locator("#volcano .annotation-text")

        # Search, then table to volcano.
        page.fill("#search", "onerror")
        expect(rows).to_have_count(1)
        expect(rows.locator("td").first).to_have_text(HOSTILE)
        rows.first.click()
        expect(labels).to_contain_text("</script>")
        assert page.evaluate("intensities.data[0].y") == pytest.approx(
            analysis.tables["sites"].data.X[:, 0], rel=1e-6
        )

        # A change of contrast moves the table and the label.
        page.select_option("#contrast", index=1)
        change = results.loc[("$x^$_vs_<script>", HOSTILE), "log2fc"]
        expect(rows.locator("td").nth(3)).to_have_text(f"{change:.2f}")
        assert page.evaluate("volcano.layout.annotations[0].x") == pytest.approx(change, rel=1e-6)

        # Volcano to table, with the search still hiding that row.
        page.click("#clear")
        lowest = results.loc["$x^$_vs_<script>", "log2fc"].idxmin()
        index = page.evaluate(
            "volcano.data.flatMap(trace => trace.x).reduce((best, x, i, all) => x < all[best] ? "
            "i : best, 0)"
        )
        page.locator("#volcano").scroll_into_view_if_needed()
        box = page.locator("#volcano .scatterlayer .point").nth(index).bounding_box()
        page.mouse.move(box["x"] + 3, box["y"] + 3)
        expect(page.locator("#volcano .hovertext")).to_have_count(1)
        page.mouse.click(box["x"] + 3, box["y"] + 3)
        expect(page.locator("#results tr.selected td").first).to_have_text(lowest)

        page.get_by_role("button", name="log2 fold change").click()
        expect(rows.locator("td").first).to_have_text(lowest)
        area = page.locator("#volcano .nsewdrag").bounding_box()
        page.mouse.move(area["x"] + 0.7 * area["width"], area["y"] + 2)
        page.mouse.down()
        page.mouse.move(area["x"] + area["width"] - 1, area["y"] + area["height"] - 2, steps=3)
        page.mouse.up()
        boxed = (
            results.loc["$x^$_vs_<script>", "log2fc"]
            > 0.4 * page.evaluate("volcano.layout.xaxis.range[1]")
        ).sum()
        expect(page.locator("#count")).to_contain_text(f"of {boxed} in the box")
        page.select_option("#analysis", label="Proteins")
        expect(page.locator("#count")).to_contain_text("of 120")
        for button in (
            page.locator(".save:visible").first,
            page.locator("#volcano .modebar-btn").first,
        ):
            with page.expect_download() as download:
                button.click()
            assert download.value.path().read_bytes().startswith(b"\x89PNG")
    assert problems == []
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [
        (folder / "report.html").as_uri()
    ]
