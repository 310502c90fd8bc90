"""The heatmap of the hits, with Ward's trees of its rows and columns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from phosphonorm._core.experiment.contrasts import MOST_TO_UNITE
from phosphonorm.plotting import MOST_NAMES, branch_lines, elided, group_means, shortened, spaced
from phosphonorm.report._contents import TableContents
from phosphonorm.report._samples import Groups, Samples
from phosphonorm.report._shapes import (
    DIVERGING,
    INK,
    MOST_CELLS,
    Axis,
    Boxes,
    Cells,
    Figure,
    Layer,
    Lines,
    Panel,
    bands,
    segments,
)
from phosphonorm.report._slopes import covariate_values
from phosphonorm.stats import dendrogram

_MOST_JOINS = 160
_TREE_WIDTH, _TREE_HEIGHT, _STRIP_HEIGHT = 0.12, 0.12, 0.03  # as shares of the grid


@dataclass(frozen=True)
class Cluster:
    number: int
    features: list[str]
    figure: Figure


class Heatmap:
    """``clusters`` is a result of ``clusters_by_sample``, with at least one row.

    ``labels`` names the features of ``samples``. ``chosen`` and ``kind`` say which rows these are.
    A tree orders the samples, unless they are too many or ``order`` has a key and its name.
    """

    def __init__(
        self,
        clusters: pd.DataFrame,
        samples: Samples,
        labels: Sequence[str],
        groups: Groups,
        noun: str,
        chosen: str = "is significant in some contrast",
        *,
        kind: str = "hits",
        order: tuple[np.ndarray, str] | None = None,
    ) -> None:
        values, numbers = clusters.iloc[:, 1:].to_numpy(), clusters.iloc[:, 0].to_numpy()
        if order is None and len(samples.names) <= MOST_CELLS:
            across, self._sample_joins = dendrogram(values.T)
            self._sorted_by = ""
        else:
            key, self._sorted_by = order or (samples.codes, "their conditions")
            across, self._sample_joins = np.argsort(key, kind="stable"), np.empty((0, 5))
        values = bands(values.T[across]).T
        down, self._joins = dendrogram(values, numbers)
        self._values, self._numbers = values[down], numbers[down]
        self._features = [str(name) for name in clusters.index[down]]
        self._labels = [
            labels[row] for row in samples.data.features.get_indexer_for(self._features)
        ]
        self._samples, self._codes = [samples.names[row] for row in across], samples.codes[across]
        self._limit = float(np.nanquantile(np.abs(bands(self._values, 5000)), 0.98)) or 1.0
        self._conditions, self._unit, self._remark = (
            samples.conditions,
            samples.unit,
            samples.remark,
        )
        self._groups, self._noun, self._chosen, self._kind = groups, noun, chosen, kind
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
        grid = Cells(
            bands(self._values[start:stop]),
            rows,
            columns,
            DIVERGING,
            (-self._limit, self._limit),
            "log2 value minus the row's mean",
            rows=self._labels[start:stop] if rows <= MOST_CELLS else None,
            columns=self._samples if columns <= MOST_CELLS else None,
        )
        edges = self._edges[(self._edges > start) & (self._edges < stop)] - start - 0.5
        layers: list[Layer] = [grid, segments(-0.5, edges, columns - 0.5, edges, INK, width=1)]
        layers += self._trees(start, stop) + self._strip(rows)
        labels = list(enumerate(shortened(self._samples))) if columns <= 60 else []
        x = Axis(
            "" if labels else f"{columns:,} {self._unit}s",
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
            caption += f", and similar {self._unit}s. Replicates, coloured along the top, should join first."
        else:
            caption += f". The {self._unit}s lie in the order of {self._sorted_by}."
        if max(rows, columns) > MOST_CELLS:
            caption += " Neighbours are averaged to fit."
        caption += self._remark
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
        shown = np.unique(np.linspace(0, len(self._codes) - 1, MOST_CELLS).round().astype(int))
        edges = np.r_[-0.5, (shown[:-1] + shown[1:]) / 2, len(self._codes) - 0.5]
        centres, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
        for code, name in enumerate(self._conditions):
            members = self._codes[shown] == code
            hover = [f"{self._samples[place]}: {name}" for place in shown[members]]
            look = self._groups.colour(name), self._groups.labels[name]
            strip.append(Boxes(centres[members], widths[members], low, high, *look, hover))
        return strip

    def _row_labels(self, start: int, stop: int) -> list[tuple[float, str]]:
        edges = self._edges[(self._edges >= start) & (self._edges <= stop)]
        if stop - start <= MOST_NAMES:
            return [
                (row - start, f"{elided(self._labels[row], 28)} ({self._numbers[row]})")
                for row in range(start, stop)
            ]
        centres = (edges[:-1] + edges[1:] - 1) / 2 - start
        return [
            (centres[at], f"Cluster {self._numbers[edges[at]]} ({edges[at + 1] - edges[at]:,})")
            for at in spaced(centres, (stop - start) / MOST_NAMES)
        ]


def clusters_by_sample(table: TableContents, samples: Samples) -> pd.DataFrame:
    """The table of ``cluster_features``, with ``cluster`` and then a column for each of ``samples``."""
    experiment = table.experiment
    if not experiment.has_technical_replicates or table.clusters.empty:
        return table.clusters
    means = group_means(table.clusters.iloc[:, 1:].to_numpy().T, experiment.sample_of)
    merged = pd.DataFrame(means.T, table.clusters.index, samples.names)
    return pd.concat([table.clusters["cluster"], merged], axis=1)


def heatmap_of(
    table: TableContents, samples: Samples, labels: Sequence[str], groups: Groups, noun: str
) -> Heatmap | None:
    clusters, order = clusters_by_sample(table, samples), None
    chosen, kind = "is significant in some contrast", "hits"
    if table.series is not None:
        order = samples.codes, "the series"
        chosen = f"changes along {table.experiment.conditions.along}"
        if "difference_significant" in table.series:
            chosen += ", or whose course differs between the groups"
    elif slopes := covariate_values(table.experiment, table.contrasts[:1]):
        ((covariate, values),) = slopes.items()
        order = values, covariate
    if table.series is None and len(table.contrasts) > MOST_TO_UNITE and table.anova is not None:
        # Nearly every feature is a hit in one of hundreds of contrasts, so one test must decide.
        differing = table.anova.loc[table.anova["significant"], "feature"]
        clusters = clusters[clusters.index.isin(differing)]
        chosen = "differs among all conditions by the ANOVA, and is also a hit in some contrast"
        kind = f"{noun}s that differ among the conditions"
    if clusters.empty:
        return None
    return Heatmap(clusters, samples, labels, groups, noun, chosen, kind=kind, order=order)
