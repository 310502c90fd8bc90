"""Reproduce the figures of docs/comparing.md, and those of the local mode and of drift.

Usage: python benchmarks/ranking.py [mixtures] [simulations] [loading] [speed] [local-mode] [drift]
"""

import time
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import anndata
import numpy as np
import pandas as pd
import truths
from anndata import AnnData
from common import intensities, real_data, run_sections, show
from sklearn.pipeline import Pipeline

import phosphonorm as pn
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm.batch import drift_warning
from phosphonorm.evaluation import candidate_steps, compare_normalizers


def _built(name: str, adata: AnnData) -> Pipeline | None:
    steps = candidate_steps(name, Experiment.of(adata.obs))
    return Pipeline(steps) if steps else None


def _against_truth(title: str, cases: Iterable[truths.Case]) -> None:
    rows = []
    for name, adata in cases:
        comparison = compare_normalizers(None, adata, progress=False)
        estimated = comparison.summary["overall_error"].dropna()
        true = pd.Series({n: truths.true_error(_built(n, adata), adata) for n in estimated.index})
        # Most candidates lie within a few percent of each other, and their order means nothing.
        is_worse = np.greater.outer(true.to_numpy(), 1.05 * true.to_numpy())
        ranks_worse = np.greater.outer(estimated.to_numpy(), estimated.to_numpy())
        rows.append(
            {
                "data": name,
                "winner": comparison.best_name_,
                "estimated": estimated[comparison.best_name_],
                "true": true[comparison.best_name_],
                "truly best": true.idxmin(),
                "over best": true[comparison.best_name_] / true.min(),
                "its separation": truths.separation(_built(true.idxmin(), adata), adata),
                "spearman": estimated.corr(true, method="spearman"),
                "clear pairs": is_worse.sum(),
                "in order": (is_worse & ranks_worse).sum(),
            }
        )
    if rows:
        show(title, rows)
        table = pd.DataFrame(rows)
        print(
            f"Within 10% of the best: {(table['over best'] <= 1.1).sum()} of {len(table)}; at most "
            f"{table['over best'].max():.3f}; median correlation {table['spearman'].median():.2f}; "
            f"{table['in order'].sum()} of {table['clear pairs'].sum()} pairs over 5% apart in order"
        )


def mixtures() -> None:
    _against_truth("Mixtures", truths.mixtures(truths.MIXTURES))
    further = [*truths.mixtures(truths.FURTHER_MIXTURES), *truths.yeast_in_tmt()]
    _against_truth("Further mixtures", further)


def simulations() -> None:
    for kind in ("MS", "RPPA"):
        _against_truth(f"Simulated {kind}", truths.grid(kind))


def loading() -> None:
    """Loading is all that differs within a condition, so the SD there is the true error."""
    for name in ("rppa-dilution", "loading-tmt"):
        if not (folder := real_data(name)):
            continue
        adata = pn.read(folder / "table.tsv.gz", folder / "design.tsv", scale="linear")
        if name == "loading-tmt":
            adata.obs["condition"] = "one digest"
        else:
            adata = adata[:, ~adata.var["is_total_protein"].astype(str).eq("True")].copy()
            adata.obs["total_protein"] = adata.obs["concentration"].astype(float)
        comparison = compare_normalizers(None, adata, progress=False)
        table = comparison.summary[["rank", "overall_error", "noise_error", "offset_error", "gain"]]
        table, stages = table.copy(), comparison.stages(len(table))
        table["SD within"] = {
            stage: np.sqrt(pn.evaluation.feature_variation(out)["variance"].mean())
            for stage, out in stages.items()
        }
        show(f"{name}: use {comparison.best_name_}", table.reset_index().to_dict("records"))


def _cpu_seconds(work: Callable[[AnnData], Any], adata: AnnData, repeats: int) -> float:
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        work(adata)
        seconds.append(time.process_time() - start)
    return min(seconds)


