from collections.abc import Callable
from dataclasses import replace

import numpy as np

from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.data.profiles import feature_summary
from phosphonorm._core.data.scale import AS_LOG2
from phosphonorm._core.estimators.normalizers import (
    DISTORTS_RATIOS,
    CurveNormalizer,
    SampleError,
    require_samples,
)
from phosphonorm._core.numerics.summaries import nanmean
from phosphonorm._core.runtime.messages import check_number, warn
from phosphonorm._core.runtime.notices import (
    Notice,
    parameter,
)

_PUBLISHED_SIZE = 100
_TRIM = 0.25


class InvariantProteinNormalizer(CurveNormalizer):
    """Normalize RPPA samples by a curve through the antibodies whose rank is most stable.

    The antibody with the largest rank variance is dropped and the rest re-ranked until
    ``n_invariant`` remain. For each sample, the lowess of M on A against a virtual reference is
    fitted over that set and subtracted from all antibodies; beyond the set's range the curve
    stays level. ``var["is_invariant"]`` marks the set.

    Parameters
    ----------
    n_invariant : int or "auto", default="auto"
        The size of the set. "auto" is the published 100, or five sixths of a panel that has
        fewer than 120 antibodies. An antibody needs values in half of the samples to qualify.
    span : float, default=2/3
        The share of the set in each local fit.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    invariant_features_ : pandas.Index
        The invariant set.
    support_ : ndarray of bool
        The same, as a mask over the training features.
    reference_ : ndarray of shape (n_features,)
        The virtual reference: each antibody's log2 mean after trimming 25% at each end.

    See Also
    --------
    HousekeepingNormalizer : Uses proteins that you name.
    LoadingControlNormalizer : One factor for each sample, from the whole panel.

    References
    ----------
    Liu et al. 2014, Cancer Inform 13:109.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> panel = pn.datasets.simulate_rppa(n_antibodies=30)
    >>> len(InvariantProteinNormalizer().fit(panel).invariant_features_)
    25
    """

    _needs_levels = DISTORTS_RATIOS

    def __init__(
        self,
        *,
        n_invariant: int | str = "auto",
        span: float = 2 / 3,
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.n_invariant = n_invariant
        self.span = span
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        from phosphonorm.normalize._invariant.rank_stability import most_stable

        check_number("span", self.span, 0, 1, above=True)
        require_samples(data, 2, self)
        candidates = np.flatnonzero(data.observed().sum(axis=0) >= max(2, data.n_samples / 2))
        if not len(candidates):
            raise ValueError(
                Notice(
                    "No antibody has positive values in half of the samples, and in at least two, "
                    "so there is no invariant set. If these are log values, use {log2}.",
                    log2=AS_LOG2,
                )
            )
        stable = most_stable(data.log2(candidates), self._set_size(len(candidates)))
        self.support_ = np.zeros(data.n_features, dtype=bool)
        self.support_[candidates[stable]] = True
        self.invariant_features_ = data.features[self.support_]
        self.reference_ = feature_summary(data, _trimmed_mean)

    def _set_size(self, available: int) -> int:
        automatic = min(_PUBLISHED_SIZE, -(-5 * available // 6))
        if self.n_invariant == "auto":
            return automatic
        check_number("n_invariant", self.n_invariant, 3, integer=True)
        if int(self.n_invariant) <= available:
            return int(self.n_invariant)
        warn(
            Notice(
                "{size} exceeds the {available} usable antibodies; using {automatic}.",
                size=parameter("n_invariant", self.n_invariant),
                available=available,
                automatic=automatic,
            )
        )
        return automatic

    def _transform(self, data: Matrix) -> Result:
        marks = self._aligned(self.support_, data, fill=False)
        return replace(super()._transform(data), var={"is_invariant": marks})

    def _corrector(self, data: Matrix) -> Callable[[np.ndarray], np.ndarray]:
        from phosphonorm._core.numerics.lowess import lowess

        reference = self._aligned(self.reference_, data)
        invariant = self._aligned(self.support_, data, fill=False)

        def correct(sample: np.ndarray) -> np.ndarray:
            m, a = sample - reference, (sample + reference) / 2
            used = np.flatnonzero(invariant & ~np.isnan(m))
            if not len(used):
                raise SampleError(
                    "has no value for any antibody of the invariant set. Drop it, or refit."
                )
            used = used[np.lexsort((m[used], a[used]))]
            trend = lowess(a[used], m[used], self.span)
            # An antibody with no reference is taken to be as far off as the typical one.
            a = np.where(np.isnan(reference), sample - np.median(trend) / 2, a)
            return sample - np.interp(a, (sample + reference)[used] / 2, trend)

        return correct


def _trimmed_mean(values: np.ndarray, axis: int) -> np.ndarray:
    ordered = np.sort(np.moveaxis(values, axis, -1))
    counts = (~np.isnan(ordered)).sum(axis=-1, keepdims=True)
    cut, position = np.floor(_TRIM * counts), np.arange(ordered.shape[-1])
    return nanmean(np.where((position >= cut) & (position < counts - cut), ordered, np.nan))
