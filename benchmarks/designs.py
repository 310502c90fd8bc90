"""Reproduce the figures of docs/designs.md: subjects and series, against limma and CurveCurator.

Usage: python benchmarks/designs.py [power] [speed] [doses]
The first two need Rscript with limma and statmod.
"""

import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from common import best_time, intensities, real_data, run_sections, show

import phosphonorm as pn

sys.path.append(str(Path(__file__).parent.parent))
from tests.stats import studies

WEIGHTS = {"within": (0, 0, -1, 1), "between": (0, -1, 0, 1), "interaction": (1, -1, -1, 1)}
CALIBRATED = {"trend": True, "variances": "by-condition", "gaps": "model"}


def limma(data: AnnData, cells: list[str]) -> tuple[pd.DataFrame, float]:
    with tempfile.TemporaryDirectory() as folder:
        values, design, output = (Path(folder, name) for name in ("values", "design", "output"))
        data.to_df().T.to_csv(values, sep="\t", na_rep="NA")
        cell = pd.Index(cells).get_indexer(data.obs["condition"]) + 1
        data.obs.assign(cell=cell).to_csv(design, sep="\t")
        command = ["Rscript", Path(__file__).with_suffix(".R"), values, design, output]
        seconds = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return pd.read_csv(output, sep="\t", index_col=0), float(seconds)


def ours(data: AnnData, cells: list[str], **options: object) -> pd.DataFrame:
    contrasts = {name: dict(zip(cells, own, strict=True)) for name, own in WEIGHTS.items()}
    results = pn.stats.differential_abundance(
        data, contrasts=contrasts, paired_by="subject", **options
    )
    return results.pivot(index="feature", columns="contrast", values="p_value").loc[data.var_names]


def power() -> None:
    """A fifth of the features change by 0.7 log2 in the drug arm's second visit."""
    cells, rows = ["placebo_0", "placebo_1", "drug_0", "drug_1"], []
    settings = {
        "complete": {},
        "15% of visits lost": {"lost": 0.15},
        "15% lost, 15% missing": {"lost": 0.15, "missing": 0.15},
        "subjects alike, 15% lost": {"lost": 0.15, "subject_sd": 0.1},
        "3 subjects an arm": {"n_subjects": (3, 3)},
        "unlinked variances": {"linked": False},
    }
    for name, options in settings.items():
        for seed in range(3):
            data = studies.arms_and_visits(seed, 3000, **options).data
            changed = np.arange(data.n_vars) % 5 == 0
            data.X[np.ix_(data.obs["condition"] == "drug_1", changed)] += 0.7
            # Where a whole condition is missing, limma reports another contrast than was asked for.
            counts = data.to_df().groupby(data.obs["condition"]).count()
            kept = (counts > 0).all().to_numpy()
            tests = {
                "limma": limma(data, cells)[0],
                "ours": ours(data, cells),
                "calibrated": ours(data, cells, **CALIBRATED),
            }
            for contrast in WEIGHTS:
                row = {"design": name, "contrast": contrast}
                for test, p_values in tests.items():
                    row[f"{test} power"] = 100 * (p_values[contrast][changed & kept] < 0.05).mean()
                    row[f"{test} null"] = (
                        100 * (p_values[contrast][~changed & kept].dropna() < 0.05).mean()
                    )
                rows.append(row)
    table = pd.DataFrame(rows).groupby(["design", "contrast"], sort=False).mean().round(1)
    show("% of p-values below 0.05, 3 draws each", table.reset_index().to_dict("records"))


def speed() -> None:
    rows = []
    if folder := real_data("factorial-muscle"):
        data = pn.read(folder / "table.tsv.gz", folder / "design.tsv", scale="log2")
        cells = list(data.obs["condition"].unique())
        rows += [
            {"work": "factorial-muscle, limma", "seconds": limma(data, cells)[1]},
            {"work": "factorial-muscle", "seconds": best_time(partial(ours, data, cells))},
            {
                "work": "factorial-muscle, calibrated",
                "seconds": best_time(partial(ours, data, cells, **CALIBRATED)),
            },
        ]
    data = intensities(200, 50_000)
    data.obs["subject"] = np.tile(np.arange(100), 2)
    test = partial(pn.stats.differential_abundance, data, trend=True, gaps="model")
    for name, subject in (("unpaired", None), ("100 pairs", "subject")):
        seconds = best_time(partial(test, paired_by=subject))
        rows.append({"work": f"200 x 50,000, gaps modelled, {name}", "seconds": seconds})
    show("Seconds", rows)


def doses() -> None:
    if not (folder := real_data("dose-dasatinib")):
        return
    calls = pd.read_csv(folder / "table.tsv.gz", sep="\t", index_col="id")["cc_regulation"]
    data, rows = pn.read(folder / "table.tsv.gz", folder / "design.tsv", scale="linear"), []
    tables = {"series_test": pn.stats.series_test(data, along="dose_nM")}
    for preset in ("phospho-analyst", "calibrated"):
        (table,) = pn.analyze(data, along="dose_nM", preset=preset).tables.values()
        tables[preset] = table.series
    for name, series in tables.items():
        called = calls.reindex(series.loc[series["significant"], "feature"])
        rows.append(
            {
                "test": name,
                "hits": len(called),
                f"of {(calls == 1).sum()} down": (called == 1).sum(),
                f"of {(calls == 2).sum()} unregulated": (called == 2).sum(),
            }
        )
    show("dose-dasatinib against CurveCurator's calls", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pn.PhosphonormWarning)
    run_sections({"power": power, "speed": speed, "doses": doses})
