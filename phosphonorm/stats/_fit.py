"""Contrasts from all strata together, and their errors from each stratum's own variance.

Every stratum informs a contrast with its typical precision. But each has a variance of its own, from
its own residuals. So the close agreement of injections, of pools or of a subject's visits never
passes for agreement between subjects, nor a quiet condition's for a noisy one's.
"""

from itertools import compress
from typing import NamedTuple

import numpy as np

from phosphonorm._core.numerics.summaries import divide
from phosphonorm.stats._design import LinearDesign
from phosphonorm.stats._estimates import Estimates
from phosphonorm.stats._linear import (
    Residuals,
    RowGroups,
    fit_features,
    generalized_inverses,
    solve_contrasts,
)
from phosphonorm.stats._moderation import ModeratedVariances, moderate, moderate_with_auxiliary
from phosphonorm.stats._strata import (
    Level,
    StratifiedBlock,
    VarianceRatios,
    map_blocks,
    residuals_by_stratum,
)
from phosphonorm.stats._variance_ratios import estimate_ratios, pool, typical_variance

_BIOLOGICAL_LEVELS = (Level.SAMPLES, Level.SUBJECTS)


class StratifiedFit(NamedTuple):
    estimates: Estimates
    ratios: VarianceRatios
    variances: dict[Level, list[ModeratedVariances]]  # for each variance class of each stratum
    between_samples: ModeratedVariances  # pooled over the classes


def fit_design(
    values: np.ndarray,
    design: LinearDesign,
    contrasts: np.ndarray,
    *,
    trend: bool,
    robust: bool,
    by_condition: bool,
) -> StratifiedFit:
    """Fit ``values`` (n_runs, n_features), and estimate ``contrasts`` (n_contrasts, n_columns)."""
    ratios = VarianceRatios()
    if by_condition or not design.has_one_stratum:
        ratios = estimate_ratios(values, design, by_condition=by_condition)
    if design.has_one_stratum and design.subject_of is None and not ratios.classes:
        fit = fit_features(values, design.matrix, contrasts, centre=not design.against_zero)
        moderated = moderate(fit.residuals, trend=trend, robust=robust)
        df = np.broadcast_to(moderated.df, fit.estimates.shape)
        estimates = Estimates(fit.estimates, fit.unscaled_variances * moderated.variances, df)
        return StratifiedFit(estimates, ratios, {Level.SAMPLES: [moderated]}, moderated)

    residuals = residuals_by_stratum(values, design, ratios)
    variances = _moderate_strata(residuals, design, ratios, trend=trend, robust=robust)
    between_samples = variances[Level.SAMPLES][0]
    if classes := ratios.classes.get(Level.SAMPLES):
        pooled = pool(residuals[Level.SAMPLES], classes.scales)
        between_samples = moderate(pooled, trend=trend, robust=robust)
    blocks = map_blocks(
        lambda block: _combine_strata(block, contrasts, variances),
        values,
        design,
        ratios,
        len(contrasts),
    )
    estimates = Estimates(*np.concatenate(blocks, axis=-1))
    return StratifiedFit(estimates, ratios, variances, between_samples)


class _VariancePool(NamedTuple):
    """The classes of a stratum that share an estimate of each feature's variance."""

    level: Level
    residuals: Residuals  # in units of the scales
    scales: np.ndarray
    effective_df_ratio: float


def _moderate_strata(
    residuals: dict[Level, list[Residuals]],
    design: LinearDesign,
    ratios: VarianceRatios,
    **prior: bool,
) -> dict[Level, list[ModeratedVariances]]:
    """Moderate each pool of biological variances with the others as its auxiliary runs."""
    varying = [
        level
        for level in _BIOLOGICAL_LEVELS
        if any(map(typical_variance, residuals.get(level, ())))
    ]
    pools = []
    for level in varying or [Level.SAMPLES]:  # if nothing varies, moderate says so
        classes = ratios.classes_of(level, 0)
        for number, df_ratio in enumerate(_effective_df_ratios(design, ratios, level)):
            members = classes.pool_of == number
            pooled = pool(list(compress(residuals[level], members)), classes.scales[members])
            pools.append(_VariancePool(level, pooled, classes.scales[members], df_ratio))
    variances: dict[Level, list[ModeratedVariances]] = {}
    for current in pools:
        pooled = current.residuals
        if others := [other.residuals for other in pools if other is not current]:
            df = np.where(pooled.df > 0, np.maximum(pooled.df * current.effective_df_ratio, 1), 0)
            effective = Residuals(np.nan_to_num(pooled.variances) * df, df, pooled.means)
            moderated = moderate_with_auxiliary(effective, pool(others), **prior)
        else:
            moderated = moderate(pooled, **prior)
        variances.setdefault(current.level, []).extend(
            moderated._replace(variances=moderated.variances * scale) for scale in current.scales
        )
    # A stratum without replicates has no variance of its own. That of the samples, or else of the
    # subjects, cannot be smaller, and so stands in for it.
    stand_in = variances[pools[0].level][-1]
    for level in residuals.keys() - variances.keys():
        varies = typical_variance(residuals[level][0]) > 0
        variances[level] = [moderate(residuals[level][0], **prior) if varies else stand_in]
    return variances


