"""From a table to a ranking of the normalizations."""

from collections.abc import Mapping
from typing import Any

from phosphonorm._core.runtime.messages import warn
from phosphonorm.evaluation import Comparison, compare_normalizers
from phosphonorm.io import DesignLike
from phosphonorm.workflow._inputs import TableLike
from phosphonorm.workflow._prepare import prepare
from phosphonorm.workflow._settings import Settings


def compare_table(
    table: TableLike,
    design: DesignLike | None = None,
    *,
    read_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> Comparison:
    """``options`` are those of ``analyze`` that describe the inputs, and of ``compare_normalizers``."""
    batch_key = options.pop("batch_key", None) or "auto"
    settings = Settings.from_arguments(
        {**options, "design": design, "batch_key": None if batch_key == "auto" else batch_key}
    )
    study = prepare(table, settings, read_options or {}, "comparison")
    reference, background = study.non_enriched or (None, None)
    if background is None and settings.proteins is not None:
        warn("The proteome was not used, since the non-enriched table needs no background.")
    return compare_normalizers(
        None,
        study.main.adata,
        study.main.experiment,
        reference=reference,
        background=background,
        batch_key=None if batch_key == "none" else batch_key,
        random_state=settings.random_state,
        **{name: value for name, value in options.items() if name not in vars(settings)},
    )
