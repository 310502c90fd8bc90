import warnings

import numpy as np
import pandas as pd
import pytest
import rdata
from numpy.testing import assert_allclose, assert_array_equal

import phosphonorm as pn
from tests.io.files import RPPA, SITES, save, save_variant

nan = np.nan

# The same phosphopeptide, AASTK with phosphate on S3, in two runs of each program.
PEPTIDES = {
    "maxquant evidence": """
Sequence | Modifications | Modified sequence | Phospho (STY) Probabilities | Proteins | Raw file | Experiment | Intensity
AASTK | Phospho (STY) | _AAS(ph)TK_ | AAS(0.9)T(0.1)K | P1 | f1 | a | 400
AASTK | Phospho (STY) | _AAS(ph)TK_ | AAS(0.6)T(0.4)K | P1 | f2 | a | 600
AASTK | Phospho (STY) | _AAS(ph)TK_ | AAS(0.7)T(0.3)K | P1 | f3 | b | 2000
MK | Oxidation (M) | _(Acetyl (Protein N-term))M(Oxidation (M))K_ | ~ | P2 | f3 | b | 500
MK | Oxidation (M) | _(Acetyl (Protein N-term))M(Oxidation (M))K_ | ~ | P2 | f1 | a | ~
""",
    "diann": r"""
Protein.Group | Genes | Stripped.Sequence | Modified.Sequence | Precursor.Charge | D:\raw\a.raw | /data/b.mzML
P1 | G1 | AASTK | AAS(UniMod:21)TK | 2 | 1000 | 2000
P2 | G2 | MK | (UniMod:1)M(UniMod:35)K | 2 | ~ | 500
""",
    "fragpipe": """
Peptide Sequence | Modified Sequence | Protein | Protein ID | Gene | a Spectral Count | a Intensity | b Intensity | a MaxLFQ Intensity | b MaxLFQ Intensity
AASTK | AAS[79.9663]TK | sp|P1|X | P1 | G1 | 3 | 1.0E3 | 2000 | 7 | 8
MK | n[42.0106]M[15.9949]K | sp|P2|Y | P2 | G2 | 0 | 0.0 | 500 | 9 | 9
""",
    "proteome_discoverer": """
Annotated Sequence | Modifications | Master Protein Accessions | Modifications in Master Proteins | Abundance Ratio: (F2) / (F1) | Abundance: F1: Sample | Abundance: F2: Sample | Abundances Count: F1: Sample
[K].AAsTK.[N] | 1xPhospho [S3(90)] | P1 | P1 1xPhospho [S13(90)] | 2 | 1000 | 2000 | 1
[-].MK.[A] | 1xAcetyl [N-Term]; 1xOxidation [M1] | P2 | ~ | ~ | ~ | 500 | 1
""",
    "progenesis": """
~ | ~ | ~ | ~ | ~ | Normalized abundance | ~ | Raw abundance | ~ | Spectral counts | ~
~ | ~ | ~ | ~ | ~ | ctrl | drug | ctrl | drug | ctrl | drug
# | Retention time (min) | Sequence | Modifications | Accession | a | b | a | b | a | b
1 | 10.5 | AASTK | [3] Phospho (S) | P1 | 700 | 800 | 1000 | 2000 | 1 | 1
2 | 11.5 | MK | [N-term] Acetyl (N-term)|[1] Oxidation (M) | P2 | 900 | 900 | 0 | 500 | 1 | 1
""",
    "table": """
Modified sequence | a | b
AAS[Phospho (STY)]TK | 1000 | 2000
[Acetyl (Protein N-term)]M[Oxidation (M)]K | 0 | 500
""",
}


@pytest.mark.parametrize("name", PEPTIDES)
def test_peptide_formats_agree_and_feed_pairwise(tmp_path, name):
    path = save(tmp_path, PEPTIDES[name])
    adata = pn.read(path)
    assert_array_equal(adata.X, [[1000, nan], [2000, 500]])
    assert list(adata.var["sequence"]) == ["AASTK", "MK"]
    assert list(adata.var["modification"]) == [
        "[3] Phospho (S)",
        "[N-term] Acetyl (N-term)|[1] Oxidation (M)",
    ]
    assert list(adata.obs_names) == (
        ["F1: Sample", "F2: Sample"] if name == "proteome_discoverer" else ["a", "b"]
    )
    if name in ("maxquant evidence", "proteome_discoverer"):
        assert adata.var["localization_prob"].iloc[0] == 0.9
    assert_array_equal(getattr(pn.io, f"read_{name.split()[0]}")(path).X, adata.X)

    plain = pn.read(save(tmp_path, PEPTIDES["diann"].replace("2000", "8000"), "plain.txt"))
    plain.obs_names = adata.obs_names
    with pytest.warns(pn.PhosphonormWarning, match="Only 1 anchors"):
        assert_allclose(pn.PairwiseNormalizer(center=False).fit(adata, plain).factors_, [0.5, 2])


