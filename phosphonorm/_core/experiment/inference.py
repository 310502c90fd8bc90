"""Settling what a user left open about the experiment, from the design and the values."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.conditions import as_columns
from phosphonorm._core.experiment.design import find_replicate_key, infer_replicate_key
from phosphonorm._core.experiment.experiment import Experiment, Reason
from phosphonorm._core.experiment.roles import (
    ROLE,
    Role,
    inferred_roles,
    stated_roles,
    states_roles,
)
from phosphonorm._core.runtime.messages import listing, warn


class Inferred(NamedTuple):
    """``experiment.obs`` has the ``kept`` runs, and states their roles and conditions."""

    experiment: Experiment
    kept: np.ndarray
    choices: list[str]


def infer_experiment(
    data: Matrix, given: Mapping[str, Any], *, thorough: bool, wanted: Collection[str] = ()
) -> Inferred:
    """Take the options of ``Experiment.stated``, where None is open and "none" is off.

    Unless ``thorough``, batches, technical replicates and QC pools enter only as far as
    Phospho-Analyst knows them, with a warning where that matters. ``wanted`` are the conditions
    that the user named.
    """
    options: dict[str, Any] = {
        name: None if _is_off(value) else value for name, value in given.items()
    }
    reasons: dict[str, Reason] = {}
    choices: list[str] = []
    if given["bridge_key"] is None and (stated_roles(data.obs) == Role.BRIDGE).any():
        options["bridge_key"], reasons["bridge_key"] = "is_bridge", "named by the design"
    roles = _roles(data, options, wanted, thorough=thorough)
    kept = ~np.isin(roles, [Role.EMPTY, Role.CARRIER])
    obs, roles = data.obs[kept].copy(), roles[kept]
    if (roles != stated_roles(obs, options["bridge_key"])).any():
        obs, options = _set_aside(obs, ROLE, options)
        obs[ROLE] = list(map(str, roles))
        reasons[ROLE] = "inferred"
    if "bridge_key" in reasons:
        column = "is_bridge" if "is_bridge" in obs else ROLE
        count = (roles == Role.BRIDGE).sum()
        choices.append(f"Bridge runs ({count}, marked in {column!r}) are not compared.")
    if (is_pool := roles == Role.POOL).any():
        choices.append(f"The QC pools {listing(obs.index[is_pool])} are shown, but not compared.")

    n_batches = obs["batch"].nunique() if "batch" in obs else 1
    taken = (*as_columns(options["groupby"]), options["paired_by"], *options["covariates"])
    if given["batch_key"] is None and thorough and "batch" not in taken and n_batches > 1:
        options["batch_key"], reasons["batch_key"] = "batch", "named by the design"
        choices.append(
            f"The design's column 'batch' ({n_batches} batches) is in the model. To leave it out, "
            "give the batch as 'none'."
        )
    key = options.pop("replicate_key")
    experiment = Experiment.stated(obs, **options)
    if given["replicate_key"] is None and (key := find_replicate_key(obs, None)):
        reasons["replicate_key"] = "named by the design"
    elif given["replicate_key"] is None:
        key = infer_replicate_key(obs[experiment.is_sample], experiment.condition_of)
        if key is not None:
            reasons["replicate_key"] = "inferred"
        if key is not None and thorough:
            choices.append(
                f"Runs of one condition with the same {key!r} are taken for technical replicates, "
                "and count once. If they are independent, give the technical replicates as 'none'."
            )
    if thorough:
        experiment = experiment.restated(obs, replicate_key=key)
    elif key is not None and key in obs:
        _warn_of_technical_replicates(experiment, key)
        experiment = replace(experiment, unmerged=key)
    return Inferred(_with_conditions(replace(experiment, reasons=reasons)), kept, choices)


def _is_off(value: Any) -> bool:
    return isinstance(value, str) and value == "none"


def _roles(
    data: Matrix, options: Mapping[str, Any], wanted: Collection[str], *, thorough: bool
) -> np.ndarray:
    roles = stated_roles(data.obs, options["bridge_key"])
    columns = as_columns(options["groupby"])
    is_stated = states_roles(data.obs)
    if not is_stated:
        names = [text_column(data.obs, name) for name in columns]
        is_open = roles == Role.SAMPLE
        roles = np.where(is_open, inferred_roles(data, names, wanted), roles)
        if not thorough and (is_pool := is_open & (roles == Role.POOL)).any():
            roles[is_pool] = Role.SAMPLE
            warn(
                f"{listing(data.samples[is_pool])} look like QC pools, but count as a condition. "
                "Pools vary less than samples do, so the p-values of all contrasts may be too small. "
                "Leave them out of the design, or use preset='calibrated' (--preset calibrated)."
            )
    for role, what in ((Role.EMPTY, "empty"), (Role.CARRIER, "carrier")):
        if (left_out := roles == role).any():
            way_back = (
                "The design says so."
                if is_stated
                else f"If they are samples, write 'sample' for every run in a design column {ROLE!r}."
            )
            warn(
                f"{listing(data.samples[left_out], 12)} are {what} channels or runs, and were left "
                f"out. {way_back}"
            )
    return roles


def _warn_of_technical_replicates(experiment: Experiment, key: str) -> None:
    runs = pd.DataFrame({"key": experiment.obs[key].to_numpy()[experiment.is_sample]})
    if runs.assign(condition=experiment.condition_of).dropna().duplicated().any():
        warn(
            f"Runs that share obs[{key!r}] are technical replicates, but the tests "
            "count them as independent, so the p-values describe these samples only. "
            "preset='calibrated' (--preset calibrated) counts each sample once."
        )


def _with_conditions(experiment: Experiment) -> Experiment:
    """Factors and series get their conditions written out, where every later step finds them."""
    if not experiment.conditions.factors:
        return experiment
    names, cells = experiment.conditions.names, experiment.condition_or_role()
    obs, options = experiment.obs, dict(experiment.options)
    is_same = (text_column(obs, "condition") == cells)[experiment.rows].all()
    if "condition" in obs and not is_same:
        obs, options = _set_aside(obs, "condition", options)
    elif "condition" not in obs and options["groupby"] == "condition":
        options["groupby"] = options["along"]
    levels = list(dict.fromkeys([*names, *cells]))
    obs = obs.assign(condition=pd.Categorical(cells, levels, ordered=True))
    return experiment.restated(obs, **options)


def _set_aside(
    obs: pd.DataFrame, column: str, options: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Make room for a column of ours. The options follow the user's own to its new name."""

    def renamed(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(renamed, value))
        return f"{column}_in_design" if isinstance(value, str) and value == column else value

    return obs.rename(columns=renamed), {name: renamed(value) for name, value in options.items()}
