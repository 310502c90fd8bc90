import numpy as np

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.scale import to_log2
from phosphonorm._core.estimators.normalizers import FactorNormalizer, require_values
from phosphonorm._core.numerics.location import median_above
from phosphonorm._core.runtime.messages import check_choice, check_number


class MedianCenterer(FactorNormalizer):
    """Scale every sample to the same median.

    It assumes that most features do not change, or change both ways alike. It removes a global
    shift in phosphorylation along with the loading, and it is biased on RPPA panels of fewer than
    about 100 antibodies. The multiplier goes to ``obs["median_factor"]``.

    Parameters
    ----------
    target : float, optional
        The common median, always as a linear value: 1 divides by the sample median, which on
        log2 data centres at 0. The default is the geometric mean of the training medians.
    count_nonpositive : bool, default=False
        Count linear values <= 0 in the median, as suits RPPA.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    target_ : float
        The common median, linear.

    See Also
    --------
    ModeCenterer : Resists many features moving one way.
    PairwiseNormalizer : Keeps a global shift, by means of non-enriched runs.

    Examples
    --------
    >>> MedianCenterer(target=1).fit_transform([[100, 200, 400], [300, 600, 900]])
    array([[0.5, 1. , 2. ],
           [0.5, 1. , 1.5]])
    """

    _factor_column = "median_factor"
    _learns_features = False
    _no_factor_because = "their median is not positive"

    def __init__(
        self,
        *,
        target: float | None = None,
        count_nonpositive: bool = False,
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.target = target
        self.count_nonpositive = count_nonpositive
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        check_choice("count_nonpositive", self.count_nonpositive, (False, True))
        if self.target is not None:
            check_number("target", self.target, 0, above=True)
            self.target_ = float(self.target)
            return
        medians = self._log2_medians(data)
        require_values(medians, self)
        self.target_ = float(np.exp2(np.nanmean(medians)))

    def _log2_factors(self, data: Matrix) -> np.ndarray:
        return np.log2(self.target_) - self._log2_medians(data)

    def _log2_medians(self, data: Matrix) -> np.ndarray:
        if not self.count_nonpositive:
            return data.log2_medians
        return to_log2(np.array([median_above(row, -np.inf) for row in data.values]), data.scale)
