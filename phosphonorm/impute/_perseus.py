from typing import Any

import numpy as np
from scipy import special

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.imputers import RandomImputer, observed_values
from phosphonorm._core.runtime.messages import check_choice, check_number


class PerseusImputer(RandomImputer):
    """Draw missing values from a narrow normal distribution at the low end of each sample.

    The draws are Normal(centre - shift x SD, width x SD) of the sample's log2 values. It assumes
    that values are missing because they are low, which does not hold for RPPA.

    Parameters
    ----------
    shift : float, default=1.8
        How many SDs below the centre the draws lie.
    width : float, default=0.3
        Their SD, as a share of the sample's.
    center : {"mean", "median"}, default="mean"
        Perseus takes the mean; DEP and Phospho-Analyst take the median.
    random_state : int, RandomState or None, default=0
        With the names of the sample and the feature, it fixes each draw.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    seed_ : int
        The seed that ``random_state`` gave.

    See Also
    --------
    MinProbImputer : Draws around a low quantile.
    QRILCImputer : Draws from the censored tail of a fitted distribution.
    FeatureKNNImputer : For values that are missing at random.

    References
    ----------
    Tyanova et al. 2016, Nat Methods 13:731.

    Examples
    --------
    >>> PerseusImputer(width=0, scale="log2").fit_transform([[20, 22, 24, np.nan]])
    array([[20. , 22. , 24. , 18.4]])
    """

    def __init__(
        self,
        *,
        shift: float = 1.8,
        width: float = 0.3,
        center: str = "mean",
        random_state: Any = 0,
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.shift = shift
        self.width = width
        self.center = center
        self.random_state = random_state
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        check_number("shift", self.shift)
        check_number("width", self.width, 0)
        check_choice("center", self.center, ("mean", "median"))
        super()._fit(data)

    def _quantile_function(self, sample: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        observed = observed_values(sample, 2)
        centre = observed.mean() if self.center == "mean" else np.median(observed)
        return centre + observed.std(ddof=1) * (
            self.width * special.ndtri(probabilities) - self.shift
        )
