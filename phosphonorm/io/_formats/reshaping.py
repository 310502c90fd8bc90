"""From the rows of a long table to a matrix: what the readers of such tables share."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from phosphonorm._core.data.precursors import PRECURSORS
from phosphonorm._core.runtime.messages import InputError, listing, warn
from phosphonorm._core.runtime.notices import Setting
from phosphonorm.io._build.assemble import pivot
from phosphonorm.io._build.samples import Request
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.table import Table

Spellings = Mapping[str, Sequence[str]]

_FINEST_FIRST = (PRECURSORS, "sites", "peptides")
# Headers of columns that may complete the name of a feature.
_PART_OF_FEATURE = re.compile(r"charge|^z$|modif|^mods?|multiplicity|fra?g|product|loss|isotope")
_NO_TEXT = ["NA", "NaN", "nan", "#N/A", "N/A", "null"]


def positions(table: Table, spellings: Mapping[str, Iterable[str]]) -> dict[str, int]:
    """The columns that the table has, by our names."""
    return {
        name: column
        for name, headers in spellings.items()
        if (column := table.find(*headers)) is not None
    }


def melt(
    table: Table, per_run: Mapping[str, Sequence[int]], text: Spellings, numbers: Spellings
) -> pd.DataFrame:
    """Read a wide table as a long one, in which ``sample`` counts through the runs.

    ``per_run`` gives the column in each run for some of the fields. The others have one column.
    """

    def columns(spellings: Spellings) -> dict[str, int]:
        once = {name: headers for name, headers in spellings.items() if name not in per_run}
        each = {f"<{column}>": column for name in spellings for column in per_run.get(name, [])}
        return positions(table, once) | each

    wide, n_runs = table.frame(columns(text), columns(numbers)), max(map(len, per_run.values()))
    constant = wide[[name for name in wide if not name.startswith("<")]]
    rows = constant.iloc[np.tile(np.arange(len(wide)), n_runs)].reset_index(drop=True)
    rows["sample"] = np.repeat(np.arange(n_runs), len(wide))
    for name, run_columns in per_run.items():
        parts = [wide[f"<{column}>"] for column in run_columns]
        rows[name] = union_categoricals(parts) if name in text else np.concatenate(parts)
    return rows


def require_names(name: str, cells: pd.Series, header: str, option: str = "table") -> None:
    """A row without its run or feature must not pass for one more of them."""
    if (unnamed := (cells == "").to_numpy()).any():
        raise InputError(
            f"{name}: data row {unnamed.argmax() + 1} has nothing in the column {header!r}. Fill "
            "it in, or remove the row.",
            option=option,
        )


def one_level(request: Request) -> Request:
    """Where a table has one kind of feature, asking for precursors asks for the usual quantity."""
    return replace(request, intensity=None) if request.intensity == PRECURSORS else request


def choose_quantity(
    name: str, present: list[str], request: Request, levels: Mapping[str, str] = {}
) -> str:
    """The intensity type asked for, or else the first. ``levels`` names what each one measures."""
    if request.intensity == PRECURSORS:
        finest = (kind for level in _FINEST_FIRST for kind in present if levels.get(kind) == level)
        return next(finest, present[0])
    if request.intensity is None:
        return present[0]
    for quantity in present:
        if column_key(quantity) == column_key(request.intensity):
            return quantity
    raise InputError(
        f"{name} has no intensity type {request.intensity!r}; it offers {listing(present, 12)}.",
        option="intensity",
    )


def number_groups(rows: pd.DataFrame, keys: Iterable[str]) -> tuple[np.ndarray, np.ndarray]:
    """Number the combinations of the keys present, in order of appearance.

    Returns each row's number, and the first row that has each number.
    """
    codes = np.zeros(len(rows), dtype=np.int64)
    for key in keys:
        if key in rows:
            of_key, distinct = pd.factorize(rows[key], use_na_sentinel=False)
            codes = pd.factorize(codes * len(distinct) + of_key)[0] if codes.any() else of_key
    return codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def count_groups(rows: pd.DataFrame, keys: Iterable[str]) -> int:
    return len(number_groups(rows, keys)[1])


def second_values(rows: pd.DataFrame, keys: Sequence[str]) -> int:
    """How many values there are beyond one for each combination of the keys."""
    measured = rows[rows["value"].notna()]
    return count_groups(measured, [*keys, "value"]) - count_groups(measured, keys)


def further_keys(table: Table, keys: Sequence[int], value_column: int) -> list[int]:
    """Columns such as the charge, which with ``keys`` tell all rows apart; none if they cannot."""
    candidates = [
        column
        for column, header in enumerate(table.columns)
        if column not in (*keys, value_column) and _PART_OF_FEATURE.search(column_key(header))
        if not re.search("area|intensit|quantit|height", column_key(header))
    ]
    if not candidates:
        return []
    rows = table.frame({str(column): column for column in (*keys, *candidates)}, {})
    chosen, n_groups = list(keys), count_groups(rows, map(str, keys))
    for column in candidates:
        if (n_finer := count_groups(rows, map(str, [*chosen, column]))) > n_groups:
            chosen, n_groups = [*chosen, column], n_finer
    return chosen[len(keys) :] if n_groups == len(rows) else []


def long_setting(table: Table, columns: Sequence[int]) -> Setting:
    """The option that names these columns: the sample's, those of the feature, and the value's."""
    sample, *feature, value = (table.columns[column] for column in columns)
    return Setting("long", (sample, "+".join(feature), value))


def at_rows(rows: pd.DataFrame, chosen: np.ndarray, names: Iterable[str]) -> pd.DataFrame:
    """Some rows of the named columns that are present, with categories as plain text."""
    taken = rows[[name for name in names if name in rows]].iloc[chosen].reset_index(drop=True)
    for name in taken.select_dtypes("category"):
        taken[name] = taken[name].astype(object)
    return taken


def features_at(rows: pd.DataFrame, chosen: np.ndarray, names: Iterable[str]) -> pd.DataFrame:
    """Like :func:`at_rows`, but a program's spelling of "none" becomes empty text."""
    taken = at_rows(rows, chosen, names)
    for name, column in taken.items():
        if column.dtype.kind == "O":
            taken[name] = column.where(~column.isin(_NO_TEXT), "")
    return taken


