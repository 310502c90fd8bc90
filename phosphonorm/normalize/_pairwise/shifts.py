"""The table of global shifts between conditions."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from phosphonorm._core.estimators.reference.shift_errors import combination_errors, run_scatter
from phosphonorm._core.experiment.contrasts import Contrast, weight_matrix
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.numerics.least_squares import averaging
from phosphonorm._core.numerics.summaries import divide, group_summary
from phosphonorm.normalize._pairwise.fit import Factors

# A shift counts as biased where its negative control, which should be 0, is at least this share of
# it and lies this many standard errors from 0. Unless a shift is claimed, the control must also be
# large enough to matter (in log2: 15%).
_MUCH_OF_SHIFT, _CONTROL_Z, _NEGLIGIBLE_CONTROL = 1 / 3, 2.0, 0.2
_NEGLIGIBLE_LOSS = 0.1  # in log2: about the margin of a shift in a good experiment


def shift_table(
    shifts: Factors,
    control: Factors,
    absorbed: np.ndarray,
    experiment: Experiment,
    chosen: list[Contrast],
    confidence: float,
    *,
    is_corrected: bool,
) -> pd.DataFrame:
    """Differences of mean shifts between conditions, with their intervals and negative controls.

    ``shifts``, ``control`` and ``absorbed`` have a row for each run of the experiment that is a
    sample. The last is the part of the shift that centring on modified rows took away. Where the
    method ``is_corrected`` for the peptides' properties, the control estimates the error that the
    correction leaves, and its square is added to the variance.
    """
    conditions, samples, replicates = experiment.condition_of, experiment.sample_of, "runs"
    if conditions.max() + 3 <= samples.max() + 1 < len(samples):
        shifts, control = (
            Factors(*(group_summary(part, samples, np.mean) for part in factors))
            for factors in (shifts, control)
        )
        absorbed = group_summary(absorbed[:, None], samples, np.mean)[:, 0]
        conditions, replicates = conditions[np.unique(samples, return_index=True)[1]], "samples"
    weights = weight_matrix(chosen) @ averaging(conditions)
    scatter = run_scatter(*shifts, conditions)
    # The control asks what happened in these very runs, so only its peptides' noise counts.
    is_unknown = (weights != 0) @ np.isnan(control.log2)
    controls = np.where(is_unknown, np.nan, weights @ np.nan_to_num(control.log2))
    control_ses = np.linalg.norm(weights @ np.nan_to_num(control.influence), axis=1)
    errors = combination_errors(weights, shifts.influence, scatter)
    if is_corrected:
        errors = errors._replace(se=np.hypot(errors.se, np.nan_to_num(controls)))
    estimates, margin = weights @ shifts.log2, errors.margin(confidence)
    least = np.maximum(_MUCH_OF_SHIFT * np.abs(estimates), _CONTROL_Z * control_ses)
    least = np.where(np.abs(estimates) > margin, least, np.maximum(least, _NEGLIGIBLE_CONTROL))
    table = pd.DataFrame(
        {
            "contrast": [pair.name for pair in chosen],
            "log2_shift": estimates,
            "se": errors.se,
            "ci_low": estimates - margin,
            "ci_high": estimates + margin,
            "p_value": 2 * special.stdtr(errors.df, -np.abs(divide(estimates, errors.se))),
            "replicates": replicates if scatter.df else "none",
            "negative_control": controls,
            "negative_control_se": np.where(is_unknown, np.nan, control_ses),
            "biased": np.abs(controls) >= least,
        }
    )
    table["verdict"] = [
        _verdict(
            row.log2_shift,
            row.ci_low,
            row.ci_high,
            is_pair=one.is_pair,
            has_replicates=scatter.df > 0,
        )
        + _loss_verdict(row.log2_shift, loss, is_pair=one.is_pair)
        + _control_verdict(row.log2_shift, row.negative_control, row.biased, is_pair=one.is_pair)
        for one, row, loss in zip(chosen, table.itertuples(), weights @ absorbed, strict=True)
    ]
    return table


def _verdict(shift: float, low: float, high: float, *, is_pair: bool, has_replicates: bool) -> str:
    if not np.isfinite(high - low):
        return "The anchors are too few to tell whether there is a global shift."
    size = partial(_in_words, is_pair=is_pair)
    if low <= 0 <= high:
        text = f"No global shift is shown, but the data cannot exclude {size(low)} or {size(high)}."
    else:
        least, most = sorted((low, high), key=abs)
        text = (
            f"There is a global shift: {size(shift)}. The data cannot exclude as little as "
            f"{size(least)}, or as much as {size(most)}."
        )
    return text if has_replicates else f"{text} Without replicates, that range is too narrow."


def _loss_verdict(shift: float, loss: float, *, is_pair: bool) -> str:
    if abs(loss) < _NEGLIGIBLE_LOSS:
        return ""
    return (
        " The non-enriched runs were centred on all their features, modified ones too. Centred on "
        f"the unmodified ones, they would give {_in_words(shift + loss, is_pair=is_pair)}."
    )


def _control_verdict(shift: float, control: float, is_biased: bool, *, is_pair: bool) -> str:
    if np.isnan(control):
        return " There is no negative control, which needs unmodified peptides with sequences."
    text = (
        " The negative control, unmodified peptides that resemble the anchors, shows "
        f"{_in_words(control, is_pair=is_pair)}"
    )
    if not is_biased:
        return f"{text}."
    effect = "explain much of the estimate" if shift * control > 0 else "hide a shift of that size"
    return f"{text} and should show none. How the runs recover such peptides may {effect}."


def _in_words(log2: float, *, is_pair: bool) -> str:
    if not is_pair:  # a sum of conditions need not be a ratio of two levels
        return f"{log2:+.2f} log2"
    direction = "rise" if log2 > 0 else "fall"
    if abs(log2) >= 10:
        return f"a {direction} of over 1,000-fold"
    if abs(2**log2 - 1) < 0.01:
        return f"a {direction} of under 1%"
    if log2 >= 1:
        return f"a {2**log2:.1f}-fold rise"
    return f"a {direction} of {abs(2**log2 - 1):.0%}"
