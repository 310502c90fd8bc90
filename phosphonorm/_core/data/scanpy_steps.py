"""What scanpy's ``log1p`` and ``scale`` have done to an AnnData, and undoing the first."""

import math
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data import record
from phosphonorm._core.data.layers import CORNER, corner, dense, is_same
from phosphonorm._core.data.scale import LARGEST_USUAL_LOG2, looks_logged
from phosphonorm._core.runtime.messages import warn

_LOPSIDED = 1.5  # the upper tail's length over the lower one's


def log1p_base(adata: AnnData, layer: str | None = None) -> float | None:
    """The base, if ``scanpy.pp.log1p`` has logged this matrix and no step of ours has since.

    scanpy notes the base but not the matrix, and keeps the note when the values are put back.
    """
    if not isinstance(adata, AnnData) or not record.has_scanpy_note(adata):
        return None
    stored = record.read_record(adata)
    if record.recorded_scale(adata, layer) == "log2" or layer in stored.get("layer_scales", {}):
        return None
    matrices = _matrices(adata)
    if layer not in matrices:
        return None
    base, values = float(record.noted_base(adata)), corner(matrices[layer])
    if np.fmax.reduce(values, axis=None, initial=0) * math.log2(base) > LARGEST_USUAL_LOG2:
        return None
    if stored.get("saw_log1p"):
        return base if looks_logged(values) and not stored.get("looked_logged") else None
    # Small values, as of RPPA, may be linear. They are if another matrix holds their logarithms.
    logged = np.log1p(np.maximum(values, 0)) / math.log(base)
    others = (corner(matrix) for name, matrix in matrices.items() if name != layer)
    return None if any(is_same(logged, other) for other in others) else base


def note_log2_layer(adata: AnnData, before: AnnData) -> None:
    """scanpy has one note for all matrices. Give it to a layer in log2, unless X needs it."""
    scale = record.recorded_scale(adata)
    if scale == "log2" or log1p_base(before):
        return
    if scale == "linear" or adata.X is None or not looks_logged(corner(adata.X)):
        record.note_log2(adata)


def logged_again(adata: AnnData) -> bool:
    """For log2 values with a note. Releases and users note base 2, so there the values must tell."""
    if record.noted_base(adata) != 2:
        return True
    values = corner(adata.X)
    values = values[~np.isnan(values)]
    # log2 intensities of 20 +- 2 become 4.4 +- 0.14. One feature may be as narrow, but not many.
    is_narrow = values.size and values.min() > 3 and 0 < values.std() < 0.3
    return bool(is_narrow and adata.n_vars >= 20 and np.exp2(values.max()) < LARGEST_USUAL_LOG2)


def undo_log1p(adata: AnnData, layer: str | None, base: float) -> None:
    """In an AnnData that we own, turn that matrix and its copies, also in ``raw``, into log2."""
    matrices = _matrices(adata)
    own = corner(matrices[layer])
    copies = [name for name, matrix in matrices.items() if is_same(own, corner(matrix))]
    record.open_record(adata)
    for name in filter(None, copies):
        adata.layers[name] = log1p_to_log2(matrices[name], base)
        record.record_scale(adata, "log2", name)
    if None not in copies:
        return
    if adata.raw is not None:  # scanpy's tests read it, with the one base that is noted
        raw = adata.raw.to_adata()
        if is_same(own, corner(raw.X)) or looks_logged(corner(raw.X)):
            raw.X = log1p_to_log2(raw.X, base)
            adata.raw = raw
    adata.X = log1p_to_log2(matrices[None], base)
    record.record_scale(adata, "log2", was="linear")


def log1p_to_log2(matrix: Any, base: float) -> np.ndarray:
    """Without the added 1, which shrinks the fold changes of small values. Zeros become NaN."""
    values = dense(matrix)
    if (values < 0).any():  # centred or corrected since, so the 1 cannot be taken out
        return values * math.log2(base)
    log2 = np.log2(np.expm1(np.where(values > 0, values, np.nan) * math.log(base)))
    if _look_linear(values, log2):
        warn(
            "The values are taken as logarithms, as scanpy's log1p has noted in uns['log1p'], but "
            "they look linear. If you have put the linear values back, delete that note, or every "
            "fold change will be too large."
        )
    return log2


def is_scaled(adata: AnnData, values: np.ndarray) -> bool:
    """Whether ``scanpy.pp.scale`` has given each feature the SD 1, with or without centring.

    After clipping, or with some samples dropped, it shows in that the noted means and SDs are gone.
    """
    if not isinstance(adata, AnnData) or not {"mean", "std"} <= set(adata.var) or len(values) < 3:
        return False
    spreads = values[:, :500].std(axis=0, ddof=1)
    if not (varies := spreads > 0).any():
        return False
    if np.mean(np.abs(spreads[varies] - 1) < 0.02) > 0.5:
        return True
    noted = adata.var[["mean", "std"]].iloc[:500].apply(pd.to_numeric, errors="coerce")
    noted_mean = noted["mean"].abs().median()
    mean, sd = np.median(np.abs(values[:, :500].mean(axis=0)[varies])), np.median(spreads[varies])
    # Values from before the scaling would still be wide where the note says so.
    follows_note = np.std(np.log(spreads[varies] / noted["std"][varies])) < np.std(
        np.log(spreads[varies])
    )
    return bool(mean < min(1, noted_mean / 2) and 0.5 < sd < 1.2 and not follows_note)


def _look_linear(values: np.ndarray, log2: np.ndarray) -> bool:
    """Whether values are lopsided as ``log2``, and far less so once they are logged themselves."""
    totals = np.nansum(np.exp2(log2[CORNER[0]], dtype=float), axis=1)
    if np.allclose(totals, totals[0], rtol=1e-3):  # normalize_total came before the logarithm
        return False
    own = values[CORNER]
    return _skew(log2[CORNER]) > max(math.log(_LOPSIDED), 2 * abs(_skew(np.log(own[own > 0]))))


def _skew(values: np.ndarray) -> float:
    """The log ratio of the upper tail's length to the lower one's; 0 where that cannot be told."""
    values = values[np.isfinite(values)]
    if len(values) < 200:
        return 0.0
    lower, upper = np.diff(np.quantile(values, [0.05, 0.5, 0.95]))
    return math.log(upper / lower) if lower > 0 and upper > 0 else 0.0


def _matrices(adata: AnnData) -> dict[str | None, Any]:
    found = {name: adata.layers[name] for name in adata.layers} | {None: adata.X}
    return {name: matrix for name, matrix in found.items() if matrix is not None}
