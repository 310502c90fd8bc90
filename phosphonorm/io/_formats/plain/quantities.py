"""Tables that give each sample several times, as raw and as normalized values."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from phosphonorm._core.data.scale import looks_logged
from phosphonorm._core.runtime.messages import listing, warn
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.io._formats.plain.column_similarity import THREE_DIGITS
from phosphonorm.io._formats.plain.sheet import N_ROWS_JUDGED, numbers_in
from phosphonorm.io._formats.plain.vocabulary import QUANTITY, numbered, spaced
from phosphonorm.io._text.table import Table

_MIN_VALUES = 12  # distinct ones; two replicates may rank fewer alike by chance
_ORDER_SUFFICES = 40  # values that no two runs rank alike, whatever their transformation
_REPEATED_SHARE = 0.7  # of the columns; the rest may be samples that have only one quantity
_RESCALED_NOISE = 0.01  # rounding leaves this share of a ratio's SD; another run leaves it all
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
    for col in columns:
        words = spaced(headers[col])
        kind = " ".join(match[0].replace(" ", "") for match in _KIND.finditer(words))
        kinds.setdefault(kind or "values", {})[col] = "_".join(_KIND.sub("", words).split())
    seen = Counter(sample for names in kinds.values() for sample in set(names.values()))
    if sum(count for count in seen.values() if count > 1) < max(_REPEATED_SHARE * len(columns), 1):
        return {}
    order = sorted(kinds, key=lambda kind: (-len(kinds[kind]), bool(_PROCESSED.search(kind))))
    return {kind: kinds[kind] for kind in order}


def quantities_of(table: Table, columns: list[int]) -> dict[str, dict[int, str]]:
    """Like :func:`quantity_kinds`, but the values decide where the headers do not."""
    if kinds := quantity_kinds(table.columns, columns):
        return kinds
    if len(columns) < 4:  # two samples, twice
        return {}
    rows = table.head[table.header_row + 1 :][:N_ROWS_JUDGED]
    values = numbers_in([[row[col] if col < len(row) else "" for row in rows] for col in columns])
    values[values == 0] = np.nan
    sets = _same_samples(table, columns, values)
    blocks = _repeated_blocks(table, columns, sets) or _rescaled_block(columns, values)
    if not blocks:
        _warn_of_copies(table, columns, sets)
    return {
        f"block {number}": {col: table.columns[col] for col in block}
        for number, block in enumerate(blocks, 1)
    }


def _same_samples(table: Table, columns: list[int], values: np.ndarray) -> list[list[int]]:
    """Sets of columns that hold one sample. ``values`` has shape (n_columns, n_rows).

    Scaling, logging and quantile normalization keep the order of a sample's values. Replicates
    never agree that well.
    """
    free = [col for col, x in enumerate(values) if len(np.unique(x[~np.isnan(x)])) >= _MIN_VALUES]
    sets: list[list[int]] = []
    alone = 0
    while free and alone <= max(2, len(sets)):
        first, *free = free
        twins = [col for col in free if _are_one_sample(values[first], values[col])]
        free = [col for col in free if col not in twins]
        if twins:
            sets.append([columns[col] for col in (first, *twins)])
        else:
            alone += 1
    if any(numbered(table.columns[col] for col in twins) for twins in sets):
        return []  # replicates, in a table without noise
    return sets


def _repeated_blocks(table: Table, columns: list[int], sets: list[list[int]]) -> list[list[int]]:
    seen = {col for twins in sets for col in twins}
    if len(sets) < 2 or len(set(map(len, sets))) > 1 or len(seen) < _REPEATED_SHARE * len(columns):
        return []
    blocks = [list(block) for block in zip(*sets, strict=True)]
    blocks.sort(key=lambda block: _is_processed(table.columns[block[0]]))
    # A sample that has no second column still is one.
    blocks[0] = sorted(
        [*blocks[0], *(col for col in columns if col not in seen and _is_among(col, blocks))]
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
        if both.sum() < _MIN_VALUES or np.std(one[both]) < _LEAST_NOISE:
            return False
        return bool(np.std((one - other)[both]) < _RESCALED_NOISE * np.std(one[both]))

    if sum(map(is_repeated, first, second)) <= len(first) / 2:
        return []
    return [columns[: len(columns) // 2], columns[len(columns) // 2 :]]


def _is_among(col: int, blocks: list[list[int]]) -> bool:
    """Whether a column stands no nearer to another block than to the first."""
    return np.argmin([min(abs(col - other) for other in block) for block in blocks]).item() == 0


def _is_processed(header: str) -> bool:
    return any(_PROCESSED.search(match[0]) for match in _KIND.finditer(spaced(header)))


def _are_one_sample(one: np.ndarray, other: np.ndarray) -> bool:
    both = ~np.isnan(one + other)
    one, other = one[both], other[both]
    if len(one) < _MIN_VALUES or (np.diff(other[np.lexsort((other, one))]) < 0).any():
        return False
    if len(np.unique(other)) < _MIN_VALUES:
        return False
    # Among few values, the order may agree by chance.
    is_scaled = np.ptp(other / one) < THREE_DIGITS * abs(np.median(other / one))
    return bool(len(one) >= _ORDER_SUFFICES or is_scaled or np.ptp(other - one) < THREE_DIGITS)


def _warn_of_copies(table: Table, columns: list[int], sets: list[list[int]]) -> None:
    """R and pandas add ".1" to a repeated header. That may be an injection or a quantity."""
    headers = {table.columns[col] for col in columns}
    firsts = sorted(header for header in numbered(headers) if f"{header}.1" in headers)
    if firsts and 2 * len(firsts) == len(headers):
        warn(
            f"Each sample of {table.name} has a second column, such as {firsts[0] + '.1'!r}, and "
            "both are taken as samples. If it holds the same run normalized, it makes false hits: "
            "list one of the two in a design."
        )
    elif len(sets) > 1:
        warn(
            f"Columns such as {listing(table.columns[col] for col in sets[0])} of {table.name} seem to "
            "hold one run on different scales, and all are taken as samples. That makes false "
            "hits: list one of each in a design."
        )


def several_quantities(table: Table, kinds: dict[str, dict[int, str]]) -> str:
    first = (table.columns[col] for col in next(iter(kinds.values())))
    return Notice(
        "{table} seems to hold several quantities for each sample: {kinds}. The first is read, "
        "from {columns}. Choose with {option}, or list the samples' columns in a design.",
        table=table.name,
        kinds=listing(kinds),
        columns=listing(first, 2),
        option=Setting("intensity"),
    )
