"""Cleveland's robust locally weighted regression (1979, JASA 74:829). Import lazily: numba.

On either side of a knot, the terms of a local fit are polynomials in x of degree 11 at most. So
a run of neighbouring points can be replaced, with no error beyond rounding, by 12 stand-ins at its
Chebyshev nodes. Only the runs that hold the knot or an end of its window are summed point by point.
"""

import numpy as np

from phosphonorm._core.numerics.location import median_above
from phosphonorm._core.runtime.jit import kernel

# As in R: fit at points at most 1% of the range apart, and interpolate between them.
_KNOT_SPACING = 0.01
_RUN = 256
_ORDER = 12
_ANGLES = (np.arange(_ORDER) + 0.5) * np.pi / _ORDER
_NODES = np.cos(_ANGLES)
# Row k holds what the k-th Chebyshev moment of a run adds to the weight of each stand-in.
_SHARES = np.cos(np.outer(np.arange(_ORDER), _ANGLES)) * 2 / _ORDER
_SHARES[0] /= 2


def lowess(x: np.ndarray, y: np.ndarray, span: float, robust_iterations: int = 3) -> np.ndarray:
    """Return the fitted value at each ``x``, which must be sorted and, like ``y``, finite."""
    if len(x) < 2:
        return y.copy()
    x, y = (np.require(values, np.float64, ["C", "W"]) for values in (x, y))  # one compiled form
    width = max(2, min(len(x), int(span * len(x) + 1e-7)))
    knots = _knots(x, _KNOT_SPACING * (x[-1] - x[0]))
    weights, weighted_y = np.ones(len(x)), y.copy()
    fitted, misfit = np.empty(len(x)), np.empty(len(x))
    stand_ins = np.empty((3, len(x) // _RUN * _ORDER))
    for remaining in range(robust_iterations, -1, -1):
        _condense(x, weights, weighted_y, stand_ins)
        _interpolate(
            x, knots, _local_lines(x, y, weights, weighted_y, stand_ins, knots, width), fitted
        )
        if remaining == 0:
            break
        np.abs(np.subtract(y, fitted, out=misfit), out=misfit)
        limit = 6 * median_above(misfit, -1.0)
        if limit <= 1e-7 * misfit.mean() or limit < 1e-12:
            break  # most points already lie on the curve
        _reweigh(y, misfit, limit, weights, weighted_y)
    return fitted


@kernel()
def _knots(x: np.ndarray, spacing: float) -> np.ndarray:
    """The first point; then the farthest within the spacing or, failing that, the next distinct."""
    knots, count, last = np.zeros(len(x), np.int64), 1, 0
    while x[last] < x[-1]:
        last = max(_count_up_to(x, x[last]), _count_up_to(x, x[last] + spacing) - 1)
        knots[count] = last
        count += 1
    return knots[:count]


@kernel()
def _count_up_to(x: np.ndarray, value: float) -> int:
    """As ``np.searchsorted(side="right")``, which takes a second to compile."""
    low, high = 0, len(x)
    while low < high:
        middle = (low + high) // 2
        if x[middle] <= value:
            low = middle + 1
        else:
            high = middle
    return low


@kernel(fastmath=True, error_model="numpy")
def _condense(
    x: np.ndarray, weights: np.ndarray, weighted_y: np.ndarray, stand_ins: np.ndarray
) -> None:
    """Write the x, the weight and the weighted y of the stand-ins of each whole run."""
    scaled, current, previous = np.empty(_RUN), np.empty(_RUN), np.empty(_RUN)
    for run in range(len(x) // _RUN):
        points, first = slice(run * _RUN, (run + 1) * _RUN), run * _ORDER
        own_x, own_weights, own_y = x[points], weights[points], weighted_y[points]
        half = (own_x[-1] - own_x[0]) / 2
        per_half = 1 / half if half > 1e-300 else 0.0
        for i in range(_RUN):
            scaled[i] = (own_x[i] - own_x[0]) * per_half - 1
            current[i], previous[i] = 1.0, scaled[i]
        for node in range(_ORDER):
            stand_ins[0, first + node] = own_x[0] + half * (1 + _NODES[node])
            stand_ins[1, first + node] = stand_ins[2, first + node] = 0.0
        for degree in range(_ORDER):
            moment = moment_y = 0.0
            for i in range(_RUN):
                chebyshev = current[i]
                moment += chebyshev * own_weights[i]
                moment_y += chebyshev * own_y[i]
                current[i], previous[i] = 2 * scaled[i] * chebyshev - previous[i], chebyshev
            for node in range(_ORDER):
                stand_ins[1, first + node] += _SHARES[degree, node] * moment
                stand_ins[2, first + node] += _SHARES[degree, node] * moment_y


@kernel()
def _local_lines(
    x: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray,
    weighted_y: np.ndarray,
    stand_ins: np.ndarray,
    knots: np.ndarray,
    width: int,
) -> np.ndarray:
    fitted, sums = np.empty(len(knots)), np.empty(5)
    start = 0
    for index, knot in enumerate(knots):
        centre = x[knot]
        while start + width < len(x) and centre - x[start] > x[start + width] - centre:
            start += 1
        radius = max(centre - x[start], x[start + width - 1] - centre)
        per_radius = 1 / radius if radius else 0.0
        beyond_centre = _count_up_to(x, centre)
        sums[:] = 0.0
        for low, high in (
            (start, beyond_centre),
            (beyond_centre, max(start + width, beyond_centre)),
        ):
            first, last = -(-low // _RUN), high // _RUN
            if first < last:
                _add_tricube(
                    stand_ins[0],
                    stand_ins[1],
                    stand_ins[2],
                    first * _ORDER,
                    last * _ORDER,
                    centre,
                    per_radius,
                    sums,
                )
                _add_tricube(x, weights, weighted_y, low, first * _RUN, centre, per_radius, sums)
                _add_tricube(x, weights, weighted_y, last * _RUN, high, centre, per_radius, sums)
            else:
                _add_tricube(x, weights, weighted_y, low, high, centre, per_radius, sums)
        total, sum_x, sum_y, sum_xx, sum_xy = sums
        if total <= 1e-12:
            fitted[index] = y[knot]
            continue
        mean_x, mean_y = sum_x / total, sum_y / total
        spread = sum_xx / total - mean_x**2
        fitted[index] = mean_y
        if spread > (0.001 * (x[-1] - x[0])) ** 2:
            fitted[index] -= mean_x * (sum_xy / total - mean_x * mean_y) / spread
    return fitted


@kernel(fastmath=True)
def _add_tricube(
    x: np.ndarray,
    weights: np.ndarray,
    weighted_y: np.ndarray,
    start: int,
    stop: int,
    centre: float,
    per_radius: float,
    sums: np.ndarray,
) -> None:
    """Add the weighted sums of 1, x, y, x^2 and x y, with x measured from the centre."""
    x, weights, weighted_y = x[start:stop], weights[start:stop], weighted_y[start:stop]
    total = sum_x = sum_y = sum_xx = sum_xy = 0.0
    for i in range(len(x)):
        offset = x[i] - centre
        distance = abs(offset) * per_radius
        taper = 1.0 - distance * distance * distance
        tricube = taper * taper * taper
        total += tricube * weights[i]
        sum_x += tricube * weights[i] * offset
        sum_y += tricube * weighted_y[i]
        sum_xx += tricube * weights[i] * offset * offset
        sum_xy += tricube * weighted_y[i] * offset
    for index, value in enumerate((total, sum_x, sum_y, sum_xx, sum_xy)):
        sums[index] += value


@kernel()
def _interpolate(x: np.ndarray, knots: np.ndarray, heights: np.ndarray, out: np.ndarray) -> None:
    for index in range(len(knots) - 1):
        left, right, height = knots[index], knots[index + 1], heights[index]
        slope, origin = (heights[index + 1] - height) / (x[right] - x[left]), x[left]
        own_x, own_out = x[left:right], out[left:right]
        for i in range(len(own_x)):
            own_out[i] = height + slope * (own_x[i] - origin)
    out[knots[-1] :] = heights[-1]


@kernel(error_model="numpy")
def _reweigh(
    y: np.ndarray, misfit: np.ndarray, limit: float, weights: np.ndarray, weighted_y: np.ndarray
) -> None:
    for i in range(len(y)):
        bisquare = (1 - min(misfit[i] / limit, 1.0) ** 2) ** 2
        weights[i], weighted_y[i] = bisquare, bisquare * y[i]
