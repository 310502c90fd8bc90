"""Runs from the page in Chromium, against a real server."""

import io
import re
import shlex
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from playwright.sync_api import expect

from phosphonorm.cli import main
from tests.app.support import (
    HOSTILE,
    KINASES,
    LABELS,
    LIMIT_MB,
    cell,
    choose,
    choose_table,
    control,
    download,
    field,
    grid_rows,
    open_view,
    paste_into,
    press,
    settle,
    skip_drawing,
    table_of,
    text_file,
    wait_for_report,
)


def downloaded_table(page, name):
    open_view(page, "Downloads")
    return pd.read_csv(download(page.get_by_role("link", name=name, exact=True)))


@pytest.mark.filterwarnings("ignore::phosphonorm.PhosphonormWarning")
def test_from_upload_to_a_download_that_equals_the_commands(
    page, new_tab, served, inputs, tmp_path, monkeypatch
):
    choose_table(page, inputs / "sites.tsv")
    expect(field(page, "table")).to_contain_text("8 samples · 160 features")
    assert grid_rows(page) == [[label, label[0], label[2]] for label in LABELS]
    paste_into(cell(page, "condition", 1), "-EGF\r\n" * 4 + f"{HOSTILE}\r\n" * 3)
    cell(page, "condition", 8).fill(HOSTILE)
    page.get_by_label("Use row 2", exact=True).uncheck()
    control(page, "control").select_option("-EGF")
    control(page, "alpha").fill("0,01")
    choose(page, "kinase_substrates", text_file("kinases.tsv", KINASES))
    expect(field(page, "kinase_substrates").locator(".recognised")).to_be_visible()

    # A reload during the run loses nothing, and another tab does not disturb it.
    edited = grid_rows(page)
    settle(page)
    with served.paused_workers():
        press(page, "Start")
        expect(page.get_by_role("button", name="Cancel")).to_be_visible()
        page.reload()
        expect(page.get_by_role("button", name="Cancel")).to_be_visible()
        other = new_tab()
        expect(other.get_by_role("button", name="Load example data")).to_be_visible()
        control(other, "alpha").fill("0.5")
        # So short a run may end between two looks at its stages.
        page.locator(".stages:visible").evaluate(
            """list => new MutationObserver(() => (window.stagesShown += list.textContent))
                .observe(list, { childList: true })"""
        )
    wait_for_report(page)
    assert "Reading" in page.evaluate("window.stagesShown")
    report = page.frame_locator("iframe")
    report.locator("body[data-ready]").wait_for()
    expect(report.locator("body")).to_contain_text(f"{HOSTILE}")
    figure = download(report.get_by_role("button", name="Save as PNG").first)
    assert figure.read_bytes().startswith(b"\x89PNG")
    report.get_by_role("link", name="Results", exact=True).press("Enter")
    assert (
        "G0_S10" in download(report.get_by_role("button", name="Download these rows")).read_text()
    )
    report.get_by_role("link", name="Methods and files").press("Enter")
    assert (
        "G0_S10" in download(report.get_by_role("link", name="results.csv", exact=True)).read_text()
    )
    pdf = download(page.get_by_role("link", name="Download the report as PDF"))
    assert pdf.read_bytes().startswith(b"%PDF")
    first = downloaded_table(page, "full_results.csv")
    assert set(first["contrast"]) == {f"{HOSTILE}_vs_-EGF"}
    assert {f"G{number}_S10" for number in range(15)} <= set(first.query("significant")["feature"])

    expect(page.get_by_role("combobox", name="Run")).to_have_value(served.ask("runs")[-1]["id"])
    outdated = page.get_by_text("The set-up differs").locator("visible=true")
    expect(outdated).to_have_count(0)

    # Enrichment afterwards belongs to that run, not to the form as it has become.
    open_view(page, "Set up")
    assert grid_rows(page) == edited
    expect(control(page, "alpha")).to_have_value("0,01")
    control(page, "alpha").fill("0.9")
    press(page, "Remove kinases.tsv")
    choose(page, "table", text_file("no genes.csv", table_of(LABELS)))
    open_view(page, "Add enrichment")
    expect(field(page, "kinase_substrates")).to_contain_text("kinases.tsv")
    choose_table(page, inputs / "sets.gmt", "gene_sets")
    expect(field(page, "gene_sets")).to_contain_text("32 of the table's 40 genes")
    press(page, "Run enrichment")
    wait_for_report(page)
    report.locator("body[data-ready=enrichment]").wait_for()
    expect(page.locator("#enrichment-view")).to_contain_text(
        "sets.gmt: 32 of 40 tested genes matched"
    )
    pd.testing.assert_frame_equal(downloaded_table(page, "full_results.csv"), first)
    packed = download(page.get_by_role("link", name="Download all (zip)")).read_bytes()
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        from_page = {name: archive.read(name) for name in archive.namelist()}
    tables = {name: content for name, content in from_page.items() if name.endswith(".csv")}
    assert {"results.csv", "enrichment.csv", "kinases.csv"} <= set(tables)
    assert {*tables, "report.html", "report.pdf"} <= set(
        page.locator(".listing a").all_inner_texts()
    )

    # The form has moved on, which the results say, and the run's own can be had back.
    expect(outdated).to_have_count(1)
    page.evaluate("() => { window.confirm = () => true; }")
    press(page, "Restore this run's set-up")
    expect(control(page, "alpha")).to_have_value("0,01")
    assert grid_rows(page) == edited
    open_view(page, "Downloads")
    expect(outdated).to_have_count(0)

    # The command is written here, with its own design; then the page's command and Python.
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("phosphonorm.workflow._analyze.write_report", lambda *_, **__: None)
    for name in ("sites.tsv", "sets.gmt"):
        shutil.copy(inputs / name, name)
    Path("kinases.tsv").write_text(KINASES)
    rows = [(own, "-EGF" if own < "b" else HOSTILE, own[2]) for own in LABELS if own != "a_2"]
    pd.DataFrame(rows, columns=["label", "condition", "replicate"]).to_csv("own.csv", index=False)
    own = "sites.tsv --design own.csv --control -EGF --alpha 0.01 --gene-sets sets.gmt -o results"
    own = f"phosphonorm analyze {own} --preset calibrated --kinase-substrates kinases.tsv"
    shutil.copy(download(page.get_by_role("link", name="design.tsv")), "design.tsv")
    command, python = page.locator("#downloads-view pre").all_inner_texts()
    assert from_page["reproduce/command.txt"].decode().strip() == command
    for code in (own, command, python):
        if code is python:
            exec(code, {})
        else:
            result = CliRunner().invoke(main, shlex.split(code.replace("\\\n", ""))[1:])
            assert result.exit_code == 0, result.output
        assert {path.name: path.read_bytes() for path in Path("results").glob("*.csv")} == tables
        shutil.rmtree("results")

    # The other tab kept its own form, and can take up a run with its inputs.
    expect(control(other, "alpha")).to_have_value("0.5")
    control(other, "alpha").fill("")  # a form that holds anything is not replaced unasked
    open_view(other, "Report")
    expect(other.get_by_role("combobox", name="Run").locator("option").last).to_have_text(
        re.compile("Gene sets: sets.gmt · .*Control: -EGF · Adjusted p-value cut-off: 0.01")
    )
    skip_drawing(other)
    other.get_by_role("combobox", name="Run").select_option(served.ask("runs")[-1]["id"])
    expect(other.locator("iframe")).to_be_visible()
    open_view(other, "Set up")
    expect(cell(other, "condition", 8)).to_have_value(HOSTILE)


