"""Single features, and sites beside their proteins."""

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
from phosphonorm._core.experiment.contrasts import one_contrast
from phosphonorm._core.numerics.summaries import group_summary, nanmean
from phosphonorm._core.runtime.messages import as_names, check_choice
from phosphonorm.plotting import _style as style
from phosphonorm.plotting._results import minus_log10


def features(
    adata: AnnData,
    names: str | Sequence[str],
    groupby: str = "condition",
    *,
    kind: str = "box",
    ax: Axes | None = None,
) -> Axes:
    """Draw features by condition, with imputed values as open circles.

    ``kind`` is "box", "violin", "mean" (with its 95% interval) or "interaction", which joins the
    samples that share an ``obs["replicate"]``.
    """
    check_choice("kind", kind, ("box", "violin", "interaction", "mean"))
    data, codes, conditions = style.grouped(adata, groupby)
    chosen = data.take_features(data.locate(as_names(names, "names"), "names"))
    imputed = (
        np.zeros(chosen.values.shape, dtype=bool) if chosen.imputed is None else chosen.imputed
    )
    ax, width = style.axes(ax), 0.8 / chosen.n_features
    for index, values in enumerate(chosen.log2().T):
        colour, centres = (
            style.colour(index),
            np.arange(len(conditions)) + width * (index + 0.5) - 0.4,
        )
        x = centres[codes]
        if kind == "interaction":
            replicates, _ = data.groups("replicate", "kind='interaction' with obs")
            for replicate in range(replicates.max() + 1):
                ax.plot(
                    x[replicates == replicate],
                    values[replicates == replicate],
                    color=colour,
                    lw=0.8,
                    alpha=0.5,
                )
        else:
            for code, centre in enumerate(centres):
                _summary(
                    ax, kind, values[(codes == code) & ~np.isnan(values)], centre, width, colour
                )
                x[codes == code] += width * np.linspace(-0.25, 0.25, (codes == code).sum())
        faces = np.where(imputed[:, index], "white", colour)
        ax.scatter(
            x, values, s=22 if data.n_samples <= 40 else 7, fc=faces, ec=colour, lw=0.9, zorder=3
        )
    style.category_ticks(ax, style.short(conditions))
    ax.set(
        xlabel=style.plain(groupby),
        ylabel="log2 value" + (" (mean, 95% interval)" if kind == "mean" else ""),
    )
    handles = [
        Line2D([], [], marker="o", ls="", color=style.colour(index))
        for index in range(chosen.n_features)
    ]
    labels = [style.plain(name, 26) for name in chosen.features]
    if imputed.any():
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
    """Draw each site's fold change against its protein's. On the diagonal, only the protein changed."""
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
    ax.set(xlabel="Protein log2 fold change", ylabel="Site log2 fold change")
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
    ax: Axes | None = None,
) -> Axes:
    """Draw a site and its protein across the conditions, each relative to the first condition it has."""
    tables = [style.grouped(adata, groupby) for adata in (sites, proteins)]
    (site_column,) = tables[0].data.locate([site], "site")
    (protein_column,), _ = parent_proteins(sites.var.iloc[[site_column]], proteins.var)
    conditions = list(dict.fromkeys(tables[0].names + tables[1].names))
    ax, lines = style.axes(ax), []
    for index, ((data, codes, names), column) in enumerate(
        zip(tables, (site_column, protein_column), strict=True)
    ):
        values = data.log2([column])[:, 0]
        means, x = (
            group_summary(values, codes, nanmean),
            pd.Index(conditions).get_indexer(names) + 0.08 * index - 0.04,
        )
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
            f"site {style.plain(site, 24)}",
            f"protein {style.plain(proteins.var_names[protein_column], 24)}",
        ],
    )
    return ax


def protein_sites(
    results: pd.DataFrame, protein: str, contrast: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the sites of one gene or accession in order, as bubbles that grow with significance."""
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
    style.category_ticks(
        ax, [style.plain(name.removeprefix(f"{protein}_"), 22) for name in rows["feature"]]
    )
    ax.set(xlabel="Site, in order of position", ylabel="log2 fold change")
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
