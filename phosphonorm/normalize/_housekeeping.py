from collections.abc import Sequence

import numpy as np
import pandas as pd

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.normalizers import FactorNormalizer
from phosphonorm._core.numerics.summaries import nanmean
from phosphonorm._core.runtime.messages import as_names, check_choice, listing, warn
from phosphonorm.normalize._median_polish import polished_profile


class HousekeepingNormalizer(FactorNormalizer):
    """Divide each sample by the mean of its housekeeping proteins.

    It assumes that those proteins do not change, and passes their noise to every antibody. A
    sample that lacks one of them has it estimated from the others and their training ratios,
    with a warning. The multiplier goes to ``obs["housekeeping_factor"]``.

    Parameters
    ----------
    proteins : str or sequence of str
        Feature names; for an array, column numbers. Required.
    statistic : {"mean", "median", "geometric_mean"}, default="mean"
        How their linear values are combined.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    proteins_ : pandas.Index
        The housekeeping features.
    levels_ : ndarray
        Their log2 levels in the training samples.

    See Also
    --------
    LoadingControlNormalizer : Uses the whole panel in place of named proteins.
    TotalProteinNormalizer : Uses the measured total protein.

    References
    ----------
    Liu et al. 2014, Cancer Inform 13:109.

    Examples
    --------
    >>> panel = pd.DataFrame({"Actin": [2.0, 4.0], "pAkt": [1.0, 6.0]})
    >>> HousekeepingNormalizer(proteins=["Actin"]).fit_transform(panel)
       Actin  pAkt
    0    1.0   0.5
    1    1.0   1.5
    """

    _factor_column = "housekeeping_factor"
    _no_factor_because = "none of their housekeeping values is positive"

    def __init__(
        self,
        *,
        proteins: str | Sequence[str | int] | None = None,
        statistic: str = "mean",
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.proteins = proteins
        self.statistic = statistic
        self.scale = scale
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        check_choice("statistic", self.statistic, ("mean", "median", "geometric_mean"))
        self._columns = data.locate(as_names(self.proteins, "proteins"), "proteins")
        self.proteins_: pd.Index = data.features[self._columns]
        self.levels_ = polished_profile(data.take_features(self._columns).measured())
        if np.isnan(self.levels_).any():
            raise ValueError(
                f"Housekeeping proteins {listing(self.proteins_[np.isnan(self.levels_)])} have no "
                "positive value in any sample. Remove them from proteins."
            )

    def _log2_factors(self, data: Matrix) -> np.ndarray:
        columns = (
            data.locate(list(self.proteins_), "proteins") if self._by_name(data) else self._columns
        )
        logged = data.take_features(columns).measured().log2()
        gaps = np.isnan(logged)
        if (partial := gaps.any(axis=1) & ~gaps.all(axis=1)).any():
            # Averaging only what is left would mistake the proteins' unequal levels for loading.
            warn(
                f"Samples {listing(data.samples[partial])} lack a housekeeping value; the others "
                "stand in."
            )
            logged = np.where(gaps, self.levels_ + nanmean(logged - self.levels_)[:, None], logged)
        if self.statistic == "geometric_mean":
            return -logged.mean(axis=1)
        combine = np.mean if self.statistic == "mean" else np.median
        return -np.log2(combine(np.exp2(logged), axis=1))
