"""Other bases of logarithms, and values that are not what they will be taken for."""

import anndata
import numpy as np
import pandas as pd
import pytest

import phosphonorm as pn
from phosphonorm._core.runtime.messages import InputError
from tests.io._formats.plain.layouts import read_noting

SAMPLES = ["ctl_1", "ctl_2", "ctl_3", "drug_1", "drug_2", "drug_3"]
DESIGN = pd.DataFrame(
    {"label": SAMPLES, "condition": ["ctl"] * 3 + ["drug"] * 3, "replicate": [1, 2, 3] * 2}
)
BASES = {"log10": np.log10, "ln": np.log}


@pytest.fixture
def logs():
    """log2 intensities, of which the first 20 rise by 2."""
    rng = np.random.default_rng(0)
    values = rng.normal(23, 2.2, (200, 1)) + rng.normal(0, 0.2, (200, 6))
    values[:20, 3:] += 2
    return pd.DataFrame(values, pd.Index([f"G{n}" for n in range(200)], name="Gene"), SAMPLES)


def saved(folder, frame, name="table.csv"):
    frame.to_csv(folder / name)
    return folder / name


@pytest.mark.parametrize("scale", BASES)
def test_other_bases_are_converted(tmp_path, logs, scale):
    other = BASES[scale](2**logs)
    anndata.AnnData(other.T).write_h5ad(tmp_path / "table.h5ad")
    for path in (saved(tmp_path, other), tmp_path / "table.h5ad"):
        adata = pn.read(path, scale=scale)
        np.testing.assert_allclose(adata.X, logs.T)
        reading = pn.io.describe(adata)
        assert reading.scale == "log2"
        assert f"The values were converted from {scale} to log2." in reading.choices


def test_an_analysis_of_log10_values_finds_the_planted_change(tmp_path, logs):
    tens = np.log10(2**logs)
    given = anndata.AnnData(tens.T.copy())
    for table in (saved(tmp_path, tens), given):
        analysis = pn.analyze(table, DESIGN, scale="log10", normalization="none")
        (found,) = analysis.tables.values()
        assert found.results["log2fc"][:20].mean() == pytest.approx(2, abs=0.1)
    np.testing.assert_array_equal(given.X, tens.T)


def test_a_base_that_the_values_or_the_record_contradict_is_refused(tmp_path, logs):
    with pytest.raises(ValueError, match="no log10 intensity. Use scale='linear'"):
        pn.read(saved(tmp_path, 2**logs), scale="log10")
    with pytest.raises(InputError, match="no log10 intensity. Use scale='log2'"):
        pn.read(saved(tmp_path, logs), scale="log10")
    pn.write(pn.read(saved(tmp_path, logs), scale="log2"), tmp_path / "table.h5ad")
    with pytest.raises(InputError, match="recorded as log2"):
        pn.read(tmp_path / "table.h5ad", scale="ln")


def test_log10_intensities_called_log2_are_pointed_out(tmp_path, logs):
    assert "scale='log10'" in read_noting(saved(tmp_path, np.log10(2**logs)), scale="log2")[1]
    signal_to_noise = logs - 16
    assert not read_noting(saved(tmp_path, signal_to_noise), scale="log2")[1]


@pytest.mark.parametrize(
    ("header", "base"), [("Log10 {}", "log10"), ("ln({})", "ln"), ("LN_{}", ""), ("log2 {}", "")]
)
def test_a_base_in_the_headers_is_pointed_out(tmp_path, logs, header, base):
    ratios = logs.sub(logs.mean(axis=1), axis=0).rename(columns=header.format)
    said = read_noting(saved(tmp_path, ratios), scale="log2")[1]
    assert f"scale={base!r}" in said if base else not said


def test_a_copied_sample_is_pointed_out(tmp_path, logs):
    path = saved(tmp_path, 2 ** logs.assign(ctl_3=logs["ctl_1"]))
    assert "'ctl_1' and 'ctl_3'" in read_noting(path)[1]
    assert not read_noting(path, DESIGN.drop(index=2))[1]


