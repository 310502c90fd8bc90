"""What scanpy's ``log1p`` and ``scale`` have done to an AnnData, and undoing the first."""

import math
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from phosphonorm._core.data import record
from phosphonorm._core.data.scale import LARGEST_USUAL_LOG2, looks_logged

_CORNER = (slice(20), slice(500))  # enough values to tell one matrix from another


def log1p_base(adata: AnnData, layer: str | None = None) -> float | None:
    """The base, if ``scanpy.pp.log1p`` has logged this matrix and no step of ours has since.

    scanpy notes the base but not the matrix, and keeps the note when the values are put back.
    """
    if not isinstance(adata, AnnData) or record.LOG1P not in adata.uns:
        return None
    stored = record.read_record(adata)
    if record.recorded_scale(adata, layer) == "log2" or layer in stored.get("layer_scales", {}):
        return None
    matrices = _matrices(adata)
    if layer not in matrices:
        return None
    base, values = noted_base(adata), _corner(matrices[layer])
    if np.fmax.reduce(values, axis=None, initial=0) * math.log2(base) > LARGEST_USUAL_LOG2:
        return None
    if stored.get("saw_log1p"):
        return base if looks_logged(values) and not stored.get("looked_logged") else None
    # Small values, as of RPPA, may be linear. They are if another matrix holds their logarithms.
    logged = np.log1p(np.maximum(values, 0)) / math.log(base)
    others = (_corner(matrix) for name, matrix in matrices.items() if name != layer)
    return None if any(_is_same(logged, other) for other in others) else base


def noted_base(adata: AnnData) -> float:
    note = adata.uns[record.LOG1P]
    return float((note.get("base") if hasattr(note, "get") else None) or math.e)


def undo_log1p(adata: AnnData, layer: str | None, base: float) -> None:
    """In an AnnData that we own, turn that matrix and its copies, also in ``raw``, into log2."""
    matrices = _matrices(adata)
    own = _corner(matrices[layer])
    copies = [name for name, matrix in matrices.items() if _is_same(own, _corner(matrix))]
    record.open_record(adata)
    for name in filter(None, copies):
        adata.layers[name] = log1p_to_log2(matrices[name], base)
        record.record_scale(adata, "log2", name)
    if None not in copies:
        return
    if adata.raw is not None:  # scanpy's tests read it, with the one base that is noted
        raw = adata.raw.to_adata()
        if _is_same(own, _corner(raw.X)) or looks_logged(_corner(raw.X)):
            raw.X = log1p_to_log2(raw.X, base)
            adata.raw = raw
    adata.X = log1p_to_log2(matrices[None], base)
    record.record_scale(adata, "log2", was="linear")


def log1p_to_log2(matrix: Any, base: float) -> np.ndarray:
    """Without the added 1, which shrinks the fold changes of small values. Zeros become NaN."""
    values = np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)
    if (values < 0).any():  # centred or corrected since, so the 1 cannot be taken out
        return values * math.log2(base)
    return np.log2(np.expm1(np.where(values > 0, values, np.nan) * math.log(base)))


def is_scaled(adata: AnnData, values: np.ndarray) -> bool:
    """Whether ``scanpy.pp.scale`` has given each feature the SD 1, with or without centring."""
    if not isinstance(adata, AnnData) or not {"mean", "std"} <= set(adata.var) or len(values) < 3:
        return False
    spreads = values[:, :500].std(axis=0, ddof=1)
    spreads = spreads[spreads > 0]
    return bool(len(spreads) and np.mean(np.abs(spreads - 1) < 0.02) > 0.5)


def _matrices(adata: AnnData) -> dict[str | None, Any]:
    found = {name: adata.layers[name] for name in adata.layers} | {None: adata.X}
    return {name: matrix for name, matrix in found.items() if matrix is not None}


def _corner(matrix: Any) -> np.ndarray:
    part = matrix[_CORNER]
    return np.asarray(part.toarray() if sparse.issparse(part) else part, dtype=float)


def _is_same(one: np.ndarray, other: np.ndarray) -> bool:
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-5, equal_nan=True)
