"""The design matrix of an experiment, and which contrasts it can estimate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from phosphonorm._core.experiment.contrasts import Contrast, weight_matrix
from phosphonorm._core.experiment.experiment import Experiment, Term, lies_within
from phosphonorm._core.numerics.summaries import group_summary
from phosphonorm._core.runtime.messages import InputError, listing


@dataclass(frozen=True)
class Design:
    """``rows`` finds the runs in the data, the bridges last. Arrays of runs are in that order.

    The columns of ``matrix`` are those of ``cells``, the covariates, the bridges' pools and the
    batches. Batch columns may be redundant: that is how a contrast across batches that nothing
    links comes out as inestimable. Subjects have no columns, so that a hundred cost no more than
    two. Where every contrast lies within them they are fixed, and else ``random``.
    """

    conditions: list[str]
    cells: np.ndarray  # conditions x the first columns: the identity, or a spline of a series
    matrix: np.ndarray
    rows: np.ndarray
    condition_of: np.ndarray  # not for the bridges
    samples: np.ndarray  # numbered from 0 in order of appearance
    is_bridge: np.ndarray
    subjects: np.ndarray | None = None  # not for the bridges
    random: bool = False
    blocks: tuple[np.ndarray, ...] = ()  # each categorical term's levels; not for the bridges
    is_curve: bool = False
    tests_runs: bool = False  # technical replicates were named, but too few samples remain

    @property
    def has_replicates(self) -> bool:
        return bool(self.samples.max() + 1 < len(self.samples))

    @property
    def is_plain(self) -> bool:
        """Whether all runs are of one kind, so that least squares is all it takes."""
        return not (self.has_replicates or self.is_bridge.any() or self.random)

    @property
    def first_runs(self) -> np.ndarray:
        """The first run of each sample. The bridges are left out."""
        return np.unique(self.samples[~self.is_bridge], return_index=True)[1]

    @property
    def sample_matrix(self) -> np.ndarray:
        """One row per sample: the mean of its runs' rows."""
        return group_summary(self.matrix, self.samples, np.mean)

    @property
    def subject_columns(self) -> np.ndarray:
        columns = np.zeros(
            (len(self.rows), 0 if self.subjects is None else self.subjects.max() + 1)
        )
        if self.subjects is not None:
            columns[np.arange(len(self.subjects)), self.subjects] = 1
        return columns

    @property
    def fixed_matrix(self) -> np.ndarray:
        """The matrix with a column for each subject, where these are fixed."""
        return self.matrix if self.random else np.hstack([self.matrix, self.subject_columns])

    def vectors(self, contrasts: Sequence[Contrast], size: int | None = None) -> np.ndarray:
        """Each contrast as weights on the columns of the matrix, padded to ``size``."""
        spare = (size or self.matrix.shape[1]) - self.cells.shape[1]
        return np.pad(weight_matrix(contrasts) @ self.cells, ((0, 0), (0, spare)))

    def solver(self, known: np.ndarray | None = None) -> np.ndarray:
        """Least squares for ``fixed_matrix`` over the ``known`` runs, each sample counting once."""
        known = np.ones(len(self.rows), dtype=bool) if known is None else known
        counts = np.maximum(np.bincount(self.samples, known), 1)[self.samples]
        roots = np.where(known, counts**-0.5, 0.0)
        return np.linalg.pinv(self.fixed_matrix * roots[:, None], rcond=1e-10) * roots

    def run_weights(
        self, contrasts: Sequence[Contrast], known: np.ndarray | None = None
    ) -> np.ndarray:
        """Contrasts x runs: how much each run counts in each contrast."""
        solver = self.solver(known)
        return self.vectors(contrasts, len(solver)) @ solver

    def estimable(self, contrasts: Sequence[Contrast]) -> np.ndarray:
        matrix = self.fixed_matrix
        vectors = self.vectors(contrasts, matrix.shape[1])
        projected = vectors @ np.linalg.pinv(matrix, rcond=1e-10) @ matrix
        return np.abs(projected - vectors).max(axis=1) <= 1e-6 * np.abs(vectors).max(axis=1)

    def needs_bridges(self, contrasts: Sequence[Contrast]) -> np.ndarray:
        """Only these contrasts use them, since a pool may not feel a batch as the samples do."""
        return self.estimable(contrasts) & ~self.without_bridges().estimable(contrasts)

    def without_bridges(self) -> Self:
        kept = ~self.is_bridge
        return replace(
            self,
            matrix=self.matrix[kept],
            rows=self.rows[kept],
            samples=self.samples[kept],
            is_bridge=self.is_bridge[kept],
        )

    def residual_df(self) -> int:
        own = self.without_bridges()
        matrix = group_summary(own.fixed_matrix, own.samples, np.mean)
        return len(matrix) - _rank(matrix)


