"""Where this experiment's unchanged features are, and so how far off a candidate leaves them."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.levels import has_levels
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.numerics.summaries import (
    divide,
    group_summary,
    nanmean,
    nanmedian,
    rms,
)
from phosphonorm._core.runtime.messages import muted
from phosphonorm.evaluation._comparison.standards import Standard
from phosphonorm.normalize import LocalModeNormalizer, ModeCenterer

RETENTION_TIME = "retention_time"
_FEATURES_PER_BIN, _MOST_BINS = 40, 12
_MOST_CONDITIONS_FOR_ALL_PAIRS = 6
_REACH = 4.0  # in SDs of the densest group; beyond it a feature counts as changed
_CORE_SHARE, _CORE_IN_SD = 0.4, 0.5244  # that share of normal noise lies within so many SDs
_STANDARDS_PER_BIN = 15


class Shift(NamedTuple):
    """The fold change of the densest group, as a standard measures it."""

    log2: float = 0.0
    se: float = 0.0

    @property
    def discounted(self) -> float:
        """Less what chance explains of it."""
        return self.log2 - self.se**2 / self.log2 if abs(self.log2) > self.se else 0.0


class Pair(NamedTuple):
    """Two conditions. ``weights`` mark their densest group, whose true fold changes are ``truth``."""

    treated: int
    control: int
    weights: np.ndarray
    truth: np.ndarray
    shift: Shift


@dataclass(frozen=True)
class Yardstick:
    """The same for all candidates. ``axes`` put the features in bins of intensity and of time.

    ``signal`` is the root mean square fold change. ``scale`` is what turns a run's variance into
    that of a fold change, for each feature; NaN for one that takes no part. ``noisiness`` is the
    replicates' variance in the feature's bin.
    """

    axes: list[np.ndarray]
    pairs: list[Pair]
    scale: np.ndarray
    noisiness: np.ndarray
    signal: float
    changed_share: float

    @classmethod
    def learn(
        cls, data: Matrix, conditions: np.ndarray, units: np.ndarray, standard: Standard | None
    ) -> Self:
        rows = np.flatnonzero(conditions >= 0)
        conditions, units, logged = conditions[rows], units[rows], data.log2()[rows]
        positions = {"intensity": nanmean(logged, axis=0)} if has_levels(data) else {}
        if has_retention_times(data):
            positions[RETENTION_TIME] = data.var[RETENTION_TIME].to_numpy(float, na_value=np.nan)
        centre = _centring(data, list(positions))
        values, sample_of = centre(logged), _samples(conditions, units)
        samples, of_sample = _averaged(values, sample_of), _first(conditions, sample_of)
        means = group_summary(samples, of_sample, nanmean)
        counts = group_summary(~np.isnan(samples), of_sample, np.sum)
        axes = [_bins(along) for along in positions.values()] or [np.zeros(data.n_features, int)]

        variances = pd.Series(nanmean((samples - means[of_sample]) ** 2, axis=0))
        noisiness = variances.groupby(axes[0]).transform("mean").fillna(0).to_numpy() + 1e-9

        pairs, changes, scales, outside = [], [], [], []
        for treated, control in _pairs(len(means), standard):
            is_known = (counts[[treated, control]] >= 2).all(axis=0)
            if not is_known.any():
                continue
            # Means separate the changed features from the others better than single runs do.
            centred = centre(np.where(is_known, means[[treated, control]], np.nan))
            change = centred[0] - centred[1]
            weights = _closeness(change, axes[0])
            truth, shift = np.full(len(change), 0.0), Shift()
            if standard is not None:
                moved = change - (means[treated] - means[control])
                shifts = _averaged(standard.shifts(values, rows), sample_of)
                shift = _shift(shifts, of_sample, treated, control, moved[standard.features])
                truth += shift.discounted
                if standard.is_background:
                    truth = _by_bin(truth, change, standard.features, axes[0])
            pairs.append(Pair(treated, control, weights, truth, shift))
            changes.append(change)
            outside.append(float(np.mean(weights[is_known] == 0)))
            scales.append(
                np.where(is_known, (1 / counts[[treated, control]].clip(1)).sum(0), np.nan)
            )
        if not pairs:
            scale = nanmean(divide(np.full(counts.shape, 2.0), counts), axis=0)
            return cls(axes, [], scale, noisiness, 0.0, 0.0)
        scale, signal = nanmean(np.array(scales), axis=0), rms(np.array(changes))
        return cls(axes, pairs, scale, noisiness, signal, max(outside))

    @property
    def largest_shift(self) -> Shift:
        return max((pair.shift for pair in self.pairs), key=lambda shift: abs(shift.log2))

    def errors(
        self, values: np.ndarray, conditions: np.ndarray, units: np.ndarray, held_out: np.ndarray
    ) -> dict[str, float]:
        """The two parts of a fold change's error, for a candidate's log2 output."""
        sample_of = _samples(conditions, units)
        values = _averaged(values, sample_of)
        conditions, held_out = _first(conditions, sample_of), _first(held_out, sample_of)
        deviations = from_replicates(values, conditions, np.ones(len(values), dtype=bool))
        in_common = self._in_common(deviations, np.ones(values.shape[1]))
        own = deviations[held_out] ** 2 - in_common[held_out, None]
        noise = nanmean(nanmean(own, axis=0) * self.scale)

        # Runs that disagree as a whole would move the next experiment, even if they cancel here.
        by_chance = max(float(nanmean(in_common) * nanmean(self.scale)), 0.0)
        means = group_summary(values, conditions, nanmean)
        found = [
            self._in_common(
                (means[[pair.treated]] - means[[pair.control]]) - pair.truth, pair.weights
            )
            for pair in self.pairs
            if max(pair.treated, pair.control) < len(means)
        ]
        offset = np.fmax(nanmean(np.array(found).ravel()), by_chance)
        return {
            "noise_error": float(np.sqrt(np.maximum(noise, 0))),
            "offset_error": float(np.sqrt(offset)),
        }

    def _in_common(self, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """For each row, the mean square of what features of like intensity or time share."""
        is_missing = np.isnan(rows)
        weights, weighted = (
            np.where(is_missing, 0.0, weights),
            np.where(is_missing, 0.0, weights * rows),
        )
        mass = weights.sum(axis=1)
        level = divide(weighted.sum(axis=1), mass)
        squares = level**2
        for bins in self.axes:
            members = np.eye(bins.max() + 1)[bins]
            masses = weights @ members
            means = divide(weighted @ members, masses)
            squares += divide(np.nansum(masses * (means - level[:, None]) ** 2, axis=1), mass)
        return squares


def from_replicates(values: np.ndarray, conditions: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The ``wanted`` runs' deviations from the others of their condition, on the scale of one run."""
    deviations = np.empty((np.count_nonzero(wanted), values.shape[1]))
    for code in np.unique(conditions[wanted]):
        members = values[conditions == code]
        counts = (~np.isnan(members)).sum(axis=0)
        own = values[wanted & (conditions == code)] - divide(np.nansum(members, axis=0), counts)
        deviations[conditions[wanted] == code] = own * np.sqrt(divide(counts, counts - 1))
    return deviations


