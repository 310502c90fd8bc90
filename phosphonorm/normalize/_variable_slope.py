from collections.abc import Callable

import numpy as np
from scipy import special

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.normalizers import (
    CurveNormalizer,
    SampleError,
    require_samples,
    require_values,
)
from phosphonorm._core.numerics.summaries import nanmedian

_ALPHA = 0.05
_BLOCK_PAIRS = 2**20


class VariableSlopeNormalizer(CurveNormalizer):
    """Remove loading from RPPA data whose antibodies respond to it with different slopes.

    The model is: median-centred log2 value = slope x (loading + expression). The slope ratio of
    two antibodies is their first principal axis where they correlate positively (one-sided
    p < 0.05), else 1. Values are divided by the slopes, and the sample median is removed. The
    output is a ratio to each antibody's median, and slopes rescale fold changes too. It needs
    loading to vary much more than expression, over a few dozen samples.

    Parameters
    ----------
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    slopes_ : ndarray of shape (n_features,)
        The least-squares slopes, with geometric mean 1.
    medians_ : ndarray of shape (n_features,)
        The log2 training medians.

    See Also
    --------
    LoadingControlNormalizer : Takes all slopes as 1, and so keeps the fold changes.

    References
    ----------
    Neeley et al. 2009, Bioinformatics 25:1384.

    Examples
    --------
    >>> loading = np.linspace(-1, 1, 9)[:, None]
    >>> VariableSlopeNormalizer(scale="log2").fit(loading * [0.5, 1, 2]).slopes_.round(3)
    array([0.5, 1. , 2. ])
    """

    def __init__(self, *, scale: str = "auto", layer: str | None = None) -> None:
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        require_samples(data, 3, self)
        logged = data.log2()
        self.medians_ = nanmedian(logged, axis=0)
        require_values(self.medians_, self)
        present = (~np.isnan(logged)).astype(float)
        centred = np.nan_to_num(logged - self.medians_)
        # With every pair present, least squares on the log ratios is their mean per antibody.
        width = max(1, _BLOCK_PAIRS // data.n_features)
        blocks = (slice(start, start + width) for start in range(0, data.n_features, width))
        self.slopes_ = np.exp(
            np.concatenate([_log_ratios(centred, present, block).mean(axis=1) for block in blocks])
        )

    def _corrector(self, data: Matrix) -> Callable[[np.ndarray], np.ndarray]:
        self._require_known_features(data)
        medians, slopes = self._aligned(np.stack([self.medians_, self.slopes_]), data)

        def correct(sample: np.ndarray) -> np.ndarray:
            adjusted = (sample - medians) / slopes
            loading = nanmedian(adjusted)
            if np.isnan(loading):
                raise SampleError(
                    "shares no observed antibody with the training data. Drop it, or refit."
                )
            # An antibody that was empty in training has no median to be centred on.
            return np.where(np.isnan(medians), sample, adjusted) - loading

        return correct


def _log_ratios(centred: np.ndarray, present: np.ndarray, block: slice) -> np.ndarray:
    """log(slope of each antibody in the block / slope of every antibody), over shared samples."""
    own, own_present = centred[:, block].T, present[:, block].T
    count = own_present @ present
    with np.errstate(divide="ignore", invalid="ignore"):
        own_sum, other_sum = own @ present, own_present @ centred
        own_spread = own**2 @ present - own_sum**2 / count
        other_spread = own_present @ centred**2 - other_sum**2 / count
        covariation = own @ centred - own_sum * other_sum / count
        correlation = covariation / np.sqrt(own_spread * other_spread)
        df = np.arange(len(centred) + 1) - 2.0
        critical_t = special.stdtrit(df, 1 - _ALPHA)
        critical = (critical_t / np.sqrt(df + critical_t**2))[count.astype(int)]
        usable = (correlation > critical) & (np.minimum(own_spread, other_spread) > 1e-12)
        # The log slope of the first principal axis.
        return np.where(usable, np.arcsinh((own_spread - other_spread) / (2 * covariation)), 0.0)
