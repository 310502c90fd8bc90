"""Quality control. Values marked in ``layers["imputed"]`` count as missing."""

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Patch

from phosphonorm._core.data.containers import unpack
from phosphonorm.evaluation import feature_variation, principal_components, sample_correlations
from phosphonorm.plotting import _style as style


def pca(
    adata: style.Stages,
    groupby: str | None = "condition",
    *,
    n_features: int = 500,
    ax: Axes | None = None,
) -> Axes:
    """Draw the first two principal components of the most variable features.

    ``groupby`` is any ``obs`` column. Several stages, such as ``{"before": raw, "after":
    corrected}``, are drawn side by side, each on its own components.
    """
    stages = {name: style.grouped(stage, groupby) for name, stage in style.as_stages(adata).items()}
    groups = list(dict.fromkeys(name for stage in stages.values() for name in stage.names))
    components = [principal_components(stage.data, n_features) for stage in stages.values()]
    ax = style.axes(ax, (7.5, 4.8) if len(stages) == 1 else (1.5 + 3.6 * len(stages), 3.8))
    panels = [ax] if len(stages) == 1 else _panels(ax, len(stages))
    handles = {}
    for panel, stage, (scores, shares, used) in zip(panels, stages, components, strict=True):
        data, codes, names = stages[stage]
        for code, name in enumerate(names):
            index = groups.index(name)
            handles[name] = panel.scatter(
                scores[codes == code, 0],
                scores[codes == code, 1],
                s=55 if data.n_samples <= 40 else 18,
                color=style.colour(index),
                marker=style.MARKERS[index % len(style.MARKERS)],
                ec="white",
                lw=0.4,
            )
        panel.set(xlabel=f"PC1 ({shares[0]:.0%})", ylabel=f"PC2 ({shares[1]:.0%})")
        style.set_title(panel, stage or f"{used:,} most variable features")
    style.legend(ax, [handles[name] for name in groups], style.short(groups))
    return ax


def sample_correlation(
    adata: AnnData, groupby: str | None = "condition", *, ax: Axes | None = None
) -> Axes:
    """Draw the Pearson correlation of every two samples' measured log2 values."""
    data, codes, names = style.grouped(adata, groupby)
    ax = style.axes(ax, (7.5, 6.2))
    style.heatmap(ax, sample_correlations(data.measured()), "Pearson correlation", diverging=False)
    for axis in "xy":
        style.sample_ticks(ax, data.samples, codes, names, axis)
    return ax


def cv_histograms(adata: AnnData, groupby: str = "condition", *, ax: Axes | None = None) -> Axes:
    """Draw a histogram of the features' CVs for each condition, with its median."""
    table, ax = feature_variation(adata, groupby), style.axes(ax)
    edges = np.linspace(
        0, max(10.0, 100 * table["cv"].quantile(0.99)), 51 if adata.n_vars > 500 else 21
    )
    medians = 100 * table.groupby("condition", sort=False)["cv"].median()
    for index, (name, median) in enumerate(medians.items()):
        counts = np.histogram(
            np.minimum(100 * table.loc[table["condition"] == name, "cv"], edges[-1]), edges
        )[0]
        ax.stairs(
            0.85 * counts / counts.max() - index,
            edges,
            baseline=-index,
            fill=True,
            color=style.colour(index),
            alpha=0.6,
        )
        ax.vlines(median, -index, 0.9 - index, color=style.BLACK, ls="--", lw=1)
    labels = [
        f"{name} ({median:.0f}%)"
        for name, median in zip(style.short(medians.index), medians, strict=True)
    ]
    style.category_ticks(ax, labels, "y", 0.4 - np.arange(len(medians)))
    ax.set(
        xlabel="Coefficient of variation (%); the last bin holds all above",
        ylabel="Features per condition (median CV)",
    )
    return ax


