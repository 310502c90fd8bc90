"""Checking a design before the long work, and saying what a test of it will count."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.contrasts import choose_contrasts
from phosphonorm.stats._design import build_design, require_estimable


class DesignSummary(NamedTuple):
    conditions: list[str]  # without the bridges
    contrasts: list[str]
    # What became of technical replicates: "samples" (merged), "runs" (too few samples to merge
    # them) or "none" (there are none).
    replicates: str
    n_samples: int  # the independent values behind a test; bridges are not among them
    n_batches: int  # 1 if the model has no batch term
    n_bridges: int  # the bridge runs at hand; only the contrasts in ``bridged`` use them
    bridged: list[str]  # the contrasts that only the bridges make possible


def check_design(
    adata: AnnData,
    groupby: str = "condition",
    *,
    control: str | None = None,
    contrasts: Sequence[str | tuple[str, str]] | None = None,
    paired_by: str | None = None,
    covariates: Sequence[str] | None = None,
    replicate_key: str | None = None,
    batch_key: str | None = None,
    bridge_key: str | None = None,
) -> DesignSummary:
    """Raise what ``differential_abundance`` would raise about this design. It reads only ``obs``."""
    runs = Matrix(np.empty((adata.n_obs, 0)), "log2", adata.obs, pd.DataFrame())
    design = build_design(
        runs, groupby, paired_by, covariates, replicate_key, batch_key, bridge_key
    )
    pairs = choose_contrasts(design.conditions, control, contrasts)
    require_estimable(design, pairs)
    bridged = design.needs_bridges(pairs)
    n_samples = len(set(design.samples[~design.is_bridge]))
    merged = n_samples < np.count_nonzero(~design.is_bridge)
    return DesignSummary(
        conditions=design.conditions,
        contrasts=[pair.name for pair in pairs],
        replicates="runs" if design.tests_runs else "samples" if merged else "none",
        n_samples=n_samples,
        n_batches=design.n_batches,
        n_bridges=int(design.is_bridge.sum()),
        bridged=[pair.name for pair, needs in zip(pairs, bridged, strict=True) if needs],
    )
