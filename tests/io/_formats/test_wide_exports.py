"""The programs' wide tables in their other layouts, and as people edit them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import phosphonorm as pn
from tests.io.files import save

nan = np.nan


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("Raw file | Scan number | Sequence | Proteins | Intensities", "MaxQuant's table of PSMs"),
        ("Raw file | Mass fractional part | Number of data points | Intensity", "runs or peaks"),
        ("Spectrum | Peptide | Hyperscore | Protein ID | Intensity", "FragPipe's table of PSMs"),
        ("Protein ID | Entry Name | Razor Intensity | Total Intensity", "single experiment"),
        ("Spectrum.Name | Spectrum.File | Peptide.Sequence | Channel 126 | Channel 127", "table of PSMs"),
        ("psm_id | peptide | scannr | hyperscore | ms2_intensity", "table of PSMs"),
        ("Sequence | PSM.Ambiguity | First.Scan | Spectrum.File | Intensity", "Discoverer's table of PSMs"),
        ("File.Name | Precursors.Identified | Proteins.Identified | Total.Quantity", "run statistics"),
        ("PrecursorMz | ProductMz | LibraryIntensity | ModifiedPeptide", "spectral library"),
        ("R.FileName | PG.ProteinGroups | EG.Qvalue | F.PeakHeight", "Export it with PTM.Quantity"),
        ("Comparison (group1/group2) | AVG Log2 Ratio | Pvalue | Qvalue", "list of candidates"),
        ("Protein | Label | log2FC | SE | adj.pvalue", "MSstats comparisons"),
        ("Gene | a Spectral Counts | a Unshared Spectral Counts", "CPTAC report of spectral counts"),
        ("Accession | Sum PEP Score | # PSMs | Abundance Ratio: (a) / (b)", "Export it with the abundances"),
    ],
)  # fmt: skip
def test_a_programs_other_tables_are_refused_by_name(tmp_path, header, message):
    row = " | ".join(["x", *(str(1000 + at) for at in range(header.count("|")))])
    with pytest.raises(ValueError, match=message):
        pn.read(save(tmp_path, f"{header}\n{row}\n{row}"))


def test_peptide_tables_that_share_columns_with_refused_ones(tmp_path):
    maxquant = "Sequence | Proteins | Mass fractional part | Raw file | Intensity a\nAK | P1 | 0.5 | f | 900"
    assert pn.read(save(tmp_path, maxquant)).to_df().to_dict() == {"AK": {"a": 900}}
    adata = pn.read(save(tmp_path, """
PSM Ambiguity | Annotated Sequence | Abundances Grouped x | Abundances Grouped CV in Percent x | Abundance F1 126 Sample x | Abundance F1 127N Sample y | Abundance F2 126 Sample x | Abundances Count F1 126 Sample x
Unambiguous | [K].AK.[A] | 7 | 8 | 100 | 200 | 300 | 1
"""))  # fmt: skip
    assert_array_equal(adata.X[:, 0], [100, 200, 300])
    assert adata.obs[["channel", "batch", "condition"]].to_numpy().tolist() == [
        ["126", "F1", "x"],
        ["127N", "F1", "y"],
        ["126", "F2", "x"],
    ]


@pytest.mark.parametrize(
    ("headers", "labels"),
    [("Abundances_a | Abundances_b", ["a", "b"]), ("A2: Area | B2: Area", ["A2", "B2"])],
)
def test_proteome_discoverer_proteins_under_other_headers(tmp_path, headers, labels):
    adata = pn.read(save(tmp_path, f"""
