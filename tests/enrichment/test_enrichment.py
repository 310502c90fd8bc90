import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from phosphonorm import PhosphonormWarning
from phosphonorm.enrichment import _gene_sets, ksea, load_gene_sets, over_representation
from phosphonorm.io import _download
from tests.io.files import save

SITES = pd.DataFrame(
    {
        "gene": ["Aaa", "Aaa", "Bbb;Bbc", "Ccc", "Ddd", "Eee"],
        "sites": ["S1", "S1;T2", "Y3", "S4", "S5", "S6"],
        "log2fc": [1.0, 3.0, 4.0, -2.0, 0.5, np.nan],
    }
)
SUBSTRATES = {
    "plain": "kinase | substrate | site\nK1 | AAA | S1\nK1 | BBC | Y3\nK1 | EEE | S6\nK2 | CCC | S4",
    "no header": "K1 | AAA | S1\nK1 | BBC | Y3\nK2 | CCC | S4",
    "PhosphoSitePlus": """
010125
Licence text, with commas, of the download
GENE | KINASE | KIN_ORGANISM | SUBSTRATE | SUB_GENE | SUB_ORGANISM | SUB_MOD_RSD
K1 | k-one | human | a | Aaa | mouse | S1
k1 | k-one | mouse | b | Bbc | mouse | Y3
K2 | k-two | human | c | Ccc | mouse | S4
K3 | k-three | human | d | DDD | human | S5
""",
    "KSEAapp": """
KINASE | GENE | SUB_GENE | SUB_MOD_RSD | networkin_score | Source
k-one | K1 | AAA | S1 | Inf | PhosphoSitePlus
k-one | K1 | BBC | Y3 | Inf | PhosphoSitePlus
k-two | K2 | CCC | S4 | Inf | PhosphoSitePlus
k-two | K2 | DDD | S5 | 5 | NetworKIN
k-two | K2 | AAA | T2 | 4.9 | NetworKIN
""",
    "OmniPath": """
enzyme | substrate | enzyme_genesymbol | substrate_genesymbol | residue_type | residue_offset | modification | sources
P1 | P2 | K1 | AAA | S | 1 | phosphorylation | MIMP;PhosphoSite;PhosphoSite_MIMP
P8 | P2 | K1B | AAA | S | 1 | phosphorylation | HPRD_MIMP;MIMP;PhosphoSite_MIMP;phosphoELM_MIMP
P9 | P5 | IL1B | CCC | S | 4 | phosphorylation | BEL-Large-Corpus_ProtMapper;ProtMapper
P0 | P5 | EGF | CCC | S | 4 | phosphorylation | NCI-PID_ProtMapper;ProtMapper;Reactome_ProtMapper
P1 | P3 | K1 | BBC | Y | 3 | phosphorylation | ProtMapper;SIGNOR_ProtMapper
P4 | P5 | K2 | CCC | S | 4 | phosphorylation | HPRD
P4 | P7 | K2 | DDD | S | 5 | phosphorylation | MIMP;PhosphoNetworks
P4 | P2 | K2 | AAA | T | 2 | phosphorylation | ProtMapper;REACH_ProtMapper;RLIMS-P_ProtMapper
P6 | P5 | PP1 | CCC | S | 4 | dephosphorylation | DEPOD
""",
}
GENES = pd.DataFrame(
    {
        "gene": [f"g{index}" for index in range(40)],
        "significant": np.arange(40) < 8,
        "log2fc": [2, -2] * 20,
        "p_value": 0.5,
    }
)
SETS = {
    "rich": [f"G{index}" for index in (0, 1, 2, 4, 6, 20)] + ["UNSEEN"],
    "empty of hits": ["G30", "G31"],
    "absent": ["UNSEEN"],
}


@pytest.mark.parametrize("layout", SUBSTRATES)
def test_ksea_follows_its_definition(tmp_path, layout):
    scores = ksea(SITES, save(tmp_path, SUBSTRATES[layout]))
    background = np.array([1, 3, 3, 4, -2, 0.5])
    z = (np.array([3, -2]) - background.mean()) * np.sqrt([2, 1]) / background.std(ddof=1)
    assert scores[["kinase", "n_substrates"]].to_numpy().tolist() == [["K1", 2], ["K2", 1]]
    assert_allclose(scores[["z", "p_value"]].T, [z, stats.norm.sf(np.abs(z))])
    assert (scores.attrs["n_sites"], scores.attrs["n_matched"]) == (6, 4)


