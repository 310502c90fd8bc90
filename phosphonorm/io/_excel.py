"""An Excel sheet as rows of text."""

import warnings
from datetime import datetime, time
from itertools import islice
from typing import Any

from phosphonorm._core.messages import listing
from phosphonorm.io._source import Source


def sheet_rows(source: Source, sheet: str | int | None) -> list[list[str]]:
    """Read the named sheet, else the first visible one that holds a table."""
    from openpyxl import load_workbook

    with source.path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        try:
            book = load_workbook(file, read_only=True, data_only=True)
            sheets = {worksheet.title: worksheet for worksheet in book.worksheets}
            for worksheet in sheets.values():
                worksheet.reset_dimensions()  # some programs state them wrongly
            chosen = _choose(sheets, sheet)
            rows = [] if chosen is None else [_trimmed(row) for row in chosen.values]
        except Exception as error:  # openpyxl lets its parsers' many errors through
            raise ValueError(
                f"{source.name} is not a readable Excel workbook ({error})."
            ) from error
    if chosen is None:
        raise ValueError(f"{source.name} has no sheet {sheet!r}; it has {listing(sheets, 20)}.")
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]


def _choose(sheets: dict[str, Any], sheet: str | int | None) -> Any:
    ordered = list(sheets.values())
    if isinstance(sheet, int):
        return ordered[sheet] if 0 <= sheet < len(ordered) else None
    if sheet is not None:
        return sheets.get(sheet)
    tables = (
        worksheet
        for worksheet in ordered
        if worksheet.sheet_state == "visible" and _is_table(worksheet)
    )
    return next(tables, ordered[0])


def _is_table(worksheet: Any) -> bool:
    return (
        sum(sum(cell is not None for cell in row) > 1 for row in islice(worksheet.values, 100)) > 1
    )


def _trimmed(row: tuple[Any, ...]) -> list[str]:
    cells = [_text(cell) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _text(cell: Any) -> str:
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return "" if cell is None else str(cell)
