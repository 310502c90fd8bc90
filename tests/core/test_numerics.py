import warnings

import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import phosphonorm as pn
from phosphonorm._core.data.scale import looks_logged
from phosphonorm._core.numerics.fdr import benjamini_hochberg
from phosphonorm._core.numerics.location import median_above
from phosphonorm._core.numerics.summaries import nanmedian, nanvar

RNG = np.random.default_rng(0)


@given(arrays(float, (4, 7), elements=st.floats(-1e6, 1e6) | st.just(np.nan)))
def test_summaries_agree_with_numpy(values):
    with warnings.catch_warnings(action="ignore"):
        medians, variances = np.nanmedian(values, axis=0), np.nanvar(values, axis=1, ddof=1)
    assert_allclose(nanmedian(values, axis=0), medians, atol=1e-9)
    assert_allclose(nanvar(values), variances, atol=1e-6)


@given(
    st.integers(1, 9000),
    st.integers(0, 99),
    st.sampled_from(["random", "ties", "sorted", "periodic"]),
)
def test_the_bracketed_median_is_exact(size, seed, shape):
    values = np.random.default_rng(seed).lognormal(0, 2, size)
    values = {
        "random": values,
        "ties": values.round(),
        "sorted": np.sort(values),
        "periodic": values + 1e3 * (np.arange(size) % max(size // 512, 1) == 0),
    }[shape]
    values[1::7], values[0] = np.nan, 1.0
    assert median_above(values, 0.0) == pytest.approx(np.median(values[values > 0]), rel=1e-15)


@given(arrays(float, 20, elements=st.floats(0, 1)))
def test_benjamini_hochberg_agrees_with_scipy_and_skips_nan(p_values):
    assert_allclose(
        benjamini_hochberg(np.r_[p_values, np.nan]),
        np.r_[stats.false_discovery_control(p_values), np.nan],
    )


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (RNG.normal(24, 2, (6, 200)), True),
        (RNG.normal(7, 0.7, (6, 200)), True),
        (RNG.normal(0, 1, (6, 200)), True),
        (RNG.lognormal(16, 2, (6, 200)), False),
        (RNG.lognormal(-0.5, 1, (6, 200)) - 0.05, False),
    ],
    ids=["log2", "log10", "log ratios", "intensities", "RPPA"],
)
def test_looks_logged(values, expected):
    assert looks_logged(values) is expected


def test_logging_by_hand_is_noticed():
    adata, _ = pn.datasets.simulate_enrichment(n_peptides=100)
    adata.X = np.log2(adata.X)
    with pytest.warns(pn.PhosphonormWarning, match="log-transformed since"):
        pn.MedianCenterer().fit(adata)
    assert (
        pn.MedianCenterer(scale="log2").fit_transform(adata).uns["phosphonorm"]["scale"] == "log2"
    )


def test_changes_by_hand_are_noticed_in_layers_and_small_values():
    panel = pn.datasets.simulate_rppa()
    panel.layers["logged"] = np.log2(panel.X)
    with pytest.raises(ValueError, match="seems to hold logarithms"):
        pn.MedianCenterer(layer="logged").fit(panel)
    with pytest.warns(pn.PhosphonormWarning, match="exponentiated since"):
        pn.MedianCenterer().fit(2 ** pn.Log2Transformer().fit_transform(panel.to_df()))


def test_a_layer_keeps_its_scale_when_x_is_logged(tmp_path):
    adata, _ = pn.datasets.simulate_enrichment(n_peptides=100)
    pn.write(pn.Log2Transformer().fit_transform(adata), tmp_path / "logged.h5ad")
    both = pn.Log2Transformer(layer="truth").fit_transform(
        anndata.read_h5ad(tmp_path / "logged.h5ad")
    )
    assert_array_equal(both.layers["truth"], np.log2(adata.layers["truth"]))
    again = pn.Log2Transformer(layer="truth").fit_transform(both)
    assert_array_equal(again.layers["truth"], both.layers["truth"])


def test_a_record_from_a_later_release_is_refused():
    adata = anndata.AnnData(np.ones((2, 2)), uns={"phosphonorm": {"format": 2}})
    with pytest.raises(ValueError, match="format 2.*Upgrade"):
        pn.MedianCenterer().fit(adata)


def test_overflow_and_text_columns_are_errors():
    with pytest.raises(ValueError, match="too large for float32"):
        pn.MedianCenterer(target=1e30).fit_transform(np.array([[1, 100, 1e20]], dtype=np.float32))
    with pytest.raises(ValueError, match="'gene' are not numeric"):
        pn.MedianCenterer().fit(pd.DataFrame({"gene": ["A"], "value": [1.0]}))
