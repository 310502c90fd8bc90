"""Exact nearest neighbours with gaps. Import lazily: numba.

A float32 matrix product screens all pairs, tile by tile; only pairs that could beat a current
neighbour, rounding error allowed for, are measured in float64.
"""

import numpy as np
from numba import njit

_TILE = 1024


def nearest_features(values: np.ndarray, k: int) -> np.ndarray:
    """For each row, the k rows with the least mean squared difference; -1 where there are fewer."""
    # Rows of similar level come first, which tightens the thresholds early.
    order = np.argsort(np.nanmean(values, axis=1), kind="stable")
    present = (~np.isnan(values[order])).astype(np.float64)
    filled = np.nan_to_num(values[order] - np.nanmean(values))
    left = np.hstack([filled**2, present, filled]).astype(np.float32)
    right = np.hstack([present, filled**2, -2 * filled]).astype(np.float32)
    slack = 2 * (left.shape[1] + 4) * np.finfo(np.float32).eps * (filled**2).sum(axis=1)
    exact = np.nan_to_num(values[order])

    distances = np.full((len(values), k), np.inf)
    neighbors = np.full((len(values), k), -1)
    limits = np.full(len(values), np.inf)
    for offset in range(0, len(values), _TILE):
        for first in range(0, len(values) - offset, _TILE):
            second = first + offset
            sums = left[first : first + _TILE] @ right[second : second + _TILE].T
            _scan(sums, first, second, exact, present, slack, order, limits, distances, neighbors)
    return neighbors[np.argsort(order)]


@njit(cache=True, nogil=True)
def _scan(
    sums: np.ndarray,
    first: int,
    second: int,
    values: np.ndarray,
    present: np.ndarray,
    slack: np.ndarray,
    names: np.ndarray,
    limits: np.ndarray,
    distances: np.ndarray,
    neighbors: np.ndarray,
) -> None:
    """``limits`` is the largest sum of squares with which a row could still gain a neighbour."""
    for row in range(sums.shape[0]):
        i = first + row
        for column in range(row + 1 if first == second else 0, sums.shape[1]):
            j = second + column
            if sums[row, column] - slack[i] - slack[j] > max(limits[i], limits[j]):
                continue
            squares, shared = _compare(values[i], values[j], present[i], present[j])
            if shared == 0:
                continue
            for own, other in ((i, j), (j, i)):
                if _offer(distances[own], neighbors[own], squares / shared, names[other]):
                    limits[own] = distances[own, -1] * present[own].sum()


@njit(cache=True, nogil=True, fastmath=True)
def _compare(
    a: np.ndarray, b: np.ndarray, in_a: np.ndarray, in_b: np.ndarray
) -> tuple[float, float]:
    squares = shared = 0.0
    for i in range(len(a)):
        both = in_a[i] * in_b[i]
        squares += both * (a[i] - b[i]) ** 2
        shared += both
    return squares, shared


@njit(cache=True, nogil=True, inline="always")
def _offer(distances: np.ndarray, neighbors: np.ndarray, distance: float, name: int) -> bool:
    """Insert into a sorted list if it belongs there; a tie goes to the lower name."""
    slot = len(distances)
    while slot > 0 and (distance, name) < (distances[slot - 1], neighbors[slot - 1]):
        slot -= 1
        if slot + 1 < len(distances):
            distances[slot + 1], neighbors[slot + 1] = distances[slot], neighbors[slot]
    if slot == len(distances):
        return False
    distances[slot], neighbors[slot] = distance, name
    return True
