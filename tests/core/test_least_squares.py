"""The sparse linear model, against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from phosphonorm._core.numerics.least_squares import LinearModel, averaging, compressed, indicators

N = 24
ROWS = np.arange(N)
SLOPE = np.random.default_rng(0).normal(size=(N, 1))
DESIGNS = {
    "no terms": [],
    "a slope, twice": [SLOPE, 2 * SLOPE + 1],
    "nested": [indicators(ROWS // 2), indicators(ROWS // 6)],
    "crossed": [indicators(ROWS % 3), indicators(ROWS // 4), indicators(ROWS % 5), SLOPE],
    "unlinked": [indicators(ROWS // 6), indicators(ROWS % 2 + 2 * (ROWS // 12))],
    "saturated": [indicators(ROWS), SLOPE],
    "an empty level": [indicators(2 * (ROWS % 3)), np.zeros((N, 1))],
    "samples that span batches": [
        averaging(np.arange(2 * N) // 2) @ indicators(np.arange(2 * N) // 7)
    ],
}


@pytest.mark.parametrize("ridge", [0, 0.1])
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("most_dense", [0, N])
def test_it_equals_the_hat_matrix(design, ridge, most_dense, monkeypatch):
    monkeypatch.setattr("phosphonorm._core.numerics.least_squares._MOST_DENSE_ROWS", most_dense)
    terms = DESIGNS[design]
    matrix = np.hstack([np.ones((N, 1)), *(np.eye(N) @ term for term in terms)])
    penalty = np.diag([0] + [ridge] * (matrix.shape[1] - 1))
    hat = matrix @ np.linalg.pinv(matrix.T @ matrix + penalty, rcond=1e-12) @ matrix.T
    values, model = np.random.default_rng(1).normal(size=(N, 3)), LinearModel(N, terms, ridge)
    residual_maker = np.eye(N) - hat
    assert_allclose(model.residuals(values), residual_maker @ values, atol=1e-9)
    assert_allclose(model.fitted_squares(values), np.diag(values.T @ hat @ values))
    expected = np.diag(residual_maker), np.diag(residual_maker @ residual_maker)
    assert_allclose(model.residual_diagonals(), expected, atol=1e-9)
    if not ridge:
        assert model.rank == np.linalg.matrix_rank(matrix)


def test_compression_keeps_the_products_of_the_rows():
    values = np.random.default_rng(0).normal(size=(4, 50))
    small = compressed(values)
    assert small.shape == (4, 4)
    assert_allclose(small @ small.T, values @ values.T)
