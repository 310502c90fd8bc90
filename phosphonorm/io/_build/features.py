"""Building ``var``: its standard columns."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import accessions, flag_column, text_column
from phosphonorm._core.data.contaminants import has_contaminant_tag
from phosphonorm._core.data.modifications import parse_modified_sequence
from phosphonorm._core.data.names import first
from phosphonorm._core.data.sites import localization_column, site_annotations
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.io._text.body import Block
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.numbers import is_missing
from phosphonorm.io._text.table import Table

NUMERIC = (
    "position",
    "multiplicity",
    "localization_prob",
    "razor_unique_peptides",
    "charge",
    "peptide_position",
)
FLAGS = ("is_reverse", "is_contaminant", "only_identified_by_site", "is_shared")
# Not "None" or "Nan": these may be genes.
_PLACEHOLDERS = {"NA", "NaN", "nan", "#N/A", "N/A", "NoGeneNameAvailable", "NoProteinNameAvailable"}
_RETENTION_TIME = re.compile(
    r"(average|avg|mean|median|best|calibrated|top|peptide)?(apex)?(rt|retentiontimes?)(apex|mean)?"
    r"(in)?(min(utes)?|s|sec(onds)?)?(bysearchengine.*|sequestht|mascot)?"
)
_MODIFIED_KEYS = ("modifiedsequence", "modifiedpeptide", "peptidemodifiedsequence")
_GROUPED = re.compile(r"([1-9]\d{0,2}(?:[,.'\u2019\s]\d{3})+)(?:[.,]0+)?")


class Annotations:
    """The annotation columns of a table, by our names; each may have several spellings."""

    def __init__(self, table: Table, spellings: Mapping[str, Sequence[str]]) -> None:
        self._table = table
        self.positions: dict[str, int] = {}
        self.text: list[int] = []
        self.numbers: list[int] = []
        self._verbatim: set[str] = set()
        for name, options in spellings.items():
            if (position := table.find(*options)) is not None:
                self.add(name, position)

    def add(self, name: str, position: int, *, verbatim: bool = False) -> None:
        """Take one more column. ``verbatim`` keeps cells such as "NA"."""
        self.positions[name] = position
        # A position is whole, so 1,068 and 1.068 need no decimal mark to be understood.
        is_number = name in NUMERIC and name != "position"
        (self.numbers if is_number else self.text).append(position)
        if verbatim:
            self._verbatim.add(name)

    def read(self, columns: Sequence[int]) -> tuple[pd.DataFrame, np.ndarray]:
        """Return the annotations, and the given intensity columns as samples x rows."""
        return self.split(self._table.read(self.text, [*self.numbers, *columns]))

    def split(self, block: Block) -> tuple[pd.DataFrame, np.ndarray]:
        var = pd.DataFrame(index=pd.RangeIndex(block.n_rows))
        for name, position in self.positions.items():
            if name == "position":
                var[name] = self._positions_in(block.text[position], position)
            elif name == "retention_time":
                var[name] = times_in(block.text[position])
            elif name in NUMERIC:
                var[name] = block.numbers[self.numbers.index(position)]
            else:
                cells = block.text[position]
                var[name] = pd.Series(
                    cells if name in self._verbatim else _without_placeholders(cells), dtype=object
                )
        for name in set(FLAGS) & set(var):
            var[name] = flag_column(var, name)
        return var, block.numbers[len(self.numbers) :]

    def _positions_in(self, cells: np.ndarray, column: int) -> np.ndarray:
        numbers = whole_numbers(list(cells))
        for cell in cells[np.isnan(numbers)]:
            if not is_missing(cell):
                raise ValueError(
                    f"{self._table.name}, column {self._table.columns[column]!r}: {cell[:60]!r} is "
                    "not a position. Correct it, or leave the cell empty."
                )
        return numbers


def whole_numbers(cells: Sequence[str]) -> np.ndarray:
    """Read 1068 also from ``1,068``, ``1.068``, ``1 068`` and ``1068.0``; NaN from other text."""
    distinct = [cell for cell in set(cells) if not is_missing(cell)]
    # Where every cell ends so, as in 473.000, those are decimals and no thousands.
    is_padded = all(cell.endswith((".000", ",000")) for cell in distinct)
    numbers = {cell: _whole_number(cell[:-4] if is_padded else cell) for cell in distinct}
    return np.array([numbers.get(cell, np.nan) for cell in cells], dtype=float)


def _whole_number(text: str) -> float:
    if grouped := _GROUPED.fullmatch(text):
        return float(re.sub(r"\D", "", grouped[1]))
    if re.fullmatch(r"[+-]?\d+([.,]\d+)?([eE]\+?\d{1,2})?", text):
        number = float(text.replace(",", "."))
        return number if number.is_integer() else np.nan
    return np.nan


def derived_columns(
    var: pd.DataFrame, names: Sequence[str], choices: list[str], *, is_panel: bool = False
) -> dict[str, np.ndarray]:
    """The standard columns that other columns and the names show, in whatever notation."""
    derived = site_annotations(var, names, is_panel=is_panel)
    if "localization_prob" in derived:
        source = next((f"the column {header!r}" for header in localization_column(var)), None)
        choices.append(
            Notice(
                "Localization probabilities are taken from {source}, so an analysis drops poorly "
                "localized sites. Use {keep} to keep them.",
                source=source or "the identifiers",
                keep=Setting("min_localization_prob", 0),
            )
        )
    for header in sorted(var.columns, key=lambda header: header != "retention_time"):
        if names_retention_time(str(header)):
            if header == "retention_time" and var[header].dtype.kind == "f":
                break
            times = times_in(text_column(var, header))
            if not np.isnan(times).all():
                return derived | {"retention_time": times}
    return derived


def with_parsed_peptides(var: pd.DataFrame) -> pd.DataFrame:
    """Add ``sequence`` and ``modification`` where a table of any layout has modified sequences."""
    modified = [name for name in var if column_key(name) in _MODIFIED_KEYS]
    if modified and "modification" not in var:
        parsed = map(parse_modified_sequence, var[modified[0]])
        var["sequence"], var["modification"] = zip(*parsed, strict=True)
    return var


def names_retention_time(header: str) -> bool:
    return _RETENTION_TIME.fullmatch(column_key(header)) is not None


def times_in(cells: np.ndarray) -> np.ndarray:
    """The first of each cell's times. No table is refused for them, since few steps use them."""
    firsts = (
        pd.Series(cells, dtype=object).str.replace(r"[|;].*", "", regex=True).str.replace(",", ".")
    )
    return pd.to_numeric(firsts, errors="coerce").to_numpy(dtype=float)


