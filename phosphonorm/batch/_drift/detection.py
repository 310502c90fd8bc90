"""Noticing that the values, or the conditions, follow the order of the runs."""

import numpy as np
import pandas as pd
from scipy import sparse

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.profiles import feature_means
from phosphonorm._core.declarations.catalog import method_name
from phosphonorm._core.numerics.least_squares import compressed, indicators
from phosphonorm._core.numerics.summaries import (
    divide,
    group_summary,
    nanmean,
    nanmedian,
    shuffled_within,
)
from phosphonorm._core.runtime.messages import InputError
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.batch._drift.curves import spread_out, without_outliers
from phosphonorm.batch._drift.runs import Runs

_FEWEST_RUNS = 8
_MOST_FEATURES = 2000
_RUNS_PER_DEGREE, _HIGHEST_DEGREE = 8, 4
_LEAST_SHARE = 0.05  # of the variance within conditions
_SHUFFLES, _LEVEL = 499, 0.01


def drift_warning(
    data: Matrix, order_key: str = "run_order", batch_key: str | None = "batch"
) -> str | None:
    """The warning for normalized data that follow the run order; None if they do not.

    There is none without such a column, and runs that it gives no number take no part. Trends are
    sought within each condition and batch, and held against shuffled orders.
    """
    if order_key not in data.obs:
        return None
    data = data.measured()
    batch_key = batch_key if batch_key in data.obs else None
    is_placed = data.obs[[order_key, batch_key or order_key]].notna().all(axis=1).to_numpy()
    if is_placed.sum() < _FEWEST_RUNS:
        return None
    data = data.take_samples(np.flatnonzero(is_placed))
    try:
        runs = Runs.read(data, order_key, batch_key)
    except InputError as error:
        return Notice("The data were not checked for drift: {error}", error=error)
    rows = _one_per_sample(runs)
    values = data.log2(spread_out(feature_means(data), _MOST_FEATURES))[rows]
    share = _trend_share(values, runs.take(rows))
    if share < _LEAST_SHARE:
        return None
    finding = (
        f"The values drift with the run order ({order_key!r}), which explains about {share:.0%} "
        "of the variance within conditions."
    )
    corrector = method_name("DriftCorrector")
    if conditions_follow_order(runs):
        return Notice(
            "{finding} The conditions follow that order too, so drift can pass for differences between "
            "them. Only a random order, or QC pools with {corrector}, can tell the two apart.",
            finding=finding,
            corrector=corrector,
        )
    return Notice(
        "{finding} For tests, use {covariate}; for plots and classifiers, use {corrector}.",
        finding=finding,
        covariate=Setting("covariates", [order_key]),
        corrector=corrector,
    )


def conditions_follow_order(runs: Runs) -> bool:
    """Whether, within batches, conditions come in blocks or trends that a random order would lack."""
    runs = runs.take(np.flatnonzero(runs.conditions != ""))
    runs = runs.take(_one_per_sample(runs))
    if not len(runs.order):
        return False
    runs = runs.take(np.argsort(runs.order, kind="stable"))
    # Each holds a sum of squares of the conditions' centred indicators, and its mean under a random order.
    total, in_trends, in_blocks = 0.0, np.zeros(2), np.zeros(2)
    for rows in runs.by_batch().values():
        codes = pd.factorize(runs.conditions[rows])[0]
        trends = _polynomials(runs.order[rows])[:, 1:]
        shares = np.bincount(codes) / len(rows)
        squares = float(len(rows) * (1 - shares @ shares))
        total += squares
        explained = ((indicators(codes).T @ trends) ** 2).sum()
        in_trends += explained, squares * trends.shape[1] / max(len(rows) - 1, 1)
        earlier, later = codes[:-1], codes[1:]
        lag_products = (earlier == later) - shares[earlier] - shares[later] + shares @ shares
        in_blocks += lag_products.sum(), -squares / len(rows)
    # Chance alone passes these shares in a few designs of a hundred at most, unless they are tiny.
    n = len(runs.order)
    limits = np.clip([7 / n, 2.7 / np.sqrt(n)], 0.2, 0.55)
    return any(
        observed - by_chance > limit * (total - by_chance) + 1e-9
        for (observed, by_chance), limit in zip((in_trends, in_blocks), limits, strict=True)
    )


def _one_per_sample(runs: Runs) -> np.ndarray:
    """Technical replicates that were measured in a row would look like drift."""
    return np.flatnonzero(
        (runs.samples == "")
        | ~pd.MultiIndex.from_arrays([runs.samples, runs.conditions]).duplicated()
    )


def _polynomials(order: np.ndarray) -> np.ndarray:
    """Orthonormal columns over the ranks: the constant, and the trends that so many runs allow."""
    places, ranks = np.unique(order, return_inverse=True)
    degree = min(len(order) // _RUNS_PER_DEGREE + 1, _HIGHEST_DEGREE, max(len(places) - 2, 0))
    return np.linalg.qr(np.vander(ranks / len(places) - 0.5, degree + 1, increasing=True))[0]


def _trend_share(values: np.ndarray, runs: Runs) -> float:
    """The share of the variance within cells that trends explain beyond chance; 0 unless significant.

    It is |Q'Y|² / |Y|², for the scaled residuals Y and an orthonormal basis Q of each batch's
    polynomials within its cells. Chance is the same with the runs shuffled within their cells.
    """
    cells = pd.MultiIndex.from_arrays([runs.batches, runs.conditions, runs.is_pool]).factorize()[0]
    residuals = values - group_summary(values, cells, nanmean)[cells]
    residuals = without_outliers(residuals - nanmedian(residuals, axis=1)[:, None])
    residuals -= group_summary(residuals, cells, nanmean)[cells]
    squares = np.nansum(residuals**2, axis=0)
    scaled = np.nan_to_num(divide(residuals, np.where(squares > 1e-12, np.sqrt(squares), 0)))
    bases, batches = [], list(runs.by_batch().values())
    for rows in batches:
        trends, own_cells = _polynomials(runs.order[rows])[:, 1:], pd.factorize(cells[rows])[0]
        trends = trends - group_summary(trends, own_cells, np.mean)[own_cells]
        directions, sizes, _ = np.linalg.svd(trends, full_matrices=False)
        bases.append(sparse.coo_array(directions[:, sizes > 1e-6]))
    basis = sparse.block_diag(bases, format="csr")[np.argsort(np.concatenate(batches))]
    total = (scaled**2).sum()
    if not (basis.shape[1] and total > 0):
        return 0.0
    scaled, onto_trends = compressed(scaled), basis.T.tocsr()

    def explained(order: np.ndarray) -> float:
        return float(((onto_trends @ scaled[order]) ** 2).sum() / total)

    observed, by_chance, n_as_large = explained(np.arange(len(cells))), 0.0, 1
    for order in shuffled_within(cells, _SHUFFLES):
        shuffled = explained(np.argsort(order))
        by_chance += shuffled / _SHUFFLES
        n_as_large += shuffled >= observed - 1e-12
        if n_as_large > _LEVEL * (1 + _SHUFFLES):  # the p-value can only rise
            return 0.0
    return (observed - by_chance) / max(1 - by_chance, 1e-9)
