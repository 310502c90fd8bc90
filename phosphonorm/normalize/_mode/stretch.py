"""The shortest interval that holds a given number of values. Import lazily: numba.

Counts in narrow bins rule out nearly every start, so only the values near the two ends are sorted.
"""

import numpy as np

from phosphonorm._core.runtime.jit import kernel

_BINS = 4096
_PROBES = 256
_FEWEST_FOR_BINS = 4000


def shortest_interval(values: np.ndarray, span: int) -> tuple[float, float]:
    """The start and the width of the first shortest interval between ranks ``span`` apart."""
    starts, ends = _candidates(values, span)
    widths = ends - starts
    best = widths.argmin()
    return float(starts[best]), float(widths[best])


def _candidates(values: np.ndarray, span: int) -> tuple[np.ndarray, np.ndarray]:
    """The starts and the ends of consecutive intervals, the shortest among them."""
    bins = _bins(values)
    if bins is None:
        ordered = np.sort(values)
        return ordered[: len(values) - span], ordered[span:]
    below = _first_ranks(bins)
    first, stop = _possible_ranks(below, span)

    def of_ranks(first: int, stop: int) -> np.ndarray:
        low, high = np.searchsorted(below, [first, stop - 1], side="right") - 1
        ordered = np.sort(_in_bins(values, bins, low, high))
        return ordered[first - below[low] : stop - below[low]]

    return of_ranks(first, stop), of_ranks(first + span, stop + span)


def _bins(values: np.ndarray) -> np.ndarray | None:
    """Each value's bin, the outermost two being open; None where bins would not help."""
    if len(values) < _FEWEST_FOR_BINS:
        return None
    low, high = np.sort(values[:: len(values) // _PROBES])[[5, -6]]
    return _bin_numbers(values, low, _BINS / (high - low)) if high - low > 1e-9 else None


@kernel(fastmath=True)
def _bin_numbers(values: np.ndarray, low: float, bins_per_unit: float) -> np.ndarray:
    bins = np.empty(len(values), np.uint16)
    for i in range(len(values)):
        bins[i] = np.int32(min(max((values[i] - low) * bins_per_unit, 0.0), _BINS - 1.0))
    return bins


@kernel()
def _first_ranks(bins: np.ndarray) -> np.ndarray:
    below = np.zeros(_BINS + 1, np.intp)
    for i in range(len(bins)):
        below[bins[i] + 1] += 1
    for k in range(_BINS):
        below[k + 1] += below[k]
    return below


@kernel()
def _possible_ranks(below: np.ndarray, span: int) -> tuple[int, int]:
    """The range of ranks at which the shortest interval may start."""
    n_starts = below[-1] - span
    # From a bin's first value, an interval crosses this many bins, give or take less than one.
    lengths, shortest, end = np.empty(_BINS), np.inf, 0
    for start in range(_BINS):
        lengths[start] = np.nan
        if below[start] < min(below[start + 1], n_starts):
            while below[end + 1] <= below[start] + span:
                end += 1
            lengths[start] = end - start
            if start > 0 and end < _BINS - 1:
                shortest = min(shortest, lengths[start])
    first, stop = n_starts, 0
    for start in range(_BINS):
        if lengths[start] <= shortest + 2:
            first, stop = min(first, below[start]), min(below[start + 1], n_starts)
    return first, stop


@kernel()
def _in_bins(values: np.ndarray, bins: np.ndarray, low: int, high: int) -> np.ndarray:
    found, count = np.empty(len(values)), 0
    for i in range(len(values)):
        found[count] = values[i]
        count += 1 if (bins[i] >= low) & (bins[i] <= high) else 0
    return found[:count]
