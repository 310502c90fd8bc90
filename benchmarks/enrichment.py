"""Kinase and gene-set calls: false ones, known ones, matches and time. docs/enrichment.md has the figures.

python benchmarks/enrichment.py [dealt peptides proteins known vanishing windows time]
"""

import time
import warnings
from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import intensities, real_data, run_sections, show
from sklearn.metrics import roc_auc_score

import phosphonorm as pn
from phosphonorm.enrichment import NoMatchError, ksea, over_representation, read_substrate_table

N_RUNS, ALPHA = 200, 0.05
KSEA: dict[str, dict[str, Any]] = {
    "default": {},
    "calibrated": {"null": "empirical", "match_windows": True},
}
SETS: dict[str, dict[str, Any]] = {
    "default": {},
    "calibrated": {"direction": "each", "adjust_for_sites": True},
}
MEASURED = ["log2fc", "bound", "p_value", "significant"]
LIBRARIES = {"Reactome": "c2.cp.reactome.v7.0.symbols.gmt", "GO MF": "c5.mf.v7.0.symbols.gmt"}
SIGNATURES = "ptm.sig.db.all.{}.human.v1.9.1.gmt.gz"


def file(folder: str, name: str) -> Path:
    if (root := real_data(folder)) is None:
        raise SystemExit
    return root / name


@cache
def analysed(folder: str, table: str, design: str, scale: str | None = None) -> Any:
    paths = file(folder, table), file(folder, design)
    return pn.analyze(*paths, preset="calibrated", scale=scale).tables["sites"]


def phospho_analyst() -> Any:
    return analysed("phospho-analyst", "Phospho (STY)Sites.txt.gz", "design.txt")


def tests_of_phospho_analyst(method: str) -> dict[str, Callable[..., pd.DataFrame]]:
    substrates = read_substrate_table(file("ksea", "kinase_substrates.tsv.gz"))
    tests = {"kinase": partial(ksea, substrates=substrates, **KSEA[method])}
    for name, library in LIBRARIES.items():
        sets = pn.enrichment.load_gene_sets(file("gene-sets", library))
        tests[name] = partial(over_representation, gene_sets=sets, **SETS[method])
    return tests


def calls_any(test: Callable[..., pd.DataFrame], rows: pd.DataFrame) -> bool:
    try:
        return bool((test(rows)["p_adjusted"] <= ALPHA).any())
    except NoMatchError:
        return False


def false_calls(together: str | None) -> None:
    """Deal the real results to random sites. Rows that share ``together`` all get one row's.

    A little noise then keeps those rows from being known as copies of one measurement.
    """
    table, rng = phospho_analyst(), np.random.default_rng(0)
    tested = table.results.dropna(subset="p_value")
    contrasts = [rows for _, rows in tested.groupby("contrast", sort=False)]
    tests = {method: tests_of_phospho_analyst(method) for method in KSEA}
    signatures = pn.enrichment.load_gene_sets(file("gene-sets", SIGNATURES.format("uniprot")))
    counts: dict[str, Counter[str]] = {method: Counter() for method in tests}
    for run in range(N_RUNS):
        rows = contrasts[run % len(contrasts)]
        order, noise = rng.permutation(len(rows)), 0.0
        if together:
            groups = table.data.var.loc[rows["feature"], together].astype(str)
            order, noise = order[pd.factorize(groups)[0]], rng.normal(0, 0.05, len(rows))
        rows = rows.assign(**{name: rows[name].to_numpy()[order] for name in MEASURED})
        rows["log2fc"] += np.where(rows["bound"] == "", noise, 0)
        for method, own in tests.items():
            called = {name: calls_any(test, rows) for name, test in own.items()}
            counts[method].update(called | {"any of these": any(called.values())})
        counts["calibrated"]["signature"] += calls_any(
            partial(over_representation, gene_sets=signatures), rows
        )
    show(
        f"Percent of {N_RUNS} null runs with a call; rows move together by: {together}",
        [
            {"method": method, **{name: 100 * count / N_RUNS for name, count in own.items()}}
            for method, own in counts.items()
        ],
    )


