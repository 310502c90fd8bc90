"""Perseus matrices, which mark their main columns and may annotate them."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.names import feature_names
from phosphonorm.io._build.assemble import assemble
from phosphonorm.io._build.bases import warn_of_other_base
from phosphonorm.io._build.features import complete_proteins
from phosphonorm.io._build.reading import record_reading
from phosphonorm.io._build.runs import possible_run_names
from phosphonorm.io._build.samples import Request, Sample, select_samples
from phosphonorm.io._formats import proteome_discoverer
from phosphonorm.io._formats.annotated import (
    INTENSITY_SIZE,
    feature_annotations,
    of_sample,
    sample_annotations,
)
from phosphonorm.io._formats.declaration import Format
from phosphonorm.io._formats.diann import reader as diann
from phosphonorm.io._formats.fragpipe import reader as fragpipe
from phosphonorm.io._formats.maxquant import reader as maxquant
from phosphonorm.io._formats.spectronaut import reader as spectronaut
from phosphonorm.io._text.numbers import is_missing
from phosphonorm.io._text.table import Table

# A matrix that keeps one of these programs' headers is read as its table.
_PROGRAMS = (spectronaut, fragpipe, maxquant, diann, proteome_discoverer)
_MARK = re.compile(r"#!\{([^}]*)\}(.*)")
_WITH_MATRICES = re.compile(r"([^;]*);(true|false);[^;]*", re.IGNORECASE)
# Some exports put the type in the header, "N: Peptides", in place of a row of types.
_TYPE_IN_HEADER = re.compile(r"[CNTM](?:: |\.\.)(?=\w)")


def find(table: Table) -> tuple[Table, str] | None:
    prefixes = {match[0][0] for match in map(_TYPE_IN_HEADER.match, table.columns) if match}
    has_types = any(name == "Type" for name, _ in _marked_rows(table))
    return (table, "matrix") if has_types or ("T" in prefixes and len(prefixes) > 1) else None


def load(table: Table, kind: str, request: Request, *, multiplicity: str = "expand") -> AnnData:
    choices = ["The samples are the columns that Perseus marks as main."]
    table = _with_bare_values(table, choices)
    marked = dict(_marked_rows(table))
    types = marked.pop("Type", None)
    marked.pop("Description", None)
    if types is None:
        types = ["T" if _TYPE_IN_HEADER.match(name) else "E" for name in table.columns]
        headers = [name[3:] if _TYPE_IN_HEADER.match(name) else name for name in table.columns]
        table = table.with_layout(header_row=table.header_row, columns=headers)
    main = [
        at
        for at, name in enumerate(table.columns)
        if name and types[at] in ("E", "Main", "Expression")
    ]
    if not main:
        raise ValueError(
            f"{table.name} is a Perseus matrix without main columns. In Perseus, change the type "
            "of the sample columns to Main and export it again."
        )
    groupings = [name[2:] for name in marked if name.startswith("C:")]
    obs = sample_annotations(
        {
            re.sub("^[CNT]:", "", name): [_annotation(name, cells[at]) for at in main]
            for name, cells in marked.items()
        },
        choices,
        group=groupings[0] if len(groupings) == 1 else None,
    )
    if request.converted_from is None:
        _warn_of_log10(table, main)
    described = {at: of_sample(obs, row) for row, at in enumerate(main)}
    if (adata := _as_program(table, described, request, multiplicity)) is not None:
        record_reading(adata, {}, choices)
        return adata

    samples = [
        Sample(table.columns[at], {0: at}, possible_run_names(table.columns[at]), described[at])
        for at in main
    ]
    selection = select_samples(table.name, {"Main": samples}, request)
    others = [at for at in range(len(table.columns)) if at not in main]
    var, values = feature_annotations(table, others).read(selection.columns)
    texts = [table.columns[at] for at in others if types[at] == "T"]
    var = complete_proteins(_with_multiplicity(var))
    return assemble(
        table,
        values,
        selection,
        var,
        request,
        format="Perseus matrix",
        format_scale=None,
        zero_is_missing=np.fmax.reduce(values, axis=None) > INTENSITY_SIZE,
        names=_names(var, texts),
        choices=choices,
    )


def _with_bare_values(table: Table, choices: list[str]) -> Table:
    """With its additional matrices, Perseus writes each value as ``value;IsImputed;Quality``."""
    if not any(_WITH_MATRICES.fullmatch(cell) for row in table.head[:20] for cell in row):
        return table
    rows, imputed = [row for _, row in table.rows()], 0
    for row in rows:
        for at, found in enumerate(map(_WITH_MATRICES.fullmatch, row)):
            if found and found[2].casefold() == "true":
                row[at], imputed = "NaN", imputed + 1
            elif found:
                row[at] = found[1]
    if imputed:
        choices.append(f"Values that Perseus imputed are missing ({imputed:,}).")
    return Table.from_rows(table.name, rows, table.decimal)


def _marked_rows(table: Table) -> Iterator[tuple[str, list[str]]]:
    for row in table.marked_rows:
        if match := _MARK.fullmatch(row[0]):
            yield match[1], [match[2], *row[1:], *[""] * (len(table.columns) - len(row))]


def _annotation(row_name: str, cell: str) -> str:
    return "" if row_name.startswith("N:") and is_missing(cell) else cell


def _warn_of_log10(table: Table, main: list[int]) -> None:
    """Perseus does not record the base of a logarithm, but MaxQuant's summed intensity shows it."""
    total_at = table.find("Intensity")
    if total_at is None or total_at in main or table.numeric_share(total_at) != 1:
        return
    numbers = table.read(numbers=[total_at, *main]).numbers
    totals, tops = numbers[0], np.fmax.reduce(numbers[1:], axis=0)
    usable = (totals > INTENSITY_SIZE) & ~np.isnan(tops)
    # In base 2 this ratio is near 3, and for centred values near 0.
    if usable.sum() >= 5 and 0.65 < np.median(tops[usable] / np.log10(totals[usable])) < 1.05:
        warn_of_other_base(
            f"Beside its column 'Intensity', the main columns of {table.name} look like log10 "
            "values.",
            "log10",
        )


