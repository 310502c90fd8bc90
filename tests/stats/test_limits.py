"""Large designs, and the limits past which they are refused."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phosphonorm as pn
from phosphonorm._core.experiment import inference
from phosphonorm._core.runtime.messages import InputError
from phosphonorm.stats import _limits, _linear, anova, differential_abundance
from phosphonorm.stats._gaps import _plexes
from tests.stats import studies
from tests.stats.experiments import Draw
from tests.stats.test_gaps import plexes
from tests.support import log2_data


def screen(n_conditions):
    codes = np.repeat(np.arange(n_conditions), 2)
    values = 20 + Draw(0, 12).noise(len(codes), 0.3)
    return log2_data(values, [f"c{code}" for code in codes], row=codes // 20, column=codes % 20)


@pytest.mark.parametrize(
    ("n_conditions", "options", "message"),
    [
        (1001, {"control": "c0"}, "1,001 conditions, and at most 1,000"),
        (201, {}, "20,100 contrasts, and at most 20,000.*Set control"),
        (400, {"groupby": ["row", "column"]}, "43,700 contrasts"),
        (501, {"control": "c0", "gaps": "model"}, "Above 500, only the plain test"),
        (490, {"control": "c0", "batch_key": "row"}, "514 coefficients.*'row' takes 24"),
    ],
)
def test_a_design_past_a_limit_is_refused_with_the_way_out(n_conditions, options, message):
    with pytest.raises(InputError, match=message):
        differential_abundance(screen(n_conditions), **options)


def test_too_many_results_are_refused(monkeypatch):
    monkeypatch.setattr(_limits, "MAX_RESULTS", 100)
    with pytest.raises(InputError, match="10 contrasts of 12 features"):
        differential_abundance(screen(5))


def test_only_the_plain_anova_takes_more_conditions_than_pairs_allow():
    data = screen(210)
    assert anova(data)["p_value"].notna().all()
    with pytest.raises(InputError, match="every pair of the 210 conditions"):
        anova(data, margin=0.1)


def test_a_wide_design_matrix_gives_the_same_results_by_sparse_products(monkeypatch):
    data, options, _, _ = studies.two_groups(0, 200, "unequal variances", ("batches", "missing"))
    options |= {"variances": "by-condition", "gaps": "model"}
    expected = differential_abundance(data, **options)
    monkeypatch.setattr(_linear, "_WIDE_MATRIX", 1)
    monkeypatch.setattr(_linear, "_MAX_SPARSE_DENSITY", 1)
    assert_allclose(differential_abundance(data, **options)["t"], expected["t"], rtol=1e-6)


def test_plexes_are_found_from_a_sample_of_a_large_cohort(monkeypatch):
    monkeypatch.setattr(_plexes, "_MAX_CLUSTERED_SAMPLES", 8)
    with pytest.warns(pn.PhosphonormWarning, match="2 groups that have their missing values"):
        results = differential_abundance(
            plexes(np.repeat([0, 1, 0, 1], [8, 2, 2, 8]))[0], gaps="model"
        )
    assert not results["significant"].any()


def test_only_an_analysis_has_a_limit_for_samples(monkeypatch):
    monkeypatch.setattr(inference, "MAX_RUNS", 5)
    with pytest.raises(InputError, match="6 samples, and at most 5 .*differential_abundance"):
        pn.analyze(screen(3))
    assert differential_abundance(screen(3))["p_value"].notna().all()
