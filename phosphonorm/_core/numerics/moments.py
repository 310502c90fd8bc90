"""Each feature's mean and variance, in tiles that stay in the cache. Import lazily: numba."""

from collections.abc import Callable

import numpy as np

from phosphonorm._core.runtime.jit import kernel
from phosphonorm._core.runtime.threads import for_each

_TILE_VALUES = 2**16
_TILE_WIDTH = 4096


def sums_about(
    centres: np.ndarray,
    values: np.ndarray,
    shifts: np.ndarray | None,
    prepare: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Each column's count, sum and sum of squares of ``prepare(values) + shifts - centres``."""
    n_samples, n_features = values.shape
    offsets = np.zeros(n_samples) if shifts is None else shifts
    totals = np.zeros((3, n_features))
    width = min(_TILE_WIDTH, n_features)
    height = _TILE_VALUES // width

    def add_columns(index: int) -> None:
        columns = slice(index * width, (index + 1) * width)
        for start in range(0, n_samples, height):
            rows = slice(start, start + height)
            tile = prepare(values[rows, columns])
            _add(tile, offsets[rows], centres[columns], *totals[:, columns])

    for_each(add_columns, -(-n_features // width), width * n_samples)
    return totals


@kernel()
def _add(
    tile: np.ndarray,
    shifts: np.ndarray,
    centres: np.ndarray,
    counts: np.ndarray,
    sums: np.ndarray,
    squares: np.ndarray,
) -> None:
    for i in range(tile.shape[0]):
        row, shift = tile[i], shifts[i]
        for j in range(len(row)):
            deviation = row[j] + shift - centres[j]
            absent = np.isnan(deviation)
            counts[j] += 0.0 if absent else 1.0
            sums[j] += 0.0 if absent else deviation
            squares[j] += 0.0 if absent else deviation * deviation