def features_per_sample(
    adata: AnnData, groupby: str | None = "condition", *, ax: Axes | None = None
) -> Axes:
    """Draw how many features each sample has measured."""
    data, codes, names = style.grouped(adata, groupby)
    ax = style.axes(ax)
    counts = data.measured().observed().sum(axis=1)
    ax.bar(
        range(data.n_samples),
        counts,
        width=0.8 if data.n_samples <= 60 else 1.0,
        color=[style.colour(code) for code in codes],
    )
    style.sample_ticks(ax, data.samples, codes, names)
    ax.set_ylabel("Features measured")
    style.colour_legend(ax, names)
    return ax


def coverage(adata: AnnData, *, ax: Axes | None = None) -> Axes:
    """Draw how many features are measured in one sample, two, and so on up to all."""
    data, ax = unpack(adata), style.axes(ax)
    counts = np.bincount(data.measured().observed().sum(axis=0), minlength=data.n_samples + 1)
    ax.bar(range(len(counts)), counts, width=0.8 if data.n_samples <= 60 else 1.0, color=style.BLUE)
    style.whole_ticks(ax, "x")
    ax.set(xlabel="Samples in which a feature is measured", ylabel="Features")
    return ax


def missing_heatmap(
    adata: AnnData, groupby: str | None = "condition", *, ax: Axes | None = None
) -> Axes:
    """Draw the pattern of missing values, for the features that have any, the most complete first."""
    data, codes, names = style.grouped(adata, groupby)
    missing = ~data.measured().observed()
    missing = missing[:, missing.any(axis=0)]
    if not missing.size:
        raise ValueError("No value is missing, so there is no pattern of missing values to draw.")
    order = np.lexsort((*missing[::-1], missing.sum(axis=0)))
    # Averaging neighbouring features keeps the picture true where a pixel covers several.
    bands = np.array(
        [missing[:, part].mean(axis=1) for part in np.array_split(order, min(len(order), 400))]
    )
    ax = style.axes(ax)
    colours = LinearSegmentedColormap.from_list("gaps", [style.BLUE, "white"])
    ax.imshow(
        bands,
        aspect="auto",
        cmap=colours,
        vmin=0,
        vmax=1,
        interpolation="nearest",
        extent=(-0.5, data.n_samples - 0.5, len(order), 0),
    )
    style.sample_ticks(ax, data.samples, codes, names)
    style.whole_ticks(ax, "y")
    ax.set_ylabel("Features with missing values")
    style.legend(
        ax, [Patch(color=style.BLUE), Patch(fc="white", ec=style.GREY)], ["measured", "missing"]
    )
    return ax


def imputation_densities(adata: AnnData, *, ax: Axes | None = None) -> Axes:
    """Draw the distribution of the values before and after imputation, from imputed data."""
    data = unpack(adata)
    if data.imputed is None or not data.imputed.any():
        raise ValueError("No value is marked in layers['imputed']. Pass the output of an imputer.")
    values, ax = data.log2(), style.axes(ax)
    grid = np.linspace(np.nanmin(values) - 1, np.nanmax(values) + 1, 400)
    before, filled = (
        style.smooth_density(values[part], grid) * part.sum()
        for part in (~data.imputed, data.imputed)
    )
    handles = [
        *ax.plot(grid, before, color=style.BLUE, lw=2),
        *ax.plot(grid, before + filled, color=style.BLACK, ls="--", lw=1.2),
        ax.fill_between(grid, filled, color=style.ORANGE, alpha=0.7, lw=0),
    ]
    ax.set(xlabel="log2 value", ylabel="Values per log2 unit")
    style.legend(ax, handles, ["before imputation", "after imputation", "imputed values"])
    return ax


def _panels(ax: Axes, count: int) -> list[Axes]:
    """Share one Axes among panels, with room between them for their labels."""
    ax.set_axis_off()
    gap = 0.3
    width = 1 / (count + gap * (count - 1))
    return [
        style.axes(ax.inset_axes((index * width * (1 + gap), 0, width, 1)))
        for index in range(count)
    ]