def test_ksea_options_and_errors(tmp_path):
    table = save(tmp_path, SUBSTRATES["KSEAapp"])
    assert ksea(SITES, table, networkin_cutoff=5)["substrates"].tolist() == [
        "AAA_S1;BBC_Y3",
        "CCC_S4;DDD_S5",
    ]
    assert ksea(SITES, table, min_substrates=2)["kinase"].tolist() == ["K1"]
    with pytest.raises(ValueError, match="None of the 6 sites.*'XAAA S1'.*'AAA S1'"):
        ksea(SITES.assign(gene="XAAA"), table)
    with pytest.raises(ValueError, match="contrast must be one of 'x', 'y'"):
        ksea(SITES.assign(contrast=list("xxxyyy")), table)
    with pytest.raises(ValueError, match="'residue' and 'position'"):
        ksea(SITES.drop(columns="sites"), table)


def test_omnipath_is_known_under_other_headers_but_a_users_sources_all_count(tmp_path):
    table = pd.read_csv(save(tmp_path, SUBSTRATES["OmniPath"]), sep="\t").iloc[:, 2:]
    table.columns = ["kinase", "gene", "residue", "position", "modification", "sources"]
    assert ksea(SITES, table)["kinase"].tolist() == ["K1", "K2"]
    assert len(ksea(SITES, table.assign(sources="NetworKIN"))) == 5


@pytest.mark.parametrize("position", ["1068", "1068.0", "1,068", "1.068E+03"])
def test_positions_as_spreadsheets_write_them(position):
    table = pd.DataFrame({"kinase": ["K"], "gene": "CCC", "residue": "s", "position": position})
    assert ksea(SITES.replace("S4", "S1068"), table)["substrates"].tolist() == ["CCC_S1068"]


@pytest.mark.parametrize(
    "cells",
    [
        {"site": "pSer4"},
        {"site": "T99/S4"},
        {"site": "\uff33\uff14", "gene": "\uff23CC"},
        {"modification": "Phosphorylation."},
        {"modification": "Phospho (STY)"},
    ],
    ids=ascii,
)
def test_a_kinase_row_as_people_type_it(cells):
    table = pd.DataFrame([{"kinase": "K", "gene": "CCC", "site": "S4"} | cells])
    assert ksea(SITES, table)["substrates"].tolist() == ["CCC_S4"]


def test_kinase_rows_whose_site_cannot_be_read_are_counted():
    table = pd.DataFrame({"kinase": "K", "gene": "CCC", "site": ["S4", "473", "loop", ""]})
    with pytest.warns(PhosphonormWarning, match="2 row.*'473', 'loop'"):
        assert ksea(SITES, table)["substrates"].tolist() == ["CCC_S4"]


def test_omnipath_without_sources_says_that_predictions_count(tmp_path):
    table = pd.read_csv(save(tmp_path, SUBSTRATES["OmniPath"]), sep="\t").drop(columns="sources")
    with pytest.warns(PhosphonormWarning, match="no 'sources' column"):
        assert ksea(SITES, table)["n_substrates"].sum() == 8


@pytest.mark.parametrize("organism", [None, "HUMAN"])
def test_organisms_match_in_any_letter_case_and_a_blank_one_suits_all(organism):
    table = pd.DataFrame(
        {
            "GENE": "K1",
            "SUB_GENE": ["AAA", "BBB", "CCC", "DDD"],
            "SUB_MOD_RSD": ["S1", "Y3", "S4", "S5"],
            "SUB_ORGANISM": ["Human", "human ", None, "mouse"],
        }
    )
    scores = ksea(SITES, table, organism=organism)
    assert (scores["substrates"][0], scores.attrs["organism"]) == ("AAA_S1;BBB_Y3;CCC_S4", "human")


