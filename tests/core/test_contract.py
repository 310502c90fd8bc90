"""Every estimator against every rule of the contract in docs/architecture.md."""

import inspect
import pickle
import warnings

import anndata
import numpy as np
import pandas as pd
import pytest
import sklearn
import skops.io
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import phosphonorm as pn
from phosphonorm._core.data.names import unique_names
from phosphonorm._core.estimators.imputers import Imputer
from tests.estimators import ALL, NEEDS_ANNOTATIONS, build

# The gaps of this table leave the batch corrections a few features to warn of; see tests/batch.
pytestmark = pytest.mark.filterwarnings("ignore:.*marked in var..batch_un")

FILTERS = [pn.QualityFilter, pn.ValidValueFilter]
GIVE_LOG2 = [pn.Log2Transformer, pn.VSNNormalizer]
IMPUTERS = [kind for kind in ALL if issubclass(kind, Imputer)]
NORMALIZERS = [kind for kind in ALL if kind.__module__.startswith("phosphonorm.normalize")]
KEEP_CONTAINER = [kind for kind in ALL if kind is not pn.ToMatrix]
# Summarizer makes new features. tests/preprocessing/test_summarize.py holds it to the rules on those.
KEEP_FEATURES = [kind for kind in ALL if kind is not pn.Summarizer]
HAVE_SCALE = [kind for kind in ALL if "scale" in kind().get_params()]
RANDOM = [kind for kind in ALL if "random_state" in kind().get_params()]
TAKE_BARE_VALUES = [kind for kind in ALL if kind not in NEEDS_ANNOTATIONS]
VARIANTS = [
    *map(build, ALL),
    *(pn.PairwiseNormalizer(method=method) for method in ("robust", "matched")),
]


def each(kinds):
    return pytest.mark.parametrize("kind", kinds, ids=lambda kind: kind.__name__)


def values_of(output):
    return np.asarray(output.X if isinstance(output, anndata.AnnData) else output)


def with_values(adata, values, scale="linear"):
    changed = adata.copy()
    changed.X = values
    changed.uns["phosphonorm"]["scale"] = scale
    return changed


@pytest.fixture(scope="module")
def original():
    enriched, plain = pn.datasets.simulate_enrichment(
        n_peptides=120, n_anchors=30, n_samples=4, n_runs=1, missing=0.03
    )
    enriched = enriched[:, np.argsort(~enriched.var["is_anchor"].to_numpy(), kind="stable")].copy()
    enriched.X[2, 50:54] = enriched.X[:7, 60] = np.nan
    enriched.var_names = [f"f{column}" for column in range(enriched.n_vars)]
    enriched.var["is_reverse"] = np.arange(enriched.n_vars) % 25 == 24
    enriched.obs["total_protein"] = np.exp2(enriched.obs["true_loading"])
    enriched.obs["batch"] = ["a", "b"] * 4
    enriched.obs["run_order"] = [1, 6, 7, 4, 5, 2, 3, 8]
    enriched.obs["is_bridge"] = np.isin(np.arange(8), [0, 1, 6, 7])
    enriched.var["is_stable_site"] = np.arange(enriched.n_vars) < 40
    enriched.var["group"] = [f"g{column // 2}" for column in range(enriched.n_vars)]
    enriched.obsm["embedding"] = np.arange(16.0).reshape(8, 2)
    enriched.uns["note"] = {"by": "user"}
    return pn.attach_reference(enriched, plain)


@pytest.fixture
def data(original):
    return original.copy()


def test_every_estimator_is_found_and_exported():
    exported = {
        value
        for name in pn.__all__
        if inspect.isclass(value := getattr(pn, name)) and issubclass(value, BaseEstimator)
    }
    assert exported - {pn.BaseCurveNormalizer, pn.BaseFactorNormalizer} == set(ALL)
    assert len(ALL) >= 26


# 1. Containers


