"""Tables with one row per run and feature."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import phosphonorm as pn
from phosphonorm._core.runtime.messages import InputError
from phosphonorm.io._text import table as table_module
from tests.io.files import rows_of, save

nan = np.nan
Q_VALUES = [
    "Q.Value",
    "Global.Q.Value",
    "Lib.Q.Value",
    "Global.PG.Q.Value",
    "Lib.PG.Q.Value",
    "PG.Q.Value",
]


@pytest.fixture
def report():
    """A DIA-NN report in which some rows fail each q-value, and some are absent."""
    rng = np.random.default_rng(0)
    peptides = ["".join(rng.choice(list("ADEFGL"), 8)) + "K" for _ in range(60)]
    rows = pd.DataFrame(
        [
            (f"D:\\raw\\run{run}.raw", f"run{run}", f"P{at // 3}", f"G{at // 3}", peptide, f"{peptide}2", 2,
             1000.5 * (at // 3 + 1) + run)
            for at, peptide in enumerate(peptides)
            for run in range(4)
        ],
        columns=["File.Name", "Run", "Protein.Group", "Genes", "Modified.Sequence", "Precursor.Id",
                 "Precursor.Charge", "PG.MaxLFQ"],
    )  # fmt: skip
    rows["PG.Quantity"] = 7.0
    rows["Precursor.Normalised"] = rng.lognormal(10, 1, len(rows)).round(2)
    for name in Q_VALUES:
        rows[name] = rng.choice([0.001, 0.03, 0.2], len(rows), p=[0.84, 0.08, 0.08])
    return rows.sample(frac=0.9, random_state=0)


@pytest.mark.parametrize("saved", ["text", "large text", "large quoted text", "parquet"])
def test_diann_report_against_pandas(tmp_path, monkeypatch, report, saved):
    path = tmp_path / "report"
    if saved == "parquet":
        report.drop(columns="File.Name").to_parquet(path, index=False)
    else:
        report.to_csv(path, sep="\t", index=False, quoting=2 if "quoted" in saved else 0)
    if saved.startswith("large"):
        monkeypatch.setattr(table_module, "_CHUNK_CHARACTERS", 1000)
        monkeypatch.delattr(table_module.Table, "read")  # the slow path
    precursors = report[(report[Q_VALUES[:3]] <= 0.01).all(axis=1)]
    proteins = precursors[
        (precursors[Q_VALUES[3:5]] <= 0.01).all(axis=1) & (precursors["PG.Q.Value"] <= 0.05)
    ]
    for adata, rows, key, column, quantity in (
        (pn.read(path), proteins, "protein", "Protein.Group", "PG.MaxLFQ"),
        (pn.read(path, intensity="Precursor.Normalised"), precursors, "id", "Precursor.Id", "Precursor.Normalised"),
    ):  # fmt: skip
        expected = rows.pivot_table(quantity, "Run", column)
        assert list(adata.obs_names) == list(expected.index)
        assert sorted(adata.var[key]) == list(expected.columns)
        assert_allclose(adata.X, expected[adata.var[key]])
        assert any("Global.Q.Value above 0.01" in text for text in pn.io.describe(adata).choices)


def test_a_row_without_its_run_is_no_sample(tmp_path, report):
    report.iloc[2, :2] = ""
    report.to_csv(tmp_path / "report", index=False)
    with pytest.raises(ValueError, match="data row 3 has nothing in the column 'Run'"):
        pn.read(tmp_path / "report")


def test_a_stray_quote_in_a_large_report_swallows_no_rows(tmp_path, monkeypatch, report):
    monkeypatch.setattr(table_module, "_CHUNK_CHARACTERS", 1000)
    lines = report.assign(Note="x").to_csv(sep="\t", index=False).splitlines()
    lines[5], lines[9] = lines[5][:-1] + '"x', lines[9] + '"'
    (tmp_path / "report").write_text("\n".join(lines))
    with pytest.raises(ValueError, match="quotation mark"):
        pn.read(tmp_path / "report")


def test_diann_phosphopeptides_and_channels(tmp_path):
    path = save(tmp_path, """
