"""Headers of several rows, summary rows, orientation, and tables that are no matrix."""

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

import phosphonorm as pn
from phosphonorm._core.runtime.messages import InputError
from phosphonorm.io import describe
from tests.io._formats.plain.layouts import ANTIBODIES, UNKNOWN, read_noting, read_rows, wide
from tests.io.files import rows_of

BODY = wide("Gene=name | a | b | c | d", "signal", 12)[0][1:]
VALUES = np.array([row[1:] for row in BODY]).T
GROUPS = ["ctrl", "ctrl", "drug", "drug"]
NUMBERED = "ctrl_1 ctrl_2 drug_1 drug_2"


@pytest.mark.parametrize(
    ("header", "labels", "conditions"),
    [
        ("Gene | a | b | c | d\n~ | ctrl | ctrl | drug | drug", "a b c d", GROUPS),
        ("Sample | a | b | c | d\nLabel | ctrl | ctrl | drug | drug", "a b c d", GROUPS),
        ("Gene | a | b | c | d\nGroup | 1 | 1 | 2 | 2\nAge | 61.5 | 48 | 70 | 55", "a b c d", list("1122")),
        ("~ | ctrl | ~ | drug | ~\nGene | a | b | c | d", "a b c d", GROUPS),
        ("Table S2. All sites\n~ | ctrl | ~ | drug | ~\nGene | 1 | 2 | 1 | 2", NUMBERED, GROUPS),
        ("Gene | ctrl | ~ | drug | ~\n~ | 1 | 2 | 1 | 2", NUMBERED, GROUPS),
        ("Gene | ctrl | ctrl | drug | drug\n~ | a | b | c | d", "a b c d", GROUPS),
        ("Gene | ctrl | ctrl | drug | drug\n~ | 1 | 2 | 1 | 2", NUMBERED, GROUPS),
        ("condition | ctrl | ctrl | drug | drug\nreplicate | 1 | 2 | 1 | 2\nGene | ~ | ~ | ~ | ~", NUMBERED, GROUPS),
        ("~ | wt | ~ | ko | ~\n~ | 0h | 1h | 0h | 1h\nGene | a | b | c | d", "a b c d", ["wt_0h", "wt_1h", "ko_0h", "ko_1h"]),
        ("Gene | a | b | c | d\n~ | - | - | - | -", "a b c d", []),
        ("Gene | a | b | c | d\n~ | RFU | RFU | RFU | RFU", "a b c d", []),
        ("Gene | a | b | c | d\nUnit | (a.u.) | (a.u.) | (a.u.) | (a.u.)", "a b c d", []),
        ("Date: | 2024-01-05 | By: | AB | ~\nGene | a | b | c | d", "a b c d", []),
    ],
)  # fmt: skip
def test_headers_of_several_rows(tmp_path, header, labels, conditions):
    adata, _ = read_rows(tmp_path, rows_of(header) + BODY)
    assert list(adata.obs_names) == labels.split()
    assert (list(adata.var_names), adata.X.tolist()) == ([row[0] for row in BODY], VALUES.tolist())
    assert list(adata.obs.get("condition", [])) == conditions


def test_a_design_may_use_either_row_of_names(tmp_path):
    rows = rows_of("Gene | 126 | 127N | 127C | 128N\n~ | wt1 | wt2 | ko1 | ko2") + BODY
    for labels in (["128N", "126"], ["ko2", "wt1"]):
        adata, _ = read_rows(tmp_path, rows, pd.DataFrame({"label": labels}))
        assert adata.X.tolist() == VALUES[[3, 0]].tolist()


def test_a_first_row_below_the_detection_limit_is_no_header(tmp_path):
    with pytest.raises(ValueError, match="'<LOD' is not a number"):
        read_rows(tmp_path, [["Gene", *"abcd"], ["X", *["<LOD"] * 4], *BODY])


