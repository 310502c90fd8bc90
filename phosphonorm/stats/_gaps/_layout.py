"""The samples as the model of missing values sees them: in an order that their values alone decide.

The model makes choices that no principle settles, such as which conditions to pair or which batch
is the baseline. Made in this order, none depends on the order or the names in the design.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from phosphonorm._core.experiment.experiment import Term
from phosphonorm._core.numerics.summaries import divide
from phosphonorm.stats._design import LinearDesign
from phosphonorm.stats._fit import StratifiedFit
from phosphonorm.stats._linear import RowGroups, independent_columns
from phosphonorm.stats._strata import Level

# A subject's variance is a difference of two estimates, and may come out negative. It is held above
# this share of the variance between samples.
_MIN_SUBJECT_SHARE = 0.01


class SampleLayout(NamedTuple):
    """One row for each sample. The conditions are numbered as they appear in that order."""

    sample_order: np.ndarray  # (n_samples,): each row's sample in the design
    condition_order: np.ndarray  # (n_conditions,): each condition's number in the design
    matrix: np.ndarray  # (n_samples, n_columns), of full rank: ``basis``, then the centred terms
    basis: np.ndarray  # (n_conditions, n_basis)
    conditions: RowGroups
    blocks: list[RowGroups]  # one for each categorical term
    subjects: RowGroups | None
    random_subjects: bool

    @classmethod
    def arrange(cls, design: LinearDesign, values: np.ndarray) -> Self:
        """``values`` has shape (n_samples, n_features), in the order of the design."""
        order = _canonical_order(values)
        conditions, condition_order = pd.factorize(design.sample_conditions[order])
        basis = design.basis[condition_order]
        columns, blocks = [basis[conditions]], []
        for term in design.terms:
            shares = _sample_columns(term, design, order)
            if not term.is_slope:
                # A sample that was run in several batches counts for its main one.
                blocks.append(RowGroups(pd.factorize(shares.argmax(axis=1))[0]))
                shares = shares[:, 1:]
            columns.append(shares - shares.mean(axis=0))
        matrix = np.hstack(columns)
        is_independent = independent_columns(matrix)
        return cls(
            order,
            condition_order,
            matrix[:, is_independent],
            basis[:, is_independent[: basis.shape[1]]],
            RowGroups(conditions),
            blocks,
            None if design.subject_of is None else RowGroups(design.sample_subjects[order]),
            design.random_subjects,
        )

    @property
    def fixed_groups(self) -> list[RowGroups]:
        """The groups of samples that have a level of their own, whatever the condition."""
        if self.subjects is None or self.random_subjects:
            return self.blocks
        return [*self.blocks, self.subjects]


@dataclass(frozen=True)
class Detections:
    """Which samples show which features. Masks are (n_samples, n_features), in the layout's order.

    A cell is ``informative`` unless its value is missing for a reason other than low abundance.
    ``counts`` and ``means`` are those of each condition's values: (n_conditions, n_features).
    """

    layout: SampleLayout
    source: np.ndarray  # the values in the order of the design, which are too large to copy
    shifts: np.ndarray  # (n_conditions,): what has been subtracted from them
    detected: np.ndarray
    informative: np.ndarray
    counts: np.ndarray
    means: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, layout: SampleLayout) -> Self:
        detected = ~np.isnan(values)[layout.sample_order]
        conditions = RowGroups(layout.conditions.codes[np.argsort(layout.sample_order)])
        counts, sums = conditions.counts_and_sums(values)
        shifts, informative = np.zeros(len(conditions)), np.ones_like(detected)
        return cls(layout, values, shifts, detected, informative, counts, divide(sums, counts))

    def shifted(self, shifts: np.ndarray) -> Self:
        return replace(self, shifts=self.shifts + shifts, means=self.means - shifts[:, None])

    def values(self, features: np.ndarray) -> np.ndarray:
        """Shape (n_samples, len(features))."""
        values = self.source.take(features, axis=1)[self.layout.sample_order]
        values -= self.shifts[self.layout.conditions.codes, None]
        return values

    @cached_property
    def levels(self) -> np.ndarray:
        """Each feature's mean over its values."""
        return divide(np.nansum(self.means * self.counts, axis=0), self.counts.sum(axis=0))

    @cached_property
    def trials(self) -> np.ndarray:
        """The informative cells of each condition, of shape (n_conditions, n_features)."""
        return self.layout.conditions.sums(self.informative)


