"""How the batch methods and the calibrated preset grow with a TMT cohort."""

import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

from anndata import AnnData
from common import in_new_process, peak_bytes, show, timed
from whole_runs import Cost, command_cost, write_inputs

import phosphonorm as pn

METHODS = {
    "BridgeNormalizer": {},
    "BatchCenterer": {},
    "ComBatCorrector": {"covariates": ["condition"]},
    "RUVCorrector": {},
}
# Plexes and features. Each plex has ten samples and a bridge; the second has ten times the values.
TINY, COHORT, LARGER = (3, 500), (20, 10_000), (40, 50_000)


def cohort(n_plexes: int, n_features: int) -> AnnData:
    split = {"ctrl": [5] * n_plexes, "treated": [5] * n_plexes}
    adata = pn.datasets.simulate_batches(split=split, n_features=n_features)
    del adata.layers["truth"]
    return adata


def _method_cost(name: str, path: Path) -> Cost:
    """The data come from a file, since simulating them takes more memory than any method."""
    warnings.simplefilter("ignore", pn.PhosphonormWarning)  # about features that a plex lacks
    estimator = getattr(pn, name)(**METHODS[name])
    estimator.fit_transform(pn.read(path.with_name("0.h5ad")))  # loads the libraries
    before = peak_bytes()
    adata = pn.read(path)
    return Cost(timed(partial(estimator.fit_transform, adata))[0], peak_bytes() - before)


def _row(name: str, small: Cost, large: Cost) -> dict[str, Any]:
    return {
        "step": name,
        "s": small.seconds,
        "larger s": large.seconds,
        "time growth": large.seconds / small.seconds,
        "MB": round(small.peak_bytes / 1e6),
        "larger MB": round(large.peak_bytes / 1e6),
        "memory growth": large.peak_bytes / small.peak_bytes,
    }


def _preset_cost(adata: AnnData, folder: Path) -> Cost:
    arguments = write_inputs(adata, folder)
    return command_cost(*arguments, "--preset=calibrated", "-o", folder / "out")


def cohorts() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, presets = Path(name), []
        for index, size in enumerate((TINY, COHORT, LARGER)):
            adata = cohort(*size)
            pn.write(adata, folder / f"{index}.h5ad")
            presets.append(_preset_cost(adata, folder))  # the first leaves compiled code on disk
        rows = [
            _row(
                method,
                *(in_new_process(_method_cost, method, folder / f"{i}.h5ad") for i in (1, 2)),
            )
            for method in METHODS
        ]
    rows.append(_row("analyze --preset calibrated", *presets[1:]))
    small, large = (f"{10 * n} samples in {n} plexes x {p:,}" for n, p in (COHORT, LARGER))
    show(f"{small}, and {large}", rows)
