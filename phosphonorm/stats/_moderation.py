"""Empirical Bayes variances (Smyth 2004, Stat Appl Genet Mol Biol 3:3).

A feature's residual variance s², on d degrees of freedom, is shrunk towards a prior s0² on d0:
the posterior variance is (d s² + d0 s0²) / (d + d0), on d + d0 degrees of freedom. The constants
that are marked as limma's keep our results equal to those of its ``eBayes``.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy  # which loads scipy.stats, a slow import, only when it is used
from scipy import special

from phosphonorm._core.numerics.splines import natural_spline
from phosphonorm.stats._linear import ZERO_VARIANCE, Residuals

# limma's: a zero variance has no logarithm, and is raised to this share of the median.
_VARIANCE_FLOOR, _ROBUST_VARIANCE_FLOOR = 1e-5, 1e-12
# limma's: the number of features from which a variance trend has one to four degrees of freedom.
_FEATURES_FOR_TREND_DF = (0, 3, 6, 30)
# limma's: the shares of the log variances that the robust prior Winsorizes, and its trend's span.
_LOWER_TAIL, _UPPER_TAIL, _LOWESS_SPAN = 0.05, 0.1, 0.4
# With fewer features, the Winsorized upper tail holds none.
_MIN_FEATURES_FOR_ROBUST = 10
_LEGENDRE_NODES, _LEGENDRE_WEIGHTS = np.polynomial.legendre.leggauss(128)


class ModeratedVariances(NamedTuple):
    """All arrays have shape (n_features,)."""

    variances: np.ndarray
    df: np.ndarray
    prior_df: np.ndarray


class _Prior(NamedTuple):
    """s0² and d0 of the scaled inverse chi-square distribution, for all features or for each."""

    variance: np.ndarray | float
    df: np.ndarray | float


def moderate(
    residuals: Residuals, *, trend: bool, robust: bool, max_prior_df: np.ndarray | float = np.inf
) -> ModeratedVariances:
    """Shrink each feature's variance. One without residual degrees of freedom gets the prior."""
    has_df = residuals.df > 0
    variances, df = residuals.variances[has_df], residuals.df[has_df]
    if not (variances > ZERO_VARIANCE).any():
        raise ValueError(
            "No feature varies between replicates, so there is no variance to test against. Check "
            "that the conditions have replicates with values, that none is a copy of another, "
            "and that more than one feature was normalized."
        )
    means = residuals.means[has_df] if trend else None
    is_robust = robust and len(variances) >= _MIN_FEATURES_FOR_ROBUST
    prior = (_robust_prior if is_robust else _moment_prior)(variances, df, means)

    prior_df = np.full(len(has_df), np.max(prior.df))
    prior_df[has_df] = prior.df
    prior_df = np.minimum(prior_df, max_prior_df)
    prior_variances = np.full(len(has_df), np.mean(prior.variance))
    if means is not None and np.ndim(prior.variance):
        order = np.argsort(means)
        log_trend = np.interp(residuals.means, means[order], np.log(prior.variance)[order])
        prior_variances = np.exp(log_trend)
    prior_variances[has_df] = prior.variance

    sum_of_squares = np.where(has_df, residuals.sum_of_squares, 0.0)
    with np.errstate(invalid="ignore"):
        posterior = (sum_of_squares + prior_df * prior_variances) / (residuals.df + prior_df)
    posterior = np.where(np.isinf(prior_df), prior_variances, posterior)
    # As in limma, no feature gets more degrees of freedom than all features have together.
    return ModeratedVariances(posterior, np.minimum(residuals.df + prior_df, df.sum()), prior_df)


def moderate_with_auxiliary(
    residuals: Residuals, auxiliary: Residuals, *, trend: bool, robust: bool
) -> ModeratedVariances:
    """Moderate with a prior s0² ∝ v^b, where v is the feature's moderated variance in other runs.

    b is the slope of log s² on log v, kept between 0 and 1. Where the two variances are
    proportional, this is as precise as pooling them. Where they are unrelated, as those of samples
    and of QC pools may be, the auxiliary runs play no part.
    """
    varies = residuals.variances > ZERO_VARIANCE
    if not (auxiliary.variances > ZERO_VARIANCE).any() or not varies.any():
        return moderate(residuals if varies.any() else auxiliary, trend=trend, robust=robust)
    predictor = moderate(auxiliary, trend=trend, robust=robust)
    x = np.log(np.maximum(predictor.variances, ZERO_VARIANCE))
    x -= x[varies].mean()
    y = unbiased_log_variances(residuals.variances[varies], residuals.df[varies])
    precisions = 1 / special.polygamma(1, residuals.df[varies] / 2)
    (x_variance, covariance), _ = np.cov(x[varies], y, aweights=precisions, ddof=0)
    slope = np.clip(covariance / x_variance, 0, 1) if x_variance > 1e-12 else 0.0
    scales = np.exp(slope * np.nan_to_num(x))
    scaled = residuals._replace(sum_of_squares=residuals.sum_of_squares / scales)
    moderated = moderate(scaled, trend=trend, robust=robust, max_prior_df=predictor.df)
    return moderated._replace(variances=moderated.variances * scales)


