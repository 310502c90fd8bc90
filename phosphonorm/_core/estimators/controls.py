"""Keeping RPPA's secondary-antibody controls out of what is estimated from the antibodies."""

from dataclasses import replace

import numpy as np

from phosphonorm._core.data.levels import secondary_controls
from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.data.scale import to_log2
from phosphonorm._core.estimators.base import Transformer
from phosphonorm._core.numerics.summaries import nanmedian


class SparesControls(Transformer):
    """A method that sees the controls as gaps. Their values then follow the rest of their sample."""

    def _evidence(self, data: Matrix) -> Matrix:
        controls = secondary_controls(data)
        if not controls.any():
            return data
        return replace(data, values=np.where(controls, np.nan, data.values))

    def _result(self, data: Matrix) -> Result:
        antibodies = self._evidence(data)
        result = self._transform(antibodies)
        if antibodies is not data:
            self._restore_controls(data, secondary_controls(data), result)
        return result

    def _restore_controls(self, data: Matrix, controls: np.ndarray, result: Result) -> None:
        """Give the controls their sample's median correction."""
        scale = result.scale or data.scale
        corrections = to_log2(result.values[:, ~controls], scale) - data.log2(~controls)
        shifts = np.nan_to_num(nanmedian(corrections, axis=1))[:, None]
        if scale == "log2":
            result.values[:, controls] = data.log2(controls) + shifts
        else:
            result.values[:, controls] = data.linear(controls) * np.exp2(shifts)
