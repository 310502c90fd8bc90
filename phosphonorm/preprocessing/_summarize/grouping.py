"""Which rows of a table feed which group, and their values laid out for the model.

A *link* joins a row to a group, and a row with several phosphates has one for each site. The links
of isomer rows of one ion make one *precursor* of a site. Elsewhere each link is a precursor.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import flag_column, number_column, text_column
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.modifications import phosphates
from phosphonorm._core.data.precursors import (
    LOCALIZATION,
    PRECURSORS,
    UNLOCALIZED,
    ion_keys,
    is_below,
    link_probabilities,
    localization_layers,
    site_links,
)
from phosphonorm._core.runtime.messages import InputError, listing, warn
from phosphonorm._core.runtime.notices import Notice, Phrase, Setting, table_column

_RUNS_AT_ONCE = 16
# A FASTA file of another release misses a few peptides in a hundred; the wrong file misses most.
_MOST_UNASSIGNED = 0.1


class Gathered(NamedTuple):
    """A table's values as the model takes them, and what became of their localization."""

    log2: np.ndarray  # (n_precursors, n_runs)
    probabilities: list[np.ndarray]  # for each phosphate, the best of a group: (n_runs, n_groups)
    has_dropped: np.ndarray | None  # (n_runs, n_groups); None if there are no probabilities
    n_dropped: int


@dataclass(frozen=True)
class Grouping:
    """The links, sorted by the size of their group, then by group and by precursor."""

    by: str
    run_cutoff: float
    features: np.ndarray  # each link's row in the training table
    slots: np.ndarray  # which of that row's sites
    precursor_starts: np.ndarray  # each precursor's first link
    group_starts: np.ndarray  # each group's first link
    sizes: np.ndarray  # each group's number of precursors
    columns: np.ndarray  # each group's column in the output

    def gather(self, data: Matrix, features: np.ndarray) -> Gathered:
        """``features`` has each link's column in ``data``, or -1 if it is not there."""
        links = pd.DataFrame({"feature": features, "slot": self.slots})
        per_slot, shape = _probabilities(data, links, self.by), (data.n_samples, len(self.sizes))
        log2 = np.empty((len(self.precursor_starts), data.n_samples))
        best = [np.empty(shape, np.float32) for _ in per_slot]
        has_dropped, n_dropped = np.zeros(shape, dtype=bool) if per_slot else None, 0
        for runs, values, known, is_dropped in _linked(data, features, per_slot, self.run_cutoff):
            n_dropped += int(np.count_nonzero(values[is_dropped] > data.floor))
            values[is_dropped] = np.nan
            for probabilities, out in zip(known, best, strict=True):
                out[runs, self.columns] = np.fmax.reduceat(probabilities, self.group_starts, axis=1)
            if has_dropped is not None:
                has_dropped[runs, self.columns] = _any(is_dropped, self.group_starts)
            if len(log2) < len(features):  # the largest value stands for an ion's isomers
                values = np.fmax.reduceat(values, self.precursor_starts, axis=1)
                # An ion that was seen as another isomer has not gone undetected.
                values[_any(is_dropped, self.precursor_starts) & (values == data.floor)] = np.nan
            with np.errstate(divide="ignore"):
                log2[:, runs] = (np.log2(values) if data.scale == "linear" else values).T
        return Gathered(log2, best, has_dropped, n_dropped)


