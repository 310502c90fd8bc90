import anndata
import numpy as np
import pandas as pd
import pytest

from phosphonorm._core.data import precursors

NAN = np.nan


@pytest.fixture
def data():
    var = pd.DataFrame(
        {
            "protein": ["P1;P2", "P1;P2", "P1", "P3"],
            "sequence": ["ASPTYK", "ASPTYK", "ASPTYK", "GGK"],
            "modification": [
                "[2] Phospho (S)|[4] Phospho (T)",
                "[2] Phospho (S)|[5] Phospho (Y)",
                "[2] Phospho (S)",
                "",
            ],
            "charge": [2, 2, 2, 2],
            "site": ["S11;T13", "S11;Y14", "S11", ""],
            "window": ["AAASAAA;AAATAAA", "", "AAASAAA", ""],
        },
        index=list("abcd"),
    )
    layers = {
        "localization_prob": np.float32([[1, 0.9, 0.7, NAN], [0.8, NAN, 0.1, NAN]]),
        "localization_prob_2": np.float32([[0.6, 0.4, NAN, NAN], [0.3, NAN, NAN, NAN]]),
    }
    return anndata.AnnData(np.ones((2, 4)), var=var, layers=layers)


def test_a_precursor_links_to_each_of_its_sites(data):
    assert precursors.site_links(data.var).to_numpy().tolist() == [
        [0, 0, "P1", "S", 11, 2, "AAASAAA"],
        [0, 1, "P1", "T", 13, 2, "AAATAAA"],
        [1, 0, "P1", "S", 11, 2, ""],
        [1, 1, "P1", "Y", 14, 2, ""],
        [2, 0, "P1", "S", 11, 1, "AAASAAA"],
    ]


def test_probabilities_survive_a_file_and_a_slice(data, tmp_path):
    data.write_h5ad(tmp_path / "data.h5ad")
    part = anndata.read_h5ad(tmp_path / "data.h5ad")[[1], ["c", "a"]]
    links = precursors.site_links(part.var)
    probabilities = precursors.link_probabilities(links, part.var, part.layers, 1)
    np.testing.assert_allclose(probabilities, [[0.1, 0.8, 0.3]], rtol=1e-6)


def test_isomer_rows_share_an_ion(data):
    assert pd.factorize(precursors.ion_keys(data.var))[0].tolist() == [0, 0, 1, 2]


def test_a_site_table_keeps_its_multiplicity_and_its_one_probability():
    var = pd.DataFrame(
        {"protein": "P1", "residue": "S", "position": [7, 7], "multiplicity": [1, 4]}
    ).assign(localization_prob=0.7)
    links = precursors.site_links(var)
    assert links["multiplicity"].tolist() == [1, 3]
    probabilities = precursors.link_probabilities(links, var, {}, 3)
    assert not precursors.is_below(probabilities, 0.7).any()
    assert precursors.is_below(probabilities, 0.71).all()