def unbiased_log_variances(variances: np.ndarray, df: np.ndarray) -> np.ndarray:
    """log s² - ψ(d/2) + log(d/2), which has the mean log σ² and the variance ψ'(d/2)."""
    return np.log(variances * df / 2) - special.digamma(df / 2)


def _moment_prior(variances: np.ndarray, df: np.ndarray, means: np.ndarray | None) -> _Prior:
    """Match the moments of e, the unbiased log variances, to those of a scaled F distribution.

    ψ'(d0/2) = var(e) - mean(ψ'(d/2)), and log s0² = E[e] + ψ(d0/2) - log(d0/2). With ``means``,
    E[e] is a spline in them.
    """
    if len(variances) == 1:
        return _Prior(float(variances[0]), 0.0)
    variances = _floored(variances, _VARIANCE_FLOOR)
    log_variances = unbiased_log_variances(variances, df)
    basis = np.ones((len(df), 1)) if means is None else _trend_basis(means)
    coefficients, _, rank, _ = np.linalg.lstsq(basis, log_variances, rcond=None)
    expected = basis @ coefficients
    distinct_df, counts = np.unique(df, return_counts=True)  # the trigamma function is slow
    sampling_variance = np.average(special.polygamma(1, distinct_df / 2), weights=counts)
    excess = ((log_variances - expected) ** 2).sum() / (len(df) - rank) - sampling_variance
    if excess <= 0:
        return _Prior(float(variances.mean()) if means is None else np.exp(expected), np.inf)
    half_df = _inverse_trigamma(excess)
    return _Prior(np.exp(expected + special.digamma(half_df) - np.log(half_df)), 2 * half_df)


def _floored(variances: np.ndarray, share_of_median: float) -> np.ndarray:
    median = np.median(variances)
    return np.maximum(variances, share_of_median * (median if median > ZERO_VARIANCE else 1.0))


def _inverse_trigamma(value: float) -> float:
    """Newton's method on 1 / ψ', which is nearly linear (Smyth 2004, appendix)."""
    root = 0.5 + 1 / value
    for _ in range(100):
        trigamma = special.polygamma(1, root)
        step = trigamma * (1 - trigamma / value) / special.polygamma(2, root)
        root += step
        if abs(step) < 1e-12 * root:
            break
    return float(root)


def _trend_basis(means: np.ndarray) -> np.ndarray:
    """A natural cubic spline with knots at even quantiles, of shape (n_features, n_knots)."""
    n_knots = sum(len(means) >= needed for needed in _FEATURES_FOR_TREND_DF)
    n_knots = min(n_knots, len(np.unique(means)))
    return natural_spline(means, np.unique(np.quantile(means, np.linspace(0, 1, n_knots))))


