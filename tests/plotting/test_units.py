"""Figures draw samples and not injections, whatever the design's columns are called."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import phosphonorm as pn
from phosphonorm.plotting import feature_labels
from tests.plotting.test_plots import new_axes
from tests.support import log2_data


def injected(column="treatment"):
    """Three samples in each of two conditions, each run twice, and a bridge that has a condition."""
    values = np.repeat([20.0, 21, 23, 25, 26, 29], 2) + np.tile([-0.1, 0.1], 6)
    data = log2_data(
        np.c_[np.r_[values, 99], [np.nan, *[20] * 12]],
        sample=[*np.tile(np.repeat(["P1", "P2", "P3"], 2), 2), "pool"],
        is_bridge=[False] * 12 + [True],
        **{column: [*np.repeat(["a", "b"], 6), "a"]},
    )
    data.var = pd.DataFrame({"gene": "Myoz2", "site": ["S106", "S9"]}, ["UID1", "UID2"])
    return data


def legend(ax):
    return [text.get_text().strip() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("column", ["condition", "treatment"])
def test_intervals_counts_and_cvs_are_those_of_the_samples(column):
    data, means = injected(column), np.array([20.0, 21, 23])
    ax = pn.pl.features(data, "UID1", column, kind="mean", ax=new_axes())
    assert_allclose(ax.collections[-1].get_offsets()[:, 1], [*means, 25, 26, 29])
    interval = ax.collections[0].get_segments()[0][:, 1]
    assert_allclose(interval, stats.t.interval(0.95, 2, means.mean(), stats.sem(means)))
    assert legend(ax) == ["Myoz2 S106"]
    ax = pn.pl.features(data, "UID1", column, replicate_key="none", ax=new_axes())
    assert len(ax.collections[-1].get_offsets()) == 12
    bars = pn.pl.coverage(data, column, ax=new_axes()).patches
    assert [bar.get_height() for bar in bars] == [0] * 6 + [2]
    cv = 100 * stats.variation(2**means, ddof=1)
    ax = pn.pl.cv_histograms(data[:, :1], column, ax=new_axes())
    assert ax.get_yticklabels()[0].get_text() == f"a ({cv:.0f}%)"
    assert legend(pn.pl.features_per_sample(data, column, ax=new_axes())) == ["a", "b", "bridge"]
    with pytest.raises(ValueError, match="replicate_key='smaple' is not a column"):
        pn.pl.features(data, "UID1", column, replicate_key="smaple")


def test_values_against_a_covariate():
    data = log2_data(
        np.c_[[20, 21, np.nan, 24, 30]], age=[30, 40, 50, 70, np.nan], site=list("abcde")
    )
    ax = pn.pl.features(data, "f0", "age", kind="slope", ax=new_axes())
    assert_allclose(ax.lines[0].get_xydata(), [[30, 20], [70, 24]])
    with pytest.raises(ValueError, match="must name a column of numbers"):
        pn.pl.features(data, "f0", "site", kind="slope", ax=new_axes())


def test_a_paired_course_rises_though_the_highest_subject_lacks_its_end():
    levels = np.repeat([20.0, 21, 30], 3) + np.tile([0, 0.5, 1], 3)
    levels[-1] = np.nan
    data = log2_data(np.c_[levels], mouse=np.repeat(list("xyz"), 3), hours=np.tile([0, 1, 2], 3))
    plain, paired = (
        pn.pl.courses(data, "f0", "hours", paired_by=key, ax=new_axes()).lines[0].get_ydata()
        for key in (None, "mouse")
    )
    assert plain[2] < plain[0]
    assert_allclose(paired - paired[0], [0, 0.5, 1], atol=2e-3)


@pytest.mark.parametrize(
    ("name", "columns", "label"),
    [
        ("Q13480_Y659", {"protein": "Q13480", "site": "Y659"}, "GAB1 Y659"),
        ("Q13480", {"protein": "Q13480;Q13480-2"}, "GAB1"),
        ("pep12", {"sequence": "SSGSGSSVADERVDYVVVDQQK"}, "GAB1"),
        ("Q13480;GAB1;Y659;SSGSGSSVADERVDYVVVDQQK", {"site": "Y659"}, "GAB1 Y659"),
        ("GAB1_Y659_M2", {"protein": "Q13480", "site": "Y659"}, "GAB1_Y659_M2"),
        ("Grb2-binder_pY659", {"site": "Y659"}, "Grb2-binder_pY659"),
    ],
)
def test_a_name_that_hides_its_gene_gives_way_to_it(name, columns, label):
    assert feature_labels(pd.DataFrame({"gene": "GAB1", **columns}, [name])) == [label]


def test_an_antibody_without_a_site_keeps_its_name_beside_those_with_one():
    var = pd.DataFrame({"gene": "AKT1", "site": ["S473", ""]}, ["Akt (phospho-Ser473)", "Akt"])
    assert feature_labels(var) == ["AKT1 S473", "Akt"]
