"""Finding the peptides that the enriched and the non-enriched tables share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import (
    text_column,
    with_peptide_columns,
)
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.reference.matching import (
    can_match_on,
    row_keys,
    rows_by_key,
    what_to_match_on,
)
from phosphonorm._core.numerics.summaries import nanmean
from phosphonorm._core.runtime.messages import listing
from phosphonorm._core.runtime.notices import Notice, Setting

USE_ROBUST = Setting("normalization", "pairwise-robust", python="method='robust'")


class Members(NamedTuple):
    """The rows of one table that add up to the anchors, anchor by anchor."""

    anchors: np.ndarray
    positions: np.ndarray
    labels: pd.Index

    @classmethod
    def of(cls, table: Matrix, rows: Sequence[Sequence[int]]) -> Self:
        positions = np.concatenate(rows)
        return cls(
            np.repeat(np.arange(len(rows)), list(map(len, rows))),
            positions,
            table.features[positions],
        )

    def strongest(self, table: Matrix) -> pd.DataFrame:
        """The ``var`` of each anchor's most intense row, in the table that these rows came from."""
        order = np.lexsort((-nanmean(table.log2(self.positions), axis=0), self.anchors))
        firsts = np.unique(self.anchors[order], return_index=True)[1]
        return with_peptide_columns(table.var).iloc[self.positions[order[firsts]]]


@dataclass(frozen=True)
class Anchors:
    """How anchors are recognised, and which rows of each table add up to each."""

    matched_on: str
    modification: str | None
    names: list[str]
    enriched: Members
    reference: Members

    @classmethod
    def find(
        cls, enriched: Matrix, reference: Matrix, modification: str | None, *, complete: bool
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
            if not complete:
                raise ValueError(
                    f"The tables share {len(shared)} peptide(s), but none is quantified in both."
                )
            raise ValueError(
                Notice(
                    "The tables share {count} peptide(s), but none is quantified in every run of "
                    "both. Use {robust}, which allows missing values.",
                    count=len(shared),
                    robust=USE_ROBUST,
                )
            )
        names, in_enriched, in_reference = zip(*usable, strict=True)
        return cls(
            matched_on,
            modification,
            list(names),
            Members.of(enriched, in_enriched),
            Members.of(reference, in_reference),
        )

    def log2_ratios(self, enriched: Matrix, reference: Matrix) -> np.ndarray:
        """log2(non-enriched / enriched) for each run and anchor."""
        in_enriched, in_reference = self.intensities(enriched, reference)
        return np.log2(in_reference / in_enriched)

    def intensities(self, enriched: Matrix, reference: Matrix) -> tuple[np.ndarray, np.ndarray]:
        return self._sums(enriched, self.enriched), self._sums(reference, self.reference)

    def annotations(self, enriched: Matrix, reference: Matrix) -> pd.DataFrame:
        """The ``var`` of each anchor's strongest reference row. A sequence may come from either."""
        ours, theirs = self.enriched.strongest(enriched), self.reference.strongest(reference)
        sequences = text_column(theirs, "sequence")
        return theirs.assign(
            sequence=np.where(sequences != "", sequences, text_column(ours, "sequence"))
        )

    def _sums(self, table: Matrix, learned: Members) -> np.ndarray:
        anchors, positions = self._locate(table, learned)
        sums = np.full((table.n_samples, len(self.names)), np.nan)
        if len(anchors):
            values, (present, starts) = (
                table.linear(positions),
                np.unique(anchors, return_index=True),
            )
            sums[:, present] = np.add.reduceat(np.where(values > 0, values, np.nan), starts, axis=1)
        return sums

    def _locate(self, table: Matrix, learned: Members) -> tuple[np.ndarray, np.ndarray]:
        if learned.positions.max() < table.n_features and table.features[learned.positions].equals(
            learned.labels
        ):
            keys = row_keys(
                with_peptide_columns(table.var).iloc[learned.positions], self.matched_on
            )
            if keys == [self.names[anchor] for anchor in learned.anchors]:
                return learned.anchors, learned.positions
        if self.matched_on == "feature name" or can_match_on(table, self.matched_on):
            by_key = rows_by_key(table, self.matched_on, self.modification, among=self.names)
        else:
            raise ValueError(
                f"Anchors were matched by {self.matched_on}, and these data lack those columns of "
                "var."
            )
        located = []
        for anchor, key in enumerate(self.names):
            labels, candidates = (
                list(learned.labels[learned.anchors == anchor]),
                by_key.get(key, []),
            )
            rows = [row for row in candidates if table.features[row] in labels]
            # An anchor is the sum of the rows that fit chose. If only some of them are here, their
            # smaller sum would look like a change, so the anchor is left out. If none is, the table
            # names its rows differently, and every row of that peptide is taken.
            if len(rows) >= len(labels) or not rows:
                located += [(anchor, row) for row in rows or candidates]
        anchors, positions = np.array(located, dtype=int).reshape(-1, 2).T
        return anchors, positions


def _members(table: Matrix, rows: list[int], complete: bool) -> list[int]:
    present = table.values[:, rows] > table.floor
    required = np.ones(table.n_samples, dtype=bool)
    if not complete:
        # Only rows present wherever the best one is, so that the sum means the same in each run.
        required = max(
            present.T,
            key=lambda seen: (seen.sum(), sorted(table.samples[seen]) if len(rows) > 1 else []),
        )
    covering: np.ndarray = np.asarray(present[required].all(axis=0) & required.any())
    return [row for row, covers in zip(rows, covering, strict=True) if covers]
