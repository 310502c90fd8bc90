"""The set-up in Chromium: files, the design, and what the form makes of them. Nothing is run."""

import re
import shlex

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from phosphonorm.app._form import FIELDS, read_form
from phosphonorm.app._reproduce import command_line
from tests.app.support import (
    DESIGN,
    DESKTOP,
    KINASES,
    LABELS,
    PHONE,
    cell,
    choose,
    choose_table,
    control,
    drag,
    field,
    grid_rows,
    paste_into,
    press,
    sent_by_start,
    settle,
    table_of,
    text_file,
)

CELLS = ["wt_veh", "wt_drug", "ko_veh", "ko_drug"]


def load(page, labels):
    choose(page, "table", text_file("table.csv", table_of(labels)))
    expect(field(page, "design").locator(".chip").first).to_be_visible()


def planned(page):
    return page.locator("#plan li")


def test_a_wrong_file_gets_no_tick_and_is_told_what_it_looks_like(page, inputs):
    choose_table(page, inputs / "sites.tsv")
    proteins = (inputs / "proteins.tsv").read_text()
    for slot, text, said in [
        ("proteins", re.sub(r"\t([ab])_", r"\tx\1_", proteins), "another experiment's"),
        ("reference", proteins, "looks like a table of proteins"),
        ("total_protein", DESIGN, "looks like a design"),
        ("gene_sets", KINASES, "looks like a table of kinases"),
    ]:
        choose(page, slot, text_file("upload.txt", text))
        expect(field(page, slot)).to_contain_text(said)
        expect(field(page, slot).locator(".recognised")).to_have_count(0)
        if slot == "total_protein":
            press(page, "Normalize only")
            expect(field(page, slot).locator("[data-fault] .error")).to_contain_text(said)
        if text is not KINASES:
            press(page, "Remove upload.txt")
    press(page, "Start")
    expect(field(page, "gene_sets").locator("[data-fault] .error")).to_be_visible()

    choose(page, "gene_sets", text_file("upload.txt", "KINASE-PSP_X\tn=2\tP1;S10-p;u\tP2;T5-p;d\n"))
    expect(field(page, "gene_sets").locator(".recognised")).to_contain_text("signatures of sites")
    choose(page, "kinase_substrates", text_file("kinases.tsv", KINASES))
    expect(field(page, "kinase_substrates").locator(".recognised")).to_contain_text(
        "2 of the table's 40"
    )


def test_a_logged_proteome_leaves_the_linear_table_readable(page, inputs):
    choose_table(page, inputs / "proteins.tsv")
    choose(page, "proteins", inputs / "logged.tsv")
    field(page, "proteins").get_by_label("Scale").select_option("log2")
    expect(field(page, "proteins")).to_contain_text("looks like a table of sites")
    expect(field(page, "table").locator(".warning")).to_contain_text("taken as linear")
    expect(page.locator("#plan li")).to_have_text(["b vs a"])
    settle(page)
    choose(page, "design", text_file("design.tsv", KINASES))
    expect(field(page, "design").locator(".error")).to_contain_text("a table of kinases")
    inhibitors = DESIGN.replace("\n", "\tMEK\n").replace("MEK", "kinase", 1)
    choose(page, "design", text_file("inhibitors.tsv", inhibitors))
    expect(field(page, "design")).to_contain_text("8 samples in 2 conditions")
    expect(field(page, "design").locator(".error")).to_have_count(0)


def test_a_lysate_without_a_total_is_shown_in_the_grid_and_can_be_left_out(page, inputs):
    choose_table(page, inputs / "proteins.tsv")
    totals = dict.fromkeys(LABELS[:-1], "2.5") | {"a_2": "", "b_1": "0"}
    text = "lysate\tmg\n" + "".join(f"{label}\t{total}\n" for label, total in totals.items())
    choose(page, "total_protein", text_file("totals.tsv", text))
    design = field(page, "design")
    lacking = [label in ("a_2", "b_1", "b_4") for label in LABELS]
    expect(design.locator("td.note")).to_have_text(
        ["no total protein" if own else "" for own in lacking]
    )
    press(page, "Normalize only")
    expect(field(page, "total_protein").locator(".error")).to_be_visible()
    press(page, "Leave them out")
    expect(page.locator(".error:visible")).to_have_count(0)
    assert [
        not tick.is_checked() for tick in design.locator("tbody [type=checkbox]").all()
    ] == lacking
    expect(design).to_contain_text("5 samples in 2 conditions")
    expect(design.locator(".warning")).to_have_count(0)


