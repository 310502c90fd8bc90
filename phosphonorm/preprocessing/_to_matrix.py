from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import listed_columns
from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.estimators.base import Transformer
from phosphonorm._core.runtime.messages import listing


class ToMatrix(Transformer):
    """Hand the values to scikit-learn's own estimators, which cannot read AnnData.

    The columns are the training features in training order; other features are left out. The
    output is an array, or a DataFrame after ``set_output(transform="pandas")``.

    Parameters
    ----------
    obs : str or sequence of str, optional
        Columns of the design to append. A column of numbers or of True and False gives one
        column. Text and categories give a column of 0 and 1 for each level in the training data,
        named as in ``sex_female``. An empty cell gives NaN.
    layer : str, optional
        The layer to read in place of ``X``.

    Attributes
    ----------
    levels_ : dict of str to list of str or None
        The levels of each column in ``obs``; None for numbers.

    See Also
    --------
    FeatureAligner : Adds the training features that new data lack.

    Examples
    --------
    >>> patients = AnnData(np.eye(2), obs={"age": [61, 47], "sex": ["male", "female"]})
    >>> ToMatrix(obs=["age", "sex"]).set_output(transform="pandas").fit_transform(patients)
         0    1   age  sex_female  sex_male
    0  1.0  0.0  61.0         0.0       1.0
    1  0.0  1.0  47.0         1.0       0.0
    """

    scale = "auto"
    _any_scale = True

    def __init__(self, *, obs: str | Sequence[str] | None = None, layer: str | None = None) -> None:
        self.obs = obs
        self.layer = layer

    if TYPE_CHECKING:  # the one step that does not give AnnData for AnnData

        def transform(self, X: Any) -> Any: ...  # type: ignore[override]
        def fit_transform(self, X: Any, y: Any = None) -> Any: ...

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the training features, then those of the design's columns."""
        features = super().get_feature_names_out(input_features)
        return np.array([*features, *self._design_names()], dtype=object)

    def _fit(self, data: Matrix) -> None:
        self._scale = data.scale if data.is_scale_known else None
        keys = [self.obs] if np.isscalar(self.obs) else [] if self.obs is None else self.obs
        self.levels_: dict[Any, list[str] | None] = {
            key: _levels(_design_column(data, key)) for key in keys
        }
        names = pd.Index(self._design_names(), dtype=object)
        if len(repeated := names[names.duplicated() | names.isin(data.features)]):
            raise ValueError(f"obs would give a second column {listing(repeated)}. Rename one.")

    def _transform(self, data: Matrix) -> Result:
        if data.is_scale_known and self._scale not in (None, data.scale):
            raise ValueError(
                f"The model was fitted on {self._scale} values, and these are {data.scale}. Put "
                "Log2Transformer before ToMatrix and refit; it takes both."
            )
        columns = self._training_columns(data)
        if (columns < 0).any():
            raise ValueError(
                f"The model needs the features {listing(self._known_features.index[columns < 0])}, "
                "absent from these data. Put FeatureAligner at the head of the Pipeline, with an "
                "imputer after it, and refit."
            )
        design = [
            _encoded(_design_column(data, key), levels) for key, levels in self.levels_.items()
        ]
        values = data.values.take(columns, axis=1)
        return Result(np.hstack([values, *design], dtype=values.dtype) if design else values)

    def _pack(self, X: Any, data: Matrix, result: Result) -> Any:
        index_source = pd.DataFrame(index=data.samples) if isinstance(X, AnnData) else X
        return self._as_configured(index_source, result.values)

    def _design_names(self) -> list[str]:
        return [
            name
            for key, levels in self.levels_.items()
            for name in ([key] if levels is None else [f"{key}_{level}" for level in levels])
        ]


def _design_column(data: Matrix, key: Any) -> pd.Series:
    """The column, with NaN for a blank cell."""
    if not isinstance(key, str) or key not in data.obs:
        raise ValueError(
            f"obs={key!r} is not a column of the design, which has: {listed_columns(data.obs)}. "
            "Pass AnnData that were read with a design that holds it."
        )
    column = data.obs[key]
    return column.mask(column.astype(str).str.strip() == "") if column.dtype.kind == "O" else column


def _levels(column: pd.Series) -> list[str] | None:
    """None if the cells are mostly numbers, so that a slip in one does not turn age into levels."""
    cells = column.dropna()
    if cells.empty:
        raise ValueError(f"obs[{column.name!r}] is empty for every training sample.")
    if not isinstance(column.dtype, pd.CategoricalDtype) and _numbers(cells).notna().mean() > 0.5:
        _encoded(column, None)
        return None
    return sorted(set(map(_level, cells)))


def _encoded(column: pd.Series, levels: list[str] | None) -> np.ndarray:
    """Shape (n_samples, 1) for numbers, and (n_samples, n_levels) for levels."""
    if levels is None:
        encoded = _numbers(column).to_numpy(dtype=float)[:, None]
        is_read, expected = np.isfinite(encoded[:, 0]), "numbers"
    else:
        encoded = np.array([[_level(cell)] for cell in column]) == levels
        is_read, expected = encoded.any(axis=1), listing(levels)
    is_empty = column.isna().to_numpy()
    if (is_foreign := ~is_read & ~is_empty).any():
        raise ValueError(
            f"obs[{column.name!r}] holds {listing(column[is_foreign].unique(), 3)} for "
            f"{listing(column.index[is_foreign], 3)}, and the model knows only {expected} there. "
            "Correct those cells, or empty them."
        )
    return np.where(is_empty[:, None], np.nan, encoded)


def _numbers(column: pd.Series) -> pd.Series:
    cells = column.astype(object)
    return pd.to_numeric(cells.where(cells.notna(), np.nan), errors="coerce").astype(float)


def _level(cell: object) -> str:
    """One gap turns a column of integers into floats, and 1 into 1.0."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()
