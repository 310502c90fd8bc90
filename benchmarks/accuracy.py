"""Reproduce the figures of docs/calibrated.md: how true the list of hits is.

Usage: python benchmarks/accuracy.py [mixtures] [held-out] [margins] [inhibitors] [protein] [splits]
                                     [censored] [timing]
"""

import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from common import intensities, real_data, run_sections, show, timed
from mixtures import Contrast, available, count_hits, mixture

import phosphonorm as pn

sys.path.append(str(Path(__file__).parent.parent))
from tests.stats.censoring import MECHANISMS, censored, design_of

# The margin and the allowance for unequal shares of missing values were tuned on these.
TUNED_ON = [
    Contrast("spike-ecoli", "H", "L"),
    Contrast("spike-three-species", "A", "B"),
    Contrast("spike-phospho", "x6", "x1"),
    Contrast("spike-ups1", "25000", "12500"),
    Contrast("spike-ups1", "5000", "500"),
    Contrast("spike-hogrebe", "fold4", "fold1"),
    Contrast("spike-hogrebe", "fold10", "fold4"),
    Contrast("spike-patients", "ecoli_1-12", "ecoli_1-25"),
    Contrast("spike-patients", "ecoli_1-6", "ecoli_1-25", 5),
]
OTHERS = [
    Contrast("spike-ups1", "50000", "25000"),
    Contrast("spike-ups1", "12500", "5000"),
    Contrast("spike-ups1", "5000", "2500"),
    Contrast("spike-ups1", "12500", "250"),
    Contrast("spike-ups1", "2500", "125"),
    Contrast("spike-ups1", "50000", "50"),
    Contrast("spike-hogrebe", "fold10", "fold1"),
    Contrast("spike-patients", "ecoli_1-6", "ecoli_1-12"),
    Contrast("spike-patients", "ecoli_1-6", "ecoli_1-12", 8),
    Contrast("spike-patients", "ecoli_1-25", "human_only"),
    Contrast("spike-patients", "ecoli_1-6", "human_only", 3),
    Contrast("batch-cptac6", "6B", "6A"),
    Contrast("batch-cptac6", "6C", "6B"),
]
N_SPLITS = 15  # of each level
N_DRAWS = 5


def results_of(adata: AnnData, preset: str = "calibrated", **options: Any) -> pd.DataFrame:
    (table,) = pn.analyze(adata, preset=preset, **options).tables.values()
    return table.results


def score(contrast: Contrast, adata: AnnData, **options: Any) -> tuple[int, int]:
    return count_hits(results_of(adata, control=contrast.control, **options), adata)


def false_share(n_true: int, n_false: int) -> float:
    return 100 * n_false / max(n_true + n_false, 1)


def cell(n_true: int, n_false: int) -> str:
    return f"{n_true} / {n_false} ({false_share(n_true, n_false):.1f}%)"


def compare_presets(contrasts: list[Contrast]) -> None:
    rows = []
    for contrast, adata in available(contrasts):
        hits = score(contrast, adata)
        row = {
            "contrast": contrast.name,
            "phospho-analyst": cell(*score(contrast, adata, preset="phospho-analyst")),
            "calibrated": cell(*hits),
            "gaps ignored": cell(*score(contrast, adata, gaps="ignore")),
        }
        rows.append(row)
    show("True / false hits at adjusted p <= 0.05 (false share)", rows)


def margins() -> None:
    rows = [
        {"contrast": contrast.name}
        | {str(margin): cell(*score(contrast, adata, margin=margin)) for margin in (0, 0.15, 0.25)}
        for contrast, adata in available(TUNED_ON)
    ]
    show("The calibrated preset with other margins", rows)


def inhibitors() -> None:
    """A real experiment: caution on the mixtures must not cost the large changes."""
    if not (folder := real_data("phospho-analyst")):
        return
    adata = pn.read(folder / "Phospho (STY)Sites.txt.gz", folder / "design.txt")
    plain = {"margin": 0.0, "gaps": "ignore", "trend": False, "variances": "pooled"}
    counts = {}
    for name, options in (("plain test", plain), ("calibrated", {})):
        results = results_of(adata, **options)
        is_large = (results["p_adjusted"] <= 0.05) & (results["log2fc"].abs() >= 1)
        counts[name] = is_large.groupby(results["contrast"], sort=False).sum()
    table = pd.DataFrame(counts)
    table.loc["all"] = table.sum()
    table["% kept"] = 100 * table["calibrated"] / table["plain test"]
    show(
        "Hits with |log2FC| >= 1 after mode centring",
        table.reset_index().to_dict("records"),
    )