def test_nothing_typed_is_lost_to_another_file_or_a_reload(page, inputs):
    choose(page, "table", inputs / "logged.tsv")
    expect(page.locator(".question")).to_contain_text("log")
    field(page, "table").get_by_label("Scale").select_option("log2")
    expect(field(page, "table").locator("dl")).to_contain_text("log2")
    cell(page, "condition", 1).fill("mine")

    drag(field(page, "table"), inputs / "sites.tsv")  # another table with the same samples
    expect(field(page, "table").locator("dl")).to_contain_text("linear")
    expect(control(page, "scale")).to_have_value("")
    expect(field(page, "table")).to_contain_text(
        "answers for logged.tsv are set aside (Scale: log2)"
    )
    expect(cell(page, "condition", 1)).to_have_value("mine")

    # A wrong table takes the grid, but the design and the answers return with their own.
    choose(page, "table", text_file("other.csv", table_of(["x_1", "x_2", "y_1", "y_2"])))
    expect(field(page, "design")).to_contain_text("since this table has none of its samples")
    expect(cell(page, "label", 1)).to_have_value("x_1")
    settle(page)
    page.reload()
    choose(page, "table", inputs / "logged.tsv")
    expect(cell(page, "condition", 1)).to_have_value("mine")
    expect(control(page, "scale")).to_have_value("log2")
    expect(page.locator(".aside")).to_have_count(0)

    choose(page, "design", text_file("paper.pdf", "%PDF-1.7"))
    expect(field(page, "design").locator(".error")).to_contain_text("you typed stays")
    expect(cell(page, "condition", 1)).to_have_value("mine")
    choose(page, "design", text_file("design.tsv", DESIGN))
    expect(cell(page, "condition", 1)).to_have_value("a")
    expect(page.locator(".error:visible")).to_have_count(0)
    settle(page)
    page.reload()
    press(page, "Bring it back")
    press(page, "Undo")  # which has no earlier step left, and so must set it aside again
    expect(cell(page, "condition", 1)).to_have_value("a")
    press(page, "Bring it back")
    expect(cell(page, "condition", 1)).to_have_value("mine")
    assert sent_by_start(page)["designs"]["design"]["rows"][0][:2] == ["a_1", "mine"]


def test_files_are_dragged_to_their_places(page, served, inputs, tmp_path):
    table = field(page, "table")
    drag(page.locator("h1"), inputs / "sites.tsv")  # beside every place, where it must not open
    drag(table, inputs / "sites.tsv", inputs / "proteins.tsv")
    expect(table.locator(".error")).to_contain_text("one file here")
    drag(table, inputs / "sites.tsv", drop=False)
    expect(table).to_have_class(re.compile(r"\bover\b"))
    drag(table, inputs / "sites.tsv")
    expect(table).to_contain_text("8 samples")
    expect(page.locator(".over, .error")).to_have_count(0)
    (tmp_path / "design.tsv").write_text(DESIGN.replace("\tb", "\tdrug"))
    drag(cell(page, "condition", 1), tmp_path / "design.tsv")
    expect(cell(page, "condition", 8)).to_have_value("drug")
    assert [tab.url for tab in page.context.pages] == [served.address]


