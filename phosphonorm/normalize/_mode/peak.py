"""The peak of a weighted kernel density. Import lazily: numba."""

import numpy as np

from phosphonorm._core.runtime.jit import kernel
from phosphonorm.normalize._mode.stretch import shortest_interval

_CORE_SHARE = 0.4
_CORE_WIDTH_IN_SD = 1.0488  # of the central 40% of a normal distribution
_LEAST_WEIGHT_IN_CORE = 0.01  # as a share of the largest
_BINS = 400
_LEAST_EXPONENT = -64.0  # a term this small changes no sum


def find_mode(ratios: np.ndarray, weights: np.ndarray, bandwidth: float) -> float:
    """Find the peak on a histogram, then refine it by mean shift. NaN if every ratio is."""
    ratios, weights, weighty = _without_gaps(ratios, weights)
    if not len(ratios):
        return np.nan
    centre, spread = _densest_stretch(weighty)
    width = bandwidth * spread
    return centre if width < 1e-9 else _climb(ratios, weights, centre, spread, width)


def _densest_stretch(ratios: np.ndarray) -> tuple[float, float]:
    """The centre of the shortest interval with 40% of the ratios, and its width as a normal SD."""
    span = min(len(ratios) - 1, max(3, int(_CORE_SHARE * len(ratios))))
    start, width = shortest_interval(ratios, span)
    return start + width / 2, width / _CORE_WIDTH_IN_SD


@kernel()
def _without_gaps(
    ratios: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ratios that exist, their weights, and those ratios whose weight is not negligible."""
    kept_ratios, kept_weights, count = np.empty(len(ratios)), np.empty(len(ratios)), 0
    for i in range(len(ratios)):
        # Every value is written, and a gap overwritten, since a branch on gaps predicts badly.
        kept_ratios[count], kept_weights[count] = ratios[i], weights[i]
        count += 0 if np.isnan(ratios[i]) else 1
    weighty, n_weighty, largest = np.empty(count), 0, 0.0
    for i in range(count):
        largest = max(largest, kept_weights[i])
    for i in range(count):
        weighty[n_weighty] = kept_ratios[i]
        n_weighty += 1 if kept_weights[i] >= _LEAST_WEIGHT_IN_CORE * largest else 0
    return kept_ratios[:count], kept_weights[:count], weighty[:n_weighty]


@kernel()
def _climb(
    ratios: np.ndarray, weights: np.ndarray, centre: float, spread: float, width: float
) -> float:
    reach = 10 * max(width, spread)
    start, bin_width = centre - reach, 2 * reach / _BINS
    peak = _highest_bin(_histogram(ratios, weights, start, bin_width), width / bin_width)
    mode = start + (peak + 0.5) * bin_width
    for _ in range(100):
        step = _step(ratios, weights, mode, width)
        mode += width * step
        if abs(step) < 1e-7:
            break
    return mode


@kernel()
def _highest_bin(density: np.ndarray, sd: float) -> int:
    """After smoothing with a normal kernel of ``sd`` bins."""
    smooth = density.copy()
    for apart in range(1, int(4 * sd + 0.5) + 1):
        weight = np.exp(-0.5 * (apart / sd) ** 2)
        for k in range(_BINS - apart):
            smooth[k] += weight * density[k + apart]
            smooth[k + apart] += weight * density[k]
    best = 0
    for k in range(_BINS):
        best = k if smooth[k] > smooth[best] else best
    return best


@kernel()
def _histogram(
    ratios: np.ndarray, weights: np.ndarray, start: float, bin_width: float
) -> np.ndarray:
    density, bins_per_unit = np.zeros(_BINS), 1 / bin_width
    for i in range(len(ratios)):
        position = (ratios[i] - start) * bins_per_unit
        if 0 <= position < _BINS:
            density[int(position)] += weights[i]
    return density


@kernel(fastmath=True, error_model="numpy", inline="always")
def _exp(x: float) -> float:
    """exp of x <= 0 to 12 digits, as exp(x / 256) ** 256. Unlike the library's, it vectorizes."""
    small, value = max(x, _LEAST_EXPONENT) / 256, 1.0
    for order in range(10, 0, -1):
        value = 1 + value * small * (1 / order)
    for _ in range(8):
        value *= value
    return value if x > _LEAST_EXPONENT else 0.0


@kernel(fastmath=True, error_model="numpy")
def _step(ratios: np.ndarray, weights: np.ndarray, mode: float, width: float) -> float:
    """The way to the peak, in widths: Newton's step where the peak is clear."""
    mass = pull = scatter = 0.0
    per_width = 1 / width
    for i in range(len(ratios)):
        distance = (ratios[i] - mode) * per_width
        weight = weights[i] * _exp(-0.5 * distance * distance)
        mass += weight
        pull += weight * distance
        scatter += weight * distance * distance
    return pull / max(mass - scatter, 0.2 * mass)
