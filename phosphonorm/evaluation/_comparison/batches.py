"""The batches and drift of a comparison, and what a refitted candidate does to planted ones."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from natsort import index_natsorted

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.profiles import sample_effects
from phosphonorm._core.numerics.summaries import divide, group_summary, nanmean, nanvar, rms

_CHANGED_SHARE = 0.2  # as for the changes that are planted in single samples
_MOST_FEATURES = 5000  # enough to measure the size of the batch effects


@dataclass(frozen=True)
class Batches:
    """``effect_sd`` is the log2 SD of a feature's shift in a batch; NaN if nothing spans two."""

    key: str
    codes: np.ndarray
    effect_sd: float

    @classmethod
    def find(cls, data: Matrix, key: str, conditions: np.ndarray) -> Self | None:
        """None for a single batch. ``conditions`` is -1 for the bridges."""
        codes, names = data.groups(key, "batch_key")
        codes = np.argsort(index_natsorted(names))[codes]  # whatever the order of the runs
        return cls(key, codes, _effect_sd(data, codes, conditions)) if len(names) > 1 else None

    def share_a_condition(self, conditions: np.ndarray) -> bool:
        """Whether any condition has runs in two batches."""
        pairs = np.unique(np.column_stack([conditions, self.codes])[conditions >= 0], axis=0)
        return len(pairs) > conditions.max() + 1


def _effect_sd(data: Matrix, batches: np.ndarray, conditions: np.ndarray) -> float:
    """The variance component of the batches, by the method of moments, as an SD.

    A cell is a condition, or the bridge, in one batch. With s² for the pooled variance within the
    cells, and over all conditions and features,

        σ² = mean(var(the condition's cell means) - s² mean(1 / n_cell))
    """
    values = _without_loading(data)
    cells, keys = pd.MultiIndex.from_arrays([conditions, batches]).factorize()
    means = group_summary(values, cells, nanmean)  # (n_cells, n_features)
    counts = group_summary(~np.isnan(values), cells, np.sum)
    condition_of = keys.get_level_values(0).to_numpy()
    # The bridges of a batch may be different lysates, whose spread is no noise.
    squares = np.nansum((values - means[cells])[conditions >= 0] ** 2)
    within = squares / max(np.maximum(counts[condition_of >= 0] - 1, 0).sum(), 1)
    groups = pd.factorize(condition_of)[0]
    between = group_summary(means, groups, nanvar)
    by_chance = within * group_summary(divide(np.ones(counts.shape), counts), groups, nanmean)
    return float(np.sqrt(np.maximum(nanmean((between - by_chance).ravel()), 0)))


def drift_per_run(
    data: Matrix, order_key: str, batches: Batches | None, conditions: np.ndarray
) -> np.ndarray | None:
    """Each run's log2 shift under a straight drift as steep as a typical feature's.

    Each feature y is regressed on the rank x of its run, within conditions and pools, where biology
    cannot pass for drift. Over all features, the mean squared slope is Σ(Sxy² / Sxx - s²) / Σ Sxx.
    """
    if order_key not in data.obs:
        return None
    order = data.obs[order_key]
    if order.dtype.kind != "M":
        order = pd.to_numeric(order.astype(object), errors="coerce")
    if order.isna().any():
        return None  # the drift step fails, and says why
    codes = np.zeros(len(order), dtype=int) if batches is None else batches.codes
    ranks = order.groupby(codes).rank()
    ranks = (ranks - ranks.groupby(codes).transform("mean")).to_numpy(float)

    y = _without_loading(data)  # (n_runs, n_features)
    x = np.where(np.isnan(y), np.nan, ranks[:, None])
    cells = pd.MultiIndex.from_arrays([conditions, codes]).factorize()[0]
    x, y = (part - group_summary(part, cells, nanmean)[cells] for part in (x, y))
    sxx = np.nansum(x**2, axis=0)
    explained = divide(np.nansum(x * y, axis=0) ** 2, sxx)
    counts = group_summary(~np.isnan(y), cells, np.sum)
    df = np.maximum(counts - 1, 0).sum(axis=0) - 1
    variances = divide(np.nansum(y**2, axis=0) - explained, df)
    usable = (df > 0) & (sxx > 0)
    if not usable.any():
        return None
    squared_slope = (explained - variances)[usable].sum() / sxx[usable].sum()
    return ranks * np.sqrt(max(squared_slope, 0))


