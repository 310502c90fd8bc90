"""Whether a column's values look like those of a table's samples."""

import re
import warnings
from collections.abc import Iterator
from itertools import groupby, product

import numpy as np

from phosphonorm.io._formats.plain.columns import numbered, stem
from phosphonorm.io._formats.plain.preview import INTENSITY_SIZE, Preview

_LARGEST_LOG = 64
_FOLD = 30  # samples seldom differ more in their typical intensity
_THREE_DIGITS = 0.011  # what rounding both sides to three digits can make of a ratio of 1
_MOST_GROUPED = 60
_REPLICATE = re.compile(r"\d+(?=\D*$)")  # the last number of a header


class Likeness:
    """Compares columns with the most sample-like of ``candidates``."""

    def __init__(self, preview: Preview, candidates: list[int]) -> None:
        self._preview = preview
        self._usual = _most_alike(preview, [at for at in candidates if len(preview.values(at))])
        pooled = np.concatenate([[], *(preview.values(at) for at in self._usual[:50])])
        self._pooled = pooled if len(pooled) else np.ones(1)
        self.size = float(np.median(np.abs(self._pooled)))
        self._is_small = self.size < _LARGEST_LOG
        self._profile = np.full(preview.n_rows, np.nan)
        if self._usual:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # rows without any value
                self._profile = np.nanmedian([self._levels(at) for at in self._usual[:50]], axis=0)
        agreement = [self._correlation(at, 20) for at in self._usual[:50]]
        self.has_levels = self.size > 3 and np.mean(self._pooled < 0) < 0.05
        self._agree = self.has_levels and len(agreement) > 1 and np.median(agreement) > 0.85
        self._stems = {stem(preview.headers[at]) for at in self._usual if not self._signs(at)}

    def follows(self, at: int) -> bool:
        """Whether its features rise and fall with the samples', at their level."""
        return self._correlation(at, 8) > 0.6 and not self._is_off_level(at)

    def doubts(self, at: int) -> int:
        """0 for a column like the samples, 1 for an odd one, and more for one that is hardly a sample."""
        header = self._preview.headers[at]
        if stem(header) != header and stem(header) in self._stems:
            return 0  # a replicate that failed is still a sample
        return self._signs(at)

    def _signs(self, at: int) -> int:
        preview, values = self._preview, self._preview.values(at)
        if any(";" in word or "|" in word for word in preview.words[at]):
            return 2
        if not len(values) or not self._usual or self._usual == [at]:
            return 0
        is_tiny = self.size > INTENSITY_SIZE and preview.size(at) < min(self.size / 1e4, 1000)
        signs = 2 if is_tiny else int(len(values) > 2 and self._is_off_level(at))
        if len(values) < 5 or (self.follows(at) and not self._is_small):
            return signs
        if np.ptp(values) == 0:  # among ratios, this may be the reference
            return signs + int(any(np.ptp(preview.values(k)) for k in self._usual[:3]))
        if preview.is_whole(at) and np.mean(self._pooled % 1 != 0) > 0.5:
            if self._is_small:
                signs += 2
            elif self.size < INTENSITY_SIZE or signs or len(values) >= 20:
                signs += 1
        if _counts_up(values) and not all(_counts_up(preview.values(k)) for k in self._usual[:3]):
            signs += 2
        if len(values) >= 20 and values.min() >= 0 and values.max() <= 1:
            signs += int(np.mean((self._pooled < 0) | (self._pooled > 1)) > 0.3)
        # Log intensities lie in a narrow band, which is as wide in every sample.
        if len(values) >= 20 and self._is_small and self.size > max(3 * _spread(self._pooled), 10):
            signs += int(_spread(values) > 3 * _spread(self._pooled))
        return signs + int(self._agree and self._correlation(at, 20) < 0.3)

    def _is_off_level(self, at: int) -> bool:
        values = self._preview.values(at)
        if not len(values):
            return False
        if not self._is_small:
            return not self.size / _FOLD < self._preview.size(at) < self.size * _FOLD
        distance = abs(np.median(values) - np.median(self._pooled))
        return bool(distance > max(3 * _spread(self._pooled), 4))

    def _levels(self, at: int) -> np.ndarray:
        """Like logarithms for intensities, and in the same order for values that are logged."""
        numbers = self._preview.numbers[at]
        return np.arcsinh(np.where(numbers == 0, np.nan, numbers))

    def _correlation(self, at: int, fewest: int) -> float:
        levels = self._levels(at)
        both = ~np.isnan(levels + self._profile)
        if both.sum() < fewest or not (np.ptp(levels[both]) and np.ptp(self._profile[both])):
            return np.nan
        return float(np.corrcoef(levels[both], self._profile[both])[0, 1])


