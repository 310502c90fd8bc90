"""From the plain fit to one that uses the gaps."""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from phosphonorm._core.numerics.summaries import nanmean
from phosphonorm._core.runtime.messages import warn
from phosphonorm._core.runtime.threads import for_each, without_blas_threads
from phosphonorm.stats._gaps._absent import Absence, judge_absence
from phosphonorm.stats._gaps._curve import Curve, fit_curve, limit_at_lowest
from phosphonorm.stats._gaps._examples import (
    bulk_shifts,
    choose_examples,
    gaps_follow_intensity,
    has_only_absences,
)
from phosphonorm.stats._gaps._joint import ConditionMeans, JointFit, fit_jointly
from phosphonorm.stats._gaps._layout import Layout, Noise, absent_from_block, group_counts, members
from phosphonorm.stats._gaps._plexes import silent_gaps

_BLOCK_VALUES = 2**16
# The curve fits any one feature only roughly, and bounds use up part of the test's 5%. So a fold
# change gets this further SD (log2), times the difference between the conditions' shares of gaps.
_ALLOWANCE = 0.15

Outcome = Literal["modelled", "limit assumed", "none missing", "unrelated to intensity"]


class Bounds(NamedTuple):
    """Contrasts x features; NaN where ``side`` is empty. ``log2fc`` is the limit, but not past 0."""

    side: np.ndarray
    log2fc: np.ndarray
    ci_low: np.ndarray
    ci_high: np.ndarray
    t: np.ndarray
    p_value: np.ndarray


class Revision(NamedTuple):
    """Contrasts x features; NaN where missing values have no bearing."""

    log2fc: np.ndarray
    variances: np.ndarray
    joint_variances: np.ndarray  # of every contrast of a feature with gaps, from one covariance
    bounds: Bounds
    outcome: Outcome


