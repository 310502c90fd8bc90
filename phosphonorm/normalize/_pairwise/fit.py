"""From anchor log ratios (runs x anchors) to anchor levels and run factors."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from phosphonorm._core.numerics.summaries import (
    MAD_TO_SD,
    divide,
    group_summary,
    nanmean,
    nanmedian,
)

HUBER = 1.345  # 95% efficiency under normal noise
_VARIANCE_CLIP = 3.0  # SDs beyond which a residual stops inflating its anchor's variance
_PRIOR_DF = 4.0
_SMALLEST_SD = 1e-6


class Factors(NamedTuple):
    """``influence[i, j]`` is anchor j's share of the error in run i's factor."""

    log2: np.ndarray
    influence: np.ndarray

    def take(self, runs: np.ndarray) -> "Factors":
        return Factors(self.log2[runs], self.influence[runs])


def consistent_anchors(ratios: np.ndarray, samples: np.ndarray, *, signed: bool) -> np.ndarray:
    """Tukey's fence on each anchor's spread over samples; ``signed`` is the R package's spread."""
    means = np.log2(group_summary(np.exp2(ratios), samples, np.mean))
    spread = np.ptp(means, axis=0)
    if signed and len(means) > 1:
        lowest_later = np.minimum.accumulate(means[:0:-1], axis=0)[::-1]
        spread = np.vstack([means[0] - means[1], (means[:-1] - lowest_later)[1:]]).max(axis=0)
    return within_fence(spread)


def within_fence(spread: np.ndarray) -> np.ndarray:
    """Mark the values up to the upper hinge + 1.5 x the hinge distance."""
    ordered = np.sort(spread)
    half = (len(ordered) + 1) // 2
    lower, upper = np.median(ordered[:half]), np.median(ordered[-half:])
    return spread <= upper + 1.5 * (upper - lower) + 1e-12


def median_factors(deviations: np.ndarray) -> Factors:
    factors = nanmedian(deviations)
    residuals = deviations - factors[:, None]
    counts = (~np.isnan(deviations)).sum(axis=1)
    # The median's influence function, with the density at the median taken from a normal fit.
    step = divide(np.sqrt(np.pi / 2) * MAD_TO_SD * nanmedian(np.abs(residuals)), counts - 1)
    return Factors(factors, np.nan_to_num(np.sign(residuals)) * step[:, None])


def huber_factors(deviations: np.ndarray, sds: np.ndarray) -> Factors:
    """Each run's Huber estimate of location, given every anchor's SD."""
    factors = nanmedian(deviations)
    active = ~np.isnan(factors)
    for _ in range(200):
        residuals = deviations[active] - factors[active, None]
        steps = _weighted_mean(residuals, _weights(residuals, sds), axis=1)
        factors[active] += steps
        active[active] = np.abs(steps) > 1e-12  # runs stop one by one, so none depends on another
        if not active.any():
            break
    scores = (deviations - factors[:, None]) / sds
    counts = (~np.isnan(deviations)).sum(axis=1)
    inside = ((np.abs(scores) <= HUBER) / sds**2).sum(axis=1)
    gain = divide(
        np.sqrt(divide(counts, counts - 1)),
        np.maximum(inside, 0.5 * np.nansum(_weights(scores * sds, sds), axis=1)),
    )
    return Factors(factors, np.nan_to_num(np.clip(scores, -HUBER, HUBER) / sds) * gain[:, None])


def huber_levels(ratios: np.ndarray, tolerance: float = 1e-10) -> tuple[np.ndarray, np.ndarray]:
    """Fit ratio = level + factor with Huber weights; return each anchor's level and shrunken SD."""
    levels = nanmedian(ratios, axis=0)
    factors = nanmedian(ratios - levels)
    levels = nanmedian(ratios - factors[:, None], axis=0)
    df = (~np.isnan(ratios)).sum(axis=0) - 1
    residuals = ratios - levels - factors[:, None]
    sds = np.full(len(levels), max(np.sqrt(np.nanmean(residuals**2)), _SMALLEST_SD))
    for _ in range(500):
        squares = np.nansum(np.minimum(residuals**2, (_VARIANCE_CLIP * sds) ** 2), axis=0)
        typical = np.nan_to_num(nanmedian(divide(squares, df)))
        sds = np.maximum(np.sqrt((_PRIOR_DF * typical + squares) / (_PRIOR_DF + df)), _SMALLEST_SD)
        level_steps = _weighted_mean(residuals, _weights(residuals, sds), axis=0)
        residuals = residuals - level_steps
        factor_steps = _weighted_mean(residuals, _weights(residuals, sds), axis=1)
        residuals = residuals - factor_steps[:, None]
        levels, factors = levels + level_steps, factors + factor_steps
        if max(np.abs(level_steps).max(), np.nanmax(np.abs(factor_steps))) < tolerance:
            break
    return levels + nanmean(factors), sds


def steady_anchors(ratios: np.ndarray) -> np.ndarray:
    """Drop anchors with an outlying SD, unless runs depend on them to stay linked.

    A mismatched anchor ignores the shift, so even at a small weight it pulls every factor to zero.
    """
    steady = within_fence(huber_levels(ratios)[1])
    still_linked = np.array_equal(linked_groups(ratios[:, steady]), linked_groups(ratios))
    return steady if still_linked else np.ones_like(steady)


def linked_groups(ratios: np.ndarray) -> np.ndarray:
    """Number the groups of runs that anchors tie together; -1 for a run with no anchor."""
    present = ~np.isnan(ratios)
    links = sparse.csr_array(present)
    graph = sparse.block_array([[None, links], [links.T, None]])  # runs, then anchors
    groups = connected_components(graph, directed=False)[1][: len(ratios)]
    return np.where(present.any(axis=1), groups, -1)


def _weights(residuals: np.ndarray, sds: np.ndarray) -> np.ndarray:
    return HUBER / np.maximum(np.abs(residuals) / sds, HUBER) / sds**2


def _weighted_mean(values: np.ndarray, weights: np.ndarray, axis: int) -> np.ndarray:
    return divide(np.nansum(values * weights, axis=axis), np.nansum(weights, axis=axis))
