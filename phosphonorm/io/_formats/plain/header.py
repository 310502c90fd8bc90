"""Headers of several rows: groups, units and codes, above or below the names."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import combinations, pairwise

from phosphonorm.io._formats.plain import vocabulary as vocab
from phosphonorm.io._text.numbers import is_missing, is_number
from phosphonorm.io._text.table import Table

_MOST_ROWS = 40  # of a header: cohorts put dozens of clinical rows above the values
_ROWS_SEEN = 2 * _MOST_ROWS  # so that the values outnumber the header
_LONGEST_LEVEL = 4  # characters of a dose, time or replicate; measurements have more digits
_MERGED_SHARE = 1 / 3  # merging pairs of cells empties half of a row; mere gaps are rarer
_REPEATED_SHARE = 1 / 3  # fewer repeated names are a slip, and no row of groups
_MOST_JOINED, _MOST_TRIED = 3, 6  # rows in a joined name, and among which they are sought
_NOT_MEASURED = re.compile(r"^[<>#]|\b[bl]?lo[dq]\b|detect|saturat|fail|error", re.IGNORECASE)
_OF_ANTIBODIES = re.compile(
    r"(antibody|antigen|gene|slide|validation|catalog)( [a-z]{2,})*|.*\bqc scores?"
)
_FRACTIONAL = re.compile(r"(age|dose|time|bmi)\b.*")


@dataclass(frozen=True)
class HeaderRow:
    """A further row of the header. ``title`` is what the row calls itself, if anything."""

    title: str
    cells: list[str]
    is_sure: bool = True

    @property
    def is_of_antibodies(self) -> bool:
        return _OF_ANTIBODIES.fullmatch(vocab.spaced(self.title)) is not None

    @property
    def is_of_samples(self) -> bool:
        return bool(self.title) and _is_of_samples(self.title)

    @property
    def is_of_names(self) -> bool:
        return not all(map(is_number, filter(None, set(self.cells) - {self.title})))


@dataclass(frozen=True)
class _Row:
    """A row seen against the columns that hold numbers further down."""

    cells: list[str]
    value_cols: list[int]

    @property
    def filled(self) -> list[str]:
        return [self.cells[col] for col in self.value_cols if not is_missing(self.cells[col])]

    @property
    def words(self) -> set[str]:
        """Its text, if it has more of that than numbers."""
        cells = self.filled
        words = [cell for cell in cells if not is_number(cell) and not _NOT_MEASURED.search(cell)]
        # One word is more likely a damaged value, unless its row has no name.
        return set(words) if len(words) > max(len(cells) / 2, bool(self.labels)) else set()

    @property
    def labels(self) -> list[str]:
        skipped = set(self.value_cols)
        return [cell for col, cell in enumerate(self.cells) if cell and col not in skipped]

    @property
    def title(self) -> str:
        return self.labels[0] if len(self.labels) == 1 else ""

    @property
    def has_levels(self) -> bool:
        """Whether its numbers look like replicates, times or doses."""
        cells = self.filled
        repeats = len(set(cells)) <= len(cells) / 2
        are_short = all(len(cell) <= _LONGEST_LEVEL for cell in cells)
        return are_short and (repeats or all(map(str.isdigit, cells)))

    @property
    def is_distinct(self) -> bool:
        return len({self.cells[col] for col in self.value_cols} - {""}) == len(self.value_cols)


def split_header(table: Table) -> tuple[Table, list[HeaderRow]]:
    """Return the table under its whole header, with one name per column, and the other rows."""
    width, start = len(table.columns), table.header_row
    cells = [(row + [""] * width)[:width] for row in table.head[: start + _ROWS_SEEN]]
    cells[start] = list(table.columns)
    values = _value_columns(cells[start + 1 :])
    rows = [_Row(row, values) for row in cells]
    first, last = start, _last_header_row(rows, start) if values else start
    while first > 0 and len(table.head[first - 1]) >= width - 1 and _is_header_row(rows[first - 1]):
        first -= 1
    is_data = all(map(is_number, rows[start].filled)) and not rows[start].has_levels
    block = [row for row in rows[first : last + 1] if row.filled]
    if first == last or not block or (last == start and is_data):
        return table.with_layout(header_row=start, columns=table.columns), []

    main = max(block, key=lambda row: (len(row.labels), row.is_distinct))
    header_rows = [_header_row(row, main, is_last=row is block[-1]) for row in block]
    names = _names(header_rows, header_rows[block.index(main)], values)
    # An annotation's header may stand in any row, and pandas puts that of the index last.
    spare = [row.cells for row in (main, *block)]
    if rows[last].title and not rows[last].filled:
        spare.insert(0, rows[last].cells)
    columns = [next((row[col] for row in spare if row[col]), "") for col in range(width)]
    for col in values:
        columns[col] = names[col] or columns[col]
    others = [
        row
        for row in header_rows
        if any(row.cells[col] not in ("", columns[col]) for col in values)
    ]
    return table.with_layout(header_row=last, columns=columns), others


def _is_of_samples(title: str) -> bool:
    names_samples = vocab.NAMES_SAMPLES.fullmatch(vocab.bare_key(title)) is not None
    return names_samples or vocab.describes_samples(title)


def _value_columns(rows: list[list[str]]) -> list[int]:
    """The columns that hold numbers in the rows that are richest in them."""
    marks = [list(map(is_number, row)) for row in rows]
    most = max(map(sum, marks), default=0)
    rich = [(row, mark) for row, mark in zip(rows, marks, strict=True) if sum(mark) > most / 2]
    return [
        col
        for col in range(len(rows[0]) if rows else 0)
        if 2 * sum(mark[col] for _, mark in rich) > sum(not is_missing(row[col]) for row, _ in rich)
    ]


def _last_header_row(rows: list[_Row], start: int) -> int:
    last = start
    for index in range(start + 1, min(start + _MOST_ROWS, len(rows) - 1)):
        row, below = rows[index], rows[index + 1 :]
        if words := row.words:
            data = (other for other in below if not other.words)
            if any(words.intersection(other.filled) for other in data):
                break  # a word that stands for a gap
            last = index
        elif not (row.filled or row.labels) and below[0].labels:
            last = index  # units, all given as dashes
        elif not row.filled:
            # Under columns of several levels, pandas gives the index's name a row of its own.
            is_name = _is_of_samples(row.title) or vocab.names_features(row.title)
            is_index_name = row.title and (is_name or vocab.describes_samples(rows[last].title))
            if last == index - 1 > 0 and is_index_name:
                return index
        elif _is_annotation_row(row, below):
            last = index
        elif row.cells[0]:
            break
    return last


def _is_annotation_row(row: _Row, below: list[_Row]) -> bool:
    """Whether a row of numbers gives batches, ages or the like, and no measurements."""
    title = vocab.spaced(row.title)
    if len(row.value_cols) < 2:
        return False
    if _OF_ANTIBODIES.fullmatch(title):
        return True
    stands_out = row.has_levels and not all(other.has_levels for other in below)
    if not row.labels:
        return stands_out and all(other.labels for other in below[:5])
    is_sample = vocab.ONE_SAMPLE.search(vocab.spaced(re.sub(r"\(.*\)", "", row.title)))
    if not title or is_sample or row.title == "SET":  # SET is a gene
        return False
    return vocab.describes_samples(title) and bool(stands_out or _FRACTIONAL.fullmatch(title))


def _is_header_row(row: _Row) -> bool:
    """Whether a row above the header says something of its columns, unlike a title."""
    filled = [col for col in row.value_cols if row.cells[col]]
    if len(filled) < 2 or any(row.cells[col].endswith(":") for col in filled):
        return False
    is_spread = len(filled) > len(row.value_cols) / 2 or filled[-1] - filled[0] >= len(filled)
    return is_spread or _OF_ANTIBODIES.fullmatch(vocab.spaced(row.title)) is not None


def _header_row(row: _Row, main: _Row, *, is_last: bool) -> HeaderRow:
    cells = list(row.cells)
    first = next(col for col in row.value_cols if cells[col])
    span = [col for col in row.value_cols if col >= first]
    if not is_last and sum(not cells[col] for col in span) >= _MERGED_SHARE * len(span):
        for before, col in pairwise(span):
            cells[col] = cells[col] or cells[before]
    is_corner = row.title in main.labels and not vocab.describes_samples(row.title)
    is_sure = row is main or not is_last or bool(row.words)
    return HeaderRow("" if is_corner else row.title, cells, is_sure)


def _names(header_rows: list[HeaderRow], main: HeaderRow, values: list[int]) -> list[str]:
    """The main row, unless its names repeat: then a row that tells them apart, or several joined."""
    counts = Counter(main.cells[col] for col in values)
    stems = {vocab.stem(name) for name, count in counts.items() if count > 1 or not name}
    unclear = [col for col in values if vocab.stem(main.cells[col]) in stems]
    if len(unclear) < max(2, _REPEATED_SHARE * len(values)):
        return main.cells
    for size in range(1, _MOST_JOINED + 1):
        for rows in combinations(header_rows[:_MOST_TRIED], size):
            joined = {
                col: "_".join(filter(None, (row.cells[col] for row in rows))) for col in unclear
            }
            is_text = not any(map(is_number, joined.values()))
            if is_text and len(set(joined.values()) - {""}) == len(unclear):
                return [joined.get(col, name) for col, name in enumerate(main.cells)]
    return main.cells
