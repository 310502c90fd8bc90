"""An experiment as the checks of its samples model it, and the features that they rest on."""

from contextlib import suppress

import numpy as np

from phosphonorm._core.experiment.design import may_name_batches
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.numerics.least_squares import Block, indicators

_GOLDEN_RATIO = (1 + 5**0.5) / 2  # the fractions of its multiples fill an interval most evenly


def term_blocks(experiment: Experiment) -> list[Block]:
    """The batches, subjects and covariates, with one row for each run that is a sample."""
    return [term.columns if term.is_slope else indicators(term.values) for term in experiment.terms]


def with_design_terms(experiment: Experiment) -> Experiment:
    """With the design's technical replicates and batches, also where the tests do without them."""
    wanted = {"replicate_key": experiment.unmerged}
    if experiment.options["batch_key"] is None:
        taken = [
            experiment.condition_column,
            *experiment.conditions.factors,
            *(term.column for term in experiment.terms),
        ]
        columns = (
            name
            for name, cells in experiment.obs.items()
            if name not in taken
            and may_name_batches(str(name))
            and cells.nunique() <= len(cells) / 2  # else it names the runs
        )
        wanted["batch_key"] = next(columns, None)
    for option, column in wanted.items():
        if column is not None:
            with suppress(ValueError):  # the column has empty cells
                experiment = experiment.restated(experiment.obs, **{option: column})
    return experiment


def by_completeness(counts: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The features' positions, from the highest of their ``counts`` to the lowest.

    Ties are dealt out evenly over the intensities, so that the order of the table does not matter.
    """
    ranks = np.argsort(np.argsort(np.fmax.reduce(values, axis=0)))
    return np.lexsort((ranks * _GOLDEN_RATIO % 1, -counts))
