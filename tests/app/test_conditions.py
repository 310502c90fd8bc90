"""Where a guessed design comes from, and editing it a condition at a time."""

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from tests.app.support import cell, choose_table, control, field, grid_rows, press, settle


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