@each([kind for kind in KEEP_CONTAINER if kind in KEEP_FEATURES])
def test_anndata_keeps_its_annotations_and_the_input_is_untouched(kind, data, original):
    data.X.flags.writeable = False
    out = build(kind).fit_transform(data)
    kept = original[:, out.var_names].copy()
    pd.testing.assert_frame_equal(out.obs[original.obs.columns], original.obs)
    pd.testing.assert_frame_equal(out.var[original.var.columns], kept.var)
    assert_array_equal(out.layers["truth"], kept.layers["truth"])
    assert_array_equal(out.obsm["embedding"], original.obsm["embedding"])
    assert out.uns["note"] == {"by": "user"}

    out.X[:] = out.layers["truth"][:] = out.obsm["embedding"][:] = out.uns["note"]["by"] = -1
    assert_array_equal(data.X, original.X)
    assert_array_equal(data.layers["truth"], original.layers["truth"])
    assert_array_equal(data.obsm["embedding"], original.obsm["embedding"])
    pd.testing.assert_frame_equal(data.obs, original.obs)
    pd.testing.assert_frame_equal(data.var, original.var)
    assert data.uns["note"] == {"by": "user"}
    assert data.uns["phosphonorm"]["steps"] == original.uns["phosphonorm"]["steps"]


@each(TAKE_BARE_VALUES)
def test_frames_and_arrays_come_back_as_such(kind, data):
    del data.var["is_reverse"], data.obs["condition"]
    estimator = build(kind, **({"groupby": None} if kind is pn.ValidValueFilter else {}))
    frame = clone(estimator).fit_transform(data.to_df())
    assert type(frame) is (np.ndarray if kind is pn.ToMatrix else pd.DataFrame)
    assert_allclose(frame, values_of(estimator.fit_transform(data)), rtol=1e-12)
    array = estimator.transform(data.X)
    assert type(array) is np.ndarray
    assert not np.shares_memory(array, data.X)
    measured = (
        ~np.isnan(data.X) if kind in RANDOM else slice(None)
    )  # unnamed samples draw otherwise
    assert_allclose(array[measured], np.asarray(frame)[measured], rtol=1e-12)


@each(ALL)
def test_views_backed_files_and_sparse_matrices(kind, data, tmp_path):
    expected = values_of(build(kind).fit_transform(data))
    view = data[:, :]
    assert_allclose(values_of(build(kind).fit_transform(view)), expected)
    assert view.is_view
    pn.write(data, tmp_path / "data.h5ad")
    backed = anndata.read_h5ad(tmp_path / "data.h5ad", backed="r")
    assert_allclose(values_of(build(kind).fit_transform(backed)), expected)
    assert backed.isbacked
    assert backed.X.shape == data.shape
    backed.file.close()
    sparse_data = anndata.AnnData(
        sparse.csr_matrix(data.X), data.obs, data.var, data.uns, obsm=dict(data.obsm)
    )
    assert_allclose(values_of(build(kind).fit_transform(sparse_data)), expected)


@each(ALL)
def test_integers_work_and_float32_stays(kind, data):
    def with_dtype(dtype):
        values = np.nan_to_num(data.X, nan=5e5).round().astype(dtype)
        return values_of(
            build(kind).fit_transform(
                anndata.AnnData(values, data.obs, data.var, data.uns, obsm=dict(data.obsm))
            )
        )

    expected, single = with_dtype(np.float64), with_dtype(np.float32)
    assert_array_equal(with_dtype(np.int64), expected)
    assert single.dtype == np.float32
    assert_allclose(single, expected, rtol=1e-3)


@each(KEEP_FEATURES)
def test_layer_is_read_and_written(kind, data):
    expected = build(kind).fit_transform(data)
    data.layers["raw"], data.X = data.X, np.full(data.shape, 7e6)
    out = build(kind, layer="raw").fit_transform(data)
    assert_allclose(out if kind is pn.ToMatrix else out.layers["raw"], values_of(expected))
    if kind is not pn.ToMatrix:
        assert (out.X == 7e6).all()
        assert out.uns["phosphonorm"]["scale"] == "linear"
    with pytest.raises(ValueError, match="layer='absent'.*'raw'"):
        build(kind, layer="absent").fit(data)


# 2. scikit-learn


@each(ALL)
def test_clone_pickle_names_and_tags(kind, data):
    estimator = build(kind)
    assert all(p.kind is p.KEYWORD_ONLY for p in inspect.signature(kind).parameters.values())
    with pytest.raises(NotFittedError):
        estimator.transform(data)
    expected = estimator.fit_transform(data)
    assert_array_equal(
        values_of(pickle.loads(pickle.dumps(estimator)).transform(data)), values_of(expected)
    )
    assert_array_equal(values_of(clone(estimator).fit(data).transform(data)), values_of(expected))
    assert list(estimator.get_feature_names_out()) == list(
        (data if kind is pn.ToMatrix else expected).var_names
    )
    assert estimator.set_params(layer="other").get_params()["layer"] == "other"
    assert sklearn.utils.get_tags(estimator).input_tags.allow_nan