@pytest.mark.parametrize(
    ("top", "bottom"),
    [
        (["Mean", "Median", "StdDev"], []),
        ([], ["Average", "SD", "Max"]),
        (["Total"], []),
        ([], [""]),
    ],
)
def test_summary_rows(tmp_path, top, bottom):
    top, bottom = ([[name, *VALUES.sum(axis=1)] for name in names] for names in (top, bottom))
    note = [["* Values are in arbitrary units", "", "", "", ""]]
    adata, said = read_rows(tmp_path, [["Gene", *"abcd"], *top, *BODY, *bottom, *note])
    assert (adata.X.tolist(), "summary" in said) == (VALUES.tolist(), True)
    assert len(describe(adata).left_out["summary rows"]) == len(top + bottom)


def test_features_may_be_named_like_summaries(tmp_path):
    names = ["SET", "Total Akt", "SEM1", "MAX"]
    rows = [[name, *row[1:]] for name, row in zip(names, BODY, strict=False)]
    adata, said = read_rows(tmp_path, [["Gene", *"abcd"], *rows])
    assert (list(adata.var_names), said) == (names, "")


def matrix(corner, across, down):
    values = np.random.default_rng(1).lognormal(0, 0.5, (len(down), len(across))).round(3)
    return [[corner, *across], *([name, *row] for name, row in zip(down, values, strict=True))]


@pytest.mark.parametrize("corner", ["", "ID", "Sample"])
@pytest.mark.parametrize("features", [ANTIBODIES, UNKNOWN, [f"CD{n}" for n in range(3, 9)]])
@pytest.mark.parametrize(
    "samples", [NUMBERED.split(), [f"P{n:03d}" for n in range(50)], ["liver", "heart", "lung"]]
)
def test_no_table_is_turned_round_in_silence(tmp_path, corner, features, samples):
    for rows in (matrix(corner, samples, features), matrix(corner, features, samples)):
        adata, said = read_rows(tmp_path, rows)
        is_right = list(adata.obs_names) == samples
        has_signs = features is not UNKNOWN or samples == NUMBERED.split()
        assert is_right or (not has_signs and "samples_in" in said)
        assert not said or said in describe(adata).choices
        if not has_signs:
            adata, said = read_rows(tmp_path, rows, pd.DataFrame({"label": samples}))
            assert (list(adata.var_names), said) == (features, "")


def test_the_orientation_warning_counts_all_samples(tmp_path):
    _, said = read_rows(tmp_path, matrix("", ANTIBODIES, [f"line{n}x" for n in range(901)]))
    assert "and 898 more" in said