def test_bad_input_is_explained_beside_its_field_and_nothing_is_lost(page, inputs):
    press(page, "Start")
    expect(field(page, "table").locator(".error")).to_contain_text("Choose a file first")
    control(page, "min_log2fc").fill("-1")
    choose(page, "table", text_file("large.tsv", "x" * (LIMIT_MB * 10**6 + 1)))
    expect(field(page, "table").locator(".error")).to_contain_text(f"limit of {LIMIT_MB} MB")
    choose(page, "table", text_file("paper.pdf", "%PDF-1.7"))
    expect(field(page, "table").locator(".error")).to_contain_text("paper.pdf is a PDF")
    choose(page, "gene_sets", text_file("sets.gmt", "no tabs here"))
    expect(field(page, "gene_sets").locator(".error")).to_contain_text("is not GMT")
    press(page, "Remove sets.gmt")

    choose_table(page, inputs / "sites.tsv")
    design = "label,condition\n" + "".join(f"{label},{label[0]}\n" for label in LABELS)
    choose(page, "design", text_file("design.csv", design.replace("b_4", HOSTILE)))
    expect(field(page, "design").locator(".error")).to_contain_text(HOSTILE)
    cell(page, "label", 8).fill("b_4")
    cell(page, "condition", 3).fill("")
    press(page, "Start")
    expect(field(page, "min_log2fc").locator(".error")).to_contain_text("at least 0")
    expect(control(page, "min_log2fc")).to_be_focused()
    expect(control(page, "min_log2fc")).to_have_value("-1")
    control(page, "min_log2fc").fill("1")
    expect(page.locator(".error:visible")).to_have_count(0)

    press(page, "Start")  # only the analysis finds this one
    expect(field(page, "design").locator(".error")).to_contain_text("no condition for 'a_3'")
    expect(cell(page, "label", 8)).to_have_value("b_4")
    cell(page, "condition", 3).fill("a")
    page.get_by_text("Advanced options").click()
    control(page, "normalization_params").fill("colour=red")
    page.get_by_text("Advanced options").click()
    press(page, "Start")
    expect(field(page, "normalization_params").locator(".error")).to_contain_text("'colour'")
    control(page, "normalization").select_option("median")  # another field may be the cure
    expect(page.locator(".error:visible")).to_have_count(0)


