"""The test of a time course or dose series."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.experiment.conditions import Conditions, GroupBy
from phosphonorm._core.experiment.contrasts import Contrast, all_pairs
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.runtime.messages import check_number, warn
from phosphonorm.stats._curves import MOST_POINTS, common_curve, spline_df, starts
from phosphonorm.stats._design import require_estimable
from phosphonorm.stats._estimates import Account, Estimates
from phosphonorm.stats._model import Assumptions, Model, design_of
from phosphonorm.stats._overall import f_columns, f_test, with_bounds
from phosphonorm.stats._table import tidy


def series_test(
    adata: AnnData,
    along: str,
    groupby: GroupBy = "condition",
    *,
    paired_by: str | None = None,
    covariates: Sequence[str] | None = None,
    replicate_key: str | None = None,
    batch_key: str | None = None,
    bridge_key: str | None = None,
    trend: bool = False,
    robust: bool = False,
    variances: str = "pooled",
    margin: float = 0.0,
    gaps: str = "ignore",
    global_shift: str = "known",
    alpha: float = 0.05,
    scale: str = "auto",
    layer: str | None = None,
) -> pd.DataFrame:
    """Test whether each feature changes over time or dose, and whether groups differ in that.

    It is the moderated F of a natural spline against a constant, and needs no replicates. The
    spline runs over the ranks of the values of ``along``, with evenly spaced knots. With
    replicates it passes through the means of up to 12 points. Without, it has one degree of freedom
    for every three samples of a course, and at most 5.

    Parameters
    ----------
    adata : AnnData
        Normalized data.
    along : str
        The ``obs`` column of times or doses, as numbers.
    groupby : str or sequence of str, default="condition"
        The columns of groups, each of which gets a course of its own. A column that is absent or
        only names the times makes no groups, and neither does ``along`` itself. A group that has
        only the lowest value, such as unstimulated cells, is the start of those that lack it.
    paired_by, covariates, replicate_key, batch_key, bridge_key, trend, robust
        As for :func:`differential_abundance`.
    variances, margin, gaps, global_shift, alpha, scale, layer
        Likewise.

    Returns
    -------
    pandas.DataFrame
        One row per feature: ``feature``, ``F``, ``p_value``, ``p_adjusted`` and ``significant``
        for a change in any course. ``largest_log2fc`` is the largest change from the start,
        ``largest_at`` the time or dose there, and ``direction`` "up" or "down". With groups,
        ``largest_in`` names the group, and ``difference_F``, ``difference_p_value``,
        ``difference_p_adjusted`` and ``difference_significant`` test whether the courses differ in
        shape. With ``gaps="model"``, ``bound`` says where the largest change is only a bound.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> panel = pn.LoadingControlNormalizer().fit_transform(pn.datasets.simulate_rppa())
    >>> panel.obs["minutes"] = panel.obs["condition"].map({"ctrl": 0, "treated": 10})
    >>> series_test(panel, along="minutes")["largest_at"].unique().tolist()
    [10.0]
    """
    check_number("alpha", alpha, 0, 1, above=True)
    assumptions = Assumptions(trend, robust, variances, margin, gaps, global_shift)
    experiment = Experiment.stated(
        design_of(adata),
        groupby,
        along=along or "",
        paired_by=paired_by,
        covariates=covariates,
        replicate_key=replicate_key,
        batch_key=batch_key,
        bridge_key=bridge_key,
    )
    model = Model.build(adata, experiment, assumptions, scale=scale, layer=layer)
    return series_table(model, alpha)[0]


def series_table(model: Model, alpha: float) -> tuple[pd.DataFrame, Account]:
    conditions = model.experiment.conditions
    assert conditions.positions is not None
    later = np.flatnonzero(conditions.baselines != np.arange(len(conditions.names)))
    changes = [
        Contrast.between(conditions.names, at, conditions.baselines[at]) for at in later.tolist()
    ]
    if not model.design.estimable(changes).any():
        require_estimable(model.design, changes)
    points, groups = _points(conditions), np.array(conditions.groups, dtype=object)[later]
    pairs = all_pairs(conditions.names, points)
    interactions = _interactions(conditions, [one for one in changes if one.treated in points])
    model = model.suited_to(changes)
    curve = model.as_curve.suited_to(changes)
    estimates = model.estimate(changes, [*interactions, *pairs])

    # A feature that lacks its start may still change, so the margin looks at every two points.
    within = [
        one
        for one in pairs
        if conditions.baselines[one.treated] == conditions.baselines[one.control]
    ]
    null = starts(conditions)
    f, p_values = f_test(curve, null, points, _largest(model.estimate(within)))
    columns = f_columns(f, with_bounds(p_values, estimates), alpha)

    log2fc, bounds = estimates.log2fc, estimates.bounds
    if bounds is not None:
        log2fc = np.where(bounds.side != "", bounds.log2fc, log2fc)
    at = np.nan_to_num(np.abs(log2fc), nan=-1).argmax(axis=0), np.arange(log2fc.shape[1])
    largest, is_known = log2fc[at], ~np.isnan(log2fc[at])
    columns |= {
        "direction": np.select([largest > 0, largest < 0], ["up", "down"], "").astype(object),
        "largest_log2fc": largest,
        "largest_at": np.where(is_known, conditions.positions[later][at[0]], np.nan),
    }
    if bounds is not None:
        columns["bound"] = bounds.side[at]
    if len(set(groups)) > 1:
        columns["largest_in"] = np.where(is_known, groups[at[0]], "")
        null = np.hstack([null, common_curve(conditions, spline_df(model.experiment))])
        apart = model.estimate(interactions) if interactions else None
        f, p_values = f_test(
            curve, null, points, np.array(np.inf) if apart is None else _largest(apart)
        )
        p_values = p_values if apart is None else with_bounds(p_values, apart)
        columns |= f_columns(f, p_values, alpha, "difference_")
        if not interactions and np.isnan(p_values).all():
            warn(
                f"The groups share no value of {conditions.along!r} after their start, so their "
                "courses cannot be compared. If some values stand for one time or dose, write "
                "them alike."
            )
    return tidy(model.data, columns, 1), estimates.account._replace(
        spline_df=spline_df(model.experiment)
    )


def _points(conditions: Conditions) -> list[int]:
    """Enough of each course to pin down its spline, so that the pairs among them stay few."""
    groups, points = np.array(conditions.groups, dtype=object), []
    for group in dict.fromkeys(groups):
        course = np.flatnonzero(groups == group)
        spaced = np.linspace(0, len(course) - 1, min(len(course), MOST_POINTS)).round()
        points += course[spaced.astype(int)].tolist()
    return sorted(points)


def _interactions(conditions: Conditions, changes: list[Contrast]) -> list[Contrast]:
    """The difference between two courses' changes, wherever they share a point."""
    assert conditions.positions is not None
    return [
        Contrast("", tuple(np.subtract(first.weights, second.weights).tolist()), "")
        for first, second in combinations(changes, 2)
        if conditions.positions[first.treated] == conditions.positions[second.treated]
    ]


def _largest(estimates: Estimates) -> np.ndarray:
    """Infinite where there is none, so that the margin takes nothing away."""
    return np.nan_to_num(np.fmax.reduce(np.abs(estimates.log2fc)), nan=np.inf, posinf=np.inf)
