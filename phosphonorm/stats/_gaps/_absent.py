"""The test and the bound for a feature that one condition lacks altogether.

Its level and gaps in the other condition say how detectable it is. The curve then gives the chance
that every sample misses it after a fall of any size, and that chance is the one-sided p-value.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from phosphonorm.stats._gaps._curve import GRID, STEP, Curve, grid_masses

_TAIL = 0.025
_HIGHEST_CENTRE = 10.0  # of z, to stay on the grid
_REACH = len(GRID) - 1
_DROPS = STEP * np.arange(-_REACH, _REACH + 1)
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_LEAST_CHANCE = 1e-300


class Absence(NamedTuple):
    """Features that are present in one condition. The masks are features x samples."""

    levels: np.ndarray
    level_variances: np.ndarray
    seen: np.ndarray  # where it is present
    missed: np.ndarray
    lacking: np.ndarray  # the other condition's samples that could have shown it
    offsets: np.ndarray  # how much higher the other terms of the design put those samples
    offset_variances: np.ndarray


def judge_absence(
    absence: Absence, curve: Curve, margin: float, df: np.ndarray | float = np.inf
) -> tuple[np.ndarray, np.ndarray]:
    """The two-sided p-value, and the least log2 fall that the 95% interval allows."""
    centres = curve.slope * (absence.levels - curve.centre)
    excess = np.maximum(centres - _HIGHEST_CENTRE, 0)
    prior = grid_masses(centres - excess, curve.scales(absence.level_variances))
    chances = _blur(
        _chance_by_drop(prior, absence, curve), curve.slope * np.sqrt(absence.offset_variances)
    )
    head_start = excess + curve.slope * absence.offsets
    logs = np.log(np.maximum(chances, _LEAST_CHANCE))
    at_margins = curve.slope * np.array([-margin, margin]) - head_start[:, None]
    p_values = np.minimum(np.exp(_interpolate(logs, at_margins)).sum(axis=1), 1)
    least, likely = (
        (_crossing(logs, np.log(tail)) + head_start) / curve.slope for tail in (_TAIL, 0.5)
    )
    # The offsets' variance is an estimate, so the result is no surer than their t-test would be.
    errors = np.sqrt(np.maximum(absence.offset_variances, 1e-12))
    df = np.minimum(df, 1e6)
    of_offsets = special.stdtr(df, (margin - likely) / errors)
    is_sure = errors < 1e-5
    return (
        np.where(is_sure, p_values, np.maximum(p_values, np.minimum(of_offsets, 0.5))),
        np.where(is_sure, least, np.minimum(least, likely + special.stdtrit(df, _TAIL) * errors)),
    )


def _chance_by_drop(prior: np.ndarray, absence: Absence, curve: Curve) -> np.ndarray:
    """Features x drops: the chance of no value at all, were z lower by each drop."""
    chances = curve.chances()
    misses = np.log1p(-chances)
    posterior = (
        np.log(prior + _LEAST_CHANCE) + absence.seen @ np.log(chances) + absence.missed @ misses
    )
    posterior = np.exp(posterior - posterior.max(axis=1, keepdims=True))
    posterior /= posterior.sum(axis=1, keepdims=True)
    none_seen = np.pad(np.exp(absence.lacking @ misses), ((0, 0), (_REACH, _REACH)), mode="edge")
    lowered = sliding_window_view(none_seen, len(GRID), axis=1)[:, ::-1]
    return np.einsum("ig,idg->id", posterior, lowered)


def _blur(chances: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """Average over a normal error in the drop, by Gauss-Hermite quadrature."""
    rows = spreads > STEP / 10
    chances[rows] = sum(
        weight * _interpolate(chances[rows], _DROPS + node * spreads[rows, None])
        for node, weight in zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True)
    )
    return chances


def _interpolate(table: np.ndarray, drops: np.ndarray) -> np.ndarray:
    places = np.clip(drops / STEP + _REACH, 0, len(_DROPS) - 1)
    left = np.minimum(places.astype(int), len(_DROPS) - 2)
    low, high = (np.take_along_axis(table, left + side, axis=1) for side in (0, 1))
    return low + (places - left) * (high - low)


def _crossing(table: np.ndarray, height: float) -> np.ndarray:
    """The drop at which each rising row reaches the height; -inf if it starts above."""
    n_below = (table < height).sum(axis=1)
    left, rows = np.clip(n_below - 1, 0, len(_DROPS) - 2), np.arange(len(table))
    low, high = table[rows, left], table[rows, left + 1]
    share = np.clip((height - low) / np.maximum(high - low, 1e-12), 0, 1)
    return np.where(n_below > 0, _DROPS[left] + STEP * share, -np.inf)
