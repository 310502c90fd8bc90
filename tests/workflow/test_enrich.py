"""Enrichment of tables that name their sites without genes."""

import numpy as np
import pandas as pd
import pytest

import phosphonorm as pn

LABELS = [f"{group}_{number}" for group in ("ctl", "trt") for number in (1, 2, 3)]
DESIGN = pd.DataFrame({"label": LABELS, "condition": [label[:3] for label in LABELS]})
ACCESSIONS = [f"Q{10000 + at}" for at in range(200)]


@pytest.mark.parametrize(
    "columns",
    [{"ID": [f"{name}_S12" for name in ACCESSIONS]}, {"Protein": ACCESSIONS, "Site": "S12"}],
)
def test_signatures_need_no_genes(tmp_path, columns):
    rng = np.random.default_rng(0)
    logs = rng.normal(22, 2, (200, 1)) + rng.normal(0, 0.2, (200, 6))
    logs[:10, 3:] += 2
    table = pd.DataFrame(columns).join(pd.DataFrame(np.exp2(logs), columns=LABELS))
    table.to_csv(tmp_path / "sites.csv", index=False)

    def analyze(members):
        (tmp_path / "sets.gmt").write_text("\t".join(["planted", "", *members]))
        return pn.analyze(
            tmp_path / "sites.csv", DESIGN, preset="calibrated", gene_sets=tmp_path / "sets.gmt"
        )

    (result,) = analyze(f"{name};S12-p;u" for name in ACCESSIONS[:10]).tables.values()
    found = result.enrichment.iloc[0]
    assert (found["n_sites"], found["n_genes"]) == (10, 10)
    assert found["z"] > 0
    assert found["p_adjusted"] < 1e-6
    with pytest.raises(ValueError, match="need gene names"):
        analyze(["AKT1", "BAD"])
