"""Least squares where runs differ in kind: samples, their technical replicates, and bridges.

The runs fall into three strata with independent errors: the mean of each sample, the deviations
of runs from their sample's mean, and the bridges. All three inform the fold change, each by its
typical precision. But each has a variance of its own, from its own residuals, so the close
agreement of injections or of pools never passes for agreement between biological samples.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from phosphonorm._core.numerics.summaries import divide, nanmean
from phosphonorm.stats._design import Design
from phosphonorm.stats._estimates import Error, Estimates
from phosphonorm.stats._linear import (
    BLOCK_VALUES,
    Fit,
    estimable_contrasts,
    fit_features,
    gap_patterns,
    generalized_inverses,
)
from phosphonorm.stats._moderation import Moderated, moderate

_SAMPLES, _RUNS, _BRIDGES = range(3)
_ENOUGH_FEATURES = 2000  # to tell what is typical
_LEAST_TECHNICAL_SHARE = 1e-3  # keeps the weights finite where runs are copies of each other


class _Stratum(NamedTuple):
    # Patterns of gaps x rows x parameters; a gap is a row of zeros. None if all rows would be.
    rows: np.ndarray | None
    values: np.ndarray  # features x rows
    size: np.ndarray  # the number of independent values in each pattern


class _Block(NamedTuple):
    strata: list[_Stratum]
    pattern: np.ndarray  # each feature's pattern of gaps
    means: np.ndarray


class _Equations(NamedTuple):
    gram: np.ndarray  # for each pattern
    scores: np.ndarray  # for each feature
    inverse: np.ndarray


class Precision(NamedTuple):
    """What is typical of the features, relative to the variance of a sample that is run once."""

    technical_share: float
    bridge_share: float

    def of_means(self, n_runs: np.ndarray) -> np.ndarray:
        """More runs average away the technical part of a sample's variance, and only that."""
        share = self.technical_share
        return np.where(n_runs > 0, 1 / (1 - share + share / np.maximum(n_runs, 1)), 0.0)


class Fitted(NamedTuple):
    estimates: Estimates
    between: Moderated  # the variance between samples
    precision: Precision
    plain: Fit | None = None  # if every run is a sample


def fit_design(
    values: np.ndarray, design: Design, contrasts: np.ndarray, *, trend: bool, robust: bool
) -> Fitted:
    if not design.is_plain:
        return _fit_strata(values, design, contrasts, trend=trend, robust=robust)
    fit = fit_features(values, design.matrix, contrasts)
    between = moderate(fit, trend=trend, robust=robust)
    df = np.broadcast_to(between.df, fit.estimates.shape)
    estimates = Estimates(fit.estimates, fit.unscaled_variances * between.variances, df)
    return Fitted(estimates, between, Precision(1.0, 1.0), fit)


def _fit_strata(
    values: np.ndarray, design: Design, contrasts: np.ndarray, *, trend: bool, robust: bool
) -> Fitted:
    precision = typical_precision(values, design)
    weights = 1 / np.array([1.0, precision.technical_share, precision.bridge_share])
    parts = [_fit_block(block, contrasts, weights) for block in _blocks(values, design, precision)]
    log2fc = np.concatenate([estimates for estimates, _ in parts], axis=-1)
    fits = [_joined(stratum) for stratum in zip(*(fits for _, fits in parts), strict=True)]

    # A technical stratum without replicates has no variance of its own. It cannot exceed that
    # between samples, which therefore stands in for it.
    measured = [index for index in (_RUNS, _BRIDGES) if _typical(fits[index]) > 0]
    unscaled = sum(fit.unscaled_variances for i, fit in enumerate(fits) if i not in measured)
    between = moderate(fits[_SAMPLES], trend=trend, robust=robust)
    estimates = Estimates(
        log2fc, unscaled * between.variances, np.broadcast_to(between.df, log2fc.shape)
    )
    for index in measured:
        if (fits[index].unscaled_variances > 1e-12).any():
            technical = moderate(fits[index], trend=trend, robust=robust)
            estimates = estimates.with_error(
                Error(fits[index].unscaled_variances * technical.variances, technical.df)
            )
    return Fitted(estimates, between, precision)


