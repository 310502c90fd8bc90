"""A curve through the densest band of a scatter: a kernel M-estimate. Import lazily: numba.

The curve is straight between evenly spaced knots. Its slope and its bends have normal priors whose
widths are learned from the points (Schall 1991), so that a flat band gives a flat curve.
"""

import numpy as np

from phosphonorm._core.runtime.jit import kernel

_REACH = 2.8  # a bisquare of this reach resembles a normal kernel of SD 1
# The band's SD is that at which a bisquare of this reach has the mean that it has on normal
# noise. So narrow a kernel measures the band even where most points lie outside it.
_CORE_REACH, _CORE_MEAN = 0.9, 0.362
_POINTS_FOR_OWN_SD = 100.0  # a stretch with fewer mostly takes the SD of the whole band
_POINTS_FOR_FIRST_SD = 400
_SMALLEST_SD = 1e-4
_CURVATURE = 0.6  # of the density at its peak, as a share of the kernel's mass
_FIRST_PRIOR, _NARROWEST_PRIOR = 0.15, 0.004  # SDs of a step between knots, in SDs of the band


@kernel(error_model="numpy")
def follow_band(
    ratios: np.ndarray,
    weights: np.ndarray,
    fractions: np.ndarray,
    starts: np.ndarray,
    heights: np.ndarray,
    bandwidth: float,
    n_steps: int,
) -> np.ndarray:
    """Move the ``heights`` of the knots onto the band, and return them.

    The points are sorted: those from ``starts[k]`` on lie their ``fractions`` of the way from
    knot k to the next. A missing ratio is NaN.
    """
    n = len(heights)
    ratios, weights, masses = _as_counts(ratios, weights, starts)
    if not masses.sum() > 0:
        return heights
    sd = _first_sd(ratios, weights, fractions, starts, heights)
    log_sds, asked = np.full(n - 1, np.log(sd)), np.zeros(n - 1)
    variances = np.full(2, (_FIRST_PRIOR * sd) ** 2)
    penalties, heights = _penalties(n), heights.copy()
    for _ in range(n_steps):
        precision, target = np.zeros((n, n)), np.zeros(n)
        for k in range(n - 1):
            own, own_sd = slice(starts[k], starts[k + 1]), np.exp(log_sds[k])
            low, high = heights[k], heights[k + 1]
            mass, first, second, pull, far_pull, core = _sums(
                ratios[own], weights[own], fractions[own], low, high, own_sd, bandwidth
            )
            unit = 1 / own_sd**2
            near = _CURVATURE * unit * (mass - 2 * first + second)
            both, far = _CURVATURE * unit * (first - second), _CURVATURE * unit * second
            precision[k, k] += near
            precision[k, k + 1] = precision[k + 1, k] = both
            precision[k + 1, k + 1] += far
            target[k] += near * low + both * high + unit * (pull - far_pull)
            target[k + 1] += both * low + far * high + unit * far_pull
            widening = (_CORE_MEAN * masses[k] + 1e-9) / (core + 1e-9)
            asked[k] = log_sds[k] + np.log(min(max(widening, 0.5), 2.0))
        _update(heights, variances, precision, target, penalties, sd)
        common = (masses * asked).sum() / masses.sum()
        for k in range(n - 1):
            trust = masses[k] / (masses[k] + _POINTS_FOR_OWN_SD)
            log_sds[k] = max(trust * asked[k] + (1 - trust) * common, np.log(_SMALLEST_SD))
    return heights


