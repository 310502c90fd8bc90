"""The centre of a sample that a minority of changed features does not move: its median or mode."""

from typing import NamedTuple

import numpy as np

_PROBES = 512  # cheap to sort, beside the many thousand values of a sample
_BRACKET = 0.08  # over three standard errors of the probes' median, as a share of the ranks
_HALF_IN_SD = 1.349  # the width of the central half of a normal distribution
_MEAN_SHIFT_STEPS = 10  # each about halves the distance from the mode
_MODE_ERROR = 1.5  # the standard error of this mode, over that of a mean, with some to spare


def median_above(values: np.ndarray, floor: float) -> float:
    """The exact median of the values above ``floor``, without sorting them; NaN if there are none."""
    count = np.count_nonzero(values > floor)
    if count == 0:
        return np.nan
    middle = np.array([(count - 1) // 2, count // 2])
    if count > 4 * _PROBES:
        # A few probes bracket the median, so only the values between them need ordering.
        probes = values[:: len(values) // _PROBES]
        probes = np.sort(probes[probes > floor])
        if len(probes):
            low, high = (
                probes[int(share * len(probes))] for share in (0.5 - _BRACKET, 0.5 + _BRACKET)
            )
            from_low = values >= low
            inside = values.compress(from_low & (values <= high))
            ranks = middle - (count - np.count_nonzero(from_low))
            if ranks[0] >= 0 and ranks[1] < len(inside):
                return _mean_of_ranks(inside, ranks)
    return _mean_of_ranks(values.compress(values > floor), middle)


def _mean_of_ranks(values: np.ndarray, ranks: np.ndarray) -> float:
    values.partition(ranks[1])
    upper = float(values[ranks[1]])
    return upper if ranks[0] == ranks[1] else float(values[: ranks[1]].max()) / 2 + upper / 2


class Mode(NamedTuple):
    centre: float
    standard_error: float


def mode_of(changes: np.ndarray) -> Mode:
    """Start from the shortest interval with half of the values, then climb a kernel density.

    A minority does not move it, on whichever side it lies. ``changes`` holds no NaN.
    """
    ordered, half = np.sort(changes), len(changes) // 2
    start = int(np.argmin(ordered[half:] - ordered[: len(ordered) - half]))
    centre = ordered[start + half // 2]
    spread = (ordered[start + half] - ordered[start]) / _HALF_IN_SD
    if spread > 0:
        for _ in range(_MEAN_SHIFT_STEPS):
            weights = np.exp(-0.5 * ((changes - centre) / spread) ** 2)
            centre = weights @ changes / weights.sum()
    return Mode(float(centre), float(_MODE_ERROR * spread / np.sqrt(len(changes))))
