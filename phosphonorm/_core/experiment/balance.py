"""How evenly the conditions are spread over the batches."""

import numpy as np
import pandas as pd

TOLERABLE_LOSS = 0.2  # of each log2 fold change: a twofold change would show as 1.74-fold


def share_between_batches(conditions: np.ndarray, batches: np.ndarray) -> float:
    """The share of the differences between conditions that centring the batches would remove.

    With two conditions it is the share of each fold change. It is Goodman and Kruskal's tau, for
    n_bc samples of condition c in batch b:

        (Σ_bc n_bc² / n_b - Σ_c n_c² / n) / (n - Σ_c n_c² / n)

    Samples without a condition, or alone in theirs, take no part.
    """
    is_replicated = pd.notna(conditions) & pd.Series(conditions).duplicated(keep=False).to_numpy()
    samples = pd.DataFrame({"batch": batches, "condition": conditions})[is_replicated]
    if samples.nunique().min() < 2:
        return 0.0
    n, cells = len(samples), samples.value_counts(sort=False)
    overall = (samples["condition"].value_counts() ** 2).sum() / n
    within_batches = (cells**2 / cells.groupby("batch").transform("sum")).sum()
    return float((within_batches - overall) / (n - overall))
