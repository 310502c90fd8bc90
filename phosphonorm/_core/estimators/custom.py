"""The public bases for a user's own normalizer. They show plain arrays, and nothing private."""

import re
from collections.abc import Callable

import numpy as np

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.base import Transformer
from phosphonorm._core.estimators.normalizers import CurveNormalizer, FactorNormalizer, SampleError


class _OnArrays(Transformer):
    # For a subclass whose constructor takes neither.
    scale = "auto"
    layer = None

    def __init__(self, *, scale: str = "auto", layer: str | None = None) -> None:
        self.scale = scale
        self.layer = layer

    def learn(self, log2: np.ndarray) -> None:
        """Learn from the training samples x features, log2 with NaN for missing values."""

    def _fit(self, data: Matrix) -> None:
        self.learn(data.log2())


class BaseFactorNormalizer(_OnArrays, FactorNormalizer):
    """Subclass this for a normalizer that multiplies each sample by one number.

    Write ``log2_factor(sample)``, and ``learn(log2)`` if there is something to learn. Both get
    log2 values with NaN for missing values, and always the training features in the training order. The
    multiplier goes to ``obs["<class_name>_factor"]``. :func:`check_normalizer` tests the result.

    Parameters
    ----------
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    See Also
    --------
    BaseCurveNormalizer : The base for a correction of each value.
    check_normalizer : Tests a subclass against the contract.

    Examples
    --------
    >>> class MaximumScaler(BaseFactorNormalizer):
    ...     def log2_factor(self, sample):
    ...         return -np.nanmax(sample)
    >>> MaximumScaler().fit_transform([[100, 400], [500, 1000]])
    array([[0.25, 1.  ],
           [0.5 , 1.  ]])
    """

    _no_factor_because = "log2_factor gives no finite number"

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__)
        cls._factor_column = f"{words.lower()}_factor"

    def log2_factor(self, sample: np.ndarray) -> float:
        """Return log2 of the multiplier for one sample, which has at least one value."""
        raise NotImplementedError(f"{type(self).__name__} must define log2_factor(sample).")

    def _log2_factors(self, data: Matrix) -> np.ndarray:
        arrange = self._in_training_order(data)
        samples = map(arrange, data.log2_rows())
        return np.array(
            [np.nan if np.isnan(row).all() else float(self.log2_factor(row)) for row in samples]
        )


class BaseCurveNormalizer(_OnArrays, CurveNormalizer):
    """Subclass this for a normalizer that corrects each of a sample's values.

    Write ``correct(sample)``, and ``learn(log2)`` if there is something to learn. Both get log2
    values with NaN for missing values, and always the training features in the training order. A feature
    that the training data lacked is an error. :func:`check_normalizer` tests the result.

    Parameters
    ----------
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    See Also
    --------
    BaseFactorNormalizer : The base for one multiplier per sample.
    check_normalizer : Tests a subclass against the contract.

    Examples
    --------
    >>> class Standardizer(BaseCurveNormalizer):
    ...     def correct(self, sample):
    ...         return (sample - np.nanmean(sample)) / np.nanstd(sample)
    >>> Standardizer(scale="log2").fit_transform([[20, 24], [21, 27]])
    array([[-1.,  1.],
           [-1.,  1.]])
    """

    def correct(self, sample: np.ndarray) -> np.ndarray:
        """Return the corrected log2 values of one sample. It may run on several threads at once."""
        raise NotImplementedError(f"{type(self).__name__} must define correct(sample).")

    def _corrector(self, data: Matrix) -> Callable[[np.ndarray], np.ndarray]:
        self._require_known_features(data)
        arrange, positions = self._in_training_order(data), self._training_positions(data)

        def correct(sample: np.ndarray) -> np.ndarray:
            present, arranged = ~np.isnan(sample), arrange(sample)
            corrected = np.asarray(self.correct(arranged), dtype=float)
            if corrected.shape != arranged.shape:
                raise SampleError(
                    f"has {len(arranged)} values, but correct returned the shape {corrected.shape}."
                )
            if positions is not None:
                corrected = corrected[positions]
            if not np.isfinite(corrected[present]).all():
                raise SampleError("has values for which correct returned no finite number.")
            return corrected

        return correct
