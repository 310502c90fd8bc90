"""Estimating how noisy each kind of run typically is, and which conditions are alike in that."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phosphonorm._core.numerics.summaries import divide, nanmean
from phosphonorm.stats._design import LinearDesign, linked_groups
from phosphonorm.stats._linear import ZERO_VARIANCE, Residuals, feature_means
from phosphonorm.stats._moderation import unbiased_log_variances
from phosphonorm.stats._strata import Level, VarianceClasses, VarianceRatios, residuals_by_stratum

# This many features give a typical variance to about 2%, and more would only take time.
_ENOUGH_FEATURES = 2000
# With fewer, the normal approximation to the error of a median does not hold.
_MIN_FEATURES = 30
# No variance is taken to be a smaller share of another, so that the weights stay finite where runs
# are copies of each other.
_MIN_RATIO = 1e-3
# Two groups get separate variances only if these differ by 10%, and by so many standard errors that
# no pair among dozens of conditions does so by chance.
_MIN_CLASS_RATIO, _MIN_Z = 1.1, 4.0
# Pooling may misjudge the variance of a contrast by this factor, which turns 5% of false positives
# into 5.8%.
_TOLERATED_VARIANCE_ERROR = 1.07
# Of the two conditions of an arm, each keeps at least a tenth of their mean variance.
_MAX_PITMAN_SLOPE = 0.45
# Weights and residuals depend on each other, and settle within these rounds.
_N_REWEIGHTINGS, _N_SCALINGS = 3, 30


def estimate_ratios(
    values: np.ndarray, design: LinearDesign, *, by_condition: bool
) -> VarianceRatios:
    """Estimate them from ``values``, of shape (n_runs, n_features)."""
    if values.shape[1] > _ENOUGH_FEATURES:
        # Evenly over the intensities. Rounding keeps equal means equal, in any order of the runs.
        by_intensity = np.argsort(feature_means(values).round(9), kind="stable")
        values = values[:, by_intensity[:: values.shape[1] // _ENOUGH_FEATURES]]
    ratios = VarianceRatios()
    if design.has_technical_replicates or design.is_bridge.any():
        ratios = _technical_ratios(values, design)
    if by_condition:
        conditions = np.unique(design.sample_conditions, return_inverse=True)[1]
        scales = _paired_condition_scales(values, design, conditions)
        ratios = _with_classes(values, design, ratios, Level.SAMPLES, conditions, scales)
    if design.random_subjects:
        ratios = replace(ratios, subject=_subject_ratio(values, design, ratios))
        if by_condition:
            firsts = np.unique(design.sample_subjects, return_index=True)[1]
            arms = _arms(design)[firsts]
            ratios = _with_classes(
                values, design, ratios, Level.SUBJECTS, arms, np.ones(arms.max() + 1)
            )
    return ratios


def typical_variance(residuals: Residuals) -> float:
    """The geometric mean of the features' true variances; 0 if no feature has a residual."""
    varies = residuals.variances > ZERO_VARIANCE
    if not varies.any():
        return 0.0
    log_variances = unbiased_log_variances(residuals.variances[varies], residuals.df[varies])
    return float(np.exp(log_variances.mean()))


def pool(parts: Sequence[Residuals], scales: np.ndarray | None = None) -> Residuals:
    """Add up the residuals of several classes, each in units of its scale."""
    squares = np.array([part.sum_of_squares for part in parts])
    if scales is not None:
        squares /= scales[:, None]
    df = np.sum([part.df for part in parts], axis=0)
    return Residuals(squares.sum(axis=0), df, parts[0].means)


