"""TMT-Integrator's abundances and ratios, for genes, proteins, peptides and sites."""

import re

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import number_column, split_group, text_column
from phosphonorm._core.data.names import first
from phosphonorm._core.data.sites import row_sites, window_around
from phosphonorm.io._build.features import whole_numbers
from phosphonorm.io._build.runs import run_name
from phosphonorm.io._build.samples import Sample
from phosphonorm.io._formats.annotated import site_names, with_sites
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.table import Table

KINDS = ("TMT", "DIA sites")  # the DIA workflow writes its sites in the same layout
_ANNOTATIONS = {
    "", "index", "gene", "protein", "proteins", "proteinid", "entryname", "proteindescription",
    "description", "organism", "indistinguishableproteins", "mappedgenes", "mappedproteins",
    "peptide", "sequencewindow", "start", "end", "proteinstart", "proteinend", "numberpsm",
    "spectrumnumber", "maxpepprob", "referenceintensity", "modifiedpeptide",
    "assignedmodification", "assignedmodifications", "multiplicity", "bestlocalization",
    "bestscanforlocalization", "bestprecursorforquant",
}  # fmt: skip
# The reference channel of each plex, which an option adds.
_REFERENCE = re.compile(r"RefD?Int[_.]", re.IGNORECASE)
# Protein, first and last possible site, the number of modifications, how many are placed, and where.
_MULTI_SITE = re.compile(r".+_(\d+)_(\d+)_(\d+)_(\d+)(?:_((?:[A-Z]\d+)+))?")
_LARGEST_LOG2 = 64


def samples(table: Table) -> list[Sample]:
    """The numeric columns that follow the reference intensity, unless it stands behind them all."""
    headers = {
        column: name
        for column, name in enumerate(table.columns)
        if column_key(name) not in _ANNOTATIONS
        and not _REFERENCE.match(name)
        and table.numeric_share(column) != 0
    }
    reference_column = table.find("ReferenceIntensity") or 0
    headers = {
        column: name for column, name in headers.items() if column > reference_column
    } or headers
    runs = {column: run_name(name) for column, name in headers.items()}
    labels = (
        runs
        if len(set(runs.values())) == len(runs) and all(map(_is_path, headers.values()))
        else headers
    )
    return [Sample(labels[column], {0: column}, (name,)) for column, name in headers.items()]


def _is_path(header: str) -> bool:
    return run_name(header) != re.split(r"[\\/]", header)[-1]  # a label may hold a slash too


def scale(values: np.ndarray, choices: list[str]) -> str:
    """The file does not say whether it is logged. If it is, the base is 2."""
    seen = values[~np.isnan(values)]
    if seen.size and seen.min() < 0 and seen.max() < _LARGEST_LOG2:
        choices.append(
            "Some values are negative, so they are taken as TMT-Integrator's log2 ratios."
        )
        return "log2"
    if seen.size and seen.max() < _LARGEST_LOG2 and np.median(seen) > 8:
        choices.append(
            "The values are small, so they are taken as TMT-Integrator's log2 abundances."
        )
        return "log2"
    return "linear"


def is_multi_site(var: pd.DataFrame) -> bool:
    return "peptide" in var and all(map(_MULTI_SITE.fullmatch, var["id"]))


def describe_multi_sites(var: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A row with a modification that has no place gets the localization probability 0."""
    starts, ends, counts, placed, listed = zip(
        *(_MULTI_SITE.findall(index)[0] for index in var["id"]), strict=True
    )
    var = with_sites(var, listed)
    var["sequence"] = [first(peptides).upper() for peptides in var["peptide"]]
    var["multiplicity"] = np.array(counts, dtype=float)
    unplaced = np.array(counts, dtype=int) - np.array(placed, dtype=int)
    var["localization_prob"] = np.where(unplaced > 0, 0.0, number_column(var, "localization_prob"))
    names = [
        f"{name}_{count}unplaced_{start}-{end}" if count else name
        for name, count, start, end in zip(
            site_names(var["gene"], var["sites"]), unplaced, starts, ends, strict=True
        )
    ]
    return var, names


def windows(var: pd.DataFrame) -> list[str]:
    """A single site has its window. Other rows have ``BEFORE.PEPTIDE.AFTER``, to cut them from."""

    def of_row(flanked: str, start: float, sites: str) -> str:
        if "." not in flanked:
            return flanked
        if not start > 0:
            return ""
        sequence, offset = flanked.replace(".", "").upper(), flanked.index(".") - int(start)
        places = [(offset + int(site[1:]), site[0]) for site in split_group(sites)]
        if not all(
            index >= 0 and sequence[index : index + 1] == residue for index, residue in places
        ):
            return ""
        return ";".join(window_around(sequence, index) for index, _ in places)

    starts = whole_numbers(list(text_column(var, "start")))
    return list(map(of_row, map(first, var["flanked"]), starts, row_sites(var)))


def with_index_named(var: pd.DataFrame) -> pd.DataFrame:
    """The index is the gene or the protein, whichever has no column."""
    if "gene" not in var:
        is_protein = "protein" not in var or (var["id"] == var["protein"]).all()
        return var.assign(**{"protein" if is_protein else "gene": var["id"]})
    return var if "protein" in var else var.assign(protein=var["id"])