def link_rows(
    data: Matrix, by: str, cutoff: float, run_cutoff: float
) -> tuple[pd.DataFrame, dict[str, int]]:
    """The links that the training runs support, and the rows left out for each reason.

    Links have the ``feature``, its ``slot``, the ``group`` and ``precursor`` numbered from 0, and
    the ``peak`` and best ``probability`` over the runs. Those of sites have ``site_links``' too.
    """
    var = data.var
    links, keys = _site_keys(var) if by == "site" else _column_keys(var, by)
    links["group"] = _numbered(keys)
    left_out = {"unassigned": len(var) - links["feature"].nunique()}
    per_slot = _probabilities(data, links, by)
    links = links.assign(**_training_evidence(data, links, per_slot, run_cutoff))

    def drop(reason: str, fails: np.ndarray) -> pd.DataFrame:
        kept = links[~fails]
        left_out[reason] = links["feature"].nunique() - kept["feature"].nunique()
        return kept

    links = drop("never measured", ~links["is_measured"].to_numpy())
    if by == "site" and per_slot and cutoff > 0:
        links = links.assign(probability=_certain_if_forced(links, var))
        # The rest are matches between runs, whose spectra the table lacks.
        links = drop("no localization probability", links["probability"].isna().to_numpy())
    is_uncertain = is_below(links["probability"].to_numpy(), cutoff if by == "site" else 0)
    links = drop("poorly localized", is_uncertain | (links["peak"].to_numpy() == data.floor))
    # A group of such rows alone stays, with its mark, for the quality filter.
    is_marked = flag_column(var, "is_reverse") | flag_column(var, "is_contaminant")
    is_marked = is_marked[links["feature"]]
    has_sound = np.isin(links["group"], links["group"][~is_marked])
    links = drop("reverse hit or contaminant", is_marked & has_sound)
    if links.empty:
        raise _nothing_left(left_out, cutoff)
    links = links.assign(group=_numbered([links["group"].to_numpy()]))
    ions = _ions(var)[links["feature"]] if by == "site" else links["feature"].to_numpy()
    return links.assign(precursor=_numbered([links["group"].to_numpy(), ions])), left_out


def arrange(links: pd.DataFrame, by: str, run_cutoff: float) -> Grouping:
    groups, precursors = links["group"].to_numpy(), links["precursor"].to_numpy()
    sizes = np.bincount(groups[np.unique(precursors, return_index=True)[1]])
    order = np.lexsort((precursors, sizes[groups]))
    precursor_starts, group_starts = (
        np.flatnonzero(np.diff(numbers[order], prepend=-1)) for numbers in (precursors, groups)
    )
    columns = groups[order][group_starts]
    features, slots = (links[name].to_numpy()[order] for name in ("feature", "slot"))
    return Grouping(
        by, run_cutoff, features, slots, precursor_starts, group_starts, sizes[columns], columns
    )


def is_site_table(var: pd.DataFrame) -> bool:
    return "position" in var or "multiplicity" in var


def _site_keys(var: pd.DataFrame) -> tuple[pd.DataFrame, list[np.ndarray]]:
    links = site_links(var)
    links = links[links["protein"] != ""].reset_index(drop=True)
    modifications = text_column(var, "modification")
    _check_positions(var, links, modifications)
    if is_site_table(var):  # its multiplicities are joined, but not two modifications of a residue
        last = np.array([re.sub(r"\[.*?\]|\(.*?\)|\|.*|\s", "", text) for text in modifications])
        last = last[links["feature"]]
    else:
        last = links["multiplicity"].to_numpy()
    return links, [*(links[name].to_numpy() for name in ("protein", "position", "residue")), last]


def _column_keys(var: pd.DataFrame, by: str) -> tuple[pd.DataFrame, list[np.ndarray]]:
    names = [by]
    if by == "peptide" and "sequence" in var:
        if is_site_table(var):
            raise InputError(
                Notice(
                    "The rows of this table are sites, which do not add up to peptides. Use {by} "
                    "to join their multiplicities, or summarize the table of precursors.",
                    by=Setting("summarize", "site", python="'site' in place of 'peptide'"),
                ),
                "summarize",
            )
        names = ["sequence", "modification" if "modification" in var else "sites"]
    if not isinstance(by, str) or names[0] not in var:
        raise InputError(
            Notice(
                "{by} needs {column}, but the table's annotations are: {columns}. Summarize a "
                "table of precursors, by 'site', 'peptide', 'protein' or one of its annotations.",
                by=Setting("summarize", by, python=f"by={by!r}"),
                column=table_column("sequence" if by == "peptide" else by),
                columns=listing(var.columns, 20),
            ),
            "summarize",
        )
    keys = [text_column(var, name) for name in names]
    links = pd.DataFrame({"feature": np.flatnonzero(keys[0] != ""), "slot": 0})
    lack = Notice("entry in {column}.", column=table_column(names[0]))
    _warn_of_unassigned(links, np.ones(len(var), dtype=bool), lack)
    return links, [key[links["feature"]] for key in keys]


