"""Summarizer beside MaxLFQ and directLFQ: hits and scatter on mixtures, speed and memory.

    python benchmarks/precursors.py [mixtures] [unseen] [dose] [errors] [speed] [scaling] [directlfq]

The first three need PHOSPHONORM_TEST_DATA. The packages directlfq and directlfq-rs are no
dependencies: install them and pyyaml anywhere, and name that Python in PHOSPHONORM_PEER_PYTHON. Times
are CPU seconds on one thread.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from common import real_data, run_sections, show
from mixtures import count_hits

import phosphonorm as pn
from phosphonorm._core.numerics.summaries import nanmean, nanmedian, nanvar

THREE_SPECIES = {"human": 0, "yeast": 1, "ecoli": -1}
# Each folder's contrasts, and the true direction of each species.
MIXTURES = {
    "cptac6": ([("6B", "6A"), ("6C", "6B")], {"yeast": 0, "ups": 1}),
    "proteobench": ([("A", "B")], THREE_SPECIES),
    "hye124": ([("A", "B")], THREE_SPECIES),
    "hye110": ([("A", "B")], THREE_SPECIES),
    "hogrebe": ([("fold4", "fold1"), ("fold10", "fold4")], {"human": 0, "yeast": 1}),
}
# Each prints its CPU seconds. Neither normalizes, since Summarizer does not.
PEERS = {
    "directlfq-rs": """
import sys, time, directlfq_rs
start = time.process_time()
levels = directlfq_rs.quantify(sys.argv[1], deactivate_normalization=True)
print(time.process_time() - start)
with open(sys.argv[2], "w") as out:
    for group, values in levels.items():
        print(group, *(value or "" for value in values), sep="\\t", file=out)
""",
    "directlfq": """
import sys, time
from directlfq import config, protein_intensity_estimation, utils
import pandas as pd
config.set_global_protein_and_ion_id(protein_id="protein", quant_id="ion")
config.set_log_processed_proteins(log_processed_proteins=False)
config.set_compile_normalized_ion_table(compile_normalized_ion_table=False)
config.check_wether_to_copy_numpy_arrays_derived_from_pandas()
table = utils.sort_input_df_by_protein_and_quant_id(pd.read_csv(sys.argv[1], sep="\\t"))
table = utils.remove_allnan_rows_input_df(utils.index_and_log_transform_input_df(table))
start = time.process_time()
levels, _ = protein_intensity_estimation.estimate_protein_intensities(
    table, min_nonan=1, num_samples_quadratic=10, num_cores=1
)
print(time.process_time() - start)
levels.to_csv(sys.argv[2], sep="\\t", header=False, index=False)
""",
}


def run_peer(name: str, data: AnnData) -> tuple[float, pd.DataFrame] | None:
    """Its time, and its levels as runs x groups; None if it is not installed."""
    python = os.environ.get("PHOSPHONORM_PEER_PYTHON", sys.executable)
    if subprocess.run(
        [python, "-c", f"import {name.replace('-', '_')}"], capture_output=True
    ).returncode:
        return None
    table = pd.DataFrame(data.X.T).add_prefix("sample_").round(2)
    table.insert(0, "ion", [f"ion{row}" for row in table.index])
    table.insert(0, "protein", data.var["group"].to_numpy())
    with tempfile.TemporaryDirectory() as folder:
        given, returned = Path(folder, "in.tsv"), Path(folder, "out.tsv")
        table.to_csv(given, sep="\t", index=False)
        output = subprocess.check_output(
            [python, "-c", PEERS[name], given, returned],
            env=os.environ | {"RAYON_NUM_THREADS": "1"},
        )
        levels = pd.read_csv(returned, sep="\t", header=None, index_col=0).T
    return float(output.split()[-1]), levels.where(levels > 0)


def maxlfq(data: AnnData) -> pd.DataFrame:
    """Cox 2014, with one ratio enough: least squares on the median log ratios of all pairs of runs.

    Each set of runs that ratios connect keeps the mean of its log sums.
    """
    log2, levels = np.log2(data.X), {}
    for group, columns in data.var.groupby("group", observed=True).indices.items():
        values = log2[:, columns]
        is_seen = ~np.isnan(values).all(axis=1)
        ratios = nanmedian(values[is_seen, None] - values[is_seen])
        is_linked = ~np.isnan(ratios)
        laplacian = np.diag(is_linked.sum(axis=1) + 1e-6) - is_linked
        sums = np.log2(np.nansum(np.exp2(values[is_seen]), axis=1))
        levels[group] = np.full(data.n_obs, np.nan)
        levels[group][is_seen] = np.linalg.solve(laplacian, np.nansum(ratios, axis=1) + 1e-6 * sums)
    return np.exp2(pd.DataFrame(levels))


def read_mixtures() -> Iterator[tuple[str, AnnData]]:
    for name, (_, directions) in MIXTURES.items():
        if folder := real_data(f"precursors-{name}"):
            data = pn.read(folder / "table.tsv.gz", folder / "design.tsv")
            data.var["direction"] = data.var["truth"].astype(str).map(directions)
            yield name, data


def summaries(data: AnnData) -> dict[str, AnnData]:
    """Every method's levels, with the same groups and annotations."""
    robust = pn.Summarizer(by="group").fit_transform(data)
    tables = {"robust": robust, "sum": pn.Summarizer(by="group", method="sum").fit_transform(data)}
    others = {"MaxLFQ": maxlfq(data)}
    if peer := run_peer("directlfq-rs", data):
        others["directlfq-rs"] = peer[1]
    for name, levels in others.items():
        values = levels.reindex(columns=robust.var["group"]).to_numpy()
        tables[name] = AnnData(values, robust.obs, robust.var, robust.uns)
    return tables


