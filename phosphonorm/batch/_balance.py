"""Noticing that a correction from a batch's own samples would take the biology with it."""

import numpy as np
import pandas as pd

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.yes_no import find_bridges
from phosphonorm._core.runtime.messages import warn

_TOLERABLE_LOSS = 0.2


def warn_if_unbalanced(data: Matrix, batches: np.ndarray, step: object, way_out: str) -> None:
    """Warn if centring the batches would remove much of the differences between conditions."""
    if "condition" not in data.obs:
        return
    conditions = data.obs["condition"].astype(object).mask(find_bridges(data.obs))
    replicated = (conditions.notna() & conditions.duplicated(keep=False)).to_numpy()
    counts = pd.crosstab(batches[replicated], conditions[replicated].to_numpy()).to_numpy()
    if min(counts.shape) < 2:
        return
    # The share of the conditions' sum of squares that lies between batches (Goodman and
    # Kruskal's tau). With two conditions it is the share of each fold change that is lost.
    overall = (counts.sum(axis=0) ** 2).sum() / counts.sum()
    by_batch = (counts**2 / counts.sum(axis=1, keepdims=True)).sum()
    lost = (by_batch - overall) / (counts.sum() - overall)
    if lost > _TOLERABLE_LOSS:
        warn(
            f"The conditions are spread unevenly over the batches, so {type(step).__name__} takes "
            f"up to {lost:.0%} of the differences between them for batch effects. {way_out}"
        )
