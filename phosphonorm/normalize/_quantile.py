import numpy as np

from phosphonorm._core.base import Transformer
from phosphonorm._core.batch import Batch, Result
from phosphonorm._core.normalizers import require_values
from phosphonorm._core.numerics import for_each, sorted_values
from phosphonorm._core.scale import is_observed


class QuantileNormalizer(Transformer):
    """Give every sample the mean distribution of the training samples.

    Samples with gaps are interpolated and ties share their mean rank, as in limma's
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

    References
    ----------
    Bolstad et al. 2003, Bioinformatics 19:185.

    Examples
    --------
    >>> QuantileNormalizer().fit_transform([[100, 200, 300], [700, 300, 400]])
    array([[200., 300., 500.],
           [500., 200., 300.]])
    """

    def __init__(self, *, scale: str = "auto", layer: str | None = None) -> None:
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Batch) -> None:
        grid = np.linspace(0, 1, data.n_features)
        total, count = np.zeros(data.n_features), 0
        for row in data.values:
            ordered = sorted_values(row, positive=data.scale == "linear")
            if len(ordered):
                total += _quantiles_at(ordered, grid)
                count += 1
        self.quantiles_ = total / (count or np.nan)
        self.scale_ = data.scale
        require_values(self.quantiles_, self)

    def _transform(self, data: Batch) -> Result:
        target = self.quantiles_
        if data.scale != self.scale_:
            target = np.log2(target) if data.scale == "log2" else np.exp2(target)
        out = np.array(data.values, order="C")

        def work(row: int) -> None:
            sample = out[row]
            present = np.flatnonzero(is_observed(sample, data.scale))
            if len(present):
                order = present[np.argsort(sample[present])]
                sample[order] = _quantiles_at(target, _probabilities(sample[order]))

        for_each(work, data.n_samples, data.n_features)
        return Result(out)


def _quantiles_at(ordered: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    position = probabilities * (len(ordered) - 1)
    below = position.astype(np.intp)
    lower, upper = ordered[below], ordered.take(below + 1, mode="clip")
    return lower + (position - below) * (upper - lower)


def _probabilities(ordered: np.ndarray) -> np.ndarray:
    """Each value's rank from 0 to 1, ties averaged."""
    if len(ordered) == 1:
        return np.array([0.5])
    edges = np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1], True])
    return np.repeat((edges[:-1] + edges[1:] - 1) / (2 * (len(ordered) - 1)), np.diff(edges))