def test_a_paste_keeps_each_sample_with_its_row(page, inputs):
    choose_table(page, inputs / "sites.tsv")
    guessed = grid_rows(page)
    said = field(page, "design").get_by_role("status")

    paste_into(cell(page, "label", 1), 'b_3\t"two\nlines"\na_2\t"say ""hi"""\n')
    expect(said).to_contain_text("matched by label")
    assert grid_rows(page)[:3] == [["b_3", "two lines", "3"], ["a_2", 'say "hi"', "2"], guessed[0]]
    page.keyboard.press("ControlOrMeta+z")
    assert grid_rows(page) == guessed

    paste_into(cell(page, "condition", 3), "x\n" * 8)
    expect(said).to_contain_text("Nothing was pasted")
    assert grid_rows(page) == guessed

    paste_into(cell(page, "replicate", 5), "batch\n" + "p\nq\n" * 4)
    expect(cell(page, "batch", 8)).to_have_value("q")
    assert [row[:3] for row in grid_rows(page)] == guessed

    paste_into(cell(page, "condition", 2), "Group\tSample\nx\tb_1\ny\ta_1\n")
    expect(said).to_contain_text("whole design of 2 samples")
    assert grid_rows(page) == [["b_1", "x"], ["a_1", "y"]]
    expect(control(page, "control").locator("option")).to_have_text(["compare all pairs", "x", "y"])
    expect(field(page, "design")).to_contain_text("leaves out a_2, a_3, a_4 and 3 more")
    press(page, "Add them")
    assert grid_rows(page)[2:] == [[label, ""] for label in LABELS if label[2] != "1"]

    # The numbers of a pasted design make no technical replicates when its samples move.
    paste_into(cell(page, "label", 1), "Label\tCondition\tReplicate\na_1\tx\t1\nb_1\ty\t1\n")
    cell(page, "condition", 2).fill("x")
    assert grid_rows(page) == [["a_1", "x", "1"], ["b_1", "x", "2"]]
    press(page, "Guess again")
    assert grid_rows(page) == guessed


def test_every_option_has_a_labelled_control_and_the_keyboard_reaches_them(page, inputs):
    choose_table(page, inputs / "sites.tsv")
    expect(control(page, "preset")).to_have_value("calibrated")
    offered = page.locator("#setup-view [data-field]").evaluate_all(
        "fields => fields.map(field => field.dataset.field)"
    )
    assert sorted(offered) == sorted(FIELDS)
    for summary in page.locator(".card > details > summary").all():
        summary.press("Enter")
    page.get_by_role("button", name="Add to Annotation columns").press("Enter")
    expect(page.get_by_label("Annotation columns 1", exact=True)).to_be_focused()
    tree = page.locator("body").aria_snapshot()
    assert re.findall(r'- (?:textbox|combobox|checkbox|button|link)(?! ").*', tree) == []

    page.evaluate(
        "() => { window.reached = new Set();"
        " addEventListener('focusin', event => reached.add(event.target)); }"
    )
    page.get_by_role("link", name="Set up", exact=True).focus()
    controls = page.locator("main :is(input, select, textarea, button, summary):visible:enabled")
    for _ in range(controls.count()):
        page.keyboard.press("Tab")
    missed = controls.evaluate_all(
        "all => all.filter(own => !reached.has(own) && !own.closest('tbody tr + tr'))"
        ".map(own => own.outerHTML)"
    )
    assert missed == []
    cell(page, "condition", 1).press("ArrowDown")
    page.keyboard.type("typed\n")
    expect(cell(page, "condition", 3)).to_be_focused()
    expect(cell(page, "condition", 2)).to_have_value("typed")


def test_a_condition_is_renamed_merged_and_left_out_at_once(page, inputs):
    def conditions():
        return [row[1] for row in grid_rows(page)]

    choose_table(page, inputs / "sites.tsv")
    design = field(page, "design")
    cell(page, "condition", 2).fill("A")
    expect(design.locator(".warning").first).to_contain_text("'A', 'a' differ only in letter case")

    page.get_by_role("button", name="A × 1", exact=True).press("Enter")
    page.keyboard.type("a\n")
    assert conditions() == [*"aaaabbbb"]
    expect(design.locator(".warning")).to_have_count(0)

    control(page, "control").select_option("b")
    settle(page)
    press(page, "b × 4")
    page.keyboard.type("<b>EGF\n")
    assert conditions() == ["a"] * 4 + ["<b>EGF"] * 4
    expect(control(page, "control")).to_have_value("<b>EGF")
    press(page, "<b>EGF × 4")
    press(page, "Leave out its samples")
    ticks = design.locator("tbody [type=checkbox]")
    assert [tick.is_checked() for tick in ticks.all()] == [True] * 4 + [False] * 4
    press(page, "Undo")
    press(page, "Undo")
    assert conditions() == [*"aaaabbbb"]
    expect(design).to_contain_text("8 samples in 2 conditions")
    expect(control(page, "control")).to_have_value("b")

    # A merge makes no technical replicates of the guessed numbers, and Undo takes all of it back.
    cell(page, "condition", 1).fill("c")
    cell(page, "condition", 2).fill("c")
    press(page, "c × 2")
    page.keyboard.press("Escape")
    press(page, "b × 4")
    page.keyboard.type("a\n")
    expect(control(page, "control")).to_have_value("a")
    expect(page.locator("#tested")).to_have_text(
        "8 samples, each one run, will be tested in 2 conditions (c × 2 and a × 6), unpaired."
    )
    assert [row[2] for row in sent_by_start(page)["designs"]["design"]["rows"]] == [*"12341256"]
    for _ in range(3):
        press(page, "Undo")
    expect(control(page, "control")).to_have_value("b")
    assert grid_rows(page) == [[label, *label.split("_")] for label in LABELS]

    # Retyped cell by cell, the last passes through the other condition's name.
    for row, text in ((5, "a2"), (6, "a2"), (7, "a2"), (8, "a"), (8, "a2")):
        cell(page, "condition", row).fill(text)
        settle(page)
    expect(control(page, "control")).to_have_value("a2")


