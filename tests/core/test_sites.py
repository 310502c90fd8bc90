"""Site notation. The forms are those of CPTAC, cBioPortal, LinkedOmics, PhosR and supplements."""

import numpy as np
import pandas as pd
import pytest

from phosphonorm._core.data.sites import (
    no_genes_error,
    no_sites_error,
    row_sites,
    site_annotations,
)

WINDOW, OTHER = "RPHFPQFSYSASGTA", "QFSYSASTTAEEDLK"


def found(columns=None, names=None, **options):
    var = pd.DataFrame(columns or {}, index=None if columns else range(len(names)))
    names = names or [f"row{at}" for at in range(len(var))]
    return {name: list(cells) for name, cells in site_annotations(var, names, **options).items()}


@pytest.mark.parametrize(
    "name",
    [
        "AKT1_S473", "AKT1-S473", "AKT1 S473", "AKT1.S473", "AKT1:s473", "AKT1(S473)", "AKT1|S473",
        "AKT1_pS473", "AKT1-p-S473", "AKT1 (Ser473)", "AKT1_Ser-473", "AKT1_S473s", "AKT1_S_473",
        "AKT1_473S", "AKT1;S473;", "AKT1_S473_M2", "AKT1_S473___1", "AKT1_S473__2", "AKT1_S473-p",
        "AKT1_S473:NP_005154.2", "AKT1:NP_005154.2:s473", "AKT1_S473.1", "P31749_AKT1_S473",
        "P31749-2;AKT1;S473", "P31749_S473_AKT1", "AKT1_466_480_1_1_S473", "pS473-AKT1",
        "p-AKT1 (S473)", "Phospho-AKT1 (Ser473)", "AKT1_S473;475",
    ],
)  # fmt: skip
def test_identifiers(name):
    assert found(names=[name]) == {"gene": ["AKT1"], "site": ["S473"]}


@pytest.mark.parametrize(
    "listed", ["S12_T15", "S12T15", "s12t15", "S12s T15t", "pS12, pT15", "S12+T15", "Ser12/Thr15"]
)
def test_several_sites(listed):
    assert found(names=[f"NKX2-1_{listed}"]) == {"gene": ["NKX2-1"], "site": ["S12;T15"]}
    assert found({"Phosphosite": [listed]}) == {"site": ["S12;T15"]}


@pytest.mark.parametrize("name", ["AKT1(S12);AKT1(T15);", "AKT1_S12;AKT1_T15;AKT2_S40"])
def test_an_owner_named_for_each_site(name):
    assert found(names=[name]) == {"gene": ["AKT1"], "site": ["S12;T15"]}


@pytest.mark.parametrize(
    "listed",
    [
        "S12 and T15", "12S;15T", "S12*, T15*", "S12(ph);T15(ph)", "S12s M13m T15t",
        "P1 1xTMT6plex [K20]; 2xPhospho [S12(100); T15(99.1)]",
    ],
)  # fmt: skip
def test_lists_with_more_than_sites(listed):
    assert found({"Site": [listed]}) == {"site": ["S12;T15"]}


@pytest.mark.parametrize(
    "decoy",
    [
        {"Number": range(40, 80, 2)},
        {"Site number": range(1, 21)},
        {"# Sites": [1, 2] * 10},
        {"position": [3] * 19 + [40], "sequence": ["AASPEK"] * 20},
    ],
)
def test_other_numbers_are_no_positions(decoy):
    places = range(100, 300, 10)
    columns = decoy | {"Amino acid": ["S"] * 20, "Location": places}
    assert found(columns)["site"] == [f"S{place}" for place in places]


def test_rows_named_by_gene_beside_a_site_column():
    sites = {"Site": ["S473", "T308", "S99"]}
    assert found(sites, ["AKT1", "AKT1", "BAD"])["gene"] == ["AKT1", "AKT1", "BAD"]
    assert "gene" not in found(sites, ["P31749", "P31749", "Q92934"])


@pytest.mark.parametrize(
    ("name", "gene"),
    [
        (f"P31749;AKT1;S473;{WINDOW}", {"gene": ["AKT1"]}),
        (f"AKT1;473;{WINDOW}", {"gene": ["AKT1"]}),
        (f"AKT1~S473~{WINDOW}", {"gene": ["AKT1"]}),
        (f"AKT1_S473_{WINDOW}", {"gene": ["AKT1"]}),
        (f"ENSG00000142208.16|ENSP00000451828.1|S473|{WINDOW}|1", {}),
    ],
)
def test_identifiers_with_windows(name, gene):
    assert found(names=[name]) == {"site": ["S473"], "window": [WINDOW]} | gene


@pytest.mark.parametrize(
    "name", ["P31749_S473", "NP_005154.2:s473", "sp|P31749|AKT1_HUMAN_S473", "P31749;S473-p"]
)
def test_an_accession_is_no_gene(name):
    assert found(names=[name]) == {"site": ["S473"]}


