"""The conditions of an experiment: one column, several factors, or the points of a series."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.runtime.messages import InputError, listing
from phosphonorm._core.runtime.notices import Notice, Setting

GroupBy = str | Sequence[str] | None

_DEFAULT_GROUPBY = "condition"  # a series needs no groups, so there it may be absent


@dataclass(frozen=True)
class Conditions:
    """``factors`` gives each condition's level of each factor, and ``positions`` its time or dose."""

    names: list[str]
    factors: dict[str, list[str]] = field(default_factory=dict)
    along: str | None = None
    positions: np.ndarray | None = None

    @cached_property
    def groups(self) -> np.ndarray:
        """In a series: the course that each condition belongs to."""
        others = [levels for name, levels in self.factors.items() if name != self.along]
        names = ["_".join(levels) for levels in zip(*others, strict=True)]
        return np.array(names or [""] * len(self.names), dtype=object)

    @cached_property
    def baselines(self) -> np.ndarray:
        """In a series: the condition at which each condition's course starts.

        A group that has only the lowest value, such as the unstimulated cells, is the start of
        the courses that lack that value. Of several, it is the one with most levels in common.
        """
        assert self.positions is not None
        _, group_starts, group_of = np.unique(self.groups, return_index=True, return_inverse=True)
        firsts = group_starts[group_of]  # conditions are sorted by time or dose within each group
        is_lowest = self.positions == self.positions.min()
        shared = np.flatnonzero(is_lowest & (np.bincount(firsts)[firsts] == 1))
        if not len(shared):
            return firsts
        levels = np.array(list(self.factors.values()), dtype=object)
        n_common = (levels[:, :, None] == levels[:, None, shared]).sum(axis=0)
        is_clear = (n_common == n_common.max(axis=1, keepdims=True)).sum(axis=1) == 1
        return np.where(is_lowest[firsts] | ~is_clear, firsts, shared[n_common.argmax(axis=1)])

    @property
    def is_after_baseline(self) -> np.ndarray:
        return self.baselines != np.arange(len(self.names))


def as_columns(groupby: GroupBy) -> list[str]:
    if groupby is None:
        return []
    return list(dict.fromkeys(groupby)) if isinstance(groupby, list | tuple) else [groupby]  # type: ignore[list-item]


def find_conditions(
    runs: Matrix, groupby: GroupBy, along: str | None = None
) -> tuple[Conditions, np.ndarray]:
    """Return the conditions, and the number of each run's."""
    columns = [name for name in as_columns(groupby) if name != along]
    if along is not None:
        return _series(runs, columns, along)
    if not columns:
        raise InputError("groupby must name at least one column.", "groupby")
    if len(columns) == 1:
        codes, names = groups_of(runs, columns[0], "groupby")
        return Conditions(names), codes
    return _crossed({name: _levels(runs, name) for name in columns})


def groups_of(runs: Matrix, column: str, option: str) -> tuple[np.ndarray, list[str]]:
    try:
        return runs.groups(column, option)
    except ValueError as error:
        raise InputError(Notice("{error}", error=error), option) from None


def number_text(value: float) -> str:
    return f"{value:.12g}"


def _levels(runs: Matrix, column: str) -> tuple[np.ndarray, list[str]]:
    """A factor's levels in order of appearance, or by size if they are numbers."""
    codes, names = groups_of(runs, column, "groupby")
    if runs.obs[column].dtype.kind not in "iuf":
        return codes, names
    values, codes = np.unique(runs.obs[column].to_numpy(dtype=float), return_inverse=True)
    return codes, list(map(number_text, values))


def _crossed(factors: dict[str, tuple[np.ndarray, list[str]]]) -> tuple[Conditions, np.ndarray]:
    table = np.column_stack([codes for codes, _ in factors.values()])
    cells, codes = np.unique(table, axis=0, return_inverse=True)
    levels = {
        factor: [names[code] for code in column]
        for (factor, (_, names)), column in zip(factors.items(), cells.T, strict=True)
    }
    names = ["_".join(parts) for parts in zip(*levels.values(), strict=True)]
    if len(set(names)) < len(names):
        raise InputError(
            f"Two combinations of {listing(factors)} would get the same name. Rename the levels "
            "that hold an underscore.",
            "groupby",
        )
    return Conditions(names, levels), codes.ravel()


def _series(runs: Matrix, columns: list[str], along: str) -> tuple[Conditions, np.ndarray]:
    values, steps = np.unique(_numbers(runs, along), return_inverse=True)
    if len(values) < 2:
        raise InputError(f"A series needs at least two values of {along!r}.", "along")
    if columns == [_DEFAULT_GROUPBY] and _DEFAULT_GROUPBY not in runs.obs:
        columns = []
    factors = {name: _levels(runs, name) for name in columns}
    labels = None
    for name, (codes, levels) in list(factors.items()):
        if len(levels) == len(set(zip(codes, steps, strict=True))) == len(values):
            labels = factors.pop(name)  # it only names the times or doses
        elif len(levels) == 1:
            del factors[name]
    conditions, codes = _crossed({**factors, along: (steps, list(map(number_text, values)))})
    firsts = np.unique(codes, return_index=True)[1]
    conditions = replace(conditions, along=along, positions=values[steps[firsts]])
    if len(set(conditions.groups)) == len(conditions.names):
        notice = Notice(
            "Each group of {factors} has a single value of {along!r}, so there is no course to "
            "follow. Give as {groupby} the column that holds the groups alone, such as the "
            "genotype. If all samples form one course, give {along!r} as {groupby} too.",
            factors=listing(factors),
            along=along,
            groupby=Setting("groupby"),
        )
        raise InputError(notice, "groupby")
    if labels is not None and not factors:
        label_of, names = labels
        conditions = replace(conditions, names=[names[code] for code in label_of[firsts]])
    return conditions, codes


def _numbers(runs: Matrix, along: str) -> np.ndarray:
    groups_of(runs, along, "along")
    cells = runs.obs[along].astype(object)
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float)
    if not np.isfinite(numbers).all():
        raise InputError(
            f"The column {along!r} must hold numbers in one unit, but it has "
            f"{listing(cells[~np.isfinite(numbers)].unique())}. Write 0 for the untreated samples.",
            "along",
        )
    return numbers
