"""Values that read without a fault, but are unlikely to be what they will be taken for."""

from collections.abc import Sequence

import numpy as np

from phosphonorm._core.data.scale import Z_SCORES
from phosphonorm._core.numerics.summaries import nanmean, nanmedian
from phosphonorm._core.runtime.messages import listing, warn

_MOST_FEATURES, _FEWEST_VALUES = 1000, 20


def warn_of_suspect_values(name: str, values: np.ndarray, labels: Sequence[str]) -> None:
    some = some_features(values)
    if some.shape[1] < _FEWEST_VALUES:
        return
    if copies := _copies(values, some):
        pairs = "; ".join(f"{labels[one]!r} and {labels[other]!r}" for one, other in copies[:5])
        warn(
            f"Some samples of {name} have the very same values: {pairs}. A copy passes for a "
            "perfect replicate and makes false hits. Leave it out of the design."
        )
    if logged := _logged_among_linear(some):
        warn(
            f"Samples {listing(labels[row] for row in logged)} of {name} have only small values "
            "beside the others' intensities, as if they alone were logged. Put every sample on "
            "one scale, or leave these out of the design."
        )
    if _are_z_scores(some):
        warn(f"Each feature of {name} has the mean 0 and the SD 1. {Z_SCORES}")


def some_features(values: np.ndarray) -> np.ndarray:
    some = values[:, :: max(1, values.shape[1] // _MOST_FEATURES)]
    return some[:, ~np.isnan(some).all(axis=0)]


def _copies(values: np.ndarray, some: np.ndarray) -> list[tuple[int, int]]:
    seen: dict[bytes, int] = {}
    pairs = []
    for row, sample in enumerate(some):
        first = seen.setdefault(np.nan_to_num(sample).tobytes(), row)
        if (
            first != row
            # Empty channels are alike too, and so are the references of ratios.
            and len(np.unique(sample)) >= _FEWEST_VALUES
            and np.array_equal(values[first], values[row], equal_nan=True)
        ):
            pairs.append((first, row))
    return pairs


def _logged_among_linear(some: np.ndarray) -> list[int]:
    if not nanmedian(some.ravel()) > 1000:
        return []
    is_filled = (np.abs(some) > 0).sum(axis=1) >= _FEWEST_VALUES
    return np.flatnonzero(is_filled & (np.fmax.reduce(some, axis=1) < 64)).tolist()


def _are_z_scores(some: np.ndarray) -> bool:
    counts = (~np.isnan(some)).sum(axis=0)
    some, counts = some[:, counts > 2], counts[counts > 2]
    if len(counts) < _FEWEST_VALUES or np.median(np.abs(nanmean(some, axis=0))) > 0.02:
        return False
    squares = np.nansum(some**2, axis=0)
    # Programs divide by n or by n - 1.
    return any(np.mean(np.abs(squares / n - 1) < 0.02) > 0.9 for n in (counts, counts - 1))
