"""Describing the peptides of a long table: sequence, sites, retention time and localization."""

import re

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.modifications import (
    listed_phosphosites,
    parse_modified_sequence,
    phosphosites,
)
from phosphonorm._core.data.names import first
from phosphonorm._core.runtime.messages import warn
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.io._formats.reshaping import features_at


def describe_peptides(
    rows: pd.DataFrame, features: np.ndarray, first_rows: np.ndarray
) -> pd.DataFrame:
    """``var`` for peptides or precursors, with the best ``confidence`` of a phosphopeptide."""
    of_proteins = ["protein", "gene", "protein_name", "all_proteins"]
    names = [*of_proteins, "charge", "id", "modified", "places", "start"]
    var = with_retention_time(with_peptides(features_at(rows, first_rows, names)), rows, features)
    if "confidence" not in rows or not rows["confidence"].max() > 0:  # 0 if sites were not scored
        return var
    best = rows["confidence"].groupby(features).max()
    return var.assign(localization_prob=best.where(var["modification"].str.contains("Phospho")))


def with_peptides(var: pd.DataFrame) -> pd.DataFrame:
    """Turn ``modified`` into ``sequence`` and ``modification``, and find each ``site``.

    Positions come from ``places``, the modified residues, or from the peptide's ``start``. Both
    have an entry for each protein of the group.
    """
    parsed = {text: parse_modified_sequence(text) for text in set(var["modified"])}
    sequences, changes = zip(*map(parsed.__getitem__, var["modified"]), strict=True)
    placing = (text_column(var, name) for name in ("protein", "places", "start"))
    sites = list(map(_sites, sequences, changes, *placing))
    return var.drop(columns=["modified", "places", "start"], errors="ignore").assign(
        **({"site": sites} if any(sites) else {}), sequence=sequences, modification=changes
    )


def _sites(sequence: str, modification: str, group: str, places: str, starts: str) -> str:
    if "Phospho" not in modification:
        return ""
    start = re.match(r"\d+", starts)
    return listed_phosphosites(sequence, modification, _of_leading(group, places)) or phosphosites(
        modification, int(start[0]) if start else 0
    )


def _of_leading(group: str, places: str) -> str:
    """From ``(S12);(S40)``, in the group's order, or ``[P1:S12];[P2:S40]``, in any order."""
    named = dict(re.findall(r"\[([^\]]*):([^\]:]*)\]", places))
    if named and ";" in group:
        return named.get(first(group), "")
    return named.get(group, next(iter(named.values()), first(places)))


def with_retention_time(
    var: pd.DataFrame, rows: pd.DataFrame, features: np.ndarray
) -> pd.DataFrame:
    """Give each feature its median ``retention_time`` over the runs."""
    if "retention_time" not in rows:
        return var
    times = rows["retention_time"]
    return var.assign(retention_time=times.where(times > 0).groupby(features).median())


def warn_if_enriched(name: str, peptides: pd.Series, used: str, finer: str) -> None:
    """A protein's quantity, made from phosphopeptides, averages away what its sites do."""
    distinct = peptides.cat.categories
    phosphorylated = distinct.str.contains(r"(?i)phospho|unimod:21\b|\(ph\)|\[\+?(?:80|79\.9)")
    if np.mean(phosphorylated) > 0.5:
        warn(
            Notice(
                "Most peptides of {table} are phosphorylated, but {used} gives one value per "
                "protein. Use {sites} for a value per site, or {precursors} for one per "
                "phosphopeptide; {proteins} confirms proteins.",
                kind="phospho-report",
                table=name,
                used=used,
                sites=Setting("summarize", "site", python="summarize='site' in analyze"),
                precursors=Setting("intensity", finer),
                proteins=Setting("intensity", used),
            )
        )
