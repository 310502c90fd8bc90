"""Noticing that a correction from a batch's own samples would take the biology with it."""

import numpy as np

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.balance import TOLERABLE_LOSS, share_between_batches
from phosphonorm._core.experiment.roles import find_samples
from phosphonorm._core.runtime.messages import warn


def warn_if_unbalanced(data: Matrix, batches: np.ndarray, step: object, way_out: str) -> None:
    """Warn if centring the batches would remove much of the differences between conditions."""
    if "condition" not in data.obs:
        return
    conditions = data.obs["condition"].astype(object).where(find_samples(data.obs)).to_numpy()
    if (lost := share_between_batches(conditions, batches)) > TOLERABLE_LOSS:
        warn(
            f"The conditions are spread unevenly over the batches, so {type(step).__name__} takes "
            f"up to {lost:.0%} of the differences between them for batch effects. {way_out}"
        )
