"""The contrasts of an experiment: those that the user names, or else those that its design implies."""

import math
import re
from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from phosphonorm._core.experiment.conditions import Conditions
from phosphonorm._core.experiment.contrasts import (
    Contrast,
    ContrastsLike,
    Slope,
    check_condition_count,
    check_contrast_count,
    choose_contrasts,
    find_condition,
    with_distinct_names,
)
from phosphonorm._core.experiment.experiment import ALL_SAMPLES, Experiment
from phosphonorm._core.runtime.messages import InputError, listing
from phosphonorm._core.runtime.notices import Notice, Setting

Cell = dict[str, str]  # a level for each of some factors
Steps = dict[str, tuple[str, str]]  # for each of some factors, a level and its baseline


def contrasts_for(
    experiment: Experiment,
    control: object = None,
    contrasts: ContrastsLike | None = None,
    *,
    ratios: bool = False,
) -> list[Contrast]:
    """Those of ``contrasts_of``, and also slopes and, if the values are ``ratios``, tests against 0.

    By default an experiment without conditions gets the slope of each numeric covariate, and a
    single condition of ratios is tested against zero.
    """
    try:
        return _contrasts_for(experiment, control, contrasts, ratios)
    except ValueError as error:
        wants_slopes = contrasts is None and experiment.conditions.names == [ALL_SAMPLES]
        for term in experiment.covariates:
            is_named = re.search(rf"(?<!\w){re.escape(str(term.column))}(?!\w)", str(contrasts))
            if term.levels is not None and (wants_slopes or is_named):
                notice = Notice(
                    "{error} The column {column!r} has no slope, since it was read as text: {cells}.",
                    error=error,
                    column=term.column,
                    cells=listing(term.levels),
                )
                raise ValueError(notice) from None
        raise


def _contrasts_for(
    experiment: Experiment, control: object, contrasts: ContrastsLike | None, ratios: bool
) -> list[Contrast]:
    conditions, spans = experiment.conditions, _covariate_spans(experiment)
    if control is None and contrasts is None and len(conditions.names) == 1:
        if spans and conditions.names == [ALL_SAMPLES]:
            return [Contrast.of_slope(name, 1, Slope(name, 1, spans[name])) for name in spans]
        if not ratios:
            raise _nothing_to_compare(conditions)
        contrasts = {conditions.names[0]: 1}
    if contrasts is None:
        return contrasts_of(conditions, control)
    return choose_contrasts(conditions.names, control, contrasts, spans=spans, ratios=ratios)


def contrasts_of(
    conditions: Conditions, control: object = None, contrasts: ContrastsLike | None = None
) -> list[Contrast]:
    """Differences between conditions.

    With factors, the default is each within each level of the others, and the interaction of each
    two. A control may then be a level or a condition. A series is compared with its start.
    """
    if contrasts is not None or not conditions.factors or len(conditions.names) < 2:
        return choose_contrasts(conditions.names, control, contrasts)
    if list(conditions.factors) == [conditions.along]:
        return choose_contrasts(conditions.names, _control_of_series(conditions, control))
    check_condition_count(len(conditions.names))
    grid = _FactorGrid(conditions, _baseline_levels(conditions, control))
    # The last factor is usually the treatment, whose effects are read first.
    factors = list(conditions.factors)[::-1]
    effects = [*combinations(factors, 1), *combinations(factors, 2)]
    check_contrast_count(sum(map(grid.count, effects)))
    defaults = [contrast for varied in effects for contrast in grid.contrasts(varied)]
    if not defaults:
        notice = Notice(
            "No two conditions differ in only one of {factors}, so the factors cannot be told "
            "apart. Give one of them as {groupby}, or set {contrasts}.",
            factors=listing(conditions.factors),
            groupby=Setting("groupby"),
            contrasts=Setting("contrasts"),
        )
        raise InputError(notice, "groupby")
    return with_distinct_names(defaults)