def has_retention_times(data: Matrix) -> bool:
    times = data.var.get(RETENTION_TIME)
    return (
        times is not None
        and times.dtype.kind in "iuf"
        and times.count() > max(0.5 * len(times), 10 * _FEATURES_PER_BIN)
        and times.nunique() > _MOST_BINS
    )


def _centring(data: Matrix, axes: list[str]) -> Callable[[np.ndarray], np.ndarray]:
    """A function that lines up the densest group of ratios, all along each axis."""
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


def _samples(conditions: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Each run's sample. Technical replicates stand alone in a condition that has no others."""
    n_units = pd.Series(units).groupby(conditions).transform("nunique").to_numpy()
    apart = np.where(n_units > 1, -1, np.arange(len(units)))
    return pd.MultiIndex.from_arrays([conditions, units, apart]).factorize()[0]


def _averaged(values: np.ndarray, sample_of: np.ndarray) -> np.ndarray:
    is_one_each = sample_of.max() + 1 == len(values)
    return values if is_one_each else group_summary(values, sample_of, nanmean)


def _first(of_run: np.ndarray, sample_of: np.ndarray) -> np.ndarray:
    return of_run[np.unique(sample_of, return_index=True)[1]]


def _bins(positions: np.ndarray) -> np.ndarray:
    """Bins of equal counts; features without a position get one more."""
    known = positions[~np.isnan(positions)]
    count = int(np.clip(len(known) // _FEATURES_PER_BIN, 1, _MOST_BINS))
    edges = np.quantile(known, np.arange(1, count) / count)
    return np.where(np.isnan(positions), count, np.searchsorted(edges, positions))


def _pairs(n_conditions: int, standard: Standard | None) -> list[tuple[int, int]]:
    if standard is not None and standard.pair is not None:
        return [standard.pair]
    if n_conditions <= _MOST_CONDITIONS_FOR_ALL_PAIRS:
        return list(combinations(range(n_conditions), 2))
    # Half way round, so that a series is not judged by its neighbouring steps alone.
    firsts = np.unique(np.linspace(0, n_conditions - 1, 15).astype(int)).tolist()
    return [(first, (first + n_conditions // 2) % n_conditions) for first in firsts]


def _closeness(changes: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """1 at a fold change of zero, falling to 0 outside the densest group of its bin."""
    sizes = pd.Series(np.abs(changes))
    cores = sizes.groupby(bins).transform("quantile", _CORE_SHARE).to_numpy()
    # A bin may be wide because most of its features change, so none gets more than the overall SD.
    sds = np.minimum(cores, sizes.quantile(_CORE_SHARE)) / _CORE_IN_SD
    return np.nan_to_num(np.maximum(1 - (changes / (_REACH * sds + 1e-9)) ** 2, 0) ** 2)


def _shift(
    shifts: np.ndarray, conditions: np.ndarray, treated: int, control: int, moved: np.ndarray
) -> Shift:
    """All conditions lend their scatter, since two or three samples say little of their own."""
    means = group_summary(shifts, conditions, nanmean)
    counts = np.bincount(conditions, ~np.isnan(shifts))
    if not counts[[treated, control]].all():
        return Shift(0.0, np.inf)
    variance = np.nansum((shifts - means[conditions]) ** 2) / max((counts - 1).clip(0).sum(), 1)
    return Shift(
        float(means[treated] - means[control] - np.nan_to_num(nanmedian(moved))),
        float(np.sqrt(variance * (1 / counts[[treated, control]]).sum())),
    )


def _by_bin(
    truth: np.ndarray, changes: np.ndarray, unchanged: np.ndarray, bins: np.ndarray
) -> np.ndarray:
    """Where a bin holds enough known background, that settles its level."""
    known = pd.Series(changes[unchanged]).groupby(bins[unchanged])
    levels = known.median().where(known.count() >= _STANDARDS_PER_BIN).reindex(bins).to_numpy()
    return np.where(np.isnan(levels), truth, -levels)
