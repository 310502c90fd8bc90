"""Exact nearest neighbours with gaps. Import lazily: numba.

A float32 matrix product screens all pairs, tile by tile; only pairs that could beat a current
neighbour, rounding error allowed for, are measured in float64.
"""

from contextlib import nullcontext
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from phosphonorm._core.runtime.jit import kernel
from phosphonorm._core.runtime.threads import for_each

_TILE = 512
_SHARES = 4
_FEW_PASS = 0.0005


class _State(NamedTuple):
    values: np.ndarray
    present: np.ndarray
    names: np.ndarray  # each row's position before sorting
    slack: np.ndarray  # its share of the screen's rounding error
    limits: np.ndarray  # the largest sum of squares with which it could still gain a neighbour
    distances: np.ndarray
    neighbors: np.ndarray


def nearest_features(values: np.ndarray, k: int) -> np.ndarray:
    """For each row, the k rows with the least mean squared difference; -1 where there are fewer."""
    # Rows of similar level come first, which tightens the thresholds early.
    order = np.argsort(np.nanmean(values, axis=1), kind="stable")
    present = (~np.isnan(values[order])).astype(np.float64)
    filled = np.nan_to_num(values[order] - np.nanmean(values))
    left = np.stack([filled**2, present, filled], axis=2, dtype=np.float32).reshape(len(values), -1)
    right = np.stack([present, filled**2, -2 * filled], axis=2, dtype=np.float32).reshape(
        len(values), -1
    )
    rounding = 2 * (left.shape[1] + 8) * np.finfo(np.float32).eps
    state = _State(
        values=np.nan_to_num(values[order]),
        present=present,
        names=order,
        slack=(rounding * (filled**2).sum(axis=1)).astype(np.float32),
        limits=np.full(len(values), np.inf, dtype=np.float32),
        distances=np.full((len(values), k), np.inf),
        neighbors=np.full((len(values), k), -1),
    )
    tiles, buffers = range(0, len(values), _TILE), np.empty((_SHARES, _TILE**2), dtype=np.float32)
    # A sum over some samples is a lower bound too, and enough for rows of distant levels.
    screened = dict.fromkeys(tiles, int(values.shape[1]))

    def search(firsts: list[int], offset: int, share: int) -> None:
        for first in firsts[share::_SHARES]:
            columns = slice(3 * screened[first])
            ours, theirs = (
                left[first : first + _TILE, columns],
                right[first + offset : first + offset + _TILE, columns],
            )
            sums = np.matmul(
                ours, theirs.T, out=buffers[share, : len(ours) * len(theirs)].reshape(len(ours), -1)
            )
            if _scan(sums, first, first + offset, *state) < _FEW_PASS * sums.size:
                screened[first] = -(-2 * screened[first] // 3)

    # BLAS's own threads would spin, and take the cores, during each scan.
    with threadpool_limits(1, "blas") if len(tiles) > 2 else nullcontext():
        for offset, phase in product(tiles, (0, 1)):
            # No two tile pairs of one phase share a row, so they can run side by side.
            firsts = [
                first
                for first in tiles
                if first + offset < len(values) and first // (offset or _TILE) % 2 == phase
            ]
            for_each(partial(search, firsts, offset), min(_SHARES, len(firsts)), _TILE**2)
    return state.neighbors[np.argsort(order)]


@kernel()
def _scan(
    sums: np.ndarray,
    first: int,
    second: int,
    values: np.ndarray,
    present: np.ndarray,
    names: np.ndarray,
    slack: np.ndarray,
    limits: np.ndarray,
    distances: np.ndarray,
    neighbors: np.ndarray,
) -> int:
    passed, width = 0, sums.shape[1]
    their_slack, their_limits = slack[second : second + width], limits[second : second + width]
    # Flags are set without branches and read eight at a time, since nearly all are zero.
    flags = np.zeros(_TILE, dtype=np.uint8)
    words = flags.view(np.uint64)
    for row in range(sums.shape[0]):
        i, row_sums = first + row, sums[row]
        own_slack, own_limit = slack[i], limits[i]
        for column in range(width):
            bound = row_sums[column] - own_slack - their_slack[column]
            flags[column] = (bound <= own_limit) | (bound <= their_limits[column])
        for word in range(len(words)):
            if words[word] == 0:
                continue
            for column in range(8 * word, 8 * word + 8):
                j = second + column
                if not flags[column] or j <= i:
                    continue
                passed += 1
                squares, shared = _compare(values, present, i, j)
                if shared == 0:
                    continue
                for own, other in ((i, j), (j, i)):
                    if squares / shared <= distances[own, -1]:
                        _offer(distances[own], neighbors[own], squares / shared, names[other])
                        limits[own] = distances[own, -1] * present[own].sum() * (1 + 1e-6)
    return passed


@kernel(fastmath=True)
def _compare(values: np.ndarray, present: np.ndarray, i: int, j: int) -> tuple[float, float]:
    squares = shared = 0.0
    for sample in range(values.shape[1]):
        both = present[i, sample] * present[j, sample]
        squares += both * (values[i, sample] - values[j, sample]) ** 2
        shared += both
    return squares, shared


@kernel()
def _offer(distances: np.ndarray, neighbors: np.ndarray, distance: float, name: int) -> None:
    """Insert into a sorted list if it belongs there; a tie goes to the lower name."""
    slot = len(distances)
    while slot > 0 and (distance, name) < (distances[slot - 1], neighbors[slot - 1]):
        slot -= 1
        if slot + 1 < len(distances):
            distances[slot + 1], neighbors[slot + 1] = distances[slot], neighbors[slot]
    if slot < len(distances):
        distances[slot], neighbors[slot] = distance, name
