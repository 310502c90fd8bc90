"""The test and the bound for a feature that one condition lacks altogether.

Its level and its gaps in another condition give the posterior of its detectability z. After a drop
of d in z, every sample misses it with the chance P(d) = Σ_z posterior(z) Π_j (1 - π_j(z - d)). That
chance is the one-sided p-value of the drop, and the bound is the drop at which it reaches 2.5%.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from phosphonorm.stats._gaps._curve import GRID, GRID_STEP, TINY, DetectionCurve, grid_masses

_TAIL = 0.025  # of a 95% interval
# A prior of z that lies higher is moved down to here, to stay on the grid, and the drop by as much.
_MAX_CENTRE = 10.0
_MAX_LAG = len(GRID) - 1
_DROPS = GRID_STEP * np.arange(-_MAX_LAG, _MAX_LAG + 1)
_HERMITE_NODES, _HERMITE_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
# Offsets with a smaller standard error (log2) are exact: the design has no other terms.
_NEGLIGIBLE_ERROR = 1e-5


class Absences(NamedTuple):
    """Features that one condition lacks, as a ``home`` condition shows them.

    The masks have shape (n_features, n_samples), and the other arrays (n_features,).
    """

    levels: np.ndarray
    level_variances: np.ndarray
    detected: np.ndarray  # at home
    missed: np.ndarray  # at home
    lacking: np.ndarray  # the absent condition's samples that could have shown it
    offsets: np.ndarray  # how much higher than at home those would lie if the contrast were 0
    offset_variances: np.ndarray


def bound_absences(
    absences: Absences,
    curve: DetectionCurve,
    margin: np.ndarray | float,
    df: np.ndarray | float = np.inf,
) -> tuple[np.ndarray, np.ndarray]:
    """The threshold test's two-sided p-value, and the least log2 fall that a 95% interval allows."""
    centres = curve.slope * (absences.levels - curve.centre)
    excess = np.maximum(centres - _MAX_CENTRE, 0)
    prior = grid_masses(centres - excess, curve.scales(absences.level_variances)).T
    chances = _chances_of_absence(prior, absences, curve)
    chances = _averaged_over_error(chances, curve.slope * np.sqrt(absences.offset_variances))
    log_chances = np.log(np.maximum(chances, TINY))
    # A fall of f in log2 is a drop of slope f - origin.
    origins = excess + curve.slope * absences.offsets
    drops_at_margins = curve.slope * np.outer(margin, [-1, 1]) - origins[:, None]
    p_values = np.minimum(np.exp(_interpolate(log_chances, drops_at_margins)).sum(axis=1), 1)
    least_falls = (_drop_reaching(log_chances, np.log(_TAIL)) + origins) / curve.slope
    median_falls = (_drop_reaching(log_chances, np.log(0.5)) + origins) / curve.slope

    # The offsets' variance is an estimate, so the result is no surer than their t test would be.
    errors, df = np.sqrt(np.maximum(absences.offset_variances, 1e-12)), np.minimum(df, 1e6)
    t_p_values = np.minimum(special.stdtr(df, (margin - median_falls) / errors), 0.5)
    t_falls = median_falls + special.stdtrit(df, _TAIL) * errors
    is_exact = errors < _NEGLIGIBLE_ERROR
    return (
        np.where(is_exact, p_values, np.maximum(p_values, t_p_values)),
        np.where(is_exact, least_falls, np.minimum(least_falls, t_falls)),
    )


def _chances_of_absence(prior: np.ndarray, absences: Absences, curve: DetectionCurve) -> np.ndarray:
    """P(d), of shape (n_features, n_drops)."""
    chances = curve.chances()
    log_hits, log_misses = np.log(chances), np.log1p(-chances)
    log_posterior = (
        np.log(prior + TINY) + absences.detected @ log_hits + absences.missed @ log_misses
    )
    posterior = special.softmax(log_posterior, axis=1)
    all_miss = np.exp(absences.lacking @ log_misses)  # (n_features, n_grid)
    padded = np.pad(all_miss, ((0, 0), (_MAX_LAG, _MAX_LAG)), mode="edge")
    after_drops = sliding_window_view(padded, len(GRID), axis=1)[:, ::-1]
    return np.einsum("ig,idg->id", posterior, after_drops)


def _averaged_over_error(chances: np.ndarray, sds: np.ndarray) -> np.ndarray:
    """Average P(d) over a normal error in the drop, by Gauss-Hermite quadrature."""
    rows = sds > GRID_STEP / 10  # the grid would not show a smaller one
    chances[rows] = sum(
        weight * _interpolate(chances[rows], _DROPS + node * sds[rows, None])
        for node, weight in zip(
            _HERMITE_NODES, _HERMITE_WEIGHTS / _HERMITE_WEIGHTS.sum(), strict=True
        )
    )
    return chances


def _interpolate(table: np.ndarray, drops: np.ndarray) -> np.ndarray:
    """Each row of (n_features, n_drops), linearly at its own row of ``drops``."""
    positions = np.clip(drops / GRID_STEP + _MAX_LAG, 0, len(_DROPS) - 1)
    left = np.minimum(positions.astype(int), len(_DROPS) - 2)
    low, high = (np.take_along_axis(table, left + side, axis=1) for side in (0, 1))
    return low + (positions - left) * (high - low)


def _drop_reaching(table: np.ndarray, height: float) -> np.ndarray:
    """The drop at which each rising row reaches the height; -inf if it starts above."""
    n_below = (table < height).sum(axis=1)
    left, rows = np.clip(n_below - 1, 0, len(_DROPS) - 2), np.arange(len(table))
    low, high = table[rows, left], table[rows, left + 1]
    fractions = np.clip((height - low) / np.maximum(high - low, 1e-12), 0, 1)
    return np.where(n_below > 0, _DROPS[left] + GRID_STEP * fractions, -np.inf)
