"""The samples of one table at one stage, sorted by condition, with each statistic computed once."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.conditions import number_text
from phosphonorm._core.experiment.experiment import (
    RESERVED,
    RESOLVED_CONDITION,
    Experiment,
)
from phosphonorm._core.experiment.roles import Role
from phosphonorm._core.numerics.summaries import divide
from phosphonorm.evaluation import sample_correlations
from phosphonorm.plotting import (
    MOST_NAMES,
    PALETTE,
    group_centres,
    sample_groups,
    shortened,
)
from phosphonorm.report._shapes import Axis, Table

_COLOURS = (
    *PALETTE, "#332288", "#88CCAA", "#882255", "#999933", "#AA4499", "#8C564B", "#EE8899", "#115522"
)  # fmt: skip
_GREYS = {str(Role.BRIDGE): "#8a939c", str(Role.POOL): "#4a525a"}  # of runs that are not compared
_MOST_CORRELATED = 20_000


class Groups:
    """The levels of a design column, with colours that hold across stages and tables."""

    def __init__(self, levels: list[str]) -> None:
        self.levels = list(dict.fromkeys(levels))
        proper = [level for level in self.levels if level not in _GREYS]
        self.labels = {name: name for name in _GREYS}
        self.labels |= zip(proper, shortened(proper, 64), strict=True)

    def colour(self, level: str) -> str:
        return _GREYS.get(level) or _COLOURS[self.levels.index(level) % len(_COLOURS)]


class Samples:
    def __init__(
        self, title: str, adata: AnnData, features: pd.Index, experiment: Experiment
    ) -> None:
        data = unpack(adata)
        obs = data.obs.assign(**experiment.obs[RESERVED])
        self.is_sample = experiment.is_sample
        self.title = title
        self.data = replace(_logged(data, features), obs=obs)
        self.names = [str(name) for name in obs.index]
        self.codes, self.conditions = sample_groups(obs, RESOLVED_CONDITION)
        self.order = np.argsort(self.codes, kind="stable")
        self.places = np.argsort(self.order)
        self.correlation_step = -(-self.data.n_features // _MOST_CORRELATED)

    def by_condition(self, *, bridges: bool = True) -> Iterator[tuple[str, np.ndarray]]:
        """Yield each condition with the numbers of its samples."""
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
    def correlations(self) -> np.ndarray:
        """Of evenly spaced features, where there are very many."""
        values = self.measured[:, :: self.correlation_step]
        var = self.data.var.iloc[:: self.correlation_step]
        return sample_correlations(replace(self.data, values=values, var=var, imputed=None))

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
        title = "" if downward else f"{count:,} samples, by condition"
        return Axis(title, limits, list(zip(centres.tolist(), labels, strict=True)))


def samples_table(samples: Samples, experiment: Experiment, noun: str) -> Table:
    """Each run with its condition, and its cell in every design column that the tests used."""
    obs, options = samples.data.obs, experiment.options
    used = [*experiment.conditions.factors, *(term.column for term in experiment.terms)]
    used = [
        n for n in dict.fromkeys([*used, options["replicate_key"]]) if n in obs and n != "condition"
    ]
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
    columns = ["Sample", "Condition", *used, f"{noun.capitalize()}s measured"]
    return Table("Samples and conditions", columns, rows, prose=range(len(columns) - 1))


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
