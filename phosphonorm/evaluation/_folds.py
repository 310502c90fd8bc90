"""Splitting samples so that technical replicates stay together."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from phosphonorm._core.runtime.messages import check_number, listing

Split = tuple[np.ndarray, np.ndarray]
_DEFAULT_FOLDS = 5


def require_replicates(conditions: np.ndarray, names: list[str]) -> None:
    sizes = np.bincount(conditions[conditions >= 0])
    if single := [name for name, size in zip(names, sizes, strict=True) if size < 2]:
        raise ValueError(
            f"Too few replicates: conditions {listing(single, 12)} have one sample each, and at "
            "least two are needed. Drop them, or group by a coarser column."
        )


def make_splits(
    cv: Any, conditions: np.ndarray, units: np.ndarray, seed: int, batches: np.ndarray | None = None
) -> list[Split]:
    """Bridges are not split: they serve the fit, unless their whole batch is held out."""
    rows, bridges = np.flatnonzero(conditions >= 0), np.flatnonzero(conditions < 0)
    own_units = pd.factorize(units[rows])[0]
    if (n_units := own_units.max() + 1) < 3:
        raise ValueError(
            "Cross-validation needs at least 3 samples, technical replicates aside; there are "
            f"{n_units}."
        )
    batch = np.zeros(len(units), dtype=int) if batches is None else batches
    if cv is None or isinstance(cv, Integral):
        folds = _deal(cv, conditions[rows], own_units, batch[rows], seed)
        splits = [(rows[folds != fold], rows[folds == fold]) for fold in range(folds.max() + 1)]
    elif isinstance(cv, str) and cv == "batch" and batches is not None:
        of_row = batch[rows]
        splits = [(rows[of_row != code], rows[of_row == code]) for code in np.unique(of_row)]
    else:
        splits = _given_splits(cv, conditions, units, rows)
    if len(splits) < 2 or any(np.isin(units[test], units[train]).any() for train, test in splits):
        raise ValueError(
            "cv must give at least two splits, none with a sample or its technical replicates on "
            "both sides. Pass a number of folds, or a group-aware splitter such as GroupKFold."
        )
    placed = []
    for train, test in splits:
        leaves = np.isin(batch[bridges], np.setdiff1d(batch[test], batch[train]))
        placed.append((np.r_[train, bridges[~leaves]], np.r_[test, bridges[leaves]]))
    return placed


def _deal(
    cv: Any, conditions: np.ndarray, units: np.ndarray, batches: np.ndarray, seed: int
) -> np.ndarray:
    """Deal the samples out like cards, by batch and condition, so that the folds are balanced."""
    first = np.unique(units, return_index=True)[1]
    default = len(first) if len(first) <= _DEFAULT_FOLDS + 1 else _DEFAULT_FOLDS
    count = int(default if cv is None else cv)
    check_number("cv", count, 2, len(first), integer=True)
    # Each batch starts at another condition, or one fold could get all runs of a condition.
    turn = (conditions + batches)[first] % (conditions.max() + 1)
    dealt = np.lexsort((np.random.default_rng(seed).random(len(first)), turn, batches[first]))
    return (np.argsort(dealt) % count)[units]


def _given_splits(
    cv: Any, conditions: np.ndarray, units: np.ndarray, rows: np.ndarray
) -> list[Split]:
    """The user's splits of ``rows``. A splitter sees only those; a list counts all the samples."""
    if hasattr(cv, "split") and not isinstance(cv, str):
        groups = [units[rows]] if "Group" in type(cv).__name__ else []
        drawn = cv.split(units[rows], conditions[rows], *groups)
        return [(rows[train], rows[test]) for train, test in drawn]
    if isinstance(cv, str) or not isinstance(cv, Iterable):
        raise ValueError(
            "cv must be a number of folds, a splitter, a list of splits or, to compare normalizers "
            f"on several batches, 'batch'; got {cv!r}."
        )
    everything = np.arange(len(units))
    listed = [(everything[train], everything[test]) for train, test in cv]
    return [(train[np.isin(train, rows)], test[np.isin(test, rows)]) for train, test in listed]
