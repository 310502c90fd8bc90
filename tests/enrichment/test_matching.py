"""Sequence windows, and signatures of sites."""

import numpy as np
import pandas as pd
import pytest

from phosphonorm import PhosphonormWarning
from phosphonorm.enrichment import NoMatchError, ksea, load_gene_sets, over_representation
from tests.enrichment.support import random_windows

W = random_windows(8, 31)


def middle(window, flank=7):
    return window[15 - flank : 16 + flank]


def mutated(window, places):
    return "".join("W" if at in places else letter for at, letter in enumerate(window))


def matches(rows, known, **options):
    """Each known site has a kinase of its own, named by its number."""
    rows = pd.DataFrame(rows, columns=["gene", "sites", "window"])
    rows = pd.concat([rows, pd.DataFrame({"gene": ["other"], "sites": "S1"})])
    known = pd.DataFrame(known, columns=["gene", "site", "sequence"]).reset_index(names="kinase")
    scores = ksea(rows.assign(log2fc=range(len(rows))), known, match_windows=True, **options)
    return dict(zip(scores["kinase"].astype(int), scores["substrates"], strict=True)), scores.attrs


@pytest.mark.parametrize("null", ["normal", "empirical"])
def test_windows_find_moved_and_renamed_sites_and_rule_out_chance_positions(null):
    rows = [
        ("Same", "S10", W[0]),
        ("Moved", "S22", W[1]),
        ("Oldname", "S30", middle(W[2], 6).lower()),
        ("Chance", "S40", W[3]),
        ("Bare", "S50", None),
        ("Two", "S60;S64", f"{W[5]};{W[6]}"),
        ("Unlike", "S71", W[7]),
    ]
    known = [
        ("SAME", "S10", middle(W[0])),
        ("MOVED", "S20", mutated(middle(W[1]), {0, 3, 12})),
        ("NEWNAME", "S30", middle(W[2])),
        ("CHANCE", "S40", middle(W[4])),
        ("BARE", "S50", middle(W[4])),
        ("TWO", "S99", middle(W[6])),
        ("UNLIKE", "S70", mutated(middle(W[7]), range(6))),
        ("PARALOG", "S22", mutated(middle(W[1]), {0})),
    ]
    found, counts = matches(rows, known, null=null)
    assert found == {0: "SAME_S10", 1: "MOVED_S22", 2: "OLDNAME_S30", 4: "BARE_S50", 5: "TWO_S64"}
    ways = [counts[f"n_{way}"] for way in ("matched", "by_position", "by_window", "other_window")]
    assert ways == [5, 2, 3, 1]


def test_repeats_ends_of_proteins_and_rows_without_positions():
    repeat, end = mutated(W[0], {9, 20}), W[1][:17]
    rows = [("A", "S5", W[0]), ("A", "S45", repeat), ("B", "S9", end + "_" * 14), ("C", "", W[2])]
    known = [("A", "S7", middle(W[0])), ("B", "S8", end[8:] + "x" * 6), ("C", "S3", middle(W[2]))]
    assert matches(rows, known)[0] == {0: "A_S5", 1: "B_S9", 2: f"C_{W[2]}"}


def test_a_column_of_peptides_is_no_window():
    rows = [("A", "S1", W[0]), ("B", "S2", W[1])]
    known = [("A", "S1", "LLLLSLLLK"), ("B", "S2", "SAAAAAAAAK")]
    assert matches(rows, known)[0] == {0: "A_S1", 1: "B_S2"}


def test_windows_cross_organisms_only_when_asked_for():
    rows = pd.DataFrame({"gene": list("AB"), "sites": "S5", "window": W[:2], "log2fc": [1, 2]})
    known = pd.DataFrame(
        {
            "GENE": "K",
            "SUB_GENE": list("AB"),
            "SUB_MOD_RSD": ["S5", "S8"],
            "SUB_ORGANISM": ["mouse", "human"],
            "SITE_+/-7_AA": [middle(own).lower() for own in W[:2]],
        }
    )
    assert ksea(rows, known)["substrates"][0] == "A_S5"
    assert ksea(rows, known, match_windows=True)["substrates"][0] == "A_S5;B_S5"
    assert ksea(rows, known, match_windows=True, organism="mouse")["substrates"][0] == "A_S5"


SITES = pd.DataFrame(
    {
        "gene": [f"g{number}" for number in range(400)],
        "protein": [f"sp|P{number}|NAME" for number in range(400)],
        "sites": "S9",
        "window": random_windows(400, 31),
        "log2fc": np.r_[[2] * 6, [-2] * 6, [0] * 388]
        + np.random.default_rng(0).normal(0, 0.3, 400),
        "significant": np.arange(400) < 12,
    }
)
SIGNS = {"same": "u" * 6 + "d" * 6, "reverse": "d" * 6 + "u" * 6, "half": "u" * 12}


def signature_file(folder, by):
    names = [f"P{n};S9" if by == "accession" else middle(SITES["window"][n]) for n in range(13)]
    about = "|".join(["n=13", *(f"G{number}_S9:123;456" for number in range(13))])
    lines = [
        "\t".join([name, about, *map("{}-p;{}".format, names, signs), f"{names[12]}-ac;u"])
        for name, signs in SIGNS.items()
    ]
    (folder / "signatures.gmt").write_text("\r\n".join(lines))
    return folder / "signatures.gmt"


