"""Tables that hold more than their samples, or hold them in an unusual way."""

import warnings

import numpy as np
import pandas as pd
import pytest

import phosphonorm as pn
from tests.io.files import save

LABELS = [f"{group}_{number}" for group in ("ctl", "trt") for number in (1, 2, 3)]
_rng = np.random.default_rng(1)
RAW = pd.DataFrame(
    np.exp2(_rng.normal(21, 2, (60, 1)) + _rng.normal(0, 0.2, (60, 6))).round(),
    pd.Index([f"PR{number}" for number in range(60)], name="Protein"),
    LABELS,
)


def read(path, *design, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        adata = pn.read(path, *design, **options)
    return adata, " ".join(str(warning.message) for warning in caught)


def read_frame(folder, frame, **options):
    frame.to_csv(folder / "table.csv")
    return read(folder / "table.csv", **options)


SECOND = {
    "scaled": (RAW / RAW.median() * 1e6).round(1),
    "logged": np.log2(RAW / RAW.median()).round(3) + 20,
    "quantiles": RAW.rank().map(lambda rank: np.sort(RAW.to_numpy()[:, 0])[int(rank) - 1]),
}


@pytest.mark.parametrize("kind", SECOND)
@pytest.mark.parametrize("header", ["{}", "{}.1", "adj {}"])
def test_a_second_block_is_no_further_samples(tmp_path, kind, header):
    both = pd.concat([RAW, SECOND[kind].rename(columns=header.format)], axis=1)
    adata, said = read_frame(tmp_path, both)
    assert list(adata.obs_names) == LABELS
    assert said
    np.testing.assert_array_equal(adata.X, RAW.T)


@pytest.mark.parametrize("header", ["LFQ intensity {} norm", "LFQ intensity {}.1"])
def test_a_second_block_in_an_export(tmp_path, header):
    blocks = [RAW.add_prefix("LFQ intensity "), SECOND["scaled"].rename(columns=header.format)]
    both = pd.concat(blocks, axis=1).rename_axis("Protein IDs")
    adata, said = read_frame(tmp_path, both)
    assert list(adata.obs_names) == LABELS
    assert "several quantities" in said
    other = "norm" if "norm" in header else "block 2"
    other = next(name for name in said.split("'") if name.endswith(other))
    adata, said = read_frame(tmp_path, both, intensity=other)
    np.testing.assert_array_equal(adata.X, SECOND["scaled"].T)


@pytest.mark.parametrize(
    ("header", "factors", "n_samples", "words"),
    [
        ("IRS_{}", 6, 6, "several quantities"),
        ("{}.1", 6, 12, "second column"),
        ("final {}", 1, 6, "several quantities"),
    ],
)
def test_a_second_block_in_another_order(tmp_path, header, factors, n_samples, words):
    corrected = RAW * np.random.default_rng(0).uniform(0.5, 2, (60, factors))
    adata, said = read_frame(
        tmp_path, pd.concat([RAW, corrected.rename(columns=header.format)], axis=1)
    )
    np.testing.assert_array_equal(adata.X[:6], RAW.T)
    assert adata.n_obs == n_samples
    assert words in said


def test_copies_of_some_samples_are_pointed_out(tmp_path):
    some = SECOND["scaled"].iloc[:, :3].add_prefix("final ")
    assert "'ctl_1', 'final ctl_1'" in read_frame(tmp_path, pd.concat([RAW, some], axis=1))[1]


def test_close_replicates_stay_samples(tmp_path):
    again = (RAW * np.random.default_rng(0).normal(1, 0.03, RAW.shape)).add_suffix(" again")
    adata, said = read_frame(tmp_path, pd.concat([RAW, again], axis=1))
    assert (adata.n_obs, said) == (12, "")


@pytest.mark.parametrize("groups", [[[0], [1], [2], [3], [4], [5]], [[0, 1, 2], [3, 4], [5]]])
def test_the_areas_of_groups_of_one_run(tmp_path, groups):
    frame = RAW.add_suffix(".raw Normalized Area")
    for number, members in enumerate(groups, 1):
        means = RAW.iloc[:, members].mean(axis=1)
        frame[f"Group {number} Normalized Area"] = [float(f"{mean:.2e}") for mean in means]
    np.testing.assert_array_equal(read_frame(tmp_path, frame)[0].X, RAW.T)


@pytest.mark.parametrize("count", [1, 40, 60])
def test_starred_values_are_missing(tmp_path, count):
    frame = RAW.add_suffix(" Protein Abundance").astype(object)
    frame.iloc[:count, 4] = [f"*{value:.4E}" for value in RAW.iloc[:count, 4]]
    adata, said = read_frame(tmp_path, frame)
    assert (adata.n_obs, np.isnan(adata.X).sum()) == (6, count)
    assert "asterisk" in said


@pytest.mark.parametrize("mark", ["{}*", "<{}", "({})", "{} (imputed)"])
def test_other_marks_lose_no_sample_in_silence(tmp_path, mark):
    frame = RAW.add_suffix(" Area").astype(object)
    frame.iloc[:40, 5] = list(map(mark.format, RAW.iloc[:40, 5]))
    with pytest.raises(ValueError, match="'trt_3 Area', row 2"):
        read_frame(tmp_path, frame)


def test_an_annotation_with_marked_numbers_is_no_sample(tmp_path):
    frame = RAW.assign(IC50=[f">{at}" if at % 2 else at / 7 for at in range(60)])
    assert list(read_frame(tmp_path, frame)[0].obs_names) == LABELS


@pytest.mark.parametrize("place", [0, 3, 6])
@pytest.mark.parametrize(("header", "n_samples"), [("Effect", 6), ("trt_4", 7), ("pool", 7)])
def test_an_empty_column(tmp_path, place, header, n_samples):
    frame = RAW.copy()
    frame.insert(place, header, "")
    assert read_frame(tmp_path, frame)[0].n_obs == n_samples


FIRST_SHEETS = {
    "settings": pd.DataFrame([["demo"] * 6, range(6), ["x"] * 6], ["project", "job", "engine"], LABELS),
    "pivot": RAW.iloc[:, :2].rename(index="Average of {}".format),
    "design": pd.DataFrame({"condition": list("aaabbb"), "replicate": [1, 2, 3] * 2}, LABELS).rename_axis("label"),
    "legend": pd.DataFrame({"TMT": range(126, 132), "Amount": 10.5}, LABELS).rename_axis("Column"),
    "limma": pd.DataFrame(_rng.random((60, 5)), RAW.index, ["logFC", "AveExpr", "t", "P.Value", "B"]),
    "statistics": pd.DataFrame({"log2FC": np.linspace(-1, 1, 60), "p value": 0.5}, RAW.index),
}  # fmt: skip


@pytest.mark.parametrize("first", FIRST_SHEETS)
def test_the_sheet_of_measurements_is_read(tmp_path, first):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        FIRST_SHEETS[first].to_excel(book, sheet_name="A")
        RAW.to_excel(book, sheet_name="B")
    np.testing.assert_array_equal(read(tmp_path / "book.xlsx")[0].X, RAW.T)


@pytest.mark.parametrize("title", ["Phospho after QC", "Supplementary information"])
def test_a_word_in_its_title_does_not_rule_out_a_sheet(tmp_path, title):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        RAW[:50].to_excel(book, sheet_name=title)
        RAW.to_excel(book, sheet_name="B")
    assert read(tmp_path / "book.xlsx")[0].n_vars == 50


def test_a_small_table_goes_before_a_large_one_and_keeps_its_error(tmp_path):
    def saved(first):
        with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
            first.to_excel(book, sheet_name="A")
            RAW.to_excel(book, sheet_name="B")
        return tmp_path / "book.xlsx"

    assert read(saved(RAW[:6]))[0].n_vars == 6
    with pytest.raises(ValueError, match="'oops' is not a number"):
        read(saved(RAW.astype(object).mask(RAW.eq(RAW.iloc[3, 3]), "oops")))


@pytest.mark.parametrize(
    ("header", "levels", "first"),
    [
        ("Concentration (uM)", [0.01, 0.1, 1, 10] * 2, "drugA_0.01"),
        ("Inhibitor [nM]", [0, 5, 50, 500] * 2, "drugA_0"),
        ("Serum %", [0, 1, 5, 10] * 2, "drugA_0"),
        ("Passage", [3, 4, 5, 6] * 2, "drugA_1"),
        ("Radiation (Gy)", [0, 2, 4, 8] * 2, "drugA_0"),
        ("Protein concentration", [1.5, 1.2, 1.1, 1.9] * 2, "drugA_1"),
    ],
)
def test_doses_are_no_replicates(tmp_path, header, levels, first):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(8, 12)).round(3)).add_prefix(
        "Akt_pS47"
    )
    frame.insert(0, header, list(map(str, levels)))
    frame.index = pd.Index(["drugA"] * 4 + ["drugB"] * 4, name="Drug")
    adata, said = read_frame(tmp_path, frame, scale="log2")
    assert (adata.obs_names[0], adata.n_vars) == (first, 12)
    assert ("as replicates" in said) == (first == "drugA_1")


