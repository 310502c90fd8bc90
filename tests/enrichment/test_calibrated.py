"""The empirical null of kinases, and the allowance for sites per gene."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from phosphonorm.enrichment import ksea, over_representation
from phosphonorm.enrichment._null import EmpiricalNull
from phosphonorm.enrichment._site_bias import biased_tail


def single_sites(changes):
    genes = [f"G{number}" for number in range(len(changes))]
    return pd.DataFrame({"gene": genes, "sites": "S1", "log2fc": changes})


def test_tails_are_those_of_every_possible_draw():
    values = np.random.default_rng(0).standard_t(3, 60)
    values -= values.mean()
    scales = np.array([1, 1.7, -1])
    sums = np.array(list(product(values, repeat=3))) @ scales
    for total in np.quantile(sums, [0.001, 0.05, 0.6, 0.99]):
        expected = (sums <= total).mean(), (sums >= total).mean()
        found = EmpiricalNull(values).tails(total, scales)
        assert_allclose(found, expected, rtol=0.05)


def test_one_substrate_is_no_surer_than_its_rank():
    sites = single_sites(np.r_[30, np.random.default_rng(0).normal(size=199)])
    table = pd.DataFrame({"kinase": ["K"], "gene": "G0", "site": "S1"})
    assert ksea(sites, table)["p_value"][0] < 1e-30
    assert ksea(sites, table, null="empirical")["p_value"][0] == pytest.approx(2 / 200)
    one_sided = ksea(sites, table, null="empirical", alternative="directional")
    assert one_sided["p_value"][0] == pytest.approx(1 / 200)


@pytest.mark.parametrize("shared", ["nothing", "copies", "peptide", "protein"])
def test_unchanged_kinases_with_heavy_tails_and_sites_that_move_together(shared):
    """Each protein has two peptides of three sites. A kinase has four sites on each of two."""
    rng, index = np.random.default_rng(1), np.arange(6 * 2400)
    group = index // {"nothing": 1, "copies": 3, "peptide": 3, "protein": 6}[shared]
    noise = 0 if shared == "copies" else rng.normal(0, 0.2, len(index))
    sites = pd.DataFrame(
        {
            "gene": [f"G{number}" for number in index // 6],
            "sites": np.tile(["S1", "S3", "S5", "S101", "S103", "S105"], 2400),
            "log2fc": rng.standard_t(3, len(index))[group] + noise,
        }
    )
    table = sites.assign(kinase=index // 12, site=sites["sites"])[index % 6 < 4]
    scores = ksea(sites, table, null="empirical")
    assert 0.025 < (scores["p_value"] < 0.05).mean() < 0.065
    assert scores["p_adjusted"].min() > 0.05 > ksea(sites, table)["p_adjusted"].min()


def test_a_row_counts_once_per_kinase_and_a_planted_kinase_is_called():
    sites = single_sites(np.random.default_rng(0).normal(size=500))
    sites.loc[0, "sites"] = "S1;S2;S3"
    sites.loc[10:19, "log2fc"] += 2
    table = pd.DataFrame(
        {
            "kinase": ["three"] * 3 + ["one"] + ["planted"] * 10,
            "gene": ["G0"] * 4 + list(sites["gene"][10:20]),
            "site": ["S1", "S2", "S3"] + ["S1"] * 11,
        }
    )
    scores = ksea(sites, table, null="empirical").set_index("kinase")
    numbers = ["n_substrates", "z", "p_value"]
    assert scores.loc["three", numbers].tolist() == scores.loc["one", numbers].tolist()
    assert scores.loc["three", "substrates"] == "G0_S1;G0_S2;G0_S3"
    changes = sites["log2fc"]
    z = (changes[10:20].mean() - changes.mean()) * np.sqrt(10) / changes.std()
    assert scores.loc["planted", "z"] == pytest.approx(z)
    assert scores.index[scores["p_adjusted"] < 0.001].tolist() == ["planted"]
    shuffled = ksea(sites.sample(frac=1, random_state=0), table[::-1], null="empirical")
    pd.testing.assert_frame_equal(shuffled.set_index("kinase"), scores)


def test_substrates_that_vanish_outrank_halved_ones_unless_chance_explains_it():
    sites = single_sites(np.r_[[0] * 20, [-1] * 10, np.random.default_rng(0).normal(0, 0.3, 970)])
    sites["bound"] = ["upper"] * 20 + [""] * 980
    sites["p_value"] = [0.06] * 10 + [0.9] * 10 + [1e-4] * 10 + [0.5] * 970
    names = np.repeat(["gone", "faint", "halved"], 10)
    table = sites[:30].assign(kinase=names, site="S1")
    scores = ksea(sites, table, null="empirical")
    assert scores["kinase"].tolist() == ["faint", "halved", "gone"]
    assert scores["p_value"].is_monotonic_decreasing
    assert scores[["n_bounds", "mean_log2fc"]].to_numpy().tolist() == [[10, 0], [0, -1], [10, 0]]


def test_the_biased_tail_is_fishers_noncentral_law():
    hits, sizes = np.array([0, 9, 30, 35]), np.array([5, 12, 60, 190])
    expected = np.array([0.2, 6, 20, 39])
    odds = expected / (sizes - expected) * (200 - sizes - 40 + expected) / (40 - expected)
    known = stats.nchypergeom_fisher.sf(hits - 1, 200, sizes, 40, odds)
    assert_allclose(biased_tail(hits, sizes, expected, 40, 200), known, rtol=1e-6)


def test_sets_of_site_rich_genes_are_not_called_for_that_alone():
    rng = np.random.default_rng(0)
    n_sites = np.sort(rng.geometric(0.15, 2000))[::-1]
    gene = np.repeat(np.arange(2000), n_sites)
    rows = pd.DataFrame({"gene": gene.astype(str), "significant": rng.random(len(gene)) < 0.05})
    sets = {f"rich {number}": rng.choice(200, 40, replace=False) for number in range(30)}
    sets["planted"] = np.arange(1000, 1030)
    rows.loc[np.searchsorted(gene, sets["planted"][:20]), "significant"] = True
    assert (over_representation(rows, sets)["p_adjusted"] < 0.05).sum() >= 30
    adjusted = over_representation(rows, sets, adjust_for_sites=True)
    assert adjusted.loc[adjusted["p_adjusted"] < 0.05, "gene_set"].tolist() == ["planted"]
    assert adjusted.attrs["adjusted_for_sites"]


def test_each_direction_is_tested_and_all_are_corrected_together():
    rows = single_sites([2, -2] * 20).assign(significant=np.arange(40) < 12)
    sets = {"rising": ["G0", "G2", "G4", "G6"], "mixed": ["G8", "G9", "G30"]}
    table = over_representation(rows, sets, direction="each", adjust_for_sites=True)
    assert table.loc[0, ["gene_set", "direction"]].tolist() == ["rising", "up"]
    for direction, own in table.groupby("direction"):
        alone = over_representation(rows, sets, direction=direction)
        assert_allclose(own["p_value"], alone["p_value"])
    assert_allclose(table["p_adjusted"], stats.false_discovery_control(table["p_value"]))
    assert not table.attrs["adjusted_for_sites"]  # each gene has one row
    only_up = over_representation(rows.assign(log2fc=1), sets, direction="each")
    assert set(only_up["direction"]) == {"both", "up"}


def test_rows_without_a_position_count_in_the_default_score():
    changes = np.array([2.0, 1, 0, -1, -4])
    rows = pd.DataFrame(
        {"gene": list("ABCDE"), "residue": "S", "position": [1, 2, 3, 4, np.nan], "log2fc": changes}
    )
    scores = ksea(rows, pd.DataFrame({"kinase": ["K"], "gene": "A", "site": "S1"}))
    assert_allclose(scores["z"], (2 - changes.mean()) / changes.std(ddof=1))


def test_a_few_proteins_that_move_as_a_whole_make_no_kinase():
    rng, genes = np.random.default_rng(0), np.repeat(np.arange(500), 4)
    changes = rng.standard_t(3, len(genes)) * 0.4 + np.where(genes < 15, 3.0, 0.0)
    sites = [f"S{30 * (number % 4 + 1)}" for number in range(len(genes))]
    results = pd.DataFrame(
        {"gene": [f"G{gene}" for gene in genes], "site": sites, "log2fc": changes}
    )
    substrates = results.loc[genes == 0, ["gene", "site"]].assign(kinase="K")
    # One protein in 33 moves like this, so its four sites together are no rarer than that.
    assert ksea(results, substrates, null="empirical")["p_value"].iloc[0] > 0.01
