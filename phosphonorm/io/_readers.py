"""The named readers, which insist on one format."""

from collections.abc import Sequence
from typing import Any, Unpack

from anndata import AnnData

from phosphonorm._core.runtime.messages import listing
from phosphonorm.io._build.design import DesignLike
from phosphonorm.io._build.fasta import with_positions
from phosphonorm.io._build.samples import Request
from phosphonorm.io._formats import perseus, progenesis, proteome_discoverer, rppa
from phosphonorm.io._formats.declaration import Format
from phosphonorm.io._formats.diann import reader as diann
from phosphonorm.io._formats.fragpipe import reader as fragpipe
from phosphonorm.io._formats.maxquant import reader as maxquant
from phosphonorm.io._formats.plain import reader as plain
from phosphonorm.io._formats.spectronaut import reader as spectronaut
from phosphonorm.io._read import ReadOptions, given, load, open_file, read, recognise
from phosphonorm.io._text.source import FilePath, Source
from phosphonorm.io._text.table import Table


def read_maxquant(
    path: FilePath,
    design: DesignLike | None = None,
    *,
    multiplicity: str = "expand",
    annotations: str | Sequence[str] | None = None,
    **options: Unpack[ReadOptions],
) -> AnnData:
    """Read MaxQuant's site, protein-group, modification-specific peptide or evidence table.

    Parameters
    ----------
    path, design, annotations, **options
        As for :func:`read`.
    multiplicity : {"expand", "sum"}, default="expand"
        For sites: one row for each of ``___1`` to ``___3`` that is ever observed, or their sum.

    Returns
    -------
    AnnData
        Samples x features.

    See Also
    --------
    read : Recognises the format by itself.
    """
    return _read_format(
        maxquant.FORMAT, path, design, options, annotations, multiplicity=multiplicity
    )


def read_diann(
    path: FilePath,
    design: DesignLike | None = None,
    *,
    annotations: str | Sequence[str] | None = None,
    **options: Unpack[ReadOptions],
) -> AnnData:
    """Read a report or a matrix of DIA-NN.

    Parameters
    ----------
    path, design, annotations, **options
        As for :func:`read`.

    Returns
    -------
    AnnData
        Samples x features.

    See Also
    --------
    read : Recognises the format by itself.
    """
    return _read_format(diann.FORMAT, path, design, options, annotations)


def read_fragpipe(
    path: FilePath,
    design: DesignLike | None = None,
    *,
    annotations: str | Sequence[str] | None = None,
    **options: Unpack[ReadOptions],
) -> AnnData:
    """Read a FragPipe site, peptide or protein table.

    Parameters
    ----------
    path, design, annotations, **options
        As for :func:`read`.

    Returns
    -------
    AnnData
        Samples x features.

    See Also
    --------
    read : Recognises the format by itself.
    """
    return _read_format(fragpipe.FORMAT, path, design, options, annotations)


def read_spectronaut(
    path: FilePath,
    design: DesignLike | None = None,
    *,
    modification: str | None = "Phospho",
    annotations: str | Sequence[str] | None = None,
    **options: Unpack[ReadOptions],
) -> AnnData:
    """Read a Spectronaut report, long or pivot, of sites, proteins, peptides or precursors.

    Parameters
    ----------
    path, design, annotations, **options
        As for :func:`read`.
    modification : str or None, default="Phospho"
        Keep the sites whose modification title holds this text. None keeps all.

    Returns
    -------
    AnnData
        Samples x features.

    See Also
    --------
    read : Recognises the format by itself.
    """
    return _read_format(
        spectronaut.FORMAT, path, design, options, annotations, modification=modification
    )


def read_proteome_discoverer(
    path: FilePath,
    design: DesignLike | None = None,
    *,
    annotations: str | Sequence[str] | None = None,
    **options: Unpack[ReadOptions],
) -> AnnData:
    """Read Proteome Discoverer's peptides or proteins.

    Parameters
    ----------
    path, design, annotations, **options
        As for :func:`read`.

    Returns
    -------
    AnnData
        Samples x features.

    See Also
    --------
    read : Recognises the format by itself.
    """
    return _read_format(proteome_discoverer.FORMAT, path, design, options, annotations)


