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
from phosphonorm._core.runtime.notices import Notice, Setting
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
_LINEAR = Setting("scale", "linear")


def converted(name: str, values: np.ndarray, scale: str, choices: list[str]) -> np.ndarray:
    """Return new log2 values, and add that to ``choices``."""
    largest = np.fmax.reduce(values, axis=None, initial=-np.inf)
    fault = Notice(
        "{given} was given, but the values of {table} reach {largest:.3g}, which is no {scale} "
        "intensity.",
        given=Setting("scale", scale),
        table=name,
        largest=largest,
        scale=scale,
    )
    if largest > LARGEST_LOG2:
        raise NotLog2Error(Notice("{fault} Use {linear}.", fault=fault, linear=_LINEAR))
    if largest * TO_LOG2[scale] > _LARGEST_CONVERTED:
        raise InputError(
            Notice(
                "{fault} Use {log2} or {linear}.",
                fault=fault,
                log2=Setting("scale", "log2"),
                linear=_LINEAR,
            ),
            option="scale",
        )
    choices.append(f"The values were converted from {scale} to log2.")
    return values * TO_LOG2[scale]


def convert_base(name: str, adata: AnnData, scale: str) -> None:
    """Turn the values of an AnnData that we own into log2."""
    recorded, values = record.recorded_scale(adata), anndata_matrix(adata)
    was_linear = recorded == "linear" and not record.read_record(adata).get("looked_logged")
    if recorded is not None and not (was_linear and looks_logged(values)):  # logged by hand since
        raise InputError(
            Notice(
                "{given} was given, but {table} is recorded as {recorded}. Leave {option} out.",
                given=Setting("scale", scale),
                table=name,
                recorded=recorded,
                option=Setting("scale"),
            ),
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
        expand = Notice("Use {expand}", expand=Setting("multiplicity", "expand"))
        raise InputError(
            Notice(
                "The values of {table} are or look log-transformed, and logarithms do not add up. "
                "{remedy}, or use {linear} if they are not logged.",
                table=name,
                remedy=expand if option == "multiplicity" else "Undo the logarithm",
                linear=_LINEAR,
            ),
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
            warn_of_other_base(f"The headers of {name} say {scale}.", scale)
            return
    low, middle, high = np.quantile(nanmean(some, axis=0), [0.25, 0.5, 0.75])
    if (
        some.shape[1] >= _FEWEST_LEVELS
        and _LOG10_LEVEL[0] < middle < _LOG10_LEVEL[1]
        and _LOG10_SPREAD[0] < (high - low) / 1.349 < _LOG10_SPREAD[1]
    ):
        warn_of_other_base(
            f"The values of {name} are small and close together for log2 intensities, and look "
            "like log10.",
            "log10",
        )


def warn_of_other_base(evidence: str, scale: str) -> None:
    warn(
        Notice(
            "{evidence} If so, use {option}: taken as log2, they would give fold changes "
            "{factor:.1f} times too small.",
            evidence=evidence,
            option=Setting("scale", scale),
            factor=TO_LOG2[scale],
        )
    )
