"""Building the linear design of an experiment, and refusing one that cannot answer its contrasts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import linalg

from phosphonorm._core.experiment.conditions import GroupBy
from phosphonorm._core.experiment.contrasts import Contrast, ContrastsLike, check_condition_count
from phosphonorm._core.experiment.experiment import Experiment, Term, lies_within
from phosphonorm._core.experiment.factorial import contrasts_for
from phosphonorm._core.runtime.messages import InputError, listing
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.stats._design import LinearDesign, linked_groups
from phosphonorm.stats._limits import check_column_count
from phosphonorm.stats._linear import RowGroups, independent_columns
from phosphonorm.stats._splines import spline_basis


class DesignSummary(NamedTuple):
    conditions: list[str]  # without the bridges
    contrasts: list[str]
    # What became of technical replicates: "samples" (merged), "runs" (too few samples to merge
    # them) or "none" (there are none).
    replicates: str
    n_samples: int  # the independent values behind a test; bridges are not among them
    n_batches: int  # 1 if the model has no batch term
    n_bridges: int  # the bridge runs at hand; only the contrasts in ``bridged`` use them
    bridged: list[str]  # the contrasts that only the bridges make possible


def check_design(
    adata: AnnData,
    groupby: GroupBy = "condition",
    *,
    control: str | None = None,
    contrasts: ContrastsLike | None = None,
    **terms: Any,
) -> DesignSummary:
    """Raise what ``differential_abundance`` would raise about this design. It reads only ``obs``."""
    experiment = Experiment.stated(adata.obs, groupby, **terms)
    return summarize_design(experiment, contrasts_for(experiment, control, contrasts))


def summarize_design(experiment: Experiment, contrasts: Sequence[Contrast]) -> DesignSummary:
    """Check a design before the long work, and say what a test of it will count."""
    design = build_design(experiment)
    if against_zero := [contrast for contrast in contrasts if contrast.is_against_zero]:
        require_estimable(build_design(experiment, against_zero=True), against_zero)
    others = [contrast for contrast in contrasts if not contrast.is_against_zero]
    require_estimable(design, others)
    n_samples = len(design.first_runs)
    is_merged = n_samples < np.count_nonzero(~design.is_bridge)
    return DesignSummary(
        conditions=design.conditions,
        contrasts=[contrast.name for contrast in contrasts],
        replicates="runs" if design.tests_runs else "samples" if is_merged else "none",
        n_samples=n_samples,
        n_batches=1 if experiment.batches is None else len(experiment.batches.levels or ()),
        n_bridges=int(design.is_bridge.sum()),
        bridged=[contrast.name for contrast in compress(others, design.needs_bridges(others))],
    )


def build_design(
    experiment: Experiment,
    *,
    for_series_test: bool = False,
    against_zero: bool = False,
    constant: Sequence[int] = (),
) -> LinearDesign:
    """The design of the differences between conditions and of slopes, or of their means.

    The mean of a ratio, unlike a difference, includes whatever the samples of a batch or subject
    share. So ``against_zero`` makes these a random effect, and centres the covariates. The
    ``constant`` conditions have no runs there, and the mean 0.
    """
    names = experiment.conditions.names
    check_condition_count(len(names))
    # A single condition without slopes has nothing else to be tested against.
    against_zero |= len(names) == 1 and not any(term.is_slope for term in experiment.covariates)
    spline = spline_basis(experiment, for_series_test=for_series_test)
    basis = _vanishing_at(np.eye(len(names)) if spline is None else spline, list(constant))
    check_column_count(experiment, basis.shape[1])
    kept = ~np.isin(experiment.condition_of, constant)
    design = LinearDesign(
        names,
        basis,
        matrix=basis[experiment.condition_of[kept]],
        rows=experiment.rows[kept],
        sample_of=pd.factorize(experiment.sample_of[kept])[0],
        is_bridge=np.zeros(kept.sum(), dtype=bool),
        condition_of=experiment.condition_of[kept],
        is_curve=spline is not None,
        against_zero=against_zero,
    )
    if against_zero:
        units = [term for term in (experiment.subjects, experiment.batches) if term is not None]
        design = _with_random_units(design, [_restricted(term, kept).values for term in units])
    elif experiment.subjects is not None:
        design = _with_subjects(design, experiment.subjects, experiment.covariates)
    for term in experiment.covariates:
        design = _with_covariate(design, _restricted(term, kept), "covariates")
    if experiment.batches is not None and not against_zero:
        design = _with_batches(design, experiment, experiment.batches)
    if design.random_subjects and not _has_df_between_subjects(design):
        design = replace(design, random_subjects=False)
    if design.without_bridges.has_technical_replicates and not _has_enough_samples(design):
        design = replace(design, sample_of=np.arange(len(design.rows)), tests_runs=True)
    if design.residual_df < 1:
        raise _no_replicates(design, experiment)
    return design


def require_estimable(design: LinearDesign, contrasts: Sequence[Contrast]) -> None:
    if not contrasts or (estimable := design.estimable(contrasts)).all():
        return
    lost = list(compress(contrasts, ~estimable))
    others = Notice(
        " The other contrasts can be tested: name them in {option}.", option=Setting("contrasts")
    )
    facts: dict[str, Any] = {
        "names": listing(contrast.name for contrast in lost),
        "others": others if estimable.any() else "",
        "compared": "covariate" if all(contrast.slope for contrast in lost) else "condition",
    }
    if design.against_zero:
        notice = Notice(
            "The ratios of {names} come from too few independent batches or subjects to tell their "
            "mean from an offset of those. If a ratio has no such offset, use {batch} and leave out "
            "{paired}.{others}",
            batch=Setting("batch_key", "none", python="no batch_key"),
            paired=Setting("paired_by"),
            **facts,
        )
        raise InputError(notice, "batch_key")
    if replace(design, subject_of=None).estimable(lost).all():
        notice = Notice(
            "Subject and {compared} are confounded in {names}: there are too few subjects to tell "
            "how much they differ among themselves.{others}",
            **facts,
        )
        raise InputError(notice, "paired_by")
    if any(contrast.slope for contrast in lost):
        template = (
            "Batch and {compared} are confounded in {names}: what is compared does not vary within "
            "any batch, so a change may come from either.{others}"
        )
        raise InputError(Notice(template, **facts), "batch_key")
    way_out = Notice(
        "If a pooled sample was run in every batch, mark it in a column and name that as {key}. "
        "Without one, no method can tell the two apart.",
        key=Setting("bridge_key"),
    )
    if design.is_bridge.any():
        way_out = Notice(
            "The bridges do not link those batches: each needs a run of the same pool."
        )
    notice = Notice(
        "Batch and condition are confounded in {names}: the conditions were measured in different "
        "batches, so a difference may come from either. {way_out}{others}",
        way_out=way_out,
        **facts,
    )
    raise InputError(notice, "batch_key")


def _vanishing_at(basis: np.ndarray, constant: list[int]) -> np.ndarray:
    """Columns that span the part of ``basis`` which is 0 in the rows ``constant``."""
    if not constant:
        return basis
    is_involved = basis[constant].any(axis=0)
    free = basis[:, is_involved] @ linalg.null_space(basis[constant][:, is_involved])
    free[constant] = 0
    return np.hstack([basis[:, ~is_involved], free])


def _restricted(term: Term, kept: np.ndarray) -> Term:
    """The term in some of the runs of samples, with the levels that those have."""
    values = term.values[: len(kept)][kept]
    if term.levels is None:
        return term._replace(values=values)
    codes, present = pd.factorize(values)
    return term._replace(values=codes, levels=[term.levels[code] for code in present])


def _with_subjects(
    design: LinearDesign, subjects: Term, covariates: Sequence[Term]
) -> LinearDesign:
    """Subjects are random if conditions or a numeric covariate differ only between them."""
    if not lies_within(design.sample_of, subjects.values):  # it groups runs, and not samples
        return _with_covariate(design, subjects, "paired_by")
    n_subjects = subjects.values.max() + 1
    if n_subjects == len(design.rows):
        raise _confounded(subjects, "paired_by")
    if n_subjects == len(design.samples):
        return design
    paired = replace(design, subject_of=subjects.values)
    # Subjects and conditions always share the intercept, and if they are crossed nothing else.
    n_shared = design.rank + n_subjects - paired.rank
    has_slope_between = any(
        term.is_slope and lies_within(subjects.values, pd.factorize(term.values)[0])
        for term in covariates
    )
    return replace(paired, random_subjects=bool(n_shared > 1 or has_slope_between))


def _with_random_units(design: LinearDesign, groupings: list[np.ndarray]) -> LinearDesign:
    """Samples that share a subject or a batch form one unit, which takes the subject's place."""
    units = reduce(linked_groups, groupings, design.sample_of)
    if units.max() == design.sample_of.max():
        return design
    return replace(design, subject_of=units, random_subjects=True)


