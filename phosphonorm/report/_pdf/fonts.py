"""Fonts for any script: DejaVu Sans, and outlines borrowed from installed fonts for the rest."""

import hashlib
import io
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from phosphonorm._core.runtime.messages import listing

REGULAR, BOLD = "phosphonorm-sans", "phosphonorm-sans-bold"
_UNITS_PER_EM = 1000
_STAND_IN = "\N{REPLACEMENT CHARACTER}"


class Fonts:
    """``doubts`` are warnings of whatever in ``text`` cannot be set properly."""

    def __init__(self, text: str) -> None:
        wanted = {
            letter
            for letter in set(text) - _own_characters()
            if not letter.isspace() and unicodedata.category(letter) not in ("Cc", "Cf")
        }
        outlines = _borrow(wanted) if wanted else {}
        self._borrowed = set(outlines)
        self._borrowed_font = _register(outlines) if outlines else ""
        self.doubts = []
        if missing := sorted(wanted - self._borrowed):
            self.doubts.append(
                f"No installed font has the characters {listing(missing)}, so report.pdf shows a "
                "placeholder for each. Install a font that has them, such as one of the Noto "
                "family, and run again. report.html is not affected."
            )
        if any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in set(text)):
            self.doubts.append(
                "Some names are in a right-to-left script, which report.pdf sets in reverse. "
                "report.html is not affected."
            )

    def runs(self, text: str, font: str = REGULAR) -> list[tuple[str, str]]:
        """Cut text into pieces, each with the font that has its characters."""
        if text.isascii() and text.isprintable():
            return [(text, font)]
        known = _own_characters()
        letters = (
            letter if letter in known or letter in self._borrowed else _substitute(letter)
            for letter in text
        )
        return [
            ("".join(run), self._borrowed_font if borrowed else font)
            for borrowed, run in groupby(letters, self._borrowed.__contains__)
        ]

    def width(self, text: str, size: float) -> float:
        return sum(pdfmetrics.stringWidth(run, font, size) for run, font in self.runs(text))

    def markup(self, text: str) -> str:
        """Text for a Paragraph, which reads XML."""
        return "".join(
            escape(run) if font == REGULAR else f'<font name="{font}">{escape(run)}</font>'
            for run, font in self.runs(text)
        )


def _substitute(letter: str) -> str:
    if unicodedata.category(letter) == "Cf":
        return ""
    return " " if letter.isspace() or unicodedata.category(letter) == "Cc" else _STAND_IN


@cache
def _own_characters() -> frozenset[str]:
    """Register the fonts that come with matplotlib, and return what both weights can print."""
    folder = Path(matplotlib.get_data_path(), "fonts", "ttf")
    covered = []
    for name, file in ((REGULAR, "DejaVuSans.ttf"), (BOLD, "DejaVuSans-Bold.ttf")):
        font = TTFont(name, str(folder / file))
        pdfmetrics.registerFont(font)
        covered.append({chr(code) for code, glyph in font.face.charToGlyph.items() if glyph})
    return frozenset(letter for letter in covered[0] & covered[1] if letter.isprintable())


def _installed_fonts() -> list[str]:
    """Plain sans-serif fonts come first, to match the rest of the text."""
    from matplotlib.font_manager import findSystemFonts

    def rank(path: str) -> tuple[bool, bool, str]:
        name = Path(path).name.lower()
        styled = any(
            word in name for word in ("bold", "italic", "oblique", "light", "thin", "mono")
        )
        return styled, "serif" in name, path

    # LastResort claims every character, and draws a box for each.
    return sorted(
        (path for path in findSystemFonts() if "lastresort" not in path.lower()), key=rank
    )


def _borrow(wanted: set[str]) -> dict[str, tuple[Any, int]]:
    found: dict[str, tuple[Any, int]] = {}
    for path in _installed_fonts():
        if not (lacking := wanted - set(found)):
            break
        # A damaged or exotic font can fail in any way. The next one may serve.
        with suppress(Exception):
            found.update(_outlines(path, lacking))
    return found


def _outlines(path: str, letters: set[str]) -> Iterator[tuple[str, tuple[Any, int]]]:
    """Glyphs and their widths. ReportLab embeds only TrueType curves, which most CJK fonts lack."""
    from fontTools import ttLib
    from fontTools.pens.cu2quPen import Cu2QuPen
    from fontTools.pens.recordingPen import DecomposingRecordingPen
    from fontTools.pens.transformPen import TransformPen
    from fontTools.pens.ttGlyphPen import TTGlyphPen

    with Path(path).open("rb") as file:
        font = ttLib.TTFont(file, fontNumber=0, lazy=True)
        names = font.getBestCmap()
        if not (present := [letter for letter in letters if ord(letter) in names]):
            return
        glyphs, scale = font.getGlyphSet(), _UNITS_PER_EM / font["head"].unitsPerEm
        for letter in present:
            source, strokes = glyphs[names[ord(letter)]], DecomposingRecordingPen(glyphs)
            source.draw(strokes)
            if strokes.value:  # a coloured emoji has no outline
                pen = TTGlyphPen(None)
                strokes.replay(TransformPen(Cu2QuPen(pen, 1), (scale, 0, 0, scale, 0, 0)))
                yield letter, (pen.glyph(), round(source.width * scale))


def _register(outlines: dict[str, tuple[Any, int]]) -> str:
    from fontTools.fontBuilder import FontBuilder
    from fontTools.pens.ttGlyphPen import TTGlyphPen

    letters = sorted(outlines)
    name = "borrowed-" + hashlib.sha256("".join(letters).encode()).hexdigest()[:12]
    glyphs = {".notdef": (TTGlyphPen(None).glyph(), 500)} | {
        f"u{ord(letter):04X}": outlines[letter] for letter in letters
    }
    builder = FontBuilder(_UNITS_PER_EM)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord(letter): f"u{ord(letter):04X}" for letter in letters})
    builder.setupGlyf({key: glyph for key, (glyph, _) in glyphs.items()})
    builder.setupHorizontalMetrics(
        {key: (width, getattr(glyph, "xMin", 0)) for key, (glyph, width) in glyphs.items()}
    )
    builder.setupHorizontalHeader(ascent=880, descent=-120)
    builder.setupNameTable({"familyName": name, "styleName": "Regular", "psName": name})
    builder.setupOS2(fsType=0)
    builder.setupPost()
    file = io.BytesIO()
    builder.save(file)
    file.seek(0)
    pdfmetrics.registerFont(TTFont(name, file))
    return name
