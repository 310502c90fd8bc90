"""Recognising DIA-NN's tables, and reading its site, precursor and protein matrices."""

from collections.abc import Sequence

from anndata import AnnData

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.modifications import parse_modified_sequence
from phosphonorm._core.runtime.messages import listing, warn
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.io._build.assemble import assemble
from phosphonorm.io._build.features import Annotations, complete_proteins
from phosphonorm.io._build.runs import possible_run_names, run_name
from phosphonorm.io._build.samples import Request, Sample
from phosphonorm.io._formats import reshaping
from phosphonorm.io._formats.declaration import Format, by_header
from phosphonorm.io._formats.diann import report, site_report
from phosphonorm.io._formats.edited import choose_samples
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.table import Table

_NOT_RUNS = {
    "", "proteingroup", "proteinids", "proteinnames", "genes", "firstproteindescription",
    "proteotypic", "strippedsequence", "modifiedsequence", "precursorcharge", "precursorid",
    "nsequences", "nproteotypicsequences", "protein", "genenames", "residue", "site", "sequence",
}  # fmt: skip
_COLUMNS = {
    "protein": ["Protein.Group", "Protein"],
    "gene": ["Genes", "Gene.Names"],
    "protein_name": ["Protein.Names"],
}
_QUANTITY_KEYS = set(map(column_key, report.QUANTITIES)) - {"pgquantity", "ms1area"}


def recognise(keys: set[str]) -> str | None:
    has_runs = keys & {"run", "filename"}
    if {"precursorsidentified", "proteinsidentified"} <= keys:
        return "statistics"
    if has_runs and {"precursorid", "residue", "site"} <= keys:
        return "site report"
    if {"protein", "proteinnames", "residue", "site"} <= keys:
        return "sites"
    if keys & {"productmz", "fragmenttype"} and keys & {"precursormz", "precursorid"}:
        return "library"
    if {"precursorid", "precursorquantity"} <= keys or (
        has_runs and (keys & _QUANTITY_KEYS or {"precursorid", "qvalue"} <= keys)
    ):
        return "report"
    if {"strippedsequence", "modifiedsequence"} <= keys:
        return "precursors"
    return (
        "proteins"
        if {"proteingroup", "proteinnames"} <= keys
        or ("genes" in keys and keys & {"proteingroup", "nsequences"})
        else None
    )


def offered(table: Table, kind: str) -> dict[str, list[Sample]]:
    runs = _run_columns(table)
    labels = _labels([header for _, header in runs])
    samples = [
        Sample(label, {0: position}, (header, *possible_run_names(header)))
        for label, (position, header) in zip(labels, runs, strict=True)
    ]
    return {"Quantity": samples}


def load(table: Table, kind: str, request: Request, *, annotations: Sequence[str] = ()) -> AnnData:
    if kind == "report":
        return report.read_report(table, request)
    if kind == "site report":
        return site_report.read_site_report(table, request)
    selection = choose_samples(
        table, offered(table, kind), reshaping.one_level(request), annotations, by_place=True
    )
    if request.design is None:
        _warn_of_strangers(table, selection.columns)
    spellings = {
        "sites": {"residue": ["Residue"], "position": ["Site"], "window": ["Sequence"]},
        "precursors": {
            "modified": ["Modified.Sequence"],
            "charge": ["Precursor.Charge"],
            "id": ["Precursor.Id"],
            "all_proteins": ["Protein.Ids"],
        },
        "proteins": {},
    }[kind]
    var, values = Annotations(table, _COLUMNS | spellings).read(selection.columns)
    if kind == "precursors":
        parsed = map(parse_modified_sequence, text_column(var, "modified"))
        var["sequence"], var["modification"] = zip(*parsed, strict=True)
    var = var.drop(columns="modified", errors="ignore").rename(columns={"window": "sequence"})
    return assemble(
        table, values, selection, complete_proteins(var), request, format=f"DIA-NN {kind}"
    )


def _run_columns(table: Table) -> list[tuple[int, str]]:
    columns = [
        (column, header)
        for column, header in enumerate(table.columns)
        if column_key(header) not in _NOT_RUNS
    ]
    paths = {column for column, header in columns if run_name(header) != header}

    def holds_quantities(column: int) -> bool:
        share = table.numeric_share(column)
        return share > 0 if paths else share != 0  # beside paths, an empty column (NaN) is no run

    return [
        (column, header)
        for column, header in columns
        if column in paths or holds_quantities(column)
    ]


def _warn_of_strangers(table: Table, columns: list[int]) -> None:
    headers = [table.columns[column] for column in columns]
    others = [header for header in headers if run_name(header) == header]
    if 0 < len(others) < len(headers):
        warn(
            Notice(
                "{table}: the columns {columns} are taken as runs, though unlike the others they "
                "name no raw file. If they are not, name them in {annotations}, or use a design.",
                table=table.name,
                columns=listing(others),
                annotations=Setting("annotations"),
            )
        )


def _labels(headers: list[str]) -> list[str]:
    """The shortest file names that tell the runs apart; else the whole headers."""
    names = [possible_run_names(header) for header in headers]
    for extra in range(max(map(len, names), default=0)):
        labels = [options[min(extra, len(options) - 1)] for options in names]
        dropped = {
            options[-1].removesuffix(label) for options, label in zip(names, labels, strict=True)
        }
        cut_in_two = len(dropped) > 1 and any(map(str.isdigit, labels))  # ctrl-1 and drug-2
        if len(set(labels)) == len(labels) and not cut_in_two:
            return labels
    return headers


FORMAT = Format(
    "DIA-NN",
    by_header(recognise),
    load,
    options=("annotations",),
    refused={
        "statistics": "DIA-NN's table of run statistics. Read its main report or one of its matrices",
        "library": "a spectral library. Read DIA-NN's main report or one of its matrices",
    },
    has_levels=True,
)
