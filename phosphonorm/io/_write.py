"""Saving AnnData as ``.h5ad``, or as a table in the layout that it was read from."""

from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data import record
from phosphonorm._core.data.containers import anndata_matrix, in_memory, unpack
from phosphonorm.io._build.features import FLAGS
from phosphonorm.io._formats.annotated import STANDARD_COLUMNS
from phosphonorm.io._formats.plain.sheet import NAMES, SAMPLES
from phosphonorm.io._h5ad import write_h5ad
from phosphonorm.io._output import replacing, write_text_table
from phosphonorm.io._text.source import FilePath

_SEPARATORS = {".tsv": "\t", ".txt": "\t", ".csv": ","}


def write(
    adata: AnnData, path: FilePath, *, layer: str | None = None, overwrite: bool = False
) -> None:
    """Save data, choosing the format by the extension.

    A plain table comes back in its layout: the same orientation, annotation columns and
    headers. Other formats give feature names, their standard annotations, and one column per
    sample. Missing values are empty, and text that a spreadsheet would run as a formula gets a
    leading apostrophe, which :func:`read` removes. Only ``.h5ad`` keeps ``obs`` and the scale.

    Parameters
    ----------
    adata : AnnData
        Samples x features.
    path : path
        Ending in ``.h5ad``, or in ``.tsv``, ``.txt`` or ``.csv`` with an optional ``.gz``.
    layer : str, optional
        The layer to write to a table, in place of ``X``.
    overwrite : bool, default=False
        Replace an existing file. A failed write leaves it as it was.

    See Also
    --------
    read : Reads each of these formats back.

    Examples
    --------
    >>> import tempfile
    >>> adata = AnnData(pd.DataFrame({"AKT1_S473": [1.5, 3.0]}, index=["ctrl", "drug"]))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write(adata, Path(folder, "table.csv"))
    ...     Path(folder, "table.csv").read_text().split()
    ['feature,ctrl,drug', 'AKT1_S473,1.5,3.0']
    """
    if not isinstance(adata, AnnData):
        raise TypeError(
            f"write takes the AnnData first, then the path; got {type(adata).__name__}."
        )
    separator = output_separator(path)
    if not overwrite and Path(path).expanduser().is_file():
        raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    with replacing(path) as temporary:
        if separator is None:
            write_h5ad(in_memory(adata), temporary)
        else:
            write_text_table(_as_table(adata, layer), temporary, separator)


def output_separator(path: FilePath) -> str | None:
    """The delimiter that a file name asks for; None for ``.h5ad``."""
    name = Path(path).name.lower()
    if name.endswith(".h5ad"):
        return None
    suffix = Path(name.removesuffix(".gz")).suffix
    if suffix not in _SEPARATORS:
        raise ValueError(
            f"Cannot tell the format of {Path(path).name!r}. End the name in .h5ad, .tsv or .csv."
        )
    return _SEPARATORS[suffix]


def _as_table(adata: AnnData, layer: str | None) -> pd.DataFrame:
    unpack(adata, layer=layer, any_scale=True)  # refuses infinity
    matrix = pd.DataFrame(anndata_matrix(adata, layer), adata.obs_names, adata.var_names)
    layout = record.read_record(adata).get("layout")
    if layout is None:
        described = [name for name in adata.var if name in STANDARD_COLUMNS or name == "sites"]
        layout = {
            "samples_in": "columns",
            "headers": ["feature", *described, ""],
            "sources": [NAMES, *described, SAMPLES],
        }
    matrix, annotations = (
        (matrix, adata.obs) if layout["samples_in"] == "rows" else (matrix.T, adata.var)
    )
    parts = []
    for header, source in zip(layout["headers"], layout["sources"], strict=True):
        if source == SAMPLES:
            parts.append(matrix.reset_index(drop=True))
        elif source == NAMES:
            parts.append(pd.DataFrame({header: matrix.index}))
        elif source in annotations:
            column = annotations[source].array
            parts.append(
                pd.DataFrame({header: np.where(column, "+", "") if source in FLAGS else column})
            )
    return pd.concat(parts, axis=1)
