"""The spline through the conditions of a time course or dose series."""

import numpy as np
import pandas as pd

from phosphonorm._core.experiment.conditions import Conditions
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.numerics.splines import natural_spline
from phosphonorm._core.numerics.summaries import nanmean

# With replicates the curve passes through every mean, so that a peak at one point is not taken for
# noise. Beyond this many points, further degrees of freedom would only dilute the F test.
MAX_POINTS = 12
# Without replicates, the residuals about the curve are the only measure of the noise. So the curve
# takes at most a third of a course's degrees of freedom, and no more than limma's guide suggests.
_SAMPLES_PER_DF, _MAX_DF_WITHOUT_REPLICATES = 3, 5


def spline_df(experiment: Experiment) -> int:
    """The degrees of freedom of each course's spline, without its intercept."""
    conditions = experiment.conditions
    max_df = min(MAX_POINTS, _n_points(conditions)) - 1
    if _is_replicated(experiment):
        return max_df
    n_courses = max(len(set(conditions.groups[conditions.is_after_baseline])), 1)
    affordable = sum(experiment.sizes.values()) // n_courses // _SAMPLES_PER_DF
    return max(1, min(max_df, _MAX_DF_WITHOUT_REPLICATES, affordable))


def spline_basis(experiment: Experiment, *, for_series_test: bool) -> np.ndarray | None:
    """An intercept for each baseline and a spline for each course: (n_conditions, n_columns).

    None where each condition keeps a mean of its own: outside a series, for the contrasts of a
    replicated one, and where the spline would pass through every mean anyway.
    """
    conditions = experiment.conditions
    if conditions.along is None:
        return None
    df = spline_df(experiment)
    if _is_replicated(experiment) and (not for_series_test or df == _n_points(conditions) - 1):
        return None
    spline = common_spline(conditions, df)
    by_course = [
        _orthogonal_columns(np.where((conditions.groups == group)[:, None], spline, 0.0))
        for group in pd.unique(conditions.groups)
    ]
    return np.hstack([baseline_indicators(conditions), *by_course])


def baseline_indicators(conditions: Conditions) -> np.ndarray:
    """Shape (n_conditions, n_baselines): 1 where the condition's course starts at that baseline."""
    codes = pd.factorize(conditions.baselines)[0]
    return np.eye(codes.max() + 1)[codes]


def common_spline(conditions: Conditions, df: int) -> np.ndarray:
    """A natural cubic spline that is 0 at the baseline of each course: (n_conditions, df).

    It runs over the ranks of the times or doses, since these are often spaced by factors and
    include 0. Its knots are evenly spaced.
    """
    ranks = _position_ranks(conditions)
    if df >= _n_points(conditions) - 1:  # any spacing gives a curve through every point
        ranks = np.unique(ranks, return_inverse=True)[1].astype(float)
    basis = natural_spline(ranks, np.linspace(0, ranks.max(), df + 1))[:, 1:]
    basis = np.linalg.qr(basis - basis.mean(axis=0))[0] * np.sqrt(len(basis))  # for precision
    return basis - basis[conditions.baselines]


def is_extrapolated(has_values: np.ndarray, conditions: Conditions) -> np.ndarray:
    """Whether a condition lies before the first or after the last of its course that has values.

    Both arrays have shape (n_conditions, n_features).
    """
    is_inside = has_values.copy()
    for group in pd.unique(conditions.groups):
        course = np.flatnonzero(conditions.groups == group)
        course = np.r_[conditions.baselines[course[0]], course]
        from_first = np.logical_or.accumulate(has_values[course])
        up_to_last = np.logical_or.accumulate(has_values[course[::-1]])[::-1]
        is_inside[course] |= from_first & up_to_last
    return ~is_inside


def _is_replicated(experiment: Experiment) -> bool:
    return bool(np.median(list(experiment.sizes.values())) >= 2)


def _n_points(conditions: Conditions) -> int:
    return len(set(conditions.factors[conditions.along or ""]))


def _position_ranks(conditions: Conditions) -> np.ndarray:
    """Each condition's rank by time or dose. Courses with their own times each give their ranks.

    The steps between ranks are then averaged. Ranked together, 30 and 31 minutes would lie a whole
    step apart, and one curve would look like two.
    """
    assert conditions.positions is not None
    positions, baselines = conditions.positions, conditions.positions[conditions.baselines]
    courses = (conditions.groups == group for group in pd.unique(conditions.groups))
    grids = {frozenset([*positions[course], *baselines[course]]) for course in courses}
    maximal_grids = [sorted(grid) for grid in grids if not any(grid < other for other in grids)]
    distinct, position_codes = np.unique(positions, return_inverse=True)
    steps = np.array(
        [np.diff(np.interp(distinct, grid, range(len(grid)))) for grid in sorted(maximal_grids)]
    )
    steps[steps <= 0] = np.nan  # a course says nothing beyond its ends
    mean_steps = np.nan_to_num(nanmean(steps, axis=0), nan=1.0)
    return np.r_[0, mean_steps.cumsum()][position_codes]


def _orthogonal_columns(spline: np.ndarray) -> np.ndarray:
    """Orthogonal columns that span the same curves at one course's points.

    A course may have fewer points than the spline has columns, or cover only a part of it. A fit
    cannot tell such nearly collinear columns from rounding error.
    """
    is_point = np.abs(spline).max(axis=1) > 1e-9
    if not is_point.any():
        return spline[:, :0]
    left_vectors, singular_values, _ = np.linalg.svd(spline[is_point], full_matrices=False)
    rank = (singular_values > 1e-8 * singular_values[0]).sum()
    if rank == is_point.sum():  # the curve passes through every point
        return np.eye(len(spline))[:, is_point]
    columns = np.zeros((len(spline), rank))
    columns[is_point] = left_vectors[:, :rank] * np.sqrt(is_point.sum())
    return columns
