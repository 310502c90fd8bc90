"""A user's own normalizer, and the check that holds it to the contract."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phosphonorm as pn
from phosphonorm._core.estimators.normalizers import FactorNormalizer


class MedianRatio(pn.BaseFactorNormalizer):
    def learn(self, log2):
        self.profile_ = np.nanmean(log2, axis=0)

    def log2_factor(self, sample):
        return np.nanmedian(self.profile_ - sample)


class StraightLine(pn.BaseCurveNormalizer):
    def __init__(self, *, degree=1):
        self.degree = degree

    def learn(self, log2):
        self.profile_ = np.nanmean(log2, axis=0)

    def correct(self, sample):
        seen = ~np.isnan(sample - self.profile_)
        line = np.polyfit(self.profile_[seen], (sample - self.profile_)[seen], self.degree)
        return sample - np.polyval(line, self.profile_)


class Running(pn.BaseFactorNormalizer):
    def learn(self, log2):
        self.level_ = 0.0

    def log2_factor(self, sample):
        self.level_ = (self.level_ + np.nanmean(sample)) / 2
        return self.level_ - np.nanmean(sample)


class FirstFeature(pn.BaseFactorNormalizer):
    def log2_factor(self, sample):
        return -sample[~np.isnan(sample)][0]


class Noisy(pn.BaseFactorNormalizer):
    def log2_factor(self, sample):
        return np.random.default_rng().normal()


class Leaky(FactorNormalizer):
    _factor_column, scale, layer = "leaky_factor", "auto", None

    def _log2_factors(self, data):
        return data.log2_medians.mean() - data.log2_medians


class Hoarder(MedianRatio):
    def learn(self, log2):
        self.profile_ = (getattr(self, "profile_", 0) + np.nanmean(log2, axis=0)) / 2


@pytest.mark.parametrize(
    "estimator", [MedianRatio(), StraightLine(), pn.VSNNormalizer(), pn.MedianCenterer()], ids=repr
)
def test_sound_normalizers_pass(estimator):
    assert pn.check_normalizer(estimator) is None


@pytest.mark.parametrize(
    ("estimator", "rule"),
    [
        (Running(), "No leakage"),
        (Leaky(), "No leakage"),
        (Hoarder(), "remembers the first"),
        (FirstFeature(), "Names, not positions"),
        (Noisy(), "Randomness"),
        (pn.MinDetImputer(), "Missing values"),
        (pn.BaseFactorNormalizer(), "must define log2_factor"),
    ],
    ids=repr,
)
def test_each_fault_is_named(estimator, rule):
    with pytest.raises(AssertionError, match=rule):
        pn.check_normalizer(estimator)


def test_a_factor_is_found_by_name_and_applied_to_every_feature():
    training = pd.DataFrame([[100.0, 200, 400]], columns=list("abc"))
    cohort = pd.DataFrame([[800.0, 1000, 200]], columns=["c", "new", "a"])
    assert_allclose(MedianRatio().fit(training).transform(cohort), [[400, 500, 100]])
    panel = pn.datasets.simulate_rppa()
    out = MedianRatio().fit_transform(panel)
    assert_allclose(out.X, panel.X * out.obs[["median_ratio_factor"]].to_numpy())


def test_a_curve_refuses_what_it_cannot_correct():
    profile = np.linspace(18, 28, 20)
    training = pd.DataFrame(np.exp2([profile, 1.1 * profile - 1])).add_prefix("f")
    fitted = StraightLine().fit(training)
    out = fitted.transform(training.iloc[:, 5:])
    assert_allclose(out.iloc[0], out.iloc[1])
    with pytest.raises(ValueError, match="learned nothing about 'new'"):
        fitted.transform(training.assign(new=1e6))

    class Losing(pn.BaseCurveNormalizer):
        def correct(self, sample):
            return np.where(sample > 20, sample, np.nan)

    with pytest.raises(ValueError, match="Sample '0' has values for which"):
        Losing().fit_transform(training)
