"""A plain table while it is read: the first rows, by which it is judged, and what was decided."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress

import numpy as np
from anndata import AnnData

from phosphonorm._core.data import record
from phosphonorm._core.runtime.messages import listing, warn
from phosphonorm._core.runtime.notices import Notice, Setting, kind_of
from phosphonorm.io._formats.plain import vocabulary as vocab
from phosphonorm.io._formats.plain.header import HeaderRow
from phosphonorm.io._formats.plain.summary_rows import find_summary_rows, is_summary_label
from phosphonorm.io._text.body import Block
from phosphonorm.io._text.numbers import NumberError, is_missing, is_number, parse_numbers
from phosphonorm.io._text.table import Table

SAMPLES, NAMES = "<samples>", "<names>"  # where the writer puts the values, and the rows' names
GUESSED = "annotations, by a guess"
MS_INTENSITY = 1e4  # only mass spectrometers give a median above this
N_ROWS_JUDGED = 200  # enough for medians and correlations, and quick for 20,000 columns
_DAMAGE_REACH = 3  # columns beyond the measurements, where a run full of text may still stand
_MOST_GAP_WORDS = 2  # a run spells its gaps in one or two ways, and an annotation in more
_ANNOTATIONS = Setting("annotations", python="the option annotations")
_LIST = re.compile(r"[^;|]*\d ?[;|] ?\d.*")
# Such as "<0.05", "12.5*" or "(1200)".
_MARKED_NUMBER = re.compile(r"[^\w\s]{0,2} ?\d[\d.,]*(e[+-]?\d+)? ?([^\w\s%]{0,3}|\(\w+\))", re.I)


class Sheet:
    """``annotations`` are the columns that the user has called so.

    These have an entry per column: ``headers``, also as ``words`` and bare ``keys``; the first
    ``cells``, also as ``numbers``; and ``strings``, the cells that are neither numbers nor gaps.
    """

    def __init__(
        self, table: Table, header_rows: Sequence[HeaderRow] = (), annotations: Collection[int] = ()
    ) -> None:
        self.table, self.header_rows, self.annotations = table, header_rows, annotations
        self.headers, columns = table.columns, range(len(table.columns))
        self.words = list(map(vocab.spaced, self.headers))
        self.keys = list(map(vocab.bare_key, self.headers))
        rows = table.head[table.header_row + 1 :][:N_ROWS_JUDGED]
        rows = [row for row in rows if not any(map(is_summary_label, row[:8]))] or rows
        self.n_rows = len(rows)
        self.cells = [[row[col] if col < len(row) else "" for row in rows] for col in columns]
        self.numbers = numbers_in(self.cells)
        filled = [[cell for cell in cells if not is_missing(cell)] for cells in self.cells]
        if empty := [col for col in columns if self.headers[col] and not filled[col]]:
            for col, cells in table.read(text=empty).text.items():  # sorted tables start with gaps
                filled[col] = [cell for cell in cells if not is_missing(cell)][:N_ROWS_JUDGED]
        self.n_filled = list(map(len, filled))
        self.strings = [[cell for cell in cells if not is_number(cell)] for cells in filled]
        self.numeric = list(filter(self.is_numeric, columns))
        self.text = [col for col in columns if self.n_filled[col] and not self.is_numeric(col)]
        self.left_out: dict[str, list[str]] = {}
        self.choices: list[str] = []

    def names(self, columns: Iterable[int]) -> list[str]:
        return [self.headers[col] for col in columns]

    def headed(self, pattern: re.Pattern[str], columns: Iterable[int] | None = None) -> list[int]:
        """Those of the columns, by default of all, whose key is of this kind."""
        columns = range(len(self.keys)) if columns is None else columns
        return [col for col in columns if pattern.fullmatch(self.keys[col])]

    def is_numeric(self, col: int) -> bool:
        return len(self.strings[col]) < self.n_filled[col] / 2

    def values(self, col: int) -> np.ndarray:
        """The numbers without zeros, which may stand for gaps."""
        return self.numbers[col][np.abs(self.numbers[col]) > 0]

    def magnitude(self, col: int) -> float:
        return float(np.median(np.abs(values))) if len(values := self.values(col)) else np.nan

    def is_whole(self, col: int) -> bool:
        return bool((self.values(col) % 1 == 0).all())

    def other_columns(self, measured: list[int]) -> list[int]:
        rest = sorted(set(range(len(self.headers))) - set(measured))
        return [col for col in rest if self.headers[col] or any(self.cells[col])]

    def with_damaged(self, measured: list[int], candidates: list[int]) -> list[int]:
        """Add the columns of measurements that hold text, so that the text is reported."""
        if not measured:
            return []
        stems = set(map(vocab.stem, self.names(measured)))
        shapes = Counter(re.sub(r"\d+", "0", header) for header in self.names(measured))
        are_numbered = sum(count for count in shapes.values() if count > 1) > len(measured) / 2
        first, last = min(measured), max(measured)

        def is_damaged(col: int) -> bool:
            header, strings = self.headers[col], self.strings[col]
            is_replicate = header != vocab.stem(header) in stems
            is_sibling = is_replicate or re.sub(r"\d+", "0", header) in shapes
            is_near = first - _DAMAGE_REACH <= col <= last + _DAMAGE_REACH
            if self.is_numeric(col) or not (col and header and (is_sibling or is_near)):
                return False
            if not self.n_filled[col]:  # a run that failed, or an annotation that nobody filled in
                is_named = is_sibling or vocab.is_sample(header) or vocab.is_feature(header)
                return is_named or (any(map(str.isdigit, header)) if are_numbered else col > first)
            if not is_sibling and any(map(_LIST.fullmatch, strings)):
                return False
            has_numbers = len(strings) < self.n_filled[col]
            is_marked = vocab.mostly(map(_MARKED_NUMBER.fullmatch, strings))
            if len(set(strings)) <= _MOST_GAP_WORDS:
                return has_numbers or is_sibling
            if is_sibling:
                return is_marked or has_numbers
            may_be_sample = has_numbers and (not are_numbered or vocab.is_sample(header))
            return is_marked and (may_be_sample or first < col < last)

        return sorted({*measured, *filter(is_damaged, candidates)})

    def notice(self, text: str, columns: Iterable[int], option: Setting = _ANNOTATIONS) -> Notice:
        """Fill the fields ``table``, ``columns`` and ``option``."""
        names = listing(self.names(columns))
        return Notice(text, table=self.table.name, columns=names, option=option)

    def leave_out(self, reason: str, names: Iterable[str]) -> None:
        self.left_out.setdefault(reason, []).extend(names)

    def doubt(self, sentence: str) -> None:
        """A choice on weak evidence is also a warning."""
        self.choices.append(sentence)
        warn(sentence)

    def read(self, text: list[int], numbers: list[int]) -> Block:
        """These columns to their end, without summary rows and notes."""
        try:
            block = self.table.read(text, numbers)
        except ValueError as error:
            if kind_of(error) != "not-a-number":
                raise
            advice = "{error} If the column holds no measurements, name it in {option}."
            raise ValueError(Notice(advice, error=error, option=_ANNOTATIONS)) from None
        summaries, notes = find_summary_rows(block)
        for reason, kind, rows in (
            ("summary rows", "summary", summaries),
            ("notes", "note", notes),
        ):
            if rows:
                self.leave_out(reason, rows.values())
                subject = f"In {self.table.name}, each of the rows {listing(rows.values())}"
                self.doubt(f"{subject} is taken as a {kind} and left out.")
        return block.without_rows([*summaries, *notes])

    def header_annotations(self, columns: list[int], subject: str) -> dict[str, list[str]]:
        """What the further header rows say of these columns, which are samples or features."""
        annotations: dict[str, list[str]] = {}
        for number, row in enumerate(self.header_rows, 2):
            cells = [row.cells[col] for col in columns]
            example = listing(dict.fromkeys(filter(None, [row.title, *cells])), 4)
            if len(set(cells)) == 1 and not row.title:
                self.choices.append(f"The header row of {example} is passed over.")
                continue
            say = self.choices.append if row.is_sure else self.doubt
            say(f"The row {example} of {self.table.name} is taken to describe the {subject}.")
            name = row.title.rstrip(":").replace("/", "_")
            annotations[name if name and name not in annotations else f"header {number}"] = cells
        return annotations

    def record_layout(self, adata: AnnData, sources: dict[int, str], samples_in: str) -> None:
        adata.uns[record.KEY]["layout"] = {
            "samples_in": samples_in,
            "headers": self.names(sorted(sources)),
            "sources": [sources[col].replace("/", "_") for col in sorted(sources)],
        }


def numbers_in(cells: list[list[str]]) -> np.ndarray:
    """The numbers of columns of cells, of shape (n_columns, n_rows), and NaN for any text."""
    with suppress(NumberError):  # nothing but numbers, which is quick
        flat = [cell for column in cells for cell in column]
        return parse_numbers(flat, None, hint=",")[0].reshape(len(cells), len(flat) // len(cells))
    is_value = np.array([list(map(is_number, column)) for column in cells], dtype=bool)
    numbers = np.full(is_value.shape, np.nan)
    text = np.array(cells, dtype=object).reshape(is_value.shape)
    try:
        numbers[is_value] = parse_numbers(list(text[is_value]), None, hint=",")[0]
    except NumberError:  # annotations need not share the decimal mark of the measurements
        for col, present in enumerate(is_value):
            with suppress(NumberError):
                numbers[col, present] = parse_numbers(list(text[col, present]), None, hint=",")[0]
    return numbers
