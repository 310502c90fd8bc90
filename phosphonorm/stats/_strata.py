"""Splitting the runs of a design into strata with independent errors.

They are the means of subjects, the samples (about their subject's mean, if they have one), the runs
about their sample's mean, and the bridges. Each stratum is a weighted least-squares problem.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from phosphonorm._core.numerics.summaries import divide
from phosphonorm._core.runtime.threads import results_of, without_blas_threads
from phosphonorm.stats._design import Design
from phosphonorm.stats._linear import BLOCK_VALUES, gap_patterns, generalized_inverses, summing

Result = TypeVar("Result")

_ANOTHER_KIND = 1.7  # a ratio of variances


class Level(Enum):
    SUBJECTS = "between subjects"
    SAMPLES = "between samples"
    RUNS = "between technical replicates"
    BRIDGES = "between bridges"


class Classes(NamedTuple):
    """The rows of a stratum that are equally noisy, and each class's typical variance."""

    of_row: np.ndarray
    scales: np.ndarray  # rising

    @property
    def kinds(self) -> np.ndarray:
        """Number the classes that are near enough for a feature's variance to be pooled over them.

        A single row cannot show a variance of its own, and so is no kind.
        """
        kinds, below = [0], np.cumsum(np.bincount(self.of_row, minlength=len(self.scales)))
        start = 0
        for at in range(1, len(self.scales)):
            is_apart = self.scales[at] > _ANOTHER_KIND * self.scales[at - 1]
            if is_apart and min(below[at - 1] - start, below[-1] - below[at - 1]) > 1:
                kinds, start = [*kinds, kinds[-1] + 1], below[at - 1]
            else:
                kinds.append(kinds[-1])
        return np.array(kinds)


@dataclass(frozen=True)
class Precision:
    """What is typical of the features, relative to the variance of a sample that is run once.

    It sets the weights of the fit, and never an error.
    """

    technical_share: float = 1.0
    bridge_share: float = 1.0
    subject_share: float = 0.0
    classes: dict[Level, Classes] = field(default_factory=dict)

    def of_means(self, n_runs: np.ndarray) -> np.ndarray:
        """More runs average away the technical part of a sample's variance, and only that."""
        share = self.technical_share
        return np.where(n_runs > 0, 1 / (1 - share + share / np.maximum(n_runs, 1)), 0.0)

    def classes_of(self, level: Level, n_rows: int) -> Classes:
        shares = {Level.RUNS: self.technical_share, Level.BRIDGES: self.bridge_share}
        one = Classes(np.zeros(n_rows, dtype=int), np.array([shares.get(level) or 1.0]))
        return self.classes.get(level, one)


@dataclass(frozen=True)
class Stratum:
    """A row's variance is that of its class, divided by its ``precision``."""

    rows: np.ndarray  # rows x parameters, or a stack of these with one for each pattern of gaps
    precision: np.ndarray  # patterns x rows; 0 where a value is missing
    free: np.ndarray  # patterns x rows: the share of a degree of freedom that centring leaves
    values: np.ndarray  # features x rows
    classes: Classes
    pattern: np.ndarray  # each feature's pattern of missing values

    @cached_property
    def weights(self) -> np.ndarray:
        return self.precision / self.classes.scales[self.classes.of_row]

    @cached_property
    def gram(self) -> np.ndarray:
        return _grams(self.rows, self.weights)

    @cached_property
    def scores(self) -> np.ndarray:
        """Features x parameters."""
        weighted = self.values * self.weights[self.pattern]
        if self.rows.ndim == 2:
            return weighted @ self.rows
        return (weighted[:, None, :] @ self._own_rows)[:, 0]

    def spread(self, variances: np.ndarray) -> np.ndarray:
        """Each feature's covariance of ``scores``, given classes x features of variances."""
        relative = (variances / self.classes.scales[:, None]).T
        if relative.shape[1] == 1:
            return self.gram[self.pattern] * relative[:, :, None]
        return _grams(self._own_rows, self.weights[self.pattern] * relative[:, self.classes.of_row])

    def residuals(self) -> tuple[np.ndarray, np.ndarray]:
        """Classes x features: the squares and degrees of freedom that this stratum alone leaves."""
        inverse, ranks = generalized_inverses(self.gram)
        coefficients = inverse[self.pattern] @ self.scores[:, :, None]
        if self.rows.ndim == 2:
            fitted = coefficients[:, :, 0] @ self.rows.T
        else:
            fitted = (self._own_rows @ coefficients)[:, :, 0]
        squares = (self.values - fitted) ** 2 * self.precision[self.pattern]
        if len(self.classes.scales) == 1:
            df = self.free.sum(axis=1).round() - ranks
            return squares.sum(axis=1)[None], df[None, self.pattern]
        if self.rows.ndim == 2:
            leverage = inverse.reshape(len(inverse), -1) @ _outer(self.rows).T
        else:
            leverage = (self.rows @ inverse * self.rows).sum(axis=2)
        in_class = np.eye(len(self.classes.scales))[self.classes.of_row]
        df = (self.free - leverage * self.weights) @ in_class
        return (squares @ in_class).T, np.where(df > 0.01, df, 0.0)[self.pattern].T

    @cached_property
    def _own_rows(self) -> np.ndarray:
        return self.rows if self.rows.ndim == 2 else self.rows[self.pattern]


