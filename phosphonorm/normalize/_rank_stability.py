"""Backward elimination by rank variance. Import lazily: numba."""

import numpy as np
from numba import njit
from scipy.stats import rankdata


def most_stable(values: np.ndarray, size: int) -> np.ndarray:
    """Mark the ``size`` features left after repeatedly dropping the largest rank variance."""
    # 2 x rank - 1 is an integer even with ties, and 0 marks a gap.
    ranks = np.nan_to_num(2 * rankdata(values, axis=1, nan_policy="omit") - 1).astype(np.int32)
    return _eliminate(np.ascontiguousarray(ranks.T), size)


@njit(cache=True, nogil=True)
def _eliminate(ranks: np.ndarray, size: int) -> np.ndarray:
    """Dropping a feature only lowers the ranks above it, so nothing is sorted again."""
    kept = np.ones(len(ranks), dtype=np.bool_)
    counts = (ranks > 0).sum(axis=1)
    ranked = (ranks > 0).sum(axis=0)
    dropped = np.zeros(ranks.shape[1], dtype=np.int32)
    for remaining in range(len(ranks), size, -1):
        stretch = remaining / np.maximum(ranked, 1)  # puts samples with gaps on one rank scale
        worst, largest = -1, -1.0
        for feature in np.flatnonzero(kept):
            total, squares = _rerank(ranks[feature], dropped, stretch)
            count = counts[feature]
            variance = (count * squares - total * total) / (count * (count - 1))
            if variance > largest:
                worst, largest = feature, variance
        kept[worst] = False
        dropped = ranks[worst].copy()
        ranked -= dropped > 0
    return kept


@njit(cache=True, nogil=True, fastmath=True)
def _rerank(ranks: np.ndarray, dropped: np.ndarray, stretch: np.ndarray) -> tuple[float, float]:
    total = squares = 0.0
    for i in range(len(ranks)):
        ranks[i] -= (dropped[i] > 0) * (
            np.int32(ranks[i] > dropped[i]) + np.int32(ranks[i] >= dropped[i])
        )
        rank = ranks[i] * stretch[i]
        total += rank
        squares += rank * rank
    return total, squares
