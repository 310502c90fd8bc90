"""q-values under a normal null fitted to the statistics (Strimmer 2008, BMC Bioinformatics 9:303)."""

import numpy as np
from scipy import optimize, special

from phosphonorm._core.runtime.messages import warn

_ENOUGH_TESTS = 200
_GRID = np.arange(0, 0.91, 0.05)


def q_values(statistics: np.ndarray, margins: np.ndarray) -> np.ndarray:
    """Tail-area false discovery rates; NaN stays NaN.

    ``margins`` are those of the threshold test, in the units of the statistics. They play no part
    in fitting the null.
    """
    tested = ~np.isnan(statistics)
    sizes = np.abs(statistics[tested])
    if len(sizes) < 10 or np.quantile(sizes, 0.5) == 0:
        raise ValueError(
            "fdr='fdrtool' needs at least 10 tests, most with a fold change other than 0. Use "
            "fdr='bh'."
        )
    if len(sizes) < _ENOUGH_TESTS:
        warn(
            f"fdr='fdrtool' fits its null to only {len(sizes)} tests, which is unreliable. Prefer "
            "fdr='bh'."
        )
    if abs(np.mean(np.sign(statistics[tested]))) > 0.6:
        warn(
            "Most features move one way, but fdr='fdrtool' assumes a null centred on zero. Use fdr='bh'."
        )
    cutoff = _null_cutoff(statistics[tested])
    sd = _truncated_sd(sizes[sizes <= cutoff], cutoff)
    null_share = min(1.0, np.mean(sizes <= cutoff) / special.erf(cutoff / sd / np.sqrt(2)))
    allowed = margins[tested]
    p_values = special.ndtr((allowed - sizes) / sd) + special.ndtr((-allowed - sizes) / sd)
    result = np.full(len(statistics), np.nan)
    result[tested] = np.minimum(null_share * p_values / _concave_cdf(p_values, null_share), 1.0)
    return result


def _null_cutoff(statistics: np.ndarray) -> float:
    """The size below which a rough first fit finds hardly any real effect."""
    sd = np.subtract(*np.quantile(statistics, [0.75, 0.25])) / (2 * special.ndtri(0.75)) or np.std(
        statistics
    )
    p_values = 2 * special.ndtr(-np.abs(statistics) / sd)
    null_share = np.quantile(
        np.minimum([np.mean(p_values >= level) / (1 - level) for level in _GRID], 1.0), 0.1
    )

    def missed(size: float) -> float:
        """The false non-discovery rate among the statistics below a size."""
        p = 2 * special.ndtr(-size / sd)
        below = np.mean(p_values > p)
        return max(0.0, 1 - null_share * (1 - p) / below) if below else 0.0

    cutoff = np.quantile(np.abs(statistics), min(null_share, 0.99))
    while missed(0.9 * cutoff) < missed(cutoff):
        cutoff *= 0.9
    return float(cutoff)


def _truncated_sd(sizes: np.ndarray, cutoff: float) -> float:
    """The maximum-likelihood SD of a centred normal seen only within the cutoff."""
    second_moment = np.mean(sizes**2)

    def cost(log_sd: float) -> float:
        sd = np.exp(log_sd)
        return log_sd + second_moment / (2 * sd**2) + np.log(special.erf(cutoff / sd / np.sqrt(2)))

    start = np.log(second_moment) / 2
    return float(
        np.exp(
            optimize.minimize_scalar(
                cost, bounds=(start - 1, start + 3), options={"xatol": 1e-10}
            ).x
        )
    )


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
