"""``read``: open a file, find its format, and hand it to that format's reader."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypedDict

from anndata import AnnData

from phosphonorm._core.data.placeholders import settle_values
from phosphonorm._core.runtime.messages import InputError, check_choice, listing, warn
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm._core.runtime.progress import progress
from phosphonorm.io._build.bases import TO_LOG2
from phosphonorm.io._build.design import Design, DesignLike
from phosphonorm.io._build.fasta import with_positions
from phosphonorm.io._build.reading import record_reading
from phosphonorm.io._build.samples import Request
from phosphonorm.io._formats import long_table, rppa
from phosphonorm.io._formats.catalog import COMMON_OPTIONS, FORMATS, STORED_FORMATS
from phosphonorm.io._formats.declaration import Format
from phosphonorm.io._formats.reshaping import one_level
from phosphonorm.io._text.source import FilePath, Source
from phosphonorm.io._text.table import Table


class ReadOptions(TypedDict, total=False):
    """The options of :func:`read` that every reader takes."""

    scale: str | None
    intensity: str | None
    sheet: str | int | None
    encoding: str | None
    decimal: str | None
    fasta: FilePath | None


def read(
    path: FilePath,
    design: DesignLike | None = None,
    *,
    scale: str | None = None,
    intensity: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    annotations: str | Sequence[str] | None = None,
    long: Sequence[str | Sequence[str]] | None = None,
    fasta: FilePath | None = None,
    total_protein: FilePath | None = None,
    **format_options: Any,
) -> AnnData:
    """Read a table of quantities into AnnData, recognising its format from the content.

    Parameters
    ----------
    path : path
        Text (also gzip, bzip2, xz or zip), Excel, Parquet, ``.h5ad``, ``.rda`` or ``.rds``.
    design : path or pandas.DataFrame, optional
        ``label``, ``condition``, ``replicate`` and any further columns. It selects and orders
        the samples. The default is every sample.
    scale : {"linear", "log2", "log10", "ln"}, optional
        The scale of the values, where the format does not state it or states it wrongly.
        Logarithms of another base are converted to log2.
    intensity : str, optional
        The intensity type, such as "LFQ intensity" or "Intensity", where there are several.
        "precursors" takes the quantity of precursors in any format that has one.
    sheet : str or int, optional
        The Excel sheet. The default is the first that holds measurements.
    encoding : str, optional
        The code page of text that is not Unicode. By default it is guessed, with a warning.
    decimal : {".", ","}, optional
        The decimal mark. By default it is found from the values.
    annotations : str or sequence of str, optional
        Columns that hold no measurements, where the headers do not show it.
    long : (str, str, str), optional
        For any table with one row per sample and feature: its sample, feature and value columns.
        A feature that needs several columns is a list of them, or their names joined with "+".
    fasta : path, optional
        The protein sequences that were searched. They place phosphopeptides in their proteins
        where the table does not, and supply sequence windows and missing genes.
    total_protein : path, optional
        A table of sample names and one column of numbers, for ``obs["total_protein"]``.
    **format_options
        The options of the format's own reader, such as ``multiplicity`` of :func:`read_maxquant`.

    Returns
    -------
    AnnData
        Samples x features. ``obs`` holds the design, ``var`` the annotations, and
        ``uns["phosphonorm"]`` the scale and the format found.

    See Also
    --------
    read_table : Reads a plain table, whatever program's headers it has.
    read_design : Reads a design alone.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "table.csv")
    ...     _ = path.write_text("site;ctrl;drug\\nAKT1_S473;1200,5;3100\\n")
    ...     read(path).X.tolist()
    [[1200.5], [3100.0]]
    """
    options = ReadOptions(
        scale=scale, intensity=intensity, sheet=sheet, encoding=encoding, decimal=decimal
    )
    name = format_options.pop("name", None)
    own = format_options | given(annotations=annotations, long=long)
    opened, request = open_file(path, design, options, name)
    if isinstance(opened, AnnData):
        _check_options("a stored object", (), own)
        adata = opened
    else:
        try:
            adata = _load_any(opened, request, own)
        except InputError as refusal:
            adata = _from_later_sheet(path, opened, request, options, own, refusal)
    return rppa.with_total_protein(with_positions(adata, fasta), total_protein, encoding)


def _load_any(table: Table, request: Request, own: Mapping[str, Any]) -> AnnData:
    if "long" in own:
        return load(long_table.FORMAT, table, "table", request, own)
    return load(*recognise(table), request, own)


def _from_later_sheet(
    path: FilePath,
    refused: Table,
    request: Request,
    options: ReadOptions,
    own: Mapping[str, Any],
    refusal: InputError,
) -> AnnData:
    """A sheet that is another kind of table, or lacks the design's samples, gives way to the next."""
    if refusal.option not in ("table", "design", "long"):
        raise refusal
    for title in refused.other_sheets:
        try:
            table = Table.open(path, sheet=title, decimal=options.get("decimal"))
            adata = _load_any(table, replace(request, choices=()), own)
        except ValueError:
            continue
        sentence = Notice(
            "{table} was read. Use {option} to choose another sheet, or to confirm this one. The "
            "sheet {first!r} was tried first: {refusal}",
            table=table.name,
            option=Setting("sheet"),
            first=refused.sheet,
            refusal=refusal,
        )
        warn(sentence)
        record_reading(adata, {}, [sentence])
        return adata
    raise refusal


