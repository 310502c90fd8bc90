from typing import Any

import numpy as np
from scipy import special

from phosphonorm._core.estimators.imputers import RandomImputer, observed_values
from phosphonorm._core.estimators.normalizers import SampleError

_LOWEST, _HIGHEST, _N_QUANTILES = 0.001, 0.991, 100


class QRILCImputer(RandomImputer):
    """Draw missing values from the censored tail of a normal distribution fitted to each sample.

    The fit regresses the observed quantiles on the normal quantiles that they would have if
    every missing value lay below them. It assumes just that. R's imputeLCMD passes the SD where a
    variance is expected; this uses the SD, so its draws reach lower.

    Parameters
    ----------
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
    PerseusImputer : Draws low values without fitting a detection limit.
    FeatureAligner : Lists the absent training features, which then count as missing.

    References
    ----------
    Lazar et al. 2016, J Proteome Res 15:1116.

    Examples
    --------
    >>> filled = QRILCImputer(scale="log2").fit_transform([[20, 21, 22, 23, 24, np.nan]])
    >>> bool(filled[0, -1] < 21)
    True
    """

    def __init__(
        self, *, random_state: Any = 0, scale: str = "auto", layer: str | None = None
    ) -> None:
        self.random_state = random_state
        self.scale = scale
        self.layer = layer

    def _quantile_function(self, sample: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        observed = observed_values(sample, 2)
        cut = 1 - len(observed) / len(sample) + _LOWEST
        if cut >= _HIGHEST:
            raise SampleError(
                "is 99% missing or more, too much to fit its distribution. Drop the sample."
            )
        sd, mean = np.polyfit(
            special.ndtri(np.linspace(cut, _HIGHEST, _N_QUANTILES)),
            np.quantile(observed, np.linspace(_LOWEST, _HIGHEST, _N_QUANTILES)),
            deg=1,
        )
        return mean + sd * special.ndtri(probabilities * cut)
