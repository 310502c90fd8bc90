"""Bridges of several materials, such as the control lysates of an RPPA set.

The mean of the bridges moves when one material is missing, though the batch has not. So each
bridge first loses its material's own level. With every material in every batch that changes nothing.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from phosphonorm._core.numerics.summaries import group_summary, nanmean

_TOLERANCE = 1e-8
_MOST_ROUNDS = 500


@dataclass(frozen=True)
class Materials:
    """``effects`` has a row for each of ``names``, and a last one for all other bridges."""

    names: pd.Index
    effects: np.ndarray

    @classmethod
    def learn(cls, bridges: np.ndarray, names: np.ndarray, batches: np.ndarray) -> Self | None:
        """Fit value = batch + material. None if the names do not tell several materials apart."""
        spans = pd.Series(batches).groupby(names).nunique()
        recurring = spans.index[(spans > 1) & (spans.index != "")]
        codes = recurring.get_indexer(names) % (len(recurring) + 1)
        if len(set(codes)) < 2:
            return None

        def n_batches(rows: np.ndarray) -> np.ndarray:
            return group_summary(~np.isnan(bridges[rows]), batches[rows], np.any).sum(axis=0)

        # A material links batches only through a feature that it has in two of them.
        enough = np.minimum(n_batches(np.arange(len(codes))), 2)
        links = np.stack([n_batches(codes == code) >= enough for code in range(codes.max() + 1)])
        values = np.where(links[codes], bridges, np.nan)
        effects = np.zeros(links.shape)
        for _ in range(_MOST_ROUNDS):
            levels = group_summary(values - effects[codes], batches, nanmean)
            previous, effects = effects, group_summary(values - levels[batches], codes, nanmean)
            if not (np.abs(effects - previous) > _TOLERANCE).any():
                break
        padded = np.full((len(recurring) + 1, bridges.shape[1]), np.nan)
        padded[: len(effects)] = effects
        return cls(recurring, padded)

    def effects_of(self, names: np.ndarray) -> np.ndarray:
        """Those of one batch's bridges. If none is known, they are taken for the training mix."""
        effects = self.effects[self.names.get_indexer(names)]
        return np.zeros(effects.shape) if np.isnan(effects).all() else effects
