"""Tables that give each sample several times, as raw and as normalized values."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from phosphonorm._core.data.scale import looks_logged
from phosphonorm._core.runtime.messages import listing, warn
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.io._formats.plain.columns import QUANTITY, numbered, spaced
from phosphonorm.io._formats.plain.preview import numbers_in
from phosphonorm.io._text.table import Table

_ROWS, _FEWEST, _ORDER_SUFFICES = 200, 12, 40
_LEAST_NOISE = 0.01  # log2; below it, a table was made without noise
_METHOD = r"irs(?! \d+ [a-z])|loess|lowess|vsn|combat|tmm|quantile|adjusted"
_KIND = re.compile(rf"{QUANTITY.pattern}|\b(?:{_METHOD})\b")
_PROCESSED = re.compile(
    rf"norm|scaled|imputed|corrected|cent|score|ratio|unshared|background|baq|{_METHOD}"
)
_OF_WHAT = re.compile(
    r"\b(protein|peptide|site|precursor|peak|total|mean|max|relative|reference)\b"
)
_NO_NOUN = re.compile(r"raw|norm|background|net|level|log")


def names_a_quantity(header: str) -> bool:
    """Such as "Intensity" or "log2 protein abundance", which name no sample."""
    words = spaced(header)
    rest = _OF_WHAT.sub("", QUANTITY.sub("", words))
    return bool(QUANTITY.search(words)) and not rest.strip() and not _NO_NOUN.fullmatch(words)


def quantity_kinds(headers: Sequence[str], columns: list[int]) -> dict[str, dict[int, str]]:
    """Each kind's columns, with their samples' names; empty unless the samples do repeat.

    The kind to prefer comes first: the most complete, and then the least processed.
    """
    kinds: dict[str, dict[int, str]] = {}
    for at in columns:
        words = spaced(headers[at])
        kind = " ".join(found[0].replace(" ", "") for found in _KIND.finditer(words))
        kinds.setdefault(kind or "values", {})[at] = "_".join(_KIND.sub("", words).split())
    seen = Counter(sample for found in kinds.values() for sample in set(found.values()))
    if sum(count for count in seen.values() if count > 1) < max(0.7 * len(columns), 1):
        return {}
    order = sorted(kinds, key=lambda kind: (-len(kinds[kind]), bool(_PROCESSED.search(kind))))
    return {kind: kinds[kind] for kind in order}


def quantities_of(table: Table, columns: list[int]) -> dict[str, dict[int, str]]:
    """Like :func:`quantity_kinds`, but the values decide where the headers do not."""
    if kinds := quantity_kinds(table.columns, columns):
        return kinds
    if len(columns) < 4:
        return {}
    rows = table.head[table.header_row + 1 :][:_ROWS]
    values = numbers_in([[row[at] if at < len(row) else "" for row in rows] for at in columns])
    values[values == 0] = np.nan
    sets = _same_samples(table, columns, values)
    blocks = _repeated_blocks(table, columns, sets) or _rescaled_block(columns, values)
    if not blocks:
        _warn_of_copies(table, columns, sets)
    return {
        f"block {number}": {at: table.columns[at] for at in block}
        for number, block in enumerate(blocks, 1)
    }


def _same_samples(table: Table, columns: list[int], values: np.ndarray) -> list[list[int]]:
    """Sets of columns that hold one sample, whatever their headers.

    Scaling, logging and quantile normalization keep the order of a sample's values. Replicates
    never agree that well.
    """
    free = [at for at, own in enumerate(values) if len(np.unique(own[~np.isnan(own)])) >= _FEWEST]
    sets: list[list[int]] = []
    alone = 0
    while free and alone <= max(2, len(sets)):
        first, *free = free
        twins = [at for at in free if _are_one_sample(values[first], values[at])]
        free = [at for at in free if at not in twins]
        if twins:
            sets.append([columns[at] for at in (first, *twins)])
        else:
            alone += 1
    if any(numbered(table.columns[at] for at in found) for found in sets):
        return []  # replicates, in a table without noise
    return sets


def _repeated_blocks(table: Table, columns: list[int], sets: list[list[int]]) -> list[list[int]]:
    if len(sets) < 2 or len(set(map(len, sets))) > 1 or sum(map(len, sets)) < 0.7 * len(columns):
        return []
    seen = {at for found in sets for at in found}
    blocks = [list(block) for block in zip(*sets, strict=True)]
    blocks.sort(key=lambda block: _is_processed(table.columns[block[0]]))
    # A sample that has no second column still is one.
    blocks[0] = sorted(
        [*blocks[0], *(at for at in columns if at not in seen and _is_among(at, blocks))]
    )
    return blocks


def _rescaled_block(columns: list[int], values: np.ndarray) -> list[list[int]]:
    """The two halves, if the second repeats the ratios between neighbouring samples of the first.

    A correction for plex or protein scales each row, which changes the order but keeps those.
    """
    if len(columns) % 2:
        return []
    logs = np.log2(np.where(values > 0, values, np.nan))
    first, second = (
        np.diff(values[half] if looks_logged(values[half]) else logs[half], axis=0)
        for half in np.split(np.arange(len(columns)), 2)
    )

    def is_repeated(one: np.ndarray, other: np.ndarray) -> bool:
        both = np.isfinite(one + other)
        if both.sum() < _FEWEST or np.std(one[both]) < _LEAST_NOISE:
            return False
        return bool(np.std((one - other)[both]) < np.std(one[both]) / 100)

    if sum(map(is_repeated, first, second)) <= len(first) / 2:
        return []
    return [columns[: len(columns) // 2], columns[len(columns) // 2 :]]


def _is_among(at: int, blocks: list[list[int]]) -> bool:
    """Whether a column stands no nearer to another block than to the first."""
    distances = [min(abs(at - other) for other in block) for block in blocks]
    return distances[0] == min(distances)


def _is_processed(header: str) -> bool:
    return any(_PROCESSED.search(found[0]) for found in _KIND.finditer(spaced(header)))


def _are_one_sample(one: np.ndarray, other: np.ndarray) -> bool:
    both = ~np.isnan(one + other)
    one, other = one[both], other[both]
    if len(one) < _FEWEST or (np.diff(other[np.lexsort((other, one))]) < 0).any():
        return False
    if len(np.unique(other)) < _FEWEST:
        return False
    # Among few values, the order may agree by chance.
    is_scaled = np.ptp(other / one) < 0.011 * abs(np.median(other / one))
    return bool(len(one) >= _ORDER_SUFFICES or is_scaled or np.ptp(other - one) < 0.011)


def _warn_of_copies(table: Table, columns: list[int], sets: list[list[int]]) -> None:
    """R and pandas add ".1" to a repeated header. That may be an injection or a quantity."""
    headers = {table.columns[at] for at in columns}
    firsts = sorted(header for header in numbered(headers) if f"{header}.1" in headers)
    if firsts and 2 * len(firsts) == len(headers):
        warn(
            f"Each sample of {table.name} has a second column, such as {firsts[0] + '.1'!r}, and "
            "both are taken as samples. If it holds the same run normalized, it makes false hits: "
            "list one of the two in a design."
        )
    elif len(sets) > 1:
        warn(
            f"Columns such as {listing(table.columns[at] for at in sets[0])} of {table.name} seem to "
            "hold one run on different scales, and all are taken as samples. That makes false "
            "hits: list one of each in a design."
        )


def several_quantities(table: Table, kinds: dict[str, dict[int, str]]) -> str:
    first = (table.columns[at] for at in next(iter(kinds.values())))
    return Notice(
        "{table} seems to hold several quantities for each sample: {kinds}. The first is read, "
        "from {columns}. Choose with {option}, or list the samples' columns in a design.",
        table=table.name,
        kinds=listing(kinds),
        columns=listing(first, 2),
        option=Setting("intensity"),
    )
