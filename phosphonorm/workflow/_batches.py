"""What plots and clusters need of an experiment in batches. The tests model the batch instead."""

from dataclasses import replace

import pandas as pd
from anndata import AnnData
from sklearn.pipeline import Pipeline

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.balance import TOLERABLE_LOSS, share_between_batches
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.runtime.messages import collecting
from phosphonorm._core.runtime.notices import Notice
from phosphonorm.evaluation import associations, candidate_steps


def samples_of(data: AnnData, experiment: Experiment) -> AnnData:
    return data if experiment.is_sample.all() else data[experiment.is_sample]


def batch_corrected(
    data: AnnData, experiment: Experiment, named: list[str], notes: list[str]
) -> AnnData | None:
    """The data without their batch effects. What goes wrong here touches no test: it is a note."""
    if experiment.batches is None:
        named = [name for name in named if name in ("drift", "ruv")]
    if experiment.batches is None and not named:
        return None
    name = "+".join(named or [_least_noisy(experiment)])
    try:
        with collecting() as notices:
            steps = candidate_steps(name, experiment, batch_key=experiment.options["batch_key"])
            corrected = Pipeline(steps).fit_transform(data)
    except ValueError as error:
        notes.append(
            Notice(
                "Plots and clusters show the batch effects, which the tests model: {error}",
                error=error,
            )
        )
        return None
    notes += [Notice("In the plots and clusters: {notice}", notice=notice) for notice in notices]
    return corrected


def components(
    data: Matrix, corrected: AnnData | None, experiment: Experiment
) -> pd.DataFrame | None:
    stages = {
        "normalized": data,
        "batch-corrected": None if corrected is None else unpack(corrected),
    }
    tables = []
    for stage, values in stages.items():
        if values is not None:
            column = experiment.condition_column or "condition"
            if column != "condition" and values.obs["condition"].equals(values.obs[column]):
                values = replace(values, obs=values.obs.drop(columns="condition"))  # our copy
            try:
                table = associations(
                    values if experiment.is_sample.all() else values.take_samples(experiment.rows)
                )
            except ValueError:  # too few samples or shared features for components
                return None
            tables.append(table.assign(values=stage))
    return pd.concat(tables, ignore_index=True)


def _least_noisy(experiment: Experiment) -> str:
    """Of the corrections that leave the differences between conditions."""
    if share_between_batches(experiment.condition_of, experiment.terms[0].values) <= TOLERABLE_LOSS:
        return "batch-center"
    return "bridge" if experiment.options["bridge_key"] in experiment.obs else "combat"
