import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import phosphonorm as pn
from phosphonorm.io import describe
from phosphonorm.io._build.reading import record_reading
from tests.io.files import save

PROTEINS = """
Protein IDs | Score | Intensity a | Intensity b | Intensity c | LFQ intensity a | LFQ intensity b | LFQ intensity c
P1 | 5 | 1e6 | 2e6 | 3e6 | 0 | 2e6 | 3e6
P2 | 7 | 1e6 | 2e6 | 3e6 | 1e6 | 2e6 | 3e6
"""


def test_a_reading_names_what_was_left_out_and_chosen(tmp_path):
    reading = describe(pn.read(save(tmp_path, PROTEINS), pd.DataFrame({"label": ["b", "a"]})))
    assert (reading.samples, reading.n_features) == (["b", "a"], 2)
    assert (reading.format, reading.scale, reading.missing) == ("MaxQuant proteins", "linear", 0.25)
    assert reading.left_out["not in the design"] == ["c"]
    rows = dict(reading.rows())
    assert (rows["Samples"], rows["Missing"]) == ("2: b; a", "25.0% of the values")
    assert "'LFQ intensity'. Use intensity to choose 'Intensity'" in rows["Choices"]
    assert "Zeros (1) were taken as missing." in reading.choices


def test_a_reading_survives_steps_and_saving(tmp_path):
    adata = pn.read(save(tmp_path, PROTEINS), pd.DataFrame({"label": ["b", "a"]}))
    record_reading(adata, {"ratios H/L": ["x"], "not in the design": ["d"]}, ["One more."])
    pn.write(pn.MedianCenterer().fit_transform(adata), tmp_path / "saved.h5ad")
    again = describe(pn.read(tmp_path / "saved.h5ad"))
    assert again == describe(adata)
    assert (again.left_out["ratios H/L"], again.left_out["not in the design"]) == (
        ["x"],
        ["c", "d"],
    )


@pytest.mark.parametrize("container", [np.array, sparse.csr_matrix])
def test_any_anndata_can_be_described(container):
    values = np.random.default_rng(0).normal(24, 2, (100, 4))
    values[:, 0] = np.nan
    rows = dict(describe(anndata.AnnData(container(values))).rows())
    assert (rows["Format"], rows["Missing"]) == ("AnnData", "25.0% of the values")
    assert rows["Scale"] == "not stated; the values look log-transformed"
    assert rows["Samples"].endswith("59; and 40 more")
