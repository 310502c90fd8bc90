"""The blocks of the outline as ReportLab's flowables."""

from collections.abc import Iterable, Sequence
from itertools import count
from typing import Any

import numpy as np
from reportlab import platypus
from reportlab.lib.colors import HexColor
from reportlab.lib.styles import ParagraphStyle
from reportlab.platypus import CondPageBreak, Flowable, KeepTogether, Paragraph, Spacer

from phosphonorm.report._pdf.chart import Chart
from phosphonorm.report._pdf.fonts import BOLD, REGULAR, Fonts
from phosphonorm.report._pdf.outline import Element, Row, Section, Text
from phosphonorm.report._shapes import INK, Figure, TextTable

SOFT = "#55626f"
_RULE = HexColor("#dde2e7")
_CELL_SIZE, _PADDING, _GUTTER = 8, 5, 16
_MOST_ROWS_UNBROKEN = 25
_BOX: dict[str, Any] = {
    "borderPadding": 5,
    "leftIndent": 5,
    "rightIndent": 5,
    "spaceBefore": 13,
    "spaceAfter": 8,
}


def _style(size: float, font: str = REGULAR, colour: str = INK, **more: Any) -> ParagraphStyle:
    look = {"fontName": font, "fontSize": size, "leading": 1.35 * size}
    return ParagraphStyle("", textColor=HexColor(colour), **look, **more)


STYLES = {
    "title": _style(20, BOLD, spaceAfter=8),
    "lead": _style(11.5, spaceAfter=8),
    "chapter": _style(15, BOLD, spaceBefore=14, spaceAfter=6),
    "section": _style(11.5, BOLD, "#00629a", spaceBefore=10, spaceAfter=2),
    "label": _style(9, BOLD, spaceBefore=10, spaceAfter=3),
    "body": _style(9, spaceAfter=6),
    "caption": _style(7.5, colour=SOFT, spaceBefore=3),
    "warning": _style(8.5, backColor=HexColor("#fff6e3"), **_BOX),
    "advice": _style(8.5, backColor=HexColor("#e6f1f8"), **_BOX),
    "cell": _style(_CELL_SIZE),
    "header": _style(_CELL_SIZE, colour=SOFT),
    "number header": _style(_CELL_SIZE, colour=SOFT, alignment=2),
}


class Typesetter:
    def __init__(self, fonts: Fonts, width: float) -> None:
        self._fonts, self._width, self._figure_numbers = fonts, width, count(1)

    def story(self, blocks: Iterable[Element]) -> list[Flowable]:
        return [flowable for block in blocks for flowable in self._flowables(block)]

    def _flowables(self, block: Element) -> list[Flowable]:
        if isinstance(block, Text):
            lead_in = "Warning. " if block.style == "warning" else ""
            return [self._paragraph(block.text, block.style, lead_in)]
        if isinstance(block, Section):
            heading = self._paragraph(block.text, "section" if block.level else "chapter")
            heading.outline_entry = block
            return [CondPageBreak(block.room), heading]
        return self._row(block) if isinstance(block, Row) else self._table(block)

    def _paragraph(self, text: str, style: str, lead_in: str = "") -> Paragraph:
        start = f'<font name="{BOLD}">{self._fonts.markup(lead_in)}</font>' if lead_in else ""
        return Paragraph(start + self._fonts.markup(text), STYLES[style])

    def _row(self, row: Row) -> list[Flowable]:
        width = (self._width - _GUTTER * (len(row.figures) - 1)) / len(row.figures)
        cells: list[Any] = []
        for figure in row.figures:
            cells += [self._figure(figure, width), ""]
        look: list[Any] = [
            (f"{side}PADDING", (0, 0), (-1, -1), 0) for side in ("LEFT", "RIGHT", "BOTTOM")
        ]
        look += [("TOPPADDING", (0, 0), (-1, -1), 10), ("VALIGN", (0, 0), (-1, -1), "TOP")]
        widths = ([width, _GUTTER] * len(row.figures))[:-1]
        return [platypus.Table([cells[:-1]], widths, style=look)]

    def _figure(self, figure: Figure, width: float) -> list[Flowable]:
        if not figure.panels:
            return [self._paragraph(figure.caption, "caption", f"{figure.title}. ")]
        lead_in = f"Figure {next(self._figure_numbers)}. {figure.title}. "
        return [
            Chart(figure, self._fonts, width),
            self._paragraph(figure.caption, "caption", lead_in),
        ]

    def _table(self, table: TextTable) -> list[Flowable]:
        if not table.rows:
            return []
        widths = self._column_widths(table)
        rows = [
            [self._cell(text, width) for text, width in zip(row, widths, strict=True)]
            for row in table.rows
        ]
        everywhere = ((0, 0), (-1, -1))
        look = [
            ("FONT", *everywhere, REGULAR, _CELL_SIZE, STYLES["cell"].leading),
            ("TEXTCOLOR", *everywhere, HexColor(INK)),
            ("VALIGN", *everywhere, "TOP"),
            ("ALIGN", *everywhere, "RIGHT"),
            ("LINEBELOW", *everywhere, 0.4, _RULE),
            *((f"{side}PADDING", *everywhere, 2) for side in ("TOP", "BOTTOM")),
            *((f"{side}PADDING", *everywhere, _PADDING) for side in ("LEFT", "RIGHT")),
            *(("ALIGN", (at, 0), (at, -1), "LEFT") for at in table.prose),
        ]
        if table.columns:
            styles = ("header" if at in table.prose else "number header" for at in count())
            rows.insert(0, list(map(self._paragraph, table.columns, styles)))
            look.append(("BACKGROUND", (0, 0), (-1, 0), HexColor("#f4f6f8")))
        grid = platypus.Table(
            rows, widths, style=look, repeatRows=1 if table.columns else 0, splitInRow=1
        )
        whole = [self._paragraph(table.title, "label"), grid]
        whole.append(self._paragraph(table.caption, "caption") if table.caption else Spacer(0, 2))
        if len(rows) <= _MOST_ROWS_UNBROKEN:
            return [KeepTogether(whole)]
        return [CondPageBreak(120), *whole]

    def _cell(self, text: str, width: float) -> str | Paragraph:
        """Plain text is several times faster to set, but can neither wrap nor change its font."""
        fits = self._fonts.width(text, _CELL_SIZE) <= width - 2 * _PADDING
        if fits and self._fonts.runs(text) == [(text, REGULAR)]:
            return text
        return self._paragraph(text, "cell")

    def _column_widths(self, table: TextTable) -> Sequence[float]:
        """Numbers get the width that they need, and the widest names give way or take the rest."""
        rows = [*table.rows, table.columns] if table.columns else table.rows
        widths = np.array([[self._fonts.width(cell, _CELL_SIZE) for cell in row] for row in rows])
        widths = widths.max(axis=0) + 2 * _PADDING + 1
        spare = self._width - widths.sum()
        if spare >= 0:
            takers = slice(None) if table.columns else slice(-1, None)
            widths[takers] += spare / len(widths[takers])
            return widths.tolist()
        # Cut every name to the one length at which the table fits.
        names = list(table.prose)
        room = self._width - np.delete(widths, names).sum()
        rising = np.sort(widths[names])
        shares = (room - np.r_[0, rising.cumsum()[:-1]]) / np.arange(len(names), 0, -1)
        widths[names] = np.minimum(widths[names], shares.max())
        return widths.tolist()
