"""What both reports are drawn from, against planted truths."""

import base64

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm.evaluation import check_labels
from phosphonorm.report._heatmap import Heatmap
from phosphonorm.report._html.packing import levelled
from phosphonorm.report._normalization import normalization_figures
from phosphonorm.report._samples import Groups, Samples
from phosphonorm.report._shapes import Boxes, Lines
from phosphonorm.report._soundness import findings
from tests.support import log2_data

CONDITIONS = ["a"] * 6 + ["b"] * 6


def experiment(seed=0, effect=1.0):
    rng = np.random.default_rng(seed)
    changes = np.repeat([0, 1], 6)[:, None] * rng.normal(0, effect, 500)
    return rng.normal(22, 2, 500) + changes + rng.normal(0, 0.3, (12, 500))


def samples_of(values):
    data = log2_data(values, CONDITIONS)
    data.obs_names = [f"run{number}" for number in range(12)]
    return Samples("Normalized", data, data.var_names, Experiment.stated(data.obs).roles)


def doubts(values):
    shown = samples_of(values)
    data = log2_data(values, CONDITIONS)
    data.obs_names = shown.names
    labels = check_labels(unpack(data), Experiment.stated(data.obs))
    found = findings(shown, None, [], "site", labels=labels)
    return [finding.text for finding in found if finding.verdict == "doubt"]


@pytest.mark.parametrize("effect", [0, 0.15, 1])
def test_sound_samples_raise_no_doubt(effect):
    assert [doubts(experiment(seed, effect)) for seed in range(10)] == [[]] * 10


def test_planted_faults_are_named():
    shallow, noisy, swapped = experiment(), experiment(), experiment()
    shallow[3, :300] = np.nan
    noisy[4] += np.random.default_rng(1).normal(0, 1, 500)
    swapped[[2, 9]] = swapped[[9, 2]]
    assert doubts(shallow) == ["Under half of the usual number of sites was measured in run3."]
    assert doubts(noisy)[0].startswith("Unlike every other sample: run4.")
    assert doubts(swapped)[0].startswith(
        "Resembling another condition: run2 (like b) and run9 (like a)."
    )


@pytest.mark.parametrize("lost", [0, 1])
def test_a_distinct_condition_without_a_replicate_is_named_but_not_doubted(lost):
    values = experiment()
    values[0] += np.random.default_rng(1).normal(0, 1, 500)
    values[1 : 1 + lost] = np.nan
    data = log2_data(values, ["alone"] * (1 + lost) + CONDITIONS[1 + lost :])
    shown = Samples("Normalized", data, data.var_names, Experiment.stated(data.obs).roles)
    (found,) = findings(shown, None, [], "site")[1:]
    assert found.verdict == "note"
    assert "sets s0 apart" in found.text


@pytest.mark.parametrize("depth", [1, 2])
def test_packed_values_keep_their_gaps_and_are_within_half_a_step(depth):
    values = experiment().T
    values[0], values[1], values[2, :5] = np.nan, 7.0, np.nan
    marks = values < 20
    matrix = levelled(values, depth, marks)
    low, step, levels = (
        np.frombuffer(base64.b64decode(matrix[key]), dtype).reshape(500, -1)
        for key, dtype in (("low", "<f4"), ("step", "<f4"), ("levels", f"<u{depth}"))
    )
    marked, levels = np.divmod(levels, 256**depth // 2)
    assert (marked == marks).all()
    assert ((levels == 0) == np.isnan(values)).all()
    errors = np.abs(low + (levels - 1.0) * step - values)[3:].max(axis=1)
    assert (errors <= np.ptp(values[3:], axis=1) / (256**depth - 4) + 1e-5).all()


def test_the_heatmap_names_the_rows_and_columns_that_it_shows():
    samples = samples_of(experiment()[:, :30])
    centred = pd.DataFrame(samples.measured.T, samples.data.features, samples.names)
    centred = centred.sub(centred.mean(axis=1), axis=0)
    clusters = centred.assign(cluster=np.where(centred["run0"] > 0, 1, 2))
    heatmap = Heatmap(clusters, samples, Groups(CONDITIONS), "site")
    for figure in (heatmap.overview(), *(cluster.figure for cluster in heatmap.clusters())):
        grid, *others = figure.panels[0].layers
        assert_allclose(grid.values, centred.loc[grid.rows, grid.columns])
        _, down, across = (layer for layer in others if isinstance(layer, Lines))
        assert [np.isnan(tree.x).sum() + 1 for tree in (down, across)] == list(grid.values.shape)
        strip = {layer.name: layer.x for layer in others if isinstance(layer, Boxes)}
        assert {grid.columns[place] for place in strip["a"]} == set(samples.names[:6])


def test_boxes_and_trends_show_a_planted_loading():
    clean = experiment(effect=0)
    loaded = clean + (np.arange(12) == 0)[:, None]
    stages = [samples_of(loaded), samples_of(clean)]
    boxes, _, trends = normalization_figures(stages, Groups(CONDITIONS), "site", "a", None)
    assert_allclose(boxes.panels[0].layers[1].top, np.quantile(loaded[:6], 0.75, axis=1))
    before, after = (panel.layers[0].y[:12] for panel in trends.panels)
    assert_allclose(before - after, 1)
