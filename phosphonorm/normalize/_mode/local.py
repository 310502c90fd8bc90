from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.profiles import feature_means
from phosphonorm._core.estimators.normalizers import (
    DISTORTS_RATIOS,
    CurveNormalizer,
    SampleError,
    require_values,
)
from phosphonorm._core.numerics.summaries import divide, nanmean
from phosphonorm._core.runtime.messages import check_number, listing, warn
from phosphonorm._core.runtime.notices import (
    Notice,
    Phrase,
    Setting,
)
from phosphonorm._core.runtime.progress import tracked
from phosphonorm.normalize._mode.weights import completeness, steadiness

_INTENSITY = "intensity"
_PROFILE_UPDATES = 6
_STEPS_PER_UPDATE, _STEPS = 5, 14
_MOST_FOR_PROFILE, _MOST_FOR_START = 4000, 1000  # features
_FEATURES_PER_KNOT = 20
_BEYOND_THE_KNOTS = 0.002  # the share of the features at each end where the curve is level


class LocalModeNormalizer(CurveNormalizer):
    """Subtract from each sample a smooth curve through its most common log ratio to the profile.

    Loess follows one-sided regulation, and :class:`ModeCenterer` leaves a bent MA plot bent. This
    curve stays on the unchanged features, and bends only as far as the sample gives evidence for.
    It assumes that all along the curve the unchanged features form the largest group with one
    ratio. Along retention time, it removes a bias that comes and goes during the gradient.

    Parameters
    ----------
    along : str, default="intensity"
        "intensity", or a numeric column of ``var`` such as "retention_time". A feature without a
        value there gets its sample's mean correction.
    n_knots : int, default=12
        The most points at which the curve may turn. Raise it for a bias that changes quickly.
    bandwidth : float, default=0.8
        As for :class:`ModeCenterer`.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    profile_ : ndarray of shape (n_features,)
        Each feature's mean log2 value in the normalized training samples.
    weights_ : ndarray of shape (n_features,)
        Each feature's weight, larger the steadier it is across the training samples.
    positions_ : ndarray of shape (n_features,)
        Where each feature lies along the curve. A feature that ``fit`` did not see lies at its
        own intensity, or its own value in ``var``.
    knots_ : ndarray
        The positions at which the curve may turn.

    See Also
    --------
    ModeCenterer : One shift for each sample.
    LoessNormalizer : Follows the local mean, which one-sided regulation moves.

    Examples
    --------
    >>> control = np.linspace(18, 28, 300)
    >>> treated = control + 0.1 * (control - 23) + 2 * (np.arange(300) % 4 == 0)  # a quarter induced
    >>> out = LocalModeNormalizer(scale="log2").fit_transform([control, treated])
    >>> (out[1] - out[0])[[21, 281]].round(1) + 0
    array([0., 0.])
    """

    _needs_levels = DISTORTS_RATIOS

    def __init__(
        self,
        *,
        along: str = "intensity",
        n_knots: int = 12,
        bandwidth: float = 0.8,
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.along = along
        self.n_knots = n_knots
        self.bandwidth = bandwidth
        self.scale = scale
        self.layer = layer

    def _check_levels(self, data: Matrix) -> None:
        if self.along == _INTENSITY:
            super()._check_levels(data)

    def _fit(self, data: Matrix) -> None:
        check_number("n_knots", self.n_knots, 2, 100, integer=True)
        check_number("bandwidth", self.bandwidth, 0.05, 20)
        medians = data.log2_medians
        require_values(medians, self)
        shifts = np.nanmean(medians) - medians
        levels = feature_means(data, shifts)
        self.positions_ = levels if self.along == _INTENSITY else self._column(data, levels)
        self.knots_ = _knots(self.positions_[~np.isnan(self.positions_ + levels)], self.n_knots)
        weights = completeness(data.observed().sum(axis=0))

        # The samples' curves serve only to line up the profile, so a part of the features will do.
        axis = _Axis.of(self.positions_, levels, self.knots_, _MOST_FOR_PROFILE)
        curves = self._line_up(data.log2(axis.order), -shifts, weights[axis.order], axis)
        counts, sums, squares = np.zeros((3, data.n_features))
        evaluate = _evaluator(self.positions_, self.knots_)
        for sample, heights in zip(data.log2_rows(), curves, strict=True):
            deviations = sample - evaluate(heights) - levels
            is_present = ~np.isnan(deviations)
            deviations = np.where(is_present, deviations, 0.0)
            counts += is_present
            sums += deviations
            squares += deviations * deviations
        means = divide(sums, counts)
        self.profile_ = levels + means
        self.weights_ = weights * steadiness(divide(squares - sums * means, counts - 1))

    def _line_up(
        self, values: np.ndarray, offsets: np.ndarray, weights: np.ndarray, axis: "_Axis"
    ) -> np.ndarray:
        """Each sample's curve, found in turn with the profile. Their mean is zero."""
        values = np.ascontiguousarray(values)
        curves = np.repeat(offsets[:, None], len(self.knots_), axis=1)
        basis = np.array([*map(_evaluator(axis.positions, self.knots_), np.eye(len(self.knots_)))])
        for update in tracked(range(_PROFILE_UPDATES), "fitting"):
            corrected = values - curves @ basis
            profile = nanmean(corrected, axis=0)
            residuals, steady = corrected - profile, weights
            if update >= _PROFILE_UPDATES // 2:
                counts = (~np.isnan(residuals)).sum(axis=0)
                steady = weights * steadiness(divide(np.nansum(residuals**2, axis=0), counts - 1))
            for row, sample in enumerate(values):
                start = curves[row] if update else None
                curves[row] = axis.curve(
                    sample - profile, steady, self.bandwidth, _STEPS_PER_UPDATE, start
                )
            curves -= nanmean(curves, axis=0)
        return curves

    def _corrector(self, data: Matrix) -> Callable[[np.ndarray], np.ndarray]:
        learned = np.stack([self.profile_, self.weights_, self.positions_])
        profile, weights, positions = self._aligned(learned, data)
        if self.along != _INTENSITY and self.along in data.var:
            positions = np.where(np.isnan(positions), self._numbers(data), positions)
        axis, evaluate = (
            _Axis.of(positions, profile, self.knots_),
            _evaluator(positions, self.knots_),
        )
        profile, weights = profile[axis.order], weights[axis.order]
        new = np.flatnonzero(np.isnan(positions) & (self.along == _INTENSITY))

        def correct(sample: np.ndarray) -> np.ndarray:
            heights = axis.curve(sample.take(axis.order) - profile, weights, self.bandwidth, _STEPS)
            if np.isnan(heights).any():
                raise SampleError(
                    "shares no observed feature with the training data. Drop it, or refit."
                )
            corrected = sample - evaluate(heights)
            in_sample = np.maximum.accumulate(self.knots_ + heights)
            corrected[new] = sample[new] - np.interp(sample[new], in_sample, heights)
            return corrected

        return correct

    def _column(self, data: Matrix, levels: np.ndarray) -> np.ndarray:
        if not isinstance(self.along, str) or self.along not in data.var:
            raise ValueError(
                Notice(
                    "{along} is neither 'intensity' nor a column of {table}, which has: {columns}.",
                    along=Setting("along", self.along),
                    table=Phrase("var", "the table", "the table"),
                    columns=listing(data.var.columns, 20),
                )
            )
        positions, is_measured = self._numbers(data), ~np.isnan(levels)
        unplaced = np.isnan(positions) & is_measured
        if unplaced.sum() == is_measured.sum():
            raise ValueError(
                Notice(
                    "{along} is empty for every measured feature.",
                    along=Setting("along", self.along),
                )
            )
        if unplaced.any():
            warn(
                f"{unplaced.sum():,} of {data.n_features:,} features have no {self.along!r} "
                f"({listing(data.features[unplaced], 3)}), and get their sample's mean correction."
            )
        return positions

    def _numbers(self, data: Matrix) -> np.ndarray:
        cells = data.var[self.along].astype(object)
        numbers = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        if len(unclear := cells[~np.isfinite(numbers) & cells.notna() & (cells != "")]):
            raise ValueError(
                Notice(
                    "{along} must be a column of numbers; it holds {cells}.",
                    along=Setting("along", self.along),
                    cells=listing(unclear, 3),
                )
            )
        return numbers


@dataclass(frozen=True)
class _Axis:
    """The features that have a profile, in the ``order`` of their positions among the knots."""

    order: np.ndarray
    positions: np.ndarray
    fractions: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(
        cls, positions: np.ndarray, profile: np.ndarray, knots: np.ndarray, most: int | None = None
    ) -> Self:
        known = np.flatnonzero(~np.isnan(positions + profile))
        # Complex numbers sort by both parts, so ties do not depend on the order of the features.
        order = known[np.argsort(positions[known] + 1j * profile[known])]
        if most is not None:
            order = order[:: 1 + len(order) // most]
        stretches, fractions = _locate(positions[order], knots)
        starts = np.searchsorted(stretches, np.arange(len(knots)))
        return cls(order, positions[order], fractions, starts)

    def curve(
        self,
        ratios: np.ndarray,
        weights: np.ndarray,
        bandwidth: float,
        n_steps: int,
        start: np.ndarray | None = None,
    ) -> np.ndarray:
        """The heights at the knots, from ``start`` or else from the overall mode; NaN if empty."""
        from phosphonorm.normalize._mode.curve import follow_band
        from phosphonorm.normalize._mode.peak import find_mode

        if start is None:
            present = np.flatnonzero(~np.isnan(ratios))
            some = present[:: 1 + len(present) // _MOST_FOR_START]
            start = np.full(len(self.starts), find_mode(ratios[some], weights[some], bandwidth))
        return follow_band(ratios, weights, self.fractions, self.starts, start, bandwidth, n_steps)


def _knots(positions: np.ndarray, most: int) -> np.ndarray:
    low, high = np.quantile(positions, [_BEYOND_THE_KNOTS, 1 - _BEYOND_THE_KNOTS])
    count = min(most, 2 + len(positions) // _FEATURES_PER_KNOT)
    return np.linspace(low, high if high - low > 1e-9 * max(abs(low), 1) else low + 1, count)


def _locate(positions: np.ndarray, knots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The knot before each position, and the fraction of the way to the next."""
    places = np.interp(positions, knots, np.arange(len(knots)))
    stretches = np.minimum(places.astype(int), len(knots) - 2)
    return stretches, places - stretches


def _evaluator(positions: np.ndarray, knots: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A function from the knots' heights to the curve at each position, or its mean at NaN."""
    unplaced = np.flatnonzero(np.isnan(positions))
    stretches, fractions = _locate(np.nan_to_num(positions), knots)

    def evaluate(heights: np.ndarray) -> np.ndarray:
        curve = heights.take(stretches) + np.diff(heights).take(stretches) * fractions
        if 0 < len(unplaced) < len(curve):
            curve[unplaced] = (curve.sum() - curve[unplaced].sum()) / (len(curve) - len(unplaced))
        return curve

    return evaluate
