"""Plain wide tables: any matrix with annotation columns, in either orientation."""

from collections.abc import Sequence

from anndata import AnnData

from phosphonorm._core.runtime.messages import InputError, check_choice, listing, nearest, warn
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.io._build.reading import record_reading
from phosphonorm.io._build.samples import Request
from phosphonorm.io._formats.declaration import Format
from phosphonorm.io._formats.plain.header import split_header
from phosphonorm.io._formats.plain.in_columns import read_columns
from phosphonorm.io._formats.plain.in_rows import read_rows
from phosphonorm.io._formats.plain.long import refuse_long
from phosphonorm.io._formats.plain.orientation import Orientation, find_orientation
from phosphonorm.io._formats.plain.preview import Preview
from phosphonorm.io._formats.plain.refusals import refuse_design
from phosphonorm.io._formats.plain.sheet import Sheet
from phosphonorm.io._formats.plain.summaries import without_scribbles
from phosphonorm.io._formats.plain.verdict import Verdict
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.table import Table


def load(
    table: Table,
    kind: str,
    request: Request,
    *,
    samples_in: str | None = None,
    annotations: str | Sequence[str] = (),
) -> AnnData:
    """``kind`` is "table", or "RPPA" where the caller says that the features are antibodies."""
    rppa = kind == "RPPA"
    check_choice("samples_in", samples_in, (None, "columns", "rows"))
    verdict = Verdict()
    table, headings = split_header(without_scribbles(table, verdict))
    table.trims_summary_rows = False  # they are found wherever they stand
    preview = Preview(table)
    sheet = Sheet(preview, headings, _named_columns(table, annotations), verdict)
    if samples_in is None and not headings:
        refuse_design(preview)
    refuse_long(preview, sheet.named)
    orientation = (
        Orientation(samples_in == "rows")
        if samples_in
        else find_orientation(preview, headings, request.design, must_know=rppa)
    )
    adata = (read_rows if orientation.in_rows else read_columns)(sheet, request, rppa=rppa)
    for sentence in request.choices:  # no program's marks show that the right sheet was read
        warn(sentence)
    where = "rows" if orientation.in_rows else "columns"
    sentence = f"The samples are the {where}."
    if not orientation.is_sure:
        sentence = Notice(
            "The samples of {table} are taken to be {samples}, its {where}. To confirm or correct "
            "that, give a design, or set {option} to 'rows' or 'columns'.",
            table=table.name,
            samples=listing(adata.obs_names, 3),
            where=where,
            option=Setting("samples_in"),
        )
        warn(sentence)
    if orientation.in_rows or not orientation.is_sure:
        record_reading(adata, {}, [sentence])
    return adata


def _named_columns(table: Table, annotations: str | Sequence[str]) -> set[int]:
    named: set[int] = set()
    for name in [annotations] if isinstance(annotations, str) else map(str, annotations):
        exact = [at for at, header in enumerate(table.columns) if header == name]
        alike = [
            at for at, header in enumerate(table.columns) if column_key(header) == column_key(name)
        ]
        if not exact and len(alike) != 1:
            raise InputError(
                f"{table.name} has no column {name!r} (nearest: "
                f"{listing(nearest(name, table.columns) or table.columns)}).",
                option="annotations",
            )
        named.update(exact or alike)
    return named


FORMAT = Format(
    "Plain", lambda table: (table, "table"), load, options=("samples_in", "annotations")
)
