"""A variance prior that hypervariable features do not distort (Phipson 2016, Ann Appl Stat 10:946)."""

import numpy as np
from scipy import optimize, stats

from phosphonorm.stats._prior import Prior, floor_variances, moment_prior

_LOWER_TAIL, _UPPER_TAIL = 0.05, 0.1
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(128)


def robust_prior(variances: np.ndarray, df: np.ndarray, covariate: np.ndarray | None) -> Prior:
    """Match Winsorized moments, then give outlying features fewer prior degrees of freedom."""
    variances = floor_variances(variances, 1e-12)
    plain = moment_prior(variances, df, covariate)
    common_df = float(df.max())
    logged = np.log(_on_common_df(variances, df, plain))
    if covariate is None:
        centre = np.full(len(logged), stats.trim_mean(logged, _UPPER_TAIL))
    else:
        from phosphonorm._core.numerics.lowess import lowess

        order, centre = np.argsort(covariate, kind="stable"), np.empty(len(logged))
        centre[order] = lowess(covariate[order], logged[order], span=0.4)
    residuals = logged - centre
    winsorized = np.clip(residuals, *np.quantile(residuals, [_LOWER_TAIL, 1 - _UPPER_TAIL]))

    def misfit(share: float) -> float:
        return _winsorized_moments(common_df, _odds(share))[1] - winsorized.var(ddof=1)

    # The search runs on df / (1 + df), which is bounded.
    if misfit(1.0) >= 0:
        prior_df = np.inf
    elif plain.df == np.inf or misfit(lowest := float(plain.df / (1 + plain.df))) <= 0:
        prior_df = float(plain.df)
    else:
        prior_df = _odds(optimize.brentq(misfit, lowest, 1.0, xtol=1e-12))
    log_scale = centre + winsorized.mean() - _winsorized_moments(common_df, prior_df)[0]
    return Prior(
        np.exp(log_scale), _df_for_outliers(np.exp(logged - log_scale), common_df, prior_df)
    )


def _odds(share: float) -> float:
    return np.inf if share >= 1 - 1e-9 else share / (1 - share)


def _f(df: float | np.ndarray, prior_df: float) -> stats.rv_continuous:
    return stats.chi2(df, scale=1 / df) if np.isinf(prior_df) else stats.f(df, prior_df)


def _on_common_df(variances: np.ndarray, df: np.ndarray, prior: Prior) -> np.ndarray:
    """Move each variance to the same quantile of the F distribution with the largest df."""
    if df.min() == df.max():
        return variances
    own, common = _f(df, float(prior.df)), _f(df.max(), float(prior.df))
    ratios = variances / prior.variance
    lower, upper = (np.maximum(tail(ratios), 1e-300) for tail in (own.cdf, own.sf))
    moved = np.where(upper < lower, common.isf(upper), common.ppf(lower)) * prior.variance
    return np.where((df < df.max()) & np.isfinite(moved), moved, variances)


def _winsorized_moments(df: float, prior_df: float) -> tuple[float, float]:
    """Mean and variance of Winsorized log F, by Gauss-Legendre quadrature between the limits."""
    distribution = _f(df, prior_df)
    limits = np.log(distribution.ppf([_LOWER_TAIL, 1 - _UPPER_TAIL]))
    half_width = (limits[1] - limits[0]) / 2
    inner = limits.mean() + half_width * _NODES
    points = np.r_[inner, limits]
    masses = np.r_[
        half_width * _WEIGHTS * distribution.pdf(np.exp(inner)) * np.exp(inner),
        _LOWER_TAIL,
        _UPPER_TAIL,
    ]
    mean = masses @ points
    return float(mean), float(masses @ (points - mean) ** 2)


def _df_for_outliers(ratios: np.ndarray, df: float, prior_df: float) -> np.ndarray:
    """Mix the prior df with that of an outlier, by each feature's chance of being none."""
    order = np.argsort(-ratios, kind="stable")
    tails = _f(df, prior_df).sf(ratios[order])
    expected = (len(ratios) - stats.rankdata(ratios[order]) + 0.5) / len(ratios)
    ordinary = np.minimum(tails / expected, 1.0)
    shrunk = np.empty(len(ratios))
    if np.isinf(prior_df):
        shrunk[order] = np.maximum.accumulate(
            np.where(ordinary < 1, ordinary * len(ratios) * df, np.inf)
        )
        return shrunk
    mixed = ordinary * prior_df + (1 - ordinary) * _outlier_df(ratios.max(), df, prior_df)
    # More extreme features must never get more df: level the head, then forbid decreases.
    running = np.cumsum(mixed) / np.arange(1, len(mixed) + 1)
    mixed[: running.argmin() + 1] = running.min()
    shrunk[order] = np.maximum.accumulate(mixed)
    return shrunk


def _outlier_df(largest: float, df: float, prior_df: float) -> float:
    """The df that puts the largest ratio near the median, after limma's two fixed-point steps."""
    for _ in range(2):
        log_tail = _f(df, prior_df).logsf(largest)
        if not np.isfinite(log_tail):
            return 0.0
        prior_df *= np.log(0.5) / log_tail
    return prior_df
