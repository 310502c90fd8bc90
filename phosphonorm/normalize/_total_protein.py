import numpy as np
import pandas as pd

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.scale import to_log2
from phosphonorm._core.estimators.normalizers import FactorNormalizer, require_values
from phosphonorm._core.runtime.messages import listing
from phosphonorm._core.runtime.notices import (
    Notice,
    design_column,
)


class TotalProteinNormalizer(FactorNormalizer):
    """Divide each sample by its total-protein signal, relative to the training median.

    It assumes nothing about the antibodies, only that the total was measured on what was
    printed. The multiplier goes to ``obs["total_protein_factor"]``.

    Parameters
    ----------
    obs_key : str, default="total_protein"
        The ``obs`` column with the totals, always linear.
    feature : str or int, optional
        A dye feature, such as Sypro Ruby, to use in place of ``obs_key``.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    median_ : float
        The median total of the training samples, linear.

    See Also
    --------
    LoadingControlNormalizer : Estimates the loading from the antibodies.
    HousekeepingNormalizer : Estimates it from named proteins.

    Examples
    --------
    >>> panel = pd.DataFrame({"dye": [1.0, 2.0, 4.0], "pAkt": [1.0, 2.0, 8.0]})
    >>> TotalProteinNormalizer(feature="dye").fit_transform(panel)["pAkt"].tolist()
    [2.0, 2.0, 4.0]
    """

    _factor_column = "total_protein_factor"
    _no_factor_because = "their total protein is missing or not positive"

    def __init__(
        self,
        *,
        obs_key: str = "total_protein",
        feature: str | int | None = None,
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.obs_key = obs_key
        self.feature = feature
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        totals = self._log2_totals(data)
        require_values(totals, self)
        self.median_ = float(np.nanmedian(np.exp2(totals)))

    def _log2_factors(self, data: Matrix) -> np.ndarray:
        return np.log2(self.median_) - self._log2_totals(data)

    def _log2_totals(self, data: Matrix) -> np.ndarray:
        if self.feature is not None:
            return (
                data.take_features(data.locate([self.feature], "feature")).measured().log2()[:, 0]
            )
        column = data.obs_column(self.obs_key, "obs_key").astype(object)
        totals = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float)
        if not np.isfinite(totals).all():
            raise ValueError(
                Notice(
                    "{column} must hold numbers, and does not for {samples}.",
                    column=design_column(self.obs_key),
                    samples=listing(data.samples[~np.isfinite(totals)]),
                )
            )
        return to_log2(totals, "linear")