@pytest.mark.parametrize("estimator", VARIANTS, ids=repr)
def test_skops_saves_and_loads(estimator, data):
    fitted = clone(estimator).fit(data)
    saved = skops.io.dumps(fitted)
    untrusted = skops.io.get_untrusted_types(data=saved)
    assert all(name.startswith(("phosphonorm.", "numpy.", "scipy.")) for name in untrusted)
    loaded, shuffled = skops.io.loads(saved, trusted=untrusted), data[:, ::-1]
    assert_array_equal(values_of(loaded.transform(shuffled)), values_of(fitted.transform(shuffled)))
    for name, value in vars(fitted).items():
        if isinstance(value, pd.Index | pd.Series | pd.DataFrame):
            assert getattr(loaded, name).equals(value)


@each(ALL)
def test_set_output_never_flattens_anndata(kind, data):
    estimator = build(kind).set_output(transform="pandas")
    out = estimator.fit_transform(data)
    assert isinstance(out, pd.DataFrame if kind is pn.ToMatrix else anndata.AnnData)
    if kind is pn.ToMatrix:
        pd.testing.assert_frame_equal(
            out, data.to_df(), check_column_type=False, check_index_type=False
        )
    if kind in TAKE_BARE_VALUES:
        assert list(estimator.transform(data.X).columns) == list(estimator.get_feature_names_out())
        straight, backwards = (
            estimator.transform(frame) for frame in (data.to_df(), data.to_df().iloc[:, ::-1])
        )
        assert_allclose(backwards[straight.columns], straight, rtol=1e-9)


@each(KEEP_CONTAINER)
@pytest.mark.parametrize("routing", [False, True])
def test_grid_search_on_anndata(kind, data, routing):
    steps = [build(kind), pn.MinDetImputer(), pn.Log2Transformer()]
    pipeline = make_pipeline(*steps, pn.ToMatrix(), LogisticRegression(max_iter=1000))
    with sklearn.config_context(enable_metadata_routing=routing):
        search = GridSearchCV(
            pipeline, {"logisticregression__tol": [1e-3]}, cv=2, error_score="raise"
        )
        with warnings.catch_warnings(action="ignore", category=pn.PhosphonormWarning):
            assert search.fit(data, data.obs["condition"]).best_score_ >= 0.5


# 3. No leakage


@each(ALL)
def test_a_sample_does_not_depend_on_its_batch(kind, data):
    with warnings.catch_warnings(action="ignore", category=pn.PhosphonormWarning):
        fitted = build(kind).fit(data[:6])
    state = pickle.dumps(fitted)
    together = values_of(fitted.transform(data))
    order = [7, 2, 5, 0]
    assert_allclose(values_of(fitted.transform(data[order])), together[order], rtol=1e-12)
    for row in (2, 7):
        assert_allclose(values_of(fitted.transform(data[[row]])), together[[row]], rtol=1e-12)
    assert_array_equal(values_of(pickle.loads(state).transform(data)), together)


@each(ALL)
def test_refitting_forgets(kind, data):
    other = with_values(data, data.X[::-1] * 3)
    assert_array_equal(
        values_of(build(kind).fit(other).fit_transform(data)),
        values_of(build(kind).fit_transform(data)),
    )


# 4. Scale


@each(HAVE_SCALE)
def test_log2_input_gives_the_log2_of_the_linear_result(kind, data):
    logged = pn.Log2Transformer().fit_transform(data)
    linear_out, log2_out = (build(kind).fit_transform(table) for table in (data, logged))
    assert linear_out.uns["phosphonorm"]["scale"] == ("log2" if kind in GIVE_LOG2 else "linear")
    assert log2_out.uns["phosphonorm"]["scale"] == "log2"
    # Medians and quantiles are averaged on the scale given, as in R.
    tolerance = 0.5 if kind is pn.QuantileNormalizer else 0.02
    expected = linear_out.X if kind in GIVE_LOG2 else np.log2(linear_out.X)
    assert_allclose(log2_out.X, expected, atol=tolerance)
    assert_allclose(build(kind).fit(data).transform(logged).X, expected, atol=0.02)


