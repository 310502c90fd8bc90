"""Principal components at each stage, and what the design's columns explain of them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from phosphonorm.evaluation import N_FEATURES, principal_components
from phosphonorm.plotting import elided, sample_groups, shortened
from phosphonorm.report._samples import Groups, Samples
from phosphonorm.report._shapes import (
    SYMBOLS,
    Axis,
    Figure,
    Labels,
    Layer,
    Panel,
    Points,
    TextTable,
    span,
)
from phosphonorm.report._wording import percent

N_COMPONENTS = 5
MOST_NAMED = 30  # samples whose names are shown unasked
_MOST_IN_A_LEGEND, _MOST_LABELLED = 30, 300
BY_CONDITION = ""  # in place of a column, since the conditions may take several
_TITLE = "Principal components"


class _Scores(NamedTuple):
    stage: Samples
    scores: np.ndarray
    shares: np.ndarray


class Components:
    def __init__(self, stages: list[Samples], conditions: Groups, noun: str) -> None:
        self._conditions, self._noun, self._unit = conditions, noun, stages[0].unit
        self._stages: list[_Scores] = []
        self._obstacle = ""
        for stage in stages:
            wanted = max(2, min(N_COMPONENTS, stage.data.n_samples - 1))
            try:
                scores, shares, _ = principal_components(stage.data, N_FEATURES, wanted)
            except ValueError as error:  # too few samples or features
                self._obstacle = str(error)
            else:
                self._stages.append(_Scores(stage, scores, shares))

    def last_stage(self, column: str) -> Figure:
        advice = f"The colour gives its {column}." if column else "Replicates should lie together."
        figure = self._figure(self._stages[-1:], column, f"Each point is a {self._unit}. {advice}")
        return on_components(figure, 0, 1) or figure

    def coloured_by(self, column: str) -> Figure:
        caption = (
            f"Each point is a {self._unit}, coloured by {column or 'its condition'}, and each stage "
            f"has its own components, of its {N_FEATURES} most variable {self._noun}s at most. Points "
            "that lie together are alike. In the last panel, they should group by what is tested and "
            "by nothing technical. A name with no room is left out."
        )
        stages = [one for one in self._stages if column in (BY_CONDITION, *one.stage.data.obs)]
        return self._figure(stages, column, caption)

    def _figure(self, stages: list[_Scores], column: str, caption: str) -> Figure:
        if not stages:
            return Figure(_TITLE, self._obstacle, [])
        groups = self._conditions
        grouped = [(one.stage.codes, one.stage.conditions) for one in stages]
        if column != BY_CONDITION:
            grouped = [
                sample_groups(one.stage.data.obs, column, may_be_technical=True) for one in stages
            ]
            groups = Groups([level for _, levels in grouped for level in levels])
        panels = []
        for (stage, scores, shares), (codes, levels) in zip(stages, grouped, strict=True):
            layers: list[Layer] = []
            for code, level in enumerate(levels):
                rows = np.flatnonzero(codes == code)
                rank = groups.levels.index(level)
                layers.append(
                    Points(
                        scores[rows, 0],
                        scores[rows, 1],
                        groups.colour(level),
                        groups.labels[level] if len(levels) <= _MOST_IN_A_LEGEND else "",
                        SYMBOLS[rank % len(SYMBOLS)],
                        10 if len(codes) <= 60 else 6,
                        [f"{stage.names[row]}: {level}" for row in rows],
                        scores[rows].T,
                    )
                )
            if len(codes) <= _MOST_LABELLED:
                names = shortened(stage.names, 20)
                layers.append(Labels(scores[:, 0], scores[:, 1], names, scores.T))
            axes = [
                Axis(f"PC{at + 1} ({share:.0%})", span(scores[:, at], margin=0.08))
                for at, share in enumerate(shares)
            ]
            panels.append(Panel(axes[0], axes[1], layers, stage.title, axes))
        title = _TITLE if column == BY_CONDITION else f"{_TITLE}, by {elided(column, 40)}"
        return Figure(title, caption, panels, height=340)


def on_components(figure: Figure, across: int, upward: int) -> Figure | None:
    """The figure fixed on two of its components, if it has them. Few samples keep their names."""
    if not figure.panels or any(len(panel.components) <= upward for panel in figure.panels):
        return None
    panels = []
    for panel in figure.panels:
        layers = [
            replace(own, x=own.components[across], y=own.components[upward], components=())
            for own in panel.layers
            if isinstance(own, Points) or (isinstance(own, Labels) and len(own.x) <= MOST_NAMED)
        ]
        panels.append(
            Panel(panel.components[across], panel.components[upward], layers, panel.title)
        )
    return replace(figure, panels=panels)


def explained_table(
    components: pd.DataFrame, stage: str, modelled: list[str], bridged: bool
) -> TextTable:
    """``components`` is the table of ``component_associations``."""
    shares = components.groupby("component", sort=False)["variance_share"].first()
    rows = [
        [
            str(column),
            "yes" if column in modelled else "no",
            *(percent(share) for share in own["explained"]),
        ]
        for column, own in components.groupby("column", sort=False)
    ]
    return TextTable(
        f"What each design column explains ({stage.lower()})",
        ["Column", "In the model", *(f"{name} ({share:.0%})" for name, share in shares.items())],
        rows,
        "The share of each component that a column explains (adjusted R²). The component's own "
        "share of the variance is in brackets. A technical column that explains much belongs in "
        "the model."
        + (" Bridges and QC pools are left out here, unlike in the plot." if bridged else ""),
        (0, 1),
    )
