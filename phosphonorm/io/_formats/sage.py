"""Sage's label-free quantities, ``lfq.tsv``."""

from collections.abc import Sequence

from anndata import AnnData

from phosphonorm.io._build.samples import Request
from phosphonorm.io._formats import precursor_tables
from phosphonorm.io._formats.declaration import Format, by_header
from phosphonorm.io._text.table import Table

_COLUMNS = precursor_tables.Columns(
    text={"protein": ["proteins"], "modified": ["peptide"]},
    numbers={"charge": ["charge"]},
    limits={"q_value": 0.05},  # at which Sage counts its MS1 peaks
)


def recognise(keys: set[str]) -> str | None:
    is_own = {"peptide", "proteins", "qvalue", "spectralangle"} <= keys
    return "peptides" if is_own and "filename" not in keys else None


def load(table: Table, kind: str, request: Request, *, annotations: Sequence[str] = ()) -> AnnData:
    offered = precursor_tables.unnamed_runs(table, _COLUMNS, r"(score|spectral.angle)?$")
    precursors = precursor_tables.read_wide(
        table, request, _COLUMNS, offered, annotations, by_place=True
    )
    rows = precursors.rows
    if "charge" in rows:
        rows["charge"] = rows["charge"].where(rows["charge"] > 0)  # -1 stands for all charges
    return precursor_tables.to_anndata(precursors, request, "Sage peptides")


FORMAT = Format("Sage", by_header(recognise), load, options=("annotations",))
