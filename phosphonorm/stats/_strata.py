"""Splitting the runs of a design into error strata, as in the analysis of a split-plot design.

The strata are the means of subjects, the samples (about their subject's mean, if they have one),
the runs about their sample's mean, and the bridges. Their errors are independent, and each is a
weighted least-squares problem in the same coefficients.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from phosphonorm._core.numerics.summaries import divide
from phosphonorm._core.runtime.threads import results_of, without_blas_threads
from phosphonorm.stats._design import LinearDesign
from phosphonorm.stats._linear import (
    BLOCK_VALUES,
    Residuals,
    RowGroups,
    blocks_of,
    generalized_inverses,
    missingness_patterns,
    quadratic_forms,
    weighted_grams,
)

Result = TypeVar("Result")

# A class whose typical variance is within this ratio of the next lower one is taken to be noisy for
# the same reasons, and joins its pool. After a larger step, as from QC pools, that may not hold.
_MAX_POOLED_RATIO = 1.7
# A class's residual degrees of freedom below this are rounding error of its leverages.
_MIN_CLASS_DF = 0.01


class Level(Enum):
    SUBJECTS = "between subjects"
    SAMPLES = "between samples"
    RUNS = "between technical replicates"
    BRIDGES = "between bridges"


class VarianceClasses(NamedTuple):
    """The rows of a stratum that are equally noisy, and each class's typical relative variance."""

    class_of: np.ndarray  # (n_rows,)
    scales: np.ndarray  # (n_classes,), rising

    @property
    def pool_of(self) -> np.ndarray:
        """Number the pools of classes that share an estimate of each feature's variance.

        A single row cannot show a variance of its own, and so forms no pool.
        """
        n_up_to = np.cumsum(np.bincount(self.class_of, minlength=len(self.scales)))
        pools, n_in_earlier_pools = [0], 0
        for lower, n_below in enumerate(n_up_to[:-1]):
            is_apart = self.scales[lower + 1] > _MAX_POOLED_RATIO * self.scales[lower]
            starts_pool = is_apart and min(n_below - n_in_earlier_pools, n_up_to[-1] - n_below) > 1
            pools.append(pools[-1] + int(starts_pool))
            n_in_earlier_pools = n_below if starts_pool else n_in_earlier_pools
        return np.array(pools)


@dataclass(frozen=True)
class VarianceRatios:
    """Typical variances over all features, relative to that of a sample which is run once.

    They set the relative weights of the fit. Each feature's own residuals set the scale of its errors.
    """

    technical: float = 1.0
    bridge: float = 1.0
    subject: float = 0.0
    classes: dict[Level, VarianceClasses] = field(default_factory=dict)

    def sample_precisions(self, n_runs: np.ndarray) -> np.ndarray:
        """1 / (1 - t + t / n): more runs average away only the technical share t of the variance."""
        variances = 1 - self.technical + self.technical / np.maximum(n_runs, 1)
        return np.where(n_runs > 0, 1 / variances, 0.0)

    def classes_of(self, level: Level, n_rows: int) -> VarianceClasses:
        """The classes of a stratum. By default its rows form one, unweighted if its ratio is 0."""
        scale = {Level.RUNS: self.technical, Level.BRIDGES: self.bridge}.get(level) or 1.0
        single = VarianceClasses(np.zeros(n_rows, dtype=int), np.array([scale]))
        return self.classes.get(level, single)


class _Observations(NamedTuple):
    """The rows of a stratum, for a block of features and their patterns of missing values."""

    matrix: np.ndarray  # X: (n_rows, n_columns), or (n_patterns, n_rows, n_columns)
    values: np.ndarray  # y: (n_features, n_rows)
    precisions: np.ndarray  # (n_patterns, n_rows); 0 where a value is missing
    df_shares: np.ndarray  # (n_patterns, n_rows): what centring leaves of a row's degree of freedom


