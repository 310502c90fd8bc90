"""The error of this experiment's fold changes, as a candidate's output leaves them.

Its square has two parts. The noise is what replicates disagree on, feature by feature. The offset
is what features of like intensity or retention time share: how far the unchanged ones lie from
their true fold change. Unchanged are the features near the mode of the fold changes, and their true
fold change is 0 unless a ``Standard`` measures it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.levels import has_levels
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.numerics.summaries import divide, group_summary, nanmean, nanmedian, rms
from phosphonorm._core.runtime.messages import muted
from phosphonorm.evaluation._comparison.standards import Standard
from phosphonorm.normalize import LocalModeNormalizer, ModeCenterer

RETENTION_TIME = "retention_time"
# A bin's mean then holds a sixth of one feature's noise, and twelve bins follow any smooth trend.
_FEATURES_PER_BIN, _MOST_BINS = 40, 12
_FEWEST_TIMES, _LEAST_SHARE_TIMED = 10 * _FEATURES_PER_BIN, 0.5  # for a curve along retention time
_MOST_PAIRS = 15  # all those of six conditions; more cost time and add little
_BIWEIGHT_CUTOFF = 4.0  # in SDs of the unchanged features; beyond it a feature counts as changed
# The SD comes from this quantile of |fold change|, and the second number is the same quantile of
# |z| for a standard normal z. Changed features inflate it: 1.5 times if they are 30% of all.
_SD_QUANTILE, _NORMAL_QUANTILE = 0.4, 0.5244
_STANDARDS_PER_BIN = 15  # their median is then good to a third of one feature's noise


class Shift(NamedTuple):
    """The fold change of the features at the mode, as a standard measures it."""

    log2: float = 0.0
    se: float = 0.0

    @property
    def shrunken(self) -> float:
        """d max(1 - se² / d², 0): the positive-part James-Stein estimate of the shift d."""
        return self.log2 - self.se**2 / self.log2 if abs(self.log2) > self.se else 0.0


class Pair(NamedTuple):
    """Two conditions. The arrays have shape (n_features,).

    ``weights`` are biweights, which fall from 1 at the mode to 0 for a changed feature. ``truth`` is
    the true log2 fold change of the unchanged features.
    """

    treated: int
    control: int
    weights: np.ndarray
    truth: np.ndarray
    shift: Shift


@dataclass(frozen=True)
class ErrorModel:
    """What is learned once from all runs, and holds for every candidate.

    The arrays have shape (n_features,). Each of ``binnings`` numbers bins of intensity or time.
    ``variance_factors`` is 1 / n_treated + 1 / n_control, averaged over the pairs: it turns a
    sample's variance into that of a fold change, and is NaN for a feature that takes no part.
    ``bin_variances`` is the mean squared deviation from replicates in the feature's bin.
    ``signal`` is the root mean square fold change, and ``changed_share`` the largest share of
    features off the mode.
    """

    binnings: list[np.ndarray]
    pairs: list[Pair]
    variance_factors: np.ndarray
    bin_variances: np.ndarray
    signal: float
    changed_share: float

    @classmethod
    def fit(
        cls, data: Matrix, conditions: np.ndarray, units: np.ndarray, standard: Standard | None
    ) -> Self:
        """``conditions`` and ``units`` are those of ``Scored``, with shape (n_runs,)."""
        rows = np.flatnonzero(conditions >= 0)
        conditions, units, logged = conditions[rows], units[rows], data.log2()[rows]
        axes = {"intensity": nanmean(logged, axis=0)} if has_levels(data) else {}
        if has_retention_times(data):
            axes[RETENTION_TIME] = data.var[RETENTION_TIME].to_numpy(float, na_value=np.nan)
        binnings = list(map(_quantile_bins, axes.values())) or [np.zeros(data.n_features, int)]
        bins, centre = binnings[0], _mode_centring(data, list(axes))

        runs, sample_of = centre(logged), _sample_codes(conditions, units)
        samples, condition_of = _sample_means(runs, sample_of), _per_sample(conditions, sample_of)
        means = group_summary(samples, condition_of, nanmean)  # (n_conditions, n_features)
        counts = group_summary(~np.isnan(samples), condition_of, np.sum)
        variances = pd.Series(nanmean((samples - means[condition_of]) ** 2, axis=0))
        bin_variances = variances.groupby(bins).transform("mean").fillna(0).to_numpy() + 1e-9

        pairs, changes, factors, changed_shares = [], [], [], []
        for treated, control in _pairs_to_score(len(means), standard):
            both = [treated, control]
            is_replicated = (counts[both] >= 2).all(axis=0)
            if not is_replicated.any():
                continue
            # Means separate the changed features from the others better than single runs do.
            centred = centre(np.where(is_replicated, means[both], np.nan))
            change = centred[0] - centred[1]
            weights = _biweights(change, bins)
            truth, shift = np.zeros(len(change)), Shift()
            if standard is not None:
                second_centring = change - (means[treated] - means[control])
                shifts = _sample_means(standard.shifts(runs, rows), sample_of)
                shift = _mean_shift(shifts, condition_of, both, second_centring[standard.features])
                truth += shift.shrunken
                if standard.is_background:
                    truth = _truth_by_bin(truth, change, standard.features, bins)
            pairs.append(Pair(treated, control, weights, truth, shift))
            changes.append(change)
            changed_shares.append(float(np.mean(weights[is_replicated] == 0)))
            factors.append(np.where(is_replicated, (1 / counts[both].clip(1)).sum(axis=0), np.nan))
        if not pairs:  # as if each condition were compared with one of its own size
            of_equal_sizes = nanmean(divide(np.full(counts.shape, 2.0), counts), axis=0)
            return cls(binnings, [], of_equal_sizes, bin_variances, 0.0, 0.0)
        mean_factors, signal = nanmean(np.array(factors), axis=0), rms(np.array(changes))
        return cls(binnings, pairs, mean_factors, bin_variances, signal, max(changed_shares))

    @property
    def largest_shift(self) -> Shift:
        return max((pair.shift for pair in self.pairs), key=lambda shift: abs(shift.log2))

    def errors(
        self, values: np.ndarray, conditions: np.ndarray, units: np.ndarray, held_out: np.ndarray
    ) -> dict[str, float]:
        """The noise and the offset of a candidate's (n_runs, n_features) log2 output.

        With r for a sample's residuals, s(r) for their systematic square and f for the variance
        factors:

            noise² = mean over features of f mean over held-out samples of (r² - s(r))
            offset² = max(mean over pairs of s(fold change - truth), mean(f) mean(s(r)))
        """
        sample_of = _sample_codes(conditions, units)
        values = _sample_means(values, sample_of)
        conditions, held_out = _per_sample(conditions, sample_of), _per_sample(held_out, sample_of)
        residuals = replicate_residuals(values, conditions, np.ones(len(values), dtype=bool))
        systematic = self._systematic_squares(residuals, np.ones(values.shape[1]))
        random_squares = residuals[held_out] ** 2 - systematic[held_out, None]
        noise = nanmean(nanmean(random_squares, axis=0) * self.variance_factors)

        means = group_summary(values, conditions, nanmean)
        offsets = [
            self._systematic_squares(means[[treated]] - means[[control]] - truth, weights)
            for treated, control, weights, truth, _ in self.pairs
            if max(treated, control) < len(means)
        ]
        # Runs that disagree as a whole would move the next experiment, even if they cancel here.
        by_chance = max(float(nanmean(systematic) * nanmean(self.variance_factors)), 0.0)
        offset = np.fmax(nanmean(np.array(offsets).ravel()), by_chance)
        return {
            "noise_error": float(np.sqrt(np.maximum(noise, 0))),
            "offset_error": float(np.sqrt(offset)),
        }

    def _systematic_squares(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """m² + Σ_b W_b (m_b - m)² / W for each row of (n_rows, n_features) values.

        m is the row's weighted mean and W its total weight. b runs over the bins of each binning.
        """
        is_missing = np.isnan(values)
        weighted = np.where(is_missing, 0.0, weights * values)
        weights = np.where(is_missing, 0.0, weights)
        total_weights = weights.sum(axis=1)
        means = divide(weighted.sum(axis=1), total_weights)
        squares = means**2
        for bins in self.binnings:
            members = np.eye(bins.max() + 1)[bins]  # (n_features, n_bins)
            bin_weights = weights @ members
            bin_offsets = divide(weighted @ members, bin_weights) - means[:, None]
            squares += divide(np.nansum(bin_weights * bin_offsets**2, axis=1), total_weights)
        return squares


def replicate_residuals(
    values: np.ndarray, conditions: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """(x - mean) √(n / (n - 1)) within each condition, which has the variance of one run.

    ``values`` has shape (n_runs, n_features), and the result has the rows that ``wanted`` marks.
    """
    residuals = np.empty((np.count_nonzero(wanted), values.shape[1]))
    for code in np.unique(conditions[wanted]):
        members = values[conditions == code]
        n = (~np.isnan(members)).sum(axis=0)
        deviations = values[wanted & (conditions == code)] - divide(np.nansum(members, axis=0), n)
        residuals[conditions[wanted] == code] = deviations * np.sqrt(divide(n, n - 1))
    return residuals


def has_retention_times(data: Matrix) -> bool:
    times = data.var.get(RETENTION_TIME)
    return (
        times is not None
        and times.dtype.kind in "iuf"
        and times.count() > max(_LEAST_SHARE_TIMED * len(times), _FEWEST_TIMES)
        and times.nunique() > _MOST_BINS
    )


def _mode_centring(data: Matrix, axes: list[str]) -> Callable[[np.ndarray], np.ndarray]:
    """A function that puts the mode of each row's ratios at zero, all along each axis."""
    var = pd.DataFrame({axis: data.var[axis].to_numpy() for axis in axes if axis != "intensity"})
    var = var.reindex(range(data.n_features)).rename(index=str)
    steps = [LocalModeNormalizer(along=axis, scale="log2") for axis in axes]

    def centre(values: np.ndarray) -> np.ndarray:
        table = AnnData(values, var=var)
        with muted():
            for step in steps or [ModeCenterer(scale="log2")]:
                table = step.fit_transform(table)
        return np.asarray(table.X)

    return centre


