"""What plots and clusters need of an experiment in batches. The tests model the batch instead."""

import warnings

import pandas as pd
from anndata import AnnData

from phosphonorm._core.experiment.balance import TOLERABLE_LOSS, share_between_batches
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.runtime.messages import PhosphonormWarning
from phosphonorm.batch import (
    BatchCenterer,
    BridgeNormalizer,
    ComBatCorrector,
    Corrector,
)
from phosphonorm.evaluation import component_associations


def samples_of(data: AnnData, experiment: Experiment) -> AnnData:
    return data if experiment.is_sample.all() else data[experiment.is_sample]


def batch_corrected(data: AnnData, experiment: Experiment, notes: list[str]) -> AnnData | None:
    """The data without their batch effects. What goes wrong here touches no test: it is a note."""
    if experiment.batches is None:
        return None
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PhosphonormWarning)
            corrected = _corrector(experiment).fit_transform(data)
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


def _corrector(experiment: Experiment) -> Corrector:
    """The least noisy correction that leaves the differences between conditions."""
    batches = experiment.terms[0]
    if share_between_batches(experiment.condition_of, batches.values) <= TOLERABLE_LOSS:
        return BatchCenterer(batch_key=batches.column)
    if (bridge_key := experiment.options["bridge_key"]) in experiment.obs:
        return BridgeNormalizer(batch_key=batches.column, bridge_key=bridge_key)
    return ComBatCorrector(batch_key=batches.column, covariates=["condition"])
