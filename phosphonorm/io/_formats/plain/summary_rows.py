"""Rows that sum up the others, and notes under a table."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice, takewhile

import numpy as np

from phosphonorm.io._text.body import Block
from phosphonorm.io._text.numbers import is_missing, is_number
from phosphonorm.io._text.table import Table

_AVERAGE = r"(means?|averages?|avg|st(an)?d?(ard)?[ ._]?dev(iation)?)\.?"
_ANYWHERE = re.compile(rf"(\S+[ _]){{0,2}}{_AVERAGE}([ _:(].{{0,24}})?", re.IGNORECASE)
_AT_AN_END = re.compile(r"((grand|column) )?(totals?|sum|median)( intensity| signal)?:?", re.I)
# MAX is a gene and SD a diet, so these count only beside one of the above.
_BESIDE = re.compile(
    r"(sd|std|sem?|%? ?(cv|rsd) ?\(?%?\)?|var(iance)?|min(imum)?|max(imum)?|n|count|range):?", re.I
)
_MARK = re.compile(rf"{_AVERAGE}|{_BESIDE.pattern}", re.IGNORECASE)
_OF_SAMPLES = re.compile(r"batch|plex|group|condition|replicate|age|sex|dose|time", re.IGNORECASE)
_MOST_EDITED_ROWS = 5000  # people put summaries between the rows of small sheets only
_ROUNDING = 5e-3  # of a sum or mean that is shown to three digits
_NOTE = re.compile(r"^[*#†‡]|\S+ \S+ \S+ \S+|^\w+: ")


def is_summary_label(cell: str) -> bool:
    return bool(_ANYWHERE.fullmatch(cell) or _AT_AN_END.fullmatch(cell))


def split_trailing_notes(table: Table) -> tuple[Table, list[str]]:
    """Split off the last rows of a short table where they hold text that would be refused as values."""
    rows = table.head[table.header_row + 1 :]

    def is_note(row: list[str]) -> bool:
        label = next(filter(None, row), "")
        is_summary = is_summary_label(label) or _BESIDE.fullmatch(label)
        has_words = any(not is_missing(cell) for cell in row[1:])
        return bool((is_summary or not row[0]) and has_words and not any(map(is_number, row)))

    dropped = list(takewhile(is_note, reversed(rows)))[::-1]
    if not 0 < len(dropped) < len(rows) or next(islice(table.rows(), len(table.head), None), None):
        return table, []
    notes = [next(filter(None, row))[:60] for row in dropped]
    kept = Table.from_rows(table.name, table.head[: -len(dropped)], table.decimal)
    kept.sheet = table.sheet
    return kept.with_layout(header_row=table.header_row, columns=table.columns), notes


def find_summary_rows(block: Block) -> tuple[dict[int, str], dict[int, str]]:
    """The summary rows and the notes, each with its label. ``block.text`` holds the annotations."""
    labels = _labels(block)
    summaries, notes, last = _labelled_summaries(labels), set(), block.n_rows - 1
    while last > 0 and (last in summaries or _is_note(block, last, labels[last])):
        notes |= {last} - summaries
        last -= 1
    if block.text and not labels[last] and _sums_up(block.numbers[:, : last + 1]):
        summaries.add(last)
    if len(summaries) + len(notes) >= block.n_rows:
        return {}, {}

    def labelled(rows: set[int]) -> dict[int, str]:
        return {row: labels[row][:60] or f"row {row + 1}" for row in sorted(rows)}

    return labelled(summaries), labelled(notes)


def _labels(block: Block) -> np.ndarray:
    """Each row's first cell that is not empty, or in a row with gaps, its word for a summary."""
    labels = np.full(block.n_rows, "", dtype=object)
    for _, cells in sorted(block.text.items(), reverse=True):
        labels = np.where(cells != "", cells, labels)
    usually_filled = [cells for cells in block.text.values() if (cells != "").mean() > 0.5]
    if block.n_rows <= _MOST_EDITED_ROWS:
        for row in {int(row) for cells in usually_filled for row in np.flatnonzero(cells == "")}:
            words = (cells[row] for cells in block.text.values() if len(cells[row]) > 1)
            labels[row] = next(filter(_MARK.fullmatch, words), labels[row])
    return labels


def _labelled_summaries(labels: np.ndarray) -> set[int]:
    rows = {row for row, label in enumerate(labels) if _ANYWHERE.fullmatch(label)}
    counts = Counter(labels)
    for order in (range(len(labels)), range(len(labels))[::-1]):
        run = _run_of_summaries(order, labels)
        if any(_AT_AN_END.fullmatch(labels[row]) and counts[labels[row]] == 1 for row in run):
            rows.update(run)
    for row in list(rows):
        rows.update(_run_of_summaries(range(row, len(labels)), labels))
    return rows


def _run_of_summaries(rows: Sequence[int], labels: np.ndarray) -> list[int]:
    def is_summary(row: int) -> bool:
        return is_summary_label(labels[row]) or bool(_BESIDE.fullmatch(labels[row]))

    return list(takewhile(is_summary, rows))


def _is_note(block: Block, row: int, label: str) -> bool:
    is_alone = sum(cells[row] != "" for cells in block.text.values()) == 1
    is_remark = np.isnan(block.numbers[:, row]).all() and _NOTE.search(label)
    return bool(is_alone and (is_remark or _OF_SAMPLES.fullmatch(label)))


def _sums_up(numbers: np.ndarray) -> bool:
    """Whether the last row is the sum or the mean of those above it."""
    above, last = numbers[:, :-1], numbers[:, -1]
    sums, counts = np.nansum(above, axis=1), (~np.isnan(above)).sum(axis=1)
    return above.shape[1] > 1 and any(
        np.allclose(last, summary, rtol=_ROUNDING)
        for summary in (sums, sums / np.maximum(counts, 1))
    )
