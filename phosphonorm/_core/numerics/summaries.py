"""NaN-aware numerics that stay silent on empty slices, where they return NaN."""

from collections.abc import Callable, Iterator

import numpy as np

MAD_TO_SD = 1.482602218505602  # 1 / the upper quartile of the standard normal distribution


def nanmedian(values: np.ndarray, axis: int = -1) -> np.ndarray:
    """Median of the values that are not NaN; several times faster than numpy's with gaps."""
    ordered = np.sort(np.moveaxis(values, axis, -1), axis=-1)
    if ordered.shape[-1] == 0:
        return np.full(ordered.shape[:-1], np.nan)
    count = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
    lower = np.take_along_axis(ordered, np.maximum(count - 1, 0) // 2, axis=-1)
    upper = np.take_along_axis(ordered, count // 2, axis=-1)
    return lower[..., 0] / 2 + upper[..., 0] / 2


def nanmean(values: np.ndarray, axis: int = -1) -> np.ndarray:
    present = ~np.isnan(values)
    return divide(np.where(present, values, 0.0).sum(axis=axis), present.sum(axis=axis))


def nanvar(values: np.ndarray, axis: int = -1) -> np.ndarray:
    """Sample variance; NaN with fewer than two values."""
    deviations = values - np.expand_dims(nanmean(values, axis), axis)
    return divide(np.nansum(deviations**2, axis=axis), (~np.isnan(values)).sum(axis=axis) - 1)


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(nanmean(values.ravel() ** 2)))


def divide(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Divide where the denominator is positive, else NaN."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def sorted_values(row: np.ndarray) -> np.ndarray:
    """Return one sample's values in order, without NaN."""
    ordered = row.compress(~np.isnan(row))
    ordered.sort()
    return ordered


def group_rows(codes: np.ndarray) -> list[np.ndarray]:
    """The rows of each group, in order. Groups are numbered from 0; a code of -1 is in none."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.searchsorted(codes[order], np.arange(codes.max(initial=-1) + 1)))[1:]


def group_summary(
    values: np.ndarray, codes: np.ndarray, statistic: Callable[..., np.ndarray]
) -> np.ndarray:
    """Summarize the rows of each group: shape (n_rows, ...) becomes (n_groups, ...)."""
    return np.stack([statistic(values[rows], axis=0) for rows in group_rows(codes)])


def shuffled_within(codes: np.ndarray, count: int) -> Iterator[np.ndarray]:
    """Seeded permutations of the rows that keep each row within its group."""
    rng, places = np.random.default_rng(0), np.argsort(np.argsort(codes, kind="stable"))
    for _ in range(count):
        yield np.lexsort((rng.random(len(codes)), codes))[places]
