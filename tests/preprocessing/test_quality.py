"""The rules of ``QualityFilter`` for localization in each run."""

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import phosphonorm as pn

nan = np.nan


@pytest.fixture
def sites():
    """Site d has two phosphates. Its second is elsewhere in the second run."""
    values = np.full((3, 4), 1000.0)
    values[2, 1] = nan
    first = [[0.99, 0.7, 0.5, 1], [0.03, 0.2, 0.5, 1], [nan, 0.01, 0.9, 1]]
    second = [[nan, nan, nan, 0.8], [nan, nan, nan, 0.1], [nan, nan, nan, 0.6]]
    layers = {"localization_prob": np.float32(first), "localization_prob_2": np.float32(second)}
    var = pd.DataFrame({"localization_prob": [0.99, 0.7, 0.9, 0.8]}, index=list("abcd"))
    return anndata.AnnData(values, var=var, layers=layers)


@pytest.mark.parametrize(
    ("rule", "dropped"),
    [
        ("lenient", [[0, 0, 0, 0], [1, 0, 0, 1], [0, 0, 0, 0]]),
        ("strict", [[0, 0, 1, 0], [1, 1, 1, 1], [0, 0, 0, 1]]),
    ],
)
def test_values_are_dropped_counted_and_marked(sites, rule, dropped):
    before = sites.X.copy()
    step = pn.QualityFilter(min_localization_prob=0.7, localization=rule)
    kept = step.fit_transform(sites)
    assert_array_equal(kept.X, np.where(dropped, nan, before))
    assert_array_equal(kept.layers["unlocalized"], dropped)
    assert step.n_values_dropped_ == np.sum(dropped)
    assert_array_equal(sites.X, before)
    assert_array_equal(step.fit_transform(kept).layers["unlocalized"], dropped)


@pytest.mark.parametrize(
    "options",
    [{"min_localization_prob": 0.7}, {"min_localization_prob": 0, "localization": "lenient"}],
)
def test_no_value_is_dropped_by_default_or_without_a_cutoff(sites, options):
    step = pn.QualityFilter(**options)
    kept = step.fit_transform(sites)
    assert_array_equal(kept.X, sites.X)
    assert step.n_values_dropped_ == 0
    assert "unlocalized" not in kept.layers


def test_only_training_runs_vouch_for_a_site(sites):
    step = pn.QualityFilter(localization="lenient").fit(sites[:2])
    assert step.n_dropped_ == {"poorly localized": 2}
    assert list(step.transform(sites[2:, ::-1]).var_names) == ["d", "a"]


def test_an_unknown_rule_is_refused(sites):
    with pytest.raises(ValueError, match="localization must be one of"):
        pn.QualityFilter(localization="each").fit(sites)
