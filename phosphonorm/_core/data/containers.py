"""AnnData, DataFrames and arrays into a Matrix, and a Result back into the same kind."""

import copy
import math
from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse
from sklearn.utils import check_array

from phosphonorm._core.data import record, scanpy_steps
from phosphonorm._core.data.layers import (
    check_layer_scale,
    copy_on_another_scale,
    dense,
    imputed_marks,
    restored_marks,
)
from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.data.precursors import is_localization_layer
from phosphonorm._core.data.scale import (
    AS_LINEAR,
    AS_LOG2,
    LARGEST_LOG2,
    LOST_BY_CONCAT,
    Z_SCORES,
    count_stand_ins,
    looks_like_ratios,
    looks_logged,
    resolve_scale,
    surely_logged,
)
from phosphonorm._core.runtime.messages import InputError, listing, warn
from phosphonorm._core.runtime.notices import Notice, Setting


def unpack(
    X: Any,
    *,
    scale: str = "auto",
    layer: str | None = None,
    any_scale: bool = False,
    insist: bool = False,
) -> Matrix:
    """Validate a container.

    ``any_scale`` is for steps that do not compute with the values. ``insist`` is for those whose
    results get published: they refuse to take sure logarithms for linear values.
    """
    check_container(X)
    if isinstance(X, AnnData):
        values, obs, var = anndata_matrix(X, layer), X.obs, X.var
        is_scaled = not any_scale and warn_if_scaled(X, values)
        if (any_scale or scale != "linear") and (base := scanpy_steps.log1p_base(X, layer)):
            values = scanpy_steps.log1p_to_log2(values, base)
            if not any_scale:
                warn_of_log1p(values, base, None if scale == "auto" else scale)
        named = (True, True)
    else:
        if layer is not None:
            raise ValueError(f"layer={layer!r} needs an AnnData; got {type(X).__name__}.")
        values = _float_matrix(X)
        if isinstance(X, pd.DataFrame):
            rows, columns = X.index.to_flat_index(), X.columns.to_flat_index()
        else:
            rows, columns = pd.RangeIndex(values.shape[0]), pd.RangeIndex(values.shape[1])
        obs, var = pd.DataFrame(index=rows), pd.DataFrame(index=columns)
        named, is_scaled = (_has_labels(rows), _has_labels(columns)), False

    largest = float(np.fmax.reduce(values, axis=None))
    smallest = float(np.fmin.reduce(values, axis=None))
    if np.isinf(largest) or np.isinf(smallest):
        row, column = np.argwhere(np.isinf(values))[0]
        raise ValueError(
            f"Sample {listing([obs.index[row]])} holds infinity at feature "
            f"{listing([var.index[column]])}. Replace it with NaN; log2(0) is a common source."
        )
    recorded, imputed, layers = scale_on_record(X, layer), None, {}
    if isinstance(X, AnnData):
        imputed = imputed_marks(X)
        layers = {
            name: dense(restored_marks(name, X.layers[name]))
            for name in filter(is_localization_layer, X.layers)
        }
    if any_scale:
        return Matrix(
            values, recorded or "linear", obs, var, *named, imputed, layers, recorded is not None
        )
    is_log1p = scanpy_steps.log1p_base(X, layer) is not None
    if scale == "linear" and (is_log1p or layer is not None):
        recorded = None  # the user's word goes before scanpy's note, and a layer may be hand-made
    if scale == "auto" and recorded is not None and not (is_scaled or is_log1p):
        if layer is None:
            _warn_if_record_is_stale(X, values, recorded)
        else:
            check_layer_scale(X, layer, values, recorded)
    is_known = scale != "auto" or recorded is not None or largest > LARGEST_LOG2
    if insist and not is_known and _is_surely_logged(X, layer, values):
        raise InputError(
            Notice(
                "The values look log-transformed, but no scale is recorded. Use {log2}, or "
                "{linear} if they are not. {concat}",
                log2=AS_LOG2,
                linear=AS_LINEAR,
                concat=LOST_BY_CONCAT,
            ),
            "scale",
        )
    scale = resolve_scale(values, largest, scale, recorded)
    if scale == "log2" and smallest == 0 and imputed is None:
        _warn_of_stand_in_zeros(values)
    return Matrix(values, scale, obs, var, *named, imputed, layers, is_known)


