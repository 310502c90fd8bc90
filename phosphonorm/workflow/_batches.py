"""What plots and clusters need of an experiment in batches. The tests model the batch instead."""

import warnings

import pandas as pd
from anndata import AnnData
from sklearn.pipeline import Pipeline

from phosphonorm._core.experiment.balance import TOLERABLE_LOSS, share_between_batches
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.runtime.messages import PhosphonormWarning
from phosphonorm.evaluation import component_associations
from phosphonorm.workflow._steps import correction_steps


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
    keys = experiment.options["batch_key"] or "none", experiment.options["bridge_key"]
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PhosphonormWarning)
            steps = correction_steps(named or [_least_noisy(experiment)], data.obs, *keys)
            corrected = Pipeline(steps).fit_transform(data)
    except ValueError as error:
        notes.append(f"Plots and clusters show the batch effects, which the tests model: {error}")
        return None
    notes += [f"In the plots and clusters: {item.message}" for item in caught]
    return corrected


def components(
    data: AnnData, corrected: AnnData | None, experiment: Experiment
) -> pd.DataFrame | None:
    stages = {"normalized": data, "batch-corrected": corrected}
    tables = []
    for stage, values in stages.items():
        if values is not None:
            try:
                table = component_associations(samples_of(values, experiment))
            except ValueError:  # too few samples or shared features for components
                return None
            tables.append(table.assign(values=stage))
    return pd.concat(tables, ignore_index=True)


def _least_noisy(experiment: Experiment) -> str:
    """Of the corrections that leave the differences between conditions."""
    if share_between_batches(experiment.condition_of, experiment.terms[0].values) <= TOLERABLE_LOSS:
        return "batch-center"
    return "bridge" if experiment.options["bridge_key"] in experiment.obs else "combat"
