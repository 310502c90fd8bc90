"""ComBat's covariates as numbers, and the memory of which samples they belong to."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from phosphonorm._core.data.annotations import number_column
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.declarations.catalog import method_name
from phosphonorm._core.experiment.experiment import RESOLVED_CONDITION
from phosphonorm._core.numerics.least_squares import LinearModel, indicators
from phosphonorm._core.numerics.summaries import nanmean
from phosphonorm._core.runtime.messages import InputError, listing
from phosphonorm._core.runtime.notices import Notice
from phosphonorm.batch._design import blank_bridges, groups_with_bridges

_PROBES = 256


def covariate_names(covariates: Any) -> list[Any]:
    if covariates is None:
        return []
    is_several = isinstance(covariates, Iterable) and not isinstance(covariates, str)
    return list(dict.fromkeys(covariates)) if is_several else [covariates]


def covariate_matrix(data: Matrix, names: list[Any], batches: np.ndarray) -> np.ndarray:
    """Standardized columns: a slope for numbers, and indicators for text and for the condition."""
    columns, terms = [], []
    for name in names:
        codes = groups_with_bridges(data, name, "covariates")  # also refuses empty cells
        if data.obs[name].dtype.kind in "iuf" and name != "condition":
            numbers, blank = number_column(data.obs, name), blank_bridges(data, name)
            if np.isinf(numbers).any():
                raise InputError(f"covariates: obs[{name!r}] holds infinity.", option="covariates")
            numbers = np.where(blank, nanmean(numbers), numbers)
            columns += [numbers, blank]
            terms.append(np.column_stack([numbers - numbers.mean(), blank]))
        else:
            columns += [codes == code for code in range(1, codes.max() + 1)]
            terms.append(indicators(codes))
    matrix = np.array([column for column in columns if column.min() != column.max()], dtype=float)
    if not len(matrix):
        return np.empty((data.n_samples, 0))
    matrix = (matrix.T - matrix.mean(axis=1)) / matrix.std(axis=1)

    shown = listing("condition" if name == RESOLVED_CONDITION else name for name in names)
    rank = LinearModel(data.n_samples, [indicators(batches), *terms]).rank
    if rank < batches.max() + LinearModel(data.n_samples, terms).rank:  # both hold the intercept
        raise InputError(
            Notice(
                "The covariates {names} cannot be told apart from the batch. Use "
                "{bridge} if every batch has a bridge; leaving them out would erase their "
                "effect.",
                names=shown,
                bridge=method_name("BridgeNormalizer"),
            ),
            option="covariates",
        )
    if rank >= data.n_samples:
        raise InputError(
            f"The batch and the covariates {shown} fit all {data.n_samples} samples "
            "exactly, which leaves no noise to measure. Use fewer covariates.",
            option="covariates",
        )
    return matrix


class TrainingSamples:
    """Recognises the samples of ``fit``. Names alone would not do, since cohorts reuse them."""

    def __init__(self, values: np.ndarray, data: Matrix) -> None:
        self.rows_by_name: dict[str, list[int]] = {}
        for row, name in enumerate(data.samples):
            self.rows_by_name.setdefault(name, []).append(row)
        probed = np.argsort(np.isnan(values).sum(axis=0), kind="stable")[:_PROBES]
        self.features, self.values = data.features[probed], values[:, probed]
        self.positions = probed

    def find(self, values: np.ndarray, data: Matrix, moved: bool) -> np.ndarray:
        """Each sample's row in the training data, or -1. ``moved``: the features differ."""
        columns = data.features.get_indexer(self.features) if moved else self.positions
        probes = np.where(columns >= 0, values[:, columns], np.nan)
        rows = np.full(len(values), -1)
        for row, name in enumerate(data.samples):
            for candidate in self.rows_by_name.get(name, []):
                differences = np.abs(probes[row] - self.values[candidate])
                # The tolerance covers a round trip through float32 or a text file.
                if np.fmax.reduce(differences) < 1e-4:
                    rows[row] = candidate
        return rows
