"""Plain tables with a column per sample."""

import re

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import flag_column
from phosphonorm._core.data.names import feature_names, first, unique_names
from phosphonorm._core.data.sites import are_site_identifiers, sites_alone, sites_of_cell
from phosphonorm._core.runtime.messages import listing
from phosphonorm.io._build.assemble import assemble
from phosphonorm.io._build.features import (
    derived_columns,
    is_contaminant,
    is_decoy,
    with_parsed_peptides,
)
from phosphonorm.io._build.runs import possible_run_names
from phosphonorm.io._build.sample_aliases import Column
from phosphonorm.io._build.samples import Request, Sample, select_samples
from phosphonorm.io._formats import annotated
from phosphonorm.io._formats.plain import vocabulary as vocab
from phosphonorm.io._formats.plain.quantities import quantities_of, several_quantities
from phosphonorm.io._formats.plain.sample_columns import find_sample_columns
from phosphonorm.io._formats.plain.sheet import MS_INTENSITY, NAMES, SAMPLES, Sheet
from phosphonorm.io._text.cells import column_key, label_key
from phosphonorm.io._text.numbers import is_missing, is_number

_MOST_SEARCHED = 20_000  # rows, for an example of a contaminant
_NAMING_VARIETY = 0.1  # of the most varied text column: a gene has some ten sites, a class far more
_DESCRIPTION_HEADER = re.compile(r".*(description|fasta).*|title|notes?|comments?|function")
_PROSE = re.compile(r"\b[a-z]{4,} | [a-z]{4,}\b")
_REPLICATE = re.compile(r"((bio|tech)?[\W_]?r(ep(licate)?)?[\W_]?|#)?\d+|[a-c]", re.IGNORECASE)
_PRECISE_NUMBER = re.compile(r"[.,]\d{3}|[eE]|^-|\d\d[.,]\d|[1-9][.,]\d\d")  # unlike a dose or time


def read_columns(sheet: Sheet, request: Request, *, rppa: bool) -> AnnData:
    in_design = _columns_in_design(sheet, request)
    measured = find_sample_columns(sheet, in_design)
    if measured and not in_design:
        _refuse_lost_header(sheet, measured)
    offered = _offered(sheet, measured, request, is_settled=bool(in_design))
    selection = select_samples(sheet.table.name, offered, request)

    titles = [header or f"column {col + 1}" for col, header in enumerate(sheet.headers)]
    others = sheet.other_columns(measured)
    table = sheet.table.with_layout(header_row=sheet.table.header_row, columns=titles)
    annotations = annotated.feature_annotations(table, others)
    block = sheet.read(annotations.text, [*annotations.numbers, *selection.columns])
    var, values = annotations.split(block)
    sources = {col: name for name, col in annotations.positions.items()}
    identifier = _identifier(sheet, var, sources)
    var = with_parsed_peptides(var)
    for name in [name for name in var if column_key(name) in ("decoy", "isdecoy")]:
        if "is_reverse" not in var and flag_column(var, name).any():
            var["is_reverse"] = flag_column(var, name)
    names = _names(var, identifier)
    keys = map(column_key, sheet.names({0, *sheet.text}))
    rppa = (
        rppa
        or any(map(vocab.NAMES_ANTIBODIES.fullmatch, keys))
        or vocab.has_antibody_suffixes(names)
    )
    derived = derived_columns(var, names, sheet.choices, is_panel=rppa)
    if "site" in derived and identifier and not rppa and _lack_their_sites(names, derived["site"]):
        names, identifier = annotated.site_names(names, derived["site"]), None
    renamed = {}  # for the writer
    if (
        identifier
        and identifier not in annotated.STANDARD_COLUMNS
        and list(unique_names(names)) == names
    ):
        var, renamed[identifier] = var.drop(columns=identifier), NAMES
    for name, column in derived.items():
        if name in var and name in sources.values() and not np.array_equal(var[name], column):
            renamed[name] = f"{name}_as_written"
            var[renamed[name]] = var[name]
        var[name] = column
    sheet.leave_out("annotations", (titles[col] for col in others if not sheet.headers[col]))
    _note_tagged_rows(sheet, var, names)

    is_ms = "sequence" in var or np.fmax.reduce(values, axis=None) > annotated.INTENSITY_SIZE
    adata = assemble(
        sheet.table,
        values,
        selection,
        var,
        request,
        format="RPPA matrix" if rppa else "table",
        format_scale=None,
        zero_is_missing=is_ms and not rppa,
        names=names,
        choices=sheet.choices,
        left_out=sheet.left_out,
        is_var_complete=True,
    )
    sources = {col: renamed.get(name, name) for col, name in sources.items()}
    sheet.record_layout(adata, sources | {measured[0]: SAMPLES}, "columns")
    return adata


