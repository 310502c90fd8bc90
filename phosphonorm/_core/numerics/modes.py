"""Where fold changes are densest, which is where the unchanged features lie."""

from typing import NamedTuple

import numpy as np

_HALF_IN_SD = 1.349  # the width of the central half of a normal distribution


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
        for _ in range(10):
            weights = np.exp(-0.5 * ((changes - centre) / spread) ** 2)
            centre = weights @ changes / weights.sum()
    return Mode(float(centre), float(1.5 * spread / np.sqrt(len(changes))))