def build_design(experiment: Experiment, cells: np.ndarray | None = None) -> Design:
    names, rows = experiment.conditions.names, experiment.rows
    is_curve, cells = cells is not None, np.eye(len(names)) if cells is None else cells
    design = Design(
        names,
        cells,
        cells[experiment.condition_of],
        rows,
        experiment.condition_of,
        experiment.sample_of,
        is_bridge=np.zeros(len(rows), dtype=bool),
        is_curve=is_curve,
    )
    if experiment.subjects is not None:
        design = _with_subjects(design, experiment, experiment.subjects)
    for term in experiment.covariates:
        design = _with_term(design, experiment, term, "covariates")
    if experiment.batches is not None:
        design = _with_batches(design, experiment, experiment.batches.values)
    if design.random and not _has_spare_subjects(design):
        design = replace(design, random=False)
    if design.without_bridges().has_replicates and not _has_enough_samples(design):
        design = replace(design, samples=np.arange(len(design.rows)), tests_runs=True)
    if design.residual_df() < 1:
        terms = [term.column for term in experiment.terms]
        raise InputError(
            f"There are no replicates to estimate the variance from: {len(rows)} samples, and "
            f"{_rank(design.without_bridges().fixed_matrix)} parameters for the conditions "
            + listing(names)
            + (f" and {listing(terms)}." if terms else ".")
            + " Give replicates the same condition in the design. If the conditions are times or "
            "doses, name that column as along.",
            option="design",
        )
    return design


def require_estimable(design: Design, contrasts: Sequence[Contrast]) -> None:
    estimable = design.estimable(contrasts)
    if estimable.all():
        return
    lost = [one for one, known in zip(contrasts, estimable, strict=True) if not known]
    names = listing(one.name for one in lost)
    others = (
        " The other contrasts can be tested: name them in contrasts." if estimable.any() else ""
    )
    if replace(design, subjects=None).estimable(lost).all():
        raise InputError(
            f"Subject and condition are confounded in {names}: there are too few subjects to tell "
            f"how much they differ among themselves.{others}",
            option="paired_by",
        )
    way_out = (
        "The bridges do not link those batches: each needs a run of the same pool."
        if design.is_bridge.any()
        else "If a pooled sample was run in every batch, mark it in a column and name that as "
        "bridge_key. Without one, no method can tell the two apart."
    )
    raise InputError(
        f"Batch and condition are confounded in {names}: the conditions were measured in different "
        f"batches, so a difference may come from either. {way_out}{others}",
        option="batch_key",
    )


def _rank(matrix: np.ndarray) -> int:
    return int(np.linalg.matrix_rank(matrix))


def _with_subjects(design: Design, experiment: Experiment, subjects: Term) -> Design:
    if not lies_within(design.samples, subjects.values):  # it sorts runs, and not samples
        return _with_term(design, experiment, subjects, "paired_by")
    if subjects.values.max() + 1 == len(design.rows):
        raise _confounded(experiment, subjects, "paired_by")
    if subjects.values.max() == design.samples.max():  # each subject is one sample
        return design
    design = replace(design, subjects=subjects.values)
    # The subjects and the conditions always share the overall level, and else nothing if crossed.
    n_shared = _rank(design.matrix) + subjects.values.max() + 1 - _rank(design.fixed_matrix)
    return replace(design, random=bool(n_shared > 1))


def _has_spare_subjects(design: Design) -> bool:
    """Whether there is a degree of freedom for the variance between them."""
    assert design.subjects is not None
    means = group_summary(design.matrix[~design.is_bridge], design.subjects, np.mean)
    return len(means) > _rank(means)


def _with_term(design: Design, experiment: Experiment, term: Term, option: str) -> Design:
    columns, blocks = (
        term.columns,
        design.blocks if term.is_slope else (*design.blocks, term.values),
    )
    grown = replace(design, matrix=np.hstack([design.matrix, columns]), blocks=blocks)
    if _rank(grown.fixed_matrix) < _rank(design.fixed_matrix) + columns.shape[1]:
        raise _confounded(experiment, term, option)
    return grown


def _confounded(experiment: Experiment, term: Term, option: str) -> InputError:
    way_out = (
        "A pairing needs levels that recur: give the samples of one subject the same name."
        if option == "paired_by"
        else "Drop it. If it names the subject that several samples come from, give it as paired_by."
    )
    return InputError(
        f"The design is confounded: {term.column!r} ({option}) cannot be told apart from "
        f"{experiment.options['groupby']!r} and the terms before it. {way_out}",
        option=option,
    )


def _with_batches(design: Design, experiment: Experiment, batches: np.ndarray) -> Design:
    """Add the bridges' rows, then a column for each batch but the first."""
    rows, (n_runs, size) = np.r_[design.rows, experiment.bridges], design.matrix.shape
    matrix, samples = design.matrix, design.samples
    if len(rows) > n_runs:
        pools, bridge_samples = experiment.bridge_units()
        matrix = np.pad(matrix, ((0, len(pools)), (0, pools.max() + 1)))
        matrix[np.arange(n_runs, len(rows)), size + pools] = 1
        samples = np.r_[samples, samples.max() + 1 + bridge_samples]
    return replace(
        design,
        matrix=np.hstack([matrix, np.eye(batches.max() + 1)[batches][:, 1:]]),
        rows=rows,
        samples=samples,
        is_bridge=np.arange(len(rows)) >= n_runs,
        blocks=(*design.blocks, batches[:n_runs]),
    )


def _has_enough_samples(design: Design) -> bool:
    """Two degrees of freedom between samples will do, or one if every condition has a replicate.

    Otherwise the variance of every condition would rest on a single pair of samples from one.
    """
    per_condition = np.bincount(design.condition_of[design.first_runs])
    return design.residual_df() >= (1 if per_condition.min() >= 2 else 2)
