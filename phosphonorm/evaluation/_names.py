"""From a candidate's name, such as "mode+batch-center", to its steps."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from phosphonorm._core.declarations.catalog import BATCH_CORRECTIONS, NORMALIZERS
from phosphonorm._core.runtime.messages import InputError, as_names, listing, nearest
from phosphonorm.evaluation._yardstick import RETENTION_TIME

# Names for a declared method with other parameters.
_VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "pairwise-pooled": ("pairwise-robust", {"pool_replicates": True}),
    "local-mode-rt": ("local-mode", {"along": RETENTION_TIME}),
}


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
    for part in _parts(name):
        declared, params = _VARIANTS.get(part, (part, {}))
        method = (NORMALIZERS | BATCH_CORRECTIONS)[declared]
        step = method.build(**params, **of_design.get(declared, {}))
        if declared in NORMALIZERS:
            step.set_params(**{k: v for k, v in of_normalizers.items() if k in step.get_params()})
        if method.after is not None:
            steps.append((method.after, NORMALIZERS[method.after].build()))
        steps.append((part, step))
    return steps


def _parts(name: str) -> list[str]:
    parts = [part.strip() for part in name.split("+") if part.strip() != "none"]
    known = ["none", *NORMALIZERS, *_VARIANTS, *BATCH_CORRECTIONS]
    for part in parts:
        if part not in known:
            raise InputError(
                f"There is no method {part!r} (nearest: {listing(nearest(part, known))}). Name a "
                "normalizer, or one and a batch step, as in 'mode+batch-center'.",
                option="normalization",
            )
    is_batch_step = [part in BATCH_CORRECTIONS for part in parts]
    if is_batch_step != sorted(is_batch_step) or len(set(parts)) < len(parts):
        raise InputError(
            f"{name!r} must name each method once, and the normalizer before the batch step, as in "
            "'mode+batch-center'.",
            option="normalization",
        )
    return parts
