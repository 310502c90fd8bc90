"""Recognizing a feature in another table by what it is, whatever it is called there.

A site is its protein, position and multiplicity, a peptide its sequence, modification and charge,
and a protein its accessions. Names serve where a table has none of these. Readers number repeated
names in file order, so ``RPL3__2`` says no more than its stem, ``RPL3``.
"""

import copy
import re
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import (
    accessions,
    is_uniprot,
    protein_key,
    with_peptide_columns,
)
from phosphonorm._core.data.modifications import short_form
from phosphonorm._core.runtime.messages import listing, warn
from phosphonorm._core.runtime.notices import Notice

# What tells apart the rows of one identity, in the order in which it is tried.
_DETAILS = ("protein", "sequence", "id", "retention_time")
_COLUMNS = {
    "gene", "position", "residue", "site", "window", "multiplicity", "modification", "charge",
    *_DETAILS,
}  # fmt: skip
# Where more rows than this share their identity under different names, the names say something
# that the columns do not, as for peptides with only a protein column. Public tables with full
# annotations reach 0.7%, and those without start at 9%.
_MOST_SHARED_IDENTITIES = 0.02
_WINDOW_FLANK = 5  # the narrowest windows in common use
_NUMBERING = re.compile(r"(?<!_)__(?!1$)\d+$")  # Perseus ends a name with ___2 for a multiplicity


def identifying_columns(var: pd.DataFrame) -> pd.DataFrame:
    """A copy of what identifies the features. It costs next to nothing until tables differ."""
    var = with_peptide_columns(var)
    columns = var[[name for name in var if name in _COLUMNS]]
    columns.index = var.index.astype(object)
    return columns


def names_as_known(var: pd.DataFrame, known: pd.DataFrame) -> pd.Index:
    """Give each feature the name that it has in ``known``, a result of `identifying_columns`.

    A feature that is not among those keeps its name, unless another one has it there.
    """
    current = identifying_columns(var)
    if current.equals(known):
        return var.index
    trained, new = _Features(known), _Features(current)
    if not known.index.is_unique:  # such names serve only while every row stays in its place
        is_comparable = current.index.equals(known.index) and trained.kind == new.kind
        if is_comparable and (trained.labels() != new.labels()).any():
            refuse_repeated_names(known.index)
        return var.index
    positions = _match(trained, new)
    if new.level == "peptide" and (positions < 0).all() and current.index.equals(known.index):
        return var.index  # a reader's names spell the sequence, so these were made alike on purpose
    names = np.where(positions >= 0, known.index.to_numpy()[positions], current.index.to_numpy())
    if (is_taken := (positions < 0) & current.index.isin(known.index)).any():
        labels = new.take(is_taken).labels()
        names[is_taken] = np.where(pd.Index(labels).isin(known.index), labels + " (new)", labels)
    return pd.Index(names, dtype=object, tupleize_cols=False)


def refuse_repeated_names(names: pd.Index) -> None:
    if not names.is_unique:
        raise ValueError(
            f"Features cannot be matched by name: {listing(names[names.duplicated()].unique())} "
            "occur more than once. Make the names unique (var_names_make_unique), and refit."
        )


