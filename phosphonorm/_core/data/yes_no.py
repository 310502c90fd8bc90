"""Columns of yes and no, as people write them."""

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import NO, YES, flag_column, listed_columns, text_column
from phosphonorm._core.runtime.messages import InputError, listing
from phosphonorm._core.runtime.notices import Notice, Setting

_EMPTY = {"-", "", "na", "nan"}


def marked(frame: pd.DataFrame, name: str, parameter: str) -> np.ndarray:
    """Return the column as booleans. A cell that is unclear is an error, and never a no."""
    if not isinstance(name, str) or name not in frame:
        raise InputError(
            Notice(
                "{setting} is not a column; there are: {columns}. Add it, with True for the "
                "rows that it marks.",
                setting=Setting(parameter, name),
                columns=listed_columns(frame),
            ),
            option=parameter,
        )
    cells = text_column(frame, name)
    words = [cell.strip().casefold() for cell in cells]
    if unclear := dict.fromkeys(cells[~np.isin(words, [*YES, *NO, *_EMPTY])]):
        raise InputError(
            Notice(
                "{setting} must be a column of True and False; it holds {cells}.",
                setting=Setting(parameter, name),
                cells=listing(unclear),
            ),
            option=parameter,
        )
    return flag_column(frame, name)