def known() -> None:
    """Perturbations with known kinases. Scores are turned to the known sign, and scaled in each."""
    table, truth, substrates = (
        pd.read_csv(file("kinase-hernandez", name), sep="\t")
        for name in ("table.tsv.gz", "truth.tsv", "kinase_substrates.tsv.gz")
    )
    signs, lines = truth.groupby("label")["sign"].first(), []
    for method, options in {**KSEA, "normal, two-sided": {"alternative": "two-sided"}}.items():
        scores = pd.concat(
            ksea(table.assign(log2fc=table[label]), substrates, **options).assign(label=label)
            for label in signs.index
        ).merge(truth, how="left")
        scores["score"] = scores["z"] * scores["label"].map(signs)
        is_known, called = scores["sign"].notna(), scores["p_adjusted"] <= ALPHA
        ranked = scores[scores["n_substrates"] >= 5]
        scaled = (ranked["score"] / ranked.groupby("label")["score"].transform("std")).dropna()
        lines.append(
            {
                "method": method,
                "AUROC": f"{roc_auc_score(is_known[scaled.index], scaled):.4f}",
                "known": is_known.sum(),
                "called": (is_known & called & (scores["score"] > 0)).sum(),
                "wrong sign": (is_known & called & (scores["score"] < 0)).sum(),
                "all calls": called.sum(),
                "on 1 or 2 sites": (called & (scores["n_substrates"] <= 2)).sum(),
            }
        )
    show("kinase-hernandez", lines)


def vanishing() -> None:
    """One kinase's 15 substrates fall 64-fold, out of sight, and another's are halved."""
    lines = []
    for n_samples in (6, 8):
        first: Counter[str] = Counter()
        for seed in range(20):
            rng = np.random.default_rng(seed)
            data = intensities(n_samples, 3000)
            levels = np.r_[rng.normal(23.5, 0.7, 30), rng.normal(24, 2, 2970)]
            values = levels + rng.normal(0, 0.3, data.shape)
            values[n_samples // 2 :, :30] -= np.repeat([6, 1], 15)
            data.X = np.where(values + rng.normal(0, 0.7, data.shape) < 22, np.nan, values)
            data.var = data.var.assign(gene=data.var_names, sites="S1")
            rows = pn.stats.differential_abundance(data, gaps="model", margin=0.17, trend=True)
            kinases = {"kinase": np.repeat(["gone", "halved"], 15), "gene": data.var_names[:30]}
            for method, options in KSEA.items():
                scores = ksea(rows, pd.DataFrame(kinases).assign(site="S1"), **options)
                first[method] += scores["kinase"].iloc[-1] == "gone"
        lines.append({"samples a side": n_samples // 2, **first})
    show("Runs of 20 in which the kinase whose substrates vanished ranks first", lines)


def windows() -> None:
    """Mouse muscle against human substrates and signatures."""
    rows = analysed("factorial-muscle", "table.tsv.gz", "design.tsv", "log2").results
    rows = rows[rows["contrast"] == "WT_stim_vs_WT_ctrl"]
    substrates = file("kinase-hernandez", "kinase_substrates.tsv.gz")
    found = {method: ksea(rows, substrates, **options) for method, options in KSEA.items()}
    found["signatures"] = over_representation(
        rows, file("gene-sets", SIGNATURES.format("flanking"))
    )
    counts = ("n_sites", "n_by_position", "n_by_window", "n_other_window")
    lines = [
        {"method": method}
        | {name: table.attrs[name] for name in counts}
        | {"tested": len(table), "called": (table["p_adjusted"] <= ALPHA).sum()}
        for method, table in found.items()
    ]
    show("factorial-muscle, stimulated against control", lines)


def timing() -> None:
    contrasts = [rows for _, rows in phospho_analyst().results.groupby("contrast", sort=False)]
    lines = []
    for method in KSEA:
        for name, test in tests_of_phospho_analyst(method).items():
            start = time.process_time()
            found = pd.concat(map(test, contrasts))
            seconds = time.process_time() - start
            called = found[found["p_adjusted"] <= ALPHA]
            few = (called["n_substrates"] <= 2).sum() if name == "kinase" else None
            lines.append(
                {"method": method, "test": name, "CPU s": seconds}
                | {"calls": len(called), "on 1 or 2 sites": few}
            )
    show("The ten contrasts of phospho-analyst", lines)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pn.PhosphonormWarning)
    run_sections(
        {
            "dealt": partial(false_calls, None),
            "peptides": partial(false_calls, "sequence"),
            "proteins": partial(false_calls, "gene"),
            "known": known,
            "vanishing": vanishing,
            "windows": windows,
            "time": timing,
        }
    )
