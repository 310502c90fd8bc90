"""Reading a column of the design, which bridges may leave empty."""

from dataclasses import replace

import numpy as np

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.roles import find_samples


def blank_bridges(data: Matrix, key: str) -> np.ndarray:
    """The bridges without a value in a column. A pool has no condition, sex or age."""
    if not isinstance(key, str) or key not in data.obs:
        return np.zeros(data.n_samples, dtype=bool)
    return ~find_samples(data.obs) & data.obs[key].isna().to_numpy()


def groups_with_bridges(data: Matrix, key: str, parameter: str) -> np.ndarray:
    """Each sample's group number. Bridges without a value form one more group."""
    if (blank := blank_bridges(data, key)).any():
        filled = data.obs[key].astype(object).mask(blank, "")
        data = replace(data, obs=filled.to_frame(key))
    return data.groups(key, parameter)[0]
