"""Whether a column's values look like those of a table's samples."""

import re
import warnings
from collections.abc import Iterator
from itertools import groupby, product

import numpy as np

from phosphonorm.io._formats.plain.sheet import MS_INTENSITY, Sheet
from phosphonorm.io._formats.plain.vocabulary import numbered, stem

ODD, UNLIKELY = 1, 2  # the weights of evidence against a column; they add up
THREE_DIGITS = 0.011  # what rounding both sides to three digits can make of a ratio of 1
SMALL_CODE = 1000  # counts, scores and codes stay below this
CENTRED = 3  # ratios and centred logarithms have a median magnitude below this
_LARGEST_LOG = 64  # no log2 intensity is larger
_LOG_INTENSITY = 10  # nor is a typical one smaller
_MAX_FOLD, _MAX_LOG_SHIFT = 30, 4  # samples seldom differ more in level: linear, and logged
_MAX_IQRS = 3  # nor by more interquartile ranges, in level or in spread
_NEGATIVE_SHARE = 0.05  # levels have fewer values below zero; log ratios have about half
_OUTSIDE_SHARE = 0.3  # if this much of the samples lies outside 0 to 1, a probability stands out
# Runs of one tissue correlate above the first, other tissues above the second, annotations little.
_R_REPLICATES, _R_SAMPLE, _R_UNRELATED = 0.85, 0.6, 0.3
# The values needed to judge a level; a pattern; an exact sum; a high correlation; a distribution.
_N_LEVEL, _N_PATTERN, _N_SUM, _N_CORRELATION, _N_DISTRIBUTION = 3, 5, 6, 8, 20
_MOST_POOLED, _MOST_GROUPED = 50, 60  # columns; more would only cost time
_MOST_AVERAGED = 6  # replicates behind a mean, unless their headers group them
_IN_STEP = 0.01  # made-up columns differ by a constant, so anything is a sum of something


class SampleProfile:
    """What the most sample-like of the ``candidates`` have in common."""

    def __init__(self, sheet: Sheet, candidates: list[int]) -> None:
        self._sheet = sheet
        self._typical = _most_alike(sheet, [col for col in candidates if len(sheet.values(col))])
        some = self._typical[:_MOST_POOLED]
        self._pooled = np.concatenate([sheet.values(col) for col in some] or [np.ones(1)])
        self.magnitude, self._iqr = float(np.median(np.abs(self._pooled))), _iqr(self._pooled)
        self._is_logged = self.magnitude < _LARGEST_LOG
        is_signed = np.mean(self._pooled < 0) >= _NEGATIVE_SHARE
        has_levels = self.magnitude > CENTRED and not is_signed
        self._unity = np.nan if has_levels else 0 if is_signed else 1  # a sample's ratio to itself
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # rows without any value
            self._medians = np.nanmedian(self._levels(some), axis=0)  # (n_rows,)
        agreement = [self._correlation(col, _N_DISTRIBUTION) for col in some]
        self._agree = has_levels and len(some) > 1 and np.median(agreement) > _R_REPLICATES
        self._stems = {stem(sheet.headers[col]) for col in self._typical if not self._weigh(col)}

    def correlates(self, col: int) -> bool:
        """Whether its features rise and fall with the samples', at their level."""
        return self._correlation(col, _N_CORRELATION) > _R_SAMPLE and not self._is_off_level(col)

    def may_be_reference(self, col: int) -> bool:
        """Whether the samples are ratios, and it is 1 throughout, or 0 if they are logged."""
        numbers = self._sheet.numbers[col]
        return set(numbers[~np.isnan(numbers)]) == {self._unity}

    def evidence_against(self, col: int) -> int:
        """0 for a column like the samples. A replicate that failed is still a sample."""
        header = self._sheet.headers[col]
        return 0 if header != stem(header) in self._stems else self._weigh(col)

    def _weigh(self, col: int) -> int:
        sheet, values, pooled = self._sheet, self._sheet.values(col), self._pooled
        if any(";" in cell or "|" in cell for cell in sheet.strings[col]):
            return UNLIKELY
        if not len(values) or self._typical in ([], [col]):
            return 0
        weight = ODD * (len(values) >= _N_LEVEL and self._is_off_level(col))
        if self.magnitude > MS_INTENSITY and sheet.magnitude(col) < min(
            self.magnitude / MS_INTENSITY, SMALL_CODE
        ):
            weight = UNLIKELY
        if len(values) < _N_PATTERN or (self.correlates(col) and not self._is_logged):
            return weight
        examples, is_long = (
            list(map(sheet.values, self._typical[:3])),
            len(values) >= _N_DISTRIBUTION,
        )
        if np.ptp(values) == 0:  # among ratios, this may be the reference
            return weight + ODD * any(map(np.ptp, examples))
        if sheet.is_whole(col) and np.mean(pooled % 1 != 0) > 0.5:
            if self._is_logged:
                weight += UNLIKELY
            elif self.magnitude < MS_INTENSITY or weight or is_long:
                weight += ODD
        if counts_up(values) and not all(map(counts_up, examples)):
            weight += UNLIKELY
        if is_long and values.min() >= 0 and values.max() <= 1:
            weight += ODD * bool(np.mean((pooled < 0) | (pooled > 1)) > _OUTSIDE_SHARE)
        # Log intensities lie in a narrow band, which is as wide in every sample.
        band = _MAX_IQRS * self._iqr
        if is_long and self._is_logged and self.magnitude > max(band, _LOG_INTENSITY):
            weight += ODD * bool(_iqr(values) > band)
        is_unrelated = self._agree and self._correlation(col, _N_DISTRIBUTION) < _R_UNRELATED
        return weight + ODD * bool(is_unrelated)

    def _is_off_level(self, col: int) -> bool:
        if not self._is_logged:
            return not _is_near(self._sheet.magnitude(col), self.magnitude)
        shift = abs(np.median(self._sheet.values(col)) - np.median(self._pooled))
        return bool(shift > max(_MAX_IQRS * self._iqr, _MAX_LOG_SHIFT))

    def _levels(self, columns: int | list[int]) -> np.ndarray:
        """Like logarithms for intensities, and in the same order for values that are logged."""
        numbers = self._sheet.numbers[columns]
        return np.arcsinh(np.where(numbers == 0, np.nan, numbers))

    def _correlation(self, col: int, min_values: int) -> float:
        pair = np.array([self._levels(col), self._medians])
        pair = pair[:, ~np.isnan(pair).any(axis=0)]
        is_defined = pair.shape[1] >= min_values and np.ptp(pair, axis=1).all()
        return float(np.corrcoef(pair)[0, 1]) if is_defined else np.nan


