"""Numbers and figures in the compact form that assets/js/data.js reads."""

import base64
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from phosphonorm.report._shapes import Boxes, Cells, Labels, Lines, Points

_BLOCK_VALUES = 2**20


def packed(values: Any, dtype: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype=dtype).data).decode()


def packed_counts(counts: np.ndarray) -> dict[str, Any]:
    """Whole numbers from 0, in as few bytes as hold them."""
    depth = np.min_scalar_type(counts.max(initial=0)).itemsize
    return {"depth": depth, "levels": packed(counts, f"<u{depth}")}


def levelled(rows: np.ndarray, depth: int = 2, marks: np.ndarray | None = None) -> dict[str, Any]:
    """Each row as whole steps above its lowest value, in ``depth`` bytes.

    0 stands for a gap. With ``marks``, the top bit holds them.
    """
    top = 256**depth if marks is None else 256**depth // 2
    low, high = np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)
    step = np.where(high > low, (high - low) / (top - 2), 1)
    levels = np.empty(rows.shape, dtype=f"<u{depth}")
    height = max(1, _BLOCK_VALUES // rows.shape[1])
    for start in range(0, len(rows), height):
        block = slice(start, start + height)
        levels[block] = np.fmax((rows[block] - low[block, None]) / step[block, None] + 1.5, 0)
    if marks is not None:
        np.add(levels, top, out=levels, where=marks)
    return {
        "width": rows.shape[1],
        "depth": depth,
        "mark": top,
        "low": packed(low, "<f4"),
        "step": packed(step, "<f4"),
        "levels": packed(levels, levels.dtype.str),
    }


def described(shape: Any) -> Any:
    """A figure, or any piece of one, as data for JSON."""
    if isinstance(shape, list | tuple):
        return [described(item) for item in shape]
    if not is_dataclass(shape):
        return shape.item() if isinstance(shape, np.generic) else shape
    own = {field.name: getattr(shape, field.name) for field in fields(shape)}
    if isinstance(shape, Cells):
        own["values"] = levelled(shape.values)
    elif isinstance(shape, Points | Lines | Boxes | Labels):
        names = ("x", "width", "bottom", "top") if isinstance(shape, Boxes) else ("x", "y")
        columns = np.broadcast_arrays(*(np.atleast_1d(own[name]) for name in names))
        own |= {name: packed(column, "<f4") for name, column in zip(names, columns, strict=True)}
    if isinstance(shape, Points | Labels):
        own["components"] = [packed(places, "<f4") for places in shape.components]
    return {"kind": type(shape).__name__} | {name: described(value) for name, value in own.items()}
