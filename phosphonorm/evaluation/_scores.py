"""The scores of one fitted candidate on one fold, from its replicates and its anchors."""

import numpy as np

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.reference.run_level import RunLevel
from phosphonorm._core.numerics.summaries import (
    MAD_TO_SD,
    divide,
    group_summary,
    nanmean,
    nanmedian,
    rms,
)

ACCURACY = (
    "loading_error",
    "symmetric_error",
    "one_sided_error",
    "global_shift_error",
    "anchor_error",
    "condition_error",
    "batch_error",
    "background_bias",
    "fold_change_error",
)
_SMALLEST_GAIN = 0.02


def replicate_error(values: np.ndarray, conditions: np.ndarray, held_out: np.ndarray) -> float:
    """A robust SD of held-out runs about the mean of the other runs of their condition."""
    present, filled = ~np.isnan(values), np.nan_to_num(values)
    counts, sums = (
        group_summary(part, conditions, np.sum)[conditions[held_out]] for part in (present, filled)
    )
    others = counts - present[held_out]
    deviations = values[held_out] - divide(sums - filled[held_out], others)
    return rms(MAD_TO_SD * nanmedian(np.abs(deviations) * np.sqrt(others / (others + 1))))


def anchor_error(
    values: np.ndarray,
    reference: Matrix,
    pairs: list[tuple[list[int], list[int]]],
    held_out: np.ndarray,
    units: np.ndarray,
) -> float:
    """How far held-out samples are from where anchors that the fit never saw would put them."""
    anchor_rows = reference.features[[column for _, theirs in pairs for column in theirs]]
    plain = (
        reference.log2()
        - RunLevel.by_profile(reference, without=anchor_rows).log2(reference)[:, None]
    )
    ratios = np.column_stack(
        [_best_seen(plain[:, theirs]) - _best_seen(values[:, ours]) for ours, theirs in pairs]
    )
    offsets = nanmedian(ratios[held_out] - nanmean(ratios[~held_out], axis=0))
    return rms(group_summary(offsets, np.unique(units[held_out], return_inverse=True)[1], nanmean))


def combine(scores: dict[str, float], n_replicates: float) -> dict[str, float]:
    """Add precision, accuracy and their sum: the error of a condition's mean.

    Noise averages out over replicates and bias does not. Dividing by the gain makes shrinking
    useless.
    """
    gain = min(scores["gain"], scores.get("condition_gain", np.inf))
    precision = scores["replicate_error"] / gain if gain > _SMALLEST_GAIN else np.inf
    accuracy = rms(np.array([scores[name] for name in ACCURACY if name in scores]))
    overall = float(np.hypot(precision / np.sqrt(n_replicates), accuracy))
    return {
        "overall_error": overall,
        "precision_error": precision,
        "accuracy_error": accuracy,
        **scores,
    }


def typical_replicates(conditions: np.ndarray) -> float:
    """The harmonic mean of the runs per condition."""
    return float(1 / np.mean(1 / np.bincount(conditions[conditions >= 0])))


def _best_seen(columns: np.ndarray) -> np.ndarray:
    return columns[:, np.isnan(columns).sum(axis=0).argmin()]
