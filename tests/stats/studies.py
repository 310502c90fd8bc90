"""Null experiments with the structure of real studies, for the tests and ``benchmarks/nulls.py``.

Each returns the arguments that a user would give ``analyze``, which are often none at all.
"""

import numpy as np
import pandas as pd

from tests.stats.experiments import Draw, Experiment
from tests.support import log2_data

# What may be added to any design of `two_groups`.
COMPLICATIONS = ("batches", "covariate", "missing", "proteome")
KINDS = (
    "tidy", "Sample", "BioReplicate", "sample", "numbered replicates", "nested donors", "QC pools",
    "unnamed pools", "empty channels", "unequal variances", "numbered plates", "b1 and B1",
    "single sample", "bridges without a condition",
)  # fmt: skip


def two_groups(seed, n_features, kind="tidy", complications=()):
    """Conditions "a" and "b", which do not differ, and whatever else the kind brings."""
    draw, options = Draw(seed, n_features), {}
    sizes = {"unequal variances": (12, 3), "numbered plates": (9, 9), "b1 and B1": (6, 6)}
    conditions = np.repeat(["a", "b"], sizes.get(kind, (4, 4)))
    n_runs = (
        3
        if kind in ("Sample", "BioReplicate", "sample", "numbered replicates", "nested donors")
        else 1
    )
    unit = np.repeat(np.arange(len(conditions)), n_runs)
    obs = pd.DataFrame({"condition": conditions[unit]})
    within = obs.groupby("condition").cumcount() // n_runs
    is_noisy = (obs["condition"] == "b") & (kind == "unequal variances")
    deviations = draw.effects(unit, 0.3) * np.where(is_noisy, 2, 1)[:, None]
    if n_runs > 1:
        deviations += draw.noise(len(obs), 0.15)
        column = {"numbered replicates": "replicate", "nested donors": "donor"}.get(kind, kind)
        obs[column] = within + 1 if column == "replicate" else [f"u{number}" for number in unit]
    if kind == "numbered plates":
        obs["plate"] = [1, 1, 1, 1, 2, 3, 3, 3, 3, 1, 2, 2, 2, 2, 2, 2, 2, 3]
        deviations += draw.effects(obs["plate"], 0.6)
        options["covariates"] = ["plate"]
    if kind == "b1 and B1":
        obs["batch"] = ["b1", "b2", "b1", "b2", "B1", "b2"] * 2
        deviations += draw.effects(obs["batch"].str.lower(), 0.6)
    if kind == "single sample":
        obs.loc[0, "condition"] = "aa"
    if "batches" in complications or kind == "bridges without a condition":
        obs["batch"] = obs.get("batch", np.where(within % 3 == 0, "first", "second"))
        options["batch_key"] = "batch"
    if "covariate" in complications:
        obs["age"] = draw.rng.normal(50, 10, unit.max() + 1)[unit]
        deviations += (obs[["age"]].to_numpy() - 50) / 10 * draw.noise(1, 0.2)
        options["covariates"] = [*options.get("covariates", []), "age"]

    extras = {
        "QC pools": ("QC", 8, 0.1), "unnamed pools": ("mixture", 8, 0.1),
        "empty channels": ("Empty", 4, 1.0), "bridges without a condition": ("", 2, 0.1),
    }  # fmt: skip
    if kind in extras:
        name, count, sd = extras[kind]
        noise = draw.noise(count, sd) + (15 - draw.levels if kind == "empty channels" else 0)
        more = obs.iloc[np.arange(count) % len(obs)].assign(condition=name)
        if "age" in obs:
            more["age"] = 50.0  # a pool has the mean age
        obs, deviations = pd.concat([obs, more], ignore_index=True), np.vstack([deviations, noise])
        if not name:
            obs["is_bridge"] = obs["condition"] == ""
    if "batch_key" in options:
        deviations += draw.effects(obs["batch"].str.lower(), 0.6)

    def table(values):
        missing = 0.2 if "missing" in complications else 0.0
        is_real = (obs["condition"] != "Empty").to_numpy()
        data = draw.table(
            values, obs["condition"], 0.0, **obs.drop(columns="condition").to_dict("list")
        )
        if missing:
            data.X[is_real] = draw.table(values[is_real], obs["condition"][is_real], missing).X
        return data

    if "proteome" not in complications:
        return Experiment(table(deviations), options)
    change = np.where((obs["condition"] == "b").to_numpy()[:, None], draw.noise(1, 0.2), 0.0)
    change[:, n_features // 10 :] = 0
    sites = _as_sites(table(deviations + change))
    of_proteins = draw.noise(len(obs), 0.15) + change
    if kind == "empty channels":
        of_proteins[-4:] += 15 - draw.levels
    return Experiment(sites, options, proteins=table(of_proteins))


def with_own_proteome(seed, n_features, kind):
    """A tenth of the proteins change and take their sites along. The proteome has its own design."""
    draw, options = Draw(seed, n_features), {}
    count = 6 if kind == "lost run, pairs" else 12
    conditions = np.repeat(["a", "b"], count)
    change = np.where((conditions == "b")[:, None], draw.noise(1, 0.7), 0.0)
    change[:, n_features // 10 :] = 0
    batch = np.repeat(["x", "y", "x", "y"], [9, 3, 3, 9])
    of_sites, of_proteins = (change + draw.noise(2 * count, sd) for sd in (0.3, 0.2))
    ours, theirs, their_conditions = {}, {}, conditions
    if kind == "lost run, pairs":
        ours = theirs = {"patient": np.tile(np.arange(count), 2)}
        shared = draw.effects(ours["patient"], 0.8)
        of_sites, of_proteins = (
            of_sites + shared + draw.effects(ours["patient"], 0.4),
            of_proteins + shared,
        )
        options["paired_by"] = "patient"
    elif kind == "injections under another name":
        unit = np.arange(24) // 4
        theirs, options = {"vial": unit.astype(str)}, {"replicate_key": "vial"}
        of_proteins = change + draw.effects(unit, 0.3) + draw.noise(24, 0.1)
    else:
        theirs = {"batch": batch}
        of_proteins += draw.effects(batch, 0.6)
        if kind == "lost run, batches":
            ours, of_sites = theirs, of_sites + draw.effects(batch, 0.6)
    sites = _as_sites(draw.table(of_sites, conditions, 0.05, **ours))
    proteins = draw.table(of_proteins, their_conditions, 0.05, **theirs)
    if kind.startswith("lost run"):
        proteins = proteins[1:].copy()
    elif kind != "own batches":
        proteins.obs_names = "proteome_" + proteins.obs_names
    return Experiment(sites, options, proteins=proteins)


PROTEOMES = (
    "lost run, batches", "lost run, pairs", "own batches", "own batches, other samples",
    "injections under another name",
)  # fmt: skip


def arms_and_visits(
    seed,
    n_features,
    *,
    times=(0, 1),
    n_subjects=(5, 5),
    subject_sd=0.4,
    missing=0.0,
    lost=0.0,
    linked=True,
):
    """Subjects in two arms, each seen at every time but for the share of visits that is ``lost``.

    With ``linked``, a feature that is noisy within subjects is so between them too.
    """
    draw = Draw(seed, n_features)
    subject = np.repeat(np.arange(sum(n_subjects)), len(times))
    time = np.tile(times, sum(n_subjects))
    arm = np.where(subject < n_subjects[0], "placebo", "drug")
    deviations = draw.noise(len(subject), 0.3)
    if not linked:
        draw.spread = draw.rng.permutation(draw.spread)
    deviations += draw.effects(subject, subject_sd)
    kept = np.sort(draw.rng.permutation(len(subject))[round(lost * len(subject)) :])
    obs = {"arm": arm, "time": time, "subject": np.array([f"s{number}" for number in subject])}
    conditions = [f"{a}_{t}" for a, t in zip(arm[kept], time[kept], strict=True)]
    data = draw.table(deviations[kept], conditions, missing, **{k: v[kept] for k, v in obs.items()})
    return Experiment(data, {"groupby": ["arm", "time"], "paired_by": "subject"})


def series(seed, n_features, *, n_replicates=1, n_points=10, groups=("all",), missing=0.0):
    draw = Draw(seed, n_features)
    doses = np.r_[0, 3.0 ** np.arange(n_points - 1)]
    dose = np.tile(np.repeat(doses, n_replicates), len(groups))
    group = np.repeat(groups, n_points * n_replicates)
    deviations = draw.noise(len(dose), 0.3) + draw.effects(group, 0.3) * (
        np.arange(n_features) % 10 == 0
    )
    return Experiment(draw.table(deviations, group, missing, dose=dose), {"along": "dose"})


def _as_sites(data):
    data.var["residue"], data.var["position"] = "S", 7
    return data


def cohort(seed, n_features, *, n=40, missing=0.2, n_batches=1, slopes=0.0, deeper=0.0, visits=1):
    """Patients whose features change by ``slopes`` per year of age, and differ by sex.

    Older patients tend to fall in the later batches, and are measured ``deeper`` (log2 per SD).
    """
    draw, patient = Draw(seed, n_features), np.repeat(np.arange(n), visits)
    age = draw.rng.normal(55, 12, n).round()
    batch = np.argsort(np.argsort(age + draw.rng.normal(0, 20, n))) * n_batches // n
    obs = {"age": age, "sex": draw.rng.choice(["f", "m"], n), "batch": batch, "patient": range(n)}
    obs = {name: np.asarray(column)[patient] for name, column in obs.items()}
    years = (obs["age"] - age.mean())[:, None]
    deviations = draw.noise(len(patient), 0.4) + draw.effects(obs["sex"], 0.2) + years * slopes
    options = {"groupby": None, "covariates": ["age", "sex"], "contrasts": ["age"]}
    if n_batches > 1:
        deviations += draw.effects(obs["batch"], 0.5)
        options["batch_key"] = "batch"
    if visits > 1:
        deviations += draw.effects(patient, 0.5)
        options["paired_by"] = "patient"
    data = draw.table(deviations + deeper * years / 12, None, missing, **obs)
    data.X -= deeper * years / 12
    return Experiment(data, options)


def ratios(seed, n_features, *, n=4, missing=0.2, n_batches=1, batch_sd=0.3, controls=False):
    """``n`` experiments of a treated and a control sample, as log2 ratios that are truly 0.

    The ratios of a batch share an offset. With ``controls``, their columns of zeros come along.
    """
    draw, batch = Draw(seed, n_features), np.arange(n) % n_batches
    pairs = draw.table(draw.noise(2 * n, 0.3), None, missing).X.reshape(2, n, -1)
    values, options = pairs[1] - pairs[0], {}
    if n_batches > 1:
        values += draw.effects(batch, batch_sd)
        options["batch_key"] = "batch"
    if not controls:
        return Experiment(log2_data(values, ["drug"] * n, batch=batch), options)
    conditions, values = np.repeat(["ctrl", "drug"], n), np.vstack([pairs[0] - pairs[0], values])
    return Experiment(log2_data(values, conditions, batch=np.tile(batch, 2)), options)
