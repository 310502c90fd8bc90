"""How noisy each kind of run typically is, and which conditions are alike in that."""

from dataclasses import replace

import numpy as np
from scipy import special

from phosphonorm._core.numerics.summaries import divide, group_summary, nanmean
from phosphonorm.stats._design import Design
from phosphonorm.stats._linear import Fit
from phosphonorm.stats._strata import Block, Classes, Level, Precision, by_block, runs_per_sample

_FEWEST_FEATURES, _ENOUGH_FEATURES = 30, 2000  # to tell what is typical
_LEAST_SHARE = 1e-3  # keeps the weights finite where runs are copies of each other
_LEAST_RATIO, _STANDARD_ERRORS = 1.1, 4.0  # by which the variances of two classes differ
_TOLERATED_ERROR = 1.07  # in the variance of a contrast; it turns 5% of false positives into 5.8%
_REFITS = 3


def typical_precision(values: np.ndarray, design: Design, *, by_condition: bool) -> Precision:
    if values.shape[1] > _ENOUGH_FEATURES:
        by_level = np.argsort(nanmean(values, axis=0), kind="stable")
        values = values[:, by_level[:: values.shape[1] // _ENOUGH_FEATURES]]
    precision = Precision()
    if design.has_replicates or design.is_bridge.any():
        precision = _technical_shares(values, design)
    conditions = design.condition_of[design.first_runs]
    if by_condition:
        precision = _with_classes(values, design, precision, Level.SAMPLES, conditions)
    if design.subjects is not None and design.random:
        subjects = design.subjects[design.first_runs]
        share = _subject_share(values, design, precision, subjects)
        precision = replace(precision, subject_share=share)
        if by_condition:
            arms = _arms(subjects, conditions)
            precision = _with_classes(values, design, precision, Level.SUBJECTS, arms)
    return precision


def residual_fits(
    values: np.ndarray, design: Design, precision: Precision
) -> dict[Level, list[Fit]]:
    """Fit each stratum alone, and return what that leaves in each of its classes."""

    def left_over(block: Block) -> tuple[dict[Level, tuple[np.ndarray, np.ndarray]], np.ndarray]:
        return {level: stratum.residuals() for level, stratum in block.strata.items()}, block.means

    parts, means = zip(*by_block(left_over, values, design, precision), strict=True)
    levels, no_contrasts = np.concatenate(means), np.empty((0, values.shape[1]))
    fits = {}
    for level in parts[0]:
        squares, df = np.concatenate([part[level] for part in parts], axis=-1)
        # A feature seen only in the bridges has no level, and so no place on the variance trend.
        df = np.where(np.isnan(levels), 0, df)
        fits[level] = [
            Fit(no_contrasts, no_contrasts, *own, levels) for own in zip(squares, df, strict=True)
        ]
    return fits


def typical_variance(fit: Fit) -> float:
    """The geometric mean of the true variances; 0 if no feature has a residual."""
    usable = fit.variances > 1e-20
    if not usable.any():
        return 0.0
    half = fit.df[usable] / 2
    return float(np.exp(np.mean(np.log(fit.variances[usable] * half) - special.digamma(half))))


def pooled(fits: list[Fit], scales: np.ndarray | list[float]) -> Fit:
    """One fit for several, each in units of its scale."""
    squares = np.sum([fit.squares / scale for fit, scale in zip(fits, scales, strict=True)], axis=0)
    return fits[0]._replace(squares=squares, df=np.sum([fit.df for fit in fits], axis=0))


def _technical_shares(values: np.ndarray, design: Design) -> Precision:
    fits = residual_fits(values, design, Precision(technical_share=0.0))
    typical = dict.fromkeys(Level, 0.0) | {k: typical_variance(own[0]) for k, own in fits.items()}
    n_runs = runs_per_sample(values, design)[: len(design.first_runs)]
    averaged_away = 1 - np.mean(1 / n_runs[n_runs > 0]) if n_runs.any() else 0.0
    of_means = typical[Level.SAMPLES] or typical[Level.SUBJECTS]
    single_run = of_means + typical[Level.RUNS] * averaged_away

    def share(variance: float) -> float:
        if variance == 0 or single_run == 0:
            return 1.0
        return float(np.clip(variance / single_run, _LEAST_SHARE, 1.0))

    # Runs that never differ are copies, and add nothing to their sample.
    technical = share(typical[Level.RUNS]) if typical[Level.RUNS] else _LEAST_SHARE
    return Precision(technical, share(typical[Level.BRIDGES]))


def _subject_share(
    values: np.ndarray, design: Design, precision: Precision, subjects: np.ndarray
) -> float:
    """What the means of subjects scatter beyond the noise of their samples."""
    classes = precision.classes_of(Level.SAMPLES, len(subjects))
    n_runs = np.bincount(design.samples[~design.is_bridge])
    totals = np.bincount(subjects, precision.of_means(n_runs) / classes.scales[classes.of_row])
    share, noise = 0.0, float(np.mean(1 / totals))
    for _ in range(_REFITS):
        fits = residual_fits(values, design, replace(precision, subject_share=share))
        within = typical_variance(pooled(fits[Level.SAMPLES], classes.scales))
        ratio = typical_variance(fits[Level.SUBJECTS][0]) / within if within else 1.0
        share = float(np.clip((share + noise) * ratio - noise, 0, 1 / _LEAST_SHARE))
    return share


def _arms(subjects: np.ndarray, conditions: np.ndarray) -> np.ndarray:
    """Number the groups of subjects that no condition links."""
    from scipy.sparse.csgraph import connected_components

    has = np.zeros((subjects.max() + 1, conditions.max() + 1))
    has[subjects, conditions] = 1
    return connected_components(has @ has.T)[1]


def _with_classes(
    values: np.ndarray, design: Design, precision: Precision, level: Level, groups: np.ndarray
) -> Precision:
    """Give groups of rows a variance of their own where it clearly differs from the others'."""
    scales = np.ones(groups.max() + 1)
    if level is Level.SAMPLES and design.random:
        scales = _shares_in_pairs(values, design)
    for _ in range(_REFITS):  # batches and subjects carry a noisy group's error into the others
        trial = replace(precision, classes={**precision.classes, level: Classes(groups, scales)})
        fits = residual_fits(values, design, trial)[level]
        squares, df = np.array([(fit.squares, fit.df) for fit in fits]).transpose(1, 0, 2)
        scales, information = _relative_variances(squares, df, scales)
    class_of, class_scales = _merged(scales, information)
    if len(class_scales) < 2 or not _matters(
        class_scales[class_of], np.bincount(groups), information
    ):
        return precision
    classes = Classes(class_of[groups], class_scales)
    return replace(precision, classes={**precision.classes, level: classes})


def _shares_in_pairs(values: np.ndarray, design: Design) -> np.ndarray:
    """Each condition's relative variance, where its arm has only two and residuals cannot tell.

    A subject's mean follows the difference between its visits if the later one is the noisier.
    """
    assert design.subjects is not None
    subjects, conditions = (
        design.subjects[design.first_runs],
        design.condition_of[design.first_runs],
    )
    samples = group_summary(values, design.samples, nanmean)[: len(subjects)]
    scales, arms = np.ones(len(design.conditions)), _arms(subjects, conditions)[subjects]
    for arm in np.unique(arms):
        if len(pair := np.unique(conditions[arms == arm])) != 2:
            continue
        first, second = (np.flatnonzero(conditions == code) for code in pair)
        _, left, right = np.intersect1d(subjects[first], subjects[second], return_indices=True)
        before, after = samples[first[left]], samples[second[right]]
        means, changes = (
            own - nanmean(own, axis=0) for own in ((before + after) / 2, after - before)
        )
        squares = np.nansum(changes**2, axis=0)
        slopes = np.nansum(means * changes, axis=0)[squares > 1e-12] / squares[squares > 1e-12]
        if len(slopes) < _FEWEST_FEATURES:
            continue
        slope = np.median(slopes)
        error = np.pi / 2 * np.median(np.abs(slopes - slope)) / np.sqrt(len(slopes))
        if abs(slope) > _STANDARD_ERRORS * error:
            scales[pair] = 1 + 2 * np.clip(slope, -0.45, 0.45) * np.array([-1, 1])
    return scales


def _matters(scales: np.ndarray, sizes: np.ndarray, information: np.ndarray) -> bool:
    """Whether one pooled variance would misjudge the difference between any two groups.

    It does not for two groups of equal size, however much their variances differ.
    """
    first, second = np.triu_indices(len(sizes), 1)
    true = scales[first] / sizes[first] + scales[second] / sizes[second]
    assumed = np.average(scales, weights=information) * (1 / sizes[first] + 1 / sizes[second])
    return bool((np.abs(np.log(true / assumed)) > np.log(_TOLERATED_ERROR)).any())


def _relative_variances(
    squares: np.ndarray, df: np.ndarray, scales: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fit variance = the feature's own x the group's, and count the groups' degrees of freedom."""
    comparable = ((df > 0).sum(axis=0) > 1) & (squares.sum(axis=0) > 1e-20)
    squares, df = np.where(df > 0, squares, 0.0)[:, comparable], df[:, comparable]
    information = df.sum(axis=1)
    if not comparable.any():
        return scales, information
    for _ in range(30):
        of_features = (squares / scales[:, None]).sum(axis=0) / df.sum(axis=0)
        found = np.nan_to_num(divide((squares / of_features).sum(axis=1), information), nan=1.0)
        scales = np.maximum(found / np.average(found, weights=information), _LEAST_SHARE)
    return scales, information


def _merged(scales: np.ndarray, information: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each group's class, from the quietest up, and each class's scale.

    A group without replicates shows no variance, and joins the noisiest class.
    """
    members: list[list[int]] = []
    for group in (g for g in np.argsort(scales, kind="stable") if information[g] > 0):
        first = members[-1][0] if members else group
        error = np.sqrt(2 / information[group] + 2 / information[first])
        least = max(np.log(_LEAST_RATIO), _STANDARD_ERRORS * error)
        if not members or np.log(scales[group] / scales[first]) > least:
            members.append([])
        members[-1].append(group)
    class_of = np.full(len(scales), len(members) - 1)
    for number, own in enumerate(members):
        class_of[own] = number
    return class_of, np.array(
        [np.average(scales[own], weights=information[own]) for own in members]
    )
