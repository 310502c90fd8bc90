"""Parsing a table's rows: fast with Arrow where they are regular, carefully where they are not."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from phosphonorm._core.runtime.messages import listing, warn
from phosphonorm.io._text.cells import clean
from phosphonorm.io._text.layout import split_rows
from phosphonorm.io._text.numbers import NumberError, is_starred, parse_numbers

# The spellings that Arrow takes itself. Any other sends its chunk down the careful path.
COMMON_GAPS = ["", "NA", "NaN", "#N/A", "Filtered", "null"]


@dataclass(frozen=True)
class Block:
    """``text`` maps a column's position to its cells; ``numbers`` has one row per column asked for."""

    text: dict[int, np.ndarray]
    numbers: np.ndarray

    @property
    def n_rows(self) -> int:
        return self.numbers.shape[1]

    def without_rows(self, rows: Sequence[int]) -> Self:
        if not rows:
            return self
        text = {column: np.delete(cells, rows) for column, cells in self.text.items()}
        return type(self)(text, np.delete(self.numbers, rows, axis=1))

    @classmethod
    def join(cls, blocks: list[Self]) -> Self:
        text = {
            column: np.concatenate([block.text[column] for block in blocks])
            for column in blocks[0].text
        }
        return cls(text, np.concatenate([block.numbers for block in blocks], axis=1))


class BodyParser:
    """Parses successive chunks, and holds them all to one decimal mark."""

    def __init__(
        self,
        name: str,
        columns: list[str],
        delimiter: str,
        decimal: str | None,
        text: Sequence[int],
        numbers: Sequence[int],
        lines_before: int,
    ) -> None:
        self._lines_before = lines_before
        self.name, self.columns, self.delimiter, self.decimal = name, columns, delimiter, decimal
        self.text, self.numbers = list(dict.fromkeys(text)), list(numbers)
        self._named_width = max(
            (index + 1 for index, title in enumerate(columns) if title), default=1
        )
        self._trims_rows = self._has_stars = False

    def parse(self, chunk: str, *, is_last: bool) -> Block:
        newlines = chunk.count("\n")
        block = self._regular(chunk, newlines) or self._careful(chunk, self._lines_before, is_last)
        self._lines_before += newlines
        return block

    def _regular(self, chunk: str, newlines: int) -> Block | None:
        if set(self.text) & set(self.numbers) or self.delimiter in (" ", self.decimal):
            return None
        types = {str(c): pa.string() for c in self.text} | {
            str(c): pa.float64() for c in self.numbers
        }
        try:
            table = arrow_csv.read_csv(
                pa.py_buffer(chunk.encode()),
                arrow_csv.ReadOptions(
                    column_names=list(map(str, range(len(self.columns)))), block_size=2**22
                ),
                arrow_csv.ParseOptions(delimiter=self.delimiter),
                arrow_csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=COMMON_GAPS,
                    decimal_point=self.decimal or ".",
                ),
                memory_pool=pa.system_memory_pool(),  # Arrow's own pool holds on to what it frees
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != newlines + (not chunk.endswith("\n")):
            return None  # empty lines, or a quote that spans lines
        if self.delimiter != "\t" and '"' in chunk and f'{self.delimiter} "' in chunk:
            return None  # Arrow does not see a quote after a space
        numbers = np.empty((len(self.numbers), table.num_rows))
        for row, column in zip(numbers, self.numbers, strict=True):
            row[:] = table[str(column)].to_numpy()
        text = {column: _arrow_cells(table[str(column)]) for column in self.text}
        blank = np.isnan(numbers).all(axis=0)
        for cells in text.values():
            blank &= cells == ""
        if blank.any() or np.isinf(numbers).any():
            return None
        if self.decimal is None and (numbers != np.trunc(numbers))[~np.isnan(numbers)].any():
            self.decimal = "."
        return Block(text, numbers)

    def _careful(self, chunk: str, lines_before: int, is_last: bool) -> Block:
        numbered = [
            (lines_before + end, row) for end, row in split_rows(io.StringIO(chunk), self.delimiter)
        ]
        for index, (line, row) in enumerate(numbered):
            self._check_width(
                row, line, is_last and index == len(numbered) - 1, chunk.endswith("\n")
            )
            row += [""] * (len(self.columns) - len(row))
        cells = [row[column] for _, row in numbered for column in self.numbers]
        if starred := [at for at, cell in enumerate(cells) if is_starred(cell.lstrip())]:
            self._warn_of_stars(cells[starred[0]], starred)
            for at in starred:
                cells[at] = ""
        try:
            values, self.decimal = parse_numbers(
                cells, self.decimal, hint="," if self.delimiter == ";" else None
            )
        except NumberError as error:
            index, slot = divmod(error.position, len(self.numbers))
            line, row = numbered[index]
            raise error.in_cell(
                f"{self.name}, column {self.columns[self.numbers[slot]]!r}, row {line} of the file "
                f"({row[0][:40]!r})",
                cells[error.position].strip()[:60],
            ) from None
        text = {column: _cells([row[column] for _, row in numbered]) for column in self.text}
        return Block(text, values.reshape(len(numbered), len(self.numbers)).T)

    def _warn_of_stars(self, example: str, places: list[int]) -> None:
        if not self._has_stars:
            self._has_stars = True
            columns = dict.fromkeys(self.numbers[at % len(self.numbers)] for at in places)
            warn(
                f"Values of {self.name} with an asterisk, such as {example!r}, are taken as missing, "
                f"in {listing(self.columns[at] for at in columns)}. Skyline marks so a quantity with "
                "missing or truncated transitions. To use them, remove the asterisks."
            )

    def _check_width(self, row: list[str], line: int, is_last: bool, ends_line: bool) -> None:
        counts = f"has {len(row)} fields where the header has {self._named_width}"
        if any(
            "\n" in cell and cell.count(self.delimiter) >= self._named_width - 1 > 0 for cell in row
        ):
            raise ValueError(
                f"{self.name}: a quotation mark before line {line} is not closed, and swallows "
                "other rows. Remove it."
            )
        if any(cell.strip() for cell in row[len(self.columns) :]):
            raise ValueError(
                f"{self.name}: line {line} {counts}. Quote any value that holds {self.delimiter!r}."
            )
        if len(row) >= self._named_width or not self.numbers:
            return
        if is_last and not (self._trims_rows and ends_line):
            raise ValueError(
                f"{self.name}: the last line ({line}) {counts}, so the file looks truncated. "
                "Export it again, or remove that line if it is a footer."
            )
        if not self._trims_rows:
            self._trims_rows = True
            warn(
                f"{self.name}: line {line} {counts}. The fields at the end of such lines are "
                "taken as empty."
            )


def _arrow_cells(column: pa.ChunkedArray) -> np.ndarray:
    coded = column.combine_chunks().dictionary_encode()
    distinct = np.array(
        list(map(clean, coded.dictionary.to_numpy(zero_copy_only=False))), dtype=object
    )
    return distinct[coded.indices.to_numpy()]


def _cells(values: list[str]) -> np.ndarray:
    cleaned = {value: clean(value) for value in set(values)}
    return np.array([cleaned[value] for value in values], dtype=object)
