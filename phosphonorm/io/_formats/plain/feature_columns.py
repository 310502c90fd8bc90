"""With samples in rows: which columns are measurements, and which describe the samples."""

import re

import numpy as np

from phosphonorm.io._formats.plain import vocabulary as vocab
from phosphonorm.io._formats.plain.column_similarity import (
    CENTRED,
    ODD,
    SMALL_CODE,
    UNLIKELY,
    counts_up,
)
from phosphonorm.io._formats.plain.sheet import GUESSED, Sheet
from phosphonorm.io._formats.plain.summary_rows import is_summary_label
from phosphonorm.io._text.cells import column_key

_EDGE = 3  # annotations stand before or after the measurements, with at most a few others beyond
_LONGEST_STRAY = 5  # a longer stretch of numbers is a second block of measurements
_MANY_GENES = 1000  # among so many, some are named like anything
_FOLD_BELOW = 300  # few features lie so far below the usual signal
_FOLD_ABOVE = 8  # and few centred ones so far above the upper quartile
_RUNS_PER_LEVEL = 3  # replicates share a dose, but no measurement
_N_WHOLE, _N_REPEATS = 4, 6  # fewer values may be whole, or repeat, by chance
_GENE_SYMBOL = re.compile(r"[A-Z]+[\d-][A-Z\d]*|SET|FLAG")


def find_feature_columns(sheet: Sheet, design_keys: set[str]) -> list[int]:
    """``design_keys`` are the keys of a design's columns."""
    headers = sheet.headers
    known = {*sheet.annotations, *sheet.headed(vocab.KNOWN_OF_SAMPLES)}
    free = [
        col
        for col, name in enumerate(headers)
        if col not in known and column_key(name) not in design_keys
    ]
    summaries = [col for col in free if sheet.is_numeric(col) and _is_summary(headers[col])]
    numeric = [col for col in free if sheet.is_numeric(col) and col not in summaries]
    by_header = {col for col in numeric if _describes_samples(headers[col])}
    evidence = _evidence_against(sheet, numeric, [col for col in numeric if col not in by_header])
    typical = [col for col in numeric if col not in by_header and evidence[col] < UNLIKELY]
    edge = min(_EDGE, len(typical) / 3)  # a small panel still has a middle
    outer = {
        col
        for col, n_before in zip(numeric, np.searchsorted(typical, numeric), strict=True)
        if min(n_before, len(typical) - n_before - (col not in by_header)) < edge
    }
    sure = {col for col in by_header if evidence[col] or (not typical and sheet.is_whole(col))}
    unlikely = {col for col in numeric if evidence[col] >= UNLIKELY}
    guessed = sorted((unlikely | (by_header & outer)) - sure)
    measured = sorted(set(numeric) - sure - set(guessed))
    strays = _strays(sheet, measured)
    named = by_header if len(measured) <= _MANY_GENES else by_header & outer
    odd = [
        col for col in measured if col in strays or col in named or (evidence[col] and col in outer)
    ]
    if sheet.annotations:  # the user has said which they are, so a guess does not overrule that
        measured, odd, guessed = sorted(measured + guessed), sorted(odd + guessed), []

    sheet.leave_out("summaries", sheet.names(summaries))
    sheet.leave_out(GUESSED, sheet.names(guessed))
    if guessed or summaries:
        message = (
            "Columns {columns} of {table} look like summaries or annotations of the samples, by "
            "their names or values, and are not taken as features. To confirm or correct that, "
            "name the columns that are no features in {option}."
        )
        sheet.doubt(sheet.notice(message, sorted(guessed + summaries)))
    if odd:
        message = (
            "Columns {columns} of {table} are taken as features, though they may describe the "
            "samples. If they do, name them in {option}."
        )
        sheet.doubt(sheet.notice(message, odd))
    text = (col for col in free if not sheet.is_numeric(col))
    return sheet.with_damaged(
        measured, [col for col in text if not _describes_samples(headers[col])]
    )


def _describes_samples(header: str) -> bool:
    is_protein = _GENE_SYMBOL.fullmatch(header) or (vocab.is_feature(header) and "%" not in header)
    return vocab.describes_samples(header) and not is_protein


def _is_summary(header: str) -> bool:
    is_spread = header in ("SD", "sd", "CV", "%CV", "SEM", "Min", "Max", "min", "max")
    is_statistic = vocab.STATISTIC.search(vocab.spaced(header)) is not None
    return is_spread or is_statistic or is_summary_label(header)


def _evidence_against(sheet: Sheet, numeric: list[int], candidates: list[int]) -> dict[int, int]:
    """How much the values of each numeric column speak against a measurement."""
    some = [col for col in candidates if len(sheet.values(col))][:500]
    if not some:
        return dict.fromkeys(numeric, 0)
    are_fractional = vocab.mostly(not sheet.is_whole(col) for col in some)
    usual, upper_quartile = np.quantile(list(map(sheet.magnitude, some)), [0.5, 0.75])
    # Antibodies differ greatly in level, unless they are centred.
    highest = _FOLD_ABOVE * max(upper_quartile, 1) if usual < CENTRED else np.inf
    lowest = min(usual / _FOLD_BELOW, SMALL_CODE) if usual > _FOLD_BELOW else 0

    def weigh(col: int) -> int:
        values, is_known = sheet.values(col), vocab.is_feature(sheet.headers[col])
        if not len(values):  # a flag that is never set, or a feature that was never seen
            return ODD * (not is_known)
        weight = ODD * (not is_known and not lowest <= sheet.magnitude(col) <= highest)
        repeats = len(set(sheet.cells[col])) <= sheet.n_rows / _RUNS_PER_LEVEL <= len(values)
        weight += ODD * (repeats and sheet.n_rows >= _N_REPEATS)
        if (
            sheet.is_whole(col)
            and sheet.n_filled[col] >= _N_WHOLE
            and (np.ptp(values) or not is_known)
        ):
            is_code = values.max() < SMALL_CODE and (repeats or counts_up(values))
            if (are_fractional and usual < SMALL_CODE) or (is_code and usual > SMALL_CODE):
                weight += UNLIKELY
            elif are_fractional:
                weight += ODD
        return min(weight, ODD) if is_known else weight

    return {col: weigh(col) for col in numeric}


def _strays(sheet: Sheet, measured: list[int]) -> set[int]:
    """The few numbers that annotations cut off from the main stretch of measurements."""
    if not measured:
        return set()
    stretches = np.searchsorted(sorted({*sheet.text, *sheet.numeric} - set(measured)), measured)
    lengths = np.bincount(stretches)[stretches]
    short = np.array(measured)[lengths <= min(_LONGEST_STRAY, lengths.max() / 2)]
    return {col for col in short.tolist() if not vocab.is_feature(sheet.headers[col])}
