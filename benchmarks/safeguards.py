"""How often the warnings come when they should, and when they should not.

Sections: assumption, labels, swaps, public, references, anchors.
"""

import warnings
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from common import real_data, run_sections, show
from mixtures import _READERS, mixture

import phosphonorm as pn
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm.evaluation import check_labels

ASSUMPTION, SWAPPED = "Normalization assumes", "Labels may be swapped"
PRESETS = ("calibrated", "phospho-analyst")


def table_of(values: np.ndarray, obs: dict[str, Any]) -> AnnData:
    runs = pd.DataFrame(obs, index=[f"run{row}" for row in range(len(values))]).astype(str)
    var = pd.DataFrame(index=[f"site{column}" for column in range(values.shape[1])])
    return AnnData(np.exp2(values), runs, var, {"phosphonorm": {"scale": "linear"}})


def measured(rng: np.random.Generator, effects: np.ndarray, loading: float) -> np.ndarray:
    """Heavy-tailed noise that differs between sites, and missing values at the low end."""
    n_runs, n_sites = effects.shape
    noise = rng.uniform(0.15, 0.4) * rng.lognormal(0, 0.3, n_sites)
    values = rng.normal(24, 2, n_sites) + effects + rng.normal(0, loading, (n_runs, 1))
    values += noise * rng.standard_t(6, effects.shape)
    return np.where(values + rng.normal(size=effects.shape) < 21, np.nan, values)


def falling(seed: int, shares: tuple[float, float], most: float, loading: float) -> AnnData:
    """A share of the sites falls by 1 to ``most`` log2, in 3 to 5 replicates."""
    rng = np.random.default_rng(seed)
    treated = np.repeat([0, 1], 3 + seed % 3)
    falls = np.where(rng.random(1000) < rng.uniform(*shares), -rng.uniform(1, most, 1000), 0)
    values = measured(rng, treated[:, None] * falls, loading)
    return table_of(values, {"condition": np.array(["ctrl", "drug"])[treated]})


def says(analysis: pn.workflow.Analysis, words: str) -> bool:
    return any(words in message for message in analysis.warnings)


def assumption(draws: int = 40) -> None:
    """Wanted: at least 90% where most sites fall under even loading, and at most 5% where few do."""
    scenarios = [
        *(((0.6, 0.7), most, loading) for loading in (0.1, 0.2) for most in (1, 2, 3)),
        ((0.0, 0.0), 1, 0.1),
        *(((0.0, 0.1), 3, loading) for loading in (0.3, 0.6, 1.0)),
        *(((0.2, 0.3), 3, loading) for loading in (0.1, 0.5)),
    ]
    rows = []
    for at, (shares, most, loading) in enumerate(scenarios):
        row = {
            "falling": "{:.0%} to {:.0%}".format(*shares),
            "by up to": most,
            "loading SD": loading,
        }
        tables = [falling(at * draws + seed, shares, most, loading) for seed in range(draws)]
        for preset in PRESETS:
            row[preset] = np.mean([says(pn.analyze(t, preset=preset), ASSUMPTION) for t in tables])
        rows.append(row)
    show(f"Share of {draws} simulations warned that normalization's assumption fails", rows)


def designed(seed: int, design: str, share: float) -> tuple[AnnData, dict[str, str]]:
    """Two to four conditions of 3 to 8 samples, and a hidden factor that no design names."""
    rng = np.random.default_rng(seed)
    n_conditions, size = rng.integers(2, 5), rng.choice([3, 4, 5, 8])
    condition, replicate = np.divmod(np.arange(n_conditions * size), size)

    def effects_of(codes: np.ndarray, sd: float) -> np.ndarray:
        return rng.normal(0, sd, (codes.max() + 1, 1500))[codes]

    changes = rng.normal(0, 1.5, (n_conditions, 1500)) * (rng.random((n_conditions, 1500)) < share)
    effects = changes[condition] + rng.normal(size=(len(condition), 1)) * rng.normal(0, 0.2, 1500)
    obs, options = {"condition": condition}, {}
    if design == "batches":
        obs["batch"], options = replicate % 2, {"batch_key": "batch"}
        effects += effects_of(obs["batch"], 1.0)
    elif design == "subjects":
        obs["subject"], options = replicate, {"paired_by": "subject"}
        effects += effects_of(replicate, 0.7)
    elif design == "technical replicates":
        sample = np.repeat(np.arange(len(condition)), 2)
        obs, options = (
            {"condition": condition[sample], "sample": sample},
            {"replicate_key": "sample"},
        )
        effects = effects[sample] + effects_of(sample, 0.3)
    return table_of(measured(rng, effects, 0.5), obs), options


