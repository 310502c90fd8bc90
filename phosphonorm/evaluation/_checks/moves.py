"""How far normalization moved each contrast, and whether uneven loading explains that."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from phosphonorm._core.data.levels import has_levels
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.contrasts import Contrast, weight_matrix
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.numerics.summaries import divide, group_summary, nanmean, nanmedian
from phosphonorm.evaluation._checks.terms import in_full, term_columns

_MOST_FEATURES = 5000
# In sound public mixtures the typical feature differs by up to 0.51 log2 as read, and mode
# centring moves contrasts by up to 0.56.
_LARGE_AS_READ, _LARGE_MOVE = np.log2(1.5), 0.75
_FALSE_ALARMS, _FALSE_ALARMS_WITH_SIGN = 0.01, 0.05  # over all contrasts
_MANY_UNMOVED = 0.05
_LARGE_ALONE, _ERRORS_ALONE = 0.9, 4  # without replicates


def normalization_moves(
    old: Matrix, new: Matrix, experiment: Experiment, contrasts: Sequence[Contrast]
) -> pd.DataFrame:
    """The table that ``TableAnalysis.normalization_moves`` describes."""
    columns = np.arange(0, new.n_features, -(-new.n_features // _MOST_FEATURES))
    as_read = old.log2(old.features.get_indexer(new.features[columns]))
    if new.imputed is not None:
        as_read = np.where(new.imputed[:, columns], np.nan, as_read)
    as_read, normalized = as_read[experiment.rows], new.log2(columns)[experiment.rows]
    means = group_summary(as_read, experiment.condition_of, nanmean)
    # A faint feature that falls goes missing, or keeps only its highest values.
    peaks = np.fmax.reduce(means, axis=0)
    bright = peaks >= (nanmedian(peaks) if has_levels(old) else -np.inf)
    levels = np.column_stack([_levels(normalized - as_read), _levels(as_read[:, bright])])
    weights = weight_matrix(contrasts)
    (moves, changes), errors, df = _contrasts_of_levels(levels, experiment, weights)

    is_far = (np.abs(changes) >= _LARGE_AS_READ) | (np.abs(moves) >= _LARGE_MOVE)
    t = np.maximum(np.abs(changes), np.abs(moves)) / np.maximum(errors, 1e-12)
    chance = 2 * special.stdtr(df, -t) * len(contrasts)
    is_large = is_far & (chance <= _FALSE_ALARMS)
    # Without replicates nothing measures the loading, so the features that stayed level must tell.
    is_alone = (df == 0) & (np.abs(changes) >= _LARGE_ALONE)
    for at in np.flatnonzero(is_far & ~is_large & (is_alone | (chance <= _FALSE_ALARMS_WITH_SIGN))):
        used = weights[at] != 0
        share, error = _unmoved(weights[at, used] @ means[used][:, bright])
        is_large[at] = share >= max(_MANY_UNMOVED, _ERRORS_ALONE * error if is_alone[at] else 0)
    return pd.DataFrame(
        {
            "contrast": [contrast.name for contrast in contrasts],
            "log2_move": moves,
            "log2_as_read": changes,
            "loading_se": errors,
            "is_large": is_large,
        }
    )


def _levels(values: np.ndarray) -> np.ndarray:
    """Each run's median ratio to a profile, which does not depend on the features that it missed."""
    levels = np.zeros(len(values))
    for _ in range(3):
        levels = nanmedian(values - nanmean(values - levels[:, None], axis=0))
    return levels


def _contrasts_of_levels(
    levels: np.ndarray, experiment: Experiment, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The contrasts of each column, and the last one's standard errors and degrees of freedom."""
    samples = in_full(experiment).sample_of
    levels = group_summary(levels, samples, nanmean)
    known = ~np.isnan(levels).any(axis=1)
    conditions = np.eye(weights.shape[1])[experiment.condition_of]
    estimates, errors, df = np.full((2, len(weights)), np.nan), *np.full((2, len(weights)), np.nan)
    if not known.any():
        return estimates, errors, df
    # A contrast between subjects cannot be told from their effects, so it does without the terms.
    for columns in (conditions, np.hstack([conditions, term_columns(experiment)])):
        model = group_summary(columns, samples, np.mean)[known]
        solver = np.linalg.pinv(model, rcond=1e-10)
        padded = np.pad(weights, ((0, 0), (0, model.shape[1] - weights.shape[1])))
        of_samples = padded @ solver
        fits = np.isclose(of_samples @ model, padded, atol=1e-6).all(axis=1)
        left = len(model) - round(np.trace(solver @ model))
        residuals = levels[known, -1] - model @ (solver @ levels[known, -1])
        variance = divide(residuals @ residuals, np.array(left))
        estimates[:, fits], df[fits] = (of_samples[fits] @ levels[known]).T, left
        errors[fits] = np.sqrt(variance * (of_samples[fits] ** 2).sum(axis=1))
    return estimates, errors, df


def _unmoved(changes: np.ndarray) -> tuple[float, float]:
    """The share of features that were level as read, beyond that on the typical one's other side.

    Loading moves every feature, so it leaves no such group behind. A broad treatment does. The
    second number is the share's standard error.
    """
    typical = nanmedian(changes)
    level, mirrored = (np.abs(changes - at) < abs(typical) / 3 for at in (0, 2 * typical))
    return float(level.mean() - mirrored.mean()), np.sqrt((level | mirrored).sum()) / len(changes)
