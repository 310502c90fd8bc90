"""How an analysis grows with its samples, and how soon one that is too large is refused.

Usage: python benchmarks/scaling.py [growth] [refusals] [report]
"""

import resource
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from common import in_new_process, peak_bytes, run_sections, show

import phosphonorm as pn

SMALL, LARGE, N_FEATURES = 800, 8000, 100
MEMORY_CAP = 2 * 2**30
# The columns of each design, from the runs' numbers, and the options of `analyze`.
DESIGNS: dict[str, tuple[Any, dict[str, Any]]] = {
    "two conditions": (lambda run: {"condition": run % 2}, {}),
    "phospho-analyst preset": (
        lambda run: {"condition": run // 2 % 2, "sample": run // 2, "batch": run // 16},
        {"preset": "phospho-analyst"},
    ),
    "technical replicates": (lambda run: {"condition": run // 2 % 2, "sample": run // 2}, {}),
    "pairs": (lambda run: {"condition": run % 2, "subject": run // 2}, {"paired_by": "subject"}),
    "batches of 40": (lambda run: {"condition": run % 2, "batch": run // 40}, {}),
    "40 conditions": (lambda run: {"condition": run % 40}, {"control": "condition0"}),
    "slope": (lambda run: {"condition": run % 2}, {"groupby": None, "covariates": ["run_order"]}),
    "drift": (lambda run: {"condition": run % 2}, {"normalization": "median+drift"}),
}


def cohort(columns: dict[str, np.ndarray], n_features: int = N_FEATURES) -> AnnData:
    """Every column moves the features, which also drift, and go missing at the low end."""
    rng, n_runs = np.random.default_rng(0), len(columns["condition"])
    order = rng.permutation(n_runs)
    values = rng.normal(24, 2, n_features) + rng.normal(0, 0.3, (n_runs, n_features))
    values += np.outer(order / n_runs, rng.normal(0, 0.4, n_features))
    for codes in columns.values():
        values += rng.normal(0, 0.3, (codes.max() + 1, n_features))[codes]
    values[values + rng.normal(size=values.shape) < 21] = np.nan
    obs = pd.DataFrame(
        {name: np.char.add(name, codes.astype(str)) for name, codes in columns.items()}
    )
    obs = obs.assign(run_order=order).rename(index="run{}".format)
    var = pd.DataFrame(index=[f"site{column}" for column in range(n_features)])
    return AnnData(np.exp2(values), obs, var, {"phosphonorm": {"scale": "linear"}})


def _analyze(adata: AnnData, options: dict[str, Any]) -> None:
    with warnings.catch_warnings(action="ignore", category=pn.PhosphonormWarning):
        pn.analyze(adata, **{"preset": "calibrated", **options})


def _cost(adata: AnnData, options: dict[str, Any]) -> tuple[float, float]:
    """CPU seconds, and the peak of the MB allocated. Tracing is slow, so it has a run of its own."""
    start = time.process_time()
    _analyze(adata, options)
    seconds = time.process_time() - start
    tracemalloc.start()
    _analyze(adata, options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def growth() -> None:
    """Wanted: at most 15 times the time and the memory. Neither counts the loading of libraries."""
    rows = []
    for name, (columns, options) in DESIGNS.items():
        small, large = (cohort(columns(np.arange(n_runs))) for n_runs in (SMALL, LARGE))
        _analyze(small, options)
        before, after = _cost(small, options), _cost(large, options)
        rows.append(
            {"design": name, "s": before[0], "larger s": after[0], "times": after[0] / before[0]}
            | {"MB": before[1], "larger MB": after[1], "times the MB": after[1] / before[1]}
        )
    show(f"analyze on {SMALL} and {LARGE:,} runs of {N_FEATURES} features", rows)


def _refusal(n_runs: int, n_levels: dict[str, int], options: dict[str, Any]) -> dict[str, Any]:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    runs = np.arange(n_runs)
    adata = cohort({name: runs % count for name, count in n_levels.items()}, 50)
    start, outcome = time.process_time(), "NOT REFUSED"
    try:
        _analyze(adata, options)
    except ValueError as error:
        outcome = str(error)[:70]
    return {"CPU s": time.process_time() - start, "MB": peak_bytes() // 10**6, "error": outcome}


def refusals() -> None:
    """Wanted: each within 5 s, which here includes loading the workflow."""
    cases = {
        "50,001 samples": (50_001, {"condition": 2}, {}),
        "1,001 conditions": (3003, {"condition": 1001}, {"control": "condition0"}),
        "20,000 conditions": (40_000, {"condition": 20_000}, {}),
        "all pairs of 1,000 conditions": (3000, {"condition": 1000}, {}),
        "2,001 batches": (20_000, {"condition": 2, "batch": 2001}, {}),
    }
    rows = [{"design": name} | in_new_process(_refusal, *case) for name, case in cases.items()]
    show(f"Refusals under a cap of {MEMORY_CAP // 2**30} GB", rows)


def report() -> None:
    """Wanted: HTML under the 30 MB that docs/report.md promises."""
    adata = cohort({"condition": np.arange(2000) % 2}, 10_000)
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        _analyze(adata, {"output": folder})
        seconds, size = time.process_time() - start, Path(folder, "report.html").stat().st_size
    show("analyze on 2,000 runs of 10,000 features", [{"CPU s": seconds, "HTML MB": size / 1e6}])


if __name__ == "__main__":
    run_sections({"growth": growth, "refusals": refusals, "report": report})
