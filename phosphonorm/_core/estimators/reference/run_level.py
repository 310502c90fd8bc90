"""How much of a run was loaded, as the pairwise methods measure it before comparing anchors."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.profiles import feature_summary, sample_effects
from phosphonorm._core.numerics.summaries import nanmean, nanmedian

_FEWEST_FEATURES = 20
_WELL_OBSERVED = 0.8


@dataclass(frozen=True)
class RunLevel:
    """A run's median, or with a profile its median ratio to that, which is far less noisy.

    The plain median also moves with how many weak peptides a run missed.
    """

    profile: pd.Series | None = None

    @classmethod
    def by_profile(cls, table: Matrix, without: Collection[object] = ()) -> Self:
        usable = ~table.features.isin(without) & ~table.features.duplicated(keep=False)
        usable &= table.observed().mean(axis=0) >= _WELL_OBSERVED
        if usable.sum() < _FEWEST_FEATURES:
            return cls()
        medians = table.log2_medians
        profile = np.where(usable, feature_summary(table, nanmedian, -medians), np.nan)
        # Level it with the plain medians, which stand in when a new cohort has other features.
        profile += nanmean(sample_effects(table, profile) - medians)
        return cls(pd.Series(profile, index=table.features)[usable])

    def log2(self, table: Matrix) -> np.ndarray:
        if self.profile is not None:
            aligned = self.profile.reindex(table.features).to_numpy()
            if np.count_nonzero(~np.isnan(aligned)) >= _FEWEST_FEATURES:
                return sample_effects(table, aligned)
        return table.log2_medians
