"""What a normalization does to fold changes, and how the candidates compare."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from sklearn.utils.validation import check_is_fitted

from phosphonorm._core.experiment.contrasts import choose_contrasts
from phosphonorm._core.experiment.roles import Role
from phosphonorm._core.numerics.summaries import group_summary, nanmean, nanmedian, rms
from phosphonorm._core.runtime.messages import as_names, listing
from phosphonorm.evaluation import Comparison, fold_changes
from phosphonorm.normalize import PairwiseNormalizer
from phosphonorm.plotting import _style as style
from phosphonorm.plotting._labels import BRIDGE
from phosphonorm.plotting._style import Stages


def fold_change_boxes(
    stages: Stages,
    groupby: str = "condition",
    control: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw the quartiles of all features' fold changes against the control, stage beside stage.

    Parameters
    ----------
    stages : AnnData or dict of str to AnnData
        The same runs at each stage or under each normalization, by name.
    groupby : str, default="condition"
        The column of conditions.
    control : str, optional
        The condition that the others are compared with. The default is the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    fold_change_ma : The same against intensity.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data = pn.datasets.simulate_batches(n_features=100)
    >>> stages = {"as read": data, "centred": pn.MedianCenterer().fit_transform(data)}
    >>> ax = fold_change_boxes(stages)
    """
    tables = _fold_changes(stages, groupby, control)
    ax = style.axes(ax)
    contrasts = list(next(iter(tables.values()))["contrast"].unique())
    for index, table in enumerate(tables.values()):
        ax.boxplot(
            [table.loc[table["contrast"] == name, "log2fc"].dropna() for name in contrasts],
            positions=np.arange(len(contrasts)) + 0.8 * ((index + 0.5) / len(tables) - 0.5),
            widths=0.65 / len(tables),
            whis=(5, 95),
            showfliers=False,
            patch_artist=True,
            boxprops={"facecolor": style.colour(index), "lw": 0.6},
            medianprops={
                "color": "white" if style.colour(index) == style.BLACK else style.BLACK,
                "lw": 1.5,
            },
        )
    ax.axhline(0, color=style.GREY, lw=0.8, zorder=0)
    labels = style.contrast_labels(contrasts)
    style.category_ticks(
        ax, [label.replace(" vs ", "\nvs ") for label in labels] if len(labels) < 8 else labels
    )
    ax.set(xlabel="Contrast", ylabel="log2 fold change\n(quartiles, 5-95%)")
    style.colour_legend(ax, tables)
    return ax


def fold_change_ma(
    stages: Stages,
    groupby: str = "condition",
    contrast: str | tuple[str, str] | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw one contrast's fold changes against intensity, stage beside stage.

    After a good normalization the dark band, where most features lie, runs along zero.

    Parameters
    ----------
    stages : AnnData or dict of str to AnnData
        The same runs at each stage or under each normalization, by name.
    groupby : str, default="condition"
        The column of conditions.
    contrast : str or tuple of str, optional
        As "B_vs_A" or ("B", "A"). The default is the contrast with the first condition that lies
        farthest from zero in the first stage.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    fold_change_boxes : All contrasts at once.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data = pn.datasets.simulate_batches(n_features=100)
    >>> stages = {"as read": data, "centred": pn.MedianCenterer().fit_transform(data)}
    >>> ax = fold_change_ma(stages)
    """
    named, means = style.as_stages(stages), []
    for adata in named.values():
        data, codes, names = style.grouped(adata, groupby)
        means.append(pd.DataFrame(group_summary(data.measured().log2(), codes, nanmean), names))
    conditions = [name for name in means[0].index if name not in (BRIDGE, Role.POOL)]
    pairs = choose_contrasts(conditions, *((None, [contrast]) if contrast else (conditions[0],)))
    sides = [[conditions[pair.treated], conditions[pair.control]] for pair in pairs]
    shown = max(sides, key=lambda two: rms(nanmedian(np.diff(means[0].loc[two], axis=0))))
    tables = [table.loc[shown].dropna(axis=1).to_numpy() for table in means]
    if not all(table.size for table in tables):
        raise ValueError(f"No feature has values in both of {listing(shown)}.")
    ax = style.axes(ax)
    reach = 1.2 * max(0.05, *(np.quantile(np.abs(one - other), 0.98) for one, other in tables))
    for index, (treated, control) in enumerate(tables):
        levels, changes = treated + control, np.clip(treated - control, -reach, reach)
        ranks = (levels.argsort().argsort() + 0.5) / len(levels)
        grid = np.linspace(-reach, reach, 200)
        crowding = np.empty(len(ranks))
        for part in np.array_split(ranks.argsort(), min(1 + len(ranks) // 200, 20)):
            density = style.smooth_density(changes[part], grid)
            crowding[part] = np.interp(changes[part], grid, density / density.max())
        order = crowding.argsort()
        ax.scatter(
            index + 0.9 * (ranks[order] - 0.5),
            changes[order],
            c=crowding[order],
            cmap="Blues",
            vmin=-0.5,
            vmax=1,
            s=3 if len(ranks) > 500 else 12,
            lw=0,
            rasterized=True,
        )
    ax.axhline(0, color=style.VERMILION, lw=1)
    style.category_ticks(ax, [name.replace("+", "\n+") for name in style.short(named, 40)])
    ax.set(xlabel="In each stage: features from weak to strong", ylabel="log2 fold change")
    style.set_title(ax, " vs ".join(style.short(shown)))
    return ax


def fold_change_heatmap(
    stages: Stages,
    features: Sequence[str],
    groupby: str = "condition",
    control: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw chosen features' fold changes against the control, under each normalization.

    Parameters
    ----------
    stages : AnnData or dict of str to AnnData
        The same runs at each stage or under each normalization, by name.
    features : sequence of str
        The features to draw, one in each row.
    groupby : str, default="condition"
        The column of conditions.
    control : str, optional
        The condition that the others are compared with. The default is the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    fold_change_boxes : The same for all features.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data = pn.datasets.simulate_batches(n_features=100)
    >>> stages = {"as read": data, "centred": pn.MedianCenterer().fit_transform(data)}
    >>> ax = fold_change_heatmap(stages, list(data.var_names[:5]))
    """
    wanted = as_names(features, "features")
    tables = _fold_changes(stages, groupby, control)
    long = pd.concat(tables, names=["stage"]).reset_index()
    if absent := sorted(set(wanted) - set(long["feature"])):
        raise ValueError(f"The features {listing(absent)} are in none of the data.")
    contrasts = list(long["contrast"].unique())
    wide = long[long["feature"].isin(wanted)].pivot(
        index="feature", columns=["contrast", "stage"], values="log2fc"
    )
    wide = wide.reindex(index=wanted, columns=pd.MultiIndex.from_product([contrasts, list(tables)]))
    ax = style.axes(ax)
    style.heatmap(ax, wide.to_numpy(), "log2 fold change", diverging=True)
    for edge in range(len(tables), wide.shape[1], len(tables)):
        ax.axvline(edge - 0.5, color="white", lw=3)
    style.category_ticks(
        ax,
        [
            f"{label}: {style.plain(stage, 20)}"
            for label in style.contrast_labels(contrasts)
            for stage in tables
        ],
    )
    style.category_ticks(ax, [style.plain(name, 30) for name in wanted], "y")
    ax.set(xlabel="Contrast and normalization", ylabel="Feature")
    return ax


def anchor_ratios(
    normalizer: PairwiseNormalizer, groupby: str | None = "condition", *, ax: Axes | None = None
) -> Axes:
    """Draw a fitted normalizer's anchor ratios per run, with each factor and its 95% interval.

    Parameters
    ----------
    normalizer : PairwiseNormalizer
        After ``fit``.
    groupby : str or None, default="condition"
        The column of conditions, which groups the runs.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    global_shifts : The shift between conditions, and its negative control.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> tables = pn.datasets.simulate_enrichment(n_peptides=300)
    >>> ax = anchor_ratios(pn.PairwiseNormalizer().fit(*tables))
    """
    check_is_fitted(normalizer)
    runs, codes, names = style.group_batch(normalizer._runs, groupby)
    order = normalizer._runs.samples.get_indexer_for(runs.samples)
    ratios = normalizer.anchor_ratios_.to_numpy()[order]
    factors = np.log2(normalizer.factors_.to_numpy()[order])
    low, high = np.log2(normalizer.factor_errors_[["low", "high"]].to_numpy()[order].T)
    ax, x, many = style.axes(ax), np.arange(len(ratios)), len(ratios) > 40
    spread = x[:, None] + np.linspace(-0.3, 0.3, ratios.shape[1])
    points = ax.scatter(spread, ratios, s=2 if many else 7, color=style.GREY, lw=0, rasterized=True)
    bars = ax.errorbar(
        x,
        factors,
        [factors - low, high - factors],
        fmt="o",
        color=style.VERMILION,
        ms=2 if many else 5,
        lw=0.6 if many else 1.5,
    )
    ax.axhline(0, color=style.BLACK, lw=0.7)
    style.sample_ticks(ax, runs.samples, codes, names)
    ax.set_ylabel("log2 anchor ratio")
    style.legend(ax, [points, bars], ["anchor", "factor, 95% interval"])
    return ax


def global_shifts(shifts: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw each contrast's global shift beside its negative control, which should be at zero.

    Parameters
    ----------
    shifts : pandas.DataFrame
        From :meth:`phosphonorm.PairwiseNormalizer.global_shifts`. The shift has its interval, and
        the control two standard errors to each side.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    anchor_ratios : The anchors and the factor of each run.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> tables = pn.datasets.simulate_enrichment(n_peptides=300, recovery_bias=0.3)
    >>> ax = global_shifts(pn.PairwiseNormalizer().fit(*tables).global_shifts())
    """
    if not (isinstance(shifts, pd.DataFrame) and "negative_control" in shifts):
        raise TypeError("Pass the table that a PairwiseNormalizer's global_shifts() returns.")
    ax, y = style.axes(ax), np.arange(len(shifts))
    series = {"shift, with its interval": ("log2_shift", shifts["ci_high"] - shifts["log2_shift"])}
    if shifts["negative_control"].notna().any():
        series["negative control, ± 2 SE"] = ("negative_control", 2 * shifts["negative_control_se"])
    else:
        style.set_title(ax, "No negative control: it needs unmodified peptides with sequences")
    handles = [
        ax.errorbar(
            shifts[column],
            y + 0.24 * (index - (len(series) - 1) / 2),
            xerr=margin,
            fmt="oD"[index],
            color=(style.VERMILION, style.BLUE)[index],
            ms=5,
        )
        for index, (column, margin) in enumerate(series.values())
    ]
    ax.axvline(0, color=style.GREY, lw=0.8, zorder=0)
    left, right = ax.get_xlim()
    ax.set_xlim(min(left, -0.5), max(right, 0.5))  # so that a small shift looks small
    ax.locator_params(axis="x", nbins=6)
    style.category_ticks(ax, style.contrast_labels(list(shifts["contrast"])), "y")
    ax.set(xlabel="log2 global shift", ylabel="Contrast", ylim=(len(y) - 0.5, -0.5))
    style.legend(ax, handles, list(series))
    return ax


def comparison_scores(comparison: Comparison, *, ax: Axes | None = None) -> Axes:
    """Draw each candidate's overall error with its standard error, and the two parts of it.

    Parameters
    ----------
    comparison : Comparison
        From :func:`phosphonorm.evaluation.compare_normalizers` or ``compare_imputers``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    fold_change_ma : What a candidate does to the fold changes.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data = pn.datasets.simulate_batches(n_features=100)
    >>> candidates = {"median": pn.MedianCenterer(), "mode": pn.ModeCenterer()}
    >>> ax = comparison_scores(pn.evaluation.compare_normalizers(candidates, data, cv=2))
    """
    summary, ax = comparison.summary, style.axes(ax)
    y = np.arange(len(summary))
    finite = summary.select_dtypes("number").replace(np.inf, np.nan)
    colours = np.where(summary["rank"] == 1, style.SKY, "#DDDDDD")
    handles: list[object] = [
        ax.barh(
            y,
            finite["overall_error"],
            xerr=finite["overall_error_se"].fillna(0),
            color=colours,
            height=0.7,
        )
    ]
    parts = (
        ("noise_error", "offset_error")
        if "noise_error" in summary
        else ("random_error", "low_end_error")
    )
    for name, marker, colour in zip(parts, "oD", (style.BLUE, style.VERMILION), strict=True):
        handles += ax.plot(finite[name], y, marker, color=colour, ms=6, clip_on=False)
    for row in np.flatnonzero(finite["overall_error"].isna()).tolist():
        ax.text(
            0,
            row,
            " failed" if summary["failure"].iloc[row] else " erases all changes",
            va="center",
            fontsize=8,
        )
    labels = [
        f"{style.plain(name, 28)} ({rank}{'=' if tied else ''})"
        for name, rank, tied in zip(summary.index, summary["rank"], summary["tied"], strict=True)
    ]
    style.category_ticks(ax, labels, "y")
    ax.set(
        xlabel="Error on held-out samples (log2)",
        ylabel="Candidate (rank; = marks a tie)",
        ylim=(len(y) - 0.5, -0.5),
    )
    ax.set_xlim(left=0)
    style.legend(
        ax,
        handles,
        ["overall ± SE", *(name.removesuffix("_error").replace("_", " ") for name in parts)],
    )
    return ax


def _fold_changes(stages: Stages, groupby: str, control: str | None) -> dict[str, pd.DataFrame]:
    named = style.as_stages(stages)
    if control is None:
        control = style.grouped(next(iter(named.values())), groupby).names[0]
    return {name: fold_changes(adata, groupby, control) for name, adata in named.items()}