def read_progenesis(
    path: FilePath,
    design: DesignLike | None = None,
    *,
    annotations: str | Sequence[str] | None = None,
    **options: Unpack[ReadOptions],
) -> AnnData:
    """Read a Progenesis peptide or protein export.

    Parameters
    ----------
    path, design, annotations, **options
        As for :func:`read`.

    Returns
    -------
    AnnData
        Samples x features.

    See Also
    --------
    read : Recognises the format by itself.
    """
    return _read_format(progenesis.FORMAT, path, design, options, annotations)


def read_table(
    path: FilePath,
    design: DesignLike | None = None,
    *,
    samples_in: str | None = None,
    annotations: str | Sequence[str] | None = None,
    **options: Unpack[ReadOptions],
) -> AnnData:
    """Read a plain wide table, whatever program's headers it has.

    Parameters
    ----------
    path, design, annotations, **options
        As for :func:`read`.
    samples_in : {"columns", "rows"}, optional
        By default the design or the headers show it, and otherwise samples are columns.

    Returns
    -------
    AnnData
        Samples x features.

    See Also
    --------
    read : Recognises the format by itself.
    """
    table, request = _open_table(path, design, options)
    own = given(samples_in=samples_in, annotations=annotations)
    return with_positions(load(plain.FORMAT, table, "table", request, own), options.get("fasta"))


def read_rppa(
    path: FilePath,
    design: DesignLike | None = None,
    *,
    samples_in: str | None = None,
    annotations: str | Sequence[str] | None = None,
    total_protein: FilePath | None = None,
    **options: Unpack[ReadOptions],
) -> AnnData:
    """Read a Zeptosens export, a TCPA table or any antibody matrix, keeping zeros and negatives.

    Parameters
    ----------
    path, design, annotations, **options
        As for :func:`read`.
    samples_in : {"columns", "rows"}, optional
        Needed for a matrix whose orientation neither the design nor the headers show.
    total_protein : path, optional
        A table of sample names and one column of numbers, for ``obs["total_protein"]``.

    Returns
    -------
    AnnData
        Samples x features.

    See Also
    --------
    read : Recognises the format by itself.
    """
    table, request = _open_table(path, design, options)
    format, table, kind = recognise(table)
    own = given(samples_in=samples_in, annotations=annotations)
    if format is plain.FORMAT:
        adata = load(format, table, "RPPA", request, own)
    else:
        own.pop("samples_in", None)  # the format settles it
        adata = load(format, table, kind, request, own)
        rppa.mark_as_panel(adata)
    adata = with_positions(adata, options.get("fasta"))
    return rppa.with_total_protein(adata, total_protein, options.get("encoding"))


def read_r(
    path: FilePath,
    design: DesignLike | None = None,
    *,
    name: str | None = None,
    **options: Unpack[ReadOptions],
) -> AnnData:
    """Read a data frame, matrix or MSnSet from an ``.rda`` or ``.rds`` file.

    Parameters
    ----------
    path, design, **options
        As for :func:`read`.
    name : str, optional
        The object, where the file holds several.

    Returns
    -------
    AnnData
        Samples x features.

    See Also
    --------
    read : Recognises the format by itself.
    """
    if Source(path).kind not in ("rda", "rds"):
        raise ValueError(
            f"{path} is not an R data file. phosphonorm.read recognises other formats."
        )
    return read(path, design, name=name, **options)


def _open_table(
    path: FilePath, design: DesignLike | None, options: ReadOptions
) -> tuple[Table, Request]:
    opened, request = open_file(path, design, options)
    if isinstance(opened, AnnData):
        raise ValueError(f"{path} holds a stored object, not a table. Use phosphonorm.read.")
    return opened, request


def _read_format(
    format: Format,
    path: FilePath,
    design: DesignLike | None,
    options: ReadOptions,
    annotations: str | Sequence[str] | None,
    **own: Any,
) -> AnnData:
    table, request = _open_table(path, design, options)
    own |= given(annotations=annotations)
    found = format.find(table)
    if found is None:
        raise ValueError(
            f"{table.name} is not a {format.name} table that phosphonorm knows: its columns are "
            f"{listing(table.columns, 8)}. phosphonorm.read tries every format."
        )
    # A Perseus matrix keeps the program's headers, but says itself which columns are samples.
    wrapped = perseus.FORMAT.find(table)
    if wrapped is not None and set(own) <= set(perseus.FORMAT.options):
        format, found = perseus.FORMAT, wrapped
    return with_positions(load(format, *found, request, own), options.get("fasta"))
