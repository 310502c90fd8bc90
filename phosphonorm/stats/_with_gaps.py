"""Handing any design to the gap model, which takes independent samples and a full-rank matrix."""

from collections.abc import Sequence

import numpy as np

from phosphonorm._core.experiment.contrasts import Contrast
from phosphonorm._core.numerics.summaries import group_summary, nanmean
from phosphonorm.stats._design import Design
from phosphonorm.stats._estimates import Estimates
from phosphonorm.stats._gaps import Bounds, model_gaps
from phosphonorm.stats._linear import fit_features, generalized_inverses
from phosphonorm.stats._strata import Fitted, runs_per_sample


def with_gaps(
    values: np.ndarray,
    design: Design,
    pairs: Sequence[Contrast],
    fitted: Fitted,
    *,
    margin: float,
    added_variances: np.ndarray | float,
) -> Estimates:
    """Revise the estimates that gaps bear on, and bound those that they leave open."""
    matrix, weights = design.sample_matrix, None
    if design.has_replicates:
        weights = fitted.precision.of_means(runs_per_sample(values, design))
        values = group_summary(values, design.samples, nanmean)
    independent = np.diagonal(generalized_inverses((matrix.T @ matrix)[None])[0][0]) > 0
    matrix, contrasts = matrix[:, independent], design.vectors(pairs)[:, independent]
    plain = fitted.plain or fit_features(values, matrix, contrasts)
    revised, bounds = model_gaps(
        values,
        matrix,
        contrasts,
        plain,
        fitted.between,
        blocks=design.sample_blocks,
        margin=margin,
        added_variances=added_variances,
        weights=weights,
    )
    changed = np.isfinite(revised.estimates) & (
        (revised.estimates != plain.estimates)
        | (revised.unscaled_variances != plain.unscaled_variances)
    )
    between, before = fitted.between, fitted.estimates
    return Estimates(
        np.where(changed, revised.estimates, before.log2fc),
        np.where(changed, revised.unscaled_variances * between.variances, before.variances),
        np.where(changed, between.df, before.df),
        bounds,
    )


def no_bounds(shape: tuple[int, ...]) -> Bounds:
    unknown = np.full(shape, np.nan)
    return Bounds(np.full(shape, "", dtype=object), *[unknown] * (len(Bounds._fields) - 1))
