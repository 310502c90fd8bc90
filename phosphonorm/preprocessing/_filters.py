from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.estimators.base import Transformer
from phosphonorm._core.experiment.roles import find_samples


class _FeatureFilter(Transformer):
    support_: np.ndarray

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the training features that pass."""
        return super().get_feature_names_out(input_features)[self.support_]

    def _keep(self, data: Matrix, kept: np.ndarray) -> Result:
        if not kept.any():
            raise ValueError(
                f"{self!r} keeps none of the {len(kept)} feature(s). Relax it, or check the data."
            )
        return Result(data.values.compress(kept, axis=1), kept_features=kept)


class ValidValueFilter(_FeatureFilter):
    """Keep the features that most replicates of at least one condition have.

    A condition of n training samples needs floor(n / 2) + 1 values. Linear zeros are missing.

    Parameters
    ----------
    groupby : str or None, default="condition"
        The ``obs`` column of conditions. Without that column they come from ``y``. With None,
        or an array and no ``y``, all samples form one group.
    bridge_key : str, optional
        The ``obs`` column that marks bridge runs, which are no condition and do not count.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read in place of ``X``. Features leave every layer alike.

    Attributes
    ----------
    support_ : ndarray of bool
        The training features that pass. ``transform`` keeps these and no others.

    Examples
    --------
    >>> X = [[100, np.nan], [200, 300], [np.nan, 400], [np.nan, np.nan]]
    >>> ValidValueFilter().fit(X, ["a", "a", "b", "b"]).support_
    array([ True, False])
    """

    def __init__(
        self,
        *,
        groupby: str | None = "condition",
        bridge_key: str | None = None,
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.groupby = groupby
        self.bridge_key = bridge_key
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        if not (is_sample := find_samples(data.obs, self.bridge_key)).all():
            data = data.take_samples(np.flatnonzero(is_sample))
        codes = (
            np.zeros(data.n_samples, dtype=int)
            if self.groupby is None
            else data.groups(self.groupby, "groupby")[0]
        )
        present = ~np.isnan(data.values)
        if data.scale == "linear":
            present &= data.values != 0
        self.support_ = np.zeros(data.n_features, dtype=bool)
        for code, size in enumerate(np.bincount(codes)):
            self.support_ |= present[codes == code].sum(axis=0) >= size // 2 + 1

    def _transform(self, data: Matrix) -> Result:
        return self._keep(data, self._aligned(self.support_, data, fill=False))

    def _with_target(self, data: Matrix, X: Any, y: Any) -> Matrix:
        """Put the conditions in ``obs``, if they are not there."""
        if isinstance(y, AnnData):
            y = None  # a reference on its way to a later step of the Pipeline
        if (
            self.groupby is None
            or self.groupby in data.obs
            or (y is None and isinstance(X, AnnData))
        ):
            return data
        if (
            isinstance(y, pd.Series)
            and data.named_samples
            and y.index.is_unique
            and data.samples.isin(y.index).all()
        ):
            y = y.loc[data.samples]
        labels = np.zeros(data.n_samples) if y is None else np.asarray(y)
        if labels.shape != (data.n_samples,):
            raise ValueError(
                f"y must give one condition for each of the {data.n_samples} samples; it has "
                f"shape {labels.shape}."
            )
        return replace(data, obs=data.obs.assign(**{self.groupby: labels}))
