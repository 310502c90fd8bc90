"""Features over time or dose."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.experiment.conditions import Conditions, GroupBy, number_text
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.runtime.messages import as_names, check_choice
from phosphonorm.plotting import _style as style
from phosphonorm.plotting._labels import feature_labels, spaced
from phosphonorm.plotting._numbers import (
    first_runs,
    group_means,
    has_repeated_measures,
    sample_means,
    within_subjects,
)

_DASHES = ("-", "--", ":", "-.")
_MOST_TICKS = 12


def courses(
    adata: AnnData,
    names: str | Sequence[str],
    along: str,
    groupby: GroupBy = "condition",
    *,
    spacing: str = "even",
    paired_by: str | None = None,
    replicate_key: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw features over time or dose: a point for each sample, and a line through the means.

    Colours tell the groups apart or, with several features, the features. Imputed values are open
    circles.

    Parameters
    ----------
    adata : AnnData
        Runs x features, on any scale.
    names : str or sequence of str
        The features.
    along : str
        The column of ``obs`` that holds the times or doses.
    groupby : str or sequence of str, default="condition"
        The groups, each of which gets a line, as for ``series_test``.
    spacing : {"even", "linear"}, default="even"
        "even" puts the times or doses one step apart, as in that test. "linear" draws them to scale.
    paired_by : str, optional
        The column of subjects. Their levels are taken out, so that the lines show the changes within
        subjects that a paired test sees, also where some lack a value.
    replicate_key : str, optional
        The column of ``obs`` that names each run's sample, or "none". The default is "sample" if
        there is one. A sample's runs are averaged, as in a test with this option.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    phosphonorm.stats.series_test : Which features change along the series.
    features : Values by condition.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data = pn.datasets.simulate_batches(n_features=100)
    >>> data.obs["minutes"] = [5 * (run % 4) for run in range(data.n_obs)]
    >>> ax = courses(data, data.var_names[0], "minutes")
    """
    check_choice("spacing", spacing, ("even", "linear"))
    data = unpack(adata)
    experiment = Experiment.stated(
        data.obs,
        groupby,
        along=along or "",
        paired_by=paired_by,
        replicate_key=style.replicate_column(data, replicate_key),
        bridge_key="is_bridge",
    )
    columns = data.locate(as_names(names, "names"), "names")
    chosen = within_subjects(sample_means(data.take_features(columns), experiment), experiment)
    conditions, condition_of = (
        experiment.conditions,
        experiment.condition_of[first_runs(experiment)],
    )
    labels = np.array(feature_labels(data.var), dtype=object)[columns]
    places, ticks = course_axis(conditions)
    if spacing == "linear":
        places = np.asarray(conditions.positions)
    values, lines = chosen.log2(), course_lines(conditions)
    imputed = np.zeros(values.shape, dtype=bool) if chosen.imputed is None else chosen.imputed
    means = group_means(values, condition_of)
    ax, keys, is_alone = style.axes(ax), [], chosen.n_features == 1
    for column, feature in enumerate(labels):
        for rank, (group, members) in enumerate(lines.items()):
            colour = style.colour(rank if is_alone else column)
            known = members[~np.isnan(means[members, column])]
            dashes = "-" if is_alone else _DASHES[rank % len(_DASHES)]
            (line,) = ax.plot(places[known], means[known, column], color=colour, ls=dashes)
            rows = np.isin(condition_of, members)
            look: dict[str, Any] = {"marker": style.MARKERS[rank % len(style.MARKERS)], "lw": 0.8}
            ax.scatter(
                places[condition_of[rows]],
                values[rows, column],
                s=16,
                fc=np.where(imputed[rows, column], "white", colour),
                ec=colour,
                alpha=0.6,
                **look,
            )
            words = [group] if is_alone else [feature, group]
            keys.append((line, ", ".join(style.plain(word, 22) for word in words if word)))
    if imputed.any():
        keys.append((Line2D([], [], marker="o", ls="", color=style.BLACK, mfc="white"), "imputed"))
    if spacing == "even":
        style.category_ticks(ax, [text for _, text in ticks], positions=[at for at, _ in ticks])
    adjusted = f"\n(adjusted for {paired_by})" if has_repeated_measures(experiment) else ""
    ax.set(xlabel=style.plain(along), ylabel=style.plain(f"log2 value{adjusted}"))
    style.set_title(ax, labels[0] if is_alone else "")
    style.legend(ax, [handle for handle, _ in keys], [label for _, label in keys])
    return ax


def course_lines(conditions: Conditions) -> dict[str, np.ndarray]:
    """The conditions that each group's line runs through. A shared start opens every line."""
    groups, starts = np.array(conditions.groups, dtype=object), conditions.baselines
    lines = {}
    for group in dict.fromkeys(groups):
        own = np.flatnonzero(groups == group)
        if len(own) > 1 or starts[own[0]] != own[0] or (starts == own[0]).sum() == 1:
            lines[group] = own if starts[own[0]] == own[0] else np.r_[starts[own[0]], own]
    return lines


def course_axis(conditions: Conditions) -> tuple[np.ndarray, list[tuple[float, str]]]:
    """Each condition's place when the times or doses lie one step apart, and the ticks."""
    values, places = np.unique(np.asarray(conditions.positions), return_inverse=True)
    shown = spaced(np.arange(len(values)), len(values) / _MOST_TICKS)
    return places.astype(float), [(at, number_text(values[at])) for at in shown]
