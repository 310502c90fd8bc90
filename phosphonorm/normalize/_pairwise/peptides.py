"""The unmodified peptides beside the anchors, and the negative control that is drawn from them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from phosphonorm._core.data.annotations import text_column, with_peptide_columns
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.reference.background import (
    FEWEST_PEPTIDES,
    usable_peptides,
    why_not_matched,
)
from phosphonorm._core.estimators.reference.run_level import RunLevel
from phosphonorm._core.numerics.summaries import nanmean
from phosphonorm.normalize._pairwise import fit
from phosphonorm.normalize._pairwise.anchors import Anchors
from phosphonorm.normalize._pairwise.properties import (
    MAIN,
    peptide_properties,
    retention_times,
    spreads,
)

_MOST_SEQUENCES = 20_000  # more would cost time and add no precision that the anchors could use
_CONTROLS = 600  # gives the control a standard error of about 0.03 log2 on noisy data
_MOSTLY_TIMED = 0.9


@dataclass(frozen=True)
class Peptides:
    """The unmodified peptides of the training runs, in an order that the table's does not affect."""

    role: str  # the table that holds them: "reference" or "background"
    names: pd.Index
    log2: np.ndarray  # (n_runs, n_peptides)
    properties: pd.DataFrame
    anchor_properties: pd.DataFrame  # with NaN for an anchor that cannot be described
    is_control: np.ndarray
    is_held_out: np.ndarray  # the controls, and the other rows of their sequences

    @classmethod
    def find(cls, data: Matrix, tables: dict[str, Matrix], anchors: Anchors) -> Self | None:
        """From the reference if it has enough, else from the background; None if neither has."""
        reference, modification = tables["reference"], anchors.modification
        if why_not_matched(data, reference, tables.get("background"), modification):
            return None
        role, usable = "reference", usable_peptides(data, reference, modification)
        if usable.sum() >= FEWEST_PEPTIDES:
            usable[anchors.reference.positions] = False
        else:
            role, usable = "background", usable_peptides(data, tables["background"], modification)
        table = _thinned(tables[role], np.flatnonzero(usable))
        levels = RunLevel.by_profile(table).log2(table).astype(float)[:, None]
        anchor_var = anchors.annotations(data, reference)
        anchor_log2 = np.log2(anchors.intensities(data, reference)[1])
        var = with_peptide_columns(table.var)
        properties = peptide_properties(var, nanmean(table.log2() - levels, axis=0))
        anchor_properties = peptide_properties(anchor_var, nanmean(anchor_log2 - levels, axis=0))
        times = retention_times(var), retention_times(anchor_var)
        if all(np.isfinite(time).mean() >= _MOSTLY_TIMED for time in times):
            properties["hydrophobicity"], anchor_properties["hydrophobicity"] = times

        sequences = _sequence_numbers(table)
        order = np.lexsort((properties["intensity"], sequences))
        order = order[np.isfinite(properties.to_numpy()).all(axis=1)[order]]
        properties, sequences = properties.iloc[order], sequences[order]
        if properties.empty or anchor_properties.dropna().empty:
            return None
        # Only every other sequence may be a control, so that the regression keeps peptides like
        # the anchors too.
        is_control = _nearest(properties, anchor_properties.dropna(), among=sequences % 2 == 0)
        is_held_out = np.isin(sequences, sequences[is_control])
        names, log2 = table.features[order], table.log2(order)
        return cls(role, names, log2, properties, anchor_properties, is_control, is_held_out)

    def negative_control(self, baseline: np.ndarray) -> fit.Factors:
        """The run factors that the controls give when they are treated as anchors.

        ``baseline`` is what the method subtracts from them: (n_runs, n_controls) or (n_runs, 1).
        """
        ratios = self.log2[:, self.is_control] - baseline
        levels, sds = fit.huber_levels(ratios, tolerance=1e-4)
        return fit.huber_factors(ratios - levels, sds)


def _sequence_numbers(table: Matrix) -> np.ndarray:
    """Each row's rank among the distinct sequences."""
    return pd.factorize(text_column(with_peptide_columns(table.var), "sequence"), sort=True)[0]


def _thinned(table: Matrix, rows: np.ndarray) -> Matrix:
    """These rows or, of very many, those of every k-th sequence."""
    sequences = np.unique(_sequence_numbers(table)[rows], return_inverse=True)[1]
    step = 1 + sequences.max(initial=0) // _MOST_SEQUENCES
    return table.take_features(rows[sequences % step == 0])


def _nearest(peptides: pd.DataFrame, anchors: pd.DataFrame, among: np.ndarray) -> np.ndarray:
    """Mark each anchor's k nearest peptides, by Euclidean distance in the standardized properties."""
    points, targets = peptides[MAIN].to_numpy(), anchors[MAIN].to_numpy()
    sds = spreads(points)
    candidates = np.flatnonzero(among)
    # Beyond a quarter of the candidates, the neighbours would no longer resemble the anchors.
    k = max(1, min(_CONTROLS, len(candidates) // 4) // len(anchors))
    neighbours = KDTree(points[candidates] / sds).query(targets / sds, k=k)[1]
    return np.isin(np.arange(len(peptides)), candidates[neighbours])
