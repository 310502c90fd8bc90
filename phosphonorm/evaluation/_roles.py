"""What the design says that each run is."""

from typing import NamedTuple

import numpy as np

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.yes_no import find_bridges, marked
from phosphonorm._core.experiment.design import find_replicate_key
from phosphonorm._core.runtime.messages import InputError


class Roles(NamedTuple):
    """``conditions`` numbers the ``names``, and is -1 for bridges and QC pools.

    Technical replicates share their number in ``units``, which comes from ``replicate_key``.
    """

    conditions: np.ndarray
    names: list[str]
    units: np.ndarray
    is_bridge: np.ndarray
    replicate_key: str | None


def read_roles(
    data: Matrix,
    groupby: str | None,
    replicate_key: str | None = None,
    bridge_key: str | None = "is_bridge",
) -> Roles:
    """Without ``groupby``, all samples form one condition."""
    is_bridge = find_bridges(data.obs, bridge_key)
    if is_bridge.all():
        raise InputError("Every sample is a bridge, so none is left to score.", option="bridge_key")
    is_qc = np.array([name.casefold() == "qc" for name in text_column(data.obs, "condition")])
    if "is_qc" in data.obs:
        is_qc |= marked(data.obs, "is_qc", "is_qc")
    # A table of pools alone is a test of the method, in which they are the samples.
    is_scored = ~is_bridge if (is_bridge | is_qc).all() else ~(is_bridge | is_qc)
    conditions, names = np.where(is_scored, 0, -1), [""]
    if groupby is not None:
        scored = data if is_scored.all() else data.take_samples(np.flatnonzero(is_scored))
        conditions[is_scored], names = scored.groups(groupby, "groupby")
    key = find_replicate_key(data.obs, replicate_key)
    units = np.arange(data.n_samples) if key is None else data.groups(key, "replicate_key")[0]
    return Roles(conditions, names, units, is_bridge, key)
