"""The small tables, and the figure of the global shifts, that open both reports."""

from itertools import compress

import numpy as np
import pandas as pd

from phosphonorm.plotting import BLUE, VERMILION
from phosphonorm.report._contents import Contents
from phosphonorm.report._contrasts import ContrastResult
from phosphonorm.report._shapes import (
    INK,
    Axis,
    Figure,
    Layer,
    Lines,
    Panel,
    Points,
    TextTable,
    segments,
    span,
)
from phosphonorm.report._wording import fixed, interval, named, p_value, percent

_MOST_SHIFTS = 40  # in one figure


def hit_rule(contents: Contents) -> str:
    rule = f"A hit has an adjusted p ≤ {contents.alpha:g}"
    if contents.min_log2fc:
        rule += f" and an absolute log2 fold change ≥ {contents.min_log2fc:g}"
    if contents.margin:
        rule += f". The p-values ask whether the change exceeds {contents.margin:g} log2"
    return rule + "."


def slope_rule(covariate: str, span: float) -> str:
    return (
        f"For a slope, a cut-off or margin in log2 applies to the change over {span:.3g} units of "
        f"{covariate}, which is two standard deviations."
    )


def hits_table(
    contrasts: list[ContrastResult],
    beyond_shift: list[ContrastResult],
    rule: str,
    unit: str,
    moves: pd.DataFrame | None = None,
) -> TextTable:
    columns, rows = (
        ["Contrast", f"{unit.capitalize()}s", "Tested", "Up", "Down", "Hits", "Share"],
        [],
    )
    for contrast in contrasts:
        tested, hits = contrast.rows["p_value"].count(), contrast.hits.sum()
        counts = (tested, contrast.up.sum(), contrast.down.sum(), hits)
        share = percent(hits / tested, 1) if tested else ""
        rows.append([contrast.label, contrast.samples, *(f"{count:,}" for count in counts), share])
    caption = rule
    if any(one.tested.is_pair for one in contrasts):
        caption += " Up means higher in the condition named first."
    for one in [one for one in contrasts if not one.tested.is_pair][:2]:
        caption += f" In “{one.label}”, up means that {one.positive}."
    for slope in dict.fromkeys(
        (one.slope.covariate, one.slope.span) for one in contrasts if one.slope
    ):
        caption += f" {slope_rule(*slope)}"
    bounded = [np.count_nonzero(contrast.bounds[contrast.hits] != "") for contrast in contrasts]
    if any(bounded):
        columns.append("Bounds")
        rows = [[*row, f"{count:,}"] for row, count in zip(rows, bounded, strict=True)]
        caption += (
            " Bounds counts the hits with no value in one of the conditions, whose fold change "
            "is only a bound."
        )
    if moves is not None:
        columns.append("Moved")
        sizes = moves.set_index("contrast")["log2_move"]
        rows = [
            [*row, fixed(sizes.get(c.name, np.nan))] for row, c in zip(rows, contrasts, strict=True)
        ]
        caption += " Moved is what normalization added to the typical log2 fold change."
    if beyond_shift:
        columns.append("Beyond the shift")
        rows = [[*row, f"{c.hits.sum():,}"] for row, c in zip(rows, beyond_shift, strict=True)]
        caption += (
            " The last column is a separate test of all rows, against the global shift in place of "
            "zero, so it can exceed the hits."
        )
    return TextTable("Hits per contrast", columns, rows, caption)


def shifts_table(shifts: pd.DataFrame, contrasts: list[ContrastResult], noun: str) -> TextTable:
    rows = [
        [
            contrast.label,
            fixed(shift.log2_shift),
            interval(shift.ci_low, shift.ci_high),
            p_value(shift.p_value),
            "none"
            if np.isnan(shift.negative_control)
            else f"{fixed(shift.negative_control)} ± {fixed(2 * shift.negative_control_se)}",
            fixed(contrast.rows["log2fc"].median()),
            shift.verdict,
        ]
        for contrast, shift in zip(
            _contrasts_of(shifts, contrasts), shifts.itertuples(), strict=True
        )
    ]
    return TextTable(
        "Global shift (log2)",
        ["Contrast", "Shift", "95% interval", "p", "Negative control", f"Median {noun}", "Verdict"],
        rows,
        "The shift is how far whole samples moved, as the non-enriched runs show. The negative "
        "control, with two standard errors, is what the same method finds in unmodified peptides, "
        f"and should be 0. Median {noun} is the median of the {noun}s' own fold changes. It differs "
        f"from the shift when a treatment lifts some {noun}s far and leaves the others.",
        prose=(0, 6),
    )


def shifts_figure(shifts: pd.DataFrame, contrasts: list[ContrastResult]) -> Figure:
    n_shifts, shifts = len(shifts), shifts[:_MOST_SHIFTS]
    contrasts = _contrasts_of(shifts, contrasts)
    control, margin = shifts["negative_control"], 2 * shifts["negative_control_se"]
    y = Axis("", (len(shifts) - 0.5, -0.5), list(enumerate(one.label for one in contrasts)))
    places, aside = np.arange(len(shifts)), 0.14 if control.notna().any() else 0.0
    layers: list[Layer] = [
        Lines((0, 0), y.limits, INK, width=0.7),
        segments(shifts["ci_low"], places - aside, shifts["ci_high"], places - aside, VERMILION),
        Points(shifts["log2_shift"], places - aside, VERMILION, "shift, 95% interval", size=9),
    ]
    caption = "There is no negative control, which needs unmodified peptides with sequences."
    if aside:
        layers += [
            segments(control - margin, places + aside, control + margin, places + aside, BLUE),
            Points(control, places + aside, BLUE, "negative control, ± 2 SE", "diamond", 9),
        ]
        caption = (
            "The negative control should lie at zero. Where it lies near the shift, the shift may "
            "come from how the runs recover such peptides, and not from phosphorylation."
        )
    if biased := [one.label for one in compress(contrasts, shifts["biased"])]:
        caption += f" It is large beside the shift in {named(biased)}."
    if n_shifts > len(shifts):
        caption += f" These are the first {len(shifts)} of {n_shifts:,} contrasts."
    limits = shifts[["log2_shift", "ci_low", "ci_high"]], control - margin, control + margin
    panel = Panel(Axis("log2 global shift", span(*limits, 0)), y, layers)
    return Figure("Global shift and its negative control", caption, [panel], 90 + 34 * len(shifts))


def _contrasts_of(shifts: pd.DataFrame, contrasts: list[ContrastResult]) -> list[ContrastResult]:
    by_name = {contrast.name: contrast for contrast in contrasts}
    return [by_name[name] for name in shifts["contrast"]]


def filters_table(filters: pd.DataFrame, start: str) -> TextTable:
    """``start`` names the rows that entered the first filter."""
    (_, _, total), *steps = filters[["step", "lost", "left"]].to_numpy()
    rows = [[start, "", f"{total:,}"]]
    rows += [[step.replace("_", " "), f"{lost:,}", f"{left:,}"] for step, lost, left in steps]
    return TextTable("Rows lost at each filter", ["Step", "Lost", "Left"], rows)
