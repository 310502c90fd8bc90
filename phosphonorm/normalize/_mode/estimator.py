import numpy as np

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.profiles import feature_means, feature_variances
from phosphonorm._core.data.scale import to_log2
from phosphonorm._core.estimators.normalizers import FactorNormalizer, require_values
from phosphonorm._core.runtime.messages import check_number
from phosphonorm._core.runtime.progress import tracked
from phosphonorm._core.runtime.threads import for_each
from phosphonorm.normalize._mode.weights import completeness, steadiness

_PROFILE_UPDATES = 6


class ModeCenterer(FactorNormalizer):
    """Shift each sample so that its most common log ratio to the training profile is zero.

    When many features move one way, the median moves with them and the unchanged majority ends
    up off zero. The mode stays on that majority. It assumes that the unchanged features form the
    largest group with one ratio; a shift of nearly all features needs a reference, see
    :class:`PairwiseNormalizer`. The multiplier goes to ``obs["mode_factor"]``.

    Parameters
    ----------
    bandwidth : float, default=0.8
        The width of the smoothing kernel, in SDs of the central peak. Smaller values resist
        small one-sided changes better, and are noisier.
    target : float, optional
        The linear value at which the mode of the profile is put; 1 centres ratios on no change.
        By default the training level stays.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    profile_ : ndarray of shape (n_features,)
        Each feature's mean log2 value in the normalized training samples.
    weights_ : ndarray of shape (n_features,)
        Each feature's weight, larger the steadier it is across the training samples.

    See Also
    --------
    MedianCenterer : Less noisy where few features change, and both ways alike.
    LocalModeNormalizer : Lets the shift vary with intensity.

    Examples
    --------
    >>> control = np.linspace(18, 28, 100)
    >>> treated = control + 1 + 2 * (np.arange(100) % 3 == 0)  # loading, and a third induced
    >>> out = ModeCenterer(scale="log2").fit_transform([control, treated])
    >>> bool(np.isclose(out[1, 1], out[0, 1]))
    True
    """

    _factor_column = "mode_factor"

    def __init__(
        self,
        *,
        bandwidth: float = 0.8,
        target: float | None = None,
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.target = target
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        from phosphonorm.normalize._mode.peak import find_mode

        check_number("bandwidth", self.bandwidth, 0.05, 20)
        medians = data.log2_medians
        require_values(medians, self)
        shifts = np.nanmean(medians) - medians
        weights = completeness(data.observed().sum(axis=0))
        for update in tracked(range(_PROFILE_UPDATES), "fitting"):
            if update:
                shifts = self._log2_factors(data)
                shifts -= np.nanmean(shifts)
            self.profile_, self.weights_ = feature_means(data, shifts), weights
            if update >= _PROFILE_UPDATES // 2:
                variances = feature_variances(data, shifts, self.profile_)
                self.weights_ = weights * steadiness(variances)
        if self.target is not None:
            check_number("target", self.target, 0, above=True)
            level = find_mode(self.profile_, self.weights_, self.bandwidth)
            self.profile_ += np.log2(self.target) - level

    def _log2_factors(self, data: Matrix) -> np.ndarray:
        from phosphonorm.normalize._mode.peak import find_mode

        learned = self._aligned(np.stack([self.profile_, self.weights_]), data)
        profile, weights = np.ascontiguousarray(learned)
        factors = np.empty(data.n_samples)

        def centre(row: int) -> None:
            ratios = to_log2(data.values[row], data.scale)
            ratios -= profile
            factors[row] = -find_mode(ratios, weights, self.bandwidth)

        for_each(centre, data.n_samples, data.n_features)
        return factors
