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
    table = pd.DataFrame(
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
    table["verdict"] = [
        _verdict(*numbers, is_pair=contrast.is_pair, has_replicates=scatter.df > 0)
        for contrast, *numbers in zip(
            chosen, estimates, table["ci_low"], table["ci_high"], strict=True
        )
    ]
    return table


def _verdict(shift: float, low: float, high: float, *, is_pair: bool, has_replicates: bool) -> str:
    if not np.isfinite(high - low):
        return "The anchors are too few to tell whether there is a global shift."

    def size(log2: float) -> str:
        if not is_pair:  # a sum of conditions need not be a ratio of two levels
            return f"{log2:+.2f} log2"
        if abs(log2) >= 10:
            return f"a {'rise' if log2 > 0 else 'fall'} of over 1,000-fold"
        if abs(2**log2 - 1) < 0.01:
            return f"a {'rise' if log2 > 0 else 'fall'} of under 1%"
        if log2 >= 1:
            return f"a {2**log2:.1f}-fold rise"
        return f"a {'rise' if log2 > 0 else 'fall'} of {abs(2**log2 - 1):.0%}"

    if low <= 0 <= high:
        text = f"No global shift is shown, but the data cannot exclude {size(low)} or {size(high)}."
    else:
        least, most = sorted((low, high), key=abs)
        text = (
            f"There is a global shift: {size(shift)}. The data cannot exclude as little as "
            f"{size(least)}, or as much as {size(most)}."
        )
    return text if has_replicates else f"{text} Without replicates, that range is too narrow."


def _averaging(groups: np.ndarray) -> np.ndarray:
    members = np.arange(groups.max() + 1)[:, None] == groups
    return members / members.sum(axis=1, keepdims=True)
