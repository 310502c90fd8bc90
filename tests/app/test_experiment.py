"""Factors, series, contrasts and roles in the form, which must agree with the analysis."""

import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import phosphonorm as pn
from phosphonorm.app._form import FIELDS, read_form
from phosphonorm.app._reproduce import command_line
from tests.app.support import (
    cell,
    choose,
    control,
    field,
    paste_into,
    press,
    settle,
    text_file,
)

CELLS = ["wt_veh", "wt_drug", "ko_veh", "ko_drug"]


def table_of(labels, weak=()):
    rng = np.random.default_rng(0)
    values = rng.normal(22, 2, (120, 1)) + rng.normal(0, 0.2, (120, len(labels)))
    table = pd.DataFrame(2**values, [f"P{number}" for number in range(120)], labels)
    for label in weak:
        table[label] = 2 ** rng.normal(13, 1, 120)
    return table.rename_axis("Protein").to_csv()


def load(page, labels):
    choose(page, "table", text_file("table.csv", table_of(labels)))
    expect(field(page, "design").locator(".chip").first).to_be_visible()


def planned(page):
    return page.locator("#plan li")


def sent_by_start(page):
    """The form that Start sends. It is refused here, since a whole run takes seconds."""
    settle(page)
    refusal = {"error": {"message": "Held back.", "option": None}}
    page.route("**/tasks", lambda route: route.fulfill(status=400, json=refusal), times=1)
    with page.expect_request("**/tasks") as sent:
        press(page, "Start")
    expect(page.get_by_text("Held back.")).to_be_visible()
    assert sent.value.post_data_json["kind"] == "analyze"
    return sent.value.post_data_json["form"]


def test_factors_give_the_controls_and_the_contrasts(page):
    load(page, [f"{name}_{number}" for name in CELLS for number in (1, 2, 3)])
    press(page, "Split into 2 factors")
    expect(planned(page).last).to_have_text("Interaction: drug vs veh in ko vs wt")
    control(page, "control").select_option(label="factor 2: drug")
    expect(planned(page).first).to_have_text("veh vs drug in wt")

    press(page, "Add an interaction")
    sides = ["Treated", "Untreated", "Treated in the other group", "Untreated in the other group"]
    for side, name in zip(sides, CELLS[::-1], strict=True):
        page.get_by_label(side, exact=True).select_option(name)
    expect(page.locator("#plan")).to_have_text("Choose a control or contrasts, not both.")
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
    load(page, [f"{letter}_1" for letter in "abcdefghijk"])
    paste_into(cell(page, "condition", 1), "".join(f"c{dose}\n" for dose in doses))
    press(page, "Start")
    expect(page.locator("#plan")).to_be_focused()
    expect(page.locator("#plan")).to_contain_text("11 conditions give 55 contrasts")
    press(page, "Test all 55 anyway")
    expect(page.locator("#plan")).to_contain_text("name that column as “Time or dose”")
    assert "along" not in sent_by_start(page)["values"]

    paste_into(
        cell(page, "condition", 1), "replicate\tdose\n" + "".join(f"1\t{d}\n" for d in doses)
    )
    press(page, "Remove the column condition")
    control(page, "along").select_option("dose")
    expect(planned(page)).to_have_text([f"{dose} vs 0" for dose in doses[1:]])
    expect(page.locator("#setup-view :is(.warning, .lone):visible")).to_have_count(0)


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


@pytest.mark.parametrize("preset", ["calibrated", "phospho-analyst"])
@pytest.mark.parametrize(
    "columns",
    [
        {"condition": [*"aaabbb", "", ""], "is_bridge": [""] * 6 + ["TRUE"] * 2},
        {"condition": [*"aaabbbcc"], "role": ["sample"] * 6 + ["carrier", "QC pool"]},
        {"Group": ["IRS1"] * 3 + ["pool"] * 3 + ["QC"] * 2},
        {"condition": [*"aaaabbbb"], "Sample": [*"11234556"]},
    ],
)
def test_the_form_has_the_conditions_of_the_analysis(served, tmp_path, preset, columns):
    design = pd.DataFrame({"label": [f"s{number}" for number in range(8)], **columns})
    (tmp_path / "t.csv").write_text(table_of(list(design["label"])))
    form = {
        "files": {"table": [served.upload("t.csv", (tmp_path / "t.csv").read_bytes())]},
        "designs": {"design": {"columns": list(design), "rows": design.to_numpy().tolist()}},
        "values": {"preset": preset},
    }
    shown = served.finish({"kind": "experiment", "subject": "table", "form": form})["result"]
    with warnings.catch_warnings(action="ignore"):
        (table,) = pn.analyze(tmp_path / "t.csv", design, preset=preset).tables.values()
    assert {
        own["name"]: own["size"] for own in shown["conditions"]
    } == table._tested.experiment.sizes
    names = [title.replace(" ", "_") for title in shown["contrasts"]]
    assert names == list(table.results["contrast"].unique())
