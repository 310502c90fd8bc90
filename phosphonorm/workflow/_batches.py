"""What plots and clusters need of an experiment in batches. The tests model the batch instead."""

import warnings

import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.yes_no import find_bridges
from phosphonorm._core.runtime.messages import PhosphonormWarning
from phosphonorm.batch import (
    BatchCenterer,
    BridgeNormalizer,
    ComBatCorrector,
    Corrector,
)
from phosphonorm.evaluation import component_associations
from phosphonorm.workflow._plan import Job
from phosphonorm.workflow._settings import Settings

# The most by which a condition's share may differ between batches, for centring to spare it.
_BALANCED = 0.15


def without_bridges(data: AnnData, settings: Settings) -> AnnData:
    if settings.bridge_key is None:
        return data
    return data[~find_bridges(data.obs, settings.bridge_key)]


def batch_corrected(data: AnnData, job: Job, notes: list[str]) -> AnnData | None:
    """The data without their batch effects. What goes wrong here touches no test: it is a note."""
    if job.design.n_batches < 2:
        return None
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PhosphonormWarning)
            corrected = _corrector(data, job).fit_transform(data)
    except ValueError as error:
        notes.append(f"Plots and clusters show the batch effects, which the tests model: {error}")
        return None
    notes += [f"In the plots and clusters: {item.message}" for item in caught]
    return corrected


def components(data: AnnData, corrected: AnnData | None, settings: Settings) -> pd.DataFrame | None:
    stages = {"normalized": data, "batch-corrected": corrected}
    tables = []
    for stage, values in stages.items():
        if values is not None:
            try:
                table = component_associations(without_bridges(values, settings))
            except ValueError:  # too few samples or shared features for components
                return None
            tables.append(table.assign(values=stage))
    return pd.concat(tables, ignore_index=True)


def _corrector(data: AnnData, job: Job) -> Corrector:
    """The least noisy correction that leaves the differences between conditions."""
    settings = job.settings
    obs = without_bridges(data, settings).obs
    shares = pd.crosstab(obs[settings.batch_key], obs["condition"], normalize="index")
    if (shares.max() - shares.min()).max() <= _BALANCED:
        return BatchCenterer(batch_key=settings.batch_key)
    if job.design.n_bridges:
        return BridgeNormalizer(batch_key=settings.batch_key, bridge_key=settings.bridge_key)
    return ComBatCorrector(batch_key=settings.batch_key, covariates=["condition"])
