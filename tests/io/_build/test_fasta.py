import gzip

import anndata
import numpy as np
import pandas as pd
import pytest

import phosphonorm as pn
from phosphonorm._core.runtime.messages import InputError
from phosphonorm.io import describe, with_positions
from tests.io.files import save

FASTA = """>rev_sp|P1|ONE_HUMAN
RAASPIEK
>sp|P1-2|ONE_HUMAN Isoform GN=G1
MAASPIEK
>sp|P1|ONE_HUMAN One GN=G1
MKAASPIEKGGTDDDRGGTDDDR*
>NP_000002.1 Two
mdddrvvyeeek
"""


@pytest.fixture
def fasta(tmp_path):
    (tmp_path / "proteins.fasta").write_text(FASTA)
    return tmp_path / "proteins.fasta"


def peptides(*rows, **columns):
    var = pd.DataFrame(rows, columns=["protein", "sequence", "modification"]).assign(**columns)
    return anndata.AnnData(np.ones((1, len(var))), var=var.set_axis(list(map(str, var.index))))


@pytest.mark.parametrize(
    ("group", "sequence", "leading", "site"),
    [
        ("P1", "AASPIEK", "P1", "S5"),
        ("sp|P1-2|ONE_HUMAN;P1", "AASPIEK", "sp|P1-2|ONE_HUMAN;P1", "S4"),
        ("P1", "AASPLEK", "P1", "S5"),
        ("G1", "AASPIEK", "P1", "S5"),
        ("P7;NP_000002.1;P1", "AASPIEK", "P1;P7;NP_000002.1", "S5"),
        ("", "AASPLEK", "P1;P1-2", "S5"),
        ("NP_000002.1", "VVYEEEK", "NP_000002.1", "Y8"),
    ],
)
def test_a_peptide_finds_its_protein(fasta, group, sequence, leading, site):
    adata = with_positions(peptides((group, sequence, f"[3] Phospho ({sequence[2]})")), fasta)
    assert list(adata.var[["protein", "site"]].iloc[0]) == [leading, site]


def test_the_residue_comes_from_the_peptide_where_the_table_gives_a_choice(fasta):
    rows = [("P1", "AASPIEK", f"[{place}] Phospho (ST)") for place in (3, 9)]
    assert list(with_positions(peptides(*rows), fasta).var["site"]) == ["S5", ""]


def test_unmatched_and_repeated_peptides_are_counted(fasta):
    adata = peptides(
        ("P1", "GGTDDDR", "[3] Phospho (T)"),
        ("P1", "WWSK", "[3] Phospho (S)"),
        ("P7", "AASPIEK", "[3] Phospho (S)"),  # another species' protein must not stand in
        ("P7", "AAK", ""),
        ("CON__P8", "AASK", "[3] Phospho (S)"),
        is_contaminant=[False] * 4 + [True],
    )
    with pytest.warns(pn.PhosphonormWarning, match="2 of 3 phosphorylated features match no"):
        with_positions(adata, fasta)
    assert list(adata.var["site"]) == ["T12", "", "", "", ""]
    assert "first occurrence (1)" in dict(describe(adata).rows())["Choices"]


def test_the_tables_own_positions_stay(fasta):
    adata = peptides(*[("P1", "GGTDDDR", "[3] Phospho (T)")] * 2, site=["T19", "T20"], gene="OWN")
    with pytest.warns(pn.PhosphonormWarning, match="1 of 2 .* no sequence window"):
        var = with_positions(adata, fasta).var
    assert var[["site", "window", "gene"]].to_numpy().tolist() == [
        ["T19", "TDDDRGGTDDDR___", "OWN"],
        ["T20", "", "OWN"],
    ]


@pytest.mark.parametrize(
    "content",
    [FASTA.replace("\n", "\r\n").encode("utf-8-sig"), FASTA.encode("utf-16"), gzip.compress(FASTA.encode())],
    ids=["windows", "utf-16", "gzip"],
)  # fmt: skip
def test_a_fasta_as_people_save_it(tmp_path, fasta, content):
    fasta.write_bytes(content)
    table = "Modified sequence | Proteins | Experiment | Intensity\n_AAS(ph)PIEK_ | P1 | a | 1000"
    assert list(pn.io.read_maxquant(save(tmp_path, table), fasta=fasta).var["site"]) == ["S5"]


@pytest.mark.parametrize(
    ("content", "message"),
    [("a,b\n1,2\n", "is no FASTA file"), ("", "is empty"), (">P5\nMKK\n", "1 of 1 .* match no")],
)
def test_a_wrong_fasta_is_an_error_of_that_option(fasta, content, message):
    fasta.write_text(content)
    with pytest.raises(InputError, match=message) as caught:
        with_positions(peptides(("P1", "AASPIEK", "[3] Phospho (S)")), fasta)
    assert caught.value.option == "fasta"
