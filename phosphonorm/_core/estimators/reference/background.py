"""The unmodified features of the non-enriched runs, which a global shift leaves where they are.

A peptide table has them among its rows. A site table has none, and needs a *background*: a second
table of the same runs, such as their proteins or peptides.
"""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from anndata import AnnData

from phosphonorm._core.data.annotations import number_column, text_column, with_peptide_columns
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.record import read_parameters
from phosphonorm._core.data.sites import parse_identifier
from phosphonorm._core.estimators.reference.matching import carries
from phosphonorm._core.runtime.messages import InputError, warn
from phosphonorm._core.runtime.notices import Notice, Setting, parameter

GIVE_BACKGROUND = Setting("proteins", python="background= (in analyze, proteins=)")
WITHOUT_CENTRING = Notice(
    "If the data and the reference are already normalized in a way that keeps the shift, use {off} "
    "with a pairwise method.",
    off=parameter("center", False),
)
# The published method centres on all rows, which loses about the modified rows' share of a shift.
# In whole non-enriched runs that share is near 1%.
_MOST_MODIFIED = 0.2
_FEWEST_FOR_LEVEL = 50  # the median of fewer features is noisier than the anchors are
FEWEST_PEPTIDES = 150  # with fewer, the regression of "matched" adds noticeable noise
_LONGEST_PEPTIDE = 100  # some protein tables give the whole protein's sequence
_NAMES_JUDGED = 200
_RAW_QUANTITIES = {
    "Intensity", "Precursor.Quantity", "Fragment.Sum", "Ms1.Area", "Abundance", "Raw abundance",
}  # fmt: skip
# "Quantity" is what the reader calls the values of DIA-NN's matrices.
_NORMALIZED_QUANTITY = re.compile("lfq|normali[sz]ed|^Quantity$", re.IGNORECASE)


def unmodified_rows(table: Matrix, modification: str | None, enriched: Any) -> np.ndarray:
    """Mark the rows that lack the modification. ``enriched`` names the enriched table's features."""
    var = with_peptide_columns(table.var)
    is_site = number_column(var, "position") > 0
    has_any = text_column(var, "modification") != ""
    if modification is not None and "modification" in var:
        return ~carries(var, modification) & ~(is_site & has_any)
    # Nothing states which rows are unmodified. They are taken to be those that the enriched table
    # lacks, unless most of the table looks modified: the rest then is too.
    is_modified = is_site | table.features.isin(enriched)
    names = table.features[:: 1 + table.n_features // _NAMES_JUDGED]
    shares = (
        np.mean(is_modified | has_any | (text_column(var, "site") != "")),
        np.mean([parse_identifier(str(name)).sites != "" for name in names]),
    )
    return ~is_modified & (max(shares) <= 0.5)


def needs_background(data: Matrix, reference: Matrix, modification: str | None = "Phospho") -> bool:
    """Whether centring the reference on its own rows would erase the shift."""
    return not _gives_level(reference, unmodified_rows(reference, modification, data.features))


@dataclass(frozen=True)
class LevelSource:
    """The rows from which the non-enriched runs take their level: the same in fit and transform."""

    modification: str | None
    enriched: np.ndarray
    whole_table: bool

    @classmethod
    def choose(cls, data: Matrix, table: Matrix, modification: str | None) -> Self:
        shared = table.features[table.features.isin(data.features)].to_numpy()
        unmodified = unmodified_rows(table, modification, shared)
        return cls(modification, shared, _is_whole_run(table, unmodified))

    def rows(self, table: Matrix, role: str) -> Matrix:
        """``role`` says whether the table is the "reference" or the "background"."""
        unmodified = unmodified_rows(table, self.modification, self.enriched)
        if _gives_level(table, unmodified):
            return table if self.whole_table else table.take_features(unmodified)
        problem = Notice(
            "The {role} has too few unmodified features to show how much of each non-enriched run "
            "was loaded ({count:,.0f} in a typical run, where {fewest} are needed). Centring it on "
            "its modified features would erase the global shift. Give the proteins or peptides of "
            "the same non-enriched runs as {background}, or use whole peptide tables for both the "
            "data and {reference}. {uncentred}",
            kind="needs background",
            role=role,
            count=_typical_count(table, unmodified),
            fewest=_FEWEST_FOR_LEVEL,
            background=GIVE_BACKGROUND,
            reference=Setting("reference", python="the reference"),
            uncentred=WITHOUT_CENTRING,
        )
        if table.named_features:
            raise InputError(problem, "reference" if role == "reference" else "proteins")
        warn(problem)  # the columns of a bare array may be anything
        return table


def is_mostly_modified(table: Matrix, unmodified: np.ndarray) -> bool:
    return _typical_count(table, ~unmodified) > _typical_count(table, unmodified)


def usable_peptides(data: Matrix, table: Matrix, modification: str | None) -> np.ndarray:
    """Mark the unmodified rows that have a sequence, and values in at least half of the runs."""
    return (
        unmodified_rows(table, modification, data.features)
        & _has_sequence(table)
        & (table.observed().mean(axis=0) >= 0.5)
    )


def why_not_matched(
    data: Matrix,
    reference: Matrix,
    background: Matrix | None = None,
    modification: str | None = "Phospho",
) -> str | None:
    """Why the anchors cannot be compared with unmodified peptides, as a clause; None if they can."""
    count = max(
        usable_peptides(data, table, modification).sum()
        for table in (reference, background)
        if table is not None
    )
    if count < FEWEST_PEPTIDES:
        return (
            f"the non-enriched runs have {count or 'no'} unmodified peptides with sequences, and "
            f"at least {FEWEST_PEPTIDES} are needed"
        )
    modified = ~unmodified_rows(reference, modification, data.features)
    if not (_has_sequence(data).any() or _has_sequence(reference)[modified].any()):
        return "neither table gives the peptide sequences of the modified features"
    return None


def check_quantities(reference: Any, background: Any) -> None:
    """MaxQuant's proteins are read as LFQ intensities, which are normalized; its sites are not."""
    if not (isinstance(reference, AnnData) and isinstance(background, AnnData)):
        return
    names = [str(read_parameters(table).get("intensity", "")) for table in (reference, background)]
    if _RAW_QUANTITIES & set(names) and any(map(_NORMALIZED_QUANTITY.search, names)):
        warn(
            f"The reference holds {names[0]!r} and its background {names[1]!r}. If only one of "
            "these is normalized, unequal loading of the non-enriched runs will pass for a global "
            "shift. Read the same quantity from both tables."
        )


def _is_whole_run(table: Matrix, unmodified: np.ndarray) -> bool:
    return np.mean(~unmodified) <= _MOST_MODIFIED and not is_mostly_modified(table, unmodified)


def _gives_level(table: Matrix, unmodified: np.ndarray) -> bool:
    return (
        _is_whole_run(table, unmodified) or _typical_count(table, unmodified) >= _FEWEST_FOR_LEVEL
    )


def _typical_count(table: Matrix, rows: np.ndarray) -> float:
    return float(np.median(table.observed()[:, rows].sum(axis=1)))


def _has_sequence(table: Matrix) -> np.ndarray:
    sequences = text_column(with_peptide_columns(table.var), "sequence")
    return np.array([0 < len(sequence) <= _LONGEST_PEPTIDE for sequence in sequences], dtype=bool)
