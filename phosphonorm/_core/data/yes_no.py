"""Columns of yes and no, as people write them."""

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import NO, YES, flag_column, text_column
from phosphonorm._core.runtime.messages import InputError, listing

_EMPTY = {"-", "", "na", "nan"}


def marked(frame: pd.DataFrame, name: str, parameter: str) -> np.ndarray:
    """Return the column as booleans. A cell that is unclear is an error, and never a no."""
    if not isinstance(name, str) or name not in frame:
        raise InputError(
            f"{parameter}={name!r} is not a column; there are: {listing(frame.columns, 20)}. Add "
            "it, with True for the rows that it marks.",
            option=parameter,
        )
    cells = text_column(frame, name)
    words = [cell.strip().casefold() for cell in cells]
    if unclear := dict.fromkeys(cells[~np.isin(words, [*YES, *NO, *_EMPTY])]):
        raise InputError(
            f"{parameter}={name!r} must be a column of True and False; it holds {listing(unclear)}.",
            option=parameter,
        )
    return flag_column(frame, name)
