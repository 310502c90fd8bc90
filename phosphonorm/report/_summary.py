"""The small tables that open both reports."""

import numpy as np
import pandas as pd

from phosphonorm.report._contents import Contents
from phosphonorm.report._contrasts import Contrast
from phosphonorm.report._shapes import Table
from phosphonorm.report._wording import fixed, interval, p_value, percent


def hit_rule(contents: Contents) -> str:
    rule = f"A hit has an adjusted p ≤ {contents.alpha:g}"
    if contents.min_log2fc:
        rule += f" and an absolute log2 fold change ≥ {contents.min_log2fc:g}"
    if contents.margin:
        rule += f". The p-values ask whether the change exceeds {contents.margin:g} log2"
    return rule + "."


def hits_table(
    contrasts: list[Contrast],
    beyond_shift: list[Contrast],
    rule: str,
    moves: pd.DataFrame | None = None,
) -> Table:
    columns, rows = ["Contrast", "Samples", "Tested", "Up", "Down", "Hits", "Share"], []
    for contrast in contrasts:
        tested, hits = contrast.rows["p_value"].count(), contrast.hits.sum()
        counts = (tested, contrast.up.sum(), contrast.down.sum(), hits)
        share = percent(hits / tested, 1) if tested else ""
        rows.append([contrast.label, contrast.samples, *(f"{count:,}" for count in counts), share])
    caption = rule
    if any(one.is_pair for one in contrasts):
        caption += " Up means higher in the condition named first."
    for one in [one for one in contrasts if not one.is_pair][:2]:
        caption += f" In “{one.label}”, up means that {one.positive}."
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
        rows = [[*row, fixed(sizes[c.name])] for row, c in zip(rows, contrasts, strict=True)]
        caption += " Moved is what normalization added to the typical log2 fold change."
    if beyond_shift:
        columns.append("Beyond the shift")
        rows = [[*row, f"{c.hits.sum():,}"] for row, c in zip(rows, beyond_shift, strict=True)]
        caption += (
            " The last column is a separate test of all rows, against the global shift in place of "
            "zero, so it can exceed the hits."
        )
    return Table("Hits per contrast", columns, rows, caption)


def shifts_table(shifts: pd.DataFrame, contrasts: list[Contrast], noun: str) -> Table:
    by_name, rows = shifts.set_index("contrast"), []
    for contrast in contrasts:
        if contrast.name in by_name.index:
            shift = by_name.loc[contrast.name]
            rows.append(
                [
                    contrast.label,
                    fixed(shift["log2_shift"]),
                    interval(shift["ci_low"], shift["ci_high"]),
                    p_value(shift["p_value"]),
                    fixed(contrast.rows["log2fc"].median()),
                    shift["verdict"],
                ]
            )
    return Table(
        "Global shift (log2)",
        ["Contrast", "Shift", "95% interval", "p", f"Median {noun}", "Verdict"],
        rows,
        f"The shift is how far whole samples moved, as the non-enriched runs show. Median {noun} "
        f"is the median of the {noun}s' own fold changes. The two differ when a treatment lifts "
        f"some {noun}s far and leaves the others.",
        prose=(0, 5),
    )


def filters_table(filters: pd.DataFrame) -> Table:
    rows = [
        [step.replace("_", " "), f"{lost:,}" if at else "", f"{left:,}"]
        for at, (step, lost, left) in enumerate(filters[["step", "lost", "left"]].to_numpy())
    ]
    return Table("Rows lost at each filter", ["Step", "Lost", "Left"], rows)
