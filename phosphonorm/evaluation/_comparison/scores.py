"""The scores of one fitted candidate on one fold, from its replicates and its anchors."""

import numpy as np

from phosphonorm._core.numerics.summaries import MAD_TO_SD, group_summary, nanmean, nanmedian, rms
from phosphonorm.evaluation._comparison.yardstick import from_replicates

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
    return rms(MAD_TO_SD * nanmedian(np.abs(from_replicates(values, conditions, held_out))))


def anchor_error(shifts: np.ndarray, units: np.ndarray) -> float:
    """From what held-out runs lack to meet anchors that the fit never saw."""
    return rms(group_summary(shifts, np.unique(units, return_inverse=True)[1], nanmean))


def precision_and_accuracy(scores: dict[str, float]) -> dict[str, float]:
    return {
        "precision_error": scores["replicate_error"] * _stretch(scores),
        "accuracy_error": rms(np.array([scores[name] for name in ACCURACY if name in scores])),
    }


def overall_error(scores: dict[str, float], signal: float, n_conditions: int) -> float:
    """The error of a fold change, among fold changes whose root mean square is ``signal``.

    Shrinking the data is first undone, so that it gains nothing, and then counts as an error.
    """
    if np.isinf(stretch := _stretch(scores)):
        return np.inf
    # From the conditions' means about their own mean, to the difference of two.
    by_batch = np.nan_to_num(scores.get("batch_error", 0.0)) * np.sqrt(
        2 * n_conditions / max(n_conditions - 1, 1)
    )
    parts = [scores["noise_error"], scores["offset_error"], by_batch]
    error = stretch * float(np.linalg.norm(parts))
    return float(np.hypot(error, (1 - 1 / stretch) * max(signal, error)))


def _stretch(scores: dict[str, float]) -> float:
    """What would restore the planted changes to their size."""
    gain = min(scores["gain"], scores.get("condition_gain", np.inf))
    return 1 / gain if gain > _SMALLEST_GAIN else np.inf
