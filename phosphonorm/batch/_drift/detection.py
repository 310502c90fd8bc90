"""Noticing that the values, or the conditions, follow the order of the runs."""

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.profiles import feature_means
from phosphonorm._core.numerics.summaries import divide, group_summary, nanmean, nanmedian
from phosphonorm._core.runtime.messages import InputError
from phosphonorm.batch._drift.curves import spread_out, without_outliers
from phosphonorm.batch._drift.runs import Runs

TOLERABLE_LOSS = 0.35
_FEWEST_RUNS = 8
_MOST_FEATURES = 2000
_RUNS_PER_DEGREE, _HIGHEST_DEGREE = 8, 4
_LEAST_SHARE = 0.05  # of the variance within conditions
_SHUFFLES, _LEVEL = 499, 0.01


def drift_warning(
    adata: AnnData, order_key: str = "run_order", batch_key: str | None = "batch"
) -> str | None:
    """The warning for normalized data that follow the run order; None if they do not.

    There is none without such a column, and runs that it gives no number take no part. Trends are
    sought within each condition and batch, and held against shuffled orders.
    """
    if order_key not in adata.obs:
        return None
    data = unpack(adata).measured()
    batch_key = batch_key if batch_key in data.obs else None
    is_placed = data.obs[[order_key, batch_key or order_key]].notna().all(axis=1).to_numpy()
    if is_placed.sum() < _FEWEST_RUNS:
        return None
    data = data.take_samples(np.flatnonzero(is_placed))
    try:
        runs = Runs.read(data, order_key, batch_key)
    except InputError as error:
        return f"The data were not checked for drift: {error}"
    rows = _one_per_sample(runs)
    values = data.log2(spread_out(feature_means(data), _MOST_FEATURES))[rows]
    share, p_value = _trend(values, runs.take(rows))
    if not (share >= _LEAST_SHARE and p_value <= _LEVEL):
        return None
    found = (
        f"The values drift with the run order ({order_key!r}), which explains about {share:.0%} "
        "of the variance within conditions."
    )
    if share_along_order(runs) > TOLERABLE_LOSS:
        return (
            f"{found} The conditions follow that order too, so drift can pass for differences "
            "between them. Only QC pools (DriftCorrector) or a random order can tell the two apart."
        )
    return (
        f"{found} For tests, add {order_key!r} as a covariate; for plots and classifiers, use "
        "DriftCorrector."
    )


def share_along_order(runs: Runs) -> float:
    """The share of the conditions' differences that batches and trends explain beyond chance."""
    runs = runs.take(np.flatnonzero(runs.conditions != ""))
    runs = runs.take(_one_per_sample(runs))
    codes, names = pd.factorize(runs.conditions)
    if not 1 < len(names) < len(codes):
        return 0.0
    members = np.eye(len(names))[codes]
    members -= members.mean(axis=0)
    explained, freedom = 0.0, -1
    for rows in runs.by_batch().values():
        basis = _polynomials(runs.order[rows])
        explained += ((basis.T @ members[rows]) ** 2).sum()
        freedom += basis.shape[1]
    by_chance = freedom / (len(codes) - 1)
    return float((explained / (members**2).sum() - by_chance) / max(1 - by_chance, 1e-9))


def _one_per_sample(runs: Runs) -> np.ndarray:
    """Technical replicates that were measured in a row would look like drift."""
    return np.flatnonzero((runs.samples == "") | ~pd.Index(runs.samples).duplicated())


def _polynomials(order: np.ndarray) -> np.ndarray:
    """Orthonormal columns over the ranks: the constant, and the trends that so many runs allow."""
    places, ranks = np.unique(order, return_inverse=True)
    degree = min(len(order) // _RUNS_PER_DEGREE + 1, _HIGHEST_DEGREE, max(len(places) - 2, 0))
    return np.linalg.qr(np.vander(ranks / len(places) - 0.5, degree + 1, increasing=True))[0]


def _trend(values: np.ndarray, runs: Runs) -> tuple[float, float]:
    """The share of the variance within cells that trends explain beyond chance, and its p-value."""
    cells = pd.MultiIndex.from_arrays([runs.batches, runs.conditions, runs.is_pool]).factorize()[0]
    residuals = values - group_summary(values, cells, nanmean)[cells]
    residuals = without_outliers(residuals - nanmedian(residuals, axis=1)[:, None])
    residuals -= group_summary(residuals, cells, nanmean)[cells]
    squares = np.nansum(residuals**2, axis=0)
    scaled = np.nan_to_num(divide(residuals, np.where(squares > 1e-12, np.sqrt(squares), 0)))
    likeness = scaled @ scaled.T
    trends = []
    for rows in runs.by_batch().values():
        for column in _polynomials(runs.order[rows]).T[1:]:
            trends.append(np.bincount(rows, column, len(cells)))
    if not trends or not np.trace(likeness) > 0:
        return 0.0, 1.0
    basis = np.column_stack(trends)
    basis -= group_summary(basis, cells, np.mean)[cells]
    directions, sizes, _ = np.linalg.svd(basis, full_matrices=False)
    basis = directions[:, sizes > 1e-6]

    def explained(rows: np.ndarray) -> float:
        return float((basis[rows] * (likeness @ basis[rows])).sum() / np.trace(likeness))

    rng, by_cell = np.random.default_rng(0), np.argsort(cells, kind="stable")
    shuffled, rows = np.empty(_SHUFFLES), np.empty(len(cells), dtype=int)
    for index in range(_SHUFFLES):
        rows[by_cell] = np.lexsort((rng.random(len(cells)), cells))
        shuffled[index] = explained(rows)
    found = explained(np.arange(len(cells)))
    share = (found - shuffled.mean()) / max(1 - shuffled.mean(), 1e-9)
    return share, (1 + np.count_nonzero(shuffled >= found - 1e-12)) / (1 + _SHUFFLES)
