"""Finding the peptides that the enriched and the non-enriched tables share."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from phosphonorm._core.annotations import (
    accessions,
    number_column,
    text_column,
    with_peptide_columns,
)
from phosphonorm._core.batch import Batch
from phosphonorm._core.messages import listing, warn

Rows = dict[str, list[int]]


@dataclass(frozen=True)
class Anchors:
    """How anchors are recognised, and which rows of each table add up to each."""

    matched_on: str
    modification: str | None
    names: list[str]
    enriched_members: list[list[object]]
    reference_members: list[list[object]]

    @classmethod
    def find(
        cls, enriched: Batch, reference: Batch, modification: str | None, *, complete: bool
    ) -> Self:
        """``complete`` keeps only rows quantified in every run; otherwise the best-covered rows."""
        matched_on = what_to_match_on(enriched, reference, modification)
        theirs = rows_by_key(reference, matched_on, modification)
        ours = rows_by_key(enriched, matched_on, modification, among=theirs)
        shared = sorted(ours.keys() & theirs.keys())
        if not shared:
            wanted = "" if modification is None else f" that carries {modification!r}"
            raise ValueError(
                f"The enriched and reference tables share no feature{wanted}, compared by "
                f"{matched_on}. The enriched table has "
                f"{listing(rows_by_key(enriched, matched_on, modification), 3)}; the reference has "
                f"{listing(theirs, 3)}. Search the non-enriched runs for the modification too, and "
                "read both tables at the same level."
            )
        members = [
            (
                key,
                _members(enriched, ours[key], complete),
                _members(reference, theirs[key], complete),
            )
            for key in shared
        ]
        usable = [entry for entry in members if entry[1] and entry[2]]
        if not usable:
            raise ValueError(
                f"The tables share {len(shared)} peptide(s), but none is quantified in "
                + (
                    "every run of both. Use method='robust', which allows gaps."
                    if complete
                    else "both."
                )
            )
        names, enriched_members, reference_members = map(list, zip(*usable, strict=True))
        return cls(matched_on, modification, names, enriched_members, reference_members)

    def log2_ratios(self, enriched: Batch, reference: Batch) -> np.ndarray:
        """log2(non-enriched / enriched) for each run and anchor."""
        return np.log2(
            self._sums(reference, self.reference_members)
            / self._sums(enriched, self.enriched_members)
        )

    def _sums(self, table: Batch, members: list[list[object]]) -> np.ndarray:
        found = rows_by_key(table, self.matched_on, self.modification, among=self.names)
        sums = np.full((table.n_samples, len(self.names)), np.nan)
        labels = table.features.to_numpy()
        for anchor, (key, learned) in enumerate(zip(self.names, members, strict=True)):
            candidates = found.get(key, [])
            rows = [row for row in candidates if labels[row] in learned]
            if not rows:
                rows = candidates  # another cohort, which names its rows differently
            elif len(rows) < len(learned):
                continue  # a partial sum would pass for a change in abundance
            if rows:
                values = table.linear(rows)
                sums[:, anchor] = np.where(values > 0, values, np.nan).sum(axis=1)
        return sums


def what_to_match_on(enriched: Batch, reference: Batch, modification: str | None) -> str:
    ours, theirs = (with_peptide_columns(table.var).columns for table in (enriched, reference))
    shared = set(ours) & set(theirs)
    if {"protein", "position"} <= shared and ("multiplicity" in ours) == ("multiplicity" in theirs):
        return "site"
    if {"sequence", "modification"} <= shared:
        return "sequence and modification"
    if modification is not None and "modification" not in ours:
        warn(
            "The tables lack var['sequence'] and var['modification'], so every feature name that "
            "they share is taken as an anchor. Pass modification=None if all carry the modification."
        )
    return "feature name"


def rows_by_key(
    table: Batch, matched_on: str, modification: str | None, among: Collection[str] | None = None
) -> Rows:
    var = with_peptide_columns(table.var)
    rows = np.arange(len(var))
    if modification is not None and "modification" in var:
        codes, distinct = pd.factorize(var["modification"])
        carries = np.array(
            [*(modification.casefold() in str(text).casefold() for text in distinct), False]
        )
        rows = rows[carries[codes]]
    if among is not None and matched_on == "sequence and modification":
        sequences = {key.partition(" ")[0] for key in among}
        rows = rows[
            [text.strip().upper() in sequences for text in text_column(var.iloc[rows], "sequence")]
        ]
    found: Rows = {}
    for row, key in zip(rows, _keys(var.iloc[rows], matched_on), strict=True):
        if key:
            found.setdefault(key, []).append(int(row))
    return found


def _keys(var: pd.DataFrame, matched_on: str) -> list[str]:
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


def _members(table: Batch, rows: list[int], complete: bool) -> list[object]:
    present = ~np.isnan(table.log2(rows))
    required = np.ones(table.n_samples, dtype=bool)
    if not complete:
        # Only rows present wherever the best one is, so that the sum means the same in each run.
        required = max(
            present.T, key=lambda seen: (seen.sum(), tuple(seen[np.argsort(table.samples)]))
        )
    covering = present[required].all(axis=0) & required.any()
    return [table.features[row] for row, covers in zip(rows, covering, strict=True) if covers]
