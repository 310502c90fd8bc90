"""The pages of the PDF: their numbers, the list of contents, and the bookmarks."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any

from reportlab import rl_config
from reportlab.lib.pagesizes import A4
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import BaseDocTemplate, Flowable, Frame, PageTemplate

from phosphonorm.plotting import elided
from phosphonorm.report._contents import Contents
from phosphonorm.report._part import Part
from phosphonorm.report._pdf.fonts import REGULAR, Fonts
from phosphonorm.report._pdf.outline import Section, chapters, opening, summary
from phosphonorm.report._pdf.pen import Pen
from phosphonorm.report._pdf.typesetter import SOFT, Typesetter
from phosphonorm.report._shapes import TextTable

_MARGIN = 48.0
_WIDTH = A4[0] - 2 * _MARGIN
_NOT_PRINTED = (
    "hover",
    "rows",
    "columns",
    "contrasts",
    "components",
)  # of a layer, as opposed to a table


def write_pdf(contents: Contents, parts: list[Part], path: Path) -> list[str]:
    """Return the warnings that arose, which the document shows too."""
    body = list(chapters(contents, parts))
    fonts = Fonts("".join(_texts([*opening(contents, parts), *summary(contents, parts), *body])))
    contents = replace(contents, warnings=[*contents.warnings, *fonts.doubts])
    typesetter = Typesetter(fonts, _WIDTH)
    titles = [block.text for block in body if isinstance(block, Section) and not block.level]
    story = [
        *typesetter.story(opening(contents, parts)),
        *(_ContentsLine(title, fonts) for title in titles),
        *typesetter.story([*summary(contents, parts), *body]),
    ]
    with _binary_streams():
        _Document(path, fonts).build(story)
    return fonts.doubts


class _ContentsLine(Flowable):
    """The page number is a form that is filled in on reaching the chapter, which saves a pass."""

    def __init__(self, title: str, fonts: Fonts) -> None:
        super().__init__()
        self._title, self._fonts, self.width, self.height = title, fonts, _WIDTH, 13

    def draw(self) -> None:
        Pen(self.canv, self._fonts).text(20, 6, self._title, 8.5)
        self.canv.doForm(_form_name(self._title))
        self.canv.linkRect("", self._title, (0, 0, _WIDTH, self.height), relative=1)


class _Document(BaseDocTemplate):
    def __init__(self, path: Path, fonts: Fonts) -> None:
        frame = Frame(_MARGIN, _MARGIN + 6, _WIDTH, A4[1] - 2 * _MARGIN, 0, 0, 0, 0)
        super().__init__(
            str(path),
            pagesize=A4,
            pageTemplates=[PageTemplate(frames=[frame], onPageEnd=self._footer)],
            title="phosphonorm report",
            author="",
            subject="",
            creator="phosphonorm",
            initialFontName=REGULAR,
            invariant=True,  # no time stamp, so that a rerun on the same day gives the same file
        )
        self._fonts, self._chapter, self._place = fonts, "Summary", "Summary"

    def afterFlowable(self, flowable: Flowable) -> None:
        if (heading := getattr(flowable, "outline_entry", None)) is None:
            return
        key = self._place = f"{self._chapter} · {heading.text}" if heading.level else heading.text
        self.canv.bookmarkPage(key)
        self.canv.addOutlineEntry(heading.text, key, heading.level)
        if not heading.level:
            self._chapter = heading.text
            self.canv.beginForm(_form_name(heading.text))
            Pen(self.canv, self._fonts).text(12, 6, str(self.page), 8.5, 1, colour=SOFT)
            self.canv.endForm()

    def _footer(self, canvas: Canvas, _: Any) -> None:
        pen = Pen(canvas, self._fonts)
        pen.text(_MARGIN, 32, elided(self._place, 90), 7.5, colour=SOFT)
        pen.text(_MARGIN + _WIDTH, 32, f"Page {self.page}", 7.5, 1, colour=SOFT)


def _form_name(title: str) -> str:
    return "".join(filter(str.isalnum, title))


def _texts(item: Any) -> Iterator[str]:
    """Every piece of text that the blocks print."""
    if isinstance(item, str):
        yield item
    elif isinstance(item, list | tuple):
        for part in item:
            yield from _texts(part)
    elif is_dataclass(item):
        for field in fields(item):
            if isinstance(item, TextTable) or field.name not in _NOT_PRINTED:
                yield from _texts(getattr(item, field.name))


@contextmanager
def _binary_streams() -> Iterator[None]:
    """By default ReportLab recodes every stream as ASCII, in pure Python."""
    before, rl_config.useA85 = rl_config.useA85, 0
    try:
        yield
    finally:
        rl_config.useA85 = before
