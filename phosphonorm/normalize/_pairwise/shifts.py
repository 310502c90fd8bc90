"""The table of global shifts between conditions."""

import numpy as np
import pandas as pd
from scipy import special

from phosphonorm._core.estimators.reference.shift_errors import combination_errors, run_scatter
from phosphonorm._core.experiment.contrasts import Contrast, weight_matrix
from phosphonorm._core.numerics.summaries import divide, group_summary


def shift_table(
    shifts: np.ndarray,
    influence: np.ndarray,
    conditions: np.ndarray,
    samples: np.ndarray,
    chosen: list[Contrast],
    confidence: float,
) -> pd.DataFrame:
    """Differences of mean shifts between conditions, with their intervals."""
    n_conditions = conditions.max() + 1
    # A paired design may reuse a sample name across conditions.
    samples, replicates = pd.factorize(samples * n_conditions + conditions)[0], "runs"
    if n_conditions + 2 <= samples.max() + 1 < len(samples):
        shifts, influence = (group_summary(part, samples, np.mean) for part in (shifts, influence))
        conditions, replicates = conditions[np.unique(samples, return_index=True)[1]], "samples"
    averaging = _averaging(conditions)
    weights = weight_matrix(chosen) @ averaging
    scatter = run_scatter(shifts, influence, conditions)
    errors = combination_errors(weights, influence, scatter)
    estimates, margin = weights @ shifts, errors.margin(confidence)
    return pd.DataFrame(
        {
            "contrast": [pair.name for pair in chosen],
            "log2_shift": estimates,
            "se": errors.se,
            "ci_low": estimates - margin,
            "ci_high": estimates + margin,
            "p_value": 2 * special.stdtr(errors.df, -np.abs(divide(estimates, errors.se))),
            "replicates": replicates if scatter.df else "none",
        }
    )


def _averaging(groups: np.ndarray) -> np.ndarray:
    members = np.arange(groups.max() + 1)[:, None] == groups
    return members / members.sum(axis=1, keepdims=True)
