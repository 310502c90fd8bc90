"""Every name that the comparison gives can be used as it is."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

import phosphonorm as pn
from tests.stats import studies
from tests.stats.experiments import Draw
from tests.support import run


def only(analysis):
    (table,) = analysis.tables.values()
    return table


def test_a_batch_step_gives_the_values_for_plots_and_the_tests_model_the_batch():
    data = studies.two_groups(0, 300, "bridges without a condition").data
    named = pn.analyze(data, preset="calibrated", normalization="mode+bridge")
    plain = only(pn.analyze(data, preset="calibrated"))
    assert only(named).results.equals(plain.results)
    assert_allclose(
        only(named).batch_corrected.X, pn.BridgeNormalizer().fit_transform(plain.data).X
    )
    assert "not for the tests, the values were levelled between batches" in named.methods


def test_the_command_normalizes_by_such_a_name(tmp_path):
    data = studies.two_groups(0, 300, "tidy", ["batches"]).data
    data.write_h5ad(tmp_path / "in.h5ad")
    run(f"normalize {tmp_path}/in.h5ad --method mode+batch-center -o {tmp_path}/out.h5ad")
    expected = make_pipeline(pn.ModeCenterer(), pn.BatchCenterer()).fit_transform(data)
    assert_allclose(pn.read(tmp_path / "out.h5ad").X, expected.X)


def test_testing_corrected_values_is_warned_of():
    steps = make_pipeline(pn.ModeCenterer(), pn.BatchCenterer())
    with pytest.warns(pn.PhosphonormWarning, match="Give its name instead"):
        pn.analyze(
            studies.two_groups(0, 200, "tidy", ["batches"]).data,
            preset="calibrated",
            normalization=steps,
        )


def test_a_batch_step_without_batches_is_refused():
    with pytest.raises(ValueError, match="needs each sample's batch"):
        pn.analyze(studies.two_groups(0, 50).data, normalization="mode+combat")


def test_two_normalizers_run_in_their_order():
    data = studies.two_groups(0, 500).data
    data.var["retention_time"] = np.linspace(0, 60, 500)
    steps = only(
        pn.analyze(data, preset="calibrated", normalization="local-mode+local-mode-rt")
    ).pipeline
    assert [step.along for step in steps[-2:].named_steps.values()] == [
        "intensity",
        "retention_time",
    ]


def test_drift_is_pointed_out_and_a_name_with_it_models_the_run_order():
    draw = Draw(0, 400)
    deviations = draw.noise(24, 0.2) + np.linspace(-1, 1, 24)[:, None] * draw.noise(1, 0.3)
    data = draw.table(deviations, "ab" * 12, missing=0, run_order=np.arange(24))
    with pytest.warns(pn.PhosphonormWarning) as caught:
        pn.analyze(data, preset="calibrated")
    assert any("drift with the run order" in str(one.message) for one in caught)
    analysis = pn.analyze(data, preset="calibrated", normalization="mode+drift")
    assert "run_order (as a slope)" in analysis.methods
    assert (
        only(analysis).batch_corrected.X.var(axis=0).mean()
        < 0.8 * only(analysis).data.X.var(axis=0).mean()
    )


def test_the_comparison_knows_the_same_experiment(tmp_path):
    data = studies.two_groups(0, 200, "empty channels").data
    data.write_h5ad(tmp_path / "in.h5ad")
    assert "are empty channels or runs" in run(f"compare {tmp_path}/in.h5ad --cv 2")
