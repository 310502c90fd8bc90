"""What a normalization did to the samples. Imputed values count as missing."""

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.numerics.summaries import sorted_values
from phosphonorm._core.runtime.messages import listing
from phosphonorm.evaluation import feature_correlations, ma_values, sample_summary
from phosphonorm.plotting import _style as style
from phosphonorm.plotting._labels import MOST_NAMES
from phosphonorm.plotting._style import Stages


def sample_distributions(
    stages: Stages, groupby: str | None = "condition", *, ax: Axes | None = None
) -> Axes:
    """Draw each sample's median, quartiles and 5-95% range, stage beside stage.

    Parameters
    ----------
    stages : AnnData or dict of str to AnnData
        The same runs at each stage or under each normalization, by name.
    groupby : str or None, default="condition"
        The column of conditions, which groups the runs.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    median_densities : The medians alone, for many samples.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data = pn.datasets.simulate_batches(n_features=100)
    >>> stages = {"as read": data, "centred": pn.MedianCenterer().fit_transform(data)}
    >>> ax = sample_distributions(stages)
    """
    named = style.as_stages(stages)
    data, codes, names = style.grouped(next(iter(named.values())), groupby)
    ax = style.axes(ax)
    width = min(6.0, 260 / data.n_samples / len(named))
    in_blocks = data.n_samples > MOST_NAMES and len(named) > 1  # too many to interleave
    for index, adata in enumerate(named.values()):
        stage = unpack(adata if adata.obs_names.equals(data.samples) else adata[data.samples])
        values = (sorted_values(sample) for sample in stage.measured().log2_rows())
        levels = [0.05, 0.25, 0.5, 0.75, 0.95]
        low, q1, median, q3, high = np.array(
            [np.quantile(v, levels) if len(v) else [np.nan] * 5 for v in values]
        ).T
        offset = (
            1.08 * data.n_samples * index if in_blocks else 0.7 * ((index + 0.5) / len(named) - 0.5)
        )
        x = np.arange(data.n_samples) + offset
        ax.vlines(x, low, high, color=style.colour(index), lw=min(0.8, width / 3))
        ax.vlines(x, q1, q3, color=style.colour(index), lw=width)
        ax.plot(
            x,
            median,
            "o",
            ms=max(width * 0.8, 2),
            color=style.colour(index),
            mec=style.BLACK,
            mew=0.5,
            zorder=3,
        )
    if in_blocks:
        style.category_ticks(
            ax, style.short(named), "x", data.n_samples * (1.08 * np.arange(len(named)) + 0.5)
        )
        ax.set_xlabel(f"{data.n_samples} samples per stage, sorted by condition")
    else:
        style.sample_ticks(ax, data.samples, codes, names)
    ax.set_ylabel("log2 value\n(median, quartiles, 5-95%)")
    style.colour_legend(ax, named)
    return ax


def ma(
    adata: AnnData,
    sample: str | None = None,
    groupby: str | None = "condition",
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw one sample against the mean of its replicates, or without ``sample`` every lowess curve.

    Parameters
    ----------
    adata : AnnData
        Runs x features, on any scale.
    sample : str, optional
        The run to draw. The default is the lowess curve of every run.
    groupby : str or None, default="condition"
        The column of conditions, which groups the runs.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    fold_change_ma : Conditions in place of runs.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data = pn.datasets.simulate_batches(n_features=100)
    >>> ax = ma(data, data.obs_names[0])
    """
    data, codes, names = style.grouped(adata, groupby)
    if sample is not None and sample not in data.samples:
        raise ValueError(f"There is no sample {sample!r}; the data have {listing(data.samples)}.")
    ax = style.axes(ax)
    data = data.measured()
    for row in range(data.n_samples) if sample is None else np.flatnonzero(data.samples == sample):
        a, m, curve = ma_values(data, groupby if len(names) > 1 else None, int(row))
        step = max(1, len(a) // 300)
        if sample is None:
            ax.plot(
                a[::step],
                curve[::step],
                color=style.colour(codes[row]),
                lw=1,
                alpha=0.8 if data.n_samples < 50 else 0.3,
            )
        else:
            ax.scatter(
                a,
                m,
                s=5 if len(a) > 500 else 14,
                color=style.BLUE,
                alpha=0.35,
                lw=0,
                rasterized=True,
            )
            style.legend(
                ax, ax.plot(a[::step], curve[::step], color=style.VERMILION, lw=2), ["lowess"]
            )
            style.set_title(ax, sample)
    if sample is None:
        style.colour_legend(ax, names)
    ax.axhline(0, color=style.BLACK, lw=0.7)
    ax.set(xlabel="A: mean log2 value", ylabel="M: log2 ratio to the replicates")
    return ax


def spearman_curves(stages: Stages, *, max_pairs: int = 20_000, ax: Axes | None = None) -> Axes:
    """Draw the sorted correlations of all feature pairs. A balanced curve crosses zero at 50%.

    Parameters
    ----------
    stages : AnnData or dict of str to AnnData
        The same runs at each stage or under each normalization, by name.
    max_pairs : int, default=20000
        Of more pairs of features, this many are drawn at random.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    phosphonorm.evaluation.feature_correlations : The numbers that it draws.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data = pn.datasets.simulate_batches(n_features=100)
    >>> stages = {"as read": data, "centred": pn.MedianCenterer().fit_transform(data)}
    >>> ax = spearman_curves(stages, max_pairs=200)
    """
    named, ax, lines = style.as_stages(stages), style.axes(ax), []
    shares = np.linspace(0, 1, 401)
    for index, adata in enumerate(named.values()):
        values = feature_correlations(adata, max_pairs=max_pairs)["spearman"]
        lines += ax.plot(
            100 * shares,
            np.quantile(values, shares),
            color=style.colour(index),
            ls="-" if index < 8 else "--",
        )
    ax.axhline(0, color=style.GREY, lw=0.8, zorder=0)
    ax.axvline(50, color=style.GREY, lw=0.8, zorder=0)
    ax.set(xlabel="Feature pairs, sorted (%)", ylabel="Spearman correlation", ylim=(-1.02, 1.02))
    style.legend(ax, lines, style.short(named))
    return ax


def median_densities(stages: Stages, *, ax: Axes | None = None) -> Axes:
    """Draw how the sample medians scatter about their mean, one row per stage.

    Parameters
    ----------
    stages : AnnData or dict of str to AnnData
        The same runs at each stage or under each normalization, by name.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    sample_distributions : Each sample's quartiles too.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data = pn.datasets.simulate_batches(n_features=100)
    >>> stages = {"as read": data, "centred": pn.MedianCenterer().fit_transform(data)}
    >>> ax = median_densities(stages)
    """
    named, ax = style.as_stages(stages), style.axes(ax)
    medians = [sample_summary(adata)["median"].dropna() for adata in named.values()]
    offsets = [(values - values.mean()).to_numpy() for values in medians]
    reach = 1.4 * max(0.05, *(np.abs(values).max() for values in offsets))
    grid = np.linspace(-reach, reach, 400)
    for index, values in enumerate(offsets):
        density = style.smooth_density(values, grid)
        ax.fill_between(
            grid,
            -index,
            0.8 * density / density.max() - index,
            color=style.colour(index),
            alpha=0.7,
            lw=0,
        )
        ax.plot(values, np.full(len(values), -index), "|", color=style.BLACK, ms=5, mew=0.5)
    style.category_ticks(ax, style.short(named), "y", -np.arange(len(named)))
    ax.set(
        xlabel="Sample median minus the mean of medians (log2)",
        ylabel="Density, scaled to its peak",
    )
    return ax