def check_container(X: Any) -> None:
    """Refuse what holds no plain matrix. numpy would search it for numbers, at times for ever."""
    if isinstance(X, AnnData):
        if isinstance(X.obs, pd.DataFrame) and isinstance(X.var, pd.DataFrame):
            return
        raise TypeError("This AnnData is lazy. Load it first: pass adata.to_memory().")
    if sparse.issparse(X):
        return
    innermost = X
    while isinstance(innermost, list | tuple) and innermost:
        innermost = innermost[0]
    if isinstance(getattr(X, "mod", None), Mapping):
        advice = f"Pass one modality, as in mdata[name]. It has: {listing(X.mod)}."
    elif isinstance(X, str | PathLike):
        advice = "Read the file with phosphonorm.read first."
    elif isinstance(X, Mapping) or (innermost is not X and hasattr(innermost, "obs")):
        advice = "Pass one table, or join several with anndata.concat or pandas.DataFrame."
    elif isinstance(X, list | tuple) or hasattr(X, "__array__"):
        return
    else:
        advice = "Convert it to one of these" + (
            " with to_adata()." if hasattr(X, "to_adata") else "."
        )
    raise TypeError(
        f"The data must be an AnnData, a DataFrame or an array, with samples in rows; got "
        f"{type(X).__name__}. {advice}"
    )


def scale_on_record(X: Any, layer: str | None = None) -> str | None:
    """The scale that :func:`unpack` will find. It turns scanpy's logarithms into log2."""
    if isinstance(X, AnnData):
        return "log2" if scanpy_steps.log1p_base(X, layer) else record.recorded_scale(X, layer)
    return X.attrs.get(record.KEY, {}).get("scale") if isinstance(X, pd.DataFrame) else None


def pack(
    X: Any,
    result: Result,
    *,
    layer: str | None,
    scale: str | None,
    step: str,
    params: dict,
    is_scale_known: bool = True,
) -> Any:
    """Return ``result`` in the kind of container that ``X`` is.

    ``scale`` is the one that the input was taken to have. It is recorded only if it is known.
    """
    kept = slice(None) if result.kept_features is None else result.kept_features
    new_scale = result.scale or (scale if is_scale_known else None)
    if isinstance(X, pd.DataFrame):
        frame = pd.DataFrame(result.values, index=X.index, columns=X.columns[kept], copy=False)
        frame.attrs = copy.deepcopy(X.attrs)
        if new_scale == "log2" or (new_scale and record.KEY in frame.attrs):
            frame.attrs[record.KEY] = {
                "scale": new_scale,
                "looked_logged": looks_logged(result.values),
            }
        return frame
    if not isinstance(X, AnnData):
        return result.values

    source = in_memory(X) if scale == "linear" else without_log1p(X, layer)
    out = copy_anndata(
        source if result.kept_features is None else source[:, kept], result.values, layer
    )
    for name, column in result.obs.items():
        out.obs[name] = column
    for name, column in result.var.items():
        out.var[name] = column
    for name, matrix in result.layers.items():
        out.layers[name] = matrix
    if result.imputed is not None:
        earlier = out.layers.get(record.IMPUTED)
        if earlier is not None and earlier.dtype != bool:
            raise ValueError(
                f"layers[{record.IMPUTED!r}] holds values, but is needed for marks. Rename that "
                "layer."
            )
        marks = result.imputed if earlier is None else result.imputed | dense(earlier)
        out.layers[record.IMPUTED] = marks
    record.record_step(out, step, params)
    if new_scale is not None:
        record.record_scale(out, new_scale, layer, was=scale)
    elif scale is not None and layer is None and _is_surely_logged(X, None, anndata_matrix(source)):
        out.uns[record.KEY]["looked_logged"] = True  # the result itself may no longer show it
    if new_scale == "log2" and layer is not None:
        scanpy_steps.note_log2_layer(out, source)
    return out


