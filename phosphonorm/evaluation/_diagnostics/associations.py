"""Which columns of the design the leading principal components follow."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.numerics.summaries import divide, group_summary
from phosphonorm._core.runtime.messages import check_number, listing
from phosphonorm.evaluation._diagnostics.components import N_FEATURES, principal_components
from phosphonorm.evaluation._diagnostics.design_columns import (
    design_columns,
    readings,
)

N_COMPONENTS = 5


class _Fit(NamedTuple):
    """Per component: the share of its variance that a term explains beyond chance, and the F test."""

    explained: np.ndarray
    p_value: np.ndarray


def component_associations(
    adata: AnnData,
    columns: str | Sequence[str] | None = None,
    *,
    n_components: int = N_COMPONENTS,
    n_features: int = N_FEATURES,
    scale: str = "auto",
    layer: str | None = None,
) -> pd.DataFrame:
    """Measure how much of each leading principal component each column of the design explains.

    The components are those of ``pl.pca``: of the most variable features without missing values or, if
    there are few such, with the fewest missing values.

    Parameters
    ----------
    adata : AnnData
        Normalized; otherwise the first component is the loading.
    columns : str or list of str, optional
        Columns of ``obs``. The default is all but the constant ones, the identifiers, and those
        that this package's steps wrote. Numbers are read as a trend or, if they repeat as replicate
        and plex numbers do, as groups, whichever explains more. Samples with an empty cell are
        left out for that column.
    n_components : int, default=5
        At most this many components.
    n_features : int, default=500
        At most this many features.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read in place of ``X``.

    Returns
    -------
    pandas.DataFrame
        ``component`` ("PC1" and so on), its ``variance_share``, ``column``, and ``explained``:
        the adjusted R² from 0 to 1, which gives a column no credit for having many levels. It is
        NaN for a column that is constant or names each sample.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> data = pn.MedianCenterer().fit_transform(pn.datasets.simulate_batches())
    >>> table = component_associations(data, ["condition", "batch"], n_components=3)
    >>> table.loc[table["explained"] > 0.8, ["component", "column"]].values.tolist()
    [['PC1', 'batch'], ['PC2', 'batch'], ['PC3', 'condition']]
    """
    check_number("n_components", n_components, 1, integer=True)
    data = unpack(adata, scale=scale, layer=layer)
    names = None if columns is None else _checked(columns, data)
    return associations(data, names, n_features, n_components)


def associations(
    data: Matrix,
    names: list[str] | None = None,
    n_features: int = N_FEATURES,
    n_components: int = N_COMPONENTS,
) -> pd.DataFrame:
    """:func:`component_associations` of a Matrix."""
    names = design_columns(data.obs) if names is None else names
    scores, shares = leading_components(data, n_features, n_components)
    explained = [best_fit(scores, shares, data.obs[name]).explained for name in names]
    rows = [
        (f"PC{component + 1}", share, name, float(np.clip(each[component], 0, 1)))
        for component, share in enumerate(shares)
        for name, each in zip(names, explained, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["component", "variance_share", "column", "explained"])
    return table.astype({"variance_share": float, "explained": float})


def _checked(columns: str | Iterable[str], data: Matrix) -> list[str]:
    names = [columns] if isinstance(columns, str) else list(dict.fromkeys(columns))
    if absent := [name for name in names if name not in data.obs]:
        raise ValueError(
            f"Columns {listing(absent)} are not in obs, which has: {listing(data.obs.columns, 20)}."
        )
    return names


def leading_components(
    data: Matrix, n_features: int, n_components: int
) -> tuple[np.ndarray, np.ndarray]:
    scores, shares, _ = principal_components(data, n_features, n_components)
    real = shares > 1e-12  # n samples span n - 1 components, and the next is rounding error
    return scores[:, real], shares[real]


def total_explained(fit: _Fit, shares: np.ndarray) -> float:
    """The share of all the variance that a term explains within the leading components."""
    return float(np.nansum(np.clip(fit.explained, 0, 1) * shares))


def best_fit(
    scores: np.ndarray,
    shares: np.ndarray,
    column: pd.Series,
    model: np.ndarray | None = None,
    units: np.ndarray | None = None,
) -> _Fit:
    """The fit of the reading of a column that explains most, over the samples that have a value."""
    known = column.notna().to_numpy()
    if known.sum() < 3:
        return _Fit(np.full(len(shares), np.nan), np.full(len(shares), np.nan))

    def fit(term: np.ndarray) -> _Fit:
        parts = [scores[known], term] if model is None else [scores[known], term, model[known]]
        if units is not None:
            codes = pd.factorize(units[known])[0]
            parts = [group_summary(part, codes, np.mean) for part in parts]
        return added_fit(*parts)

    return max(map(fit, readings(column[known])), key=lambda each: total_explained(each, shares))


def added_fit(scores: np.ndarray, term: np.ndarray, model: np.ndarray | None = None) -> _Fit:
    """What ``term`` adds to ``model``: the drop in residual variance, as a share of all variance."""
    from scipy.special import fdtrc

    intercept = np.ones((len(scores), 1))
    base = intercept if model is None else np.hstack([intercept, model])
    before, freedom_before = _residual_squares(scores, base)
    after, freedom = _residual_squares(scores, np.hstack([base, term]))
    if not 0 < freedom < freedom_before:
        return _Fit(np.full(len(after), np.nan), np.full(len(after), np.nan))
    explained = divide(before / freedom_before - after / freedom, scores.var(axis=0, ddof=1))
    added = freedom_before - freedom
    noise = np.maximum(after, 1e-12 * (scores**2).sum(axis=0)) / freedom
    return _Fit(explained, fdtrc(added, freedom, divide(np.abs(before - after) / added, noise)))


def _residual_squares(scores: np.ndarray, design: np.ndarray) -> tuple[np.ndarray, int]:
    coefficients, _, rank, _ = np.linalg.lstsq(design, scores, rcond=1e-9)
    return ((scores - design @ coefficients) ** 2).sum(axis=0), len(scores) - int(rank)