def model_gaps(
    values: np.ndarray,
    layout: Layout,
    contrasts: np.ndarray,
    noise: Noise,
    *,
    margin: float = 0.0,
    added_variances: np.ndarray | float = 0.0,
    seek_plexes: bool = True,
) -> Revision:
    """Estimate contrasts of conditions from samples x features and their gaps, or bound them.

    ``added_variances`` is any further error of the contrasts; only the bounds take it in.
    """
    shape = len(contrasts), values.shape[1]
    estimates, variances, joint_variances, limits, p_values = np.full((5, *shape), np.nan)
    directions, seen = np.zeros(shape), ~np.isnan(values)

    def revision(outcome: Outcome) -> Revision:
        return Revision(
            estimates,
            variances,
            joint_variances,
            _bounds(directions, limits, p_values, noise.df),
            outcome,
        )

    if seen.all():
        return revision("none missing")
    shifts = bulk_shifts(values, layout.conditions)
    values = values - shifts[layout.conditions, None]
    telling = ~silent_gaps(values, layout, seek_plexes=seek_plexes)
    curve = _learn_curve(values, telling, noise.totals, layout.conditions)
    outcome: Outcome = "modelled"
    if curve is None and has_only_absences(values, telling, layout.conditions):
        curve, outcome = limit_at_lowest(values), "limit assumed"
    if curve is None:
        _warn_of_untested(seen, telling, layout, contrasts)
        return revision("unrelated to intensity")

    added = np.broadcast_to(added_variances, shape)
    with_gaps = np.flatnonzero((telling & ~seen).any(axis=0) & (noise.df > 0))
    with_gaps = with_gaps[seen.any(axis=0)[with_gaps] & (noise.variances[with_gaps] > 0)]
    width = max(64, _BLOCK_VALUES // max(len(values), layout.design.shape[1] ** 2))
    depths = layout.cells @ np.linalg.lstsq(layout.design, curve.depths)[0][: layout.cells.shape[1]]

    def revise(piece: int) -> None:
        features = with_gaps[piece * width : (piece + 1) * width]
        block = _Block(values[:, features], telling[:, features], noise.take(features), layout)
        counted = block.telling & ~absent_from_block(block.seen, layout.conditions)
        joint = fit_jointly(block.values.T, counted.T, block.noise, layout, curve)
        means = ConditionMeans(joint, block.noise, layout, depths)
        overall = means.stretch((block.counts > 0).T)
        for row, weights in enumerate(contrasts):
            estimate, variance = means.contrast(weights)
            estimates[row, features] = estimate + weights @ shifts
            allowance = (_ALLOWANCE * (weights @ block.gap_shares)) ** 2
            own = variance * means.stretch(np.abs(weights)) ** 2 + allowance
            variances[row, features] = np.where((weights != 0) @ block.gap_counts > 0, own, np.nan)
            joint_variances[row, features] = variance * overall**2 + allowance
            for absent in np.flatnonzero(weights).tolist():
                # Were the contrast 0, the absent condition would lie at this sum of the others.
                expected, size = -weights / weights[absent], abs(weights[absent])
                expected[absent] = 0
                chosen, absence = block.absence(absent, expected, joint)
                if not len(chosen):
                    continue
                at = row, features[chosen]
                absence = absence._replace(
                    offsets=absence.offsets + expected @ shifts - shifts[absent],
                    offset_variances=absence.offset_variances + added[at] / size**2,
                )
                p_values[at], fall = judge_absence(
                    absence, curve, margin / size, block.noise.df[chosen]
                )
                directions[at], limits[at] = -np.sign(weights[absent]), fall * size

    with without_blas_threads():
        for_each(revise, math.ceil(len(with_gaps) / width), width * len(values))
    return revision(outcome)


def _learn_curve(
    values: np.ndarray, telling: np.ndarray, variances: np.ndarray, conditions: np.ndarray
) -> Curve | None:
    if not gaps_follow_intensity(values, telling, conditions):
        return None
    examples = choose_examples(values, telling, variances, conditions)
    return None if examples is None else fit_curve(examples, conditions)


def _warn_of_untested(
    seen: np.ndarray, telling: np.ndarray, layout: Layout, contrasts: np.ndarray
) -> None:
    if layout.cells.shape[0] != layout.cells.shape[1]:  # a curve passes over a missing point
        return
    present = group_counts(seen, layout.conditions) > 0
    lacking = ~present & (group_counts(telling, layout.conditions) > 0)
    compared = np.abs(contrasts)
    if untested := int(((compared @ present > 0) & (compared @ lacking > 0)).any(axis=0).sum()):
        warn(
            "These data do not show that low values go missing more often, so the missing values were "
            f"ignored. {untested:,} feature(s) that a condition lacks have no result for it."
        )


class _Block:
    """Samples x some features."""

    def __init__(
        self, values: np.ndarray, telling: np.ndarray, noise: Noise, layout: Layout
    ) -> None:
        self.values, self.telling, self.noise, self.layout = values, telling, noise, layout
        self.seen = ~np.isnan(values)
        self.counts = group_counts(self.seen, layout.conditions)
        self.gap_counts = group_counts(telling & ~self.seen, layout.conditions)
        self.gap_shares = self.gap_counts / np.maximum(self.gap_counts + self.counts, 1)
        # A pair that shows the feature nowhere may lack it whatever the condition.
        self.placed = telling.copy()
        for codes in layout.fixed_groups:
            self.placed &= ~absent_from_block(self.seen, codes)
        self.placed_counts = group_counts(self.placed, layout.conditions)

    def absence(
        self, absent: int, expected: np.ndarray, joint: JointFit
    ) -> tuple[np.ndarray, Absence]:
        """The features that only ``absent`` lacks, and what the other conditions say of them."""
        chosen = np.flatnonzero(
            (self.counts[expected != 0] > 0).all(axis=0)
            & (self.counts[absent] == 0)
            & (self.placed_counts[absent] > 0)
        )
        layout, home = self.layout, int(expected.argmax())
        at_home, count = layout.conditions == home, layout.cells.shape[1]
        seen = self.seen[:, chosen].T & at_home
        lacking = self.placed[:, chosen].T & (layout.conditions == absent)
        samples_apart = lacking / lacking.sum(axis=1)[:, None] - seen / seen.sum(axis=1)[:, None]
        apart = samples_apart @ layout.design
        apart[:, :count] = expected @ layout.cells - layout.cells[home]
        offsets = np.einsum("ij,ij->i", apart, joint.coefficients[chosen, :-1])
        variances = np.einsum("ij,ijk,ik->i", apart, joint.covariances[chosen, :-1, :-1], apart)
        if layout.subjects is not None and not layout.random:
            subjects_apart = samples_apart @ members(layout.subjects).T
            offsets += (subjects_apart * joint.subject_effects[chosen]).sum(axis=1)
            variances += (subjects_apart**2 * joint.subject_variances[chosen]).sum(axis=1)
        own = self.noise.totals - self.noise.variances + self.noise.of_conditions[home]
        return chosen, Absence(
            nanmean(self.values[at_home][:, chosen], axis=0),
            own[chosen] / self.counts[home, chosen],
            seen,
            self.telling[:, chosen].T & at_home & ~seen,
            lacking,
            offsets,
            variances.clip(0),
        )


def _bounds(
    directions: np.ndarray, limits: np.ndarray, p_values: np.ndarray, df: np.ndarray
) -> Bounds:
    up, down = directions > 0, directions < 0
    t = np.full(directions.shape, np.nan)
    t[up | down] = -special.stdtrit(
        np.broadcast_to(df, t.shape)[up | down], p_values[up | down] / 2
    )
    return Bounds(
        np.select([up, down], ["lower", "upper"], "").astype(object),
        directions * np.maximum(limits, 0) + 0.0,  # adding 0 turns -0 into 0
        np.where(down, -np.inf, limits),
        np.where(up, np.inf, -limits),
        directions * t + 0.0,
        p_values,
    )