def largest(
    samples: np.ndarray, features: np.ndarray, values: np.ndarray, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest value of each cell, and the rows that give their cell another."""
    matrix = pivot(samples[:0], features[:0], values[:0], shape)  # empty, within the size limit
    cells = samples * shape[1] + features
    np.fmax.at(matrix.reshape(-1), cells, values)
    return matrix, np.flatnonzero(matrix.reshape(-1)[cells] > values)


def warn_of_clashes(name: str, quantity: str, clashes: np.ndarray) -> None:
    if len(clashes):
        warn(
            f"{len(clashes):,} row(s) of {name} give a feature a second {quantity} in one run. The "
            "largest is used. If the file joins several reports, read them one by one."
        )


def confident(
    rows: pd.DataFrame, limits: Mapping[str, float], choices: list[str], noun: str = "Entries"
) -> np.ndarray:
    """Mark the rows within the limit of each q-value column present, and say so in ``choices``."""
    kept = np.ones(len(rows), dtype=bool)
    for name, limit in limits.items():
        if name in rows:
            # Single precision stores 0.01 and 0.05 a little off.
            fails = rows[name].to_numpy() > limit * (1 + 1e-6)
            choices.append(f"{noun} with {name} above {limit:g} are left out ({fails.sum():,}).")
            kept &= ~fails
    return kept


def without_rows(name: str, rows: pd.DataFrame, kept: np.ndarray) -> pd.DataFrame:
    if not kept.any():
        raise ValueError(
            f"No row of {name} is left once decoys, rows without a feature and q-values above "
            "the limit are set aside. Check that the search identified anything."
        )
    return rows if kept.all() else rows[kept]


def is_true(column: pd.Series) -> np.ndarray:
    """Read a column of categories as flags."""
    return np.isin(column.cat.categories.str.casefold(), ("true", "1", "wahr"))[column.cat.codes]


def is_light(rows: pd.DataFrame, choices: list[str]) -> np.ndarray:
    """Mark the rows that are no heavy references, by their ``isotope``."""
    labels = list(rows["isotope"].cat.categories) if "isotope" in rows else []
    heavy = [label for label in labels if label.casefold() in ("h", "heavy")]
    if not 0 < len(heavy) < len(labels):
        return np.ones(len(rows), dtype=bool)
    choices.append("The heavy reference peptides are left out.")
    return ~rows["isotope"].isin(heavy).to_numpy()


def blank_flagged(
    rows: pd.DataFrame, flag: str, values: np.ndarray, noun: str, choices: list[str]
) -> None:
    """Make the values of the rows with this flag missing, and count them in ``choices``."""
    if flag in rows and (flagged := is_true(rows[flag])).any():
        choices.append(f"{noun} are missing ({flagged.sum():,}).")
        values[flagged] = np.nan
