import numpy as np

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.profiles import feature_summary, sample_effects
from phosphonorm._core.estimators.normalizers import FactorNormalizer, require_values
from phosphonorm._core.numerics.summaries import nanmedian

_MAX_SWEEPS = 10


class MedianPolishNormalizer(FactorNormalizer):
    """Remove the sample effects of Tukey's median polish of the log2 values.

    Feature levels stay. It assumes that most features do not change, and like median centring
    it is biased on small panels. The multiplier goes to ``obs["median_polish_factor"]``.

    Parameters
    ----------
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    profile_ : ndarray of shape (n_features,)
        The overall level plus each feature's effect, log2.

    See Also
    --------
    LoadingControlNormalizer : Centres the antibodies and samples once.
    VariableSlopeNormalizer : Also fits a slope for each antibody.

    References
    ----------
    Tukey 1977, Exploratory Data Analysis.

    Examples
    --------
    >>> MedianPolishNormalizer().fit_transform([[100, 200, 800], [400, 800, 3200]]).round()
    array([[ 200.,  400., 1600.],
           [ 200.,  400., 1600.]])
    """

    _factor_column = "median_polish_factor"

    def __init__(self, *, scale: str = "auto", layer: str | None = None) -> None:
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        self.profile_ = polished_profile(data)
        require_values(self.profile_, self)

    def _log2_factors(self, data: Matrix) -> np.ndarray:
        return -sample_effects(data, self._aligned(self.profile_, data))


def polished_profile(data: Matrix) -> np.ndarray:
    """Alternate sample and feature medians; the median sample effect is zero."""
    effects = sample_effects(data, np.zeros(data.n_features))
    for _ in range(_MAX_SWEEPS):
        effects -= nanmedian(effects)
        profile = feature_summary(data, nanmedian, -effects)
        previous, effects = effects, sample_effects(data, profile)
        if not (np.abs(effects - previous) > 1e-4).any():
            break
    return profile + nanmedian(effects)
