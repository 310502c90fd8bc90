"""The layers beside ``X``: which of them hold marks, and whether one has the scale on record."""

import math
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from phosphonorm._core.data import record
from phosphonorm._core.data.scale import (
    LARGEST_LOG2,
    looks_like_ratios,
    looks_logged,
    surely_logged,
    to_log2,
)
from phosphonorm._core.runtime.messages import InputError

CORNER = (slice(20), slice(500))  # enough values to tell one matrix from another
# Within a sample, a function of X correlates with it up to rounding. Raw and normalized values
# nearly do, which lets a layer be recognized after X was normalized.
_SAME_VALUES = 0.999
_FEWEST_VALUES = 8
_OTHER_BASES = {"natural logarithms": math.log(2), "log10 values": math.log10(2)}


def dense(matrix: Any) -> np.ndarray:
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


def corner(matrix: Any) -> np.ndarray:
    return dense(matrix[CORNER]).astype(float)


def is_same(one: np.ndarray, other: np.ndarray) -> bool:
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-5, equal_nan=True)


def copy_on_another_scale(adata: AnnData, recorded: str) -> str | None:
    """A layer with the values of X but not its scale, as after ``adata.X = adata.layers[name]``."""
    scales = record.read_record(adata).get("layer_scales", {})
    others = (name for name, scale in scales.items() if scale != recorded and name in adata.layers)
    copies = (name for name in others if is_same(corner(adata.layers[name]), corner(adata.X)))
    return next(copies, None)


def restored_marks(name: str, matrix: Any) -> Any:
    """Marks as booleans again, after an outer concat has padded them with NaN. Else the same."""
    if matrix.dtype == bool or (matrix.dtype != object and name != record.IMPUTED):
        return matrix
    cells = dense(matrix)
    marks = cells == 1
    return marks if (marks | (cells == 0) | pd.isna(cells)).all() else matrix


def imputed_marks(adata: AnnData) -> np.ndarray | None:
    """What an earlier imputer has filled; None if no layer says so."""
    if record.IMPUTED not in adata.layers:
        return None
    marks = restored_marks(record.IMPUTED, adata.layers[record.IMPUTED])
    return dense(marks) if marks.dtype == bool else None


def check_layer_scale(adata: AnnData, layer: str, values: np.ndarray, recorded: str) -> None:
    """Refuse a layer that has been logged or exponentiated outside this package."""
    if (content := _contradiction(adata, layer, values, recorded)) is None:
        return
    advice = (
        "Pass scale='linear' to say so, or scale='log2' if it does hold log2."
        if content == "linear values"
        else "Pass scale='log2' if it holds log2, or scale='linear' if it holds no logarithms. "
        "Multiply ln by 1.443 first, and log10 by 3.322. scanpy's log1p gives ln; "
        "Log2Transformer(layer=...) can take its place."
    )
    raise InputError(
        f"layers[{layer!r}] counts as {recorded} by the record, but seems to hold {content}, "
        f"which would make every fold change wrong. {advice}",
        "scale",
    )


def _contradiction(adata: AnnData, layer: str, values: np.ndarray, recorded: str) -> str | None:
    """What the layer seems to hold, if that is not on the ``recorded`` scale."""
    stored = record.read_record(adata)
    if np.fmax.reduce(values, axis=None) > LARGEST_LOG2:
        return "linear values" if recorded == "log2" else None
    linear_fit, log_fit, slope = _relation_to_x(adata, corner(values))
    if recorded == "log2":
        if linear_fit > max(log_fit, _SAME_VALUES):
            return "linear values"
        if log_fit > _SAME_VALUES:
            bases = (name for name, unit in _OTHER_BASES.items() if abs(slope / unit - 1) < 0.02)
            return next(bases, None)
        is_doubted = layer not in stored.get("layer_scales", {}) and stored.get("looked_logged")
        return "linear values" if is_doubted and looks_like_ratios(values) else None
    if linear_fit > _SAME_VALUES or log_fit > _SAME_VALUES:
        return "logarithms" if log_fit > linear_fit else None
    is_vouched_for = layer in stored.get("layer_scales", {}) or stored.get("looked_logged")
    return "logarithms" if (surely_logged if is_vouched_for else looks_logged)(values) else None


def _relation_to_x(adata: AnnData, values: np.ndarray) -> tuple[float, float, float]:
    """The correlations with linear X and with logged X, and the slope on the latter in log2.

    Each is the median over samples, and NaN where X cannot tell.
    """
    scale = record.recorded_scale(adata)
    fits = []
    if scale is not None and adata.X is not None:
        for sample, log2 in zip(values, to_log2(corner(adata.X), scale), strict=True):
            both = np.isfinite(sample) & (log2 < LARGEST_LOG2)
            sample, log2 = sample[both], log2[both]
            if both.sum() < _FEWEST_VALUES or not np.ptp(sample) or np.ptp(log2) < 1e-6:
                continue
            forms = np.stack([np.exp2(log2), log2, np.logaddexp2(0, log2)])  # the last is log1p
            with np.errstate(invalid="ignore", divide="ignore"):
                correlations = np.nan_to_num(np.corrcoef(sample, forms)[0, 1:])
            logged = 1 + correlations[1:].argmax()
            fits.append((correlations[0], correlations[logged], sample.std() / forms[logged].std()))
    return tuple(np.median(fits, axis=0)) if fits else (np.nan, np.nan, np.nan)
