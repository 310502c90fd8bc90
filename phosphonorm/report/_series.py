"""A time course or dose series: its hits, where they peak, and the courses of their clusters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.experiment.conditions import number_text
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm.plotting import (
    BLUE,
    VERMILION,
    course_axis,
    course_lines,
    elided,
    group_means,
    shortened,
)
from phosphonorm.report._samples import Groups, Samples
from phosphonorm.report._shapes import (
    SYMBOLS,
    Axis,
    Boxes,
    Figure,
    Layer,
    Lines,
    Panel,
    Points,
    TextTable,
    from_zero,
    in_rows,
    level_line,
    segments,
    span,
)
from phosphonorm.report._wording import counted


@dataclass(frozen=True)
class Series:
    """``rows`` is the table of ``series_test``, and ``clusters`` that of ``clusters_by_sample``."""

    rows: pd.DataFrame
    clusters: pd.DataFrame
    experiment: Experiment
    samples: Samples
    labels: list[str]
    noun: str
    alpha: float
    margin: float

    @property
    def along(self) -> str:
        return str(self.experiment.conditions.along)

    @property
    def has_groups(self) -> bool:
        return "difference_significant" in self.rows

    @cached_property
    def lines(self) -> dict[str, np.ndarray]:
        return course_lines(self.experiment.conditions)

    @cached_property
    def groups(self) -> Groups:
        return Groups(list(self.lines))

    @cached_property
    def bounds(self) -> np.ndarray:
        return text_column(self.rows, "bound")

    @property
    def gap_caption(self) -> str:
        """For the course of a feature whose largest change is a bound."""
        return (
            f"Where every value at one {self.along} is missing, the test takes the level there for "
            "low. The line skips that point, so it can fall where the hit is up, or the reverse."
        )

    def ranked(self, test: str = "") -> np.ndarray:
        """The hits of a change or, with "difference_", of differing courses; the surest first."""
        order = np.argsort(self.rows[f"{test}p_value"].to_numpy(), kind="stable")
        return order[self.rows[f"{test}significant"].to_numpy()[order]]

    def tally(self) -> TextTable:
        hits = self.rows[self.rows["significant"]]
        ways = [(hits["direction"] == way).sum() for way in ("up", "down")]
        counts = (self.rows["p_value"].count(), *ways, len(hits))
        rows = [[f"Does it change along {self.along}?", *(f"{count:,}" for count in counts)]]
        caption = f"One test covers the whole course, and a hit has an adjusted p ≤ {self.alpha:g}."
        if self.margin:
            caption += f" The p-values ask whether the change exceeds {self.margin:g} log2."
        caption += " Up and down give the sign of the largest change from the start."
        if sum(ways) < len(hits):
            caption += " A hit whose values cannot give that sign is in neither."
        if self.has_groups:
            tested, differing = self.rows["difference_p_value"].count(), self.ranked("difference_")
            rows.append(["Do the courses differ?", f"{tested:,}", "", "", f"{len(differing):,}"])
            caption += (
                " A change in any group counts. Courses differ if their shapes do; a constant "
                "distance between the groups does not count."
            )
        columns = ["Question", "Tested", "Up", "Down", "Hits"]
        return TextTable(f"Hits along {self.along}", columns, rows, caption)

    def peaks(self) -> Figure:
        title, hits = "Where the change is largest", self.rows[self.rows["significant"]]
        if hits.empty:
            return Figure(title, f"No {self.noun} is a hit.", [])
        values = np.unique(np.asarray(self.experiment.conditions.positions))
        bars = []
        for way, colour, side in (("up", VERMILION, -0.2), ("down", BLUE, 0.2)):
            peaks = hits.loc[hits["direction"] == way, "largest_at"].to_numpy()
            counts = (peaks[:, None] == values).sum(axis=0)
            hover = [
                f"{n:,} {way} at {number_text(at)}" for n, at in zip(counts, values, strict=True)
            ]
            bars.append(Boxes(np.arange(len(values)) + side, 0.4, 0, counts, colour, way, hover))
        y = Axis("Hits", from_zero([bar.top for bar in bars]))
        caption = "Each hit counts once, where its fitted curve is farthest from the start."
        return Figure(title, caption, [Panel(self._axis(), y, bars)], height=240)

    def cluster_courses(self) -> list[Figure]:
        panels = []
        summaries = {
            (number, len(rows)): _quartiles(self._means(rows.iloc[:, 1:].to_numpy().T))
            for number, rows in self.clusters.groupby(self.clusters.iloc[:, 0])
        }
        x = self._axis()
        for (number, size), (low, median, high) in summaries.items():
            layers: list[Layer] = [level_line(x)]
            for rank, (group, members) in enumerate(self.lines.items()):
                places, colour = self._places(rank)[members], self.groups.colour(group)
                layers += [
                    segments(places, low[members], places, high[members], colour, width=0.8),
                    self._line(rank, group, median),
                    Points(places, median[members], colour, "", SYMBOLS[rank % len(SYMBOLS)], 6),
                ]
            y = Axis("log2 value minus its mean", span(low, high, -1, 1))
            panels.append(Panel(x, y, layers, f"Cluster {number} ({counted(size, self.noun)})"))
        caption = (
            f"A line follows the median of a cluster's {self.noun}s, and a bar spans their middle "
            f"half. The values of {self.along} lie one step apart, whatever their distance."
        )
        return in_rows("Courses of the clusters", caption, panels)

    def feature_courses(self, title: str, features: np.ndarray) -> list[Figure]:
        values, codes, panels = self.samples.data.values[:, features], self.samples.codes, []
        for feature, own, means in zip(features, values.T, self._means(values).T, strict=True):
            layers: list[Layer] = []
            for rank, (group, members) in enumerate(self.lines.items()):
                rows, symbol = np.isin(codes, members), SYMBOLS[rank % len(SYMBOLS)]
                places, colour = self._places(rank)[codes[rows]], self.groups.colour(group)
                layers += [Points(places, own[rows], colour, "", symbol, 4)]
                layers += [self._line(rank, group, means)]
            y = Axis("log2 value", span(own))
            panels.append(Panel(self._axis(), y, layers, elided(self.labels[feature], 28)))
        caption = f"{self.samples.point_caption} A line joins the means."
        if any(self.bounds[features]):
            caption += f" {self.gap_caption}"
        return in_rows(title, caption, panels)

    def _means(self, values: np.ndarray) -> np.ndarray:
        return group_means(values, self.samples.codes)

    def _axis(self) -> Axis:
        places, ticks = course_axis(self.experiment.conditions)
        return Axis(elided(self.along, 30), (-0.5, places.max() + 0.5), ticks)

    def _places(self, rank: int) -> np.ndarray:
        """Each group is moved a little aside, so that none hides another."""
        aside = 0.12 * ((rank + 0.5) / len(self.lines) - 0.5)
        return course_axis(self.experiment.conditions)[0] + aside

    def _line(self, rank: int, group: str, heights: np.ndarray) -> Lines:
        known = self.lines[group][~np.isnan(heights[self.lines[group]])]
        label = shortened(self.lines, 40)[rank]
        return Lines(self._places(rank)[known], heights[known], self.groups.colour(group), label, 2)


def _quartiles(means: np.ndarray) -> np.ndarray:
    """Of each row, as 3 x rows."""
    return pd.DataFrame(means.T).quantile([0.25, 0.5, 0.75]).to_numpy()