def _covariate_spans(experiment: Experiment) -> dict[str, float]:
    """Twice the standard deviation of each numeric covariate, with each sample counting once."""
    weights = 1 / np.bincount(experiment.sample_of)[experiment.sample_of]
    return {
        term.column: 2 * math.sqrt(np.cov(term.values, aweights=weights, ddof=0))
        for term in experiment.covariates
        if term.is_slope
    }


def _nothing_to_compare(conditions: Conditions) -> ValueError:
    return ValueError(
        Notice(
            "A comparison needs two conditions; there is {only}. To test a slope, name a column of "
            "numbers in both {covariates} and {contrasts}. Only ratios can be tested against zero, "
            "and these values look like intensities.",
            only="none"
            if conditions.names == [ALL_SAMPLES]
            else f"only {listing(conditions.names)}",
            covariates=Setting("covariates"),
            contrasts=Setting("contrasts"),
        )
    )


def _control_of_series(conditions: Conditions, control: object) -> object:
    """The control may be given by its name, or by its time or dose."""
    if control is None:
        return conditions.names[0]
    index = find_condition(control, next(iter(conditions.factors.values())))
    return control if index is None or str(control) in conditions.names else conditions.names[index]


def _baseline_levels(conditions: Conditions, control: object) -> Cell:
    if control is None:
        return {}
    if (index := find_condition(control, conditions.names)) is not None:
        return {factor: levels[index] for factor, levels in conditions.factors.items()}
    baselines = {}
    for factor, levels in conditions.factors.items():
        distinct = list(dict.fromkeys(levels))
        if (index := find_condition(control, distinct)) is not None:
            baselines[factor] = distinct[index]
    if not baselines:
        raise InputError(
            f"The control {control!r} is no level of {listing(conditions.factors)}, and none of "
            f"the conditions {listing(conditions.names, 20)}.",
            "control",
        )
    return baselines


class _FactorGrid:
    """The conditions, looked up by their levels. Combinations that were not run are passed over."""

    def __init__(self, conditions: Conditions, baselines: Cell) -> None:
        self.conditions, self.baselines, self.along = conditions, baselines, conditions.along
        self.levels = {
            factor: list(dict.fromkeys(levels)) for factor, levels in conditions.factors.items()
        }
        cells = list(zip(*conditions.factors.values(), strict=True))
        self.condition_of = {cell: index for index, cell in enumerate(cells)}
        if self.along is not None:
            self.levels[self.along].sort(key=float)
            self.baselines = {self.along: self.levels[self.along][0], **baselines}
            for cell, start in zip(cells, conditions.baselines, strict=True):
                self.condition_of.setdefault((*cell[:-1], cells[start][-1]), start)

    def count(self, varied: tuple[str, ...]) -> int:
        """How many ``contrasts`` there are if every combination was run."""
        return math.prod(
            len(self._pairs(factor) if factor in varied else levels)
            for factor, levels in self.levels.items()
        )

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
        levels, baseline = self.levels[factor], self.baselines.get(factor)
        if baseline is not None:
            return [(level, baseline) for level in levels if level != baseline]
        return [(later, first) for first, later in combinations(levels, 2)]

    def _weights(self, fixed: Cell, steps: Steps) -> np.ndarray | None:
        weights = np.zeros(len(self.conditions.names))
        for sides in product((0, 1), repeat=len(steps)):
            cell = fixed | {f: steps[f][side] for f, side in zip(steps, sides, strict=True)}
            index = self.condition_of.get(tuple(cell[factor] for factor in self.levels))
            if index is None:
                return None
            weights[index] += (-1) ** sum(sides)
        # Courses that share their start have no difference there, and no interaction of their own.
        return weights if np.count_nonzero(weights) == 2 ** len(steps) else None

    def _named(self, weights: np.ndarray, fixed: Cell, steps: Steps) -> Contrast:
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
        others = {one for name, levels in self.levels.items() if name != factor for one in levels}
        return f"{factor}_{level}" if others & set(self.levels[factor]) else level
