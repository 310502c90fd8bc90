"""Recognising the same peptide or site in two tables."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import (
    accessions,
    number_column,
    text_column,
    with_peptide_columns,
)
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.runtime.messages import warn
from phosphonorm._core.runtime.notices import Notice, parameter, table_column

Rows = dict[str, list[int]]


def can_match_on(table: Matrix, matched_on: str) -> bool:
    needed = {"protein", "position"} if matched_on == "site" else {"sequence", "modification"}
    return needed <= set(with_peptide_columns(table.var))


def what_to_match_on(enriched: Matrix, reference: Matrix, modification: str | None) -> str:
    ours, theirs = (with_peptide_columns(table.var).columns for table in (enriched, reference))
    options = ["sequence and modification"]
    if ("multiplicity" in ours) == ("multiplicity" in theirs):
        options.insert(0, "site")
    for option in options:
        if can_match_on(enriched, option) and can_match_on(reference, option):
            return option
    if modification is not None and "modification" not in ours:
        warn(
            Notice(
                "The tables lack {sequence} and {modification}, so every feature name that they "
                "share is taken as an anchor. Use {every} if all carry the modification.",
                sequence=table_column("sequence"),
                modification=table_column("modification"),
                every=parameter("modification", None),
            )
        )
    return "feature name"


def carries(var: pd.DataFrame, modification: str) -> np.ndarray:
    """Mark the rows whose ``modification`` holds that text, in any letter case."""
    codes, distinct = pd.factorize(text_column(var, "modification"))
    wanted = modification.casefold()
    return np.array([wanted in text.casefold() for text in distinct], dtype=bool)[codes]


def rows_by_key(
    table: Matrix, matched_on: str, modification: str | None, among: Collection[str] | None = None
) -> Rows:
    var = with_peptide_columns(table.var)
    rows = np.arange(len(var))
    if modification is not None and "modification" in var:
        rows = rows[carries(var, modification)]
    if among is not None and matched_on == "sequence and modification":
        sequences = {key.partition(" ")[0] for key in among}
        listed = var["sequence"].to_numpy(dtype=object)[rows]
        rows = rows[
            np.array([str(text).strip().upper() in sequences for text in listed], dtype=bool)
        ]
    by_key: Rows = {}
    for row, key in zip(rows, row_keys(var.iloc[rows], matched_on), strict=True):
        if key:
            by_key.setdefault(key, []).append(int(row))
    return by_key


def row_keys(var: pd.DataFrame, matched_on: str) -> list[str]:
    """One readable key per row; "" for a row that cannot be identified."""
    if matched_on == "feature name":
        return [str(name) for name in var.index]
    if matched_on == "site":
        sites = zip(
            text_column(var, "protein"),
            number_column(var, "position"),
            number_column(var, "multiplicity"),
            strict=True,
        )
        return [
            f"{accessions(group)[0]}_{position:.0f}" + (f"_M{count:.0f}" if count > 0 else "")
            if accessions(group) and position > 0
            else ""
            for group, position, count in sites
        ]
    peptides = zip(text_column(var, "sequence"), text_column(var, "modification"), strict=True)
    return [
        f"{sequence.strip().upper()} {_canonical(changes)}" if sequence else ""
        for sequence, changes in peptides
    ]


def _canonical(modifications: str) -> str:
    """Ignore order, spacing, and the stray semicolons of Progenesis exports."""
    parts = (" ".join(part.replace("; (", " (").split()) for part in modifications.split("|"))
    return "|".join(sorted(parts))