def given(**options: Any) -> dict[str, Any]:
    """The options that were set."""
    return {name: value for name, value in options.items() if value is not None and len(value) > 0}


def open_file(
    path: FilePath, design: DesignLike | None, options: ReadOptions, name: str | None = None
) -> tuple[AnnData | Table, Request]:
    if unknown := set(options) - set(COMMON_OPTIONS):
        raise TypeError(f"Unknown options: {listing(sorted(unknown))}.")
    scale = options.get("scale")
    check_choice("scale", scale, (None, "auto", "linear", "log2", *TO_LOG2))
    source = Source(path)
    request = Request(
        None if design is None else Design.load(design, options.get("encoding")),
        options.get("intensity"),
        None if scale == "auto" else scale,
    )
    if scale in TO_LOG2:
        request = replace(request, scale="log2", converted_from=scale)
    for stored in STORED_FORMATS:
        if source.kind in stored.kinds:
            own = {"name": name} if stored.options else {}
            return stored.load(source, one_level(request), **own), request
    table = Table.open(
        source,
        sheet=options.get("sheet"),
        encoding=options.get("encoding"),
        decimal=options.get("decimal"),
    )
    if table.other_sheets:
        sentence = Notice(
            "{table} was read, but there are tables in {others} too. Use {option} to choose one, "
            "or to confirm this one.",
            table=table.name,
            others=listing(table.other_sheets, 12),
            option=Setting("sheet"),
        )
        request = replace(request, choices=(sentence,))
    return table, request


def recognise(table: Table) -> tuple[Format, Table, str]:
    """The first format that knows the table, the table with its header in place, and its kind."""
    return next((format, *found) for format in FORMATS if (found := format.find(table)))


def load(
    format: Format, table: Table, kind: str, request: Request, options: Mapping[str, Any]
) -> AnnData:
    if kind in format.refused:
        raise InputError(f"{table.name} is {format.refused[kind]}.", option="table")
    _check_options(f"the format {format.name}", format.options, options)
    with progress(f"Reading {table.name}"):
        adata = format.load(
            table, kind, request if format.has_levels else one_level(request), **options
        )
    rppa.flag_controls(adata)
    record_reading(adata, {}, settle_values(adata))
    return adata


def _check_options(what: str, own: Sequence[str], options: Mapping[str, Any]) -> None:
    if unknown := sorted(name for name in options if name not in own):
        raise InputError(
            Notice(
                "{option} does not apply to {what}. Leave it out.",
                option=Setting(unknown[0]),
                what=what,
            ),
            option=unknown[0],
        )
