"""Where the three pairwise methods differ: which anchors they use, and how they weigh them."""

import numpy as np
import pandas as pd

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.reference.run_level import RunLevel
from phosphonorm._core.runtime.messages import listing
from phosphonorm.normalize._pairwise import fit
from phosphonorm.normalize._pairwise.anchors import Anchors
from phosphonorm.normalize._pairwise.fit import Factors


class Paper:
    """Kauko 2015: the median over the complete anchors that agree between samples."""

    needs_complete_anchors = True
    may_centre = True
    advice_on_few_anchors = " method='robust' also uses anchors with missing values."
    _signed_spread = False

    def run_levels(
        self, data: Matrix, reference: Matrix, anchors: Anchors
    ) -> tuple[RunLevel, RunLevel]:
        """How the runs of each table are centred."""
        return RunLevel(), RunLevel()

    def fit(
        self, ratios: np.ndarray, samples: np.ndarray, runs: pd.Index
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a mask of the anchors to use, and their log2 levels."""
        kept = fit.consistent_anchors(ratios, samples, signed=self._signed_spread)
        return kept, ratios[:, kept].mean(axis=0)

    def factors(self, deviations: np.ndarray) -> Factors:
        return fit.median_factors(deviations)


class Bioconductor(Paper):
    """The R package: no centring, and a spread that depends on the order of the samples."""

    may_centre = False
    _signed_spread = True


class Robust(Paper):
    """Anchors with gaps too, each weighed by its precision."""

    needs_complete_anchors = False
    advice_on_few_anchors = ""

    def run_levels(
        self, data: Matrix, reference: Matrix, anchors: Anchors
    ) -> tuple[RunLevel, RunLevel]:
        return (
            RunLevel.by_profile(data),
            RunLevel.by_profile(reference, without=anchors.reference.labels),
        )

    def fit(
        self, ratios: np.ndarray, samples: np.ndarray, runs: pd.Index
    ) -> tuple[np.ndarray, np.ndarray]:
        kept = (~np.isnan(ratios)).sum(axis=0) >= min(2, len(runs))
        _require_linked(ratios[:, kept], runs)
        kept[kept] = fit.steady_anchors(ratios[:, kept])
        levels, self._sds = fit.huber_levels(ratios[:, kept])
        return kept, levels

    def factors(self, deviations: np.ndarray) -> Factors:
        return fit.huber_factors(deviations, self._sds)


METHODS = {"paper": Paper, "robust": Robust, "bioconductor": Bioconductor}


def _require_linked(ratios: np.ndarray, runs: pd.Index) -> None:
    groups = fit.linked_groups(ratios)
    if (groups < 0).all():
        raise ValueError("No anchor is quantified in both tables in two runs or more.")
    apart = (groups >= 0) & (groups != groups[groups >= 0][0])
    if apart.any():
        raise ValueError(
            f"Runs {listing(runs[apart])} share no anchor with the others, so their factors "
            "cannot be compared. Normalize the two groups separately."
        )
