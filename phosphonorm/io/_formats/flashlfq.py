"""The peaks and peptides of FlashLFQ, which MetaMorpheus writes too."""

import re
from collections.abc import Sequence

from anndata import AnnData

from phosphonorm.io._build.samples import Request, samples_matching
from phosphonorm.io._formats import precursor_tables, reshaping
from phosphonorm.io._formats.declaration import Format, by_header
from phosphonorm.io._text.table import Table

_COLUMNS = precursor_tables.Columns(
    text={
        "run": ["File Name"],
        "protein": ["Protein Group", "Protein Groups"],
        "gene": ["Gene Names"],
        "modified": ["Full Sequence", "Sequence"],
        "decoy": ["Decoy Peptide"],
        "random": ["Random RT"],  # a decoy of the match between runs
    },
    numbers={"charge": ["Precursor Charge"], "retention_time": ["Peak RT Apex"]},
    limits={"PIP Q-Value": 0.01},  # MetaMorpheus's default; the table of peaks is not filtered
)
# [Common Biological:Phosphorylation on S], and [Metal:Fe[III] on D] with its inner brackets.
_MODIFICATION = re.compile(r"\[(?:[^:\[\]]*:)?((?:[^\[\]]|\[[^\[\]]*\])*) on [^\[\]]*\]")


def recognise(keys: set[str]) -> str | None:
    if {"filename", "fullsequence", "peakintensity"} <= keys:
        return "peaks"
    has_samples = any(key.startswith("intensity") for key in keys)
    return "peptides" if has_samples and {"sequence", "basesequence"} <= keys else None


def load(table: Table, kind: str, request: Request, *, annotations: Sequence[str] = ()) -> AnnData:
    if kind == "peaks":
        precursors = precursor_tables.read_long(table, request, _COLUMNS, ["Peak intensity"])
    else:
        offered = {"Intensity": samples_matching(table.columns, "Intensity (?P<label>.+)")}
        precursors = precursor_tables.read_wide(table, request, _COLUMNS, offered, annotations)
    rows = precursors.rows
    for name, standard in (("modified", _peptide), ("protein", _group), ("gene", _group)):
        if name in rows:
            rows[name] = precursor_tables.rewrite(rows[name], standard)
    kept = ~rows["modified"].str.contains("|", regex=False).to_numpy(dtype=bool)
    if not kept.all():
        precursors.choices.append(
            f"Peaks that fit several peptides are left out ({(~kept).sum():,})."
        )
    if "random" in rows:
        kept &= ~reshaping.is_true(rows["random"])
    precursors = precursors._replace(rows=reshaping.without_rows(table.name, rows, kept))
    return precursor_tables.to_anndata(
        precursors, request, f"FlashLFQ {kind}", has_several_peaks=kind == "peaks"
    )


def _peptide(text: str) -> str:
    return _MODIFICATION.sub(lambda match: "[" + re.sub(r"[\[\]]", "", match[1]) + "]", text)


def _group(text: str) -> str:
    """A bar parts proteins that cannot be told apart, except in ``sp|P1|NAME``."""
    return text if re.search(r"(?:sp|tr)\|", text) else text.replace("|", ";")


FORMAT = Format("FlashLFQ", by_header(recognise), load, options=("annotations",))