@each(HAVE_SCALE)
def test_unrecorded_logs_warn_and_contradictions_fail(kind, data):
    logged = with_values(data, np.log2(data.X), scale="log2")
    with pytest.raises(ValueError, match="already recorded as log2"):
        build(kind, scale="linear").fit(logged)
    with pytest.raises(ValueError, match="no log2 intensity"):
        build(kind, scale="log2").fit(data)
    del logged.uns["phosphonorm"]["scale"]
    with pytest.warns(pn.PhosphonormWarning, match="look log-transformed"):
        build(kind).fit(logged)
    build(kind, scale="linear").fit(logged)


@each([kind for kind in HAVE_SCALE if kind not in GIVE_LOG2])
def test_a_guessed_scale_is_not_recorded(kind, data):
    logged = with_values(data, np.log2(data.X))
    del logged.uns["phosphonorm"]["scale"], logged.uns["phosphonorm"]["looked_logged"]
    with pytest.warns(pn.PhosphonormWarning):
        out = build(kind).fit_transform(logged)
    assert "scale" not in out.uns["phosphonorm"]
    with pytest.raises(ValueError, match="look log-transformed"):
        pn.stats.differential_abundance(out, bridge_key="is_bridge")


@each(GIVE_LOG2)
def test_log2_is_not_logged_again(kind, data):
    for table in (data, data.to_df()):
        logged = build(kind).fit_transform(table)
        assert_array_equal(values_of(pn.Log2Transformer().fit_transform(logged)), values_of(logged))


# 5. Missing values


@each(NORMALIZERS)
def test_normalizers_keep_gaps_and_ignore_nonpositive_values(kind, data):
    gaps = np.isnan(data.X)
    expected = build(kind).fit_transform(data).X
    assert_array_equal(np.isnan(expected), gaps)
    out = (
        build(kind)
        .fit_transform(with_values(data, np.where(gaps, -(np.arange(data.n_vars) % 2), data.X)))
        .X
    )
    assert np.isfinite(out).all()
    assert_allclose(out[~gaps], expected[~gaps], rtol=1e-9)


@each(IMPUTERS)
def test_imputers_fill_and_mark_nan_and_zeros(kind, data):
    data.X[0, 40] = 0
    data.X[1, 41] = -5
    gaps = np.isnan(data.X) | (data.X == 0)
    out = build(kind).fit_transform(data)
    assert_array_equal(out.layers["imputed"], gaps)
    assert_array_equal(out.X[~gaps], data.X[~gaps])
    assert (out.X[gaps] > 0).all()
    assert_array_equal(build(kind).fit_transform(out).layers["imputed"], gaps)


# 6. Names, not positions


@each(ALL)
def test_the_order_of_features_and_samples_is_irrelevant(kind, data):
    def by_name(fitted, table):
        out = fitted.transform(table)
        return (
            pd.DataFrame(out, table.obs_names, fitted.get_feature_names_out())
            if kind is pn.ToMatrix
            else out.to_df()
        )

    rng = np.random.default_rng(0)
    shuffled = data[rng.permutation(data.n_obs), rng.permutation(data.n_vars)]
    expected = by_name(build(kind).fit(data), data)
    for fit_on in (data, shuffled):
        assert_allclose(
            by_name(build(kind).fit(fit_on), shuffled).loc[expected.index, expected.columns],
            expected,
            rtol=1e-6,
        )


@each(KEEP_FEATURES)
def test_a_cohort_with_other_features(kind, data):
    fitted = build(kind).fit(data[:, :110])
    cohort = data[:, np.r_[:100, 110:120]]
    if kind in (pn.ToMatrix, pn.LoadingControlNormalizer, pn.VariableSlopeNormalizer):
        with pytest.raises(ValueError, match="'f100'" if kind is pn.ToMatrix else "'f110'"):
            fitted.transform(cohort)
        return
    out = fitted.transform(cohort)
    assert out.n_vars == cohort.n_vars or kind in FILTERS
    shared = out.var_names.intersection(cohort.var_names)
    assert np.isfinite(out[:, shared].X[~np.isnan(cohort[:, shared].X)]).all()