def replicate_sd(summary: AnnData) -> float:
    """The median SD of log2 levels within a condition and batch, after centring the runs."""
    log2 = np.log2(summary.X)
    log2 -= nanmedian(log2 - nanmean(log2, axis=0))[:, None]
    keys = list(summary.obs.columns.intersection(["condition", "batch"]))
    cells = summary.obs.groupby(keys, observed=True).indices.values()
    return float(np.sqrt(nanmedian(np.concatenate([nanvar(log2[rows], 0) for rows in cells]))))


def mixtures() -> None:
    rows = []
    for name, data in read_mixtures():
        hits: dict[str, np.ndarray] = {}
        for treated, control in MIXTURES[name][0]:
            pair = data[data.obs["condition"].isin([treated, control])].copy()
            for method, summary in summaries(pair).items():
                given, by = (pair, "group") if method == "robust" else (summary, None)
                analysis = pn.analyze(
                    given, preset="calibrated", contrasts=[f"{treated}_vs_{control}"], summarize=by
                )
                (table,) = analysis.tables.values()
                hits[method] = hits.get(method, 0) + np.array(count_hits(table.results, summary))
        sds = {method: replicate_sd(summary) for method, summary in summaries(data).items()}
        rows += [
            {"data": name, "method": method, "true": true, "false": false, "SD": sds[method]}
            | {"SD / MaxLFQ's": sds[method] / sds["MaxLFQ"]}
            for method, (true, false) in hits.items()
        ]
    show("Hits of the calibrated preset, and the SD between replicates", rows)


def unseen() -> None:
    """Fit on a third of the replicates, and compare the others with themselves as fitted runs."""
    rows = []
    for name, data in read_mixtures():
        is_held_out = data.obs.groupby("condition", observed=True).cumcount().to_numpy() % 3 > 0
        fitted = pn.Summarizer(by="group").fit(data[~is_held_out])
        new = fitted.transform(data[is_held_out])
        known = pn.Summarizer(by="group").fit_transform(data)[is_held_out, new.var_names].copy()
        known.X[np.isnan(new.X)] = np.nan
        run = data[is_held_out][:1]
        alone = fitted.transform(run[:, ~np.isnan(run.X[0])])
        rows.append(
            {
                "data": name,
                "SD unseen / fitted": replicate_sd(new) / replicate_sd(known),
                "alone / with others - 1": np.nanmax(np.abs(alone.X[0] / new.X[0] - 1)),
            }
        )
    show("Runs that fit did not see", rows)


def dose() -> None:
    if not (folder := real_data("phospho-spectronaut")):
        return
    report, design = folder / "table.tsv.gz", folder / "design.tsv"
    sites = pn.analyze(report, design, preset="calibrated", summarize="site").tables["sites"].data
    doses = sites.obs["condition"].astype(str).str.extract(r"(\d+)")[0].to_numpy(dtype=float)
    names = pd.read_csv(report, sep="\t")
    yeast = names.loc[names["PG.ProteinNames"].str.contains("YEAST"), "PG.ProteinGroups"]
    slopes: dict[str, list[float]] = {"yeast": [], "human": []}
    for values, is_yeast in zip(sites.X.T, sites.var["protein"].isin(yeast), strict=True):
        is_used = ~np.isnan(values + doses)
        if len(set(doses[is_used])) > 2:
            slope = np.polyfit(np.log2(doses[is_used]), values[is_used], 1)[0]
            slopes["yeast" if is_yeast else "human"].append(slope)
    rows = [
        {"species": species, "sites": len(values), "median slope": np.median(values)}
        for species, values in slopes.items()
    ]
    show("Normalized log2 level against log2 dose of yeast, in a Spectronaut report", rows)


