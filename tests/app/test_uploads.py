"""Each upload is checked against its field and against the main table."""

import re

from playwright.sync_api import expect

from tests.app.support import choose, choose_table, field, press, settle, text_file

LABELS = [f"{group}_{number}" for group in "ab" for number in range(1, 5)]
KINASES = "kinase\tgene\tsite\nK1\tG1\tS10\nK2\tG2\tS10\n"
DESIGN = "label\tcondition\n" + "".join(f"{label}\t{label[0]}\n" for label in LABELS)


def test_a_wrong_file_gets_no_tick_and_is_told_what_it_looks_like(page, inputs):
    choose_table(page, inputs / "sites.tsv")
    sites, proteins = ((inputs / f"{name}.tsv").read_text() for name in ("sites", "proteins"))
    for slot, text, said in [
        ("proteins", re.sub(r"\t([ab])_", r"\tx\1_", proteins), "another experiment's"),
        ("proteins", sites, "the same file as the main table"),
        ("reference", proteins, "looks like a table of proteins"),
        ("total_protein", "Dear diary,\nthe gel ran well.\n", "no columns of numbers"),
        ("total_protein", DESIGN, "looks like a design"),
        ("total_protein", "sample\tmg\nx\t1.5\ny\t2.5\n", "none of the table's samples"),
        ("kinase_substrates", DESIGN, "looks like a design"),
        ("gene_sets", "set\t\tYAL001C\tYAL002W\n", "none of the table's genes"),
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
