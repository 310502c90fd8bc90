"""A table of results, cut into its contrasts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm.report._samples import Groups


@dataclass(frozen=True)
class Contrast:
    """``rows`` are in the order of the features, and ``label`` is short enough for a menu."""

    name: str
    treated: str
    control: str
    label: str
    rows: pd.DataFrame

    def numbers(self, column: str) -> np.ndarray:
        return self.rows[column].to_numpy(dtype=float)

    @property
    def title(self) -> str:
        return f"{self.treated} vs {self.control}"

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
    results: pd.DataFrame | None, conditions: Sequence[str], groups: Groups
) -> list[Contrast]:
    if results is None:
        return []
    # Conditions may hold "_vs_" themselves, so whole names are compared.
    pairs = {f"{b}_vs_{a}": (b, a) for b, a in permutations(conditions, 2)}
    found = []
    for name, rows in results.groupby("contrast", sort=False, observed=True).indices.items():
        treated, control = pairs[name]
        label = f"{groups.labels[treated]} vs {groups.labels[control]}"
        block = results.iloc[rows[0] : rows[-1] + 1]
        found.append(Contrast(name, treated, control, label, block))
    return found
