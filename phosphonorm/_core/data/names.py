"""Readable names for sites, peptides and proteins."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.modifications import short_form


def first(group: str) -> str:
    return group.partition(";")[0].strip()


def feature_names(var: pd.DataFrame) -> list[str]:
    """``CLN3_S12_M1`` for a site, ``RRSPSPYYSR_pS3_pS5`` for a peptide, the gene for a protein."""
    owners = [first(gene) for gene in text_column(var, "gene")]
    sequences = text_column(var, "sequence")
    if "position" in var:
        counts = var["multiplicity"] if "multiplicity" in var else np.zeros(len(var))
        sites = zip(
            owners, sequences, text_column(var, "residue"), var["position"], counts, strict=True
        )
        return [
            _site_name(owner or sequence, residue, position, count)
            for owner, sequence, residue, position, count in sites
        ]
    if "sequence" in var:
        peptides = zip(sequences, text_column(var, "modification"), strict=True)
        names = [
            f"{sequence}_{short_form(changes)}" if changes else sequence
            for sequence, changes in peptides
        ]
        charges = var["charge"] if "charge" in var else np.zeros(len(var))
        return [
            f"{name}_z{charge:.0f}" if charge > 0 else name
            for name, charge in zip(names, charges, strict=True)
        ]
    return owners


def _site_name(owner: str, residue: str, position: float, multiplicity: float) -> str:
    place = residue + (f"{position:.0f}" if position > 0 else "")
    count = f"M{multiplicity:.0f}" if multiplicity > 0 else ""
    return "_".join(filter(None, [owner or "site", place, count]))


def unique_names(names: Iterable[str]) -> pd.Index:
    """Keep each first occurrence; later ones become ``name__2``, ``name__3``."""
    given = [name or f"row{row + 1}" for row, name in enumerate(names)]
    taken, unique = set(given), []
    if len(taken) == len(given):
        return pd.Index(given, dtype=object)
    seen: Counter[str] = Counter()
    for name in given:
        seen[name] += 1
        if seen[name] == 1:
            unique.append(name)
            continue
        while f"{name}__{seen[name]}" in taken:
            seen[name] += 1
        unique.append(f"{name}__{seen[name]}")
    return pd.Index(unique, dtype=object)