def _has_df_between_subjects(design: LinearDesign) -> bool:
    assert design.subject_of is not None
    means = RowGroups(design.subject_of).means(design.without_bridges.matrix)
    return len(means) > independent_columns(means).sum()


def _with_covariate(design: LinearDesign, term: Term, option: str) -> LinearDesign:
    columns, slope_columns = term.columns, dict(design.slope_columns)
    if design.against_zero:  # a condition's mean is then that at the samples' average covariates
        columns = columns - design.samples.means(columns).mean(axis=0)
    grown = replace(design, matrix=np.hstack([design.matrix, columns]), terms=(*design.terms, term))
    if grown.rank < design.rank + columns.shape[1]:
        raise _confounded(term, option)
    if term.is_slope:
        slope_columns[term.column] = design.matrix.shape[1], np.ptp(columns) / np.ptp(term.values)
    return replace(grown, slope_columns=slope_columns)


def _with_batches(design: LinearDesign, experiment: Experiment, batches: Term) -> LinearDesign:
    """Add the bridges' rows with a column for each pool, then one for each batch but the first."""
    rows, (n_runs, n_columns) = np.r_[design.rows, experiment.bridges], design.matrix.shape
    matrix, sample_of = design.matrix, design.sample_of
    if len(rows) > n_runs:
        pools, bridge_samples = experiment.bridge_units()
        matrix = np.pad(matrix, ((0, len(pools)), (0, pools.max() + 1)))
        matrix[np.arange(n_runs, len(rows)), n_columns + pools] = 1
        sample_of = np.r_[sample_of, sample_of.max() + 1 + bridge_samples]
    return replace(
        design,
        matrix=np.hstack([matrix, batches.columns]),
        rows=rows,
        sample_of=sample_of,
        is_bridge=np.arange(len(rows)) >= n_runs,
        terms=(*design.terms, _restricted(batches, ~design.is_bridge)),
    )