def _most_alike(preview: Preview, candidates: list[int]) -> list[int]:
    if not candidates:
        return []
    series = numbered(preview.headers[at] for at in candidates)
    replicates = [at for at in candidates if preview.headers[at] in series]
    large = [at for at in candidates if preview.size(at) > INTENSITY_SIZE]
    fractional = [at for at in candidates if not preview.is_whole(at)]
    for group, share in ((large, 0.25), (replicates, 0.25), (fractional, 0.5)):
        if len(group) >= max(2, share * len(candidates)):
            candidates = group
            break
    sizes = np.array(list(map(preview.size, candidates)))
    middle = np.quantile(sizes, 0.5, method="higher")
    return [
        at
        for at, size in zip(candidates, sizes, strict=True)
        if middle / _FOLD < size < middle * _FOLD
    ]


def _spread(values: np.ndarray) -> float:
    return float(np.ptp(np.quantile(values, [0.25, 0.75])))


def _counts_up(values: np.ndarray) -> bool:
    return bool((np.diff(values) == 1).all())


def is_computed(preview: Preview, at: int, columns: list[int]) -> bool:
    """Whether a column is the sum, mean or median of a run of columns on one side of it."""
    own = preview.numbers[at]
    rounding = next(
        (10.0**-k for k in range(6) if np.allclose(own, own.round(k), 0, equal_nan=True)), 0
    )
    for run in _runs(preview, at, columns):
        group = preview.numbers[run]
        rows = (np.abs(group) > 0).all(axis=0) & ~np.isnan(own)
        group = group[:, rows]
        # In columns that run in step with each other, anything is a sum of something.
        if rows.sum() < 6 or min(np.ptp(group[0] / group[1]), np.ptp(group[0] - group[1])) < 0.01:
            continue
        slack = min(len(run) * rounding, 0.1 * np.median(np.ptp(group, axis=0)))
        # Some programs write intensities to three digits.
        tolerance = _THREE_DIGITS if _has_three_digits(own[rows]) else 1e-4
        for summary in (group.sum(axis=0), group.mean(axis=0), np.median(group, axis=0)):
            if np.allclose(own[rows], summary, rtol=tolerance, atol=slack):
                return True
    return False


def is_rounded_mean(preview: Preview, at: int, columns: list[int]) -> bool:
    """Whether a column gives, to three digits, the mean of a few neighbouring columns or of one."""
    own = preview.numbers[at]
    if not _has_three_digits(preview.values(at)):
        return False
    exact = [k for k in columns if not _has_three_digits(preview.values(k))]
    for start, size in product(range(len(exact)), range(1, 7)):
        group = preview.numbers[exact[start : start + size]]
        rows = (group > 0).all(axis=0) & (own > 0)
        if rows.sum() > 5 and np.allclose(own[rows], group[:, rows].mean(axis=0), _THREE_DIGITS):
            return True
    return False


def _runs(preview: Preview, at: int, columns: list[int]) -> Iterator[list[int]]:
    """The neighbours, and each group of replicates, whose means often stand after all of them."""
    for side in ([k for k in columns if k < at][::-1], [k for k in columns if k > at]):
        yield from (
            side[:count] for count in {*range(2, min(len(side), 6) + 1), len(side)} - {0, 1}
        )
        if len(side) <= _MOST_GROUPED:
            for _, group in groupby(side, lambda k: _REPLICATE.sub("", preview.headers[k])):
                if len(run := list(group)) > 1:
                    yield run


def _has_three_digits(values: np.ndarray) -> bool:
    is_large = len(values) >= 20 and np.median(values) > INTENSITY_SIZE
    return bool(is_large and all(float(f"{value:.2e}") == value for value in values))