def refuse_shuffled_positions(index: pd.Index, what: str) -> None:
    """Labels 0 to n - 1 in another order could mean their old positions, or their new ones."""
    if index.dtype.kind in "iu" and _has_labels(index) and not _has_labels(index.sort_values()):
        raise ValueError(
            f"The {what} of one table are numbered {listing(index, 3)}, and those of the other "
            f"have no names, so it is unclear how they match. Name the {what} of both."
        )


def in_memory(adata: AnnData) -> AnnData:
    check_container(adata)
    return adata.to_memory() if adata.isbacked else adata


def without_log1p(adata: AnnData, layer: str | None = None) -> AnnData:
    """A copy in log2 if scanpy has logged the matrix, and otherwise the same object."""
    adata = in_memory(adata)
    if base := scanpy_steps.log1p_base(adata, layer):
        adata = adata.copy()
        scanpy_steps.undo_log1p(adata, layer, base)
    return adata


def warn_of_log1p(log2: np.ndarray, base: float, stated: str | None) -> None:
    """For values that were converted from scanpy's logarithms; ``stated`` is the user's scale."""
    if surely_logged(np.exp2(log2[:20])):
        warn(
            "The values look as if they were logarithms before scanpy's log1p. If they were logged "
            "twice, every fold change is wrong: leave log1p out."
        )
    noted = {2: "log2", 10: "log10", math.e: "ln"}.get(base, f"base {base:g}")
    if stated not in (None, noted):
        warn(
            Notice(
                "{given} was given, but scanpy's log1p has noted {noted} in uns['log1p'], and "
                "the values are taken as that. If you have converted them since, delete that note.",
                given=Setting("scale", stated),
                noted=noted,
            )
        )


def warn_if_scaled(adata: AnnData, values: np.ndarray) -> bool:
    if is_scaled := scanpy_steps.is_scaled(adata, values):
        warn(
            Notice(
                "scanpy's scale has given each feature the SD 1. {why}",
                kind="z-scores",
                why=Z_SCORES,
            )
        )
    return is_scaled


def as_working_copy(
    adata: AnnData, scale: str = "auto", layer: str | None = None, *, takes_values: bool = False
) -> AnnData:
    """A copy with the chosen matrix dense in X and its scale on record, so that no step need ask.

    If it ``takes_values``, they are not copied, and the caller must drop ``adata``.
    """
    data = unpack(adata, scale=scale, layer=layer)
    source = in_memory(adata) if data.scale == "linear" else without_log1p(adata, layer)
    out = copy_anndata(
        source, np.array(data.values, order="C", copy=None if takes_values else True)
    )
    record.open_record(out)
    record.record_scale(out, data.scale)
    return out


def copy_anndata(adata: AnnData, values: np.ndarray, layer: str | None = None) -> AnnData:
    """Copy everything but the one matrix that ``values`` replaces."""

    def copied(mapping: Any, skip: str | None = None) -> dict[str, Any]:
        return {key: mapping[key].copy() for key in mapping if key not in (None, skip)}

    layers = {
        name: restored_marks(name, matrix) for name, matrix in copied(adata.layers, layer).items()
    }
    if layer is not None:
        layers[layer] = values
        values = None if adata.X is None else adata.X.copy()  # type: ignore[assignment]
    out = AnnData(
        X=values,
        obs=adata.obs.copy(),
        var=adata.var.copy(),
        uns=copy.deepcopy(dict(adata.uns)),
        layers=layers,
        obsm=copied(adata.obsm),
        varm=copied(adata.varm),
        obsp=copied(adata.obsp),
        varp=copied(adata.varp),
    )
    if adata.raw is not None:
        out.raw = adata.raw.to_adata()
    return out


