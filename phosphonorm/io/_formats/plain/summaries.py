"""Rows that sum up the others, and notes under a table."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice, takewhile

import numpy as np

from phosphonorm._core.runtime.messages import listing
from phosphonorm.io._formats.plain.verdict import Verdict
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
_NOTE = re.compile(r"^[*#†‡]|\S+ \S+ \S+ \S+|^\w+: ")


def is_summary_label(cell: str) -> bool:
    return bool(_ANYWHERE.fullmatch(cell) or _AT_AN_END.fullmatch(cell))


def without_scribbles(table: Table, verdict: Verdict) -> Table:
    """Drop the last rows of a short table where they hold text that would be refused as values."""
    rows = table.head[table.header_row + 1 :]

    def is_scribble(row: list[str]) -> bool:
        label = next(filter(None, row), "")
        is_summary = is_summary_label(label) or _BESIDE.fullmatch(label)
        has_words = any(not is_missing(cell) for cell in row[1:])
        return bool((is_summary or not row[0]) and has_words and not any(map(is_number, row)))

    dropped = list(takewhile(is_scribble, reversed(rows)))[::-1]
    if not 0 < len(dropped) < len(rows) or next(islice(table.rows(), len(table.head), None), None):
        return table
    named = [next(filter(None, row))[:60] for row in dropped]
    verdict.leave_out("notes", named)
    verdict.doubt(
        f"The last rows of {table.name}, {listing(named)}, are taken as notes and left out."
    )
    kept = Table.from_rows(table.name, table.head[: -len(dropped)], table.decimal)
    kept.sheet = table.sheet
    return kept.with_layout(header_row=table.header_row, columns=table.columns)


def without_summaries(name: str, block: Block, verdict: Verdict) -> Block:
    """``block.text`` holds the annotation columns."""
    labels = _labels(block)
    found = _labelled_summaries(labels)
    last = block.n_rows - 1
    notes = []
    while last > 0 and (last in found or _is_note(block, last, labels[last])):
        if last not in found:
            notes.append(last)
        last -= 1
    if block.text and not labels[last] and _sums_up(block.numbers[:, : last + 1]):
        found.add(last)
    if not 0 < len(found) + len(notes) < block.n_rows:
        return block
    for reason, kind, rows in (("summary rows", "a summary", found), ("notes", "a note", notes)):
        if rows:
            named = [labels[row][:60] or f"row {row + 1}" for row in sorted(rows)]
            verdict.leave_out(reason, named)
            verdict.doubt(
                f"In {name}, each of the rows {listing(named)} is taken as {kind} and left out."
            )
    kept = np.delete(np.arange(block.n_rows), [*found, *notes])
    return Block({at: cells[kept] for at, cells in block.text.items()}, block.numbers[:, kept])


def _labels(block: Block) -> np.ndarray:
    """Each row's first cell that is not empty, or in a row with gaps, its word for a summary."""
    labels = np.full(block.n_rows, "", dtype=object)
    for _, cells in sorted(block.text.items(), reverse=True):
        labels = np.where(cells != "", cells, labels)
    usually_filled = [cells for cells in block.text.values() if (cells != "").mean() > 0.5]
    if block.n_rows <= 5000:  # a sheet that someone may have worked in
        for row in {int(row) for cells in usually_filled for row in np.flatnonzero(cells == "")}:
            words = (cells[row] for cells in block.text.values() if len(cells[row]) > 1)
            labels[row] = next(filter(_MARK.fullmatch, words), labels[row])
    return labels


def _labelled_summaries(labels: np.ndarray) -> set[int]:
    found = {row for row, label in enumerate(labels) if _ANYWHERE.fullmatch(label)}
    counts = Counter(labels)
    for rows in (range(len(labels)), range(len(labels))[::-1]):
        run = _run_of_summaries(rows, labels)
        if any(_AT_AN_END.fullmatch(labels[row]) and counts[labels[row]] == 1 for row in run):
            found.update(run)
    for row in list(found):
        found.update(_run_of_summaries(range(row, len(labels)), labels))
    return found


def _run_of_summaries(rows: Sequence[int], labels: np.ndarray) -> list[int]:
    run = []
    for row in rows:
        if not (is_summary_label(labels[row]) or _BESIDE.fullmatch(labels[row])):
            break
        run.append(row)
    return run


def _is_note(block: Block, row: int, label: str) -> bool:
    is_alone = sum(cells[row] != "" for cells in block.text.values()) == 1
    is_remark = np.isnan(block.numbers[:, row]).all() and _NOTE.search(label)
    return bool(is_alone and (is_remark or _OF_SAMPLES.fullmatch(label)))


def _sums_up(numbers: np.ndarray) -> bool:
    """Whether the last row is the sum or the mean of those above it."""
    above, last = numbers[:, :-1], numbers[:, -1]
    sums, counts = np.nansum(above, axis=1), (~np.isnan(above)).sum(axis=1)
    return above.shape[1] > 1 and any(
        np.allclose(last, summary, rtol=5e-3) for summary in (sums, sums / np.maximum(counts, 1))
    )
