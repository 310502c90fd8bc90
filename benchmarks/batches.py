"""The figures of docs/batches.md.

    python benchmarks/batches.py [combat] [corrections] [hits] [nulls] [components]

The public data are found through PHOSPHONORM_TEST_DATA. `combat` needs Rscript with sva.
"""

import shutil
import subprocess
import tempfile
import time
import timeit
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from common import intensities, real_data, run_sections, show

import phosphonorm as pn
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm.evaluation import component_associations, unmodelled_warning

_SVA = """
suppressMessages(library(sva))
design <- read.csv("design.csv")
values <- matrix(readBin("in.bin", "double", file.size("in.bin") / 8), ncol = nrow(design))
mod <- if (commandArgs(TRUE)[1] == "condition") model.matrix(~condition, design)
seconds <- min(replicate(3, sum(system.time(out <<- ComBat(values, design$batch, mod))[1:2])))
writeBin(c(seconds, out), "out.bin")
"""


def read(name: str, scale: str = "linear") -> AnnData | None:
    folder = real_data(f"batch-{name}")
    return folder and pn.read(folder / "table.tsv.gz", folder / "design.tsv", scale=scale)


def centred_log2(data: AnnData) -> AnnData:
    return pn.Log2Transformer().fit_transform(pn.MedianCenterer().fit_transform(data))


def cpu_seconds(work: Callable[[AnnData], object], data: AnnData) -> float:
    """The least of three runs, as for sva."""
    return min(timeit.repeat(lambda: work(data), timer=time.process_time, number=1, repeat=3))


def combat() -> None:
    has_sva = ["Rscript", "-e", "library(sva)"]
    if not shutil.which("Rscript") or subprocess.run(has_sva, capture_output=True).returncode:
        print("skipped: combat (needs Rscript with sva)")
        return
    split = {"ctrl": [10] * 10, "treated": [10] * 10}
    data = centred_log2(
        pn.datasets.simulate_batches(
            split=split, n_bridges=0, n_features=25_000, batch_scale_sd=0.3, missing=0, batch_gaps=0
        )
    )
    del data.layers["truth"]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sva.R").write_text(_SVA)
        data.obs.to_csv(Path(folder, "design.csv"))
        data.X.tofile(Path(folder, "in.bin"))
        for covariate in (None, "condition"):
            command = ["Rscript", "sva.R", str(covariate)]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            theirs = np.fromfile(Path(folder, "out.bin"))
            step = pn.ComBatCorrector(covariates=covariate)
            seconds = cpu_seconds(step.fit_transform, data)
            rows.append(
                {
                    "covariate": covariate or "none",
                    "sva, s": theirs[0],
                    "ours, s": seconds,
                    "times faster": theirs[0] / seconds,
                    "largest difference": np.abs(step.transform(data).X.ravel() - theirs[1:]).max(),
                }
            )
    show("ComBat on 200 x 25,000 in 10 batches, CPU time", rows)


def corrections() -> None:
    if (data := read("plubell")) is not None:
        _pools(centred_log2(data))
    if (data := read("rppa", "log2")) is not None:
        _copies(data)
    if (data := read("l6", "log2")) is not None:
        _experiments(data)


def _pools(data: AnnData) -> None:
    is_pool = data.obs["is_bridge"].to_numpy()
    is_first = is_pool & ~data.obs[["batch", "is_bridge"]].duplicated().to_numpy()
    data.obs["is_bridge"] = is_first
    whole = ~np.isnan(data.X[is_pool]).any(axis=0)
    first, second = data.X[is_first][:, whole], is_pool & ~is_first
    rows = [
        {"values": name, "SD": np.median(table.X[second][:, whole].std(axis=0, ddof=1))}
        for name, table in (
            ("median-centred", data),
            ("bridged", pn.BridgeNormalizer().fit_transform(data)),
        )
    ]
    within = np.sqrt(((data.X[second][:, whole] - first) ** 2).mean(axis=0) / 2)
    rows.append({"values": "two pools of one plex", "SD": np.median(within)})
    show(f"batch-plubell: median SD of the second pools, {whole.sum():,} proteins", rows)


def _copies(data: AnnData) -> None:
    rows = []
    for step in (None, pn.BridgeNormalizer(), pn.BatchCenterer(), pn.ComBatCorrector()):
        out = (data if step is None else step.fit_transform(data))[~data.obs["is_bridge"]]
        values = out.to_df().set_index([out.obs["batch"], out.obs["sample"]])
        difference = (values.loc["set1"] - values.loc["set2"]).abs()
        rows.append({"step": str(step), "difference": np.nanmedian(difference)})
    show("batch-rppa: median absolute difference between the copies of a lysate", rows)


