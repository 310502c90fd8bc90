"""What the corrections read of the design, and whether it lets them keep the biology."""

from dataclasses import replace

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.declarations.catalog import method_name
from phosphonorm._core.experiment.balance import TOLERABLE_LOSS, share_between_batches
from phosphonorm._core.experiment.experiment import (
    Experiment,
    lies_within,
)
from phosphonorm._core.runtime.messages import warn
from phosphonorm._core.runtime.notices import Notice


def blank_bridges(data: Matrix, key: str) -> np.ndarray:
    """The bridges without a value in a column. A pool has no condition, sex or age."""
    if not isinstance(key, str) or key not in data.obs:
        return np.zeros(data.n_samples, dtype=bool)
    return ~Experiment.of(data.obs).is_sample & data.obs[key].isna().to_numpy()


def groups_with_bridges(data: Matrix, key: str, parameter: str) -> np.ndarray:
    """Each sample's group number. Bridges without a value form one more group."""
    if (blank := blank_bridges(data, key)).any():
        filled = data.obs[key].astype(object).mask(blank, "")
        data = replace(data, obs=filled.to_frame(key))
    return data.groups(key, parameter)[0]


def holds_conditions(data: Matrix, key: str) -> bool:
    """Whether a column groups the samples as their conditions do."""
    experiment = Experiment.of(data.obs)
    codes, conditions = (
        pd.factorize(text_column(data.obs, key)[experiment.rows])[0],
        experiment.condition_of,
    )
    return not len(codes) or (lies_within(codes, conditions) and lies_within(conditions, codes))


def warn_if_unbalanced(data: Matrix, batches: np.ndarray, step: object, way_out: Notice) -> None:
    """Warn if centring the batches would remove much of the differences between conditions."""
    experiment = Experiment.of(data.obs)
    conditions = np.array(experiment.conditions.names, dtype=object)[experiment.condition_of]
    lost = share_between_batches(
        np.where(conditions == "", np.nan, conditions), batches[experiment.rows]
    )
    if lost > TOLERABLE_LOSS:
        warn(
            Notice(
                "The conditions are spread unevenly over the batches, so {step} takes "
                "up to {lost:.0%} of the differences between them for batch effects. {way_out}",
                step=method_name(step),
                lost=lost,
                way_out=way_out,
            )
        )
