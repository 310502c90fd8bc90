"""What the design says of each run: its place in the order, its batch, its role and its sample."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.numerics.summaries import group_rows
from phosphonorm._core.runtime.messages import InputError, listing
from phosphonorm._core.runtime.notices import Notice, design_column


@dataclass(frozen=True)
class Runs:
    """``samples`` is shared by technical replicates; it and ``conditions`` are "" if unknown."""

    order: np.ndarray
    batches: np.ndarray
    is_pool: np.ndarray
    samples: np.ndarray
    conditions: np.ndarray

    @classmethod
    def read(cls, data: Matrix, order_key: str, batch_key: str | None) -> Self:
        return cls(_order(data, order_key), _batches(data, batch_key), *_roles(data.obs))

    def take(self, rows: np.ndarray) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def by_batch(self) -> dict[str, np.ndarray]:
        codes, names = pd.factorize(self.batches)
        return dict(zip(names, group_rows(codes), strict=True))

    def replicates_among(self, others: Self) -> tuple[np.ndarray, np.ndarray]:
        """The rows, here and there, of every pair of runs of one sample."""
        rows_of: dict[str, list[int]] = {}
        for row in np.flatnonzero(others.samples != "").tolist():
            rows_of.setdefault(others.samples[row], []).append(row)
        pairs = [
            (row, other) for row, name in enumerate(self.samples) for other in rows_of.get(name, [])
        ]
        rows, other_rows = np.array(pairs, dtype=int).reshape(-1, 2).T
        return rows, other_rows

    def runs_per_sample(self) -> float:
        """How many runs share a run's sample or its place in the order, itself included; the mean."""
        rows, others = self.replicates_among(self)
        n_at_one_place = (np.unique(self.order, return_counts=True)[1] ** 2).sum()
        return (n_at_one_place + (self.order[rows] != self.order[others]).sum()) / len(self.order)


def _roles(obs: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether each run is a pool, its sample and its condition. A pool has neither of those."""
    experiment = Experiment.of(obs)
    is_pool, columns = (
        ~experiment.is_sample,
        (experiment.sample_labels, experiment.condition_or_role()),
    )
    samples, conditions = (np.where(is_pool, "", column) for column in columns)
    return is_pool, samples, conditions


def _order(data: Matrix, key: str) -> np.ndarray:
    column = _column(data, key, "order_key")
    if column.dtype.kind == "M":
        return (column - pd.Timestamp(0, tz=column.dt.tz)).dt.total_seconds().to_numpy()
    numbers = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(dtype=float)
    if len(unclear := column[~np.isfinite(numbers)]):
        raise InputError(
            Notice(
                "{column} must number the runs in the order of their measurement; it holds {cells}.",
                column=design_column(key),
                cells=listing(unclear, 3),
            ),
            option="order_key",
        )
    return numbers


def _batches(data: Matrix, key: str | None) -> np.ndarray:
    if key is None:
        return np.full(data.n_samples, "", dtype=object)
    column = _column(data, key, "batch_key")
    names = column.astype(str)
    # One missing cell anywhere in a table turns its batch 1 into 1.0, which is no new batch.
    return (names.str.removesuffix(".0") if column.dtype.kind == "f" else names).to_numpy(object)


def _column(data: Matrix, key: str, parameter: str) -> pd.Series:
    try:
        return data.obs_column(key, parameter)
    except ValueError as error:
        raise InputError(error.args[0], option=parameter) from None
