"""The order of the runs and the names in the design change no number."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from phosphonorm.stats import anova, cluster_features, differential_abundance, series_test
from tests.stats import studies
from tests.stats.experiments import Draw

pytestmark = pytest.mark.filterwarnings("ignore::phosphonorm.PhosphonormWarning")
CALIBRATED = {"trend": True, "variances": "by-condition", "gaps": "model", "margin": 0.17}
N_FEATURES = 150


def four_groups(sample=None, **terms):
    """A tenth of the features change in each condition, and the values are rounded, so many tie."""
    draw, sample = Draw(0, N_FEATURES), np.arange(16) if sample is None else sample
    conditions = np.array(list("abcd"))[sample // 4]
    deviations = draw.effects(conditions, 2) * (np.arange(N_FEATURES) % 10 == 0)
    deviations += draw.effects(sample, 0.3) * np.where(conditions == "b", 2, 1)[:, None]
    deviations += draw.noise(len(sample), 0.1) + sum(draw.effects(t, 0.5) for t in terms.values())
    data = draw.table(deviations, conditions, missing=0.25, vial=sample.astype(str), **terms)
    data.X = data.X.round(1)
    return data


def with_plexes():
    data, plex = four_groups(), np.tile([0, 1], 8)
    data.X[np.random.default_rng(0).random((2, N_FEATURES))[plex] < 0.3] = np.nan
    return data


def repeated_visits():
    experiment = studies.arms_and_visits(0, N_FEATURES, missing=0.2, times=(0, 1, 1), lost=0.3)
    data = experiment.data
    data.obs["condition"] = data.obs["condition"].map(
        dict(zip(["placebo_0", "placebo_1", "drug_0", "drug_1"], "abcd", strict=True))
    )
    return data


DESIGNS = {
    "conditions alone": (four_groups, {}),
    "unnamed plexes": (with_plexes, {}),
    "unlinked batches": (
        lambda: four_groups(plate=np.array(list("pqpqpqpqrsrsrsrs"))),
        {"batch_key": "plate"},
    ),
    "samples split over batches": (
        lambda: four_groups(np.repeat(np.arange(16), 2), plate=np.resize(list("pqr"), 32)),
        {"batch_key": "plate", "replicate_key": "vial"},
    ),
    "pairs, with the shift removed": (
        lambda: four_groups(donor=np.tile(list("wxyz"), 4)),
        {"paired_by": "donor", "global_shift": "removed"},
    ),
    "nested subjects": (repeated_visits, {"paired_by": "subject", "global_shift": "estimated"}),
}


def disguised(data):
    """Reversed in part, with every run, column and level renamed so that it also sorts otherwise."""
    order = np.random.default_rng(1).permutation(data.n_obs)
    other = data[order[np.argsort(-order // 5, kind="stable")]].copy()
    obs = other.obs.map(lambda cell: rename(cell) if isinstance(cell, str) else cell)
    other.obs = obs.rename(columns=rename, index=rename)
    return other


def rename(name):
    return "".join(chr(ord("z") - ord(letter) % 26) for letter in name) + "x"


def assert_same_numbers(first, second):
    actual, desired = (t.select_dtypes(["number", "bool"]).astype(float) for t in (first, second))
    assert_allclose(actual, desired, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("name", DESIGNS)
def test_contrasts_the_anova_and_clusters(name):
    make, terms = DESIGNS[name]
    contrasts = {"pair": {"b": 1, "a": -1}, "interaction": {"d": 1, "c": -1, "b": -1, "a": 1}}
    outcomes = []
    for data, spell in ((make(), str), (disguised(make()), rename)):
        options = {key: v if key == "global_shift" else spell(v) for key, v in terms.items()}
        options |= {"groupby": spell("condition"), **CALIBRATED}
        named = {key: {spell(c): w for c, w in one.items()} for key, one in contrasts.items()}
        results = differential_abundance(data, contrasts=named, min_log2fc=0, **options)
        clusters = [
            cluster_features(data, results, 3, method=method, groupby=options["groupby"])["cluster"]
            for method in ("kmeans", "hierarchical")
        ]
        outcomes.append((results, anova(data, **options), pd.concat(clusters).reset_index()))
    for first, second in zip(*outcomes, strict=True):
        assert first["feature"].tolist() == second["feature"].tolist()
        assert_same_numbers(first, second)


@pytest.mark.parametrize("n_replicates", [1, 2])
def test_series(n_replicates):
    data = studies.series(
        0, N_FEATURES, n_points=5, n_replicates=n_replicates, groups=("wt", "ko"), missing=0.3
    ).data
    assert_same_numbers(
        series_test(data, "dose", **CALIBRATED),
        series_test(disguised(data), rename("dose"), rename("condition"), **CALIBRATED),
    )
