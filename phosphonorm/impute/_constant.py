import numpy as np

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.imputers import GAPS_ARE_NOT_LOW, Filler, Imputer
from phosphonorm._core.estimators.normalizers import require_values


class MinImputer(Imputer):
    """Fill every missing value with the smallest training value.

    One outlier sets all fills, and equal fills understate variance.

    Parameters
    ----------
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    minimum_ : float
        The smallest training value, log2.

    See Also
    --------
    MinDetImputer : Fills with a low quantile, which one outlier moves less.
    PerseusImputer : Draws low values, so that the fills vary.

    Examples
    --------
    >>> MinImputer(scale="log2").fit_transform([[20, np.nan], [19, 25]])
    array([[20., 19.],
           [19., 25.]])
    """

    _needs_levels = GAPS_ARE_NOT_LOW
    _learns_features = False

    def __init__(self, *, scale: str = "auto", layer: str | None = None) -> None:
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        minima = np.array([np.fmin.reduce(sample) for sample in data.log2_rows()])
        require_values(minima, self)
        self.minimum_ = float(np.nanmin(minima))

    def _filler(self, data: Matrix) -> Filler:
        return lambda row, sample, gaps: self.minimum_


class ZeroImputer(Imputer):
    """Fill every missing value with 0 on the log2 scale, which is 1 on the linear scale.

    That suits centred log ratios. On intensities it creates enormous fold changes.

    Parameters
    ----------
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    See Also
    --------
    FeatureKNNImputer : Fills ratios from similar features.
    MinImputer : A constant fill for intensities.

    Examples
    --------
    >>> ZeroImputer(scale="log2").fit_transform([[0.5, np.nan]])
    array([[0.5, 0. ]])
    """

    _learns_features = False

    def __init__(self, *, scale: str = "auto", layer: str | None = None) -> None:
        self.scale = scale
        self.layer = layer

    def _filler(self, data: Matrix) -> Filler:
        return lambda row, sample, gaps: 0.0
