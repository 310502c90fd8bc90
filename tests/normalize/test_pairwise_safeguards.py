"""The wrong reference, few anchors, and the shift in words."""

import numpy as np
import pytest

import phosphonorm as pn
from phosphonorm.normalize._pairwise.shifts import _verdict


@pytest.fixture(scope="module")
def tables():
    return pn.datasets.simulate_enrichment(n_peptides=600, n_runs=1)


def as_sites(table):
    """Only the modified rows, as a site table has them."""
    sites = table[:, table.var["modification"].str.contains("Phospho")].copy()
    sites.var = sites.var[[]].assign(protein=sites.var["sequence"], position=1)
    return sites


@pytest.mark.parametrize("preset", ["calibrated", "phospho-analyst"])
def test_the_table_as_its_own_reference_and_swapped_tables_are_refused(tables, preset):
    enriched, plain = tables
    with pytest.raises(ValueError, match="same measurements") as refusal:
        pn.analyze(enriched, reference=enriched, preset=preset)
    assert refusal.value.option == "reference"
    with pytest.raises(ValueError, match="tables are swapped"):
        pn.analyze(plain, reference=enriched, preset=preset)


def test_swapped_site_tables_raise_a_warning(tables):
    enriched, plain = map(as_sites, tables)
    pn.PairwiseNormalizer(center=False).fit(enriched, plain)
    with pytest.warns(pn.PhosphonormWarning, match="may be swapped"):
        pn.PairwiseNormalizer(center=False).fit(plain, enriched)


def test_other_enriched_runs_raise_a_warning(tables):
    again = tables[0].copy()
    again.X *= np.random.default_rng(0).lognormal(0, 0.4, again.shape)
    with pytest.warns(pn.PhosphonormWarning, match="looks enriched.*wrong file"):
        pn.PairwiseNormalizer().fit(tables[0], again, background=tables[1])


def test_tables_cut_down_to_their_anchors_pass(tables):
    enriched, plain = tables
    for pair in ((enriched[:, enriched.var["is_anchor"]], plain), (enriched, plain[:, :60])):
        assert len(pn.PairwiseNormalizer().fit(*pair, background=plain).anchors_) > 50


@pytest.mark.filterwarnings("ignore:Only . anchors")
@pytest.mark.parametrize("method", ["paper", "robust"])
@pytest.mark.parametrize("n_anchors", [1, 2, 3, 5])
def test_few_anchors_never_give_a_run_error_of_zero(method, n_anchors):
    for seed in range(6):
        pair = pn.datasets.simulate_enrichment(
            n_peptides=100, n_anchors=n_anchors, n_runs=1, random_state=seed
        )
        fitted = pn.PairwiseNormalizer(method=method).fit(*pair)
        assert fitted.run_sd_ > 0.005
        assert not (fitted.factor_errors_["log2_se"] == 0).any()


@pytest.mark.parametrize(
    ("numbers", "words"),
    [
        ((0, -1, 0.5), "is shown, but the data cannot exclude a fall of 50% or a rise of 41%."),
        ((-1, -2, -0.5), "as little as a fall of 29%, or as much as a fall of 75%."),
        ((2, 1, 3), "There is a global shift: a 4.0-fold rise."),
        ((1, np.nan, np.nan), "too few to tell"),
    ],
)  # fmt: skip
def test_the_verdict(numbers, words):
    assert words in _verdict(*numbers, is_pair=True, has_replicates=True)


def test_the_verdict_of_a_sum_and_without_replicates():
    text = _verdict(0, -1, 0.5, is_pair=False, has_replicates=False)
    assert text.endswith("-1.00 log2 or +0.50 log2. Without replicates, that range is too narrow.")


@pytest.mark.parametrize("method", ["paper", "robust"])
def test_pairwise_hgf(real, method):
    """Five minutes of HGF lift MET and ERK signalling, and hardly the rest."""
    folder = real / "pairwise-hgf"
    enriched, plain, proteins = (
        pn.read(folder / f"{name}.tsv.gz", folder / "design.tsv")
        for name in ("table", "reference", "proteins")
    )
    with pytest.raises(ValueError, match="too few unmodified"):
        pn.PairwiseNormalizer(method=method).fit(enriched, plain)
    doubled = plain.copy()
    doubled.X[(plain.obs["condition"] == "HGF").to_numpy()] *= 2
    planted = pn.PairwiseNormalizer(method=method).fit(enriched, doubled, background=proteins)
    assert planted.global_shifts()["log2_shift"].item() == pytest.approx(1, abs=0.15)
    enriched = pn.attach_reference(enriched, plain, background=proteins)
    normalizer = pn.PairwiseNormalizer(method=method)
    changes = pn.evaluation.fold_changes(normalizer.fit_transform(enriched, reference=plain))
    shift = normalizer.global_shifts().iloc[0]
    assert shift["verdict"].startswith("No global shift is shown")
    assert -0.5 < shift["ci_low"] < 0 < shift["ci_high"] < 0.5
    var = enriched.var
    for gene, position in (("GAB1", 659), ("MAPK1", 187), ("MAPK3", 204)):
        (name,) = var.index[(var["gene"] == gene) & (var["position"] == position)]
        assert changes.set_index("feature")["log2fc"][name] > 0.8
    # Replicates of one condition are a null for the interval.
    for split in ("aabb", "abab", "abba"):
        enriched.obs["condition"] = [*split, *split.upper()]
        null = normalizer.fit(enriched, plain).global_shifts(contrasts=["b_vs_a", "B_vs_A"])
        assert (null["p_value"] > 0.01).all()
    with pytest.raises(ValueError, match="same measurements"):
        normalizer.fit(enriched, enriched)
    with pytest.warns(pn.PhosphonormWarning, match="may be swapped"):
        normalizer.fit(plain, enriched, background=proteins)