@pytest.mark.parametrize(
    ("headers", "labels", "in_design"),
    [
        ("D..raw.ctrl.1.raw | D..raw.drug.1.raw", ["ctrl.1", "drug.1"], ["ctrl-1", "drug-1"]),
        ("X.raw.ctrl.1.d | X.raw.drug.2.d", ["ctrl.1", "drug.2"], ["ctrl-1", "drug 2"]),
        ("D..raw.HeLa.a.raw | D..raw.HeLa.b.raw", ["a", "b"], ["HeLa-a", "HeLa-b"]),
        ("D..raw.01.raw | D..raw.02.raw", ["01", "02"], ["01", "02"]),
        ("D..may.a.raw | D..june.b.raw", ["a", "b"], ["a", "b"]),
        ("x.1-a.raw | x.1-b.raw", ["x.1-a", "x.1-b"], ["x.1-a", "x.1-b"]),
    ],
)
def test_diann_paths_rewritten_by_r_still_match_the_design(tmp_path, headers, labels, in_design):
    path = save(tmp_path, PEPTIDES["diann"].replace(r"D:\raw\a.raw | /data/b.mzML", headers))
    assert list(pn.read(path).obs_names) == labels
    design = pd.DataFrame({"label": in_design[::-1], "condition": ["drug", "ctrl"]})
    assert_array_equal(pn.read(path, design=design).X, [[2000, 500], [1000, nan]])


def test_peptides_without_sites_say_so(tmp_path):
    path = save(
        tmp_path,
        "Sequence | Modifications | Proteins | Intensity | Intensity a\nSSK | Oxidation (M);2 Phospho (STY) | P1 | 900 | 900\nAK | Unmodified | P1 | 800 | 800",
    )
    with pytest.warns(pn.PhosphonormWarning, match="sequence and count only"):
        assert list(pn.read(path).var["modification"]) == ["Oxidation (M)|2 Phospho (STY)", ""]


def test_maxquant_sites(tmp_path):
    path = save_variant(tmp_path / "sites.txt", SITES, None)
    var = pn.read(path).var
    assert var.iloc[1].to_dict() == {
        "protein": "P1;P2", "residue": "S", "localization_prob": 0.99, "gene": "ABC;ABD",
        "site": "S12", "fasta_header": "",
        "is_reverse": False, "is_contaminant": False, "id": 0, "position": 12, "sequence": "AASTK",
        "multiplicity": 2, "modification": "[3] Phospho (S)|1 more Phospho",
    }  # fmt: skip
    assert list(var["is_reverse"]) == [False, False, False, True]
    summed = pn.io.read_maxquant(path, multiplicity="sum")
    assert_array_equal(summed.X, [[3000.5, 1234567, nan, nan], [4000, nan, 750.25, nan]])
    assert summed.var_names[0] == "ABC_S12"
    with pytest.raises(ValueError, match="not a DIA-NN table"):
        pn.io.read_diann(path)
    with pytest.raises(ValueError, match="samples_in does not apply"):
        pn.read(path, samples_in="rows")


def test_the_minimal_phospho_analyst_table_and_other_ptms(tmp_path):
    table = """
id | Phospho (STY) Probabilities | Gene names | Positions within proteins | Intensity a___1 | Intensity a___2 | Localization prob | Reverse | Potential contaminant
5 | AS(0.2)T(0.8)K | ABC | 33 | 1000 | 0 | 0.8 | ~ | ~
"""
    adata = pn.read(save(tmp_path, table))
    assert (list(adata.var_names), adata.X.item()) == (["ABC_T33_M1"], 1000)
    acetyl = pn.read(
        save(
            tmp_path,
            table.replace("Phospho (STY)", "Acetyl (K)").replace("AS(0.2)T(0.8)K", "AK(0.8)R"),
        )
    )
    assert acetyl.var["modification"].item() == "[2] Acetyl (K)"