def test_a_guess_says_where_its_conditions_and_batches_come_from(page, tmp_path):
    values = np.random.default_rng(0).lognormal(15, 1, (8, 400))
    table = pd.DataFrame(values).add_prefix("P")
    stated = table.assign(Treatment=["drug", "vehicle"] * 4, Plex=[*"ppppqqqq"])
    stated.index = pd.Index([f"s{number}" for number in range(8)], name="Sample")
    stated.to_csv(tmp_path / "stated.csv")
    choose_table(page, tmp_path / "stated.csv")
    origin = field(page, "design").locator(".origin")
    expect(origin).to_contain_text("condition is the table's “Treatment”")
    expect(origin).to_contain_text("batch is the table's “Plex”")

    table.index = [f"{group}_{number}" for number in range(1, 5) for group in "ab"]
    table.iloc[:4, :100] = table.iloc[4:, 100:200] = np.nan
    table.T.rename_axis("Protein").to_csv(tmp_path / "gaps.csv")
    choose_table(page, tmp_path / "gaps.csv")
    expect(origin).to_contain_text("batches are inferred")


def test_factors_give_the_controls_and_the_contrasts(page):
    load(page, [f"{name}_{number}" for name in CELLS for number in (1, 2, 3)])
    press(page, "Split into 2 factors")
    expect(cell(page, "condition", 1)).to_have_count(0)  # a correction there would be ignored
    press(page, "Undo")
    expect(planned(page)).to_have_count(6)
    press(page, "Split into 2 factors")
    expect(planned(page).last).to_have_text("Interaction: drug vs veh in ko vs wt")
    control(page, "control").select_option(label="factor 2: drug")
    expect(planned(page).first).to_have_text("veh vs drug in wt")

    press(page, "Add an interaction")
    sides = ["Treated", "Untreated", "Treated in the other group", "Untreated in the other group"]
    for side, name in zip(sides, CELLS[::-1], strict=True):
        page.get_by_label(side, exact=True).select_option(name)
    expect(page.locator("#plan")).to_have_text("Set “Control” or “Contrasts”, not both.")
    control(page, "control").select_option("")
    press(page, "Add weights")
    page.get_by_label("Weight of wt_veh").fill("-1")
    page.get_by_label("Weight of wt_drug").fill("1/2")
    expect(page.locator("#plan")).to_contain_text("add up to -0.5")
    page.get_by_label("Weight of ko_drug").fill("0,5")
    settle(page)

    paste_into(cell(page, "factor 1", 1), "WT\n" * 6)  # the contrasts follow the new name
    expect(planned(page)).to_have_text(
        [
            "interaction: WT_veh + ko_drug - WT_drug - ko_veh",
            "contrast: 0.5*WT_drug + 0.5*ko_drug - WT_veh",
        ]
    )
    call = read_form({"values": sent_by_start(page)["values"]}, None, FIELDS)
    call.arguments["table"] = "table.csv"
    command = " ".join(shlex.split(command_line("analyze", call).replace("\\\n", "")))
    assert "--groupby factor 1 --groupby factor 2" in command
    assert "--contrast interaction ko_drug + WT_veh - ko_veh - WT_drug" in command


