"""The runs or samples of one table at one stage, with each statistic computed once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.conditions import number_text
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.experiment.roles import Role
from phosphonorm._core.numerics.summaries import divide
from phosphonorm.plotting import (
    MOST_NAMES,
    PALETTE,
    first_runs,
    group_centres,
    has_repeated_measures,
    sample_means,
    shortened,
    within_subjects,
)
from phosphonorm.report._shapes import Axis, TextTable

MOST_DRAWN = 1000  # side by side in one figure, which has no more pixels than that
_COLOURS = (
    *PALETTE, "#332288", "#88CCAA", "#882255", "#999933", "#AA4499", "#8C564B", "#EE8899", "#115522"
)  # fmt: skip
_GREYS = {str(Role.BRIDGE): "#8a939c", str(Role.POOL): "#4a525a"}  # of runs that are not compared


class Groups:
    """The levels of a design column, with colours that hold across stages and tables."""

    def __init__(self, levels: list[str]) -> None:
        self.levels = list(dict.fromkeys(levels))
        proper = [level for level in self.levels if level not in _GREYS]
        self.labels = {name: name for name in _GREYS}
        self.labels |= zip(proper, shortened(proper, 64), strict=True)

    def colour(self, level: str) -> str:
        return _GREYS.get(level) or _COLOURS[self.levels.index(level) % len(_COLOURS)]


@dataclass(frozen=True)
class Samples:
    """Rows of log2 values. ``codes`` numbers each one's condition or, if it has none, its role.

    ``unit`` is what a row is: a "run" where a sample has several, else a "sample". ``remark`` is a
    sentence for captions, on how the rows were chosen or made.
    """

    title: str
    data: Matrix
    conditions: list[str]
    codes: np.ndarray
    is_sample: np.ndarray
    unit: str
    remark: str = ""

    @classmethod
    def of_runs(
        cls, title: str, adata: AnnData, features: pd.Index, experiment: Experiment
    ) -> Self:
        roles = [str(role) for role in list(Role)[1:] if (experiment.roles == role).any()]
        conditions = list(dict.fromkeys([*experiment.conditions.names, *roles]))
        codes = pd.Index(conditions).get_indexer(experiment.condition_or_role())
        named = pd.MultiIndex.from_arrays([codes, experiment.sample_labels])
        is_repeated = named.duplicated() & experiment.is_sample & (experiment.sample_labels != "")
        data, unit = _logged(unpack(adata), features), "run" if is_repeated.any() else "sample"
        return cls(title, data, conditions, codes, experiment.is_sample, unit)

    def as_tested(self, experiment: Experiment) -> Self:
        """The units of the tests: no bridges or pools, and the runs that they merge averaged."""
        data, codes = sample_means(self.data, experiment), experiment.condition_of
        unit, remark = self.unit, ""
        if experiment.has_technical_replicates:
            unit, remark = "sample", " A sample's value is the mean of its runs."
        is_sample = np.ones(data.n_samples, dtype=bool)
        names, codes = experiment.conditions.names, codes[first_runs(experiment)]
        return type(self)(self.title, data, names, codes, is_sample, unit, remark)

    def as_paired(self, experiment: Experiment) -> Self:
        """A result of ``as_tested``, without the subjects' own levels."""
        if not has_repeated_measures(experiment):
            return self
        remark = (
            f" Each {experiment.options['paired_by']}'s own level is taken out, as in the test."
        )
        return replace(
            self, data=within_subjects(self.data, experiment), remark=self.remark + remark
        )

    def as_measured(self) -> Self:
        return replace(self, data=replace(self.data, values=self.measured, imputed=None))

    def at_most(self, count: int) -> Self:
        """Evenly spaced rows, so that a figure's time and size do not grow without end."""
        if (total := len(self.codes)) <= count:
            return self
        rows = self.order[np.arange(count) * total // count]
        present, codes = np.unique(self.codes[rows], return_inverse=True)
        return replace(
            self,
            data=self.data.take_samples(rows),
            conditions=[self.conditions[code] for code in present],
            codes=codes,
            is_sample=self.is_sample[rows],
            remark=f" It shows {count:,} of the {total:,} {self.unit}s, evenly spaced.",
        )

    @property
    def point_caption(self) -> str:
        return f"Each point is a {self.unit} ({self.title.lower()}).{self.remark}"

    @cached_property
    def names(self) -> list[str]:
        return [str(name) for name in self.data.samples]

    @cached_property
    def order(self) -> np.ndarray:
        """The rows, sorted by condition."""
        return np.argsort(self.codes, kind="stable")

    @cached_property
    def places(self) -> np.ndarray:
        """Each row's place in ``order``."""
        return np.argsort(self.order)

    def by_condition(self, *, bridges: bool = True) -> Iterator[tuple[str, np.ndarray]]:
        """Yield each condition with the numbers of its rows."""
        for code, name in enumerate(self.conditions):
            rows = np.flatnonzero(self.codes == code)
            if bridges or self.is_sample[rows].any():
                yield name, rows

    @property
    def has_replicates(self) -> bool:
        """Samples that are all in one group are not known to be replicates."""
        return len(self.conditions) > 1 and np.bincount(self.codes[self.is_sample]).max() > 1

    @cached_property
    def measured(self) -> np.ndarray:
        """log2 values, with the imputed ones missing again. For figures, float32 will do."""
        if self.data.imputed is None:
            return self.data.values
        values = self.data.values.astype(np.float32, order="C")
        values[self.data.imputed] = np.nan
        return values

    @cached_property
    def missing(self) -> np.ndarray:
        return np.isnan(self.measured)

    @cached_property
    def counts(self) -> np.ndarray:
        return self.data.n_features - self.missing.sum(axis=1)

    @cached_property
    def means(self) -> dict[str, np.ndarray]:
        """Each condition's mean of the measured values."""
        means = {}
        for name, rows in self.by_condition(bridges=False):
            present = ~self.missing[rows]
            means[name] = divide(
                self.measured[rows].sum(axis=0, where=present), present.sum(axis=0)
            )
        return means

    def axis(self, *, downward: bool = False) -> Axis:
        """Name the samples, or their conditions where they are too many."""
        count = len(self.names)
        limits = (count - 0.5, -0.5) if downward else (-0.5, count - 0.5)
        if count <= MOST_NAMES:
            labels = shortened(self.names[row] for row in self.order)
            return Axis("", limits, list(enumerate(labels)))
        centres, labels = group_centres(self.codes[self.order], self.conditions)
        title = "" if downward else f"{count:,} {self.unit}s, by condition"
        return Axis(title, limits, list(zip(centres.tolist(), labels, strict=True)))


def condition_title(experiment: Experiment) -> str:
    """What the user calls the conditions."""
    return experiment.condition_column or " and ".join(experiment.conditions.factors) or "group"


def modelled_columns(experiment: Experiment) -> list[str]:
    return [*experiment.conditions.factors, *(term.column for term in experiment.terms)]


def samples_table(samples: Samples, experiment: Experiment, noun: str) -> TextTable:
    """Each run with its condition, and its cell in every design column that the tests used."""
    obs, sample_key = experiment.obs, experiment.options["replicate_key"] or experiment.unmerged
    named = dict.fromkeys([*modelled_columns(experiment), sample_key or ""])
    used = [name for name in named if name in obs and name != experiment.condition_column]
    cells = [
        [number_text(v) if v == v else "" for v in obs[name]]
        if obs[name].dtype.kind == "f"
        else text_column(obs, name)
        for name in used
    ]
    rows = [
        [
            samples.names[row],
            samples.conditions[samples.codes[row]],
            *(str(column[row]) for column in cells),
            f"{samples.counts[row]:,}",
        ]
        for row in samples.order
    ]
    unit = samples.unit.capitalize()
    columns = [unit, condition_title(experiment), *used, f"{noun.capitalize()}s measured"]
    return TextTable(f"{unit}s and conditions", columns, rows, prose=range(len(columns) - 1))


def _logged(data: Matrix, features: pd.Index) -> Matrix:
    """The features' log2 values, copied only if need be, and then a sample at a time."""
    if data.scale == "log2" and data.features.equals(features):
        return data
    columns = data.features.get_indexer_for(features)
    values = np.empty((data.n_samples, len(columns)), dtype=np.float32)
    for row, logged in enumerate(data.log2_rows()):
        values[row] = logged[columns]
    imputed = None if data.imputed is None else data.imputed.take(columns, axis=1)
    return Matrix(values, "log2", data.obs, data.var.iloc[columns], imputed=imputed)
