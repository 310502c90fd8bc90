"""What tests against zero must know of the values: whether they are ratios, and where zero lies."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import special

from phosphonorm._core.data.annotations import number_column
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.levels import is_relative
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.numerics.summaries import divide, nanmedian
from phosphonorm.stats._empirical_null import truncated_sd
from phosphonorm.stats._linear import RowGroups

# Ratios whose median is beyond 16-fold are taken for intensities that happen to lie close together.
_MAX_MEDIAN_LOG2_RATIO = 4.0
# A run is constant if it has this many values, and they differ by no more than rounding (log2).
_MIN_CONSTANT_VALUES, _CONSTANT_RANGE = 10, 1e-6
# So many features tell where the values lie, and rule out nearly every run as constant.
_SAMPLED_FEATURES = 200
# Normal scores below the first are nearly all of unchanged features, and the second number of them
# gives their SD to 7%. An SD of the third or more shows an error that the replicates share.
_CENTRAL_SCORE, _MIN_CENTRAL_SCORES, _MAX_NULL_SD = 2.0, 300, 1.15
# Labels are swapped in small experiments only. Over the second number of features, a correlation is
# good to 0.07. The ratios of unrelated patients stayed above the third in all of 800 draws from the
# public ``spike-patients``.
_MAX_SWAPPED_RUNS, _MIN_SHARED_FEATURES, _OPPOSED = 24, 200, -0.3


def holds_ratios(adata: AnnData, data: Matrix | None = None) -> bool:
    """Whether zero has a meaning on the log2 scale. ``data`` is the matrix, if it is not ``X``."""
    data = unpack(adata) if data is None else data
    step = max(1, data.n_features // _SAMPLED_FEATURES)
    return _lie_near_zero(data.log2(slice(None, None, step))) and is_relative(adata, data)


def protein_ratios(data: Matrix) -> np.ndarray | None:
    """The mean ratio of each site's protein, which ``ProteinCorrector`` leaves in the site's level.

    None if it is not recorded, or if the proteome held intensities.
    """
    levels = number_column(data.var, "protein_level")
    return np.nan_to_num(levels) if _lie_near_zero(levels) else None


def opposed_runs(ratios: np.ndarray) -> np.ndarray:
    """The replicates whose log2 ratios run against those of the others, as after a label swap.

    The signs of the leading eigenvector of their correlations split the runs in two. The smaller part
    is returned, as rows of ``ratios`` (n_runs, n_features), if the two are clearly anticorrelated.
    """
    if 1 < len(ratios) <= _MAX_SWAPPED_RUNS:
        correlations = pd.DataFrame(ratios.T).corr(min_periods=_MIN_SHARED_FEATURES)
        correlations = correlations.fillna(0).to_numpy()
        signs = np.linalg.eigh(correlations)[1][:, -1] > 0
        is_opposed = signs != signs[0]
        if is_opposed.any() and np.median(correlations[is_opposed][:, ~is_opposed]) < _OPPOSED:
            return np.flatnonzero(is_opposed if is_opposed.mean() <= 0.5 else ~is_opposed)
    return np.array([], dtype=int)


def _lie_near_zero(log2: np.ndarray) -> bool:
    return bool(abs(nanmedian(log2.ravel())) < _MAX_MEDIAN_LOG2_RATIO)


class ConstantConditions(NamedTuple):
    """Conditions whose runs each hold a single value, as the controls of "fold change over control".

    Their runs are no replicates, since their noise has moved into the other conditions' ratios.
    """

    codes: list[int]
    levels: list[float]  # 0, unless a normalizer has moved them

    @classmethod
    def find(cls, log2: np.ndarray, imputed: np.ndarray | None, experiment: Experiment) -> Self:
        """``log2`` and ``imputed`` have a row for every run of the data."""

        def measured(rows: np.ndarray, features: slice = slice(None)) -> np.ndarray:
            values = log2[rows, features]
            return values if imputed is None else np.where(imputed[rows, features], np.nan, values)

        varies = _varies(measured(experiment.rows, slice(_SAMPLED_FEATURES)))
        codes, levels, sizes = [], [], list(experiment.sizes.values())
        for code in np.flatnonzero(np.bincount(experiment.condition_of, varies) == 0).tolist():
            is_member = experiment.condition_of == code
            values = measured(experiment.rows[is_member])
            has_values = np.count_nonzero(~np.isnan(values), axis=1) >= _MIN_CONSTANT_VALUES
            if not has_values.any() or _varies(values).any():
                continue
            level = float(np.nanmax(values[has_values], axis=1).mean())
            # Ratios to one control run share its noise, and only the ordinary test counts that.
            if sizes[code] > 1 or _share_no_error(
                measured(experiment.rows[varies]) - level, experiment.condition_of[varies]
            ):
                codes.append(code)
                levels.append(level)
        # If nothing varies at all, the fit says so.
        return cls(codes, levels) if len(codes) < len(sizes) else cls([], [])

    def offsets(self, basis: np.ndarray) -> np.ndarray:
        """Means for all conditions that ``basis`` can fit, and that meet the constant ones' levels.

        Less these, the constant conditions are 0. The result has shape (n_conditions,).
        """
        return basis @ np.linalg.lstsq(basis[self.codes], self.levels)[0]


def _varies(runs: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(runs, axis=1) - np.fmin.reduce(runs, axis=1) > _CONSTANT_RANGE


def _share_no_error(ratios: np.ndarray, condition_of: np.ndarray) -> bool:
    """Whether the unchanged ratios lie as near zero as the scatter of their replicates predicts.

    Their one-sample t statistics, as normal scores, then have the SD 1. A control that n runs share
    makes it about sqrt(n + 1). ``ratios`` has shape (n_runs, n_features).
    """
    if not len(ratios):
        return False
    conditions = RowGroups(condition_of)
    counts, sums = conditions.counts_and_sums(ratios)
    means = divide(sums, counts)
    variances = divide(
        conditions.counts_and_sums((ratios - means[condition_of]) ** 2)[1], counts - 1
    )
    t = divide(np.abs(means), np.sqrt(variances / np.maximum(counts, 1)))
    scores = -special.ndtri(special.stdtr(counts - 1, -t))
    central = scores[scores < _CENTRAL_SCORE]
    return (
        len(central) >= _MIN_CENTRAL_SCORES and truncated_sd(central, _CENTRAL_SCORE) < _MAX_NULL_SD
    )
