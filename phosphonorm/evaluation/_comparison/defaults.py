"""The candidates that suit a table, and the steps behind a name such as "mode+batch-center"."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import flag_column
from phosphonorm._core.data.levels import has_levels, is_panel
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.declarations.catalog import (
    BATCH_CORRECTIONS,
    NORMALIZERS,
    VARIANTS,
    method_parts,
)
from phosphonorm._core.experiment.experiment import RESOLVED_CONDITION, Experiment
from phosphonorm._core.experiment.roles import Role
from phosphonorm._core.runtime.messages import as_names
from phosphonorm.evaluation._comparison.batches import Batches
from phosphonorm.evaluation._comparison.error_model import has_retention_times

_LARGEST_PANEL = 600  # antibodies; the large RPPA cores run about 500
_BEFORE_A_BATCH_STEP = ("median", "mode", "local-mode", "pairwise-robust")
_SMALLEST_BATCH = 3  # so that two samples remain when one is held out
_CONTROLS_PER_FACTOR = 5  # with fewer, RUV's factors are mostly the controls' own noise
_FEWEST_RUNS_FOR_DRIFT = 10  # so that a fold leaves enough for a curve
# These bound the time. A median of so many is good to a few hundredths of a feature's SD.
_ENOUGH_FEATURES, _ENOUGH_OF_A_KIND = 8000, 1000


def default_names(
    adata: AnnData,
    data: Matrix,
    experiment: Experiment,
    batches: Batches | None,
    *,
    has_anchors: bool,
    can_match: bool,
) -> list[str]:
    normalizers = _normalizers(adata, data, experiment, has_anchors, can_match)
    firsts = [name for name in _BEFORE_A_BATCH_STEP if name in normalizers]
    steps = _batch_steps(data, experiment, batches)
    return ["none", *normalizers, *(f"{first}+{step}" for first in firsts for step in steps)]


def enough_features(data: Matrix, kinds: list[np.ndarray], seed: int) -> np.ndarray:
    """A mask of random features, on which the default methods act as on all of them.

    ``kinds`` mark features that a method or a score singles out, and that must not run short.
    """
    drawn = np.random.default_rng(seed).permutation(data.n_features)
    kept = np.zeros(data.n_features, dtype=bool)
    kept[drawn[:_ENOUGH_FEATURES]] = True
    for kind in (*kinds, flag_column(data.var, "is_stable_site")):
        kept[drawn[kind[drawn]][:_ENOUGH_OF_A_KIND]] = True
    return kept


def _normalizers(
    adata: AnnData, data: Matrix, experiment: Experiment, has_anchors: bool, can_match: bool
) -> list[str]:
    names_proteins = {"sequence", "protein", "gene"} & set(adata.var)
    if names_proteins == {"gene"} and adata.var_names.str.contains("|", regex=False).all():
        names_proteins = set()  # GENE|antibody
    kinds = {"intensities"}
    if is_panel(adata) or (adata.n_vars <= _LARGEST_PANEL and not names_proteins):
        kinds = {"panel", "panel with total protein"} if "total_protein" in adata.obs else {"panel"}
    names = [name for name, method in NORMALIZERS.items() if kinds & set(method.candidate_for)]
    if not has_levels(data):
        names = [name for name in names if not NORMALIZERS[name].build()._needs_levels]
    if has_retention_times(data):
        names += ["local-mode-rt", *(["local-mode+local-mode-rt"] if has_levels(data) else [])]
    if has_anchors:
        kinds = {"anchors", "anchors with peptides"} if can_match else {"anchors"}
        names += [name for name, method in NORMALIZERS.items() if kinds & set(method.candidate_for)]
        if experiment.has_technical_replicates:
            names.append("pairwise-pooled")
    return names


def _batch_steps(data: Matrix, experiment: Experiment, batches: Batches | None) -> list[str]:
    """Each batch step that the design allows."""
    steps = []
    codes = np.zeros(data.n_samples, dtype=int) if batches is None else batches.codes
    are_large = np.bincount(codes).min() >= _SMALLEST_BATCH
    if batches is not None:
        if np.bincount(codes, experiment.roles == Role.BRIDGE).all():
            steps.append("bridge")
        if batches.share_a_condition(experiment.per_run(experiment.condition_of)):
            if are_large:
                steps += ["batch-center", "combat"]
            if flag_column(data.var, "is_stable_site").sum() >= _CONTROLS_PER_FACTOR * codes.max():
                steps.append("ruv")
    if "run_order" in data.obs and are_large and data.n_samples >= _FEWEST_RUNS_FOR_DRIFT:
        steps.append("drift")
    return steps


def candidate_steps(
    name: str,
    experiment: Experiment | None = None,
    *,
    batch_key: str | None = "batch",
    modification: str = "Phospho",
    housekeeping: str | Sequence[str] | None = None,
) -> list[tuple[str, Any]]:
    """The named, unfitted steps of a Pipeline, just as the comparison builds them; [] for "none".

    A name is methods joined by "+": normalizers, then batch steps. Without an ``experiment`` the
    steps suit no design, which is enough to check a name. With "quantile-pairwise" the caller
    must pass the reference through the first step too.
    """
    experiment = experiment or Experiment.of(pd.DataFrame({"condition": "", batch_key: [1, 2]}))
    obs, options, groupby = experiment.obs, experiment.options, experiment.condition_column
    if groupby is None or (groupby != "condition" and obs[groupby].dtype.kind in "iuf"):
        groupby = RESOLVED_CONDITION  # ComBat would take numbers for a slope
    has_batches, bridge_key = batch_key in obs, options["bridge_key"] or "is_bridge"
    n_batches = obs[batch_key].nunique() if has_batches else 2
    replicate_key = options["replicate_key"]
    of_normalizers = {
        "groupby": experiment.condition_column or "condition",
        "replicate_key": replicate_key,
        "modification": modification,
    }
    of_design: Mapping[str, dict[str, Any]] = {
        "housekeeping": {"proteins": as_names(housekeeping, "housekeeping")}
        if housekeeping
        else {},
        "bridge": {"batch_key": batch_key, "bridge_key": bridge_key},
        "batch-center": {"batch_key": batch_key},
        "combat": {"batch_key": batch_key, "covariates": [groupby]},
        "ruv": {"replicate_key": groupby, "k": max(n_batches - 1, 1)},
        "drift": {"batch_key": batch_key if has_batches else None},
    }
    steps = []
    for part in method_parts(name):
        declared, params = VARIANTS.get(part, (part, {}))
        method = (NORMALIZERS | BATCH_CORRECTIONS)[declared]
        step = method.build(**params, **of_design.get(declared, {}))
        if declared in NORMALIZERS:
            step.set_params(**{k: v for k, v in of_normalizers.items() if k in step.get_params()})
        if method.after is not None:
            steps.append((method.after, NORMALIZERS[method.after].build()))
        steps.append((part, step))
    return steps