Master | Accession | Gene | # Unique Peptides | # Razor Peptides | calc. pI | {headers}
IsMasterProtein | P1 | G1 | 1 | 2 | 5.5 | 1000 | 2000
IsMasterProteinCandidate | P2 | G2 | 1 | 0 | 5.5 | 1000 | 2000
"""))  # fmt: skip
    assert adata.to_df().to_dict() == {"G1": dict(zip(labels, [1000, 2000], strict=True))}
    assert adata.var["razor_unique_peptides"].item() == 3


@pytest.mark.parametrize(
    "headers",
    [
        "Protein IDs | Gene names | Intensity",
        "Accession | Gene Symbol | Sum PEP Score",
        "Accession | Unique peptides | Confidence score",
    ],
)
def test_a_design_finds_renamed_columns(tmp_path, headers):
    path = save(tmp_path, f"{headers} | a | b\nP1 | 3 | 90 | 1000 | 2000")
    assert_array_equal(pn.read(path, pd.DataFrame({"label": ["b", "a"]})).X, [[2000], [1000]])


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("Protein.Group | Protein.Names | Genes", "P1 | X | G1"),
        ("Index | NumberPSM | Gene | ReferenceIntensity", "P1 | 3 | G1 | 900"),
        ("PG.ProteinGroups | PG.Genes | PG.Cscore", "P1 | G1 | 7"),
        ("Accession | Peptide count | Confidence score | Description", "P1 | 3 | 90 | X"),
    ],
)
def test_added_columns_are_no_samples(tmp_path, headers, cells):
    path = save(
        tmp_path,
        f"{headers} | a | b | log2FC | adj.P.Val | kDa\n{cells} | 1000 | 2000 | 1 | 0.1 | 55",
    )
    adata = pn.read(path, annotations=["kDa"])
    assert adata.to_df().iloc[:, 0].to_dict() == {"a": 1000, "b": 2000}
    assert {"log2FC", "adj.P.Val", "kDa"} <= set(pn.io.describe(adata).left_out["annotations"])
    with pytest.raises(ValueError, match="no column 'kD'"):
        pn.read(path, annotations="kD")


@pytest.mark.parametrize(
    "headers", ["Protein IDs | Peptides | Intensity", "Accession | # PSMs | Sum PEP Score"]
)
def test_renamed_replicates_are_found_without_a_design(tmp_path, headers):
    path = save(tmp_path, f"{headers} | a_1 | a_2\nP1 | 3 | 3000 | 1000 | 2000")
    assert pn.read(path).to_df()["P1"].to_dict() == {"a_1": 1000, "a_2": 2000}


def test_diann_points_out_a_column_that_names_no_raw_file(tmp_path):
    path = save(
        tmp_path,
        "Protein.Group | Protein.Names | mean.raw | b.raw | kDa\nP1 | X | 1000 | 2000 | 55",
    )
    with pytest.warns(pn.PhosphonormWarning, match="'kDa' are taken as runs"):
        assert list(pn.read(path).obs_names) == ["mean", "b", "kDa"]
    assert list(pn.io.read_diann(path, annotations="kDa").obs_names) == ["mean", "b"]


def test_another_column_shows_that_a_point_separates_thousands(tmp_path):
    table = "Index | MaxPepProb | a | b\n- | ~ | - | -\nG1 | 0,99 | 101.000 | 950\nG2 | 1 | 80.500 | 99.250"
    assert_array_equal(pn.read(save(tmp_path, table)).X, [[101000, 80500], [950, 99250]])
    commas = table.replace(".", ",").replace("0,99", "0.99")
    assert_array_equal(pn.read(save(tmp_path, commas)).X, [[101000, 80500], [950, 99250]])
    (tmp_path / "open.csv").write_text(
        "Index;MaxPepProb;a;b\nG1;1;101.000;95.100\nG2;1;80.500;99.250\n"
    )
    with pytest.warns(pn.PhosphonormWarning, match="If it separates thousands"):
        pn.read(tmp_path / "open.csv")


def test_fragpipe_dia_sites(tmp_path):
    adata = pn.read(save(tmp_path, """
