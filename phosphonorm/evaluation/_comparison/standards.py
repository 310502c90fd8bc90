"""Features whose true changes are known: a given background, spikes, or a reference's anchors."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from anndata import AnnData
from sklearn.base import clone

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.reference.attached import DEFAULT_KEY
from phosphonorm._core.experiment.contrasts import choose_contrasts
from phosphonorm._core.numerics.summaries import nanmean, nanmedian, rms
from phosphonorm._core.runtime.messages import listing, muted
from phosphonorm.evaluation._comparison.planting import AnchorMap
from phosphonorm.normalize import PairwiseNormalizer, SpikeInNormalizer

_MOST_ROUNDS, _TOLERANCE = 30, 1e-3  # in log2, far below the error of any run
_MOST_FEATURES = 500  # their median gives a run's level to about 0.02 log2
_PARTS, _FEWEST_ANCHORS_TO_SPLIT = 3, 15  # so that five are hidden, and ten left


@dataclass(frozen=True)
class Truth:
    """What the user knows. ``pair`` is (treated, control), or None for all pairs."""

    unchanged: np.ndarray
    changed: np.ndarray
    log2fc: np.ndarray | None
    pair: tuple[int, int] | None

    def take(self, features: np.ndarray) -> "Truth":
        log2fc = None if self.log2fc is None else self.log2fc[features]
        return Truth(self.unchanged[features], self.changed[features], log2fc, self.pair)


def known_truth(
    data: Matrix, conditions: list[str], unchanged: Any, log2fc: Any, contrast: Any
) -> Truth | None:
    if unchanged is None and log2fc is None:
        return None
    pair = None
    if contrast is not None or log2fc is not None:
        chosen = choose_contrasts(conditions, contrasts=None if contrast is None else [contrast])
        if len(chosen) > 1:
            raise ValueError(
                f"true_log2fc needs contrast=, one of {listing(pair.name for pair in chosen)}."
            )
        pair = chosen[0].treated, chosen[0].control
    changes = (
        None if log2fc is None else _per_feature(data, log2fc, "true_log2fc", np.nan).astype(float)
    )
    if unchanged is None:
        is_unchanged = np.asarray(changes == 0)
    elif not isinstance(unchanged, str) and all(isinstance(name, str) for name in unchanged):
        is_unchanged = data.features.isin(list(unchanged))
    else:
        is_unchanged = _per_feature(data, unchanged, "unchanged", False)
    if is_unchanged.dtype != bool or not is_unchanged.any():
        raise ValueError(
            "No feature is marked as unchanged. Give a boolean mask, feature names, or a "
            "true_log2fc of 0."
        )
    changed = ~is_unchanged if changes is None else ~is_unchanged & (np.abs(changes) > 0)
    return Truth(is_unchanged, changed, changes, pair)


def truth_scores(
    values: np.ndarray, conditions: np.ndarray, held_out: np.ndarray, truth: Truth
) -> dict[str, float]:
    """Fold changes from the held-out runs; training runs stand in for a condition that has none."""
    from sklearn.metrics import roc_auc_score

    def mean_of(condition: int) -> np.ndarray:
        runs = conditions == condition
        return nanmean(values[runs & held_out if (runs & held_out).any() else runs], axis=0)

    biases, errors, areas = [], [], []
    pairs = [truth.pair] if truth.pair else combinations(range(conditions.max() + 1), 2)
    for treated, control in pairs:
        if not np.isin(conditions[held_out], (treated, control)).any():
            continue
        change = mean_of(treated) - mean_of(control)
        biases.append(nanmedian(change[truth.unchanged]))
        if truth.log2fc is not None:
            errors.append(nanmedian(np.abs(change - truth.log2fc)[truth.changed]))
        known = (truth.unchanged | truth.changed) & ~np.isnan(change)
        if len(set(truth.changed[known])) == 2:
            areas.append(roc_auc_score(truth.changed[known], np.abs(change[known])))
    scores = {"background_bias": rms(np.array(biases)), "roc_auc": float(nanmean(np.array(areas)))}
    return scores if truth.log2fc is None else scores | {"fold_change_error": rms(np.array(errors))}


def _per_feature(data: Matrix, given: Any, parameter: str, fill: object) -> np.ndarray:
    if isinstance(given, str):
        if given not in data.var:
            raise ValueError(
                f"{parameter}={given!r} is not a column of var, which has: "
                f"{listing(data.var.columns, 20)}."
            )
        given = data.var[given]
    if isinstance(given, pd.Series) and given.index.isin(data.features).any():
        given = given.reindex(data.features, fill_value=fill)
    values = np.array(list(given))
    if values.shape != (data.n_features,):
        raise ValueError(
            f"{parameter} needs one entry for each of the {data.n_features} features; it has "
            f"{len(values)}."
        )
    return values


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
        of_anchors: Self | None,
        steps: list[Any],
    ) -> Self | None:
        """What the user knows comes first, then a reference, then a candidate's spikes."""
        constant = np.zeros((data.n_samples, 1))
        if truth is not None:
            known = np.flatnonzero(truth.unchanged)
            text = f"the {len(known):,} features given as unchanged"
            return cls(text, known, constant, is_background=True, pair=truth.pair)
        if of_anchors is not None:
            return of_anchors
        for step in steps:
            if isinstance(step, SpikeInNormalizer):
                try:
                    names = clone(step).fit(adata).spike_features_
                except ValueError:
                    continue  # the candidate fails too, and says why
                spiked = np.flatnonzero(data.features.isin(names))
                return cls(f"the {len(spiked):,} features of the spiked protein", spiked, constant)
        return None

    def shifts(
        self, values: np.ndarray, rows: np.ndarray, known: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """What each of these runs lacks to meet the standard, against the mean of those ``known``.

        Fits level - value = shift[run] + offset[feature] to (n_rows, n_features) log2 ``values``, by
        alternating the features' means and the runs' medians. The result has shape (n_rows,).
        """
        ratios = self.levels[rows] - values[:, self.features]
        ratios = ratios[:, (~np.isnan(ratios)).sum(axis=0) > 1]  # one value fits any shift
        if not ratios.size:
            return np.full(len(rows), np.nan)
        shifts = np.zeros(len(rows))
        for _ in range(_MOST_ROUNDS):
            before = np.nan_to_num(shifts)
            offsets = nanmean((ratios - before[:, None])[known], axis=0)
            shifts = nanmedian(ratios - offsets)
            shifts -= nanmean(shifts[known])
            if not (np.abs(shifts - before) > _TOLERANCE).any():
                break
        return shifts


class AnchorStandards(NamedTuple):
    """The data as a pairwise normalizer leaves them: by all anchors, and by each hidden part.

    A part is the reference's columns that a fold hides from the candidates, with their standard.
    """

    of_all: Standard
    of_hidden: list[tuple[list[int], Standard]]

    @classmethod
    def fit(
        cls, normalizer: PairwiseNormalizer, adata: AnnData, anchors: AnchorMap, seed: int
    ) -> Self:
        depth = unpack(adata).observed().sum(axis=0)
        fullest = np.flatnonzero(depth >= np.median(depth))
        features = fullest[:: 1 + len(fullest) // _MOST_FEATURES]
        text = f"the {len(anchors.reference):,} anchors in the non-enriched runs"
        text += ", matched to unmodified peptides" if normalizer.method == "matched" else ""

        def standard(table: AnnData) -> Standard:
            with muted():  # the candidates give the same warnings
                return Standard(
                    text, features, unpack(normalizer.fit_transform(table)).log2(features)
                )

        of_all, of_hidden = standard(adata), []
        if len(anchors.reference) >= _FEWEST_ANCHORS_TO_SPLIT:
            drawn = np.random.default_rng(seed).permutation(len(anchors.reference))
            every = [column for columns in anchors.reference for column in columns]
            for part in range(_PARTS):
                hidden = [
                    column for anchor in drawn[part::_PARTS] for column in anchors.reference[anchor]
                ]
                table = adata.copy()
                table.obsm[DEFAULT_KEY][:, np.setdiff1d(every, hidden)] = np.nan
                with suppress(ValueError):  # a run has none of these anchors
                    of_hidden.append((hidden, standard(table)))
        return cls(of_all, of_hidden)
