"""The batches and drift of a comparison, and what a refitted candidate does to planted ones."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from natsort import index_natsorted

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.profiles import sample_effects
from phosphonorm._core.numerics.summaries import divide, group_summary, nanmean, nanvar, rms

_CHANGED_SHARE = 0.2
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
    """How much more a condition, or the bridge, varies between batches than within them."""
    values = _without_loading(data)
    cells, pairs = pd.MultiIndex.from_arrays([conditions, batches]).factorize()
    means = group_summary(values, cells, nanmean)
    counts = group_summary(~np.isnan(values), cells, np.sum)
    of_cell = pairs.get_level_values(0).to_numpy()
    # The bridges of a batch may be different lysates, whose spread is no noise.
    squares = np.nansum((values - means[cells])[conditions >= 0] ** 2)
    noise = squares / max(np.maximum(counts[of_cell >= 0] - 1, 0).sum(), 1)
    of_cell = pd.factorize(of_cell)[0]
    between = group_summary(means, of_cell, nanvar)
    by_chance = noise * group_summary(divide(np.ones(counts.shape), counts), of_cell, nanmean)
    return float(np.sqrt(np.maximum(nanmean((between - by_chance).ravel()), 0)))


def drift_per_run(
    data: Matrix, order_key: str, batches: Batches | None, conditions: np.ndarray
) -> np.ndarray | None:
    """Each run's log2 shift under a straight drift as steep as a typical feature's.

    The slopes are measured within conditions and pools, where biology cannot pass for drift.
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
    places = (ranks - ranks.groupby(codes).transform("mean")).to_numpy(float)

    values = _without_loading(data)
    cells = pd.MultiIndex.from_arrays([conditions, codes]).factorize()[0]
    steps = np.where(np.isnan(values), np.nan, places[:, None])
    values, steps = (part - group_summary(part, cells, nanmean)[cells] for part in (values, steps))
    spans = np.nansum(steps**2, axis=0)
    explained = divide(np.nansum(values * steps, axis=0) ** 2, spans)
    freedom = np.maximum(group_summary(~np.isnan(values), cells, np.sum) - 1, 0).sum(axis=0) - 1
    by_chance = divide(np.nansum(values**2, axis=0) - explained, freedom)
    usable = (freedom > 0) & (spans > 0)
    if not usable.any():
        return None
    return places * np.sqrt(max((explained - by_chance)[usable].sum() / spans[usable].sum(), 0))


def _without_loading(data: Matrix) -> np.ndarray:
    data = data.take_features(slice(None, None, 1 + data.n_features // _MOST_FEATURES)).measured()
    values = data.log2()
    return values - sample_effects(data, nanmean(values, axis=0))[:, None]


@dataclass(frozen=True)
class PlantedDesign:
    """Changes in whole conditions for some features, and batch shifts and drift for the others.

    A batch step does its harm in ``fit``: one that takes a condition for a batch passes on every
    change in a single held-out sample. So these go into the training samples too.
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
        rng, p, count = np.random.default_rng(seed), len(spared), conditions.max() + 1
        changed = np.zeros(p, dtype=bool)
        changed[rng.permutation(np.flatnonzero(~spared))[: max(1, round(_CHANGED_SHARE * p))]] = (
            True
        )
        responds = rng.random((count, p)).argsort(axis=0) < count // 2
        sizes = rng.choice([-1, 1], p) * rng.uniform(1, 2, p)
        changes = np.where(responds & changed, sizes, 0.0)
        # A bridge is a pool, so it takes the mean change. Its code of -1 picks the last row.
        changes = np.vstack([changes, changes.mean(axis=0)])[conditions]
        parts = []
        if batches is not None and not np.isnan(batches.effect_sd):
            parts.append(
                rng.normal(0, batches.effect_sd, (batches.codes.max() + 1, p))[batches.codes]
            )
        if drift is not None:
            parts.append(np.outer(drift, rng.normal(size=p)))
        return cls(
            conditions, changed, changes, np.where(changed, 0.0, sum(parts)) if parts else None
        )

    def total(self) -> np.ndarray:
        return self.changes if self.shifts is None else self.changes + self.shifts

    def errors(
        self, response: np.ndarray, rows: np.ndarray, held_out: np.ndarray
    ) -> dict[str, float]:
        """Score the change in the output of ``rows``. A feature's common level is of no account."""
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
