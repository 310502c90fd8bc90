"""Values against a numeric covariate, with the slope that was tested."""

from collections.abc import Sequence

import numpy as np

from phosphonorm._core.experiment.contrasts import Contrast
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm.plotting import elided, group_means
from phosphonorm.report._contrasts import ContrastResult
from phosphonorm.report._samples import Groups, Samples
from phosphonorm.report._shapes import Axis, Figure, Layer, Lines, Panel, Points, in_rows, span

SLOPE_CAPTION = (
    "A line has the tested slope, and runs through the mean of its points. That slope allows for the "
    "other terms of the model, so it can differ from the trend of the points."
)


def covariate_values(
    experiment: Experiment, contrasts: Sequence[Contrast]
) -> dict[str, np.ndarray]:
    """For each covariate whose slope is among ``contrasts``: its value in each sample."""
    wanted = {contrast.slope.covariate for contrast in contrasts if contrast.slope}
    return {
        term.column: group_means(term.values[:, None], experiment.sample_of)[:, 0]
        for term in experiment.covariates
        if term.column in wanted
    }


def slope_figures(
    contrast: ContrastResult,
    features: np.ndarray,
    samples: Samples,
    labels: Sequence[str],
    experiment: Experiment,
    groups: Groups,
) -> list[Figure]:
    """A panel for each of ``features``, with a line for each condition; none unless it is a slope."""
    if (slope := contrast.slope) is None:
        return []
    x, panels = covariate_values(experiment, [contrast.tested])[slope.covariate], []
    for feature in features:
        y, per_unit = (
            samples.data.values[:, feature],
            contrast.numbers("log2fc")[feature] / slope.step,
        )
        layers: list[Layer] = []
        for name, rows in samples.by_condition():
            if len(rows := rows[~np.isnan(y[rows])]):
                ends, colour = np.array([x[rows].min(), x[rows].max()]), groups.colour(name)
                label = groups.labels[name] if len(samples.conditions) > 1 else ""
                layers += [
                    Points(x[rows], y[rows], colour, label, size=4),
                    Lines(
                        ends, y[rows].mean() + per_unit * (ends - x[rows].mean()), colour, width=2
                    ),
                ]
        heights = span(*(layer.y for layer in layers if isinstance(layer, Points | Lines)))
        axes = Axis(elided(slope.covariate, 30), span(x)), Axis("log2 value", heights)
        panels.append(Panel(*axes, layers, elided(labels[feature], 28)))
    caption = f"{samples.point_caption} {SLOPE_CAPTION}"
    return in_rows(f"The smallest p-values, against {slope.covariate}", caption, panels)