def named(data: AnnData, options: dict[str, str]) -> set[str]:
    check = check_labels(unpack(data), Experiment.stated(data.obs, **options))
    return {run for stray in check.strays for run in stray.runs}


def with_swap(data: AnnData, first: int, second: int) -> AnnData:
    """The two runs' values change places, so each also has the other's batch and subject."""
    order = np.arange(data.n_obs)
    order[[first, second]] = second, first
    return AnnData(data.X[order], data.obs, uns=data.uns)


def labels(draws: int = 100) -> None:
    """Wanted: at most 5% of sound simulations name a sample."""
    rows = []
    designs = ("plain", "batches", "subjects", "technical replicates")
    for at, (design, share) in enumerate(product(designs, (0, 0.01, 0.1))):
        alarms, both, others = [], [], []
        for seed in range(at * draws, (at + 1) * draws):
            data, options = designed(seed, design, share)
            alarms.append(bool(named(data, options)))
            pair = [0, int(np.argmax(data.obs["condition"] == "1"))]  # of one batch or subject
            found, planted = named(with_swap(data, *pair), options), set(data.obs_names[pair])
            both.append(planted <= found)
            others.append(bool(found - planted))
        rows.append(
            {
                "design": design,
                "changing": share,
                "sound: any named": np.mean(alarms),
                "swap: both named": np.mean(both),
                "swap: another named": np.mean(others),
            }
        )
    show(f"Swapped labels in {draws} simulations", rows)


def public_table(name: str, **options: Any) -> AnnData | None:
    files = {
        "phospho-analyst": ("Phospho (STY)Sites.txt.gz", "design.txt"),
        "maxquant-proteins": ("proteinGroups.txt", "design.tsv"),
        "kauko2015": ("enriched.tsv.gz", "design.tsv"),
    }.get(name, ("table.tsv.gz", "design.tsv"))
    folder = real_data(name)
    return folder and pn.read(*(folder / file for file in files), **options)


def swaps(draws: int = 100) -> None:
    """Wanted: both samples named in 90% of the swaps between conditions 500 hits apart."""
    rows = []
    for name, preset in product(("phospho-analyst", "batch-motrpac"), PRESETS):
        if (adata := public_table(name)) is None:
            continue
        (table,) = pn.analyze(adata, preset=preset).tables.values()
        data, experiment = table.data, table._tested.experiment
        if preset == "calibrated":  # it also chooses the contrasts for the other preset
            hits = table.results.groupby("contrast")["significant"].sum()
        apart = [one for one in table._tested.contrasts if hits[one.name] >= 500]
        rng, options, results = np.random.default_rng(0), dict(experiment.options), []
        for _ in range(draws):
            contrast = apart[rng.integers(len(apart))]
            pair = [
                rng.choice(experiment.rows[experiment.condition_of == side])
                for side in (contrast.treated, contrast.control)
            ]
            swapped = AnnData(data.X, data.obs.copy(), uns=data.uns, layers=dict(data.layers))
            column = swapped.obs.columns.get_loc("condition")
            swapped.obs.iloc[pair, column] = swapped.obs.iloc[pair[::-1], column].to_numpy()
            strays = check_labels(unpack(swapped), Experiment.stated(swapped.obs, **options)).strays
            found = {stray.runs[0]: stray.resembles for stray in strays}
            truth = data.obs["condition"].iloc[pair].to_dict()
            results.append(
                (truth.keys() <= found.keys(), truth == found, bool(found.keys() - truth.keys()))
            )
        both, exact, others = np.mean(results, axis=0)
        rows.append(
            {
                "data": name,
                "preset": preset,
                "contrasts": len(apart),
                "named in the right design": len(named(data, options)),
                "both named": both,
                "with the right conditions": exact,
                "another named": others,
            }
        )
    show(f"{draws} random swaps of two labels", rows)


