"""A table of results, cut into its contrasts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.experiment.contrasts import formula
from phosphonorm.plotting import elided
from phosphonorm.report._contents import TableContents
from phosphonorm.report._samples import Groups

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

    def numbers(self, column: str) -> np.ndarray:
        return self.rows[column].to_numpy(dtype=float)

    @property
    def is_pair(self) -> bool:
        return sorted(self.weights.values()) == [-1, 1]

    @property
    def samples(self) -> str:
        """Such as "3 vs 4", or "3+3 vs 3+4" where a side has several conditions."""
        sides = (
            [str(self.sizes[c]) for c, w in self.weights.items() if w * sign > 0]
            for sign in (1, -1)
        )
        return " vs ".join(map("+".join, sides))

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
    for at, one in enumerate(table.contrasts):
        treated, control = names[one.treated], names[one.control]
        label = elided(one.title, 2 * _LONGEST_LABEL)
        if one.title == f"{treated} vs {control}":
            label = f"{groups.labels[treated]} vs {groups.labels[control]}"
        weights = one.by_condition(names)
        rows = results.iloc[at * n_features : (at + 1) * n_features]
        own = {name: sizes[name] for name in weights}
        found.append(Contrast(one.name, treated, control, one.title, label, weights, own, rows))
    return found
