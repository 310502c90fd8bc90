"""The part of a fold change that all features share, and its error.

A reference gives each run a level, and errs by the same amount for every feature of the run. Left
in the residuals, that one error would pass for thousands of independent ones.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from anndata import AnnData

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.reference.run_level import RunLevel
from phosphonorm._core.estimators.reference.shift_errors import (
    RUN_ERRORS,
    combination_errors,
    residual_scatter,
)
from phosphonorm._core.experiment.contrasts import Contrast
from phosphonorm._core.numerics.summaries import group_summary, nanmean
from phosphonorm.stats._design import Design
from phosphonorm.stats._estimates import Error


class RunShifts(NamedTuple):
    """One row for each run of the design."""

    levels: np.ndarray  # where the typical feature sits, relative to the mean run
    errors: np.ndarray  # see RUN_ERRORS

    @classmethod
    def measure(cls, adata: AnnData, data: Matrix, design: Design) -> Self:
        runs = data.measured().take_samples(design.rows)
        levels = RunLevel.by_profile(runs).log2(runs).astype(float)
        errors = np.asarray(adata.obsm.get(RUN_ERRORS, np.zeros((data.n_samples, 1))))
        return cls(levels - nanmean(levels), np.nan_to_num(errors[design.rows]))

    def unexplained(self, design: Design) -> np.ndarray:
        """Each run's level, less what its condition and the other terms account for."""
        known = ~np.isnan(self.levels)
        coefficients = design.solver(known) @ np.nan_to_num(self.levels)
        return self.levels - design.fixed_matrix @ coefficients

    def errors_of(self, design: Design, contrasts: Sequence[Contrast]) -> list[Error]:
        """The error of each contrast's shift: anchor noise, and the scatter between samples."""
        known = ~np.isnan(self.levels)
        table = np.column_stack([self.levels + self.errors[:, 0], self.errors[:, 1:]])
        samples = np.unique(design.samples[known], return_inverse=True)[1]
        means, matrix, subjects, is_bridge = (
            group_summary(part[known], samples, np.mean)
            for part in (table, design.matrix, design.subject_columns, design.is_bridge)
        )
        tested = is_bridge == 0
        within = np.hstack([matrix, subjects])[tested]
        scatter = residual_scatter(means[tested, 0], means[tested, 1:], within)
        of_runs = design.run_weights(contrasts, known)[:, known]
        weights = group_summary(of_runs.T, samples, np.sum).T
        se, df = combination_errors(weights, means[:, 1:], scatter)
        errors = [Error(se[:, None] ** 2, df[:, None])]
        if design.random:  # a contrast between subjects also has their scatter
            sizes = subjects.sum(axis=0)
            averaging = subjects.T[sizes > 0] / sizes[sizes > 0, None]
            own = averaging @ means
            between = residual_scatter(own[:, 0], own[:, 1:], averaging @ matrix)
            excess = max(between.excess - scatter.excess * np.mean(1 / sizes[sizes > 0]), 0)
            variances = excess * ((weights @ subjects) ** 2).sum(axis=1)
            errors.append(Error(variances[:, None], np.array(max(between.df, 1))))
        return errors