@pytest.mark.parametrize(("alternative", "rate"), [("directional", 0.1), ("two-sided", 0.05)])
def test_ksea_on_unchanged_kinases(alternative, rate):
    rng, genes = np.random.default_rng(0), [f"G{number}" for number in range(12000)]
    sites = pd.DataFrame({"gene": genes, "sites": "S1", "log2fc": rng.normal(size=len(genes))})
    table = pd.DataFrame({"kinase": np.arange(len(genes)) // 5, "gene": genes, "site": "S1"})
    scores = ksea(sites, table, alternative=alternative)
    assert (scores["p_value"] < 0.05).mean() == pytest.approx(rate, abs=0.012)


def test_a_bound_counts_unless_it_says_nothing(tmp_path):
    table = save(tmp_path, SUBSTRATES["plain"])
    bounded = SITES.assign(log2fc=SITES["log2fc"].fillna(0), bound=["", "", "lower"] * 2)
    pd.testing.assert_frame_equal(ksea(bounded, table), ksea(SITES, table))
    genes = GENES.assign(log2fc=0.0, bound=["lower", "upper"] * 20)
    assert over_representation(genes, SETS, direction="down")["genes"][0] == "G1"


def test_over_representation_is_fishers_test_on_the_quantified_genes():
    untested = pd.DataFrame(
        {"gene": ["unseen"], "significant": [False], "log2fc": np.nan, "p_value": np.nan}
    )
    table = over_representation(pd.concat([GENES, GENES.assign(significant=False), untested]), SETS)
    p_value = stats.fisher_exact([[5, 1], [3, 31]], alternative="greater").pvalue
    assert list(table["gene_set"]) == ["rich", "empty of hits"]
    assert_allclose(table[["p_value", "p_adjusted"]], [[p_value, 2 * p_value], [1, 1]])
    assert table.attrs == {
        "n_background": 40,
        "n_significant": 8,
        "n_matched": 8,
        "n_significant_matched": 5,
    }
    marked = GENES.assign(significant=GENES["significant"].map({True: "+"}))
    assert over_representation(marked, pd.Series(SETS))["p_value"][0] == pytest.approx(p_value)
    assert over_representation(GENES, SETS, direction="down")["genes"][0] == "G1"
    with pytest.raises(ValueError, match="None of the 40 quantified genes"):
        over_representation(GENES, {"other": ["1234"]})
    with pytest.raises(ValueError, match="No gene is significant"):
        over_representation(GENES.assign(significant=False), SETS)


def test_a_table_of_measurements_is_no_gmt_file(tmp_path):
    with pytest.raises(ValueError, match="holds measurements"):
        load_gene_sets(save(tmp_path, "site | a | b | c\nx | 1.5 | 2.5e6 | 0\ny | 1 | -0.3 | 7.0"))
    assert load_gene_sets(save(tmp_path, "set | about | 207 | 1956")) == {"set": ["207", "1956"]}


@pytest.fixture
def enrichr(server, monkeypatch, tmp_path):
    monkeypatch.setattr(
        _gene_sets, "_ENRICHR", _gene_sets._ENRICHR.replace("https://maayanlab.cloud", server.url)
    )
    monkeypatch.setenv("PHOSPHONORM_CACHE", str(tmp_path / "cache"))
    return server


KEGG = "/Enrichr/geneSetLibrary?mode=text&libraryName=KEGG_2021_Human"


def test_a_library_is_downloaded_once_and_no_gene_is_sent(enrichr):
    enrichr.routes[KEGG] = b"rich\t\tG0\tG1,1.0\t\n\nother\t\tG30\t\n"
    assert load_gene_sets("KEGG") == {"rich": ["G0", "G1"], "other": ["G30"]}
    assert over_representation(GENES, "kegg")["n_hits"].tolist() == [2, 0]
    assert enrichr.requests == [KEGG]


@pytest.mark.parametrize(
    ("name", "library"), [("CORUM", "CORUM"), ("corum", "CORUM"), ("DisGeNET", "DisGeNET")]
)
def test_a_library_may_have_a_name_of_one_word(enrichr, name, library):
    enrichr.routes[KEGG.replace("KEGG_2021_Human", library)] = b"complex\t\tG0\tG1\n"
    assert load_gene_sets(name) == {"complex": ["G0", "G1"]}


@pytest.mark.parametrize(
    "answer",
    [None, b"", b"<html>Down for maintenance</html>", (b"rich\t\tG0\n", 500)],
    ids=["404", "empty", "html", "cut short"],
)
def test_a_failed_download_says_how_to_pass_a_file_and_caches_nothing(enrichr, tmp_path, answer):
    enrichr.routes[KEGG] = answer
    with pytest.raises((ValueError, ConnectionError), match="get a GMT file.*give it as gene_sets"):
        load_gene_sets("KEGG")
    assert not list((tmp_path / "cache").iterdir())


@pytest.mark.parametrize("n_failures", [2, 9])
def test_a_busy_server_is_asked_again_and_the_name_is_not_blamed(enrichr, monkeypatch, n_failures):
    waits = []
    monkeypatch.setattr(_download.time, "sleep", waits.append)
    handler = enrichr.RequestHandlerClass
    answer = handler.do_GET
    handler.do_GET = lambda self: self.send_error(503) if len(waits) < n_failures else answer(self)
    enrichr.routes[KEGG.replace("Human", "Mouse")] = b"rich\t\tG0\n"
    if n_failures == 2:
        assert (load_gene_sets("KEGG_2021_Mouse"), waits) == ({"rich": ["G0"]}, [1, 2])
    else:
        with pytest.raises(ConnectionError, match=r"503\)\. The server is busy[^']*$"):
            load_gene_sets("KEGG_2021_Mouse")
        assert waits == [1, 2, 4]


def test_an_unknown_library_is_asked_for_once(enrichr):
    with pytest.raises(ConnectionError, match="404.*Check the library's name"):
        load_gene_sets("KEGG_2021_Moose")
    assert len(enrichr.requests) == 1


def test_offline_and_mistyped_paths(enrichr):
    enrichr.shutdown()
    enrichr.server_close()
    with pytest.raises(ConnectionError, match="Without internet access"):
        load_gene_sets("Reactome")
    with pytest.raises(FileNotFoundError, match="neither a file nor"):
        load_gene_sets("my_sets.gmt")
