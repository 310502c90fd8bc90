"""From the rows of a long table to a matrix: what the readers of such tables share."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from phosphonorm._core.data.modifications import parse_modified_sequence
from phosphonorm._core.data.sites import phosphosites_of_first_protein
from phosphonorm._core.runtime.messages import InputError, listing, warn
from phosphonorm.io._build.assemble import pivot
from phosphonorm.io._build.samples import Request
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.table import Table

_NO_TEXT = ["NA", "NaN", "nan", "#N/A", "N/A", "null"]


def positions(table: Table, spellings: Mapping[str, Iterable[str]]) -> dict[str, int]:
    """The columns that the table has, by our names."""
    return {
        name: at for name, headers in spellings.items() if (at := table.find(*headers)) is not None
    }


def require_names(name: str, cells: pd.Series, header: str, option: str = "table") -> None:
    """A row without its run or feature must not pass for one more of them."""
    if (unnamed := (cells == "").to_numpy()).any():
        raise InputError(
            f"{name}: data row {unnamed.argmax() + 1} has nothing in the column {header!r}. Fill "
            "it in, or remove the row.",
            option=option,
        )


def choose_quantity(name: str, present: list[str], request: Request) -> str:
    """The intensity type asked for, or else the first."""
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
            own, distinct = pd.factorize(rows[key], use_na_sentinel=False)
            codes = pd.factorize(codes * len(distinct) + own)[0] if codes.any() else own
    return codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def at_rows(rows: pd.DataFrame, chosen: np.ndarray, names: Iterable[str]) -> pd.DataFrame:
    """Some rows of the named columns that are present, with categories as plain text."""
    found = rows[[name for name in names if name in rows]].iloc[chosen].reset_index(drop=True)
    for name in found.select_dtypes("category"):
        found[name] = found[name].astype(object)
    return found


def features_at(rows: pd.DataFrame, chosen: np.ndarray, names: Iterable[str]) -> pd.DataFrame:
    """Like :func:`at_rows`, but a program's spelling of "none" becomes empty text."""
    found = at_rows(rows, chosen, names)
    for name, column in found.items():
        if column.dtype.kind == "O":
            found[name] = column.where(~column.isin(_NO_TEXT), "")
    return found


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


def with_peptides(var: pd.DataFrame) -> pd.DataFrame:
    """Turn ``modified`` into ``sequence`` and ``modification``, and ``places`` into ``site``."""
    if "places" in var:
        sites = list(map(phosphosites_of_first_protein, var["places"]))
        var = var.drop(columns="places").assign(**({"site": sites} if any(sites) else {}))
    parsed = {text: parse_modified_sequence(text) for text in set(var["modified"])}
    sequences, changes = zip(*map(parsed.__getitem__, var["modified"]), strict=True)
    return var.drop(columns="modified").assign(sequence=sequences, modification=changes)


def with_localization(var: pd.DataFrame, rows: pd.DataFrame, features: np.ndarray) -> pd.DataFrame:
    """Give each phosphopeptide its best ``confidence`` over the runs."""
    if "confidence" not in rows or not rows["confidence"].max() > 0:  # 0 if sites were not scored
        return var
    best = rows["confidence"].groupby(features).max()
    return var.assign(localization_prob=best.where(var["modification"].str.contains("Phospho")))


def with_retention_time(
    var: pd.DataFrame, rows: pd.DataFrame, features: np.ndarray
) -> pd.DataFrame:
    """Give each feature its median ``retention_time`` over the runs."""
    if "retention_time" not in rows:
        return var
    times = rows["retention_time"]
    return var.assign(retention_time=times.where(times > 0).groupby(features).median())


def warn_if_enriched(name: str, peptides: pd.Series, used: str, finer: str) -> None:
    """A protein's quantity, made from phosphopeptides, averages away what its sites do."""
    distinct = peptides.cat.categories
    phosphorylated = distinct.str.contains(r"(?i)phospho|unimod:21\b|\(ph\)|\[\+?(?:80|79\.9)")
    if np.mean(phosphorylated) > 0.5:
        warn(
            f"Most peptides of {name} are phosphorylated, but {used} gives one value per protein. "
            f"For phosphopeptides pass intensity={finer!r}; intensity={used!r} confirms proteins."
        )
