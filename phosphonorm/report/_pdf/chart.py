"""A figure of report/_shapes.py, drawn as vectors."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from reportlab.platypus import Flowable

from phosphonorm.report._pdf.fonts import Fonts
from phosphonorm.report._pdf.pen import Pen
from phosphonorm.report._shapes import (
    Axis,
    Boxes,
    Cells,
    Figure,
    Labels,
    Layer,
    Lines,
    Panel,
    Points,
    legend_of,
)

_POINTS_PER_PIXEL = 0.62
_SIZE, _LINE = 7.0, 10.0  # of the text
_AXIS_COLOUR = "#8a939c"
_COLOUR_BAR = 46


class _Ticks(NamedTuple):
    places: np.ndarray
    labels: list[list[str]]  # the lines of each
    size: float
    longest: float
    upright: bool

    @property
    def depth(self) -> float:
        """The room that they take below an axis, beyond one line."""
        return (
            self.longest
            if self.upright
            else self.size * (max(map(len, self.labels), default=1) - 1)
        )


class _Frame(NamedTuple):
    """Where a panel's data lie on the page."""

    panel: Panel
    left: float
    bottom: float
    right: float
    top: float

    def x(self, values: Any) -> Any:
        return self.left + _share(values, self.panel.x.limits) * (self.right - self.left)

    def y(self, values: Any) -> Any:
        return self.bottom + _share(values, self.panel.y.limits) * (self.top - self.bottom)


class Chart(Flowable):
    def __init__(self, figure: Figure, fonts: Fonts, width: float) -> None:
        super().__init__()
        self._figure, self._fonts, self.width = figure, fonts, width
        self._plot_height = (figure.height - 50) * _POINTS_PER_PIXEL
        self._keys = self._lay_out_legend()
        self._legend_height = _LINE * (self._keys[-1][2] + 1.3) if self._keys else 0
        self._axes = [self._lay_out_axes(panel) for panel in figure.panels]
        self._below = max(
            _LINE * (2.3 if panel.x.title else 1.3) + x.depth
            for panel, (x, *_) in zip(figure.panels, self._axes, strict=True)
        )
        above = 1.6 * _LINE if figure.panels[0].title else 5
        self.height = self._legend_height + self._below + self._plot_height + above

    def draw(self) -> None:
        pen, room = Pen(self.canv, self._fonts), self.width / len(self._axes)
        bottom = self._legend_height + self._below
        for at, (x, y, before, after) in enumerate(self._axes):
            left, right = at * room + before, (at + 1) * room - after
            frame = _Frame(self._figure.panels[at], left, bottom, right, bottom + self._plot_height)
            for layer in frame.panel.layers:
                _draw_layer(pen, frame, layer)
            self._draw_axes(pen, frame, x, y)
        self._draw_legend(pen)

    def _draw_legend(self, pen: Pen) -> None:
        for layer, left, row in self._keys:
            y = self._legend_height - _LINE * (row + 0.8)
            if isinstance(layer, Lines):
                pen.lines((left, left + 9), (y, y), layer.colour, 1.2, layer.dashed)
            else:
                symbol = layer.symbol if isinstance(layer, Points) else "square"
                pen.points(np.array([left + 5]), np.array([y]), layer.colour, symbol, 5.5)
            pen.text(left + 12, y, layer.name, _SIZE)

    def _lay_out_legend(self) -> list[tuple[Points | Lines | Boxes, float, int]]:
        keys, left, row = [], 0.0, 0
        for layer in legend_of(self._figure):
            width = self._fonts.width(layer.name, _SIZE) + 22
            if left and left + width > self.width + 10:
                left, row = 0.0, row + 1
            keys.append((layer, left, row))
            left += width
        return keys

    def _lay_out_axes(self, panel: Panel) -> tuple[_Ticks, _Ticks, float, float]:
        """Both axes' ticks, and the margins to the left and right."""
        y = self._ticks(panel.y, self._plot_height)
        before = y.longest + 6 + (1.3 * _LINE if panel.y.title else 0)
        after = _COLOUR_BAR if (grid := _grid_of(panel)) and grid.title else 10
        length = self.width / len(self._figure.panels) - before - after
        x = self._ticks(panel.x, length, wrap=panel.x.ticks is not None)
        return x, y, before, after

    def _ticks(self, axis: Axis, length: float, *, wrap: bool = False) -> _Ticks:
        ticks = _numbers(axis.limits, length) if axis.ticks is None else axis.ticks
        places, texts = np.array([place for place, _ in ticks]), [text for _, text in ticks]
        room = length * np.abs(np.diff(_share(places, axis.limits))).min(initial=1)
        size = float(np.clip(room, 4, _SIZE))

        def longest(labels: list[list[str]]) -> float:
            return max((self._fonts.width(line, size) for own in labels for line in own), default=0)

        if not wrap:
            lines = [text.split("\n") for text in texts]
            return _Ticks(places, lines, size, longest(lines), False)
        level = [self._wrapped(text, room - 3, size) for text in texts]
        if longest(level) <= room - 3 and all(len(lines) <= 4 for lines in level):
            return _Ticks(places, level, size, longest(level), False)
        whole = [[text] for text in texts]
        return _Ticks(places, whole, size, longest(whole), True)

    def _wrapped(self, text: str, room: float, size: float) -> list[str]:
        lines = [""]
        for word in re.findall(r"[^ _]*[ _]*", text):
            if word and lines[-1] and self._fonts.width((lines[-1] + word).rstrip(), size) > room:
                lines.append("")
            lines[-1] += word
        return [line.rstrip() for line in lines]

    def _draw_axes(self, pen: Pen, frame: _Frame, x: _Ticks, y: _Ticks) -> None:
        panel, left, bottom, right, top = frame
        if not _grid_of(panel):
            pen.lines((left, left, right), (top, bottom, bottom), _AXIS_COLOUR, 0.5)
        for place, lines in zip(frame.x(x.places), x.labels, strict=True):
            pen.lines((place, place), (bottom, bottom - 2), _AXIS_COLOUR, 0.5)
            for row, text in enumerate(lines):
                if x.upright:
                    pen.text(place, bottom - 4, text, x.size, 1, 90)
                else:
                    pen.text(place, bottom - 7 - row * x.size, text, x.size, 0.5)
        for place, lines in zip(frame.y(y.places), y.labels, strict=True):
            pen.lines((left - 2, left), (place, place), _AXIS_COLOUR, 0.5)
            for row, text in enumerate(lines):
                pen.text(left - 4, place + y.size * ((len(lines) - 1) / 2 - row), text, y.size, 1)
        middle = (left + right) / 2
        pen.text(middle, self._legend_height + _LINE / 2, panel.x.title, _SIZE, 0.5)
        pen.text(left - y.longest - 12, (bottom + top) / 2, panel.y.title, _SIZE, 0.5, 90)
        pen.text(middle, top + 0.9 * _LINE, panel.title, _SIZE + 1, 0.5)