def exported(adata, rows):
    """These features under the names that a reader gives them, numbered in the order of the rows."""
    table = adata[:, rows].copy()
    table.var_names = unique_names(table.var["gene"])
    return table


@pytest.mark.parametrize("estimator", VARIANTS, ids=repr)
def test_a_second_export_gives_each_feature_the_same_result(estimator, data):
    """Features that an export leaves out must act as if it listed them without values."""
    data.var["gene"] = ["f0", "f1", *(f"G{row % 59}" for row in range(118))]
    kind, rng = type(estimator), np.random.default_rng(0)
    first = exported(data, np.arange(data.n_vars))
    # QRILC goes by the share of the listed features that a sample lacks, so it needs the list.
    steps = [pn.FeatureAligner()] * (kind is pn.QRILCImputer)
    fitted = make_pipeline(*steps, clone(estimator)).fit(first)
    for n_dropped in (0, 15):
        rows = rng.permutation(np.r_[:40, rng.permutation(np.arange(40, 120))[n_dropped:]])
        second, blanked = exported(data, rows), first.copy()
        blanked.X[:, np.setdiff1d(np.arange(data.n_vars), rows)] = np.nan
        assert (second.var_names != first.var_names[rows]).sum() > 30
        if kind is pn.ToMatrix and n_dropped:
            with pytest.raises(ValueError, match="absent from these data. Put FeatureAligner"):
                fitted.transform(second)
            continue
        found, expected = fitted.transform(second), fitted.transform(blanked)
        if kind not in (pn.ToMatrix, pn.Summarizer):
            # The simulation's sequences and modifications are unique, and stay with their rows.
            ours, theirs = (
                pd.Index(out.var["sequence"] + out.var["modification"]) for out in (found, expected)
            )
            assert kind in FILTERS or len(ours) >= len(rows)
            expected = expected[:, theirs.get_indexer(ours)]
        assert_allclose(values_of(found), values_of(expected), rtol=1e-9)


# 7. Randomness


@each(RANDOM)
def test_draws_repeat_and_differ_between_samples(kind, data):
    assert kind().random_state == 0
    data.X[1] = data.X[2]
    gaps = np.isnan(data.X[1])
    first, again, other = (
        build(kind, random_state=seed).fit_transform(data).X for seed in (0, 0, 1)
    )
    assert_array_equal(first, again)
    assert (first[1, gaps] != other[1, gaps]).all()
    assert (first[1, gaps] != first[2, gaps]).all()


# 8. Record


@each(KEEP_CONTAINER)
def test_the_record_survives_h5ad(kind, data, tmp_path):
    estimator = build(kind)
    out = estimator.fit_transform(data)
    out.write_h5ad(tmp_path / "out.h5ad")
    loaded = anndata.read_h5ad(tmp_path / "out.h5ad")
    record = loaded.uns["phosphonorm"]
    assert (record["format"], record["scale"]) == (1, out.uns["phosphonorm"]["scale"])
    assert [step["name"] for step in record["steps"].values()] == [
        "attach_reference",
        kind.__name__,
    ]
    given = {name: value for name, value in estimator.get_params().items() if value is not None}
    np.testing.assert_equal(dict(record["steps"]["002"]["params"]), given)
    assert_array_equal(loaded.X, out.X)
    pd.testing.assert_frame_equal(
        loaded.obs, out.obs, check_index_type=False, check_categorical=False, check_dtype=False
    )


@each([kind for kind in NORMALIZERS if hasattr(kind, "_factor_column")])
def test_the_factor_in_obs_is_the_one_applied(kind, data):
    out = build(kind).fit_transform(data)
    assert_allclose(out.X, data.X * out.obs[[kind._factor_column]].to_numpy())


# 9. Errors, and degenerate input


@each(ALL)
def test_infinity_is_named(kind, data):
    data.X[3, 7] = -np.inf
    with pytest.raises(ValueError, match="'ctrl_4'.*infinity.*'f7'.*NaN"):
        build(kind).fit(data)


@each(ALL)
def test_a_bad_parameter_is_named(kind, data):
    for name in kind().get_params():
        if name not in (
            "modification",
            "sample_key",
            "reference_key",
            "obs_key",
        ):  # any text may be right
            with pytest.raises(ValueError, match=name if name != "proteins" else "nonsense"):
                build(kind, **{name: "nonsense"}).fit(data)