def simulate(n_precursors: int, n_runs: int, mean_size: float) -> AnnData:
    """About a fifth of the values are missing, mostly low ones. A tenth of the groups change."""
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(n_precursors), rng.geometric(1 / mean_size, n_precursors))
    groups = groups[:n_precursors]
    means = rng.normal(22, 1.5, n_precursors)[groups] + rng.normal(0, 1.3, n_precursors)
    effects = (rng.normal(0, 1.5, n_precursors) * (rng.random(n_precursors) < 0.1))[groups]
    scatter = rng.lognormal(-1.5, 0.3, n_precursors)
    values = np.empty((n_runs, n_precursors))
    for run, row in enumerate(values):
        row[:] = means + effects * (run % 2)
        row += scatter * np.sqrt(0.5 + np.exp2(np.minimum(20 - row, 2))) * rng.normal(size=len(row))
        row[row + rng.normal(0, 1.5, n_precursors) < 20] = np.nan
    var = pd.DataFrame({"group": [f"P{group}" for group in groups]}).rename(index=str)
    return AnnData(np.exp2(values, out=values), var=var, uns={"phosphonorm": {"scale": "linear"}})


def errors() -> None:
    """Runs 0 and 2 have the same truth, so their difference over its standard error has SD 1."""
    rows = []
    for n_runs in (6, 40):
        summary = pn.Summarizer(by="group").fit_transform(simulate(30_000, n_runs, 3))
        scores = np.log2(summary.X[0] / summary.X[2]) / np.hypot(
            *summary.layers["standard_error"][[0, 2]]
        )
        counts = summary.layers["n_precursors"][[0, 2]].min(axis=0)
        sds = {f"{n} precursors": np.std(scores[counts == n]) for n in (1, 2, 5)}
        rows.append({"runs": n_runs} | sds)
    show("SD of a difference in units of its standard error", rows)


def as_report(data: AnnData) -> AnnData:
    """Give each group a site, a quarter of them a second one, and each value its probabilities."""
    rng = np.random.default_rng(0)
    groups = pd.factorize(data.var["group"])[0]
    has_two = groups % 4 == 0
    forms, position = data.var.groupby("group").cumcount().to_numpy(), 30 * (groups % 5) + 2
    data.var = data.var.assign(
        protein=[f"P{group // 5}" for group in groups],
        sequence=[
            f"AST{group}" + "K" * (form // 2) for group, form in zip(groups, forms, strict=True)
        ],
        charge=2 + forms % 2,
        modification=np.where(has_two, "[2] Phospho (S)|[3] Phospho (T)", "[2] Phospho (S)"),
        site=[
            f"S{first}" + f";T{first + 1}" * two
            for first, two in zip(position, has_two.tolist(), strict=True)
        ],
    )
    data.layers["localization_prob"] = first = rng.beta(3, 0.5, data.shape).astype(np.float32)
    data.layers["localization_prob_2"] = np.where(has_two, first, np.nan)
    return data


def cpu_seconds(data: AnnData, repeats: int, by: str = "group") -> float:
    pn.Summarizer(by="group").fit_transform(simulate(100, 6, 3))  # compiles
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        pn.Summarizer(by=by).fit_transform(data)
        seconds.append(time.process_time() - start)
    return min(seconds)


def speed() -> None:
    """directlfq-rs takes only a file, so its time includes reading that."""
    rows = []
    for kind, mean_size in (("proteins", 7.5), ("sites", 1.6)):
        data = simulate(30_000, 100, mean_size)
        peers = [peer[0] for _ in range(3) if (peer := run_peer("directlfq-rs", data))]
        times = {"Summarizer": cpu_seconds(data, 3), "directlfq-rs": min(peers, default=np.nan)}
        rows.append({"like": kind, "precursors per group": mean_size} | times)
    rows.append({"like": 'by="site"', "Summarizer": cpu_seconds(as_report(data), 3, "site")})
    show("30,000 precursors x 100 runs, the best of three", rows)


def directlfq() -> None:
    data = simulate(30_000, 100, 7.5)
    seconds, _ = run_peer("directlfq", data) or (np.nan, None)
    show("30,000 x 100", [{"Summarizer": cpu_seconds(data, 3), "directlfq": seconds}])


def scaling() -> None:
    rows = []
    for mean_size in (7.5, 1.6):
        for n_precursors, n_runs in ((30_000, 100), (100_000, 200), (300_000, 200)):
            data = simulate(n_precursors, n_runs, mean_size)
            before = os.times().system
            seconds = cpu_seconds(data, 1)
            in_system = os.times().system - before  # mostly spent in providing fresh memory
            tracemalloc.start()
            pn.Summarizer(by="group").fit_transform(data)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            rows.append(
                {"per group": mean_size, "precursors": n_precursors, "runs": n_runs}
                | {"seconds": seconds, "in the system": in_system}
                | {"ns per value": 1e9 * seconds / data.X.size}
                | {"peak / matrix": 1 + peak / data.X.nbytes}
            )
    show("Time, and peak memory with the input", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pn.PhosphonormWarning)
    sections = (mixtures, unseen, dose, errors, speed, scaling, directlfq)
    run_sections({section.__name__: section for section in sections})