class Block(NamedTuple):
    """Some features."""

    features: slice
    strata: dict[Level, Stratum]
    pattern: np.ndarray
    means: np.ndarray


def by_block(
    work: Callable[[Block], Result], values: np.ndarray, design: Design, precision: Precision
) -> list[Result]:
    """Split each block of features into its strata, and work on it."""
    n_runs, size = design.matrix.shape
    sample_matrix = design.sample_matrix
    runs_differ = not np.allclose(design.matrix, sample_matrix[design.samples], rtol=0, atol=1e-12)
    rows_vary = runs_differ or design.subjects is not None
    width = max(1, BLOCK_VALUES // 8 // max(size**2, n_runs * (size if rows_vary else 1)))
    own, bridges = slice(len(design.first_runs)), slice(len(design.first_runs), None)

    def split(piece: int) -> Result:
        features = slice(piece * width, (piece + 1) * width)
        seen = ~np.isnan(values[:, features])
        firsts, pattern = gap_patterns(seen)
        present, means = seen.T[firsts].astype(float), np.where(seen, values[:, features], 0.0).T
        parts, counts, rows = {}, present, design.matrix
        if design.has_replicates:
            runs = _Units(design.samples, present, pattern)
            counts, rows, each, means = runs.totals, sample_matrix, means, runs.means(means)
            about_mean = np.zeros_like(design.matrix)
            if runs_differ:  # as when one sample is run in two batches
                rows = runs.mean_rows(design.matrix)
                about_mean = design.matrix - rows[:, design.samples]
            parts[Level.RUNS] = about_mean, present, runs.free, each - means[:, design.samples]
        has = (counts > 0).astype(float)
        levels = divide(means[:, own].sum(axis=1), has[:, own].sum(axis=1)[pattern])
        means = means - np.nan_to_num(levels)[:, None]  # contrasts ignore the level
        if design.is_bridge.any():
            linked = has[:, bridges]
            parts[Level.BRIDGES] = rows[..., bridges, :], linked, linked, means[:, bridges]
        samples = rows[..., own, :], precision.of_means(counts[:, own]), has[:, own], means[:, own]
        if design.subjects is None:
            parts[Level.SAMPLES] = samples
        else:
            parts |= _by_subject(samples, design, precision, pattern)
        strata = {
            level: Stratum(*part, precision.classes_of(level, part[1].shape[1]), pattern)
            for level, part in parts.items()
        }
        return work(Block(features, strata, pattern, levels))

    with without_blas_threads():
        return list(results_of(split, math.ceil(values.shape[1] / width), width * n_runs))


def runs_per_sample(values: np.ndarray, design: Design) -> np.ndarray:
    """Samples x features: how many of a sample's runs have a value."""
    return summing(design.samples) @ (~np.isnan(values)).astype(float)


_Part = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # the first fields of a Stratum


def _by_subject(
    samples: _Part, design: Design, precision: Precision, pattern: np.ndarray
) -> dict[Level, _Part]:
    assert design.subjects is not None
    rows, of_samples, _, values = samples
    codes = design.subjects[design.first_runs]
    classes = precision.classes_of(Level.SAMPLES, len(codes))
    subjects = _Units(codes, of_samples / classes.scales[classes.of_row], pattern)
    mean_rows, means = subjects.mean_rows(rows), subjects.means(values)
    parts = {
        Level.SAMPLES: (
            rows - mean_rows[:, codes],
            of_samples,
            subjects.free,
            values - means[:, codes],
        )
    }
    if design.random:
        of_means = subjects.totals / (1 + precision.subject_share * subjects.totals)
        parts[Level.SUBJECTS] = mean_rows, of_means, (of_means > 0).astype(float), means
    return parts


class _Units:
    """Weighted means over the runs of each sample, or over the samples of each subject."""

    def __init__(self, codes: np.ndarray, weights: np.ndarray, pattern: np.ndarray) -> None:
        self._codes, self._members, self._pattern = codes, summing(codes), pattern
        self.totals = (self._members @ weights.T).T
        self._shares = weights / np.where(self.totals > 0, self.totals, 1.0)[:, codes]
        self.free = np.where(weights > 0, 1 - self._shares, 0.0)

    def means(self, values: np.ndarray) -> np.ndarray:
        return (self._members @ (values * self._shares[self._pattern]).T).T

    def mean_rows(self, rows: np.ndarray) -> np.ndarray:
        if rows.ndim == 2:
            sums = summing(self._codes, rows) @ self._shares.T
            return sums.reshape(rows.shape[1], -1, len(self._shares)).T
        by_row = np.moveaxis(rows * self._shares[:, :, None], 1, 0)
        sums = self._members @ by_row.reshape(len(by_row), -1)
        return np.moveaxis(sums.reshape(-1, *by_row.shape[1:]), 0, 1)


def _outer(rows: np.ndarray) -> np.ndarray:
    return (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)


def _grams(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    if rows.ndim == 2:
        return (weights @ _outer(rows)).reshape(-1, rows.shape[1], rows.shape[1])
    return (rows * weights[:, :, None]).transpose(0, 2, 1) @ rows