def sound_experiments() -> Iterator[tuple[str, AnnData | None, dict[str, Any]]]:
    logged = {"scale": "log2"}
    for name, reading, options in [
        ("phospho-analyst", {}, {}),
        ("maxquant-proteins", {}, {}),
        ("kauko2015", {}, {}),
        ("pairwise-hgf", {}, {}),
        ("batch-motrpac", {}, {}),
        ("batch-plubell", {}, {}),
        ("batch-l6", logged, {}),
        ("batch-rppa", logged, {"control": "BT474"}),
        ("drift-probatch", {}, {}),
        ("ptm-confounded", {}, {}),
        ("spike-tmt-yeast", logged, {}),
        (
            "factorial-muscle",
            logged,
            {"groupby": ["genotype", "treatment"], "paired_by": "subject"},
        ),
        ("time-tcr", logged, {"along": "time_s", "paired_by": "experiment"}),
        ("time-liver", logged, {"along": "time_s"}),
        ("dose-dasatinib", {}, {"along": "dose_nM"}),
        ("rppa-dilution", {}, {"control": "lysate_i"}),
    ]:
        yield name, public_table(name, **reading), options
    for name in _READERS:
        yield name, mixture(name), {}


def public() -> None:
    """Wanted: neither warning."""
    rows = []
    for name, adata, options in sound_experiments():
        for preset in PRESETS if adata is not None else ():
            analysis = pn.analyze(adata, preset=preset, **options)
            moves = next(iter(analysis.tables.values())).normalization_moves
            rows.append(
                {
                    "data": name,
                    "preset": preset,
                    "largest move": moves["log2_move"].abs().max(),
                    "as read": moves["log2_as_read"].abs().max(),
                    "assumption": says(analysis, ASSUMPTION),
                    "labels": says(analysis, SWAPPED),
                }
            )
    show("Warnings on public experiments", rows)


def references() -> None:
    """Wanted: the right reference passes, and every mix-up is refused or warned of."""
    pairs = {"simulated": pn.datasets.simulate_enrichment()}
    for name, file in (("kauko2015", "non_enriched"), ("pairwise-hgf", "reference")):
        if (enriched := public_table(name)) is not None:
            folder = real_data(name)
            pairs[name] = enriched, pn.read(folder / f"{file}.tsv.gz", folder / "design.tsv")
    rows = []
    for (name, (enriched, plain)), preset in product(pairs.items(), PRESETS):
        row = {"data": name, "preset": preset}
        given = {
            "right": (enriched, plain),
            "itself": (enriched, enriched),
            "swapped": (plain, enriched),
        }
        for case, (table, reference) in given.items():
            try:
                analysis = pn.analyze(table, reference=reference, preset=preset)
            except ValueError as error:
                row[case] = "refused" if "non-enriched runs as the" in str(error) else str(error)
            else:
                row[case] = "warned" if says(analysis, "looks enriched") else "passed"
        rows.append(row)
    show("The reference", rows)


def anchors(draws: int = 200) -> None:
    """Wanted: no run error of 0."""
    rows = []
    for count, method in product((2, 3, 5, 10, 60), ("paper", "robust")):
        errors, covered = [], []
        for seed in range(draws):
            tables = pn.datasets.simulate_enrichment(
                n_peptides=200, n_anchors=count, n_runs=1, run_sd=0.1, random_state=seed
            )
            fitted = pn.PairwiseNormalizer(method=method).fit(*tables)
            shift = fitted.global_shifts().iloc[0]
            errors.append(fitted.run_sd_)
            covered.append(shift["ci_low"] <= 1 <= shift["ci_high"])
        rows.append(
            {
                "anchors": count,
                "method": method,
                "least run error": min(errors),
                "median": np.median(errors),
                "coverage of the shift": np.mean(covered),
            }
        )
    show(f"A true run error of 0.1, in {draws} simulations", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pn.PhosphonormWarning)
    sections = (assumption, labels, swaps, public, references, anchors)
    run_sections({section.__name__: section for section in sections})