@dataclass(frozen=True)
class Stratum:
    """A weighted least-squares problem. W holds each row's precision over its class's scale."""

    observations: _Observations
    classes: VarianceClasses
    pattern_of: np.ndarray  # (n_features,)

    @cached_property
    def grams(self) -> np.ndarray:
        """X'WX, of shape (n_patterns, n_columns, n_columns)."""
        return weighted_grams(self.observations.matrix, self._weights)

    @cached_property
    def scores(self) -> np.ndarray:
        """X'Wy, of shape (n_features, n_columns)."""
        weighted = self.observations.values * self._weights[self.pattern_of]
        if self._matrices.ndim == 2:
            return weighted @ self._matrices
        return (weighted[:, None, :] @ self._matrices)[:, 0]

    def score_covariances(self, variances: np.ndarray) -> np.ndarray:
        """X'W V W X, of shape (n_features, n_columns, n_columns).

        V holds each row's variance over its precision. ``variances`` is (n_classes, n_features).
        """
        relative = (variances / self.classes.scales[:, None]).T
        if relative.shape[1] == 1:
            return self.grams[self.pattern_of] * relative[:, :, None]
        weights = self._weights[self.pattern_of] * relative[:, self.classes.class_of]
        return weighted_grams(self._matrices, weights)

    def residuals(self) -> tuple[np.ndarray, np.ndarray]:
        """Fit this stratum alone. Return sums of squares and df, each (n_classes, n_features).

        A class has Σ (df share - leverage) degrees of freedom over its rows.
        """
        matrix, values, precisions, df_shares = self.observations
        inverses, ranks = generalized_inverses(self.grams)
        coefficients = inverses[self.pattern_of] @ self.scores[:, :, None]
        if matrix.ndim == 2:
            fitted = coefficients[:, :, 0] @ matrix.T
        else:
            fitted = (self._matrices @ coefficients)[:, :, 0]
        squares = (values - fitted) ** 2 * precisions[self.pattern_of]
        if len(self.classes.scales) == 1:
            df = df_shares.sum(axis=1).round() - ranks
            return squares.sum(axis=1)[None], df[None, self.pattern_of]
        leverages = quadratic_forms(matrix, inverses) * self._weights
        in_class = np.eye(len(self.classes.scales))[self.classes.class_of]
        df = (df_shares - leverages) @ in_class
        return (squares @ in_class).T, np.where(df > _MIN_CLASS_DF, df, 0.0)[self.pattern_of].T

    @cached_property
    def _weights(self) -> np.ndarray:
        return self.observations.precisions / self.classes.scales[self.classes.class_of]

    @cached_property
    def _matrices(self) -> np.ndarray:
        """X, with one for each feature if it depends on the pattern."""
        matrix = self.observations.matrix
        return matrix if matrix.ndim == 2 else matrix[self.pattern_of]


class StratifiedBlock(NamedTuple):
    """The strata of some features."""

    features: slice
    strata: dict[Level, Stratum]
    pattern_of: np.ndarray
    means: np.ndarray  # of each feature over the samples