def _as_program(
    table: Table, described: dict[int, dict[str, object]], request: Request, multiplicity: str
) -> AnnData | None:
    for program in _PROGRAMS:
        found = program.FORMAT.find(table)
        if found is None or found[1] in program.FORMAT.refused:
            continue
        kind = found[1]
        quantities = {
            at
            for samples in program.offered(table, kind).values()
            for sample in samples
            for at in sample.columns.values()
        }
        if not quantities >= set(described):
            continue
        hidden = quantities - set(described)
        headers = ["" if at in hidden else name for at, name in enumerate(table.columns)]
        shown = table.with_layout(header_row=table.header_row, columns=headers)
        options = {"multiplicity": multiplicity} if program is maxquant else {}
        adata = program.FORMAT.load(shown, kind, request, **options)
        samples = select_samples(table.name, program.offered(shown, kind), request).samples
        obs = pd.DataFrame([described[min(sample.columns.values())] for sample in samples])
        for name in obs.columns.difference(adata.obs.columns, sort=False):
            adata.obs[name.replace("/", "_")] = obs[name].to_numpy()
        return adata
    return None


def _with_multiplicity(var: pd.DataFrame) -> pd.DataFrame:
    """Expanding a site table gives a text column of ``___1`` to ``___3``."""
    if "Multiplicity" in var:
        var["multiplicity"] = pd.to_numeric(
            var.pop("Multiplicity").str.lstrip("_"), errors="coerce"
        )
    return var


def _names(var: pd.DataFrame, text_columns: list[str]) -> list[str]:
    if {"gene", "sequence", "position"} & set(var):
        return feature_names(var)
    naming = next((name for name in (*text_columns, "id") if name in var), None)
    return [""] * len(var) if naming is None else list(var[naming])


FORMAT = Format("Perseus", find, load, options=("multiplicity",))
