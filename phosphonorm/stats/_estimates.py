"""Fold changes with their errors: what every model hands to the tests."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from phosphonorm._core.numerics.summaries import divide


class VarianceComponent(NamedTuple):
    """An independent source of error. Both arrays broadcast to (n_contrasts, n_features)."""

    variances: np.ndarray
    df: np.ndarray


class Account(NamedTuple):
    """What a fit really did, for the methods text."""

    # An outcome of the model of missing values, or why it was not used: "ignored", "bridges" or
    # "corrected".
    gaps: str = "ignored"
    # The conditions that share a variance, from the quietest up; empty if all do.
    variance_classes: tuple[tuple[str, ...], ...] = ()
    nested: bool = False  # whether subjects had a variance of their own
    spline_df: int = 0  # 0 if each condition had a mean of its own
    # Whether ratios were measured against zero. Batches then count as subjects for ``nested``.
    against_zero: bool = False
    constant_conditions: tuple[str, ...] = ()  # these were taken as known, and not as replicates


class Bounds(NamedTuple):
    """One-sided results for features that a condition lacks, of shape (n_contrasts, n_features).

    ``side`` is "lower" or "upper", or else empty, where the others are NaN. ``log2fc`` is the finite
    end of the interval, or 0 if the interval includes 0.
    """

    side: np.ndarray
    log2fc: np.ndarray
    ci_low: np.ndarray
    ci_high: np.ndarray
    t: np.ndarray
    p_value: np.ndarray

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> Self:
        unknown = np.full(shape, np.nan)
        return cls(np.full(shape, "", dtype=object), *[unknown] * (len(cls._fields) - 1))


@dataclass(frozen=True)
class Estimates:
    """Arrays of shape (n_contrasts, n_features). ``log2fc / sqrt(variances)`` is t on ``df``."""

    log2fc: np.ndarray
    variances: np.ndarray
    df: np.ndarray
    bounds: Bounds | None = None  # None if missing values were ignored
    account: Account = field(default_factory=Account)

    def with_component(self, component: VarianceComponent) -> Self:
        """Add a variance, and combine the degrees of freedom as (Σv / Σ(v/√df))².

        This takes the variance estimates as perfectly correlated, since a noisy feature is noisy
        in every part, and gives a df between those of the parts. Satterthwaite's rule would take
        them as independent, and add the df up.
        """
        total = self.variances + component.variances
        added = np.where(
            component.variances > 0, divide(component.variances, np.sqrt(component.df)), 0.0
        )
        df = divide(total, divide(self.variances, np.sqrt(self.df)) + added) ** 2
        return replace(self, variances=total, df=df)

    def take(self, contrasts: list[int]) -> Self:
        is_head = contrasts == list(range(len(contrasts)))
        rows = slice(len(contrasts)) if is_head else contrasts  # a slice copies nothing
        return replace(
            self,
            log2fc=self.log2fc[rows],
            variances=self.variances[rows],
            df=self.df[rows],
            bounds=self.bounds and Bounds(*(part[rows] for part in self.bounds)),
        )

    def masked(self, is_unknown: np.ndarray) -> Self:
        return replace(
            self,
            log2fc=np.where(is_unknown, np.nan, self.log2fc),
            variances=np.where(is_unknown, np.nan, self.variances),
        )
