"""Figures and tables as plain data. The browser and the PDF each draw the same description."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

MOST_CELLS = 300  # along each side of a grid; more would be under two pixels wide
INK, FAINT = "#1b2530", "#e6e9ec"
SYMBOLS = ("circle", "square", "triangle-up", "diamond", "triangle-down")
DIVERGING = ("#2166ac", "#92c5de", "#ffffff", "#f4a582", "#b2182b")
RISING = ("#00224e", "#434e6c", "#7d7c78", "#bcae6c", "#fee838")


@dataclass(frozen=True)
class Axis:
    """``limits`` run left to right, or bottom to top. Without ``ticks``, numbers are shown.

    A tick of an upright axis may have several lines.
    """

    title: str
    limits: tuple[float, float]
    ticks: Sequence[tuple[float, str]] | None = None


@dataclass(frozen=True)
class Points:
    x: Any
    y: Any
    colour: str
    name: str = ""
    symbol: str = "circle"
    size: float = 7
    hover: Sequence[str] | None = None
    components: Any = ()  # a row of places for each of the panel's components


@dataclass(frozen=True)
class Lines:
    """NaN breaks the line."""

    x: Any
    y: Any
    colour: str
    name: str = ""
    width: float = 1.5
    dashed: bool = False


@dataclass(frozen=True)
class Boxes:
    """Rectangles about their centres ``x``. Scalars stand for all of them."""

    x: Any
    width: Any
    bottom: Any
    top: Any
    colour: str
    name: str = ""
    hover: Sequence[str] | None = None


@dataclass(frozen=True)
class Cells:
    """Coloured cells, which share the places 0 to ``n_rows - 1`` and 0 to ``n_columns - 1``.

    Without a ``title``, there is no colour bar.
    """

    values: np.ndarray
    n_rows: int
    n_columns: int
    colours: Sequence[str]
    limits: tuple[float, float]
    title: str
    decimals: int = 2
    rows: Sequence[str] | None = None
    columns: Sequence[str] | None = None
    contrasts: Sequence[str] | None = None  # what a click on each column opens


@dataclass(frozen=True)
class Labels:
    """Names for points, each placed where there is room."""

    x: Any
    y: Any
    names: Sequence[str]
    components: Any = ()


Layer: TypeAlias = Points | Lines | Boxes | Cells | Labels


@dataclass(frozen=True)
class Panel:
    """Any two of ``components`` can take the place of ``x`` and ``y``."""

    x: Axis
    y: Axis
    layers: Sequence[Layer]
    title: str = ""
    components: Sequence[Axis] = ()


@dataclass(frozen=True)
class Figure:
    """Panels side by side, under one legend. With no panels, the caption says why."""

    title: str
    caption: str
    panels: Sequence[Panel]
    height: int = 300  # in the browser's pixels


@dataclass(frozen=True)
class TextTable:
    """Cells as text. The columns numbered in ``prose`` hold names, and the others numbers."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    prose: Sequence[int] = field(default=(0,))


def span(*values: Any, margin: float = 0.05) -> tuple[float, float]:
    """Limits with a margin about the finite values."""
    flat = np.concatenate([np.ravel(part) for part in values]).astype(float)
    flat = flat[np.isfinite(flat)]
    low, high = (float(flat.min()), float(flat.max())) if len(flat) else (0.0, 0.0)
    room = margin * (high - low) if high - low > 1e-9 else 0.5
    return low - room, high + room


def from_zero(values: Any) -> tuple[float, float]:
    return 0.0, span(values, 0)[1]


def segments(x0: Any, y0: Any, x1: Any, y1: Any, colour: str, **look: Any) -> Lines:
    """Separate straight lines, as one layer."""
    x0, y0, x1, y1, gap = np.broadcast_arrays(np.atleast_1d(x0), y0, x1, y1, np.nan)
    return Lines(np.c_[x0, x1, gap].ravel(), np.c_[y0, y1, gap].ravel(), colour, **look)


def level_line(x: Axis, y: float = 0.0) -> Lines:
    return Lines(x.limits, (y, y), INK, width=0.7)


def bands(values: np.ndarray, most: int = MOST_CELLS) -> np.ndarray:
    """Average neighbouring rows, which keeps a picture true where one pixel covers several."""
    if len(values) <= most:
        return values
    starts = np.arange(most) * len(values) // most
    present = ~np.isnan(values)
    counts = np.add.reduceat(present, starts, dtype=int)
    sums = np.add.reduceat(np.where(present, values, 0), starts, dtype=float)
    return sums / np.where(counts > 0, counts, np.nan)


def in_rows(title: str, caption: str, panels: list[Panel]) -> list[Figure]:
    """Small panels, three to a figure."""
    if not panels:
        return []
    rows = np.array_split(np.arange(len(panels)), -(-len(panels) // 3))
    return [
        Figure(title + (", continued" if row[0] else ""), caption, [panels[at] for at in row], 260)
        for row in rows
    ]


def legend_of(figure: Figure) -> list[Points | Lines | Boxes]:
    """One layer for each name in the figure."""
    named: dict[str, Points | Lines | Boxes] = {}
    for panel in figure.panels:
        for layer in panel.layers:
            if isinstance(layer, Points | Lines | Boxes) and layer.name:
                named.setdefault(layer.name, layer)
    return list(named.values())
