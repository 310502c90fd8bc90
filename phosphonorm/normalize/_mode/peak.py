"""The peak of a weighted kernel density. Import lazily: numba."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from phosphonorm._core.runtime.jit import kernel
from phosphonorm.normalize._mode.stretch import shortest_interval

_CORE_SHARE = 0.4
_CORE_WIDTH_IN_SD = 1.0488  # of the central 40% of a normal distribution
_LEAST_WEIGHT_IN_CORE = 0.01  # as a share of the largest
_BINS = 400
# exp is slow where it underflows, and a term this small changes no sum.
_LEAST_EXPONENT = -500.0


def find_mode(ratios: np.ndarray, weights: np.ndarray, bandwidth: float) -> float:
    """Find the peak on a histogram, then refine it by mean shift. NaN if every ratio is."""
    ratios, weights = _without_gaps(ratios, weights)
    if not len(ratios):
        return np.nan
    weighty = ratios.compress(weights >= _LEAST_WEIGHT_IN_CORE * weights.max())
    centre, spread = _densest_stretch(weighty)
    width = bandwidth * spread
    if width < 1e-9:
        return centre
    reach = 10 * max(width, spread)
    start, bin_width = centre - reach, 2 * reach / _BINS
    density = _histogram(ratios, weights, start, bin_width)
    peak = gaussian_filter1d(density, width / bin_width, mode="constant").argmax()
    mode = float(start + (peak + 0.5) * bin_width)
    gaussian = np.empty(len(ratios))
    for _ in range(100):
        _exponents(ratios, mode, width, gaussian)
        np.exp(gaussian, out=gaussian)  # numpy's exp is vectorized, and numba's is not
        step = _step(ratios, weights, gaussian, mode, width)
        mode += width * step
        if abs(step) < 1e-7:
            break
    return mode


def _densest_stretch(ratios: np.ndarray) -> tuple[float, float]:
    """The centre of the shortest interval with 40% of the ratios, and its width as a normal SD."""
    span = min(len(ratios) - 1, max(3, int(_CORE_SHARE * len(ratios))))
    start, width = shortest_interval(ratios, span)
    return start + width / 2, width / _CORE_WIDTH_IN_SD


@kernel()
def _without_gaps(ratios: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    kept_ratios, kept_weights, count = np.empty(len(ratios)), np.empty(len(ratios)), 0
    for i in range(len(ratios)):
        # Every value is written, and a gap overwritten, since a branch on gaps predicts badly.
        kept_ratios[count], kept_weights[count] = ratios[i], weights[i]
        count += 0 if np.isnan(ratios[i]) else 1
    return kept_ratios[:count], kept_weights[:count]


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


@kernel(fastmath=True)
def _exponents(ratios: np.ndarray, mode: float, width: float, out: np.ndarray) -> None:
    factor = -0.5 / width**2
    for i in range(len(ratios)):
        out[i] = max(factor * (ratios[i] - mode) ** 2, _LEAST_EXPONENT)


@kernel(fastmath=True, error_model="numpy")
def _step(
    ratios: np.ndarray, weights: np.ndarray, gaussian: np.ndarray, mode: float, width: float
) -> float:
    """The way to the peak, in widths: Newton's step where the peak is clear."""
    mass = pull = scatter = 0.0
    per_width = 1 / width
    for i in range(len(ratios)):
        distance, weight = (ratios[i] - mode) * per_width, weights[i] * gaussian[i]
        mass += weight
        pull += weight * distance
        scatter += weight * distance * distance
    return pull / max(mass - scatter, 0.2 * mass)
