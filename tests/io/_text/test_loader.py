import gzip
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from openpyxl import Workbook

import phosphonorm as pn
from phosphonorm.io._text import table
from phosphonorm.io._text.excel import sheet_rows
from phosphonorm.io._text.source import Source
from tests.io.files import (
    RPPA,
    SITE_DESIGN,
    SITES,
    VARIANTS,
    as_text,
    read_text,
    save_variant,
)

nan = np.nan
SITE_VALUES = [[4000, nan, nan, 750.25], [1000.5, 2000, 1234567, nan]]
guessed_code_page = pytest.mark.filterwarnings("ignore:.*is not UTF-8")


@guessed_code_page
@pytest.mark.parametrize("variant", [None, *VARIANTS])
def test_sites_and_design_read_the_same_however_saved(tmp_path, variant):
    adata = pn.read(
        save_variant(tmp_path / "sites.xls", SITES, variant),
        save_variant(tmp_path / "design.csv", SITE_DESIGN, variant),
    )
    assert_array_equal(adata.X, SITE_VALUES)
    assert list(adata.var_names) == ["ABC_S12_M1", "ABC_S12_M2", "XYZ_T7_M1", "REV__P4_Y3_M3"]
    assert list(adata.var["localization_prob"]) == [0.99, 0.99, 0.5, 1]
    assert list(adata.obs_names) == ["b 1", "a-1"]
    assert adata.obs.to_dict("list") == {
        "condition": ["10 µM", "Contrôle"],
        "replicate": [1, 1],
        "dose": [2.5, 0],
    }


@guessed_code_page
@pytest.mark.parametrize("variant", [None, *VARIANTS])
def test_rppa_reads_the_same_however_saved(tmp_path, variant):
    adata = pn.read(save_variant(tmp_path / "panel.csv", RPPA, variant))
    assert_array_equal(
        adata.X.T,
        [[0.5, 0, 1.25, 2, 0.125], [-0.01, 1.5, nan, 0.75, 3.5], [1, 2.25, 0.3, 0.4, 0.6]],
    )
    assert (list(adata.obs_names), list(adata.var_names)) == (
        RPPA[0][1:],
        ["Akt_pS473", "14-3-3", "p53"],
    )


@pytest.mark.parametrize(
    "rewrite",
    [str.upper, str.lower, lambda name: re.sub(r"\W", ".", name)],
    ids=["upper", "lower", "R"],
)
@pytest.mark.parametrize("row_names", [False, True])
def test_rewritten_headers_still_meet_the_design(tmp_path, rewrite, row_names):
    rows = [
        list(map(rewrite, SITES[0])),
        *([str(number)] * row_names + row for number, row in enumerate(SITES[1:])),
    ]
    adata = read_text(tmp_path, as_text(rows), ["b 1", "a-1"])
    assert_array_equal(adata.X, SITE_VALUES)
    assert list(adata.obs_names) == ["b 1", "a-1"]
    assert list(adata.var["is_contaminant"]) == [False, False, True, False]


@pytest.mark.parametrize(
    "spelling",
    ["NA", "NaN", "n. def.", "#N/A", "#NV", "#DIV/0!", "NeuN", "非数字", "Filtered", "-", "-Inf"],
)
def test_spellings_of_missing(tmp_path, spelling):
    assert_array_equal(
        read_text(tmp_path, f"site\ta\tb\nx\t{spelling}\t200\ny\t300\t400\n").X,
        [[nan, 300], [200, 400]],
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("site\ta\tb\nx\t1\t2\ny\t3\t4\nz\t5\tlow\n", r"column 'b', row 4 .*'low' is not a number"),
        ("site\ta\tb\nx\t1\t2\ny\t3\tInf\n", r"column 'b', row 3 .*'Inf'"),
        ("site\ta\tb\nx\t1.5\t2.5\ny\t3,5\t4\n", r"'3,5' does not fit the decimal mark"),
        (
            "site\ta\tb\nx\t1,234\t2,345\n",
            r"'1,234' may hold a decimal comma or a thousands.*decimal=",
        ),
        ("site\ta\tb\nx\t1\t2\ny\t3", r"last line \(3\).*truncated"),
        ("site,a,b\nx,1,2\ny,3,4\nz,5,6,7\n", r"line 4 has 4 fields"),
        ('site\ta\tb\n"x\t1\t2\n"y\t3\t4\nz\t5\t6\n', r"quotation mark"),
        ("site\ta\ta\nx\t1\t2\n", r"duplicate sample labels: 'a'"),
        ("site\ta\tb\n", r"no rows of data"),
        ("site\tgene\nx\ty\n", r"no intensity columns"),
        ("", r"is empty"),
        ("\n \n", r"is empty"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read_text(tmp_path, text)


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.234), (".", 1234)])
def test_decimal_settles_what_is_ambiguous(tmp_path, decimal, value):
    assert read_text(tmp_path, "site\ta\nx\t1,234\n", decimal=decimal).X.item() == value


def test_chunks_and_late_surprises(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "_CHUNK_CHARACTERS", 300)
    rows = [
        ["site", "note", "a"],
        *([f"s{row}", "two\nlines" * (row % 50 == 0), f"{row}00"] for row in range(1, 900)),
        ["é", "", "0,5"],
    ]
    (tmp_path / "table.csv").write_bytes(as_text(rows, ";").encode("cp1252"))
    with pytest.warns(pn.PhosphonormWarning, match="read as cp1252.*é"):
        adata = pn.read(tmp_path / "table.csv")
    assert_array_equal(adata.X[0], [*range(100, 90000, 100), 0.5])
    assert (adata.var_names[-1], adata.var["note"]["s50"]) == ("é", "two\nlines")


def test_size_limits_count_decompressed_bytes(tmp_path, monkeypatch):
    path = tmp_path / "big.gz"
    path.write_bytes(gzip.compress(b"0" * 2**24) * 17)
    with pytest.raises(ValueError, match="size limit"):
        pn.read(path)
    path.write_bytes(gzip.compress(b"site\ta\n" + b"x\t1\n" * 1000))
    monkeypatch.setenv("PHOSPHONORM_MAX_BYTES", "1000")
    with pytest.raises(ValueError, match="limit of 1,000 bytes"):
        pn.read(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"site\ta\n" + b"x\t1\n" * 1000)[:-20], "cut short"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "Save it as .xlsx"),
        (bytes(range(256)), "binary file"),
        (b"\x89HDF\r\n" + bytes(100), "not a readable .h5ad"),
        (b"RDX3\nX\n" + bytes(5), "not a readable R file"),
    ],
    ids=["gzip", "xls", "binary", "h5ad", "rda"],
)
def test_unreadable_files(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        pn.read(tmp_path / "file")


@pytest.mark.parametrize(("cell", "text"), [("XFD50000", " "), ("XFD2", "checked"), ("D9000", " ")])
def test_a_stray_cell_does_not_blow_up_a_sheet(tmp_path, cell, text):
    book = Workbook()
    for row in [["site", "a", "b"], ["A_S1", 1.5, 2.5], ["B_S2", 3.5, 5.5], ["C_S3", 2.5, 7.5]]:
        book.active.append(row)
    book.active[cell] = text
    book.save(tmp_path / "table.xlsx")
    rows = sheet_rows(Source(tmp_path / "table.xlsx"), None, bool)[2]
    assert sum(map(len, rows)) <= 4 * 30
    assert len(rows) == 4
    assert pn.read(tmp_path / "table.xlsx").X.tolist() == [[1.5, 3.5, 2.5], [2.5, 5.5, 7.5]]
