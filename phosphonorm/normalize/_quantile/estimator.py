import numpy as np

from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.estimators.controls import SparesControls
from phosphonorm._core.estimators.normalizers import DISTORTS_RATIOS, require_values
from phosphonorm._core.runtime.threads import for_each


class QuantileNormalizer(SparesControls):
    """Give every sample the mean distribution of the training samples.

    Samples with missing values are interpolated and ties share their mean rank, as in limma's
    ``normalizeQuantiles``. The mean is taken on the scale given, so linear and log2 input differ
    slightly. It assumes that all samples truly have one distribution.

    Parameters
    ----------
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    quantiles_ : ndarray of shape (n_features,)
        The target quantile function at even steps from 0 to 1.
    scale_ : str
        The scale of ``quantiles_``.

    See Also
    --------
    MedianCenterer : Equalizes only the medians.
    LocalModeNormalizer : Removes bends without forcing one distribution.

    References
    ----------
    Bolstad et al. 2003, Bioinformatics 19:185.

    Examples
    --------
    >>> QuantileNormalizer().fit_transform([[100, 200, 300], [700, 300, 400]])
    array([[200., 300., 500.],
           [500., 200., 300.]])
    """

    _needs_levels = DISTORTS_RATIOS
    _learns_features = False

    def __init__(self, *, scale: str = "auto", layer: str | None = None) -> None:
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        from phosphonorm.normalize._quantile.kernels import add_quantiles, ordered_values

        total, count = np.zeros(data.n_features), 0
        for sample in data.values:
            ordered, _ = ordered_values(sample, data.floor)
            if len(ordered):
                add_quantiles(total, ordered)
                count += 1
        self.quantiles_ = total / (count or np.nan)
        self.scale_ = data.scale
        require_values(self.quantiles_, self)

    def _transform(self, data: Matrix) -> Result:
        from phosphonorm.normalize._quantile.kernels import assign_quantiles, ordered_values

        target = self.quantiles_
        if data.scale != self.scale_:
            target = np.log2(target) if data.scale == "log2" else np.exp2(target)
        out = np.array(data.values, order="C")

        def work(row: int) -> None:
            assign_quantiles(out[row], *ordered_values(out[row], data.floor), target)

        for_each(work, data.n_samples, data.n_features)
        return Result(out)
