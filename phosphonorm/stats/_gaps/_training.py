"""Whether there is a detection curve to learn, and the examples that it is learned from."""

import numpy as np
import pandas as pd

from phosphonorm._core.data.levels import has_levels
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.numerics.location import mode_of
from phosphonorm.stats._gaps._curve import DetectionExamples
from phosphonorm.stats._gaps._layout import Detections
from phosphonorm.stats._linear import missingness_patterns

# The time to fit the curve grows with the examples, and these fix its few parameters well enough.
_MAX_EXAMPLES = 6000
# No curve is learned from fewer features with gaps, or from fewer examples.
_MIN_EXAMPLES = 10
# Scattered gaps in less than this share of the features are accidents, and no sign of a limit.
_RARE_SHARE = 0.01
# Detection must rise with intensity: by a rank correlation of this size, and this many of its
# standard errors.
_MIN_CORRELATION, _MIN_Z = 0.05, 3.0
# A difference of this many standard errors is taken for a real change, which would pass for a
# difference in depth.
_CLEAR_CHANGE = 3.0
# The mode of the differences between two conditions needs this many features that both have.
_MIN_FEATURES_FOR_MODE = 20
# Levels closer than this (log2) differ by less than a step of the curve's grid.
_LEVEL_BIN = 0.2


def gaps_follow_intensity(detections: Detections) -> bool:
    """Whether the values are intensities, not ratios, and the low ones have more gaps."""
    if not _are_intensities(detections):
        return False
    n_detected = detections.counts.sum(axis=0)
    has_values = n_detected > 0
    # A condition that lacks a feature may have switched it off, whatever its level elsewhere.
    n_trials = (detections.trials * (detections.counts > 0)).sum(axis=0)
    rates = n_detected[has_values] / n_trials[has_values]
    if (rates < 1).sum() < _MIN_EXAMPLES or np.ptp(rates) == 0:
        return False
    ranks = pd.DataFrame({"level": detections.levels[has_values], "rate": rates}).rank()
    correlation = np.corrcoef(ranks["level"], ranks["rate"])[0, 1]
    return bool(correlation >= max(_MIN_CORRELATION, _MIN_Z / np.sqrt(len(rates))))


def has_only_absences(detections: Detections) -> bool:
    """Whether these are intensities, and hardly any is missing except from a whole condition."""
    counts = detections.counts
    has_scattered_gaps = ((counts > 0) & (counts < detections.trials)).any(axis=0)
    is_rare = has_scattered_gaps.sum() < min(_MIN_EXAMPLES, _RARE_SHARE * counts.shape[1])
    is_replicated = detections.layout.conditions.sizes.min() > 1
    return bool(is_rare and is_replicated and _are_intensities(detections))


def _are_intensities(detections: Detections) -> bool:
    return has_levels(Matrix(detections.source, "log2", pd.DataFrame(), pd.DataFrame()))


def bulk_shifts(detections: Detections) -> np.ndarray:
    """Each condition's most common log2 difference from the others, of shape (n_conditions,).

    A shift of all features comes from a reference or spike-in, which the instrument never saw. The
    gaps are read against the values without it.
    """
    coverage = detections.counts / detections.layout.conditions.sizes[:, None]
    deepest = int(coverage.sum(axis=1).round(6).argmax())
    is_in_most, reference = coverage > 0.5, detections.means[deepest]
    shifts = np.zeros(len(coverage))
    for condition, means in enumerate(detections.means):
        shared = is_in_most[condition] & is_in_most[deepest]
        if shared.sum() >= _MIN_FEATURES_FOR_MODE:
            # The abundant half is the part that the detection limit has not thinned.
            levels = (means + reference)[shared].round(9)
            differences = (means - reference)[shared].round(9)  # rounded data have ties
            shifts[condition] = mode_of(differences[levels >= np.median(levels)]).centre
    return shifts - shifts.mean()


def choose_examples(detections: Detections, variances: np.ndarray) -> DetectionExamples | None:
    """Pair each feature in each condition that has it in most samples with the other conditions.

    Where that gives too many, the partners take turns, and an even sample over the levels is kept.
    ``variances`` holds each feature's variance between samples.
    """
    conditions, counts, means = detections.layout.conditions, detections.counts, detections.means
    required = _required_counts(counts, conditions.sizes)
    home, feature = np.nonzero((counts >= required[:, None]) & np.isfinite(variances))
    # Rounding keeps equal means equal in any order of the runs, and of the features.
    by_level = np.lexsort((variances[feature].round(9), means[home, feature].round(9)))
    n_others = max(len(conditions) - 1, 1)  # a single condition is its own partner
    n_partners = min(max(_MAX_EXAMPLES // max(len(home), 1), 1), n_others)
    home, feature = (np.repeat(index[by_level], n_partners) for index in (home, feature))
    other = (home + 1 + np.arange(len(home)) % n_others) % len(conditions)

    n_home, n_other = counts[home, feature], np.maximum(counts[other, feature], 1)
    standard_errors = np.sqrt(variances[feature] * (1 / n_home + 1 / n_other))
    changes = np.abs(means[home, feature] - means[other, feature])
    is_changed = changes > _CLEAR_CHANGE * standard_errors
    kept = np.flatnonzero(~is_changed & (detections.trials[other, feature] > 0))
    if len(kept) < _MIN_EXAMPLES * n_partners:
        return None
    kept = kept[np.linspace(0, len(kept) - 1, min(len(kept), _MAX_EXAMPLES)).astype(int)]
    home, other, feature = home[kept], other[kept], feature[kept]
    is_involved = (conditions.codes == home[:, None]) | (conditions.codes == other[:, None])
    detected = detections.detected[:, feature].T & is_involved
    examples = DetectionExamples(
        levels=means[home, feature],
        level_variances=variances[feature] / counts[home, feature],
        home=home,
        other=other,
        detected=detected,
        missed=detections.informative[:, feature].T & is_involved & ~detected,
        required=required[home],
        weights=np.full(len(home), 1 / n_partners),
    )
    return _merge_alike(examples)


def _required_counts(counts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Most of each condition's samples, or more if the table was evidently filtered for more."""
    best_shares = (counts / sizes[:, None]).max(axis=0)
    filtered_for = np.ceil(best_shares[best_shares > 0].min() * sizes - 1e-9).astype(int)
    return np.maximum(sizes // 2 + 1, filtered_for)


def _merge_alike(examples: DetectionExamples) -> DetectionExamples:
    """Let one example stand for all with the same gaps and nearly the same level and error."""
    levels, variances = examples.levels, examples.level_variances
    keys = np.c_[
        missingness_patterns(np.hstack([examples.detected, examples.missed]).T)[1],
        examples.home,
        examples.other,
        (levels - levels.min() + 1e-9) // _LEVEL_BIN,  # rounded values may lie on a bin's edge
        np.sqrt(variances) // _LEVEL_BIN,
    ]
    _, firsts, bin_of, sizes = np.unique(
        keys, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    return DetectionExamples._make(field[firsts] for field in examples)._replace(
        levels=np.bincount(bin_of.ravel(), levels) / sizes,
        level_variances=np.bincount(bin_of.ravel(), variances) / sizes,
        weights=np.bincount(bin_of.ravel(), examples.weights),
    )
