"""q-values under a normal null fitted to the statistics (Strimmer 2008, BMC Bioinformatics 9:303)."""

from typing import Any

import numpy as np
from scipy import optimize, special

from phosphonorm._core.runtime.messages import warn
from phosphonorm._core.runtime.notices import Notice, Setting

# No null is fitted to fewer tests than the first, and R's fdrtool warns below the second.
_MIN_TESTS, _ENOUGH_TESTS = 10, 200
# The mean sign of the statistics above which four in five move one way.
_MAX_MEAN_SIGN = 0.6
# fdrtool's: the p-values above which Storey's estimate of the null share is taken.
_STOREY_LEVELS = np.arange(0, 0.91, 0.05)
_SETTINGS: dict[str, Any] = {"fdrtool": Setting("fdr", "fdrtool"), "bh": Setting("fdr", "bh")}


def q_values(statistics: np.ndarray, margins: np.ndarray) -> np.ndarray:
    """Tail-area false discovery rates, η p / F(p), of shape (n_tests,).

    η is the share of null features, p the p-value under the fitted null, and F the distribution of
    all p-values. ``margins`` are those of the threshold test, in the units of the statistics. They
    play no part in fitting the null.
    """
    sizes = np.abs(statistics)
    if len(sizes) < _MIN_TESTS or np.median(sizes) == 0:
        template = "{fdrtool} needs at least {count} tests, most with a fold change other than 0. Use {bh}."
        raise ValueError(Notice(template, count=_MIN_TESTS, **_SETTINGS))
    if len(sizes) < _ENOUGH_TESTS:
        template = (
            "{fdrtool} fits its null to only {count} tests, which is unreliable. Prefer {bh}."
        )
        warn(Notice(template, count=len(sizes), **_SETTINGS))
    if abs(np.mean(np.sign(statistics))) > _MAX_MEAN_SIGN:
        template = (
            "Most features move one way, but {fdrtool} assumes a null centred on zero. Use {bh}."
        )
        warn(Notice(template, **_SETTINGS))
    cutoff = _null_cutoff(statistics)
    sd = truncated_sd(sizes[sizes <= cutoff], cutoff)
    null_share = min(1.0, np.mean(sizes <= cutoff) / special.erf(cutoff / sd / np.sqrt(2)))
    p_values = special.ndtr((margins - sizes) / sd) + special.ndtr((-margins - sizes) / sd)
    return np.minimum(null_share * p_values / _concave_cdf(p_values, null_share), 1.0)


def _null_cutoff(statistics: np.ndarray) -> float:
    """The size below which a rough first fit finds hardly any real effect.

    The rough null takes its SD from the quartiles. The cutoff falls by a tenth at a time, for as long
    as that lowers the false non-discovery rate.
    """
    upper, lower = np.quantile(statistics, [0.75, 0.25])
    sd = (upper - lower) / (2 * special.ndtri(0.75)) or np.std(statistics)
    p_values = 2 * special.ndtr(-np.abs(statistics) / sd)
    storey_estimates = [np.mean(p_values >= level) / (1 - level) for level in _STOREY_LEVELS]
    null_share = np.quantile(np.minimum(storey_estimates, 1.0), 0.1)

    def false_non_discovery_rate(size: float) -> float:
        p = 2 * special.ndtr(-size / sd)
        share_below = np.mean(p_values > p)
        return max(0.0, 1 - null_share * (1 - p) / share_below) if share_below else 0.0

    cutoff = np.quantile(np.abs(statistics), min(null_share, 0.99))
    while false_non_discovery_rate(0.9 * cutoff) < false_non_discovery_rate(cutoff):
        cutoff *= 0.9
    return float(cutoff)


def truncated_sd(sizes: np.ndarray, cutoff: float) -> float:
    """The maximum-likelihood SD of a centred normal seen only within the cutoff."""
    second_moment = np.mean(sizes**2)

    def negative_log_likelihood(log_sd: float) -> float:
        sd = np.exp(log_sd)
        return log_sd + second_moment / (2 * sd**2) + np.log(special.erf(cutoff / sd / np.sqrt(2)))

    start = np.log(second_moment) / 2
    optimum = optimize.minimize_scalar(
        negative_log_likelihood, bounds=(start - 1, start + 3), options={"xatol": 1e-10}
    )
    return float(np.exp(optimum.x))


def _concave_cdf(p_values: np.ndarray, null_share: float) -> np.ndarray:
    """Grenander's estimate, with the empirical distribution held to what the null share allows."""
    points, counts = np.unique(np.r_[0.0, p_values, 1.0], return_counts=True)
    empirical = np.minimum((np.cumsum(counts) - 1) / len(p_values), 1.0)
    heights = np.clip(empirical, null_share * points, 1 - null_share * (1 - points))
    widths = np.maximum(np.diff(points), 1e-300)
    # The least concave majorant has the antitonic regression of the slopes as its slopes.
    slopes = optimize.isotonic_regression(
        np.diff(heights) / widths, weights=widths, increasing=False
    ).x
    majorant = heights[0] + np.r_[0.0, np.cumsum(slopes * widths)]
    return np.maximum(majorant[np.searchsorted(points, p_values)], 1e-300)