def _sample_codes(conditions: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Each run's sample. If a condition has only one sample, its runs count as samples."""
    n_units = pd.Series(units).groupby(conditions).transform("nunique").to_numpy()
    apart = np.where(n_units > 1, -1, np.arange(len(units)))
    return pd.MultiIndex.from_arrays([conditions, units, apart]).factorize()[0]


def _sample_means(values: np.ndarray, sample_of: np.ndarray) -> np.ndarray:
    is_one_each = sample_of.max() + 1 == len(values)
    return values if is_one_each else group_summary(values, sample_of, nanmean)


def _per_sample(of_run: np.ndarray, sample_of: np.ndarray) -> np.ndarray:
    return of_run[np.unique(sample_of, return_index=True)[1]]


def _quantile_bins(positions: np.ndarray) -> np.ndarray:
    """Bins of equal counts; features without a position get one more."""
    known = positions[~np.isnan(positions)]
    n_bins = int(np.clip(len(known) // _FEATURES_PER_BIN, 1, _MOST_BINS))
    edges = np.quantile(known, np.arange(1, n_bins) / n_bins)
    return np.where(np.isnan(positions), n_bins, np.searchsorted(edges, positions))


def _pairs_to_score(n_conditions: int, standard: Standard | None) -> list[tuple[int, int]]:
    if standard is not None and standard.pair is not None:
        return [standard.pair]
    if n_conditions * (n_conditions - 1) // 2 <= _MOST_PAIRS:
        return list(combinations(range(n_conditions), 2))
    # Half way round, so that a series is not judged by its neighbouring steps alone.
    firsts = np.unique(np.linspace(0, n_conditions - 1, _MOST_PAIRS).astype(int)).tolist()
    return [(first, (first + n_conditions // 2) % n_conditions) for first in firsts]


def _biweights(changes: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """Tukey's biweight max(1 - (change / (c SD))², 0)², with a robust SD for each bin."""
    sizes = pd.Series(np.abs(changes))
    quantiles = sizes.groupby(bins).transform("quantile", _SD_QUANTILE).to_numpy()
    # A bin may be wide because most of its features change, so none gets more than the overall SD.
    sds = np.minimum(quantiles, sizes.quantile(_SD_QUANTILE)) / _NORMAL_QUANTILE
    scaled = changes / (_BIWEIGHT_CUTOFF * sds + 1e-9)
    return np.nan_to_num(np.maximum(1 - scaled**2, 0) ** 2)


def _mean_shift(
    shifts: np.ndarray, conditions: np.ndarray, pair: list[int], applied: np.ndarray
) -> Shift:
    """The difference of the samples' mean ``shifts`` in a pair, less the median already ``applied``.

    Its standard error is s √(1 / n_treated + 1 / n_control). s is pooled over all conditions, since
    two or three samples say little of their own.
    """
    means = group_summary(shifts, conditions, nanmean)
    counts = np.bincount(conditions, ~np.isnan(shifts))
    if not counts[pair].all():
        return Shift(0.0, np.inf)
    df = max((counts - 1).clip(0).sum(), 1)
    variance = np.nansum((shifts - means[conditions]) ** 2) / df
    treated, control = means[pair]
    return Shift(
        float(treated - control - np.nan_to_num(nanmedian(applied))),
        float(np.sqrt(variance * (1 / counts[pair]).sum())),
    )


def _truth_by_bin(
    truth: np.ndarray, changes: np.ndarray, unchanged: np.ndarray, bins: np.ndarray
) -> np.ndarray:
    """Where a bin holds enough known background, the mode lies at minus their median change."""
    known = pd.Series(changes[unchanged]).groupby(bins[unchanged])
    levels = known.median().where(known.count() >= _STANDARDS_PER_BIN).reindex(bins).to_numpy()
    return np.where(np.isnan(levels), truth, -levels)
