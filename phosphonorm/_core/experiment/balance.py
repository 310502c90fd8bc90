"""How evenly the conditions are spread over the batches."""

import numpy as np
import pandas as pd

TOLERABLE_LOSS = 0.2


def share_between_batches(conditions: np.ndarray, batches: np.ndarray) -> float:
    """The share of the differences between conditions that centring the batches would remove.

    It is Goodman and Kruskal's tau. With two conditions it is the share of each fold change.
    """
    replicated = (pd.notna(conditions)) & pd.Series(conditions).duplicated(keep=False).to_numpy()
    counts = pd.crosstab(batches[replicated], conditions[replicated]).to_numpy()
    if min(counts.shape) < 2:
        return 0.0
    overall = (counts.sum(axis=0) ** 2).sum() / counts.sum()
    by_batch = (counts**2 / counts.sum(axis=1, keepdims=True)).sum()
    return float((by_batch - overall) / (counts.sum() - overall))
