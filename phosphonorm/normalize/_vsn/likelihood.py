"""The negative log likelihood of VSN and its gradient. Import lazily: numba.

With y = a + b x and RSS the residual sum of squares of arsinh(y), it is
    (N / 2) log(2 pi variance) + RSS / (2 variance) + sum of log(sqrt(1 + y^2) / b).
The joint fit takes the feature means and the variance from the data; a new sample is given them.
The kernels use several short loops, since one with many outputs is not vectorized.
"""

from typing import NamedTuple

import numpy as np

from phosphonorm._core.runtime.jit import kernel
from phosphonorm._core.runtime.threads import results_of

_BLOCK_VALUES = 2**14  # stays in the processor's cache
_BLOCKS_PER_PIECE = 16  # enough work to be worth a thread
_SMALLEST_VARIANCE = 1e-16  # proportional samples fit perfectly


class Target(NamedTuple):
    profile: np.ndarray
    variance: float


class Likelihood:
    """A function of (a, log b) for some rows of ``x``, features x samples with 0 for a gap."""

    def __init__(self, x: np.ndarray, kept: np.ndarray, unit: float, target: Target | None) -> None:
        self.x, self.rows, self.unit, self.target = x, np.flatnonzero(kept), unit, target
        self.counts = _count_values(x, self.rows)
        self.variance = np.nan
        self._height = max(1, _BLOCK_VALUES // x.shape[1])

    def __call__(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        a, log_b = np.split(parameters, 2)
        b, total = np.exp(log_b), self.counts.sum()
        step = self._height * _BLOCKS_PER_PIECE
        pieces = results_of(
            lambda index: self._sums(
                self.rows[index * step : (index + 1) * step], a, b / self.unit
            ),
            -(-len(self.rows) // step),
            step * len(a),
        )
        sums = sum(pieces, np.zeros((6, len(a))))
        rss, jacobian = sums[0].sum(), sums[1].sum() - self.counts @ log_b
        variance = (
            max(rss / total, _SMALLEST_VARIANCE) if self.target is None else self.target.variance
        )
        self.variance = variance
        by_a, by_b = sums[2:4] / variance + sums[4:]
        value = total / 2 * np.log(2 * np.pi * variance) + rss / (2 * variance) + jacobian
        return value, np.r_[by_a, b / self.unit * by_b - self.counts]

    def _sums(self, rows: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Six sums for each sample.

        They are its RSS, its log roots, and the derivatives by a and by b of RSS / 2 and then of
        the log roots.
        """
        sums = np.zeros((6, len(a)))
        roots = np.empty((min(self._height, len(rows)), len(a)))
        logs = np.empty((len(roots), 2, len(a)))
        for start in range(0, len(rows), self._height):
            block = rows[start : start + self._height]
            _calibrate(self.x, block, a, b, roots, logs)
            np.log(logs[: len(block)], out=logs[: len(block)])  # numpy's is vectorized
            means = np.empty(0) if self.target is None else self.target.profile[block]
            _accumulate(self.x, block, a, b, roots, logs, means, sums)
        return sums


@kernel()
def _count_values(x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    counts = np.zeros(x.shape[1])
    for row in rows:
        for j in range(x.shape[1]):
            counts[j] += 1.0 if x[row, j] > 0 else 0.0
    return counts


@kernel(fastmath=True)
def _calibrate(
    x: np.ndarray,
    rows: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    roots: np.ndarray,
    arguments: np.ndarray,
) -> None:
    """Write sqrt(1 + y^2) and, for the log, both that and exp(arsinh |y|). All are 1 at a gap."""
    for k in range(len(rows)):
        row, root, first, second = x[rows[k]], roots[k], arguments[k, 0], arguments[k, 1]
        for j in range(len(row)):
            calibrated = a[j] + b[j] * row[j]
            y = calibrated if row[j] > 0 else 0.0
            root[j], second[j] = np.sqrt(1 + y * y), abs(y)
        for j in range(len(row)):
            first[j] = root[j]
            second[j] += root[j]


@kernel(fastmath=True, error_model="numpy")
def _accumulate(
    x: np.ndarray,
    rows: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    roots: np.ndarray,
    logs: np.ndarray,
    means: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add to the sums of ``Likelihood._sums``."""
    slopes, glogs = np.empty(len(a)), np.empty(len(a))
    for k in range(len(rows)):
        row = x[rows[k]]
        total = count = 0.0
        for j in range(len(row)):
            glog = np.copysign(logs[k, 1, j], a[j] + b[j] * row[j])
            glogs[j] = glog
            total += glog
            count += 1.0 if row[j] > 0 else 0.0
        mean = means[k] if len(means) else total / count
        for j in range(len(row)):
            slope = 1 / roots[k, j]
            slopes[j] = slope if row[j] > 0 else 0.0
            sums[1, j] += logs[k, 0, j]
        for j in range(len(row)):
            deviation = glogs[j] - mean
            residual = deviation if row[j] > 0 else 0.0
            pull = residual * slopes[j]
            sums[0, j] += residual * residual
            sums[2, j] += pull
            sums[3, j] += pull * row[j]
        for j in range(len(row)):
            pull = (a[j] + b[j] * row[j]) * slopes[j] * slopes[j]
            sums[4, j] += pull
            sums[5, j] += pull * row[j]