def _share(values: Any, limits: tuple[float, float]) -> Any:
    return (np.asarray(values, dtype=float) - limits[0]) / (limits[1] - limits[0])


def _numbers(limits: tuple[float, float], length: float) -> list[tuple[float, str]]:
    low, high = sorted(limits)
    locator = MaxNLocator(int(np.clip(length // 32, 3, 8)), steps=[1, 2, 5, 10])
    places = np.asarray(locator.tick_values(low, high))
    return [(at, f"{round(at, 9):z,g}") for at in places[(places >= low) & (places <= high)]]


def _grid_of(panel: Panel) -> Cells | None:
    return next((layer for layer in panel.layers if isinstance(layer, Cells)), None)


def _draw_layer(pen: Pen, frame: _Frame, layer: Layer) -> None:
    if isinstance(layer, Points):
        size = layer.size * _POINTS_PER_PIXEL
        pen.points(frame.x(layer.x), frame.y(layer.y), layer.colour, layer.symbol, size)
    elif isinstance(layer, Lines):
        width = layer.width * _POINTS_PER_PIXEL
        pen.lines(frame.x(layer.x), frame.y(layer.y), layer.colour, width, layer.dashed)
    elif isinstance(layer, Boxes):
        left, right = (frame.x(layer.x + side * np.asarray(layer.width)) for side in (-0.5, 0.5))
        pen.boxes(left, frame.y(layer.bottom), right, frame.y(layer.top), layer.colour)
    elif isinstance(layer, Cells):
        _draw_grid(pen, frame, layer)
    elif isinstance(layer, Labels):
        _draw_labels(pen, frame, frame.x(layer.x), frame.y(layer.y), layer.names)


def _draw_grid(pen: Pen, frame: _Frame, grid: Cells) -> None:
    left, right = frame.x([-0.5, grid.n_columns - 0.5])
    top, bottom = frame.y([-0.5, grid.n_rows - 0.5])
    pen.cells(_share(grid.values, grid.limits), grid.colours, (left, bottom, right, top))
    if not grid.title:
        return
    middle, half, left = (top + bottom) / 2, min(50, (top - bottom) / 2), frame.right + 6
    bar = (left, middle - half, left + 5, middle + half)
    pen.cells(np.linspace(1, 0, 64)[:, None], grid.colours, bar)
    for value, text in _numbers(grid.limits, 2 * half):
        pen.text(left + 7, middle + half * (2 * _share(value, grid.limits) - 1), text, _SIZE - 1)
    pen.text(left + 32, middle, grid.title, _SIZE, 0.5, 90)


def _draw_labels(
    pen: Pen, frame: _Frame, xs: np.ndarray, ys: np.ndarray, names: Sequence[str]
) -> None:
    """Each name goes to the nearest free place beside its point, or is left out."""
    size, centre = _SIZE - 0.5, (frame.left + frame.right) / 2
    taken = [(x, y, 1.5, 1.5) for x, y in zip(xs, ys, strict=True)]
    for x, y, name in zip(xs, ys, names, strict=True):
        half, outward = pen.fonts.width(name, size) / 2, 1 if x > centre else -1
        places = (
            (x + side * (half + 7), y + row * (size + 1.5), side)
            for row in (0, 1, -1, 2, -2, 3, -3)
            for side in (outward, -outward)
        )
        for a, b, side in places:
            inside = frame.left + half < a < frame.right - half and frame.bottom + 4 < b < frame.top
            if inside and all(
                abs(a - c) > half + wide + 1 or abs(b - d) > size / 2 + high
                for c, d, wide, high in taken
            ):
                taken.append((a, b, half, size / 2))
                pen.lines((x, x + 6 * side), (y, b), _AXIS_COLOUR, 0.4)
                pen.text(a, b, name, size, 0.5)
                break
