"""alphaDIA's table and matrix of precursors. Version 2 renamed every column."""

from collections.abc import Sequence

import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import split_group
from phosphonorm._core.runtime.messages import InputError
from phosphonorm.io._build.samples import Request
from phosphonorm.io._formats import precursor_tables, reshaping
from phosphonorm.io._formats.declaration import Format, by_header
from phosphonorm.io._text.table import Table

_COLUMNS = precursor_tables.Columns(
    text={
        "run": ["raw.name", "run"],
        "protein": ["pg.proteins", "proteins", "pg.name", "pg"],
        "gene": ["pg.genes", "genes"],
        "modified": ["precursor.sequence", "sequence"],
        "names": ["precursor.mods", "mods"],
        "mod_sites": ["precursor.mod_sites", "mod_sites"],
        "decoy": ["precursor.decoy", "decoy"],
        "channel": ["precursor.channel", "channel"],
    },
    numbers={
        "charge": ["precursor.charge", "charge"],
        "retention_time": ["precursor.rt.observed", "rt_observed"],
    },
    limits=dict.fromkeys(["precursor.qval", "qval"], 0.01),
)


def recognise(keys: set[str]) -> str | None:
    fields = {key.removeprefix("precursor") for key in keys}
    if not {"sequence", "mods", "modsites"} <= fields:
        return None
    if keys & {"rawname", "run"}:
        return "table" if "intensity" in fields else None
    return "matrix" if "modseqchargehash" in fields else None


def load(table: Table, kind: str, request: Request, *, annotations: Sequence[str] = ()) -> AnnData:
    if kind == "table":
        quantities = ["precursor.intensity", "intensity"]
        precursors = precursor_tables.read_long(table, request, _COLUMNS, quantities)
        _check_rows(table.name, precursors.rows, precursors.selection.intensity)
    else:
        offered = precursor_tables.unnamed_runs(table, _COLUMNS, r"(precursor|pg)\.|mod.seq|$")
        precursors = precursor_tables.read_wide(
            table, request, _COLUMNS, offered, annotations, by_place=True
        )
    rows, parts = precursors.rows, ["modified", "names", "mod_sites"]
    forms, first_rows = reshaping.number_groups(rows, parts)
    peptides = reshaping.features_at(rows, first_rows, parts).itertuples(index=False)
    rows["modified"] = pd.Categorical([_modified(table.name, *form) for form in peptides])[forms]
    return precursor_tables.to_anndata(precursors, request, "alphaDIA precursors")


def _check_rows(name: str, rows: pd.DataFrame, quantity: str) -> None:
    if reshaping.count_groups(rows, ["channel"]) > 1:
        raise InputError(
            f"{name} has several channels in a run. Save each channel's rows under a run name of "
            "their own, without the column of channels.",
            option="table",
        )
    measured = rows[rows["value"] > 0]
    n_values = reshaping.count_groups(measured, ["sample", "value"])
    is_of_proteins = n_values <= reshaping.count_groups(measured, ["sample", "protein"])
    if quantity == "intensity" and is_of_proteins and n_values < len(measured):
        raise InputError(
            f"{name} comes from alphaDIA 1, whose column 'intensity' repeats the quantity of the "
            "protein group. Read pg.matrix.tsv, or for precursors the table of alphaDIA 2.",
            option="table",
        )


def _modified(name: str, sequence: str, names: str, places: str) -> str:
    """``ASK``, ``Phospho@S`` and ``2`` give ``AS[Phospho]K``. 0 and -1 are the termini."""
    pieces, titles, listed = ["", *sequence], split_group(names), split_group(places)
    valid = {str(place) for place in range(-1, len(pieces))}
    listed = [place.removesuffix(".0") for place in listed]
    if len(titles) != len(listed) or not valid.issuperset(listed):
        raise InputError(
            f"{name}: the modifications {names!r} of {sequence} do not fit their places, {places!r}.",
            option="table",
        )
    for title, place in zip(titles, listed, strict=True):
        pieces[int(place)] += f"[{title.partition('@')[0]}]"
    return "".join(pieces)


FORMAT = Format("alphaDIA", by_header(recognise), load, options=("annotations",))
