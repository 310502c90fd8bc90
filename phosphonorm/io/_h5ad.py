"""Writing ``.h5ad`` with text in the forms that every anndata can write and read.

pandas 3 keeps text in Arrow arrays, for which anndata 0.12.6 and earlier have no writer.
"""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import anndata
import h5py
import pandas as pd
from anndata import AnnData
from natsort import natsorted

from phosphonorm._core.data.layers import restored_marks

_MAPPINGS = ("uns", "obsm", "varm", "obsp", "varp", "layers")
_NUMBER_TYPES = {"boolean": "boolean", "integer": "Int64"}
_MOST_NATURALLY_SORTED = 2000  # that sort is slow, and no legend shows more names


def write_h5ad(adata: AnnData, path: Path) -> None:
    """The caller's object stays as it is, and its matrices are not copied."""
    if adata.is_view:
        adata = adata.copy()
    parts = {name: _storable(getattr(adata, name)) for name in ("obs", "var", *_MAPPINGS)}
    parts["layers"] = {
        name: restored_marks(name, layer)
        for name, layer in parts["layers"].items()
        if name is not None  # newer releases of anndata list X among the layers
    }
    if adata.raw is not None:
        parts["raw"] = {name: _storable(getattr(adata.raw, name)) for name in ("X", "var", "varm")}
    with path.open("w+b", buffering=0) as disk:
        file = _SpillingFile(disk)
        with (
            anndata.settings.override(allow_write_nullable_strings=True),
            h5py.File(file, "w") as store,
        ):
            store.attrs.update({"encoding-type": "anndata", "encoding-version": "0.1.0"})
            storable = AnnData(adata.X, **parts | {"layers": dict(parts["layers"])})  # it adds X
            for name in ("X", *parts):
                if (part := getattr(storable, name)) is not None:
                    anndata.io.write_elem(store, name, parts[name] if name in _MAPPINGS else part)
    if file.error is not None:
        raise file.error


class _SpillingFile:
    """A file that carries on in memory once the disk refuses a write, and keeps that error.

    HDF5 cannot close a file after a failed write, and then takes the interpreter down with it.
    """

    def __init__(self, disk: io.FileIO) -> None:
        self._file: io.FileIO | io.BytesIO = disk
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    def write(self, buffer: Any) -> int:
        rest = whole = memoryview(buffer).cast("B")
        while rest:  # an unbuffered file may take only a part
            rest = rest[self._call("write", rest) :]
        return len(whole)

    def truncate(self, size: int) -> int:
        return self._call("truncate", size)

    def _call(self, method: str, argument: Any) -> int:
        try:
            return getattr(self._file, method)(argument)
        except OSError as error:
            self.error, position = error, self._file.tell()
            self._file.seek(0)
            self._file = io.BytesIO(self._file.read())
            self._file.seek(position)
            return getattr(self._file, method)(argument)


def _storable(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _storable(item) for key, item in value.items()}
    if not isinstance(value, pd.DataFrame):
        return value
    frame = pd.DataFrame(value, copy=True)
    frame.index = _plain(frame.index)
    for position in range(frame.shape[1]):
        frame.isetitem(position, _storable_column(frame.iloc[:, position]))
    return frame


def _storable_column(column: pd.Series) -> pd.Series:
    """Dates and cells of mixed kinds have no form in ``.h5ad``, and become text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _categorical(
            column.cat.codes, column.cat.categories, column.index, column.cat.ordered
        )
    if column.dtype.kind not in "OUMm":
        return column
    kind = pd.api.types.infer_dtype(column.dropna())
    if kind in _NUMBER_TYPES:  # numbers or flags held as objects
        return column.astype(_NUMBER_TYPES[kind])
    if kind in ("floating", "mixed-integer-float"):
        return pd.to_numeric(column)
    text = (column if kind == "string" else column.astype(str).where(column.notna())).astype(object)
    distinct = text.dropna().unique()
    if len(distinct) == len(text):
        return text
    # Text with repeats or gaps becomes categorical, in the order that anndata would give it.
    order = natsorted if len(distinct) <= _MOST_NATURALLY_SORTED else sorted
    names = pd.Index(order(distinct), dtype=object)
    return _categorical(names.get_indexer(text), names, column.index)


def _categorical(codes: Any, names: pd.Index, index: pd.Index, ordered: bool = False) -> pd.Series:
    kind = pd.CategoricalDtype(_plain(names), ordered)
    return pd.Series(pd.Categorical.from_codes(codes, dtype=kind), index=index)


def _plain(names: pd.Index) -> pd.Index:
    if names.dtype.kind in "Mm":
        names = names.astype(str)
    return names.astype(object) if pd.api.types.is_string_dtype(names.dtype) else names