def test_the_proteome_may_have_its_own_design(page, served, inputs):
    choose_table(page, inputs / "sites.tsv")
    renamed = re.sub(r"\t([ab])_", r"\tlysate\1_", (inputs / "proteins.tsv").read_text())
    choose(page, "proteins", text_file("sites.tsv", renamed))
    press(page, "Start")
    expect(field(page, "protein_design").locator(".error")).to_contain_text("match no sample")
    page.get_by_label("The proteome has its own design").check()
    paste_into(cell(page, "condition", 1, "protein_design"), "a\n" * 4 + "b\n" * 4)
    expect(cell(page, "condition", 8, "protein_design")).to_have_value("b")
    skip_drawing(page)
    press(page, "Start")
    wait_for_report(page)
    hits = downloaded_table(page, "corrected_full_results.csv").query("significant")["feature"]
    assert {name.partition("_")[0] for name in hits} == {f"G{number}" for number in range(10, 15)}
    expect(page.locator("pre").first).to_contain_text("--proteins proteins_sites.tsv")


def test_the_example_can_be_compared(page):
    press(page, "Load example data")
    expect(field(page, "kinase_substrates")).to_contain_text("16 kinases")
    expect(field(page, "design")).to_contain_text("12 samples in 3 conditions")
    press(page, "knockdown × 4")  # it adds only time
    press(page, "Leave out its samples")
    press(page, "Compare normalizations")
    best = page.locator(".ranking tbody tr", has_text="recommended")
    expect(best).to_contain_text("pairwise")  # the example has a global shift
    name = best.locator("th").inner_text()
    expect(page.locator(".recommendation")).to_contain_text(f"'{name}'")
    expect(page.locator(".meanings").last).to_contain_text("The ranking follows this score")
    expect(page.locator(".methods")).to_contain_text("It keeps a global shift")
    names = page.locator(".ranking tbody th").all_inner_texts()
    assert page.locator(".methods dt").all_inner_texts() == names
    further = page.locator(".meanings").get_by_text("Loading error")
    expect(further).to_be_hidden()
    page.get_by_label("Show all scores").check()
    expect(further).to_be_visible()
    assert page.locator("img.plot").evaluate("img => img.decode().then(() => img.naturalWidth)")
    press(page, f"Use {name}")
    expect(control(page, "normalization")).to_have_value(name)
    page.get_by_label("Use row 1", exact=True).uncheck()
    expect(page.locator("#compare-view")).to_contain_text("so it recommends nothing")
    expect(page.locator(".recommendation, .badge")).to_have_count(0)
    press(page, "Remove simulated_phosphopeptides.tsv")
    expect(page.locator(".file")).to_have_count(0)  # nothing simulated joins the user's table
    expect(page.locator("#compare-view")).to_contain_text("has since been replaced")
    expect(page.locator(".ranking")).to_have_count(0)


