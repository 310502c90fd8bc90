"""Reproduce the null rates of docs/statistics.md: how often unchanged features get p < 0.05.

Usage: python benchmarks/nulls.py [designs] [reference] [studies] [combinations] [levels]
       [cohorts] [patients]
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import run_sections, show
from mixtures import mixture

import phosphonorm as pn

sys.path.append(str(Path(__file__).parent.parent))
from tests.stats import experiments, studies
from tests.support import log2_data

Make = Callable[[int, int], experiments.Experiment]

DESIGNS: dict[str, Make] = {
    "4 against 4, 25% censored": experiments.independent,
    "3 samples x 3 runs a side": experiments.technical_replicates,
    "5 pairs": experiments.paired,
    "confounded, 1 bridge each": experiments.bridged,
    "confounded, 1 noisy bridge each": partial(experiments.bridged, bridge_sd=0.3),
    "confounded, 2 bridges each": partial(experiments.bridged, n_bridges=2),
    "protein correction by condition": experiments.with_proteome,
}
REFERENCES: dict[str, Make] = {
    "reference, 1 run a sample": experiments.with_reference,
    "reference, 2 runs a sample": partial(experiments.with_reference, n_runs=2),
}


def outcomes(name: str, experiment: experiments.Experiment) -> list[dict]:
    """The preset as it is, and without its margin, which would hide a miscalibrated test."""
    rows = []
    for setting, margin in (("preset", None), ("no margin", 0.0)):
        analysis = pn.analyze(
            experiment.data,
            preset="calibrated",
            reference=experiment.reference,
            proteins=experiment.proteins,
            margin=margin,
            **experiment.design,
        )
        table = list(analysis.tables.values())[-1]  # the corrected sites, if there are any
        for label, results in ((name, table.results), (f"{name}, beyond", table.beyond_shift)):
            if results is not None:
                rows.append(
                    {
                        "design": label,
                        "setting": setting,
                        "% p < 0.05": 100 * (results["p_value"].dropna() < 0.05).mean(),
                        "% with a hit": 100.0 * (results["p_adjusted"] <= 0.05).any(),
                    }
                )
    return rows


def simulate(scenarios: dict[str, Make], n_draws: int, n_features: int) -> None:
    rows = [
        row
        for name, make in scenarios.items()
        for seed in range(n_draws)
        for row in outcomes(name, make(seed, n_features))
    ]
    groups = pd.DataFrame(rows).groupby(["design", "setting"], sort=False)
    table = groups.mean().assign(se=groups["% p < 0.05"].sem())
    show(
        f"{n_draws} experiments of {n_features:,} features",
        table.round(1).reset_index().to_dict("records"),
    )


def designs() -> None:
    simulate(DESIGNS, n_draws=20, n_features=2000)


def reference() -> None:
    """The reference's error moves all features at once, so it takes many small experiments."""
    simulate(REFERENCES, n_draws=300, n_features=300)


def without_margin(experiment: experiments.Experiment) -> pn.workflow.Analysis:
    return pn.analyze(
        experiment.data,
        preset="calibrated",
        proteins=experiment.proteins,
        margin=0,
        **experiment.design,
    )


def calibration(results: pd.DataFrame, prefix: str = "") -> dict:
    p_values = results[f"{prefix}p_value"].dropna()
    rates = {"% p < 0.05": 100 * (p_values < 0.05).mean()}
    if "ci_low" in results:
        tested = results.loc[p_values.index]
        rates["% covered"] = 100 * ((tested["ci_low"] <= 0) & (tested["ci_high"] >= 0)).mean()
    return rates | {"false hits": (results[f"{prefix}p_adjusted"] <= 0.05).sum()}


def b_against_a(name: str, experiment: experiments.Experiment) -> dict:
    analysis = without_margin(experiment)
    results = list(analysis.tables.values())[-1].results
    compared = results[results["contrast"].isin(["b_vs_a", "a_vs_b"])]
    warned = " | ".join(text[:60] for text in analysis.warnings)
    return {"design": name, **calibration(compared), "warning": warned}


def summarize(title: str, rows: list[dict]) -> None:
    groups = pd.DataFrame(rows).groupby("design", sort=False)
    table = groups.mean(numeric_only=True).round(1)
    if "warning" in rows[0]:
        table["warning"] = groups["warning"].max()
    show(title, table.reset_index().to_dict("records"))


def ordinary_studies() -> None:
    makers = {kind: partial(studies.two_groups, kind=kind) for kind in studies.KINDS}
    makers |= {
        f"proteome: {kind}": partial(studies.with_own_proteome, kind=kind)
        for kind in studies.PROTEOMES
    }
    rows = [
        b_against_a(name, make(seed, 3000)) for name, make in makers.items() for seed in range(5)
    ]
    summarize("5 experiments of 3,000 features, no margin", rows)


def combinations() -> None:
    """Each kind of study three times, with complications drawn at random."""
    rng, rows = np.random.default_rng(0), []
    for kind in np.repeat(studies.KINDS, 3):
        added = [name for name in studies.COMPLICATIONS if rng.random() < 0.5]
        name = " + ".join([kind, *added])
        for seed in rng.integers(1000, size=3):
            rows.append(b_against_a(name, studies.two_groups(seed, 3000, kind, added)))
    summarize("3 or more experiments of 3,000 features, no margin", rows)


