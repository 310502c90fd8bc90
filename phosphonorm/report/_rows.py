"""What a reader must know of the rows' names and values."""

import re

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import number_column

SHARED_MARK = "†"
_MULTIPLICITY = re.compile(r"_M[123](?!\d)")


def row_notes(var: pd.DataFrame, shared: np.ndarray) -> list[str]:
    """``shared`` numbers the sets of rows with identical values."""
    notes = []
    is_counted = not np.isnan(number_column(var, "multiplicity")).all()
    if is_counted and any(_MULTIPLICITY.search(str(name)) for name in var.index):
        notes.append(
            "_M1, _M2 and _M3 give the site as measured on peptides with one, two, and three or "
            "more phosphates. They can move in opposite directions when a neighbouring site changes."
        )
    if (shared >= 0).any():
        notes.append(
            f"{SHARED_MARK} marks a row with the very values of another row of its protein, as when "
            "one peptide carries both sites. They are one measurement, which cannot tell which "
            "site changed."
        )
    return notes
