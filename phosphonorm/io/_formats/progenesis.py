"""Progenesis QI's peptide and protein exports, whose three header rows give block, condition and sample."""

import re
from collections import Counter
from collections.abc import Sequence

from anndata import AnnData

from phosphonorm.io._build.assemble import assemble
from phosphonorm.io._build.features import Annotations, complete_proteins
from phosphonorm.io._build.samples import Request, Sample
from phosphonorm.io._formats.declaration import Format, by_header
from phosphonorm.io._formats.edited import choose_samples
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.table import Table

_BLOCKS = {
    "rawabundance": "Raw abundance",
    "normalizedabundance": "Normalized abundance",
    "normalisedabundance": "Normalized abundance",
}
_COLUMNS = {
    "sequence": ["Sequence"],
    "modification": ["Modifications", "Variable modifications ([position] description)"],
    "protein": ["Accession", "Protein"],
    "fasta_header": ["Description"],
    "charge": ["Charge"],
    "retention_time": ["Retention time (min)"],
}
_PROTEIN_COLUMNS = {
    "protein": ["Accession"],
    "fasta_header": ["Description"],
    "razor_unique_peptides": ["Unique peptides", "Peptides used for quantitation"],
}


def recognise(keys: set[str]) -> str | None:
    if {"sequence", "retentiontimemin"} <= keys and keys & {"accession", "protein"}:
        return "peptides"
    has_counts = keys & {"peptidecount", "peptides", "uniquepeptides"}
    return "proteins" if {"accession", "confidencescore"} <= keys and has_counts else None


def load(table: Table, kind: str, request: Request, *, annotations: Sequence[str] = ()) -> AnnData:
    offered = _offered(table, kind, request)
    selection = choose_samples(table, offered, request, annotations, by_place=True)
    described = Annotations(table, _COLUMNS if kind == "peptides" else _PROTEIN_COLUMNS)
    if "#" in table.columns:
        described.add("id", table.columns.index("#"))
    var, values = described.read(selection.columns)
    return assemble(
        table, values, selection, complete_proteins(var), request, format=f"Progenesis {kind}"
    )


def _offered(table: Table, kind: str, request: Request) -> dict[str, list[Sample]]:
    above = table.head[: table.header_row]
    row = next(
        (index for index, cells in enumerate(above) if set(map(column_key, cells)) & set(_BLOCKS)),
        None,
    )
    if row is None and kind == "proteins" and (last := table.find("Description")) is not None:
        # Without the rows above the header, one block of samples can still be told by its place.
        after = [
            Sample(label, {0: at})
            for at, label in enumerate(table.columns)
            if at > last and label and table.numeric_share(at) > 0.5
        ]
        if after and len({re.sub(r"\.1$", "", sample.label) for sample in after}) == len(after):
            return {"Abundance": after}
    if row is None and request.design is not None and len(set(table.columns)) == len(table.columns):
        return {}  # the design names the columns
    if row is None:
        raise ValueError(
            f"{table.name} looks like a Progenesis export without its first header row, which says "
            "'Raw abundance' or 'Normalized abundance'. Export it again with all three header rows."
        )
    conditions = above[-1] if row < len(above) - 1 else []
    offered: dict[str, list[Sample]] = {name: [] for name in _BLOCKS.values()}
    block, condition = None, ""
    replicates: Counter[tuple[str, str]] = Counter()
    for position, label in enumerate(table.columns):
        title = above[row][position] if position < len(above[row]) else ""
        if (
            column_key(title).lstrip("x").strip("0123456789")
        ):  # R fills the empty cells with X.1, X.2
            block = _BLOCKS.get(column_key(title))
        if position < len(conditions):
            condition = conditions[position] or condition
        if block is not None and label and table.numeric_share(position) != 0:
            replicates[block, condition] += 1
            obs = (
                {"condition": condition, "replicate": replicates[block, condition]}
                if condition
                else {}
            )
            offered[block].append(Sample(label, {0: position}, obs=obs))
    return offered


FORMAT = Format("Progenesis", by_header(recognise), load, options=("annotations",))