def _aliases(sheet: Sheet, col: int) -> tuple[str, ...]:
    """A design may also go by another row of the header, if that tells the samples apart."""
    unique = (row.cells[col] for row in sheet.header_rows if row.cells.count(row.cells[col]) == 1)
    names = (name for name in unique if name and not is_number(name))
    return (*possible_run_names(sheet.headers[col]), *names)


def _columns_in_design(sheet: Sheet, request: Request) -> set[int]:
    if request.design is None:
        return set()
    aliases = {col: _aliases(sheet, col) for col, header in enumerate(sheet.headers) if header}
    columns = (
        Column(sheet.headers[col], aliases[col]) for col in aliases if col or sheet.is_numeric(0)
    )
    labels = set(map(label_key, request.design.labels(columns)))
    return {
        col for col in aliases if labels & set(map(label_key, (sheet.headers[col], *aliases[col])))
    }


def _refuse_lost_header(sheet: Sheet, samples: list[int]) -> None:
    name, headers = sheet.table.name, sheet.headers
    if unnamed := [col + 1 for col in sheet.numeric if col > samples[0] and not headers[col]]:
        raise ValueError(
            f"{name}: columns {listing(unnamed)} hold numbers but have no header, as after merging "
            "cells. Give every sample its own name, in one header row."
        )
    named = [col for col in samples if not is_missing(headers[col])]
    if not named or not all(map(is_number, sheet.names(named))):
        return

    def is_measurement(col: int) -> object:
        size = sheet.magnitude(col)
        is_as_long = size > MS_INTENSITY and len(headers[col]) >= len(f"{size:.0f}") - 1
        return is_as_long or _PRECISE_NUMBER.search(headers[col])

    if vocab.mostly(map(is_measurement, named)):
        raise ValueError(
            f"The header of {name} looks like a row of measurements: "
            f"{listing(sheet.names(named), 3)}. Give every sample its own name, in one header row; "
            "if these are the names, list them in a design."
        )
    is_known = vocab.names_features(headers[0]) or column_key(headers[0]) in (
        "id",
        "name",
        "sample",
    )
    numbers = list(map(float, filter(str.isdigit, sheet.names(named))))
    if headers[0] and not is_known and numbers != sorted(numbers):
        sheet.doubt(
            f"The first row of {name}, {listing(headers, 3)}, is taken as its header. If it holds "
            "measurements, add a header; a design confirms the names."
        )


def _offered(
    sheet: Sheet, measured: list[int], request: Request, *, is_settled: bool
) -> dict[str, list[Sample]]:
    described = sheet.header_annotations(measured, "samples")
    kinds = {} if is_settled and request.intensity is None else quantities_of(sheet.table, measured)
    group = None if kinds else _group_row(described)
    obs = annotated.sample_annotations(described, sheet.choices, group=group)
    samples = {
        col: Sample(
            sheet.headers[col], {0: col}, _aliases(sheet, col), annotated.of_sample(obs, row)
        )
        for row, col in enumerate(measured)
    }
    if not kinds:
        return {"values": list(samples.values())}
    for columns in kinds.values():
        for col, sample_name in columns.items():
            samples[col].aliases += (sample_name,)
    if request.intensity is None:
        sheet.doubt(several_quantities(sheet.table, kinds))
    return {kind: [samples[col] for col in columns] for kind, columns in kinds.items()}


