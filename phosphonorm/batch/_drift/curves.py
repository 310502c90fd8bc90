"""One batch's drift: for each feature, a local line through the other runs, as far as it predicts."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from phosphonorm._core.numerics.least_squares import indicators
from phosphonorm._core.numerics.summaries import MAD_TO_SD, divide, nanmean, nanmedian
from phosphonorm.batch._drift.runs import Runs

FEWEST_RUNS = 5
_FEWEST_VALUES = 3  # of a feature; the other features then mostly settle its share
_MOST_FEATURES = 1000  # enough to choose the width
_NARROWEST, _WIDTH_RATIO = 0.8, 1.6  # in typical steps from run to run; from one width to the next
_LEVEL_RIDGE, _SLOPE_RIDGE = 0.01, 0.3  # in runs; they steady a line that has few runs to rest on
_OUTLIER = 3.5  # robust SDs
_REACH = 9.0  # in widths; beyond it the kernel is below rounding error
# A longer batch is binned, so that a run meets some hundreds of places and not all others.
_MOST_EXACT_PLACES, _BINS_PER_WIDTH = 1000, 32
_BLOCK = 256  # runs whose kernel is held at once


@dataclass(frozen=True)
class Curves:
    """``shares`` says how much of its curve each feature loses: 0 where that predicts nothing."""

    runs: Runs
    means: np.ndarray
    residuals: np.ndarray
    width: float
    shares: np.ndarray

    @classmethod
    def learn(cls, values: np.ndarray, runs: Runs) -> Self:
        means = nanmean(values, axis=0)
        residuals = without_outliers(values - means)
        width, shares = np.inf, np.zeros(len(means))
        if len(places := np.unique(runs.order)) >= FEWEST_RUNS:
            some = residuals[:, spread_out(means, _MOST_FEATURES)]
            gains = {width: _left_out(some, runs, width)[1] for width in widths(places)}
            best = max(gains, key=lambda width: gains[width])
            if gains[best] > 0:
                width, shares = best, _left_out(residuals, runs, best)[0]
        return cls(runs, means, residuals, width, shares)

    def at(self, runs: Runs) -> np.ndarray:
        if np.isinf(self.width):
            return np.tile(self.means, (len(runs.order), 1))
        return self.means + self.shares * _smooth(self.residuals, self.runs, runs, self.width)


def widths(places: np.ndarray) -> np.ndarray:
    """From a few runs to about the whole batch."""
    narrowest = _NARROWEST * np.median(np.diff(places))
    count = np.log(np.ptp(places) / narrowest) / np.log(_WIDTH_RATIO)
    return np.geomspace(narrowest, np.ptp(places), min(int(count) + 1, 10))


def spread_out(levels: np.ndarray, most: int) -> np.ndarray:
    """About so many features of every level, whatever their order in the table."""
    known = np.argsort(levels)[: np.count_nonzero(~np.isnan(levels))]
    return known[:: 1 + len(known) // most]


def without_outliers(residuals: np.ndarray) -> np.ndarray:
    """One failed value must not pass to its neighbours."""
    centres = nanmedian(residuals, axis=0)
    limits = _OUTLIER * MAD_TO_SD * nanmedian(np.abs(residuals - centres), axis=0)
    return np.clip(residuals, centres - limits, centres + limits)


def _smooth(residuals: np.ndarray, known: Runs, wanted: Runs, width: float) -> np.ndarray:
    """A local line through the ``known`` runs' residuals, read at each ``wanted`` run.

    With the distances d in widths and the weights k = exp(-d² / 2), let S_j = Σ k d^j over the runs
    that have a feature, and T_j = Σ k d^j y. The line's value is (S_2 T_0 - S_1 T_1) / (S_2 S_0 - S_1²).
    Runs at a run's own place, or of its sample, share more than drift with it, and are left out.
    Beyond the known runs, the line is read at the last of them, and rests on ever more runs.
    """
    known_order, wanted_order = known.order, wanted.order
    if len(np.unique(known_order)) > _MOST_EXACT_PLACES:
        step = width / _BINS_PER_WIDTH
        known_order, wanted_order = (np.round(runs.order / step) * step for runs in (known, wanted))
    places, place_of = np.unique(known_order, return_inverse=True)
    centres = np.clip(wanted.order, known.order.min(), known.order.max())
    widths = width + np.abs(wanted.order - centres)

    def weights(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
        """k, k d and k d², between wanted runs and places."""
        distances = (others - centres[rows]) / widths[rows]
        kernel = np.where(others == wanted_order[rows], 0.0, np.exp(-0.5 * distances**2))
        return np.stack([kernel, kernel * distances, kernel * distances**2])

    counts, filled = (~np.isnan(residuals)).astype(float), np.nan_to_num(residuals)
    counts_by_place, sums_by_place = (indicators(place_of).T @ part for part in (counts, filled))
    replicate_rows, replicates = wanted.replicates_among(known)
    smoothed = np.empty((len(centres), residuals.shape[1]))
    for rows in np.array_split(np.argsort(centres), 1 + len(centres) // _BLOCK):
        reach = _REACH * widths[rows].max()
        near = slice(*np.searchsorted(places, centres[rows[[0, -1]]] + [-reach, reach]))
        kernels = weights(rows[:, None], places[near])
        s, t = kernels @ counts_by_place[near], kernels[:2] @ sums_by_place[near]
        if len(pairs := np.flatnonzero(np.isin(replicate_rows, rows))):
            others, owners = replicates[pairs], replicate_rows[pairs]
            terms = weights(owners, known_order[others])[:, :, None]  # (3, n_pairs, 1)
            into: Any = slice(None), pd.Index(rows).get_indexer(owners)
            np.subtract.at(s, into, terms * counts[others])
            np.subtract.at(t, into, terms[:2] * filled[others])
        s0, s2 = s[0] + _LEVEL_RIDGE, s[2] + _SLOPE_RIDGE
        smoothed[rows] = (s2 * t[0] - s[1] * t[1]) / (s2 * s0 - s[1] ** 2)
    return smoothed


def _left_out(residuals: np.ndarray, runs: Runs, width: float) -> tuple[np.ndarray, float]:
    """Each feature's share, and the mean part of the variance that the curves then predict.

    A share is the slope of the runs on their prediction from the others, shrunken towards that of
    all features by as much as chance explains their differences.
    """
    is_present = ~np.isnan(residuals)
    actual = np.nan_to_num(residuals - nanmean(residuals, axis=0))
    predicted = np.where(is_present, _smooth(residuals, runs, runs, width), np.nan)
    predicted = np.nan_to_num(predicted - nanmean(predicted, axis=0))
    counts, total = is_present.sum(axis=0), (actual**2).sum(axis=0)
    usable = (counts >= _FEWEST_VALUES) & (total > 1e-12)
    shares = np.zeros(len(total))
    if not usable.any():
        return shares, 0.0
    agreement = divide((actual * predicted).sum(axis=0), total)[usable]
    size = divide((predicted**2).sum(axis=0), total)[usable]
    n = counts[usable] / runs.runs_per_sample()  # samples, not injections
    common = agreement.sum() / max(size.sum(), 1e-12)
    own = agreement / (size + 1e-12)
    # A run predicts its neighbour just as that one predicts it, which doubles the variance.
    chance = 2 * np.maximum(1 - own * agreement, 1e-6) / np.maximum(n - 2, 1) / (size + 1e-12)
    spread = np.average((np.clip(own, -1, 2) - common) ** 2 - chance, weights=size**2 + 1e-12)
    spread = max(spread, 0.01)
    chosen = np.clip(common + (own - common) * spread / (spread + chance), 0, 1)
    shares[usable] = chosen
    return shares, float(np.mean(2 * chosen * agreement - chosen**2 * size))
