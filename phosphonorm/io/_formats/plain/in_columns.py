"""Plain tables with a column per sample."""

import re

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import flag_column
from phosphonorm._core.data.modifications import parse_modified_sequence
from phosphonorm._core.data.names import feature_names, first, unique_names
from phosphonorm._core.data.sites import are_site_identifiers, sites_alone, sites_of_cell
from phosphonorm._core.runtime.messages import listing
from phosphonorm.io._build.assemble import assemble
from phosphonorm.io._build.features import derived_columns, is_contaminant, is_decoy
from phosphonorm.io._build.runs import possible_run_names
from phosphonorm.io._build.sample_aliases import Column
from phosphonorm.io._build.samples import Request, Sample, select_samples
from phosphonorm.io._formats.annotated import (
    INTENSITY_SIZE,
    feature_annotations,
    of_sample,
    sample_annotations,
    site_names,
)
from phosphonorm.io._formats.plain.columns import NAMES_ANTIBODIES, STANDARD_COLUMNS, names_features
from phosphonorm.io._formats.plain.names import has_antibody_suffixes
from phosphonorm.io._formats.plain.preview import Preview
from phosphonorm.io._formats.plain.quantities import quantities_of, several_quantities
from phosphonorm.io._formats.plain.refusals import refuse_lost_header
from phosphonorm.io._formats.plain.sample_columns import find_sample_columns
from phosphonorm.io._formats.plain.sheet import NAMES, SAMPLES, Sheet
from phosphonorm.io._text.cells import column_key, label_key
from phosphonorm.io._text.numbers import is_number

_MOST_SEARCHED = 20_000
_DESCRIPTION_HEADER = re.compile(r".*(description|fasta).*|proteinnames?|notes?|comments?|function")
_PROSE = re.compile(r"\b[a-z]{4,} | [a-z]{4,}\b")
_REPLICATE = re.compile(r"((bio|tech)?[\W_]?r(ep(licate)?)?[\W_]?|#)?\d+|[a-c]", re.IGNORECASE)


def read_columns(sheet: Sheet, request: Request, *, rppa: bool) -> AnnData:
    preview, verdict = sheet.preview, sheet.verdict
    asked = _asked_for(sheet, request)
    measured = find_sample_columns(sheet, asked)
    if measured and not asked:
        refuse_lost_header(preview, measured, verdict)
    offered = _offered(sheet, measured, request, is_settled=bool(asked))
    selection = select_samples(preview.table.name, offered, request)

    titles = [header or f"column {at + 1}" for at, header in enumerate(preview.headers)]
    others = sheet.other_columns(measured)
    table = preview.table.with_layout(header_row=preview.table.header_row, columns=titles)
    annotations = feature_annotations(table, others)
    var, values = annotations.split(
        sheet.read(annotations.text, [*annotations.numbers, *selection.columns])
    )
    sources = {at: name for name, at in annotations.positions.items()}
    identifier = _identifier(preview, var, sources)
    var = _with_parsed_peptides(var)
    for header in [name for name in var if column_key(name) in ("decoy", "isdecoy")][:1]:
        if "is_reverse" not in var and (decoys := flag_column(var, header)).any():
            var["is_reverse"] = decoys
    names = _names(var, identifier)
    rppa = rppa or _names_antibodies(preview) or has_antibody_suffixes(names)
    derived = derived_columns(var, names, verdict.choices, is_panel=rppa)
    if (
        "site" in derived
        and identifier is not None
        and not rppa
        and _names_owners(names, derived["site"])
    ):
        names, identifier = site_names(names, derived["site"]), None
    if identifier and identifier not in STANDARD_COLUMNS and list(unique_names(names)) == names:
        var = var.drop(columns=identifier)
        sources = {at: NAMES if name == identifier else name for at, name in sources.items()}
    for name, column in derived.items():
        if name in sources.values() and not np.array_equal(var[name], column):
            var[f"{name}_as_written"] = var[name]  # for the writer
            sources = {
                at: f"{own}_as_written" if own == name else own for at, own in sources.items()
            }
        var[name] = column
    verdict.leave_out("annotations", (titles[at] for at in others if not preview.headers[at]))
    verdict.choices += _tagged_rows(var, names)

    is_ms = not rppa and ("sequence" in var or np.fmax.reduce(values, axis=None) > INTENSITY_SIZE)
    adata = assemble(
        preview.table,
        values,
        selection,
        var,
        request,
        format="RPPA matrix" if rppa else "table",
        format_scale=None,
        zero_is_missing=is_ms,
        names=names,
        choices=verdict.choices,
        left_out=verdict.left_out,
        is_var_complete=True,
    )
    sheet.remember_layout(adata, sources | {measured[0]: SAMPLES}, "columns")
    return adata


def _aliases(sheet: Sheet, at: int) -> tuple[str, ...]:
    """A design may also go by another row of the header, if that tells the samples apart."""
    own = (row.cells[at] for row in sheet.headings if row.cells.count(row.cells[at]) == 1)
    return (
        *possible_run_names(sheet.preview.headers[at]),
        *(name for name in own if name and not is_number(name)),
    )