Index | Gene | ProteinID | Peptide | Multiplicity | Best Localization | Best Scan for Localization | V:/x/a.mzML | V:/x/b.mzML
P1_S12 | G1 | P1 | AAsK | 2 | 0.4 | s | 1000 | 0
P1_T40 | G1 | P1 | AAtK | 1 | 0.9 | s | 3000 | 4000
"""))  # fmt: skip
    assert_array_equal(adata.X, [[1000, 3000], [nan, 4000]])
    assert list(adata.obs_names) == ["a", "b"]
    assert adata.var["localization_prob"].to_dict() == {"G1_S12": 0.4, "G1_T40": 0.9}


def test_logged_values_under_spectronauts_headers_keep_their_small_values(tmp_path):
    values = np.linspace(-3, 3, 12).round(2)
    rows = "".join(f"\nP{at} | {value}" for at, value in enumerate(values))
    with pytest.warns(pn.PhosphonormWarning, match="log-transformed"):
        adata = pn.read(save(tmp_path, "PG.ProteinGroups | [1] a.raw.PG.Quantity" + rows))
    assert_array_equal(adata.X[0], values)


def test_cptac_sites_and_repeated_aliquots(tmp_path):
    with pytest.warns(pn.PhosphonormWarning, match="'a__2'"):
        adata = pn.read(save(tmp_path, """
Phosphosite | a Log Ratio | b Log Ratio | a Log Ratio | Peptide | Gene | Organism
NP_1.2:s708 | 0 | -0.5 | 0.1 | AAsK | G1 | Homo sapiens
NP_1.2:s708t710 | 0.25 | ~ | 0.2 | AAsAtK | G1 | Homo sapiens
"""))  # fmt: skip
    assert_array_equal(adata.X, [[0, 0.25], [-0.5, nan], [0.1, 0.2]])
    assert adata.var["sites"].to_dict() == {"G1_S708": "S708", "G1_S708_T710": "S708;T710"}


def test_gct_1_2_and_wrong_counts(tmp_path):
    text = "#1.2\n2 | 2\nName | Description | a | b\nAkt | 7 | 0.5 | 0\nrabbit IgG | 8 | 1.5 | 2"
    assert pn.read(save(tmp_path, text)).to_df()["Akt"].to_dict() == {"a": 0.5, "b": 0}
    assert list(pn.io.read_rppa(save(tmp_path, text)).var["is_secondary_control"]) == [False, True]
    assert np.isnan(pn.read(save(tmp_path, text.replace("0.5", "-666"))).X[0, 0])
    with pytest.raises(ValueError, match="promises 3 samples"):
        pn.read(save(tmp_path, text.replace("2 | 2", "2 | 3")))
    with pytest.warns(pn.PhosphonormWarning, match="2 rows of values.*promises 5"):
        pn.read(save(tmp_path, text.replace("2 | 2", "5 | 2")))


def test_perseus_keeps_maxquants_sites_and_reads_only_main_columns(tmp_path):
    path = save(tmp_path, """