def _check_positions(var: pd.DataFrame, links: pd.DataFrame, modifications: np.ndarray) -> None:
    is_expected = np.array(["Phospho" in text for text in modifications]) | is_site_table(var)
    if links.empty and not is_expected.any():
        raise _no_phosphates(var)
    unplaced = set(np.delete(modifications, links["feature"].unique()))
    remedy = "A FASTA file helps only where the table names each peptide's phosphorylated residues."
    if can_look_up := "sequence" in var and any(map(phosphates, unplaced)):
        remedy = Notice(
            "Use {fasta} with the FASTA file of the search, to look them up when the report is read.",
            fasta=Setting("fasta"),
        )
    if links.empty:
        raise InputError(
            Notice(
                "Summarizing by site needs each phosphate's protein and its position there, and "
                "the table gives none. {remedy}",
                remedy=remedy,
            ),
            "fasta" if can_look_up else "summarize",
        )
    _warn_of_unassigned(links, is_expected, Notice("positions in a protein. {how}", how=remedy))


def _warn_of_unassigned(links: pd.DataFrame, is_expected: np.ndarray, lack: Notice) -> None:
    n_expected = int(is_expected.sum())
    n_lost = n_expected - int(is_expected[links["feature"].unique()].sum())
    if n_lost > _MOST_UNASSIGNED * n_expected:
        warn(
            Notice(
                "{n_lost:,} of {n_expected:,} rows are left out of the summary, since they have "
                "no {lack}",
                n_lost=n_lost,
                n_expected=n_expected,
                lack=lack,
            )
        )


def _no_phosphates(var: pd.DataFrame) -> InputError:
    as_read = f" A report gives proteins, unless it is read with intensity={PRECURSORS!r}."
    return InputError(
        Notice(
            "Summarizing by site needs phosphopeptides with their positions in the protein, from "
            "the table or from {fasta}, but no row shows a phosphate. The table's annotations are: "
            "{columns}.{as_read} For a proteome, use {by_protein}.",
            fasta=Setting("fasta"),
            columns=listing(var.columns, 12),
            as_read=Phrase(python="" if "sequence" in var else as_read, command="", page=""),
            by_protein=Setting("summarize", "protein", python="'protein' in place of 'site'"),
        ),
        "summarize",
    )


def _nothing_left(left_out: dict[str, int], cutoff: float) -> InputError:
    if left_out["poorly localized"] or left_out.get("no localization probability"):
        return InputError(
            Notice(
                "No site reaches a localization probability of {cutoff:g} in any run. Lower {option}.",
                cutoff=cutoff,
                option=Setting("min_localization_prob"),
            ),
            "min_localization_prob",
        )
    return InputError("There is nothing to summarize: no row that belongs to a group has a value.")


def _numbered(keys: list[np.ndarray]) -> np.ndarray:
    """Number the distinct combinations in sorted order, which the order of rows cannot change."""
    numbers = np.zeros(len(keys[0]), dtype=np.int64)
    for key in keys:
        codes, distinct = pd.factorize(key, sort=True)
        numbers = pd.factorize(numbers * len(distinct) + codes, sort=True)[0]
    return numbers


def _ions(var: pd.DataFrame) -> np.ndarray:
    """Number each row's ion. Rows that agree in every annotation are no isomers: they differ in
    something that the table does not state, such as the charge."""
    ions = pd.factorize(ion_keys(var))[0]
    forms = {name: text_column(var, name) for name in ("modification", "site")}
    is_repeated = pd.DataFrame({"ion": ions, **forms}).duplicated(keep=False).to_numpy()
    return np.where(is_repeated, -1 - np.arange(len(var)), ions)