def _group_row(described: dict[str, list[str]]) -> str | None:
    """The header row that groups the samples without saying so. Several are joined into a new one."""
    rows = {
        name: cells
        for name, cells in described.items()
        if (name.startswith("header ") or column_key(name) in ("label", "class", "sample"))
        and 1 < len(set(cells)) < len(cells)
    }
    factors = [name for name, cells in rows.items() if not all(map(_REPLICATE.fullmatch, cells))]
    if len(factors) < 2:
        # Numbers are groups where they stand together, and replicates where they take turns.
        together = (name for name, cells in rows.items() if cells[0] == cells[1])
        return next(iter(factors or together), None)
    joined = " and ".join(factors)
    described[joined] = list(map("_".join, zip(*(rows[name] for name in factors), strict=True)))
    return joined


def _note_tagged_rows(sheet: Sheet, var: pd.DataFrame, names: list[str]) -> None:
    """Whoever made the table may have kept them on purpose, as a spike-in for one."""
    proteins = list(var.get("protein", names))[:: max(1, len(names) // _MOST_SEARCHED)]
    tagged = sorted({name for name in proteins if is_decoy(name) or is_contaminant(name)})
    if tagged and "is_reverse" not in var and "is_contaminant" not in var:
        sheet.choices.append(
            f"Rows tagged as decoys or contaminants are kept, such as {listing(tagged[:3])}. For an "
            "analysis to drop them, mark them with + in a column 'Reverse' or 'Potential contaminant'."
        )


def _identifier(sheet: Sheet, var: pd.DataFrame, sources: dict[int, str]) -> str | None:
    """The column that names the features, unless the names are better built from several."""
    if not (order := sorted(sources)):
        return None
    text = [col for col in order if col in sheet.text]
    variety = {col: len(set(sheet.cells[col])) for col in text}
    # Row numbers come before the names, and so may a column that says nearly the same of all.
    varied = [col for col in text if variety[col] > max(_NAMING_VARIETY * max(variety.values()), 1)]
    has_site_names = any(are_site_identifiers(sheet.cells[col]) for col in varied)
    naming = [col for col in varied if _may_name(sheet, col, has_site_names=has_site_names)]
    targets = [col for col in text if column_key(sheet.headers[col]) == "peptidetarget"]
    ids = order[:1] if sources[order[0]] == "id" else []
    numbers = order[1:2] if sheet.is_numeric(order[0]) and not sheet.headers[order[0]] else []
    name = sources[(ids or targets or naming or varied or text or numbers or order)[0]]
    if name in ("sequence", "modification") or var[name].dtype.kind != "O":
        return None
    return None if name in ("protein", "gene") and {"sequence", "position"} & set(var) else name


def _may_name(sheet: Sheet, col: int, *, has_site_names: bool) -> bool:
    """Descriptions name no feature, nor do bare sites, nor classes beside identifiers of sites."""
    header, cells = sheet.headers[col], list(filter(None, sheet.cells[col]))
    key = column_key(header)
    if are_site_identifiers(cells):
        return True
    if _DESCRIPTION_HEADER.fullmatch(key) or vocab.mostly(map(sites_alone, cells)):
        return False
    is_prose = vocab.mostly(map(_PROSE.search, cells))
    if vocab.names_features(header) and not key.startswith("proteinname"):
        return not (has_site_names and is_prose)
    is_code = len(set(cells)) == len(cells) and not vocab.mostly(" " in cell for cell in cells)
    return is_code if has_site_names else not is_prose


def _lack_their_sites(names: list[str], sites: np.ndarray) -> bool:
    """Whether the names are only those of genes or proteins, which several sites share."""
    placed = [name for name, site in zip(names, sites, strict=True) if site][:20]
    return len(set(names)) < len(names) and vocab.mostly(not sites_of_cell(name) for name in placed)


def _names(var: pd.DataFrame, identifier: str | None) -> list[str]:
    if identifier is not None:
        return list(var[identifier])
    if {"sequence", "position", "gene"} & set(var):
        return feature_names(var)
    return [first(group) for group in var["protein"]] if "protein" in var else [""] * len(var)