def test_genes_that_look_like_sites_or_accessions():
    assert found(names=["R3HDM1|Q15032|S20"])["gene"] == ["R3HDM1"]
    assert found(names=["S100A4_S20", "S6_pS235_S236", "P2RY12_T9"]) == {
        "gene": ["S100A4", "S6", "P2RY12"],
        "site": ["S20", "S235;S236", "T9"],
    }


@pytest.mark.parametrize(
    "name",
    [
        "RPS6",
        "S100A4",
        "RRSPSPYYSR_pS3_pS5",
        "Zm00001d_T001",
        "sp|P31749|AKT1_HUMAN",
        "P31749|AKT1",
    ],
)
def test_names_without_a_site_in_a_protein(name):
    assert found(names=[name]) == {}


def test_an_unplaced_site_of_spectrum_mill():
    result = found(names=["NP_1.1_S12s _1_0_10_14", "NP_1.1_S20s _1_1_20_20"])
    np.testing.assert_equal(result, {"site": ["S12", "S20"], "localization_prob": [0, np.nan]})


@pytest.mark.parametrize(
    ("columns", "sites"),
    [
        ({"Amino Acid": ["S", "T"], "Positions Within Proteins": ["10;40", "7"]}, ["S10", "T7"]),
        ({"AA": ["Ser", "pY"], "Site": ["10", "7.0"]}, ["S10", "Y7"]),
        ({"Residues": ["S;T", "K"], "Site position": ["10;12", "7"]}, ["S10;T12", "K7"]),
        ({"Residue.Both": ["S10;S12", "NA"]}, ["S10;S12", ""]),
        ({"Position": ["S217/221", "T7"]}, ["S217;S221", "T7"]),
        ({"MOD_RSD": ["S10-p", "T7-p", "S1 or S2"]}, ["S10", "T7", ""]),
        ({"Site": ["P31749_S473", "P1_T7"]}, ["S473", "T7"]),
        ({"Position": ["473"], "Sequence window": [WINDOW]}, ["S473"]),
        ({"site": ["S1;S9", "T2;T8", "S3;S7"], "protein": ["A;B"] * 3}, ["S1", "T2", "S3"]),
        ({"Site": ["S3"] * 5, "sequence": ["AASPEK"] * 5}, [""] * 5),
        ({"Site": ["liver"], "Position": ["12"]}, [""]),
        ({"sites": ["", "N5;S9"], "residue": ["", ""], "position": [np.nan] * 2}, ["", "N5;S9"]),
    ],
)
def test_columns(columns, sites):
    assert list(row_sites(pd.DataFrame(columns))) == sites


def test_windows_follow_the_sites():
    cells = [
        f"{WINDOW};{OTHER}",
        f"{WINDOW};{OTHER}",
        "RPHFPQFpSYSASGTA",
        "RPHFPQFS*YSASGTA",
        "xxxxxMAsPEKLLDE",
        "MAsPEKLLDE",
        OTHER,
    ]
    sites = ["S473;T480", "S473", "S473", "S473", "S3", "S3", "Y9"]
    assert found({"Site": sites, "Motif": cells})["window"] == [
        f"{WINDOW};{OTHER}", WINDOW, WINDOW, WINDOW, "_____MASPEKLLDE", "_____MASPEKLLDE", "",
    ]  # fmt: skip


def test_peptides_are_no_windows():
    peptides = ["AAASPEK", "LLDESPEEDK", "GGGGSPEEDEELR"]
    assert "window" not in found({"Site": ["S40", "S50", "S60"], "Sequence": peptides})


@pytest.mark.parametrize(
    ("header", "cells", "probabilities"),
    [
        ("Localisation", ["0,9", "1"], [0.9, 1]),
        ("Site Probability (%)", ["90", "100"], [0.9, 1]),
        ("ptmRS: Best Site Probabilities", ["S7(Phospho): 100; T9(Phospho): 50"], [0.5]),
        (
            "PhosphoRS Site Probabilities",
            ["S(1): 0.0; T(4): 100.0", "S(2): 100; S(3): 50; T(5): 50"],
            [1, 0.5],
        ),
        ("Localization", ["nucleus", "cytosol"], None),
        ("Localization score", ["13", "45"], None),
        ("Probability", ["0.9", "1"], None),
    ],
)
def test_localization(header, cells, probabilities):
    assert found({header: cells}).get("localization_prob") == probabilities


def test_antibodies():
    names = ["AKT1 AKT2|Akt_pS473", "AKT1 AKT2|Akt", "RPS6|Ribosomal S6"]
    assert found(names=names, is_panel=True) == {
        "gene": ["AKT1;AKT2", "AKT1;AKT2", "RPS6"],
        "site": ["S473", "", ""],
    }
    assert found(names=["Akt_pS473"], is_panel=True) == {"site": ["S473"]}
    groups = found({"Gene Name": ["MAPK1/3", "GSK3A/B", "AKT1, AKT2"]})["gene"]
    assert groups == ["MAPK1;MAPK3", "GSK3A;GSK3B", "AKT1;AKT2"]


