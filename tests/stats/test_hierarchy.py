import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.cluster import hierarchy

import phosphonorm as pn
from phosphonorm.stats import _cluster
from tests.support import log2_data


def planted(sizes, n_samples=12, noise=0.3):
    """Features that follow one of several profiles, all of them hits."""
    rng = np.random.default_rng(0)
    truth = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    values = rng.normal(0, 1, (n_samples, len(sizes)))[:, truth]
    values += rng.normal(0, noise, values.shape) + rng.normal(20, 2, len(truth))
    adata = log2_data(values, ["a", "b"] * (n_samples // 2))
    hits = pd.DataFrame({"feature": adata.var_names, "significant": True})
    return adata, hits, pd.Series(truth, adata.var_names)


@pytest.mark.parametrize("most_leaves", [3000, 40], ids=["whole tree", "sampled tree"])
def test_hierarchical_clusters_find_planted_profiles(most_leaves, monkeypatch):
    monkeypatch.setattr(_cluster, "_MAX_LEAVES", most_leaves)
    adata, hits, truth = planted([120, 70, 30])
    table = pn.stats.cluster_features(adata, hits, 3, method="hierarchical")
    assert table["cluster"].tolist() == (truth[table.index] + 1).tolist()
    assert table["cluster"].is_monotonic_increasing
    tree = _cluster.dendrogram(table.iloc[:, 1:].to_numpy(), table["cluster"].to_numpy())
    assert sorted(tree.order) == list(range(220))
    assert np.count_nonzero(np.diff(table["cluster"].to_numpy()[tree.order])) == 2


@pytest.mark.parametrize("n_samples", [12, 60])
def test_the_tree_of_hierarchical_clusters_is_wards_tree_of_all_rows(n_samples):
    adata, hits, _ = planted([20, 15, 10], n_samples, noise=1.5)
    table = pn.stats.cluster_features(adata, hits, 5, method="hierarchical")
    points = table.iloc[:, 1:].to_numpy()
    tree = _cluster.dendrogram(points, table["cluster"].to_numpy())
    assert_allclose(np.sort(tree.joins[:, 4]), hierarchy.linkage(points, "ward")[:, 2])


def test_joins_lie_where_scipy_draws_them():
    points = np.random.default_rng(1).normal(size=(9, 4))
    tree = _cluster.dendrogram(points)
    drawn = hierarchy.dendrogram(hierarchy.linkage(points, "ward"), no_plot=True)
    x, y = (np.array(drawn["icoord"]) - 5) / 10, np.array(drawn["dcoord"])
    assert tree.order.tolist() == drawn["leaves"]
    assert_allclose(
        tree.joins, np.c_[x[:, 0], y[:, 0], x[:, 3], y[:, 3], y[:, 1]][y[:, 1].argsort()]
    )


def test_few_or_equal_profiles_give_fewer_clusters():
    adata, hits, _ = planted([3, 2], noise=0)
    adata.X = np.round(adata.X - adata.X[0], 6)
    assert pn.stats.cluster_features(adata, hits, method="hierarchical")["cluster"].max() == 2
    assert pn.stats.cluster_features(adata, hits[:1], method="hierarchical")["cluster"].item() == 1
    assert pn.stats.cluster_features(adata, hits[:0], method="hierarchical").empty
    with pytest.raises(ValueError, match="method must be one of 'kmeans', 'hierarchical'"):
        pn.stats.cluster_features(adata, hits, method="ward")
