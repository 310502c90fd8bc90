import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import phosphonorm as pn
from tests.io.files import SITES, save, save_variant

TABLES = {
    "peptides": "Sequence | Modification | 01 | b | Note\nAK | [1] Phospho (S) | 1000.5 | ~ | NA\nAK | [1] Phospho (S) | 0.1 | 4000.0 | ~",
    "named": "Site | a | b\nx | 1000.5 | ~\ny | 3000.0 | 4000.0",
    "samples in rows": "Sample | Batch | AKT | p53\nx | 1 | 0.5 | ~\ny | 2 | 0.0 | 1.5",
}


@pytest.mark.parametrize("name", TABLES)
def test_a_plain_table_comes_back_as_it_was_even_through_h5ad(tmp_path, name):
    source = save(tmp_path, TABLES[name])
    pn.write(pn.read(source), tmp_path / "between.h5ad")
    pn.write(pn.read(tmp_path / "between.h5ad"), tmp_path / "out.tsv")
    assert (tmp_path / "out.tsv").read_text() == source.read_text()


@pytest.mark.parametrize("name", ["out.csv", "out.tsv.gz", "out.h5ad"])
def test_other_formats_read_back(tmp_path, name):
    adata = pn.read(save_variant(tmp_path / "sites.txt", SITES, None))
    pn.write(adata, tmp_path / name)
    again = pn.read(tmp_path / name)
    assert_array_equal(again.X, adata.X)
    assert again.var.astype(object).to_dict() == adata.var.astype(object).to_dict()


def test_formulas_stay_text_and_read_back(tmp_path):
    adata = pn.read(save(tmp_path, "Site | +PKC | -PKC\n=1+1 | -0.5 | 200\n@x | 1 | 2"))
    pn.write(adata, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[:2] == [
        "Site,'+PKC,'-PKC",
        "'=1+1,-0.5,200.0",
    ]
    pd.testing.assert_frame_equal(pn.read(tmp_path / "out.csv").to_df(), adata.to_df())


def test_nothing_is_lost(tmp_path):
    source = save(tmp_path, TABLES["named"])
    adata, before = pn.read(source), source.read_bytes()
    with pytest.raises(FileExistsError, match="overwrite=True"):
        pn.write(adata, source)
    with pytest.raises(ValueError, match=".h5ad, .tsv or .csv"):
        pn.write(adata, tmp_path / "out.xlsx")
    adata.X[0, 0] = np.inf
    with pytest.raises(ValueError, match="infinity"):
        pn.write(adata, source, overwrite=True)
    assert (source.read_bytes(), list(tmp_path.iterdir())) == (before, [source])
