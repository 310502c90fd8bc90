"""The level of a non-enriched run comes from unmodified features, wherever they are."""

import re

import anndata
import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline

import phosphonorm as pn
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.estimators.reference.background import needs_background


@pytest.fixture(scope="module")
def simulated():
    return pn.datasets.simulate_enrichment(
        n_samples=4, n_runs=1, n_peptides=400, n_anchors=100, missing=0
    )


@pytest.fixture
def tables(simulated):
    """Enriched sites, non-enriched sites and proteins, none with a column of modifications."""
    enriched, plain = simulated
    enriched, sites, proteins = enriched.copy(), plain[:, :100].copy(), plain[:, 100:].copy()
    for table in (enriched, sites):
        table.var = table.var[[]].assign(protein=table.var["sequence"], position=4)
    proteins.var = proteins.var[["protein"]]
    return enriched, sites, proteins


def shift(normalizer):
    return normalizer.global_shifts()["log2_shift"].item()


@pytest.mark.parametrize("method", ["paper", "robust"])
def test_a_site_table_gives_the_shift_with_a_background_and_is_refused_without(tables, method):
    enriched, sites, proteins = tables
    normalizer = pn.PairwiseNormalizer(method=method)
    assert shift(normalizer.fit(enriched, sites, background=proteins)) == pytest.approx(1, abs=0.15)
    assert "There is no negative control" in normalizer.global_shifts()["verdict"].item()
    with pytest.raises(ValueError, match="reference has too few.*background=.*center=False"):
        normalizer.fit(enriched, sites)
    with pytest.raises(ValueError, match="background has too few"):
        normalizer.fit(enriched, sites, background=sites)


@pytest.mark.parametrize("method", ["paper", "robust"])
def test_many_modified_rows_do_not_set_the_level(simulated, method):
    enriched, plain = simulated
    normalizer = pn.PairwiseNormalizer(method=method)
    mixed = plain[:, :190].copy()
    before = shift(normalizer.fit(enriched, mixed))
    mixed.X[4:, :100] *= 2
    assert before == pytest.approx(1, abs=0.15)
    assert shift(normalizer.fit(enriched, mixed)) == pytest.approx(before + 1, abs=0.01)
    with pytest.raises(ValueError, match=r"\(10 in a typical run"):
        normalizer.fit(enriched, plain[:, :110])


def test_the_verdict_says_what_centring_on_all_rows_loses():
    enriched, plain = pn.datasets.simulate_enrichment(n_peptides=1000, n_anchors=200, missing=0)
    fifth, normalizer = plain[:, :1000], pn.PairwiseNormalizer(replicate_key="sample")
    whole = shift(normalizer.fit(enriched, fifth, background=fifth[:, 200:]))
    assert "centred" not in normalizer.global_shifts()["verdict"].item()
    assert shift(normalizer.fit(enriched, fifth)) < whole - 0.1
    stated = re.search(
        r"would give a (rise of )?([\d.]+)", normalizer.global_shifts()["verdict"][0]
    )
    ratio = 1 + float(stated[2]) / 100 if stated[1] else float(stated[2])
    assert ratio == pytest.approx(2**whole, abs=0.06)


def test_tables_without_annotations_are_judged_by_their_names(simulated):
    enriched, plain = (table.to_df() for table in simulated)
    assert not needs_background(unpack(enriched), unpack(plain))
    assert needs_background(unpack(enriched), unpack(plain.iloc[:, :160]), None)
    named_as_sites = plain.set_axis([f"P{row:05d}_S12" for row in range(900)], axis=1)
    assert needs_background(unpack(named_as_sites.iloc[:, :60]), unpack(named_as_sites))


def test_every_way_of_passing_the_background_agrees(tables, tmp_path):
    enriched, sites, proteins = tables
    normalizer = pn.PairwiseNormalizer(method="robust")
    expected = normalizer.fit_transform(enriched, reference=sites, background=proteins).X
    shuffled = proteins[::-1, ::-1]
    assert_allclose(
        normalizer.fit(enriched, sites, background=shuffled).transform(enriched).X, expected
    )
    pn.write(pn.attach_reference(enriched, sites, background=shuffled), tmp_path / "data.h5ad")
    assert_allclose(normalizer.fit_transform(anndata.read_h5ad(tmp_path / "data.h5ad")).X, expected)
    in_turn = pn.attach_reference(pn.attach_reference(enriched, proteins, key="background"), sites)
    assert_allclose(normalizer.fit_transform(in_turn).X, expected)
    with sklearn.config_context(enable_metadata_routing=True):
        routed = {"reference": sites, "background": proteins}
        pipeline = make_pipeline(pn.QualityFilter(), normalizer).fit(enriched, **routed)
        assert_allclose(pipeline.transform(enriched, **routed).X, expected)


def test_the_background_follows_the_folds(tables):
    enriched, sites, proteins = tables

    def error(pipeline, held_out, y=None):
        obs = pipeline.transform(held_out).obs
        return np.diff(np.log2(obs["pairwise_factor"]) - obs["true_shift"]).item()

    folds = [(np.setdiff1d(range(8), [run, run + 4]), [run, run + 4]) for run in range(4)]
    errors = cross_validate(
        make_pipeline(pn.QualityFilter(), pn.PairwiseNormalizer(method="robust")),
        pn.attach_reference(enriched, sites, background=proteins),
        cv=folds,
        scoring=error,
        error_score="raise",
    )["test_score"]
    assert abs(errors.mean()) < 0.15


def test_a_background_that_lacks_runs_is_refused(tables):
    enriched, sites, proteins = tables
    with pytest.raises(
        ValueError, match="'ctrl_1' have no partner in the background.*center=False"
    ):
        pn.attach_reference(enriched, sites, background=proteins[1:])
    fitted = pn.PairwiseNormalizer().fit(pn.attach_reference(enriched, sites, background=proteins))
    with pytest.raises(ValueError, match="fitted with a background"):
        fitted.transform(enriched, reference=sites)
    proteins.X[2] = np.nan
    with pytest.raises(ValueError, match="background has too few unmodified features in 'ctrl_3'"):
        fitted.fit(enriched, sites, background=proteins)


def test_tables_that_were_normalized_apart_raise_a_warning(tables):
    enriched, sites, proteins = tables
    with pytest.warns(pn.PhosphonormWarning, match="erased the global shift"):
        pn.PairwiseNormalizer(center=False).fit(
            *(pn.QuantileNormalizer().fit_transform(table) for table in (enriched, sites))
        )
    centred = pn.MedianCenterer().fit_transform(proteins)
    with pytest.warns(pn.PhosphonormWarning, match="background have the same median"):
        pn.PairwiseNormalizer().fit(enriched, sites, background=centred)
    with pytest.warns(pn.PhosphonormWarning, match="does not level the reference"):
        pn.PairwiseNormalizer(center=False).fit(enriched, sites, background=proteins)


@pytest.mark.parametrize("names", [("Intensity", "LFQ intensity"), ("Fragment.Sum", "Quantity")])
def test_a_raw_quantity_beside_a_normalized_one_raises_a_warning(tables, names):
    enriched, sites, proteins = tables
    for table, quantity in zip((sites, proteins), names, strict=True):
        step = {"name": "read", "params": {"intensity": quantity}}
        table.uns["phosphonorm"]["steps"] = {"001": step}
    with pytest.warns(pn.PhosphonormWarning, match=".*".join(names)):
        pn.attach_reference(enriched, sites, background=proteins)