def _probabilities(data: Matrix, links: pd.DataFrame, by: str) -> list[np.ndarray]:
    """Those that a link's value must meet, each (n_runs, n_links). A protein's need meet none."""
    layers = localization_layers(data.layers)
    if by == "site" and layers:
        return [link_probabilities(links, data.var, data.layers, data.n_samples)]
    features = links["feature"].to_numpy()
    return [np.asarray(layer)[:, features] for layer in layers] if by == "peptide" else []


def _training_evidence(
    data: Matrix, links: pd.DataFrame, per_slot: list[np.ndarray], run_cutoff: float
) -> dict[str, np.ndarray]:
    """Each link's highest value that is not dropped, and its best probability in a run with one.

    Where its values are all matches between runs, a spectrum without a value gives the probability,
    or else ``var`` does.
    """
    peaks, best = np.full(len(links), data.floor), np.full(len(links), np.nan, dtype=np.float32)
    has_dropped, features = np.zeros(len(links), dtype=bool), links["feature"].to_numpy()
    for _, values, known, is_dropped in _linked(data, features, per_slot, run_cutoff):
        values[is_dropped] = data.floor
        peaks = np.maximum(peaks, values.max(axis=0))
        has_dropped |= is_dropped.any(axis=0)
        if known:
            best = np.fmax(best, np.fmax.reduce(np.fmin.reduce(known)))
    if per_slot:
        is_open = np.isnan(best)
        best[is_open] = np.fmax.reduce(np.fmin.reduce([slot[:, is_open] for slot in per_slot]))
    best = np.where(np.isnan(best), number_column(data.var, LOCALIZATION)[features], best)
    return {"peak": peaks, "probability": best, "is_measured": has_dropped | (peaks > data.floor)}


def _certain_if_forced(links: pd.DataFrame, var: pd.DataFrame) -> np.ndarray:
    """The links' probabilities. Spectronaut scores no peptide with a phosphate on every S, T and Y."""
    probabilities = links["probability"].to_numpy(copy=True)
    unscored = np.flatnonzero(np.isnan(probabilities))
    rows = var.iloc[links["feature"].to_numpy()[unscored]]
    peptides = zip(text_column(rows, "sequence"), text_column(rows, "modification"), strict=True)
    is_forced = [
        0 < sum(map(sequence.count, "STY")) == len(phosphates(changes))
        for sequence, changes in peptides
    ]
    probabilities[unscored[is_forced]] = 1
    return probabilities


def _linked(
    data: Matrix, features: np.ndarray, per_slot: list[np.ndarray], run_cutoff: float
) -> Iterator[tuple[slice, np.ndarray, list[np.ndarray], np.ndarray]]:
    """Yield a few runs, and for each link: its values, their probabilities, and which are dropped.

    What was not detected has the value ``data.floor``. So has a row that the table lacks, since
    the report of a single run lists only what was detected.
    """
    is_absent = features < 0
    for start in range(0, data.n_samples, _RUNS_AT_ONCE):
        runs = slice(start, start + _RUNS_AT_ONCE)
        values = np.fmax(data.values[runs].take(features, axis=1), data.floor, dtype=float)
        values[:, is_absent] = data.floor
        is_dropped = np.zeros(values.shape, dtype=bool)
        if UNLOCALIZED in data.layers:  # by an earlier step
            is_dropped |= (data.layers[UNLOCALIZED][runs][:, features] > 0) & ~is_absent
        is_measured = (values > data.floor) | is_dropped
        known = [np.where(is_measured, probabilities[runs], np.nan) for probabilities in per_slot]
        for probabilities in known:
            is_dropped |= is_below(probabilities, run_cutoff)
        yield runs, values, known, is_dropped


def _any(marks: np.ndarray, starts: np.ndarray) -> np.ndarray:
    return np.logical_or.reduceat(marks, starts, axis=1)