@pytest.mark.parametrize(
    "columns",
    [
        {"Gene": ["A", "A", "B"], "Site": ["pS10", "pS11", "pT5"]},
        {"Symbol": ["A", "A", "B"], "site": ["s10", "s11", "t5"]},
        {"Gene": ["A", "A", "B"], "Amino Acid": list("SST"), "Positions Within Proteins": ["10;3", "11", "5"]},
        {"ID": ["A_S10", "A_S11", "B_T5"]},
    ],
)  # fmt: skip
def test_sites_of_a_plain_table_and_its_way_back(tmp_path, columns):
    frame = pd.concat([pd.DataFrame(columns), RAW[:3].reset_index(drop=True)], axis=1)
    frame.to_csv(tmp_path / "sites.csv", index=False)
    adata = pn.read(tmp_path / "sites.csv")
    assert (
        list(adata.var_names)
        == list(adata.var["gene"] + "_" + adata.var["site"])
        == ["A_S10", "A_S11", "B_T5"]
    )
    pn.write(adata, tmp_path / "back.csv")
    assert (tmp_path / "back.csv").read_text() == (tmp_path / "sites.csv").read_text()


def test_the_column_that_will_filter_sites_is_named(tmp_path):
    adata, _ = read_frame(tmp_path, RAW.assign(**{"Site probability": np.linspace(0.5, 1, 60)}))
    assert "'Site probability', so an analysis drops" in " ".join(pn.io.describe(adata).choices)


