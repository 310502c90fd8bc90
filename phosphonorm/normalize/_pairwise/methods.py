"""Where the pairwise methods differ: their anchors, their baseline, and how they weigh anchors."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.reference.run_level import RunLevel
from phosphonorm._core.runtime.messages import listing
from phosphonorm.normalize._pairwise import fit
from phosphonorm.normalize._pairwise.fit import Factors


class Paper:
    """Kauko 2015: the median over the complete anchors that agree between samples."""

    needs_complete_anchors = True
    may_centre = True
    matches_peptides = False
    _signed_spread = False

    def run_level(self, table: Matrix, without: Collection[object] = ()) -> RunLevel:
        """How the runs of a table are centred. ``without`` names its anchors."""
        return RunLevel()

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

    def run_level(self, table: Matrix, without: Collection[object] = ()) -> RunLevel:
        return RunLevel.by_profile(table, without)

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


class Matched(Robust):
    """As robust, with each anchor measured against the unmodified peptides that are like it."""

    matches_peptides = True


METHODS = {"paper": Paper, "robust": Robust, "matched": Matched, "bioconductor": Bioconductor}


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
