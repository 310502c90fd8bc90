"""Sorting and interpolation for quantile normalization. Import lazily: numba."""

import numpy as np

from phosphonorm._core.runtime.jit import kernel

_MOVES_PER_VALUE = 20


def ordered_values(sample: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """The values above ``floor`` in rising order, as float64, and their positions."""
    positions = np.flatnonzero(sample > floor)
    values = sample[positions].astype(np.float64, copy=False)
    if not len(values):
        return values, positions
    # The bits of a positive float rise like its logarithm, which spreads intensities evenly.
    keys = values.view(np.int64).astype(np.float64) if values.min() > 0 else values
    ordered, moved = np.empty_like(values), np.empty_like(positions)
    if _bucket_sort(values, positions, keys, keys.min(), keys.max(), ordered, moved):
        return ordered, moved
    order = np.argsort(values)
    return values[order], positions[order]


@kernel()
def _bucket_sort(
    values: np.ndarray,
    positions: np.ndarray,
    keys: np.ndarray,
    low: float,
    high: float,
    ordered: np.ndarray,
    moved: np.ndarray,
) -> bool:
    """Sort in linear time; give up if the values crowd into a few buckets."""
    n = len(values)
    stretch = (2 * n - 1) / max(high - low, 1e-200)
    starts = np.zeros(2 * n + 2, dtype=np.int32)
    for key in keys:
        starts[int((key - low) * stretch) + 1] += 1
    for bucket in range(2 * n):
        starts[bucket + 1] += starts[bucket]
    for i in range(n):
        bucket = int((keys[i] - low) * stretch)
        ordered[starts[bucket]], moved[starts[bucket]] = values[i], positions[i]
        starts[bucket] += 1
    budget = _MOVES_PER_VALUE * n
    for i in range(1, n):
        value, position, slot = ordered[i], moved[i], i
        while slot > 0 and ordered[slot - 1] > value:
            ordered[slot], moved[slot] = ordered[slot - 1], moved[slot - 1]
            slot -= 1
        ordered[slot], moved[slot] = value, position
        budget -= i - slot
        if budget < 0:
            return False
    return True


@kernel()
def add_quantiles(total: np.ndarray, ordered: np.ndarray) -> None:
    """Add a sample's quantile function, at as many even steps as ``total`` has."""
    step = (len(ordered) - 1) / max(len(total) - 1, 1)
    for i in range(len(total)):
        total[i] += _between(ordered, i * step)


@kernel()
def assign_quantiles(
    sample: np.ndarray, ordered: np.ndarray, positions: np.ndarray, target: np.ndarray
) -> None:
    """Replace each value by the target at its rank; ties share their mean rank."""
    n, start = len(ordered), 0
    step = (len(target) - 1) / max(n - 1, 1)
    while start < n:
        stop = start + 1
        while stop < n and ordered[stop] == ordered[start]:
            stop += 1
        value = _between(target, step * ((start + stop - 1) / 2 if n > 1 else 0.5))
        for i in range(start, stop):
            sample[positions[i]] = value
        start = stop


@kernel(inline="always")
def _between(ordered: np.ndarray, position: float) -> float:
    below = int(position)
    return ordered[below] + (position - below) * (
        ordered[min(below + 1, len(ordered) - 1)] - ordered[below]
    )
