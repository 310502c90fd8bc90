"""Single features, and sites beside their proteins."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy import special

from phosphonorm._core.data.annotations import (
    accessions,
    number_column,
    parent_proteins,
    split_group,
    text_column,
)
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.contrasts import one_contrast
from phosphonorm._core.runtime.messages import as_names, check_choice
from phosphonorm.plotting import _style as style
from phosphonorm.plotting._labels import feature_labels
from phosphonorm.plotting._numbers import group_means
from phosphonorm.plotting._results import minus_log10


def features(
    adata: AnnData,
    names: str | Sequence[str],
    groupby: str = "condition",
    *,
    kind: str = "box",
    replicate_key: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw features by condition or against a covariate, with a point for each sample.

    Imputed values are open circles. Bridges and QC pools are left out.

    Parameters
    ----------
    adata : AnnData
        Runs x features, on any scale.
    names : str or sequence of str
        The features.
    groupby : str, default="condition"
        The column of ``obs`` along the horizontal axis.
    kind : {"box", "violin", "mean", "interaction", "slope"}, default="box"
        "mean" adds its 95% interval, and "interaction" joins the samples that share an
        ``obs["replicate"]``. "slope" draws a numeric ``groupby`` to scale, with a least-squares
        line. Unlike a tested slope, that line is not adjusted for other terms.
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
    courses : Values over time or dose.
    volcano : The results of all features.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data = pn.datasets.simulate_batches(n_features=100)
    >>> ax = features(data, data.var_names[0], kind="mean")
    """
    check_choice("kind", kind, ("box", "violin", "interaction", "mean", "slope"))
    data = unpack(adata)
    columns = data.locate(as_names(names, "names"), "names")
    samples = style.samples_of(data.take_features(columns), groupby, replicate_key)
    ax = style.axes(ax)
    if kind == "slope":
        _against_covariate(ax, samples, groupby)
    else:
        _by_condition(ax, style.group_batch(samples, groupby), kind)
    summary = {"mean": " (mean, 95% interval)", "slope": " (unadjusted least squares)"}
    ax.set(xlabel=style.plain(groupby), ylabel=f"log2 value{summary.get(kind, '')}")
    handles = [
        Line2D([], [], marker="o", ls="", color=style.colour(index))
        for index in range(len(columns))
    ]
    labels = [style.plain(name, 26) for name in np.take(feature_labels(data.var), columns)]
    if samples.imputed is not None and samples.imputed.any():
        handles.append(Line2D([], [], marker="o", ls="", color=style.BLACK, mfc="white"))
        labels.append("imputed")
    style.legend(ax, handles, labels)
    return ax


