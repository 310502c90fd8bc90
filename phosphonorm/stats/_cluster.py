"""Clusters of hits, and the trees that order a heatmap of them."""

from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.experiment.conditions import GroupBy
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.numerics.summaries import nanmean
from phosphonorm._core.runtime.messages import InputError, check_choice, check_number, listing
from phosphonorm.stats._linear import CACHED_VALUES, RowGroups, blocks_of

# Ward's method holds all pairwise distances: 36 MB for this many rows, but 1.6 GB for 20,000.
_MAX_LEAVES = 3000
# A condition that lacks a feature is put at least this far (log2) below the feature's lowest value,
# so that a weak bound still gives a profile its shape.
_MIN_FALL = 1.0
# For longer rows, a matrix product gives the distances ten times faster than subtraction does.
_MAX_COLUMNS_FOR_PDIST = 50


class Dendrogram(NamedTuple):
    """Rows in the order of the leaves, and the joins between their places 0, 1, 2 and so on.

    A row of ``joins`` is the place and height of one branch, those of the other, and the height at
    which they meet. The last join is the root.
    """

    order: np.ndarray
    joins: np.ndarray


def cluster_features(
    adata: AnnData,
    results: pd.DataFrame,
    k: int = 6,
    *,
    method: str = "kmeans",
    groupby: GroupBy = "condition",
    random_state: int = 0,
    scale: str = "auto",
    layer: str | None = None,
) -> pd.DataFrame:
    """Group the significant features by the shape of their profile.

    Each feature's log2 values are centred on their mean, and a missing value counts as that mean.
    Where the results hold a bound, a condition that lacks the feature counts as low.

    Parameters
    ----------
    adata : AnnData
        The data that were tested.
    results : pandas.DataFrame
        From :func:`differential_abundance` or :func:`anova`. A feature that is significant in
        any row is clustered.
    k : int, default=6
        From 1 to 20. With fewer distinct profiles there are fewer groups.
    method : {"kmeans", "hierarchical"}, default="kmeans"
        "hierarchical" cuts Ward's tree of Euclidean distances into ``k`` branches. With more than
        3,000 features, the tree is built from a random 3,000 and the others join their nearest.
    groupby : str, sequence of str or None, default="condition"
        The ``obs`` columns that were tested.
    random_state : int, default=0
        The seed of k-means, or of the sample for the tree.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer that was tested in place of ``X``.

    Returns
    -------
    pandas.DataFrame
        Indexed by feature and sorted for a heatmap: ``cluster``, numbered from 1 by size, then
        the centred log2 value in each sample. It is empty if nothing is significant.

    See Also
    --------
    differential_abundance : Find the significant features.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> panel = pn.LoadingControlNormalizer().fit_transform(pn.datasets.simulate_rppa())
    >>> clusters = cluster_features(panel, pn.stats.differential_abundance(panel), k=2)
    >>> clusters["cluster"].unique().tolist()
    [1, 2]
    """
    check_choice("method", method, ("kmeans", "hierarchical"))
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
    values = data.log2(columns).T
    centred = _with_absences(values, data.obs, groupby, results, hits)
    centred = centred - nanmean(centred)[:, None]
    table = pd.DataFrame(
        np.where(np.isnan(values), np.nan, centred), index=hits, columns=data.samples
    )
    table.insert(0, "cluster", 1)
    if not len(hits):
        return table
    # Rounded, and with the samples in an order of their values, so that ties always break alike.
    points = np.nan_to_num(centred).round(9)
    points = points[:, np.argsort(np.arange(1.0, len(points) + 1) @ points, kind="stable")]
    cluster = _by_kmeans if method == "kmeans" else _by_ward
    labels, places = cluster(points, _distinct_rows(points, k), random_state)
    ranks_by_size = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))
    table["cluster"] = ranks_by_size[labels] + 1
    return table.iloc[np.lexsort((places, table["cluster"]))]


def dendrogram(points: np.ndarray, groups: np.ndarray | None = None) -> Dendrogram:
    """Build Ward's tree of the rows, with a missing value counting as zero.

    Each of ``groups`` stays one branch, so the tree agrees with clusters from either method.
    """
    points = np.nan_to_num(points)
    groups = np.zeros(len(points)) if groups is None else groups
    branches = []
    for group in np.unique(groups):
        rows = np.flatnonzero(groups == group)
        order, joins = _tree(points[rows])
        branches.append(Dendrogram(rows[order], joins))
    while len(branches) > 1:
        means = [points[branch.order].mean(axis=0) for branch in branches]
        sizes = [len(branch.order) for branch in branches]
        # Ward's distance between two branches is |mean - mean| sqrt(2 / (1/n + 1/n)).
        height, first, second = min(
            (np.linalg.norm(means[a] - means[b]) * np.sqrt(2 / (1 / sizes[a] + 1 / sizes[b])), a, b)
            for a, b in combinations(range(len(branches)), 2)
        )
        branches[first] = _joined(branches[first], branches.pop(second), height)
    return branches[0]


