"""The first rows of a table, by which its columns are judged."""

import re
from collections import Counter
from contextlib import suppress

import numpy as np

from phosphonorm.io._formats.plain.columns import stem
from phosphonorm.io._formats.plain.names import is_feature, is_sample
from phosphonorm.io._formats.plain.summaries import is_summary_label
from phosphonorm.io._text.numbers import NumberError, is_missing, is_number, parse_numbers
from phosphonorm.io._text.table import Table

INTENSITY_SIZE = 1e4  # typical values above this are mass-spectrometry intensities
_ROWS = 200
_FLAG = re.compile(r"[01]([.,]0+)?")
_LIST = re.compile(r"[^;|]*\d ?[;|] ?\d.*")
# Such as "<0.05", "12.5*" or "(1200)".
_MARKED_NUMBER = re.compile(r"[^\w\s]{0,2} ?\d[\d.,]*(e[+-]?\d+)? ?([^\w\s%]{0,3}|\(\w+\))", re.I)


class Preview:
    """``cells`` and ``numbers`` have an entry per column; ``words`` are the cells that are no numbers."""

    def __init__(self, table: Table) -> None:
        self.table, self.headers = table, table.columns
        width = len(self.headers)
        rows = table.head[table.header_row + 1 :][:_ROWS]
        rows = [row for row in rows if not any(map(is_summary_label, row[:8]))] or rows
        self.n_rows = len(rows)
        self.cells = [[row[at] if at < len(row) else "" for row in rows] for at in range(width)]
        self.numbers = numbers_in(self.cells)
        filled = [[cell for cell in cells if not is_missing(cell)] for cells in self.cells]
        if empty := [at for at in range(width) if self.headers[at] and not filled[at]]:
            # Sorted tables start with long runs of gaps.
            for at, cells in table.read(text=empty).text.items():
                filled[at] = [cell for cell in cells if not is_missing(cell)][:_ROWS]
        self.n_filled = list(map(len, filled))
        self.words = [[cell for cell in cells if not is_number(cell)] for cells in filled]
        self.numeric = [at for at in range(width) if self.is_numeric(at)]
        self.text = [at for at in range(width) if self.n_filled[at] and not self.is_numeric(at)]

    def is_numeric(self, at: int) -> bool:
        return len(self.words[at]) < self.n_filled[at] / 2

    def values(self, at: int) -> np.ndarray:
        """The numbers without zeros, which may stand for gaps."""
        return self.numbers[at][np.abs(self.numbers[at]) > 0]

    def size(self, at: int) -> float:
        values = self.values(at)
        return float(np.median(np.abs(values))) if len(values) else np.nan

    def is_whole(self, at: int) -> bool:
        return bool((self.values(at) % 1 == 0).all())

    def flags(self, columns: list[int]) -> set[int]:
        """Those that hold only 0 and 1, to their last row: a sorted sample may start with zeros."""
        candidates = [at for at in columns if (self.values(at) == 1).all()]
        cells = self.table.read(text=candidates).text if candidates else {}
        return {
            at
            for at in candidates
            if all(_FLAG.fullmatch(cell) or is_missing(cell) for cell in set(cells[at]))
        }

    def with_damaged(self, sound: list[int], candidates: list[int]) -> list[int]:
        """Add the columns of measurements that hold text, so that the text is reported."""
        if not sound:
            return []
        stems, taken = {stem(self.headers[at]) for at in sound}, set(sound)
        shapes = Counter(_shape(self.headers[at]) for at in sound)
        are_numbered = sum(count for count in shapes.values() if count > 1) > len(sound) / 2
        first, last = min(sound), max(sound)

        def is_damaged(at: int) -> bool:
            header, words = self.headers[at], self.words[at]
            is_sibling = (stem(header) in stems and stem(header) != header) or _shape(
                header
            ) in shapes
            if self.is_numeric(at) or not at or not (is_sibling or first - 3 <= at <= last + 3):
                return False
            if not self.n_filled[at]:  # a run that failed, or an annotation that nobody filled in
                is_named = is_sibling or is_sample(header) or is_feature(header)
                return is_named or (any(map(str.isdigit, header)) if are_numbered else at > first)
            if not is_sibling and any(map(_LIST.fullmatch, words)):
                return False
            has_numbers = len(words) < self.n_filled[at]
            is_marked = sum(bool(_MARKED_NUMBER.fullmatch(word)) for word in words) > len(words) / 2
            if len(set(words)) <= 2:
                return has_numbers or is_sibling
            if is_sibling:
                return is_marked or has_numbers
            may_be_sample = has_numbers and (not are_numbered or is_sample(header))
            return is_marked and (may_be_sample or first < at < last)

        return sorted(taken | {at for at in candidates if self.headers[at] and is_damaged(at)})


def _shape(header: str) -> str:
    return re.sub(r"\d+", "0", header)


def numbers_in(cells: list[list[str]]) -> np.ndarray:
    """The numbers of columns of cells, and NaN for any text."""
    with suppress(NumberError):  # nothing but numbers, which is quick
        flat = [cell for column in cells for cell in column]
        return parse_numbers(flat, None, hint=",")[0].reshape(len(cells), len(flat) // len(cells))
    is_value = np.array([list(map(is_number, column)) for column in cells], dtype=bool)
    numbers = np.full(is_value.shape, np.nan)
    text = np.array(cells, dtype=object).reshape(is_value.shape)
    try:
        numbers[is_value] = parse_numbers(list(text[is_value]), None, hint=",")[0]
    except NumberError:  # annotations need not share the decimal mark of the measurements
        for at, present in enumerate(is_value):
            try:
                numbers[at, present] = parse_numbers(list(text[at, present]), None, hint=",")[0]
            except NumberError:
                continue
    return numbers