@kernel(error_model="numpy")
def _as_counts(
    ratios: np.ndarray, weights: np.ndarray, starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Ratios without NaN, weights that sum to the effective number of points, and their sums."""
    filled, counts, masses = np.empty(len(ratios)), np.empty(len(ratios)), np.zeros(len(starts) - 1)
    squares = 1e-300
    for k in range(len(masses)):
        mass = 0.0
        for i in range(starts[k], starts[k + 1]):
            is_missing = np.isnan(ratios[i])
            filled[i] = 0.0 if is_missing else ratios[i]
            count = 0.0 if is_missing else weights[i]
            counts[i] = count
            mass += count
            squares += count * count
        masses[k] = mass
    factor = masses.sum() / squares
    for i in range(len(counts)):
        counts[i] *= factor
    for k in range(len(masses)):
        masses[k] *= factor
    return filled, counts, masses


@kernel(error_model="numpy")
def _first_sd(
    ratios: np.ndarray,
    weights: np.ndarray,
    fractions: np.ndarray,
    starts: np.ndarray,
    heights: np.ndarray,
) -> float:
    """The band's SD about the first curve, from a few of the points."""
    stride = 1 + len(ratios) // _POINTS_FOR_FIRST_SD
    squares, own_weights = np.zeros((2, len(ratios) // stride + 1))
    k = 0
    for slot, i in enumerate(range(0, len(ratios), stride)):
        while i >= starts[k + 1]:
            k += 1
        residual = ratios[i] - heights[k] - (heights[k + 1] - heights[k]) * fractions[i]
        squares[slot], own_weights[slot] = residual * residual, weights[i]
    sd, mass = 0.25, own_weights.sum()
    for _ in range(12):
        core, narrow = 0.0, 1 / (_CORE_REACH * sd) ** 2
        for i in range(len(squares)):
            core += own_weights[i] * max(1 - squares[i] * narrow, 0.0) ** 2
        sd *= min((_CORE_MEAN * mass + 1e-9) / (core + 1e-9), 2.0)
    return max(sd, _SMALLEST_SD)


@kernel(fastmath=True, error_model="numpy")
def _sums(
    ratios: np.ndarray,
    weights: np.ndarray,
    fractions: np.ndarray,
    low: float,
    high: float,
    sd: float,
    bandwidth: float,
) -> tuple[float, float, float, float, float, float]:
    """Over one stretch, the kernel's sums of 1, f, f^2, r and r f, and the narrow kernel's mass."""
    wide, narrow = 1 / (_REACH * bandwidth * sd) ** 2, 1 / (_CORE_REACH * sd) ** 2
    mass = first = second = pull = far_pull = core = 0.0
    for i in range(len(ratios)):
        fraction = fractions[i]
        residual = ratios[i] - low - (high - low) * fraction
        taper = max(1 - residual * residual * wide, 0.0)
        core_taper = max(1 - residual * residual * narrow, 0.0)
        weight = weights[i] * taper * taper
        mass += weight
        first += weight * fraction
        second += weight * fraction * fraction
        pull += weight * residual
        far_pull += weight * residual * fraction
        core += weights[i] * core_taper * core_taper
    return mass, first, second, pull, far_pull, core


@kernel()
def _penalties(n: int) -> np.ndarray:
    """The quadratic forms of the squared mean step, and of the squared changes of step."""
    forms = np.zeros((2, n, n))
    forms[0, 0, 0] = forms[0, -1, -1] = 1 / (n - 1) ** 2
    forms[0, 0, -1] = forms[0, -1, 0] = -1 / (n - 1) ** 2
    bend = (1.0, -2.0, 1.0)
    for k in range(n - 2):
        for i in range(3):
            for j in range(3):
                forms[1, k + i, k + j] += bend[i] * bend[j]
    return forms


@kernel(error_model="numpy")
def _update(
    heights: np.ndarray,
    variances: np.ndarray,
    precision: np.ndarray,
    target: np.ndarray,
    penalties: np.ndarray,
    sd: float,
) -> None:
    """Solve for the heights, then set each prior's variance to what they show of it."""
    n, inertia = len(heights), 1e-6 / sd**2  # keeps a curve that meets no point where it is
    for i in range(n):
        precision[i, i] += inertia
        target[i] += inertia * heights[i]
        for j in range(n):
            precision[i, j] += penalties[0, i, j] / variances[0] + penalties[1, i, j] / variances[1]
    _invert(precision)
    for i in range(n):
        heights[i] = 0.0
        for j in range(n):
            heights[i] += precision[i, j] * target[j]
    for form, n_terms in enumerate((1, n - 2)):
        size, freedom = 0.0, float(n_terms)
        for i in range(n):
            for j in range(n):
                size += (
                    (heights[i] - heights[0]) * penalties[form, i, j] * (heights[j] - heights[0])
                )
                freedom -= precision[i, j] * penalties[form, i, j] / variances[form]
        variances[form] = max(size / max(freedom, 1e-3), (_NARROWEST_PRIOR * sd) ** 2)


@kernel(error_model="numpy")
def _invert(matrix: np.ndarray) -> None:
    """Gauss-Jordan in place, for a positive definite matrix. LAPACK takes seconds to compile."""
    n = len(matrix)
    for k in range(n):
        per_pivot, matrix[k, k] = 1 / matrix[k, k], 1.0
        for j in range(n):
            matrix[k, j] *= per_pivot
        for i in range(n):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(n):
                    matrix[i, j] -= factor * matrix[k, j]