def test_many_contrasts_are_asked_about_and_a_series_needs_no_conditions(page):
    doses = [0, 1, 2, 4, 8, 16, 32, 64, 128, 256, 512]
    load(page, [f"{letter}_{number}" for letter in "abcdefghijk" for number in (1, 2)])
    press(page, "Start")
    expect(page.locator("#plan")).to_be_focused()
    expect(page.locator("#plan")).to_contain_text("11 conditions give 55 contrasts")
    press(page, "Test all 55 anyway")
    assert "along" not in sent_by_start(page)["values"]

    rows = [f"{letter}_1\tc{dose}\n" for letter, dose in zip("abcdefghijk", doses, strict=True)]
    paste_into(cell(page, "label", 1), "".join(["label\tcondition\n", *rows]))
    expect(page.locator("#plan .warning")).to_contain_text("“Time or dose”")
    paste_into(
        cell(page, "condition", 1), "replicate\tdose\n" + "".join(f"1\t{d}\n" for d in doses)
    )
    press(page, "Remove the column condition")
    control(page, "along").select_option("dose")
    expect(planned(page)).to_have_text([f"{dose} vs 0" for dose in doses[1:]])
    remarks = page.locator("#setup-view :is(.warning, .lone):visible")
    expect(remarks).to_have_text([re.compile("leaves out a_2, b_2, c_2 and 8 more")])


def test_guessed_conditions_and_numbers_give_way_to_what_is_typed(page):
    doses = [100, 30, 10, 3, 1, 0.3, 0.1, 0.03]
    load(page, [f"nM{dose}" for dose in doses])
    tested = page.locator("#tested")
    assert {row[1] for row in grid_rows(page)} == {"nM", "nM0"}
    page.get_by_role("textbox", name="Name of a new column").fill("dose")
    press(page, "Add column")
    control(page, "along").select_option("dose")
    paste_into(cell(page, "dose", 1), "".join(f"{dose}\n" for dose in doses))
    expect(tested).to_contain_text(
        "8 samples, each one run, will be tested along “dose” as one course"
    )
    expect(field(page, "design").locator("thead")).to_contain_text("condition (not used)")
    assert sent_by_start(page)["values"]["groupby"] == ["dose"]
    page.get_by_label("Conditions 1", exact=True).select_option("condition")
    expect(tested).to_contain_text("as 2 courses (nM × 5 and nM0 × 3)")

    # Numbers that the user gives are taken at their word.
    control(page, "along").select_option("")
    paste_into(
        cell(page, "condition", 1), "".join(f"{group}\t{n}\n" for group in "ab" for n in "1122")
    )
    control(page, "paired_by").select_option("replicate")
    expect(tested).to_have_text(
        "4 samples, from 8 runs, will be tested in 2 conditions (a × 2 and b × 2), paired by "
        "“replicate” (2 subjects)."
    )


def test_a_slope_needs_no_conditions_and_ratios_are_tested_against_zero(page):
    load(page, LABELS)
    expect(page.get_by_role("button", name="Add a test against zero")).to_be_hidden()
    ages = [31, 45, 52, 68, 29, 40, 57, 73]
    paste_into(
        cell(page, "replicate", 1), "replicate\tage\n" + "".join(f"{n}\t{n}\n" for n in ages)
    )
    press(page, "Add a slope")
    page.get_by_label("Column of numbers").select_option("age")
    expect(planned(page)).to_have_text(["Slope per unit of age"])
    expect(page.locator("#tested")).to_contain_text(
        "as one group, unpaired, for a slope along “age”."
    )
    expect(field(page, "design")).to_contain_text("The slope is taken over all samples")
    call = read_form({"values": sent_by_start(page)["values"]}, None, FIELDS)
    assert call.arguments == {
        "preset": "calibrated", "groupby": ["none"], "covariates": ["age"], "contrasts": [("age", "0")],
    }  # fmt: skip
    page.get_by_label("Conditions 1", exact=True).select_option("condition")
    expect(page.locator("#tested")).to_contain_text("in 2 conditions")
    expect(planned(page)).to_have_text(["Slope per unit of age"])

    press(page, "Remove contrast 1")
    expect(field(page, "covariates").locator("select")).to_have_count(0)  # it came with the slope
    ratios = pd.DataFrame(np.random.default_rng(0).lognormal(0, 0.3, (120, 8)), columns=LABELS)
    choose(
        page,
        "table",
        text_file("ratios.csv", ratios.rename("P{}".format).to_csv(index_label="Protein")),
    )
    press(page, "Add a test against zero")
    page.get_by_label("Condition", exact=True).select_option("b")
    expect(planned(page)).to_have_text(["b against zero"])