def test_a_core_workbook_with_one_sheet(tmp_path):
    rows = [
        ["", "", "", "Gene Name", "AKT1,AKT2", "BAX", "RPS6"],
        ["Order", "Category_1", "Sample description", "Sample Name", "Akt_pS473", "Bax", "S6"],
        *([at, "x", f"dish {at}", label, 0.1 * at - 0.3, 0.25 - at / 7, at / 9] for at, label in enumerate(LABELS, 1)),
    ]  # fmt: skip
    pd.DataFrame(rows).to_excel(
        tmp_path / "a.xlsx", sheet_name="L4 (log_2)", header=False, index=False
    )
    adata = pn.read(tmp_path / "a.xlsx")
    assert (list(adata.var["gene"]), adata.uns["phosphonorm"]["scale"]) == (
        ["AKT1;AKT2", "BAX", "RPS6"],
        "log2",
    )


@pytest.mark.parametrize(
    "column", ["Lib.Peptidoform.Q.Value", "Global.Peptidoform.Q.Value", "PTM.Q.Value"]
)
def test_diann_peptidoforms_sites_and_times(tmp_path, column):
    text = f"""
Run | Protein.Group | Modified.Sequence | Precursor.Id | Precursor.Normalised | RT | Protein.Sites | {column}
a | P1 | AC(UniMod:4)S(UniMod:21)PK | one | 1000 | 10 | [P1:C11,S12] | 0.01
b | P1 | AC(UniMod:4)S(UniMod:21)PK | one | 2000 | 12 | [P1:C11,S12] | 0.01
a | P2 | GGS(UniMod:21)PK | two | 3000 | 20 | [P2:S5] | 0.02
a | P3 | LLSPK | three | 4000 | 30 | ~ | 0.6
"""
    var = pn.read(save(tmp_path, text)).var
    assert var[["id", "site", "retention_time"]].to_numpy().tolist() == [
        ["one", "S12", 11],
        ["three", "", 30],
    ]


def mztab(folder, references, modification="3-UNIMOD:21"):
    rows = [["MTD", "mzTab-version", "1.0.0"]]
    for number, reference in enumerate(references, 1):
        rows.append(["MTD", f"assay[{number}]-sample_ref", reference and f"sample[{reference}]"])
    rows += [
        ["MTD", "study_variable[1]-assay_refs", "assay[1],assay[2]"],
        ["MTD", "study_variable[2]-assay_refs", "assay[3],assay[4]"],
        ["PEH", "sequence", "accession", "modifications", "retention_time"]
        + [f"peptide_abundance_assay[{number}]" for number in (1, 2, 3, 4)],
        ["PEP", "AASTAASK", "P1", modification, "61.5|70", "1000", "2000", "3000", "4000"],
    ]
    (folder / "a.mztab").write_text("\n".join(map("\t".join, rows)) + "\n")
    return read(folder / "a.mztab")


