"""What both reports are drawn from, against planted truths."""

import base64

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm.evaluation import check_labels, check_runs
from phosphonorm.report._enrichment import rankings
from phosphonorm.report._heatmap import Heatmap
from phosphonorm.report._html.packing import described, levelled
from phosphonorm.report._normalization import normalization_figures
from phosphonorm.report._quality import quality_figures
from phosphonorm.report._samples import Groups, Samples
from phosphonorm.report._shapes import Boxes, Lines
from phosphonorm.report._soundness import run_findings
from tests.support import log2_data

CONDITIONS = ["a"] * 6 + ["b"] * 6


def experiment(seed=0, effect=1.0):
    rng = np.random.default_rng(seed)
    changes = np.repeat([0, 1], 6)[:, None] * rng.normal(0, effect, 500)
    return rng.normal(22, 2, 500) + changes + rng.normal(0, 0.3, (12, 500))


def samples_of(values, conditions=CONDITIONS):
    data = log2_data(values, conditions)
    data.obs_names = [f"run{number}" for number in range(12)]
    return Samples.of_runs("Normalized", data, data.var_names, Experiment.stated(data.obs))


def findings(values, conditions=CONDITIONS):
    shown = samples_of(values, conditions)
    checked = shown.data, Experiment.stated(shown.data.obs)
    return run_findings(shown, "site", check_runs(*checked), check_labels(*checked))


def doubts(values):
    return [finding.text for finding in findings(values) if finding.verdict == "doubt"]


@pytest.mark.parametrize("effect", [0, 0.15, 1])
def test_sound_samples_raise_no_doubt(effect):
    assert [doubts(experiment(seed, effect)) for seed in range(10)] == [[]] * 10


def test_planted_faults_are_named():
    shallow, noisy, swapped = experiment(), experiment(), experiment()
    shallow[3, :300] = np.nan
    noisy[4] += np.random.default_rng(1).normal(0, 1, 500)
    swapped[[2, 9]] = swapped[[9, 2]]
    assert doubts(shallow) == ["Under half of the usual number of sites was measured in run3."]
    assert doubts(noisy)[0].startswith("Noisier than the replicates: run4,")
    assert doubts(swapped)[0].startswith(
        "Resembling another condition: run2 (like b) and run9 (like a)."
    )


@pytest.mark.parametrize("lost", [0, 1])
def test_a_distinct_condition_without_a_replicate_is_named_but_not_doubted(lost):
    values = experiment()
    values[0] += np.random.default_rng(1).normal(0, 1, 500)
    values[1 : 1 + lost] = np.nan
    found = findings(values, ["alone"] * (1 + lost) + CONDITIONS[1 + lost :])[1]
    assert found.verdict == "note"
    assert "sets run0 apart" in found.text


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
    clusters = centred.copy()
    clusters.insert(0, "cluster", np.where(centred["run0"] > 0, 1, 2))
    heatmap = Heatmap(clusters, samples, list(centred.index), Groups(CONDITIONS), "site")
    for figure in (heatmap.overview(), *(cluster.figure for cluster in heatmap.clusters())):
        grid, *others = figure.panels[0].layers
        assert_allclose(grid.values, centred.loc[grid.rows, grid.columns])
        _, down, across = (layer for layer in others if isinstance(layer, Lines))
        assert [np.isnan(tree.x).sum() + 1 for tree in (down, across)] == list(grid.values.shape)
        strip = {layer.name: layer.x for layer in others if isinstance(layer, Boxes)}
        assert {grid.columns[int(place)] for place in strip["a"]} == set(samples.names[:6])


def test_boxes_and_trends_show_a_planted_loading():
    clean = experiment(effect=0)
    loaded = clean + (np.arange(12) == 0)[:, None]
    stages = [samples_of(loaded), samples_of(clean)]
    boxes, _, trends = normalization_figures(stages, Groups(CONDITIONS), "site", "a", None)
    assert_allclose(boxes.panels[0].layers[1].top, np.quantile(loaded[:6], 0.75, axis=1))
    before, after = (panel.layers[0].y[:12] for panel in trends.panels)
    assert_allclose(before - after, 1)


def test_figures_stop_growing_with_the_samples():
    def size(n_samples):
        values = np.random.default_rng(0).normal(20, 1, (n_samples, 30))
        values[values < 19] = np.nan
        data = log2_data(values, ["a", "b"] * (n_samples // 2))
        design, groups = Experiment.stated(data.obs), Groups(["a", "b"])
        runs = Samples.of_runs("Normalized", data, data.var_names, design)
        clusters = data.to_df().T
        clusters.insert(0, "cluster", 1)
        figures = [
            *quality_figures(runs, runs, design, groups, "site"),
            *normalization_figures([runs, runs], groups, "site", "a", None),
            Heatmap(clusters, runs, list(data.var_names), groups, "site").overview(),
        ]
        assert f"300 of the {n_samples:,} samples" in figures[0].caption
        return len(str(described(figures)))

    assert size(4000) < 1.05 * size(1000)


def test_the_names_of_gene_sets_are_whole():
    names = [f"REACTOME_{'A_LONG_PROCESS_' * 8}{ending}" for ending in ("UP", "DOWN")]
    scores = {"n_hits": 2, "n_genes": 9, "fold_enrichment": 3, "p_value": 0.1, "p_adjusted": 0.2}
    sets = pd.DataFrame(
        {"contrast": "c", "library": "L", "gene_set": names, "genes": "A;B", **scores}
    )
    (ranking,) = rankings(sets, None, 0.05)["c"]
    ticks = ranking.figure.panels[0].y.ticks
    assert ["_".join(text.split()) for _, text in ticks] == names
