"""An Excel sheet as rows of text."""

import io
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


@dataclass(frozen=True)
class _Sheet:
    title: str
    is_visible: bool
    rows: Callable[[], Iterable[Sequence[Any]]]


def has_number(row: list[str]) -> bool:
    return sum(map(bool, row)) > 1 and any(map(is_number, row))


def sheet_rows(
    source: Source, sheet: str | int | None, wanted: Callable[[list[str]], object]
) -> tuple[str, list[list[str]], list[str]]:
    """Return a name for messages, the rows, and the sheets that might as well have been chosen."""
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
    width = max(map(len, rows), default=0)
    name = f"{source.name} (sheet {chosen.title!r})" if len(sheets) > 1 else source.name
    return name, [row + [""] * (width - len(row)) for row in rows], rivals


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
    for test in (wanted, bool):
        for found in sheets:
            if found.is_visible and any(test(_trimmed(row)) for row in islice(found.rows(), 100)):
                return found
    return sheets[0]


def _trimmed(row: Sequence[Any]) -> list[str]:
    cells = [as_cell(cell) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells
