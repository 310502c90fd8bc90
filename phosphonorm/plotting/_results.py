"""Test results as a whole: volcano, heatmap, enrichment."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.transforms import Bbox

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.contrasts import one_contrast
from phosphonorm._core.runtime.messages import as_names, check_choice, listing
from phosphonorm.plotting import _style as style
from phosphonorm.plotting._labels import branch_lines, feature_labels, spaced
from phosphonorm.stats import Dendrogram, dendrogram


def minus_log10(p_values: pd.Series) -> np.ndarray:
    return -np.log10(np.maximum(p_values.to_numpy(dtype=float), 1e-300))


def volcano(
    results: pd.DataFrame,
    contrast: str | None = None,
    *,
    p: str = "adjusted",
    anova: pd.DataFrame | None = None,
    labels: int | Sequence[str] = 10,
    ax: Axes | None = None,
) -> Axes:
    """Draw one contrast's fold changes against their p-values.

    A fold change that is only a bound is a triangle.

    Parameters
    ----------
    results : pandas.DataFrame
        From ``differential_abundance``.
    contrast : str, optional
        Needed if the results hold several.
    p : {"adjusted", "raw"}, default="adjusted"
        The p-values that give the height.
    anova : pandas.DataFrame, optional
        The table of ``anova``, whose p-values then give the height.
    labels : int or sequence of str, default=10
        The features to label, or how many of the top hits. A label with no room is left out.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    features : The values behind a point.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data, _ = pn.datasets.simulate_enrichment(shifts={"ctrl": 0, "drug": 1}, n_peptides=100)
    >>> ax = volcano(pn.stats.differential_abundance(data), labels=3)
    """
    check_choice("p", p, ("adjusted", "raw"))
    column = "p_adjusted" if p == "adjusted" else "p_value"
    rows = one_contrast(results, contrast, ["feature", "log2fc", column, "significant"])
    p_values = (
        rows[column] if anova is None else rows["feature"].map(anova.set_index("feature")[column])
    )
    x, y, hits = rows["log2fc"].to_numpy(), minus_log10(p_values), rows["significant"].to_numpy()
    ax, size = style.axes(ax), 7 if len(rows) > 1000 else 18
    groups = {
        "up": (hits & (x > 0), style.VERMILION),
        "down": (hits & (x < 0), style.BLUE),
        "not significant": (~hits & ~np.isnan(x), style.GREY),
    }
    handles = [
        style.scatter_changes(
            ax,
            rows[chosen],
            x[chosen],
            y[chosen],
            "x",
            s=size,
            color=colour,
            lw=0,
            alpha=0.75,
            rasterized=True,
            zorder=1 + (colour != style.GREY),
        )
        for chosen, colour in groups.values()
    ]
    ax.margins(0.12, 0.08)
    ax.axvline(0, color=style.GREY, lw=0.6, zorder=0)
    name = str(rows["contrast"].iloc[0]) if "contrast" in rows else ""
    ax.set(
        xlabel=style.measure_of(rows),
        ylabel=f"-log10 {p} {'' if anova is None else 'ANOVA '}p-value",
    )
    style.set_title(ax, name)
    counts = [f"{name} ({chosen.sum():,})" for name, (chosen, _) in groups.items()]
    bounds = style.bound_key(rows, "x")
    style.legend(ax, [*handles, *bounds.values()], [*counts, *bounds])
    if isinstance(labels, int):
        chosen = np.flatnonzero(hits)[np.argsort(-y[hits], kind="stable")][:labels]
    else:
        wanted = as_names(labels, "labels")
        if absent := sorted(set(wanted) - set(rows["feature"])):
            raise ValueError(f"labels names {listing(absent)}, absent from the results.")
        chosen = np.flatnonzero(rows["feature"].isin(wanted))
    names = feature_labels(rows.set_index("feature"))
    _label_points(ax, x[chosen], y[chosen], [style.plain(names[row], 20) for row in chosen])
    return ax


def cluster_heatmap(
    clusters: pd.DataFrame,
    adata: AnnData | None = None,
    groupby: str | None = "condition",
    *,
    dendrograms: bool = False,
    replicate_key: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the hits, cluster by cluster, each relative to its mean.

    Parameters
    ----------
    clusters : pandas.DataFrame
        From ``cluster_features``.
    adata : AnnData, optional
        The data that were clustered, whose design sorts the samples and averages their runs.
    groupby : str or None, default="condition"
        The column of ``obs`` by which the samples are sorted.
    dendrograms : bool, default=False
        Order the samples and the features by Ward's trees, and draw those. Each cluster stays one
        branch.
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
    phosphonorm.stats.cluster_features : The clusters.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data, _ = pn.datasets.simulate_enrichment(shifts={"ctrl": 0, "drug": 1}, n_peptides=100)
    >>> results = pn.stats.differential_abundance(data)
    >>> ax = cluster_heatmap(pn.stats.cluster_features(data, results, 2), data)
    """
    if clusters.empty:
        raise ValueError("No feature is significant, so there are no clusters to draw.")
    values = clusters.drop(columns="cluster")
    codes, names = np.zeros(values.shape[1], dtype=int), [""]
    if adata is not None:
        obs, features = adata.obs.loc[values.columns], values.index
        runs = Matrix(values.to_numpy().T, "log2", obs, values[[]])
        data, codes, names = style.group_batch(
            style.samples_of(runs, groupby, replicate_key), groupby
        )
        known = dict(zip(adata.var_names, feature_labels(adata.var), strict=True))
        values = pd.DataFrame(
            data.values.T, [known.get(name, name) for name in features], data.samples
        )
    numbers = pd.Series(clusters["cluster"].to_numpy(), values.index)
    ax = style.axes(ax, (7.5, 6.2))
    if dendrograms:
        across = dendrogram(values.to_numpy().T)
        down = dendrogram(values.to_numpy(), numbers.to_numpy())
        values, numbers = values.iloc[down.order, across.order], numbers.iloc[down.order]
        names = [""]  # the conditions need not lie together, so the axis names samples
    style.heatmap(ax, values.to_numpy(), "log2 value minus the feature's mean", diverging=True)
    if dendrograms:
        _draw_trees(ax, down, across)
    sizes = numbers.groupby(numbers.to_numpy(), sort=False).size()
    for edge in sizes.cumsum().iloc[:-1]:
        ax.plot([-0.5, values.shape[1] - 0.5], [edge - 0.5] * 2, color=style.BLACK, lw=0.8)
    style.sample_ticks(ax, values.columns, codes, names)
    if len(clusters) <= 30:
        labels = [f"{style.plain(name, 26)} ({number})" for name, number in numbers.items()]
        style.category_ticks(ax, labels, "y")
        ax.set_ylabel("Feature (cluster)")
        return ax
    centres = (sizes.cumsum() - sizes / 2 - 0.5).to_numpy()
    roomy = spaced(centres, len(clusters) / 28)
    ax.set_yticks(
        centres[roomy],
        [f"{number} ({size:,})" for number, size in sizes.iloc[roomy].items()],
        fontsize=8,
    )
    ax.set_ylabel("Cluster (features)")
    return ax


def enrichment_bars(
    table: pd.DataFrame, *, top: int = 12, alpha: float = 0.05, ax: Axes | None = None
) -> Axes:
    """Draw the most enriched gene sets.

    Parameters
    ----------
    table : pandas.DataFrame
        From ``over_representation``.
    top : int, default=12
        How many sets, from the smallest p-value up.
    alpha : float, default=0.05
        A bar is coloured if its adjusted p-value is at most this.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    ksea_bars : The same for kinases.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data, _ = pn.datasets.simulate_enrichment(shifts={"ctrl": 0, "drug": 1}, n_peptides=100)
    >>> results = pn.stats.differential_abundance(data)
    >>> sets = {"first": ["GENE1", "GENE2", "GENE3", "GENE4", "GENE5"]}
    >>> ax = enrichment_bars(pn.enrichment.over_representation(results, sets))
    """
    rows, ax = table.nsmallest(top, "p_value"), style.axes(ax)
    colours = np.where(rows["p_adjusted"] <= alpha, style.BLUE, style.GREY)
    bars = ax.barh(range(len(rows)), minus_log10(rows["p_value"]), color=colours)
    ax.bar_label(
        bars,
        [f" {hits}/{size}" for hits, size in zip(rows["n_hits"], rows["n_genes"], strict=True)],
        fontsize=7,
    )
    names = [
        "\n".join(textwrap.wrap(name.replace("_", " "), 42, max_lines=2, placeholder="…"))
        for name in rows["gene_set"]
    ]
    if "direction" in rows:
        names = [f"{name} ({own})" for name, own in zip(names, rows["direction"], strict=True)]
    ax.set_yticks(range(len(rows)), [style.plain(name) for name in names], fontsize=7)
    ax.margins(x=0.2)
    ax.invert_yaxis()
    ax.set(xlabel="-log10 p-value (hits / genes)", ylabel="Gene set")
    style.legend(
        ax,
        [Patch(color=style.BLUE), Patch(color=style.GREY)],
        [f"adjusted p ≤ {alpha:g}", "not significant"],
    )
    return ax


