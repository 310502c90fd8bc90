"""Testing several contrasts at once: whether the conditions' means fit a smaller model."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from phosphonorm._core.experiment.contrasts import all_pairs
from phosphonorm._core.numerics.summaries import divide, nanmean
from phosphonorm.stats._design import LinearDesign
from phosphonorm.stats._estimates import Estimates
from phosphonorm.stats._linear import (
    BLOCK_VALUES,
    Residuals,
    blocks_of,
    feature_means,
    fit_features,
    generalized_inverses,
)
from phosphonorm.stats._model import Model
from phosphonorm.stats._moderation import moderate
from phosphonorm.stats._strata import Level, VarianceRatios, residuals_by_stratum


class _ConditionMeans(NamedTuple):
    """The conditions that a feature can compare form a set, whose means are known up to a level."""

    means: np.ndarray  # (n_features, n_conditions), centred within each set
    covariances: np.ndarray  # (n_features, n_conditions, n_conditions), for contrasts within a set
    set_of: np.ndarray  # (n_features, n_conditions): the first condition of each one's set


def f_test(
    model: Model, null: np.ndarray, points: list[int], largest: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """F and p for the hypothesis that the means are a combination of the columns of ``null``.

    F is the Wald statistic over its rank. With a margin m, only the share 1 - m / ``largest`` of the
    departure from the hypothesis counts. The p-value then has a near and a far tail, as that of the
    threshold test has, which this is for two conditions.

    Parameters
    ----------
    null : ndarray of shape (n_conditions, n_null_columns)
    points : list of int
        Enough conditions to determine the model.
    largest : ndarray of shape (n_features,), optional
        The largest log2 departure from the hypothesis, by default between two conditions.
    """
    if model.has_one_error:
        return _compare_nested_fits(model, null)
    estimates = model.estimate(all_pairs(model.design.conditions, points), jointly=True)
    blocks = [
        _wald_statistics(means, model.design.basis[points], null[points])
        for means in _condition_means(estimates, len(points))
    ]
    wald, ranks = np.concatenate(blocks, axis=1)
    f, df, margin = divide(wald, ranks), _harmonic_mean_df(estimates), model.assumptions.margin
    if not margin:
        return f, special.fdtrc(ranks, df, f)
    largest = np.fmax.reduce(np.abs(estimates.log2fc)) if largest is None else largest
    within_margin = margin / np.fmax(largest, 1e-12)
    near_tail = special.fdtrc(ranks, df, f * (1 - within_margin) ** 2) / 2
    far_tail = special.fdtrc(ranks, df, f * (1 + within_margin) ** 2) / 2
    p_values = np.where(within_margin < 1, near_tail, 1 - near_tail) + far_tail
    return f * np.maximum(1 - within_margin, 0) ** 2, p_values


def combine_with_bounds(p_values: np.ndarray, estimates: Estimates) -> np.ndarray:
    """Add the evidence of the conditions that lack a feature to the p-values of an F test.

    The k bounds give Simes's p-value, min(k p_(i) / i). Where the F test has one too, the smaller is
    doubled (Bonferroni), since either may reject.
    """
    if estimates.bounds is None:
        return p_values
    ascending = np.sort(estimates.bounds.p_value, axis=0)
    counts, ranks = (~np.isnan(ascending)).sum(axis=0), np.arange(1, len(ascending) + 1)[:, None]
    of_bounds = np.fmin.reduce(ascending * counts / ranks)
    both = np.minimum(2 * np.minimum(p_values, of_bounds), 1)
    return np.where(np.isnan(both), np.fmin(p_values, of_bounds), both)


def fitted_means(
    model: Model, *, against_zero: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The conditions' means (n_features, n_conditions), their covariances, and each feature's df.

    Unless ``against_zero``, the covariances hold for differences only, and a mean is NaN outside the
    largest set of conditions that the feature can compare.
    """
    names = model.design.conditions
    if against_zero or model.design.against_zero:
        # Zero is taken as one more condition, the first, whose weights are then left out.
        pairs = [one._replace(weights=one.weights[1:]) for one in all_pairs(["0", *names])]
        estimates = model.against_zero.estimate(pairs)
        covariances = _joined(_condition_means(estimates, len(names) + 1)).covariances
        return (
            estimates.log2fc[: len(names)].T.copy(),
            covariances[:, 1:, 1:],
            _harmonic_mean_df(estimates),
        )
    pairs, count = all_pairs(names), len(names)
    if not pairs:  # there is no difference to have an error
        means = feature_means(model.values)[:, None]
        return means, np.zeros((len(means), 1, 1)), np.full(len(means), model.design.residual_df)
    estimates = model.suited_to(pairs).estimate(pairs)
    means, covariances, set_of = _joined(_condition_means(estimates, count))
    is_member = set_of[:, :, None] == np.arange(count)
    sizes, scatters = is_member.sum(axis=1), np.einsum("fc,fcs->fs", means**2, is_member)
    # Between sets of one size the values decide, and not the order of the design.
    largest = np.lexsort((scatters, -sizes))[:, :1]
    is_linked = (set_of == largest) & (sizes.max(axis=1) > 1)[:, None]
    means = np.where(is_linked, means + feature_means(model.values)[:, None], np.nan)
    return means, covariances, _harmonic_mean_df(estimates)


