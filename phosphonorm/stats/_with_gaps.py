"""Handing any design to the gap model, which takes one value a sample and a full-rank matrix."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phosphonorm._core.experiment.contrasts import Contrast, weight_matrix
from phosphonorm._core.numerics.summaries import group_summary, nanmean
from phosphonorm.stats._design import Design
from phosphonorm.stats._estimates import Estimates
from phosphonorm.stats._fit import Fitted
from phosphonorm.stats._gaps import Bounds, Layout, Noise, model_gaps
from phosphonorm.stats._linear import independent_columns
from phosphonorm.stats._strata import Level, runs_per_sample

_LEAST_SUBJECT_SHARE = 0.01


def with_gaps(
    values: np.ndarray,
    design: Design,
    contrasts: Sequence[Contrast],
    fitted: Fitted,
    *,
    margin: float,
    added_variances: np.ndarray | float,
    seek_plexes: bool,
) -> tuple[list[Estimates], str]:
    """Revise the estimates that gaps bear on, and bound those that they leave open.

    The second version is for joint tests, and revises all contrasts of a feature or none.
    """
    noise = _noise(values, design, fitted)
    if design.has_replicates:
        values = group_summary(values, design.samples, nanmean)
    revision = model_gaps(
        values,
        _layout(design),
        weight_matrix(contrasts),
        noise,
        margin=margin,
        added_variances=added_variances,
        seek_plexes=seek_plexes,
    )
    before = replace(fitted.estimates, bounds=revision.bounds)

    def revised(variances: np.ndarray) -> Estimates:
        changed = np.isfinite(variances + before.log2fc)
        log2fc = np.where(changed, revision.log2fc, before.log2fc)
        return replace(
            before, log2fc=log2fc, variances=np.where(changed, variances, before.variances)
        )

    return [revised(revision.variances), revised(revision.joint_variances)], revision.outcome


def no_bounds(shape: tuple[int, ...]) -> Bounds:
    unknown = np.full(shape, np.nan)
    return Bounds(np.full(shape, "", dtype=object), *[unknown] * (len(Bounds._fields) - 1))


def _layout(design: Design) -> Layout:
    matrix, count, firsts = design.sample_matrix, design.cells.shape[1], design.first_runs
    independent = independent_columns(matrix)
    matrix[:, count:] -= matrix[:, count:].mean(axis=0)
    return Layout(
        matrix[:, independent],
        design.cells[:, independent[:count]],
        design.condition_of[firsts],
        # A sample that was run in several batches counts for its first.
        [np.unique(codes[firsts], return_inverse=True)[1] for codes in design.blocks],
        None if design.subjects is None else design.subjects[firsts],
        design.random,
    )


def _noise(values: np.ndarray, design: Design, fitted: Fitted) -> Noise:
    firsts, precision, between = design.first_runs, fitted.precision, fitted.between
    shape = len(firsts), values.shape[1]
    classes = precision.classes_of(Level.SAMPLES, len(firsts)).of_row
    of_classes = np.array([own.variances for own in fitted.variances[Level.SAMPLES]])
    weights = np.broadcast_to(1.0, shape)
    if len(of_classes) > 1:
        weights = (between.variances / of_classes)[classes]
    if design.has_replicates:
        weights = weights * precision.of_means(runs_per_sample(values, design))
    of_conditions = of_classes[
        classes[np.unique(design.condition_of[firsts], return_index=True)[1]]
    ]
    of_subjects = None
    if design.subjects is not None and design.random:
        subjects = design.subjects[firsts]
        of_runs = precision.of_means(np.bincount(design.samples))
        scales = precision.classes_of(Level.SAMPLES, len(firsts)).scales[classes]
        typical = precision.subject_share + 1 / np.bincount(subjects, of_runs / scales)
        arms = precision.classes_of(Level.SUBJECTS, len(typical)).of_row
        of_means = np.array([own.variances for own in fitted.variances[Level.SUBJECTS]])[arms]
        within = 1 / group_summary(of_runs[:, None] / of_classes[classes], subjects, np.sum)
        of_subjects = np.maximum(
            of_means * typical[:, None] - within, _LEAST_SUBJECT_SHARE * between.variances
        )
    return Noise(between.variances, between.df, weights, of_conditions, of_subjects)
