"""The measured sites of a table of results, and the names by which they are found."""

from functools import lru_cache

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import accessions, split_group, text_column
from phosphonorm._core.data.sites import accession_in, no_sites_error, row_sites
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.enrichment._distinct import each_distinct, flattened
from phosphonorm.enrichment._results import NoMatchError


def measured_sites(rows: pd.DataFrame, *, windows: bool) -> pd.DataFrame:
    """One line for each site that a row lists: ``row`` (its number), ``site`` and ``window``.

    With ``windows``, a site may have a window and no position. Its ``site`` is then that window.
    """
    texts = row_sites(rows)
    if not texts.any() and "window" not in rows:
        raise NoMatchError(str(no_sites_error(list(rows))))
    if not texts.any() and not windows:
        raise NoMatchError(
            Notice(
                "The sites have sequence windows but no positions. Use {option} to match windows.",
                option=Setting(
                    "preset", "calibrated", python="match_windows=True or the calibrated preset"
                ),
            )
        )
    listed = each_distinct(split_group, texts)
    if not (windows and "window" in rows):
        row, site = flattened(listed)
        return _frame(row=row, site=site, window=np.full(len(row), "", dtype=object))
    around = each_distinct(split_group, text_column(rows, "window"))
    row, pairs = flattened(np.fromiter(map(_with_windows, listed, around), object, len(rows)))
    site, window = np.array(pairs.tolist(), dtype=object).reshape(-1, 2).T
    return _frame(row=row, site=site, window=window)


def _with_windows(sites: list[str], windows: list[str]) -> list[tuple[str, str]]:
    """One site may have a window for each protein of its group; the first is its own."""
    if windows and not any(site[-1].isdigit() for site in sites):
        return [(window.upper(), window) for window in windows]
    if len(windows) == len(sites) or (windows and len(sites) == 1):
        return list(zip(sites, windows, strict=False))
    return [(site, "") for site in sites]


def site_names(rows: pd.DataFrame, sites: pd.DataFrame, *, by_accession: bool) -> pd.DataFrame:
    """A line for each site and each gene of its row, with its ``line`` in ``sites``.

    ``label`` is such as AKT1_S473. With ``by_accession``, accessions stand beside the genes.
    """
    row, site, owner = sites["row"].to_numpy(), sites["site"].to_numpy(), owners(rows)
    genes = each_distinct(_genes, text_column(rows, "gene"))
    line, gene = flattened(genes[row])
    named_by = np.where(gene == "", owner[row[line]], gene)
    if by_accession:
        more, accession = flattened(each_distinct(_accessions, protein_groups(rows))[row])
        line, gene = np.r_[line, more], np.r_[gene, accession]
        named_by = np.r_[named_by, owner[row[more]]]
    return _frame(line=line, gene=gene, site=site[line], label=named_by + "_" + site[line])


def owners(rows: pd.DataFrame) -> np.ndarray:
    """The protein of each row: its first gene, else its first accession, else ""."""
    first = first_genes(rows)
    unnamed = first == ""
    first[unnamed] = each_distinct(
        lambda group: _accessions(group)[0], protein_groups(rows[unnamed])
    )
    return first


def protein_groups(rows: pd.DataFrame) -> np.ndarray:
    """Without a column of them, those of names such as P31749_S473."""
    if "protein" in rows:
        return text_column(rows, "protein")
    return each_distinct(accession_in, text_column(rows, "feature"))


def first_genes(rows: pd.DataFrame) -> np.ndarray:
    return each_distinct(lambda group: _genes(group)[0], text_column(rows, "gene"))


def rows_by_label(rows: pd.DataFrame) -> dict[str, list[int]]:
    """The numbers of the rows behind each name that ``ksea`` may list under ``substrates``."""
    sites = measured_sites(rows, windows=True)
    names = site_names(rows, sites, by_accession=False)
    found: dict[str, list[int]] = {}
    for label, row in zip(
        names["label"], sites["row"].to_numpy()[names["line"]].tolist(), strict=True
    ):
        found.setdefault(label, []).append(row)
    return found


@lru_cache(maxsize=2**16)  # every contrast has the same genes
def _genes(group: str) -> tuple[str, ...]:
    """In capitals, so that mouse symbols meet their human namesakes."""
    return tuple(split_group(group.upper())) or ("",)


@lru_cache(maxsize=2**16)
def _accessions(group: str) -> tuple[str, ...]:
    return tuple(name.upper().removesuffix("-1") for name in accessions(group)) or ("",)


def _frame(**columns: np.ndarray) -> pd.DataFrame:
    """Text stays in object arrays, since converting it to pandas' strings and back is slow."""
    return pd.DataFrame({name: pd.Series(own, dtype=own.dtype) for name, own in columns.items()})
