"""An experiment as the checks of its samples model it."""

from contextlib import suppress

import numpy as np

from phosphonorm._core.experiment.design import may_name_batches
from phosphonorm._core.experiment.experiment import Experiment


def term_columns(experiment: Experiment) -> np.ndarray:
    """The batches, subjects and covariates, with one row for each run that is a sample."""
    return np.hstack(
        [np.empty((len(experiment.rows), 0)), *(term.columns for term in experiment.terms)]
    )


def in_full(experiment: Experiment) -> Experiment:
    """With the design's technical replicates and batches, also where the tests do without them."""
    wanted = {"replicate_key": experiment.unmerged}
    if experiment.options["batch_key"] is None:
        taken = [
            experiment.condition_column,
            *experiment.conditions.factors,
            *(term.column for term in experiment.terms),
        ]
        columns = (
            name for name in experiment.obs if name not in taken and may_name_batches(str(name))
        )
        wanted["batch_key"] = next(columns, None)
    for option, column in wanted.items():
        if column is not None:
            with suppress(ValueError):  # the column has empty cells
                experiment = experiment.restated(experiment.obs, **{option: column})
    return experiment
