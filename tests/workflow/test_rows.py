"""What the results say of each row, and the words for it."""

import numpy as np
import pandas as pd
import pytest

import phosphonorm as pn
from phosphonorm.workflow._methods_text import _action
from phosphonorm.workflow._rows import noun_for, shared_measurements
from phosphonorm.workflow._tables import wide_results
from tests.support import log2_data

pytestmark = pytest.mark.filterwarnings("ignore::phosphonorm.PhosphonormWarning")


@pytest.mark.parametrize(("preset", "runs"), [("calibrated", 1), ("phospho-analyst", 2)])
def test_counts_are_of_measured_samples_as_the_tests_count_them(preset, runs):
    rng = np.random.default_rng(0)
    values = rng.normal(24, 2, 80) + rng.normal(0, 0.2, (12, 80))
    values[:6, 0] = values[6:, 1] = values[:4, 2] = np.nan
    values[:, 4] = values[:, 3]
    data = log2_data(values, np.repeat(["a", "b"], 6), sample=np.repeat(list("uvwxyz"), 2))
    data.var["gene"] = ["G3" if number == 4 else f"G{number}" for number in range(80)]
    (table,) = pn.analyze(data, preset=preset, normalization="median").tables.values()
    expected = [[3 * runs, 0, "appears"], [0, 3 * runs, "vanishes"], [3 * runs, runs, ""]]
    wide = wide_results(table)
    assert list(wide)[-5:-3] == ["n_missing", "b_vs_a_n_treated"]
    assert wide.iloc[:3, -4:-1].to_numpy().tolist() == expected
    assert wide["same_values_as"][2:6].tolist() == ["", "f4", "f3", ""]


def test_only_varying_rows_of_one_protein_share_a_measurement():
    rows = [[1, 2, np.nan], [1, 2, np.nan], [1, 2, np.nan], [2, 1, np.nan], [5, 5, 5], [5, 5, 5]]
    data = log2_data(np.transpose(rows))
    data.var["protein"] = list("AABAAA")
    assert shared_measurements(data, data.var_names).tolist() == [0, 0, -1, -1, -1, -1]


@pytest.mark.parametrize(
    ("columns", "noun"),
    [
        ({"peptide": ["AAS(ph)PK", "LLpTPEK"]}, "phosphopeptides"),
        ({"site": ["S12", "T7"]}, "sites"),
        ({"name": ["Phosphoglycerate kinase", "ATPase"]}, "proteins"),
    ],
)
def test_rows_are_called_proteins_only_if_they_are(columns, noun):
    data = log2_data(np.ones((2, 2)))
    data.var = pd.DataFrame({"protein": ["P1", "P2"], **columns}, data.var_names)
    assert noun_for("proteins", data) == noun


def test_steps_are_described_in_words():
    assert _action(pn.PairwiseNormalizer(method="robust")).endswith("(variant: robust)")
    assert _action(pn.TotalProteinNormalizer()) == (
        "normalized to total protein by subtracting its log2 value"
    )
