import io
import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phosphonorm as pn
from tests.support import run

LOADINGS = np.array([1, 2, 4, 0.5, 0.25, 1])


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    levels = np.random.default_rng(0).lognormal(15, 2, (201, 1))
    table = pd.DataFrame(levels * LOADINGS, columns=list("uvwxyz")).rename("P{}".format)
    table.to_csv("in.csv", index_label="protein")
    return table


def reported(arguments=""):
    run(f"normalize in.csv -o out.tsv --report quality.html {arguments}")
    page = Path("quality.html").read_text()
    factors = unquote(re.search(r'href="data:text/csv;charset=utf-8,([^"]*)"', page)[1])
    return page[: page.index('<script id="settings"')], pd.read_csv(io.StringIO(factors))


@pytest.mark.parametrize("conditions", [None, "aaabbb", "abcdef", "aaaaaa"])
def test_the_factors_undo_the_loading_whatever_the_design(conditions):
    design = pd.DataFrame({"label": list("uvwxyz"), "condition": list(conditions or "aaaaaa")})
    design.to_csv("design.csv", index=False)
    page, factors = reported("--design design.csv" if conditions else "")
    assert list(factors) == ["sample", "median_log2_change", "median_factor"]
    assert_allclose(factors["median_factor"], 1 / LOADINGS)
    assert_allclose(factors["median_log2_change"], -np.log2(LOADINGS))
    assert ("ratio to the replicates" in page) == (conditions == "aaabbb")
    assert ("Fold changes of all" in page) == (conditions in ("aaabbb", "abcdef"))


def test_a_curve_is_described_by_its_range(table):
    table.assign(u=table["u"] ** 0.8).to_csv("in.csv", index_label="protein")
    factors = reported("--method quantile")[1].iloc[0]
    change = np.log2(pd.read_csv("out.tsv", sep="\t", index_col=0)["u"] / table["u"] ** 0.8)
    assert_allclose(list(factors[1:]), np.quantile(change, [0.5, 0.05, 0.95]), atol=1e-3)


def test_one_sample_or_an_empty_one_is_reported(table):
    table[["u"]].to_csv("in.csv", index_label="protein")
    assert list(reported()[1]["median_factor"]) == pytest.approx([1])
    table.assign(v=0).to_csv("in.csv", index_label="protein")
    page, factors = reported()
    assert list(factors["median_log2_change"].isna()) == [name == "v" for name in table]
    assert "<b>Warning.</b>" in page


def test_a_channel_of_noise_is_left_out_and_bends_no_curve(table):
    noise = np.random.default_rng(1).lognormal(7, 0.5, len(table))
    table.assign(t=noise).to_csv("in.csv", index_label="protein")
    pd.DataFrame({"label": list("uvwxyzt")}).to_csv("design.csv", index=False)
    said = run("normalize in.csv -o out.csv --design design.csv --method loess")
    assert "'t' are empty channels" in said
    assert_allclose(pd.read_csv("out.csv", index_col=0), table / LOADINGS, rtol=1e-6)


@pytest.mark.parametrize("others", [{}, {"condition": "lysate"}])
def test_a_carrier_that_only_the_grouping_column_names_is_left_out(table, others):
    table.assign(t=table["u"] * 100).to_csv("in.csv", index_label="protein")
    design = {"label": list("tuvwxyz"), "drug": ["carrier", *"aaabbb"], **others}
    pd.DataFrame(design).to_csv("design.csv", index=False)
    said = run("normalize in.csv -o out.h5ad --design design.csv --groupby drug --report q.html")
    assert said.count("'t' are carrier channels") == 1
    out = pn.read("out.h5ad")
    assert list(out.obs["condition"]) == (["lysate"] * 6 if others else list("aaabbb"))
    assert_allclose(out.X.T, table / LOADINGS, rtol=1e-6)


@pytest.mark.parametrize(("method", "warns"), [("mode", True), ("none", False)])
def test_a_broad_fall_is_warned_of_as_in_an_analysis(table, method, warns):
    values = (table / LOADINGS) * np.random.default_rng(1).lognormal(0, 0.1, table.shape)
    values.iloc[:140, 3:] /= 3
    values.to_csv("in.csv", index_label="protein")
    design = pd.DataFrame({"label": list("uvwxyz"), "condition": list("aaabbb")})
    design.to_csv("design.csv", index=False)
    said = run(f"normalize in.csv -o out.csv --design design.csv --method {method}")
    assert ("may fail in b vs a" in said) == ("(--method none)" in said) == warns


@pytest.mark.parametrize(
    ("report", "message"),
    [("in.html", "is an input"), ("out.tsv", "in .html"), ("absent/q.html", "does not exist")],
)
def test_a_report_that_cannot_be_written_is_refused_first(report, message):
    before = Path("in.csv").rename("in.html").read_bytes()
    assert message in run(f"normalize in.html -o out.tsv --report {report}", 1)
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == {"in.html": before}


@pytest.mark.parametrize("step", ["report.write_normalization_report", "workflow._normalize.write"])
def test_a_failure_in_either_file_leaves_both_as_they_were(monkeypatch, step):
    def fail(*_, **__):
        raise OSError("The disk is full.")

    reported()
    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr(f"phosphonorm.{step}", fail)
    assert "full" in run("normalize in.csv -o out.tsv --report quality.html --method none", 1)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("others", [{}, {"condition": "lysate"}])
def test_combat_keeps_the_change_between_the_conditions_that_are_named(others):
    rng, treated = np.random.default_rng(0), np.array([0, 0, 0, 0, 0, 1, 0, 1, 1, 1, 1, 1])
    batch, labels = np.repeat([0, 1], 6), [f"s{number}" for number in range(12)]
    values = rng.normal(22, 2, (400, 1)) + rng.normal(0, 0.2, (400, 12))
    values += rng.normal(0, 1, (400, 1)) * batch
    values[:40] += 2 * treated
    pd.DataFrame(2**values, columns=labels).rename("P{}".format).to_csv("in.csv")
    design = {"label": labels, "drug": np.where(treated, "yes", "no"), "batch": batch, **others}
    pd.DataFrame(design).to_csv("design.csv", index=False)
    run("normalize in.csv --design design.csv --groupby drug --method mode+combat -o out.h5ad")
    out = pn.read("out.h5ad")
    logged = np.log2(out.X[:, :40])
    assert logged[treated == 1].mean() - logged[treated == 0].mean() == pytest.approx(2, abs=0.1)
    assert set(out.obs["condition"]) == (set(others.values()) or {"yes", "no"})


def test_combat_without_conditions_says_how_to_name_them(table):
    design = {"label": list("uvwxyz"), "drug": list("ababab"), "batch": list("111222")}
    pd.DataFrame(design).to_csv("design.csv", index=False)
    said = run("normalize in.csv --design design.csv --method mode+combat -o out.csv", 1)
    assert "in --groupby" in said


def test_a_design_given_as_total_protein_is_doubted(table):
    (table * np.random.default_rng(0).lognormal(0, 0.1, table.shape)).to_csv("in.csv")
    design = {"label": list("uvwxyz"), "condition": list("aaabbb"), "dose": range(1, 7)}
    pd.DataFrame(design).to_csv("design.csv", index=False)
    with pytest.warns(pn.PhosphonormWarning, match="looks like a design, and its 'dose'"):
        pn.read("in.csv", total_protein="design.csv")
