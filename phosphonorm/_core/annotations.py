"""Reading the ``var`` columns that several steps share."""

import re

import numpy as np
import pandas as pd

_UNIPROT_HEADER = re.compile(r"^(?:\w*(?:sp|tr))\|([^|]+)\|")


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
    return np.isin(marks, ("+", "true", "1", "1.0", "yes"))


def number_column(var: pd.DataFrame, name: str) -> np.ndarray:
    """Return a float column, NaN where it is empty or absent."""
    if name not in var:
        return np.full(len(var), np.nan)
    try:
        return pd.to_numeric(var[name].astype(object)).to_numpy(dtype=float, na_value=np.nan)
    except ValueError as error:
        raise ValueError(f"var[{name!r}] must hold numbers: {error}.") from None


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


def accession_groups(var: pd.DataFrame) -> list[list[str]]:
    """Each feature's accessions, from ``protein`` or else from its name."""
    groups = text_column(var, "protein") if "protein" in var else var.index.astype(str)
    return [accessions(group) for group in groups]


def rows_by_accession(var: pd.DataFrame) -> dict[str, int]:
    """An accession in several protein groups belongs to the one that lists it earliest."""
    real, names = ~flag_column(var, "is_reverse"), list(map(str, var.index))
    ranked = sorted(
        (rank, names[row], row, accession)
        for row, group in enumerate(accession_groups(var))
        if real[row]
        for rank, accession in enumerate(group)
    )
    return {accession: row for _, _, row, accession in reversed(ranked)}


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
