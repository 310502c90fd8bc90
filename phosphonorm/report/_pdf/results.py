"""The figures and tables of results that the HTML report draws in the browser."""

import numpy as np

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.experiment.conditions import number_text
from phosphonorm.plotting import BLUE, GREY, VERMILION, elided, minus_log10, sites_beside_names
from phosphonorm.report._contents import Contents
from phosphonorm.report._contrasts import ContrastResult
from phosphonorm.report._part import Part
from phosphonorm.report._rows import SHARED_MARK, row_notes
from phosphonorm.report._series import Series
from phosphonorm.report._shapes import (
    FAINT,
    INK,
    Axis,
    Figure,
    Labels,
    Layer,
    Lines,
    Panel,
    Points,
    TextTable,
    span,
)
from phosphonorm.report._wording import (
    BOUND_NAMES,
    BOUNDS,
    PRESENCE,
    fold_change,
    interval,
    p_value,
)

_GUIDE = "#6f7b87"
_SIDEWAYS = {"": "circle", "lower": "triangle-right", "upper": "triangle-left"}
_UPRIGHT = {"": "circle", "lower": "triangle-up", "upper": "triangle-down"}


def volcano(contents: Contents, part: Part, questions: dict[str, ContrastResult]) -> Figure:
    """One panel for each question, by its title."""
    panels = [
        _volcano_panel(contents, part, contrast, title, alone=len(questions) == 1)
        for title, contrast in questions.items()
    ]
    first = next(iter(questions.values()))
    caption = (
        f"Each point is a {part.noun}. To the right, {first.positive}. Higher points are "
        "surer. Dashed lines mark the cut-offs."
    )
    if len(questions) > 1:
        caption += " The second panel takes the global shift out of every fold change."
    if any(first.bounds):
        caption += f" {BOUNDS}"
    return Figure("Volcano", caption, panels, height=400 if len(panels) == 1 else 340)


def top_table(part: Part, contrast: ContrastResult, most: int, title: str = "") -> TextTable:
    hits = int(contrast.hits.sum())
    top = contrast.ranked()[: min(hits, most) or 5]
    heading = _surest(len(top), hits, "hits") if hits else "No hit; the smallest p-values"
    where = "" if contrast.slope else " in each condition"
    caption = f"Measured counts the {part.samples.unit}s with a measured value{where}."
    return _contrast_table(part, contrast, top, heading + title, caption)


def presence_table(part: Part, contrast: ContrastResult, most: int) -> TextTable:
    presence = text_column(contrast.rows, "presence")
    rows = np.flatnonzero(presence != "")
    rows = rows[np.argsort(contrast.numbers("p_value")[rows], kind="stable")]
    title = _surest(len(rows[:most]), len(rows), f"{part.noun}s that appear or vanish")
    appear = np.count_nonzero(presence == "appears")
    caption = (
        f"{PRESENCE} In all, {appear:,} appear and {len(rows) - appear:,} vanish; "
        f"{contrast.hits[rows].sum():,} of them are hits. The column presence of full_results.csv "
        "marks each."
    )
    return _contrast_table(part, contrast, rows[:most], title, caption)


def series_table(part: Part, series: Series, test: str, most: int) -> TextTable:
    """``test`` is as for ``Series.ranked``."""
    hits = series.ranked(test)
    columns = ["Largest log2 change", f"At {elided(series.along, 16)}", "Adjusted p"]
    if series.has_groups:
        columns = [*columns[:2], "In", "Change: adj. p", "Differ: adj. p"]
    cells = []
    for at in hits[:most]:
        row = series.rows.iloc[at]
        where = "" if np.isnan(row["largest_at"]) else number_text(row["largest_at"])
        own = [fold_change(row["largest_log2fc"], series.bounds[at]), where]
        if series.has_groups:
            own.append(elided(row["largest_in"], 16))
        cells.append([*own, *map(p_value, row.filter(regex="^(difference_)?p_adjusted$"))])
    what = f"{part.noun}s whose courses differ" if test else f"hits along {series.along}"
    caption = "The largest change is that of the fitted curve, from its start."
    if any(series.bounds[hits[:most]]):
        caption += " One marked ≥ or ≤ is only a bound, since a point has no measured value."
    return _named(part, hits[:most], _surest(len(cells), len(hits), what), columns, cells, caption)


def _surest(shown: int, total: int, what: str) -> str:
    return f"The {shown} surest of {total:,} {what}" if total > shown else f"All {what}"


def _contrast_table(
    part: Part, contrast: ContrastResult, top: np.ndarray, title: str, caption: str
) -> TextTable:
    cells = [
        [
            fold_change(row.log2fc, contrast.bounds[at], contrast.decimals),
            interval(row.ci_low, row.ci_high, contrast.decimals),
            p_value(row.p_value),
            p_value(row.p_adjusted),
            contrast.measured(at),
        ]
        for at, row in zip(top, contrast.rows.iloc[top].itertuples(), strict=True)
    ]
    size = "Slope" if contrast.slope else "log2 difference"
    if contrast.compares_means:
        size = contrast.measure
    columns = [size, "95% interval", "p", "Adjusted p", "Measured"]
    return _named(part, top, title, columns, cells, caption)


