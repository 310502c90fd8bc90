"""The loops of the precursor model, which ``model.py`` describes. Import lazily: numba.

Each takes a block of groups with equally many precursors. ``log2`` has shape (n_groups,
n_precursors, n_runs), ``levels`` (n_groups, n_runs), and what belongs to a precursor (n_groups,
n_precursors). Runs are the innermost loop, which has no branch, so that it becomes vector code.
Buffers come from the caller, since each of NumPy's functions would add to the time to compile.
"""

import math

import numpy as np

from phosphonorm._core.runtime.jit import kernel

HUBER = 1.345  # 95% efficient under normal noise
# A residual counts up to this many SDs towards its precursor's variance, so that one stray value
# does not condemn a good precursor.
_WINSOR = 3.0
# A residual with less than this share of a degree of freedom is set by the fit, and not by noise.
_LEAST_DF = 0.05
_LEAST_INFORMATION = 1e-4  # holds the offset of a precursor that never meets another
_MAX_LOG_ODDS = 300.0  # the product of two such odds is still finite

# Sums may be reordered, but NaN and infinity keep their meaning.
_kernel = kernel(error_model="numpy", fastmath={"reassoc", "contract", "nsz"})


@_kernel
def _huber_weight(residual: float, inverse_sd: float) -> float:
    """psi(z) / (z SD²) with z = residual / SD; 0 if the residual is not finite."""
    bound = HUBER / abs(residual)
    weight = inverse_sd * (inverse_sd if inverse_sd < bound else bound)
    return weight if abs(residual) < math.inf else 0.0


@_kernel
def _or_zero(value: float) -> float:
    return value if abs(value) < math.inf else 0.0


@_kernel
def _odds(log_odds: float) -> float:
    return math.exp(log_odds if log_odds < _MAX_LOG_ODDS else _MAX_LOG_ODDS)


@_kernel
def _on_grid(intensity: float, origin: float, density: float, n_knots: int) -> float:
    """The place among equally spaced knots, kept inside them. NaN gives the first."""
    place = (intensity - origin) * density
    place = place if place > 0 else 0.0
    return place if place < n_knots - 1.001 else n_knots - 1.001


@_kernel
def inverse_sds(
    levels: np.ndarray,
    offsets: np.ndarray,
    factors: np.ndarray,
    curve: np.ndarray,
    origin: float,
    density: float,
    out: np.ndarray,
) -> None:
    """1 / SD of each value: ``curve``, interpolated at level + offset, over the root of the factor."""
    for group in range(out.shape[0]):
        for row in range(out.shape[1]):
            offset, scale = offsets[group, row], 1 / math.sqrt(factors[group, row])
            for run in range(out.shape[2]):
                place = _on_grid(levels[group, run] + offset, origin, density, len(curve))
                knot = np.uint32(place)
                low, high = curve[knot], curve[knot + np.uint32(1)]
                out[group, row, run] = scale * (low + (place - knot) * (high - low))


@_kernel
def alternate(
    log2: np.ndarray,
    inverse_sd: np.ndarray,
    levels: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    buffer: np.ndarray,
) -> None:
    """Renew the Huber weights w, and fit the levels, the offsets and the levels again.

    A level follows each of its precursors by w / W, where W sums the run's weights. So an offset
    steps by  sum w r / sum w (1 - w / W),  damped since all step at once. Dividing by sum w would
    take many steps where a precursor is alone in half the runs, and shrink the largest changes.
    ``weights`` has shape (n_precursors, n_runs), and ``buffer`` (3, n_runs).
    """
    n_precursors, n_runs = weights.shape
    damping = 1 - 1 / n_precursors if n_precursors < 4 else 0.75
    for group in range(log2.shape[0]):
        for run in range(n_runs):
            buffer[0, run] = buffer[1, run] = 0.0
        for row in range(n_precursors):
            offset = offsets[group, row]
            for run in range(n_runs):
                aligned = log2[group, row, run] - offset
                weight = _huber_weight(aligned - levels[group, run], inverse_sd[group, row, run])
                weights[row, run] = weight
                buffer[0, run] += weight * _or_zero(aligned)
                buffer[1, run] += weight
        for run in range(n_runs):
            buffer[1, run] = 1 / buffer[1, run]
            buffer[2, run] = buffer[0, run] * buffer[1, run]
        for row in range(n_precursors):
            offset, score, information = offsets[group, row], 0.0, _LEAST_INFORMATION
            for run in range(n_runs):
                weight = weights[row, run]
                score += weight * _or_zero(log2[group, row, run] - offset - buffer[2, run])
                information += _or_zero(weight * (1 - weight * buffer[1, run]))
            step = damping * score / information
            offsets[group, row] = offset + step
            for run in range(n_runs):
                buffer[0, run] -= weights[row, run] * step
        for run in range(n_runs):
            levels[group, run] = buffer[0, run] * buffer[1, run]