def is_contaminant(group: str) -> bool:
    """Whether the leading protein of a group has the tag of a contaminant database."""
    return has_contaminant_tag(first(group))


def _without_placeholders(cells: np.ndarray) -> np.ndarray:
    return np.array(["" if cell in _PLACEHOLDERS else cell for cell in cells], dtype=object)


def complete_proteins(var: pd.DataFrame) -> pd.DataFrame:
    """Fill empty genes from the FASTA header, then the accession; flag decoys and contaminants."""
    if not {"protein", "gene", "fasta_header"} & set(var):
        return var
    proteins = text_column(var, "protein")
    rows = zip(text_column(var, "gene"), text_column(var, "fasta_header"), proteins, strict=True)
    var = var.assign(gene=[gene or _gene(header, group) for gene, header, group in rows])
    for flag, test in (("is_reverse", is_decoy), ("is_contaminant", is_contaminant)):
        if flag not in var and "protein" in var:
            var[flag] = np.array([test(group) for group in proteins], dtype=bool)
    return var


def is_decoy(group: str) -> bool:
    return group[:4].lower() == "rev_"


def _gene(header: str, group: str) -> str:
    genes = dict.fromkeys(re.findall(r"\bGN=([^\s;]+)", header))
    return ";".join(genes) or next(iter(accessions(group)), "")