@pytest.mark.parametrize("by", ["accession", "window"])
@pytest.mark.parametrize("lacking", [[], ["gene"], ["protein", "window"]])
def test_signatures_are_scored_with_their_directions(tmp_path, by, lacking):
    table = over_representation(SITES.drop(columns=lacking), signature_file(tmp_path, by))
    table, changes = table.set_index("gene_set"), SITES["log2fc"]
    agreement = (changes[:6].sum() - changes[6:12].sum()) / np.sqrt(12) / changes.std()
    assert table.loc[["same", "reverse"], "z"].tolist() == pytest.approx([agreement, -agreement])
    assert (table["p_adjusted"] < 1e-6).to_dict() == {"same": True, "reverse": True, "half": False}
    assert table.loc["half", "p_value"] > 0.2
    assert table.loc["same", ["n_sites", "n_hits"]].tolist() == [12, 12]
    assert table.attrs["n_by_window"] == (12 if (by, lacking) == ("window", ["gene"]) else 0)


def test_signatures_in_one_direction_and_where_they_do_not_fit(tmp_path):
    path = signature_file(tmp_path, "accession")
    table = over_representation(SITES, dict(load_gene_sets(path)), direction="down")
    assert table.loc[table["p_adjusted"] < 0.05, "gene_set"].tolist() == ["reverse"]
    with pytest.raises(NoMatchError, match="each site's residue"):
        over_representation(SITES[["gene", "log2fc"]], path)
    with pytest.raises(NoMatchError, match="None of the 400 sites.*'G0 S10'.*'P0 S9'"):
        over_representation(SITES.assign(sites="S10"), path)
    with pytest.raises(ValueError, match="Give signatures as the gene_sets"):
        ksea(SITES, path)


def test_the_readers_site_goes_before_sites_and_an_identifier_is_no_site():
    rows = pd.DataFrame(
        {"gene": ["A", "AKT1"], "site": ["S5;T7", "AKT1_S9"], "sites": "S9", "log2fc": [1, 2]}
    )
    known = pd.DataFrame(
        {"kinase": "K", "gene": ["A", "A", "AKT1", "AKT1"], "site": ["T7", "S9", "T1", "S9"]}
    )
    assert ksea(rows, known)["substrates"][0] == "AKT1_S9;A_T7"


FEW = pd.DataFrame(
    {"gene": ["RB1", "NKX2-1", "BAD"], "sites": ["S807", "S9", "S99"], "log2fc": [3, 0.1, -0.2]}
)
BY_ACCESSION = "P06400;S807-p;u\tP43699;S9-p;u"


def scored(folder, results, *lines):
    (folder / "sets.gmt").write_text("\n".join(lines))
    table = over_representation(results, folder / "sets.gmt")
    return dict(zip(table["gene_set"], table["n_sites"], strict=True))


@pytest.mark.parametrize("members", [BY_ACCESSION, "1001-p;u\t1002-p;d"])
@pytest.mark.parametrize(
    "about",
    [
        "RB1_S807|NKX2-1_S9",
        "RB1_S807-p:MCF7/10uM/3h|NKX2-1_S9-p:NPC/10uM/3h",
        "RB1_S807:a|b|NKX2-1_S9:https://example.org/Pathway:WP1",
    ],
)
def test_every_form_of_description_names_the_sites(tmp_path, members, about):
    assert scored(tmp_path, FEW, f"X\tn=2|{about}\t{members}") == {"X": 2}


def test_an_entry_that_cannot_be_read_costs_only_its_own_site(tmp_path):
    assert scored(tmp_path, FEW, f"X\tn=2|RB1_S807|unknown\t{BY_ACCESSION}") == {"X": 1}


def test_signatures_of_accessions_borrow_genes_or_are_reported(tmp_path):
    lines = [
        f"PSP\tn=2|RB1_S807|NKX2-1_S9\t{BY_ACCESSION}",
        "known\tn=1|P06400.S.807\tP06400;S807-p;u",
        f"windows\tn=1|Q92934.S.99\t{middle(W[0])}-p;u",
    ]
    with pytest.warns(PhosphonormWarning, match="1 of 3 signatures, such as 'windows'"):
        assert scored(tmp_path, FEW, *lines) == {"PSP": 2, "known": 1}
    with_proteins = FEW.assign(protein=["P06400", "P43699", "Q92934"])
    assert scored(tmp_path, with_proteins, *lines) == {"PSP": 2, "known": 1, "windows": 1}


def test_bare_site_groups_point_to_the_other_files(tmp_path):
    with pytest.raises(NoMatchError, match="'uniprot' or 'flanking'"):
        scored(tmp_path, FEW, "X\tna\t1001-p;u\t1002-p;u")


def test_windows_need_no_genes():
    rows = pd.DataFrame({"sites": "S5", "window": W[:2], "log2fc": [1, 2]})
    known = pd.DataFrame({"kinase": ["K"], "gene": "A", "site": "S9", "window": middle(W[1])})
    assert ksea(rows, known, match_windows=True)["mean_log2fc"].tolist() == [2]
    with pytest.raises(ValueError, match="lack the columns 'gene'"):
        ksea(rows, known)
