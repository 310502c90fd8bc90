from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.estimators.base import Transformer


class Log2Transformer(Transformer):
    """Take log2 of linear values, and record the new scale.

    Zeros become NaN. So do negative values, with a warning. Data that are already log2 are
    refused.

    Parameters
    ----------
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Examples
    --------
    >>> Log2Transformer().fit_transform([[8, 0, 1024]])
    array([[ 3., nan, 10.]])
    """

    def __init__(self, *, scale: str = "auto", layer: str | None = None) -> None:
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        _require_linear(data)

    def _transform(self, data: Matrix) -> Result:
        _require_linear(data)
        return Result(data.checked_log2().astype(data.values.dtype, copy=False), scale="log2")


def _require_linear(data: Matrix) -> None:
    if data.scale == "log2":
        raise ValueError(
            "The data are already log2, so logging them again would be wrong. Remove "
            "Log2Transformer; note that VSNNormalizer also returns log2."
        )
