"""Reading the ``var`` columns that several steps share."""

import re
from collections.abc import Container

import numpy as np
import pandas as pd

from phosphonorm._core.runtime.messages import listing
from phosphonorm._core.runtime.notices import (
    Notice,
    table_column,
)

# With the words that spreadsheets in other languages have for true and false.
YES = {
    "true", "t", "yes", "y", "1", "1.0", "1,0", "+", "x", "bridge", "wahr", "vrai", "verdadero",
    "vero", "waar",
}  # fmt: skip
NO = {"false", "f", "no", "n", "0", "0.0", "0,0", "falsch", "faux", "falso", "onwaar"}
_UNIPROT_HEADER = re.compile(r"^(?:\w*(?:sp|tr))\|([^|]+)\|")
# UniProt's form of accession, so that a name such as NKX2-1 is not taken for an isoform.
_UNIPROT = r"[OPQ]\d[A-Z\d]{3}\d|[A-NR-Z]\d(?:[A-Z][A-Z\d]{2}\d){1,2}"
_ISOFORM = re.compile(rf"({_UNIPROT})-\d+")


def text_column(var: pd.DataFrame, name: str) -> np.ndarray:
    """Return a column as an object array of str, with "" where it is empty or absent."""
    if name not in var:
        return np.full(len(var), "", dtype=object)
    codes, distinct = pd.factorize(var[name])
    return np.array([*map(str, distinct), ""], dtype=object)[codes]


def flag_column(var: pd.DataFrame, name: str) -> np.ndarray:
    """Return a boolean column, False where it is empty or absent."""
    if name in var and var[name].dtype == bool:
        return var[name].to_numpy()
    marks = [mark.strip().casefold() for mark in text_column(var, name)]
    return np.isin(marks, [*YES])


def number_column(var: pd.DataFrame, name: str) -> np.ndarray:
    """Return a float column, NaN where it is empty or absent."""
    if name not in var:
        return np.full(len(var), np.nan)
    try:
        return pd.to_numeric(var[name].astype(object)).to_numpy(dtype=float, na_value=np.nan)
    except ValueError as error:
        raise ValueError(
            Notice("{column} must hold numbers: {error}.", column=table_column(name), error=error)
        ) from None


def listed_columns(frame: pd.DataFrame) -> str:
    """The columns, for a message, without those that this package reserves for itself."""
    return listing((name for name in frame if not str(name).startswith("phosphonorm_")), 20)


def split_group(group: str) -> list[str]:
    """Split ``"A; B"`` into its members."""
    return [member for part in group.split(";") if (member := part.strip())]


def accessions(group: str) -> list[str]:
    """Return the accessions of a protein group; ``sp|P1|NAME_HUMAN`` gives ``P1``."""
    found = []
    for member in split_group(group):
        header = _UNIPROT_HEADER.match(member)
        decoy = "REV__" if member.upper().startswith("REV_") else ""
        found.append(decoy + header[1] if header else member)
    return found


def is_uniprot(accession: str) -> bool:
    return re.fullmatch(rf"(?:{_UNIPROT})(?:-\d+)?", accession) is not None


def protein_key(sites: pd.DataFrame) -> str:
    """The column by which sites find their proteins. Home-made site tables may have only genes."""
    return "gene" if "protein" not in sites and "gene" in sites else "protein"


def _accession_groups(var: pd.DataFrame, key: str) -> list[list[str]]:
    """Each feature's accessions or genes, from that column or else from its name."""
    groups = text_column(var, key) if key in var else var.index.astype(str)
    return [accessions(group) for group in groups]


def rows_by_accession(var: pd.DataFrame, key: str) -> dict[str, int]:
    """An accession in several protein groups belongs to the one that lists it earliest."""
    real, names = ~flag_column(var, "is_reverse"), list(map(str, var.index))
    ranked = sorted(
        (rank, names[row], row, accession)
        for row, group in enumerate(_accession_groups(var, key))
        if real[row]
        for rank, accession in enumerate(group)
    )
    return {accession: row for _, _, row, accession in reversed(ranked)}


def parent_proteins(
    sites: pd.DataFrame, proteins: pd.DataFrame, among: Container[str] | None = None
) -> tuple[np.ndarray, list[str]]:
    """Each site's row in ``proteins`` (-1 if none), and the accession that matched."""
    key = protein_key(sites)
    groups, listed = _accession_groups(sites, key), rows_by_accession(proteins, key)
    rows = {name: row for name, row in listed.items() if among is None or name in among}
    matched = [next((name for name in group if name in rows), "") for group in groups]
    if key == "protein" and not all(matched):
        stand_ins = _isoform_stand_ins(rows)
        matched = [
            exact or next(filter(None, map(stand_ins.get, map(_canonical, group))), "")
            for exact, group in zip(matched, groups, strict=True)
        ]
    if not any(matched):
        ours = dict.fromkeys(name for group in groups for name in group)
        raise ValueError(
            Notice(
                "No site matches a quantified protein. The sites name {ours}, and the proteome "
                "{theirs}. Put the same kind of accession in {column}.",
                ours=listing(ours, 4),
                theirs=listing(listed, 4),
                column=table_column("protein"),
            )
        )
    return np.array([rows.get(name, -1) for name in matched]), matched


def _canonical(accession: str) -> str:
    isoform = _ISOFORM.fullmatch(accession)
    return isoform[1] if isoform else accession


def _isoform_stand_ins(rows: dict[str, int]) -> dict[str, str]:
    """For each protein, the accession to use when a site's own isoform was not quantified."""
    isoforms: dict[str, list[str]] = {}
    for name in sorted(rows):  # the plain accession sorts first
        isoforms.setdefault(_canonical(name), []).append(name)
    return {
        protein: names[0]
        for protein, names in isoforms.items()
        if names[0] == protein or len({rows[name] for name in names}) == 1
    }


def with_peptide_columns(var: pd.DataFrame) -> pd.DataFrame:
    """Accept ``Sequence`` and ``Modification(s)`` in a hand-built AnnData."""
    standard = {
        "sequence": "sequence",
        "modification": "modification",
        "modifications": "modification",
    }
    found = {standard.get(str(name).casefold()): name for name in var}
    renames = {old: new for new, old in found.items() if new is not None and new not in var}
    return var.rename(columns=renames) if renames else var