Run | Channel | Protein.Group | Modified.Sequence | Precursor.Id | Precursor.Charge | PG.MaxLFQ | Precursor.Normalised | Q.Value | Channel.Q.Value | PTM.Site.Confidence | Decoy
a | L | P1 | AS(UniMod:21)K | AS(UniMod:21)K2 | 2 | 500 | 100 | 0 | 0 | 0.4 | 0
a | H | P1 | AS(UniMod:21)K | AS(UniMod:21)K2 | 2 | 600 | 200 | 0 | 0 | 0.9 | 0
b | L | P1 | AS(UniMod:21)K | AS(UniMod:21)K2 | 2 | 700 | 300 | 0 | 0.2 | 1 | 0
b | H | P1 | AS(UniMod:21)K | AS(UniMod:21)K2 | 2 | 800 | 400 | 0 | 0 | 0.5 | 0
b | L | P1 | GT(UniMod:21)K | GT(UniMod:21)K2 | 2 | 700 | 900 | 0 | 0 | 0.6 | 0
b | H | P9 | KS(UniMod:21)A | KS(UniMod:21)A2 | 2 | 900 | 900 | 0 | 0 | 1 | 1
""")  # fmt: skip
    with pytest.warns(pn.PhosphonormWarning, match="intensity='Precursor.Normalised'"):
        assert pn.read(path).to_df()["P1"].to_dict() == {
            "H a": 600,
            "L a": 500,
            "H b": 800,
            "L b": 700,
        }
    adata = pn.read(path, intensity="Precursor.Normalised")
    assert_array_equal(adata.X, [[200, nan], [100, nan], [400, nan], [nan, 900]])
    assert adata.var["localization_prob"].to_dict() == {"ASK_pS2_z2": 0.9, "GTK_pT2_z2": 0.6}
    assert list(adata.obs["batch"]) == list("aabb")


def test_spectronaut_precursors_leave_out_what_was_not_measured(tmp_path):
    adata = pn.read(save(tmp_path, """
R.Condition | R.FileName | PG.ProteinGroups | EG.PrecursorId | EG.Qvalue | EG.IsImputed | EG.IsDecoy | EG.PTMAssayProbability | FG.Quantity | F.FrgIon
Not Defined | a | P1 | _AS[Phospho (STY)]K_.2 | 0.001 | False | False | 0.6 | 1000 | y3
Not Defined | a | P1 | _AS[Phospho (STY)]K_.2 | 0.001 | False | False | 0.6 | 1000 | y4
Not Defined | b | P1 | _AS[Phospho (STY)]K_.2 | 0.001 | False | False | 0.7 | 2000 | y3
Not Defined | c | P1 | _AS[Phospho (STY)]K_.2 | 0.2 | False | False | 1 | 3000 | y3
Not Defined | a | P1 | _GK_.3 | 0.001 | True | False | NaN | 4000 | y3
Not Defined | b | P1 | _GK_.3 | 0.001 | False | False | NaN | 1 | y3
Not Defined | c | P1 | _GK_.3 | 0.001 | False | False | NaN | 5000 | y3
Not Defined | c | P1 | _KG_.3 | 0.001 | False | True | NaN | 5000 | y3
"""))  # fmt: skip
    assert_array_equal(adata.X, [[1000, nan], [2000, nan], [nan, 5000]])
    assert list(adata.var_names) == ["ASK_pS2_z2", "GK_z3"]
    assert_array_equal(adata.var["localization_prob"], [0.7, nan])
    assert "condition" not in adata.obs


def test_a_missing_fragment_is_no_drop_in_abundance(tmp_path):
    heights, shares = {"a": 1000, "b": 2000, "c": 4000, "d": 500}, {"y3": 0.6, "y4": 0.3, "y5": 0.1}
    rows = pd.DataFrame(
        [("P1", "AAK", 2, ion, "light", run, height * share, False)
         for run, height in heights.items() for ion, share in shares.items()],
        columns=["Protein Name", "Peptide Modified Sequence", "Precursor Charge", "Fragment Ion",
                 "Isotope Label Type", "File Name", "Area", "Truncated"],
    )  # fmt: skip
    heavy = rows.assign(**{"Isotope Label Type": "heavy"})
    rows.loc[3, "Area"] = nan
    rows.loc[7, ["Area", "Truncated"]] = 5.0, True
    pd.concat([rows.drop(index=11), heavy]).to_csv(tmp_path / "skyline.csv", index=False)
    assert_allclose(pn.read(tmp_path / "skyline.csv").X[:, 0], list(heights.values()))


def test_msstats_sums_fractions_and_marks_technical_replicates(tmp_path):
    header = "ProteinName | PeptideSequence | PrecursorCharge | Condition | BioReplicate | Run | Fraction | Intensity\n"
    rows = "P1 | AK | 2 | x | 1 | r1 | 1 | 100\nP1 | AK | 2 | x | 1 | r2 | 2 | 200\nP1 | AK | 2 | y | 2 | r3 | 1 | 700"
    assert pn.read(save(tmp_path, header + rows)).to_df()["AK"].to_dict() == {
        "x_1": 300,
        "y_2": 700,
    }
    adata = pn.read(save(tmp_path, header + rows.replace("r2 | 2", "r2 | 1")))
    assert adata.obs["sample"].to_dict() == {"r1": "x_1", "r2": "x_1", "r3": "y_2"}


def test_msstats_tmt_plexes_bridges_and_site_summaries(tmp_path):
    path = save(tmp_path, """
