from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.estimators.base import Transformer


class Log2Transformer(Transformer):
    """Take log2 of linear values, and record the new scale.

    Zeros become NaN. So do negative values, with a warning. Data that are recorded as log2
    pass through unchanged, so this step may follow :class:`VSNNormalizer` or a reader of log2 files.

    Parameters
    ----------
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    See Also
    --------
    VSNNormalizer : Normalizes, and also gives log2.

    Examples
    --------
    >>> Log2Transformer().fit_transform([[8, 0, 1024]])
    array([[ 3., nan, 10.]])
    """

    _learns_features = False

    def __init__(self, *, scale: str = "auto", layer: str | None = None) -> None:
        self.scale = scale
        self.layer = layer

    def _transform(self, data: Matrix) -> Result:
        return Result(data.checked_log2().astype(data.values.dtype, copy=False), scale="log2")
