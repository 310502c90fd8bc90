"""Quality control. Values marked in ``layers["imputed"]`` count as missing."""

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Patch

from phosphonorm._core.data.containers import unpack
from phosphonorm.evaluation import principal_components, sample_correlations
from phosphonorm.plotting import _style as style
from phosphonorm.plotting._numbers import coefficients_of_variation, coverage_counts


def pca(
    adata: style.Stages,
    groupby: str | None = "condition",
    *,
    n_features: int = 500,
    ax: Axes | None = None,
) -> Axes:
    """Draw the runs on the first two principal components of the most variable features.

    Parameters
    ----------
    adata : AnnData or mapping of str to AnnData
        Several stages, such as ``{"before": raw, "after": corrected}``, are drawn side by side,
        each on its own components.
    groupby : str or None, default="condition"
        Any column of ``obs``, for the colours. A measurement such as age is cut at its quartiles.
    n_features : int, default=500
        At most this many features.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    phosphonorm.evaluation.component_associations : What each design column explains.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data = pn.datasets.simulate_batches(n_features=100)
    >>> ax = pca(data, "batch")
    """
    stages = {
        name: style.grouped(stage, groupby, may_be_technical=True)
        for name, stage in style.as_stages(adata).items()
    }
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
    """Draw the Pearson correlation of every two runs' measured log2 values.

    Parameters
    ----------
    adata : AnnData
        Runs x features, on any scale.
    groupby : str or None, default="condition"
        The column of ``obs`` by which the runs are sorted.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    pca : The runs' main differences, in two dimensions.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data = pn.datasets.simulate_batches(n_features=100)
    >>> ax = sample_correlation(data)
    """
    data, codes, names = style.grouped(adata, groupby)
    ax = style.axes(ax, (7.5, 6.2))
    style.heatmap(ax, sample_correlations(data.measured()), "Pearson correlation", diverging=False)
    for axis in "xy":
        style.sample_ticks(ax, data.samples, codes, names, axis)
    return ax


def cv_histograms(
    adata: AnnData,
    groupby: str = "condition",
    *,
    replicate_key: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a histogram of the features' CVs for each condition, with its median.

    Parameters
    ----------
    adata : AnnData
        Runs x features, on any scale.
    groupby : str, default="condition"
        The column of ``obs`` that holds the conditions.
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
    phosphonorm.evaluation.feature_variation : The variation between runs, as a table.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data = pn.datasets.simulate_batches(n_features=100)
    >>> ax = cv_histograms(data)
    """
    samples = style.samples_of(unpack(adata).measured(), groupby, replicate_key)
    data, codes, names = style.group_batch(samples, groupby)
    log2 = data.log2()
    every = (coefficients_of_variation(log2[codes == code]) for code in range(len(names)))
    cvs = {name: cv for name, cv in zip(names, every, strict=True) if len(cv)}
    if not cvs:
        raise ValueError(
            f"No feature has two values within one {groupby!r}, so there is no variation to measure."
        )
    ax, medians = style.axes(ax), [np.median(cv) for cv in cvs.values()]
    widest = max(10.0, np.quantile(np.concatenate(list(cvs.values())), 0.99))
    edges = np.linspace(0, widest, 51 if adata.n_vars > 500 else 21)
    for index, (cv, median) in enumerate(zip(cvs.values(), medians, strict=True)):
        counts = np.histogram(np.minimum(cv, widest), edges)[0]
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
        f"{name} ({median:.0f}%)" for name, median in zip(style.short(cvs), medians, strict=True)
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
    """Draw how many features were measured in each run.

    Parameters
    ----------
    adata : AnnData
        Runs x features, on any scale.
    groupby : str or None, default="condition"
        The column of ``obs`` by which the runs are sorted.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    coverage : In how many samples each feature was measured.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data = pn.datasets.simulate_batches(n_features=100)
    >>> ax = features_per_sample(data)
    """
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


def coverage(
    adata: AnnData,
    groupby: str | None = "condition",
    *,
    replicate_key: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw how many features are measured in one sample, two, and so on up to all.

    Parameters
    ----------
    adata : AnnData
        Runs x features, on any scale.
    groupby : str or None, default="condition"
        The column of conditions. One name in two conditions stands for two samples.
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
    missing_heatmap : Which runs lack the values.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data = pn.datasets.simulate_batches(n_features=100)
    >>> ax = coverage(data)
    """
    data = style.samples_of(unpack(adata), groupby, replicate_key)
    counts, ax = coverage_counts(data), style.axes(ax)
    ax.bar(range(len(counts)), counts, width=0.8 if data.n_samples <= 60 else 1.0, color=style.BLUE)
    style.whole_ticks(ax, "x")
    ax.set(xlabel="Samples in which a feature is measured", ylabel="Features")
    return ax


def missing_heatmap(
    adata: AnnData, groupby: str | None = "condition", *, ax: Axes | None = None
) -> Axes:
    """Draw the pattern of missing values, with the most complete features first.

    Parameters
    ----------
    adata : AnnData
        Runs x features. Features that every run has are left out.
    groupby : str or None, default="condition"
        The column of ``obs`` by which the runs are sorted.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    coverage : In how many samples each feature was measured.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data = pn.datasets.simulate_batches(n_features=100)
    >>> ax = missing_heatmap(data)
    """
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
    """Draw the distribution of the values before and after imputation.

    Parameters
    ----------
    adata : AnnData
        The output of an imputer, which marks its values in ``layers["imputed"]``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    missing_heatmap : Where the values were missing.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data = pn.datasets.simulate_batches(n_features=100)
    >>> ax = imputation_densities(pn.PerseusImputer().fit_transform(data))
    """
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
