"""Least squares for every feature over the samples that it has."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from phosphonorm._core.numerics.summaries import divide

BLOCK_VALUES = 2**21
_RANK_TOLERANCE = 1e-9
_SMALLEST_SUM = 1e-3  # of a column's squares; less may be rounding error
_MOST_INFLATION = 1e5  # of a coefficient's variance by the other columns, for a sweep to be trusted


class Fit(NamedTuple):
    """Per feature. ``estimates`` and ``unscaled_variances`` are contrasts x features."""

    estimates: np.ndarray
    unscaled_variances: np.ndarray
    squares: np.ndarray  # the residual sum of squares
    df: np.ndarray
    means: np.ndarray

    @property
    def variances(self) -> np.ndarray:
        return divide(self.squares, self.df)


def fit_features(values: np.ndarray, design: np.ndarray, contrasts: np.ndarray) -> Fit:
    """Fit samples x features; a contrast is NaN only where a feature's samples cannot estimate it."""
    one_way = np.isin(design, (0, 1)).all() and (design.sum(axis=1) == 1).all()
    size = 16 * len(design) if one_way else max(design.shape[1] ** 2, len(design))
    width = max(1, BLOCK_VALUES // size)
    solve = _group_means if one_way else _by_pattern
    fits = [
        solve(values[:, start : start + width], design, contrasts)
        for start in range(0, values.shape[1], width)
    ]
    return Fit(*(np.concatenate(parts, axis=-1) for parts in zip(*fits, strict=True)))


def _group_means(values: np.ndarray, design: np.ndarray, contrasts: np.ndarray) -> Fit:
    """Conditions alone need no solver, whatever the gaps."""
    absent = np.isnan(values)
    present, filled = 1.0 - absent, np.where(absent, 0.0, values)
    counts, sums = design.T @ present, design.T @ filled
    inverse = np.where(counts > 0, 1 / np.maximum(counts, 1), 0.0)
    residuals = (filled - design @ (sums * inverse)) * present
    lost = np.where((contrasts != 0).astype(float) @ (counts == 0) > 0, np.nan, 0.0)
    return Fit(
        contrasts @ (sums * inverse) + lost,
        contrasts**2 @ inverse + lost,
        np.einsum("ij,ij->j", residuals, residuals),
        counts.sum(axis=0) - (counts > 0).sum(axis=0),
        divide(sums.sum(axis=0), counts.sum(axis=0)),
    )


def _by_pattern(values: np.ndarray, design: np.ndarray, contrasts: np.ndarray) -> Fit:
    """Features that share a pattern of gaps share one generalized inverse."""
    present = ~np.isnan(values)
    counts = present.sum(axis=0)
    means = divide(np.where(present, values, 0.0).sum(axis=0), counts)
    centred = np.where(present, values - means, 0.0)  # contrasts of conditions ignore the level
    firsts, pattern = gap_patterns(present)
    size = design.shape[1]
    outer = (design[:, :, None] * design[:, None, :]).reshape(len(design), -1)
    gram = (present[:, firsts].T @ outer).reshape(-1, size, size)
    inverse, ranks = generalized_inverses(gram)
    coefficients = (inverse[pattern] @ (centred.T @ design)[:, :, None])[:, :, 0].T
    residuals = np.where(present, centred - design @ coefficients, 0.0)
    weights = contrasts @ inverse
    estimable = estimable_contrasts(weights, gram, contrasts)
    unscaled = np.where(estimable, (weights * contrasts).sum(axis=2), np.nan)[pattern].T
    estimates = np.where(np.isnan(unscaled), np.nan, contrasts @ coefficients)
    return Fit(
        estimates,
        unscaled,
        np.einsum("ij,ij->j", residuals, residuals),
        counts - ranks[pattern],
        means,
    )


def gap_patterns(present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first feature with each pattern of gaps, and the pattern of each feature."""
    packed = np.ascontiguousarray(np.packbits(present, axis=0).T)
    _, firsts, pattern = np.unique(
        packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True
    )
    return firsts, pattern


def summing(codes: np.ndarray, rows: np.ndarray | None = None) -> sparse.csr_array:
    """The matrix that sums over each group: with ``rows``, once for each of their columns as weights."""
    weights = np.ones((1, len(codes))) if rows is None else rows.T
    count = codes.max() + 1
    column, member = np.nonzero(weights)
    return sparse.csr_array(
        (weights[column, member], (column * count + codes[member], member)),
        shape=(len(weights) * count, len(codes)),
    )


def estimable_contrasts(solved: np.ndarray, gram: np.ndarray, contrasts: np.ndarray) -> np.ndarray:
    """Patterns x contrasts. ``solved`` is the contrasts times a generalized inverse of ``gram``."""
    return np.abs(solved @ gram - contrasts).max(axis=2, initial=0) < 1e-6


def generalized_inverses(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those of a stack of Gram matrices, and their ranks."""
    inverses, used = _sweep(gram)
    ranks, inflations = used.sum(axis=0), np.einsum("pkk,pkk->pk", inverses, gram)
    if (is_unsure := np.abs(inflations).max(axis=1, initial=0) > _MOST_INFLATION).any():
        inverses[is_unsure], ranks[is_unsure] = _by_eigenvalues(gram[is_unsure])
    return inverses, ranks


def independent_columns(matrix: np.ndarray) -> np.ndarray:
    """Whether each column adds something to those before it."""
    return _sweep((matrix.T @ matrix)[None])[1][:, 0]


def _sweep(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverses, and the columns that add something; the others are skipped (Goodnight 1979)."""
    swept = gram.transpose(1, 2, 0).copy()
    used = np.zeros(swept.shape[1:], dtype=bool)
    for k in range(len(swept)):
        used[k] = swept[k, k] > _RANK_TOLERANCE * np.maximum(gram[:, k, k], _SMALLEST_SUM)
        reciprocal = 1 / np.where(used[k], swept[k, k], np.inf)
        row = swept[k] * reciprocal
        for i, factor in enumerate(swept[:, k].copy()):
            swept[i] -= factor * row
        swept[k], swept[:, k], swept[k, k] = row, row, -reciprocal
    inverses = np.where(used[:, None] & used, -swept, 0.0)
    return np.ascontiguousarray(inverses.transpose(2, 0, 1)), used


def _by_eigenvalues(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Slower, but sure. Among nearly dependent columns, a sweep takes rounding error for one more."""
    roots = np.sqrt(np.maximum(np.diagonal(gram, axis1=1, axis2=2), _SMALLEST_SUM))[:, :, None]
    sizes, directions = np.linalg.eigh(gram / roots / roots.transpose(0, 2, 1))
    used = sizes > _RANK_TOLERANCE
    halves = directions / roots / np.sqrt(np.where(used, sizes, np.inf))[:, None]
    return halves @ halves.transpose(0, 2, 1), used.sum(axis=1)
