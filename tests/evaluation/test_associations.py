import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA

import phosphonorm as pn
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm.evaluation import component_associations
from tests.batch.plexes import plexes
from tests.support import log2_data


def unmodelled_warning(data, modelled=()):
    key = "sample" if "sample" in data.obs else None
    experiment = Experiment.stated(
        data.obs, covariates=modelled, replicate_key=key, bridge_key="is_bridge"
    )
    return pn.evaluation.unmodelled_warning(unpack(data), experiment)


def explained(data, columns=None):
    table = component_associations(data, columns)
    return table.pivot(index="column", columns="component", values="explained")


def noise(n_samples, seed=0):
    values = np.random.default_rng(seed).normal(20, 0.3, (n_samples, 100))
    return log2_data(values, np.repeat(["a", "b"], n_samples // 2))


def test_the_shares_are_the_adjusted_r2_of_scikit_learns_components():
    data = plexes(batch_sd=0.3, n_bridges=0)
    pca = PCA(5, svd_solver="full")
    scores = pd.DataFrame(pca.fit_transform(data.X))
    residuals = scores - scores.groupby(data.obs["batch"].to_numpy()).transform("mean")
    expected = 1 - (residuals**2).sum() / (24 - 3) / scores.var()
    table = component_associations(data, "batch")
    assert_allclose(table["explained"], expected.clip(lower=0), atol=1e-9)
    assert_allclose(table["variance_share"], pca.explained_variance_ratio_)


def test_no_feature_need_be_complete():
    data = plexes()
    data.X[np.arange(300) % 27, np.arange(300)] = np.nan
    assert explained(data).loc["batch", "PC1"] > 0.95


def test_many_levels_earn_nothing_by_chance():
    shares = []
    for seed in range(10):
        data = noise(40, seed)
        data.obs["pair"] = [f"p{row % 20}" for row in range(40)]
        shares.append(explained(data).loc["pair"].mean())
    assert np.mean(shares) < 0.15  # the plain R² would be 19 / 39


def test_which_columns_count_and_how_numbers_are_read():
    data = noise(12)
    data.obs = data.obs.assign(
        plex=[1, 2, 3] * 4, age=np.arange(12.0) ** 2, file=list("abcdefghijkl"), organism="rat"
    )
    data.X[:, :50] += 3 * (data.obs[["plex"]] == 2).to_numpy()
    data.X[:, 50:] += data.obs[["age"]].to_numpy() / 60
    data.obs.loc["s0", "age"] = np.nan
    found = explained(pn.LoadingControlNormalizer().fit_transform(data))
    assert set(found.index) == {"condition", "plex", "age"}
    found = explained(data)
    assert min(found.loc["plex", "PC1"], found.loc["age", "PC2"]) > 0.95
    with pytest.raises(ValueError, match="'sex' are not in obs"):
        component_associations(data, ["sex"])


def test_a_batch_is_reported_until_it_is_modelled():
    data = plexes()
    data.obs["copy"] = data.obs["batch"].str.upper()
    assert "column 'batch' is not in the model" in unmodelled_warning(data)
    assert unmodelled_warning(data, modelled=["batch"]) is None
    assert unmodelled_warning(plexes(batch_sd=0.1)) is None


def test_a_batch_that_is_the_condition_is_reported():
    data = plexes(split={"a": [3, 0, 0], "b": [0, 3, 0], "c": [0, 3, 3], "d": [0, 0, 3]})
    assert "'a', 'b' were measured in different batches" in unmodelled_warning(data)
    assert unmodelled_warning(data, modelled=["batch"]) is None
    data.obs["plex"] = data.obs["batch"]
    assert unmodelled_warning(data, modelled=["plex"]) is None
    assert "different batches" not in unmodelled_warning(data[3:])


def test_technical_replicates_are_no_evidence():
    samples = np.arange(8).repeat(3)
    runs = log2_data(
        noise(8).X[samples] + np.random.default_rng(1).normal(0, 0.02, (24, 100)),
        np.repeat(["a", "b"], 12),
        sample=[f"mouse{number}" for number in samples],
        replicate=np.tile([1, 2, 3, 4], 2).repeat(3),
    )
    assert unmodelled_warning(runs) is None
    del runs.obs["sample"]
    assert "'replicate'" in unmodelled_warning(runs)


def test_three_against_three_rarely_raise_a_false_alarm():
    alarms = 0
    for seed in range(50):
        data = noise(6, seed)
        data.obs = data.obs.assign(replicate=[1, 2, 3] * 2, sex=list("fmffmm"))
        alarms += unmodelled_warning(data) is not None
    assert alarms <= 2


def test_phospho_analyst_follows_the_replicate(phospho_analyst):
    data = pn.MedianCenterer().fit_transform(phospho_analyst)
    assert "'replicate' is not in the model" in unmodelled_warning(data)


def test_a_users_factor_is_of_the_design_and_a_normalizers_is_not():
    data = pn.MedianCenterer().fit_transform(pn.datasets.simulate_rppa())
    data.obs["dilution_factor"] = np.arange(data.n_obs) % 3 + 1
    columns = set(component_associations(data)["column"])
    assert "dilution_factor" in columns
    assert "median_factor" not in columns
