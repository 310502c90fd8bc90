"""Whole columns through Arrow: Parquet files, and large text files that need no special care."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from phosphonorm.io._text.body import COMMON_GAPS
from phosphonorm.io._text.cells import as_cell, clean
from phosphonorm.io._text.numbers import NumberError, parse_numbers
from phosphonorm.io._text.source import Source

# Text and numbers, each by the position of its column.
Columns: TypeAlias = tuple[dict[int, pd.Categorical], dict[int, np.ndarray]]


class Parquet:
    """A Parquet file, with the index that pandas appends moved to the front."""

    def __init__(self, source: Source) -> None:
        self._source = source
        with self._open() as file:
            names, metadata = file.schema_arrow.names, file.metadata
            listed = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
            groups = map(metadata.row_group, range(metadata.num_row_groups))
            source.check_size(sum(group.total_byte_size for group in groups))
        self._names = sorted(names, key=lambda name: name not in listed)

    def first_rows(self, count: int) -> list[list[str]]:
        """The header and some rows, as text."""
        header = ["" if name.startswith("__index_level_") else name for name in self._names]
        with self._open() as file:
            batch = next(file.iter_batches(count), None)
        columns = [] if batch is None else [batch[name].to_pylist() for name in self._names]
        return [header, *([as_cell(value) for value in row] for row in zip(*columns, strict=True))]

    def read(self, text: Sequence[int], numbers: Sequence[int]) -> Columns:
        wanted = [self._names[at] for at in dict.fromkeys([*text, *numbers])]
        with self._open(read_dictionary=[self._names[at] for at in text]) as file:
            table = file.read(wanted)
        return (
            {at: _categories(table[self._names[at]]) for at in text},
            {at: self._numbers(self._names[at], table[self._names[at]]) for at in numbers},
        )

    def _numbers(self, name: str, column: pa.ChunkedArray) -> np.ndarray:
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            values = np.array(column.to_numpy(), dtype=float)
            values[values == -np.inf] = np.nan  # the logarithm of a zero intensity
            if not np.isinf(values).any():
                return values
        cells = _categories(column)
        try:
            return parse_numbers(list(cells.categories), None)[0][cells.codes]
        except NumberError as error:
            raise error.in_cell(
                f"{self._source.name}, column {name!r}", cells.categories[error.position]
            ) from None

    @contextmanager
    def _open(self, **options: Any) -> Iterator[Any]:
        from pyarrow import parquet

        try:
            with self._source.open_bytes() as stream:
                yield parquet.ParquetFile(stream, **options)
        except (pa.ArrowException, OSError) as error:
            if isinstance(error, MemoryError):
                raise
            raise ValueError(
                f"{self._source.name} is not a readable Parquet file ({error}). Copy it again."
            ) from None


def read_at_once(
    source: Source,
    lines_before: int,
    width: int,
    delimiter: str,
    text: Sequence[int],
    numbers: Sequence[int],
) -> Columns | None:
    """Read UTF-8 text in one pass. None means that something needs a closer look."""
    if set(text) & set(numbers):
        return None
    types = {str(at): pa.dictionary(pa.int32(), pa.string()) for at in text}
    types |= {str(at): pa.float64() for at in numbers}
    try:
        with source.open_bytes() as stream:
            table = arrow_csv.read_csv(
                stream,
                arrow_csv.ReadOptions(
                    column_names=list(map(str, range(width))),
                    skip_rows=lines_before,
                    block_size=2**24,
                ),
                arrow_csv.ParseOptions(delimiter=delimiter),
                arrow_csv.ConvertOptions(
                    column_types=types, include_columns=list(types), null_values=COMMON_GAPS
                ),
            )
    except pa.ArrowInvalid:
        return None
    if source.has_quotes and table.num_rows != source.count_lines() - lines_before:
        return None  # empty lines, or a quote that spans lines
    cells = {at: _categories(table[str(at)]) for at in text}
    values = {at: table[str(at)].to_numpy() for at in numbers}
    has_empty_rows = np.all([column == "" for column in cells.values()], axis=0).any()
    # Arrow does not see a quote after a space.
    keeps_quotes = source.has_quotes and any(
        cell.startswith('"') for column in cells.values() for cell in column.categories
    )
    if has_empty_rows or keeps_quotes or any(np.isinf(column).any() for column in values.values()):
        return None
    return cells, values


def _categories(column: pa.ChunkedArray) -> pd.Categorical:
    """Clean each distinct cell once. An absent value is the empty text."""
    coded = column.dictionary_encode().combine_chunks()
    cells = [clean(as_cell(value)) for value in coded.dictionary.to_pylist()]
    indices = coded.indices.cast(pa.int32())
    if indices.null_count:
        indices, cells = indices.fill_null(len(cells)), [*cells, ""]
    merged, distinct = pd.factorize(np.array(cells, dtype=object))
    return pd.Categorical.from_codes(
        merged.astype(np.int32)[indices.to_numpy()], pd.Index(distinct, dtype=object)
    )
