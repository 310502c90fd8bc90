"""scanpy's steps before ours. The truth is the same data without them."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData, concat
from scipy import sparse

import phosphonorm as pn
from phosphonorm.io._build.reading import record_reading
from phosphonorm.workflow._inputs import load_table

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


@pytest.fixture
def pp():
    import scanpy

    return scanpy.pp


@pytest.fixture(params=["read", "foreign", "small"])
def data(request, tmp_path):
    rng = np.random.default_rng(0)
    level = 0 if request.param == "small" else 20
    values = np.exp2(rng.normal(level, 1.5, 100) + rng.normal(0, 0.2, (6, 100)))
    values[3:, :10] *= 4
    frame = pd.DataFrame(
        values, [f"{c}_{n}" for c in "ab" for n in "123"], [f"P{n}" for n in range(100)]
    )
    adata = AnnData(values, frame[[]], frame.T[[]])
    if request.param != "foreign":
        frame.T.rename_axis("Protein").to_csv(tmp_path / "table.csv")
        adata = pn.read(tmp_path / "table.csv", scale="linear")
    adata.obs["condition"] = list("aaabbb")
    return adata


def test_a_base_given_as_a_float_is_still_scanpys(pp):
    data = pn.MinImputer(scale="linear").fit_transform(_positive_logs())
    out = pn.Log2Transformer().fit_transform(pp.log1p(data, base=2.0, copy=True))
    np.testing.assert_allclose(out.X, np.log2(data.X))


@pytest.mark.parametrize("base", [None, 2, 10])
def test_log1p_is_undone_on_every_route(pp, data, base, tmp_path):
    truth, centred = np.log2(data.X), np.log2(pn.MedianCenterer().fit_transform(data).X)
    data.layers["counts"] = data.X.copy()
    pp.log1p(data, base=base)
    data.raw = data.copy()
    given = data.X.copy()
    pn.write(data, tmp_path / "logged.h5ad")
    stated = {None: "ln", 2: "log2", 10: "log10"}[base]
    for scale in (None, stated):
        np.testing.assert_allclose(load_table(data, None, scale).X, truth, atol=1e-9)
        np.testing.assert_allclose(
            load_table(tmp_path / "logged.h5ad", None, scale).X, truth, atol=1e-9
        )
    out = pn.MedianCenterer().fit_transform(pn.QualityFilter().fit_transform(data))
    np.testing.assert_allclose(out.X, centred, atol=0.01)  # medians differ a little by scale
    np.testing.assert_allclose(load_table(out.raw.to_adata(), None, None).X, truth, atol=1e-9)
    assert out.uns["log1p"] == {"base": 2}
    np.testing.assert_allclose(
        np.log2(pn.MedianCenterer(layer="counts").fit_transform(out).layers["counts"]), centred
    )
    np.testing.assert_array_equal(data.X, given)


def test_the_fold_changes_are_whole(pp, data):
    pp.log1p(data)
    results = pn.stats.differential_abundance(data)
    assert results.set_index("feature")["log2fc"][
        data.var_names[:10]
    ].abs().mean() == pytest.approx(2, abs=0.15)


def test_another_stated_base_is_overruled_aloud(pp, data):
    truth = np.log2(data.X)
    pp.log1p(data)
    with pytest.warns(pn.PhosphonormWarning, match="has noted ln"):
        np.testing.assert_allclose(load_table(data, None, "log2").X, truth, atol=1e-9)


def test_log1p_of_a_layer_leaves_x_linear(pp, data):
    truth = data.X.copy()
    data.layers["logged"] = data.X.copy()
    pp.log1p(data, layer="logged")
    data.uns["log1p"] = {"base": None}  # which the newest scanpy notes only for X
    np.testing.assert_array_equal(load_table(data, None, None).X, truth)
    out = pn.MedianCenterer(layer="logged").fit_transform(data)
    np.testing.assert_allclose(
        np.exp2(out.layers["logged"]), pn.MedianCenterer().fit_transform(data).X, rtol=0.01
    )
    np.testing.assert_array_equal(out.X, truth)


def test_normalize_total_and_sparse_zeros(pp, data):
    data.X[0, 5] = 0
    data.X = sparse.csr_matrix(data.X)
    pp.normalize_total(data, target_sum=100)
    truth = data.X.toarray()
    truth[0, 5] = np.nan
    pp.log1p(data)
    np.testing.assert_allclose(np.exp2(load_table(data, None, None).X), truth)


@pytest.mark.parametrize("centre", [True, False])
def test_scale_is_named(pp, data, centre):
    pp.log1p(data)
    pp.scale(data, zero_center=centre, max_value=10 if centre else None)
    for step in (
        lambda: load_table(data, None, None),
        lambda: pn.stats.differential_abundance(data),
    ):
        with pytest.warns(pn.PhosphonormWarning) as caught:
            step()
        assert sum("z-scores" in str(warning.message) for warning in caught) == 1


@pytest.mark.parametrize("data", ["read"], indirect=True)
@pytest.mark.filterwarnings("ignore:Some cells")
def test_steps_that_spoil_the_values_are_named(pp, data):
    twice = pp.log1p(pp.log1p(data, copy=True), copy=True)
    with pytest.warns(pn.PhosphonormWarning, match="logged twice"):
        load_table(twice, None, None)
    data.X[:, 0] = np.nan
    pp.normalize_total(data, target_sum=100)
    with pytest.raises(ValueError, match="normalize_total empties"):
        load_table(data, None, None)


@pytest.mark.parametrize("base", [None, 2])
def test_log1p_after_our_log2_is_named_whatever_came_before(pp, base):
    data = AnnData(np.exp2(np.random.default_rng(0).normal(20, 2, (6, 100))))
    logged = pn.MedianCenterer().fit_transform(pp.log1p(data, copy=True))
    with pytest.warns(pn.PhosphonormWarning, match="logged twice"):
        pn.MedianCenterer().fit(pp.log1p(logged, base=base, copy=True))


def test_logging_twice_is_named(pp):
    data = pn.Log2Transformer().fit_transform(pn.datasets.simulate_rppa())
    data.X = np.abs(data.X)
    pp.log1p(data)
    with pytest.warns(pn.PhosphonormWarning, match="logged twice"):
        load_table(data, None, None)


@pytest.mark.parametrize("data", ["read"], indirect=True)
def test_a_logarithm_taken_by_hand_can_be_stated(data):
    truth, data.X = np.log2(data.X), np.log(data.X)
    np.testing.assert_allclose(load_table(data, None, "ln").X, truth)


@pytest.mark.parametrize("data", ["foreign"], indirect=True)
def test_an_h5ad_gets_the_checks_of_a_table(data, tmp_path):
    def read(values):
        AnnData(values, data.obs, pd.DataFrame(index=data.var_names + "_S5")).write_h5ad(
            tmp_path / "a.h5ad"
        )
        return pn.read(tmp_path / "a.h5ad", scale="log2")

    logged = np.log2(data.X)
    with pytest.warns(pn.PhosphonormWarning, match="z-scores"):
        read((logged - logged.mean(axis=0)) / logged.std(axis=0))
    logged[0, :7], logged[1, 0] = 0, -np.inf
    with pytest.warns(pn.PhosphonormWarning, match="7 zero.* taken as missing"):
        adata = read(logged)
    assert (np.isnan(adata.X).sum(), adata.var["site"].iloc[0]) == (8, "S5")


def _small_values():
    rng = np.random.default_rng(0)
    return AnnData(np.exp2(rng.normal(1, 0.8, 300) + rng.normal(0, 0.2, (8, 300))))


def test_small_linear_values_that_were_put_back_are_noticed(pp):
    data = _small_values()
    data.raw = data.copy()
    pp.log1p(data)
    with pytest.warns(pn.PhosphonormWarning, match="they look linear"):
        pn.MedianCenterer().fit(data.raw.to_adata())


@pytest.mark.parametrize(("max_value", "n_kept"), [(1.2, 8), (None, 5)])
def test_scaling_is_noticed_after_clipping_or_dropping_samples(pp, max_value, n_kept):
    data = _small_values()
    pp.log1p(data)
    logged = data.X.copy()
    pp.scale(data, max_value=max_value)
    with pytest.warns(pn.PhosphonormWarning, match="scanpy's scale"):
        pn.MedianCenterer().fit(data[:n_kept].copy())
    data.X = 6 * (logged - logged.mean(axis=0))  # centred and as wide, but not scaled
    pn.MedianCenterer().fit(data)


@pytest.mark.parametrize("data", ["read"], indirect=True)
@pytest.mark.parametrize("layer", [None, "values"])
def test_a_round_trip_with_scanpy_gives_the_planted_changes(data, layer, tmp_path):
    import scanpy

    def check(changes):
        assert changes[data.var_names[:10]].mean() == pytest.approx(2, abs=0.15)
        assert changes[data.var_names[10:]].mean() == pytest.approx(0, abs=0.05)

    def scanpy_changes(adata):
        adata.obs["condition"] = adata.obs["condition"].astype("category")
        scanpy.tl.rank_genes_groups(adata, "condition", groups=["b"], reference="a", layer=layer)
        return scanpy.get.rank_genes_groups_df(adata, "b").set_index("names")["logfoldchanges"]

    data.X[:] *= np.array([1, 2, 4, 1, 3, 0.5])[:, None]
    data.layers["values"] = data.X.copy()
    out = pn.Log2Transformer(layer=layer).fit_transform(data)
    out = pn.ModeCenterer(layer=layer).fit_transform(out)
    scanpy.pp.pca(out, n_comps=2, layer=layer)
    assert abs(np.corrcoef(out.obsm["X_pca"][:, 0], [0, 0, 0, 1, 1, 1])[0, 1]) > 0.99
    check(scanpy_changes(out))
    joined = scanpy.concat([out[::2], out[1::2]], uns_merge="same")
    joined.write_h5ad(tmp_path / "joined.h5ad")
    again = pn.MedianPolishNormalizer(layer=layer).fit_transform(pn.read(tmp_path / "joined.h5ad"))
    again = pn.ModeCenterer(layer=layer).fit_transform(again)
    check(scanpy_changes(again))
    results = pn.stats.differential_abundance(again, control="a", layer=layer)
    check(results.set_index("feature")["log2fc"])


@pytest.mark.parametrize("data", ["read", "small"], indirect=True)
@pytest.mark.parametrize("x_scale", ["linear", "log2"])
@pytest.mark.parametrize("made_by", [np.log2, np.log, np.log10, np.log1p, np.array])
def test_a_layer_that_contradicts_the_record_is_refused(data, x_scale, made_by):
    layer, truth = made_by(data.X), np.log2(data.X)
    data = pn.MedianCenterer().fit_transform(data)
    if x_scale == "log2":
        data = pn.Log2Transformer().fit_transform(data)
    data.layers["mine"] = layer
    scale = {np.log2: "log2", np.array: "linear"}.get(made_by)
    if scale != x_scale:
        with pytest.raises(ValueError, match=r"layers\['mine'\] counts as.*Pass scale="):
            pn.stats.differential_abundance(data, layer="mine")
    if scale is not None:
        step = pn.Log2Transformer(layer="mine", scale="auto" if scale == x_scale else scale)
        np.testing.assert_allclose(step.fit_transform(data).layers["mine"], truth)


@pytest.mark.parametrize("data", ["read"], indirect=True)
def test_a_hand_made_layer_stays_refused_after_x_is_logged(data):
    data.layers["mine"] = np.log2(data.X)
    with pytest.raises(ValueError, match="seems to hold logarithms"):
        pn.MedianCenterer(layer="mine").fit(pn.Log2Transformer().fit_transform(data))


def test_a_stored_file_without_the_note_gets_it(data, tmp_path):
    logged = pn.Log2Transformer().fit_transform(data)
    del logged.uns["log1p"]
    pn.write(logged, tmp_path / "old.h5ad")
    opened = pn.read(tmp_path / "old.h5ad")
    assert opened.uns["log1p"] == {"base": 2}
    np.testing.assert_array_equal(pn.Log2Transformer().fit_transform(opened).X, logged.X)


def _positive_logs():
    """Linear values and logarithms are both small and positive, so their look settles nothing."""
    rng = np.random.default_rng(0)
    data = AnnData(np.exp2(rng.uniform(1, 4, 100) + rng.normal(0, 0.1, (6, 100))))
    data.layers["other"] = data.X.copy()
    return data


def test_our_note_is_not_taken_for_scanpys(tmp_path):
    data = _positive_logs()
    logged = pn.Log2Transformer(scale="linear").fit_transform(data)
    del logged.uns["phosphonorm"]
    logged.obs["condition"] = list("aaabbb")
    for table in (logged, pn.MedianCenterer().fit_transform(logged)):
        with pytest.raises(ValueError, match="no scale is recorded"):
            pn.stats.differential_abundance(table)
    concat([logged[:3], logged[3:]], uns_merge="same").write_h5ad(tmp_path / "a.h5ad")
    opened = pn.read(tmp_path / "a.h5ad", scale="log2")
    assert opened.uns["log1p"] == {"base": 2}
    np.testing.assert_array_equal(opened.X, logged.X)

    opened.X, opened.uns["phosphonorm"]["scale"] = data.X, "linear"
    opened.uns["phosphonorm"]["looked_logged"] = True
    np.testing.assert_array_equal(pn.Log2Transformer().fit_transform(opened).X, logged.X)


@pytest.mark.parametrize("base", [None, 2])
def test_log1p_of_x_is_undone_beside_a_log2_layer(pp, base):
    data = pn.Log2Transformer(layer="other", scale="linear").fit_transform(_positive_logs())
    data = pn.MinImputer(scale="linear").fit_transform(data)
    out = pn.Log2Transformer().fit_transform(pp.log1p(data, base=base, copy=True))
    np.testing.assert_allclose(out.X, data.layers["other"])


@pytest.mark.parametrize("layer", [None, "other"])
def test_a_layer_that_was_put_into_x_is_noticed(layer):
    data = pn.MinImputer(scale="linear").fit_transform(_positive_logs())
    data = pn.Log2Transformer(layer=layer).fit_transform(data)
    data.X = data.layers["other"].copy()
    with pytest.warns(pn.PhosphonormWarning, match=r"has the values of layers\['other'\]"):
        pn.MedianCenterer().fit(data)


@pytest.mark.parametrize("data", ["read"], indirect=True)
def test_linear_ratios_beside_log2_are_refused(data):
    data = pn.Log2Transformer().fit_transform(data)
    data.layers["ratios"] = data.X - data.X.mean(axis=0)
    pn.MedianCenterer(layer="ratios").fit(data)
    data.layers["ratios"] = np.exp2(data.layers["ratios"])
    with pytest.raises(ValueError, match="seems to hold linear values"):
        pn.MedianCenterer(layer="ratios").fit(data)


@pytest.mark.parametrize("data", ["read"], indirect=True)
def test_studies_with_different_steps_can_be_joined(data, tmp_path):
    studies = [
        pn.Log2Transformer().fit_transform(step.fit_transform(data[start::2]))
        for start, step in enumerate([pn.MinImputer(), pn.MinDetImputer()])
    ]
    for study, name in zip(studies, ["Gene", "Protein"], strict=True):
        study.uns["phosphonorm"]["layout"]["headers"][0] = name
        record_reading(study, {"not in the design": [name]}, [])
    out = pn.ModeCenterer().fit_transform(concat(studies, uns_merge="same"))
    pn.write(out, tmp_path / "joined.tsv")
    assert list(pn.io.describe(out).left_out) == ["annotations"]
    steps = [step["name"] for step in out.uns["phosphonorm"]["steps"].values()]
    assert steps == ["read", "Log2Transformer", "ModeCenterer"]
    changes = pn.stats.differential_abundance(out, control="a").set_index("feature")["log2fc"]
    assert changes[data.var_names[:10]].mean() == pytest.approx(2, abs=0.15)
