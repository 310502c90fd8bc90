"""Plain wide tables: any matrix with annotation columns, in either orientation."""

from collections.abc import Sequence

from anndata import AnnData

from phosphonorm._core.runtime.messages import InputError, check_choice, listing, nearest, warn
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.io._build.reading import record_reading
from phosphonorm.io._build.samples import Request
from phosphonorm.io._build.sdrf import is_sdrf
from phosphonorm.io._formats.declaration import Format
from phosphonorm.io._formats.plain import vocabulary as vocab
from phosphonorm.io._formats.plain.header import split_header
from phosphonorm.io._formats.plain.in_columns import read_columns
from phosphonorm.io._formats.plain.in_rows import read_rows
from phosphonorm.io._formats.plain.long import refuse_long
from phosphonorm.io._formats.plain.orientation import Orientation, find_orientation
from phosphonorm.io._formats.plain.sheet import Sheet
from phosphonorm.io._formats.plain.summary_rows import split_trailing_notes
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.table import Table

_MOST_COVARIATES = 2  # unknown numeric columns beside label and condition; more are measurements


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
    table, notes = split_trailing_notes(table)
    table, header_rows = split_header(table)
    table.trims_summary_rows = False  # they are found wherever they stand
    sheet = Sheet(table, header_rows, _annotation_columns(table, annotations))
    if notes:
        sheet.leave_out("notes", notes)
        sheet.doubt(
            f"The last rows of {table.name}, {listing(notes)}, are taken as notes and left out."
        )
    if samples_in is None and not header_rows and _is_design(sheet):
        message = (
            "{table} looks like a design, not a table of measurements: its columns are {columns}. "
            "Give the measurements as the table, and this file as {option}."
        )
        headed = [col for col, header in enumerate(sheet.headers) if header]
        design = Setting("design", python="the design")
        raise InputError(sheet.notice(message, headed, design), option="table")
    refuse_long(sheet)
    orientation = (
        Orientation(samples_in == "rows")
        if samples_in
        else find_orientation(sheet, request.design, must_know=rppa)
    )
    adata = (read_rows if orientation.in_rows else read_columns)(sheet, request, rppa=rppa)
    for sentence in request.choices:  # no program's marks show that the right sheet was read
        warn(sentence)
    if not orientation.is_sure:
        doubt = Notice(
            "The samples of {table} are taken to be {samples}, its {axis}. To confirm or correct "
            "that, give a design, or set {option} to 'rows' or 'columns'.",
            table=table.name,
            samples=listing(adata.obs_names, 3),
            axis="rows" if orientation.in_rows else "columns",
            option=Setting("samples_in"),
        )
        warn(doubt)
        record_reading(adata, {}, [doubt])
    elif orientation.in_rows:
        record_reading(adata, {}, ["The samples are the rows."])
    return adata


def _annotation_columns(table: Table, annotations: str | Sequence[str]) -> set[int]:
    columns: set[int] = set()
    keys = list(map(column_key, table.columns))
    for name in [annotations] if isinstance(annotations, str) else map(str, annotations):
        exact = [col for col, header in enumerate(table.columns) if header == name]
        alike = [col for col, key in enumerate(keys) if key == column_key(name)]
        if not exact and len(alike) != 1:
            close = listing(nearest(name, table.columns) or table.columns)
            raise InputError(
                f"{table.name} has no column {name!r} (nearest: {close}).", "annotations"
            )
        columns.update(exact or alike)
    return columns


def _is_design(sheet: Sheet) -> bool:
    """A design names samples and groups, and nearly all its numbers are known to describe them."""
    if is_sdrf(set(map(column_key, sheet.headers))):
        return True
    unknown = [name for name in sheet.names(sheet.numeric) if not vocab.describes_samples(name)]
    if any(map(vocab.names_features, sheet.headers)) or any(map(vocab.is_feature, unknown)):
        return False
    if sum(bool(vocab.ONE_SAMPLE.search(sheet.words[col])) for col in sheet.numeric) > 1:
        return False
    if {"label", "condition"} <= set(sheet.keys):
        return len(unknown) <= _MOST_COVARIATES
    has_groups = sheet.headed(vocab.NAMES_RUNS) or sheet.headed(vocab.NAMES_GROUPS)
    is_listing = sheet.headed(vocab.NAMES_SAMPLES) and all(map(sheet.is_whole, sheet.numeric))
    return not unknown and bool(has_groups or is_listing)


FORMAT = Format(
    "Plain", lambda table: (table, "table"), load, options=("samples_in", "annotations")
)
