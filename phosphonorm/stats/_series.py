"""The test of a time course or dose series."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.experiment.conditions import Conditions, GroupBy
from phosphonorm._core.experiment.contrasts import Contrast, all_pairs
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.runtime.messages import check_number
from phosphonorm.stats._curves import common_curve, spline_df, starts
from phosphonorm.stats._design import require_estimable
from phosphonorm.stats._estimates import Account
from phosphonorm.stats._model import Assumptions, Model, design_of
from phosphonorm.stats._overall import f_columns, f_test, with_bounds
from phosphonorm.stats._table import tidy

_MOST_POINTS = 12  # of each course; they pin down a spline, and keep the pairs among them few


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
    spline runs over the ranks of the values of ``along``, with evenly spaced knots. It has up to 5
    degrees of freedom: fewer than there are values, and at most a third of a course's samples.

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
        for a change in any course. ``largest_log2fc`` is the curve's largest change from its start,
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
    model = Model.build(adata, experiment, assumptions, as_curve=True, scale=scale, layer=layer)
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
    points = _points(conditions)
    model = model.suited_to(changes)
    estimates = model.estimate(changes, all_pairs(conditions.names, points))
    groups = np.array(conditions.groups, dtype=object)[later]

    # A feature that lacks its start may still change, so the margin looks at every two points.
    null = starts(conditions)
    f, p_values = f_test(model, null, points, _largest_within(model, points))
    if model.assumptions.gaps != "ignore":
        p_values = with_bounds(p_values, estimates)
    columns = f_columns(f, p_values, alpha)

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
        apart = _largest_difference(estimates.log2fc, groups, conditions.positions[later])
        columns |= f_columns(*f_test(model, null, points, apart), alpha, "difference_")
    return tidy(model.data, columns, 1), estimates.account


def _points(conditions: Conditions) -> list[int]:
    groups, points = np.array(conditions.groups, dtype=object), []
    for group in dict.fromkeys(groups):
        course = np.flatnonzero(groups == group)
        spaced = np.linspace(0, len(course) - 1, min(len(course), _MOST_POINTS)).round()
        points += course[spaced.astype(int)].tolist()
    return sorted(points)


def _largest_within(model: Model, points: list[int]) -> np.ndarray | None:
    """The largest change between two points that share their start."""
    if not model.assumptions.margin:
        return None
    baselines = model.experiment.conditions.baselines
    pairs = all_pairs(model.design.conditions, points)
    within = [baselines[pair.treated] == baselines[pair.control] for pair in pairs]
    return np.fmax.reduce(np.abs(model.estimate(pairs).log2fc[within]))


def _largest_difference(
    changes: np.ndarray, groups: np.ndarray, positions: np.ndarray
) -> np.ndarray:
    """How far the difference between two courses moves. Infinite where they share no point."""
    largest = np.full(changes.shape[1], np.nan)
    for first, second in combinations(dict.fromkeys(groups), 2):
        ours, theirs = np.flatnonzero(groups == first), np.flatnonzero(groups == second)
        _, left, right = np.intersect1d(positions[ours], positions[theirs], return_indices=True)
        apart = changes[ours[left]] - changes[theirs[right]]
        width = np.fmax.reduce(apart, initial=0) - np.fmin.reduce(apart, initial=0)
        largest = np.fmax(largest, np.where(np.isnan(apart).all(axis=0), np.nan, width))
    return np.nan_to_num(largest, nan=np.inf)
