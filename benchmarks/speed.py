"""Time phosphonorm beside its peers, and measure memory.

Usage: python benchmarks/speed.py [SECTION ...]
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from cohorts import cohorts
from common import (
    best_time,
    in_new_process,
    intensities,
    peak_bytes,
    real_data,
    run_sections,
    show,
    timed,
)
from scipy.stats import rankdata
from whole_runs import against_r, estimators, whole

import phosphonorm as pn

PER_SAMPLE = (
    "MedianCenterer",
    "ModeCenterer",
    "QuantileNormalizer",
    "LoessNormalizer",
    "MedianPolishNormalizer",
    "LoadingControlNormalizer",
    "TotalProteinNormalizer",
    "HousekeepingNormalizer",
    "SpikeInNormalizer",
    "PairwiseNormalizer",
    "ProteinCorrector",
    "VSNNormalizer",
    "PerseusImputer",
    "MinDetImputer",
    "MinProbImputer",
    "QRILCImputer",
    "MinImputer",
    "ZeroImputer",
)


def r_peer(step: str, log2_values: np.ndarray) -> tuple[float, np.ndarray | None]:
    if shutil.which("Rscript") is None:
        print(f"skipped: the peer of {step} (Rscript is absent)")
        return np.nan, None
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in"), Path(folder, "out")
        log2_values.tofile(source)
        command = [
            "Rscript",
            Path(__file__).with_name("peers.R"),
            step,
            source,
            target,
            *map(str, log2_values.shape[::-1]),
        ]
        answer = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
        if "absent" in answer:
            print(f"skipped: the peer of {step} (R package {answer[-1]} is absent)")
            return np.nan, None
        return float(answer[-1]), np.fromfile(target)


def measure(
    step: str, work: Callable[[], Any], peer: tuple[float, np.ndarray | None]
) -> dict[str, Any]:
    result = work()
    seconds = best_time(work)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    ours = np.ravel(result.X if isinstance(result, AnnData) else result).astype(float)
    comparable = peer[1] is not None and peer[1].shape == ours.shape
    difference = (
        np.nanmax(np.abs(ours - peer[1]) / np.maximum(np.abs(ours), 1)) if comparable else np.nan
    )
    return {
        "step": step,
        "ours s": seconds,
        "peer s": peer[0],
        "ratio": peer[0] / seconds,
        "peak MB": peak / 1e6,
        "max rel diff": difference,
    }


def reranked_from_scratch(values: np.ndarray, size: int) -> np.ndarray:
    kept = np.arange(values.shape[1])
    while len(kept) > size:
        kept = np.delete(kept, rankdata(values[:, kept], axis=1).var(axis=0).argmax())
    return np.isin(np.arange(values.shape[1]), kept)


def peers() -> None:
    logged, linear, small = (
        intensities(48, 25_000),
        intensities(48, 25_000, linear=True),
        intensities(20, 3_000),
    )
    small = small[:, ~np.isnan(small.X).all(axis=0)].copy()  # pcaMethods refuses empty features
    quantile = r_peer("quantile", logged.X)
    rows = [
        measure(
            "median",
            partial(pn.MedianCenterer().fit_transform, linear),
            r_peer("median", logged.X),
        ),
        measure("quantile", partial(pn.QuantileNormalizer().fit_transform, logged), quantile),
        measure(
            "loess",
            partial(pn.LoessNormalizer().fit_transform, logged),
            r_peer("loess", logged.X),
        ),
        measure("VSN", partial(pn.VSNNormalizer().fit_transform, linear), r_peer("vsn", logged.X)),
        measure(
            "VSN, against quantile",
            partial(pn.VSNNormalizer().fit_transform, linear),
            (quantile[0], None),
        ),
        measure(
            "moderated t",
            lambda: pn.stats.differential_abundance(logged)["t"],
            r_peer("moderated_t", logged.X),
        ),
        measure(
            "kNN",
            partial(pn.FeatureKNNImputer().fit_transform, logged),
            r_peer("knn", logged.X),
        ),
        measure(
            "BPCA 20 x 3,000",
            partial(pn.BPCAImputer().fit_transform, small),
            r_peer("bpca", small.X),
        ),
    ]
    if folder := real_data("kauko2015"):
        tables = [
            pn.read(folder / f"{name}.tsv.gz", folder / "design.tsv")
            for name in ("enriched", "non_enriched")
        ]
        work = partial(pn.PairwiseNormalizer(replicate_key="sample").fit_transform, *tables)
        rows.append(measure("pairwise, Kauko", work, r_peer("pairwise", small.X)))
    panel = pn.datasets.simulate_rppa(n_samples=1000, n_antibodies=500)
    invariant = pn.InvariantProteinNormalizer(n_invariant=100)
    rows.append(
        measure(
            "invariant 1,000 x 500",
            lambda: invariant.fit(panel).support_,
            timed(partial(reranked_from_scratch, panel.X, 100)),
        )
    )
    show(f"Beside the peers, 48 x 25,000 with {np.isnan(logged.X).mean():.0%} missing", rows)


def _step(name: str, adata: AnnData) -> Callable[[], AnnData]:
    estimator = getattr(pn, name)()
    first = adata[:, :2000].copy()
    if "proteins" in estimator.get_params():
        estimator.set_params(proteins=list(first.var_names[~np.isnan(first.X).any(axis=0)][:2]))
    if name == "PairwiseNormalizer":
        estimator.set_params(method="robust", modification=None)
    reference = None
    if "sample_key" in estimator.get_params():
        reference = first[:, :200].copy()  # with noise, since a copy of the data is refused
        reference.X *= np.random.default_rng(0).lognormal(0, 0.2, reference.shape)
    return partial(estimator.fit_transform, adata, reference)


def _at_scale(name: str, n_samples: int, n_features: int = 100_000) -> tuple[float, float]:
    warnings.simplefilter(
        "ignore", pn.PhosphonormWarning
    )  # about features that are empty by chance
    _step(
        name, intensities(8, 5000 if name == "ModeCenterer" else 300, linear=True)
    )()  # loads libraries and compiled code
    baseline = peak_bytes()
    adata = intensities(n_samples, n_features, linear=True)
    seconds, _ = timed(_step(name, adata))
    return seconds, (peak_bytes() - baseline) / adata.X.nbytes


def quadratic() -> None:
    sizes = {
        "FeatureKNNImputer": [(48, 100_000), (500, 25_000)],
        "BPCAImputer": [(48, 25_000), (200, 5_000)],
        "InvariantProteinNormalizer": [(48, 10_000), (1000, 2_000)],
        "VariableSlopeNormalizer": [(48, 10_000), (1000, 2_000)],
    }
    rows = [
        {
            "estimator": name,
            "samples": n,
            "features": p,
            "s": in_new_process(_at_scale, name, n, p)[0],
        }
        for name, shapes in sizes.items()
        for n, p in shapes
    ]
    show("Methods that compare all pairs", rows)


def scaling() -> None:
    rows = []
    for name in PER_SAMPLE:
        (quarter, _), (full, memory) = (
            in_new_process(_at_scale, name, size) for size in (250, 1000)
        )
        rows.append(
            {
                "estimator": name,
                "250 samples s": quarter,
                "1,000 samples s": full,
                "growth": full / quarter,
                "peak / matrix": memory,
            }
        )
    show("100,000 features; the peak includes the input and the output", rows)


def _write_site_table(path: Path, n_sites: int, n_samples: int) -> None:
    """Most sites have one multiplicity and some have two, as in real tables."""
    rng = np.random.default_rng(0)
    columns = [
        f"Intensity run{run}{suffix}"
        for run in range(n_samples)
        for suffix in ("", "___1", "___2", "___3")
    ]
    for start in range(0, n_sites, 10_000):
        ids = np.arange(start, start + 10_000)
        seen = (rng.random((len(ids), 1, 3)) < [0.9, 0.3, 0.08]) & (
            rng.random((len(ids), n_samples, 3)) < 0.7
        )
        parts = (rng.lognormal(12, 2, seen.shape) * seen).astype(np.int64) * 100
        values = np.concatenate([parts.sum(axis=2, keepdims=True), parts], axis=2).reshape(
            len(ids), -1
        )
        described = {
            "Proteins": [f"P{site // 8:05d}" for site in ids],
            "Positions within proteins": ids % 8 * 30 + 5,
            "Gene names": [f"GENE{site // 8}" for site in ids],
            "Localization prob": rng.random(len(ids)).round(4),
            "Amino acid": "S",
            "Phospho (STY) Probabilities": "AAGS(0.98)PT(0.02)EEK",
            "Position in peptide": 4,
            "Reverse": "",
            "Potential contaminant": "",
            "id": ids,
        }
        table = pd.concat([pd.DataFrame(described), pd.DataFrame(values, columns=columns)], axis=1)
        table.to_csv(path, sep="\t", index=False, mode="a", header=start == 0)


def _read_once(path: Path, ours: bool) -> dict[str, Any]:
    reader = pn.read if ours else partial(pd.read_csv, sep="\t")
    baseline = peak_bytes()
    seconds, result = timed(lambda: reader(path))
    size = result.X.nbytes if ours else result.memory_usage().sum()
    peak = peak_bytes() - baseline
    return {
        "reader": "phosphonorm.read" if ours else "pandas.read_csv",
        "s": seconds,
        "result MB": round(size / 1e6),
        "peak MB": round(peak / 1e6),
        "peak / result": peak / size,
    }


def reading() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "Phospho (STY)Sites.txt")
        _write_site_table(path, 100_000, 200)
        rows = [
            min(
                (in_new_process(_read_once, path, ours) for _ in range(3)), key=lambda row: row["s"]
            )
            for ours in (True, False)
        ]
        show(
            f"100,000 sites x 200 samples x 3 multiplicities, {path.stat().st_size / 1e6:.0f} MB",
            rows,
        )


def startup() -> None:
    def inner_time(setup: str, statement: str, **environment: str) -> float:
        code = f"from time import perf_counter as now; {setup}; t = now(); {statement}; print(now() - t)"
        return float(
            subprocess.check_output([sys.executable, "-c", code], env=os.environ | environment)
        )

    libraries = "import sklearn, anndata"
    help_time = best_time(
        lambda: subprocess.check_output([sys.executable, "-m", "phosphonorm", "--help"])
    )
    rows = [{"what": "phosphonorm --help", "s": help_time}]
    for statement in ("import phosphonorm", "import phosphonorm as pn; pn.MedianCenterer"):
        rows.append(
            {
                "what": f"{statement}, after sklearn and anndata",
                "s": min(inner_time(libraries, statement) for _ in range(3)),
            }
        )
    for name in (
        "ModeCenterer",
        "QuantileNormalizer",
        "LoessNormalizer",
        "VSNNormalizer",
        "InvariantProteinNormalizer",
        "FeatureKNNImputer",
    ):
        setup = f"import phosphonorm as pn; data = pn.datasets.simulate_rppa(); step = pn.{name}()"
        with tempfile.TemporaryDirectory() as cache:
            first, later = (
                inner_time(setup, "step.fit_transform(data)", NUMBA_CACHE_DIR=cache)
                for _ in range(2)
            )
        rows.append(
            {"what": f"{name}, first call in a process", "s": later, "s when compiling": first}
        )
    show("Start-up", rows)


if __name__ == "__main__":
    run_sections(
        {
            "r": against_r,
            "whole": whole,
            "estimators": estimators,
            "cohorts": cohorts,
            "peers": peers,
            "scaling": scaling,
            "quadratic": quadratic,
            "reading": reading,
            "startup": startup,
        }
    )
