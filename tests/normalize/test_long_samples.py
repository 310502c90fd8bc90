"""The shortcuts that only long samples take, against the definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import phosphonorm as pn
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.profiles import feature_means, feature_variances
from phosphonorm._core.numerics.lowess import lowess
from phosphonorm._core.runtime import threads
from phosphonorm.normalize._mode.stretch import shortest_interval
from phosphonorm.normalize._vsn import likelihood

SHAPES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "heavy tails": lambda rng, n: rng.standard_cauchy(n),
    "flat": lambda rng, n: rng.random(n),
    "densest at an end": lambda rng, n: rng.exponential(size=n),
    "two peaks": lambda rng, n: rng.normal(size=n) + rng.choice([0, 50], n),
    "ties": lambda rng, n: rng.normal(size=n).round(1),
    "mostly one value": lambda rng, n: np.where(rng.random(n) < 0.8, 0, rng.normal(size=n)),
    "sorted": lambda rng, n: np.sort(rng.normal(24, 2, n)),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_shortest_interval_is_that_of_a_full_sort(shape):
    rng = np.random.default_rng(0)
    for n in rng.integers(4000, 12_000, 20):
        values, span = SHAPES[shape](rng, n), int(n * rng.uniform(0.02, 0.99))
        ordered = np.sort(values)
        widths = ordered[span:] - ordered[:-span]
        assert shortest_interval(values, span) == (ordered[widths.argmin()], widths.min())


def local_line(x, y, weights, centre, span):
    radius = np.sort(np.abs(x - centre))[int(span * len(x) + 1e-7) - 1]
    near = weights * np.clip(1 - np.abs((x - centre) / radius) ** 3, 0, None) ** 3
    return np.polyfit(x - centre, y, 1, w=np.sqrt(near))[1]


@pytest.mark.parametrize("span", [0.3, 0.7, 1.0])
def test_lowess_is_the_weighted_line_at_each_point(span):
    # Each distinct x is a knot, being over 1% of the range from the next; some fill whole runs.
    rng = np.random.default_rng(0)
    x = np.sort(rng.normal(24, 1, 6000).round(1))
    y = np.sin(x) + rng.standard_t(3, len(x))
    centres, place = np.unique(x, return_inverse=True)
    weights = np.ones(len(x))
    for iterations in range(2):
        expected = np.array([local_line(x, y, weights, at, span) for at in centres])[place]
        assert_allclose(lowess(x, y, span, iterations), expected, atol=1e-9)
        misfit = np.abs(y - expected)
        weights = np.clip(1 - (misfit / (6 * np.median(misfit))) ** 2, 0, None) ** 2


@pytest.fixture(scope="module")
def cohort():
    rng = np.random.default_rng(0)
    values = np.exp2(
        rng.normal(20, 2, 9000) + rng.normal(0, 0.3, (20, 1)) + rng.normal(0, 0.3, (20, 9000))
    )
    return np.where(rng.random(values.shape) < 0.1, np.nan, values)


def test_moments_span_the_tiles(cohort):
    data, shifts = unpack(np.asfortranarray(cohort), scale="linear"), np.arange(20.0)
    logged, means = np.log2(cohort) + shifts[:, None], feature_means(data, shifts)
    assert_allclose(means, np.nanmean(logged, axis=0))
    assert_allclose(feature_variances(data, shifts, means), np.nanvar(logged, axis=0, ddof=1))


def test_the_likelihood_of_vsn_spans_its_pieces(cohort, monkeypatch):
    monkeypatch.setattr(likelihood, "_BLOCKS_PER_PIECE", 2)
    rng, unit, kept = np.random.default_rng(0), 1e5, np.arange(9000) % 3 > 0
    parameters = rng.normal(size=40)

    def definition(parameters):
        a, b = parameters[:20], np.exp(parameters[20:])
        y = a + b * cohort.T[kept] / unit
        residuals = np.arcsinh(y) - np.nanmean(np.arcsinh(y), axis=1, keepdims=True)
        normal = np.isfinite(y).sum() / 2 * (np.log(2 * np.pi * np.nanmean(residuals**2)) + 1)
        return normal + np.nansum(np.log(np.sqrt(1 + y**2) / b))

    x = np.nan_to_num(cohort.T.copy())
    value, gradient = likelihood.Likelihood(x, kept, unit, None)(parameters)
    step = 1e-5 * rng.normal(size=40)
    assert_allclose(value, definition(parameters))
    assert_allclose(
        2 * gradient @ step, definition(parameters + step) - definition(parameters - step), 1e-5
    )


@pytest.mark.parametrize("kind", [pn.ModeCenterer, pn.LoessNormalizer, pn.VSNNormalizer])
def test_the_result_does_not_depend_on_the_threads(kind, cohort, monkeypatch):
    monkeypatch.setattr(likelihood, "_BLOCKS_PER_PIECE", 2)
    results = []
    for count in (1, 3):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        results.append(kind(scale="linear").fit_transform(cohort))
    assert_array_equal(*results)