def anndata_matrix(adata: AnnData, layer: str | None = None) -> np.ndarray:
    """The values as they are stored, dense and as floats."""
    layers = [name for name in adata.layers if name is not None]
    if layer is not None and layer not in layers:
        raise ValueError(f"layer={layer!r} is not in layers, which has: {listing(layers)}.")
    adata = in_memory(adata)
    matrix = adata.X if layer is None else adata.layers[layer]
    if matrix is None:
        raise ValueError(f"The AnnData has no X. Pass layer=, one of: {listing(layers)}.")
    return _float_matrix(matrix)


def _float_matrix(matrix: Any) -> np.ndarray:
    if isinstance(matrix, pd.DataFrame):
        text = (
            [name for name, column in matrix.items() if _is_text(column)]
            if _has_objects(matrix)
            else []
        )
        if text:
            raise ValueError(
                f"Columns {listing(text)} are not numeric. Rows must be samples and every column "
                "a feature; phosphonorm.read builds that from a table."
            )
    elif isinstance(matrix, np.ma.MaskedArray):
        matrix = np.ma.filled(matrix.astype(float), np.nan)
    elif sparse.issparse(matrix):
        matrix = matrix.toarray()
    return check_array(matrix, dtype=[np.float64, np.float32], ensure_all_finite=False)


def _has_objects(frame: pd.DataFrame) -> bool:
    return any(dtype.kind == "O" for dtype in set(frame.dtypes))


def _is_text(column: pd.Series) -> bool:
    return column.dtype.kind == "O" and any(isinstance(value, str) for value in column)


def _has_labels(index: pd.Index) -> bool:
    return not index.equals(pd.RangeIndex(len(index)))


def _warn_of_stand_in_zeros(values: np.ndarray) -> None:
    if count := count_stand_ins(values, "log2"):
        warn(
            Notice(
                "{count:,} zero(s) lie far below all other log2 values, and are taken as measured. "
                "If they stand for missing values, replace them with NaN.",
                kind="stand-in-values",
                count=count,
            )
        )


def _is_surely_logged(X: Any, layer: str | None, values: np.ndarray) -> bool:
    """By their look, now or at an earlier step, or by our note that has outlived the record."""
    if surely_logged(values):
        return True
    if not isinstance(X, AnnData) or layer is not None:
        return False
    if record.KEY in X.uns:
        return bool(record.read_record(X).get("looked_logged"))
    return record.has_our_note(X)


def _warn_if_record_is_stale(X: Any, values: np.ndarray, recorded: str) -> None:
    """Notice values that were logged, or exponentiated, by hand since their scale was recorded."""
    entry = record.read_record(X) if isinstance(X, AnnData) else X.attrs[record.KEY]
    if (
        record.LOG1P in getattr(X, "uns", ())
        and recorded == "log2"
        and scanpy_steps.logged_again(X)
    ):
        warn(
            "The data are recorded as log2, but seem to have been logged again, as scanpy's log1p "
            "does. If they were logged twice, every fold change is wrong: leave one logarithm out. "
            "If not, delete uns['log1p']."
        )
        return
    if isinstance(X, AnnData) and (layer := copy_on_another_scale(X, recorded)):
        warn(
            f"X is recorded as {recorded}, and taken as that, but has the values of "
            f"layers[{layer!r}], which is recorded otherwise. If you have put that layer into X, "
            "every fold change is wrong: correct uns['phosphonorm']['scale']. If you have "
            "overwritten the layer, correct uns['phosphonorm']['layer_scales']."
        )
        return
    if "looked_logged" not in entry:
        return
    if recorded == "linear":
        stale = not entry["looked_logged"] and looks_logged(values)
    else:
        stale = entry["looked_logged"] and looks_like_ratios(values)
    if stale:
        change, other = (
            ("log-transformed", "log2") if recorded == "linear" else ("exponentiated", "linear")
        )
        warn(
            f"The data are recorded as {recorded}, and taken as that, but seem to have been "
            f"{change} since. If so, set the scale in uns['phosphonorm'] (attrs for a DataFrame) "
            f"to {other!r}."
            + (" Multiply ln by 1.443 first, and log10 by 3.322." if other == "log2" else "")
        )
