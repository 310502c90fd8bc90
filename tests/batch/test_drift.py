import numpy as np
import pandas as pd
import pytest
from anndata import AnnData

import phosphonorm as pn
from phosphonorm._core.data.containers import unpack

NOISE = 0.2


def drift_warning(data, **options):
    return pn.batch.drift_warning(unpack(data), **options)


def runs(conditions, drift=0.4, seed=0):
    """One letter per run, in order; "Q" is a pool. The first 30 features rise by 1 in "b"."""
    rng, n = np.random.default_rng(seed), len(conditions)
    names = np.array(["QC" if letter == "Q" else letter for letter in conditions])
    truth = rng.normal(23, 2, 300) + np.outer(names == "b", np.arange(300) < 30)
    trends = np.outer(np.cos(np.linspace(0, 4, n)), rng.normal(0, drift, 300))
    values = truth + trends + rng.normal(0, NOISE, truth.shape)
    values[rng.random(values.shape) < 0.02] = np.nan
    obs = pd.DataFrame({"condition": names, "run_order": np.arange(n)}).rename(index="r{}".format)
    return AnnData(values, obs, uns={"phosphonorm": {"scale": "log2"}}, layers={"truth": truth})


def noise(data):
    return np.sqrt((data.to_df() - data.layers["truth"]).var().mean())


def change(data):
    means = data[:, :30].to_df().groupby(data.obs["condition"]).mean()
    return (means.loc["b"] - means.loc["a"]).mean()


def test_drift_leaves_runs_that_the_fit_never_saw_and_the_biology_stays():
    data, is_new = runs("abba" * 15), np.arange(60) % 5 == 2
    out = pn.DriftCorrector().fit(data[~is_new]).transform(data)
    assert noise(data[is_new]) > 1.6 * NOISE
    # No smaller than the true noise, as it would be if a run helped to correct itself.
    assert NOISE < noise(out[~is_new]) < 1.12 * NOISE
    assert noise(out[is_new]) < 1.12 * NOISE
    assert change(out) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("design", ["ab" * 3, "abba" * 4, "abba" * 20, "Qabba" * 6])
def test_data_without_drift_are_left_alone(design):
    data = runs(design, drift=0)
    assert noise(pn.DriftCorrector().fit_transform(data)) == pytest.approx(noise(data), rel=0.01)
    assert drift_warning(data) is None


def test_only_pools_keep_a_condition_that_follows_the_order():
    data = runs("Qaaa" * 6 + "Qbbb" * 6 + "Q")
    corrector = pn.DriftCorrector()
    out = corrector.fit_transform(data)
    assert corrector.from_pools_
    assert change(out) == pytest.approx(1, abs=0.1)
    assert noise(out) < 0.75 * noise(data)
    with pytest.warns(pn.PhosphonormWarning, match="conditions follow the run order"):
        assert change(corrector.fit_transform(data[data.obs["condition"] != "QC"])) < 0.4


@pytest.mark.parametrize("design", ["aaabbb", "aaabbbcccdddeeefffggghhh", "aaaaabbbbb" * 3])
def test_blocks_of_any_size_warn(design):
    with pytest.warns(pn.PhosphonormWarning, match="conditions follow the run order"):
        pn.DriftCorrector().fit(runs(design))


def test_injections_in_a_row_are_not_taken_for_drift():
    data = runs("aaabbbbbbaaa" * 3, drift=0)
    data.obs["sample"] = np.arange(36) // 3
    data.X += np.repeat(np.random.default_rng(1).normal(0, 0.5, (12, 300)), 3, axis=0)
    assert np.nanstd(pn.DriftCorrector().fit_transform(data).X - data.X) < 0.02
    assert drift_warning(data) is None


def test_each_batch_has_its_own_curves_and_a_new_one_comes_to_the_level():
    data = runs("abba" * 18)
    data.obs["batch"], data.obs["run_order"] = np.arange(72) // 24, np.arange(72) % 24
    data.X += np.repeat(np.random.default_rng(1).normal(0, 1, (3, 300)), 24, axis=0)
    corrector = pn.DriftCorrector(batch_key="batch").fit(data[:48])
    assert noise(corrector.transform(data)) < 1.15 * NOISE
    with pytest.raises(ValueError, match="Batch '2' has 1 sample"):
        corrector.transform(data[:49])


def test_the_order_may_be_dates_and_may_not_be_text():
    data = runs("abba" * 5)
    expected = pn.DriftCorrector().fit_transform(data).X
    data.obs["run_order"] = pd.date_range("2024-01-01", periods=20, freq="90min")
    np.testing.assert_allclose(pn.DriftCorrector().fit_transform(data).X, expected)
    data.obs["run_order"] = data.obs_names
    with pytest.raises(ValueError, match="must number the runs.*'r0'"):
        pn.DriftCorrector().fit(data)
    assert "not checked for drift" in drift_warning(data)


def test_the_warning_tells_drift_from_conditions_in_blocks():
    assert "use DriftCorrector" in drift_warning(runs("abba" * 5))
    assert "follow that order too" in drift_warning(runs("a" * 10 + "b" * 10))
    assert drift_warning(runs("a" * 10 + "b" * 10, drift=0)) is None
    assert drift_warning(runs("abba" * 5), order_key="absent") is None


def test_remeasured_mice_agree(real):
    folder = real / "drift-probatch"
    data = pn.read(folder / "table.tsv.gz", folder / "design.tsv", scale="linear")
    data = pn.MedianCenterer().fit_transform(pn.Log2Transformer().fit_transform(data))
    again = data.obs["sample"].duplicated(keep=False).to_numpy()
    out = pn.DriftCorrector(batch_key="batch").fit(data[~again]).transform(data[again])
    assert np.nanmedian(out.to_df().groupby(out.obs["sample"].astype(str)).std()) <= 0.18
    assert "drift with the run order" in drift_warning(data)


def test_a_feature_that_one_of_five_pools_missed_is_corrected_too():
    rng, order = np.random.default_rng(0), np.arange(21)
    values = 23 + np.outer(order / 10 - 1, rng.normal(0, 0.6, 200)) + rng.normal(0, 0.1, (21, 200))
    values[10, :50] = np.nan
    obs = pd.DataFrame({"run_order": order, "is_qc": order % 5 == 0}).rename(index=str)
    out = pn.DriftCorrector(scale="log2").fit_transform(AnnData(values, obs)).X
    assert np.nanstd(out[:, :50], axis=0).mean() < 0.6 * np.nanstd(values[:, :50], axis=0).mean()


def test_a_long_batch_is_binned_for_nearly_the_same_curves(monkeypatch):
    data = runs("abba" * 75)
    data.obs["sample"] = np.arange(300) // 4
    exact = pn.DriftCorrector().fit_transform(data)
    monkeypatch.setattr("phosphonorm.batch._drift.curves._MOST_EXACT_PLACES", 100)
    binned = pn.DriftCorrector().fit_transform(data)
    assert noise(exact) < 1.05 * NOISE
    assert np.nanstd(binned.X - exact.X) < 0.02 * NOISE
