"""A table of results, cut into its contrasts."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.experiment.conditions import Conditions
from phosphonorm._core.experiment.contrasts import Contrast, Slope, formula
from phosphonorm.plotting import elided
from phosphonorm.report._contents import TableContents
from phosphonorm.report._samples import Groups
from phosphonorm.report._wording import named

_LONGEST_LABEL = 64


@dataclass(frozen=True)
class ContrastResult:
    """``rows`` are in the order of the features, and ``label`` is short enough for a menu."""

    tested: Contrast
    label: str
    weights: dict[str, float]  # empty for a slope
    sizes: dict[str, int]  # the samples in each condition that was measured
    rows: pd.DataFrame
    counts: pd.DataFrame  # features x conditions: the samples with a measured value
    changes: tuple[tuple[str, str], ...]  # of an interaction: two changes, each (from, to)

    @property
    def name(self) -> str:
        return self.tested.name

    @property
    def title(self) -> str:
        return self.tested.title

    @property
    def slope(self) -> Slope | None:
        return self.tested.slope

    @property
    def decimals(self) -> int:
        """Two for a fold change, and as many for a slope as show it equally well. May be negative."""
        return 2 - round(math.log10(self.tested.cutoff_scale))

    def numbers(self, column: str) -> np.ndarray:
        return self.rows[column].to_numpy(dtype=float)

    @property
    def sides(self) -> list[list[str]]:
        """The conditions with a positive weight, and those with a negative one."""
        return [[c for c, w in self.weights.items() if w * sign > 0] for sign in (1, -1)]

    @property
    def measured_sides(self) -> list[list[str]]:
        """The same without the constant conditions. A slope rests on all samples together."""
        if self.slope is not None:
            return [list(self.sizes), []]
        return [[name for name in side if name in self.sizes] for side in self.sides]

    @property
    def samples(self) -> str:
        """Such as "3 vs 4", or "3+3 vs 3+4" where a side has several conditions."""
        return self._by_side(self.sizes)

    def measured(self, feature: int) -> str:
        """As ``samples``, for those in which one feature was measured."""
        return self._by_side(self.counts.iloc[feature].to_dict())

    def _by_side(self, counts: dict[Any, int]) -> str:
        sides = [[counts[name] for name in side] for side in self.measured_sides if side]
        if self.slope is not None:
            return f"{sum(sides[0]):,}"
        return " vs ".join("+".join(map(str, side)) for side in sides)

    @property
    def compares_means(self) -> bool:
        """Whether each side is one condition, or the plain mean of several."""
        return bool(self.sides[0]) and all(
            np.isclose(abs(self.weights[name]), 1 / len(side))
            for side in self.sides
            for name in side
        )

    @property
    def measure(self) -> str:
        if self.slope is not None:
            step = self.slope.step
            units = "unit" if step == 1 else f"{step:g} units"
            return f"log2 change per {units} of {elided(self.slope.covariate, 24)}"
        if self.changes:
            return "difference of log2 fold changes"
        if not self.compares_means:
            return "weighted sum of log2 values"
        return "mean log2 ratio" if self.tested.is_against_zero else "log2 fold change"

    @property
    def positive(self) -> str:
        """Completes "A positive value means that ..."."""
        if self.slope is not None:
            way = "rises" if self.slope.step > 0 else "falls"
            return f"the level {way} with {self.slope.covariate}"
        if self.changes:
            first, second = (f"from {start} to {end}" for start, end in self.changes)
            return f"the change {first} is more upward, or less downward, than that {second}"
        if not self.compares_means:
            return f"{self.formula} is above zero"
        if self.tested.is_against_zero:
            return f"the log2 ratio is above zero in {_mean_of(self.sides[0])}"
        return "the level is higher in {} than in {}".format(*map(_mean_of, self.sides))

    @property
    def baseline(self) -> list[str]:
        """The conditions from whose mean a plot counts the changes. With none, it counts from 0."""
        if self.slope is not None:
            return list(self.sizes)
        if self.tested.is_against_zero:
            return []
        if self.changes:
            return [self.changes[1][0]]
        return (
            self.sides[1]
            if self.compares_means
            else [min(self.weights, key=self.weights.__getitem__)]
        )

    @property
    def baseline_title(self) -> str:
        if self.slope is not None:
            return "the mean"
        return _mean_of(self.baseline) if self.baseline else "zero"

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
) -> list[ContrastResult]:
    if results is None:
        return []
    conditions, n_features = table.experiment.conditions, len(results) // len(table.contrasts)
    sizes = {name: n for name, n in table.experiment.sizes.items() if name not in table.constant}
    split, counts = [], table.measured.loc[results["feature"][:n_features]]
    for number, contrast in enumerate(table.contrasts):
        pair = [conditions.names[contrast.treated], conditions.names[contrast.control]]
        label = elided(contrast.title, 2 * _LONGEST_LABEL)
        if contrast.title == " vs ".join(pair):
            label = " vs ".join(groups.labels[name] for name in pair)
        weights = contrast.by_condition(conditions.names)
        rows = results.iloc[number * n_features : (number + 1) * n_features]
        changes = _two_changes(weights, contrast.title, conditions)
        split.append(ContrastResult(contrast, label, weights, sizes, rows, counts, changes))
    return split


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