Mixture | TechRepMixture | Run | Channel | Protein | Abundance | BioReplicate | Condition
m1 | 1 | r1 | 127C | P1_S10 | 11 | 1 | x
m1 | 1 | r1 | 127N | P1_S10 | 12 | Norm | Norm
m1 | 1 | r1 | 128N | P1_S10 | 2 | Empty | Empty
m2 | 1 | r2 | 127C | P1_S10 | 13 | 2 | y
m2 | 1 | r2 | 127N | P1_S10 | 14 | Norm | Norm
""")  # fmt: skip
    adata = pn.read(path)
    assert adata.to_df()["P1_S10"].to_dict() == {
        "127N m1": 12,
        "127C m1": 11,
        "127N m2": 14,
        "127C m2": 13,
    }
    assert list(adata.obs["batch"]) == ["m1", "m1", "m2", "m2"]
    assert list(adata.obs["is_bridge"]) == [True, False, True, False]
    assert (pn.io.describe(adata).scale, adata.var["position"].item()) == ("log2", 10)
    assert_array_equal(
        pn.read(path, pd.DataFrame({"label": ["m2_127C", "r1_127N"]})).X, [[13], [12]]
    )


LONG = """
lysate | group | target | gene | signal | cv
s1 | ctl | pAkt | AKT1 | 0.5 | 0.1
s2 | drug | pAkt | AKT1 | 0 | 0.2
s2 | drug | p53 | TP53 | 2.5 | 0.3
s3 | drug | p53 | TP53 | 1.5 | 0.4
"""
COLUMNS = ("lysate", "target", "signal")


def test_names_that_look_the_same_are_the_same(tmp_path):
    text = LONG.replace("s2", "\u00e9 2", 1).replace("s2", "e\u0301\u00a02")
    assert list(pn.read(save(tmp_path, text), long=COLUMNS).obs_names) == ["s1", "\u00e9 2", "s3"]


def test_any_long_table(tmp_path):
    adata = pn.read(save(tmp_path, LONG), long=COLUMNS)
    assert_array_equal(adata.X, [[0.5, nan], [0, 2.5], [nan, 1.5]])
    assert adata.obs["condition"].to_dict() == {"s1": "ctl", "s2": "drug", "s3": "drug"}
    assert adata.var["gene"].to_dict() == {"pAkt": "AKT1", "p53": "TP53"}
    assert pn.io.describe(adata).left_out == {"other columns": ["cv"]}
    header, *rows = rows_of(LONG)
    pd.DataFrame(rows, columns=header).astype({"signal": float}).to_parquet(tmp_path / "long")
    assert_frame_equal(pn.read(tmp_path / "long", long=COLUMNS).to_df(), adata.to_df())


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        (LONG, ("lysate", "target"), "three different columns"),
        (LONG, ("lysate", "target", "signals"), "nearest: 'signal'"),
        (
            LONG,
            ("group", "target", "signal"),
            "several values for the feature 'p53' in the sample 'drug'",
        ),
        (LONG.replace("s3", "~"), COLUMNS, "data row 4 has nothing in the column 'lysate'"),
    ],
)
def test_a_long_table_that_cannot_be_read(tmp_path, text, columns, message):
    with pytest.raises(InputError, match=message) as caught:
        pn.read(save(tmp_path, text), long=columns)
    assert caught.value.option == "long"
