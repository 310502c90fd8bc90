"""The test of a time course or dose series."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.experiment.conditions import Conditions, GroupBy
from phosphonorm._core.experiment.contrasts import Contrast, all_pairs
from phosphonorm._core.runtime.messages import check_number, warn
from phosphonorm.stats._build import require_estimable
from phosphonorm.stats._estimates import Account, Estimates
from phosphonorm.stats._model import Assumptions, Model, stated_model
from phosphonorm.stats._overall import combine_with_bounds, f_test
from phosphonorm.stats._results import f_test_columns, tidy_table
from phosphonorm.stats._splines import MAX_POINTS, baseline_indicators, common_spline, spline_df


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
    for every three samples of a course, and at most 5. The rest of the model is that of
    :func:`differential_abundance`, which explains the options in full.

    Parameters
    ----------
    adata : AnnData
        Normalized data.
    along : str
        The ``obs`` column of times or doses, as numbers.
    groupby : str, sequence of str or None, default="condition"
        The columns of groups, each of which gets a course of its own. A column that is absent or
        only names the times makes no groups, and neither does ``along`` itself. A group that has
        only the lowest value, such as unstimulated cells, is the start of those that lack it.
    paired_by : str, optional
        The ``obs`` column of subjects, pairs or blocks.
    covariates : sequence of str, optional
        ``obs`` columns to adjust for.
    replicate_key : str, optional
        The ``obs`` column that names the sample of each technical replicate.
    batch_key : str, optional
        The ``obs`` column of batches.
    bridge_key : str, optional
        The boolean ``obs`` column that marks bridges.
    trend : bool, default=False
        Let the prior variance depend on mean intensity.
    robust : bool, default=False
        Protect the prior from hypervariable features.
    variances : {"pooled", "by-condition"}, default="pooled"
        Whether clearly noisier or quieter conditions get a variance of their own.
    margin : float, default=0.0
        F counts only the part of the largest log2 fold change that lies beyond this.
    gaps : {"ignore", "model", "model-all"}, default="ignore"
        With a model of missing values, a feature's absence from a condition joins the p-value.
    global_shift : {"known", "estimated", "removed"}, default="known"
        How to treat a shift that all features share.
    alpha : float, default=0.05
        A significant feature has ``p_adjusted <= alpha``.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to test in place of ``X``.

    Returns
    -------
    pandas.DataFrame
        One row per feature: ``feature``, ``F``, ``p_value``, ``p_adjusted`` and ``significant``
        for a change in any course. ``largest_log2fc`` is the largest change from the start,
        ``largest_at`` the time or dose there, and ``direction`` "up" or "down". With groups,
        ``largest_in`` names the group, and ``difference_F``, ``difference_p_value``,
        ``difference_p_adjusted`` and ``difference_significant`` test whether the courses differ in
        shape. With ``gaps="model"``, ``bound`` says where the largest change is only a bound.

    See Also
    --------
    differential_abundance : Compare single points, or test a straight slope along a covariate.
    anova : Test conditions that have no order.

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
    model = stated_model(
        adata,
        groupby,
        assumptions,
        scale=scale,
        layer=layer,
        along=along or "",
        paired_by=paired_by,
        covariates=covariates,
        replicate_key=replicate_key,
        batch_key=batch_key,
        bridge_key=bridge_key,
    )
    return series_table(model, alpha)[0]


def series_table(model: Model, alpha: float) -> tuple[pd.DataFrame, Account]:
    conditions, df = model.experiment.conditions, spline_df(model.experiment)
    assert conditions.positions is not None
    baselines, later = conditions.baselines, np.flatnonzero(conditions.is_after_baseline)
    changes = [Contrast.between(conditions.names, code, baselines[code]) for code in later.tolist()]
    if not model.design.estimable(changes).any():
        require_estimable(model.design, changes)
    points = _supporting_points(conditions)
    pairs = all_pairs(conditions.names, points)
    interactions = _interactions(conditions, [one for one in changes if one.treated in points])
    model = model.suited_to(changes)
    spline_model = model.for_series_test.suited_to(changes)
    estimates = model.estimate(changes, prefetch=[*interactions, *pairs])

    # A feature that lacks its baseline may still change, so the margin looks at every two points.
    within_courses = [one for one in pairs if baselines[one.treated] == baselines[one.control]]
    flat_courses = baseline_indicators(conditions)
    f, p_values = f_test(
        spline_model, flat_courses, points, _largest(model.estimate(within_courses))
    )
    columns = f_test_columns(f, combine_with_bounds(p_values, estimates), alpha)

    rows, largest = _largest_changes(estimates)
    is_known = np.abs(largest) > 0  # a bound of 0 names no point
    columns |= {
        "direction": np.select([largest > 0, largest < 0], ["up", "down"], "").astype(object),
        "largest_log2fc": largest,
        "largest_at": np.where(is_known, conditions.positions[later][rows], np.nan),
    }
    if estimates.bounds is not None:
        columns["bound"] = estimates.bounds.side[rows, np.arange(len(rows))]
    if len(set(conditions.groups[later])) > 1:
        columns["largest_in"] = np.where(is_known, conditions.groups[later][rows], "")
        parallel_courses = np.hstack([flat_courses, common_spline(conditions, df)])
        if interactions:
            differences = model.estimate(interactions)
            f, p_values = f_test(spline_model, parallel_courses, points, _largest(differences))
            p_values = combine_with_bounds(p_values, differences)
        else:
            f, p_values = f_test(spline_model, parallel_courses, points, np.array(np.inf))
        columns |= f_test_columns(f, p_values, alpha, "difference_")
        if not interactions and np.isnan(p_values).all():
            warn(
                f"The groups share no value of {conditions.along!r} after their start, so their "
                "courses cannot be compared. If some values stand for one time or dose, write "
                "them alike."
            )
    return tidy_table(model.data, columns), estimates.account._replace(spline_df=df)


def _supporting_points(conditions: Conditions) -> list[int]:
    """Enough of each course to determine its spline, so that the pairs among them stay few."""
    points = []
    for group in pd.unique(conditions.groups):
        course = np.flatnonzero(conditions.groups == group)
        spaced = np.linspace(0, len(course) - 1, min(len(course), MAX_POINTS)).round()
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
    """Each feature's largest size of a contrast; infinite if none, so that no margin applies."""
    return np.nan_to_num(np.fmax.reduce(np.abs(estimates.log2fc)), nan=np.inf, posinf=np.inf)


def _largest_changes(estimates: Estimates) -> tuple[np.ndarray, np.ndarray]:
    """Each feature's contrast with the largest change or bound, and that change."""
    log2fc, bounds = estimates.log2fc, estimates.bounds
    sizes = np.abs(log2fc)
    if bounds is not None:
        log2fc = np.where(bounds.side != "", bounds.log2fc, log2fc)
        # Of several bounds at 0, the one with the smallest p-value counts.
        sizes = np.where(log2fc == 0, -np.nan_to_num(bounds.p_value), np.abs(log2fc))
    rows = np.nan_to_num(sizes, nan=-np.inf).argmax(axis=0)
    return rows, log2fc[rows, np.arange(len(rows))]
