"""Anchors measured against unmodified peptides like them, and the negative control."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import huber

import phosphonorm as pn
from phosphonorm.normalize._pairwise.properties import MAIN, peptide_properties
from phosphonorm.normalize._pairwise.recovery import huber_ridge


@pytest.fixture(scope="module")
def simulated():
    return pn.datasets.simulate_enrichment(n_samples=4, n_runs=1, n_peptides=600)


@pytest.fixture
def tables(simulated):
    return [table.copy() for table in simulated]


def shifts(method, *tables, **more):
    return pn.PairwiseNormalizer(method=method).fit(*tables, **more).global_shifts().iloc[0]


def test_the_properties_of_a_peptide():
    var = pd.DataFrame(
        {"sequence": ["_LKPEs[+80]RDK_", ""], "modification": ["[1] Oxidation (M)", ""]}
    )
    first, second = peptide_properties(var, np.array([20.0, 21])).iloc
    hydrophobicity = 8.1 - 2.1 + 2.0 + 1.1 - 0.2 - 0.6 + 0.2 - 2.1
    assert_allclose(first[[*MAIN, "K", "oxidized"]], [20, hydrophobicity, 8, 1, 3, 2, 2, 1])
    assert np.isnan(second["length"])


def test_the_regression_minimizes_hubers_loss():
    rng = np.random.default_rng(0)
    terms = np.column_stack([np.ones(400), rng.normal(size=(400, 6))])
    response = terms @ np.arange(7) + rng.standard_t(2, 400)
    coefficients = huber_ridge(terms, response)
    limit = 1.345 * 1.4826 * np.median(np.abs(response - terms @ coefficients))
    best = minimize(lambda b: huber(limit, response - terms @ b).sum(), np.zeros(7)).x
    assert_allclose(coefficients, best, atol=2e-3)


def test_simulated_bias_misleads_robust_and_shows_in_its_control():
    found = {"robust": [], "matched": []}
    for seed in range(8):
        tables = pn.datasets.simulate_enrichment(
            n_peptides=400, recovery_bias=0.3, random_state=seed
        )
        for method, rows in found.items():
            rows.append(shifts(method, *tables)[["log2_shift", "negative_control"]])
    robust, matched = (np.array(rows, dtype=float) - [1, 0] for rows in found.values())
    assert np.abs(matched).mean(axis=0).max() < 0.06 < 0.2 < np.abs(robust[:, 0]).mean()
    assert np.corrcoef(robust.T)[0, 1] > 0.9


@pytest.mark.parametrize("residues", ["[FILVW]", "[DE]", "[GNQ]", "P"])
def test_anchors_from_any_corner_give_the_planted_shift(tables, residues):
    enriched, plain = tables
    counts = plain.var["sequence"].str.count(residues).to_numpy()
    anchors = np.argsort(-counts[:60])[:20]
    plain.X[4:] *= np.exp2(-0.3 * counts)
    plain = plain[:, np.r_[anchors, 60 : plain.n_vars]]
    assert shifts("robust", enriched, plain)["log2_shift"] < 0.8
    assert shifts("matched", enriched, plain)["log2_shift"] == pytest.approx(1, abs=0.15)


def test_the_verdict_says_when_the_control_moves(tables):
    enriched, plain = tables
    assert not shifts("paper", enriched, plain)["biased"]
    level = np.nanmean(np.log2(plain.X[:, :60]))
    is_weak = np.nan_to_num(np.fmax.reduce(np.log2(plain.X))) < level + 2
    plain.X[4:, :60] /= 2
    plain.X[4:, is_weak] /= 4
    row = shifts("robust", enriched, plain)
    assert row["biased"]
    assert row["negative_control"] == pytest.approx(row["log2_shift"], abs=0.4)
    assert row["verdict"].endswith("may explain much of the estimate.")


def test_retention_times_stand_in_for_hydrophobicity(tables):
    enriched, plain = tables
    times = np.random.default_rng(0).uniform(10, 100, plain.n_vars)
    times[:60] = 12 + times[:60] / 5
    plain.X[4:] *= np.exp2(-np.exp((10 - times) / 20))
    assert shifts("matched", enriched, plain)["log2_shift"] < 0.8
    plain.var["retention_time"] = times
    timed = shifts("matched", pn.attach_reference(enriched, plain))
    assert timed["log2_shift"] == pytest.approx(1, abs=0.15)


def test_the_controls_are_held_out(tables):
    enriched, plain = tables
    normalizer = pn.PairwiseNormalizer(method="matched").fit(enriched, plain)
    learned = plain.var_names.isin(normalizer._baseline.model.names)
    unused = ~learned & (plain.var["modification"] == "")
    before = normalizer.global_shifts().iloc[0]
    plain.X[:4, unused] /= 2**0.5  # leaves their intensity, by which they are chosen
    plain.X[4:, unused] *= 2**0.5
    after = shifts("matched", enriched, plain)
    assert after["negative_control"] > before["negative_control"] + 0.7
    assert after["log2_shift"] == pytest.approx(before["log2_shift"], abs=0.03)
    assert after["se"] > after["negative_control"]


def test_the_peptides_may_be_a_background_of_a_site_table(tables):
    enriched, plain = tables
    expected, sites = shifts("matched", enriched, plain), plain[:, :60].copy()
    enriched.var["position"], enriched.var["protein"] = 4, enriched.var["sequence"]
    sites.var = enriched.var.loc[sites.var_names, ["protein", "position"]]
    row = shifts("matched", enriched, sites, background=plain)
    assert_allclose(*(one[["log2_shift", "negative_control"]].tolist() for one in (row, expected)))
    with pytest.raises(ValueError, match="no unmodified peptides.*method='robust'"):
        shifts("matched", enriched, sites)
    proteins = plain.copy()
    proteins.var["sequence"] = proteins.var["sequence"] * 30
    with pytest.raises(ValueError, match="no unmodified peptides"):
        shifts("matched", enriched, sites, background=proteins)
    del enriched.var["sequence"]
    with pytest.raises(ValueError, match="neither table gives the peptide sequences"):
        shifts("matched", enriched, sites, background=plain)


def test_anchors_unlike_all_unmodified_peptides_raise_a_warning(tables):
    enriched, plain = tables
    plain.X[:, :60] *= 1e4
    with pytest.warns(pn.PhosphonormWarning, match="beyond nearly all.*intensity"):
        shifts("matched", enriched, plain)


def test_a_run_gets_one_factor_whatever_its_loading_order_names_and_company(tables):
    enriched, plain = tables
    normalizer = pn.PairwiseNormalizer(method="matched")
    expected = normalizer.fit_transform(enriched, plain).X
    control = normalizer.global_shifts()["negative_control"]
    rng = np.random.default_rng(0)
    other = plain[rng.permutation(8), rng.permutation(plain.n_vars)].copy()
    other.X *= rng.lognormal(0, 1, (8, 1))
    other.var_names = [f"row{index}" for index in range(other.n_vars)]
    assert_allclose(normalizer.transform(enriched[5], reference=other).X, expected[[5]], rtol=1e-8)
    assert_allclose(normalizer.fit_transform(enriched, other).X, expected, rtol=1e-8)
    assert_allclose(normalizer.global_shifts()["negative_control"], control, atol=1e-8)


def test_kauko(kauko):
    robust, matched = (
        pn.PairwiseNormalizer(method=method, replicate_key="sample").fit(*kauko)
        for method in ("robust", "matched")
    )
    assert matched.run_sd_ <= 0.2
    assert (matched.global_shifts(control="ctrl")["negative_control"].abs() < 0.1).all()
    table = robust.global_shifts(control="ctrl")
    assert_allclose(table["log2_shift"], [-0.69, -0.57, 0.02], atol=0.005)
    assert table["biased"].all()
