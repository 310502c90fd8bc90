"""Figures of what normalization did. They show measured values only."""

import numpy as np

from phosphonorm._core.numerics.summaries import divide, nanmedian, sorted_values
from phosphonorm.plotting import GREY, VERMILION, shortened
from phosphonorm.report._contents import AnchorRatios
from phosphonorm.report._samples import MOST_DRAWN, Groups, Samples
from phosphonorm.report._shapes import (
    INK,
    Axis,
    Boxes,
    Figure,
    Layer,
    Lines,
    Panel,
    Points,
    level_line,
    segments,
    span,
)
from phosphonorm.report._wording import fixed

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_BOXES = (
    "A box spans the middle half, its line the 5th to 95th percentile, and its mark the median."
)
_MOST_FOR_A_TREND = 8000
_MOST_ANCHOR_POINTS = 3000


def normalization_figures(
    stages: list[Samples], groups: Groups, noun: str, control: str, anchors: AnchorRatios | None
) -> list[Figure]:
    """``stages`` are the data as read and as tested; ``control`` is a condition."""
    drawn = [stage.at_most(MOST_DRAWN) for stage in stages]
    figures = [_distributions(drawn, groups)]
    if len(stages[0].means) > 1:
        figures.append(_changes(stages, groups, noun, control))
    figures.append(_trends(drawn, groups))
    if anchors is not None:
        figures.append(_anchors(anchors, drawn[-1]))
    return figures


def quantiles_of(values: np.ndarray) -> np.ndarray:
    ordered = sorted_values(values)
    if not len(ordered):
        return np.full(len(_LEVELS), np.nan)
    return np.interp(np.multiply(_LEVELS, len(ordered) - 1), np.arange(len(ordered)), ordered)


def _boxes(
    x: np.ndarray, quantiles: np.ndarray, names: list[str], colour: str, label: str, width: float
) -> list[Layer]:
    low, q1, median, q3, high = quantiles.T
    hover = [f"{name}: median {fixed(value)}" for name, value in zip(names, median, strict=True)]
    return [
        segments(x, low, x, high, colour, width=1 if width < 1 else 0.4),
        Boxes(x, width, q1, q3, colour, label, hover),
        segments(x - width / 2, median, x + width / 2, median, _mark_on(colour), width=1.5),
    ]


def _mark_on(colour: str) -> str:
    return "#ffffff" if colour == "#000000" else INK


def _distributions(stages: list[Samples], groups: Groups) -> Figure:
    quantiles = [np.array([quantiles_of(row) for row in stage.measured]) for stage in stages]
    reach = max(np.ptp(span(table)) for table in quantiles) / 2
    panels = []
    for stage, table in zip(stages, quantiles, strict=True):
        layers, width = [], 0.7 if len(table) <= 60 else 1
        for name, rows in stage.by_condition():
            names = [stage.names[row] for row in rows]
            look = (groups.colour(name), groups.labels[name], width)
            layers += _boxes(stage.places[rows], table[rows], names, *look)
        middle = float(np.mean(span(table)))
        y = Axis("log2 value", (middle - reach, middle + reach))
        panels.append(Panel(stage.axis(), y, layers, stage.title))
    return Figure(
        f"{stages[0].unit.capitalize()} distributions",
        f"{_BOXES} Normalization should bring the boxes level, unless a reference restores a real "
        f"shift between the conditions.{stages[0].remark}",
        panels,
    )


def _changes(stages: list[Samples], groups: Groups, noun: str, control: str) -> Figure:
    others = [name for name in stages[0].means if name != control]
    quantiles = [
        np.array([quantiles_of(stage.means[name] - stage.means[control]) for name in others])
        for stage in stages
    ]
    labels = shortened([*others, control])[:-1]
    x = Axis("", (-0.7, len(others) - 0.3), list(enumerate(labels)))
    y = Axis("log2 fold change", span(*quantiles, 0))
    panels = []
    for stage, table in zip(stages, quantiles, strict=True):
        layers: list[Layer] = [level_line(x)]
        for place, name in enumerate(others):
            layers += _boxes(
                np.array([place]), table[[place]], [name], groups.colour(name), "", 0.5
            )
        panels.append(Panel(x, y, layers, stage.title))
    return Figure(
        f"Fold changes of all {noun}s",
        f"Differences of plain means from {control}. {_BOXES} A box that lies off zero after "
        f"normalization means that most {noun}s moved together.",
        panels,
        height=260,
    )


