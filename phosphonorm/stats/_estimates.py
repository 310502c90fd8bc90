"""Fold changes with their errors: what every model hands to the tests."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from phosphonorm._core.numerics.summaries import divide
from phosphonorm.stats._gaps import Bounds


class Error(NamedTuple):
    """An independent source of error. Both arrays broadcast to contrasts x features."""

    variances: np.ndarray
    df: np.ndarray


class Account(NamedTuple):
    """What a fit really did, for the methods text."""

    # An outcome of the gap model, or why it was not asked: "ignored", "bridges" or "corrected".
    gaps: str = "ignored"
    # The conditions that share a variance, from the quietest up; empty if all do.
    variance_classes: tuple[tuple[str, ...], ...] = ()
    nested: bool = False  # whether subjects had a variance of their own
    spline_df: int = 0  # 0 if each condition had a mean of its own


@dataclass(frozen=True)
class Estimates:
    """Contrasts x features. ``log2fc / sqrt(variances)`` follows Student's t on ``df``."""

    log2fc: np.ndarray
    variances: np.ndarray
    df: np.ndarray
    bounds: Bounds | None = None  # None if gaps were ignored
    account: Account = field(default_factory=Account)

    def with_error(self, error: Error) -> Self:
        """Add an error. The degrees of freedom of the sum lie between those of its parts.

        Satterthwaite's rule would add them up, as if the variances were misjudged independently.
        But a noisy feature is noisy in every part, so here the doubts about them add in full.
        """
        total = self.variances + error.variances
        doubt = divide(self.variances, np.sqrt(self.df)) + np.where(
            error.variances > 0, divide(error.variances, np.sqrt(error.df)), 0.0
        )
        return replace(self, variances=total, df=divide(total, doubt) ** 2)

    def take(self, rows: list[int]) -> Self:
        at = slice(len(rows)) if rows == list(range(len(rows))) else rows  # a slice copies nothing
        bounds = self.bounds and Bounds(*(part[at] for part in self.bounds))
        return replace(
            self,
            log2fc=self.log2fc[at],
            variances=self.variances[at],
            df=self.df[at],
            bounds=bounds,
        )

    def without(self, unknown: np.ndarray) -> Self:
        log2fc, variances = (
            np.where(unknown, np.nan, own) for own in (self.log2fc, self.variances)
        )
        return replace(self, log2fc=log2fc, variances=variances)