def _with_absences(
    values: np.ndarray, obs: pd.DataFrame, groupby: GroupBy, results: pd.DataFrame, hits: pd.Index
) -> np.ndarray:
    """Put a condition that lacks a feature below its lowest value, by as much as its bound."""
    is_bound = text_column(results, "bound") != ""
    if not is_bound.any():
        return values
    sizes = results["log2fc" if "log2fc" in results else "largest_log2fc"][is_bound].abs()
    falls = sizes.groupby(results["feature"][is_bound].to_numpy()).max().reindex(hits).to_numpy()
    absent = np.isnan(values)
    with suppress(InputError):  # without conditions, every missing value counts as low
        conditions = pd.factorize(Experiment.stated(obs, groupby).condition_or_role())[0]
        absent = RowGroups(conditions).lack(~absent.T).T
    lows = np.fmin.reduce(values, axis=1) - np.maximum(falls, _MIN_FALL)
    return np.where(absent, lows[:, None], values)


def _distinct_rows(points: np.ndarray, enough: int) -> int:
    seen = set()
    for row in points:
        seen.add(tuple(row))
        if len(seen) == enough:
            break
    return len(seen)


def _by_kmeans(points: np.ndarray, k: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Each row's cluster, and a key that puts the most pronounced profiles first."""
    from sklearn.cluster import KMeans
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):  # each iteration is too short for more threads to pay
        labels = KMeans(k, n_init=10, random_state=seed).fit_predict(points)
    strength = (points * RowGroups(labels).means(points)[labels]).sum(axis=1)
    return labels, -strength.round(9)


def _by_ward(points: np.ndarray, k: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Each row's cluster, and the place of its leaf in the tree."""
    from scipy.cluster.hierarchy import fcluster, leaves_list

    if len(points) == 1:
        return np.zeros(1, dtype=int), np.zeros(1)
    linkage, leaf_of = _ward(points, seed)
    labels = fcluster(linkage, k, "maxclust") - 1
    return labels[leaf_of], np.argsort(leaves_list(linkage))[leaf_of]


def _ward(points: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """SciPy's linkage matrix, and the leaf that stands for each row."""
    from scipy.cluster.hierarchy import ward

    if len(points) <= _MAX_LEAVES:
        return ward(_distances(points)), np.arange(len(points))
    leaves = np.sort(np.random.default_rng(seed).choice(len(points), _MAX_LEAVES, replace=False))
    others, leaf_of = np.delete(np.arange(len(points)), leaves), np.empty(len(points), dtype=int)
    leaf_of[leaves] = np.arange(len(leaves))
    leaf_points = points[leaves]
    half_norms = np.einsum("ij,ij->i", leaf_points, leaf_points) / 2
    for block in blocks_of(len(others), _MAX_LEAVES, 4 * CACHED_VALUES):
        # The nearest b has the largest a·b - |b|²/2.
        leaf_of[others[block]] = (points[others[block]] @ leaf_points.T - half_norms).argmax(axis=1)
    return ward(_distances(leaf_points)), leaf_of


def _distances(points: np.ndarray) -> np.ndarray:
    """Condensed Euclidean distances, as ``pdist`` gives them: |a - b|² = |a|² + |b|² - 2 a·b."""
    from scipy.spatial.distance import pdist

    if points.shape[1] <= _MAX_COLUMNS_FOR_PDIST:
        return pdist(points)
    count, norms = len(points), np.einsum("ij,ij->i", points, points)
    squares, filled = np.empty(count * (count - 1) // 2), 0
    for block in blocks_of(count, count, 4 * CACHED_VALUES):  # no square matrix is held
        later = slice(block.start, None)
        rows = norms[block, None] + norms[later] - 2 * points[block] @ points[later].T
        for diagonal, row in enumerate(rows):
            above = row[diagonal + 1 :]
            squares[filled : filled + len(above)] = above
            filled += len(above)
    return np.sqrt(np.maximum(squares, 0, out=squares), out=squares)


def _tree(points: np.ndarray) -> Dendrogram:
    from scipy.cluster.hierarchy import leaves_list

    if len(points) == 1:
        return Dendrogram(np.zeros(1, dtype=int), np.empty((0, 5)))
    linkage, leaf_of = _ward(points, 0)
    order = np.argsort(np.argsort(leaves_list(linkage))[leaf_of], kind="stable")
    places = list(np.bincount(leaf_of, np.argsort(order)) / np.bincount(leaf_of))
    heights = np.r_[np.zeros(len(places)), linkage[:, 2]]
    left, right = linkage[:, :2].astype(int).T
    for a, b in zip(left, right, strict=True):
        places.append((places[a] + places[b]) / 2)
    centres = np.array(places)
    return Dendrogram(
        order, np.c_[centres[left], heights[left], centres[right], heights[right], linkage[:, 2]]
    )


def _joined(first: Dendrogram, second: Dendrogram, height: float) -> Dendrogram:
    shift = len(first.order)
    (a, a_height), (b, b_height) = _root(first), _root(second)
    # A k-means cluster can be wider than its distance to the next, and no branch may turn back.
    root = [a, a_height, b + shift, b_height, max(height, a_height, b_height)]
    joins = np.vstack([first.joins, second.joins + np.array([shift, 0, shift, 0, 0]), root])
    return Dendrogram(np.r_[first.order, second.order], joins)


def _root(tree: Dendrogram) -> tuple[float, float]:
    if not len(tree.joins):
        return 0.0, 0.0
    left, _, right, _, height = tree.joins[-1]
    return (left + right) / 2, height
