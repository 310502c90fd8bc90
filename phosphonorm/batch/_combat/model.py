"""ComBat's mathematics (Johnson et al. 2007), on samples x features with NaN for gaps.

value = level + covariates x coefficients + sd x (batch location + batch scale x noise)
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phosphonorm._core.numerics.least_squares import indicators
from phosphonorm._core.numerics.summaries import divide, group_rows

_TOLERANCE = 1e-8
_MOST_ROUNDS = 200
_NO_VARIANCE = 1e-20  # what rounding leaves of the variance of equal log2 values
_NO_INFORMATION = 1e-8  # an eigenvalue of the cross-products of standardized covariates
_BLOCK_VALUES = 2**21


class Moments(NamedTuple):
    """Per feature: the number of values, their mean, and their sum of squares about it."""

    size: np.ndarray
    mean: np.ndarray
    squares: np.ndarray

    def is_constant(self) -> np.ndarray:
        return (self.size > 1) & (self.squares < _NO_VARIANCE * self.size)


def effects_of(covariates: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    return np.einsum("ik,kf->if", covariates, coefficients)  # @ is slow with one covariate


def moments(values: np.ndarray) -> Moments:
    """Overwrites ``values``."""
    gaps = np.isnan(values)
    count = len(values) - gaps.sum(axis=0, dtype=np.int32)
    values[gaps] = 0.0
    mean = divide(values.sum(axis=0), count)
    values -= mean
    values[gaps] = 0.0
    return Moments(count, mean, np.einsum("ij,ij->j", values, values))


def batch_moments(
    values: np.ndarray,
    batches: np.ndarray,
    effects: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Moments:
    """Moments with one row per batch, after subtracting the ``effects`` of its rows."""
    each = []
    for rows in group_rows(batches):
        part = values[rows]
        if effects is not None:
            part -= effects(rows)
        each.append(moments(part))
    return Moments(*map(np.stack, zip(*each, strict=True)))


def covariate_effects(
    values: np.ndarray, batches: np.ndarray, covariates: np.ndarray, batch_means: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Least squares within batches: the coefficients, and how many each feature can estimate.

    The coefficients are NaN for a feature whose gaps leave a covariate confounded with the batch.
    """
    seen = ~np.isnan(values)
    cross = np.zeros((covariates.shape[1], values.shape[1]))
    for rows, mean in zip(group_rows(batches), batch_means, strict=True):
        cross += covariates[rows].T @ np.where(seen[rows], values[rows] - mean, 0.0)
    # Features with the same gaps share their normal equations.
    packed = np.packbits(np.ascontiguousarray(seen.T), axis=1)
    _, first, pattern = np.unique(
        packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True
    )
    coefficients, ranks = np.empty(cross.shape), np.empty(len(pattern), dtype=int)
    height = max(1, _BLOCK_VALUES // covariates.size)
    for block, features in enumerate(group_rows(pattern // height)):
        patterns = seen[:, first[block * height : (block + 1) * height]]
        inverses, rank = _inverse_information(patterns, batches, covariates)
        for part in np.array_split(features, 1 + len(features) * inverses[0].size // _BLOCK_VALUES):
            chosen = pattern[part] % height
            coefficients[:, part] = np.einsum("fij,jf->if", inverses[chosen], cross[:, part])
            ranks[part] = rank[chosen]
    return coefficients, ranks


def _inverse_information(
    patterns: np.ndarray, batches: np.ndarray, covariates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The pseudo-inverse of the covariates' cross-products within batches, and its rank.

    ``patterns`` has shape (n_samples, n_patterns) and marks the samples that count. The inverses
    have shape (n_patterns, k, k), and are NaN where the batches take away from the rank.
    """
    masked = patterns[:, :, None] * covariates[:, None, :]  # (n_samples, n_patterns, k)
    uncentred = masked.transpose(1, 2, 0) @ covariates

    def centred_within(groups: np.ndarray) -> np.ndarray:
        members = indicators(groups).T
        sums = (members @ masked.reshape(len(masked), -1)).reshape(-1, *masked.shape[1:])
        means = sums / np.maximum(members @ patterns, 1)[:, :, None]
        return uncentred - sums.transpose(1, 2, 0) @ means.transpose(1, 0, 2)

    sizes, axes = np.linalg.eigh(centred_within(batches))
    is_known = sizes > _NO_INFORMATION
    inverses = (axes / np.where(is_known, sizes, np.inf)[:, None, :]) @ axes.transpose(0, 2, 1)
    overall = np.linalg.eigvalsh(centred_within(np.zeros_like(batches))) > _NO_INFORMATION
    inverses[overall.sum(axis=1) > is_known.sum(axis=1)] = np.nan
    return inverses, is_known.sum(axis=1)


def pooled_variance(batches: Moments, freedom: np.ndarray) -> np.ndarray:
    """The mean squared residual; that of the median feature where the fit leaves no residual."""
    variance = divide(batches.squares.sum(axis=0), batches.size.sum(axis=0))
    varies = variance > _NO_VARIANCE
    typical = np.median(variance[varies]) if varies.any() else np.nan
    return np.where(freedom > 0, np.where(varies, variance, np.nan), typical)


def shrunken_effects(
    batch: Moments, level: np.ndarray, variance: np.ndarray, for_priors: np.ndarray
) -> np.ndarray:
    """One batch's posterior shift (log2) and scale, under priors fitted across the features."""
    n, location = batch.size, (batch.mean - level) / np.sqrt(variance)
    squares = batch.squares / variance
    spread = divide(squares, n - 1)
    for_priors = for_priors & ~np.isnan(location + spread)
    if for_priors.sum() < 2:  # nothing to borrow from
        return np.stack([batch.mean - level, np.where(np.isnan(location), np.nan, 1.0)])

    # By the method of moments: a normal prior for the location, an inverse gamma for the spread.
    centre, width = location[for_priors].mean(), location[for_priors].var(ddof=1)
    typical = spread[for_priors].mean()
    shape = 2 + typical**2 / max(spread[for_priors].var(ddof=1), _NO_VARIANCE)
    rate = typical * (shape - 1)

    posterior_spread = np.where(n > 1, spread, typical)
    for _ in range(_MOST_ROUNDS):
        posterior = centre + (location - centre) * divide(n * width, n * width + posterior_spread)
        previous = posterior_spread
        posterior_spread = (rate + (squares + n * (location - posterior) ** 2) / 2) / (
            n / 2 + shape - 1
        )
        if not (np.abs(posterior_spread - previous) > _TOLERANCE * previous).any():
            break
    return np.stack([posterior * np.sqrt(variance), np.sqrt(posterior_spread)])