@pytest.mark.parametrize(
    ("headers", "options", "expected"),
    [
        (["Intensity", "Intensity a", "LFQ intensity a", "iBAQ peptides"], {}, {"a": 102}),
        (["Intensity", "Intensity a", "LFQ intensity a"], {"intensity": "intensity"}, {"a": 101}),
        (["Intensity", "Intensity H 1", "Intensity L 1"], {}, {"H 1": 101, "L 1": 102}),
        (["Intensity"], {}, {"Intensity": 100}),
        (["Intensity", "Intensity L", "Intensity H", "Intensity e", "Intensity L e", "Intensity H e"], {}, {"L e": 104, "H e": 105}),
        (["Ratio H/L", "Intensity", "Intensity L", "Intensity H"], {}, {"L": 102, "H": 103}),
        (["Intensity", "Ratio H/L e", "Ratio H/L normalized e", "Ratio H/L count e"], {"intensity": "Ratio H/L"}, {"e": 101}),
        (
            ["Reporter intensity corrected 1", "Reporter intensity corrected 1 p1", "Reporter intensity corrected 10 p2", "Reporter intensity 1 p1", "Reporter intensity count 1 p1", "Intensity p1"],
            {},
            {"1 p1": 101, "10 p2": 102},
        ),
    ],
    ids=["LFQ", "chosen", "not SILAC", "no experiments", "SILAC", "one SILAC run", "ratios", "TMT"],
)  # fmt: skip
def test_maxquant_intensity_types(tmp_path, headers, options, expected):
    rows = [
        ["Protein IDs", "Razor + unique peptides", *headers],
        ["P1", "3", *map(str, range(100, 100 + len(headers)))],
    ]
    adata = pn.read(save_variant(tmp_path / "proteins.txt", rows, None), **options)
    assert adata.to_df()["P1"].to_dict() == expected
    assert adata.var["razor_unique_peptides"].item() == 3


def test_tmt_evidence_across_plexes(tmp_path):
    table = "Modified sequence | Proteins | Experiment | Intensity | Reporter intensity corrected 1 | Reporter intensity corrected 2\n_AK_ | P1 | p1 | 1 | 100 | 200\n_AK_ | P1 | p2 | 1 | 300 | 400\n_AK_ | P1 | p2 | 1 | 1000 | 0"
    adata = pn.read(save(tmp_path, table))
    assert adata.to_df()["AK"].to_dict() == {"1 p1": 100, "2 p1": 200, "1 p2": 1300, "2 p2": 400}


SITE_TABLES = {
    "diann": r"""
Protein | Protein.Names | Gene.Names | Residue | Site | Sequence | C:\runs\a.d | C:\runs\b.d
P1 | X_HUMAN | G1 | S | 12 | AAAAAAASAAAAAAA | 1000 | 0
P1 | X_HUMAN | G1 | T | 40 | AAAAAAATAAAAAAA | 3000 | 4000
""",
    "fragpipe": """
Index | Gene | Protein | Protein ID | Peptide | Best Localization Probability | a Localization Probability | a Intensity | b Intensity | a MaxLFQ Intensity | b MaxLFQ Intensity
P1_S12 | G1 | sp|P1|X | P1 | AAsK;AAsKK | 0.9 | 0.9 | 1000 | 0 | 1 | 1
P1_T40 | G1 | sp|P1|X | P1 | AAtK | 0.8 | 0.8 | 3000 | 4000 | 1 | 1
""",
    "fragpipe TMT": """
Index | Gene | ProteinID | Peptide | MaxPepProb | ReferenceIntensity | a | b
P1_S12 | G1 | P1 | AAsK | 1 | 5 | 1000 | NA
P1_T40 | G1 | P1 | AAtK | 1 | 5 | 3000 | 4000
""",
    "spectronaut": """
R.Condition | R.FileName | PG.Genes | PTM.ProteinId | PTM.ModificationTitle | PTM.SiteAA | PTM.SiteLocation | PTM.SiteProbability | PTM.Quantity
x | a | G1 | P1 | Phospho (STY) | S | 12 | 0.9 | 1000
x | a | G1 | P1 | Oxidation (M) | M | 13 | 1 | 7
x | a | G1 | P1 | Phospho (STY) | T | 40 | 0.2 | 3000
y | b | G1 | P1 | Phospho (STY) | S | 12 | 0.1 | Filtered
y | b | G1 | P1 | Phospho (STY) | T | 40 | 0.8 | 4000
y | b | G1 | P1 | Phospho (STY) | T | 40 | 0.8 | 4000
""",
}


@pytest.mark.parametrize("name", SITE_TABLES)
def test_site_formats_agree(tmp_path, name):
    adata = pn.read(save(tmp_path, SITE_TABLES[name]), pd.DataFrame({"label": ["b", "a"]}))
    assert_array_equal(adata.X, [[nan, 4000], [1000, 3000]])
    assert list(adata.var_names) == ["G1_S12", "G1_T40"]
    assert adata.var[["protein", "position"]].to_numpy().tolist() == [["P1", 12], ["P1", 40]]
    if name in ("fragpipe", "spectronaut"):
        assert list(adata.var["localization_prob"]) == [0.9, 0.8]
    assert adata.uns["phosphonorm"]["scale"] == "linear"
    with warnings.catch_warnings(action="ignore", category=pn.PhosphonormWarning):
        assert list(pn.PairwiseNormalizer(center=False).fit(adata, adata).anchors_) == ["P1_40"]


