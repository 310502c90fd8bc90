"""The one loader beneath every reader: a file in, named columns of text and numbers out."""

import copy
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from itertools import islice
from typing import IO, Self

import numpy as np
import pandas as pd

from phosphonorm._core.runtime.messages import check_choice, listing, nearest, warn
from phosphonorm.io._text.body import Block, BodyParser
from phosphonorm.io._text.cells import clean, column_key
from phosphonorm.io._text.columnar import Columns, Parquet, read_at_once
from phosphonorm.io._text.excel import has_number, sheet_rows
from phosphonorm.io._text.layout import LONGEST_LINE, find_delimiter, find_header, split_rows
from phosphonorm.io._text.numbers import decimal_for, is_missing, is_number
from phosphonorm.io._text.source import FilePath, Source

_HEAD_LINES, _HEAD_CHARACTERS = 500, 2**19
_HEADER_SEARCH_ROWS = 40
_SUMMARY_ROW = "(?:grand )?totals?|sum|mean|average|median"
_CHUNK_CHARACTERS = 2**23


class Table:
    """A delimited table whose first rows are known, and whose body is read on demand."""

    trims_summary_rows = True
    sheet = ""  # its title, in a workbook
    other_sheets: Sequence[str] = ()  # those with a table, if none was asked for
    _parquet: Parquet | None = None
    _large: Source | None = None  # a large file that Arrow may read in one pass

    def __init__(
        self,
        name: str,
        open_text: Callable[[], AbstractContextManager[IO[str]]],
        *,
        delimiter: str | None = None,
        decimal: str | None = None,
    ) -> None:
        check_choice("decimal", decimal, (None, ".", ","))
        self.name, self._open_text, self.decimal = name, open_text, decimal
        lines = self._first_lines()
        self.delimiter = delimiter or find_delimiter(lines)
        numbered = [
            (end, [clean(cell) for cell in row])
            for end, row in split_rows(lines, self.delimiter)
            if not (end == 1 and row[0].startswith("sep="))
        ]
        if not numbered:
            raise ValueError(f"{name} is empty.")
        self._line_ends = [end for end, _ in numbered]
        self.head = [row for _, row in numbered]
        # Perseus puts rows of column types and sample annotations under the header.
        marked = [
            index for index, row in enumerate(self.head) if index and row[0].startswith("#!{")
        ]
        self.marked_rows = [self.head[index] for index in marked]
        self.header_row = marked[0] - 1 if marked else find_header(self.head)
        if marked:
            del self.head[marked[0] : marked[-1] + 1], self._line_ends[self.header_row : marked[-1]]

    @classmethod
    def open(
        cls,
        file: FilePath | Source,
        *,
        sheet: str | int | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        wanted: Callable[[list[str]], object] = has_number,
    ) -> Self:
        """Without ``sheet``, a workbook gives its first sheet with a row that is ``wanted``."""
        source = file if isinstance(file, Source) else Source(file)
        if source.kind in ("excel", "xls"):
            name, title, rows, other_sheets = sheet_rows(source, sheet, wanted)
            table = cls.from_rows(name, rows, decimal)
            table.sheet, table.other_sheets = title, other_sheets
            return table
        if source.kind == "parquet":
            parquet = Parquet(source)
            table = cls.from_rows(source.name, parquet.first_rows(_HEAD_LINES))
            table.header_row, table._parquet = 0, parquet
            return table
        if source.kind != "text":
            raise ValueError(
                f"{source.name} is an .{source.kind} file; a text or Excel table is needed here."
            )
        found = source.find_encoding(encoding)
        table = cls(source.name, lambda: source.open_text(found), decimal=decimal)
        is_simple = found in ("utf-8", "utf-8-sig") and decimal != ","
        if is_simple and table.delimiter in "\t," and source.text_size > _CHUNK_CHARACTERS:
            table._large = source
        return table

    @classmethod
    def from_rows(
        cls, name: str, rows: Iterable[Sequence[str]], decimal: str | None = None
    ) -> Self:
        buffer = io.StringIO()
        csv.writer(buffer, delimiter="\t", lineterminator="\n").writerows(rows)
        text = buffer.getvalue()
        return cls(name, lambda: io.StringIO(text), delimiter="\t", decimal=decimal)

    def with_header(self, recognise: Callable[[set[str]], object]) -> Self | None:
        """Return this table with the first row whose column keys are recognised as its header."""
        for index, keys in enumerate(self._row_keys):
            if recognise(keys):
                return self.with_layout(header_row=index)
        return None

    def with_layout(self, *, header_row: int, columns: Sequence[str] | None = None) -> Self:
        """Return a copy whose body starts after ``head[header_row]``, under these column names."""
        moved = copy.copy(self)
        moved.header_row = header_row
        for cached in ("columns", "_positions"):
            moved.__dict__.pop(cached, None)
        if columns is not None:
            moved.columns = list(columns)
        return moved

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield every row of the file with the line on which it ends, for formats with sections."""
        with self._open_text() as stream:
            for end, row in split_rows(iter(lambda: self._read_line(stream), ""), self.delimiter):
                yield end, [clean(cell) for cell in row]

    def below(self, line: int, columns: Sequence[str]) -> Self:
        """Return the table under this line of the file, which may lie beyond ``head``."""
        moved = self.with_layout(header_row=0, columns=columns)
        first = list(islice((found for found in self.rows() if found[0] > line), _HEAD_LINES))
        moved.head = [list(columns), *(row for _, row in first)]
        moved._line_ends = [line, *(end for end, _ in first)]
        return moved

    @cached_property
    def columns(self) -> list[str]:
        header, rows = self.head[self.header_row], self.head[self.header_row + 1 :]
        usual = Counter(map(len, rows)).most_common(1)[0][0] if rows else len(header)
        # R's write.table gives the row names no header cell.
        if (
            usual == len(header) + 1
            and header[-1]
            and any(row[-1] for row in rows if len(row) == usual)
        ):
            return ["", *header]
        return header

    def find(self, *names: str) -> int | None:
        """Return the position of the first of these columns that exists, however it is spelled."""
        for name in names:
            positions = self._positions.get(column_key(name), [])
            exact = [position for position in positions if self.columns[position] == name]
            if positions:
                return (exact or positions)[0]
        return None

    def require(self, *names: str) -> int:
        position = self.find(*names)
        if position is None:
            raise ValueError(
                f"{self.name} has no column {names[0]!r} (nearest: "
                f"{listing(nearest(names[0], self.columns))})."
            )
        return position

    def preview(self, column: int) -> list[str]:
        """The column's cells among the first rows."""
        return [row[column] for row in self.head[self.header_row + 1 :] if column < len(row)]

    def numeric_share(self, column: int) -> float:
        """The share of numbers among the column's first values; NaN if it has none."""
        cells = list(islice((cell for cell in self.preview(column) if not is_missing(cell)), 100))
        return sum(map(is_number, cells)) / len(cells) if cells else np.nan

    def blocks(self, text: Sequence[int], numbers: Sequence[int]) -> Iterator[Block]:
        """Read the given columns in pieces, so that a reader can shrink each before the next."""
        if self._parquet is not None:
            cells, values = self._whole_columns(text, numbers)
            size = len(next(iter([*cells.values(), *values.values()])))
            yield Block(
                {at: np.array(column, dtype=object) for at, column in cells.items()},
                np.array([values[at] for at in numbers]).reshape(len(numbers), size),
            )
            return
        line, rows = self._line_ends[self.header_row], 0
        first_rows = self.head[self.header_row + 1 :]
        decimal = self.decimal or decimal_for(self.name, first_rows, numbers, self.delimiter)
        parser = BodyParser(self.name, self.columns, self.delimiter, decimal, text, numbers, line)
        with self._open_text() as stream:
            for _ in range(line):
                stream.readline()
            chunk = self._next_chunk(stream)
            while chunk:
                following = self._next_chunk(stream)
                is_last = not following or following.isspace()
                if is_last and self.trims_summary_rows:
                    chunk = self._without_summary_rows(chunk)
                block = parser.parse(chunk, is_last=is_last)
                rows, chunk = rows + block.n_rows, following
                yield block
        if not rows:
            raise ValueError(f"{self.name} has a header but no rows of data.")

    def read(self, text: Sequence[int] = (), numbers: Sequence[int] = ()) -> Block:
        return Block.join(list(self.blocks(text, numbers)))

    def frame(self, text: Mapping[str, int], numbers: Mapping[str, int]) -> pd.DataFrame:
        """Read columns under these names, with text as categories, as suits a long table."""
        cells, values = self._whole_columns(list(text.values()), list(numbers.values()))
        return pd.DataFrame(
            {name: cells[at] for name, at in text.items()}
            | {name: values[at] for name, at in numbers.items()},
            copy=False,
        )

    def _whole_columns(self, text: Sequence[int], numbers: Sequence[int]) -> Columns:
        if self._parquet is not None:
            if len(self.head) <= self.header_row + 1:
                raise ValueError(f"{self.name} has a header but no rows of data.")
            cells, values = self._parquet.read(text, numbers)
            return (
                {at: column[self.header_row :] for at, column in cells.items()},
                {at: column[self.header_row :] for at, column in values.items()},
            )
        if self._large is not None:
            layout = self._line_ends[self.header_row], len(self.columns), self.delimiter
            if found := read_at_once(self._large, *layout, text, numbers):
                return found
        block = self.read(text, numbers)
        coded = {at: pd.factorize(column) for at, column in block.text.items()}
        return (
            {at: pd.Categorical.from_codes(*coded[at]) for at in text},
            dict(zip(numbers, block.numbers, strict=True)),
        )

    @cached_property
    def _row_keys(self) -> list[set[str]]:
        last = min(self.header_row + 3, _HEADER_SEARCH_ROWS)
        return [set(map(column_key, row)) for row in self.head[: max(last, self.header_row + 1)]]

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, name in enumerate(self.columns):
            positions.setdefault(column_key(name), []).append(position)
        return positions

    def _first_lines(self) -> list[str]:
        lines: list[str] = []
        size = 0
        with self._open_text() as stream:
            while len(lines) < _HEAD_LINES and (size < _HEAD_CHARACTERS or len(lines) < 20):
                if not (line := self._read_line(stream)):
                    break
                lines.append(line)
                size += len(line)
        return lines or [""]

    def _without_summary_rows(self, chunk: str) -> str:
        while True:
            rest, _, last = chunk.rstrip(f"\n {self.delimiter}").rpartition("\n")
            found = re.match(
                rf'"?({_SUMMARY_ROW}):?"?{re.escape(self.delimiter)}', last, re.IGNORECASE
            )
            if not (found and rest):
                return chunk
            warn(f"The last row of {self.name}, {found[1]!r}, is taken as a summary and left out.")
            chunk = rest + "\n"

    def _next_chunk(self, stream: IO[str]) -> str:
        """Whole lines, not cut inside a quoted field."""
        parts = [stream.read(_CHUNK_CHARACTERS), self._read_line(stream)]
        quotes = sum(part.count('"') for part in parts if '"' in part)
        while quotes % 2 and len(parts) < 100 and parts[-1]:
            parts.append(self._read_line(stream))
            quotes += parts[-1].count('"')
        return "".join(parts)

    def _read_line(self, stream: IO[str]) -> str:
        line = stream.readline(LONGEST_LINE)
        if len(line) == LONGEST_LINE:
            raise ValueError(
                f"{self.name} has a line past the limit of {LONGEST_LINE:,} characters; it is no "
                "table."
            )
        return line
