"""Figures of the samples' quality. They show measured values only, but for that of imputation."""

import numpy as np

from phosphonorm._core.numerics.summaries import divide
from phosphonorm.plotting import BLUE, ORANGE, smooth_density
from phosphonorm.report._samples import Groups, Samples
from phosphonorm.report._shapes import (
    INK,
    RISING,
    Axis,
    Boxes,
    Figure,
    Grid,
    Lines,
    Panel,
    bands,
    from_zero,
    span,
)
from phosphonorm.report._wording import counted
from phosphonorm.stats import dendrogram

_MOST_FOR_A_CURVE = 500_000
_MOST_PATTERNS, _MOST_CELLS = 250, 300


def quality_figures(tested: Samples, shown: Samples, groups: Groups, noun: str) -> list[Figure]:
    """``shown`` is ``tested`` without its batch effects, where it has any."""
    figures = [_correlations(shown)]
    if len(shown.conditions) > 1:
        figures.append(_variation(shown, groups, noun))
    if tested.missing.any():
        figures += [_depth(tested, groups, noun), _coverage(tested, noun), _gaps(tested, noun)]
    if tested.data.imputed is not None and tested.data.imputed.any():
        figures.append(_imputation(tested, tested.data.imputed))
    return figures


def _correlations(samples: Samples) -> Figure:
    values = samples.correlations[np.ix_(samples.order, samples.order)]
    names = [samples.names[row] for row in samples.order]
    # The diagonal is 1 by definition, and would use up the colours.
    limits = span(values[~np.eye(len(values), dtype=bool)], margin=0)
    cells = bands(bands(values, _MOST_CELLS).T, _MOST_CELLS)
    named = names if len(cells) == len(names) else None
    grid = Grid(cells, len(names), len(names), RISING, limits, "Pearson r", 3, named, named)
    which = samples.title.lower()
    if samples.correlation_step > 1:
        which += f"; one row in {samples.correlation_step}"
    return Figure(
        "Sample correlation",
        f"Every two samples' log2 values ({which}). Replicates should form bright "
        "squares along the diagonal. A dark row and column mark a sample unlike all others.",
        [Panel(samples.axis(), samples.axis(downward=True), [grid])],
        height=400,
    )


def _variation(samples: Samples, groups: Groups, noun: str) -> Figure:
    title, cvs = "Variation between replicates", {}
    for name, rows in samples.by_condition(bridges=False):
        present = ~samples.missing[rows]
        linear = np.exp2(samples.measured[rows] - samples.means[name], dtype=float)
        count = present.sum(axis=0)
        mean = divide(linear.sum(axis=0, where=present), count)
        variance = divide(np.square(linear - mean).sum(axis=0, where=present), count - 1)
        if (count > 1).any():
            cvs[name] = (100 * np.sqrt(variance) / mean)[count > 1]
    if not cvs:
        return Figure(title, f"No {noun} has two values within one condition.", [])
    grid = np.linspace(0, max(10, *(np.quantile(cv, 0.98) for cv in cvs.values())), 160)
    curves = [
        Lines(
            grid,
            100 * smooth_density(cv, grid),
            groups.colour(name),
            f"{groups.labels[name]} (median {np.median(cv):.0f}%)",
            width=2,
        )
        for name, cv in cvs.items()
    ]
    x = Axis("Coefficient of variation (%)", (0, grid[-1]))
    y = Axis(f"% of {noun}s per 1% of CV", from_zero([curve.y for curve in curves]))
    return Figure(
        title,
        f"How much each {noun} varies among the replicates of a condition "
        f"({samples.title.lower()}). A curve to the right of the others marks a noisier condition.",
        [Panel(x, y, curves)],
    )


def _depth(samples: Samples, groups: Groups, noun: str) -> Figure:
    counts = samples.counts
    bars = [
        Boxes(
            samples.places[rows],
            0.8 if len(counts) <= 60 else 1,
            0,
            counts[rows],
            groups.colour(name),
            groups.labels[name],
            [f"{samples.names[row]}: {counts[row]:,}" for row in rows],
        )
        for name, rows in samples.by_condition()
    ]
    return Figure(
        f"{noun.capitalize()}s per sample",
        f"The {noun}s measured in each sample, after any filters. A short bar suggests a failed "
        "run or too little material.",
        [Panel(samples.axis(), Axis(f"{noun.capitalize()}s measured", from_zero(counts)), bars)],
    )


def _coverage(samples: Samples, noun: str) -> Figure:
    total = len(samples.names)
    counts = np.bincount(total - samples.missing.sum(axis=0), minlength=total + 1)[1:]
    places = np.arange(1, total + 1)
    hover = [f"{count:,} in {place} of {total}" for place, count in enumerate(counts, 1)]
    ticks = [(place, str(place)) for place in range(1, total + 1)] if total <= 12 else None
    return Figure(
        "Coverage",
        f"In how many samples each {noun} was measured. The last bar holds those that "
        "every sample has.",
        [
            Panel(
                Axis("Samples with a value", (0.4, total + 0.6 + total / 100), ticks),
                Axis(f"{noun.capitalize()}s", from_zero(counts)),
                [Boxes(places, max(0.8, total / 120), 0, counts, BLUE, hover=hover)],
            )
        ],
    )


def _gaps(samples: Samples, noun: str) -> Figure:
    gappy = np.flatnonzero(samples.missing.any(axis=0))
    step = -(-len(gappy) // _MOST_PATTERNS)
    patterns = samples.missing[np.ix_(samples.order, gappy[::step])].T.astype(float)
    names = [samples.names[row] for row in samples.order]
    ordered = patterns[dendrogram(patterns).order]
    grid = Grid(ordered, len(ordered), len(names), (BLUE, "#ffffff"), (0, 1), "", 0, columns=names)
    shown = "" if step == 1 else f"{len(ordered)} of the "
    y = Axis(
        f"{shown}{counted(len(gappy), noun)} with missing values", (len(ordered) - 0.5, -0.5), []
    )
    return Figure(
        "Missing values",
        "White is missing, and similar rows lie together. Missing values that follow the conditions "
        "suggest low abundance; those in other whole blocks of samples suggest batches.",
        [Panel(samples.axis(), y, [grid])],
    )


def _imputation(samples: Samples, imputed: np.ndarray) -> Figure:
    step = -(-imputed.size // _MOST_FOR_A_CURVE)
    values, marks = samples.data.values[:, ::step], imputed[:, ::step]
    grid = np.linspace(*span(values), 240)
    before, filled = (
        100 * smooth_density(values[part], grid) * part.mean() for part in (~marks, marks)
    )
    curves = [
        Lines(grid, before, BLUE, "measured", width=2),
        Lines(grid, filled, ORANGE, "imputed", width=2),
        Lines(grid, before + filled, INK, "together", width=1, dashed=True),
    ]
    x = Axis("log2 value", (grid[0], grid[-1]))
    return Figure(
        "Imputation",
        f"{imputed.mean():.1%} of the tested values are imputed. Values that stand for low "
        "abundance should lie at the left edge of the measured ones, and make no second peak.",
        [Panel(x, Axis("% of values per log2 unit", from_zero(before + filled)), curves)],
    )
