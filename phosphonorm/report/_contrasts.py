"""A table of results, cut into its contrasts."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.experiment.conditions import Conditions
from phosphonorm._core.experiment.contrasts import formula
from phosphonorm.plotting import elided
from phosphonorm.report._contents import TableContents
from phosphonorm.report._samples import Groups
from phosphonorm.report._wording import named

_LONGEST_LABEL = 64


@dataclass(frozen=True)
class Contrast:
    """``rows`` are in the order of the features, and ``label`` is short enough for a menu.

    ``treated`` and ``control`` are the conditions with the largest weight on each side.
    """

    name: str
    treated: str
    control: str
    title: str
    label: str
    weights: dict[str, float]
    sizes: dict[str, int]  # the samples in each of its conditions
    rows: pd.DataFrame
    counts: pd.DataFrame  # features x conditions: the samples with a measured value
    changes: tuple[tuple[str, str], ...]  # of an interaction: two changes, each (from, to)

    def numbers(self, column: str) -> np.ndarray:
        return self.rows[column].to_numpy(dtype=float)

    @property
    def is_pair(self) -> bool:
        return sorted(self.weights.values()) == [-1, 1]

    @property
    def samples(self) -> str:
        """Such as "3 vs 4", or "3+3 vs 3+4" where a side has several conditions."""
        return self._by_side(self.sizes)

    def measured(self, feature: int) -> str:
        """As ``samples``, for those in which one feature was measured."""
        return self._by_side(self.counts.iloc[feature].to_dict())

    def _by_side(self, counts: dict[Any, int]) -> str:
        return " vs ".join("+".join(str(counts[name]) for name in side) for side in self.sides)

    @property
    def sides(self) -> list[list[str]]:
        """The conditions with a positive weight, and those with a negative one."""
        return [[c for c, w in self.weights.items() if w * sign > 0] for sign in (1, -1)]

    @property
    def compares_means(self) -> bool:
        """Whether each side is one condition, or the plain mean of several."""
        return all(
            np.isclose(abs(self.weights[name]), 1 / len(side))
            for side in self.sides
            for name in side
        )

    @property
    def measure(self) -> str:
        if self.changes:
            return "difference of log2 fold changes"
        return "log2 fold change" if self.compares_means else "weighted sum of log2 values"

    @property
    def positive(self) -> str:
        """Completes "A positive value means that ..."."""
        if self.changes:
            first, second = (f"from {start} to {end}" for start, end in self.changes)
            return f"the change {first} is more upward, or less downward, than that {second}"
        if not self.compares_means:
            return f"{self.formula} is above zero"
        return "the level is higher in {} than in {}".format(*map(_mean_of, self.sides))

    @property
    def baseline(self) -> list[str]:
        """The conditions from whose mean a plot counts the changes."""
        if self.changes:
            return [self.changes[1][0]]
        return self.sides[1] if self.compares_means else [self.control]

    @property
    def baseline_title(self) -> str:
        return _mean_of(self.baseline)

    @property
    def formula(self) -> str:
        return formula(self.weights)

    @cached_property
    def bounds(self) -> np.ndarray:
        """For each fold change: "lower", "upper", or "" for an estimate."""
        return text_column(self.rows, "bound")

    @cached_property
    def hits(self) -> np.ndarray:
        return self.rows["significant"].to_numpy(dtype=bool)

    @cached_property
    def up(self) -> np.ndarray:
        return self.hits & (self.numbers("log2fc") > 0)

    @cached_property
    def down(self) -> np.ndarray:
        return self.hits & ~self.up

    def ranked(self) -> np.ndarray:
        """The tested features: hits first, and then by p-value."""
        p_values = self.numbers("p_value")
        order = np.lexsort((p_values, ~self.hits))
        return order[~np.isnan(p_values[order])]


def split_contrasts(
    results: pd.DataFrame | None, table: TableContents, groups: Groups
) -> list[Contrast]:
    if results is None:
        return []
    names, sizes = table.experiment.conditions.names, table.experiment.sizes
    found, n_features = [], len(results) // len(table.contrasts)
    counts = table.measured.loc[results["feature"][:n_features]]
    for at, one in enumerate(table.contrasts):
        treated, control = names[one.treated], names[one.control]
        label = elided(one.title, 2 * _LONGEST_LABEL)
        if one.title == f"{treated} vs {control}":
            label = f"{groups.labels[treated]} vs {groups.labels[control]}"
        weights = one.by_condition(names)
        rows = results.iloc[at * n_features : (at + 1) * n_features]
        own = {name: sizes[name] for name in weights}
        changes = _two_changes(weights, one.title, table.experiment.conditions)
        names_of = (one.name, treated, control, one.title, label)
        found.append(Contrast(*names_of, weights, own, rows, counts, changes))
    return found


def _mean_of(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"the mean of {named(names)}"


def _two_changes(
    weights: dict[str, float], title: str, conditions: Conditions
) -> tuple[tuple[str, str], ...]:
    """Read the weights 1, -1, -1, 1 as one change minus another.

    Every pairing gives the same number. This one follows the title, and varies the later factor.
    """
    if sorted(weights.values()) != [-1, -1, 1, 1]:
        return ()
    place = {name: conditions.names.index(name) for name in weights}

    def named_first(name: str) -> tuple[int, int]:
        levels = [own[place[name]] for own in conditions.factors.values()]
        mentions = (f" {level} vs " in title or f"_{level} vs " in title for level in levels)
        return sum(mentions), place[name]

    def nearness(name: str) -> tuple[list[bool], int]:
        shared = [own[place[name]] == own[place[end]] for own in conditions.factors.values()]
        return shared, -abs(place[name] - place[end])

    other_start, end = sorted((name for name in weights if weights[name] > 0), key=named_first)
    other_end, start = sorted((name for name in weights if weights[name] < 0), key=nearness)
    return (start, end), (other_start, other_end)
