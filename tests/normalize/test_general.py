import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import rankdata
from sklearn.pipeline import make_pipeline

import phosphonorm as pn
from tests.support import log2_data, r_input, r_matrix, sites_and_proteins


@pytest.fixture
def lfq():
    return r_input("lfq_input", "linear")


def test_median_matches_limma(lfq):
    assert_allclose(pn.MedianCenterer().fit_transform(lfq).X, r_matrix("lfq_median"), rtol=1e-8)


def test_quantile_and_loess_match_limma(lfq):
    logged = pn.Log2Transformer().fit_transform(lfq)
    assert_allclose(
        pn.QuantileNormalizer().fit_transform(logged).X, r_matrix("lfq_quantile_log2"), rtol=1e-8
    )
    assert_allclose(
        pn.LoessNormalizer().fit_transform(logged).X, r_matrix("lfq_loess_log2"), atol=1e-6
    )


@pytest.mark.filterwarnings("ignore:.*needs intensities")
@given(st.integers(0, 99), st.sampled_from(["ties", "outlier", "signed"]))
def test_quantile_follows_its_definition(seed, shape):
    values = np.random.default_rng(seed).normal(0, 1, (3, 300))
    values = {
        "ties": values.round(1),
        "outlier": np.c_[values * 1e-6, [150] * 3],
        "signed": values,
    }[shape]
    target = np.sort(values).mean(axis=0)
    expected = np.interp(rankdata(values, axis=1) - 1, np.arange(values.shape[1]), target)
    assert_allclose(pn.QuantileNormalizer(scale="log2").fit_transform(values), expected, atol=1e-9)


def test_vsn_matches_r(lfq):
    assert_allclose(pn.VSNNormalizer().fit_transform(lfq).X, r_matrix("lfq_vsn"), atol=1e-3)
    new = lfq.obs["replicate"] == 4
    assert_allclose(
        pn.VSNNormalizer().fit(lfq[~new]).transform(lfq[new]).X,
        r_matrix("lfq_vsn_replicate4"),
        atol=0.05,
    )


@pytest.mark.parametrize(("unit", "rescale"), [(0.01, False), (1e4, True)])
def test_vsn_removes_planted_offsets_and_stabilizes_the_variance(unit, rescale):
    rng = np.random.default_rng(0)
    truth = np.sort(rng.lognormal(4, 1.5, 1000))
    offsets, gains = rng.uniform(60, 160, (7, 1)), rng.uniform(0.5, 2, (7, 1))
    measured = (
        unit
        * gains
        * (offsets + truth * rng.lognormal(0, 0.1, (7, 1000)) + rng.normal(0, 5, (7, 1000)))
    )
    out = pn.VSNNormalizer(rescale=rescale, scale="linear").fit(measured[:6]).transform(measured)
    spread = out.std(axis=0, ddof=1)
    assert spread[:200].mean() == pytest.approx(spread[-200:].mean(), rel=0.25)
    assert np.ptp(out[:, :200].mean(axis=1)) < 0.05


def test_mode_keeps_the_unchanged_majority_at_zero():
    rng = np.random.default_rng(0)
    changed = np.arange(1500) < 500
    values = rng.normal(23, 2, 1500) + rng.normal(0, 0.5, (8, 1)) + rng.normal(0, 0.25, (8, 1500))
    values[4:, changed] += 1.5
    adata = log2_data(values)

    def bias(normalizer, train):
        out = normalizer.fit(adata[train]).transform(adata).X[:, ~changed]
        return abs(np.median(out[4:].mean(axis=0) - out[:4].mean(axis=0)))

    assert bias(pn.MedianCenterer(), slice(None)) > 0.3
    assert bias(pn.ModeCenterer(), slice(None)) < 0.04
    assert bias(pn.ModeCenterer(), slice(4)) < 0.04


@pytest.mark.parametrize(("n_sites", "tolerance"), [(40, 0.06), (1000, 0.02)])
def test_mode_centres_ratios_on_its_target(n_sites, tolerance):
    rng = np.random.default_rng(0)
    changed = np.arange(n_sites) < 0.3 * n_sites
    ratios = 0.5 + changed * rng.uniform(0.5, 2, n_sites) + rng.normal(0, 0.25, (4, n_sites))
    ratios[rng.random(ratios.shape) < 0.2] = ratios[:, -1] = np.nan
    for target in (1, 4):
        out = pn.ModeCenterer(target=target).fit_transform(log2_data(ratios))
        assert np.nanmean(out.X[:, ~changed]) == pytest.approx(np.log2(target), abs=tolerance)


def test_mode_is_precise_on_symmetric_data():
    errors = np.zeros(2)
    for seed in range(8):
        adata, _ = pn.datasets.simulate_enrichment(
            n_peptides=500, n_runs=1, missing=0, random_state=seed
        )
        for index, normalizer in enumerate([pn.ModeCenterer(), pn.MedianCenterer()]):
            errors[index] += np.var(
                np.log2(normalizer.fit_transform(adata).X / adata.X)[:, 0]
                + adata.obs["true_loading"]
            )
    assert np.sqrt(errors[0] / errors[1]) < 1.5


