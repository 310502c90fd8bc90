"""Reading a program's table of precursors, long or wide, given the names of its columns."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.runtime.messages import InputError
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.io._build import localization
from phosphonorm.io._build.assemble import assemble
from phosphonorm.io._build.bases import refuse_summing_logs
from phosphonorm.io._build.features import complete_proteins
from phosphonorm.io._build.runs import possible_run_names, run_name
from phosphonorm.io._build.samples import Request, Sample, Selection, select_samples
from phosphonorm.io._formats import fragments, reshaping
from phosphonorm.io._formats.edited import choose_samples
from phosphonorm.io._formats.peptides import describe_peptides
from phosphonorm.io._formats.reshaping import Spellings
from phosphonorm.io._text.table import Table

_IDENTITY = ["protein", "modified", "charge", "mz"]


@dataclass(frozen=True)
class Columns:
    """A program's headers for our fields, and the limit of each of its q-values.

    A long table needs ``run`` in ``text``. ``modified`` is the peptide, and rows in which
    ``decoy`` is true are left out.
    """

    text: Spellings
    numbers: Spellings
    limits: Mapping[str, float] = field(default_factory=dict)

    def with_values(self, *headers: str) -> Spellings:
        return {**self.numbers, **{name: [name] for name in self.limits}, "value": headers}


class Precursors(NamedTuple):
    """``rows["sample"]`` counts through the samples of ``selection``."""

    table: Table
    rows: pd.DataFrame
    selection: Selection
    choices: list[str]


def read_long(
    table: Table, request: Request, columns: Columns, quantities: Sequence[str]
) -> Precursors:
    """``quantities`` are in order of preference."""
    table.require(*quantities)
    present = [name for name in quantities if table.find(name) is not None]
    quantity = reshaping.choose_quantity(table.name, present, request)
    rows = table.frame(
        reshaping.positions(table, columns.text),
        reshaping.positions(table, columns.with_values(quantity)),
    )
    reshaping.require_names(
        table.name, rows["run"], table.columns[table.require(*columns.text["run"])]
    )
    codes, first_rows = reshaping.number_groups(rows, ["run"])
    samples = _run_samples(dict(enumerate(rows["run"].iloc[first_rows])))
    conditions = reshaping.features_at(rows, first_rows, ["condition"]).get("condition")
    if conditions is not None and all(conditions):
        for sample, condition in zip(samples, conditions, strict=True):
            sample.obs["condition"] = condition
    offered = dict.fromkeys([quantity, *present], samples)
    selection = select_samples(table.name, offered, replace(request, intensity=quantity))
    rows["sample"] = pd.Index(selection.columns).get_indexer(codes)
    return _usable(table, rows[rows["sample"] >= 0], selection, columns)


def read_wide(
    table: Table,
    request: Request,
    columns: Columns,
    offered: dict[str, list[Sample]],
    annotations: Sequence[str],
    *,
    by_place: bool = False,
) -> Precursors:
    """A field may be given once, or for each run with the run's name before its header."""
    selection = choose_samples(table, offered, request, annotations, by_place=by_place)
    labels, numbers = [sample.label for sample in selection.samples], columns.with_values()
    per_run = {
        name: run_columns
        for name, headers in {**columns.text, **numbers}.items()
        for header in headers
        if (run_columns := localization.run_columns(table, "{} " + header, labels))
    }
    rows = reshaping.melt(table, per_run | {"value": selection.columns}, columns.text, numbers)
    return _usable(table, rows, selection, columns)


def unnamed_runs(table: Table, columns: Columns, reserved: str) -> dict[str, list[Sample]]:
    """Every numeric column is a run, but ``columns`` and the headers that match ``reserved``."""
    fields = {**columns.text, **columns.with_values()}
    known = {table.find(header) for headers in fields.values() for header in headers}
    runs = {
        column: header
        for column, header in enumerate(table.columns)
        if column not in known
        and not re.match(reserved, header)
        and table.numeric_share(column) != 0
    }
    return {"Intensity": _run_samples(runs)}


def _run_samples(runs: Mapping[int, str]) -> list[Sample]:
    """Label runs by their file names, unless only their paths differ."""
    is_distinct = len(set(map(run_name, runs.values()))) == len(runs)
    return [
        Sample(run_name(run) if is_distinct else run, {0: code}, (run, *possible_run_names(run)))
        for code, run in runs.items()
    ]


def to_anndata(
    precursors: Precursors, request: Request, format: str, *, has_several_peaks: bool = False
) -> AnnData:
    """Rows with a ``fragment`` are summed. ``has_several_peaks`` allows a precursor a few values."""
    table, rows, selection, choices = precursors
    features, first_rows = reshaping.number_groups(rows, _IDENTITY)
    if has_several_peaks:
        choices.append("Of several peaks for one precursor in one run, the largest is used.")
    elif count := reshaping.second_values(rows, ["sample", *_IDENTITY, *fragments.KEYS]):
        raise InputError(
            Notice(
                "{count:,} row(s) of {table} give a precursor or fragment a second {quantity} in one "
                "run. Export the columns that tell them apart, such as the file name, the modified "
                "sequence, the charge and the fragment ion, or name the columns in {long}.",
                count=count,
                table=table.name,
                quantity=selection.intensity,
                long=Setting("long"),
            ),
            option="long",
        )
    values = rows["value"].to_numpy(copy=True)
    reshaping.blank_flagged(rows, "truncated", values, "Truncated peaks", choices)
    if "fragment" in rows:
        refuse_summing_logs(table.name, values[None], request.scale, "table")
        values = fragments.summed(rows, features, values, choices)
    shape = len(selection.samples), len(first_rows)
    matrix = reshaping.largest(rows["sample"].to_numpy(), features, values, shape)[0]
    var = complete_proteins(describe_peptides(rows, features, first_rows))
    source = table.name if "run" in rows else table
    return assemble(source, matrix, selection, var, request, format=format, choices=choices)


def rewrite(cells: pd.Series, function: Callable[[str], str]) -> pd.Categorical:
    """Apply a function to each distinct text of a column of categories."""
    return pd.Categorical(list(map(function, cells.cat.categories)))[cells.cat.codes.to_numpy()]


def _usable(table: Table, rows: pd.DataFrame, selection: Selection, columns: Columns) -> Precursors:
    choices: list[str] = []
    kept = reshaping.confident(rows, columns.limits, choices) & reshaping.is_light(rows, choices)
    kept &= np.asarray(rows["modified"] != "")
    if "decoy" in rows:
        kept &= ~reshaping.is_true(rows["decoy"])
    return Precursors(
        table, reshaping.without_rows(table.name, rows, kept).copy(), selection, choices
    )
