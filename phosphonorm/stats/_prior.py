"""The prior of the features' variances, by moments (Smyth 2004, Stat Appl Genet Mol Biol 3:3)."""

from typing import NamedTuple

import numpy as np
from scipy import special

from phosphonorm._core.numerics.splines import natural_spline

_FEATURES_FOR_EACH_KNOT = (0, 3, 6, 30)


class Prior(NamedTuple):
    """The scaled inverse chi-square distribution of the true variances."""

    variance: np.ndarray | float
    df: np.ndarray | float


def moment_prior(variances: np.ndarray, df: np.ndarray, covariate: np.ndarray | None) -> Prior:
    """Match the mean and variance of the log variances to those of a scaled F distribution."""
    if len(variances) == 1:
        return Prior(float(variances[0]), 0.0)
    floored = floor_variances(variances, 1e-5)
    levels, level_of = np.unique(df / 2, return_inverse=True)
    logged = np.log(floored) - (special.digamma(levels) - np.log(levels))[level_of]
    basis = np.ones((len(df), 1)) if covariate is None else _trend_basis(covariate)
    coefficients, _, rank, _ = np.linalg.lstsq(basis, logged, rcond=None)
    expected = basis @ coefficients
    excess = ((logged - expected) ** 2).sum() / (len(df) - rank) - special.polygamma(1, levels)[
        level_of
    ].mean()
    if excess <= 0:
        return Prior(float(floored.mean()) if covariate is None else np.exp(expected), np.inf)
    half = _inverse_trigamma(excess)
    return Prior(np.exp(expected + special.digamma(half) - np.log(half)), 2 * half)


def floor_variances(variances: np.ndarray, share_of_median: float) -> np.ndarray:
    """A zero variance has no logarithm. Rounding error counts as zero."""
    median = np.median(variances)
    return np.maximum(variances, share_of_median * (median if median > 1e-20 else 1.0))


def _inverse_trigamma(value: float) -> float:
    """Newton's method on 1 / trigamma, which is nearly linear (Smyth 2004, appendix)."""
    root = 0.5 + 1 / value
    for _ in range(100):
        trigamma = special.polygamma(1, root)
        step = trigamma * (1 - trigamma / value) / special.polygamma(2, root)
        root += step
        if abs(step) < 1e-12 * root:
            break
    return float(root)


def _trend_basis(x: np.ndarray) -> np.ndarray:
    """A natural cubic spline basis with up to four knots at even quantiles."""
    affordable = sum(len(x) >= fewest for fewest in _FEATURES_FOR_EACH_KNOT)
    size = min(affordable, len(np.unique(x)))
    return natural_spline(x, np.unique(np.quantile(x, np.linspace(0, 1, size))))
