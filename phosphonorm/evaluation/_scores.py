"""The scores of one fitted candidate on one fold, from its replicates and its anchors."""

import numpy as np

from phosphonorm._core.batch import Batch
from phosphonorm._core.numerics import (
    MAD_TO_SD,
    divide,
    group_summary,
    log2_sample_medians,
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
    reference: Batch,
    pairs: list[tuple[list[int], list[int]]],
    held_out: np.ndarray,
    units: np.ndarray,
) -> float:
    """How far held-out samples are from where anchors that the fit never saw would put them."""
    plain = reference.log2() - log2_sample_medians(reference)[:, None]
    ratios = np.column_stack(
        [_best_seen(plain[:, theirs]) - _best_seen(values[:, ours]) for ours, theirs in pairs]
    )
    offsets = nanmedian(ratios[held_out] - nanmean(ratios[~held_out], axis=0))
    return rms(group_summary(offsets, np.unique(units[held_out], return_inverse=True)[1], nanmean))


def combine(scores: dict[str, float]) -> dict[str, float]:
    """Add precision, accuracy and overall error. Dividing by the gain makes shrinking useless."""
    precision = (
        scores["replicate_error"] / scores["gain"] if scores["gain"] > _SMALLEST_GAIN else np.inf
    )
    accuracy = rms(np.array([scores[name] for name in ACCURACY if name in scores]))
    overall = float(np.hypot(precision, accuracy))
    return {
        "overall_error": overall,
        "precision_error": precision,
        "accuracy_error": accuracy,
        **scores,
    }


def _best_seen(columns: np.ndarray) -> np.ndarray:
    return columns[:, np.isnan(columns).sum(axis=0).argmin()]