def _experiments(data: AnnData) -> None:
    for name, table in (("before", data), ("after", pn.RUVCorrector().fit_transform(data))):
        found = component_associations(table, ["condition", "batch"])
        wide = found.pivot(
            index=["component", "variance_share"], columns="column", values="explained"
        )
        show(f"batch-l6 {name} RUV: share explained", wide.reset_index().to_dict("records"))


def hits() -> None:
    rows = []
    for name in ("motrpac", "cptac6"):
        if (data := read(name)) is None:
            return
        unlabelled = data.copy()
        del unlabelled.obs["batch"]
        runs = {
            "default": (data, {}),
            "default, batch": (data, {"batch_key": "batch"}),
            "calibrated, no margin": (unlabelled, {"preset": "calibrated", "margin": 0}),
            "calibrated, no margin, batch": (data, {"preset": "calibrated", "margin": 0}),
            "calibrated": (unlabelled, {"preset": "calibrated"}),
            "calibrated, batch": (data, {"preset": "calibrated"}),
        }
        for label, (table, options) in runs.items():
            results = _results(pn.analyze(table, **options))
            found = results[results["significant"]]
            row = {
                "data": name,
                "analysis": label,
                "adjusted p <= 0.05": (results["p_adjusted"] <= 0.05).sum(),
                "hits": len(found),
            }
            if "truth" in data.var:
                n_false = (data.var.loc[found["feature"], "truth"] == "yeast").sum()
                row |= {"true": len(found) - n_false, "false": n_false}
            rows.append(row)
    show("Hits over all contrasts", rows)


def nulls() -> None:
    rows = []
    for many in (6, 9, 11):
        shares: dict[str, list[float]] = {}
        for seed in range(5):
            data = pn.datasets.simulate_batches(
                split={"ctrl": [many, 12 - many], "treated": [12 - many, many]},
                n_bridges=0, regulated=0, random_state=seed,
            )  # fmt: skip
            corrected = pn.ComBatCorrector(covariates="condition").fit_transform(centred_log2(data))
            tables = {
                "batch ignored": pn.stats.differential_abundance(centred_log2(data)),
                "ComBat, then the test": pn.stats.differential_abundance(corrected),
                "analyze, batch": _results(pn.analyze(data, batch_key="batch")),
                "calibrated, no margin": _results(pn.analyze(data, preset="calibrated", margin=0)),
            }
            for name, table in tables.items():
                shares.setdefault(name, []).append((table["p_value"].dropna() < 0.05).mean())
        rows.append({"split": f"{many}:{12 - many}", **pd.DataFrame(shares).mean()})
    show("Share of null p-values below 0.05; 5 x 2,000 features", rows)


def components() -> None:
    rows = []
    for size, counts in ((3, [1, 1, 1]), (6, [3, 3])):
        for batch_sd in (0.0, 0.3, 0.8):
            warned = []
            for seed in range(200):
                data = pn.datasets.simulate_batches(
                    split={"ctrl": counts, "treated": counts}, n_bridges=0, n_features=500,
                    regulated=0, batch_sd=batch_sd, batch_gaps=0, random_state=seed,
                )  # fmt: skip
                rng = np.random.default_rng(seed)
                data.obs["sex"] = rng.permutation(["f", "m"] * size)
                data.obs["age"] = rng.integers(20, 80, 2 * size)
                experiment = Experiment.stated(data.obs, bridge_key="is_bridge")
                warned.append(
                    unmodelled_warning(unpack(centred_log2(data)), experiment) is not None
                )
            rows.append(
                {"design": f"{size} v {size}", "batch SD": batch_sd, "warned": np.mean(warned)}
            )
    show("Share of 200 simulations that warn of batch, replicate, sex or age", rows)

    large = intensities(200, 50_000)
    large.obs["batch"] = [f"plex{row % 20}" for row in range(200)]
    show(
        "component_associations on 200 x 50,000",
        [{"CPU s": cpu_seconds(component_associations, large)}],
    )


def _results(analysis: pn.workflow.Analysis) -> pd.DataFrame:
    (table,) = analysis.tables.values()
    return table.results


if __name__ == "__main__":
    warnings.simplefilter("ignore", pn.PhosphonormWarning)
    run_sections(
        {section.__name__: section for section in (combat, corrections, hits, nulls, components)}
    )
