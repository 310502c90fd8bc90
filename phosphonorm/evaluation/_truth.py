"""Scores against features that are known to be unchanged, or spiked."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.contrasts import choose_contrasts
from phosphonorm._core.numerics.summaries import nanmean, nanmedian, rms
from phosphonorm._core.runtime.messages import listing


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
        still = np.asarray(changes == 0)
    elif not isinstance(unchanged, str) and all(isinstance(name, str) for name in unchanged):
        still = data.features.isin(list(unchanged))
    else:
        still = _per_feature(data, unchanged, "unchanged", False)
    if still.dtype != bool or not still.any():
        raise ValueError(
            "No feature is marked as unchanged. Give a boolean mask, feature names, or a "
            "true_log2fc of 0."
        )
    return Truth(
        still, ~still if changes is None else ~still & (np.abs(changes) > 0), changes, pair
    )


def truth_scores(
    values: np.ndarray, conditions: np.ndarray, held_out: np.ndarray, truth: Truth
) -> dict[str, float]:
    """Fold changes from the held-out runs; training runs stand in for a condition that has none."""
    from sklearn.metrics import roc_auc_score

    def mean_of(condition: int) -> np.ndarray:
        runs = conditions == condition
        return nanmean(values[runs & held_out if (runs & held_out).any() else runs], axis=0)

    biases, errors, areas = [], [], []
    for treated, control in (
        [truth.pair] if truth.pair else combinations(range(conditions.max() + 1), 2)
    ):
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
