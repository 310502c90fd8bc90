"""Deciding whether values are linear or log2, and converting between the two."""

import numpy as np

from phosphonorm._core.runtime.messages import InputError, check_choice, warn
from phosphonorm._core.runtime.notices import (
    Notice,
    Setting,
)

# No intensity or ratio comes near 2**200, so larger values are not logarithms.
LARGEST_LOG2 = 200.0
LARGEST_USUAL_LOG2 = 64.0
AS_LOG2, AS_LINEAR = Setting("scale", "log2"), Setting("scale", "linear")
LOST_BY_CONCAT = 'anndata.concat drops the recorded scale, unless it gets uns_merge="same".'
Z_SCORES = (
    "Differences of such z-scores are no fold changes, and the tests lose the variances that they "
    "need. Use the values from before that scaling."
)


class NotLog2Error(InputError):
    """Values that are said to be log2 are far too large for it."""

    def __init__(self, message: str, option: str | None = "scale") -> None:
        super().__init__(message, option)


def looks_logged(values: np.ndarray) -> bool:
    """Whether values look like log ratios (often negative) or log intensities (small, symmetric)."""
    sample = _small_values(values)
    if sample.size < 10:
        return False
    low, middle, high = np.quantile(sample, [0.05, 0.5, 0.95])
    return bool(np.mean(sample < 0) > 0.15 or (middle > 3 and high - middle < 2 * (middle - low)))


def surely_logged(values: np.ndarray) -> bool:
    """Whether no linear quantity could give these values, so that a user's word deserves doubt."""
    sample = _small_values(values)
    if sample.size < 20:
        return False
    low, middle, high = np.quantile(sample, [0.02, 0.5, 0.98])
    # Linear intensities span orders of magnitude, and background makes only a few negative.
    return bool(np.mean(sample < 0) > 0.3 or (middle > 10 and 0 < high < 4 * low))


def count_stand_ins(values: np.ndarray, scale: str) -> int:
    """Count the values that are 0 in log2, if they lie apart from intensities far above them."""
    exact, near, usual = (0, 2, 10) if scale == "log2" else (1, 4, 2**10)
    count = sum(np.count_nonzero(sample == exact) for sample in values)
    if not count:
        return 0
    floor = -np.inf if scale == "log2" else 0
    others = [sample[(sample > floor) & (sample != exact)] for sample in values[:: _step(values)]]
    if np.mean(np.concatenate([*others, [exact]]) > usual) <= 0.5:
        return 0  # among ratios and counts it is a value like any other
    neighbours = sum(np.count_nonzero((sample > floor) & (sample <= near)) for sample in values)
    return int(count) if neighbours - count <= count else 0


def looks_like_ratios(values: np.ndarray) -> bool:
    """Whether values look linear although small: near 1 and never negative."""
    sample = _small_values(values)
    return bool(sample.size >= 100 and sample.min() > 0 and np.median(sample) < 3)


def _small_values(values: np.ndarray) -> np.ndarray:
    """A sample of the non-zero values; empty if some are too large for logarithms."""
    sample = values[:: _step(values), :: max(1, values.shape[1] // 500)]
    sample = sample[np.isfinite(sample) & (sample != 0)]
    return sample[:0] if sample.size and sample.max() > LARGEST_USUAL_LOG2 else sample


def _step(values: np.ndarray) -> int:
    """Some twenty samples show what kind of values a table holds."""
    return max(1, values.shape[0] // 20)


def resolve_scale(values: np.ndarray, largest: float, requested: str, recorded: str | None) -> str:
    """Settle the scale from the ``scale`` parameter, the record and the values themselves."""
    check_choice("scale", requested, ("auto", "linear", "log2"))
    scale = recorded if requested == "auto" else requested
    if scale == "log2" and largest > LARGEST_LOG2:
        source = (
            "The data are recorded as log2"
            if requested == "auto"
            else Notice("{log2} was given", log2=AS_LOG2)
        )
        raise NotLog2Error(
            Notice(
                "{source}, but values reach {largest:.3g}, which is no log2 intensity. Use {linear}.",
                source=source,
                largest=largest,
                linear=AS_LINEAR,
            )
        )
    if scale == "linear" and recorded == "log2" and largest <= LARGEST_LOG2:
        raise ValueError(
            Notice(
                "{linear} was given, but the data are already recorded as log2. Leave it out, "
                "or correct uns['phosphonorm']['scale'] if the record is wrong.",
                linear=AS_LINEAR,
            )
        )
    if scale is None and looks_logged(values):
        warn(
            Notice(
                "The values look log-transformed, but no scale is recorded, so they are taken "
                "as linear. Use {log2}, or {linear} to confirm. {concat}",
                log2=AS_LOG2,
                linear=AS_LINEAR,
                concat=LOST_BY_CONCAT,
            )
        )
    return scale or "linear"


def to_log2(values: np.ndarray, scale: str) -> np.ndarray:
    """Return new float64 log2 values. Linear values <= 0 become NaN."""
    if scale == "log2":
        return np.array(values, dtype=np.float64, order="C")
    with np.errstate(divide="ignore", invalid="ignore"):
        logged = np.log2(values, dtype=np.float64, order="C")
    logged[logged == -np.inf] = np.nan
    return logged


def to_linear(values: np.ndarray, scale: str) -> np.ndarray:
    """Return new float64 linear values. Values <= 0 are kept."""
    if scale == "log2":
        return np.exp2(values, dtype=np.float64, order="C")
    return np.array(values, dtype=np.float64, order="C")
