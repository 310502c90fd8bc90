import re
import shutil
import subprocess

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.t2CharStringPen import T2CharStringPen

import phosphonorm as pn
from phosphonorm.report._pdf import fonts
from tests.support import log2_data

needs_poppler = pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")


def pages_of(folder):
    text = subprocess.check_output(["pdftotext", "-layout", folder / "report.pdf", "-"])
    return [re.sub(r"\s+", " ", page) for page in text.decode().split("\f")[:-1]]


@needs_poppler
@pytest.mark.parametrize("case", ["with_proteome", "with_reference", "in_batches"])
def test_pages_are_alike_and_numbered_and_figures_have_captions(case, request):
    folder = request.getfixturevalue(case).folder
    pages = pages_of(folder)
    assert len(set(re.findall(rb"/MediaBox \[.*?\]", (folder / "report.pdf").read_bytes()))) == 1
    assert all(page.endswith(f"Page {number} ") for number, page in enumerate(pages, 1))
    figures = sorted(map(int, re.findall(r"Figure (\d+)\. ", "".join(pages))))
    assert figures == list(range(1, max(10, len(figures)) + 1))
    listed = int(re.search(r"(\d+) Methods and files", pages[0])[1])
    assert "Data were analysed with" in pages[listed - 1]


@needs_poppler
def test_tables_hold_the_results_and_names_stay_text(with_proteome):
    text = "".join(pages_of(with_proteome.folder))
    results = with_proteome.analysis.tables["sites"].results
    rows = results[results["contrast"] == "=1+1_vs_<b>ctrl"]
    hits, top = rows.loc[rows["significant"], "log2fc"], rows.loc[rows["p_value"].idxmin()]
    assert f"=1+1 vs <b>ctrl 2 vs 4 480 {(hits > 0).sum()} {(hits < 0).sum()} {len(hits)} " in text
    assert "{log2fc:.2f} {ci_low:.2f} to {ci_high:.2f} {p_value:.1e}".format(**top) in text
    assert "higher in a_vs_$x^$ & 'y' than in <b>ctrl" in text


def font_of_wedges(path, letters):
    """With PostScript outlines, as Noto Sans CJK has."""
    pen = T2CharStringPen(1000, None)
    pen.moveTo((100, 0))
    pen.curveTo((300, 100), (600, 100), (900, 0))
    pen.lineTo((900, 800))
    pen.closePath()
    names = [".notdef", *(f"u{ord(letter):X}" for letter in letters)]
    builder = FontBuilder(1000, isTTF=False)
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap(dict(zip(map(ord, letters), names[1:], strict=True)))
    builder.setupCFF("Wedges", {}, dict.fromkeys(names, pen.getCharString()), {})
    builder.setupHorizontalMetrics(dict.fromkeys(names, (1000, 100)))
    builder.setupHorizontalHeader()
    builder.save(path)
    return str(path)


def in_chinese(folder):
    rng = np.random.default_rng(0)
    values = rng.normal(22, 2, 10) + rng.normal(0, 0.1, (4, 10))
    data = log2_data(values, ["对照", "对照", "药物", "药物"])
    return pn.analyze(data, normalization="median", output=folder)


@needs_poppler
def test_other_scripts_are_set_in_an_installed_font(tmp_path, monkeypatch):
    (tmp_path / "broken.ttf").write_bytes(b"no font")
    installed = [
        str(tmp_path / "broken.ttf"),
        font_of_wedges(tmp_path / "some.otf", "药物"),
        font_of_wedges(tmp_path / "rest.otf", "对照"),
    ]
    monkeypatch.setattr(fonts, "_installed_fonts", lambda: installed)
    assert in_chinese(tmp_path / "out").warnings == []
    assert "药物 vs 对照" in pages_of(tmp_path / "out")[0]


def test_characters_that_no_font_has_are_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(fonts, "_installed_fonts", list)
    with pytest.warns(pn.PhosphonormWarning, match="No installed font has the characters '对'"):
        analysis = in_chinese(tmp_path)
    assert "No installed font" in analysis.warnings[-1]
    assert "No installed font" in (tmp_path / "report.html").read_text("utf-8")


def test_a_script_that_would_be_reversed_is_a_warning():
    assert fonts.Fonts("β-catenin, Контроль").doubts == []
    assert "right-to-left" in fonts.Fonts("ביקורת").doubts[0]


@needs_poppler
def test_kinases_across_contrasts_and_the_directions_that_have_a_call(with_kinases):
    text = "".join(pages_of(with_kinases.folder))
    assert "A dot marks a significant score" in text
    assert [text.count(f"more of the {way} hits") for way in ("rising", "falling")] == [1, 1]
    kinase = with_kinases.analysis.tables["sites"].kinases.nsmallest(1, "p_value").iloc[0]
    assert f"{kinase['kinase']} 10 {kinase['z']:.2f} " in text
    assert "risers 10 of 10 " in text
