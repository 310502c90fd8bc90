"""The median of one long sample, without sorting it."""

import numpy as np

_PROBES = 512
_BRACKET = 0.08  # over three standard errors of the probes' median, as a share of the ranks


def median_above(values: np.ndarray, floor: float) -> float:
    """The exact median of the values above ``floor``; NaN if there are none."""
    count = np.count_nonzero(values > floor)
    if count == 0:
        return np.nan
    middle = np.array([(count - 1) // 2, count // 2])
    if count > 4 * _PROBES:
        # A few probes bracket the median, so only the values between them need ordering.
        probes = values[:: len(values) // _PROBES]
        probes = np.sort(probes[probes > floor])
        if len(probes):
            low, high = (
                probes[int(share * len(probes))] for share in (0.5 - _BRACKET, 0.5 + _BRACKET)
            )
            from_low = values >= low
            inside = values.compress(from_low & (values <= high))
            ranks = middle - (count - np.count_nonzero(from_low))
            if ranks[0] >= 0 and ranks[1] < len(inside):
                return _mean_of_ranks(inside, ranks)
    return _mean_of_ranks(values.compress(values > floor), middle)


def _mean_of_ranks(values: np.ndarray, ranks: np.ndarray) -> float:
    values.partition(ranks[1])
    upper = float(values[ranks[1]])
    return upper if ranks[0] == ranks[1] else float(values[: ranks[1]].max()) / 2 + upper / 2