def test_spectronaut_refuses_two_quantities_for_one_site(tmp_path):
    with pytest.raises(ValueError, match="two quantities for position 40 of P1 in run 'b'"):
        pn.read(save(tmp_path, SITE_TABLES["spectronaut"].replace("0.8 | 4000", "0.8 | 5000", 1)))


def test_zeptosens_long_and_wide(tmp_path):
    long = """
Sample Image | Sample Name | Analyte | RFI | RFI CV | Class.
1.tif | S001_a | Akt | 0.5 | 0.1 | Good
2.tif | S001_a | Akt | 2 | 0.1 | Good
2.tif | S002_b | Akt | -0.25 | 0.2 | Poor
3.tif | S001_a | p53 | 0 | 0.1 | Good
3.tif | S002_b | p53 | 1.5 | 0.1 | Good
"""
    wide = """
~ | ~ | Akt | ~ | Akt | ~ | p53 | ~
~ | ~ | 0.9 | ~ | 0.8 | ~ | 0.7 | ~
~ | Sample | RFI Value | Stdev | RFI Value | Stdev | RFI Value | Stdev
S001_a | 1 | 0.5 | 0.05 | 2 | 0.2 | 0 | 0
S002_b | 2 | ~ | ~ | -0.25 | 0.05 | 1.5 | 0.15
"""
    totals = save(
        tmp_path,
        "Sample ID | Sample Name | mg/ml\nSample#2 | S002_edited | 2.5\nSample#1 | S001_a | 1.5",
        "totals.txt",
    )
    for text in (wide, long):
        with pytest.warns(pn.PhosphonormWarning, match="'S002_b' with 'S002_edited'"):
            adata = pn.io.read_rppa(save(tmp_path, text), total_protein=totals)
        assert_array_equal(adata.X, [[0.5, 2, 0], [nan, -0.25, 1.5]])
        assert list(adata.var_names) == ["Akt", "Akt__2", "p53"]
        assert_allclose(adata.layers["rfi_cv"][:, 1], [0.1, 0.2])
        assert list(adata.obs["total_protein"]) == [1.5, 2.5]
    assert np.argwhere(adata.layers["flagged"]).tolist() == [[1, 1]]


def test_tcpa(tmp_path):
    adata = pn.read(
        save(
            tmp_path,
            "Sample_ID | Cancer_Type | SetID | AKT | MTOR\nT1 | BRCA | 64 | -0.5 | 0\nT2 | BRCA | 35 | 0.25 | NA",
        )
    )
    assert_array_equal(adata.X, [[-0.5, 0], [0.25, nan]])
    assert (list(adata.obs["SetID"]), adata.uns["phosphonorm"]["scale"]) == ([64, 35], "log2")


def test_an_antibody_matrix_in_either_orientation(tmp_path):
    expected = pn.read(save_variant(tmp_path / "columns.txt", RPPA, None)).to_df()
    turned = [list(row) for row in zip(*RPPA, strict=True)]
    for corner in ("Sample", ""):
        turned[0][0] = corner
        pd.testing.assert_frame_equal(
            pn.io.read_rppa(save_variant(tmp_path / "rows.txt", turned, None)).to_df(), expected
        )
    path = save(tmp_path, "name | u | v\nx | 0 | 2\ny | 3 | 4")
    with pytest.raises(ValueError, match="samples_in="):
        pn.io.read_rppa(path)
    assert_array_equal(pn.io.read_rppa(path, samples_in="rows").X, [[0, 2], [3, 4]])
    assert_array_equal(
        pn.io.read_rppa(path, pd.DataFrame({"label": ["y", "x"]})).X, [[3, 4], [0, 2]]
    )


def test_r_objects(tmp_path):
    frame = pd.DataFrame(
        {"a": [1000.5, nan], "b": [3000.0, 4000]}, index=pd.Index(["x", "y"], dtype=object)
    )
    rdata.write_rds(tmp_path / "one.dat", frame)
    assert pn.read(tmp_path / "one.dat").to_df().T.equals(frame)
    rdata.write_rda(tmp_path / "two.rda", {"first": frame, "second": 2 * frame})
    assert pn.io.read_r(tmp_path / "two.rda", name="second").X[0, 0] == 2001
    with pytest.raises(ValueError, match="'first', 'second'.*name"):
        pn.read(tmp_path / "two.rda")