def levels() -> None:
    """Contrasts within and between subjects, interactions, and series."""
    nested, series, rows = studies.arms_and_visits, studies.series, []
    makers = {
        "2 visits": nested,
        "2 visits, 20% missing": partial(nested, missing=0.2),
        "2 visits, 15% lost, 20% missing": partial(nested, lost=0.15, missing=0.2),
        "2 visits, unlinked variances, 15% lost": partial(nested, lost=0.15, linked=False),
        "4 visits, 8 and 3 subjects, 15% lost, 20% missing": partial(
            nested, times=(0, 1, 4, 24), n_subjects=(8, 3), lost=0.15, missing=0.2
        ),
        "10 single doses": series,
        "10 single doses, 20% missing": partial(series, missing=0.2),
        "2 groups x 6 doses x 3, 20% missing": partial(
            series, n_points=6, n_replicates=3, groups=("wt", "ko"), missing=0.2
        ),
    }
    for name, make in makers.items():
        for seed in range(5):
            experiment = make(seed, 3000)
            if name.startswith("4 visits"):
                experiment.design.update(groupby="arm", along="time")
            table = next(iter(without_margin(experiment).tables.values()))
            if "paired_by" in experiment.design:
                kinds = {
                    "interaction": "interaction",
                    "between": "drug_vs|placebo_vs",
                    "within": "\\d",
                }
                for kind, start in kinds.items():
                    chosen = table.results[table.results["contrast"].str.match(start)]
                    rows.append({"design": f"{name}: {kind}", **calibration(chosen)})
                rows.append({"design": f"{name}: ANOVA", **calibration(table.anova)})
            for prefix, test in (("", "change"), ("difference_", "difference")):
                if table.series is not None and f"{prefix}p_value" in table.series:
                    rows.append({"design": f"{name}: {test}", **calibration(table.series, prefix)})
    summarize("5 experiments of 3,000 features, no margin", rows)


def only_contrast(name: str, experiment: experiments.Experiment) -> dict:
    (table,) = without_margin(experiment).tables.values()
    return {"design": name, **calibration(table.results)}


def cohorts() -> None:
    """Slopes, ratios against zero, and ratios beside controls that are all zero."""
    cohort, ratios = studies.cohort, studies.ratios
    makers = {
        "slope, 40 patients, complete": partial(cohort, missing=0),
        "slope, 40 patients, 20% missing": cohort,
        "slope, 12 patients, 20% missing": partial(cohort, n=12),
        "slope, 60 patients in 4 batches, 30% missing": partial(
            cohort, n=60, n_batches=4, missing=0.3
        ),
        "slope, 15 patients x 2 visits, 20% missing": partial(cohort, n=15, visits=2),
        "slope, older patients measured deeper": partial(cohort, deeper=0.5),
    }
    for name, controls in (("ratios", False), ("constant controls", True)):
        make = partial(ratios, controls=controls)
        makers |= {
            f"{name}, 4 experiments, complete": partial(make, missing=0),
            f"{name}, 4 experiments, 20% missing": make,
            f"{name}, 6 in 2 batches, 20% missing": partial(make, n=6, n_batches=2),
            f"{name}, 12 in 4 batches, 20% missing": partial(make, n=12, n_batches=4),
        }
    rows = [
        only_contrast(name, make(seed, 3000)) for name, make in makers.items() for seed in range(5)
    ]
    summarize("5 experiments of 3,000 features, no margin", rows)


def patients() -> None:
    """The same on real noise and real gaps: 23 lymph nodes without a spike, in random order.

    Ages and batches are drawn at random, and each batch gets an offset for each protein.
    """
    if (data := mixture("spike-patients")) is None:
        return
    data = data[data.obs["condition"] == "human_only", data.var["truth"] == "human"]
    log2, rng, rows = np.log2(data.X), np.random.default_rng(0), []
    for _ in range(20):
        for n_batches, n_pairs in ((1, 4), (3, 9)):
            shuffled, batch = rng.permutation(log2), np.arange(len(log2)) % n_batches
            offsets = rng.normal(0, 0.5, (n_batches, log2.shape[1]))[batch] * (n_batches > 1)
            age = rng.normal(55, 12, len(log2)).round() + 5 * batch
            treated, controls = shuffled[:n_pairs], shuffled[n_pairs : 2 * n_pairs]
            ratios = treated - controls + offsets[:n_pairs]
            tables = {
                "slope": log2_data(shuffled + offsets, age=age, batch=batch),
                "ratios": log2_data(ratios, ["drug"] * n_pairs, batch=batch[:n_pairs]),
                "constant controls": log2_data(
                    np.vstack([controls - controls, ratios]),
                    np.repeat(["ctrl", "drug"], n_pairs),
                    batch=np.tile(batch[:n_pairs], 2),
                ),
            }
            for name, table in tables.items():
                options = {"groupby": None, "covariates": ["age"]} if name == "slope" else {}
                experiment = experiments.Experiment(table, options)
                rows.append(only_contrast(f"{name}, {n_batches} batch(es)", experiment))
    summarize("20 random orders of spike-patients, no margin", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pn.PhosphonormWarning)
    run_sections(
        {
            "designs": designs,
            "reference": reference,
            "studies": ordinary_studies,
            "combinations": combinations,
            "levels": levels,
            "cohorts": cohorts,
            "patients": patients,
        }
    )