def _robust_prior(variances: np.ndarray, df: np.ndarray, means: np.ndarray | None) -> _Prior:
    """Match Winsorized moments of log s², then give outliers fewer prior degrees of freedom.

    From Phipson et al. 2016, Ann Appl Stat 10:946.
    """
    variances = _floored(variances, _ROBUST_VARIANCE_FLOOR)
    plain = _moment_prior(variances, df, means)
    common_df = float(df.max())
    log_variances = np.log(_on_common_df(variances, df, plain))
    if means is None:
        trend = np.full(len(df), scipy.stats.trim_mean(log_variances, _UPPER_TAIL))
    else:
        from phosphonorm._core.numerics.lowess import lowess

        order, trend = np.argsort(means, kind="stable"), np.empty(len(df))
        trend[order] = lowess(means[order], log_variances[order], span=_LOWESS_SPAN)
    deviations = log_variances - trend
    winsorized = np.clip(deviations, *np.quantile(deviations, [_LOWER_TAIL, 1 - _UPPER_TAIL]))

    # The root is sought in d0 / (1 + d0), which is bounded.
    def excess_variance(bounded_df: float) -> float:
        return _winsorized_moments(common_df, _odds(bounded_df))[1] - winsorized.var(ddof=1)

    if excess_variance(1.0) >= 0:
        prior_df = np.inf
    elif plain.df == np.inf or excess_variance(lowest := float(plain.df / (1 + plain.df))) <= 0:
        prior_df = float(plain.df)
    else:
        prior_df = _odds(scipy.optimize.brentq(excess_variance, lowest, 1.0, xtol=1e-12))
    log_prior = trend + winsorized.mean() - _winsorized_moments(common_df, prior_df)[0]
    f_ratios = np.exp(log_variances - log_prior)
    return _Prior(np.exp(log_prior), _prior_df_with_outliers(f_ratios, common_df, prior_df))


def _odds(share: float) -> float:
    return np.inf if share >= 1 - 1e-9 else share / (1 - share)


def _f_distribution(df: float | np.ndarray, prior_df: float) -> Any:
    """The distribution of s² / s0²."""
    return scipy.stats.chi2(df, scale=1 / df) if np.isinf(prior_df) else scipy.stats.f(df, prior_df)


def _on_common_df(variances: np.ndarray, df: np.ndarray, prior: _Prior) -> np.ndarray:
    """Move each variance to the same quantile of the F distribution with the largest df."""
    if df.min() == df.max():
        return variances
    actual, common = (_f_distribution(one, float(prior.df)) for one in (df, df.max()))
    f_ratios = variances / prior.variance
    lower, upper = (np.maximum(tail(f_ratios), 1e-300) for tail in (actual.cdf, actual.sf))
    moved = np.where(upper < lower, common.isf(upper), common.ppf(lower)) * prior.variance
    return np.where((df < df.max()) & np.isfinite(moved), moved, variances)


def _winsorized_moments(df: float, prior_df: float) -> tuple[float, float]:
    """Mean and variance of Winsorized log F, by Gauss-Legendre quadrature between the limits."""
    distribution = _f_distribution(df, prior_df)
    limits = np.log(distribution.ppf([_LOWER_TAIL, 1 - _UPPER_TAIL]))
    half_width = (limits[1] - limits[0]) / 2
    nodes = limits.mean() + half_width * _LEGENDRE_NODES
    densities = distribution.pdf(np.exp(nodes)) * np.exp(nodes)
    points = np.r_[nodes, limits]
    masses = np.r_[half_width * _LEGENDRE_WEIGHTS * densities, _LOWER_TAIL, _UPPER_TAIL]
    mean = masses @ points
    return float(mean), float(masses @ (points - mean) ** 2)


def _prior_df_with_outliers(f_ratios: np.ndarray, df: float, prior_df: float) -> np.ndarray:
    """π d0 + (1 - π) d_outlier, where π is a feature's probability of being no outlier.

    π is its tail probability under the prior, over the one that its rank implies.
    """
    descending, n_features = np.argsort(-f_ratios, kind="stable"), len(f_ratios)
    tails = _f_distribution(df, prior_df).sf(f_ratios[descending])
    empirical_tails = (n_features - scipy.stats.rankdata(f_ratios[descending]) + 0.5) / n_features
    is_inlier = np.minimum(tails / empirical_tails, 1.0)
    if np.isinf(prior_df):
        mixed = np.where(is_inlier < 1, is_inlier * n_features * df, np.inf)
    else:
        mixed = is_inlier * prior_df + (1 - is_inlier) * _outlier_df(f_ratios.max(), df, prior_df)
        running_means = np.cumsum(mixed) / np.arange(1, n_features + 1)
        mixed[: running_means.argmin() + 1] = running_means.min()
    feature_df = np.empty(n_features)
    feature_df[descending] = np.maximum.accumulate(mixed)  # a larger variance never gets more
    return feature_df


def _outlier_df(largest_ratio: float, df: float, prior_df: float) -> float:
    """The d0 that puts the largest ratio near the median, after limma's two fixed-point steps."""
    for _ in range(2):
        log_tail = _f_distribution(df, prior_df).logsf(largest_ratio)
        if not np.isfinite(log_tail):
            return 0.0
        prior_df *= np.log(0.5) / log_tail
    return prior_df