def _technical_ratios(values: np.ndarray, design: LinearDesign) -> VarianceRatios:
    """The variances of runs and of bridges, over that of a sample which is run once.

    The latter is var(sample means) + var(runs) mean(1 - 1/n), for samples with n runs. Both ratios
    are at most 1, since a sample has all the technical noise that a run or a bridge has.
    """
    residuals = residuals_by_stratum(values, design, VarianceRatios(technical=0.0))
    typical = dict.fromkeys(Level, 0.0)
    typical |= {level: typical_variance(classes[0]) for level, classes in residuals.items()}
    n_runs = design.samples.sums(~np.isnan(values))[: len(design.first_runs)]
    averaged_away = 1 - np.mean(1 / n_runs[n_runs > 0]) if n_runs.any() else 0.0
    of_sample_means = typical[Level.SAMPLES] or typical[Level.SUBJECTS]
    of_single_run = of_sample_means + typical[Level.RUNS] * averaged_away

    def ratio(variance: float) -> float:
        if variance == 0 or of_single_run == 0:
            return 1.0
        return float(np.clip(variance / of_single_run, _MIN_RATIO, 1.0))

    # Runs that never differ are copies, and add nothing to their sample.
    technical = ratio(typical[Level.RUNS]) if typical[Level.RUNS] else _MIN_RATIO
    return VarianceRatios(technical, ratio(typical[Level.BRIDGES]))


def _subject_ratio(values: np.ndarray, design: LinearDesign, ratios: VarianceRatios) -> float:
    """The variance between subjects over that within them, by fixed-point iteration.

    A subject's mean has the relative variance ratio + 1/w, for samples of total weight w. At the
    right ratio, the weighted residuals of both strata have the same typical variance.
    """
    classes = ratios.classes_of(Level.SAMPLES, len(design.first_runs))
    weights = ratios.sample_precisions(design.without_bridges.samples.sizes)
    totals = np.bincount(design.sample_subjects, weights / classes.scales[classes.class_of])
    ratio, from_samples = 0.0, float(np.mean(1 / totals))
    for _ in range(_N_REWEIGHTINGS):
        residuals = residuals_by_stratum(values, design, replace(ratios, subject=ratio))
        within = typical_variance(pool(residuals[Level.SAMPLES], classes.scales))
        excess = typical_variance(residuals[Level.SUBJECTS][0]) / within if within else 1.0
        ratio = float(np.clip((ratio + from_samples) * excess - from_samples, 0, 1 / _MIN_RATIO))
    return ratio


def _arms(design: LinearDesign) -> np.ndarray:
    """Each sample's arm: the group of subjects that shared conditions link."""
    return linked_groups(design.sample_subjects, design.sample_conditions)


def _with_classes(
    values: np.ndarray,
    design: LinearDesign,
    ratios: VarianceRatios,
    level: Level,
    group_of: np.ndarray,
    scales: np.ndarray,
) -> VarianceRatios:
    """Give groups of a stratum's rows their own variance, where it clearly differs from the rest.

    ``group_of`` has shape (n_rows,), and ``scales`` holds each group's starting value.
    """

    def with_level(classes: VarianceClasses) -> VarianceRatios:
        return replace(ratios, classes={**ratios.classes, level: classes})

    for _ in range(_N_REWEIGHTINGS):  # batches and subjects carry a noisy group's error to others
        trial = with_level(VarianceClasses(group_of, scales))
        scales, group_df = _group_scales(residuals_by_stratum(values, design, trial)[level], scales)
    class_of_group, class_scales = _merge_groups(scales, group_df)
    if len(class_scales) < 2 or not _pooling_misleads(
        class_scales[class_of_group], np.bincount(group_of), group_df
    ):
        return ratios
    return with_level(VarianceClasses(class_of_group[group_of], class_scales))


