"""The candidates that suit a table, and the features that suffice to compare them."""

import numpy as np
from anndata import AnnData

from phosphonorm._core.data.annotations import flag_column
from phosphonorm._core.data.levels import has_levels, is_panel
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.declarations.catalog import NORMALIZERS
from phosphonorm.evaluation._batches import Batches
from phosphonorm.evaluation._roles import Roles
from phosphonorm.evaluation._yardstick import has_retention_times

_LARGEST_PANEL = 600
_BEFORE_A_BATCH_STEP = ("median", "mode", "local-mode", "pairwise-robust")
_SMALLEST_BATCH = 3  # so that two samples remain when one is held out
_CONTROLS_PER_FACTOR = 5
_FEWEST_RUNS_FOR_DRIFT = 10
_ENOUGH_FEATURES, _ENOUGH_OF_A_KIND = 8000, 1000


def default_names(
    adata: AnnData, data: Matrix, roles: Roles, batches: Batches | None, *, has_anchors: bool
) -> list[str]:
    normalizers = _normalizers(adata, data, roles, has_anchors)
    firsts = [name for name in _BEFORE_A_BATCH_STEP if name in normalizers]
    steps = _batch_steps(data, roles, batches)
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


def _normalizers(adata: AnnData, data: Matrix, roles: Roles, has_anchors: bool) -> list[str]:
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
        names += [name for name, method in NORMALIZERS.items() if "anchors" in method.candidate_for]
        if roles.units.max() + 1 < data.n_samples:
            names.append("pairwise-pooled")
    return names


def _batch_steps(data: Matrix, roles: Roles, batches: Batches | None) -> list[str]:
    """Each batch step that the design allows."""
    steps = []
    codes = np.zeros(data.n_samples, dtype=int) if batches is None else batches.codes
    are_large = np.bincount(codes).min() >= _SMALLEST_BATCH
    if batches is not None:
        if np.bincount(codes, roles.is_bridge).all():
            steps.append("bridge")
        if batches.share_a_condition(roles.conditions):
            if are_large:
                steps += ["batch-center", "combat"]
            if flag_column(data.var, "is_stable_site").sum() >= _CONTROLS_PER_FACTOR * codes.max():
                steps.append("ruv")
    if "run_order" in data.obs and are_large and data.n_samples >= _FEWEST_RUNS_FOR_DRIFT:
        steps.append("drift")
    return steps
