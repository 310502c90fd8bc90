"""Noticing a reference that is not the non-enriched runs. Any shift from it would be an artefact."""

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import with_peptide_columns
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.reference.background import is_mostly_modified, unmodified_rows
from phosphonorm._core.estimators.reference.matching import carries
from phosphonorm._core.numerics.summaries import divide, nanmedian
from phosphonorm._core.runtime.messages import InputError, warn
from phosphonorm.normalize._pairwise.anchors import Anchors

_FEWEST_TO_RANK = 20
# Peptides differ so much in how well they are enriched that two real runs never agree like this.
_SAME_ORDER = 0.995
_FEWEST_IN_ENRICHED = 200  # a smaller table may have been cut down to its anchors
# In log2. Centring leaves the medians of runs with n values within about 10 / n, a few times the
# gap between neighbouring values. Noise alone leaves them much further apart.
_CENTRED_GAP, _MOST_CENTRED_RANGE = 10.0, 0.02
_WANTED = "Pass the enriched runs as the data, and the non-enriched runs as the reference."


def check_reference(data: Matrix, reference: Matrix, anchors: Anchors) -> None:
    totals = _depth(data), _depth(reference)
    if max(totals) <= 3 * min(totals) and _is_copy(*anchors.intensities(data, reference)):
        raise InputError(
            "The reference holds the same measurements as the data, so it says nothing of a global "
            f"shift. {_WANTED}",
            "reference",
        )
    ours, theirs = (_modified_depth(table, anchors) for table in (data, reference))
    if not (theirs > ours / 2 and theirs > totals[1] / 2):
        return
    counts = f"a typical run has {theirs:,.0f} modified features there, and {ours:,.0f} in the data"
    if theirs > 2 * ours and ours < totals[0] / 2:
        raise InputError(
            f"The two tables are swapped. The reference looks enriched: {counts}, where most "
            f"features are unmodified. {_WANTED}",
            "reference",
        )
    if theirs >= _FEWEST_IN_ENRICHED:
        cause = "The two tables may be swapped" if theirs > 2 * ours else "It may be the wrong file"
        warn(
            f"The reference looks enriched: {counts}. {cause}, and the global shift is then "
            f"wrong. {_WANTED}"
        )


def check_centring(
    data: Matrix, reference: Matrix, background: Matrix | None, modification: str | None
) -> None:
    """Warn of a non-enriched table whose own normalization has spoiled it for this use."""
    if _is_centred(reference):
        unmodified = unmodified_rows(reference, modification, data.features)
        if is_mostly_modified(reference, unmodified):
            warn(
                "All runs of the reference have the same median, and most of its features are "
                "modified. If it was normalized on its own rows, that has erased the global shift. "
                "Give it as it was measured."
            )
    elif background is not None and _is_centred(background):
        warn(
            "All runs of the background have the same median. If it was normalized apart from the "
            "reference, unequal loading will pass for a global shift. Give both as they were "
            "measured."
        )


def _is_centred(table: Matrix) -> bool:
    medians = table.log2_medians[~np.isnan(table.log2_medians)]
    limit = min(_CENTRED_GAP / max(_depth(table), 1), _MOST_CENTRED_RANGE)
    return len(medians) > 2 and bool(np.ptp(medians) < limit)


def _depth(table: Matrix, columns: np.ndarray | slice = slice(None)) -> float:
    return float(np.median(table.observed()[:, columns].sum(axis=1)))


def _modified_depth(table: Matrix, anchors: Anchors) -> float:
    """NaN where nothing tells the modified features from the others."""
    var = with_peptide_columns(table.var)
    if anchors.modification is None:
        return np.nan
    if "modification" in var:
        return _depth(table, carries(var, anchors.modification))
    return _depth(table) if anchors.matched_on == "site" else np.nan


def _is_copy(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether the anchors stand in the same order in both, as they do after any normalization."""
    shared = ~np.isnan(first + second)
    enough = shared.sum(axis=1) >= _FEWEST_TO_RANK
    ranks = (
        pd.DataFrame(np.where(shared, values, np.nan)[enough]).rank(axis=1)
        for values in (first, second)
    )
    ours, theirs = (rank.sub(rank.mean(axis=1), axis=0).fillna(0).to_numpy() for rank in ranks)
    norms = np.sqrt((ours**2).sum(axis=1) * (theirs**2).sum(axis=1))
    return bool(nanmedian(divide((ours * theirs).sum(axis=1), norms)) >= _SAME_ORDER)
