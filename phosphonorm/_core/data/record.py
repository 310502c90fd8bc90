"""The record in ``uns["phosphonorm"]``. docs/architecture.md describes its format."""

import copy
import math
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
    return _without_fragments(record)


def _without_fragments(record: Mapping[str, Any]) -> dict[str, Any]:
    """Where the records of two studies differ, anndata.concat keeps only the parts that agree."""

    def numbered(entries: Mapping[str, Any], *needed: str) -> dict[str, Any]:
        whole = (entry for _, entry in sorted(entries.items()) if {*needed} <= entry.keys())
        return {f"{number:03d}": entry for number, entry in enumerate(whole, 1)}

    record = dict(record)
    if "steps" in record:
        steps = numbered(record["steps"], "name")
        record["steps"] = {key: {"params": {}} | dict(step) for key, step in steps.items()}
    if "left_out" in (reading := record.get("reading", {})):
        left_out = numbered(reading["left_out"], "reason", "columns")
        record["reading"] = {**reading, "left_out": left_out}
    if not {"samples_in", "headers", "sources"} <= record.get("layout", {}).keys():
        record.pop("layout", None)
    return record


def open_record(adata: AnnData) -> dict[str, Any]:
    """Return the record of an AnnData that we own, for writing."""
    record = {"format": FORMAT, "steps": {}, **copy.deepcopy(dict(read_record(adata)))}
    if has_our_note(adata):  # it may have outlived an earlier record
        record["noted_log2"] = True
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
    if has_scanpy_note(adata):
        record["saw_log1p"] = True
    if scale == "log2":
        note_log2(adata)
    # Lets a later step notice that someone logged X by hand and left the record behind.
    record["looked_logged"] = (
        looks_logged(adata.X) if isinstance(adata.X, np.ndarray) else scale == "log2"
    )


def note_log2(adata: AnnData) -> None:
    """Without this note, scanpy's fold changes take the values for natural logarithms."""
    adata.uns[LOG1P] = {"base": 2.0}
    adata.uns[KEY]["noted_log2"] = True


def noted_base(adata: AnnData) -> float:
    note = adata.uns.get(LOG1P)
    return (note.get("base") if hasattr(note, "get") else None) or math.e


def has_our_note(adata: AnnData) -> bool:
    """Whether `note_log2` has left ``uns["log1p"]``, so that no 1 was added to any value.

    scanpy's log1p replaces the note with None or the user's integer, so the float tells them apart.
    """
    is_alike = isinstance(base := noted_base(adata), float) and base == 2
    return is_alike and (KEY not in adata.uns or bool(read_record(adata).get("noted_log2")))


def has_scanpy_note(adata: AnnData) -> bool:
    return LOG1P in adata.uns and not has_our_note(adata)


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
