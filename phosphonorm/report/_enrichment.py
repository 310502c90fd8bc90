"""Gene sets, signatures and kinases: a figure and a table per contrast, and kinases across them."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from phosphonorm._core.experiment.contrasts import MOST_TO_UNITE
from phosphonorm.enrichment import rows_by_label
from phosphonorm.plotting import BLUE, GREY, VERMILION, elided, minus_log10
from phosphonorm.report._contrasts import ContrastResult
from phosphonorm.report._shapes import (
    DIVERGING,
    INK,
    Axis,
    Boxes,
    Cells,
    Figure,
    Lines,
    Panel,
    Points,
    TextTable,
    span,
)
from phosphonorm.report._wording import fixed, p_value

_MOST_ROWS, _MOST_BARS, _MOST_MEMBERS, _MOST_KINASES = 50, 15, 25, 40
_MOST_CONTRASTS = 24
_LETTERS_IN_A_LINE = 42  # of a bar's name
DIRECTIONS = {"both": "all changed sites", "up": "rising sites", "down": "falling sites"}
_HITS = {"both": "hits, up or down,", "up": "rising hits", "down": "falling hits"}


@dataclass(frozen=True)
class Ranking:
    """The last column of ``scores`` lists the members, separated by semicolons.

    ``direction`` is set where gene sets were tested in each, and ``kinases`` names each row's.
    """

    figure: Figure
    scores: TextTable
    n_called: int
    direction: str = ""
    kinases: Sequence[str] = ()

    def table(self, most_rows: int = _MOST_ROWS, most_members: int = _MOST_MEMBERS) -> TextTable:
        rows = [
            [*row, _members(listed, most_members)] for *row, listed in self.scores.rows[:most_rows]
        ]
        return replace(self.scores, rows=rows)


def rankings(
    enrichment: pd.DataFrame | None, kinases: pd.DataFrame | None, alpha: float
) -> dict[str, list[Ranking]]:
    found: dict[str, list[Ranking]] = {}
    if enrichment is not None:
        for (contrast, library), rows in enrichment.groupby(["contrast", "library"], sort=False):
            found.setdefault(contrast, []).extend(_library(rows, library, alpha))
    if kinases is not None:
        for contrast, rows in kinases.groupby("contrast", sort=False):
            found.setdefault(contrast, []).append(_kinases(rows, alpha))
    return found


def kinase_heatmap(
    kinases: pd.DataFrame | None, contrasts: Sequence[ContrastResult], alpha: float
) -> Figure | None:
    """The surest kinases in all contrasts. Those that peak in one contrast and direction lie together."""
    if kinases is None or len(contrasts) < 2:
        return None
    n_contrasts = len(contrasts)
    if n_contrasts > _MOST_CONTRASTS:
        surest = set(_surest(kinases, len(kinases))["contrast"].unique()[:_MOST_CONTRASTS])
        contrasts = [contrast for contrast in contrasts if contrast.name in surest]
        kinases = kinases[kinases["contrast"].isin(surest)]
    best = _surest(kinases, len(kinases)).drop_duplicates("kinase")
    n_called = _n_called(best, alpha)
    best = best[: min(max(n_called, _MOST_BARS), _MOST_KINASES)]
    names = [contrast.name for contrast in contrasts]
    z, adjusted = (
        kinases.pivot(index="kinase", columns="contrast", values=column)
        .reindex(index=best["kinase"], columns=names)
        .to_numpy(dtype=float)
        for column in ("z", "p_adjusted")
    )
    peaks = np.nanargmax(np.abs(z), axis=1)
    order = np.lexsort((peaks, z[np.arange(len(z)), peaks] < 0))
    z, adjusted, chosen = z[order], adjusted[order], best["kinase"].iloc[order].tolist()
    reach = float(np.clip(np.nanmax(np.abs(z)), 3, 8))
    titles = [contrast.title for contrast in contrasts]
    cells = Cells(
        z, len(chosen), len(names), DIVERGING, (-reach, reach), "z-score", 1, chosen, titles, names
    )
    rows, columns = np.nonzero(adjusted <= alpha)
    dots = [Points(columns, rows, INK, f"adjusted p ≤ {alpha:g}", size=8)] if len(rows) else []
    across = [(at, contrast.label) for at, contrast in enumerate(contrasts)]
    down = [(at, elided(name, 24)) for at, name in enumerate(chosen)]
    x, y = Axis("", (-0.5, len(names) - 0.5), across), Axis("", (len(chosen) - 0.5, -0.5), down)
    caption = (
        "The kinases with the smallest adjusted p-values. Red means that the substrates rose, and "
        "blue that they fell; a grey cell has no score. "
        + ("A dot marks a significant score." if n_called else "No score is significant.")
    )
    if any(contrast.changes for contrast in contrasts):
        caption += " In an interaction, red means that they rose more, or fell less."
    if len(contrasts) < n_contrasts:
        caption += (
            f" These are the {len(contrasts)} of {n_contrasts} contrasts with the surest scores."
        )
    if n_contrasts > MOST_TO_UNITE:
        caption += " Each contrast is corrected on its own, so a lone dot may be chance."
    if n_called > len(chosen):
        caption += " kinases.csv holds further significant kinases."
    height = max(90 + 17 * len(chosen), 270)
    return Figure("Kinases across the contrasts", caption, [Panel(x, y, [cells, *dots])], height)


def substrate_rows(
    kinases: pd.DataFrame | None, contrasts: Sequence[ContrastResult]
) -> list[tuple[str, list[int]]]:
    """Each kinase, by name, with the numbers of the features that are its substrates."""
    if kinases is None:
        return []
    behind = rows_by_label(contrasts[0].rows)
    return [
        (str(kinase), sorted({row for label in _labels(listed) for row in behind.get(label, [])}))
        for kinase, listed in kinases.groupby("kinase")["substrates"]
    ]


def _labels(listed: pd.Series) -> set[str]:
    return set(";".join(listed).split(";"))


def _library(rows: pd.DataFrame, library: str, alpha: float) -> list[Ranking]:
    if "z" in rows and rows["z"].notna().any():
        return [_signatures(rows, library, alpha)]
    if "direction" not in rows:
        return [_gene_sets(rows, library, alpha, "")]
    return [_gene_sets(rows[rows["direction"] == own], library, alpha, own) for own in DIRECTIONS]


def _gene_sets(rows: pd.DataFrame, library: str, alpha: float, direction: str) -> Ranking:
    top = rows[rows["n_hits"] > 0].nsmallest(_MOST_ROWS, "p_value")
    names = [name.replace("_", " ") for name in top["gene_set"]]
    cells = [
        [
            name,
            f"{row.n_hits:,} of {row.n_genes:,}",
            fixed(row.fold_enrichment, 1),
            p_value(row.p_value),
            p_value(row.p_adjusted),
            row.genes,
        ]
        for name, row in zip(names, top.itertuples(), strict=True)
    ]
    title = f"Gene sets: {library}" + (f", {DIRECTIONS[direction]}" if direction else "")
    columns = ["Gene set", "Hits", "Enrichment", "p", "Adjusted p", "Genes"]
    tally = _tally(rows, "sets", alpha)
    table = TextTable(title, columns, cells, f"{tally} Hits are counted in genes.", (0, 5))
    if top.empty:
        nothing = Figure(title, "No hit belongs to any of these sets.", [])
        return Ranking(nothing, table, 0, direction)
    top = top[:_MOST_BARS]
    passed = top["p_adjusted"].to_numpy() <= alpha
    kinds = {f"adjusted p ≤ {alpha:g}": (passed, BLUE), "not significant": (~passed, GREY)}
    caption = (
        f"The sets that hold more of the {_HITS[direction or 'both']} than the measured genes would "
        "give by chance. A longer bar is stronger evidence; only coloured bars survive the correction."
    )
    figure = _bars(
        title, caption, names[:_MOST_BARS], minus_log10(top["p_value"]), "-log10 p", kinds
    )
    return Ranking(figure, table, _n_called(rows, alpha), direction)


def _kinases(rows: pd.DataFrame, alpha: float) -> Ranking:
    top = _surest(rows, _MOST_ROWS)
    names = list(map(str, top["kinase"]))
    columns = ["Kinase", "Sites", "z", "p", "Adjusted p", "Substrates"]
    cells = _score_cells(top, names, "n_substrates", "substrates")
    table = TextTable("Kinase activity", columns, cells, _tally(rows, "kinases", alpha), (0, 5))
    labels = [f"{row.kinase} ({row.n_substrates})" for row in top.itertuples()]
    caption = (
        "How far each kinase's known substrates moved, relative to the average site. The number "
        "of substrates is in brackets: a score from one or two is fragile."
    )
    figure = _score_bars(table.title, caption, top, labels, ("more active", "less active"), alpha)
    return Ranking(figure, table, _n_called(rows, alpha), kinases=names)


def _signatures(rows: pd.DataFrame, library: str, alpha: float) -> Ranking:
    top = _surest(rows, _MOST_ROWS)
    names = [name.replace("_", " ") for name in top["gene_set"]]
    columns = ["Signature", "Sites", "z", "p", "Adjusted p", "Matched sites"]
    cells = _score_cells(top, names, "n_sites", "genes")
    table = TextTable(
        f"Signatures: {library}", columns, cells, _tally(rows, "signatures", alpha), (0, 5)
    )
    caption = (
        "How far each signature's sites moved in the directions that it lists. A negative score "
        "means that they moved the opposite way."
    )
    figure = _score_bars(table.title, caption, top, names, ("as listed", "reversed"), alpha)
    return Ranking(figure, table, _n_called(rows, alpha))


def _surest(rows: pd.DataFrame, most: int) -> pd.DataFrame:
    return rows.iloc[np.lexsort((-rows["z"].abs(), rows["p_value"], rows["p_adjusted"]))[:most]]


def _score_cells(top: pd.DataFrame, names: list[str], size: str, members: str) -> list[list[str]]:
    return [
        [
            name,
            f"{row[size]:,.0f}",
            fixed(row["z"]),
            p_value(row["p_value"]),
            p_value(row["p_adjusted"]),
            row[members],
        ]
        for name, row in zip(names, top.to_dict("records"), strict=True)
    ]


def _score_bars(
    title: str,
    caption: str,
    top: pd.DataFrame,
    labels: list[str],
    words: tuple[str, str],
    alpha: float,
) -> Figure:
    order = np.argsort(-top["z"].to_numpy()[:_MOST_BARS], kind="stable")
    z, passed = top["z"].to_numpy()[order], top["p_adjusted"].to_numpy()[order] <= alpha
    kinds = {
        words[0]: (passed & (z > 0), VERMILION),
        words[1]: (passed & (z < 0), BLUE),
        "not significant": (~passed, GREY),
    }
    return _bars(title, caption, [labels[row] for row in order], z, "z-score", kinds)


def _bars(
    title: str,
    caption: str,
    names: list[str],
    lengths: np.ndarray,
    measure: str,
    kinds: dict[str, tuple[np.ndarray, str]],
) -> Figure:
    """Each name is whole, and its row is as high as its lines need."""
    lines = [textwrap.wrap(name, _LETTERS_IN_A_LINE) or [""] for name in names]
    heights = 0.28 + 0.72 * np.array([len(name) for name in lines])
    places = heights.cumsum() - heights / 2
    ticks = [(float(place), "\n".join(name)) for place, name in zip(places, lines, strict=True)]
    y, bars = Axis("", (heights.sum() + 0.1, -0.1), ticks), []
    for kind, (members, colour) in kinds.items():
        if len(rows := np.flatnonzero(members)):
            centres, widths = lengths[rows] / 2, np.abs(lengths[rows])
            low, high, hover = (
                places[rows] - 0.36,
                places[rows] + 0.36,
                [names[row] for row in rows],
            )
            bars.append(Boxes(centres, widths, low, high, colour, kind, hover))
    left, right = span(lengths, 0)
    x = Axis(measure, (left if lengths.min() < 0 else 0.0, right))
    panel = Panel(x, y, [*bars, Lines((0, 0), y.limits, INK, width=0.7)])
    return Figure(title, caption, [panel], 80 + round(21 * heights.sum()))


def _n_called(rows: pd.DataFrame, alpha: float) -> int:
    return int((rows["p_adjusted"] <= alpha).sum())


def _tally(rows: pd.DataFrame, plural: str, alpha: float) -> str:
    count = _n_called(rows, alpha)
    return f"Adjusted p is at most {alpha:g} for {count:,} of the {len(rows):,} {plural} tested."


def _members(listed: str, most: int) -> str:
    names = listed.split(";")
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