def _has_enough_samples(design: LinearDesign) -> bool:
    """Two degrees of freedom between samples will do, or one if every condition has a replicate.

    Otherwise the variance of every condition would rest on a single pair of samples from one.
    """
    sizes = np.unique(design.sample_conditions, return_counts=True)[1]
    return design.residual_df >= (1 if sizes.min() >= 2 else 2)


def _confounded(term: Term, option: str) -> InputError:
    way_out = Notice(
        "Drop it. If it names the subject that several samples come from, give it as {paired}.",
        paired=Setting("paired_by"),
    )
    if option == "paired_by":
        way_out = Notice(
            "A pairing needs levels that recur: give the samples of one subject the same name."
        )
    notice = Notice(
        "The design is confounded: {column!r} ({option}) cannot be told apart from the conditions "
        "and the terms before it. {way_out}",
        column=term.column,
        option=Setting(option),
        way_out=way_out,
    )
    return InputError(notice, option)


def _no_replicates(design: LinearDesign, experiment: Experiment) -> InputError:
    terms = [term.column for term in experiment.terms]
    notice = Notice(
        "There are no replicates to estimate the variance from: {n_samples} samples, and {rank} "
        "parameters for the conditions {conditions}{terms}. Give replicates the same condition in "
        "the design. If the conditions are times or doses, name that column as {along}.",
        n_samples=len(design.without_bridges.rows),
        rank=design.without_bridges.rank,
        conditions=listing(design.conditions),
        terms=f" and {listing(terms)}" if terms else "",
        along=Setting("along"),
    )
    return InputError(notice, "design")
