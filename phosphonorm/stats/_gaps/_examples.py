"""Whether there is a detection curve to learn, and what it is learned from."""

import numpy as np
import pandas as pd

from phosphonorm._core.data.levels import has_levels
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.numerics.modes import mode_of
from phosphonorm._core.numerics.summaries import nanmean
from phosphonorm.stats._gaps._curve import Examples
from phosphonorm.stats._gaps._layout import absent_from_block, group_counts, group_means
from phosphonorm.stats._linear import gap_patterns

_MOST_EXAMPLES = 6000
_FEWEST_WITH_GAPS, _RARE = 10, 0.01
_LEAST_CORRELATION, _LEAST_Z = 0.05, 3.0
_CLEAR_CHANGE = 3.0  # standard errors
_FEWEST_FOR_BULK = 20
_LEVEL_STEP = 0.2  # log2


def gaps_follow_intensity(values: np.ndarray, telling: np.ndarray, conditions: np.ndarray) -> bool:
    """Whether the values are intensities, not ratios, and the low ones have more gaps."""
    if not _are_intensities(values):
        return False
    seen = ~np.isnan(values)
    usable = seen.any(axis=0)
    # A condition that lacks a feature may have switched it off, whatever its level elsewhere.
    trials = (telling & ~absent_from_block(seen, conditions)).sum(axis=0)
    rates = seen.sum(axis=0)[usable] / trials[usable]
    if (rates < 1).sum() < _FEWEST_WITH_GAPS or np.ptp(rates) == 0:
        return False
    ranks = pd.DataFrame({"level": nanmean(values, axis=0)[usable], "rate": rates}).rank()
    correlation = np.corrcoef(ranks["level"], ranks["rate"])[0, 1]
    return bool(correlation >= max(_LEAST_CORRELATION, _LEAST_Z / np.sqrt(usable.sum())))


def has_only_absences(values: np.ndarray, telling: np.ndarray, conditions: np.ndarray) -> bool:
    """Whether these are intensities, and hardly any is missing except from a whole condition."""
    seen = ~np.isnan(values)
    scattered = telling & ~seen & ~absent_from_block(seen, conditions)
    is_rare = scattered.any(axis=0).sum() < min(_FEWEST_WITH_GAPS, _RARE * values.shape[1])
    return bool(is_rare and np.bincount(conditions).min() > 1 and _are_intensities(values))


def _are_intensities(values: np.ndarray) -> bool:
    return has_levels(Matrix(values, "log2", pd.DataFrame(), pd.DataFrame()))


def bulk_shifts(values: np.ndarray, conditions: np.ndarray) -> np.ndarray:
    """Each condition's most common log2 difference from the others.

    A shift of the whole bulk comes from a reference or spike-in, which the instrument never saw.
    The gaps are read against the values without it.
    """
    means = group_means(values, conditions)
    coverage = group_counts(~np.isnan(values), conditions) / np.bincount(conditions)[:, None]
    best = int(coverage.sum(axis=1).argmax())
    shifts = np.zeros(len(means))
    for code, mean in enumerate(means):
        shared = (coverage[code] > 0.5) & (coverage[best] > 0.5)
        if shared.sum() >= _FEWEST_FOR_BULK:
            # The abundant half is the part that the detection limit has not thinned.
            levels = (mean + means[best])[shared]
            shifts[code] = mode_of((mean - means[best])[shared][levels >= np.median(levels)]).centre
    return shifts - shifts.mean()


def choose_examples(
    values: np.ndarray, telling: np.ndarray, variances: np.ndarray, conditions: np.ndarray
) -> Examples | None:
    """An even sample over the levels, whatever the order of the features."""
    seen = ~np.isnan(values)
    sizes, counts = np.bincount(conditions), group_counts(seen, conditions)
    means = group_means(values, conditions)
    needed = _needed_counts(counts, sizes)
    home, feature = np.nonzero((counts >= needed[:, None]) & np.isfinite(variances))
    order = np.argsort(means[home, feature], kind="stable")
    home, feature = home[order], feature[order]
    other = (home + 1 + np.arange(len(home)) % (len(sizes) - 1)) % len(sizes)

    # A real change would pass for a difference in depth, or for scatter.
    errors = np.sqrt(
        variances[feature] * (1 / counts[home, feature] + 1 / np.maximum(counts[other, feature], 1))
    )
    changed = np.abs(means[home, feature] - means[other, feature]) > _CLEAR_CHANGE * errors
    kept = np.flatnonzero(~changed & (group_counts(telling, conditions)[other, feature] > 0))
    if len(kept) < _FEWEST_WITH_GAPS:
        return None
    kept = kept[np.linspace(0, len(kept) - 1, min(len(kept), _MOST_EXAMPLES)).astype(int)]
    home, other, feature = home[kept], other[kept], feature[kept]
    involved = (conditions == home[:, None]) | (conditions == other[:, None])
    return _pooled(
        Examples(
            means[home, feature],
            variances[feature] / counts[home, feature],
            home,
            other,
            seen[:, feature].T & involved,
            (telling & ~seen)[:, feature].T & involved,
            needed[home],
            np.ones(len(home)),
        )
    )


def _needed_counts(counts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Most of each condition's samples, or more if the table was evidently filtered for more."""
    best_shares = (counts / sizes[:, None]).max(axis=0)
    filtered_for = np.ceil(best_shares[best_shares > 0].min() * sizes - 1e-9).astype(int)
    return np.maximum(sizes // 2 + 1, filtered_for)


def _pooled(examples: Examples) -> Examples:
    """Let one example stand for all with the same gaps and nearly the same level and error."""
    levels, variances = examples.levels, examples.level_variances
    keys = np.c_[
        gap_patterns(np.hstack([examples.seen, examples.missed]).T)[1],
        examples.home,
        examples.other,
        (levels - levels.min()) // _LEVEL_STEP,
        np.sqrt(variances) // _LEVEL_STEP,
    ]
    _, firsts, pool, counts = np.unique(
        keys, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    return Examples(*(field[firsts] for field in examples))._replace(
        levels=np.bincount(pool.ravel(), levels) / counts,
        level_variances=np.bincount(pool.ravel(), variances) / counts,
        counts=counts.astype(float),
    )
