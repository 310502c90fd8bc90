from typing import Any

import numpy as np
from scipy import special

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.profiles import feature_summary
from phosphonorm._core.declarations.catalog import method_name
from phosphonorm._core.estimators.imputers import RandomImputer, observed_values
from phosphonorm._core.estimators.normalizers import require_samples
from phosphonorm._core.numerics.summaries import nanmedian, nanvar
from phosphonorm._core.runtime.messages import check_number
from phosphonorm._core.runtime.notices import (
    Notice,
    Setting,
)


class MinProbImputer(RandomImputer):
    """Draw missing values from a normal distribution about a low quantile of each sample.

    It assumes that values are missing because they are low.

    Parameters
    ----------
    q : float, default=0.01
        The quantile.
    random_state : int, RandomState or None, default=0
        With the names of the sample and the feature, it fixes each draw.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    sd_ : float
        The SD of the draws: the median log2 SD of the training features that are more than half
        observed.
    seed_ : int
        The seed that ``random_state`` gave.

    See Also
    --------
    MinDetImputer : Fills with the quantile itself.
    PerseusImputer : Takes the draws' centre and width from each sample's mean and SD.

    References
    ----------
    Lazar et al. 2016, J Proteome Res 15:1116.

    Examples
    --------
    >>> X = [[20, 25, np.nan], [21, 26, 18], [22, 27, np.nan]]
    >>> MinProbImputer(scale="log2").fit(X).sd_
    1.0
    """

    def __init__(
        self,
        *,
        q: float = 0.01,
        random_state: Any = 0,
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.q = q
        self.random_state = random_state
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        check_number("q", self.q, 0, 1)
        require_samples(data, 2, self)
        mostly_observed = data.observed().mean(axis=0) > 0.5
        self.sd_ = float(nanmedian(np.sqrt(feature_summary(data, nanvar)[mostly_observed])))
        if np.isnan(self.sd_):
            raise ValueError(
                Notice(
                    "{step} takes its SD from features observed in more than half of the "
                    "samples, and there are none. Use {perseus} or {mindet}.",
                    step=method_name(self),
                    perseus=Setting("imputation", "perseus", python="PerseusImputer"),
                    mindet=Setting("imputation", "mindet", python="MinDetImputer"),
                )
            )
        super()._fit(data)

    def _quantile_function(self, sample: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        return np.quantile(observed_values(sample, 1), self.q) + self.sd_ * special.ndtri(
            probabilities
        )