def speed() -> None:
    compare_normalizers(None, intensities(6, 5000), cv=2, progress=False)  # loads the kernels
    work = {
        "compare_normalizers": (lambda adata: compare_normalizers(None, adata, progress=False), 1),
        "LocalModeNormalizer": (pn.LocalModeNormalizer().fit_transform, 5),
        "LoessNormalizer": (pn.LoessNormalizer().fit_transform, 5),
    }
    rows = [
        {"size": f"{n} x {p}"}
        | {name: _cpu_seconds(call, intensities(n, p), k) for name, (call, k) in work.items()}
        for n, p in ((12, 3000), (48, 25_000))
    ]
    show("CPU seconds", rows)


def local_mode() -> None:
    rows, names = [], ("local-mode", "median", "mode", "quantile", "loess", "vsn")
    for kind in ("MS", "RPPA"):
        for bend, share in ((0, 0.05), (0, 0.3), (0.15, 0.3), (0.3, 0.3), (0.45, 0.3)):
            draws = [truths.simulate(kind, bend, share, True, 0.2, seed) for seed in range(10)]
            errors = {
                name: np.mean([truths.true_error(_built(name, adata), adata) for adata in draws])
                for name in names
            }
            ours, *others = errors.values()
            ratios = {"over mode": ours / errors["mode"], "over best other": ours / min(others)}
            rows.append({"data": kind, "bend": bend, "share up": share} | errors | ratios)
    show("True log2 error of the fold changes, mean of 10 simulations with noise of SD 0.2", rows)


def _run_error(adata: AnnData) -> float:
    errors = (adata.to_df() - adata.layers["truth"])[adata.obs["condition"] != "QC"]
    return float(np.sqrt(errors.var().mean()))


def drift() -> None:
    rows = []
    for n_runs, pool_every in ((12, None), (24, None), (60, None), (200, None), (61, 6)):
        for size in (0, 0.3):
            draws = [truths.simulate_runs(n_runs, size, pool_every, seed) for seed in range(20)]
            before = np.mean([_run_error(adata) for adata in draws])
            after = np.mean([_run_error(pn.DriftCorrector().fit_transform(a)) for a in draws])
            rows.append(
                {"runs": n_runs, "pool every": pool_every, "drift": size, "before": before}
                | {"after": after, "ratio": after / before}
                | {"warned": np.mean([drift_warning(unpack(adata)) is not None for adata in draws])}
            )
    show("A run's log2 error, mean of 20 simulations with noise of SD 0.25", rows)
    if folder := real_data("drift-probatch"):
        _remeasured(pn.read(folder / "table.tsv.gz", folder / "design.tsv", scale="linear"))


def _remeasured(adata: AnnData) -> None:
    adata = pn.MedianCenterer().fit_transform(pn.Log2Transformer().fit_transform(adata))
    is_remeasured = adata.obs["sample"].duplicated(keep=False).to_numpy()
    folds = {"every tenth run": np.arange(adata.n_obs) % 10, "all remeasured runs": is_remeasured}
    rows = []
    for held_out, fold_of in folds.items():
        for step in (pn.BatchCenterer(), pn.DriftCorrector(batch_key="batch")):
            parts = [
                step.fit(adata[fold_of != fold]).transform(adata[(fold_of == fold) & is_remeasured])
                for fold in np.unique(fold_of[is_remeasured])
            ]
            out = anndata.concat(parts)
            sds = out.to_df().groupby(out.obs["sample"].astype(str)).std().to_numpy()
            rows.append(
                {"held out": held_out, "step": type(step).__name__}
                | {"median": np.nanmedian(sds), "mean": np.nanmean(sds)}
            )
    show("drift-probatch: log2 SD of a peptide in a remeasured mouse", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pn.PhosphonormWarning)
    run_sections(
        {
            "mixtures": mixtures,
            "simulations": simulations,
            "loading": loading,
            "speed": speed,
            "local-mode": local_mode,
            "drift": drift,
        }
    )
