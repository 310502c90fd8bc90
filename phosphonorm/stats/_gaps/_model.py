"""From the plain fit to one that uses the gaps."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from phosphonorm._core.numerics.summaries import nanmean
from phosphonorm._core.runtime.messages import warn
from phosphonorm._core.runtime.threads import for_each, without_blas_threads
from phosphonorm.stats._gaps._absent import Absence, judge_absence
from phosphonorm.stats._gaps._curve import Curve, fit_curve
from phosphonorm.stats._gaps._examples import bulk_shifts, choose_examples, gaps_follow_intensity
from phosphonorm.stats._gaps._joint import JointFit, estimate_contrast, fit_jointly
from phosphonorm.stats._gaps._layout import Layout, absent_from_block, group_counts, lay_out
from phosphonorm.stats._gaps._plexes import silent_gaps
from phosphonorm.stats._linear import Fit
from phosphonorm.stats._moderation import Moderated

_BLOCK_VALUES = 2**18
# The curve fits any one feature only roughly, and bounds use up part of the test's 5%. So a fold
# change gets this further SD (log2), times the difference between the conditions' shares of gaps.
_ALLOWANCE = 0.15


class Bounds(NamedTuple):
    """Contrasts x features; NaN where ``side`` is empty. ``log2fc`` is the limit, but not past 0."""

    side: np.ndarray
    log2fc: np.ndarray
    ci_low: np.ndarray
    ci_high: np.ndarray
    t: np.ndarray
    p_value: np.ndarray


def model_gaps(
    values: np.ndarray,
    design: np.ndarray,
    contrasts: np.ndarray,
    fit: Fit,
    moderated: Moderated,
    *,
    blocks: Sequence[np.ndarray] = (),
    margin: float = 0.0,
    added_variances: np.ndarray | float = 0.0,
    weights: np.ndarray | None = None,
) -> tuple[Fit, Bounds]:
    """Revise the plain fit of samples x features by their gaps, and bound what it cannot estimate.

    ``blocks`` holds the codes of each categorical term of the design. ``added_variances`` is any
    further error of the contrasts; only the bounds take it in. ``weights`` are those of the fit.
    """
    shape = fit.estimates.shape
    directions, limits, p_values = np.zeros(shape), np.full(shape, np.nan), np.full(shape, np.nan)
    layout, seen = lay_out(design, blocks), ~np.isnan(values)
    if seen.all():
        return fit, _bounds(directions, limits, p_values, moderated.df)
    shifts = bulk_shifts(values, layout.conditions)
    values = values - shifts[layout.conditions, None]
    telling = ~silent_gaps(seen, nanmean(values, axis=0), layout)
    curve = _learn_curve(values, telling, moderated.variances, layout.conditions)
    if curve is None:
        _warn_of_untested(seen, telling, layout, contrasts)
        return fit, _bounds(directions, limits, p_values, moderated.df)

    estimates, unscaled = fit.estimates.copy(), fit.unscaled_variances.copy()
    added = np.broadcast_to(added_variances, shape)
    weights = np.broadcast_to(1.0 if weights is None else weights, values.shape)
    with_gaps = np.flatnonzero((telling & ~seen).any(axis=0) & (fit.df + moderated.df > 0))
    with_gaps = with_gaps[seen.any(axis=0)[with_gaps] & (moderated.variances[with_gaps] > 0)]
    width = max(64, _BLOCK_VALUES // max(len(design), design.shape[1] ** 2))

    def revise(piece: int) -> None:
        features = with_gaps[piece * width : (piece + 1) * width]
        block = _Block(values[:, features], telling[:, features], layout)
        joint = fit_jointly(
            block.values.T,
            weights[:, features].T,
            (block.telling & ~absent_from_block(block.seen, layout.conditions)).T,
            moderated.variances[features],
            layout,
            curve,
        )
        for row, contrast in enumerate(contrasts):
            treated, control = int(contrast.argmax()), int(contrast.argmin())
            estimate, variance = estimate_contrast(joint, contrast, layout, curve)
            estimate += shifts[treated] - shifts[control]
            variance += (_ALLOWANCE * block.imbalance(treated, control)) ** 2
            revised = block.has_gaps(treated, control) & ~np.isnan(estimates[row, features])
            estimates[row, features[revised]] = estimate[revised]
            unscaled[row, features[revised]] = (variance / joint.variances)[revised]
            for direction, home, other in ((1, treated, control), (-1, control, treated)):
                chosen, absence = block.absence(home, other, joint, added[row, features])
                absence = absence._replace(offsets=absence.offsets + shifts[home] - shifts[other])
                at = row, features[chosen]
                directions[at] = direction
                p_values[at], limits[at] = judge_absence(absence, curve, margin)

    with without_blas_threads():
        for_each(revise, math.ceil(len(with_gaps) / width), width * len(design))
    revised_fit = fit._replace(estimates=estimates, unscaled_variances=unscaled)
    return revised_fit, _bounds(directions, limits, p_values, moderated.df)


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
    present = group_counts(seen, layout.conditions) > 0
    lacking = ~present & (group_counts(telling, layout.conditions) > 0)
    compared = np.abs(contrasts[:, : layout.n_conditions])
    if untested := int(((compared @ present > 0) & (compared @ lacking > 0)).any(axis=0).sum()):
        warn(
            "These data do not show that low values go missing more often, so the gaps were "
            f"ignored. {untested:,} feature(s) that a condition lacks have no result for it."
        )


class _Block:
    """Samples x some features."""

    def __init__(self, values: np.ndarray, telling: np.ndarray, layout: Layout) -> None:
        self.values, self.telling, self.layout = values, telling, layout
        self.seen = ~np.isnan(values)
        self.counts = group_counts(self.seen, layout.conditions)
        self.gap_counts = group_counts(telling & ~self.seen, layout.conditions)
        # A pair that shows the feature nowhere may lack it whatever the condition.
        self.placed = telling.copy()
        for codes in layout.blocks:
            self.placed &= ~absent_from_block(self.seen, codes)
        self.placed_counts = group_counts(self.placed, layout.conditions)

    def has_gaps(self, treated: int, control: int) -> np.ndarray:
        return self.gap_counts[treated] + self.gap_counts[control] > 0

    def imbalance(self, treated: int, control: int) -> np.ndarray:
        """The difference between the two conditions' shares of gaps."""
        pair = [treated, control]
        shares = self.gap_counts[pair] / np.maximum(self.gap_counts[pair] + self.counts[pair], 1)
        return shares[0] - shares[1]

    def absence(
        self, home: int, other: int, joint: JointFit, added_variances: np.ndarray
    ) -> tuple[np.ndarray, Absence]:
        """The features that ``home`` has and ``other`` lacks, and what is known of them."""
        chosen = np.flatnonzero(
            (self.counts[home] > 0) & (self.counts[other] == 0) & (self.placed_counts[other] > 0)
        )
        conditions, count = self.layout.conditions, self.layout.n_conditions
        seen = self.seen[:, chosen].T & (conditions == home)
        lacking = self.placed[:, chosen].T & (conditions == other)
        terms = self.layout.design[:, count:]
        apart = (lacking / lacking.sum(axis=1)[:, None] - seen / seen.sum(axis=1)[:, None]) @ terms
        covariances = joint.covariances[chosen, count:-1, count:-1]
        return chosen, Absence(
            nanmean(self.values[conditions == home][:, chosen], axis=0),
            joint.variances[chosen] / self.counts[home, chosen],
            seen,
            self.telling[:, chosen].T & (conditions == home) & ~seen,
            lacking,
            np.einsum("ij,ij->i", apart, joint.coefficients[chosen, count:-1]),
            np.einsum("ij,ijk,ik->i", apart, covariances, apart).clip(0) + added_variances[chosen],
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
