"""Reproduce the figures of docs/pairwise.md.

Usage: python benchmarks/pairwise.py [bias] [gaps] [kauko] [corners] [hgf]
"""

import time
import warnings
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from common import real_data, run_sections, show
from joblib import Parallel, delayed

import phosphonorm as pn

DRAWS, BIAS_DRAWS = 600, 400
SHIFTS = {"a": 0.0, "b": 1.0, "c": -0.5}
BIASES = {
    "none": {"n_peptides": 1000},
    "0.3": {"n_peptides": 1000, "recovery_bias": 0.3},
    "none, 300 unmodified peptides": {"n_peptides": 150, "n_anchors": 30},
    "0.3, 300 unmodified peptides": {"n_peptides": 150, "n_anchors": 30, "recovery_bias": 0.3},
}
HARD = {
    "noise_df": 3,
    "mismatched_anchors": 0.1,
    "missing": 0.0,
    "run_sd": 0.0,
    "n_samples": 5,
    "n_runs": 1,
}
SCENARIOS = {
    "no gaps": HARD,
    "6% gaps": HARD | {"anchor_gaps": 0.06},
    "20% gaps": HARD | {"anchor_gaps": 0.2},
    "6% gaps, run error 0.1": HARD | {"anchor_gaps": 0.06, "run_sd": 0.1},
    "the same, censored, 3 runs each": HARD
    | {"anchor_gaps": 0.06, "run_sd": 0.1, "missing": 0.1, "n_samples": 2, "n_runs": 3},
    "201 runs, 20% gaps, run error 0.1": HARD
    | {"anchor_gaps": 0.2, "run_sd": 0.1, "n_samples": 67},
}
N_FALSE_ANCHORS, CORNER_DRAWS = 80, 3


def _bias_draw(settings: dict[str, Any], seed: int) -> pd.DataFrame:
    tables = pn.datasets.simulate_enrichment(shifts=SHIFTS, random_state=seed, **settings)
    true, rows = np.array([SHIFTS["b"], SHIFTS["c"]]), []
    for method in ("robust", "matched"):
        with warnings.catch_warnings(action="ignore", category=pn.PhosphonormWarning):
            normalizer = pn.PairwiseNormalizer(method=method, replicate_key="sample").fit(*tables)
        shifts = normalizer.global_shifts(control="a")
        measures = {
            "method": method,
            "error": (shifts["log2_shift"] - true) ** 2,
            "control": shifts["negative_control"] ** 2,
            "coverage": (shifts["ci_low"] <= true) & (true <= shifts["ci_high"]),
        }
        rows.append(pd.DataFrame(measures))
    return pd.concat(rows)


def bias() -> None:
    rows = []
    for name, settings in BIASES.items():
        draws = Parallel(n_jobs=-1)(
            delayed(_bias_draw)(settings, seed) for seed in range(BIAS_DRAWS)
        )
        means = pd.concat(draws).groupby("method", sort=False).mean()
        means[["error", "control"]] **= 0.5
        rows += [{"recovery bias": name, "method": key, **row} for key, row in means.iterrows()]
    show(f"Known shifts: root mean square log2 error and control ({BIAS_DRAWS} draws)", rows)


def _gaps_draw(settings: dict[str, Any], seed: int) -> dict[str, float]:
    enriched, plain = pn.datasets.simulate_enrichment(
        shifts=SHIFTS, n_peptides=1000, random_state=seed, **settings
    )
    shift, row = enriched.obs["true_shift"].to_numpy(), {"paper error": np.nan}
    for method in ("paper", "robust"):
        normalizer = pn.PairwiseNormalizer(method=method, replicate_key="sample")
        try:
            with warnings.catch_warnings(action="ignore", category=pn.PhosphonormWarning):
                obs = normalizer.fit_transform(enriched, plain).obs
        except ValueError:
            if method == "robust":
                raise
            continue
        applied = np.log2(obs["pairwise_factor"] * obs["pairwise_centering_factor"])
        row[f"{method} error"] = np.std(applied + obs["true_loading"] - shift)
    factors, contrasts = np.exp2(shift - shift.mean()), normalizer.global_shifts()
    true = np.array([SHIFTS[name[0]] - SHIFTS[name[-1]] for name in contrasts["contrast"]])
    return row | {
        "paper fails": float(np.isnan(row["paper error"])),
        "factor coverage": np.mean(
            (obs["pairwise_factor_low"] <= factors) & (factors <= obs["pairwise_factor_high"])
        ),
        "shift coverage": np.mean((contrasts["ci_low"] <= true) & (true <= contrasts["ci_high"])),
    }


def gaps() -> None:
    rows = []
    for name, settings in SCENARIOS.items():
        draws = Parallel(n_jobs=-1)(delayed(_gaps_draw)(settings, seed) for seed in range(DRAWS))
        rows.append({"scenario": name, **pd.DataFrame(draws).mean()})
    show(
        f"Missing anchors: mean log2 error, and coverage of robust 95% intervals ({DRAWS} draws)",
        rows,
    )


@cache
def _read(folder: str, *names: str) -> list[AnnData]:
    path = real_data(folder)
    return [pn.read(path / f"{name}.tsv.gz", path / "design.tsv") for name in names] if path else []


