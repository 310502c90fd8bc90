"""A DataFrame as delimited text: what pandas would write, from pyarrow. Import lazily: pyarrow.

pyarrow's own CSV writer quotes all text, and writes 1.0 as 1, which reads back as an integer.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from phosphonorm._core.runtime.threads import results_of
from phosphonorm.io._text.cells import guard

_CHUNK_CELLS = 2**16
_FLOATS = ("float32", "float64")
# In this range pyarrow and Python both write a float without an exponent.
_PLAIN_FROM, _PLAIN_BELOW = 1e-4, 1e10

Cells = Callable[[slice], pa.Array]  # the text of some neighbouring columns, a string per row


def encoded_chunks(frame: pd.DataFrame, separator: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the header and then the rows as UTF-8, each piece with its number of rows."""
    # An empty line would be skipped in reading, so a lone empty cell is quoted.
    empty = '""' if frame.shape[1] == 1 else ""
    as_text = _text_writer(separator, empty)
    yield (
        0,
        memoryview(f"{separator.join(as_text(str(name)) for name in frame.columns)}\n".encode()),
    )
    if frame.empty:
        return
    parts = list(_column_groups(frame, separator, as_text))
    height = max(1, _CHUNK_CELLS // frame.shape[1])

    def encode(index: int) -> tuple[int, memoryview]:
        rows = slice(index * height, (index + 1) * height)
        cells = [pc.fill_null(part(rows), empty) for part in parts]
        lines = pc.binary_join_element_wise(*cells, separator)
        lines = pc.binary_join_element_wise(lines, "", "\n")
        _, offsets, text = lines.buffers()
        return len(lines), memoryview(text)[: np.frombuffer(offsets, np.int32)[len(lines)]]

    yield from results_of(encode, -(-len(frame) // height), _CHUNK_CELLS)


def _text_writer(separator: str, empty: str) -> Callable[[object], str]:
    needs_quotes = re.compile(f'["\r\n{re.escape(separator)}]').search

    def as_text(cell: object) -> str:
        text = guard(cell) if isinstance(cell, str) else str(cell)
        return '"' + text.replace('"', '""') + '"' if needs_quotes(text) else text or empty

    return as_text


def _column_groups(
    frame: pd.DataFrame, separator: str, as_text: Callable[[object], str]
) -> Iterator[Cells]:
    """Neighbouring columns of floats go together, so that a wide table takes few calls."""
    start = 0
    for dtype, members in groupby(frame.dtypes, str):
        stop = start + len(list(members))
        if dtype in _FLOATS and stop - start > 1:
            yield partial(_float_rows, frame.iloc[:, start:stop].to_numpy(), separator)
        else:
            yield from (_column(frame.iloc[:, index], as_text) for index in range(start, stop))
        start = stop


def _column(column: pd.Series, as_text: Callable[[object], str]) -> Cells:
    if str(column.dtype) in _FLOATS:
        values = column.to_numpy()
        return lambda rows: _floats(values[rows])
    codes, distinct = pd.factorize(column)
    if isinstance(distinct, pd.CategoricalIndex):
        distinct = distinct.categories[distinct.codes]
    if distinct.dtype.kind in "mM":
        distinct = distinct.astype(str)  # leaves out the time of day if no cell has one
    texts = pa.array([as_text(cell) for cell in distinct.tolist()], pa.large_string())
    return lambda rows: texts.take(pa.array(codes[rows], mask=codes[rows] < 0)).cast(pa.string())


def _float_rows(values: np.ndarray, separator: str, rows: slice) -> pa.Array:
    block = values[rows]
    starts = np.arange(0, block.size + 1, block.shape[1], dtype=np.int32)
    cells = pc.fill_null(_floats(block.ravel()), "")
    return pc.binary_join(pa.ListArray.from_arrays(starts, cells), separator)


def _floats(values: np.ndarray) -> pa.Array:
    """The shortest text that reads back as the same float; null for NaN."""
    texts = pa.array(values, from_pandas=True).cast(pa.string())
    size = np.abs(values)
    if (whole := (size < _PLAIN_BELOW) & (values == np.rint(values))).any():
        texts = pc.binary_join_element_wise(texts, pc.if_else(whole, ".0", ""), "")
    # pyarrow writes 0.00000123..., of which pandas' reader keeps fewer digits than of 1.23...e-06.
    if (extreme := (size >= _PLAIN_BELOW) | ((size < _PLAIN_FROM) & (size > 0))).any():
        exact = pa.array(values[extreme].astype(str).tolist(), pa.string())
        texts = pc.replace_with_mask(texts, extreme, exact)
    return texts