def test_a_logged_sample_among_linear_ones_is_pointed_out(tmp_path, logs):
    path = saved(tmp_path, (2**logs).assign(ctl_2=logs["ctl_2"]))
    assert "Samples 'ctl_2' of table.csv have only small values" in read_noting(path, DESIGN)[1]


@pytest.mark.parametrize("ddof", [0, 1])
def test_z_scores_are_pointed_out(tmp_path, logs, ddof):
    centred = logs.sub(logs.mean(axis=1), axis=0)
    scores = centred.div(logs.std(axis=1, ddof=ddof), axis=0).round(3)
    assert "z-scores" in read_noting(saved(tmp_path, scores), scale="log2")[1]
    assert not read_noting(saved(tmp_path, centred), scale="log2")[1]


def test_a_workbook_with_several_tables_says_which_was_read(tmp_path, logs):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        for name, table in {"Proteome": 2**logs, "Legend": logs[:2], "Sites": 3**logs}.items():
            table[:30].to_excel(book, sheet_name=name)
    adata, said = read_noting(path)
    assert "(sheet 'Proteome') was read, but there are tables in 'Sites' too" in said
    assert said in pn.io.describe(adata).choices
    assert not read_noting(path, sheet="Proteome")[1]


@pytest.mark.parametrize("scale", [None, "log2"])
def test_logged_multiplicities_are_not_added_up(tmp_path, logs, scale):
    headers = [f"Intensity {label}___{n}" for label in "ab" for n in (1, 2, 3)]
    sites = logs.set_axis(headers, axis=1).rename_axis("Gene names")
    described = {"Phospho (STY) Probabilities": "AS(1)K", "Positions within proteins": 5}
    path = saved(tmp_path, sites.assign(**described, id=range(200)))
    with pytest.raises(InputError, match="logarithms do not add up"):
        pn.read(path, scale=scale, multiplicity="sum")


def test_logged_fragments_are_not_added_up(tmp_path, logs):
    rows = logs[:10].reset_index().melt("Gene", var_name="Run", value_name="Intensity")
    rows = rows.rename(columns={"Gene": "ProteinName"}).assign(
        PeptideSequence="AASPK", PrecursorCharge=2, Condition=rows["Run"].str[:-2], BioReplicate=1
    )
    single = saved(tmp_path, rows.assign(FragmentIon="y3").set_index("Run"), "single.csv")
    np.testing.assert_allclose(pn.read(single, scale="log2").X, logs[:10].T)
    fragments = pd.concat([rows.assign(FragmentIon=ion) for ion in ("y3", "y4", "y5", "y6")])
    with pytest.raises(InputError, match="logarithms do not add up"):
        pn.read(saved(tmp_path, fragments.set_index("Run")))


def test_an_empty_quantity_names_the_others(tmp_path, logs):
    table = pd.concat(
        [(2**logs).add_prefix("Intensity "), (0 * logs).add_prefix("LFQ intensity ")], axis=1
    )
    path = saved(
        tmp_path, table.assign(**{"Majority protein IDs": "P1"}).rename_axis("Protein IDs")
    )
    with pytest.raises(InputError, match="Use intensity to choose 'Intensity'"):
        pn.read(path)


def test_a_small_number_before_the_features_of_sample_rows_is_pointed_out(tmp_path, logs):
    table = (2**logs).T.rename_axis("Sample")
    table.insert(0, "TMB", [82.9, 6.9, 31.7, 21.8, 24.2, 36.7])
    assert (
        "'TMB' of table.csv are taken as features, though" in read_noting(saved(tmp_path, table))[1]
    )


def test_a_plain_table_says_that_it_keeps_tagged_rows(tmp_path, logs):
    table = (2**logs).rename({"G1": "REV__P1", "G2": "CON__P2"}).rename_axis("Protein")
    (choice,) = pn.io.describe(pn.read(saved(tmp_path, table))).choices
    assert "are kept, such as 'CON__P2', 'REV__P1'" in choice
    marked = table.assign(Reverse=np.where(table.index == "REV__P1", "+", ""))
    assert pn.QualityFilter().fit_transform(pn.read(saved(tmp_path, marked))).n_vars == 199
