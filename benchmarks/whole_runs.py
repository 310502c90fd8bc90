"""Whole runs and the slowest estimators, each in a new process."""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

from anndata import AnnData
from common import intensities, peak_bytes, real_data, show, timed

import phosphonorm as pn

HERE = Path(__file__).resolve().parent
SLOWEST = ("ModeCenterer", "LoessNormalizer", "VSNNormalizer")
IMPORTS = "import anndata, scipy.special, sklearn.pipeline"
ANALYSIS = "import sys, phosphonorm; phosphonorm.analyze(*sys.argv[1:], preset='calibrated')"
IN_R = """
paths <- commandArgs(trailingOnly = TRUE)
x <- log2(as.matrix(read.csv(paths[1], row.names = 1)))
x <- sweep(x, 2, apply(x, 2, median, na.rm = TRUE))
fit <- limma::eBayes(limma::lmFit(x, model.matrix(~condition, read.csv(paths[2]))))
hits <- limma::topTable(fit, coef = 2, number = Inf)
"""
# Runs a module as ``python -m`` does, then prints the peak memory of that process alone.
COMMAND = """
import atexit, runpy
atexit.register(lambda: print(__import__("common").peak_bytes()))
runpy.run_module("phosphonorm", run_name="__main__")
"""


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int


def output_of(*command: object) -> list[str]:
    path = os.pathsep.join([str(HERE.parent), str(HERE)])
    done = subprocess.run(
        list(map(str, command)),
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        sys.exit(f"The run failed:\n{done.stderr}")
    return done.stdout.split()


def python(code: str, *arguments: object) -> list[str]:
    return output_of(sys.executable, "-P", "-c", code, *arguments)


def command_cost(*arguments: object) -> Cost:
    """From the start of Python to its exit."""
    seconds, words = timed(partial(python, COMMAND, *arguments))
    return Cost(seconds, int(words[-1]))


def write_inputs(adata: AnnData, folder: Path) -> list[object]:
    """Save a plain table and its design, and return the arguments of ``analyze`` for them."""
    adata = adata.copy()
    adata.X = adata.X.round(1)
    pn.write(adata, folder / "table.csv", overwrite=True)
    columns = [name for name in ("condition", "batch", "is_bridge") if name in adata.obs]
    adata.obs[columns].rename_axis("label").to_csv(folder / "design.csv")
    return ["analyze", folder / "table.csv", "--design", folder / "design.csv"]


def against_r() -> None:
    """The best of three runs, which alternate so that all meet the same load."""
    if shutil.which("Rscript") is None:
        print("skipped: Rscript is absent")
        return
    rows = []
    with tempfile.TemporaryDirectory() as name:
        for shape in ((20, 25_000), (200, 50_000)):
            _, table, _, design = write_inputs(intensities(*shape, linear=True), Path(name))
            works = {
                "imports": partial(python, IMPORTS),
                "analyze": partial(python, ANALYSIS, table, design),
                "R": partial(
                    output_of, "Rscript", "-e", IN_R.strip().replace("\n", "; "), table, design
                ),
            }
            rounds = [[timed(work)[0] for work in works.values()] for _ in range(3)]
            best = map(min, zip(*rounds, strict=True))
            rows.append(
                {"table": "{} x {:,}".format(*shape), **dict(zip(works, best, strict=True))}
            )
    show("Seconds from start to exit: the calibrated preset, and median centring with limma", rows)


def whole() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Leaves compiled code and the list of fonts on disk, as any earlier run would have.
        command_cost(*write_inputs(intensities(8, 1000, linear=True), folder), "-o", folder / "out")
        cases = {}
        if sites := real_data("phospho-analyst"):
            cases["phospho-analyst, gene sets and kinases"] = [
                *("analyze", sites / "Phospho (STY)Sites.txt.gz", "--design", sites / "design.txt"),
                *(f"--gene-sets={path}" for path in sorted(sites.parent.glob("gene-sets/c*.gmt"))),
                f"--kinase-substrates={sites.parent / 'ksea' / 'kinase_substrates.tsv.gz'}",
            ]
        cases["plain, 200 x 50,000"] = write_inputs(intensities(200, 50_000, linear=True), folder)
        for case, arguments in cases.items():
            seconds, peak = command_cost(*arguments, "-o", folder / "out")
            html = (folder / "out" / "report.html").stat().st_size / 1e6
            rows.append(
                {"table": case, "s": seconds, "peak MB": round(peak / 1e6), "HTML MB": html}
            )
    show("phosphonorm analyze, from start to exit", rows)


def print_fit_cost(name: str) -> None:
    estimator = getattr(pn, name)()
    estimator.fit_transform(intensities(8, 5000, linear=True))  # loads libraries and compiled code
    adata = intensities(1000, 100_000, linear=True)
    print(timed(lambda: estimator.fit_transform(adata))[0], peak_bytes())


def estimators() -> None:
    rows = []
    for name in SLOWEST:
        *_, seconds, peak = python(f"import whole_runs; whole_runs.print_fit_cost({name!r})")
        rows.append({"estimator": name, "s": float(seconds), "peak MB": round(int(peak) / 1e6)})
    show("fit_transform of 1,000 samples x 100,000 features", rows)
