"""How time and memory grow with a cohort, and how fast a design past the limits is refused.

Usage: python benchmarks/cohorts.py [plexes] [samples] [refusals]
"""

import resource
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from anndata import AnnData
from common import in_new_process, intensities, peak_bytes, run_sections, show, timed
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


CALIBRATED = {"trend": True, "variances": "by-condition", "gaps": "model", "margin": 0.17}
DESIGNS = {
    "two conditions": {},
    "pairs": {"paired_by": "pair"},
    "two injections a sample": {"replicate_key": "vial"},
    "a slope, in ten batches": {"groupby": None, "covariates": ["age"], "batch_key": "plate"},
    "subjects within conditions": {"paired_by": "vial", "groupby": ["condition", "visit"]},
}


def _patients(n_samples: int) -> AnnData:
    adata, run = intensities(n_samples, 100), np.arange(n_samples)
    age = np.random.default_rng(0).normal(55, 12, n_samples)
    adata.obs = adata.obs.assign(
        pair=run % (n_samples // 2), vial=run // 2, visit=run % 2, plate=run % 10, age=age
    )
    return adata


def _traced_cost(work: partial) -> Cost:
    """CPU seconds, and the peak of what the call itself allocates. Tracing would slow the first."""
    start = time.process_time()
    work()
    seconds = time.process_time() - start
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return Cost(seconds, peak)


def samples() -> None:
    warnings.simplefilter("ignore", pn.PhosphonormWarning)
    steps = {
        f"tests, {name}": partial(pn.stats.differential_abundance, **CALIBRATED, **options)
        for name, options in DESIGNS.items()
    }
    steps["analyze, two conditions"] = partial(pn.analyze, preset="calibrated")
    rows, sizes = [], [_patients(n_samples) for n_samples in (800, 8000)]
    for name, step in steps.items():
        step(_patients(40))  # loads the libraries
        rows.append(_row(name, *(_traced_cost(partial(step, adata)) for adata in sizes)))
    show("800 and 8,000 samples x 100 features, with the calibrated options", rows)


def _refusal(n_conditions: int, n_features: int, options: dict[str, Any]) -> dict[str, Any]:
    resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30,) * 2)
    warnings.simplefilter("ignore", pn.PhosphonormWarning)
    adata, run = intensities(2 * n_conditions, n_features), np.arange(2 * n_conditions)
    adata.obs = adata.obs.assign(condition=[f"c{number}" for number in run // 2], plate=run % 300)
    analyze, start = pn.analyze, time.process_time()
    try:
        analyze(adata, preset="calibrated", **options)
    except ValueError as error:
        return {"s": time.process_time() - start, "message": str(error)[:70]}
    return {"message": "not refused"}


def refusals() -> None:
    cases = {
        "all pairs of 1,000 conditions": (1000, 50, {}),
        "5,000 conditions and a control": (5000, 50, {"control": "c0"}),
        "1,000 conditions and a control": (1000, 50, {"control": "c0"}),
        "300 conditions in 300 batches": (300, 50, {"control": "c0", "batch_key": "plate"}),
        "all pairs of 150 x 10,000 features": (150, 10_000, {}),
    }
    rows = [{"design": name, **in_new_process(_refusal, *case)} for name, case in cases.items()]
    show("CPU seconds until the calibrated preset refuses, with 2 GB of memory", rows)


if __name__ == "__main__":
    run_sections({"plexes": cohorts, "samples": samples, "refusals": refusals})
