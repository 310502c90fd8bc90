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
from phosphonorm._core.numerics.summaries import group_summary, nanmean
from phosphonorm._core.runtime.messages import as_names, check_choice
from phosphonorm.plotting import _style as style
from phosphonorm.plotting._labels import spaced

_DASHES = ("-", "--", ":", "-.")
_MOST_TICKS = 12


def courses(
    adata: AnnData,
    names: str | Sequence[str],
    along: str,
    groupby: GroupBy = "condition",
    *,
    spacing: str = "even",
    ax: Axes | None = None,
) -> Axes:
    """Draw features over time or dose: a point for each sample, and a line through each group's means.

    ``along`` and ``groupby`` are those of ``series_test``. With ``spacing="even"`` the times or
    doses lie one step apart, as in that test; "linear" draws them to scale. Colours tell the
    groups apart or, with several features, the features. Imputed values are open circles.
    """
    check_choice("spacing", spacing, ("even", "linear"))
    data = unpack(adata)
    experiment = Experiment.stated(data.obs, groupby, along=along or "", bridge_key="is_bridge")
    chosen = data.take_features(data.locate(as_names(names, "names"), "names"))
    chosen, conditions = chosen.take_samples(experiment.rows), experiment.conditions
    places, ticks = course_axis(conditions)
    if spacing == "linear":
        places = np.asarray(conditions.positions)
    values, lines = chosen.log2(), course_lines(conditions)
    imputed = np.zeros(values.shape, dtype=bool) if chosen.imputed is None else chosen.imputed
    means = group_summary(values, experiment.condition_of, nanmean)
    ax, keys, is_alone = style.axes(ax), [], chosen.n_features == 1
    for column, feature in enumerate(chosen.features):
        for rank, (group, members) in enumerate(lines.items()):
            colour = style.colour(rank if is_alone else column)
            known = members[~np.isnan(means[members, column])]
            dashes = "-" if is_alone else _DASHES[rank % len(_DASHES)]
            (line,) = ax.plot(places[known], means[known, column], color=colour, ls=dashes)
            rows = np.isin(experiment.condition_of, members)
            look: dict[str, Any] = {"marker": style.MARKERS[rank % len(style.MARKERS)], "lw": 0.8}
            ax.scatter(
                places[experiment.condition_of[rows]],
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
    ax.set(xlabel=style.plain(along), ylabel="log2 value")
    style.set_title(ax, chosen.features[0] if is_alone else "")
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
