"""From a candidate's name, such as "mode+batch-center", to its steps."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from phosphonorm._core.declarations.catalog import (
    BATCH_CORRECTIONS,
    NORMALIZERS,
    VARIANTS,
    method_parts,
)
from phosphonorm._core.runtime.messages import as_names


def candidate_steps(
    name: str,
    obs: pd.DataFrame | None = None,
    *,
    groupby: str = "condition",
    batch_key: str | None = "batch",
    bridge_key: str | None = "is_bridge",
    replicate_key: str | None = None,
    modification: str = "Phospho",
    housekeeping: str | Sequence[str] | None = None,
) -> list[tuple[str, Any]]:
    """The named, unfitted steps of a Pipeline, just as the comparison builds them; [] for "none".

    A name is methods joined by "+": normalizers, then batch steps. Without ``obs`` the steps are
    not fitted to a design, which is enough to check a name. With "quantile-pairwise" the caller
    must pass the reference through the first step too.
    """
    has_batches = batch_key is not None and (obs is None or batch_key in obs)
    n_batches = obs[batch_key].nunique() if obs is not None and has_batches else 2
    of_normalizers = {"replicate_key": replicate_key, "modification": modification}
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
