"""Backward elimination by rank variance. Import lazily: numba."""

import numpy as np
from scipy.stats import rankdata

from phosphonorm._core.runtime.jit import kernel


def most_stable(values: np.ndarray, size: int) -> np.ndarray:
    """Mark the ``size`` features left after repeatedly dropping the largest rank variance."""
    # 2 x rank - 1 is an integer even with ties, and 0 marks a gap.
    doubled = np.nan_to_num(2 * rankdata(values, axis=1, nan_policy="omit") - 1)
    ranks = np.ascontiguousarray(doubled.T, dtype=np.int32)
    kept, dropped = np.ones(len(ranks), dtype=bool), np.zeros(len(values), dtype=np.int32)
    counts, ranked = (ranks > 0).sum(axis=1), (ranks > 0).sum(axis=0)
    for remaining in range(len(ranks), size, -1):
        stretch = remaining / np.maximum(ranked, 1)  # puts samples with gaps on one rank scale
        worst = _rerank(ranks, kept, counts, dropped, stretch)
        kept[worst], dropped = False, ranks[worst].copy()
        ranked -= dropped > 0
    return kept


@kernel(fastmath={"reassoc"})
def _rerank(
    ranks: np.ndarray,
    kept: np.ndarray,
    counts: np.ndarray,
    dropped: np.ndarray,
    stretch: np.ndarray,
) -> int:
    """Lower the ranks above the dropped feature's, with no new sort; return the most variable."""
    worst, largest = -1, -1.0
    for feature in range(len(ranks)):
        if not kept[feature]:
            continue
        own, count = ranks[feature], counts[feature]
        total = squares = 0.0
        for i in range(len(own)):
            if dropped[i] > 0:
                own[i] -= np.int32(own[i] > dropped[i]) + np.int32(own[i] >= dropped[i])
            total += own[i] * stretch[i]
            squares += (own[i] * stretch[i]) ** 2
        variance = (count * squares - total * total) / (count * (count - 1))
        if variance > largest:
            worst, largest = feature, variance
    return worst
