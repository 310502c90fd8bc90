"""The figures and tables of results that the HTML report draws in the browser."""

import numpy as np

from phosphonorm._core.data.annotations import text_column
from phosphonorm.plotting import BLUE, GREY, VERMILION, elided, minus_log10
from phosphonorm.report._contents import Contents
from phosphonorm.report._contrasts import Contrast
from phosphonorm.report._part import Part
from phosphonorm.report._shapes import (
    INK,
    Axis,
    Figure,
    Labels,
    Layer,
    Lines,
    Panel,
    Points,
    Table,
    span,
)
from phosphonorm.report._wording import BOUNDS, fold_change, interval, p_value

_GUIDE = "#6f7b87"
_SIDEWAYS = {"": "circle", "lower": "triangle-right", "upper": "triangle-left"}
_UPRIGHT = {"": "circle", "lower": "triangle-up", "upper": "triangle-down"}


def volcano(contents: Contents, part: Part, questions: dict[str, Contrast]) -> Figure:
    """One panel for each question, by its title."""
    panels = [
        _volcano_panel(contents, part, contrast, title, alone=len(questions) == 1)
        for title, contrast in questions.items()
    ]
    first = next(iter(questions.values()))
    caption = (
        f"Each point is a {part.noun}. Those to the right are higher in {first.treated} than in "
        f"{first.control}, and higher points are surer. Dashed lines mark the cut-offs."
    )
    if len(questions) > 1:
        caption += " The second panel takes the global shift out of every fold change."
    if any(first.bounds):
        caption += f" {BOUNDS}"
    return Figure("Volcano", caption, panels, height=400 if len(panels) == 1 else 340)


def top_table(part: Part, contrast: Contrast, most: int, title: str = "") -> Table:
    hits = int(contrast.hits.sum())
    top = contrast.ranked()[: min(hits, most) or 5]
    genes = text_column(part.data.var.iloc[top], "gene")
    rows = [
        [
            elided(row.feature, 42),
            *([elided(gene, 20)] if any(genes) else []),
            fold_change(row.log2fc, bound),
            interval(row.ci_low, row.ci_high),
            p_value(row.p_value),
            p_value(row.p_adjusted),
        ]
        for row, gene, bound in zip(
            contrast.rows.iloc[top].itertuples(), genes, contrast.bounds[top], strict=True
        )
    ]
    names = [part.noun.capitalize(), *(["Gene"] if any(genes) else [])]
    heading = f"The {len(top)} surest of {hits:,} hits" if hits > len(top) else "All hits"
    return Table(
        (heading if hits else "No hit; the smallest p-values") + title,
        [*names, "log2 fold change", "95% interval", "p", "Adjusted p"],
        rows,
        prose=range(len(names)),
    )


def against_proteins(sites: Contrast, proteins: Contrast, parents: np.ndarray) -> Figure:
    usable = (parents >= 0) & (proteins.bounds[parents] == "")
    x, y = np.where(usable, proteins.numbers("log2fc")[parents], np.nan), sites.numbers("log2fc")
    reach = _reach(x, y[usable], 0.5)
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
    axes = Axis("Protein log2 fold change", reach), Axis("Site log2 fold change", reach)
    return Figure(sites.label, caption, [Panel(*axes, layers)], height=340)


def _volcano_panel(
    contents: Contents, part: Part, contrast: Contrast, title: str, *, alone: bool
) -> Panel:
    x, y = contrast.numbers("log2fc"), minus_log10(contrast.rows["p_adjusted"])
    level, cut = -np.log10(contents.alpha), contents.min_log2fc
    across = Axis("log2 fold change", _reach(x, cut))
    upward = Axis("-log10 adjusted p", span(y, level, 0, margin=0.03))
    top = contrast.ranked()[: min(int(contrast.hits.sum()), 10 if alone else 4)]
    layers = _clouds(contrast, x, y, _SIDEWAYS, counted=alone)
    layers.append(Lines(across.limits, (level, level), _GUIDE, width=0.6, dashed=True))
    if cut:
        layers += [
            Lines((at, at), upward.limits, _GUIDE, width=0.6, dashed=True) for at in (-cut, cut)
        ]
    layers.append(Labels(x[top], y[top], [elided(name, 24) for name in part.data.features[top]]))
    return Panel(across, upward, layers, title)


def _clouds(
    contrast: Contrast, x: np.ndarray, y: np.ndarray, symbols: dict[str, str], *, counted: bool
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
            if bound:  # outlined, or the cloud would hide it
                layers.append(Points(x[own], y[own], INK, "", symbol, size + 3.5))
            layers.append(Points(x[own], y[own], colour, label, symbol, size))
    return layers


def _reach(*values: np.ndarray | float) -> tuple[float, float]:
    reach = max(map(abs, span(*values)))
    return -reach, reach