def _without_loading(data: Matrix) -> np.ndarray:
    data = data.take_features(slice(None, None, 1 + data.n_features // _MOST_FEATURES)).measured()
    values = data.log2()
    return values - sample_effects(data, nanmean(values, axis=0))[:, None]


@dataclass(frozen=True)
class PlantedDesign:
    """Changes in whole conditions for some features, and batch shifts and drift for the others.

    A batch step does its harm in ``fit``: one that takes a condition for a batch passes on every
    change in a single held-out sample. So these go into the training samples too.
    ``changes`` and ``shifts`` have shape (n_runs, n_features), and ``changed`` (n_features,).
    """

    conditions: np.ndarray
    changed: np.ndarray
    changes: np.ndarray
    shifts: np.ndarray | None

    @classmethod
    def draw(
        cls,
        conditions: np.ndarray,
        batches: Batches | None,
        drift: np.ndarray | None,
        spared: np.ndarray,
        seed: list[int],
    ) -> Self:
        rng = np.random.default_rng(seed)
        n_features, n_conditions = len(spared), conditions.max() + 1
        n_changed = max(1, round(_CHANGED_SHARE * n_features))
        changed = np.zeros(n_features, dtype=bool)
        changed[rng.permutation(np.flatnonzero(~spared))[:n_changed]] = True
        # Each feature changes in a random half of the conditions, by 1 to 2 log2, up or down.
        responds = rng.random((n_conditions, n_features)).argsort(axis=0) < n_conditions // 2
        sizes = rng.choice([-1, 1], n_features) * rng.uniform(1, 2, n_features)
        changes = np.where(responds & changed, sizes, 0.0)
        # A bridge is a pool, so it takes the mean change. Its code of -1 picks the last row.
        changes = np.vstack([changes, changes.mean(axis=0)])[conditions]
        nuisances = []
        if batches is not None and not np.isnan(batches.effect_sd):
            effects = rng.normal(0, batches.effect_sd, (batches.codes.max() + 1, n_features))
            nuisances.append(effects[batches.codes])
        if drift is not None:
            nuisances.append(np.outer(drift, rng.normal(size=n_features)))
        shifts = np.where(changed, 0.0, sum(nuisances)) if nuisances else None
        return cls(conditions, changed, changes, shifts)

    def total(self) -> np.ndarray:
        return self.changes if self.shifts is None else self.changes + self.shifts

    def errors(
        self, response: np.ndarray, rows: np.ndarray, held_out: np.ndarray
    ) -> dict[str, float]:
        """Score the change in the output of ``rows``, with each feature centred.

        The gain is the least-squares slope of the recovered changes on the planted ones. The batch
        error is the root mean square of the conditions' means in the features that did not change.
        """
        planted = np.where(np.isnan(response), np.nan, self.changes[rows])
        response, planted = (part - nanmean(part, axis=0) for part in (response, planted))
        recovered, wanted = (part[held_out][:, self.changed] for part in (response, planted))
        scores = {}
        if self.conditions.max() > 0:
            scores["condition_error"] = rms(recovered - wanted)
            scores["condition_gain"] = float(
                np.nansum(recovered * wanted) / max(np.nansum(wanted**2), 1e-12)
            )
        if self.shifts is not None:
            conditions = pd.factorize(self.conditions[rows])[0]
            scores["batch_error"] = rms(
                group_summary(response[:, ~self.changed], conditions, nanmean)
            )
        return scores
