"""The candidates that suit a table."""

from typing import Any

import numpy as np
from anndata import AnnData
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from phosphonorm._core.data.annotations import flag_column
from phosphonorm._core.data.levels import has_levels, is_panel
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.declarations.catalog import BATCH_CORRECTIONS, NORMALIZERS
from phosphonorm.evaluation._batches import Batches

_LARGEST_PANEL = 600
_BEFORE_A_BATCH_STEP = ("median", "mode")
_SMALLEST_BATCH = 3  # so that two samples remain when one is held out
_CONTROLS_PER_FACTOR = 5


def default_normalizers(
    adata: AnnData, data: Matrix, *, has_anchors: bool, replicate_key: str | None, modification: str
) -> dict[str, Any]:
    names_proteins = {"sequence", "protein", "gene"} & set(adata.var)
    kinds = {"intensities"}
    if is_panel(adata) or (adata.n_vars <= _LARGEST_PANEL and not names_proteins):
        kinds = {"panel", "panel with total protein"} if "total_protein" in adata.obs else {"panel"}
    candidates = {
        name: method.build()
        for name, method in NORMALIZERS.items()
        if kinds.intersection(method.candidate_for)
    }
    if not has_levels(data):
        candidates = {name: step for name, step in candidates.items() if not step._needs_levels}
    if has_anchors:
        for name, method in NORMALIZERS.items():
            if "anchors" in method.candidate_for:
                candidates[name] = method.build(
                    replicate_key=replicate_key, modification=modification
                )
        if replicate_key is not None and adata.obs[replicate_key].duplicated().any():
            candidates["pairwise-pooled"] = clone(candidates["pairwise-robust"]).set_params(
                pool_replicates=True
            )
    return {"none": None, **candidates}


def default_batch_pipelines(
    data: Matrix,
    batches: Batches,
    conditions: np.ndarray,
    *,
    groupby: str,
    bridge_key: str | None,
    normalizers: dict[str, Any],
) -> dict[str, Any]:
    """Each batch step that the design allows, after the normalizers that suit any data."""
    codes, key, is_bridge = batches.codes, batches.key, conditions < 0
    n_factors = int(codes.max())
    steps: dict[str, dict[str, Any]] = {}
    if np.bincount(codes, is_bridge).all():
        steps["bridge"] = {"batch_key": key, "bridge_key": bridge_key}
    if batches.share_a_condition(conditions):
        if np.bincount(codes).min() >= _SMALLEST_BATCH:
            steps["batch-center"] = {"batch_key": key}
            steps["combat"] = {"batch_key": key, "covariates": [groupby]}
        if flag_column(data.var, "is_stable_site").sum() >= _CONTROLS_PER_FACTOR * n_factors:
            steps["ruv"] = {"replicate_key": groupby, "k": n_factors}
    firsts = [name for name in (*_BEFORE_A_BATCH_STEP, "pairwise-robust") if name in normalizers]
    return {
        f"{first}+{name}": make_pipeline(
            clone(normalizers[first]), BATCH_CORRECTIONS[name].build(**params)
        )
        for first in firsts
        for name, params in steps.items()
    }