Intensity a | Intensity b | Intensity c | Multiplicity | Localization prob | Position | Amino acid | Protein | Gene names
#!{Description}x | y | z | ~ | ~ | ~ | ~ | ~ | ~
#!{Type}E | E | N | C | N | N | C | T | T
#!{C:Dose}low | high | ~ | ~ | ~ | ~ | ~ | ~ | ~
20.5 | NaN | 9000 | ___2 | 0.6 | 12 | S | P1 | G1
21.5 | 22 | 9000 | ___1 | 0.9 | 40 | T | P1 | G1
""")  # fmt: skip
    for reader in (pn.read, pn.io.read_maxquant):
        adata = reader(path, scale="log2")
        assert_array_equal(adata.X, [[20.5, 21.5], [nan, 22]])
        assert adata.var["localization_prob"].to_dict() == {"G1_S12_M2": 0.6, "G1_T40_M1": 0.9}
        assert adata.obs["condition"].to_dict() == {"a": "low", "b": "high"}
        assert "Description" not in adata.obs


def test_perseus_with_types_in_its_headers_and_log10_values(tmp_path):
    def matrix(log):
        rows = (
            f"\n{log(1e7 * n):.2f} | {log(2e7 * n):.2f} | {3e7 * n} | G{n}" for n in range(1, 7)
        )
        return save(tmp_path, "a | b | N: Intensity | T: Gene names" + "".join(rows))

    assert pn.read(matrix(np.log2), scale="log2").to_df()["G1"].to_dict() == {
        "a": 23.25,
        "b": 24.25,
    }
    with pytest.warns(pn.PhosphonormWarning, match="log10"):
        pn.read(matrix(np.log10), scale="log2")


MZTAB = """
MTD | mzTab-version | 1.0.0
MTD | ms_run[1]-location | file:///data/plex%201.mzML
MTD | assay[1]-quantification_reagent | [PRIDE, PRIDE:0000285, TMT reagent 126, ]
MTD | assay[1]-ms_run_ref | ms_run[1]
MTD | assay[2]-quantification_reagent | [PRIDE, PRIDE:0000286, TMT reagent 127, ]
MTD | assay[2]-ms_run_ref | ms_run[1]
MTD | study_variable[1]-description | treated
MTD | study_variable[1]-assay_refs | assay[1], assay[2]
PRH | accession | ambiguity_members | protein_abundance_assay[1] | protein_abundance_assay[2] | protein_abundance_study_variable[1] | protein_abundance_stdev_study_variable[1]
COM | a comment
PRT | P1 | P2,P3 | 1000 | null | 1500 | 9
PRT | P4 | null | 3000 | 4000 | 3500 | 9
PEH | sequence | accession | modifications | charge | peptide_abundance_assay[1] | peptide_abundance_assay[2]
PEP | ASTK | P1 | 2[MS, MS:1001876, modification probability, 0.2]|3[MS, MS:1001876, modification probability, 0.8]-UNIMOD:21 | 2 | 100 | 200
PEP | GK | P1 | null | 2 | 300 | 400
PEP | GK | P4 | null | 2 | 300 | 400
PSH | sequence | PSM_ID
PSM | GK | 1
"""


def test_mztab_proteins_peptides_and_study_variables(tmp_path):
    path = save(tmp_path, MZTAB)
    proteins = pn.read(path)
    assert_array_equal(proteins.X, [[1000, 3000], [nan, 4000]])
    assert proteins.obs["condition"].to_dict() == {"126 plex 1": "treated", "127 plex 1": "treated"}
    assert list(proteins.var["protein"]) == ["P1;P2;P3", "P4"]
    peptides = pn.read(path, intensity="peptide_abundance_assay")
    assert_array_equal(peptides.X, [[100, 300], [200, 400]])
    assert peptides.var["protein"].to_dict() == {"ASTK_pT3_z2": "P1", "GK_z2": "P1;P4"}
    assert_array_equal(peptides.var["localization_prob"], [0.8, nan])
    with pytest.warns(pn.PhosphonormWarning, match="no replicates"):
        summary = pn.read(path, intensity="protein_abundance_study_variable")
    assert summary.to_df().loc["treated"].tolist() == [1500, 3500]
    with pytest.raises(ValueError, match="identifications .PSMs. only"):
        pn.read(save(tmp_path, MZTAB.replace("_abundance_", "_score_")))


def test_mztab_lists_a_group_once(tmp_path):
    adata = pn.read(save(tmp_path, """
MTD | mzTab-version | 1.0.0
PRH | accession | ambiguity_members | protein_abundance_assay[1] | opt_global_result_type
PRT | P1 | null | 1000 | protein_details
PRT | P2 | null | null | protein_details
PRT | P1 | P1,P2 | 1000 | indistinguishable_protein_group
"""))  # fmt: skip
    assert adata.var["protein"].to_dict() == {"P1": "P1;P2"}


def test_read_flags_rppa_controls_and_adds_total_protein(tmp_path):
    table = save(tmp_path, "Antibody | a | b\nAkt-R-V | 1.5 | 2\nRabbit secondary only | 0.1 | 0.2")
    totals = save(tmp_path, "sample | mg/ml\nb | 2.5\na | 1.5", "totals.txt")
    adata = pn.read(table, total_protein=totals)
    assert list(adata.var["is_secondary_control"]) == [False, True]
    assert list(adata.obs["total_protein"]) == [1.5, 2.5]
    with pytest.raises(ValueError, match="no row for 'a'") as caught:
        pn.read(table, total_protein=save(tmp_path, "sample | mg/ml\nb | 2.5", "totals.txt"))
    assert caught.value.option == "total_protein"
