"""From a table to a ranking of the normalizations."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.experiment.conditions import GroupBy, as_columns
from phosphonorm._core.experiment.inference import infer_experiment
from phosphonorm.evaluation import Comparison, compare_normalizers
from phosphonorm.io import DesignLike, FilePath
from phosphonorm.workflow._inputs import TableLike, load_second_table, load_table, no_conditions
from phosphonorm.workflow._messages import blaming


def compare_table(
    table: TableLike,
    design: DesignLike | None = None,
    *,
    groupby: GroupBy = "condition",
    reference: TableLike | None = None,
    total_protein: FilePath | None = None,
    subtract_secondary: bool = False,
    batch_key: str | None = "auto",
    bridge_key: str | None = None,
    scale: str | None = None,
    read_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> Comparison:
    """``options`` are those of ``compare_normalizers``."""
    with blaming("table"):
        adata = load_table(
            table,
            design,
            scale,
            total_protein=total_protein,
            subtract_secondary=subtract_secondary,
            **read_options or {},
        )
    if reference is not None:
        with blaming("reference"):
            reference = load_second_table(reference, design, scale, read_options or {})
    columns = as_columns(groupby) or ["condition"]
    if "condition" not in adata.obs and columns == ["condition"]:
        raise no_conditions(adata)
    given = {
        "groupby": columns, "paired_by": None, "covariates": [], "batch_key": "none",
        "replicate_key": options.pop("replicate_key", None), "bridge_key": bridge_key,
    }  # fmt: skip
    experiment, kept, _ = infer_experiment(unpack(adata), given, thorough=True)
    adata = adata if kept.all() else adata[kept].copy()
    adata.obs, key = experiment.obs.copy(), experiment.options["replicate_key"]
    if key is None or experiment.reasons.get("replicate_key") == "inferred":
        # Numbers may recur in each condition, and a column that was switched off must stay so.
        units = np.arange(adata.n_obs) + adata.n_obs
        units[experiment.rows] = experiment.sample_of
        if key is not None or "sample" in adata.obs:
            adata.obs["sample"], key = units.astype(str), "sample"
    return compare_normalizers(
        None,
        adata,
        groupby="condition" if len(columns) > 1 else columns[0],
        replicate_key=key,
        reference=reference,
        batch_key=None if batch_key == "none" else batch_key or "auto",
        bridge_key=None if bridge_key == "none" else bridge_key or "is_bridge",
        **options,
    )
