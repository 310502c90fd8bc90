"""The ``var`` of a summary: what a reader of sites, peptides or proteins would give."""

import re

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import accessions, flag_column, text_column
from phosphonorm._core.data.modifications import site_modification
from phosphonorm._core.data.names import feature_names, unique_names
from phosphonorm._core.data.precursors import LOCALIZATION
from phosphonorm.preprocessing._summarize.grouping import is_site_table

_OF_PRECURSOR = ["charge", "retention_time", "id"]
_OF_PEPTIDE = ["site", "sites", "peptide_position", "all_proteins"]
_OF_SITE = ["sequence", "modification", "window", "residue", "position", "multiplicity"]
# For each level: the columns that describe something finer, whether or not its rows agree in them,
# and those that are taken from its most intense row.
_LEVELS = {
    "site": ([*_OF_PRECURSOR, *_OF_PEPTIDE, "multiplicity"], ["protein", "gene", *_OF_SITE[:2]]),
    "peptide": (_OF_PRECURSOR, ["protein", "gene", "retention_time"]),
    "protein": ([*_OF_PRECURSOR, *_OF_PEPTIDE, *_OF_SITE, LOCALIZATION], ["gene"]),
}
# Any other column describes the groups if their rows agree in it in this share of those that have
# several. A charge agrees by chance in half of all pairs.
_LEAST_AGREEMENT = 0.9


def describe_groups(var: pd.DataFrame, links: pd.DataFrame, by: str) -> pd.DataFrame:
    """A row for each group of ``links``, in the order of their numbers."""
    groups, features = links["group"].to_numpy(), links["feature"].to_numpy()
    leading = _most_intense(var, links)
    is_level = by in _LEVELS and (by != "peptide" or "sequence" in var)
    finer, of_leading = _LEVELS[by] if is_level else ([], [])
    out = var.iloc[leading["feature"]].reset_index(drop=True)
    n_joined = np.count_nonzero(np.bincount(groups) > 1)
    for name in var.columns.difference(of_leading):
        codes = pd.factorize(var[name])[0]
        differs = _any(codes[features] != codes[leading["feature"]][groups], groups)
        if name in finer or differs.sum() > (1 - _LEAST_AGREEMENT) * n_joined:
            del out[name]
        elif differs.any():
            out[name] = _blanked(out[name], differs)
    for name in var.columns.intersection(["is_reverse", "is_contaminant"]):
        out[name] = _any(flag_column(var, name)[features], groups)
    if LOCALIZATION not in finer and (LOCALIZATION in var or links["probability"].notna().any()):
        best = links["probability"].groupby(groups).max()
        out[LOCALIZATION] = best.to_numpy(dtype=float).round(6)  # it was single precision
    if "protein" in out:
        out["is_shared"] = _any(_is_shared(var)[features], groups)
    if by == "site":
        out = _with_sites(out, leading, joins_multiplicities=is_site_table(var))
    elif by == "protein" and "sequence" in var:
        sequences = pd.Series(text_column(var, "sequence")[features])
        out["razor_unique_peptides"] = sequences.groupby(groups).nunique().to_numpy(dtype=float)
    out.index = unique_names(_level_names(out) if is_level else text_column(out, by))
    return out


def _most_intense(var: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
    """One link of each group. Ties, as between isomers, do not go by the order of the rows."""
    tied = links[links["peak"] == links["peak"].groupby(links["group"]).transform("max")]
    rows = var.iloc[tied["feature"]]
    texts = {
        f"_{name}": text_column(rows, name) for name in ("sequence", "modification", "protein")
    }
    return tied.assign(**texts).sort_values(["group", *texts]).drop_duplicates("group")


def _any(marks: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return np.bincount(groups, marks) > 0


def _blanked(column: pd.Series, where: np.ndarray) -> pd.Series:
    """Empty those cells, in a form that an ``.h5ad`` file can hold."""
    if column.dtype == bool:
        return column & ~where
    is_text = column.dtype == object or isinstance(column.dtype, pd.StringDtype)
    return column.mask(where, "") if is_text else column.mask(where)


def _is_shared(var: pd.DataFrame) -> np.ndarray:
    """Whether a row names several proteins, or its sequence also stands under another."""
    groups, sequences = text_column(var, "protein"), text_column(var, "sequence")
    has_several = _has_several(groups) | _has_several(text_column(var, "all_proteins"))
    owners = pd.Series(pd.factorize(groups)[0])
    n_owners = owners.groupby(sequences, sort=False).transform("nunique").to_numpy()
    return has_several | ((n_owners > 1) & (sequences != "")) | flag_column(var, "is_shared")


def _has_several(groups: np.ndarray) -> np.ndarray:
    codes, distinct = pd.factorize(groups)
    return np.array([";" in group.strip("; ") for group in distinct])[codes]


def _with_sites(
    out: pd.DataFrame, leading: pd.DataFrame, *, joins_multiplicities: bool
) -> pd.DataFrame:
    residues, positions = leading["residue"].to_numpy(), leading["position"].to_numpy(dtype=float)
    out = out.assign(residue=residues, position=pd.array(positions, dtype="Int64"))
    if (leading["window"] != "").any():
        out["window"] = leading["window"].to_numpy()
    modifications = text_column(out, "modification")
    if joins_multiplicities:
        if "modification" in out:
            out["modification"] = [text.partition("|")[0] for text in modifications]
        return out
    counts = leading["multiplicity"].to_numpy(dtype=float)
    places = map(_place_in_peptide, modifications, leading["slot"])
    sites = zip(residues, places, positions, counts, strict=True)
    return out.assign(
        multiplicity=pd.array(counts, dtype="Int64"),
        modification=[site_modification("Phospho", *site) for site in sites],
    )


def _place_in_peptide(modification: str, slot: int) -> float:
    places = re.findall(r"\[(\d+)\] Phospho", modification)
    return float(places[slot]) if slot < len(places) else np.nan


def _level_names(out: pd.DataFrame) -> list[str]:
    """An accession stands in for a gene that the table does not give."""
    owners = zip(text_column(out, "gene"), text_column(out, "protein"), strict=True)
    genes = [gene or next(iter(accessions(group)), "") for gene, group in owners]
    return feature_names(out.assign(gene=genes))