def kauko() -> None:
    if not (tables := _read("kauko2015", "enriched", "non_enriched")):
        return
    normalizers = {"median": pn.MedianCenterer()} | {
        method + ", pooled" * pool: pn.PairwiseNormalizer(
            method=method, replicate_key="sample", pool_replicates=pool
        )
        for method in ("paper", "robust", "matched")
        for pool in (False, True)
    }
    rows = []
    for name, normalizer in normalizers.items():
        start = time.process_time()
        normalizer.fit(*tables)
        seconds, result = time.process_time() - start, normalizer.transform(tables[0])
        changes = pn.evaluation.fold_changes(result, control="ctrl").groupby("contrast", sort=False)
        within = np.sqrt(pn.evaluation.feature_variation(result, "sample")["variance"]).median()
        rows.append(
            {
                "method": name,
                "anchors": len(getattr(normalizer, "anchors_", [])),
                **changes["log2fc"].median().round(2),
                "within-sample SD": within,
                "run SD": getattr(normalizer, "run_sd_", np.nan),
                "CPU seconds to fit": seconds,
            }
        )
    show("Kauko data: the median peptide's log2 fold change", rows)
    for name in ("paper", "robust", "matched"):
        shifts = normalizers[name].global_shifts(control="ctrl").drop(columns="verdict")
        show(f"Kauko data, {name}", shifts.round(2).to_dict("records"))


def corners() -> None:
    """Unmodified peptides pose as anchors, so the true shift is 0, or 1 where it is planted."""
    if not (tables := _read("kauko2015", "enriched", "non_enriched")):
        return
    plain, rng = tables[1], np.random.default_rng(0)
    is_single = ~plain.var["sequence"].duplicated(keep=False) & (plain.var["modification"] == "")
    candidates = np.flatnonzero(is_single & ~np.isnan(plain.X).any(axis=0))
    sequences = plain.var["sequence"].iloc[candidates].astype(str).str
    intensity, hydrophobic = (
        np.log2(plain.X[:, candidates]).mean(axis=0),
        sequences.count("[AFILMVW]"),
    )
    scores = {
        "hydrophilic": -hydrophobic,
        "hydrophobic": hydrophobic,
        "weak": -intensity,
        "strong": intensity,
        "short": -sequences.len(),
        "long": sequences.len(),
        "basic": sequences.count("[KRH]"),
        "acidic": sequences.count("[DE]"),
        "missed cleavages": sequences.count("[KR][^P]"),
    }
    rows = []
    for name, score in scores.items():
        ranks = np.lexsort((rng.random(len(candidates)), -np.asarray(score)))
        tenth = candidates[ranks[: len(candidates) // 10]]
        draws = [rng.choice(tenth, N_FALSE_ANCHORS, replace=False) for _ in range(CORNER_DRAWS)]
        row: dict[str, Any] = {"corner": name}
        for method, planted in (("robust", 0), ("matched", 0), ("matched", 1)):
            errors = [_false_shifts(plain, drawn, method, planted) - planted for drawn in draws]
            row[f"{method}, shift {planted}"] = np.sqrt(np.mean(np.square(errors)))
        with warnings.catch_warnings(record=True, action="always") as raised:
            extreme = _false_shifts(plain, tenth[:N_FALSE_ANCHORS], "matched", 0)
        row["matched, the extreme 80"] = np.sqrt(np.mean(extreme**2))
        rows.append(row | {"their largest error": np.abs(extreme).max(), "warned": bool(raised)})
    show("False anchors from the outer tenth of a property: root mean square log2 error", rows)


def _false_shifts(plain: AnnData, rows: np.ndarray, method: str, planted: float) -> np.ndarray:
    reference = plain[:, ~plain.var["modification"].str.contains("Phospho")].copy()
    is_anchor = reference.var_names.isin(plain.var_names[rows])
    reference.var["modification"] = np.where(is_anchor, "Phospho", reference.var["modification"])
    enriched = reference[:, is_anchor].copy()
    enriched.X = np.random.default_rng(0).lognormal(15, 0.05, enriched.shape)
    reference.X[np.ix_(reference.obs["condition"] != "ctrl", is_anchor)] *= 2.0**planted
    normalizer = pn.PairwiseNormalizer(method=method).fit(enriched, reference)
    return normalizer.global_shifts(control="ctrl")["log2_shift"].to_numpy()


def hgf() -> None:
    if not (tables := _read("pairwise-hgf", "table", "reference", "proteins")):
        return
    enriched, sites, proteins = tables
    doubled = sites.copy()
    doubled.X[(sites.obs["condition"] == "HGF").to_numpy()] *= 2
    rows = []
    for method in ("paper", "robust"):
        for name, reference in {"as measured": sites, "doubled under HGF": doubled}.items():
            normalizer = pn.PairwiseNormalizer(method=method)
            shift = normalizer.fit(enriched, reference, background=proteins).global_shifts().iloc[0]
            rows.append(
                {"method": method, "sites": name, **shift[["log2_shift", "ci_low", "ci_high"]]}
            )
    show("A site table with its proteome as the background", rows)


if __name__ == "__main__":
    run_sections({"bias": bias, "gaps": gaps, "kauko": kauko, "corners": corners, "hgf": hgf})