def _paired_condition_scales(
    values: np.ndarray, design: LinearDesign, conditions: np.ndarray
) -> np.ndarray:
    """Each condition's relative variance, where its arm has only two and residuals cannot tell.

    As in the Pitman-Morgan test, a subject's mean has the slope b = (v2 - v1) / 2(v1 + v2) on the
    difference between its two samples. So v1 and v2 are as 1 - 2b to 1 + 2b.
    """
    scales = np.ones(conditions.max() + 1)
    if not design.random_subjects:
        return scales
    samples, subjects, arms = design.samples.nanmeans(values), design.sample_subjects, _arms(design)
    cells = subjects * len(scales) + conditions
    is_only_one = np.bincount(cells)[cells] == 1  # of its subject in its condition
    for arm in np.unique(arms):
        if len(pair := np.unique(conditions[arms == arm])) != 2:
            continue
        first, second = (np.flatnonzero((conditions == code) & is_only_one) for code in pair)
        _, left, right = np.intersect1d(subjects[first], subjects[second], return_indices=True)
        before, after = samples[first[left]], samples[second[right]]
        means, changes = (before + after) / 2, after - before
        means, changes = means - nanmean(means, axis=0), changes - nanmean(changes, axis=0)
        squares, products = np.nansum(changes**2, axis=0), np.nansum(means * changes, axis=0)
        slopes = products[squares > 1e-12] / squares[squares > 1e-12]
        if len(slopes) < _MIN_FEATURES:
            continue
        slope = np.median(slopes)
        # Of a median, taking the slopes as Cauchy: π/2 MAD / √n.
        standard_error = np.pi / 2 * np.median(np.abs(slopes - slope)) / np.sqrt(len(slopes))
        if abs(slope) > _MIN_Z * standard_error:
            slope = np.clip(slope, -_MAX_PITMAN_SLOPE, _MAX_PITMAN_SLOPE)
            scales[pair] = 1 - 2 * slope, 1 + 2 * slope
    return scales


def _pooling_misleads(scales: np.ndarray, sizes: np.ndarray, group_df: np.ndarray) -> bool:
    """Whether one pooled variance would misjudge v1/n1 + v2/n2 for any two groups.

    It does not for two groups of equal size, however much their variances differ.
    """
    first, second = np.triu_indices(len(sizes), 1)
    true = scales[first] / sizes[first] + scales[second] / sizes[second]
    assumed = np.average(scales, weights=group_df) * (1 / sizes[first] + 1 / sizes[second])
    return bool((np.abs(np.log(true / assumed)) > np.log(_TOLERATED_VARIANCE_ERROR)).any())


def _group_scales(residuals: list[Residuals], scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fit variance = feature's variance x group's scale, by alternating their likelihood equations.

    Returns the scales, with a weighted mean of 1, and each group's total degrees of freedom.
    """
    squares = np.array([group.sum_of_squares for group in residuals])
    df = np.array([group.df for group in residuals])
    compares_groups = ((df > 0).sum(axis=0) > 1) & (squares.sum(axis=0) > ZERO_VARIANCE)
    squares, df = np.where(df > 0, squares, 0.0)[:, compares_groups], df[:, compares_groups]
    group_df = df.sum(axis=1)
    if not compares_groups.any():
        return scales, group_df
    for _ in range(_N_SCALINGS):
        feature_variances = (squares / scales[:, None]).sum(axis=0) / df.sum(axis=0)
        scales = np.nan_to_num(divide((squares / feature_variances).sum(axis=1), group_df), nan=1.0)
        scales = np.maximum(scales / np.average(scales, weights=group_df), _MIN_RATIO)
    return scales, group_df


def _merge_groups(scales: np.ndarray, group_df: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each group's class, from the quietest up, and each class's scale.

    A group opens a class if it is clearly noisier than the one that opened the last; log s² has the
    variance 2 / df. A group without replicates shows no variance, and joins the noisiest class.
    """
    classes: list[list[int]] = []
    for group in np.lexsort((-group_df, scales.round(9))):
        if group_df[group] == 0:
            continue
        opener = classes[-1][0] if classes else group
        standard_error = np.sqrt(2 / group_df[group] + 2 / group_df[opener])
        threshold = max(np.log(_MIN_CLASS_RATIO), _MIN_Z * standard_error)
        if not classes or np.log(scales[group] / scales[opener]) > threshold:
            classes.append([])
        classes[-1].append(group)
    class_of_group = np.full(len(scales), len(classes) - 1)
    for number, members in enumerate(classes):
        class_of_group[members] = number
    class_scales = [np.average(scales[members], weights=group_df[members]) for members in classes]
    return class_of_group, np.array(class_scales)
