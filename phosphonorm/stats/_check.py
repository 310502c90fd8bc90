"""Checking a design before the long work, and saying what a test of it will count."""

from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from anndata import AnnData

from phosphonorm._core.experiment.conditions import GroupBy
from phosphonorm._core.experiment.contrasts import Contrast, ContrastsLike
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.experiment.factorial import contrasts_of
from phosphonorm.stats._curves import design_for
from phosphonorm.stats._design import require_estimable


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
    groupby: GroupBy = "condition",
    *,
    control: str | None = None,
    contrasts: ContrastsLike | None = None,
    **terms: Any,
) -> DesignSummary:
    """Raise what ``differential_abundance`` would raise about this design. It reads only ``obs``."""
    experiment = Experiment.stated(adata.obs, groupby, **terms)
    return summarize_design(experiment, contrasts_of(experiment.conditions, control, contrasts))


def summarize_design(experiment: Experiment, contrasts: Sequence[Contrast]) -> DesignSummary:
    design = design_for(experiment)
    require_estimable(design, contrasts)
    names, n_samples = [one.name for one in contrasts], len(design.first_runs)
    merged = n_samples < np.count_nonzero(~design.is_bridge)
    return DesignSummary(
        conditions=design.conditions,
        contrasts=names,
        replicates="runs" if design.tests_runs else "samples" if merged else "none",
        n_samples=n_samples,
        n_batches=1 if experiment.batches is None else len(experiment.batches.levels or ()),
        n_bridges=int(design.is_bridge.sum()),
        bridged=list(compress(names, design.needs_bridges(contrasts))),
    )
