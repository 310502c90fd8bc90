"""Features whose true changes are known: a given background, spikes, or a reference's anchors."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from anndata import AnnData
from sklearn.base import clone

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.reference.run_level import RunLevel
from phosphonorm._core.numerics.summaries import nanmean, nanmedian
from phosphonorm.evaluation._planting import AnchorMap
from phosphonorm.evaluation._truth import Truth
from phosphonorm.normalize import SpikeInNormalizer

_MOST_ROUNDS = 30


@dataclass(frozen=True)
class Standard:
    """``levels`` holds the true log2 values of the ``features`` in each run, up to a constant each.

    ``pair`` is the only pair of conditions that it speaks for, if there is such a limit.
    """

    description: str
    features: np.ndarray
    levels: np.ndarray
    is_background: bool = False
    pair: tuple[int, int] | None = None

    @classmethod
    def choose(
        cls,
        adata: AnnData,
        data: Matrix,
        truth: Truth | None,
        reference: Matrix | None,
        anchors: AnchorMap | None,
        steps: list[Any],
    ) -> Self | None:
        """What the user knows comes first, then a reference, then a candidate's spikes."""
        constant = np.zeros((data.n_samples, 1))
        if truth is not None:
            known = np.flatnonzero(truth.unchanged)
            text = f"the {len(known):,} features given as unchanged"
            return cls(text, known, constant, is_background=True, pair=truth.pair)
        if anchors is not None and reference is not None:
            pairs = list(zip(anchors.enriched, anchors.reference, strict=True))
            text = f"the {len(pairs):,} anchors in the non-enriched runs"
            return cls.of_anchors(data, reference, pairs, text)
        for step in steps:
            if isinstance(step, SpikeInNormalizer):
                try:
                    names = clone(step).fit(adata).spike_features_
                except ValueError:
                    continue  # the candidate fails too, and says why
                spiked = np.flatnonzero(data.features.isin(names))
                return cls(f"the {len(spiked):,} features of the spiked protein", spiked, constant)
        return None

    @classmethod
    def of_anchors(
        cls,
        data: Matrix,
        reference: Matrix,
        pairs: list[tuple[list[int], list[int]]],
        description: str = "",
    ) -> Self:
        rows = reference.features[[column for _, theirs in pairs for column in theirs]]
        loading = RunLevel.by_profile(reference, without=rows).log2(reference)
        ours = np.array([_best_seen(data, columns) for columns, _ in pairs])
        theirs = [_best_seen(reference, columns) for _, columns in pairs]
        return cls(description, ours, reference.log2(theirs) - loading[:, None])

    def shifts(
        self, values: np.ndarray, rows: np.ndarray, known: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """What each of these runs lacks to meet the standard, against the mean of those ``known``.

        A feature's mean holds the shifts of the runs that saw it, so both are found in turn.
        """
        ratios = self.levels[rows] - values[:, self.features]
        ratios = ratios[:, (~np.isnan(ratios)).sum(axis=0) > 1]  # one value fits any shift
        if not ratios.size:
            return np.full(len(rows), np.nan)
        shifts = np.zeros(len(rows))
        for _ in range(_MOST_ROUNDS):
            before = np.nan_to_num(shifts)
            shifts = nanmedian(ratios - nanmean((ratios - before[:, None])[known], axis=0))
            shifts -= nanmean(shifts[known])
            if not (np.abs(shifts - before) > 1e-3).any():
                break
        return shifts


def _best_seen(table: Matrix, columns: list[int]) -> int:
    return columns[np.isnan(table.log2(columns)).sum(axis=0).argmin()]
