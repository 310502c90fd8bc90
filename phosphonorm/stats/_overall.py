"""Testing several contrasts at once: whether the conditions' means fit a smaller model."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from phosphonorm._core.experiment.contrasts import all_pairs
from phosphonorm._core.numerics.fdr import benjamini_hochberg
from phosphonorm._core.numerics.summaries import divide, nanmean
from phosphonorm.stats._estimates import Estimates
from phosphonorm.stats._linear import BLOCK_VALUES, fit_features, generalized_inverses
from phosphonorm.stats._model import Model
from phosphonorm.stats._moderation import moderate


class Means(NamedTuple):
    """Features x conditions, each measured against the first that the feature can compare it with."""

    means: np.ndarray
    covariances: np.ndarray
    bases: np.ndarray


def f_test(
    model: Model, null: np.ndarray, points: list[int], largest: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """F and p for the hypothesis that the means are a combination of the columns of ``null``.

    ``points`` are enough conditions to pin the model down. ``largest`` is each feature's largest
    departure from the hypothesis, by default between two conditions. The test counts only the
    part of it that lies beyond the margin.
    """
    if model.has_one_error:
        return _nested_models(model, null)
    estimates = model.estimate(all_pairs(model.design.conditions, points), jointly=True)
    parts = [
        _squared_distance(means, model.design.cells[points], null[points])
        for means in condition_means(estimates, len(points))
    ]
    distances, ranks = np.concatenate(parts, axis=1)
    f, df, margin = divide(distances, ranks), typical_df(estimates), model.assumptions.margin
    if not margin:
        return f, special.fdtrc(ranks, df, f)
    largest = np.fmax.reduce(np.abs(estimates.log2fc)) if largest is None else largest
    share = margin / np.fmax(largest, 1e-12)
    # The near and the far tail of the threshold test, which this is for two conditions.
    near, far = (special.fdtrc(ranks, df, f * (1 + side * share) ** 2) / 2 for side in (-1, 1))
    return f * np.maximum(1 - share, 0) ** 2, np.where(share < 1, near, 1 - near) + far


def with_bounds(p_values: np.ndarray, estimates: Estimates) -> np.ndarray:
    """Add the evidence of conditions that lack a feature: Simes's rule, then Bonferroni's."""
    if estimates.bounds is None:
        return p_values
    ordered = np.sort(estimates.bounds.p_value, axis=0)
    counts = (~np.isnan(ordered)).sum(axis=0)
    of_bounds = np.fmin.reduce(ordered * counts / np.arange(1, len(ordered) + 1)[:, None])
    both = np.minimum(2 * np.minimum(p_values, of_bounds), 1)
    return np.where(np.isnan(both), np.fmin(p_values, of_bounds), both)


def f_columns(
    f: np.ndarray, p_values: np.ndarray, alpha: float, prefix: str = ""
) -> dict[str, np.ndarray]:
    adjusted = benjamini_hochberg(p_values)
    columns = {
        "F": f,
        "p_value": p_values,
        "p_adjusted": adjusted,
        "significant": adjusted <= alpha,
    }
    return {prefix + name: values for name, values in columns.items()}


def typical_df(estimates: Estimates) -> np.ndarray:
    """Each feature's harmonic mean over the contrasts."""
    df = np.where(np.isnan(estimates.variances), np.nan, estimates.df)
    return 1 / nanmean(divide(np.ones(1), df), axis=0)


def condition_means(of_all_pairs: Estimates, n_conditions: int) -> Iterator[Means]:
    """Yield them for some features at a time, whatever went into the errors of the pairs.

    The variances of pairs give the covariances: cov(b - a, c - a) is half of var(b - a) +
    var(c - a) - var(c - b).
    """
    control, treated = np.triu_indices(n_conditions, 1)
    width = max(1, BLOCK_VALUES // n_conditions**2)
    for start in range(0, of_all_pairs.log2fc.shape[1], width):
        log2fc = of_all_pairs.log2fc[:, start : start + width].T
        variances = of_all_pairs.variances[:, start : start + width].T
        differences, spreads = np.zeros((2, len(log2fc), n_conditions, n_conditions))
        differences[:, treated, control] = log2fc
        spreads[:, treated, control] = spreads[:, control, treated] = variances
        bases = np.isfinite(spreads).argmax(axis=2)[:, :, None]
        to_base = np.take_along_axis(spreads, bases, axis=2)
        yield Means(
            np.take_along_axis(differences, bases, axis=2)[:, :, 0],
            np.nan_to_num((to_base + to_base.transpose(0, 2, 1) - spreads) / 2),
            bases[:, :, 0],
        )


def fitted_means(model: Model) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Features x conditions of means up to a level, their covariances, and their degrees of freedom.

    A mean is NaN where it cannot be compared with those of most conditions.
    """
    pairs, count = all_pairs(model.design.conditions), len(model.design.conditions)
    estimates = model.suited_to(pairs).estimate(pairs)
    means, covariances, bases = map(
        np.concatenate, zip(*condition_means(estimates, count), strict=True)
    )
    sizes = (bases[:, :, None] == np.arange(count)).sum(axis=1)
    is_linked = (bases == sizes.argmax(axis=1)[:, None]) & (sizes.max(axis=1) > 1)[:, None]
    return np.where(is_linked, means, np.nan), covariances, typical_df(estimates)


def _squared_distance(means: Means, cells: np.ndarray, null: np.ndarray) -> np.ndarray:
    """Each feature's Mahalanobis distance from the hypothesis, and its number of dimensions."""
    kinds, kind = np.unique(means.bases, axis=0, return_inverse=True)
    # Conditions that a feature cannot compare have a free level, as under the hypothesis.
    free = np.concatenate(
        [np.eye(len(cells))[kinds], np.broadcast_to(null, (len(kinds), *null.shape))], axis=2
    )
    left, sizes, _ = np.linalg.svd(cells - free @ np.linalg.pinv(free, 1e-10) @ cells, False)
    tested = np.where(sizes[:, None, :] > 1e-8, left, 0.0)[kind.ravel()]
    departures = means.means[:, None, :] @ tested
    covariances = tested.transpose(0, 2, 1) @ means.covariances @ tested
    inverses, ranks = generalized_inverses(covariances)
    return np.array([(departures @ inverses * departures).sum(axis=(1, 2)), ranks])


def _nested_models(model: Model, null: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With one variance behind every error, F compares the two fits."""
    design = model.design
    terms = design.fixed_matrix[:, design.cells.shape[1] :]
    full, reduced = (
        fit_features(model.values, matrix, np.empty((0, matrix.shape[1])))
        for matrix in (design.fixed_matrix, np.hstack([null[design.condition_of], terms]))
    )
    moderated = moderate(full, trend=model.assumptions.trend, robust=model.assumptions.robust)
    df = reduced.df - full.df
    f = divide(np.maximum(reduced.squares - full.squares, 0), df * moderated.variances)
    # As in limma, the F test does not cap its degrees of freedom at the pooled ones.
    denominator_df = full.df + moderated.prior_df
    return f, np.where(
        np.isinf(denominator_df),
        special.chdtrc(df, df * f),
        special.fdtrc(df, np.minimum(denominator_df, 1e12), f),
    )
