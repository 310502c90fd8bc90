"""Revising the plain fit of each feature for what its missing values say."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from phosphonorm._core.experiment.contrasts import Contrast, weight_matrix
from phosphonorm._core.runtime.messages import warn
from phosphonorm._core.runtime.threads import for_each, without_blas_threads
from phosphonorm.stats._design import LinearDesign
from phosphonorm.stats._estimates import Bounds, Estimates
from phosphonorm.stats._fit import StratifiedFit
from phosphonorm.stats._gaps._absent import Absences, bound_absences
from phosphonorm.stats._gaps._curve import DetectionCurve, assumed_curve, fit_curve
from phosphonorm.stats._gaps._joint import UncensoredMeans, fit_jointly, uncensored_slope
from phosphonorm.stats._gaps._layout import Detections, NoiseModel, SampleLayout
from phosphonorm.stats._gaps._plexes import batch_wide_gaps
from phosphonorm.stats._gaps._training import (
    bulk_shifts,
    choose_examples,
    gaps_follow_intensity,
    has_only_absences,
)
from phosphonorm.stats._linear import CACHED_VALUES, blocks_of

# The curve fits any one feature only roughly, and bounds use up part of the test's 5%. So a contrast
# gets a further SD (log2) of this size, times the same contrast of the shares of missing values.
# It was tuned on the known mixtures of docs/calibrated.md.
_MISFIT_SD = 0.15
# Contrasts times features whose bounds are computed at once. Each bound holds a few kilobytes.
_BOUNDS_PER_CALL = 2**13

Outcome = Literal["modelled", "limit assumed", "none missing", "unrelated to intensity"]


class GapRevision(NamedTuple):
    separate: Estimates  # a contrast is revised if its own conditions have gaps
    joint: Estimates  # all contrasts of a feature are revised or none, for a test of several
    outcome: Outcome


class _Revised(NamedTuple):
    """Arrays of shape (n_contrasts, n_features) to fill. NaN is left where gaps have no bearing."""

    log2fc: np.ndarray
    variances: np.ndarray
    joint_variances: np.ndarray
    directions: np.ndarray  # of a bound: 1 for a rise, -1 for a fall
    least_changes: np.ndarray  # in that direction
    p_values: np.ndarray  # of a bound


class _Candidates(NamedTuple):
    """Cells of the results that get a bound. The arrays have shape (n_bounds,)."""

    rows: np.ndarray
    features: np.ndarray
    weights: np.ndarray  # of the absent condition in the contrast
    absences: Absences


def revise_for_gaps(
    runs: np.ndarray,
    design: LinearDesign,
    contrasts: Sequence[Contrast],
    fit: StratifiedFit,
    *,
    margin: float,
    added_variances: np.ndarray,
    unlocalized: np.ndarray | None,
    seek_plexes: bool,
) -> GapRevision:
    """Revise the estimates that missing values bear on, and bound those that they leave open.

    Parameters
    ----------
    runs : ndarray of shape (n_runs, n_features)
        The log2 values. The model takes the mean of each sample's runs.
    added_variances : ndarray, broadcastable to (n_contrasts, n_features)
        Any further error of the contrasts. Only the bounds take it in.
    unlocalized : ndarray of shape (n_runs, n_features), optional
        Marks values that were measured and then dropped, and so are no sign of a low level.
    """
    shape = fit.estimates.log2fc.shape
    values = design.samples.nanmeans(runs) if design.has_technical_replicates else runs
    if not np.isnan(values.min()):
        return _unrevised(fit.estimates, "none missing")
    layout = SampleLayout.arrange(design, values)
    detections = Detections.of(values, layout)
    detections = detections.shifted(bulk_shifts(detections))
    if unlocalized is not None:
        was_measured = design.samples.sums(unlocalized)[layout.sample_order] > 0
        detections = replace(detections, informative=detections.detected | ~was_measured)
    is_batch_wide = batch_wide_gaps(detections, seek_plexes=seek_plexes)
    detections = replace(detections, informative=detections.informative & ~is_batch_wide)
    noise = NoiseModel.of(fit, design, layout, runs)
    weights = weight_matrix(contrasts)[:, layout.condition_order]
    curve, outcome = _learn_curve(detections, noise)
    if curve is None:
        if not design.is_curve:  # which passes over a missing point
            _warn_of_untested(detections, weights)
        return _unrevised(fit.estimates, outcome)

    slope_weights = {
        row: design.samples.sums(design.run_weights([contrast])[0])[layout.sample_order]
        for row, contrast in enumerate(contrasts)
        if contrast.slope is not None
    }
    depth_coefficients = np.linalg.lstsq(layout.matrix, curve.depths)[0]
    condition_depths = layout.basis @ depth_coefficients[: layout.basis.shape[1]]
    added_variances = np.broadcast_to(added_variances, shape)
    revised = _Revised(*np.full((len(_Revised._fields), *shape), np.nan))
    blocks = _blocks_with_gaps(detections, noise)

    def revise(index: int) -> None:
        block = _GapBlock(detections, noise, curve, blocks[index])
        means = UncensoredMeans(block.fit, block.noise, layout, condition_depths)
        joint_jacobians = means.jacobian((block.counts > 0).T)
        for row, contrast in enumerate(weights):
            cells = row, block.features
            if row in slope_weights:
                revised.log2fc[cells], revised.variances[cells] = block.slope(slope_weights[row])
                continue
            estimates, variances = means.contrast(contrast)
            misfits = (_MISFIT_SD * (contrast @ block.gap_shares)) ** 2
            separate = variances * means.jacobian(np.abs(contrast)) ** 2 + misfits
            has_gaps = (contrast != 0) @ block.gap_shares > 0
            revised.log2fc[cells] = estimates + contrast @ detections.shifts
            revised.variances[cells] = np.where(has_gaps, separate, np.nan)
            revised.joint_variances[cells] = variances * joint_jacobians**2 + misfits
        # Many contrasts have only a few bounds each, so these are computed together.
        for rows in blocks_of(len(weights), len(block.features), _BOUNDS_PER_CALL):
            if candidates := list(block.absences(weights, rows, added_variances)):
                _fill_bounds(revised, candidates, curve, margin, noise.df)

    with without_blas_threads():
        for_each(revise, len(blocks), CACHED_VALUES)
    plain = replace(fit.estimates, bounds=_bounds(revised, noise.df))
    return GapRevision(
        _overwritten(plain, revised.log2fc, revised.variances),
        _overwritten(plain, revised.log2fc, revised.joint_variances),
        outcome,
    )


def _unrevised(estimates: Estimates, outcome: Outcome) -> GapRevision:
    estimates = replace(estimates, bounds=Bounds.empty(estimates.log2fc.shape))
    return GapRevision(estimates, estimates, outcome)


def _overwritten(plain: Estimates, log2fc: np.ndarray, variances: np.ndarray) -> Estimates:
    """What the values alone cannot estimate stays unknown."""
    is_revised = np.isfinite(variances) & np.isfinite(plain.log2fc)
    return replace(
        plain,
        log2fc=np.where(is_revised, log2fc, plain.log2fc),
        variances=np.where(is_revised, variances, plain.variances),
    )


def _learn_curve(
    detections: Detections, noise: NoiseModel
) -> tuple[DetectionCurve | None, Outcome]:
    if gaps_follow_intensity(detections):
        examples = choose_examples(detections, noise.between_samples + noise.between_subjects)
        if examples is not None:
            return fit_curve(examples, detections.layout.conditions), "modelled"
    if has_only_absences(detections):
        return assumed_curve(detections.values(np.arange(len(detections.levels)))), "limit assumed"
    return None, "unrelated to intensity"


def _warn_of_untested(detections: Detections, weights: np.ndarray) -> None:
    is_present = detections.counts > 0
    is_lacking = ~is_present & (detections.trials > 0)
    is_untested = (np.abs(weights) @ is_present > 0) & (np.abs(weights) @ is_lacking > 0)
    if count := int(is_untested.any(axis=0).sum()):
        warn(
            "These data do not show that low values go missing more often, so the missing values were "
            f"ignored. {count:,} feature(s) that a condition lacks have no result for it."
        )


def _blocks_with_gaps(detections: Detections, noise: NoiseModel) -> list[np.ndarray]:
    """The features that have values, informative gaps and a variance, in blocks."""
    has_both = (detections.counts < detections.trials).any(axis=0) & detections.counts.any(axis=0)
    features = np.flatnonzero(has_both & (noise.df > 0) & (noise.between_samples > 0))
    n_samples, n_columns = detections.layout.matrix.shape
    blocks = blocks_of(len(features), max(n_samples, n_columns**2), CACHED_VALUES, min_items=64)
    return [features[block] for block in blocks]


class _GapBlock:
    """The joint fit of some features. Masks have shape (n_samples, n_features)."""

    def __init__(
        self, detections: Detections, noise: NoiseModel, curve: DetectionCurve, features: np.ndarray
    ) -> None:
        self.layout, self.shifts, self.curve = detections.layout, detections.shifts, curve
        self.features, self.noise = features, noise.take(features)
        values, self.means = detections.values(features), detections.means[:, features]
        self.detected = ~np.isnan(values)
        self.informative = detections.informative.take(features, axis=1)
        self.counts, trials = detections.counts[:, features], detections.trials[:, features]
        self.gap_shares = (trials - self.counts) / np.maximum(trials, 1)
        # A condition without values may have switched the feature off, and gets a bound instead.
        self.counted = self.informative & (self.counts > 0)[self.layout.conditions.codes]
        levels = detections.levels[features]
        self.fit = fit_jointly(values, levels, self.counted, self.noise, self.layout, curve)

    def slope(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The estimates and variances of the slope that has these weights on the samples."""
        estimates, variances = uncensored_slope(
            weights, self.fit, self.noise, self.layout, self.curve
        )
        gap_slopes = weights @ (self.counted & ~self.detected)
        return estimates, variances + (_MISFIT_SD * gap_slopes) ** 2

    def absences(
        self, contrasts: np.ndarray, rows: slice, added_variances: np.ndarray
    ) -> Iterator[_Candidates]:
        """For these rows of ``contrasts``, the features that exactly one of their conditions lacks."""
        is_lacked = (self.counts == 0).any(axis=1)
        for row, absent in np.argwhere((contrasts[rows] != 0) & is_lacked) + np.array(
            [rows.start, 0]
        ):
            # Were the contrast 0, the absent condition would lie at this sum of the others.
            weight = contrasts[row, absent]
            expected = -contrasts[row] / weight
            expected[absent] = 0
            has_others = (self.counts[expected != 0] > 0).all(axis=0)
            chosen = np.flatnonzero(has_others & (self.counts[absent] == 0))
            lacking = (
                self.informative[:, chosen] & (self.layout.conditions.codes == absent)[:, None]
            )
            for groups in self.layout.fixed_groups:
                # A pair that shows the feature nowhere may lack it whatever the condition.
                lacking &= ~groups.lack(self.detected[:, chosen])
            if not (was_tried := lacking.any(axis=0)).any():
                continue
            features = self.features[chosen[was_tried]]
            absences = self._absences(chosen[was_tried], lacking[:, was_tried].T, expected)
            absences = absences._replace(
                offsets=absences.offsets + expected @ self.shifts - self.shifts[absent],
                offset_variances=absences.offset_variances
                + added_variances[row, features] / weight**2,
            )
            yield _Candidates(
                np.full(len(features), row), features, np.full(len(features), weight), absences
            )

    def _absences(self, chosen: np.ndarray, lacking: np.ndarray, expected: np.ndarray) -> Absences:
        """Their home is the condition with the largest weight in ``expected``.

        The offset is what the fit predicts for the lacking samples, less its mean over the values at
        home. It comes from the other conditions, the terms and the fixed subjects.
        """
        layout, fit, home = self.layout, self.fit, int(expected.argmax())
        is_home = layout.conditions.codes == home
        detected = self.detected[:, chosen].T & is_home
        sample_weights = (
            lacking / lacking.sum(axis=1)[:, None] - detected / detected.sum(axis=1)[:, None]
        )
        vectors = sample_weights @ layout.matrix
        vectors[:, : layout.basis.shape[1]] = expected @ layout.basis - layout.basis[home]
        offsets = np.einsum("ij,ij->i", vectors, fit.coefficients[chosen, :-1])
        variances = np.einsum("ij,ijk,ik->i", vectors, fit.covariances[chosen, :-1, :-1], vectors)
        if layout.subjects is not None and not layout.random_subjects:
            subject_weights = layout.subjects.sums(sample_weights.T).T
            offsets += (subject_weights * fit.subject_effects[chosen]).sum(axis=1)
            variances += (subject_weights**2 * fit.subject_variances[chosen]).sum(axis=1)
        home_variances = self.noise.of_conditions[home] + self.noise.between_subjects
        return Absences(
            levels=self.means[home, chosen],
            level_variances=home_variances[chosen] / self.counts[home, chosen],
            detected=detected,
            missed=self.informative[:, chosen].T & is_home & ~detected,
            lacking=lacking,
            offsets=offsets,
            offset_variances=variances.clip(0),
        )


