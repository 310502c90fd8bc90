"""The record in ``uns["phosphonorm"]``. docs/architecture.md describes its format."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from anndata import AnnData

from phosphonorm._core.data.precursors import is_localization_layer
from phosphonorm._core.data.scale import looks_logged
from phosphonorm._version import __version__

KEY = "phosphonorm"
FORMAT = 1
IMPUTED = "imputed"
LOG1P = "log1p"  # scanpy's note in uns


def read_record(adata: AnnData) -> Mapping[str, Any]:
    record = adata.uns.get(KEY, {})
    if not isinstance(record, Mapping):
        raise ValueError(
            f"uns[{KEY!r}] is not a record written by phosphonorm; rename or delete it."
        )
    if record.get("format", FORMAT) > FORMAT:
        raise ValueError(
            f"uns[{KEY!r}] has format {record['format']}, and this version reads up to "
            f"format {FORMAT}. Upgrade phosphonorm."
        )
    return record


def open_record(adata: AnnData) -> dict[str, Any]:
    """Return the record of an AnnData that we own, for writing."""
    record = {"format": FORMAT, "steps": {}, **copy.deepcopy(dict(read_record(adata)))}
    adata.uns[KEY] = record
    return record


def read_parameters(adata: AnnData) -> Mapping[str, Any]:
    """The file, format and quantity that ``read`` recorded; empty if it did not make the data."""
    steps = (step for _, step in sorted(read_record(adata).get("steps", {}).items()))
    return next((step["params"] for step in steps if step["name"] == "read"), {})


def recorded_scale(adata: AnnData, layer: str | None = None) -> str | None:
    record = read_record(adata)
    scale = record.get("layer_scales", {}).get(layer, record.get("scale"))
    if scale not in (None, "linear", "log2"):
        raise ValueError(f"uns[{KEY!r}] gives the scale {scale!r}; set it to 'linear' or 'log2'.")
    return scale


def record_scale(
    adata: AnnData, scale: str, layer: str | None = None, was: str | None = None
) -> None:
    """State the scale of one matrix. Layers that shared the scale of X keep the old one, ``was``."""
    record = adata.uns[KEY]
    if layer is not None:
        record.setdefault("layer_scales", {})[layer] = scale
        return
    if was not in (None, scale):
        for name in adata.layers:
            if name not in (None, IMPUTED) and not is_localization_layer(name):
                record.setdefault("layer_scales", {}).setdefault(name, was)
    record["scale"] = scale
    if scale == "log2":
        note_log2(adata)
    if LOG1P in adata.uns:
        record["saw_log1p"] = True
    # Lets a later step notice that someone logged X by hand and left the record behind.
    record["looked_logged"] = (
        looks_logged(adata.X) if isinstance(adata.X, np.ndarray) else scale == "log2"
    )


def note_log2(adata: AnnData) -> None:
    """Without this note, scanpy's fold changes take the values for natural logarithms."""
    adata.uns[LOG1P] = {"base": 2}


def record_step(adata: AnnData, name: str, params: Mapping[str, object]) -> None:
    steps = open_record(adata)["steps"]
    stored = {key: _storable(value) for key, value in params.items() if value is not None}
    # HDF5 returns keys sorted as text, so the padding keeps the order.
    steps[f"{len(steps) + 1:03d}"] = {"name": name, "params": stored, "version": __version__}


def _storable(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, str | bool | int | float):
        return value
    if np.iterable(value):
        return [str(item) for item in value]  # type: ignore[attr-defined]
    return repr(value)
