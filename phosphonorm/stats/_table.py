"""The tidy table that both tests return."""

import numpy as np
import pandas as pd

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.sites import row_sites

_CARRIED_COLUMNS = ("gene", "protein", "residue", "position", "sites", "site", "window")


def tidy(data: Matrix, columns: dict[str, np.ndarray], repeats: int) -> pd.DataFrame:
    """Each column holds ``repeats`` values per feature, one contrast after another."""
    rows = np.tile(np.arange(data.n_features), repeats)
    names = [name for name in _CARRIED_COLUMNS if name in data.var]
    if "site" in names and {"position", "sites"} & set(names):
        others = [name for name in names if name != "site"]
        if (row_sites(data.var[others]) == row_sites(data.var[names])).all():
            names = others
    carried = {name: data.var[name].array.take(rows) for name in names}
    flat = {name: values.ravel() for name, values in columns.items()}
    return pd.DataFrame({"feature": data.features.array.take(rows), **flat, **carried}, copy=False)
