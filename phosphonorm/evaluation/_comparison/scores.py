"""The scores of one fitted candidate on one fold, from its replicates and its anchors."""

import numpy as np

from phosphonorm._core.numerics.summaries import MAD_TO_SD, group_summary, nanmean, nanmedian, rms
from phosphonorm.evaluation._comparison.error_model import replicate_residuals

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
_SMALLEST_GAIN = 0.02  # below it the data are erased, and a ratio of errors would be noise


def replicate_error(values: np.ndarray, conditions: np.ndarray, held_out: np.ndarray) -> float:
    """The root mean square, over the held-out runs, of a robust SD of each one's residuals."""
    residuals = replicate_residuals(values, conditions, held_out)
    return rms(MAD_TO_SD * nanmedian(np.abs(residuals)))


def anchor_error(shifts: np.ndarray, units: np.ndarray) -> float:
    """The root mean square, over samples, of the runs' distance from anchors hidden from the fit."""
    return rms(group_summary(shifts, np.unique(units, return_inverse=True)[1], nanmean))


def precision_and_accuracy(scores: dict[str, float]) -> dict[str, float]:
    return {
        "precision_error": scores["replicate_error"] * _stretch(scores),
        "accuracy_error": rms(np.array([scores[name] for name in ACCURACY if name in scores])),
    }


def overall_error(scores: dict[str, float], signal: float, n_conditions: int) -> float:
    """The error of a fold change, among fold changes whose root mean square is ``signal``.

        e = √(noise² + offset² + batch² 2k / (k - 1)) / gain,  for k conditions
        overall = √(e² + (1 - gain)² max(signal, e)²)

    Dividing by the gain undoes any shrinking of the data, and the second term counts it as bias.
    """
    if np.isinf(stretch := _stretch(scores)):
        return np.inf
    # The batch error is that of the conditions' means about their own mean.
    to_difference = np.sqrt(2 * n_conditions / max(n_conditions - 1, 1))
    by_batch = np.nan_to_num(scores.get("batch_error", 0.0)) * to_difference
    parts = [scores["noise_error"], scores["offset_error"], by_batch]
    error = stretch * float(np.linalg.norm(parts))
    return float(np.hypot(error, (1 - 1 / stretch) * max(signal, error)))


def _stretch(scores: dict[str, float]) -> float:
    """1 / gain, which would restore the planted changes to their size."""
    gain = min(scores["gain"], scores.get("condition_gain", np.inf))
    return 1 / gain if gain > _SMALLEST_GAIN else np.inf
