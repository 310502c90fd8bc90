"""From a table to a ranking of the normalizations."""

from collections.abc import Mapping
from typing import Any

from phosphonorm._core.experiment.conditions import GroupBy, as_columns
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.experiment.inference import with_conditions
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
    if len(columns) > 1:
        experiment = Experiment.stated(adata.obs, columns, bridge_key="is_bridge")
        adata.obs, columns = with_conditions(experiment).obs, ["condition"]
    return compare_normalizers(
        None,
        adata,
        groupby=columns[0],
        reference=reference,
        batch_key=None if batch_key == "none" else batch_key or "auto",
        bridge_key=None if bridge_key == "none" else bridge_key or "is_bridge",
        **options,
    )
