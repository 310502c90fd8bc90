"""Least squares for many features at once, each over the samples in which it has a value."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from phosphonorm._core.numerics.summaries import divide

# Features are processed in blocks of about this many values (16 MB), which bounds the memory.
BLOCK_VALUES = 2**21
# Temporary arrays of this many values stay in the processor's cache.
CACHED_VALUES = 2**16
# A variance of log2 values below this is rounding error.
ZERO_VARIANCE = 1e-20
# A column is redundant if the columns before it leave less than this share of its sum of squares.
_RANK_TOLERANCE = 1e-9
# Columns hold values near 1, so a smaller sum of squares may be rounding error and sets no scale.
_MIN_SUM_OF_SQUARES = 1e-3
# Above this variance inflation factor, the sweep's rounding error nears the rank tolerance.
_MAX_VARIANCE_INFLATION = 1e5
# The relative error allowed in c G⁻ G = c. Inestimable contrasts miss by about their own size.
_ESTIMABILITY_TOLERANCE = 1e-6
# From this many columns, as with many batches, it is faster to take the fits one by one: with sparse
# products up to this share of entries, and with LAPACK in place of the sweep.
_WIDE_MATRIX, _MAX_SPARSE_DENSITY = 64, 0.1


class RowGroups:
    """Sums and means over groups of rows, in time proportional to the number of rows.

    ``codes`` has shape (n_rows,) and numbers the groups from 0. The methods take arrays of shape
    (n_rows, ...) and return (n_groups, ...).
    """

    def __init__(self, codes: np.ndarray) -> None:
        self.codes, self.sizes = codes, np.bincount(codes)
        self._members, self._starts = np.argsort(codes, kind="stable"), np.cumsum([0, *self.sizes])
        self._indicator = sparse.csr_array(
            (np.ones(len(codes)), self._members, self._starts), shape=(len(self), len(codes))
        )

    def __len__(self) -> int:
        return len(self.sizes)

    def sums(self, values: np.ndarray) -> np.ndarray:
        columns = values.reshape(len(values), -1)
        sums = np.empty((len(self), columns.shape[1]))
        for block in blocks_of(columns.shape[1], len(values), BLOCK_VALUES // 8):
            sums[:, block] = self._indicator @ columns[:, block]
        return sums.reshape(len(self), *values.shape[1:])

    def means(self, values: np.ndarray) -> np.ndarray:
        return (self.sums(values).T / np.maximum(self.sizes, 1)).T

    def counts_and_sums(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The number of values that are not NaN, and their sum, for (n_rows, n_features)."""
        counts, sums = np.empty((2, len(self), values.shape[1]))
        for block in blocks_of(values.shape[1], len(values), BLOCK_VALUES // 8):
            observed = ~np.isnan(values[:, block])
            counts[:, block] = self._indicator @ observed
            sums[:, block] = self._indicator @ np.where(observed, values[:, block], 0.0)
        return counts, sums

    def nanmeans(self, values: np.ndarray) -> np.ndarray:
        counts, sums = self.counts_and_sums(values)
        return divide(sums, counts)

    def lack(self, flags: np.ndarray) -> np.ndarray:
        """Shape (n_rows, n_features): whether no row of the row's group has the flag."""
        return (self.sums(flags) == 0)[self.codes]

    def weighted_indicator(self, matrix: np.ndarray) -> sparse.csr_array:
        """The operator that takes weights w to each group's Σ_i w_i matrix[i].

        For ``matrix`` of shape (n_rows, n_columns), it has (n_columns * n_groups, n_rows).
        """
        column, row = np.nonzero(matrix.T)
        return sparse.csr_array(
            (matrix[row, column], (column * len(self) + self.codes[row], row)),
            shape=(matrix.shape[1] * len(self), len(self.codes)),
        )

    def helmert_contrasts(self, values: np.ndarray) -> np.ndarray:
        """Orthonormal contrasts within the groups, of shape (n_rows - n_groups, n_columns).

        A row with i rows of its group before it gives (x - their mean) sqrt(i / (i + 1)).
        Regressing these equals a regression with an intercept for each group.
        """
        ordered, starts = values[self._members], self._starts[self.codes[self._members]]
        totals = np.cumsum(ordered, axis=0) - ordered
        later = np.flatnonzero(np.arange(len(ordered)) > starts)
        n_before = (later - starts[later])[:, None]
        means_before = (totals[later] - totals[starts[later]]) / n_before
        return (ordered[later] - means_before) * np.sqrt(n_before / (n_before + 1))


class Residuals(NamedTuple):
    """What a fit leaves of each feature. All arrays have shape (n_features,)."""

    sum_of_squares: np.ndarray
    df: np.ndarray
    means: np.ndarray  # of the values, for a variance trend

    @property
    def variances(self) -> np.ndarray:
        return divide(self.sum_of_squares, self.df)


class LeastSquaresFit(NamedTuple):
    """The first two have shape (n_contrasts, n_features), and are NaN where inestimable."""

    estimates: np.ndarray
    unscaled_variances: np.ndarray  # c (X'X)⁻ c'
    residuals: Residuals


def blocks_of(n_items: int, values_per_item: int, n_values: int, min_items: int = 1) -> list[slice]:
    """Split features or rows into blocks of about ``n_values`` values.

    A block has ``min_items``, to repay its overhead, as long as it stays within ``BLOCK_VALUES``.
    """
    size = max(values_per_item, 1)
    width = max(1, n_values // size, min(min_items, BLOCK_VALUES // size))
    return [slice(start, start + width) for start in range(0, n_items, width)]


def feature_means(values: np.ndarray) -> np.ndarray:
    """The mean of each column without its NaN, with no copy of the whole matrix."""
    return RowGroups(np.zeros(len(values), dtype=int)).nanmeans(values)[0]


def is_one_way(matrix: np.ndarray) -> bool:
    """Whether a design matrix only assigns each row to a group."""
    return bool(((matrix == 0) | (matrix == 1)).all() and (matrix.sum(axis=1) == 1).all())


def fit_features(
    values: np.ndarray, matrix: np.ndarray, contrasts: np.ndarray, *, centre: bool = True
) -> LeastSquaresFit:
    """Ordinary least squares, y = X β + ε, over each feature's values that are not NaN.

    Parameters
    ----------
    values : ndarray of shape (n_samples, n_features)
    matrix : ndarray of shape (n_samples, n_columns)
        X, of any rank.
    contrasts : ndarray of shape (n_contrasts, n_columns)
    centre : bool
        Whether each feature's mean may be subtracted first, which keeps rounding error small. X
        must then span the intercept, and the contrasts must not depend on it.
    """
    n_samples, n_columns = matrix.shape
    if is_one_way(matrix):
        blocks = blocks_of(values.shape[1], n_samples, 2 * CACHED_VALUES)
        fits = [_fit_one_way(values[:, block], matrix, contrasts) for block in blocks]
    else:
        size = max(n_samples, n_columns * max(n_columns, len(contrasts)))
        blocks = blocks_of(values.shape[1], size, BLOCK_VALUES)
        fits = [_fit_by_pattern(values[:, block], matrix, contrasts, centre) for block in blocks]
    estimates, unscaled_variances, residuals = (
        np.concatenate(parts, axis=-1) for parts in zip(*fits, strict=True)
    )
    return LeastSquaresFit(estimates, unscaled_variances, Residuals(*residuals))


def _fit_one_way(values: np.ndarray, matrix: np.ndarray, contrasts: np.ndarray) -> LeastSquaresFit:
    """The coefficients are the groups' means, and (X'X)⁻ is 1 / count on the diagonal."""
    observed = ~np.isnan(values)
    filled = np.where(observed, values, 0.0)
    counts, sums = matrix.T @ observed, matrix.T @ filled
    inverse_counts = np.where(counts > 0, 1 / np.maximum(counts, 1), 0.0)
    group_means = sums * inverse_counts
    residuals = (filled - matrix @ group_means) * observed
    lacks_a_group = np.abs(contrasts) @ (counts == 0) > 0
    return LeastSquaresFit(
        np.where(lacks_a_group, np.nan, contrasts @ group_means),
        np.where(lacks_a_group, np.nan, contrasts**2 @ inverse_counts),
        Residuals(
            np.einsum("ij,ij->j", residuals, residuals),
            counts.sum(axis=0) - (counts > 0).sum(axis=0),
            divide(sums.sum(axis=0), counts.sum(axis=0)),
        ),
    )


def _fit_by_pattern(
    values: np.ndarray, matrix: np.ndarray, contrasts: np.ndarray, centre: bool
) -> LeastSquaresFit:
    """β = (X'X)⁻ X'y, where features with one pattern of missing values share (X'X)⁻."""
    observed = ~np.isnan(values)
    counts = observed.sum(axis=0)
    means = divide(np.where(observed, values, 0.0).sum(axis=0), counts)
    responses = np.where(observed, values - means if centre else values, 0.0)
    representatives, pattern_of = missingness_patterns(observed)
    grams = weighted_grams(matrix, observed[:, representatives].T)
    inverses, ranks = generalized_inverses(grams)
    scores = responses.T @ matrix
    coefficients = (inverses[pattern_of] @ scores[:, :, None])[:, :, 0].T
    residuals = np.where(observed, responses - matrix @ coefficients, 0.0)
    unscaled_variances = (solve_contrasts(contrasts, grams, inverses) * contrasts).sum(axis=2)
    unscaled_variances = unscaled_variances[pattern_of].T
    return LeastSquaresFit(
        np.where(np.isnan(unscaled_variances), np.nan, contrasts @ coefficients),
        unscaled_variances,
        Residuals(np.einsum("ij,ij->j", residuals, residuals), counts - ranks[pattern_of], means),
    )


def missingness_patterns(observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For (n_samples, n_features): a feature with each distinct pattern, and each one's pattern."""
    packed = np.ascontiguousarray(np.packbits(observed, axis=0).T)
    _, representatives, pattern_of = np.unique(
        packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True
    )
    return representatives, pattern_of


def weighted_grams(matrix: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """X' diag(w) X for each row w of ``weights``, of shape (n_fits, n_columns, n_columns).

    X has shape (n_rows, n_columns), or (n_fits, n_rows, n_columns) if each fit has its own.
    """
    if matrix.ndim == 3:
        return (matrix * weights[:, :, None]).transpose(0, 2, 1) @ matrix
    if (factors := _sparse_factors(matrix)) is not None:
        indicators, shift = factors
        products = [(indicators.T * row @ indicators).toarray() for row in weights]
        return shift.T @ np.stack(products) @ shift
    grams = sum(weights[:, rows] @ products for rows, products in _row_products(matrix))
    return np.reshape(grams, (-1, matrix.shape[1], matrix.shape[1]))


def quadratic_forms(matrix: np.ndarray, inverses: np.ndarray) -> np.ndarray:
    """x G⁻ x' for each G⁻ and each row x of X, of shape (n_fits, n_rows). X is as above."""
    if matrix.ndim == 3:
        return (matrix @ inverses * matrix).sum(axis=2)
    if (factors := _sparse_factors(matrix)) is not None:
        indicators, shift = factors
        shifted = shift @ inverses @ shift.T
        return np.stack([(indicators * (indicators @ one)).sum(axis=1) for one in shifted])
    flat = inverses.reshape(len(inverses), -1)
    return np.hstack([flat @ products.T for _, products in _row_products(matrix)])


def _row_products(matrix: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Some rows, and their outer products flattened. With these, all fits take one matrix product."""
    for rows in blocks_of(len(matrix), matrix.shape[1] ** 2, BLOCK_VALUES):
        products = matrix[rows, :, None] * matrix[rows, None, :]
        yield rows, products.reshape(len(products), -1)


def _sparse_factors(matrix: np.ndarray) -> tuple[sparse.csr_array, np.ndarray] | None:
    """X = S T with a sparse S, if X is wide and most of its columns are indicators, centred or not.

    S holds each column less its minimum, and a column of ones with which T adds the minima again.
    """
    if matrix.shape[1] < _WIDE_MATRIX:
        return None
    minima = matrix.min(axis=0)
    is_entry = matrix > minima
    if np.count_nonzero(is_entry) > _MAX_SPARSE_DENSITY * matrix.size:
        return None
    rows, columns = np.divmod(np.flatnonzero(is_entry), len(minima))
    entries = sparse.coo_array(
        (matrix[rows, columns] - minima[columns], (rows, columns)), matrix.shape
    )
    indicators = sparse.csr_array(sparse.hstack([entries, np.ones((len(matrix), 1))]))
    return indicators, np.vstack([np.eye(len(minima)), minima])


def solve_contrasts(contrasts: np.ndarray, grams: np.ndarray, inverses: np.ndarray) -> np.ndarray:
    """c G⁻, of shape (n_fits, n_contrasts, n_columns). NaN where c is inestimable: c G⁻ G ≠ c."""
    solved = contrasts @ inverses
    misfits = np.abs(solved @ grams - contrasts).max(axis=2, initial=0)
    solved[misfits > _ESTIMABILITY_TOLERANCE * np.abs(contrasts).max(axis=1, initial=0)] = np.nan
    return solved


def generalized_inverses(grams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For Gram matrices of shape (n_fits, n_columns, n_columns): each one's G⁻, and its rank."""
    if grams.shape[1] >= _WIDE_MATRIX:
        return invert_by_eigenvalues(grams)
    inverses, is_pivot = _sweep(grams)
    ranks, inflation_factors = is_pivot.sum(axis=0), np.einsum("pkk,pkk->pk", inverses, grams)
    is_ill_conditioned = np.abs(inflation_factors).max(axis=1, initial=0) > _MAX_VARIANCE_INFLATION
    if is_ill_conditioned.any():
        inverses[is_ill_conditioned], ranks[is_ill_conditioned] = invert_by_eigenvalues(
            grams[is_ill_conditioned]
        )
    return inverses, ranks


def independent_columns(matrix: np.ndarray) -> np.ndarray:
    """Whether each column is linearly independent of those before it."""
    return _sweep((matrix.T @ matrix)[None])[1][:, 0]


def _sweep(grams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sweep operator, which skips redundant columns (Goodnight 1979, Am Stat 33:149).

    Returns the inverses, and whether each column was a pivot, of shape (n_columns, n_fits).
    """
    swept = grams.transpose(1, 2, 0).copy()  # with the fits last, each step is one long loop
    is_pivot = np.zeros(swept.shape[1:], dtype=bool)
    row_blocks = blocks_of(len(swept), is_pivot.size, CACHED_VALUES // 4)
    for k in range(len(swept)):
        scale = np.maximum(grams[:, k, k], _MIN_SUM_OF_SQUARES)
        is_pivot[k] = swept[k, k] > _RANK_TOLERANCE * scale
        reciprocal = 1 / np.where(is_pivot[k], swept[k, k], np.inf)
        pivot_row, pivot_column = swept[k] * reciprocal, swept[:, k, None].copy()
        for rows in row_blocks:
            swept[rows] -= pivot_column[rows] * pivot_row
        swept[k], swept[:, k], swept[k, k] = pivot_row, pivot_row, -reciprocal
    inverses = np.where(is_pivot[:, None] & is_pivot, -swept, 0.0)
    return np.ascontiguousarray(inverses.transpose(2, 0, 1)), is_pivot


def invert_by_eigenvalues(grams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """G⁻ = D⁻¹ (D⁻¹ G D⁻¹)⁺ D⁻¹, where D² is the diagonal of G.

    For few columns this is slower than the sweep, which among nearly collinear columns overstates the rank.
    """
    diagonals = np.maximum(np.diagonal(grams, axis1=1, axis2=2), _MIN_SUM_OF_SQUARES)
    norms = np.sqrt(diagonals)[:, :, None]
    eigenvalues, eigenvectors = np.linalg.eigh(grams / norms / norms.transpose(0, 2, 1))
    is_nonzero = eigenvalues > _RANK_TOLERANCE
    roots = eigenvectors / norms / np.sqrt(np.where(is_nonzero, eigenvalues, np.inf))[:, None]
    return roots @ roots.transpose(0, 2, 1), is_nonzero.sum(axis=1)