class NoiseModel(NamedTuple):
    """Each feature's moderated variances from the plain fit. The last axis is that of features."""

    between_samples: np.ndarray
    df: np.ndarray
    of_conditions: np.ndarray  # (n_conditions, n_features), for a sample that is run once
    run_precisions: np.ndarray | None  # (n_samples, n_features): what further runs add to that
    of_subjects: np.ndarray | None  # (n_subjects, n_features), where subjects are random

    @classmethod
    def of(
        cls, fit: StratifiedFit, design: LinearDesign, layout: SampleLayout, runs: np.ndarray
    ) -> Self:
        """``runs`` holds the values, of shape (n_runs, n_features)."""
        class_of = fit.ratios.classes_of(Level.SAMPLES, len(design.first_runs)).class_of
        of_classes = np.array([one.variances for one in fit.variances[Level.SAMPLES]])
        firsts = np.unique(design.sample_conditions, return_index=True)[1]
        of_conditions = of_classes[class_of[firsts[layout.condition_order]]]
        run_precisions = of_subjects = None
        if design.has_technical_replicates:
            n_runs = design.samples.sums(~np.isnan(runs))[layout.sample_order]
            run_precisions = fit.ratios.sample_precisions(n_runs)
        if design.random_subjects:
            of_subjects = _subject_variances(fit, design, of_classes)
        pooled = fit.between_samples
        return cls(pooled.variances, pooled.df, of_conditions, run_precisions, of_subjects)

    def take(self, features: np.ndarray) -> "NoiseModel":
        return NoiseModel._make(part if part is None else part[..., features] for part in self)

    def precisions(self, layout: SampleLayout) -> np.ndarray:
        """One over the variance of each sample's value, of shape (n_samples, n_features)."""
        precisions = (1 / self.of_conditions)[layout.conditions.codes]
        return precisions if self.run_precisions is None else precisions * self.run_precisions

    @property
    def between_subjects(self) -> np.ndarray | float:
        return 0.0 if self.of_subjects is None else self.of_subjects.mean(axis=0)


def _canonical_order(values: np.ndarray) -> np.ndarray:
    """The samples from the most values to the fewest, then by their product with the features' maxima.

    Their sums would not do, since a normalizer may make them equal.
    """
    counts = np.count_nonzero(~np.isnan(values), axis=1)
    products, tied = np.zeros(len(values)), np.flatnonzero(np.bincount(counts)[counts] > 1)
    if len(tied):
        maxima = np.fmax.reduce(values, axis=0)
        products[tied] = [np.nansum(values[sample] * maxima) for sample in tied]
    return np.lexsort((products, -counts))


def _sample_columns(term: Term, design: LinearDesign, order: np.ndarray) -> np.ndarray:
    """A slope's column, or each sample's share of runs in each level, as the levels appear."""
    if term.is_slope:
        return design.samples.means(term.columns)[order]
    shares = design.samples.means(np.eye(term.values.max() + 1)[term.values])[order]
    return shares[:, sorted(range(shares.shape[1]), key=lambda level: (-shares[:, level]).tolist())]


def _subject_variances(
    fit: StratifiedFit, design: LinearDesign, of_classes: np.ndarray
) -> np.ndarray:
    """The variance of each subject's mean, less what its samples contribute to that."""
    subjects = RowGroups(design.sample_subjects)
    classes = fit.ratios.classes_of(Level.SAMPLES, len(subjects.codes))
    precisions = fit.ratios.sample_precisions(design.samples.sizes)
    relative = fit.ratios.subject + 1 / subjects.sums(precisions / classes.scales[classes.class_of])
    arm_of = fit.ratios.classes_of(Level.SUBJECTS, len(subjects)).class_of
    of_arms = np.array([one.variances for one in fit.variances[Level.SUBJECTS]])
    from_samples = 1 / subjects.sums(precisions[:, None] / of_classes[classes.class_of])
    return np.maximum(
        of_arms[arm_of] * relative[:, None] - from_samples,
        _MIN_SUBJECT_SHARE * fit.between_samples.variances,
    )