def _trend(stage: Samples) -> tuple[np.ndarray, np.ndarray]:
    """Bins of abundance, and each sample's median log ratio to its replicates, or all others."""
    step = -(-stage.data.n_features // _MOST_FOR_A_TREND)
    values, present = stage.measured[:, ::step], ~stage.missing[:, ::step]
    ratios = np.full(values.shape, np.nan)
    for rows in dict(stage.by_condition()).values() if stage.has_replicates else [stage.order]:
        others = present[rows].sum(axis=0) - 1
        ratios[rows] = values[rows] - divide(np.nansum(values[rows], axis=0) - values[rows], others)
    level = divide(np.nansum(values, axis=0), present.sum(axis=0))
    order = np.argsort(level)[: np.count_nonzero(~np.isnan(level))]
    bins = np.array_split(order, np.clip(len(order) // 40, 2, 12))
    medians = np.array([nanmedian(ratios[:, members], axis=1) for members in bins]).T
    return np.array([nanmedian(level[members]) for members in bins]), medians


def _trends(stages: list[Samples], groups: Groups) -> Figure:
    trends, unit = [_trend(stage) for stage in stages], stages[0].unit
    peers = "replicates" if stages[0].has_replicates else f"other {unit}s"
    y = Axis(f"log2 ratio to the {peers}", span(*(medians for _, medians in trends), -0.2, 0.2))
    panels = []
    for stage, (levels, medians) in zip(stages, trends, strict=True):
        x = Axis("Mean log2 value", span(levels, margin=0.02))
        curves = [
            Lines(
                np.tile(np.r_[levels, np.nan], len(rows)),
                np.c_[medians[rows], np.full(len(rows), np.nan)].ravel(),
                groups.colour(name),
                groups.labels[name],
                width=1.3 if len(medians) <= 60 else 0.4,
            )
            for name, rows in stage.by_condition()
        ]
        panels.append(Panel(x, y, [*curves, level_line(x)], stage.title))
    return Figure(
        "Trends with abundance (MA)",
        f"One line per {unit}: its median ratio to the {peers}, from faint to strong signals. "
        f"Flat lines at zero are good. A slope is a bias that one factor per {unit} cannot remove."
        + stages[0].remark,
        panels,
        height=260,
    )


def _anchors(anchors: AnchorRatios, samples: Samples) -> Figure:
    step = -(-len(samples.names) * anchors.ratios.shape[1] // _MOST_ANCHOR_POINTS)
    ratios = anchors.ratios.reindex(samples.names).to_numpy()[:, ::step]
    factor, low, high = anchors.factors.reindex(samples.names).to_numpy().T
    x, places = samples.axis(), samples.places
    spread = places[:, None] + np.linspace(-0.3, 0.3, ratios.shape[1])
    hover = [f"{name}: {fixed(value)}" for name, value in zip(samples.names, factor, strict=True)]
    layers: list[Layer] = [
        Points(spread.ravel(), ratios.ravel(), GREY, "anchor", size=3),
        level_line(x),
        segments(places, low, places, high, VERMILION, width=2),
        Points(places, factor, VERMILION, "factor, with its 95% interval", hover=hover),
    ]
    return Figure(
        "Anchors",
        "Anchors are phosphopeptides seen in both the enriched and the non-enriched run. Their "
        "ratios give each run's factor. The wider they scatter, the less certain the global shift."
        + samples.remark,
        [Panel(x, Axis("log2 anchor ratio", span(ratios, low, high)), layers)],
    )
