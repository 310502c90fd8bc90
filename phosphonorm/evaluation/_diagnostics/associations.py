"""Which columns of the design the leading principal components follow."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import special

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.numerics.least_squares import Block, LinearModel, averaging
from phosphonorm._core.numerics.summaries import divide
from phosphonorm._core.runtime.messages import check_number, listing
from phosphonorm.evaluation._diagnostics.components import N_FEATURES, principal_components
from phosphonorm.evaluation._diagnostics.design_columns import (
    FEWEST_VALUES,
    design_columns,
    encodings,
)

N_COMPONENTS = 5  # later ones seldom hold more than a few percent of the variance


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

    See Also
    --------
    phosphonorm.pl.pca : Draws the components.
    phosphonorm.BatchCenterer : Removes a batch effect that they show.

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
    is_real = shares > 1e-12  # n samples span n - 1 components, and the next is rounding error
    return scores[:, is_real], shares[is_real]


def total_explained(fit: _Fit, shares: np.ndarray) -> float:
    """The share of all the variance that a term explains within the leading components."""
    return float(np.nansum(np.clip(fit.explained, 0, 1) * shares))


def best_fit(
    scores: np.ndarray,
    shares: np.ndarray,
    column: pd.Series,
    model: Sequence[Block] = (),
    units: np.ndarray | None = None,
) -> _Fit:
    """The fit of the encoding of a column that explains most, over the samples that have a value.

    ``units`` numbers each run's sample, whose runs are averaged first and count once. The p-values
    do not allow for the choice between encodings; a caller that tests must count them.
    """
    known = column.notna().to_numpy()
    if known.sum() < FEWEST_VALUES:
        return _Fit(*np.full((2, len(shares)), np.nan))
    scores, model, terms = (
        scores[known],
        [block[known] for block in model],
        encodings(column[known]),
    )
    if units is not None:
        to_units = averaging(pd.factorize(units[known])[0])
        scores = to_units @ scores
        model, terms = ([to_units @ block for block in blocks] for blocks in (model, terms))
    fits = [added_fit(scores, term, model) for term in terms]
    return max(fits, key=lambda fit: total_explained(fit, shares))


def added_fit(scores: np.ndarray, term: Block, model: Sequence[Block] = ()) -> _Fit:
    """What ``term`` adds to ``model``, for ``scores`` of shape (n_samples, n_components).

    With RSS and df for the residuals without (0) and with (1) the term:

        explained = (RSS0 / df0 - RSS1 / df1) / var(scores),  the rise in the adjusted R²
        F = ((RSS0 - RSS1) / (df0 - df1)) / (RSS1 / df1)
    """
    reduced, full = LinearModel(len(scores), model), LinearModel(len(scores), [*model, term])
    df0, df1 = reduced.residual_df, full.residual_df
    if not 0 < df1 < df0:
        return _Fit(*np.full((2, scores.shape[1]), np.nan))
    rss0, rss1 = ((fit.residuals(scores.astype(float)) ** 2).sum(axis=0) for fit in (reduced, full))
    explained = divide(rss0 / df0 - rss1 / df1, scores.var(axis=0, ddof=1))
    variance = np.maximum(rss1, 1e-12 * (scores**2).sum(axis=0)) / df1
    f_ratio = divide(np.abs(rss0 - rss1) / (df0 - df1), variance)
    return _Fit(explained, special.fdtrc(df0 - df1, df1, f_ratio))
