"""How far normalization moved each contrast, and whether uneven loading explains that.

A run's level is its median log2 ratio to the others. Loading makes the levels of replicates
differ, so a contrast of the levels as read has a standard error. A contrast that is large, and far
beyond that error, may be a real change of most features, which normalization then erased.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from phosphonorm._core.data.levels import has_levels
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.contrasts import Contrast, weight_matrix
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.numerics.least_squares import LinearModel, averaging, indicators
from phosphonorm._core.numerics.summaries import divide, group_summary, nanmean, nanmedian
from phosphonorm.evaluation._checks.terms import term_blocks, with_design_terms

_MOST_FEATURES = 5000  # their median gives a level to about 0.01 log2
_POLISH_ROUNDS = 3  # more change a level by less than that
# In sound public mixtures the typical feature differs by up to 0.51 log2 as read, and mode
# centring moves contrasts by up to 0.56.
_LARGE_AS_READ, _LARGE_MOVE = np.log2(1.5), 0.75
# Family-wise, over all contrasts. The second holds if features that stayed level give evidence too.
_ALPHA, _ALPHA_WITH_UNMOVED = 0.01, 0.05
_MANY_UNMOVED = 0.05  # a share of the features; loading alone gives 0
# Without replicates there is no test, so the change must be nearly twofold, and the share of
# unmoved features this many standard errors above 0.
_LARGE_UNREPLICATED, _Z_UNREPLICATED = 0.9, 4
_WINDOW = 1 / 3  # of the typical change, so that the windows about 0 and about it stay apart
_NO_INFORMATION = 1e-8  # an eigenvalue of C'(I - H)C, in samples; one sample gives about 0.5


class _LevelContrasts(NamedTuple):
    """Each has shape (n_contrasts,). ``se`` and ``df`` are those of ``as_read``."""

    moves: np.ndarray
    as_read: np.ndarray
    se: np.ndarray
    df: np.ndarray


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
    is_bright = peaks >= (nanmedian(peaks) if has_levels(old) else -np.inf)
    levels = np.column_stack([_levels(normalized - as_read), _levels(as_read[:, is_bright])])
    weights = weight_matrix(contrasts)
    moves, changes, se, df = _contrasts_of_levels(levels, experiment, weights)

    is_far = (np.abs(changes) >= _LARGE_AS_READ) | (np.abs(moves) >= _LARGE_MOVE)
    t = np.maximum(np.abs(changes), np.abs(moves)) / np.maximum(se, 1e-12)
    p_adjusted = 2 * special.stdtr(df, -t) * len(contrasts)  # Bonferroni
    is_large = is_far & (p_adjusted <= _ALPHA)
    # Without replicates nothing measures the loading, so the features that stayed level must tell.
    is_unreplicated = (df == 0) & (np.abs(changes) >= _LARGE_UNREPLICATED)
    is_doubtful = is_far & ~is_large & (is_unreplicated | (p_adjusted <= _ALPHA_WITH_UNMOVED))
    for row in np.flatnonzero(is_doubtful):
        used = weights[row] != 0
        share, share_se = _unmoved_share(weights[row, used] @ means[used][:, is_bright])
        by_chance = _Z_UNREPLICATED * share_se if is_unreplicated[row] else 0
        is_large[row] = share >= max(_MANY_UNMOVED, by_chance)
    return pd.DataFrame(
        {
            "contrast": [contrast.name for contrast in contrasts],
            "log2_move": moves,
            "log2_as_read": changes,
            "loading_se": se,
            "is_large": is_large,
        }
    )


def _levels(values: np.ndarray) -> np.ndarray:
    """The runs' effects in value = run + feature, for (n_runs, n_features) log2 values.

    Both are fitted in turn, so that a level does not depend on the features that its run missed.
    """
    levels = np.zeros(len(values))
    for _ in range(_POLISH_ROUNDS):
        levels = nanmedian(values - nanmean(values - levels[:, None], axis=0))
    return levels


def _contrasts_of_levels(
    levels: np.ndarray, experiment: Experiment, weights: np.ndarray
) -> _LevelContrasts:
    """Least squares on the samples' mean ``levels``, which have shape (n_runs, 2): moved, as read.

    With C for the conditions' indicators and H for the projection on the other terms, the
    information is G = C'(I - H)C. A contrast w is estimable if it lies in the range of G. Its
    estimate is then w G⁺ C'(I - H) y, with the variance s² w G⁺ w'.
    """
    samples = with_design_terms(experiment).sample_of
    levels = group_summary(levels, samples, nanmean)
    is_known = ~np.isnan(levels).any(axis=1)
    result = _LevelContrasts(*np.full((4, len(weights)), np.nan))
    if not is_known.any():
        return result
    levels, to_samples = levels[is_known].astype(float), averaging(samples)[is_known]
    conditions = to_samples @ indicators(experiment.condition_of)
    terms = [to_samples @ block for block in term_blocks(experiment)]
    # A contrast between subjects cannot be told from their effects, so it does without the terms.
    for nuisance in ([], terms) if terms else ([],):
        model = LinearModel(len(levels), nuisance)
        information, axes = np.linalg.eigh(conditions.T @ model.residuals(conditions.toarray()))
        in_range = information > _NO_INFORMATION
        is_estimable = np.isclose(weights @ axes[:, ~in_range], 0, atol=1e-6).all(axis=1)
        root = axes[:, in_range] / np.sqrt(information[in_range])  # G⁺ = root root'
        adjusted = model.residuals(levels)
        effects, loadings = root.T @ (conditions.T @ adjusted), weights[is_estimable] @ root
        df = model.residual_df - in_range.sum()
        residual_squares = max((adjusted[:, 1] ** 2).sum() - (effects[:, 1] ** 2).sum(), 0)
        variances = divide(residual_squares * (loadings**2).sum(axis=1), df)
        result.moves[is_estimable], result.as_read[is_estimable] = (loadings @ effects).T
        result.se[is_estimable], result.df[is_estimable] = np.sqrt(variances), df
    return result


def _unmoved_share(changes: np.ndarray) -> tuple[float, float]:
    """The share of features near a change of 0, less that near twice the median; and its error.

    Loading moves every feature, so both tails hold as many. A broad treatment leaves a group
    behind at 0. The standard error is that of two Poisson counts.
    """
    median = nanmedian(changes)
    near_zero = np.count_nonzero(np.abs(changes) < _WINDOW * abs(median))
    mirrored = np.count_nonzero(np.abs(changes - 2 * median) < _WINDOW * abs(median))
    return (near_zero - mirrored) / len(changes), np.sqrt(near_zero + mirrored) / len(changes)
