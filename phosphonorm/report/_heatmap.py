"""The heatmap of the hits, with Ward's trees of its rows and columns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from phosphonorm._core.experiment.contrasts import MOST_TO_UNITE
from phosphonorm.plotting import MOST_NAMES, branch_lines, elided, shortened, spaced
from phosphonorm.report._contents import TableContents
from phosphonorm.report._samples import Groups, Samples
from phosphonorm.report._shapes import (
    DIVERGING,
    INK,
    Axis,
    Boxes,
    Figure,
    Grid,
    Layer,
    Lines,
    Panel,
    bands,
    segments,
)
from phosphonorm.stats import dendrogram

_MOST_BANDS = 300
_MOST_JOINS = 160
_TREE_WIDTH, _TREE_HEIGHT, _STRIP_HEIGHT = 0.12, 0.12, 0.03  # as shares of the grid


@dataclass(frozen=True)
class Cluster:
    number: int
    features: list[str]
    figure: Figure


class Heatmap:
    """``clusters`` is the table of ``cluster_features``, with at least one row.

    ``chosen`` and ``kind`` say which rows these are. With ``in_order``, the samples follow their conditions.
    """

    def __init__(
        self,
        clusters: pd.DataFrame,
        samples: Samples,
        groups: Groups,
        noun: str,
        chosen: str = "is significant in some contrast",
        *,
        kind: str = "hits",
        in_order: bool = False,
    ) -> None:
        table = clusters.drop(columns="cluster")
        values, numbers = table.to_numpy(), clusters["cluster"].to_numpy()
        condition_of = dict(zip(samples.names, samples.codes, strict=True))
        down, across = dendrogram(values, numbers), dendrogram(values.T)
        if in_order:
            order = np.argsort([condition_of[str(name)] for name in table], kind="stable")
            across = across._replace(order=order, joins=across.joins[:0])
        self._values, self._numbers = values[down.order][:, across.order], numbers[down.order]
        self._features = [str(name) for name in table.index[down.order]]
        self._samples = [str(name) for name in table.columns[across.order]]
        self._joins, self._sample_joins = down.joins, across.joins
        self._limit = float(np.nanquantile(np.abs(bands(self._values, 5000)), 0.98)) or 1.0
        self._conditions = np.array([samples.conditions[condition_of[s]] for s in self._samples])
        self._groups, self._noun, self._chosen = groups, noun, chosen
        self._kind = kind
        self._edges = np.r_[0, np.flatnonzero(np.diff(self._numbers)) + 1, len(numbers)]

    def overview(self) -> Figure:
        return self._figure(f"All {len(self._values):,} {self._kind}", 0, len(self._values))

    def clusters(self) -> list[Cluster]:
        found = []
        for start, stop in zip(self._edges[:-1], self._edges[1:], strict=True):
            number = int(self._numbers[start])
            figure = self._figure(f"Cluster {number}", start, stop)
            found.append(Cluster(number, self._features[start:stop], figure))
        return sorted(found, key=lambda cluster: cluster.number)

    def _figure(self, title: str, start: int, stop: int) -> Figure:
        rows, columns = stop - start, len(self._samples)
        averaged = rows > _MOST_BANDS
        grid = Grid(
            bands(self._values[start:stop], _MOST_BANDS),
            rows,
            columns,
            DIVERGING,
            (-self._limit, self._limit),
            "log2 value minus the row's mean",
            rows=None if averaged else self._features[start:stop],
            columns=self._samples,
        )
        edges = self._edges[(self._edges > start) & (self._edges < stop)] - start - 0.5
        layers: list[Layer] = [grid, segments(-0.5, edges, columns - 0.5, edges, INK, width=1)]
        layers += self._trees(start, stop) + self._strip(rows)
        labels = list(enumerate(shortened(self._samples))) if columns <= 60 else []
        x = Axis(
            "" if labels else f"{columns:,} samples",
            (-0.5, columns * (1.01 + _TREE_WIDTH) - 0.5),
            labels,
        )
        has_tree = len(self._sample_joins) > 0
        top = -0.5 - rows * (0.01 + _STRIP_HEIGHT + (_TREE_HEIGHT if has_tree else 0))
        caption = (
            f"Each row is a {self._noun} that {self._chosen}. Red "
            "lies above the row's mean, blue below, and grey is missing. Ward's trees join similar "
            "rows, cluster by cluster"
        )
        if has_tree:
            caption += (
                ", and similar samples. Replicates, coloured along the top, should join first."
            )
        else:
            caption += ". The samples lie in the order of the series."
        if averaged:
            caption += " Neighbouring rows are averaged to fit."
        y = Axis("", (rows - 0.5, top), self._row_labels(start, stop))
        return Figure(title, caption, [Panel(x, y, layers)], height=640)

    def _trees(self, start: int, stop: int) -> list[Layer]:
        rows, columns = stop - start, len(self._samples)
        places = self._joins[:, [0, 2]]
        joins = self._joins[((places >= start) & (places <= stop - 1)).all(axis=1)]
        if len(joins) > _MOST_JOINS:
            # Lower branches would be a smear. A branch whose own joins are left out ends at the grid.
            joins = joins[np.argsort(joins[:, 4], kind="stable")[-_MOST_JOINS:]]
            joins[:, [1, 3]] = np.where(joins[:, [1, 3]] < joins[0, 4], 0, joins[:, [1, 3]])
        down, depth = branch_lines(joins)
        across, height = branch_lines(self._sample_joins)
        return [
            Lines(columns * (1 + _TREE_WIDTH * depth) - 0.5, down - start, INK, width=0.8),
            Lines(across, -0.5 - rows * (_STRIP_HEIGHT + _TREE_HEIGHT * height), INK, width=0.8),
        ]

    def _strip(self, rows: int) -> list[Layer]:
        """A band of colour that gives each column's condition."""
        strip: list[Layer] = []
        low, high = -0.5 - rows * _STRIP_HEIGHT * np.array([1, 0.2])
        for name in self._groups.levels:
            if len(places := np.flatnonzero(self._conditions == name)):
                hover = [f"{self._samples[place]}: {name}" for place in places]
                label = self._groups.labels[name]
                strip.append(Boxes(places, 1, low, high, self._groups.colour(name), label, hover))
        return strip

    def _row_labels(self, start: int, stop: int) -> list[tuple[float, str]]:
        edges = self._edges[(self._edges >= start) & (self._edges <= stop)]
        if stop - start <= MOST_NAMES:
            return [
                (row - start, f"{elided(self._features[row], 28)} ({self._numbers[row]})")
                for row in range(start, stop)
            ]
        centres = (edges[:-1] + edges[1:] - 1) / 2 - start
        return [
            (centres[at], f"Cluster {self._numbers[edges[at]]} ({edges[at + 1] - edges[at]:,})")
            for at in spaced(centres, (stop - start) / MOST_NAMES)
        ]


def heatmap_of(table: TableContents, samples: Samples, groups: Groups, noun: str) -> Heatmap | None:
    clusters, chosen, kind = table.clusters, "is significant in some contrast", "hits"
    if table.series is not None:
        chosen = f"changes along {table.experiment.conditions.along}"
        if "difference_significant" in table.series:
            chosen += ", or whose course differs between the groups"
    elif len(table.contrasts) > MOST_TO_UNITE and table.anova is not None:
        # Nearly every feature is a hit in one of hundreds of contrasts, so one test must decide.
        differing = table.anova.loc[table.anova["significant"], "feature"]
        clusters = clusters[clusters.index.isin(differing)]
        chosen = "differs among all conditions by the ANOVA, and is also a hit in some contrast"
        kind = f"{noun}s that differ among the conditions"
    if clusters.empty:
        return None
    return Heatmap(
        clusters, samples, groups, noun, chosen, kind=kind, in_order=table.series is not None
    )
