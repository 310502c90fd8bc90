"""Correlations between samples and between features."""

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.numerics.summaries import divide, nanmean
from phosphonorm._core.runtime.messages import check_choice, check_number

_BLOCK_VALUES = 2**21  # bounds the memory: 16 MB for each array of a block
_FEWEST_SHARED = 3  # two points always correlate perfectly


def replicate_correlation(
    adata: AnnData,
    groupby: str = "condition",
    *,
    method: str = "pearson",
    scale: str = "auto",
    layer: str | None = None,
) -> pd.DataFrame:
    """Correlate the log2 values of every two samples of one condition, over the features they share.

    Parameters
    ----------
    adata : AnnData
        Samples by features. Imputed values count as missing.
    groupby : str, default="condition"
        The ``obs`` column of conditions.
    method : {"pearson", "spearman"}, default="pearson"
        Rescaling a sample changes neither.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read in place of ``X``.

    Returns
    -------
    pandas.DataFrame
        ``condition``, ``sample_a``, ``sample_b`` and ``correlation``.

    See Also
    --------
    pooled_variation : Measures the scatter of replicates, which normalization does change.
    """
    check_choice("method", method, ("pearson", "spearman"))
    data = unpack(adata, scale=scale, layer=layer).measured()
    codes, names = data.groups(groupby, "groupby")
    first, second = np.nonzero(np.triu(codes[:, None] == codes, k=1))
    if not len(first):
        raise ValueError(
            f"No two samples share a {groupby!r}, so there are no replicates to correlate."
        )
    values = (
        sample_correlations(data)[first, second]
        if method == "pearson"
        else _spearman(data.log2(), first, second)
    )
    conditions = np.array(names, dtype=object)[codes[first]]
    return pd.DataFrame(
        {
            "condition": conditions,
            "sample_a": data.samples[first],
            "sample_b": data.samples[second],
            "correlation": values,
        }
    )


def feature_correlations(
    adata: AnnData,
    *,
    max_pairs: int = 100_000,
    random_state: int = 0,
    scale: str = "auto",
    layer: str | None = None,
) -> pd.DataFrame:
    """Take the Spearman correlation of every two features, over the samples that they share.

    Unequal loading makes these positive; after a good normalization they fall evenly about zero
    (Liu et al. 2014).

    Parameters
    ----------
    adata : AnnData
        Samples by features. Imputed values count as missing.
    max_pairs : int, default=100_000
        Beyond this many pairs, a random sample of them is taken.
    random_state : int, default=0
        Fixes that sample.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read in place of ``X``.

    Returns
    -------
    pandas.DataFrame
        ``feature_a``, ``feature_b`` and ``spearman``, without the pairs that share fewer than
        three samples or are constant.

    See Also
    --------
    correlation_balance : Summarizes this table.
    """
    check_number("max_pairs", max_pairs, 1, integer=True)
    data = unpack(adata, scale=scale, layer=layer).measured()
    total = data.n_features * (data.n_features - 1) // 2
    chosen = (
        np.arange(total)
        if total <= max_pairs
        else np.sort(np.random.default_rng(random_state).choice(total, max_pairs, replace=False))
    )
    # Pair number k is (i, j) with i < j and k = j (j - 1) / 2 + i.
    second = ((1 + np.sqrt(1 + 8 * chosen)) // 2).astype(np.int64)
    first = chosen - second * (second - 1) // 2
    features = np.ascontiguousarray(data.values.T, dtype=float)  # ranks need no logarithm
    values = _spearman(features, first, second)
    table = pd.DataFrame(
        {"feature_a": data.features[first], "feature_b": data.features[second], "spearman": values}
    )
    if table["spearman"].isna().all():
        raise ValueError(
            "No two features vary over three shared samples, so there is nothing to correlate."
        )
    return table.dropna().reset_index(drop=True)


def correlation_balance(
    adata: AnnData,
    *,
    max_pairs: int = 100_000,
    random_state: int = 0,
    scale: str = "auto",
    layer: str | None = None,
) -> pd.DataFrame:
    """Summarize how evenly :func:`feature_correlations` fall about zero.

    Parameters
    ----------
    adata : AnnData
        Samples by features. Imputed values count as missing.
    max_pairs : int, default=100_000
        Beyond this many pairs, a random sample of them is taken.
    random_state : int, default=0
        Fixes that sample.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read in place of ``X``.

    Returns
    -------
    pandas.DataFrame
        One row: ``n_pairs``, ``median`` (ideally 0) and ``positive_share`` (ideally 0.5).

    See Also
    --------
    feature_correlations : The correlations themselves.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> raw = pn.datasets.simulate_rppa()
    >>> normalized = pn.LoadingControlNormalizer().fit_transform(raw)
    >>> [round(correlation_balance(data)["positive_share"].item(), 1) for data in (raw, normalized)]
    [1.0, 0.5]
    """
    values = feature_correlations(
        adata, max_pairs=max_pairs, random_state=random_state, scale=scale, layer=layer
    )["spearman"]
    return pd.DataFrame(
        {
            "n_pairs": [len(values)],
            "median": [values.median()],
            "positive_share": [(np.sign(values).mean() + 1) / 2],
        }
    )


def sample_correlations(data: Matrix) -> np.ndarray:
    """Pearson correlations of the samples' log2 values, each pair over the features that it shares.

    r = (Σxy - Σx Σy / n) / √(Sxx Syy), with every sum an array of shape (n_samples, n_samples).
    """
    means = np.array([nanmean(sample) for sample in data.log2_rows()])[:, None]
    counts, sums, squares, products = np.zeros((4, data.n_samples, data.n_samples))
    for block in data.column_blocks():
        filled = data.log2(block) - means
        gaps = np.isnan(filled)
        filled[gaps], present = 0.0, (~gaps).astype(float)
        counts += present @ present.T
        sums += filled @ present.T
        squares += filled**2 @ present.T
        products += filled @ filled.T
    spreads = np.maximum(squares - divide(sums**2, counts), 0)
    correlations = divide(products - divide(sums * sums.T, counts), np.sqrt(spreads * spreads.T))
    return np.where(counts >= _FEWEST_SHARED, np.clip(correlations, -1, 1), np.nan)


def _spearman(rows: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The correlation of the centred ranks of ``rows[first]`` and ``rows[second]``, pair by pair."""
    from scipy.stats import rankdata

    def ranks(values: np.ndarray) -> np.ndarray:
        gaps = np.isnan(values)
        ranked = rankdata(np.where(gaps, np.inf, values), axis=1)
        return np.where(gaps, 0.0, ranked - ((~gaps).sum(axis=1, keepdims=True) + 1) / 2)

    row_ranks, absent, result = ranks(rows), np.isnan(rows), np.empty(len(first))
    height = max(1, _BLOCK_VALUES // rows.shape[1])
    for start in range(0, len(first), height):
        i, j = first[start : start + height], second[start : start + height]
        a, b, unshared = row_ranks[i], row_ranks[j], absent[i] | absent[j]
        again = (absent[i] != absent[j]).any(axis=1)  # ranks must be taken among the shared values
        if again.any():
            a[again], b[again] = (
                ranks(np.where(unshared[again], np.nan, rows[side[again]])) for side in (i, j)
            )
        values = divide((a * b).sum(axis=1), np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1)))
        result[start : start + height] = np.where(
            (~unshared).sum(axis=1) >= _FEWEST_SHARED, values, np.nan
        )
    return result
