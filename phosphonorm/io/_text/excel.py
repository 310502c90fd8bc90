"""An Excel sheet as rows of text."""

import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import IO, Any

from phosphonorm._core.runtime.messages import listing
from phosphonorm.io._text.cells import as_cell
from phosphonorm.io._text.numbers import is_number
from phosphonorm.io._text.source import Source

_FEWEST_ROWS = 5  # notes and legends hold a number or two
_WIDEST_GAP = 26  # empty columns that are kept, so that an ordinary sheet keeps its numbering
_PIVOT = re.compile(r"(Average|Sum|Count|StdDev|Max|Min) of |(Row|Column) Labels$|Grand Total$")
_P_VALUE = re.compile(r"\b([pq][\W_]?val(ue)?|fdr|padj)\b", re.IGNORECASE)
_STATISTIC = re.compile(
    rf"{_P_VALUE.pattern}|fc\b|fold|ratio|diff|mean|average|aveexpr|lfcse|stat|^([tb]|s[de])$",
    re.IGNORECASE,
)
_ASIDE = re.compile(
    r"(?<![^\W_])(read ?me|legend|notes?|settings|parameters|info(rmation)?s?|meta ?data|design"
    r"|contents|qc|statistics|pivot\w*|sample (list|key|map))(?![^\W_])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class _Sheet:
    title: str
    is_visible: bool
    rows: Callable[[], Iterable[Sequence[Any]]]


def has_number(row: list[str]) -> bool:
    return sum(map(bool, row)) > 1 and any(map(is_number, row))


def sheet_rows(
    source: Source, sheet: str | int | None, wanted: Callable[[list[str]], object]
) -> tuple[str, str, list[list[str]], list[str]]:
    """Return a name for messages, the title, the rows, and other sheets that hold a table."""
    with source.open_bytes() as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        try:
            sheets = list(_old_sheets(file) if source.kind == "xls" else _sheets(file))
            chosen = _choose(sheets, sheet, wanted)
            rows = [] if chosen is None else [_trimmed(row) for row in chosen.rows()]
            rivals = [
                found.title
                for found in sheets
                if sheet is None and found is not chosen and _holds_table(found, wanted)
            ]
        except (ImportError, MemoryError):
            raise
        except Exception as error:  # both libraries let their parsers' many errors through
            raise ValueError(
                f"{source.name} is not a readable Excel workbook ({error}). It may be damaged or "
                "have a password. Save it as .xlsx or CSV, without one."
            ) from error
    if chosen is None:
        titles = listing((found.title for found in sheets), 20)
        raise ValueError(f"{source.name} has no sheet {sheet!r}; it has {titles}.")
    name = f"{source.name} (sheet {chosen.title!r})" if len(sheets) > 1 else source.name
    return name, chosen.title, _rectangular(rows), rivals


def _rectangular(rows: list[list[str]]) -> list[list[str]]:
    """Pad the rows to one width, which a stray cell far from the table must not blow up.

    Empty rows stay unpadded, so that messages can count rows as the sheet does.
    """
    while rows and not rows[-1]:
        rows.pop()
    used = {column for row in rows for column, cell in enumerate(row) if cell.strip()}
    kept = sorted(
        {near for column in used for near in range(max(column - _WIDEST_GAP, 0), column + 1)}
    )
    return [row and [row[column] if column < len(row) else "" for column in kept] for row in rows]


def _holds_table(sheet: _Sheet, wanted: Callable[[list[str]], object]) -> bool:
    rows = map(_trimmed, islice(sheet.rows(), 100))
    return sheet.is_visible and sum(bool(wanted(row)) for row in rows) >= _FEWEST_ROWS


def _sheets(file: IO[bytes]) -> Iterator[_Sheet]:
    from openpyxl import load_workbook

    for worksheet in load_workbook(file, read_only=True, data_only=True).worksheets:
        worksheet.reset_dimensions()  # some programs state them wrongly
        yield _Sheet(
            worksheet.title,
            worksheet.sheet_state == "visible",
            partial(worksheet.iter_rows, values_only=True),
        )


def _old_sheets(file: IO[bytes]) -> Iterator[_Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=file.read(), logfile=io.StringIO())

    def value(cell: Any) -> Any:
        """The file holds dates, errors and truth values as numbers."""
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(worksheet: Any) -> Iterator[list[Any]]:
        return ([value(cell) for cell in row] for row in worksheet.get_rows())

    for worksheet in book.sheets():
        yield _Sheet(worksheet.name, worksheet.visibility == 0, partial(rows, worksheet))


def _choose(
    sheets: list[_Sheet], sheet: str | int | None, wanted: Callable[[list[str]], object]
) -> _Sheet | None:
    if isinstance(sheet, int):
        return sheets[sheet] if 0 <= sheet < len(sheets) else None
    if sheet is not None:
        return next((found for found in sheets if found.title == sheet), None)
    if wanted is has_number and len(sheets) > 1 and (found := _with_measurements(sheets)):
        return found
    for test in (wanted, bool):
        for found in sheets:
            if found.is_visible and any(test(_trimmed(row)) for row in islice(found.rows(), 100)):
                return found
    return sheets[0]


def _with_measurements(sheets: list[_Sheet]) -> _Sheet | None:
    """The first sheet that is no page of settings, list of results or pivot table."""
    heads = {
        found: [_trimmed(row) for row in islice(found.rows(), 100)]
        for found in sheets
        if found.is_visible
    }
    numbers = {
        found: [sum(map(is_number, row)) for row in rows if has_number(row)]
        for found, rows in heads.items()
    }
    counts = {found: sum(per_row) for found, per_row in numbers.items()}
    most = max(counts.values(), default=0)

    def gives_way(found: _Sheet) -> bool:
        if counts[found] * (5 if len(numbers[found]) < _FEWEST_ROWS else 50) <= most:
            return True
        others = [other for other in heads if other is not found and not is_aside(other)]
        if is_aside(found):
            return any(counts[other] >= counts[found] for other in others)
        # "Phospho after QC" may well hold the measurements, so a hint needs a much fuller sheet.
        return any(
            _ASIDE.search(found.title) or _lists_headers(heads[found], heads[other])
            for other in others
            if counts[other] >= 2 * counts[found]
        )

    def is_aside(found: _Sheet) -> bool:
        header = next((row for row in heads[found][:6] if any(map(_P_VALUE.search, row))), [])
        n_statistics = sum(bool(_STATISTIC.search(cell)) for cell in header)
        is_results = bool(header) and max(numbers[found], default=0) <= n_statistics + 1
        return is_results or bool(_ASIDE.fullmatch(found.title)) or _is_pivot(heads[found])

    return next((found for found in heads if not gives_way(found)), None)


def _lists_headers(rows: list[list[str]], other: list[list[str]]) -> bool:
    """Whether the rows explain the columns of the other sheet, as a legend or a design does."""
    headers = {cell for row in other[:6] for cell in row[1:] if cell and not is_number(cell)}
    return sum(not headers.isdisjoint(row[:2]) for row in rows[1:]) > len(rows) / 2


def _is_pivot(rows: list[list[str]]) -> bool:
    marks = sum(bool(_PIVOT.match(cell)) for row in rows for cell in row)
    return marks > 1 and any(_PIVOT.match(cell) for row in rows[:6] for cell in row)


def _trimmed(row: Sequence[Any]) -> list[str]:
    cells = [as_cell(cell) for cell in row]
    while cells and not cells[-1].strip():
        cells.pop()
    return cells
