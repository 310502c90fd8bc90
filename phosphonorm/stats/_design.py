"""The design matrix of an experiment, and which contrasts it can estimate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from phosphonorm._core.experiment.contrasts import Contrast, weight_matrix
from phosphonorm._core.experiment.experiment import Term
from phosphonorm.stats._linear import RowGroups, invert_by_eigenvalues, solve_contrasts


@dataclass(frozen=True)
class LinearDesign:
    """The linear model of each feature: y = X β + subject + sample + run.

    Arrays over runs hold the runs of samples first, and then the bridges.

    Attributes
    ----------
    conditions : list of str
    basis : ndarray of shape (n_conditions, n_basis)
        Each condition's mean in terms of the first coefficients: the identity, or the spline of a
        series. The row of a constant condition is 0.
    matrix : ndarray of shape (n_runs, n_columns)
        X, with the columns of ``basis``, the covariates, the bridges' pools and the batches. Batch
        columns may be redundant, which is how a contrast across unlinked batches comes out as
        inestimable. Subjects have no columns, so that a thousand cost no more than two.
    rows : ndarray of shape (n_runs,)
        The row of each run in the data.
    sample_of : ndarray of shape (n_runs,)
        Samples are numbered in order of appearance. Technical replicates share a number.
    is_bridge : ndarray of shape (n_runs,)
    condition_of, subject_of : ndarray of shape (n_runs - n_bridges,)
    random_subjects : bool
        Whether subjects are a random effect. They are fixed if all contrasts lie within them.
    terms : tuple of Term
        The covariates and batches, with values of shape (n_runs - n_bridges,).
    slope_columns : mapping
        For each numeric covariate, its column and that column's change per unit of the covariate.
    is_curve : bool
        Whether ``basis`` is a spline.
    against_zero : bool
        Whether the conditions' means are of interest themselves, as those of ratios are, and not
        only their differences.
    tests_runs : bool
        Technical replicates were named, but too few samples remain, so each run counts as one.
    """

    conditions: list[str]
    basis: np.ndarray
    matrix: np.ndarray
    rows: np.ndarray
    sample_of: np.ndarray
    is_bridge: np.ndarray
    condition_of: np.ndarray
    subject_of: np.ndarray | None = None
    random_subjects: bool = False
    terms: tuple[Term, ...] = ()
    slope_columns: Mapping[str, tuple[int, float]] = field(default_factory=dict)
    is_curve: bool = False
    against_zero: bool = False
    tests_runs: bool = False

    @property
    def has_technical_replicates(self) -> bool:
        return bool(self.sample_of.max() + 1 < len(self.sample_of))

    @property
    def has_fixed_subjects(self) -> bool:
        return self.subject_of is not None and not self.random_subjects

    @property
    def has_one_stratum(self) -> bool:
        """Whether all runs have errors of one kind, so that least squares is all it takes."""
        return not (self.has_technical_replicates or self.is_bridge.any() or self.random_subjects)

    @cached_property
    def samples(self) -> RowGroups:
        return RowGroups(self.sample_of)

    @cached_property
    def first_runs(self) -> np.ndarray:
        """The first run of each sample. The bridges are left out."""
        return np.unique(self.sample_of[~self.is_bridge], return_index=True)[1]

    @property
    def sample_conditions(self) -> np.ndarray:
        return self.condition_of[self.first_runs]

    @property
    def sample_subjects(self) -> np.ndarray:
        assert self.subject_of is not None
        return self.subject_of[self.first_runs]

    @cached_property
    def without_bridges(self) -> Self:
        if not self.is_bridge.any():
            return self
        kept = ~self.is_bridge
        return replace(
            self,
            matrix=self.matrix[kept],
            rows=self.rows[kept],
            sample_of=self.sample_of[kept],
            is_bridge=self.is_bridge[kept],
        )

    @property
    def rank(self) -> int:
        """That of X, with a column for each fixed subject."""
        n_subjects = self.sample_subjects.max() + 1 if self.has_fixed_subjects else 0
        return int(self._normal_equations[2][0] + n_subjects)

    @property
    def residual_df(self) -> int:
        """The degrees of freedom between samples that the model leaves. Bridges add none."""
        runs = self.without_bridges
        if not runs.has_technical_replicates:
            return len(runs.rows) - runs.rank
        firsts = runs.first_runs
        return replace(
            runs,
            matrix=runs.samples.means(runs.matrix),
            rows=runs.rows[firsts],
            sample_of=np.arange(len(firsts)),
            is_bridge=runs.is_bridge[firsts],
            condition_of=runs.sample_conditions,
            subject_of=None if runs.subject_of is None else runs.sample_subjects,
        ).residual_df

    def contrast_vectors(self, contrasts: Sequence[Contrast]) -> np.ndarray:
        """Each contrast as weights c on the coefficients, of shape (n_contrasts, n_columns)."""
        vectors = np.zeros((len(contrasts), self.matrix.shape[1]))
        vectors[:, : self.basis.shape[1]] = weight_matrix(contrasts) @ self.basis
        for vector, contrast in zip(vectors, contrasts, strict=True):
            if contrast.slope is not None:
                column, per_unit = self.slope_columns[contrast.slope.covariate]
                vector[column] = contrast.slope.step * per_unit
        return vectors

    def estimable(self, contrasts: Sequence[Contrast]) -> np.ndarray:
        """Whether each contrast can be estimated for a feature without missing values."""
        gram, inverse, _ = self._normal_equations
        solved = solve_contrasts(self.contrast_vectors(contrasts), gram, inverse)[0]
        return ~np.isnan(solved).any(axis=1)

    def needs_bridges(self, contrasts: Sequence[Contrast]) -> np.ndarray:
        """Only these contrasts use them, since a pool may not feel a batch as the samples do."""
        if not self.is_bridge.any():
            return np.zeros(len(contrasts), dtype=bool)
        return self.estimable(contrasts) & ~self.without_bridges.estimable(contrasts)

    def run_weights(
        self, contrasts: Sequence[Contrast], is_known: np.ndarray | None = None
    ) -> np.ndarray:
        """c (X'WX)⁻ X'W: the weight of each run in each contrast, of shape (n_contrasts, n_runs).

        W counts each sample once, and leaves out the runs that are not known.
        """
        is_known = np.ones(len(self.rows), dtype=bool) if is_known is None else is_known
        return self.contrast_vectors(contrasts) @ self._least_squares(is_known)[0]

    def residuals(self, response: np.ndarray) -> np.ndarray:
        """y - X β for one response of shape (n_runs,), in which NaN is missing. W is as above."""
        is_known = ~np.isnan(response)
        solver, weights = self._least_squares(is_known)
        known = np.nan_to_num(response)
        residuals = self._within_subjects(
            (known - self.matrix @ (solver @ known))[:, None], weights
        )
        return np.where(is_known, residuals[:, 0], np.nan)

    def _least_squares(self, is_known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(X'WX)⁻ X'W, of shape (n_columns, n_runs), and the diagonal of W."""
        weights = is_known / np.maximum(self.samples.sums(is_known), 1)[self.sample_of]
        matrix = self._within_subjects(self.matrix, weights)
        weighted = matrix.T * weights
        return invert_by_eigenvalues((weighted @ matrix)[None])[0][0] @ weighted, weights

    @cached_property
    def _normal_equations(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """X'X, its generalized inverse and its rank, each as a stack of one."""
        matrix = self._within_subjects(self.matrix, np.ones(len(self.rows)))
        gram = (matrix.T @ matrix)[None]
        return gram, *invert_by_eigenvalues(gram)

    def _within_subjects(self, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Subtract each fixed subject's weighted mean.

        Least squares on what remains equals a fit with a column for each subject (the
        Frisch-Waugh-Lovell theorem).
        """
        if self.subject_of is None or self.random_subjects:
            return columns
        subjects, n_runs = RowGroups(self.subject_of), len(self.subject_of)
        totals = subjects.sums(weights[:n_runs])
        shares = weights[:n_runs] / np.where(totals > 0, totals, 1.0)[self.subject_of]
        centred = columns.copy()
        centred[:n_runs] -= subjects.sums(columns[:n_runs] * shares[:, None])[self.subject_of]
        return centred


def linked_groups(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Number the groups of rows that are linked through a level of either code: (n_rows,)."""
    from scipy.sparse.csgraph import connected_components

    offset = first.max() + 1
    n_nodes = offset + second.max() + 1
    edges = sparse.coo_matrix((np.ones(len(first)), (first, offset + second)), (n_nodes, n_nodes))
    return pd.factorize(connected_components(edges, directed=False)[1][first])[0]
