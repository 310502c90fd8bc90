"""Logarithms in a table: noticing their base, converting it, and keeping them out of sums."""

import math
import re
from collections.abc import Sequence

import numpy as np
from anndata import AnnData

from phosphonorm._core.data import record
from phosphonorm._core.data.containers import anndata_matrix
from phosphonorm._core.data.scale import LARGEST_LOG2, NotLog2Error, looks_logged, surely_logged
from phosphonorm._core.numerics.summaries import nanmean
from phosphonorm._core.runtime.messages import InputError, warn
from phosphonorm.io._build.reading import record_reading
from phosphonorm.io._build.value_checks import some_features

TO_LOG2 = {"log10": math.log2(10), "ln": math.log2(math.e)}
_LARGEST_CONVERTED = 64
# In capitals, LN is a lymph node.
_BASE = {
    "log10": re.compile(r"(?<![a-z])log[\W_]?10(?!\d)", re.IGNORECASE),
    "ln": re.compile(r"(?<![A-Za-z])(ln|log_?e)(?![A-Za-z\d])"),
}
_LARGEST_LOG10 = 14
# The levels of features have an SD of 1.3 to 3.7 in log2, which is this in log10.
_LOG10_SPREAD, _LOG10_LEVEL = (0.4, 1.1), (3, 9.5)
_FEWEST_LEVELS = 100


def converted(name: str, values: np.ndarray, scale: str, choices: list[str]) -> np.ndarray:
    """Return new log2 values, and add that to ``choices``."""
    largest = np.fmax.reduce(values, axis=None, initial=-np.inf)
    message = (
        f"scale={scale!r} was given, but the values of {name} reach {largest:.3g}, which is no "
        f"{scale} intensity."
    )
    if largest > LARGEST_LOG2:
        raise NotLog2Error(f"{message} Pass scale='linear'.")
    if largest * TO_LOG2[scale] > _LARGEST_CONVERTED:
        raise InputError(f"{message} Pass scale='log2' or 'linear'.", option="scale")
    choices.append(f"The values were converted from {scale} to log2.")
    return values * TO_LOG2[scale]


def convert_base(name: str, adata: AnnData, scale: str) -> None:
    """Turn the values of an AnnData that we own into log2."""
    recorded, values = record.recorded_scale(adata), anndata_matrix(adata)
    was_linear = recorded == "linear" and not record.read_record(adata).get("looked_logged")
    if recorded is not None and not (was_linear and looks_logged(values)):  # logged by hand since
        raise InputError(
            f"scale={scale!r} was given, but {name} is recorded as {recorded}. Leave scale out.",
            option="scale",
        )
    choices: list[str] = []
    adata.X = converted(name, values, scale, choices)
    record_reading(adata, {}, choices)
    record.record_scale(adata, "log2", was=recorded)


def refuse_summing_logs(name: str, values: np.ndarray, scale: str | None, option: str) -> None:
    """``option`` is "multiplicity" if that asked for the sums, and otherwise "table"."""
    is_stated = scale == "log2" and not (values > LARGEST_LOG2).any()
    if is_stated or (scale is None and surely_logged(values)):
        remedy = "Use multiplicity='expand'" if option == "multiplicity" else "Undo the logarithm"
        raise InputError(
            f"The values of {name} are or look log-transformed, and logarithms do not add up. "
            f"{remedy}, or pass scale='linear' if they are not logged.",
            option=option,
        )


def warn_of_base(name: str, values: np.ndarray, labels: Sequence[str], quantity: str) -> None:
    """For logarithms whose base the format does not state."""
    some = some_features(values)
    if not some.size:
        return
    for scale, pattern in _BASE.items():
        is_named = pattern.search(quantity) or all(map(pattern.search, labels))
        if is_named and (scale == "ln" or np.nanmax(some) < _LARGEST_LOG10):
            warn(f"The headers of {name} say {scale}. {base_advice(scale)}")
            return
    low, middle, high = np.quantile(nanmean(some, axis=0), [0.25, 0.5, 0.75])
    if (
        some.shape[1] >= _FEWEST_LEVELS
        and _LOG10_LEVEL[0] < middle < _LOG10_LEVEL[1]
        and _LOG10_SPREAD[0] < (high - low) / 1.349 < _LOG10_SPREAD[1]
    ):
        warn(
            f"The values of {name} are small and close together for log2 intensities, and look "
            f"like log10. {base_advice('log10')}"
        )


def base_advice(scale: str) -> str:
    factor = "3.3" if scale == "log10" else "1.4"
    return (
        f"If so, pass scale={scale!r} (--scale {scale}): taken as log2, they would give fold "
        f"changes {factor} times too small."
    )
