"""Summaries of a Matrix for each feature, and of each sample against such a profile."""

from collections.abc import Callable
from functools import partial

import numpy as np

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.scale import to_log2
from phosphonorm._core.numerics.location import median_above
from phosphonorm._core.numerics.summaries import divide


def feature_summary(
    data: Matrix, statistic: Callable[..., np.ndarray], shifts: np.ndarray | None = None
) -> np.ndarray:
    """Summarize each feature's log2 values, block by block, after adding per-sample shifts."""
    offsets = 0.0 if shifts is None else shifts[:, None]
    return np.concatenate(
        [statistic(data.log2(block) + offsets, axis=0) for block in data.column_blocks()]
    )


def sample_effects(data: Matrix, profile: np.ndarray) -> np.ndarray:
    """Each sample's median log2 ratio to a profile."""
    return np.array([median_above(sample - profile, -np.inf) for sample in data.log2_rows()])


def feature_means(data: Matrix, shifts: np.ndarray | None = None) -> np.ndarray:
    """The mean log2 value after adding per-sample shifts; NaN for a feature without values."""
    counts, sums, _ = _log2_sums(np.zeros(data.n_features), data, shifts)
    return divide(sums, counts)


def feature_variances(data: Matrix, shifts: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The sample variance about :func:`feature_means`; NaN with fewer than two values."""
    counts, _, squares = _log2_sums(means, data, shifts)
    return divide(squares, counts - 1)


def _log2_sums(centres: np.ndarray, data: Matrix, shifts: np.ndarray | None) -> np.ndarray:
    from phosphonorm._core.numerics.moments import sums_about  # loads numba

    return sums_about(centres, data.values, shifts, partial(to_log2, scale=data.scale))
