"""The contrasts that factors and series get unless the user names others."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from phosphonorm._core.experiment.conditions import Conditions
from phosphonorm._core.experiment.contrasts import (
    Contrast,
    ContrastsLike,
    choose_contrasts,
    find_condition,
    with_distinct_names,
)
from phosphonorm._core.runtime.messages import InputError, listing

Cell = dict[str, str]  # a level for each of some factors


def contrasts_of(
    conditions: Conditions, control: object = None, contrasts: ContrastsLike | None = None
) -> list[Contrast]:
    """With factors: each within each level of the others, and the interaction of each two.

    A control may then be a level or a condition. A series is compared with its start.
    """
    if contrasts is not None or not conditions.factors or len(conditions.names) < 2:
        return choose_contrasts(conditions.names, control, contrasts)
    if list(conditions.factors) == [conditions.along]:
        return choose_contrasts(conditions.names, _control_of_series(conditions, control))
    grid = _Grid(conditions, _base_levels(conditions, control))
    # The last factor is usually the treatment, whose effects are read first.
    factors = list(conditions.factors)[::-1]
    found = [
        contrast
        for varied in (*combinations(factors, 1), *combinations(factors, 2))
        for contrast in grid.contrasts(varied)
    ]
    if not found:
        raise InputError(
            f"No two conditions differ in only one of {listing(conditions.factors)}, so the "
            "factors cannot be told apart. Give one of them as groupby, or name the contrasts.",
            "groupby",
        )
    return with_distinct_names(found)


def _control_of_series(conditions: Conditions, control: object) -> object:
    if control is None:
        return conditions.names[0]
    at = find_condition(control, next(iter(conditions.factors.values())))
    return control if at is None or str(control) in conditions.names else conditions.names[at]


def _base_levels(conditions: Conditions, control: object) -> Cell:
    if control is None:
        return {}
    if (at := find_condition(control, conditions.names)) is not None:
        return {factor: levels[at] for factor, levels in conditions.factors.items()}
    bases = {}
    for factor, levels in conditions.factors.items():
        distinct = list(dict.fromkeys(levels))
        if (at := find_condition(control, distinct)) is not None:
            bases[factor] = distinct[at]
    if not bases:
        raise InputError(
            f"The control {control!r} is no level of {listing(conditions.factors)}, and none of "
            f"the conditions {listing(conditions.names, 20)}.",
            "control",
        )
    return bases


class _Grid:
    """The conditions, looked up by their levels. Combinations that were not run are passed over."""

    def __init__(self, conditions: Conditions, bases: Cell) -> None:
        self.conditions, self.bases, self.along = conditions, bases, conditions.along
        self.levels = {name: list(dict.fromkeys(own)) for name, own in conditions.factors.items()}
        cells = list(zip(*conditions.factors.values(), strict=True))
        self.places = {cell: at for at, cell in enumerate(cells)}
        if self.along is not None:
            self.levels[self.along].sort(key=float)
            self.bases = {self.along: self.levels[self.along][0], **bases}
            for cell, start in zip(cells, conditions.baselines, strict=True):
                self.places.setdefault((*cell[:-1], cells[start][-1]), start)

    def contrasts(self, varied: tuple[str, ...]) -> Iterator[Contrast]:
        """A difference, or a difference of differences, at each combination of the other factors."""
        others = [factor for factor in self.levels if factor not in varied]
        for held in product(*(self.levels[factor] for factor in others)):
            for pairs in product(*map(self._pairs, varied)):
                fixed = dict(zip(others, held, strict=True))
                steps = dict(zip(varied, pairs, strict=True))
                if (weights := self._weights(fixed, steps)) is not None:
                    yield self._named(weights, fixed, steps)

    def _pairs(self, factor: str) -> list[tuple[str, str]]:
        levels, base = self.levels[factor], self.bases.get(factor)
        if base is not None:
            return [(level, base) for level in levels if level != base]
        return [(later, first) for first, later in combinations(levels, 2)]

    def _weights(self, fixed: Cell, steps: dict[str, tuple[str, str]]) -> np.ndarray | None:
        weights = np.zeros(len(self.conditions.names))
        for sides in product((0, 1), repeat=len(steps)):
            cell = fixed | {f: steps[f][side] for f, side in zip(steps, sides, strict=True)}
            at = self.places.get(tuple(cell[factor] for factor in self.levels))
            if at is None:
                return None
            weights[at] += (-1) ** sum(sides)
        # Courses that share their start have no difference there, and no interaction of their own.
        return weights if np.count_nonzero(weights) == 2 ** len(steps) else None

    def _named(
        self, weights: np.ndarray, fixed: Cell, steps: dict[str, tuple[str, str]]
    ) -> Contrast:
        compared = [[self._label(f, b), "vs", self._label(f, a)] for f, (b, a) in steps.items()]
        words = compared[0]
        if len(compared) == 2:
            words = ["interaction", *words, "in", *compared[1]]
        for factor, level in fixed.items():
            words += ["at" if factor == self.along else "in", self._label(factor, level)]
        title = " ".join(words)
        if len(compared) == 2:
            title = f"Interaction: {title.removeprefix('interaction ')}"
        return Contrast("_".join(words), tuple(weights.tolist()), title)

    def _label(self, factor: str, level: str) -> str:
        """A level such as "yes" needs its factor's name where another factor has it too."""
        others = {own for name, levels in self.levels.items() if name != factor for own in levels}
        return f"{factor}_{level}" if others & set(self.levels[factor]) else level