@_kernel
def solve_levels(
    log2: np.ndarray,
    inverse_sd: np.ndarray,
    offsets: np.ndarray,
    odds: np.ndarray,
    slope: float,
    centre: float,
    n_steps: int,
    levels: np.ndarray,
    buffer: np.ndarray,
) -> None:
    """Step towards the root of  sum_seen w (value - offset - level) - slope sum_undetected p.

    w is the Huber weight, and p / (1 - p) = ``odds`` exp(slope (level - centre)). The curvature of
    the second term is taken as slope² p, which bounds it at all lower levels, so that a step down
    never overshoots. ``buffer`` has shape (3, n_runs).
    """
    for group in range(log2.shape[0]):
        for _ in range(n_steps):
            for run in range(log2.shape[2]):
                buffer[0, run] = buffer[1, run] = 0.0
                buffer[2, run] = _odds(slope * (levels[group, run] - centre))
            for row in range(log2.shape[1]):
                offset, precursor_odds = offsets[group, row], odds[group, row]
                for run in range(log2.shape[2]):
                    value = log2[group, row, run]
                    residual = value - levels[group, run] - offset
                    weight = _huber_weight(residual, inverse_sd[group, row, run])
                    missed = precursor_odds * buffer[2, run] if value == -math.inf else 0.0
                    pull = slope * missed / (1 + missed)
                    buffer[0, run] += weight * _or_zero(residual) - pull
                    buffer[1, run] += weight + slope * pull
            for run in range(log2.shape[2]):
                levels[group, run] += buffer[0, run] / buffer[1, run]


@_kernel
def residual_sums(
    log2: np.ndarray,
    inverse_sd: np.ndarray,
    levels: np.ndarray,
    offsets: np.ndarray,
    origin: float,
    density: float,
    by_knot: np.ndarray,
    by_precursor: np.ndarray,
    buffer: np.ndarray,
) -> None:
    """Sum the residuals r, each of which has 1 - h = (1 - w / sum_run w) (1 - w / sum_precursor w)
    degrees of freedom, with w = 1 / SD². That leverage is exact for a complete table.

    ``by_knot`` (2, n_knots) gains |r| sqrt(1 - h) and 1 - h at the knot of the expected intensity.
    ``by_precursor`` (2, n_groups, n_precursors) gets the sums of winsorized w r² and of 1 - h.
    """
    for group in range(log2.shape[0]):
        for run in range(log2.shape[2]):
            buffer[0, run] = 0.0
        for row in range(log2.shape[1]):
            total = 0.0
            for run in range(log2.shape[2]):
                is_seen = abs(log2[group, row, run]) < math.inf
                weight = inverse_sd[group, row, run] ** 2 if is_seen else 0.0
                buffer[0, run] += weight
                total += weight
            by_precursor[1, group, row] = total
        for row in range(log2.shape[1]):
            offset, total = offsets[group, row], by_precursor[1, group, row]
            squares = degrees = 0.0
            for run in range(log2.shape[2]):
                size = abs(log2[group, row, run] - levels[group, run] - offset)
                weight = inverse_sd[group, row, run] ** 2
                df = (1 - weight / buffer[0, run]) * (1 - weight / total)
                counts = (size < math.inf) & (df > _LEAST_DF)
                size, df = (size if counts else 0.0), (df if counts else 0.0)
                square = weight * size**2
                squares += square if square < _WINSOR**2 * df else _WINSOR**2 * df
                degrees += df
                buffer[1, run], buffer[2, run] = size * math.sqrt(df), df
            by_precursor[0, group, row], by_precursor[1, group, row] = squares, degrees
            for run in range(log2.shape[2]):
                place = _on_grid(levels[group, run] + offset, origin, density, by_knot.shape[1])
                by_knot[0, np.uint32(place + 0.5)] += buffer[1, run]
                by_knot[1, np.uint32(place + 0.5)] += buffer[2, run]


@_kernel
def detection_sums(
    log2: np.ndarray,
    levels: np.ndarray,
    odds: np.ndarray,
    slope: float,
    out: np.ndarray,
    buffer: np.ndarray,
) -> None:
    """The score and information of the logistic curve, for each precursor.

    With d = 1 if detected, e = d - p, v = p (1 - p) and x the level, ``out`` (5, n_groups,
    n_precursors) gets the sums of e, e x, v, v x and v x². A run counts only if it has another
    precursor of the group: where one alone gives the level, it is detected by construction.
    """
    for group in range(log2.shape[0]):
        for run in range(log2.shape[2]):
            buffer[0, run] = 0.0
            buffer[1, run] = _or_zero(levels[group, run])
            buffer[2, run] = _odds(slope * buffer[1, run])
        for row in range(log2.shape[1]):
            for run in range(log2.shape[2]):
                buffer[0, run] += 1.0 if abs(log2[group, row, run]) < math.inf else 0.0
        for row in range(log2.shape[1]):
            precursor_odds = odds[group, row]
            e = ex = v = vx = vxx = 0.0
            for run in range(log2.shape[2]):
                value, level = log2[group, row, run], buffer[1, run]
                detected = 1.0 if value > -math.inf else 0.0
                counts = (value < math.inf) & (buffer[0, run] > detected)
                missed = 1 / (1 + precursor_odds * buffer[2, run])
                error = detected - 1 + missed if counts else 0.0
                variance = missed * (1 - missed) if counts else 0.0
                e, ex = e + error, ex + error * level
                v, vx, vxx = v + variance, vx + variance * level, vxx + variance * level * level
            out[0, group, row], out[1, group, row], out[2, group, row] = e, ex, v
            out[3, group, row], out[4, group, row] = vx, vxx