def _effective_df_ratios(design: LinearDesign, ratios: VarianceRatios, level: Level) -> np.ndarray:
    """tr(R) / tr(R²) for each pool, where R is its diagonal block of the residual projection.

    The pool's sum of squares is about a scaled chi-square on tr(R)² / tr(R²) degrees of freedom
    (Satterthwaite), and this is their ratio to tr(R). It exceeds 1 where pools share parameters, as
    the visits of a subject share its mean.

    The projection is I - UU' - QQ'. U holds a unit vector u for each subject, and Q is an
    orthonormal basis of the other columns. Its traces follow without forming it.
    """
    if level not in ratios.classes:
        return np.ones(1)
    classes, runs = ratios.classes[level], design.without_bridges
    root_weights = classes.scales[classes.class_of] ** -0.5
    is_within_subjects = level is Level.SAMPLES and runs.subject_of is not None
    rows = (
        RowGroups(runs.sample_subjects[runs.sample_of]) if level is Level.SUBJECTS else runs.samples
    )
    matrix = rows.means(runs.matrix) * root_weights[:, None]
    subjects = RowGroups(runs.sample_subjects if is_within_subjects else np.arange(len(matrix)))
    u = root_weights / np.sqrt(subjects.sums(root_weights**2))[subjects.codes] * is_within_subjects
    matrix -= u[:, None] * subjects.sums(u[:, None] * matrix)[subjects.codes]
    left_vectors, singular_values, _ = np.linalg.svd(matrix, full_matrices=False)
    basis = left_vectors[:, singular_values > 1e-10 * max(singular_values[0], 1)]

    pool_of_row, df_ratios = classes.pool_of[classes.class_of], []
    for number in np.unique(pool_of_row):
        in_pool = pool_of_row == number
        q, u_norms = basis * in_pool[:, None], subjects.sums(u**2 * in_pool)
        projected = u_norms.sum() + (q**2).sum()
        overlap = (subjects.sums(u[:, None] * q) ** 2).sum()
        projected_squares = (u_norms**2).sum() + 2 * overlap + ((q.T @ q) ** 2).sum()
        trace, trace_of_square = (
            in_pool.sum() - projected,
            in_pool.sum() - 2 * projected + projected_squares,
        )
        df_ratios.append(trace / trace_of_square if trace_of_square > 1e-9 else 1.0)
    return np.array(df_ratios)


def _combine_strata(
    block: StratifiedBlock, contrasts: np.ndarray, variances: dict[Level, list[ModeratedVariances]]
) -> np.ndarray:
    """The estimates, their variances and their df, stacked: (3, n_contrasts, n_features).

    With G = Σ X'WX over the strata, a contrast is c G⁻ Σ X'Wy, and a stratum adds the variance
    v = c G⁻ cov(X'Wy) G⁻ c'. The df are (Σv / Σ(v/√df))², as in ``Estimates.with_component``.
    """
    strata = {level: one for level, one in block.strata.items() if one.observations.matrix.any()}
    grams = np.sum([stratum.grams for stratum in strata.values()], axis=0)
    solved = solve_contrasts(contrasts, grams, generalized_inverses(grams)[0])[block.pattern_of]
    scores = np.sum([stratum.scores for stratum in strata.values()], axis=0)
    covariances, covariances_over_root_df = np.zeros((2, len(scores), *grams.shape[1:]))
    for level, stratum in strata.items():
        class_variances = np.array([one.variances[block.features] for one in variances[level]])
        class_df = np.array([one.df[block.features] for one in variances[level]])
        covariances += stratum.score_covariances(class_variances)
        covariances_over_root_df += stratum.score_covariances(
            divide(class_variances, np.sqrt(class_df))
        )
    estimates = (solved @ scores[:, :, None])[:, :, 0].T
    total = (solved @ covariances * solved).sum(axis=2).T
    total_over_root_df = (solved @ covariances_over_root_df * solved).sum(axis=2).T
    return np.array([estimates, total, divide(total, total_over_root_df) ** 2])
