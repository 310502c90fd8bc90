"""The runs that a comparison scores, and the units that it keeps together."""

from typing import NamedTuple

import numpy as np

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.design import find_replicate_key
from phosphonorm._core.experiment.roles import Role, evident_roles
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
    roles = evident_roles(data.obs, bridge_key)
    is_bridge, is_scored = roles == Role.BRIDGE, roles == Role.SAMPLE
    if is_bridge.all():
        raise InputError("Every sample is a bridge, so none is left to score.", option="bridge_key")
    if not is_scored.any():  # a table of pools alone is a test of the method
        is_scored = ~is_bridge
    conditions, names = np.where(is_scored, 0, -1), [""]
    if groupby is not None:
        scored = data if is_scored.all() else data.take_samples(np.flatnonzero(is_scored))
        conditions[is_scored], names = scored.groups(groupby, "groupby")
    key = find_replicate_key(data.obs, replicate_key)
    units = np.arange(data.n_samples) if key is None else data.groups(key, "replicate_key")[0]
    return Roles(conditions, names, units, is_bridge, key)
