"""Describing the sites of a Spectronaut PTM report."""

import re

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import number_column, split_group, text_column
from phosphonorm._core.data.modifications import (
    modification_name,
    parse_modified_sequence,
    site_modification,
)
from phosphonorm._core.data.names import first
from phosphonorm._core.runtime.messages import InputError, listing, warn
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.io._formats import reshaping

TEXT = {
    "protein": ["PTM.ProteinId", "PG.ProteinGroups", "PG.ProteinAccessions"],
    "members": ["PG.ProteinGroups", "PG.ProteinAccessions"],
    "gene": ["PG.Genes"],
    "residue": ["PTM.SiteAA"],
    "title": ["PTM.ModificationTitle"],
    "group": ["PTM.Group"],
    "id": ["PTM.CollapseKey"],
    "window": ["PTM.FlankingRegion"],
}
NUMBERS = {
    "position": ["PTM.SiteLocation"],
    "multiplicity": ["PTM.Multiplicity"],
    "localization_prob": ["PTM.SiteProbability"],
}
IDENTITY = ["protein", "position", "multiplicity", "title"]
_ORDER = ["protein", "gene", "residue", "position", "multiplicity", "localization_prob", "id"]
_COLLAPSE_KEY = r"^(?P<protein>.+?)_(?P<residue>[A-Z])(?P<position>\d+)_M(?P<multiplicity>\d+)"


def complete_sites(name: str, rows: pd.DataFrame, has_protein_id: bool) -> None:
    """Take what the report's columns omit from its key, ``P12345_S10_M1``."""
    if "id" in rows:
        keys = rows["id"].cat
        parts = keys.categories.str.extract(_COLLAPSE_KEY)
        for part in parts if parts.notna().all(axis=None) else []:
            if part in NUMBERS and part not in rows:
                rows[part] = parts[part].to_numpy(dtype=float)[keys.codes]
            elif part not in rows or (part == "protein" and not has_protein_id):
                rows[part] = pd.Categorical(parts[part])[keys.codes]
    for part, headers in (("protein", TEXT["protein"]), ("position", NUMBERS["position"])):
        if part not in rows:
            raise ValueError(
                f"{name} is a Spectronaut site report without the column {headers[0]}. Export "
                "it too."
            )


def with_modification(
    name: str, rows: pd.DataFrame, modification: str | None, choices: list[str]
) -> np.ndarray:
    """Mark the rows of this modification."""
    if "title" not in rows:
        if "residue" not in rows or modification_name(modification or "") != "Phospho":
            raise ValueError(
                f"{name} does not say which modification each site has. Export the column "
                "PTM.ModificationTitle too."
            )
        choices.append("The report names no modification, so sites on S, T and Y count as Phospho.")
        rows["title"] = pd.Categorical.from_codes(np.zeros(len(rows), dtype=int), ["Phospho"])
        return rows["residue"].isin(["S", "T", "Y"]).to_numpy()
    titles = list(rows["title"].cat.categories)
    wanted = [title for title in titles if (modification or "").casefold() in title.casefold()]
    if not wanted:
        raise InputError(
            Notice(
                "{table} has no {wanted!r} sites; it has {titles}. Set {option} to one of these.",
                table=name,
                wanted=modification,
                titles=listing(titles),
                option=Setting("modification"),
            ),
            option="modification",
        )
    if others := [title for title in titles if title not in wanted]:
        choices.append(f"Sites of {listing(others)} are left out.")
    return rows["title"].isin(wanted).to_numpy()


def number_sites(name: str, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Like ``number_groups``. A pivot that was tidied for sharing may repeat a site."""
    sites, first_rows = reshaping.number_groups(rows, [*IDENTITY, "profile"])
    if n_repeats := len(first_rows) - reshaping.count_groups(rows.iloc[first_rows], IDENTITY):
        warn(
            f"{n_repeats:,} row(s) of {name} repeat a site with other quantities, as its "
            "multiplicities would. Each stays a feature of its own, with __2 or __3 after its name."
        )
    return sites, first_rows


def describe_sites(rows: pd.DataFrame, sites: np.ndarray, first_rows: np.ndarray) -> pd.DataFrame:
    var = reshaping.features_at(rows, first_rows, [*_ORDER, "window", "members", "group", "title"])
    if "localization_prob" in var:
        var["localization_prob"] = rows["localization_prob"].groupby(sites).max()
    if "gene" in var and "members" in var:
        var["gene"] = list(map(_own_gene, var["protein"], var["members"], var["gene"]))
    if "group" in var:
        var["sequence"] = [parse_modified_sequence(first(group))[0] for group in var["group"]]
    details = zip(
        var["title"],
        text_column(var, "residue"),
        var["position"],
        number_column(var, "multiplicity"),
        strict=True,
    )
    var["modification"] = [
        site_modification(modification_name(title), residue, np.nan, position, count)
        for title, residue, position, count in details
    ]
    return var.drop(columns=["members", "group", "title"], errors="ignore")


def _own_gene(protein: str, group: str, genes: str) -> str:
    """The gene of the site's own protein, among those of its group; empty if that is unclear."""
    members, listed = split_group(group), [gene.strip() for gene in genes.split(";")]
    if protein not in members or len(set(listed)) == 1:
        return genes if protein not in members else listed[0]
    if len(listed) == len(members):
        return listed[members.index(protein)]
    # Isoforms share a gene, which may then be listed once.
    entries = list(dict.fromkeys(re.sub(r"-\d+$", "", member) for member in members))
    place = entries.index(re.sub(r"-\d+$", "", protein))
    return listed[place] if len(listed) == len(entries) or place == 0 else ""
