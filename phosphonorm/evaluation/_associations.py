"""Which columns of the design the leading principal components follow."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.design import find_replicate_key
from phosphonorm._core.experiment.roles import find_samples
from phosphonorm._core.numerics.summaries import divide, group_summary
from phosphonorm._core.runtime.messages import check_number, listing
from phosphonorm.evaluation._components import N_FEATURES, principal_components
from phosphonorm.evaluation._design_columns import (
    design_columns,
    indicators,
    is_nested,
    readings,
    unlinked_pair,
)

_N_COMPONENTS = 5
_FALSE_ALARMS = 0.01
_SMALLEST_SHARE = 0.05


class _Fit(NamedTuple):
    """Per component: the share of its variance that a term explains beyond chance, and the F test."""

    explained: np.ndarray
    p_value: np.ndarray


def component_associations(
    adata: AnnData,
    columns: str | Sequence[str] | None = None,
    *,
    n_components: int = _N_COMPONENTS,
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
    names = design_columns(data.obs) if columns is None else _checked(columns, data)
    scores, shares = _leading(data, n_features, n_components)
    explained = [_best_fit(scores, shares, data.obs[name]).explained for name in names]
    rows = [
        (f"PC{component + 1}", share, name, float(np.clip(each[component], 0, 1)))
        for component, share in enumerate(shares)
        for name, each in zip(names, explained, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["component", "variance_share", "column", "explained"])
    return table.astype({"variance_share": float, "explained": float})


def unmodelled_warning(
    adata: AnnData,
    condition: str = "condition",
    modelled: Iterable[str] = (),
    replicate_key: str | None = None,
) -> str | None:
    """What to tell the user if a column outside the model explains more than the condition.

    The column must also explain, beyond chance, what the model leaves. That rules out columns
    that repeat a modelled one. Those that only subdivide the conditions, such as the sample of
    technical replicates, cannot join the model and are passed over. Bridges take no part.
    A ``batch`` that cannot be told from the condition needs no components to be reported.
    """
    data = unpack(adata)
    modelled = _checked([condition, *modelled], data)
    tested = data.obs[modelled].notna().all(axis=1).to_numpy() & find_samples(data.obs)
    data = data if tested.all() else data.take_samples(np.flatnonzero(tested))
    obs = data.obs
    unmodelled = [name for name in design_columns(obs) if name not in modelled]
    lacks_batch = "batch" in unmodelled and not any(
        is_nested(obs[name], obs["batch"]) for name in modelled[1:]
    )
    if lacks_batch and (apart := unlinked_pair(obs[condition], obs["batch"])):
        return (
            f"The conditions {listing(apart)} were measured in different batches, and the design "
            "column 'batch' is not in the model, so any difference between them may be a batch "
            "effect. If every batch has a bridge, add the batch to the model; without one, no "
            "method can tell the two apart."
        )
    outside = [name for name in unmodelled if not is_nested(obs[name], obs[condition])]
    if not outside:
        return None
    try:
        scores, shares = _leading(data, N_FEATURES, _N_COMPONENTS)
    except ValueError:  # too little data for components, and so for a warning about them
        return None

    model = np.hstack([indicators(obs[condition]), *(readings(obs[n])[-1] for n in modelled[1:])])
    of_condition = _total(_fit(scores, indicators(obs[condition])), shares)
    found = {}
    for name in outside:
        alone = _best_fit(scores, shares, obs[name])
        added = _best_fit(
            scores,
            shares,
            obs[name],
            model,
            _independent_units(obs, name, condition, replicate_key),
        )
        chances = len(outside) * len(shares) * len(readings(obs[name].dropna()))
        if (
            _total(alone, shares) > of_condition
            and _total(added, shares) >= _SMALLEST_SHARE
            and (added.p_value < _FALSE_ALARMS / chances).any()
        ):
            found[name] = alone
    if not found:
        return None

    # Replicates numbered through the batches explain as much as they do, but are not the cause.
    name, *others = sorted(found, key=lambda name: (name != "batch", -_total(found[name], shares)))
    component = int(np.nanargmax(found[name].explained * shares))
    also = f" The same holds for {listing(others)}." if others else ""
    return (
        f"The design column {name!r} is not in the model, but explains more of the leading "
        f"components than {condition!r} does: {_total(found[name], shares):.0%} of the variance "
        f"against {of_condition:.0%}, and {found[name].explained[component]:.0%} of "
        f"PC{component + 1}.{also} If it marks batches or pairs, or was measured before the "
        "treatment, add it to the model as the batch or a covariate."
    )


def _checked(columns: str | Iterable[str], data: Matrix) -> list[str]:
    names = [columns] if isinstance(columns, str) else list(dict.fromkeys(columns))
    if absent := [name for name in names if name not in data.obs]:
        raise ValueError(
            f"Columns {listing(absent)} are not in obs, which has: {listing(data.obs.columns, 20)}."
        )
    return names


def _leading(data: Matrix, n_features: int, n_components: int) -> tuple[np.ndarray, np.ndarray]:
    scores, shares, _ = principal_components(data, n_features, n_components)
    real = shares > 1e-12  # n samples span n - 1 components, and the next is rounding error
    return scores[:, real], shares[real]


def _total(fit: _Fit, shares: np.ndarray) -> float:
    """The share of all the variance that a term explains within the leading components."""
    return float(np.nansum(np.clip(fit.explained, 0, 1) * shares))


def _independent_units(
    obs: pd.DataFrame, name: str, condition: str, replicate_key: str | None
) -> np.ndarray | None:
    """The samples of technical replicates, if the column describes samples and not runs."""
    key = find_replicate_key(obs, replicate_key)
    if key is None or obs[key].isna().any():
        return None
    samples = obs[key].astype(str) + "\t" + obs[condition].astype(str)
    return pd.factorize(samples)[0] if is_nested(samples, obs[name]) else None


def _best_fit(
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
        return _fit(*parts)

    return max(map(fit, readings(column[known])), key=lambda each: _total(each, shares))


def _fit(scores: np.ndarray, term: np.ndarray, model: np.ndarray | None = None) -> _Fit:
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