class _Features:
    """The fields of a table's identities, as arrays of text with "" where there is none."""

    def __init__(self, var: pd.DataFrame) -> None:
        self.var, self._owner = var, protein_key(var)
        has_sites = "position" in var or ("site" in var and "modification" not in var)
        self.level = None
        if has_sites and self._owner in var:
            self.level = "site"
        elif "sequence" in var:
            self.level = "peptide"
        elif "protein" in var:
            self.level = "protein"
        self._count = {"site": "multiplicity", "peptide": "charge"}.get(self.level or "", "")

    @property
    def kind(self) -> tuple[str | None, bool, bool]:
        """Identities can be compared between tables of one kind."""
        return self.level, self.level == "site" and self._owner == "gene", self._count in self.var

    def take(self, rows: np.ndarray) -> "_Features":
        return _Features(self.var.iloc[rows])

    def text(self, column: str, convert: Callable[[str], str] = str) -> np.ndarray:
        """A column whose numbers read alike, whether they are stored as integers, floats or text."""
        if column not in self.var:
            return np.full(len(self.var), "", dtype=object)
        codes, distinct = pd.factorize(self.var[column])
        cells = (str(cell).strip().removesuffix(".0") for cell in distinct.tolist())
        return np.array([*map(convert, cells), ""], dtype=object)[codes]

    @cached_property
    def names(self) -> np.ndarray:
        names = self.var.index
        return (names if names.inferred_type == "string" else names.map(str)).to_numpy(dtype=object)

    @cached_property
    def stems(self) -> np.ndarray:
        stems = [_NUMBERING.sub("", name) if "__" in name else name for name in self.names]
        return np.array(stems, dtype=object)

    @cached_property
    def is_numbered(self) -> np.ndarray:
        return self.names != self.stems

    @cached_property
    def groups(self) -> np.ndarray:
        """The protein groups. A table without them may have them as its names."""
        if self.level is None:
            listed = (accessions(stem) for stem in self.stems)
            groups = [";".join(group) if all(map(is_uniprot, group)) else "" for group in listed]
            return np.array(groups, dtype=object)
        return self.text(self._owner, _plain_group)

    @cached_property
    def places(self) -> list[np.ndarray]:
        """The fields of the identity other than the protein group."""
        counts = self.text(self._count, _positive)
        if self.level == "peptide":
            return [
                self.text("sequence", str.upper),
                self.text("modification", _in_any_order),
                counts,
            ]
        if self.level != "site":
            return []
        positions = self.text("position", _positive)
        if (is_empty := positions == "").any():
            listed = self.text("site", lambda sites: ";".join(re.findall(r"\d+", sites)))
            positions[is_empty] = listed[is_empty]
        return [positions, counts]

    @property
    def fields(self) -> list[np.ndarray]:
        return self.places if self.level in (None, "peptide") else [self.groups, *self.places]

    @cached_property
    def is_identified(self) -> np.ndarray:
        if self.level is None:
            return np.zeros(len(self.var), dtype=bool)
        needed = self.fields[: 2 if self.level == "site" else 1]
        return np.logical_and.reduce([field != "" for field in needed])

    def needs_names(self, keys: np.ndarray) -> bool:
        """Whether the names tell apart many rows to which the identities give one of ``keys``."""
        rows = np.flatnonzero(self.is_identified & (np.bincount(keys)[keys] > 1))
        n_names = pd.Series(self.stems[rows]).groupby(keys[rows]).transform("nunique")
        return bool((n_names > 1).sum() > _MOST_SHARED_IDENTITIES * len(keys))

    def labels(self) -> np.ndarray:
        rows = zip(self.stems, *self.fields, strict=True)
        described = ((stem, " ".join(filter(None, cells))) for stem, *cells in rows)
        return np.array(
            [f"{stem} ({text})" if text else stem for stem, text in described], dtype=object
        )


class _Keys:
    """One integer for each row of two tables, equal where all fields added so far are."""

    def __init__(self, n_known: int, n_new: int) -> None:
        self._n_known, self.codes = n_known, np.zeros(n_known + n_new, dtype=np.int64)

    def add(self, known: np.ndarray, new: np.ndarray, rows: np.ndarray | None = None) -> None:
        """Add a field of all rows, or of those in a mask over both tables."""
        field = np.zeros_like(self.codes)
        field[slice(None) if rows is None else rows] = (
            pd.factorize(np.concatenate([known, new]))[0] + 1
        )
        self.codes = pd.factorize(self.codes * (len(field) + 1) + field)[0]

    def sides(self, values: np.ndarray | None = None) -> list[np.ndarray]:
        return np.split(self.codes if values is None else values, [self._n_known])

    def ambiguous(self, has_namesake: np.ndarray) -> np.ndarray:
        """The rows whose key is in both tables, and more than once in either, or once was."""
        weights = self.sides(1 + has_namesake)
        known, new = (
            np.bincount(side, weight, len(self.codes))
            for side, weight in zip(self.sides(), weights, strict=True)
        )
        return (known * new > 1)[self.codes]

    def positions(self) -> np.ndarray:
        """For each new row, the known one with its key; -1 for none."""
        (known, new), rows = self.sides(), np.full(len(self.codes), -1)
        rows[known] = np.arange(len(known))
        return rows[new]