def _joined(blocks: Iterator[_ConditionMeans]) -> _ConditionMeans:
    return _ConditionMeans._make(map(np.concatenate, zip(*blocks, strict=True)))


def _harmonic_mean_df(estimates: Estimates) -> np.ndarray:
    """Each feature's, over the contrasts that it can estimate."""
    df = np.where(estimates.variances > 0, estimates.df, np.nan)
    return 1 / nanmean(divide(np.ones(1), df), axis=0)


def _condition_means(all_differences: Estimates, n_conditions: int) -> Iterator[_ConditionMeans]:
    """Recover them for a block of features at a time, whatever went into the errors of the pairs.

    With a as the first of a set, cov(b - a, c - a) = (var(b - a) + var(c - a) - var(c - b)) / 2.
    """
    control, treated = np.triu_indices(n_conditions, 1)
    for block in blocks_of(all_differences.log2fc.shape[1], n_conditions**2, BLOCK_VALUES):
        log2fc = all_differences.log2fc[:, block].T
        differences, variances = np.zeros((2, len(log2fc), n_conditions, n_conditions))
        differences[:, treated, control], differences[:, control, treated] = log2fc, -log2fc
        variances[:, treated, control] = all_differences.variances[:, block].T
        variances[:, control, treated] = variances[:, treated, control]
        is_comparable = np.isfinite(variances)
        set_of = is_comparable.argmax(axis=2)
        to_first = np.take_along_axis(variances, set_of[:, :, None], axis=2)
        covariances = np.nan_to_num((to_first + to_first.transpose(0, 2, 1) - variances) / 2)
        means = nanmean(np.where(is_comparable, differences, np.nan), axis=2)
        yield _ConditionMeans(means, covariances, set_of)


def _wald_statistics(means: _ConditionMeans, basis: np.ndarray, null: np.ndarray) -> np.ndarray:
    """(L m)' (L V L')⁻ (L m) and its rank, stacked: (2, n_features).

    The rows of L span the part of ``basis`` that is orthogonal to ``null``, and to the level of each
    set of conditions.
    """
    partitions, partition_of = np.unique(means.set_of, axis=0, return_inverse=True)
    nulls = np.broadcast_to(null, (len(partitions), *null.shape))
    untested = np.concatenate([np.eye(len(basis))[partitions], nulls], axis=2)
    remainder = basis - untested @ np.linalg.pinv(untested, 1e-10) @ basis
    left_vectors, singular_values, _ = np.linalg.svd(remainder, full_matrices=False)
    tested = np.where(singular_values[:, None, :] > 1e-8, left_vectors, 0.0)[partition_of.ravel()]
    departures = means.means[:, None, :] @ tested
    inverses, ranks = generalized_inverses(tested.transpose(0, 2, 1) @ means.covariances @ tested)
    return np.array([(departures @ inverses * departures).sum(axis=(1, 2)), ranks])


def _compare_nested_fits(model: Model, null: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F = (RSS of the smaller model - RSS) / (its further df x the moderated variance)."""
    design = model.design
    null_matrix = np.hstack([null[design.condition_of], design.matrix[:, design.basis.shape[1] :]])
    full = _residuals(model.values, design)
    reduced = _residuals(model.values, replace(design, matrix=null_matrix))
    moderated = moderate(full, trend=model.assumptions.trend, robust=model.assumptions.robust)
    df = reduced.df - full.df
    f = divide(
        np.maximum(reduced.sum_of_squares - full.sum_of_squares, 0), df * moderated.variances
    )
    # As in limma, the F test does not cap its degrees of freedom at the pooled ones.
    denominator_df = full.df + moderated.prior_df
    return f, np.where(
        np.isinf(denominator_df),
        special.chdtrc(df, df * f),
        special.fdtrc(df, np.minimum(denominator_df, 1e12), f),
    )


def _residuals(values: np.ndarray, design: LinearDesign) -> Residuals:
    if design.subject_of is None:
        return fit_features(values, design.matrix, design.matrix[:0]).residuals
    return residuals_by_stratum(values, design, VarianceRatios())[Level.SAMPLES][0]
