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
from phosphonorm._core.numerics.summaries import nanmean
from phosphonorm.stats._design import LinearDesign
from phosphonorm.stats._estimates import VarianceComponent
from phosphonorm.stats._linear import RowGroups


class RunShifts(NamedTuple):
    """One row for each run of the data."""

    levels: np.ndarray  # where the typical feature sits, relative to the mean run; NaN if unknown
    errors: np.ndarray  # (n_runs, 1 + n_anchors); see RUN_ERRORS

    @classmethod
    def measure(cls, adata: AnnData, data: Matrix, rows: np.ndarray) -> Self:
        """Only the runs in ``rows`` get a level."""
        runs, levels = data.measured().take_samples(rows), np.full(data.n_samples, np.nan)
        levels[rows] = RunLevel.by_profile(runs).log2(runs)
        errors = np.asarray(adata.obsm.get(RUN_ERRORS, np.zeros((data.n_samples, 1))))
        return cls(levels - nanmean(levels), np.nan_to_num(errors))

    def variance_components(
        self, design: LinearDesign, contrasts: Sequence[Contrast]
    ) -> list[VarianceComponent]:
        """The error of each contrast's shift: anchor noise, and the scatter of the samples' levels.

        With random subjects, a contrast also has σ² Σ w², where w is the total weight of a subject's
        samples and σ² the scatter of the subjects' levels beyond that of their samples.
        """
        is_known = ~np.isnan(self.levels[design.rows])
        rows = design.rows[is_known]
        codes, sample_of = np.unique(design.sample_of[is_known], return_inverse=True)
        samples, is_compared = RowGroups(sample_of), codes < len(design.first_runs)  # no bridge
        # For each sample: its level before any pooling of replicates, then the anchors' influences.
        table = samples.means(self.errors[rows])
        table[:, 0] += samples.means(self.levels[rows])
        weights = samples.sums(design.run_weights(contrasts, is_known)[:, is_known].T).T

        compared, matrix = table[is_compared], samples.means(design.matrix[is_known])[is_compared]
        within_table, within_matrix = compared, matrix
        if design.subject_of is not None:
            subject_of = design.sample_subjects[codes[is_compared]]
            subjects = RowGroups(np.unique(subject_of, return_inverse=True)[1])
            within_table = subjects.helmert_contrasts(compared)
            within_matrix = subjects.helmert_contrasts(matrix).round(10)  # or it would have a rank
        within = residual_scatter(within_table[:, 0], within_table[:, 1:], within_matrix)
        standard_errors, df = combination_errors(weights, table[:, 1:], within)
        components = [VarianceComponent(standard_errors[:, None] ** 2, df[:, None])]
        if design.random_subjects:
            means = subjects.means(compared)
            between = residual_scatter(means[:, 0], means[:, 1:], subjects.means(matrix))
            excess = max(between.excess - within.excess * np.mean(1 / subjects.sizes), 0)
            variances = excess * (subjects.sums(weights[:, is_compared].T) ** 2).sum(axis=0)
            components.append(VarianceComponent(variances[:, None], np.array(max(between.df, 1))))
        return components
