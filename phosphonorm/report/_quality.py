"""Figures of the samples' quality. They show measured values only, but for that of imputation."""

from dataclasses import replace

import numpy as np

from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm.evaluation import sample_correlations
from phosphonorm.plotting import (
    BLUE,
    ORANGE,
    coefficients_of_variation,
    coverage_counts,
    smooth_density,
)
from phosphonorm.report._samples import MOST_DRAWN, Groups, Samples
from phosphonorm.report._shapes import (
    INK,
    MOST_CELLS,
    RISING,
    Axis,
    Boxes,
    Cells,
    Figure,
    Lines,
    Panel,
    from_zero,
    span,
)
from phosphonorm.report._wording import counted
from phosphonorm.stats import dendrogram

_MOST_FOR_A_CURVE = 500_000
_MOST_PATTERNS, _MOST_CORRELATED = 250, 20_000  # features


def quality_figures(
    tested: Samples, shown: Samples, experiment: Experiment, groups: Groups, noun: str
) -> list[Figure]:
    """Both hold runs. ``shown`` is ``tested`` without its batch effects, where it has any."""
    figures = [_correlations(shown.at_most(MOST_CELLS))]
    if len(experiment.conditions.names) > 1:
        figures.append(_variation(shown.as_measured().as_tested(experiment), groups, noun))
    if tested.missing.any():
        figures += [
            _depth(tested.at_most(MOST_DRAWN), groups, noun),
            _coverage(tested.as_tested(experiment), noun),
            _gaps(tested.at_most(MOST_CELLS), noun),
        ]
    if tested.data.imputed is not None and tested.data.imputed.any():
        figures.append(_imputation(tested, tested.data.imputed))
    return figures


def _correlations(samples: Samples) -> Figure:
    step, data = -(-samples.data.n_features // _MOST_CORRELATED), samples.as_measured().data
    values = sample_correlations(replace(data, values=data.values[:, ::step], var=data.var[::step]))
    values = values[np.ix_(samples.order, samples.order)]
    names = [samples.names[row] for row in samples.order]
    # The diagonal is 1 by definition, and would use up the colours.
    limits = span(values[~np.eye(len(values), dtype=bool)], margin=0)
    grid = Cells(values, len(names), len(names), RISING, limits, "Pearson r", 3, names, names)
    which = samples.title.lower() + (f"; one row in {step}" if step > 1 else "")
    return Figure(
        f"{samples.unit.capitalize()} correlation",
        f"Every two {samples.unit}s' log2 values ({which}). Replicates should form bright squares "
        f"along the diagonal. A dark row and column mark a {samples.unit} unlike all others."
        + samples.remark,
        [Panel(samples.axis(), samples.axis(downward=True), [grid])],
        height=400,
    )


def _variation(samples: Samples, groups: Groups, noun: str) -> Figure:
    title = "Variation between replicates"
    cvs = {
        name: cv
        for name, rows in samples.by_condition()
        if len(cv := coefficients_of_variation(samples.data.values[rows]))
    }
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
        f"How much each {noun} varies among the {samples.unit}s of a condition "
        f"({samples.title.lower()}). A curve to the right of the others marks a noisier condition."
        + samples.remark,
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
        f"{noun.capitalize()}s per {samples.unit}",
        f"The {noun}s measured in each {samples.unit}, after any filters. A short bar suggests a failed "
        f"run or too little material.{samples.remark}",
        [Panel(samples.axis(), Axis(f"{noun.capitalize()}s measured", from_zero(counts)), bars)],
    )


def _coverage(samples: Samples, noun: str) -> Figure:
    total = len(samples.names)
    counts = coverage_counts(samples.data)
    places = np.flatnonzero(counts[1:]) + 1
    hover = [f"{counts[place]:,} in {place} of {total}" for place in places]
    ticks = [(place, str(place)) for place in range(1, total + 1)] if total <= 12 else None
    return Figure(
        "Coverage",
        f"In how many {samples.unit}s each {noun} was measured. The last bar holds those that "
        f"every {samples.unit} has.",
        [
            Panel(
                Axis(
                    f"{samples.unit.capitalize()}s with a value",
                    (0.4, total + 0.6 + total / 100),
                    ticks,
                ),
                Axis(f"{noun.capitalize()}s", from_zero(counts)),
                [Boxes(places, max(0.8, total / 120), 0, counts[places], BLUE, hover=hover)],
            )
        ],
    )


def _gaps(samples: Samples, noun: str) -> Figure:
    gappy = np.flatnonzero(samples.missing.any(axis=0))
    if not len(gappy):
        return Figure("Missing values", f"These {samples.unit}s lack no value.{samples.remark}", [])
    step = -(-len(gappy) // _MOST_PATTERNS)
    patterns = samples.missing[np.ix_(samples.order, gappy[::step])].T.astype(float)
    names = [samples.names[row] for row in samples.order]
    ordered = patterns[dendrogram(patterns).order]
    grid = Cells(ordered, len(ordered), len(names), (BLUE, "#ffffff"), (0, 1), "", 0, columns=names)
    shown = "" if step == 1 else f"{len(ordered)} of the "
    y = Axis(
        f"{shown}{counted(len(gappy), noun)} with missing values", (len(ordered) - 0.5, -0.5), []
    )
    return Figure(
        "Missing values",
        "White is missing, and similar rows lie together. Missing values that follow the conditions "
        f"suggest low abundance; those in other whole blocks suggest batches.{samples.remark}",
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
