import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.estimators.base import Transformer
from phosphonorm._core.experiment.conditions import GroupBy
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.numerics.summaries import group_summary
from phosphonorm._core.runtime.messages import check_number

_MOST_NUMBERED_CLASSES = 12  # a dose series or a time course rarely has more points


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
    A sample has a value if any of its technical replicates or fractions has one.

    Parameters
    ----------
    groupby : str, list of str or None, default="condition"
        The ``obs`` column of conditions, or several factors. Without that column they come from
        ``y``. With None, a continuous ``y``, or an array and no ``y``, all samples form one
        group.
    min_share : float, optional
        The share of a condition's samples that must have a value, in place of more than half.
        At 0, one value will do.
    replicate_key : str, optional
        The ``obs`` column that names the sample of each run. Without it, each run is a sample.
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

    See Also
    --------
    QualityFilter : Drops the features that the search engine marks as unreliable.

    Examples
    --------
    >>> X = [[100, np.nan], [200, 300], [np.nan, 400], [np.nan, np.nan]]
    >>> ValidValueFilter().fit(X, ["a", "a", "b", "b"]).support_
    array([ True, False])
    """

    def __init__(
        self,
        *,
        groupby: GroupBy = "condition",
        min_share: float | None = None,
        replicate_key: str | None = None,
        bridge_key: str | None = None,
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.groupby = groupby
        self.min_share = min_share
        self.replicate_key = replicate_key
        self.bridge_key = bridge_key
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        if self.min_share is not None:
            check_number("min_share", self.min_share, 0, 1)
        experiment = Experiment.stated(
            data.obs, self.groupby, replicate_key=self.replicate_key, bridge_key=self.bridge_key
        )
        present = ~np.isnan(data.values)
        if data.scale == "linear":
            present &= data.values != 0
        self.support_ = np.zeros(data.n_features, dtype=bool)
        for code, size in enumerate(experiment.sizes.values()):
            is_member = experiment.condition_of == code
            has_value = present[experiment.rows[is_member]]
            if size < len(has_value):
                samples = pd.factorize(experiment.sample_of[is_member])[0]
                has_value = group_summary(has_value, samples, np.any)
            self.support_ |= has_value.sum(axis=0) >= self._required(size)

    def _required(self, n_samples: int) -> int:
        if self.min_share is None:
            return n_samples // 2 + 1
        return max(math.ceil(round(self.min_share * n_samples, 9)), 1)  # 0.7 * 10 exceeds 7

    def _transform(self, data: Matrix) -> Result:
        return self._keep(data, self._aligned(self.support_, data, fill=False))

    def _with_target(self, data: Matrix, X: Any, y: Any) -> Matrix:
        """Put the conditions in ``obs``, if they are not there."""
        if isinstance(y, AnnData):
            y = None  # a reference on its way to a later step of the Pipeline
        if (
            not isinstance(self.groupby, str)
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
        if _is_continuous(labels):
            labels = np.zeros(data.n_samples)
        return replace(data, obs=data.obs.assign(**{self.groupby: labels}))


def _is_continuous(y: np.ndarray) -> bool:
    """Numbers are classes only if they recur, as doses do and ages do not."""
    if y.dtype.kind not in "iuf":
        return False
    values, counts = np.unique(y, return_counts=True)
    is_coded = values[0] in (0, 1) and bool((np.diff(values) == 1).all())  # as by LabelEncoder
    is_many = len(values) > _MOST_NUMBERED_CLASSES and not is_coded
    return bool(is_many or np.mean(counts == 1) > 0.5)
