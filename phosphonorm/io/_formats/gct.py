"""GCT 1.2 and 1.3, whose second line counts the rows, samples and annotations."""

import re
from itertools import islice

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.sites import has_unplaced
from phosphonorm._core.runtime.messages import warn
from phosphonorm.io._build.assemble import assemble
from phosphonorm.io._build.samples import Request, Sample, select_samples
from phosphonorm.io._formats.annotated import (
    INTENSITY_SIZE,
    feature_annotations,
    of_sample,
    sample_annotations,
    with_sites,
)
from phosphonorm.io._formats.declaration import Format
from phosphonorm.io._text.table import Table

_NO_ANNOTATION = ("na", "NA", "NaN", "-666", "-666.0")
# Spectrum Mill: the protein and its sites, then counts that say whether all are placed.
_SITE_ID = re.compile(r"(?P<protein>.+?)_(?P<sites>(?:[A-Z]\d+[a-z] ?)+)(?P<counts>(?:_\d+){4})?")


def find(table: Table) -> tuple[Table, str] | None:
    for row in table.head[:5]:
        if version := re.fullmatch(r"#(1[.,][23])", row[0]):
            return table, version[1].replace(",", ".")
    return None


def load(table: Table, kind: str, request: Request) -> AnnData:
    lines = table.rows()
    next(row for _, row in lines if row[0].startswith("#1"))
    n_rows, n_samples, n_described, n_annotations = _counts(
        table.name, next(lines, (0, []))[1], kind
    )
    top = list(islice(lines, 1 + n_annotations))
    width = 1 + n_described + n_samples
    header = top[0][1] if top else []
    if len(top) <= n_annotations or len(header) < width or any(header[width:]):
        raise ValueError(
            f"{table.name} is a GCT file whose second line promises {n_samples} samples, "
            f"{n_described} annotation columns and {n_annotations} annotation rows, which the "
            f"header of {len(header)} columns and the rows under it do not fit. Correct that line."
        )
    quantities = range(1 + n_described, width)
    choices: list[str] = []
    obs = sample_annotations(
        {
            row[0]: [_annotation(row[at]) if at < len(row) else "" for at in quantities]
            for _, row in top[1:]
        },
        choices,
    )
    samples = [
        Sample(header[at], {0: at}, obs=of_sample(obs, row)) for row, at in enumerate(quantities)
    ]
    selection = select_samples(table.name, {"values": samples}, request)
    body = table.below(top[-1][0], ["id", *header[1:]])
    body.trims_summary_rows = False
    var, values = feature_annotations(body, range(1 + n_described)).read(selection.columns)
    values[values == -666] = np.nan  # the Connectivity Map's mark for a gap
    if len(var) != n_rows:
        warn(
            f"{table.name} has {len(var):,} rows of values, but its second line promises "
            f"{n_rows:,}. Unless rows were added or removed on purpose, export it again."
        )
    names = list(var.pop("id"))
    if "gene" not in var and (
        symbols := next((name for name in var if "gene_symbol" in name), None)
    ):
        var["gene"] = var[symbols]
    if "gene" in var:
        var["gene"] = [_annotation(gene) for gene in var["gene"]]
    return assemble(
        body,
        values,
        selection,
        _with_spectrum_mill_sites(var, names),
        request,
        format=f"GCT {kind}",
        format_scale=None,
        zero_is_missing=np.fmax.reduce(values, axis=None) > INTENSITY_SIZE,
        names=names,
        choices=choices,
    )


def _counts(name: str, row: list[str], version: str) -> tuple[int, int, int, int]:
    cells = " ".join(row).split()
    if len(cells) not in (2, 4) or not all(map(str.isdecimal, cells)):
        raise ValueError(
            f"{name} is a GCT file, but its second line does not count the rows and samples: "
            f"{' '.join(cells)[:60]!r}."
        )
    counts = [*map(int, cells), 0, 0]
    if version == "1.2":
        return counts[0], counts[1], 1, 0  # the one annotation is Description
    return counts[0], counts[1], counts[2], counts[3]


def _annotation(cell: str) -> str:
    return "" if cell in _NO_ANNOTATION else cell


def _with_spectrum_mill_sites(var: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    matches = [_SITE_ID.fullmatch(name) for name in names]
    if "position" in var or sum(map(bool, matches)) <= len(names) / 2:
        return var
    var = with_sites(var, (match["sites"] if match else "" for match in matches))
    if "protein" not in var:
        var["protein"] = [match["protein"] if match else "" for match in matches]
    unplaced = [bool(match and has_unplaced(match["counts"] or "")) for match in matches]
    if any(unplaced) and "localization_prob" not in var:
        var["localization_prob"] = np.where(unplaced, 0.0, np.nan)
    return var


FORMAT = Format("GCT", find, load)
