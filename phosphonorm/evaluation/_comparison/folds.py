"""The runs that a comparison scores, and folds of them that keep technical replicates together."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from natsort import natsorted

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.runtime.messages import check_number, listing

Split = tuple[np.ndarray, np.ndarray]
_DEFAULT_FOLDS = 5  # as in scikit-learn
_FEWEST_SAMPLES = 3  # so that two remain to learn from


@dataclass(frozen=True)
class Scored:
    """An Experiment's codes, of shape (n_runs,), numbered so that no order of the runs matters.

    ``conditions`` numbers the ``names``. It is -1 for runs that candidates see and no score counts:
    bridges, QC pools, and the conditions that are ``unreplicated``. Technical replicates share
    their number in ``units``. ``ranks`` orders the runs by their values, for what is drawn at random.
    """

    conditions: np.ndarray
    names: list[str]
    units: np.ndarray
    ranks: np.ndarray
    unreplicated: list[str]

    @classmethod
    def of(cls, experiment: Experiment, data: Matrix, fewest_runs: int = 2) -> Self:
        given = experiment.conditions.names
        sizes = dict(zip(given, np.bincount(experiment.condition_of), strict=True))
        names = natsorted(name for name in given if sizes[name] >= fewest_runs)
        unreplicated = [name for name in given if name not in names]
        if not names:
            raise ValueError(
                f"Too few replicates: conditions {listing(unreplicated, 12)} have one sample each, and "
                "at least two are needed. Group by a coarser column."
            )
        codes = pd.Index(names).get_indexer(given)[experiment.condition_of]
        order = np.argsort([np.nansum(run) for run in data.log2_rows()], kind="stable")
        ranks = np.argsort(order)
        samples = experiment.per_run(experiment.sample_of)
        pools = len(samples) + np.arange(len(samples))  # each is a unit of its own
        samples = np.where(samples < 0, pools, samples)
        units = pd.factorize(samples[order])[0][ranks]
        return cls(experiment.per_run(codes), names, units, ranks, unreplicated)


def make_splits(
    cv: Any,
    scored: Scored,
    seed: int,
    batches: np.ndarray | None = None,
    kept: np.ndarray | None = None,
) -> list[Split]:
    """Unscored runs are not split: they serve the fit, unless their whole batch is held out.

    ``kept`` marks these runs among those that a list of splits counts.
    """
    conditions, units = scored.conditions, scored.units
    rows, unscored = np.flatnonzero(conditions >= 0), np.flatnonzero(conditions < 0)
    if (n_units := len(set(units[rows]))) < _FEWEST_SAMPLES:
        raise ValueError(
            f"Cross-validation needs at least {_FEWEST_SAMPLES} samples, technical replicates aside; "
            f"there are {n_units}."
        )
    batch = np.zeros(len(units), dtype=int) if batches is None else batches
    if cv is None or isinstance(cv, Integral):
        codes = [pd.factorize(of_run[rows])[0] for of_run in (conditions, units, batch)]
        folds = _stratified_folds(cv, seed, *codes)
        splits = [(rows[folds != fold], rows[folds == fold]) for fold in range(folds.max() + 1)]
    elif isinstance(cv, str) and cv == "batch" and batches is not None:
        of_row = batch[rows]
        splits = [(rows[of_row != code], rows[of_row == code]) for code in np.unique(of_row)]
    else:
        splits = _given_splits(
            cv, scored, np.ones(len(units), dtype=bool) if kept is None else kept
        )
    if len(splits) < 2 or any(np.isin(units[test], units[train]).any() for train, test in splits):
        raise ValueError(
            "cv must give at least two splits, none with a sample or its technical replicates on "
            "both sides. Pass a number of folds, or a group-aware splitter such as GroupKFold."
        )
    placed = []
    for train, test in splits:
        leaves = np.isin(batch[unscored], np.setdiff1d(batch[test], batch[train]))
        train, test = np.r_[train, unscored[~leaves]], np.r_[test, unscored[leaves]]
        placed.append(
            (train[np.argsort(scored.ranks[train])], test[np.argsort(scored.ranks[test])])
        )
    return placed


def _stratified_folds(
    cv: Any, seed: int, conditions: np.ndarray, units: np.ndarray, batches: np.ndarray
) -> np.ndarray:
    """Each run's fold. Samples are sorted by batch and condition, and take the folds in turn."""
    first = np.unique(units, return_index=True)[1]
    default = len(first) if len(first) <= _DEFAULT_FOLDS + 1 else _DEFAULT_FOLDS
    n_folds = int(default if cv is None else cv)
    check_number("cv", n_folds, 2, len(first), integer=True)
    # Each batch starts at another condition, or one fold could get all runs of a condition.
    turn = (conditions + batches)[first] % (conditions.max() + 1)
    tie_breaker = np.random.default_rng(seed).random(len(first))
    order = np.lexsort((tie_breaker, turn, batches[first]))
    return (np.argsort(order) % n_folds)[units]


def _given_splits(cv: Any, scored: Scored, kept: np.ndarray) -> list[Split]:
    """The user's splits. A splitter sees only the scored runs; a list counts all that were given."""
    rows = np.flatnonzero(scored.conditions >= 0)
    if hasattr(cv, "split") and not isinstance(cv, str):
        units = pd.factorize(scored.units[rows])[0]
        groups = [units] if "Group" in type(cv).__name__ else []
        drawn = cv.split(units, scored.conditions[rows], *groups)
        return [(rows[train], rows[test]) for train, test in drawn]
    if isinstance(cv, str) or not isinstance(cv, Iterable):
        raise ValueError(
            "cv must be a number of folds, a splitter, a list of splits or, to compare normalizers "
            f"on several batches, 'batch'; got {cv!r}."
        )
    positions = np.where(kept, np.cumsum(kept) - 1, -1)
    listed = [(positions[train], positions[test]) for train, test in cv]
    return [(train[np.isin(train, rows)], test[np.isin(test, rows)]) for train, test in listed]