def _asked_for(sheet: Sheet, request: Request) -> set[int]:
    if request.design is None:
        return set()
    headers = sheet.preview.headers
    columns = {
        at: Column(header, _aliases(sheet, at)) for at, header in enumerate(headers) if header
    }
    labels = request.design.labels(
        column for at, column in columns.items() if at or sheet.preview.is_numeric(at)
    )
    wanted = set(map(label_key, labels))
    return {
        at
        for at, column in columns.items()
        if not wanted.isdisjoint(map(label_key, (column.label, *column.aliases)))
    }


def _offered(
    sheet: Sheet, measured: list[int], request: Request, *, is_settled: bool
) -> dict[str, list[Sample]]:
    table, headers, verdict = sheet.preview.table, sheet.preview.headers, sheet.verdict
    described = sheet.heading_cells(measured, "samples")
    kinds = {} if is_settled and request.intensity is None else quantities_of(table, measured)
    group = None if kinds else _group_row(described)
    obs = sample_annotations(described, verdict.choices, group=group)
    samples = {
        at: Sample(headers[at], {0: at}, _aliases(sheet, at), of_sample(obs, row))
        for row, at in enumerate(measured)
    }
    if not kinds:
        return {"values": list(samples.values())}
    for columns in kinds.values():
        for at, sample_name in columns.items():
            samples[at].aliases += (sample_name,)
    if request.intensity is None:
        verdict.doubt(several_quantities(table, kinds))
    return {kind: [samples[at] for at in columns] for kind, columns in kinds.items()}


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


def _tagged_rows(var: pd.DataFrame, names: list[str]) -> list[str]:
    """Whoever made the table may have kept them on purpose, as a spike-in for one."""
    if {"is_reverse", "is_contaminant"} & set(var):
        return []
    proteins = list(var.get("protein", names))[:: max(1, len(names) // _MOST_SEARCHED)]
    tagged = sorted({name for name in proteins if is_decoy(name) or is_contaminant(name)})
    if not tagged:
        return []
    return [
        f"Rows tagged as decoys or contaminants are kept, such as {listing(tagged[:3])}. For an "
        "analysis to drop them, mark them with + in a column 'Reverse' or 'Potential contaminant'."
    ]


def _names_antibodies(preview: Preview) -> bool:
    headers = (preview.headers[at] for at in sorted({0, *preview.text}))
    return any(NAMES_ANTIBODIES.fullmatch(column_key(header)) for header in headers)


def _identifier(preview: Preview, var: pd.DataFrame, sources: dict[int, str]) -> str | None:
    """The column that names the features, unless the names are better built from several."""
    order = sorted(sources)
    if not order:
        return None

    def variety(at: int) -> int:
        return len(set(preview.cells[at]))

    text = [at for at in order if at in preview.text]
    # Row numbers come before the names, and so may a column that says nearly the same of all.
    telling = [at for at in text if variety(at) > max(map(variety, text)) / 10 and variety(at) > 1]
    has_site_names = any(are_site_identifiers(preview.cells[at]) for at in telling)
    naming = [at for at in telling if _may_name(preview, at, has_site_names=has_site_names)]
    targets = [at for at in text if column_key(preview.headers[at]) == "peptidetarget"]
    is_own_id = sources[order[0]] == "id"
    numbers = order[1:2] if preview.is_numeric(order[0]) and not preview.headers[order[0]] else []
    name = sources[
        order[0] if is_own_id else (targets or naming or telling or text or numbers or order)[0]
    ]
    if name in ("sequence", "modification") or var[name].dtype.kind != "O":
        return None
    describes_finer = name in ("protein", "gene") and {"sequence", "position"} & set(var)
    return None if describes_finer else name


def _may_name(preview: Preview, at: int, *, has_site_names: bool) -> bool:
    """Descriptions name no feature, nor do bare sites, nor classes beside identifiers of sites."""
    header, cells = preview.headers[at], list(filter(None, preview.cells[at]))
    if are_site_identifiers(cells):
        return True
    if sum(bool(sites_alone(cell)) for cell in cells) > len(cells) / 2:
        return False
    is_prose = sum(bool(_PROSE.search(cell)) for cell in cells) > len(cells) / 2
    if _DESCRIPTION_HEADER.fullmatch(column_key(header)):
        return not (is_prose or has_site_names)
    if names_features(header):
        return True
    return not (is_prose or (has_site_names and len(set(cells)) < len(cells)))


def _names_owners(names: list[str], sites: np.ndarray) -> bool:
    """Whether the names are only those of genes or proteins, which several sites share."""
    placed = [name for name, site in zip(names, sites, strict=True) if site][:20]
    n_named = sum(bool(sites_of_cell(name)) for name in placed)
    return len(set(names)) < len(names) and n_named < len(placed) / 2


def _with_parsed_peptides(var: pd.DataFrame) -> pd.DataFrame:
    modified = [name for name in var if column_key(name) in ("modifiedsequence", "modifiedpeptide")]
    if modified and "modification" not in var:
        parsed = map(parse_modified_sequence, var[modified[0]])
        var["sequence"], var["modification"] = zip(*parsed, strict=True)
    return var


def _names(var: pd.DataFrame, identifier: str | None) -> list[str]:
    if identifier is not None:
        return list(var[identifier])
    if {"sequence", "position", "gene"} & set(var):
        return feature_names(var)
    return [first(group) for group in var["protein"]] if "protein" in var else [""] * len(var)
