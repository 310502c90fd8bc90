"""What tests against zero must know of the values: whether they are ratios, and where zero lies."""

from typing import NamedTuple, Self

import numpy as np
from anndata import AnnData

from phosphonorm._core.data.annotations import number_column
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.levels import is_relative
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.numerics.summaries import nanmedian

# Ratios whose median is beyond 16-fold are taken for intensities that happen to lie close together.
_MAX_MEDIAN_LOG2_RATIO = 4.0
# A run is constant if it has this many values, and they differ by no more than rounding (log2).
_MIN_CONSTANT_VALUES, _CONSTANT_RANGE = 10, 1e-6
# So many features tell where the values lie, and rule out nearly every run as constant.
_SAMPLED_FEATURES = 200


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
        """``log2`` and ``imputed`` have a row for every run of the data.

        A condition with one sample stays as it is. If all ratios were taken to that sample, they
        share its noise, and only the ordinary test counts that.
        """

        def ranges(rows: np.ndarray, features: slice) -> tuple[np.ndarray, np.ndarray]:
            values = log2[rows, features]
            if imputed is not None:
                values = np.where(imputed[rows, features], np.nan, values)
            return np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1), values

        varies = ranges(experiment.rows, slice(_SAMPLED_FEATURES))[0] > _CONSTANT_RANGE
        is_replicated = np.array(list(experiment.sizes.values())) > 1
        is_candidate = is_replicated & (np.bincount(experiment.condition_of, varies) == 0)
        codes, levels = [], []
        for code in np.flatnonzero(is_candidate).tolist():
            run_ranges, values = ranges(
                experiment.rows[experiment.condition_of == code], slice(None)
            )
            has_values = np.count_nonzero(~np.isnan(values), axis=1) >= _MIN_CONSTANT_VALUES
            if has_values.sum() > 1 and not (run_ranges > _CONSTANT_RANGE).any():
                codes.append(code)
                levels.append(float(np.nanmax(values[has_values], axis=1).mean()))
        # If nothing varies at all, the fit says so.
        return cls(codes, levels) if len(codes) < len(is_candidate) else cls([], [])

    def offsets(self, basis: np.ndarray) -> np.ndarray:
        """Means for all conditions that ``basis`` can fit, and that meet the constant ones' levels.

        Less these, the constant conditions are 0. The result has shape (n_conditions,).
        """
        return basis @ np.linalg.lstsq(basis[self.codes], self.levels)[0]
