import anndata
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline

import phosphonorm as pn
from phosphonorm._core.experiment.experiment import Experiment


@pytest.fixture
def tables():
    return pn.datasets.simulate_enrichment(n_peptides=300)


@pytest.fixture
def expected(tables):
    return pn.PairwiseNormalizer().fit_transform(tables[0], reference=tables[1]).X


def test_every_way_of_passing_the_reference_agrees(tables, expected):
    enriched, plain = tables
    pipeline = Pipeline([("filter", pn.QualityFilter()), ("step", pn.PairwiseNormalizer())])
    assert_allclose(
        pn.PairwiseNormalizer().fit(enriched, plain[::-1]).transform(enriched).X, expected
    )
    assert_allclose(
        pipeline.fit(enriched, None, step__reference=plain).transform(enriched).X, expected
    )
    assert_allclose(pipeline.fit_transform(pn.attach_reference(enriched, plain)).X, expected)
    with sklearn.config_context(enable_metadata_routing=True):
        assert_allclose(
            pipeline.fit(enriched, reference=plain).transform(enriched, reference=plain).X, expected
        )
        assert_allclose(pipeline.fit_transform(enriched, reference=plain).X, expected)


def test_an_attached_reference_survives_filtering_and_h5ad(tables, tmp_path):
    enriched, plain = tables
    kept = np.arange(enriched.n_vars) % 5 > 0
    pn.write(pn.attach_reference(enriched, plain)[3:, kept], tmp_path / "data.h5ad")
    result = pn.PairwiseNormalizer().fit_transform(anndata.read_h5ad(tmp_path / "data.h5ad"))
    assert_allclose(result.X, pn.PairwiseNormalizer().fit_transform(enriched[3:, kept], plain).X)


def test_reference_runs_outside_the_training_set_teach_nothing(tables):
    enriched, plain = tables
    spoiled = plain.copy()
    spoiled.X[8:, :30] *= 50
    clean, other = (
        pn.PairwiseNormalizer().fit(enriched[:8], table) for table in (plain[:8], spoiled)
    )
    assert_allclose(
        clean.transform(enriched[8:], reference=plain).X,
        other.transform(enriched[8:], reference=plain).X,
    )


def test_sample_key_pairs_other_labels(tables, expected):
    enriched, plain = tables
    enriched.obs["vial"] = plain.obs["vial"] = np.arange(12)
    plain.obs_names = [f"flow{index}" for index in range(12)]
    assert_allclose(
        pn.PairwiseNormalizer(sample_key="vial").fit_transform(enriched, plain[::-1]).X, expected
    )
    assert_allclose(
        pn.PairwiseNormalizer()
        .fit_transform(pn.attach_reference(enriched, plain, sample_key="vial"))
        .X,
        expected,
    )
    with pytest.raises(ValueError, match="'ctrl_1_run1'.*no partner.*'flow0'.*by name"):
        pn.PairwiseNormalizer().fit(enriched, plain)
    with pytest.raises(ValueError, match="several reference runs"):
        pn.PairwiseNormalizer(sample_key="sample").fit(enriched, plain)


def test_a_new_cohort_with_the_training_labels_is_noticed(tables):
    fitted = pn.PairwiseNormalizer().fit(*tables)
    cohort = tables[0].copy()
    cohort.X = cohort.X[::-1].copy()
    with pytest.warns(pn.PhosphonormWarning, match="pass their own"):
        fitted.transform(cohort)


def test_a_missing_or_broken_reference_says_what_to_do(tables):
    with pytest.raises(ValueError, match="needs a reference.*attach_reference"):
        pn.PairwiseNormalizer().fit(tables[0])
    data = pn.attach_reference(*tables)
    with pytest.raises(ValueError, match="attach_reference again"):
        pn.PairwiseNormalizer().fit(anndata.concat([data[:6], data[6:]], merge="same"))


def test_cross_validation_sees_the_shift_only_through_the_reference():
    data = pn.attach_reference(
        *pn.datasets.simulate_enrichment(n_peptides=300, regulated=0, n_samples=9, n_runs=1)
    )
    scores = {}
    for normalizer in (pn.PairwiseNormalizer(), pn.MedianCenterer()):
        model = make_pipeline(
            normalizer,
            pn.PerseusImputer(),
            pn.Log2Transformer(),
            pn.ToMatrix(),
            LogisticRegression(max_iter=1000),
        )
        scores[type(normalizer)] = cross_val_score(
            model, data, data.obs["condition"], cv=3, error_score="raise"
        ).mean()
    assert scores[pn.PairwiseNormalizer] == 1
    assert scores[pn.MedianCenterer] < 0.85