@pytest.mark.parametrize("n_antibodies", [4, 40])
def test_the_md_anderson_workbook(tmp_path, n_antibodies):
    names = [f"{ANTIBODIES[n % 10]}{'x' * (n // 10)}" for n in range(n_antibodies)]
    book = Workbook()
    sheet = book.active
    sheet.title = "L4 (log_2)"
    sheet.append([])
    for title, cells in {
        "Antibody Name": names,
        "Antibody Origin": ["R"] * n_antibodies,
        "Gene Name": [name.upper() for name in names],
        "Slide ID": range(9001, 9001 + n_antibodies),
        "Antibody Name in Heatmap": [f"{name}-R-V" for name in names],
        "Probabilities (QC Score)": [0.91] * n_antibodies,
    }.items():
        sheet.append([*[None] * 8, title, *cells])
    described = "Order,Sample Source,Category_1,Category_2,Category_3,Sample,Sample Name,Sample description,Sample Type"
    sheet.append([*described.split(","), *names, None, "CF1", "CF2"])
    values = np.random.default_rng(0).normal(0, 1, (6, n_antibodies)).round(4)
    for row, own in enumerate(values):
        about = [
            410 + row,
            "Lab",
            "ab"[row // 3],
            None,
            None,
            row + 1,
            f"L{row}",
            f"{row}h",
            "Cell",
        ]
        sheet.append([*about, *own, None, 1.1, 0.9])
    sheet.append([*[None] * 10, "RI"])
    book.create_sheet("L4 (linear)")
    book.save(tmp_path / "core.xlsx")
    adata, _ = read_noting(tmp_path / "core.xlsx")
    assert (list(adata.obs_names), list(adata.var_names)) == ([f"L{n}" for n in range(6)], names)
    assert (adata.X.tolist(), describe(adata).scale) == (values.tolist(), "log2")
    assert (adata.var["Slide ID"].iloc[0], adata.obs["CF1"].iloc[0]) == ("9001", 1.1)


def test_merged_cells_and_averages_between_groups(tmp_path):
    rows = rows_of("""
Treatment | Akt | Bax | EGFR
DMSO | 1.5 | 2.5 | 3.5
~ | 2.5 | 3.5 | 4.5
Average | 2 | 3 | 4
drug | 5.5 | 6.5 | 7.5
~ | 6.5 | 7.5 | 8.5
Average | 6 | 7 | 8
""")
    adata, _ = read_rows(tmp_path, rows)
    assert adata.to_df()["Akt"].to_dict() == {
        "DMSO_1": 1.5,
        "DMSO_2": 2.5,
        "drug_1": 5.5,
        "drug_2": 6.5,
    }


def test_an_antibodys_validation_status_is_no_annotation(tmp_path):
    names = ["Rb.M.QC_GBL13", "Syk.M.V_GBL14", "Smac.M.QC_GBL15"]
    adata, said = read_rows(tmp_path, matrix("Sample", names, ["L1", "L2", "L3"]))
    assert (list(adata.var_names), said) == (names, "")


def test_rows_of_numbers_alone(tmp_path):
    adata, said = read_rows(tmp_path, [row[1:] for row in matrix("", ANTIBODIES, "abc")])
    assert (list(adata.var_names), adata.obs_names[0], "sample1" in said) == (
        ANTIBODIES,
        "sample1",
        True,
    )


@pytest.mark.parametrize(
    "cells",
    [
        [0, 0, 0, 1, 1, 1],
        [61, 48, 70, 55, 39, 80],
        [0.5] * 3 + [2.5] * 3,
        [310.5, 99.1, 240.2, 55.9, 170.3, 80.4],
    ],
)
def test_unknown_numbers_about_samples_are_never_silently_features(tmp_path, cells):
    rows = matrix("Sample", ANTIBODIES, [f"L{n}" for n in range(6)])
    rows = [[row[0], cell, *row[1:]] for row, cell in zip(rows, ["Qwz", *cells], strict=True)]
    assert "'Qwz'" in read_rows(tmp_path, rows)[1]
    adata, said = read_rows(tmp_path, rows, annotations=["Qwz"])
    assert (list(adata.var_names), list(adata.obs["Qwz"]), said) == (ANTIBODIES, cells, "")


@pytest.mark.parametrize("by_sample", [True, False])
@pytest.mark.parametrize(
    ("header", "runs"),
    [
        ("Sample | Antibody | RFI | CV", NUMBERED.split()),
        ("Var2 | Var1 | value", NUMBERED.split()),
        ("Run | Protein | Intensity | Score | Qvalue", ["1", "2", "3"]),
        ("Probe | Eiweiss | Wert", ["liver", "heart"]),
        ("Maus | Ziel | Messung | Fehler", ["x1", "x2", "x3", "x4"]),
        ("Condition | Gene | rep1 | rep2 | rep3", ["ctrl", "drug"]),
    ],
)
def test_a_long_table_is_never_read_as_wide(tmp_path, header, runs, by_sample):
    names = header.split(" | ")
    pairs = [(run, f"{UNKNOWN[n % 12]}{n}x") for run in runs for n in range(600)]
    pairs = pairs if by_sample else sorted(pairs, key=lambda pair: pair[1])
    values = np.random.default_rng(0).lognormal(5, 1, (len(pairs), len(names) - 2)).round(2)
    rows = [names, *([*pair, *row] for pair, row in zip(pairs, values, strict=True))]
    for design in (None, pd.DataFrame({"label": runs})):
        with pytest.raises(
            InputError, match=f"long=\\('{names[0]}', '{names[1]}', '{names[2]}'\\)"
        ) as caught:
            read_rows(tmp_path, rows, design)
        assert caught.value.option == "long"
    assert read_rows(tmp_path, rows, long=names[:3])[0].shape == (len(runs), 600)


@pytest.mark.parametrize(
    "design",
    [
        "label | condition | replicate | RIN\na | ctrl | 1 | 7.5\nb | drug | 1 | 8.1",
        "Name | Fraction | Experiment | PTM\nrun1 | 1 | a | ~\nrun2 | 2 | a | ~",
        "sample | group\na | 1\nb | 2",
        "source name | characteristics[mass] | comment[data file]\na | 2 | a.raw\nb | 3 | b.raw",
    ],
)
def test_a_design_given_as_the_table_is_named(tmp_path, design):
    with pytest.raises(InputError, match="looks like a design"):
        read_rows(tmp_path, rows_of(design))


def test_a_table_with_labelled_rows_is_written_back_as_it_was(tmp_path):
    rows = rows_of("Sample | Akt | Bax\nx | 1.5 | 2.5\nx | 3.5 | 4.5\ny | 0.5 | 1.0\ny | 0.1 | 1.1")
    pn.write(read_rows(tmp_path, rows)[0], tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == (tmp_path / "table.csv").read_text()


@pytest.mark.parametrize("features", [ANTIBODIES, UNKNOWN])
@pytest.mark.parametrize(
    "described",
    [
        {"Cell line": [*"XXXYYY"], "Target": ["AKT1", "EGFR", "PTEN"] * 2},
        {"Sample": [f"L{n}" for n in range(6)], "Gene": ["AKT1", "EGFR"] * 3},
        {"Drug": ["dmso"] * 3 + ["mek"] * 3, "Dose": [0, 0.1, 1] * 2},
        {"PatientID": [*"uvwxyz"], "Age at dx": [61, 48, 70, 55, 39, 80], "Tumor size (cm)": [1.5, 2.1, 0.9, 1.2, 1.7, 1.1]},
    ],
)  # fmt: skip
def test_rows_described_by_factors_and_clinical_numbers(tmp_path, described, features):
    about = [list(described), *zip(*described.values(), strict=True)]
    rows = [
        [*own, *row[1:]] for own, row in zip(about, matrix("", features, "abcdef"), strict=True)
    ]
    adata, _ = read_rows(tmp_path, rows)
    assert (list(adata.var_names), adata.X[5, 0]) == (features, rows[6][len(described)])


def test_numbered_replicates_in_a_design_do_not_turn_the_table(tmp_path):
    rows = matrix("", ANTIBODIES, "wxyz")
    rows.insert(1, ["Slide ID", *range(1, 11)])
    design = pd.DataFrame({"label": [*"wxyz"], "condition": "a", "replicate": [1, 2, 3, 4]})
    assert read_rows(tmp_path, rows, design)[0].shape == (4, 10)


def test_a_slip_in_the_tables_own_groups_is_reported(tmp_path):
    rows = rows_of("Gene | a | b | c | d\nGroup | ctrl | Ctrl | drug | drug") + BODY
    assert "'Ctrl', 'ctrl' differ only" in read_rows(tmp_path, rows)[1]


def test_one_concentration_per_lysate_is_still_read(tmp_path):
    rows = rows_of("Sample Name | sample concentration [mg/ml]\nL1 | 3.1\nL2 | 2.8\nL3 | 2.5")
    adata, said = read_rows(tmp_path, rows)
    assert (adata.X.tolist(), "may describe the samples" in said) == ([[3.1], [2.8], [2.5]], True)
