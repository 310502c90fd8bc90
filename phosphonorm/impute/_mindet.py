import numpy as np

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.imputers import GAPS_ARE_NOT_LOW, Filler, Imputer, observed_values
from phosphonorm._core.runtime.messages import check_number


class MinDetImputer(Imputer):
    """Fill each sample's missing values with a low quantile of its own log2 values.

    It assumes that values are missing because they are low. Equal fills understate variance.

    Parameters
    ----------
    q : float, default=0.01
        The quantile.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    See Also
    --------
    MinProbImputer : Draws around the same quantile, so that the fills vary.
    MinImputer : Fills with the smallest value.

    References
    ----------
    Lazar et al. 2016, J Proteome Res 15:1116.

    Examples
    --------
    >>> MinDetImputer(q=0.25, scale="log2").fit_transform([[20, 22, 24, np.nan]])
    array([[20., 22., 24., 21.]])
    """

    _needs_levels = GAPS_ARE_NOT_LOW
    _learns_features = False

    def __init__(self, *, q: float = 0.01, scale: str = "auto", layer: str | None = None) -> None:
        self.q = q
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        check_number("q", self.q, 0, 1)

    def _filler(self, data: Matrix) -> Filler:
        return lambda row, sample, gaps: float(np.quantile(observed_values(sample, 1), self.q))