def test_a_candidate_with_a_batch_step_is_used_whole(page, inputs):
    choose_table(page, inputs / "sites.tsv")
    rows = [f"{label},{label[0]},{at % 2}" for at, label in enumerate(LABELS)]
    choose(page, "design", text_file("plexes.csv", "\n".join(["label,condition,batch", *rows])))
    expect(cell(page, "batch", 2)).to_have_value("1")
    # A real comparison of batch steps would take half a minute.
    ranking = [{"name": name, "rank": 1, "tied": True} for name in ("vsn", "mode+batch-center")]
    page.evaluate(
        """async result => {
            const { state, changed } = await import("./assets/state.js");
            state.finished.compare = { id: "given", result, sent: structuredClone(state.form) };
            changed();
        }""",
        {
            "ranking": ranking,
            "best": "mode+batch-center",
            "files": [{}],
            "notes": [],
            "explanations": {},
            "methods": {},
        },
    )
    open_view(page, "Comparison")
    expect(page.locator(".ranking tr", has_text="recommended")).to_contain_text("1 (tie)mode+")
    press(page, "Use mode+batch-center")
    expect(control(page, "normalization")).to_have_value("mode+batch-center")
    skip_drawing(page)
    press(page, "Normalize only")
    link = page.get_by_role("link", name="Download the table")
    logged = np.log2(pd.read_csv(download(link), sep="\t")[LABELS].dropna().to_numpy())
    assert logged[:, ::2].mean(axis=1) == pytest.approx(logged[:, 1::2].mean(axis=1))


def test_a_table_without_replicates_is_normalized_as_by_the_command(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    levels = np.random.default_rng(0).lognormal(15, 2, 200)
    loadings = {"liver": 1, "heart": 2, HOSTILE: 4}
    table = pd.DataFrame({name: levels * loading for name, loading in loadings.items()})
    table.rename("P{}".format).to_csv("normalized.tsv", sep="\t", index_label="protein")
    choose_table(page, tmp_path / "normalized.tsv")  # the name that the output would like
    open_view(page, "Normalized")
    method = field(page, "normalization").locator("select")
    method.select_option("pairwise")
    press(page, "Normalize")
    expect(field(page, "reference")).to_contain_text("needs the non-enriched runs")
    expect(control(page, "normalization")).to_have_value("auto")  # Start has its own
    open_view(page, "Normalized")
    method.select_option("auto")
    press(page, "Normalize")
    report = page.frame_locator("#normalize-view iframe")
    expect(report.locator("body[data-ready] .plot svg").first).to_be_visible()
    expect(report.get_by_role("region", name="Factors")).to_contain_text(HOSTILE)
    factors = pd.read_csv(download(report.get_by_role("link", name="Download the factors")))
    assert list(factors["mode_factor"]) == pytest.approx([2, 1, 0.5])

    matrix = download(page.get_by_role("link", name="Download the table"))
    assert pd.read_csv(matrix, sep="\t")[HOSTILE].to_numpy() == pytest.approx(2 * levels)
    shutil.copy(download(page.get_by_role("link", name="design.tsv")), "design.tsv")
    command = page.locator("#normalize-view [data-code=command]").inner_text()
    assert CliRunner().invoke(main, shlex.split(command.replace("\\\n", ""))[1:]).exit_code == 0
    assert Path("new_normalized.tsv").read_bytes() == matrix.read_bytes()
    outdated = page.get_by_text("The set-up has changed since this result")
    expect(outdated).to_have_count(0)
    method.select_option("median")
    expect(outdated).to_be_visible()


def test_a_cancel_or_a_crash_leaves_the_page_working_and_the_other_tab_alone(
    new_tab, served, inputs
):
    page, other = new_tab(), new_tab()
    for tab in (page, other):
        choose_table(tab, inputs / "sites.tsv")
    cell(page, "condition", 1).fill("b")
    settle(page)
    settle(other)
    with served.paused_workers() as (worker,):
        press(page, "Start")
        expect(page.locator(".stages:visible")).to_have_text("Starting")
        choose(other, "proteins", inputs / "proteins.tsv")
        expect(field(other, "proteins")).to_contain_text("40 features")
        settle(other)
        (others_worker,) = set(served.workers()) - {worker}
        press(page, "Cancel")
        expect(page.get_by_text("The analysis was cancelled")).to_be_visible()
        assert served.workers() == [others_worker]
    expect(cell(other, "condition", 1)).to_have_value("a")

    with served.paused_workers() as (worker,):
        press(page, "Start")
        expect(page.locator(".stages:visible")).to_have_text("Starting")
        worker.kill()
    expect(page.locator(".error:visible")).to_contain_text("ended unexpectedly")
    expect(cell(page, "condition", 1)).to_have_value("b")
    choose_table(page, inputs / "proteins.tsv")
    expect(field(page, "table")).to_contain_text("40 features")
