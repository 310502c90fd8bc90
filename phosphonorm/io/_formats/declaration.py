"""What a format declares about itself: its name, how it is recognised and read, and its options."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from anndata import AnnData

from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.table import Table

# Gives the table with its header in place and the kind of table, or None for another format.
Finder: TypeAlias = Callable[[Table], tuple[Table, str] | None]


def _no_reader(table: Table, kind: str, request: object) -> AnnData:
    raise ValueError(f"{table.name} is a table of {kind}, for which there is no reader.")


@dataclass(frozen=True)
class Format:
    """A program's tables.

    ``load(table, kind, request, **options)`` reads one, and ``options`` names those of
    the ``READING`` options that it takes. ``refused`` maps each kind that is recognised but not
    read to what it is and what to do instead, completing "<file> is ...". A format that
    ``has_levels`` offers precursors beside coarser features, and is told when they are wanted.
    """

    name: str
    find: Finder
    load: Callable[..., AnnData] = _no_reader
    options: tuple[str, ...] = ()
    refused: Mapping[str, str] = field(default_factory=dict)
    has_levels: bool = False


@dataclass(frozen=True)
class StoredFormat:
    """Saved objects, recognised by the ``kinds`` of ``Source``.

    ``load(source, request, **options)`` gives AnnData, or a table to be recognised like any other.
    """

    name: str
    kinds: tuple[str, ...]
    load: Callable[..., AnnData | Table]
    options: tuple[str, ...] = ()


def by_header(recognise: Callable[[set[str]], str | None]) -> Finder:
    """Recognise a format by a function that names the kind of table from its column keys."""

    def find(table: Table) -> tuple[Table, str] | None:
        found = table.with_header(recognise)
        kind = None if found is None else recognise(set(map(column_key, found.columns)))
        return None if found is None or kind is None else (found, kind)

    return find