def ksea_bars(
    table: pd.DataFrame, *, top: int = 24, alpha: float = 0.05, ax: Axes | None = None
) -> Axes:
    """Draw the z-scores of the kinases with the best evidence.

    Parameters
    ----------
    table : pandas.DataFrame
        From ``ksea``.
    top : int, default=24
        How many kinases, from the smallest adjusted p-value up.
    alpha : float, default=0.05
        A bar is coloured if its adjusted p-value is at most this.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    enrichment_bars : The same for gene sets.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data, _ = pn.datasets.simulate_enrichment(shifts={"ctrl": 0, "drug": 1}, n_peptides=100)
    >>> known = data.var.assign(kinase=["K1", "K2"] * 50, site=data.var["sites"])
    >>> known = known[["kinase", "gene", "site"]]
    >>> ax = ksea_bars(pn.enrichment.ksea(pn.stats.differential_abundance(data), known))
    """
    surest = np.lexsort((-table["z"].abs(), table["p_adjusted"]))[:top]
    rows, ax = table.iloc[surest].sort_values("z"), style.axes(ax)
    colours = np.where(
        rows["p_adjusted"] > alpha, style.GREY, np.where(rows["z"] > 0, style.VERMILION, style.BLUE)
    )
    ax.barh(range(len(rows)), rows["z"], color=colours)
    style.category_ticks(
        ax,
        [
            f"{style.plain(name, 24)} ({count})"
            for name, count in zip(rows["kinase"], rows["n_substrates"], strict=True)
        ],
        "y",
    )
    ax.axvline(0, color=style.BLACK, lw=0.7)
    ax.set(xlabel="Kinase z-score", ylabel="Kinase (substrates)")
    patches = [Patch(color=colour) for colour in (style.VERMILION, style.BLUE, style.GREY)]
    style.legend(ax, patches, ["more active", "less active", f"adjusted p > {alpha:g}"])
    return ax


def _draw_trees(ax: Axes, down: Dendrogram, across: Dendrogram) -> None:
    """Widen the heatmap's own axes to hold the trees, above it and to its right."""
    rows, columns = len(down.order), len(across.order)
    places, heights = branch_lines(down.joins)
    ax.plot(columns - 0.5 + 0.15 * columns * heights, places, color=style.BLACK, lw=0.5)
    places, heights = branch_lines(across.joins)
    ax.plot(places, -0.5 - 0.15 * rows * heights, color=style.BLACK, lw=0.5)
    ax.set(xlim=(-0.5, 1.16 * columns - 0.5), ylim=(rows - 0.5, -0.5 - 0.16 * rows))
    ax.spines[["left", "bottom"]].set_visible(False)


def _label_points(ax: Axes, x: np.ndarray, y: np.ndarray, names: list[str]) -> None:
    """Put each label at the nearest free place inside the axes, with a line to its point."""
    ax.figure.draw_without_rendering()  # type: ignore[union-attr]
    frame = ax.get_window_extent()
    taken: list[Bbox] = []
    offsets = [(side * 8, rise) for rise in (4, -6, 14, -16, 24, -26, 36, -38) for side in (1, -1)]
    for point, name in zip(zip(x, y, strict=True), names, strict=True):
        for dx, dy in offsets if np.isfinite(point).all() else []:
            dx *= 1 if point[0] > 0 else -1
            where: dict[str, Any] = {"xytext": (dx, dy), "textcoords": "offset points"}
            text = ax.annotate(
                name, point, ha="left" if dx > 0 else "right", va="center", fontsize=7, **where
            )
            box = text.get_window_extent().padded(3)
            if all(frame.contains(*corner) for corner in box.get_points()) and not any(
                map(box.overlaps, taken)
            ):
                text.set_bbox({"fc": "white", "alpha": 0.7, "lw": 0, "pad": 0.5})
                ax.annotate(
                    "",
                    point,
                    arrowprops={"arrowstyle": "-", "lw": 0.4, "shrinkA": 0, "shrinkB": 1},
                    zorder=2.5,
                    **where,
                )
                taken.append(box)
                break
            text.remove()
