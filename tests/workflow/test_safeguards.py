"""The warnings that normalization's assumption fails, of swapped labels, and of an empty run."""

import warnings

import numpy as np
import pytest
from click.testing import CliRunner

import phosphonorm as pn
from phosphonorm.cli import main
from tests.support import log2_data

CONDITIONS = ["ctrl"] * 4 + ["drug"] * 4


def experiment(falling=0.0, loading=0.0, seed=0, conditions=CONDITIONS):
    rng = np.random.default_rng(seed)
    falls = np.where(np.arange(600) < falling * 600, -1.5, 0)
    values = rng.normal(22, 2, 600) + np.outer(np.array(conditions) == conditions[-1], falls)
    values += rng.normal(0, 0.2, values.shape) + np.reshape(loading, (-1, 1))
    return log2_data(values, conditions)


def analysed(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pn.PhosphonormWarning)
        analysis = pn.analyze(data, **{"preset": "calibrated"} | options)
    return analysis.warnings, next(iter(analysis.tables.values())).normalization_moves


@pytest.mark.parametrize("normalization", ["mode", "median", "vsn", "quantile"])
def test_a_broad_fall_raises_one_warning_that_names_the_ways_out(normalization):
    (message,), moves = analysed(experiment(0.7), normalization=normalization)
    assert all(way in message for way in ("drug vs ctrl", "(reference)", "spike-in", "none"))
    assert moves["is_large"].item()
    assert 0.9 < moves["log2_move"].item() < 1.6


def test_without_normalization_nothing_moves():
    messages, moves = analysed(experiment(0.7), normalization="none")
    assert messages == []
    assert moves["log2_move"].item() == pytest.approx(0, abs=1e-9)


def test_uneven_loading_is_reported_but_raises_no_warning():
    messages, moves = analysed(experiment(0.1, [1, -0.5, 0.8, -0.1, -1.5, 0.2, -1.2, 0.1]))
    assert messages == []
    assert moves["log2_move"].item() == pytest.approx(0.9, abs=0.04)


def test_the_loading_of_subjects_does_not_hide_a_broad_fall():
    data = experiment(0.7, [2, -2, 1, -1] * 2)
    data.obs["mouse"] = list("wxyz") * 2
    assert analysed(data, paired_by="mouse")[1]["is_large"].item()


@pytest.mark.parametrize(("falling", "loading"), [(0.7, 0), (0, -1.5)])
def test_without_replicates_the_sites_that_stay_level_tell_a_fall_from_loading(falling, loading):
    data = experiment(falling, [0] * 7 + [loading], conditions=list("abcdefgh"))
    data.obs["dose"] = range(8)
    messages, moves = analysed(data, along="dose")
    assert moves["is_large"].tolist() == [False] * 6 + [falling > 0]
    assert ["but many stayed level" in message for message in messages] == [True] * (falling > 0)


def test_the_warning_names_a_pair_before_the_interaction_that_repeats_it():
    data = experiment(0.7, np.repeat([-0.2, 0, 0, 0], 3), conditions=sorted("abcd" * 3))
    (message,), moves = analysed(data, contrasts={"both": "(d-c)-(b-a)", "late": "d-c"})
    assert moves["log2_move"].abs().idxmax() == 0
    assert "may fail in late." in message


def test_an_off_centre_bulk_names_its_contrast_in_words():
    (message,) = analysed(experiment(0.3), normalization="median")[0]
    assert message.startswith("The bulk of")
    assert "in drug vs ctrl," in message


def test_injections_are_no_evidence_of_even_loading():
    data = experiment(0, np.repeat([0.6, -0.6, -0.4, -1.6], 4), conditions=sorted(CONDITIONS * 2))
    data.obs["sample"] = np.repeat(list("wxyz"), 4)
    for preset in ("calibrated", "phospho-analyst"):
        assert not analysed(data, preset=preset)[1]["is_large"].item()


def test_an_interaction_moves_by_its_weights():
    data = experiment(0, np.repeat([0, 0.1, 0.2, 0.6], 3), conditions=sorted("abcd" * 3))
    moves = analysed(data, contrasts={"both": "(d-c)-(b-a)"})[1]
    assert moves["log2_move"].item() == pytest.approx(-0.3, abs=0.04)


def test_a_shift_that_a_reference_restores_raises_no_warning():
    enriched, plain = pn.datasets.simulate_enrichment(n_peptides=400, n_runs=1)
    enriched.X[3:] /= 16
    messages, moves = analysed(enriched, reference=plain)
    assert messages == []
    assert moves["log2_move"].item() > 3


def test_swapped_labels_reach_the_warnings():
    data = experiment(0.15)
    data.X[[1, 6]] = data.X[[6, 1]]
    (message,) = analysed(data)[0]
    assert (
        "'s1', labelled 'ctrl', resembles 'drug'; 's6', labelled 'drug', resembles 'ctrl'"
        in message
    )


@pytest.mark.parametrize("as_file", [False, True])
def test_an_empty_run_raises_one_warning(tmp_path, as_file):
    data, options = experiment(0.1), {}
    data.X[2] = np.nan
    if as_file:
        np.exp2(data.to_df()).T.to_csv(tmp_path / "table.csv")
        options["design"] = data.obs.rename_axis("label").reset_index()
    (message,) = analysed(tmp_path / "table.csv" if as_file else data, **options)[0]
    assert message.startswith("Samples 's2' have no values.")


def test_the_command_and_the_report_state_the_move_and_the_verdict(tmp_path):
    tables = pn.datasets.simulate_enrichment(n_peptides=300, n_runs=1)
    paths = [str(tmp_path / name) for name in ("enriched.h5ad", "plain.h5ad")]
    for table, path in zip(tables, paths, strict=True):
        table.write_h5ad(path)
    arguments = ["analyze", paths[0], "--reference", paths[1], "--preset", "calibrated"]
    output = CliRunner().invoke(main, [*arguments, "-o", str(tmp_path / "out")]).output
    move = output.split("Normalization moved inhibitor vs ctrl by +")[1].split()[0]
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert f"<td>{move}</td>" in page
    assert all("There is a global shift: a " in text for text in (output, page))


def test_a_rise_that_rests_on_imputed_values_alone_is_counted():
    rng = np.random.default_rng(0)
    values = np.r_[np.full(8, 17.0), rng.normal(24, 1.5, 200)] + rng.normal(0, 0.2, (12, 208))
    values[:7, :8] = np.nan  # weak, and seen only under the drug
    data = log2_data(values, ["ctrl"] * 6 + ["drug"] * 6)
    with pytest.warns(pn.PhosphonormWarning, match="8 of the 8 hits.*never measured"):
        pn.analyze(data, imputation="knn", normalization="mode")
