"""Newton's method on the VSN likelihood. Import lazily: numba.

With y = b (x + c), h = arsinh(y) and S half the residual sum of squares of h, minimize
    (N / 2) log S + G      for the joint fit, or
    S / variance + G       against a given profile,
where G = sum of log(sqrt(1 + y^2) / b) is the log Jacobian. Parameters are (c, log b).
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import linalg

_BLOCK_FEATURES = 2048
_MAX_STEPS = 200
_TOLERANCE = 1e-9  # on the decrease of the objective, per value


class _Point(NamedTuple):
    objective: float
    gradient: np.ndarray
    hessian: np.ndarray
    variance: float


def maximize(
    x: np.ndarray, c: np.ndarray, log_b: np.ndarray, target: tuple[np.ndarray, float] | None
) -> tuple[np.ndarray, np.ndarray, float, bool]:
    """Return c, log b, the residual variance and whether it converged. ``x`` is features x samples."""
    counts = (~np.isnan(x)).sum(axis=0)
    evaluate: Callable[[np.ndarray], _Point] = partial(_evaluate, x, counts, target)
    position = np.r_[c, log_b]
    here = evaluate(position)
    damping, converged = 0.0, False
    for _ in range(_MAX_STEPS):
        step, damping = _damped_step(here, damping)
        if -here.gradient @ step < _TOLERANCE * counts.sum():
            converged = True
            break
        step /= max(1.0, np.abs(step).max() / 2)
        there = evaluate(position + step)
        if there.objective < here.objective:
            position, here = position + step, there
            damping = damping / 10 if damping > 1e-8 else 0.0
        else:
            damping = max(damping * 10, 1e-6)
    return position[: len(c)], position[len(c) :], here.variance, converged


def _damped_step(point: _Point, damping: float) -> tuple[np.ndarray, float]:
    """Levenberg-Marquardt: add to the diagonal until the Hessian is positive definite."""
    diagonal = np.diag(np.abs(np.diag(point.hessian)) + 1e-9)
    while True:
        try:
            factor = linalg.cho_factor(point.hessian + damping * diagonal)
        except linalg.LinAlgError:
            damping = max(damping * 10, 1e-8)
        else:
            return -linalg.cho_solve(factor, point.gradient), damping


def _evaluate(
    x: np.ndarray, counts: np.ndarray, target: tuple[np.ndarray, float] | None, position: np.ndarray
) -> _Point:
    n = x.shape[1]
    c, b = position[:n], np.exp(position[n:])
    s_terms, g_terms = np.zeros((5, n)), np.zeros((5, n))
    coupling = np.zeros((2 * n, 2 * n))
    s = g = 0.0
    for start in range(0, len(x), _BLOCK_FEATURES):
        rows = slice(start, start + _BLOCK_FEATURES)
        y = b * (x[rows] + c)
        present = ~np.isnan(y)
        y[~present] = 0.0
        root = np.sqrt(1 + y * y)
        h = np.arcsinh(y)
        sizes = present.sum(axis=1)
        means = h.sum(axis=1) / sizes if target is None else target[0][rows]
        slopes = np.empty((len(y), 2 * n))
        s += _accumulate(y, root, h, present, means, sizes, b, s_terms, g_terms, slopes)
        g += np.log(root).sum()
        if target is None:
            coupling += slopes.T @ slopes  # the means move with the parameters
    g -= counts @ position[n:]
    g_terms[1] -= counts
    s = max(s, 1e-24 * counts.sum())  # proportional samples fit perfectly
    s_gradient, s_hessian = s_terms[:2].ravel(), _block_diagonal(s_terms[2:]) - coupling
    variance = 2 * s / counts.sum() if target is None else target[1]
    objective = counts.sum() / 2 * np.log(s) if target is None else s / variance
    if target is None:
        s_hessian -= np.outer(s_gradient, s_gradient) / s
    return _Point(
        objective + g,
        s_gradient / variance + g_terms[:2].ravel(),
        s_hessian / variance + _block_diagonal(g_terms[2:]),
        variance,
    )


def _block_diagonal(second: np.ndarray) -> np.ndarray:
    cc, cb, bb = map(np.diag, second)
    return np.block([[cc, cb], [cb, bb]])


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _accumulate(
    y: np.ndarray,
    root: np.ndarray,
    h: np.ndarray,
    present: np.ndarray,
    means: np.ndarray,
    sizes: np.ndarray,
    b: np.ndarray,
    s_terms: np.ndarray,
    g_terms: np.ndarray,
    slopes: np.ndarray,
) -> float:
    """Add each sample's derivatives of S and G (d/dc, d/dlogb, then the three second ones)."""
    n = y.shape[1]
    s = 0.0
    for k in range(y.shape[0]):
        share = 1 / np.sqrt(sizes[k])
        for j in range(n):
            u = present[k, j] / root[k, j]
            residual = present[k, j] * (h[k, j] - means[k])
            by_c, by_log_b = b[j] * u, y[k, j] * u
            s += residual * residual / 2
            s_terms[0, j] += residual * by_c
            s_terms[1, j] += residual * by_log_b
            s_terms[2, j] += by_c * by_c * (1 - residual * by_log_b)
            s_terms[3, j] += by_c * (by_log_b + residual * u * u)
            s_terms[4, j] += by_log_b * (by_log_b + residual * u * u)
            g_terms[0, j] += by_c * by_log_b
            g_terms[1, j] += by_log_b * by_log_b
            g_terms[2, j] += by_c * by_c * (u * u - by_log_b * by_log_b)
            g_terms[3, j] += 2 * by_c * by_log_b * u * u
            g_terms[4, j] += 2 * by_log_b * by_log_b * u * u
            slopes[k, j] = by_c * share
            slopes[k, n + j] = by_log_b * share
    return s