def _named(
    part: Part,
    top: np.ndarray,
    title: str,
    columns: list[str],
    cells: list[list[str]],
    caption: str,
) -> TextTable:
    """Put the features' names before their ``cells``. A site is added where its name lacks it."""
    var = part.samples.data.var.iloc[top]
    marks = np.where(part.shared[top] >= 0, f" {SHARED_MARK}", "")
    names = {
        part.noun.capitalize(): [elided(n, 42) + m for n, m in zip(var.index, marks, strict=True)]
    }
    if any(genes := text_column(var, "gene")):
        names["Gene"] = [elided(gene, 20) for gene in genes]
    if len(var) and (sites := sites_beside_names(var)) is not None:
        names["Residue"] = [elided(site, 14) for site in sites]
    rows = [[*own, *rest] for *own, rest in zip(*names.values(), cells, strict=True)]
    caption = " ".join([caption, *row_notes(var, part.shared[top])])
    return TextTable(title, [*names, *columns], rows, caption, range(len(names)))


def against_proteins(
    sites: ContrastResult, proteins: ContrastResult, parents: np.ndarray
) -> Figure:
    usable = (parents >= 0) & (proteins.bounds[parents] == "")
    x, y = np.where(usable, proteins.numbers("log2fc")[parents], np.nan), sites.numbers("log2fc")
    reach = _reach(x, y[usable], 0.5 * sites.tested.cutoff_scale)
    layers = [
        *_clouds(sites, x, y, _UPRIGHT, counted=False),
        Lines(reach, reach, _GUIDE, width=0.7, dashed=True),
    ]
    caption = (
        "Each point is a site, coloured if it is a hit before correction. On the diagonal, only its "
        "protein changed; far from it, the phosphorylation did."
    )
    if any(sites.bounds) or any(proteins.bounds):
        caption += " A triangle is only a bound. Proteins that have only a bound are left out."
    axes = Axis(f"Protein {sites.measure}", reach), Axis(f"Site {sites.measure}", reach)
    return Figure(sites.label, caption, [Panel(*axes, layers)], height=340)


def _volcano_panel(
    contents: Contents, part: Part, contrast: ContrastResult, title: str, *, alone: bool
) -> Panel:
    x, y = contrast.numbers("log2fc"), minus_log10(contrast.rows["p_adjusted"])
    level, cut = -np.log10(contents.alpha), contents.min_log2fc * contrast.tested.cutoff_scale
    across = Axis(contrast.measure, _reach(x, cut))
    upward = Axis("-log10 adjusted p", span(y, level, 0, margin=0.03))
    top = contrast.ranked()[: min(int(contrast.hits.sum()), 10 if alone else 4)]
    layers = _clouds(contrast, x, y, _SIDEWAYS, counted=alone)
    layers.append(Lines(across.limits, (level, level), _GUIDE, width=0.6, dashed=True))
    if cut:
        layers += [
            Lines((at, at), upward.limits, _GUIDE, width=0.6, dashed=True) for at in (-cut, cut)
        ]
    layers.append(Labels(x[top], y[top], [elided(part.labels[row], 24) for row in top]))
    return Panel(across, upward, layers, title)


def _clouds(
    contrast: ContrastResult,
    x: np.ndarray,
    y: np.ndarray,
    symbols: dict[str, str],
    *,
    counted: bool,
) -> list[Layer]:
    kinds = {
        "no hit": (~contrast.hits & ~np.isnan(x + y), GREY),
        "down": (contrast.down, BLUE),
        "up": (contrast.up, VERMILION),
    }
    layers: list[Layer] = []
    for name, (members, colour) in kinds.items():
        label = f"{name} ({members.sum():,})" if counted else name
        for bound, symbol in symbols.items():
            own = members & (contrast.bounds == bound)
            size = 3.5 if len(x) > 2000 else 6
            if bound and colour == GREY:  # hundreds lie near zero, and would draw a shape
                layers.insert(0, Points(x[own], y[own], FAINT, "", symbol, size))
                continue
            if bound:  # outlined, or the cloud would hide it
                layers.append(Points(x[own], y[own], INK, "", symbol, size + 3.5))
            layers.append(Points(x[own], y[own], colour, label, symbol, size))
    for bound, name in BOUND_NAMES.items():
        if (contrast.bounds == bound).any():
            layers.append(Points([], [], _GUIDE, name, symbols[bound]))
    return layers


def _reach(*values: np.ndarray | float) -> tuple[float, float]:
    reach = max(map(abs, span(*values)))
    return -reach, reach
