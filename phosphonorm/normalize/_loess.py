from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.data.profiles import feature_means
from phosphonorm._core.estimators.normalizers import (
    DISTORTS_RATIOS,
    CurveNormalizer,
    SampleError,
    correct_samples,
    on_input_scale,
    refusing_overflow,
    require_values,
)
from phosphonorm._core.runtime.messages import check_number
from phosphonorm._core.runtime.progress import tracked
from phosphonorm._core.runtime.threads import for_each

Corrector = Callable[[np.ndarray], np.ndarray]


class LoessNormalizer(CurveNormalizer):
    """Remove each sample's intensity-dependent bias against the mean profile.

    Each round subtracts the lowess of (sample - profile) against the profile, on log2 values, as
    limma's ``normalizeCyclicLoess(method="fast")`` does. It assumes that at every intensity most
    features do not change. A feature without a training profile is corrected at its own intensity.

    Parameters
    ----------
    span : float, default=0.7
        The share of the features in each local fit.
    n_rounds : int, default=3
        How many times the profile is recomputed.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    profiles_ : ndarray of shape (n_rounds, n_features)
        The mean log2 profile at the start of each round.

    See Also
    --------
    LocalModeNormalizer : Removes the same bends, and resists one-sided regulation.
    VSNNormalizer : Models an additive background.

    References
    ----------
    Ballman et al. 2004, Bioinformatics 20:2778.

    Examples
    --------
    >>> profile = np.linspace(18, 28, 50)
    >>> out = LoessNormalizer(scale="log2").fit_transform([profile, 1.1 * profile - 1])
    >>> bool(np.allclose(out[0], out[1]))
    True
    """

    _needs_levels = DISTORTS_RATIOS

    def __init__(
        self, *, span: float = 0.7, n_rounds: int = 3, scale: str = "auto", layer: str | None = None
    ) -> None:
        self.span = span
        self.n_rounds = n_rounds
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        self._learn_profiles(data)

    def _fit_result(self, data: Matrix, evidence: Matrix) -> Result:
        if evidence is not data:
            return super()._fit_result(data, evidence)
        working = self._learn_profiles(data)
        values = correct_samples(working, self._round(self.profiles_[-1]), out=working.values)

        def restore_scale(row: int) -> None:
            values[row] = on_input_scale(data, row, values[row])

        for_each(restore_scale, data.n_samples, data.n_features)
        with refusing_overflow(data):
            return Result(values.astype(data.values.dtype, copy=False))

    def _learn_profiles(self, data: Matrix) -> Matrix:
        """Returns the log2 values as they stand before the last round."""
        check_number("span", self.span, 0, 1, above=True)
        check_number("n_rounds", self.n_rounds, 1, integer=True)
        profiles = [feature_means(data)]
        require_values(profiles[0], self)
        working = replace(data, values=data.log2(), scale="log2")
        for _ in tracked(range(1, self.n_rounds), "fitting"):
            correct_samples(working, self._round(profiles[-1]), out=working.values)
            profiles.append(feature_means(working))
        self.profiles_ = np.array(profiles)
        return working

    def _corrector(self, data: Matrix) -> Corrector:
        rounds = [self._round(profile) for profile in self._aligned(self.profiles_, data)]

        def correct(sample: np.ndarray) -> np.ndarray:
            for one_round in rounds:
                sample = one_round(sample)
            return sample

        return correct

    def _round(self, profile: np.ndarray) -> Corrector:
        order = np.argsort(profile)[: np.count_nonzero(~np.isnan(profile))]
        new = np.flatnonzero(np.isnan(profile))
        return partial(_subtract_trend, order=order, levels=profile[order], new=new, span=self.span)


def _subtract_trend(
    sample: np.ndarray, *, order: np.ndarray, levels: np.ndarray, new: np.ndarray, span: float
) -> np.ndarray:
    """``order`` lists the features by their ``levels`` in the profile; ``new`` ones have none."""
    from phosphonorm._core.numerics.lowess import lowess

    values = sample.take(order)
    shared = np.flatnonzero(~np.isnan(values))
    if not len(shared):
        raise SampleError("shares no observed feature with the training data. Drop it, or refit.")
    values, level = values.take(shared), levels.take(shared)
    trend = lowess(level, values - level, span)
    corrected = sample.copy()
    corrected[order.take(shared)] = values - trend
    if len(new := new[~np.isnan(sample[new])]):
        corrected[new] -= np.interp(sample[new], np.maximum.accumulate(level + trend), trend)
    return corrected
