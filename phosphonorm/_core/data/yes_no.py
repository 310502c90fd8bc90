"""Columns of yes and no, as people write them."""

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.runtime.messages import InputError, listing

# With the words that spreadsheets in other languages have for true and false.
YES = {
    "true", "t", "yes", "y", "1", "1.0", "1,0", "+", "x", "bridge", "wahr", "vrai", "verdadero",
    "vero", "waar",
}  # fmt: skip
NO = {"false", "f", "no", "n", "0", "0.0", "0,0", "falsch", "faux", "falso", "onwaar"}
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
    return np.isin(words, [*YES])


def find_bridges(obs: pd.DataFrame, bridge_key: str | None = "is_bridge") -> np.ndarray:
    """Which samples are bridges. The default column may be absent; one that was named may not."""
    if bridge_key is None or (bridge_key == "is_bridge" and bridge_key not in obs):
        return np.zeros(len(obs), dtype=bool)
    return marked(obs, bridge_key, "bridge_key")