def _match(known: _Features, new: _Features) -> np.ndarray:
    """Each new feature's position among the known ones; -1 for none."""
    keys, places = _identity_keys(known, new)
    # A numbered name had a namesake, which only annotations can rule out.
    is_bare = known.level is None or new.level is None
    has_namesake = np.concatenate(
        [table.is_numbered & (is_bare | ~table.is_identified) for table in (known, new)]
    )
    was_ambiguous = ambiguous = keys.ambiguous(has_namesake)
    shared = [name for name in _DETAILS if name in known.var and name in new.var]
    for detail in (None, *shared):
        if ambiguous.any():
            parts = map(_Features.take, (known, new), keys.sides(ambiguous))
            ours, theirs = (part.text(detail) if detail else part.stems for part in parts)
            keys.add(ours, theirs, ambiguous)
            ambiguous = keys.ambiguous(has_namesake)
    if ambiguous.any():
        in_known, in_new = keys.sides(ambiguous)
        keys.add(known.names[in_known], new.names[in_new], ambiguous)
    positions = keys.positions()
    _warn_of_numbered_matches(known, positions, *keys.sides(ambiguous))

    def unmatched() -> tuple[np.ndarray, np.ndarray]:
        open_known, open_new = keys.sides(~was_ambiguous)
        open_known[positions[positions >= 0]] = False
        return np.flatnonzero(open_known), np.flatnonzero(open_new & (positions < 0))

    if places is not None and all(map(len, left := unmatched())):
        _match_changed_groups(known, new, places, *left, positions)
    if known.level is not None and all(map(len, left := unmatched())):
        _match_unidentified(known, new, *left, positions)
    if "residue" in known.var and "residue" in new.var:
        ours, theirs = known.text("residue", str.upper)[positions], new.text("residue", str.upper)
        positions[(ours != theirs) & (ours != "") & (theirs != "")] = -1
    return positions


def _identity_keys(known: _Features, new: _Features) -> tuple[_Keys, list[np.ndarray] | None]:
    """The keys, and each table's keys without the protein group; None if groups play no part."""
    keys = _Keys(len(known.var), len(new.var))
    levels = {known.level, new.level}
    if None in levels:
        keys.add(known.stems, new.stems)
        # Names may be accessions, if the other table has one row for each protein.
        is_by_protein = levels <= {None, "protein"} and not any(
            table.level and table.needs_names(pd.factorize(table.groups)[0])
            for table in (known, new)
        )
        return keys, keys.sides(np.zeros_like(keys.codes)) if is_by_protein else None

    is_alike = known.kind == new.kind
    has_groups = "peptide" not in levels and known.kind[1] == new.kind[1]
    for ours, theirs in zip(known.places, new.places, strict=True) if is_alike else ():
        keys.add(ours, theirs)
    places = copy.copy(keys)
    if has_groups:
        keys.add(known.groups, new.groups)
    by_name = ~np.concatenate([known.is_identified, new.is_identified])
    if not is_alike or any(map(_Features.needs_names, (known, new), keys.sides())):
        by_name[:] = True
    if by_name.any():
        in_known, in_new = keys.sides(by_name)
        for each in (keys, places):
            each.add(known.stems[in_known], new.stems[in_new], by_name)
    return keys, places.sides() if has_groups else None


