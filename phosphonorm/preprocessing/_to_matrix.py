from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.estimators.base import Transformer
from phosphonorm._core.runtime.messages import listing


class ToMatrix(Transformer):
    """Hand the values to scikit-learn's own estimators, which cannot read AnnData.

    The columns are the training features in training order, matched by name; other features
    are left out. The output is an array, or a DataFrame after ``set_output(transform="pandas")``.

    Parameters
    ----------
    layer : str, optional
        The layer to read in place of ``X``.

    Examples
    --------
    >>> from anndata import AnnData
    >>> ToMatrix().fit_transform(AnnData(np.eye(2)))
    array([[1., 0.],
           [0., 1.]])
    """

    scale = "auto"
    _any_scale = True

    def __init__(self, *, layer: str | None = None) -> None:
        self.layer = layer

    def _transform(self, data: Matrix) -> Result:
        positions = self._training_positions(data)
        if positions is None:
            return Result(np.array(data.values))
        trained = pd.Index(self._training_features)
        columns = data.features.get_indexer(trained)
        if (columns < 0).any():
            raise ValueError(
                f"The model needs the features {listing(trained[columns < 0])}, "
                "absent from these data. Add them as missing values before the imputer, or refit "
                "on the features that both cohorts have."
            )
        return Result(data.values[:, columns])

    def _pack(self, X: Any, data: Matrix, result: Result) -> Any:
        index_source = pd.DataFrame(index=data.samples) if isinstance(X, AnnData) else X
        return self._as_configured(index_source, result.values)