def typical_precision(values: np.ndarray, design: Design) -> Precision:
    """Compare the strata's variances in an unweighted fit. It sets weights, never an error."""
    if values.shape[1] > _ENOUGH_FEATURES:
        by_level = np.argsort(nanmean(values, axis=0), kind="stable")
        values = values[:, by_level[:: values.shape[1] // _ENOUGH_FEATURES]]
    unweighted = Precision(0.0, 1.0)
    parts = [
        [_fit_alone(stratum, block)[0] for stratum in block.strata]
        for block in _blocks(values, design, unweighted)
    ]
    of_means, technical, of_bridges = (_typical(_joined(fits)) for fits in zip(*parts, strict=True))
    n_runs = runs_per_sample(values, design)[~design.is_bridge[design.first_runs]]
    averaged_away = 1 - np.mean(1 / n_runs[n_runs > 0]) if n_runs.any() else 0.0
    single_run = of_means + technical * averaged_away

    def share(variance: float) -> float:
        if variance == 0 or single_run == 0:
            return 1.0
        return float(np.clip(variance / single_run, _LEAST_TECHNICAL_SHARE, 1.0))

    # Runs that never differ are copies, and add nothing to their sample.
    return Precision(share(technical) if technical else _LEAST_TECHNICAL_SHARE, share(of_bridges))


def runs_per_sample(values: np.ndarray, design: Design) -> np.ndarray:
    """Samples x features: how many of a sample's runs have a value."""
    return _members(design) @ ~np.isnan(values)


def _members(design: Design) -> np.ndarray:
    return np.eye(design.samples.max() + 1)[design.samples].T


def _blocks(values: np.ndarray, design: Design, precision: Precision) -> Iterator[_Block]:
    members, is_bridge = _members(design), design.is_bridge[design.first_runs]
    sample_matrix = design.sample_matrix
    runs_differ = not np.allclose(design.matrix, sample_matrix[design.samples], rtol=0, atol=1e-12)
    width = max(1, BLOCK_VALUES // design.matrix.size)
    for start in range(0, values.shape[1], width):
        block = values[:, start : start + width].T
        seen = ~np.isnan(block)
        firsts, pattern = gap_patterns(seen.T)
        present = seen[firsts]
        counts = present @ members.T
        if runs_differ:  # as when one sample is run in two batches
            rows = np.where(present[:, :, None], design.matrix, 0.0)
            mean_rows = members @ rows / np.maximum(counts, 1)[:, :, None]
            run_rows = np.where(present[:, :, None], rows - mean_rows[:, design.samples], 0.0)
        else:
            mean_rows, run_rows = np.where(counts[:, :, None] > 0, sample_matrix, 0.0), None
        means = np.where(seen, block, 0.0) @ members.T / np.maximum(counts, 1)[pattern]

        in_samples = (counts > 0) & ~is_bridge
        in_bridges = (counts > 0) & is_bridge
        levels = divide(
            np.where(in_samples[pattern], means, 0.0).sum(axis=1), in_samples.sum(axis=1)[pattern]
        )
        centred = means - np.nan_to_num(levels)[:, None]  # contrasts ignore the level
        roots = np.where(in_samples, np.sqrt(precision.of_means(counts)), 0.0)
        strata = [
            _Stratum(
                mean_rows * roots[:, :, None], centred * roots[pattern], in_samples.sum(axis=1)
            ),
            _Stratum(
                run_rows,
                np.where(seen, block - means[:, design.samples], 0.0),
                present.sum(axis=1) - (counts > 0).sum(axis=1),
            ),
            _Stratum(
                mean_rows[:, is_bridge] if is_bridge.any() else None,
                np.where(in_bridges[pattern], centred, 0.0)[:, is_bridge],
                in_bridges.sum(axis=1),
            ),
        ]
        yield _Block(strata, pattern, levels)


def _fit_alone(stratum: _Stratum, block: _Block) -> tuple[Fit, _Equations | None]:
    """Fit one stratum for its residual variance, and keep its equations for the joint fit."""
    residuals, df, equations = stratum.values, stratum.size, None
    if stratum.rows is not None:
        rows = stratum.rows[block.pattern]
        gram = stratum.rows.transpose(0, 2, 1) @ stratum.rows
        scores = (stratum.values[:, None, :] @ rows).transpose(0, 2, 1)
        inverse, ranks = generalized_inverses(gram)
        residuals = residuals - (rows @ (inverse[block.pattern] @ scores))[:, :, 0]
        df, equations = df - ranks, _Equations(gram, scores, inverse)
    # A feature seen only in the bridges has no level, and so no place on the variance trend.
    df = np.where(np.isnan(block.means), 0, df[block.pattern])
    no_contrasts = np.empty((0, len(df)))
    return Fit(no_contrasts, no_contrasts, (residuals**2).sum(axis=1), df, block.means), equations


def _fit_block(
    block: _Block, contrasts: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, list[Fit]]:
    """Return the joint estimates, and each stratum's fit with its part of their variance."""
    alone = [_fit_alone(stratum, block) for stratum in block.strata]
    parts = {index: part for index, (_, part) in enumerate(alone) if part is not None}
    gram, scores, inverse = parts[_SAMPLES]
    if len(parts) > 1:
        gram = np.sum([weights[index] * part.gram for index, part in parts.items()], axis=0)
        scores = np.sum([weights[index] * part.scores for index, part in parts.items()], axis=0)
        inverse = generalized_inverses(gram)[0]
    solved = contrasts @ inverse
    solved[~estimable_contrasts(solved, gram, contrasts)] = np.nan
    estimates = (solved[block.pattern] @ scores)[:, :, 0].T
    unscaled = np.zeros((len(alone), *estimates.shape))
    for index, part in parts.items():
        shares = np.maximum((solved @ part.gram * solved).sum(axis=2), 0)
        unscaled[index] = weights[index] ** 2 * shares[block.pattern].T
    return estimates, [
        fit._replace(unscaled_variances=part)
        for (fit, _), part in zip(alone, unscaled, strict=True)
    ]


def _joined(fits: tuple[Fit, ...]) -> Fit:
    return Fit(*(np.concatenate(parts, axis=-1) for parts in zip(*fits, strict=True)))


def _typical(fit: Fit) -> float:
    """The geometric mean of the true variances; 0 if no feature has a residual."""
    usable = fit.variances > 1e-20
    if not usable.any():
        return 0.0
    half = fit.df[usable] / 2
    return float(np.exp(np.mean(np.log(fit.variances[usable] * half) - special.digamma(half))))