def protein_correction() -> None:
    """Yeast sites rise sixfold, and their proteins two- or sixfold. Human sites follow their proteins."""
    if not (folder := real_data("ptm-confounded")):
        return
    sites, proteins = (
        pn.read(folder / name, folder / "design.tsv")
        for name in ("table.tsv.gz", "proteins.tsv.gz")
    )
    relabelled, rows = proteins.copy(), []
    relabelled.obs_names = "proteome_" + proteins.obs_names
    for pairing, proteome in (("by sample", proteins), ("by condition", relabelled)):
        table = pn.analyze(sites, proteins=proteome, preset="calibrated").tables["corrected"]
        is_yeast = (table.data.var["truth"] == "yeast").to_numpy()
        for contrast, own in table.results.groupby("contrast", sort=False):
            rows.append(
                {
                    "pairing": pairing,
                    "contrast": contrast,
                    f"of {is_yeast.sum()} yeast": own["significant"][is_yeast].sum(),
                    f"of {(~is_yeast).sum()} human": own["significant"][~is_yeast].sum(),
                    "yeast log2FC": own["log2fc"][is_yeast].median(),
                }
            )
    show("ptm-confounded after protein correction; yeast should not change in p6_t6_vs_p1_t1", rows)


def splits() -> None:
    """The patients of one level, split at random, are a real null."""
    if (adata := mixture("spike-patients")) is None:
        return
    rng, rows = np.random.default_rng(0), []
    for sizes in ((11, 12), (5, 5)):
        n_hits = []
        for level in adata.obs["condition"].unique():
            patients = np.flatnonzero(adata.obs["condition"] == level)
            for _ in range(N_SPLITS):
                split = adata[rng.permutation(patients)[: sum(sizes)]].copy()
                split.obs["condition"] = np.repeat(["a", "b"], sizes)
                n_hits.append(int((results_of(split)["p_adjusted"] <= 0.05).sum()))
        rows.append(
            {
                "patients": "{} against {}".format(*sizes),
                "splits": len(n_hits),
                "% with a hit": 100 * np.mean(np.array(n_hits) > 0),
                "most hits": max(n_hits),
            }
        )
    show("Random splits of one level of spike-patients", rows)


def censored_nulls() -> None:
    """Without the margin too, since it would hide a miscalibrated test."""
    settings = {"preset": {}, "no margin": {"margin": 0.0}}
    settings["no margin, gaps ignored"] = {"margin": 0.0, "gaps": "ignore"}
    rows = []
    for name, mechanism in MECHANISMS.items():
        draws = [censored(seed, 3000, **mechanism) for seed in range(N_DRAWS)]
        row: dict[str, Any] = {"gaps from": name}
        for setting, options in settings.items():
            results = pd.concat(
                results_of(draw, **design_of(mechanism), **options) for draw in draws
            )
            row[setting] = 100 * (results["p_value"].dropna() < 0.05).mean()
        rows.append(row)
    show(f"% of p-values below 0.05 with no change, {N_DRAWS} draws each", rows)


def timing() -> None:
    test = partial(pn.stats.differential_abundance, trend=True, margin=0.17, gaps="model")
    test(intensities(6, 200))  # imports
    rows = []
    for n_features, n_samples in ((2200, 6), (50_000, 200)):
        seconds, _ = timed(partial(test, intensities(n_samples, n_features)))
        rows.append({"features": n_features, "samples": n_samples, "seconds": seconds})
    show('differential_abundance with gaps="model"', rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pn.PhosphonormWarning)
    run_sections(
        {
            "mixtures": partial(compare_presets, TUNED_ON),
            "held-out": partial(compare_presets, OTHERS),
            "margins": margins,
            "inhibitors": inhibitors,
            "protein": protein_correction,
            "splits": splits,
            "censored": censored_nulls,
            "timing": timing,
        }
    )
