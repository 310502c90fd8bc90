"""The types of the columns that describe samples, in a design or in a table."""

import re

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import NO, YES
from phosphonorm._core.runtime.messages import InputError, listing
from phosphonorm.io._text.numbers import NumberError, is_missing, parse_numbers


def sample_column(source: str, name: str, column: pd.Series) -> pd.Series:
    """Conditions and batches are text, ``is_bridge`` is boolean, and the rest is what it looks like."""
    if name in ("condition", "batch"):
        return pd.Series(as_text(column), index=column.index, dtype=object)
    if name != "is_bridge":
        return typed(column)
    if odd := non_flags(column):
        raise InputError(
            f"{source} has {listing(odd)} in the column is_bridge. Write true for a bridge, and "
            "false or nothing for another sample.",
            option="design",
        )
    return pd.Series([cell.casefold() in YES for cell in as_text(column)], index=column.index)


def non_flags(column: pd.Series) -> list[str]:
    """The cells that say neither yes nor no."""
    cells = dict.fromkeys(as_text(column))
    return [cell for cell in cells if cell.casefold() not in YES | NO and not is_missing(cell)]


def typed(column: pd.Series) -> pd.Series:
    """Make a text column numeric if that loses nothing; empty text is missing."""
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype):
        return column
    cells = as_text(column)
    if not any(re.fullmatch(r"0\d+", cell) for cell in cells) and not all(map(is_missing, cells)):
        try:
            values, _ = parse_numbers(list(cells), None, hint=",")
        except NumberError:
            pass
        else:
            whole = (values == np.trunc(values)).all() and np.abs(values).max() < 2**53
            # 1.1 and 1.10 may be names of different things.
            if len(set(values[~np.isnan(values)])) == len(
                {cell for cell in cells if not is_missing(cell)}
            ):
                return pd.Series(values.astype(np.int64) if whole else values, index=column.index)
    if (cells == "").any():
        return pd.Series(pd.Categorical([cell or None for cell in cells]), index=column.index)
    return pd.Series(cells, index=column.index, dtype=object)


def as_text(column: pd.Series) -> np.ndarray:
    return np.array(
        ["" if pd.isna(value) else str(value).strip() for value in column], dtype=object
    )
