"""Empirical Bayes variances (Smyth 2004, Stat Appl Genet Mol Biol 3:3)."""

from typing import NamedTuple

import numpy as np
from scipy import special

from phosphonorm.stats._linear import Fit
from phosphonorm.stats._prior import moment_prior


class Moderated(NamedTuple):
    variances: np.ndarray
    df: np.ndarray
    prior_df: np.ndarray


def moderate(
    fit: Fit, *, trend: bool, robust: bool, most_df: np.ndarray | float = np.inf
) -> Moderated:
    """``most_df`` limits how many degrees of freedom the prior may count for."""
    usable = fit.df > 0
    variances, df = fit.variances[usable], fit.df[usable]
    if not (variances > 1e-20).any():
        raise ValueError(
            "No feature varies between replicates, so there is no variance to test against. Check "
            "that the conditions have replicates with values, that none is a copy of another, "
            "and that more than one feature was normalized."
        )
    covariate = fit.means[usable] if trend else None
    if robust and len(variances) >= 10:  # with fewer, the Winsorized tail holds no feature
        # Imported here because scipy.stats is slow to load.
        from phosphonorm.stats._robust_prior import robust_prior

        prior = robust_prior(variances, df, covariate)
    else:
        prior = moment_prior(variances, df, covariate)

    # Features without replicates take the prior alone.
    prior_df = np.full(len(usable), np.max(prior.df))
    prior_df[usable] = prior.df
    prior_df = np.minimum(prior_df, most_df)
    prior_variance = np.full(len(usable), np.mean(prior.variance))
    if covariate is not None and np.ndim(prior.variance):
        order = np.argsort(covariate)
        prior_variance = np.exp(
            np.interp(fit.means, covariate[order], np.log(prior.variance)[order])
        )
    prior_variance[usable] = prior.variance
    squares = np.where(usable, fit.squares, 0.0)
    with np.errstate(invalid="ignore"):
        posterior = (squares + prior_df * prior_variance) / (fit.df + prior_df)
    posterior = np.where(np.isinf(prior_df), prior_variance, posterior)
    return Moderated(posterior, np.minimum(fit.df + prior_df, df.sum()), prior_df)


def moderate_beside(fit: Fit, others: Fit, *, trend: bool, robust: bool) -> Moderated:
    """Let the prior follow each feature's variance in the other runs, as far as the data bear out.

    Where the two go hand in hand, this is as sure as pooling them. Where they are unrelated, as
    the variances of samples and of QC pools may be, the other runs play no part.
    """
    usable = fit.variances > 1e-20
    if not (others.variances > 1e-20).any() or not usable.any():
        source = fit if usable.any() else others
        return moderate(source, trend=trend, robust=robust)
    beside = moderate(others, trend=trend, robust=robust)
    x = np.log(np.maximum(beside.variances, 1e-20))
    x -= x[usable].mean()
    half = fit.df[usable] / 2
    y = np.log(fit.variances[usable] * half) - special.digamma(half)
    weights = 1 / special.polygamma(1, half)
    spread = np.cov(x[usable], y, aweights=weights, ddof=0)
    slope = np.clip(spread[0, 1] / spread[0, 0], 0, 1) if spread[0, 0] > 1e-12 else 0.0
    scales = np.exp(slope * np.nan_to_num(x))
    own = moderate(
        fit._replace(squares=fit.squares / scales), trend=trend, robust=robust, most_df=beside.df
    )
    return own._replace(variances=own.variances * scales)