@pytest.mark.parametrize("name", ["alpha-casein", "P02662", "csn1s1", "Alpha-S1-casein"])
def test_the_spike_gives_back_a_global_shift(name):
    levels, loading = np.array([20, 24, 27, 22, 23, 25.0]), np.array([[0.5], [-1], [0.25], [0.25]])
    truth = levels + np.outer([0, 0, 2, 2], [0, 0, 0, 1, 1, 1])
    adata = log2_data(truth + loading)
    adata.X[1, 2] = np.nan
    adata.var["protein"] = ["CON__P02662"] * 2 + ["sp|P02662|CASA1_BOVIN", "P48729", "P1", "P2"]
    adata.var["gene"] = ["CSN1S1"] * 3 + ["CSNK1A1", "A", "B"]
    adata.var["protein_name"] = ["Alpha-S1-casein"] * 3 + ["Casein kinase I isoform alpha", "", ""]
    normalizer = pn.SpikeInNormalizer(proteins=name)
    errors = normalizer.fit_transform(adata).X - truth
    assert list(normalizer.spike_features_) == ["f0", "f1", "f2"]
    assert np.nanmax(errors) - np.nanmin(errors) < 1e-3
    with pytest.raises(ValueError, match="No feature belongs to the spike 'casein'"):
        pn.SpikeInNormalizer(proteins="casein").fit(adata)


@pytest.mark.filterwarnings("ignore:.*median of its condition")
@pytest.mark.parametrize("same_labels", [True, False])
@pytest.mark.parametrize("attach", [True, False])
def test_protein_correction_leaves_only_the_sites_own_change(same_labels, attach):
    sites, proteins = (pn.ModeCenterer().fit_transform(table) for table in sites_and_proteins())
    proteins = proteins[:, :-1].copy()
    proteins.var["protein"] = "OTHER;" + proteins.var["protein"]
    if not same_labels:
        proteins = proteins[1:].copy()
        proteins.obs_names = [f"proteome{index}" for index in range(7)]
    corrector = pn.ProteinCorrector()
    out = (
        corrector.fit_transform(pn.attach_reference(sites, proteins))
        if attach
        else corrector.fit_transform(sites, proteins)
    )
    change = out.X[4:].mean(axis=0) - out.X[:4].mean(axis=0)
    assert np.abs(change[:40]).max() < 0.6
    assert_allclose(change[40:60], 3, atol=0.6)
    assert_allclose(out.X[:, :60].mean(axis=0), sites.X[:, :60].mean(axis=0), atol=1e-9)
    assert (
        list(corrector.unmatched_features_)
        == list(sites.var_names[-4:])
        == list(out.var_names[~out.var["protein_matched"]])
    )
    assert_allclose(out.X[:, -4:], sites.X[:, -4:])


def test_protein_correction_flags_what_it_cannot_correct():
    sites, proteins = sites_and_proteins()
    proteins.X[0, 0] = np.nan
    kept, blanked = (
        pn.ProteinCorrector(uncorrectable=how).fit_transform(sites, proteins)
        for how in ("keep", "nan")
    )
    assert kept.X[0, 0] == sites.X[0, 0]
    assert np.isnan(blanked.X[0, 0])
    assert kept.layers["protein_corrected"][:2, 0].tolist() == [False, True]
    proteins.var["protein"] = "X" + proteins.var["protein"]
    with pytest.raises(ValueError, match="No site matches.*'P0'"):
        pn.ProteinCorrector().fit(sites, proteins)
    proteins.obs_names, proteins.obs["condition"] = list("abcdefgh"), ["ctrl"] * 4 + ["Drug"] * 4
    with pytest.raises(ValueError, match="lacks 'drug'.*'Drug'"):
        pn.ProteinCorrector().fit(sites, proteins)


def test_sites_without_accessions_match_by_gene():
    sites, proteins = sites_and_proteins()
    expected = pn.ProteinCorrector().fit_transform(sites, proteins).X
    del sites.var["protein"]
    assert_allclose(
        pn.ProteinCorrector().fit_transform(pn.attach_reference(sites, proteins)).X, expected
    )


def test_two_references_in_one_pipeline():
    enriched, plain = pn.datasets.simulate_enrichment(n_peptides=100)
    proteome = log2_data(np.random.default_rng(0).normal(25, 1, (12, 25)))
    proteome.obs_names, proteome.var["protein"] = (
        enriched.obs_names,
        pd.unique(enriched.var["protein"]),
    )
    data = pn.attach_reference(pn.attach_reference(enriched, plain), proteome, key="proteome")
    chained = make_pipeline(
        pn.PairwiseNormalizer(), pn.ProteinCorrector(reference_key="proteome")
    ).fit_transform(data)
    stepwise = pn.ProteinCorrector().fit_transform(
        pn.PairwiseNormalizer().fit_transform(enriched, plain), proteome
    )
    assert_allclose(chained.X, stepwise.X)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_loess_gives_the_same_in_one_call_as_in_two(dtype):
    values = pn.datasets.simulate_enrichment(n_peptides=300)[0].X.astype(dtype)
    values[0, :2] = 0, -5
    at_once = pn.LoessNormalizer().fit_transform(values)
    np.testing.assert_array_equal(at_once, pn.LoessNormalizer().fit(values).transform(values))
    assert at_once.dtype == dtype
