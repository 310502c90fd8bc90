"""Settling what a user left open about the experiment, from the design and the values."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.conditions import GroupBy, as_columns
from phosphonorm._core.experiment.design import infer_replicate_key
from phosphonorm._core.experiment.experiment import (
    ALL_SAMPLES,
    RESERVED,
    Experiment,
    Reason,
)
from phosphonorm._core.experiment.roles import (
    RESOLVED_ROLE,
    ROLE,
    Role,
    inferred_roles,
    stated_roles,
    states_roles,
)
from phosphonorm._core.runtime.messages import InputError, listing, warn
from phosphonorm._core.runtime.notices import Notice, Setting, design_column

Purpose = Literal["tests", "comparison", "normalization"]
# Steps and checks make copies of the table, and the report lists every run. The functions of
# ``stats`` do neither, and have no such limit.
MAX_RUNS = 50_000
_OPEN: dict[str, Any] = {
    "groupby": "condition", "along": None, "paired_by": None, "covariates": [],
    "replicate_key": None, "batch_key": None, "bridge_key": None,
}  # fmt: skip


class Inferred(NamedTuple):
    """``experiment.obs`` has the ``kept`` runs, with the reserved columns."""

    experiment: Experiment
    kept: np.ndarray
    choices: list[str]


def infer_experiment(
    data: Matrix,
    given: Mapping[str, Any],
    *,
    thorough: bool = True,
    purpose: Purpose = "tests",
    wanted: Collection[str] = (),
) -> Inferred:
    """Take the options of ``Experiment.stated``, where None is open and "none" is off.

    Unless ``thorough``, batches, technical replicates and QC pools enter only as far as
    Phospho-Analyst knows them, with a warning where that matters. Only tests need a complete design:
    a comparison needs the conditions, and a normalization nothing. ``wanted`` are the conditions
    that the user named.
    """
    if purpose == "tests":
        _check_run_count(data.n_samples)
    data = replace(data, obs=data.obs.drop(columns=RESERVED, errors="ignore"))
    given = {**_OPEN, **given}
    options: dict[str, Any] = {
        name: None if _is_off(value) else value for name, value in given.items()
    }
    reasons: dict[str, Reason] = {}
    bridge_key = options["bridge_key"] if given["bridge_key"] else "is_bridge"
    stated = stated_roles(data.obs, bridge_key, as_columns(options["groupby"]))
    if given["bridge_key"] is None and (stated == Role.BRIDGE).any():
        options["bridge_key"], reasons["bridge_key"] = "is_bridge", "named by the design"
    roles = _roles(data, stated, options["groupby"], wanted, thorough=thorough)
    if (roles != stated).any():
        reasons[ROLE] = "inferred"
    if purpose != "tests" and not (roles == Role.SAMPLE).any():  # a test of the method
        is_pool = roles == Role.POOL
        roles[is_pool | (purpose == "normalization" and not is_pool.any())] = Role.SAMPLE
    kept = ~np.isin(roles, [Role.EMPTY, Role.CARRIER])
    obs, roles = data.obs[kept].copy(), roles[kept]
    obs[RESOLVED_ROLE] = list(map(str, roles))
    filled = obs
    if purpose == "normalization" and options["groupby"] == "condition":
        names = text_column(obs, "condition")
        filled = obs.assign(
            condition=np.where(names != "", names, "not given" if any(names) else ALL_SAMPLES)
        )

    def can_serve(column: str) -> bool:
        """A test refuses a column with empty cells. Other work does without it."""
        is_compared = np.isin(roles, [Role.SAMPLE, *([Role.BRIDGE] if column == "batch" else [])])
        return column in obs and (purpose == "tests" or obs[column][is_compared].notna().all())

    # A column that has a part already is not read by its name as well.
    taken = [
        *as_columns(options["groupby"]),
        options["along"],
        options["batch_key"],
        *options["covariates"],
    ]
    is_free = "batch" not in (*taken, options["paired_by"])
    if (
        given["batch_key"] is None
        and thorough
        and is_free
        and can_serve("batch")
        and obs["batch"].nunique() > 1
    ):
        options["batch_key"], reasons["batch_key"] = "batch", "named by the design"
    key = options.pop("replicate_key")
    experiment = Experiment.stated(filled, **options)
    if given["replicate_key"] is None and "sample" not in taken and can_serve("sample"):
        key, reasons["replicate_key"] = "sample", "named by the design"
    elif given["replicate_key"] is None:
        key = infer_replicate_key(obs[experiment.is_sample], experiment.condition_of)
        key = None if key in taken else key
        if key is not None:
            reasons["replicate_key"] = "inferred"
    if key is not None and thorough and (can_serve(key) or key not in obs):
        experiment = experiment.restated(filled, replicate_key=key)
    elif key is not None and key in obs:
        if not thorough:
            _warn_of_technical_replicates(experiment, key)
        experiment = replace(experiment, unmerged=key)
    elif key is not None:
        warn(
            Notice(
                "{key} names no column of the design, and was not used.",
                key=Setting("replicate_key", key),
            )
        )
    experiment = replace(experiment, obs=obs, reasons=reasons).resolved()
    return Inferred(experiment, kept, list(_choices(experiment)))


def _check_run_count(count: int) -> None:
    if count > MAX_RUNS:
        raise InputError(
            f"The table has {count:,} samples, and at most {MAX_RUNS:,} can be analyzed. Check that "
            "its samples and features have not changed places. Sum single cells for each subject "
            "and condition, or test them in Python with stats.differential_abundance.",
            "design",
        )


def _choices(experiment: Experiment) -> Iterator[str]:
    """A sentence for each part of the design that the user did not ask for."""
    obs, options, reasons = experiment.obs, experiment.options, experiment.reasons
    if "bridge_key" in reasons:
        column = "is_bridge" if "is_bridge" in obs else ROLE
        yield f"Bridge runs ({len(experiment.bridges)}, marked in {column!r}) are not compared."
    if (is_pool := experiment.roles == Role.POOL).any():
        yield f"The QC pools {listing(obs.index[is_pool])} are shown, but not compared."
    if "batch_key" in reasons:
        yield Notice(
            "The design's column 'batch' ({count} batches) is in the model. To leave it out, use {off}.",
            count=obs["batch"].nunique(),
            off=Setting("batch_key", "none"),
        )
    if reasons.get("replicate_key") == "inferred" and options["replicate_key"] is not None:
        yield Notice(
            "Runs of one condition with the same {key!r} are taken for technical replicates, and "
            "count once. If they are independent, use {off}.",
            key=options["replicate_key"],
            off=Setting("replicate_key", "none"),
        )


def _is_off(value: Any) -> bool:
    return isinstance(value, str) and value == "none"


def _roles(
    data: Matrix, stated: np.ndarray, groupby: GroupBy, wanted: Collection[str], *, thorough: bool
) -> np.ndarray:
    roles, is_stated = stated.copy(), ROLE not in as_columns(groupby) and states_roles(data.obs)
    if not is_stated:
        names = [text_column(data.obs, name) for name in as_columns(groupby)]
        is_open = roles == Role.SAMPLE
        roles = np.where(is_open, inferred_roles(data, names, wanted), roles)
        if not thorough and (is_pool := is_open & (roles == Role.POOL)).any():
            roles[is_pool] = Role.SAMPLE
            warn(
                Notice(
                    "{runs} look like QC pools, but count as a condition. "
                    "Pools vary less than samples do, so the p-values of all contrasts may be too small. "
                    "Leave them out of the design, or use {preset}.",
                    runs=listing(data.samples[is_pool]),
                    preset=Setting("preset", "calibrated"),
                )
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
            Notice(
                "Runs that share {column} are technical replicates, but the tests "
                "count them as independent, so the p-values describe these samples only. "
                "With {preset}, each sample counts once.",
                column=design_column(key),
                preset=Setting("preset", "calibrated"),
            )
        )
