"""Whether the samples look sound, in a few sentences. These are prompts to look, not tests."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from phosphonorm._core.numerics.summaries import nanmedian
from phosphonorm.evaluation import LabelCheck
from phosphonorm.report._samples import Samples
from phosphonorm.report._wording import named

# Distances are 1 - r, which grows as the variance of the difference between two samples.
_FAR_FROM_ALL = 3.0  # times the typical distance to a sample's nearest neighbour
_FOLLOWS = 0.5


class Finding(NamedTuple):
    verdict: Literal["fine", "note", "doubt"]
    text: str


def findings(
    shown: Samples,
    components: pd.DataFrame | None,
    adjusted_for: list[str],
    noun: str,
    shows_batches_removed: bool = False,
    lacks_a_term: bool = False,
    labels: LabelCheck | None = None,
) -> list[Finding]:
    """``shown`` is the last stage, and ``components`` describes the data that were tested."""
    found = [_depth(shown, noun)]
    rows = np.flatnonzero(shown.is_sample)
    if len(rows) >= 4:
        distances = 1 - shown.correlations[np.ix_(rows, rows)]
        np.fill_diagonal(distances, np.nan)
        names = np.array(shown.names, dtype=object)[rows]
        found += _outliers(distances, names, shown.codes[rows])
    if labels is not None:
        found += _labels(labels)
    if components is not None:
        found += _first_component(components, adjusted_for, shows_batches_removed, lacks_a_term)
    return found


def verdict(found: list[Finding]) -> str:
    if any(finding.verdict == "doubt" for finding in found):
        return "The samples deserve a look"
    return "No sample stands out"


def _depth(samples: Samples, noun: str) -> Finding:
    counts = samples.counts
    if len(poor := np.flatnonzero(counts < np.median(counts) / 2)):
        names = named([samples.names[row] for row in poor])
        return Finding(
            "doubt", f"Under half of the usual number of {noun}s was measured in {names}."
        )
    if not samples.missing.any():
        return Finding("fine", f"Every sample has a value for all {counts[0]:,} {noun}s.")
    imputed = samples.data.imputed is not None and samples.data.imputed.any()
    return Finding(
        "fine",
        f"Each sample has {counts.min():,} to {counts.max():,} {noun}s. "
        f"{samples.missing.mean():.1%} of the values {'were imputed' if imputed else 'are missing'}.",
    )


def _outliers(distances: np.ndarray, names: np.ndarray, conditions: np.ndarray) -> list[Finding]:
    nearest = np.fmin.reduce(distances, axis=1)
    typical = nanmedian(nearest)
    if not typical > 1e-9:
        return []
    far = nearest > _FAR_FROM_ALL * typical
    has_replicate = ((conditions[:, None] == conditions) & ~np.isnan(distances)).any(axis=1)
    found = []
    if (odd := far & has_replicate).any():
        text = (
            f"Unlike every other sample: {named(list(names[odd]))}. The best correlation is "
            f"{1 - nearest[odd].min():.3f} or less, where {1 - typical:.3f} is typical."
        )
        found.append(Finding("doubt", text))
    if (alone := far & ~has_replicate).any():
        text = (
            "Without a replicate, nothing tells whether the condition or a fault sets "
            f"{named(list(names[alone]))} apart from the other samples."
        )
        found.append(Finding("note", text))
    text = f"No sample is far from all others. Nearest neighbours correlate at about {1 - typical:.3f}."
    return found or [Finding("fine", text)]


def _labels(labels: LabelCheck) -> list[Finding]:
    if labels.strays:
        shown = [
            f"{named(runs)} ({'like' if is_sure else 'partly like'} {other})"
            for runs, _, other, is_sure in labels.strays
        ]
        return [
            Finding("doubt", f"Resembling another condition: {named(shown)}. Check the labels.")
        ]
    if not labels.n_pairs:
        return []
    if not labels.n_clear:
        text = "No two conditions separate clearly enough for a swapped label to show."
        return [Finding("note", text)]
    text = "No label looks swapped."
    if labels.n_clear < labels.n_pairs:
        text += (
            f" A swap would show in {labels.n_clear:,} of {labels.n_pairs:,} pairs of conditions."
        )
    return [Finding("fine", text)]


def _first_component(
    components: pd.DataFrame,
    adjusted_for: list[str],
    shows_batches_removed: bool,
    lacks_a_term: bool,
) -> list[Finding]:
    first = components[components["component"] == "PC1"].dropna(subset="explained")
    if first.empty:
        return []
    explained = first.set_index("column")["explained"]
    # The plot beside this sentence then has other components, with other shares.
    opening = "Before the batches are removed, the" if shows_batches_removed else "The"
    start = (
        f"{opening} first component ({first['variance_share'].iloc[0]:.0%} of the variance) follows"
    )
    if explained.get("condition", 0) >= _FOLLOWS:
        return [Finding("fine", f"{start} the condition.")]
    if explained.max() < _FOLLOWS:
        return [Finding("note", f"{start} no column of the design closely.")]
    for column in adjusted_for:
        if explained.get(column, 0) >= _FOLLOWS:
            return [Finding("fine", f"{start} “{column}”, which the tests allow for.")]
    text = f"{start} “{explained.idxmax()}”, which is not in the model."
    return [Finding("doubt" if lacks_a_term else "note", text)]