def site_vs_protein(
    site_results: pd.DataFrame,
    protein_results: pd.DataFrame,
    contrast: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw each site's fold change against that of its protein.

    On the diagonal, only the protein changed.

    Parameters
    ----------
    site_results, protein_results : pandas.DataFrame
        From ``differential_abundance``, with the column ``protein`` or ``gene``.
    contrast : str, optional
        Needed if the results hold several.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    site_and_protein : The values of one site and its protein.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data, _ = pn.datasets.simulate_enrichment(shifts={"ctrl": 0, "drug": 1}, n_peptides=100)
    >>> results = pn.stats.differential_abundance(data)
    >>> ax = site_vs_protein(results, pn.stats.differential_abundance(data[:, ::4]))
    """
    sites, proteins = (
        one_contrast(table, contrast, ["log2fc", "significant"])
        for table in (site_results, protein_results)
    )
    parents, _ = parent_proteins(sites, proteins)
    sites = sites[parents >= 0]
    x, y, hits = (
        proteins["log2fc"].to_numpy()[parents[parents >= 0]],
        sites["log2fc"].to_numpy(),
        sites["significant"].to_numpy(),
    )
    ax = style.axes(ax)
    look = {"s": 9, "lw": 0, "alpha": 0.7, "rasterized": True}
    handles = [
        style.scatter_changes(ax, sites[chosen], x[chosen], y[chosen], "y", color=colour, **look)
        for chosen, colour in ((~hits, style.GREY), (hits, style.VERMILION))
    ]
    diagonal = ax.axline((0, 0), slope=1, color=style.BLACK, lw=0.8, ls="--")
    ax.set(xlabel=f"Protein {style.measure_of(proteins)}", ylabel=f"Site {style.measure_of(sites)}")
    style.set_title(ax, sites["contrast"].iloc[0] if "contrast" in sites else "")
    labels = ["site not significant", "site significant", "site = protein"]
    handles.append(diagonal)
    if any(bounded := text_column(proteins, "bound")[parents[parents >= 0]] != ""):
        handles.append(ax.scatter(x[bounded], y[bounded], s=26, fc="none", ec=style.BLACK, lw=0.4))
        labels.append("protein only a bound")
    bounds = style.bound_key(sites, "y")
    style.legend(ax, [*handles, *bounds.values()], [*labels, *bounds])
    return ax


def site_and_protein(
    sites: AnnData,
    proteins: AnnData,
    site: str,
    groupby: str = "condition",
    *,
    replicate_key: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a site and its protein across the conditions.

    Each is relative to the first condition in which it has a value.

    Parameters
    ----------
    sites, proteins : AnnData
        Both need ``var["protein"]`` or ``var["gene"]``.
    site : str
        The name of a feature of ``sites``.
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
    site_vs_protein : The fold changes of all sites and their proteins.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data, _ = pn.datasets.simulate_enrichment(shifts={"ctrl": 0, "drug": 1}, n_peptides=100)
    >>> ax = site_and_protein(data, data[:, ::4], data.var_names[1])
    """
    of_sites, of_proteins = unpack(sites), unpack(proteins)
    (site_column,) = of_sites.locate([site], "site")
    (protein_column,), _ = parent_proteins(sites.var.iloc[[site_column]], proteins.var)
    tables = [
        style.group_batch(
            style.samples_of(data.take_features([column]), groupby, replicate_key), groupby
        )
        for data, column in ((of_sites, site_column), (of_proteins, protein_column))
    ]
    conditions = list(dict.fromkeys(tables[0].names + tables[1].names))
    ax, lines = style.axes(ax), []
    for index, (data, codes, names) in enumerate(tables):
        values, means = data.log2()[:, 0], group_means(data.log2(), codes)[:, 0]
        x = pd.Index(conditions).get_indexer(names) + 0.08 * index - 0.04
        base, order = means[(~np.isnan(means)).argmax()], np.argsort(x)
        ax.scatter(x[codes], values - base, s=14, color=style.colour(index), alpha=0.5, lw=0)
        lines += ax.plot(
            x[order], means[order] - base, marker=style.MARKERS[index], color=style.colour(index)
        )
    style.category_ticks(ax, style.short(conditions))
    ax.set(xlabel=style.plain(groupby), ylabel="log2 change from the first condition")
    style.legend(
        ax,
        lines,
        [
            f"site {style.plain(feature_labels(sites.var)[site_column], 24)}",
            f"protein {style.plain(proteins.var_names[protein_column], 24)}",
        ],
    )
    return ax


def protein_sites(
    results: pd.DataFrame, protein: str, contrast: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the sites of one protein in order, as bubbles that grow with significance.

    Parameters
    ----------
    results : pandas.DataFrame
        From ``differential_abundance``.
    protein : str
        A gene or an accession.
    contrast : str, optional
        Needed if the results hold several.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    volcano : The results of all sites.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data, _ = pn.datasets.simulate_enrichment(shifts={"ctrl": 0, "drug": 1}, n_peptides=100)
    >>> ax = protein_sites(pn.stats.differential_abundance(data), "GENE1")
    """
    rows = one_contrast(results, contrast, ["feature", "log2fc", "p_adjusted", "significant"])
    owners = zip(text_column(rows, "gene"), text_column(rows, "protein"), strict=True)
    rows = rows[
        [
            protein.upper() in split_group(genes.upper()) or protein in accessions(group)
            for genes, group in owners
        ]
    ]
    rows = rows.dropna(subset="log2fc")
    if rows.empty:
        raise ValueError(f"No tested site belongs to the gene or accession {protein!r}.")
    rows = rows.iloc[np.argsort(number_column(rows, "position"), kind="stable")]
    ax, x, unit = style.axes(ax), np.arange(len(rows)), min(40.0, 1000 / len(rows))

    def area(strength: np.ndarray | float) -> np.ndarray:
        return unit * (0.4 + np.minimum(strength, 6))

    colours = np.where(rows["significant"], style.VERMILION, style.GREY)
    ax.vlines(x, 0, rows["log2fc"], color=style.GREY, lw=0.6, zorder=1)
    style.scatter_changes(
        ax,
        rows,
        x,
        rows["log2fc"].to_numpy(),
        "y",
        s=area(minus_log10(rows["p_adjusted"])),
        color=colours,
        ec="white",
        lw=0.5,
        zorder=2,
    )
    ax.axhline(0, color=style.BLACK, lw=0.7, zorder=0)
    ax.margins(0.6 / len(rows) + 0.01, 0.12)
    labels = feature_labels(rows.set_index("feature"))
    style.category_ticks(
        ax, [style.plain(re.sub(f"^{re.escape(protein)}[_ ]", "", name), 22) for name in labels]
    )
    ax.set(xlabel="Site, in order of position", ylabel=style.measure_of(rows))
    style.set_title(ax, f"{protein}: {rows['contrast'].iloc[0]}" if "contrast" in rows else protein)
    keys = [
        (0, style.GREY, "adjusted p = 1"),
        (2, style.GREY, "0.01"),
        (4, style.GREY, "0.0001"),
        (2, style.VERMILION, "significant"),
    ]
    handles = [
        Line2D([], [], marker="o", ls="", mew=0, color=colour, ms=float(np.sqrt(area(level))))
        for level, colour, _ in keys
    ]
    bounds = style.bound_key(rows, "y")
    style.legend(ax, [*handles, *bounds.values()], [*(label for _, _, label in keys), *bounds])
    return ax


def _by_condition(ax: Axes, samples: style.Grouped, kind: str) -> None:
    data, codes, conditions = samples
    width = 0.8 / data.n_features
    for index, values in enumerate(data.log2().T):
        colour = style.colour(index)
        centres = np.arange(len(conditions)) + width * (index + 0.5) - 0.4
        x = centres[codes]
        if kind == "interaction":
            replicates, _ = data.groups("replicate", "kind='interaction' with obs")
            for replicate in range(replicates.max() + 1):
                rows = replicates == replicate
                ax.plot(x[rows], values[rows], color=colour, lw=0.8, alpha=0.5)
        else:
            for code, centre in enumerate(centres):
                rows = codes == code
                _summary(ax, kind, values[rows & ~np.isnan(values)], centre, width, colour)
                x[rows] += width * np.linspace(-0.25, 0.25, rows.sum())
        _sample_points(ax, x, data, index)
    style.category_ticks(ax, style.short(conditions))


def _against_covariate(ax: Axes, data: Matrix, covariate: str) -> None:
    cells = data.obs[covariate] if covariate in data.obs else data.obs_column(covariate, "groupby")
    x = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if not np.array_equal(np.isfinite(x), cells.notna()):
        raise ValueError(
            f"For kind='slope', groupby must name a column of numbers, and {covariate!r} is none."
        )
    for index, values in enumerate(data.log2().T):
        known = np.isfinite(x + values)
        if len(np.unique(x[known])) > 1:
            line = np.polynomial.Polynomial.fit(x[known], values[known], 1)
            ax.plot(*line.linspace(2), color=style.colour(index))
        _sample_points(ax, x, data, index)


def _sample_points(ax: Axes, x: np.ndarray, data: Matrix, column: int) -> None:
    colour, size = style.colour(column), 22 if data.n_samples <= 40 else 7
    faces = colour if data.imputed is None else np.where(data.imputed[:, column], "white", colour)
    ax.scatter(x, data.log2([column])[:, 0], s=size, fc=faces, ec=colour, lw=0.9, zorder=3)


def _summary(
    ax: Axes, kind: str, values: np.ndarray, centre: float, width: float, colour: str
) -> None:
    if len(values) < 2:
        return
    if kind == "box":
        lines = {f"{part}props": {"color": colour} for part in ("box", "whisker", "cap", "median")}
        ax.boxplot(values, positions=[centre], widths=0.8 * width, showfliers=False, **lines)  # type: ignore[arg-type]
    elif kind == "violin" and np.ptp(values) > 0:
        for body in ax.violinplot(values, [centre], widths=0.9 * width, showextrema=False)[
            "bodies"
        ]:  # type: ignore[attr-defined]
            body.set_facecolor(colour)
    elif kind == "mean":
        margin = special.stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values))
        ax.errorbar(
            centre,
            values.mean(),
            margin,
            fmt="_",
            ms=14,
            mew=2,
            capsize=4,
            color=style.BLACK,
            zorder=4,
        )
