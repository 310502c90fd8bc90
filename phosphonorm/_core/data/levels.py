"""Recognising the kind of data, so that each method meets only data that it suits."""

import re

import numpy as np
from anndata import AnnData

from phosphonorm._core.data import record
from phosphonorm._core.data.annotations import flag_column
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.scale import to_log2
from phosphonorm._core.numerics.summaries import nanmean, nanmedian

_FEWEST_FEATURES = 10
_MOST_SAMPLES, _MOST_FEATURES = 60, 2000
# The levels of features have an SD of 1.3 to 3.7 log2 in 29 public tables of intensities (MS and
# RPPA), and of 0.15 to 0.34 in four of ratios or centred values.
_LEAST_SPREAD = 0.5
# Ratios to a control keep the treatment's effect as a level, but they lie around zero.
_LEAST_SPREAD_AROUND_ZERO = 1.0
_NEAR_ZERO = 0.5
_RATIO = re.compile(r"\bratios?\b", re.IGNORECASE)


def has_levels(data: Matrix) -> bool:
    """Whether features keep their own intensity. False for ratios and feature-centred values.

    Data too small to tell count as intensities.
    """
    columns = np.unique(np.linspace(0, data.n_features - 1, _MOST_FEATURES).astype(int))
    rows = np.arange(data.n_samples)
    if data.n_samples > _MOST_SAMPLES:  # chosen by their sums, so that their order plays no part
        ranked = np.argsort(np.nansum(data.values[:, columns], axis=1), kind="stable")
        rows = ranked[np.linspace(0, data.n_samples - 1, _MOST_SAMPLES).astype(int)]
    logged = to_log2(data.values[np.ix_(rows, columns)], data.scale)
    if data.imputed is not None:
        logged[data.imputed[np.ix_(rows, columns)]] = np.nan
    logged = logged[:, ~np.isnan(logged).all(axis=0)]
    if logged.shape[1] < _FEWEST_FEATURES:
        return True
    around_zero = abs(nanmedian(logged.ravel())) < _NEAR_ZERO
    return _spread_of_levels(logged) >= (
        _LEAST_SPREAD_AROUND_ZERO if around_zero else _LEAST_SPREAD
    )


def is_panel(adata: AnnData) -> bool:
    """Whether the data were read from an RPPA table."""
    return str(record.read_parameters(adata).get("format", "")).startswith("RPPA")


def secondary_controls(data: Matrix) -> np.ndarray:
    if "is_secondary_control" not in data.var:
        return np.zeros(data.n_features, dtype=bool)
    return flag_column(data.var, "is_secondary_control")


def is_relative(adata: AnnData, data: Matrix | None = None) -> bool:
    """Whether the values are ratios or feature-centred, by their look or by the file's word.

    ``data`` is the matrix to judge, where that is not ``X`` on its recorded scale.
    """
    quantity = str(record.read_parameters(adata).get("intensity", ""))
    return _RATIO.search(quantity) is not None or not has_levels(
        unpack(adata) if data is None else data
    )


def _spread_of_levels(logged: np.ndarray) -> float:
    """A robust SD of the features' means, without the part that their noise explains."""
    residuals = logged - nanmean(logged, axis=0)
    loadings = np.nan_to_num(nanmedian(residuals, axis=1))[:, None]
    levels = nanmean(logged - loadings, axis=0)
    low, high = np.quantile(levels, [0.25, 0.75])
    counts = (~np.isnan(logged)).sum(axis=0)
    squares = nanmean((logged - loadings - levels) ** 2, axis=0)
    repeated = counts > 1
    noise = np.median(squares[repeated] / (counts[repeated] - 1)) if repeated.any() else 0.0
    return float(np.sqrt(max(((high - low) / 1.349) ** 2 - noise, 0)))
