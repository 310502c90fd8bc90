import numpy as np

from phosphonorm._core.data.levels import secondary_controls
from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.data.scale import to_linear, to_log2
from phosphonorm._core.estimators.base import Transformer
from phosphonorm._core.estimators.normalizers import (
    apply_factors,
    refusing_overflow,
    require_values,
)
from phosphonorm._core.numerics.summaries import nanmedian
from phosphonorm._core.runtime.messages import check_choice, listing, warn


class LoadingControlNormalizer(Transformer):
    """MD Anderson's loading correction for RPPA.

    Each antibody is divided by its training median. A sample's correction factor is the median
    of these ratios, and the output is ratio / factor. It assumes that most antibodies do not
    change, and is biased on panels of fewer than about 100. The factor goes to
    ``obs["correction_factor"]``, and its inverse, the multiplier, to
    ``obs["loading_control_factor"]``.

    Parameters
    ----------
    center_features : bool, default=True
        False gives raw / factor, as TCGA level 3 does.
    count_nonpositive : bool, default=False
        Count linear values <= 0 in the medians, as suits RPPA.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    medians_ : ndarray of shape (n_features,)
        The linear training medians; NaN where one is not positive.
    excluded_features_ : pandas.Index
        Secondary-antibody controls, and antibodies without a positive median. They take no part
        in the factor, come out as raw / factor, and are marked in ``var["loading_control_excluded"]``.

    See Also
    --------
    MedianPolishNormalizer : Repeats the centring of samples and antibodies.
    TotalProteinNormalizer : For a small panel with measured total protein.

    References
    ----------
    Liu et al. 2014, Cancer Inform 13:109.

    Examples
    --------
    >>> LoadingControlNormalizer().fit_transform([[1, 2, 4], [2, 4, 8], [4, 8, 32]])
    array([[1., 1., 1.],
           [1., 1., 1.],
           [1., 1., 2.]])
    """

    def __init__(
        self,
        *,
        center_features: bool = True,
        count_nonpositive: bool = False,
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.center_features = center_features
        self.count_nonpositive = count_nonpositive
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        check_choice("center_features", self.center_features, (True, False))
        check_choice("count_nonpositive", self.count_nonpositive, (False, True))
        medians = np.concatenate(
            [nanmedian(self._counted(data.linear(block)), axis=0) for block in data.column_blocks()]
        )
        controls = secondary_controls(data)
        self.medians_ = np.where((medians > 0) & ~controls, medians, np.nan)
        require_values(self.medians_, self)
        self.excluded_features_ = data.features[np.isnan(self.medians_)]
        if (blank := np.isnan(self.medians_) & ~controls).any():
            warn(
                f"Antibodies {listing(data.features[blank])} have no positive median. They take "
                "no part in the correction factor, and are divided by that factor alone."
            )

    def _transform(self, data: Matrix) -> Result:
        if self.center_features:
            self._require_known_features(data, "Drop them, refit, or pass center_features=False.")
        medians = self._aligned(self.medians_, data)
        ratios = (self._counted(to_linear(row, data.scale)) / medians for row in data.values)
        factors = np.array([nanmedian(sample) for sample in ratios])
        values = apply_factors(
            data,
            -to_log2(factors, "linear"),
            type(self).__name__,
            "their median ratio is not positive",
        )
        if self.center_features:
            divisors = np.nan_to_num(medians, nan=1.0)
            if data.scale == "log2":
                values -= np.log2(divisors)
            else:
                with refusing_overflow(data):
                    values /= divisors
        factors = np.where(factors > 0, factors, np.nan)
        return Result(
            values,
            obs={"correction_factor": factors, "loading_control_factor": 1 / factors},
            var={"loading_control_excluded": np.isnan(medians)},
        )

    def _counted(self, linear: np.ndarray) -> np.ndarray:
        return linear if self.count_nonpositive else np.where(linear > 0, linear, np.nan)
