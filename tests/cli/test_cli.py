import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phosphonorm as pn
from phosphonorm._core.declarations.catalog import NORMALIZERS
from tests.support import run


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    enriched, plain = pn.datasets.simulate_enrichment(n_peptides=200, missing=0.02)
    pn.write(enriched, "enriched.tsv")
    pn.write(plain, "plain.tsv")
    enriched.obs.assign(total_protein=np.arange(1, 13)).to_csv("design.csv", index_label="label")
    return enriched, plain


def test_normalize_equals_the_library(tables):
    output = run("normalize enriched.tsv --reference plain.tsv --design design.csv -o out.csv")
    normalizer = pn.PairwiseNormalizer(replicate_key="sample")
    assert_allclose(pn.read("out.csv").X, normalizer.fit_transform(*tables).X, rtol=1e-12)
    assert f"Found 60 anchors and kept {len(normalizer.anchors_)}" in output


@pytest.mark.parametrize("method", NORMALIZERS)
def test_every_normalizer_is_offered(tables, method):
    anchors = tables[0].var_names[tables[0].var["is_anchor"]]
    extra = ""
    if "pairwise" in method or method == "protein":
        extra = "--reference plain.tsv"
    elif method in ("spike-in", "housekeeping"):
        extra = f"--param proteins={anchors[0]} --param proteins={anchors[1]}"
    run(f"normalize enriched.tsv --design design.csv --method {method} {extra} -o out.h5ad")
    assert (
        list(pn.read("out.h5ad").uns["phosphonorm"]["steps"].values())[-1]["name"]
        == NORMALIZERS[method].estimator
    )


def test_params_are_typed():
    run("normalize enriched.tsv --param target=1 --param count-nonpositive=True -o out.tsv")
    assert_allclose(np.nanmedian(pn.read("out.tsv", scale="linear").X, axis=1), 1)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("-o ./enriched.tsv", 1, "is an input"),
        ("--design design.csv -o design.csv", 1, "is an input"),
        ("-o out.xlsx", 1, ".h5ad, .tsv or .csv"),
        ("-o absent/out.tsv", 1, "does not exist"),
        ("--method pairwise -o out.tsv", 2, "needs --reference"),
        ("--method vsn --reference plain.tsv -o out.tsv", 2, "does not use --reference"),
        ("--method housekeeping -o out.tsv", 1, "proteins must name"),
        ("--param span=1 -o out.tsv", 1, "no parameter 'span'"),
        ("--scale log2 -o out.tsv", 1, "no log2 intensity"),
    ],
)
def test_errors_are_one_line_and_touch_nothing(arguments, status, message):
    before = {file: file.read_bytes() for file in Path().iterdir()}
    assert message in run(f"normalize enriched.tsv {arguments}", status)
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


def test_logged_values_need_their_scale(tables):
    pn.write(pn.Log2Transformer().fit_transform(tables[0]), "logged.tsv")
    assert "--scale" in run("normalize logged.tsv -o out.tsv", 1)
    assert "log2 scale" in run("normalize logged.tsv --scale log2 -o out.tsv")


def test_template_is_a_working_design_and_is_never_overwritten():
    assert run("template enriched.tsv").splitlines()[:2] == [
        "label\tcondition\treplicate",
        "ctrl_1_run1\tctrl_1\t1",
    ]
    run("template enriched.tsv -o mine.tsv")
    assert pn.read("enriched.tsv", "mine.tsv").n_obs == 12
    assert "may hold your edits" in run("template enriched.tsv -o mine.tsv", 1)


def test_compare_recommends_with_a_reason():
    assert re.search(
        r"'pairwise.*lowest overall error.*loses most in",
        run("compare enriched.tsv --design design.csv --reference plain.tsv --cv 2"),
    )


def test_analyze_passes_its_options_on():
    output = run(
        "analyze enriched.tsv --design design.csv -o out --paired --normalize-first "
        "--normalization mode --imputation mindet --alpha 0.01 --seed 3"
    )
    assert "Warning: Runs that share the design's column 'sample'" in output
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert all(
        text in page
        for text in (
            "paired by replicate",
            "ratios, then imputed",
            "at most 0.01",
            "seed 3",
            "technical replicates",
        )
    )


def test_demo():
    true, median, pairwise = map(float, re.search(r"inhibitor(.*)", run("demo"))[1].split())
    assert abs(median) < 0.15
    assert pairwise == pytest.approx(true, abs=0.15)
    assert Path("phosphonorm-demo/report.pdf").exists()


def test_redirected_output_keeps_any_name(tmp_path):
    """Windows gives a pipe its ANSI code page."""
    table = tmp_path / "table.tsv"
    table.write_text("id\tTGFβ_1\tTGFβ_2\np1\t5000\t7000\np2\t900\t400\n", encoding="utf-8")
    command = [sys.executable, "-m", "phosphonorm", "template", table]
    output = subprocess.check_output(command, env={**os.environ, "PYTHONIOENCODING": "cp1252"})
    assert "TGFβ_1" in output.decode("utf-8")
