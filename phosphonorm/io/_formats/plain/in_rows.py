"""Plain tables with a row per sample."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.names import unique_names
from phosphonorm._core.runtime.messages import InputError, listing
from phosphonorm.io._build.assemble import assemble
from phosphonorm.io._build.samples import Request, Sample, select_samples
from phosphonorm.io._formats.annotated import sample_annotations
from phosphonorm.io._formats.plain.feature_columns import find_feature_columns
from phosphonorm.io._formats.plain.row_labels import filled_down, label_repeats, name_column
from phosphonorm.io._formats.plain.sheet import NAMES, SAMPLES, Sheet
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.table import Table

_STANDARD = {"condition": "condition", "replicate": "replicate", "totalprotein": "total_protein"}
# No panel has more antibodies, and no scanner gives more signal.
_LARGEST_PANEL, _LARGEST_SIGNAL = 1500, 1e7


def read_rows(sheet: Sheet, request: Request, *, rppa: bool) -> AnnData:
    table, verdict, headers = sheet.preview.table, sheet.verdict, sheet.preview.headers
    described = set(map(column_key, [] if request.design is None else request.design.cells))
    measured = find_feature_columns(sheet, described)
    if not measured:
        raise InputError(
            f"{table.name} has no column of measurements; it has {listing(headers)}.", "table"
        )
    others = sheet.other_columns(measured)
    block = sheet.read(others, measured)
    text = {at: filled_down(sheet, at, cells) for at, cells in block.text.items()}
    names_at = name_column(sheet, text, request.design)
    sources = _obs_names(headers, [at for at in others if headers[at] or at == names_at])
    is_named = names_at is not None and len(set(text[names_at])) == block.n_rows
    if names_at is not None and is_named:
        del sources[names_at]
    obs = sample_annotations(
        {name: list(text[at]) for at, name in sources.items()}, verdict.choices
    )
    if names_at is None:
        labels = [f"sample{row + 1}" for row in range(block.n_rows)]
        verdict.doubt(f"{table.name} does not name its samples, so they are {listing(labels, 2)}.")
    elif (unnamed := text[names_at] == "").any():
        raise InputError(
            f"{table.name}: data row {unnamed.argmax() + 1} has no sample name. Name it, or "
            "remove it.",
            option="table",
        )
    elif is_named:
        labels, sources[names_at] = list(text[names_at]), NAMES
    else:
        labels, design = label_repeats(sheet, text, names_at, obs, request.design)
        request = replace(request, design=design)

    samples = [Sample(label, {0: row}) for row, label in enumerate(labels)]
    selection = select_samples(table.name, {"values": samples}, request)
    superseded = ["replicate"] if "condition" in selection.obs else []
    for name in obs.columns.difference([*selection.obs.columns, *superseded], sort=False):
        selection.obs[name] = obs[name].array[selection.columns]
    explained = {header for found in verdict.left_out.values() for header in found}
    titles = (headers[at] or f"column {at + 1}" for at in others)
    verdict.leave_out("annotations", [title for title in titles if title not in explained])
    var = pd.DataFrame(
        sheet.heading_cells(measured, "features"), range(len(measured)), dtype=object
    )

    is_large = (
        len(measured) > _LARGEST_PANEL or np.fmax.reduce(block.numbers, axis=None) > _LARGEST_SIGNAL
    )
    format, scale = _format(table, block.numbers) if rppa or not is_large else ("table", None)
    adata = assemble(
        table.name,
        block.numbers.T[selection.columns],
        selection,
        var,
        request,
        format=format,
        format_scale=scale,
        zero_is_missing=format == "table",
        names=[headers[at] for at in measured],
        choices=verdict.choices,
        left_out=verdict.left_out,
    )
    sheet.remember_layout(adata, sources | {measured[0]: SAMPLES}, "rows")
    return adata


def _format(table: Table, values: np.ndarray) -> tuple[str, str | None]:
    """The kind of antibody table, and the scale that goes with it."""
    if table.find("Sample_ID") is not None and table.find("Cancer_Type", "SetID") is not None:
        # TCPA's levels 3 and 4 are log2; a table with these headers and no negative value is not.
        return "RPPA TCPA", "log2" if (values < 0).mean() > 0.05 else None
    if table.find("Category_1") is not None and table.find("Sample description") is not None:
        # The core's workbook has a sheet for each scale.
        stated = re.search(r"(log[_ ]?2|linear)", table.sheet, re.IGNORECASE)
        return "RPPA MD Anderson", stated and re.sub("[_ ]", "", stated[1].lower())
    return "RPPA matrix", None


def _obs_names(headers: list[str], columns: list[int]) -> dict[int, str]:
    names = (
        _STANDARD.get(column_key(headers[at]), headers[at].replace("/", "_") or "name")
        for at in columns
    )
    return dict(zip(columns, unique_names(names), strict=True))
