import hashlib

import numpy as np
import pandas as pd
import pytest
import rdata
from numpy.testing import assert_array_equal

import phosphonorm as pn
from phosphonorm.datasets import _kauko


def test_the_shift_is_in_the_truth_and_the_anchors_but_not_the_enriched_table():
    enriched, plain = pn.datasets.simulate_enrichment(missing=0, regulated=0)
    shift = enriched.obs["true_shift"].to_numpy() == 1

    def change(values):
        return np.median(np.log2(values[shift]).mean(axis=0) - np.log2(values[~shift]).mean(axis=0))

    assert change(enriched.layers["truth"]) == pytest.approx(1, abs=0.02)
    assert change(enriched.X / np.exp2(enriched.obs[["true_loading"]].to_numpy())) == pytest.approx(
        0, abs=0.02
    )
    assert change(plain.X[:, :60]) - change(plain.X[:, 60:]) == pytest.approx(1, abs=0.1)


def test_gaps_are_left_censored_and_draws_are_seeded():
    enriched, _ = pn.datasets.simulate_enrichment(missing=0.2)
    gaps, truth = np.isnan(enriched.X), np.log2(enriched.layers["truth"])
    assert gaps.mean() == pytest.approx(0.2, abs=0.01)
    assert truth[gaps].mean() < truth[~gaps].mean() - 2
    assert_array_equal(pn.datasets.simulate_enrichment(missing=0.2)[0].X, enriched.X)
    assert not np.array_equal(
        pn.datasets.simulate_rppa(random_state=1).X, pn.datasets.simulate_rppa().X
    )


@pytest.fixture
def mirror(server, monkeypatch, tmp_path):
    table = pd.DataFrame(
        {"Sequence": ["AAK", "CCK"], "gcNorm.ctrl2.1": [1e6, 0], "gcNorm.OA.1": [3e6, 4e6]}
    )
    rdata.write_rda(tmp_path / "made.rda", {"table": table.astype({"Sequence": object})})
    content = (tmp_path / "made.rda").read_bytes()
    server.routes = {f"/{name}": content for name in _kauko._SHA256}
    monkeypatch.setattr(_kauko, "_URL", f"{server.url}/")
    monkeypatch.setattr(
        _kauko, "_SHA256", dict.fromkeys(_kauko._SHA256, hashlib.sha256(content).hexdigest())
    )
    return server


def test_fetch_downloads_once(mirror, tmp_path):
    for _ in range(2):
        enriched, _ = pn.datasets.fetch_kauko2015(cache_dir=tmp_path / "cache")
    assert len(mirror.requests) == 2
    assert_array_equal(enriched.X, [[1e6, np.nan], [3e6, 4e6]])
    assert enriched.obs.to_dict("list") == {
        "condition": ["ctrl", "OA"],
        "replicate": [1, 1],
        "sample": ["ctrl2", "OA"],
    }


@pytest.mark.parametrize(("answer", "error"), [(b"altered", ValueError), (None, ConnectionError)])
def test_a_bad_download_is_not_cached(mirror, tmp_path, answer, error):
    mirror.routes["/enriched.rda"] = answer
    with pytest.raises(error, match="Download the file yourself"):
        pn.datasets.fetch_kauko2015(cache_dir=tmp_path / "cache")
    assert not list((tmp_path / "cache").iterdir())


def test_the_pinned_checksums_are_those_of_the_public_files(
    real, server, monkeypatch, tmp_path, kauko
):
    server.routes = {
        f"/{name}": (real / "kauko2015" / name).read_bytes() for name in _kauko._SHA256
    }
    monkeypatch.setattr(_kauko, "_URL", f"{server.url}/")
    for fetched, expected in zip(
        pn.datasets.fetch_kauko2015(cache_dir=tmp_path), kauko, strict=True
    ):
        np.testing.assert_allclose(fetched.X, expected.X, rtol=1e-12)
        assert fetched.obs.to_dict() == expected.obs.to_dict()