def test_the_page_asks_whether_to_summarize_a_report_of_precursors(page):
    peptides = ["AAAS(UniMod:21)PEK", "GGDT(UniMod:21)PLK", "LLES(UniMod:21)QDR"]
    rows = [
        {
            "Run": label, "Protein.Group": "P12345", "Genes": "GEN1", "Modified.Sequence": peptide,
            "Stripped.Sequence": peptide.replace("(UniMod:21)", ""), "Precursor.Charge": charge,
            "Precursor.Id": f"{peptide}{charge}", "Q.Value": 0.001, "PG.MaxLFQ": 1e6 + 999 * run,
            "Precursor.Normalised": 1e5 * charge + 999 * run, "Precursor.Quantity": 1e5,
        }
        for run, label in enumerate(LABELS)
        for peptide in peptides
        for charge in (2, 3)
    ]  # fmt: skip
    choose(page, "table", text_file("report.tsv", pd.DataFrame(rows).to_csv(sep="\t", index=False)))
    table, level = (
        field(page, "table"),
        field(page, "table").get_by_label("Summarize precursors by"),
    )
    expect(table.locator(".question")).to_contain_text("one value per protein")
    press(page, "Start")
    expect(level).to_be_focused()
    level.select_option(label="leave as read")
    assert (
        "summarize"
        not in read_form({"values": sent_by_start(page)["values"]}, None, FIELDS).arguments
    )
    level.select_option("site")
    expect(table.locator(".error")).to_contain_text("“FASTA file”")
    choose(
        page, "fasta", text_file("human.fasta", ">sp|P12345|GEN1_HUMAN\nMKAAASPEKGGDTPLKLLESQDR\n")
    )
    expect(table).to_contain_text("6 features, which give 3 by site")
    choose(
        page, "kinase_substrates", text_file("kinases.tsv", "kinase\tgene\tsite\nK1\tGEN1\tS6\n")
    )
    expect(field(page, "kinase_substrates").locator(".recognised")).to_contain_text(
        "1 of the table's 1"
    )
    expect(planned(page)).to_have_text(["b vs a"])
    form = sent_by_start(page)
    assert (form["values"]["summarize"], form["files"]["fasta"][0]["name"]) == (
        "site",
        "human.fasta",
    )


def test_long_labels_and_a_narrow_window_hide_no_control(page):
    stem = "20240117_Exploris480_nLC12_SA_phospho_TiO2_HeLa_DIA_21min_200ng_"
    load(page, [f"{stem}{label}_injection_01.raw" for label in LABELS])
    paste_into(cell(page, "condition", 1), "vehicle control\n" * 4 + "inhibitor, 10 µM\n" * 4)
    settle(page)
    try:
        for size in (DESKTOP, PHONE):
            page.set_viewport_size(size)
            page.locator(".grid").first.evaluate(
                "grid => { grid.scrollTo(0, 0); grid.scrollIntoView(); }"
            )
            for shown in (cell(page, "condition", 4), *page.locator(".actions button").all()):
                expect(shown).to_be_in_viewport(ratio=0.99)
            assert page.evaluate("document.documentElement.scrollWidth") <= size["width"]
    finally:
        page.set_viewport_size(DESKTOP)


def test_the_grid_names_each_run_that_is_no_sample(page):
    labels = [f"{name}_{n}" for name in ("a", "b", "QC", "empty", "mix") for n in (1, 2)]
    choose(page, "table", text_file("table.csv", table_of(labels, ["empty_1", "empty_2"])))
    paste_into(cell(page, "condition", 1), "is_bridge\n" + "no\n" * 8 + "x\nx\n")
    notes = field(page, "design").locator("td.note")
    others = ["left out"] * 2 + ["bridge"] * 2
    expect(notes).to_have_text([""] * 4 + ["QC pool"] * 2 + others)
    expect(control(page, "control").locator("option")).to_have_text(["compare all pairs", "a", "b"])
    control(page, "preset").select_option("phospho-analyst")
    expect(notes).to_have_text([""] * 6 + others)
    expect(field(page, "design")).to_contain_text("or use “Preset: calibrated”")