def map_blocks(
    work: Callable[[StratifiedBlock], Result],
    values: np.ndarray,
    design: LinearDesign,
    ratios: VarianceRatios,
    n_contrasts: int = 0,
) -> list[Result]:
    """Split ``values``, of shape (n_runs, n_features), into blocks and strata, and work on each."""
    n_runs, n_columns = design.matrix.shape
    sample_matrix = design.samples.means(design.matrix)
    # As when one sample is run in two batches.
    runs_differ = not np.allclose(design.matrix, sample_matrix[design.sample_of], 0, 1e-12)
    matrix_size = n_runs * (n_columns if runs_differ or design.subject_of is not None else 1)
    size = max(matrix_size, n_columns * max(n_columns, n_contrasts))  # of a feature's largest array
    # A block holds several such arrays at once. With fewer features, the calls cost more than the work.
    blocks = blocks_of(values.shape[1], size, BLOCK_VALUES // 8, min_items=32)
    samples, bridges = slice(len(design.first_runs)), slice(len(design.first_runs), None)
    subjects = None if design.subject_of is None else RowGroups(design.sample_subjects)

    def stratify(features: slice) -> StratifiedBlock:
        observed = ~np.isnan(values[:, features])
        representatives, pattern_of = missingness_patterns(observed)
        has_run = observed.T[representatives].astype(float)
        run_values = np.where(observed, values[:, features], 0.0).T
        parts, matrix, sample_values, counts = {}, design.matrix, run_values, has_run
        if design.has_technical_replicates:
            runs = _WeightedMeans(design.samples, has_run, pattern_of)
            matrix, sample_values, counts = sample_matrix, runs.of_values(run_values), runs.totals
            within_matrix = np.zeros_like(design.matrix)
            if runs_differ:
                matrix = runs.of_matrix(design.matrix)
                within_matrix = design.matrix - matrix[:, design.sample_of]
            deviations = run_values - sample_values[:, design.sample_of]
            parts[Level.RUNS] = _Observations(within_matrix, deviations, has_run, runs.df_shares)
        has_sample = (counts > 0).astype(float)
        n_samples = has_sample[:, samples].sum(axis=1)[pattern_of]
        means = divide(sample_values[:, samples].sum(axis=1), n_samples)
        if not design.against_zero:  # this changes no contrast, and keeps rounding error small
            sample_values = sample_values - np.nan_to_num(means)[:, None]
        if design.is_bridge.any():
            has_bridge = has_sample[:, bridges]
            parts[Level.BRIDGES] = _Observations(
                matrix[..., bridges, :], sample_values[:, bridges], has_bridge, has_bridge
            )
        parts[Level.SAMPLES] = _Observations(
            matrix[..., samples, :],
            sample_values[:, samples],
            ratios.sample_precisions(counts[:, samples]),
            has_sample[:, samples],
        )
        if subjects is not None:
            within, between = _split_by_subject(parts[Level.SAMPLES], subjects, ratios, pattern_of)
            parts[Level.SAMPLES] = within
            if design.random_subjects:
                parts[Level.SUBJECTS] = between
        strata = {
            level: Stratum(part, ratios.classes_of(level, part.values.shape[1]), pattern_of)
            for level, part in parts.items()
        }
        return StratifiedBlock(features, strata, pattern_of, means)

    with without_blas_threads():
        block_size = blocks[0].stop * n_runs
        return list(
            results_of(lambda index: work(stratify(blocks[index])), len(blocks), block_size)
        )


def residuals_by_stratum(
    values: np.ndarray, design: LinearDesign, ratios: VarianceRatios
) -> dict[Level, list[Residuals]]:
    """Fit each stratum alone, and return the residuals of each of its variance classes."""

    def fit(block: StratifiedBlock) -> tuple[dict[Level, tuple[np.ndarray, ...]], np.ndarray]:
        return {level: stratum.residuals() for level, stratum in block.strata.items()}, block.means

    fits, block_means = zip(*map_blocks(fit, values, design, ratios), strict=True)
    means, residuals = np.concatenate(block_means), {}
    for level in fits[0]:
        squares, df = np.concatenate([of_block[level] for of_block in fits], axis=-1)
        # A feature seen only in the bridges has no mean, and so no place on the variance trend.
        df = np.where(np.isnan(means), 0, df)
        residuals[level] = [
            Residuals(*of_class, means) for of_class in zip(squares, df, strict=True)
        ]
    return residuals


def _split_by_subject(
    samples: _Observations, subjects: RowGroups, ratios: VarianceRatios, pattern_of: np.ndarray
) -> tuple[_Observations, _Observations]:
    """The samples about their subject's mean, and those means.

    A mean of samples with the total weight w has the variance 1 / w + the subjects' variance.
    """
    classes = ratios.classes_of(Level.SAMPLES, len(subjects.codes))
    weights = samples.precisions / classes.scales[classes.class_of]
    means = _WeightedMeans(subjects, weights, pattern_of)
    matrix, values = means.of_matrix(samples.matrix), means.of_values(samples.values)
    within = _Observations(
        samples.matrix - matrix[:, subjects.codes],
        samples.values - values[:, subjects.codes],
        samples.precisions,
        means.df_shares,
    )
    precisions = means.totals / (1 + ratios.subject * means.totals)
    return within, _Observations(matrix, values, precisions, (precisions > 0).astype(float))


class _WeightedMeans:
    """Means over the runs of each sample, or over the samples of each subject.

    ``weights`` has shape (n_patterns, n_rows), and ``totals`` (n_patterns, n_groups).
    """

    def __init__(self, groups: RowGroups, weights: np.ndarray, pattern_of: np.ndarray) -> None:
        self._groups, self._pattern_of = groups, pattern_of
        self.totals = groups.sums(weights.T).T
        self._shares = weights / np.where(self.totals > 0, self.totals, 1.0)[:, groups.codes]
        self.df_shares = np.where(weights > 0, 1 - self._shares, 0.0)

    def of_values(self, values: np.ndarray) -> np.ndarray:
        """From (n_features, n_rows) to (n_features, n_groups)."""
        return self._groups.sums((values * self._shares[self._pattern_of]).T).T

    def of_matrix(self, matrix: np.ndarray) -> np.ndarray:
        """From X, for all patterns or for each, to (n_patterns, n_groups, n_columns)."""
        if matrix.ndim == 2:
            sums = self._groups.weighted_indicator(matrix) @ self._shares.T
            return sums.reshape(matrix.shape[1], len(self._groups), -1).T
        by_row = np.moveaxis(matrix * self._shares[:, :, None], 1, 0)
        return np.moveaxis(self._groups.sums(by_row), 0, 1)