def test_the_headers_that_the_errors_name_would_do():
    assert all(
        f"'{header}'" in str(no_sites_error([])) for header in ("Site", "Amino acid", "Position")
    )
    assert found({"Amino acid": ["S"], "Position": ["473"]}) == found({"Site": ["S473"]}) != {}
    for header in ("Gene", "Gene names", "Gene symbol"):
        assert f"'{header}'" in str(no_genes_error([]))
        assert found({header: ["AKT1"]}) == {"gene": ["AKT1"]}


@pytest.mark.parametrize("gene", ["H2-K1", "H2-T23", "RT1-S3", "Rps2-ps10"])
@pytest.mark.parametrize("form", ["{}_S354", "{}-S354", "{}(S354)", "{};S354;"])
def test_genes_that_end_like_a_site(gene, form):
    assert found(names=[form.format(gene)]) == {"gene": [gene], "site": ["S354"]}


def test_a_list_shows_whether_hyphens_attach_its_sites():
    assert found(names=["AB-T2_S9", "CD_S5", "EF_S7"])["gene"][0] == "AB-T2"
    assert found(names=["AB-T2_S9", "CD-S5", "EF-S7"])["site"][0] == "T2;S9"
    assert row_sites(pd.DataFrame({"Site": ["AB-T2_S9", "CD_S5", "EF_S7"]}))[0] == "S9"


@pytest.mark.parametrize("header", ["Gene_ID", "gene", "Symbol", "Qwz"])
def test_identifiers_under_any_header(header):
    result = found({header: ["AKT1_S473", "BAD_S99"]})
    assert result == {"gene": ["AKT1", "BAD"], "site": ["S473", "S99"]}


def test_sites_residues_and_windows_under_unknown_headers():
    expected = {"site": ["S473", "T480"], "window": [WINDOW, OTHER]}
    assert found({"Qwz": ["S473", "T480"], "Sequence window": [WINDOW, OTHER]}) == expected
    assert found({"Qwz": ["S473", "T480"], "Xyz": [WINDOW, OTHER]}) == expected
    assert found({"Qwz": ["S", "T"], "Position": ["473", "480"]})["site"] == expected["site"]


@pytest.mark.parametrize(
    "columns",
    [
        {"Qwz": ["S3", "T12", "S7"]},
        {"Qwz": [f"S{number}" for number in range(1, 99)]},
        {"Qwz": ["T", "T"], "Position": ["473", "480"]},
        {"Qwz": ["Phospho", "Phospho"]},
    ],
    ids=["in peptides", "serial", "flags", "a word"],
)
def test_unknown_headers_need_telling_values(columns):
    assert found(columns) == {}


def test_rows_named_by_their_windows():
    assert found(names=[f"{WINDOW}-p", f"{OTHER}-p"]) == {"window": [WINDOW, OTHER]}


@pytest.mark.parametrize("is_panel", [True, False])
def test_antibodies_without_a_p(is_panel):
    sites = {
        "AKT_S473": "S473", "GSK3b_S9": "S9", "p70_S6K_T389": "T389", "p70_S6_Kinase_T421": "T421",
        "Phospho-S6 (Ser235/236)": "S235;S236", "Ribosomal protein S6": "", "Cyclin T1": "",
        "S6": "", "total S6": "", "Protein S100": "", "Actin": "", "H3_K27": "", "p70 S6 Kinase": "",
    }  # fmt: skip
    assert found(names=list(sites), is_panel=is_panel) == {"site": list(sites.values())}


@pytest.mark.parametrize("gene", ["Su(var)205", "l(2)gl", "Su(H)", "si:ch211-1a19.3", "zgc:153"])
def test_genes_of_fly_and_fish(gene):
    columns = site_annotations(pd.DataFrame(index=range(2)), [f"{gene}_S15", "Akt(PKB)_S473"])
    assert list(columns["gene"]) == [gene, "Akt"]


def test_serial_numbers_are_no_sites_in_any_order():
    spots = [f"S{n}" for n in np.random.default_rng(0).permutation(900)[:600] + 101]
    assert "site" not in site_annotations(pd.DataFrame({"Qwz": spots}), ["x"] * len(spots))


@pytest.mark.parametrize(
    ("first", "is_in_protein"), [("____MARTKQTARKS", 1), ("GLMVCYRTDDEEDLG", 0)]
)
def test_windows_tell_small_positions_in_proteins_from_those_in_peptides(first, is_in_protein):
    var = pd.DataFrame({"Qwz": ["T4", "S11"], "Window": [first, "TKQTARKSTGGKAPR"]})
    assert ("site" in site_annotations(var, ["a", "b"])) == is_in_protein
