import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.containers import unpack
from phosphonorm._core.messages import check_number, listing
from phosphonorm._core.numerics import group_summary, nanmean


def cluster_features(
    adata: AnnData,
    results: pd.DataFrame,
    k: int = 6,
    *,
    random_state: int = 0,
    scale: str = "auto",
    layer: str | None = None,
) -> pd.DataFrame:
    """Group the significant features by the shape of their profile, with k-means.

    Each feature's log2 values are centred on their mean, and a gap counts as that mean.

    Parameters
    ----------
    adata : AnnData
        The data that were tested.
    results : pandas.DataFrame
        From :func:`differential_abundance` or :func:`anova`. A feature that is significant in
        any row is clustered.
    k : int, default=6
        From 1 to 20. With fewer distinct profiles there are fewer groups.
    random_state : int, default=0
    scale, layer
        As for :func:`differential_abundance`.

    Returns
    -------
    pandas.DataFrame
        Indexed by feature and sorted for a heatmap: ``cluster``, numbered from 1 by size, then
        the centred log2 value in each sample. It is empty if nothing is significant.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> panel = pn.LoadingControlNormalizer().fit_transform(pn.datasets.simulate_rppa())
    >>> clusters = cluster_features(panel, pn.stats.differential_abundance(panel), k=2)
    >>> clusters["cluster"].unique().tolist()
    [1, 2]
    """
    from sklearn.cluster import KMeans

    check_number("k", k, 1, 20, integer=True)
    data = unpack(adata, scale=scale, layer=layer)
    if "cluster" in data.samples or not data.features.is_unique:
        raise ValueError(
            "Clustering needs unique feature names, and no sample called 'cluster'. Rename them."
        )
    hits = pd.Index(
        results.loc[results["significant"], "feature"].unique(), name="feature"
    ).sort_values()
    columns = data.features.get_indexer(hits)
    if (columns < 0).any():
        raise ValueError(
            f"The results name {listing(hits[columns < 0])}, absent from the data. Pass the data "
            "that were tested."
        )
    centred = data.log2(columns).T
    centred -= nanmean(centred)[:, None]
    table = pd.DataFrame(centred, index=hits, columns=data.samples)
    table.insert(0, "cluster", 1)
    if not len(hits):
        return table
    points = np.nan_to_num(centred)
    groups = min(k, len(np.unique(points.round(9), axis=0)))
    labels = KMeans(groups, n_init=10, random_state=random_state).fit_predict(points)
    table["cluster"] = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels] + 1
    strength = (points * group_summary(points, labels, np.mean)[labels]).sum(axis=1)
    return table.iloc[np.lexsort((-strength.round(9), table["cluster"]))]
