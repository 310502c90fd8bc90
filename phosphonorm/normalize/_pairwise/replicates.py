"""Which runs repeat one another, as the experiment states it."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.experiment.conditions import GroupBy, as_columns
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.experiment.roles import find_samples


class Replicates(NamedTuple):
    """A number for every run. Bridges and QC pools belong to no sample, and each stands alone."""

    samples: np.ndarray  # technical replicates share one
    groups: np.ndarray  # whose scatter is the run error: samples if any repeats, else conditions

    @classmethod
    def of(cls, obs: pd.DataFrame, groupby: GroupBy, replicate_key: str | None) -> Self:
        samples = len(obs) + np.arange(len(obs))
        if not find_samples(obs, None).any():
            return cls(samples - len(obs), samples - len(obs))
        # Normalizing needs no conditions: the runs without one are taken as one further condition.
        columns = [name for name in as_columns(groupby) if name in obs or groupby == "condition"]
        filled = obs.assign(**{name: text_column(obs, name) for name in columns})
        experiment = Experiment.stated(filled, groupby, replicate_key=replicate_key)
        samples[experiment.rows] = experiment.sample_of
        samples = pd.factorize(samples)[0]
        if samples.max() + 1 < len(samples) or experiment.conditions.names == [""]:
            return cls(samples, samples)
        return cls(samples, pd.factorize(experiment.condition_or_role())[0])