def _fill_bounds(
    revised: _Revised,
    candidates: list[_Candidates],
    curve: DetectionCurve,
    margin: float,
    df: np.ndarray,
) -> None:
    *cells, parts = zip(*candidates, strict=True)
    rows, features, weights = map(np.concatenate, cells)
    absences = Absences._make(map(np.concatenate, zip(*parts, strict=True)))
    p_values, falls = bound_absences(absences, curve, margin / np.abs(weights), df[features])
    revised.directions[rows, features] = -np.sign(weights)
    revised.least_changes[rows, features] = falls * np.abs(weights)
    revised.p_values[rows, features] = p_values


def _bounds(revised: _Revised, df: np.ndarray) -> Bounds:
    """A bound's t is the one that would give its p-value."""
    directions, least_changes = revised.directions, revised.least_changes
    is_rise, is_fall, is_bound = directions > 0, directions < 0, ~np.isnan(directions)
    t = np.full(directions.shape, np.nan)
    t[is_bound] = -special.stdtrit(
        np.broadcast_to(df, t.shape)[is_bound], revised.p_values[is_bound] / 2
    )
    return Bounds(
        side=np.select([is_rise, is_fall], ["lower", "upper"], "").astype(object),
        log2fc=directions * np.maximum(least_changes, 0) + 0.0,  # adding 0 turns -0 into 0
        ci_low=np.where(is_fall, -np.inf, least_changes),
        ci_high=np.where(is_rise, np.inf, -least_changes),
        t=directions * t + 0.0,
        p_value=revised.p_values,
    )
