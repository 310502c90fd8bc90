"""Reproduce the normalizers' accuracy figures in docs/calibrated.md and docs/benchmarks.md.

Usage: python benchmarks/normalizers.py [spikes] [symmetric]
"""

from typing import Any

import numpy as np
from common import run_sections, show
from mixtures import Contrast, available

import phosphonorm as pn

SPIKES = [
    Contrast("spike-ecoli", "H", "L"),
    Contrast("spike-three-species", "A", "B"),
    Contrast("spike-phospho", "x6", "x1"),
    Contrast("spike-ups1", "50000", "50"),
]


def spikes() -> None:
    rows = []
    for contrast, adata in available(SPIKES):
        row: dict[str, Any] = {"set": contrast.folder}
        unchanged, pair = adata.var["direction"] == 0, (contrast.treated, contrast.control)
        for normalizer in (
            pn.MedianCenterer(),
            pn.QuantileNormalizer(),
            pn.VSNNormalizer(),
            pn.ModeCenterer(),
        ):
            background = normalizer.fit_transform(adata)[:, unchanged]
            row[type(normalizer).__name__] = round(
                pn.evaluation.fold_changes(background, contrasts=[pair])["log2fc"].median(), 3
            )
        rows.append(row)
    show("Median log2 fold change of the unchanged background (should be 0)", rows)


def symmetric() -> None:
    rows = []
    for n_peptides in (300, 2000):
        errors: dict[str, list[float]] = {"MedianCenterer": [], "ModeCenterer": []}
        for seed in range(50):
            adata, _ = pn.datasets.simulate_enrichment(
                n_peptides=n_peptides, n_samples=4, n_runs=1, missing=0, random_state=seed
            )
            for name, found in errors.items():
                factors = np.log2(getattr(pn, name)().fit_transform(adata).X / adata.X)[:, 0]
                found.append(np.var(factors + adata.obs["true_loading"].to_numpy()))
        rows.append(
            {"features": n_peptides}
            | {name: np.sqrt(np.mean(found)) for name, found in errors.items()}
        )
    show("Factor error (log2) with 10% of features changing both ways", rows)


if __name__ == "__main__":
    run_sections({"spikes": spikes, "symmetric": symmetric})