def _match_changed_groups(
    known: _Features,
    new: _Features,
    places: list[np.ndarray],
    known_rows: np.ndarray,
    new_rows: np.ndarray,
    positions: np.ndarray,
) -> None:
    """Pair rows at one place of which one group holds the other's leading protein.

    The same members rank first, then the same leader, then the share of common members. A row with
    two equally good partners gets none.
    """
    holders = defaultdict(list)
    for row in known_rows[np.isin(places[0][known_rows], places[1][new_rows])]:
        for accession in filter(None, known.groups[row].split(";")):
            holders[places[0][row], accession].append(row)
    windows = [table.var.get("window") if table.level == "site" else None for table in (known, new)]
    ranked = defaultdict(list)
    for row in new_rows:
        theirs = new.groups[row].split(";")
        for partner in {one for name in theirs for one in holders.get((places[1][row], name), ())}:
            ours = known.groups[partner].split(";")
            if ours[0] not in theirs and theirs[0] not in ours:
                continue
            # A position counts along the leading protein, so under another it may be another site.
            if ours[0] != theirs[0] and _windows_differ(windows, partner, row):
                continue
            share = len({*ours} & {*theirs}) / len({*ours, *theirs})
            ranked[share == 1, ours[0] == theirs[0], share].append((partner, row))
    settled: tuple[set[int], set[int]] = set(), set()
    for rank in sorted(ranked, reverse=True):
        pairs = [(a, b) for a, b in ranked[rank] if a not in settled[0] and b not in settled[1]]
        counts = Counter(a for a, _ in pairs), Counter(b for _, b in pairs)
        for partner, row in pairs:
            if counts[0][partner] == counts[1][row] == 1:
                positions[row] = partner
        for side, count in zip(settled, counts, strict=True):
            side.update(count)


def _match_unidentified(
    known: _Features,
    new: _Features,
    known_rows: np.ndarray,
    new_rows: np.ndarray,
    positions: np.ndarray,
) -> None:
    """Pair rows by a name that occurs once, where one of the two lacks its annotations."""
    if known.is_identified[known_rows].all() and new.is_identified[new_rows].all():
        return
    known_rows, new_rows = (
        rows[~pd.Index(table.stems).duplicated(keep=False)[rows]]
        for table, rows in ((known, known_rows), (new, new_rows))
    )
    found = pd.Index(known.stems[known_rows]).get_indexer(new.stems[new_rows])
    partners, rows = known_rows[found[found >= 0]], new_rows[found >= 0]
    is_bare = ~(known.is_identified[partners] & new.is_identified[rows])
    positions[rows[is_bare]] = partners[is_bare]


def _warn_of_numbered_matches(
    known: _Features, positions: np.ndarray, in_known: np.ndarray, in_new: np.ndarray
) -> None:
    """Numbers can be trusted if the rows come in the same order, and none of them is lacking."""
    matched = positions[in_new & (positions >= 0)]
    is_whole = len(matched) == in_known.sum() == in_new.sum()
    if not len(matched) or (is_whole and (np.diff(positions[positions >= 0]) > 0).all()):
        return
    if not any(name.endswith("__1") for name in known.names):  # else the numbers are the user's
        warn(
            Notice(
                "{count:,} features, such as {names}, repeat a name, and no annotation tells them "
                "apart. They are matched to the training data by the number that their name got "
                "from the order of the rows, so in another export they may be swapped. Merge the "
                "repeated rows, or pass AnnData with their accessions or charges.",
                kind="repeated-features",
                count=len(matched),
                names=listing(dict.fromkeys(known.stems[matched]), 3),
            )
        )


def _windows_differ(windows: list[pd.Series | None], known_row: int, new_row: int) -> bool:
    centres = set()
    for column, row in zip(windows, (known_row, new_row), strict=True):
        if column is not None and isinstance(cell := column.iloc[row], str):
            window = cell.partition(";")[0].upper()
            if (start := len(window) // 2 - _WINDOW_FLANK) >= 0:
                centres.add(window[start : start + 2 * _WINDOW_FLANK + 1])
    return len(centres) > 1


def _plain_group(group: str) -> str:
    is_plain = "|" not in group and " " not in group and not group.endswith(";")
    return group if is_plain else ";".join(accessions(group))


def _positive(number: str) -> str:
    return "" if number == "0" or number.startswith("-") else number


def _in_any_order(modification: str) -> str:
    """Without residues after a position, which one program gives as (S) and another as (ST)."""
    parts = (part.strip() for part in modification.split("|"))
    bare = (re.sub(r"^(\[\d+\].*?);? *\([A-Z/]*\)$", r"\1", part) for part in parts)
    return "_".join(sorted(map(short_form, bare)))