def test_the_precursors_of_an_mztab_file_are_its_peptides(tmp_path):
    text = """
MTD | mzTab-version | 1.0.0
PRH | accession | protein_abundance_assay[1]
PRT | P1 | 1000
PEH | sequence | accession | charge | peptide_abundance_assay[1]
PEP | ASTK | P1 | 2 | 400
"""
    assert pn.read(save(tmp_path, text)).X.tolist() == [[1000]]
    assert pn.read(save(tmp_path, text), intensity="precursors").X.tolist() == [[400]]


def test_mztab_samples(tmp_path):
    adata, _ = mztab(tmp_path, ["1", "1", "2", ""])
    assert list(adata.obs["sample"]) == ["sample[1]", "sample[1]", "sample[2]", "assay[4]"]
    assert adata.var["retention_time"].iloc[0] == 61.5
    assert "sample" not in mztab(tmp_path, [""] * 4)[0].obs
    adata, said = mztab(tmp_path, ["1"] * 4)
    assert "sample" not in adata.obs
    assert "different study variables" in said


@pytest.mark.parametrize(
    ("places", "modification", "probability"),
    [
        (["(3|4){0.8}|7{0.2}"], "1 Phospho", 0),
        (["3{0.8}|7{0.2}"], "[3] Phospho (S)", 0.8),
        (["3{0.9}|4{0.3}|7{0.8}"] * 2, "[3] Phospho (S)|[7] Phospho (S)", 0.8),
    ],
)
def test_mztab_ambiguous_positions(tmp_path, places, modification, probability):
    text = ",".join(f"{listed}-UNIMOD:21" for listed in places)
    text = text.replace("{", "[MS,MS:1001876, modification probability, ").replace("}", "]")
    row = mztab(tmp_path, [], text)[0].var.iloc[0]
    assert (row["modification"], row["localization_prob"]) == (modification, probability)


def test_perseus_with_its_additional_matrices(tmp_path):
    text = """
a | b | c | Name
#!{Type}E | E | E | T
#!{C:Group}x | x | y | ~
20,5;False;0 | 18;True;0 | 21;False;NaN | one
NaN;False;0 | 22,25;False;1 | 23;False;0 | two
"""
    adata = pn.read(save(tmp_path, text), scale="log2")
    np.testing.assert_array_equal(adata.X, [[20.5, np.nan], [np.nan, 22.25], [21, 23]])
    assert (list(adata.var_names), list(adata.obs["condition"])) == (["one", "two"], list("xxy"))


def test_tmt_integrator_modified_peptides(tmp_path):
    text = """
Index | Gene | ProteinID | Peptide | Assigned Modification | SequenceWindow | Start | End | MaxPepProb | ReferenceIntensity | a | b
P1_AsMtK | G1 | P1 | AsMtK | 4T(79.9663), 2S(79.9663),3M(15.9949) | LLLLLLR.ASMTK.GGGGGGG | 11 | 15 | 1 | 900 | 1000 | 2000
P1_ASMTK | G1 | P1 | ASMTK | ~ | LLLLLLR.ASMTK.GGGGGGG | 11 | 15 | 1 | 900 | 3000 | 4000
"""
    var = pn.read(save(tmp_path, text)).var
    assert var[["modification", "site", "window"]].to_numpy().tolist() == [
        ["[2] Phospho (S)|[3] Oxidation (M)|[4] Phospho (T)", "S12;T14", "LLLLLRASMTKGGGG;LLLRASMTKGGGGGG"],
        ["", "", ""],
    ]  # fmt: skip


@pytest.mark.parametrize(
    "text",
    [
        "Peptide | RT (min) | a_1 | a_2\nAASK | 12.5 | 1000000 | 2000000",
        "Sequence | Proteins | Retention time | Intensity a\nAASK | P1 | 12,5 | 1000",
        "Modified sequence | Raw file | Retention time | Intensity\n_AK_ | a | 12 | 900\n_AK_ | b | 13 | 800",
        "R.FileName | EG.ModifiedSequence | EG.ApexRT | FG.Quantity\na | _AK_ | 12 | 900\nb | _AK_ | 13 | 80",
        "Peptide Sequence | Protein ID | a Apex Retention Time | b Apex Retention Time | a Intensity\nAK | P1 | 12 | 13 | 900",
    ],
)  # fmt: skip
def test_retention_time(tmp_path, text):
    assert list(pn.read(save(tmp_path, text)).var["retention_time"]) == [12.5]
