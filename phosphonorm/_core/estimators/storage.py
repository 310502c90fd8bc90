"""An estimator's state without pandas objects, which skops cannot save."""

import copy
import json
from collections.abc import Callable
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

_TAG = "__phosphonorm__"  # marks a dict that stands for something else, and says for what
_INDEXES = (pd.Index, pd.DatetimeIndex, pd.CategoricalIndex)


def to_plain(value: Any) -> Any:
    """A copy in which each Index, Series and DataFrame has become a dict of arrays."""
    kind = type(value)
    if kind is pd.DataFrame:
        cells = [_stored_cells(column) for _, column in value.items()]
        index, columns = to_plain(value.index), to_plain(value.columns)
        return {_TAG: "frame", "cells": cells, "index": index, "columns": columns}
    if kind is pd.Series:
        index = to_plain(value.index)
        return {_TAG: "series", "cells": _stored_cells(value), "index": index, "name": value.name}
    if kind is pd.RangeIndex:
        return {_TAG: "range", "bounds": [value.start, value.stop, value.step], "name": value.name}
    if kind in _INDEXES:
        return {_TAG: "index", "cells": _stored_cells(value), "name": value.name}
    if kind is np.ndarray and _is_text(value):
        # skops describes each cell of such an array by itself, which is slow and bulky.
        return {_TAG: "text", "json": json.dumps(value.tolist())}
    if kind is dict and not all(isinstance(key, str) for key in value):  # JSON has no other keys
        return {_TAG: "dict", "items": to_plain(list(value.items()))}
    return _map_parts(to_plain, value)


def from_plain(value: Any) -> Any:
    """The inverse of `to_plain`."""
    value = _map_parts(from_plain, value)
    match value.get(_TAG) if type(value) is dict else None:
        case "frame":
            frame = pd.DataFrame(
                dict(enumerate(map(_series, value["cells"]))), pd.RangeIndex(len(value["index"]))
            )
            return frame.set_axis(value["index"]).set_axis(value["columns"], axis=1)
        case "series":
            return _series(value["cells"], value["name"]).set_axis(value["index"])
        case "range":
            return pd.RangeIndex(*value["bounds"], name=value["name"])
        case "index":
            cells = value["cells"]
            return pd.Index(cells, dtype=cells.dtype, name=value["name"], tupleize_cols=False)
        case "dict":
            return dict(value["items"])
        case "text":
            return np.array(json.loads(value["json"]), dtype=object)
        case "categorical":
            return pd.Categorical.from_codes(value["codes"], value["categories"], value["ordered"])
        case "extension":
            return pd.array(value["cells"], dtype=value["dtype"])
    return value


def _stored_cells(column: pd.Series | pd.Index) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        cells = column.array
        categories, ordered = to_plain(cells.categories), bool(cells.ordered)
        return {
            _TAG: "categorical",
            "codes": cells.codes,
            "categories": categories,
            "ordered": ordered,
        }
    if isinstance(column.dtype, np.dtype):
        return to_plain(column.to_numpy())
    cells = np.where(column.isna(), None, column.astype(object))
    if column.dtype.kind == "M":  # with a time zone
        cells = np.array([cell and str(cell) for cell in cells], dtype=object)
    return {_TAG: "extension", "cells": to_plain(cells), "dtype": str(column.dtype)}


def _series(cells: Any, name: Any = None) -> pd.Series:
    return pd.Series(cells, dtype=cells.dtype, name=name)


def _is_text(cells: np.ndarray) -> bool:
    """Whether JSON gives these objects back as they are."""
    return (
        cells.dtype == object
        and cells.ndim == 1
        and set(map(type, cells)) <= {str, np.str_, int, float, bool, type(None)}
    )


def _map_parts(convert: Callable[[Any], Any], value: Any) -> Any:
    """Convert what a container or an object of this package holds. Estimators see to themselves."""
    kind = type(value)
    if kind is dict:
        return {key: convert(item) for key, item in value.items()}
    if kind in (list, tuple):
        return kind(map(convert, value))
    if not kind.__module__.startswith("phosphonorm.") or isinstance(
        value, BaseEstimator | str | Enum
    ):
        return value
    if isinstance(value, tuple):
        return kind(*map(convert, value))
    if not hasattr(value, "__dict__"):
        return value
    converted = copy.copy(value)
    vars(converted).update(convert(vars(value)))
    return converted
