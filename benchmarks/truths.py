"""Experiments whose fold changes are known, and a normalization's true error on them."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from common import real_data
from mixtures import Contrast, available

import phosphonorm as pn

MIXTURES = [
    Contrast("spike-ecoli", "H", "L"),
    Contrast("spike-three-species", "A", "B"),
    Contrast("spike-phospho", "x6", "x1"),
    Contrast("spike-ups1", "25000", "12500"),
    Contrast("spike-ups1", "5000", "500"),
    Contrast("spike-ups1", "50000", "50"),
    Contrast("spike-hogrebe", "fold4", "fold1"),
    Contrast("spike-hogrebe", "fold10", "fold4"),
    Contrast("spike-patients", "ecoli_1-12", "ecoli_1-25"),
    Contrast("spike-patients", "ecoli_1-6", "ecoli_1-25", 5),
    Contrast("batch-cptac6", "6B", "6A"),
    Contrast("batch-cptac6", "6C", "6B"),
]
FURTHER_MIXTURES = [
    Contrast("spike-ups1", "50000", "25000"),
    Contrast("spike-ups1", "12500", "5000"),
    Contrast("spike-ups1", "12500", "250"),
    Contrast("spike-ups1", "2500", "125"),
    Contrast("spike-hogrebe", "fold10", "fold1"),
    Contrast("spike-patients", "ecoli_1-6", "ecoli_1-12", 8),
    Contrast("spike-patients", "ecoli_1-25", "human_only"),
    Contrast("spike-patients", "ecoli_1-6", "human_only", 3),
]
Case = tuple[str, AnnData]


def mixtures(contrasts: list[Contrast]) -> Iterator[Case]:
    """The truth is that the background does not change."""
    for contrast, adata in available(contrasts):
        adata.var["true_log2fc"] = np.where(adata.var["direction"] == 0, 0.0, np.nan)
        yield contrast.name, adata


def yeast_in_tmt() -> Iterator[Case]:
    if folder := real_data("spike-tmt-yeast"):
        adata = pn.read(folder / "table.tsv.gz", folder / "design.tsv", scale="log2")
        adata.var["true_log2fc"] = np.where(adata.var["truth"] == "human", 0.0, np.nan)
        for pair in (["x2", "x1"], ["x6", "x1"], ["x6", "x2"]):
            part = adata[adata.obs["condition"].isin(pair)].copy()
            yield f"spike-tmt-yeast, {' : '.join(pair)}", part


def simulate(
    kind: str, bend: float, share: float, one_sided: bool, noise: float, seed: int
) -> AnnData:
    """Two conditions. ``bend`` is the SD of a bias along intensity, part of it by condition."""
    rng = np.random.default_rng(seed)
    n, p, level, spread = (4, 3000, 23, 2) if kind == "MS" else (8, 200, 3, 1.3)
    treated, z = np.repeat([0, 1], n), rng.normal(size=p)
    signs = np.ones(p) if one_sided else rng.choice([-1, 1], p)
    changes = np.where(rng.random(p) < share, signs * rng.uniform(0.7, 2.5, p), 0.0)
    angles = rng.uniform(0, 2 * np.pi) + rng.normal(0, 0.3, 2 * n)
    sizes = bend * (treated - 0.5 + rng.normal(0, 0.25, 2 * n))
    shapes = np.outer(np.cos(angles), z) + np.outer(np.sin(angles), (z**2 - 1) / np.sqrt(2))
    loading = rng.normal(0, 0.3, 2 * n)
    values = level + spread * z + np.outer(treated, changes)
    values += loading[:, None] + sizes[:, None] * shapes
    values += noise * rng.lognormal(-0.15 * z, 0.3) * rng.standard_t(8, values.shape)
    obs = pd.DataFrame({"condition": np.where(treated, "b", "a")}).rename(index="run{}".format)
    if kind == "MS":
        values[values + rng.normal(0, 1, values.shape) < level - 1.5 * spread] = np.nan
    else:
        obs["total_protein"] = np.exp2(loading + rng.normal(0, 0.1, 2 * n))
    var = pd.DataFrame({"true_log2fc": changes}).rename(index="feature{}".format)
    return AnnData(np.exp2(values), obs, var, {"phosphonorm": {"scale": "linear"}})


def grid(kind: str, first_seed: int = 0) -> Iterator[Case]:
    changes = [(0.05, False), (0.3, False), (0.15, True), (0.3, True)]
    settings = itertools.product((0, 0.15, 0.3), changes, (0.15, 0.35))
    for seed, (bend, (share, one_sided), noise) in enumerate(settings, first_seed):
        name = f"{kind}, bend {bend}, {share:.0%} {'up' if one_sided else 'both ways'}, SD {noise}"
        yield name, simulate(kind, bend, share, one_sided, noise, seed)


def simulate_runs(n_runs: int, drift: float, pool_every: int | None, seed: int) -> AnnData:
    """Two conditions in random order, in log2. ``drift`` is the SD of a feature's smooth trend."""
    rng, p = np.random.default_rng(seed), 1000
    order = np.arange(n_runs)
    is_qc = np.zeros(n_runs, dtype=bool) if pool_every is None else order % pool_every == 0
    treated = np.where(is_qc, 0.5, rng.permutation(n_runs) % 2)
    changes = np.where(rng.random(p) < 0.1, rng.normal(0, 1.5, p), 0.0)
    truth = rng.normal(23, 2, p) + np.outer(treated, changes)
    waves = np.sin(np.outer(order / n_runs, rng.uniform(2, 7, p)) + rng.uniform(0, 7, p))
    values = truth + drift * rng.normal(size=p) * np.sqrt(2) * waves
    values += rng.normal(0, 0.25, values.shape)
    values[rng.random(values.shape) < 0.05] = np.nan
    conditions = np.where(is_qc, "QC", np.where(treated, "b", "a"))
    obs = pd.DataFrame({"condition": conditions, "run_order": order}).rename(index="run{}".format)
    return AnnData(values, obs, uns={"phosphonorm": {"scale": "log2"}}, layers={"truth": truth})


def _fold_changes(estimator: Any, adata: AnnData) -> pd.Series:
    out = adata if estimator is None else estimator.fit_transform(adata)
    values = out.to_df()
    if out.uns["phosphonorm"].get("scale") != "log2":
        values = np.log2(values.where(values > 0))
    groups = values.groupby(adata.obs["condition"].astype(str).to_numpy())
    means = groups.mean().where(groups.count() >= 2)
    return means.iloc[1] - means.iloc[0]


def true_error(estimator: Any, adata: AnnData) -> float:
    """The root mean square log2 error of the known fold changes that have two values a side."""
    errors = _fold_changes(estimator, adata) - adata.var["true_log2fc"]
    return float(np.sqrt((errors**2).mean()))


def separation(estimator: Any, adata: AnnData) -> float:
    """What is left of the distance between the changed features and the background.

    A mixture's true error comes from its background alone, which shrinking would flatter.
    """
    is_background = adata.var["true_log2fc"] == 0
    after, before = (
        (changes[~is_background] - changes[is_background].median()).abs().median()
        for changes in (_fold_changes(estimator, adata), _fold_changes(None, adata))
    )
    return float(after / before)
