"""Saved objects: AnnData, and R's data frames, matrices and MSnSets."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData, read_h5ad

from phosphonorm._core.data import record
from phosphonorm._core.data.containers import (
    anndata_matrix,
    in_memory,
    unpack,
    warn_if_scaled,
    warn_of_log1p,
)
from phosphonorm._core.data.placeholders import settle_values
from phosphonorm._core.data.scanpy_steps import log1p_base, undo_log1p
from phosphonorm._core.runtime.messages import InputError, listing, muted
from phosphonorm._core.runtime.notices import (
    Notice,
    Setting,
)
from phosphonorm.io._build.assemble import assemble
from phosphonorm.io._build.bases import TO_LOG2, convert_base, warn_of_base
from phosphonorm.io._build.features import derived_columns
from phosphonorm.io._build.reading import record_reading
from phosphonorm.io._build.samples import Request, Sample, select_samples
from phosphonorm.io._build.value_checks import warn_of_suspect_values
from phosphonorm.io._formats.declaration import StoredFormat
from phosphonorm.io._text.source import Source
from phosphonorm.io._text.table import Table


def load_h5ad(source: Source, request: Request) -> AnnData:
    try:
        adata = read_h5ad(source.path)
    except Exception as error:  # h5py and anndata raise many kinds for a foreign or damaged file
        raise ValueError(f"{source.name} is not a readable .h5ad file ({error}).") from error
    record.read_record(adata)
    if request.design is not None:
        adata = apply_design(source.name, adata, request)
    return adopt(source.name, adata, request.converted_from or request.scale)


def adopt(name: str, adata: AnnData, scale: str | None) -> AnnData:
    """Give an AnnData that we own the scale, checks and annotations that a table gets.

    What a reader of ours has seen with its scale known stays as it is.
    """
    if adata.X is None or not adata.X.size:
        return adata
    is_read, was = bool(record.read_parameters(adata)), record.recorded_scale(adata)
    base = None if scale == "linear" else log1p_base(adata)
    is_checked = is_read and was is not None and base is None and scale not in TO_LOG2
    if not is_checked and isinstance(adata.X, np.ndarray) and adata.X.dtype.kind == "f":
        adata.X[np.isneginf(adata.X)] = np.nan  # the logarithm of a zero
    values = anndata_matrix(adata)
    if np.isnan(values).all():
        raise InputError(
            f"{name} has no values. scanpy's normalize_total empties each sample that has a "
            "missing value, and its scale each such feature. Leave those steps out.",
            option="table",
        )
    is_scaled = warn_if_scaled(adata, values)
    if base is not None:
        undo_log1p(adata, None, base)
        warn_of_log1p(adata.X, base, scale)
        record_reading(adata, {}, [f"scanpy's log1p of base {base:.3g} was converted to log2."])
    elif scale in TO_LOG2:
        convert_base(name, adata, scale)
    elif scale is not None:
        with muted("stand-in-values", "z-scores"):  # dealt with here
            unpack(adata, scale=scale)
        record.open_record(adata)
        record.record_scale(adata, scale)
    if was == "log2" and record.LOG1P not in adata.uns:  # earlier releases left no note
        record.note_log2(adata)
    if not is_read:
        names = list(map(str, adata.var_names))
        choices: list[str] = []
        for column, cells in derived_columns(adata.var, names, choices).items():
            if column not in adata.var:
                adata.var[column] = cells
        if choices:
            record_reading(adata, {}, choices)
    if not is_checked and not is_scaled:
        _check_values(
            name, adata, is_base_open=was is None and base is None and scale not in TO_LOG2
        )
    return adata


def _check_values(name: str, adata: AnnData, *, is_base_open: bool) -> None:
    stored, labels = adata.X, list(map(str, adata.obs_names))
    adata.X = values = anndata_matrix(adata)
    if is_base_open and record.recorded_scale(adata) == "log2":
        warn_of_base(name, values, labels, "")
    warn_of_suspect_values(name, values, labels)
    if changes := settle_values(adata):
        record_reading(adata, {}, changes)
    else:
        adata.X = stored


def apply_design(name: str, adata: AnnData, request: Request) -> AnnData:
    samples = [Sample(label, {0: row}) for row, label in enumerate(adata.obs_names)]
    selection = select_samples(name, {"X": samples}, request)
    chosen = in_memory(adata)[selection.columns].copy()
    chosen.obs_names = selection.obs.index
    for column in selection.obs:
        chosen.obs[column] = selection.obs[column]
    return chosen


def load_r(source: Source, request: Request, *, name: str | None = None) -> AnnData | Table:
    """An MSnSet gives AnnData; a data frame gives a Table, to be recognised like any other."""
    found = _r_object(source, name)
    if hasattr(found, "assayData"):
        return _from_msnset(source.name, found, request)
    frame = found if isinstance(found, pd.DataFrame) else _matrix_frame(found)
    if not all(str(label).isdigit() for label in frame.index):
        frame = frame.rename_axis("").reset_index()
    columns = [
        [_cell(value) for value in frame.iloc[:, at].tolist()] for at in range(frame.shape[1])
    ]
    return Table.from_rows(
        source.name, [list(map(str, frame.columns)), *zip(*columns, strict=True)], decimal="."
    )


def _r_object(source: Source, name: str | None) -> Any:
    import rdata

    content = b"".join(source.chunks())
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # rdata warns about each S4 class that it does not know
            parsed = rdata.parser.parse_data(content, extension=f".{source.kind}")
            loaded = rdata.conversion.convert(parsed, default_encoding="utf-8")
    except Exception as error:
        raise ValueError(f"{source.name} is not a readable R file ({error!r}).") from error
    objects = (
        {str(key): value for key, value in loaded.items()}
        if isinstance(loaded, dict)
        else {"": loaded}
    )
    tables = {
        key: value
        for key, value in objects.items()
        if hasattr(value, "assayData") or getattr(value, "ndim", 0) == 2
    }
    if name in tables or (name is None and len(tables) == 1):
        return tables[name] if name is not None else next(iter(tables.values()))
    if not tables:
        raise ValueError(f"{source.name} holds no data frame, matrix or MSnSet.")
    raise ValueError(
        Notice(
            "{file} holds {tables}. Give one of these as {name}.",
            file=source.name,
            tables=listing(tables, 20),
            name=Setting("name"),
        )
    )


def _matrix_frame(matrix: Any) -> pd.DataFrame:
    if hasattr(matrix, "to_pandas"):
        return matrix.to_pandas()
    return pd.DataFrame(matrix, columns=[f"V{at + 1}" for at in range(matrix.shape[1])])


def _from_msnset(name: str, msnset: Any, request: Request) -> AnnData:
    expression = _matrix_frame(msnset.assayData["exprs"])
    phenotypes, features = (
        _plain_frame(part.data) for part in (msnset.phenoData, msnset.featureData)
    )
    samples = [Sample(str(label), {0: at}) for at, label in enumerate(expression.columns)]
    selection = select_samples(name, {"exprs": samples}, request)
    for column in phenotypes.columns.difference(selection.obs.columns, sort=False):
        selection.obs[column] = phenotypes[column].array[selection.columns]
    values = expression.to_numpy(dtype=float).T[selection.columns]
    values[np.isneginf(values)] = np.nan
    features = features.reset_index(drop=True).reindex(range(len(expression)))
    return assemble(
        name,
        values,
        selection,
        features,
        request,
        format="MSnSet",
        format_scale=None,
        names=map(str, expression.index),
    )


def _plain_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """rdata's nullable and numpy string types into ones that every anndata release writes."""
    plain = pd.DataFrame(index=frame.index)
    for name, column in frame.items():
        if column.dtype.kind == "O":
            plain[str(name)] = np.array([_cell(value) for value in column], dtype=object)
        else:
            plain[str(name)] = column.astype(float) if column.isna().any() else column.tolist()
    return plain


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return (
        str(int(value))
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e15
        else str(value)
    )


H5AD_FORMAT = StoredFormat("AnnData", ("h5ad",), load_h5ad)
R_FORMAT = StoredFormat(
    "R",
    ("rda", "rds"),
    load_r,
    options=("name",),
)
