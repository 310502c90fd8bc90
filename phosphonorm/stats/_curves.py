"""The spline through the conditions of a series."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from phosphonorm._core.experiment.conditions import Conditions
from phosphonorm._core.experiment.contrasts import Contrast, weight_matrix
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.numerics.splines import natural_spline
from phosphonorm._core.numerics.summaries import group_summary, nanmean
from phosphonorm.stats._design import Design, build_design

# With replicates the curve follows every mean, so that a peak at one point is not taken for noise.
MOST_POINTS, _MOST_DF_OF_SINGLES = 12, 5


def design_for(experiment: Experiment, *, as_curve: bool = False) -> Design:
    """A series is a curve for its own test, and for its contrasts if most points are single."""
    conditions = experiment.conditions
    if conditions.along is None:
        return build_design(experiment)
    df = spline_df(experiment)
    if _is_replicated(experiment) and (not as_curve or df == _n_points(conditions) - 1):
        return build_design(experiment)  # a spline of that size passes through every mean
    return build_design(experiment, curve_cells(conditions, df))


def spline_df(experiment: Experiment) -> int:
    """As many as the points allow. Without replicates, each needs three of a course's samples."""
    conditions = experiment.conditions
    most = min(MOST_POINTS, _n_points(conditions)) - 1
    if _is_replicated(experiment):
        return most
    groups = np.array(conditions.groups, dtype=object)
    n_courses = len(set(groups[conditions.baselines != np.arange(len(groups))]))
    return max(
        1, min(most, _MOST_DF_OF_SINGLES, sum(experiment.sizes.values()) // max(n_courses, 1) // 3)
    )


def _is_replicated(experiment: Experiment) -> bool:
    return bool(np.median(list(experiment.sizes.values())) >= 2)


def _n_points(conditions: Conditions) -> int:
    return len(set(conditions.factors[conditions.along or ""]))


def common_curve(conditions: Conditions, df: int) -> np.ndarray:
    """Conditions x ``df``: a natural spline that is 0 at the start of each course.

    It runs over the ranks of the times or doses, since these are often spaced by factors and
    include 0. Its knots are evenly spaced.
    """
    ranks = _ranks(conditions)
    if df >= _n_points(conditions) - 1:  # any spacing gives a curve through every point
        ranks = np.unique(ranks, return_inverse=True)[1].astype(float)
    basis = natural_spline(ranks, np.linspace(0, ranks.max(), df + 1))[:, 1:]
    basis = np.linalg.qr(basis - basis.mean(axis=0))[0] * np.sqrt(len(basis))  # for precision
    return basis - basis[conditions.baselines]


def _ranks(conditions: Conditions) -> np.ndarray:
    """Each condition's rank. Courses with times of their own each give theirs, which are averaged.

    Ranked together, 30 and 31 minutes would lie a whole step apart, and one curve would look like two.
    """
    assert conditions.positions is not None
    positions, groups = conditions.positions, np.array(conditions.groups, dtype=object)
    firsts = positions[conditions.baselines]
    grids = {frozenset([*positions[groups == own], *firsts[groups == own]]) for own in set(groups)}
    values, together = np.unique(positions, return_inverse=True)
    steps = []
    for grid in sorted(sorted(own) for own in grids if not any(own < other for other in grids)):
        own = np.diff(np.interp(values, grid, np.arange(len(grid))))
        steps.append(np.where(own > 0, own, np.nan))  # a course says nothing beyond its ends
    return np.r_[0, np.nan_to_num(nanmean(np.array(steps), axis=0), nan=1.0).cumsum()][together]


def starts(conditions: Conditions) -> np.ndarray:
    """Conditions x starts: 1 where the condition's course begins there."""
    codes = pd.factorize(conditions.baselines)[0]
    return np.eye(codes.max() + 1)[codes]


def curve_cells(conditions: Conditions, df: int) -> np.ndarray:
    """A level for each start, and a spline for each course."""
    groups, curve = np.array(conditions.groups, dtype=object), common_curve(conditions, df)
    own = [np.where((groups == group)[:, None], curve, 0.0) for group in dict.fromkeys(groups)]
    return np.hstack([starts(conditions), *map(_independent, own)])


def _independent(curve: np.ndarray) -> np.ndarray:
    """Orthogonal columns that give the same curves at one course's points.

    A course may have fewer points than the spline has columns, or cover only a part of it. A fit
    cannot tell such nearly redundant columns from rounding error.
    """
    is_point = np.abs(curve).max(axis=1) > 1e-9
    if not is_point.any():
        return curve[:, :0]
    directions, sizes, _ = np.linalg.svd(curve[is_point], full_matrices=False)
    rank = (sizes > 1e-8 * sizes[0]).sum()
    if rank == is_point.sum():  # the curve passes through every point
        return np.eye(len(curve))[:, is_point]
    columns = np.zeros((len(curve), rank))
    columns[is_point] = directions[:, :rank] * np.sqrt(is_point.sum())
    return columns


def beyond_measured(
    values: np.ndarray, design: Design, conditions: Conditions, contrasts: Sequence[Contrast]
) -> np.ndarray:
    """Contrasts x features: a curve may pass over a missing point, but not beyond the last one."""
    present = group_summary(~np.isnan(values[~design.is_bridge]), design.condition_of, np.any)
    groups, inside = np.array(conditions.groups, dtype=object), present.copy()
    for group in dict.fromkeys(groups):
        course = np.flatnonzero(groups == group)
        course = np.r_[conditions.baselines[course[0]], course]
        after_first = np.logical_or.accumulate(present[course])
        before_last = np.logical_or.accumulate(present[course[::-1]])[::-1]
        inside[course] |= after_first & before_last
    return np.abs(weight_matrix(contrasts)) @ ~inside > 0