def _set(rows, columns, value):
    def change(adata):
        adata.X[rows, columns] = value
        return adata

    return change


DEGENERATE = {
    "one sample": lambda adata: adata[:1],
    "two samples": lambda adata: adata[:2],
    "ten features": lambda adata: adata[:, :10],
    "two features": lambda adata: adata[:, :2],
    "no gaps": lambda adata: adata[:, ~np.isnan(adata.X).any(axis=0)],
    "empty sample": _set(3, slice(None), np.nan),
    "one value in a sample": _set(3, slice(1, None), np.nan),
    "constant sample": _set(3, slice(None), 1e6),
    "empty feature": _set(slice(None), 5, np.nan),
    "constant feature": _set(slice(None), 5, 1e6),
    "all constant": _set(slice(None), slice(None), 1e6),
    "all missing": _set(slice(None), slice(None), np.nan),
}


@each(ALL)
@pytest.mark.parametrize("case", DEGENERATE)
def test_degenerate_input_gives_a_sound_result_or_our_own_error(kind, case, data):
    table = DEGENERATE[case](data).copy()
    failure = None
    with warnings.catch_warnings(action="ignore", category=pn.PhosphonormWarning):
        try:
            out = build(kind).fit_transform(table)
        except ValueError:
            failure = pytest.ExceptionInfo.from_current()
    if failure is not None:
        assert case not in ("no gaps", "empty feature", "constant feature", "ten features")
        assert failure.traceback[-1].path.is_relative_to(pn.__path__[0])
        assert "raise" in str(failure.traceback[-1].statement)
        return
    values = values_of(out)
    assert not np.isinf(values).any()
    if kind in IMPUTERS:
        assert not np.isnan(values).any()
    elif kind in KEEP_FEATURES and kind not in FILTERS:
        assert_array_equal(np.isnan(values), np.isnan(table.X))


# 10. Suitable data

NEED_LEVELS = [
    pn.InvariantProteinNormalizer,
    pn.LocalModeNormalizer,
    pn.LoessNormalizer,
    pn.QuantileNormalizer,
    pn.VSNNormalizer,
    pn.MinDetImputer,
    pn.MinImputer,
    pn.MinProbImputer,
    pn.PerseusImputer,
    pn.QRILCImputer,
    pn.Summarizer,
]


@each(ALL)
@pytest.mark.parametrize("scale", ["linear", "log2"])
def test_exactly_the_methods_that_need_levels_warn_of_ratios(kind, scale, data):
    ratios = data.X / np.nanmedian(data.X, axis=0)
    relative = with_values(data, ratios if scale == "linear" else np.log2(ratios), scale)
    if kind is pn.Log2Transformer:
        relative = with_values(data, ratios)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        build(kind).fit(relative)
    warned = any("needs intensities" in str(item.message) for item in caught)
    assert warned == (kind in NEED_LEVELS)


# These take their changes from a second table, or rescale them by definition.
CHANGE_RATIOS = [pn.PairwiseNormalizer, pn.ProteinCorrector, pn.VariableSlopeNormalizer]


@each([kind for kind in NORMALIZERS if kind not in NEED_LEVELS + CHANGE_RATIOS])
def test_a_normalizer_that_does_not_warn_keeps_the_fold_changes_of_ratios(kind, data):
    logged = np.random.default_rng(0).normal(0, 0.1, data.shape)
    logged[4:, 10:15] += 2
    data.obs["total_protein"] = 1.0
    out = build(kind).fit_transform(with_values(data, logged - logged.mean(axis=0), "log2")).X
    assert out[4:, 10:15].mean() - out[:4, 10:15].mean() == pytest.approx(2, abs=0.15)


@each([kind for kind in NORMALIZERS + IMPUTERS if kind not in NEEDS_ANNOTATIONS])
def test_secondary_antibody_controls_take_no_part(kind, data):
    controls = np.arange(data.n_vars) >= 100
    data.var["is_secondary_control"] = controls
    data.X[:, controls] = 2**20
    changed = with_values(data, np.where(controls, 2.0 ** np.arange(10, 18)[:, None], data.X))
    out, other = (build(kind).fit_transform(version).X for version in (data, changed))
    assert_allclose(other[:, ~controls], out[:, ~controls], rtol=1e-12)
    assert not np.isnan(other[:, controls]).any()
