"""The tidy table that both tests return."""

import numpy as np
import pandas as pd

from phosphonorm._core.data.matrix import Matrix

_CARRIED_COLUMNS = ("gene", "protein", "residue", "position", "sites", "site", "window")


def tidy(data: Matrix, columns: dict[str, np.ndarray], repeats: int) -> pd.DataFrame:
    """Each column holds ``repeats`` values per feature, one contrast after another."""
    rows = np.tile(np.arange(data.n_features), repeats)
    carried = {
        name: data.var[name].array.take(rows) for name in _CARRIED_COLUMNS if name in data.var
    }
    flat = {name: values.ravel() for name, values in columns.items()}
    return pd.DataFrame({"feature": data.features.array.take(rows), **flat, **carried}, copy=False)