@pytest.mark.filterwarnings("ignore")  # scanpy's own deprecations
def test_scanpy_takes_our_output(tables):
    import scanpy

    out = make_pipeline(
        pn.PairwiseNormalizer(), pn.PerseusImputer(), pn.Log2Transformer()
    ).fit_transform(pn.attach_reference(*tables))
    scanpy.pp.pca(out, n_comps=3)
    scanpy.pp.neighbors(out, n_neighbors=4, method="gauss")
    rows, columns = out.obsp["distances"].nonzero()
    conditions = out.obs["condition"].to_numpy()
    assert (conditions[rows] == conditions[columns]).all()


def test_pairing_by_condition_is_announced_and_only_for_proteins(tables):
    enriched, plain = tables
    plain.var, plain.obs_names = plain.var[["protein"]], plain.obs_names + "_other"
    with pytest.warns(pn.PhosphonormWarning, match="median of its condition.*classifier"):
        data = pn.attach_reference(enriched, plain)
    for estimator in (pn.PairwiseNormalizer(), pn.ProteinCorrector(sample_key="replicate")):
        with pytest.raises(ValueError, match="paired by condition"):
            estimator.fit(data)
    enriched.obs["vial"], plain.obs["vial"] = np.arange(12), np.arange(1.0, 13)
    with pytest.raises(ValueError, match="Runs '0' have no partner"):
        pn.ProteinCorrector(sample_key="vial").fit(enriched, plain)


def test_a_proteome_pairs_by_the_resolved_conditions():
    def table(values, prefix):
        obs = pd.DataFrame({"treatment": list("aabb")}, index=[f"{prefix}{n}" for n in range(4)])
        obs = Experiment.stated(obs.assign(condition=list("xyxy")), "treatment").resolved().obs
        return anndata.AnnData(
            np.array(values, dtype=float)[:, None], obs, pd.DataFrame(index=["P1"])
        )

    sites, proteins = table([100, 100, 400, 400], "site"), table([100, 100, 400, 400], "protein")
    with pytest.warns(pn.PhosphonormWarning, match="median of its condition"):
        assert_allclose(pn.ProteinCorrector(scale="linear").fit_transform(sites, proteins).X, 200)


def test_an_unrecorded_scale_and_an_overriding_reference_act_alike_on_every_route(tables, expected):
    enriched, plain = (anndata.AnnData(np.log2(table.X), table.obs, table.var) for table in tables)
    normalizer = pn.PairwiseNormalizer(scale="log2")
    assert_allclose(
        normalizer.fit_transform(pn.attach_reference(enriched, plain)).X,
        np.log2(expected),
        atol=1e-3,
    )
    stale = pn.attach_reference(enriched, anndata.AnnData(plain.X[::-1], plain.obs, plain.var))
    assert_allclose(
        normalizer.fit(stale, reference=plain).transform(stale).X, np.log2(expected), atol=1e-3
    )


def test_concatenated_references_with_other_columns_are_noticed(tables):
    enriched, plain = tables
    parts = [
        pn.attach_reference(enriched[:6], plain),
        pn.attach_reference(enriched[6:], plain[:, ::-1]),
    ]
    with pytest.raises(ValueError, match="attach_reference again"):
        pn.PairwiseNormalizer().fit(anndata.concat(parts, merge="same", uns_merge="first"))


def test_integer_labels_are_names():
    sites = pd.DataFrame({7: [100.0, 400], 9: [300.0, 300]}, index=[101, 102])
    proteins = pd.DataFrame({9: [500.0, 500], 7: [4000.0, 1000]}, index=[102, 101])
    assert_allclose(
        pn.ProteinCorrector().fit_transform(sites, reference=proteins), [[200, 300]] * 2
    )
    fitted = pn.LoadingControlNormalizer().fit(sites)
    assert_allclose(fitted.transform(sites[[9, 7]])[[7, 9]], fitted.transform(sites))
    with pytest.raises(ValueError, match="unclear how they match"):
        fitted.fit(sites.to_numpy()).transform(pd.DataFrame(sites.to_numpy()).iloc[:, ::-1])
