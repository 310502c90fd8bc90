"""Choosing the features that VSN's next round fits. Import lazily: numba.

``x`` is features x samples, with 0 for a gap.
"""

import numpy as np

from phosphonorm._core.numerics.summaries import divide
from phosphonorm._core.runtime.jit import kernel
from phosphonorm._core.runtime.threads import for_each

_SLICES = 5
_BLOCK_VALUES = 2**17


def means_and_misfits(
    x: np.ndarray, offsets: np.ndarray, slopes: np.ndarray, profile: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each feature's mean, and its sum of squared residuals, which is NaN if it has a gap."""
    means, misfits = np.empty(len(x)), np.full(len(x), np.nan)
    height = max(1, _BLOCK_VALUES // x.shape[1])

    def summarize(index: int) -> None:
        rows = slice(index * height, (index + 1) * height)
        glog = slopes * x[rows]
        glog += offsets
        counts = _zero_gaps(x[rows], np.arcsinh(glog, out=glog))
        means[rows] = divide(glog.sum(axis=1), counts) if profile is None else profile[rows]
        if (complete := counts == x.shape[1]).any():
            glog -= means[rows, None]
            np.copyto(misfits[rows], np.square(glog, out=glog).sum(axis=1), where=complete)

    for_each(summarize, -(-len(x) // height), _BLOCK_VALUES)
    return means, misfits


def fifths(means: np.ndarray) -> np.ndarray:
    """Each feature's fifth by mean, from 0."""
    ranks = np.empty(len(means))
    ranks[np.argsort(means, kind="stable")] = np.arange(len(means))
    return np.maximum(np.ceil(ranks * _SLICES / max(len(means) - 1, 1)) - 1, 0)


def best_fitting(slices: np.ndarray, misfits: np.ndarray, fraction: float) -> np.ndarray:
    """In each of the fifths keep the complete features that fit best; keep the lowest whole."""
    kept = slices == 0
    for index in range(1, _SLICES):
        members = (slices == index) & ~np.isnan(misfits)
        if members.any():
            kept |= members & (misfits <= np.quantile(misfits[members], fraction))
    return kept


@kernel()
def _zero_gaps(x: np.ndarray, glog: np.ndarray) -> np.ndarray:
    """Set ``glog`` to 0 at the gaps, and return each feature's number of values."""
    counts = np.empty(len(x), np.int64)
    for k in range(x.shape[0]):
        count = 0
        for j in range(x.shape[1]):
            value = glog[k, j]
            glog[k, j] = value if x[k, j] > 0 else 0.0
            count += 1 if x[k, j] > 0 else 0
        counts[k] = count
    return counts
