"""How often the warnings come when they should, and when they should not.

Sections: assumption, labels, swaps, runs, public_runs, public, references, anchors.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace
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
from phosphonorm.evaluation import check_labels, check_runs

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
    return {run for suspect in check.suspects for run in suspect.runs}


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


RUN_DESIGNS = (
    "2 per group", "3 per group", "4 to 8 per group", "cohort", "pairs", "batches",
    "technical replicates", "unequal variances", "uneven runs", "ratios", "RPPA panel",
    "heavy tails",
)  # fmt: skip


def with_noisy_run(seed: int, design: str, factor: float) -> tuple[AnnData, dict[str, str], str]:
    """One random run has ``factor`` times the noise that it would have had. Its name comes last."""
    rng = np.random.default_rng(seed)
    sizes = {"2 per group": [2], "3 per group": [3], "4 to 8 per group": [4, 6, 8], "cohort": [60]}
    size = rng.choice(sizes.get(design, [2, 3, 4, 6]))
    n_conditions = 1 if design == "ratios" and size >= 4 else rng.integers(2, 5)
    n_sites = rng.integers(40, 200) if design == "RPPA panel" else 1000
    condition, replicate = np.divmod(np.arange(n_conditions * size), size)

    def effects_of(codes: np.ndarray, sd: float) -> np.ndarray:
        return rng.normal(0, sd, (codes.max() + 1, n_sites))[codes]

    is_changed = rng.random((n_conditions, n_sites)) < rng.choice([0, 0.05, 0.3])
    effects = effects_of(condition, 1.5) * is_changed[condition]
    obs, options = {"condition": condition}, {}
    if design == "batches":
        obs["batch"], options = replicate % 2, {"batch_key": "batch"}
        effects += effects_of(obs["batch"], rng.uniform(0.2, 1))
    elif design == "pairs":
        obs["subject"], options = replicate, {"paired_by": "subject"}
        effects += effects_of(replicate, rng.uniform(0.2, 0.7))
    elif design == "technical replicates":
        sample = np.repeat(np.arange(len(condition)), rng.integers(2, 4))
        obs = {"condition": condition[sample], "sample": sample}
        options = {"replicate_key": "sample"}
        effects = effects[sample] + effects_of(sample, rng.uniform(0.1, 0.5))

    sds = rng.lognormal(0, 0.2 if design == "uneven runs" else 0.05, len(effects))
    if design == "unequal variances":
        sds[condition == 0] *= rng.uniform(1.5, 3)
    sds[run := rng.integers(len(sds))] *= factor
    noise = rng.standard_t(2.5 if design == "heavy tails" else 6, effects.shape)
    values = effects + noise * np.outer(sds, 0.2 * rng.lognormal(0, 0.3, n_sites))
    values += rng.normal(0, 0.5, (len(sds), 1))
    if design == "ratios":
        values[rng.random(values.shape) < 0.2] = np.nan
    else:
        values += rng.normal(24, 2, n_sites)
    if design not in ("ratios", "RPPA panel"):
        values[values + rng.normal(size=values.shape) < 21] = np.nan
    return table_of(values, obs), options, f"run{run}"


def runs(draws: int = 100) -> None:
    """Wanted: a run with four times the noise named in 90%, and at most 5% of sound ones warned."""
    rows = []
    for index, design in enumerate(RUN_DESIGNS):
        outcomes = []
        for seed in range(index * draws, (index + 1) * draws):
            checks = []
            for factor in (1, 4):
                data, options, run = with_noisy_run(seed, design, factor)
                checks.append(check_runs(unpack(data), Experiment.stated(data.obs, **options)))
            sound, faulty = checks
            outcomes.append(
                (bool(sound.warnings), run in faulty.noisy, bool(faulty.noisy.keys() - {run}))
            )
        columns = ("sound: warned", "noisy: named", "noisy: another named")
        rows.append(
            {"design": design, **dict(zip(columns, np.mean(outcomes, axis=0), strict=True))}
        )
    show(f"One noisy run, in {draws} simulations", rows)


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
            check = check_labels(unpack(swapped), Experiment.stated(swapped.obs, **options))
            found = {suspect.runs[0]: suspect.resembles for suspect in check.suspects}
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


def public_runs(draws: int = 20) -> None:
    """Wanted: no sound run named, and each that is given four times the typical noise."""
    rows = []
    for name, adata, options in sound_experiments():
        if adata is None:
            continue
        (table,) = pn.analyze(adata, preset="calibrated", **options).tables.values()
        data, experiment, check = unpack(table.data), table._tested.experiment, table._tested.runs
        rng, is_named = np.random.default_rng(0), []
        for row in rng.permutation(experiment.rows)[:draws]:
            values = data.log2()
            values[row] += rng.normal(0, check.typical_sd * np.sqrt(4**2 - 1), data.n_features)
            planted = check_runs(replace(data, values=values, scale="log2"), experiment)
            is_named.append(
                str(data.samples[row]) in [*planted.noisy, *planted.apart, *planted.shallow]
            )
        rows.append(
            {
                "data": name,
                "runs": len(experiment.rows),
                "few values": len(check.empty + check.shallow),
                "noisy": len(check.noisy),
                "at most": max(check.noisy.values(), default=np.nan),
                "planted: named": np.mean(is_named),
            }
        )
    show("The runs of public experiments, as they are and with noise added to one", rows)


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
    sections = (assumption, labels, swaps, runs, public_runs, public, references, anchors)
    run_sections({section.__name__: section for section in sections})
