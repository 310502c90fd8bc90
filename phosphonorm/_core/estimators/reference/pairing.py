"""Finding each sample's run in a second table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from phosphonorm._core.data.containers import (
    refuse_shuffled_positions,
)
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.reference.by_condition import CONDITION, replicate_spread
from phosphonorm._core.numerics.summaries import group_summary, nanmedian
from phosphonorm._core.runtime.messages import listing, warn


def pair_runs(
    data: Matrix, reference: Matrix, sample_key: str | None, *, or_by_condition: bool
) -> Matrix:
    """Return the reference with one row for each sample of ``data``, in that order."""
    if not (data.named_samples and reference.named_samples):
        for table in (data, reference):
            refuse_shuffled_positions(table.samples, "rows")
        if data.n_samples != reference.n_samples:
            raise ValueError(
                f"Samples without names pair by position, but the data have {data.n_samples} "
                f"and the reference has {reference.n_samples}."
            )
        return replace(reference, obs=data.obs)
    if sample_key is not None and sample_key not in data.obs and sample_key not in reference.obs:
        data.obs_column(sample_key, "sample_key")
    ours, theirs = (_pairing_labels(table, sample_key) for table in (data, reference))
    unpaired = ~ours.isin(theirs)
    if or_by_condition and pairs_by_condition(data, reference, sample_key):
        return _condition_medians(data, reference)
    compared = "name" if sample_key is None else f"obs[{sample_key!r}]"
    if unpaired.any():
        raise ValueError(
            f"Runs {listing(ours[unpaired])} have no partner in the reference, which has "
            f"{listing(theirs)} (compared by {compared}). Pass their reference runs. If the tables "
            "label them differently, give sample_key to attach_reference or to the estimator. In "
            "cross-validation, use attach_reference."
        )
    if (repeated := theirs.duplicated() & theirs.isin(ours)).any():
        raise ValueError(
            f"{listing(theirs[repeated].unique())} each name several reference runs (compared by "
            f"{compared}). Pair on a column that is unique per run, or use collapse_replicates."
        )
    first = np.flatnonzero(~theirs.duplicated())
    rows = first[theirs[first].get_indexer(ours)]
    in_order = np.array_equal(rows, np.arange(reference.n_samples))
    return replace(reference if in_order else reference.take_samples(rows), obs=data.obs)


def pairs_by_condition(data: Matrix, reference: Matrix, sample_key: str | None) -> bool:
    """Whether a proteome must pair by condition. A ``sample_key`` insists on single runs."""
    has_conditions = "condition" in data.obs and "condition" in reference.obs
    return has_conditions and sample_key is None and not data.samples.isin(reference.samples).all()


def _pairing_labels(table: Matrix, sample_key: str | None) -> pd.Index:
    if sample_key is not None and sample_key in table.obs:
        column = table.obs_column(sample_key, "sample_key").convert_dtypes()  # 7.0 pairs with 7
        return pd.Index(column.astype(str))
    return table.samples.map(str)


def _condition_medians(data: Matrix, reference: Matrix) -> Matrix:
    codes, conditions = reference.groups("condition", "condition")
    ours = data.obs_column("condition", "condition").astype(str)
    rows = pd.Index(conditions).get_indexer(ours)
    if (rows < 0).any():
        raise ValueError(
            f"The reference has other sample labels, so it pairs by condition, but it lacks "
            f"{listing(ours[rows < 0].unique())}; it has {listing(conditions)}. Name the "
            "conditions alike in both designs."
        )
    warn(
        f"The reference lacks {listing(data.samples[~data.samples.isin(reference.samples)], 3)}, "
        "so every sample is paired with the median of its condition. The result must not feed a "
        "classifier of those conditions."
    )
    log2 = reference.log2()
    return replace(
        reference,
        values=group_summary(log2, codes, nanmedian)[rows],
        scale="log2",
        obs=data.obs.assign(**{CONDITION: rows}),
        var=reference.var.assign(**replicate_spread(log2, reference.obs, codes)),
        imputed=None,
    )
