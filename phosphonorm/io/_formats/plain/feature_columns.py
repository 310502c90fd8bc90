"""With samples in rows: which columns are measurements, and which describe the samples."""

import re

import numpy as np

from phosphonorm._core.runtime.messages import listing
from phosphonorm._core.runtime.notices import Notice
from phosphonorm.io._formats.plain.columns import (
    KNOWN_OF_SAMPLES,
    STATISTIC,
    bare_key,
    describes_samples,
    spaced,
)
from phosphonorm.io._formats.plain.names import is_feature
from phosphonorm.io._formats.plain.preview import Preview
from phosphonorm.io._formats.plain.sheet import Sheet
from phosphonorm.io._formats.plain.summaries import is_summary_label
from phosphonorm.io._formats.plain.verdict import ANNOTATIONS, GUESSED
from phosphonorm.io._text.cells import column_key

_EDGE = 3  # annotations stand before or after the measurements, with at most a few others beyond
_FOLD = 300  # few features lie so far below the usual signal
_GENE_SYMBOL = re.compile(r"[A-Z]+[\d-][A-Z\d]*|SET")


def find_feature_columns(sheet: Sheet, described: set[str]) -> list[int]:
    """``described`` are the keys of a design's columns."""
    preview, verdict, headers = sheet.preview, sheet.verdict, sheet.preview.headers
    free = [
        at
        for at, header in enumerate(headers)
        if at not in sheet.named
        and column_key(header) not in described
        and not KNOWN_OF_SAMPLES.fullmatch(bare_key(header))
    ]
    summaries = [at for at in free if preview.is_numeric(at) and _is_summary(headers[at])]
    numeric = [at for at in free if preview.is_numeric(at) and at not in summaries]
    claimed = {at for at in numeric if _is_claimed(headers[at])}
    signs = _signs(preview, numeric, [at for at in numeric if at not in claimed])
    plain = [at for at in numeric if at not in claimed and signs[at] < 2]
    outer = {
        at
        for at, before in zip(numeric, np.searchsorted(plain, numeric), strict=True)
        if min(before, len(plain) - before - (at not in claimed)) < min(_EDGE, len(plain) / 3)
    }
    sure = {at for at in claimed if signs[at] or (not plain and preview.is_whole(at))}
    guessed = [at for at in numeric if at not in sure and (signs[at] > 1 or at in claimed & outer)]
    measured = sorted(set(numeric) - sure - set(guessed))
    strays = _strays(preview, measured)
    odd = [at for at in measured if at in strays or at in claimed or (signs[at] and at in outer)]
    if len(measured) > 1000:  # among so many genes, some are named like anything
        odd = [at for at in odd if at in outer or at in strays]
    if sheet.named:  # the user has said which are annotations, so a guess does not overrule that
        measured, odd, guessed = sorted(measured + guessed), sorted(odd + guessed), []

    name = preview.table.name
    verdict.leave_out("summaries", (headers[at] for at in summaries))
    verdict.leave_out(GUESSED, (headers[at] for at in guessed))
    if doubted := sorted(guessed + summaries):
        verdict.doubt(
            Notice(
                "Columns {columns} of {table} look like summaries or annotations of the samples, by "
                "their names or values, and are not taken as features. To confirm or correct that, "
                "name the columns that are no features in {option}.",
                columns=listing(headers[at] for at in doubted),
                table=name,
                option=ANNOTATIONS,
            )
        )
    if odd:
        verdict.doubt(
            Notice(
                "Columns {columns} of {table} are taken as features, though they may describe the "
                "samples. If they do, name them in {option}.",
                columns=listing(headers[at] for at in odd),
                table=name,
                option=ANNOTATIONS,
            )
        )
    unread = (at for at in free if not preview.is_numeric(at))
    return preview.with_damaged(measured, [at for at in unread if not _is_claimed(headers[at])])


def _is_claimed(header: str) -> bool:
    is_protein = _GENE_SYMBOL.fullmatch(header) or (is_feature(header) and "%" not in header)
    return describes_samples(header) and not is_protein


def _is_summary(header: str) -> bool:
    is_spread = header in ("SD", "sd", "CV", "%CV", "SEM", "Min", "Max", "min", "max")
    return is_spread or is_summary_label(header) or bool(STATISTIC.search(spaced(header)))


def _signs(preview: Preview, numeric: list[int], plain: list[int]) -> dict[int, int]:
    """How much a column's values speak against a measurement: 1 is odd, and 2 is unlikely."""
    seen = [at for at in plain if len(preview.values(at))][:500]
    if not seen:
        return dict.fromkeys(numeric, 0)
    are_fractional = np.mean([not preview.is_whole(at) for at in seen]) > 0.5
    usual, high = np.quantile(list(map(preview.size, seen)), [0.5, 0.75])

    def signs(at: int) -> int:
        values = preview.values(at)
        if not len(values):  # a flag that is never set, or a feature that was never seen
            return int(not is_feature(preview.headers[at]))
        # Antibodies differ greatly in level, unless they are centred.
        is_known = is_feature(preview.headers[at])
        count = int(not is_known and usual < 3 and preview.size(at) > 8 * max(high, 1))
        count += int(not is_known and usual > _FOLD and preview.size(at) < min(usual / _FOLD, 1000))
        repeats = (
            len(set(preview.cells[at])) <= preview.n_rows / 3 and len(values) >= preview.n_rows / 3
        )
        count += int(repeats and preview.n_rows > 5)  # as a dose that many samples share
        if preview.is_whole(at) and preview.n_filled[at] > 3 and (np.ptp(values) or not is_known):
            is_code = values.max() < 1000 and (repeats or (np.diff(values) == 1).all())
            if (are_fractional and usual < 1000) or (is_code and usual > 1000):
                count += 2
            elif are_fractional:
                count += 1
        return min(count, 1) if is_known else count

    return {at: signs(at) for at in numeric}


def _strays(preview: Preview, measured: list[int]) -> set[int]:
    """The few numbers that annotations cut off from the main stretch of measurements."""
    if not measured:
        return set()
    others = sorted({*preview.text, *preview.numeric} - set(measured))
    stretches = np.searchsorted(others, measured)
    sizes = np.bincount(stretches)
    return {
        at
        for at, stretch in zip(measured, stretches, strict=True)
        if sizes[stretch] <= min(5, sizes.max() / 2) and not is_feature(preview.headers[at])
    }