def _most_alike(sheet: Sheet, candidates: list[int]) -> list[int]:
    """Prefer intensities, then replicates, then fractions, which are the weakest sign of a sample."""
    if not candidates:
        return []
    series = numbered(sheet.names(candidates))
    large = [col for col in candidates if sheet.magnitude(col) > MS_INTENSITY]
    replicates = [col for col in candidates if sheet.headers[col] in series]
    fractional = [col for col in candidates if not sheet.is_whole(col)]
    for group, min_share in ((large, 0.25), (replicates, 0.25), (fractional, 0.5)):
        if len(group) >= max(2, min_share * len(candidates)):
            candidates = group
            break
    middle = float(np.quantile(list(map(sheet.magnitude, candidates)), 0.5, method="higher"))
    return [col for col in candidates if _is_near(sheet.magnitude(col), middle)]


def _is_near(magnitude: float, typical: float) -> bool:
    return typical / _MAX_FOLD < magnitude < typical * _MAX_FOLD


def _iqr(values: np.ndarray) -> float:
    return float(np.ptp(np.quantile(values, [0.25, 0.75])))


def counts_up(values: np.ndarray) -> bool:
    return bool((np.diff(values) == 1).all())


def is_computed(sheet: Sheet, col: int, columns: list[int]) -> bool:
    """Whether a column is the sum, mean or median of a run of columns on one side of it."""
    target = sheet.numbers[col]
    decimals = (k for k in range(6) if np.allclose(target, target.round(k), 0, equal_nan=True))
    last_digit = 10.0 ** -next(decimals, np.inf)
    for run in _runs(sheet, col, columns):
        rows = (np.abs(sheet.numbers[run]) > 0).all(axis=0) & ~np.isnan(target)
        group = sheet.numbers[run][:, rows]  # (len(run), n_complete_rows)
        if (
            rows.sum() < _N_SUM
            or min(np.ptp(group[0] / group[1]), np.ptp(group[0] - group[1])) < _IN_STEP
        ):
            continue
        # Each term may be rounded, but the slack stays well below the spread of the terms.
        slack = min(len(run) * last_digit, 0.1 * np.median(np.ptp(group, axis=0)))
        tolerance = THREE_DIGITS if _has_three_digits(target[rows]) else 1e-4
        for summary in (group.sum(axis=0), group.mean(axis=0), np.median(group, axis=0)):
            if np.allclose(target[rows], summary, rtol=tolerance, atol=slack):
                return True
    return False


def is_rounded_mean(sheet: Sheet, col: int, columns: list[int]) -> bool:
    """Whether a column gives, to three digits, the mean of a few neighbouring columns or of one."""
    if not _has_three_digits(sheet.values(col)):
        return False
    target = sheet.numbers[col]
    exact = [other for other in columns if not _has_three_digits(sheet.values(other))]
    for start, size in product(range(len(exact)), range(1, _MOST_AVERAGED + 1)):
        group = sheet.numbers[exact[start : start + size]]
        rows = (group > 0).all(axis=0) & (target > 0)
        if rows.sum() >= _N_SUM and np.allclose(
            target[rows], group.mean(axis=0)[rows], THREE_DIGITS
        ):
            return True
    return False


def _runs(sheet: Sheet, col: int, columns: list[int]) -> Iterator[list[int]]:
    """The neighbours, and each group of replicates, whose means often stand after all of them."""
    for side in ([k for k in columns if k < col][::-1], [k for k in columns if k > col]):
        runs = [side[:count] for count in {*range(min(len(side), _MOST_AVERAGED) + 1), len(side)}]
        if len(side) <= _MOST_GROUPED:
            groups = groupby(side, lambda k: re.sub(r"\d+(?=\D*$)", "", sheet.headers[k]))
            runs += [list(group) for _, group in groups]
        yield from (run for run in runs if len(run) > 1)


def _has_three_digits(values: np.ndarray) -> bool:
    """As some programs write intensities."""
    is_large = len(values) >= _N_DISTRIBUTION and np.median(values) > MS_INTENSITY
    return bool(is_large and all(float(f"{value:.2e}") == value for value in values))
