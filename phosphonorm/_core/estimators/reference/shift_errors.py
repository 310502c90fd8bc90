"""The error of pairwise factors: anchor noise, plus what all anchors of a run have in common."""

from typing import NamedTuple

import numpy as np
from scipy import special

from phosphonorm._core.numerics.least_squares import Block, averaging
from phosphonorm._core.numerics.summaries import divide

# Where PairwiseNormalizer leaves in obsm what the tests need. The first column is the part of each
# run's shift that pooling its replicates took out; the others are the anchors' influences.
RUN_ERRORS = "pairwise_errors"


class RunScatter(NamedTuple):
    """How much the shifts of replicate runs scatter, and how much of that the anchors explain."""

    variance: float
    from_anchors: float
    df: int
    n_anchors: int = 1

    @property
    def excess(self) -> float:
        """At least one anchor's share: few anchors cannot show that they explain all of it."""
        return max(self.variance - self.from_anchors, self.variance / self.n_anchors)


class Errors(NamedTuple):
    se: np.ndarray
    df: np.ndarray

    def margin(self, confidence: float) -> np.ndarray:
        return special.stdtrit(self.df, (1 + confidence) / 2) * self.se


def run_scatter(shifts: np.ndarray, influence: np.ndarray, groups: np.ndarray) -> RunScatter:
    """The scatter about the means of the groups."""
    usable = ~np.isnan(shifts)
    table = np.column_stack([shifts, np.nan_to_num(influence)])[usable]
    levels, codes = np.unique(groups[usable], return_inverse=True)
    return _scatter(table, table - (averaging(codes) @ table)[codes], len(levels))


def residual_scatter(shifts: np.ndarray, influence: np.ndarray, design: np.ndarray) -> RunScatter:
    """The scatter that a design matrix leaves unexplained."""
    usable = ~np.isnan(shifts)
    table = np.column_stack([shifts, np.nan_to_num(influence)])[usable]
    coefficients, _, rank, _ = np.linalg.lstsq(design[usable], table, rcond=1e-10)
    return _scatter(table, table - design[usable] @ coefficients, int(rank))


def _scatter(table: np.ndarray, residuals: np.ndarray, rank: int) -> RunScatter:
    df = len(table) - rank
    if df == 0:
        return RunScatter(0.0, 0.0, 0)
    squares = (residuals**2).sum(axis=0) / df
    n_anchors = max(int(table[:, 1:].any(axis=0).sum()), 1)
    return RunScatter(float(squares[0]), float(squares[1:].sum()), df, n_anchors)


def combination_errors(
    weights: Block,
    influence: np.ndarray,
    scatter: RunScatter,
    baseline: np.ndarray | float = 0.0,
) -> Errors:
    """Errors of ``weights @ factors``.

    The variance has two parts. The anchors' part sums each anchor's influence over the runs
    before squaring, because an anchor that is off in every replicate of a sample does not average
    out. The runs' part is their scatter beyond anchor noise, times the sum of squared weights
    plus ``baseline``, which allows for the error of the level that the factors are measured
    against. Satterthwaite's rule combines the degrees of freedom of the two parts.
    """
    shares = weights @ np.nan_to_num(influence)
    from_anchors = (shares**2).sum(axis=1)
    n_runs_inverse = np.maximum((weights**2).sum(axis=1) + baseline, 0)
    variance = from_anchors + scatter.excess * n_runs_inverse
    uncertainty = divide(from_anchors**2, np.count_nonzero(shares, axis=1) - 1.0)
    if scatter.df:
        uncertainty = (
            np.nan_to_num(uncertainty) + (scatter.variance * n_runs_inverse) ** 2 / scatter.df
        )
    df = np.maximum(np.nan_to_num(divide(variance**2, uncertainty), nan=1.0), max(scatter.df, 1))
    # One anchor cannot disagree with itself: the error is then unknown, not zero.
    unknown = (weights != 0) @ np.isnan(influence).any(axis=1)
    return Errors(np.where(unknown, np.nan, np.sqrt(variance)), df)
