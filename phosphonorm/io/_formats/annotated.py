"""Annotations that a file gives under names of its author's choice, and lists of sites."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import split_group
from phosphonorm._core.data.names import first
from phosphonorm._core.data.sites import sites_in
from phosphonorm.io._build.design import typed
from phosphonorm.io._build.features import NUMERIC, Annotations
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.table import Table

# Only intensities reach this size, and among them a zero means "not seen".
INTENSITY_SIZE = 1e5
STANDARD_COLUMNS = {
    "sequence": ["sequence", "peptide sequence", "stripped sequence", "peptide"],
    "modification": ["modification", "modifications", "variable modifications"],
    "protein": [
        "protein", "proteins", "protein ids", "protein id", "accession", "protein accession",
        "master protein accessions", "protein group", "uniprot",
    ],
    "gene": ["gene", "genes", "gene names", "gene name", "gene symbol"],
    "protein_name": ["protein names", "protein name"],
    "fasta_header": ["fasta headers", "fasta header"],
    "residue": ["residue", "amino acid"],
    "position": ["position"],
    "multiplicity": ["multiplicity"],
    "charge": ["charge"],
    "localization_prob": ["localization prob", "localization probability"],
    "razor_unique_peptides": ["razor + unique peptides"],
    "is_reverse": ["is reverse", "reverse"],
    "is_contaminant": ["is contaminant", "potential contaminant", "contaminant"],
    "only_identified_by_site": ["only identified by site"],
    "is_shared": ["is shared"],
    "id": ["id"],
}  # fmt: skip
_ROLES = {
    "condition": ("condition", "conditions", "group", "groups", "grouping", "group1", "treatment"),
    "replicate": ("replicate", "rep", "bioreplicate"),
    "batch": ("batch", "plex", "tmtplex", "mixture"),
}


def sample_annotations(
    columns: Mapping[str, Sequence[str]], choices: list[str], *, group: str | None = None
) -> pd.DataFrame:
    """Type the annotations, and add the design's columns where their names show them.

    ``group`` is the annotation to take as the condition if no name does.
    """
    cells = {name: pd.Series(list(column), dtype=object) for name, column in columns.items()}
    obs = {name: typed(column) for name, column in cells.items()}
    for role, keys in _ROLES.items():
        named = [name for key in keys for name in cells if column_key(name) == key]
        if role == "condition" and group is not None:
            named.append(group)
        source = next((name for name in named if (cells[name] != "").all()), None)
        if source is None or (role in cells and source != role):
            continue
        obs[role] = obs[source] if role == "replicate" else cells[source]
        if source != role:
            choices.append(f"The annotation {source!r} gives each sample's {role}.")
    if "condition" in obs and "replicate" not in obs:
        obs["replicate"] = obs["condition"].groupby(obs["condition"].astype(str)).cumcount() + 1
    return pd.DataFrame(obs)


def of_sample(obs: pd.DataFrame, row: int) -> dict[str, object]:
    return {str(name): column.iloc[row] for name, column in obs.items()}


def annotation_names(table: Table, columns: Iterable[int]) -> dict[str, int]:
    """Name each column: by our name for a standard annotation, and otherwise by its header."""
    waiting = list(columns)
    names: dict[str, int] = {}
    for name, spellings in STANDARD_COLUMNS.items():
        found = (
            at for key in map(column_key, spellings) for at in waiting
            if column_key(table.columns[at]) == key
        )  # fmt: skip
        at = next(found, None)
        if at is not None and not (name in NUMERIC and table.numeric_share(at) < 1):
            names[name] = at
            waiting.remove(at)
    for at in waiting:
        header = table.columns[at]
        if header:
            is_taken = header in names or header in STANDARD_COLUMNS or header in NUMERIC
            names[f"{header} {at + 1}" if is_taken else header] = at
    return names


def feature_annotations(table: Table, columns: Iterable[int]) -> Annotations:
    annotations = Annotations(table, {})
    for name, at in annotation_names(table, columns).items():
        annotations.add(name, at, verbatim=name not in STANDARD_COLUMNS or name == "id")
    return annotations


def with_sites(var: pd.DataFrame, listed: Iterable[str]) -> pd.DataFrame:
    """Add ``sites`` from texts like ``S12S15``. Only a lone site has a residue and a position."""
    found = [split_group(sites_in(text)) for text in listed]
    return var.assign(
        sites=[";".join(sites) for sites in found],
        residue=[sites[0][0] if len(sites) == 1 else "" for sites in found],
        position=[float(sites[0][1:]) if len(sites) == 1 else np.nan for sites in found],
    )


def site_names(owners: Iterable[str], sites: Iterable[str]) -> list[str]:
    """``GENE_S12_S15``."""
    return [
        "_".join(filter(None, [first(owner), *listed.split(";")]))
        for owner, listed in zip(owners, sites, strict=True)
    ]
