"""Proteome Discoverer's peptide groups, peptide isoforms and proteins."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.modifications import located, modification_name
from phosphonorm._core.runtime.messages import InputError
from phosphonorm.io._build.assemble import assemble
from phosphonorm.io._build.features import Annotations, complete_proteins, names_retention_time
from phosphonorm.io._build.samples import (
    Request,
    Sample,
    Selection,
    samples_matching,
)
from phosphonorm.io._formats.declaration import Format, by_header
from phosphonorm.io._formats.edited import choose_samples, renamed_samples
from phosphonorm.io._formats.reshaping import positions
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.table import Table

_NO_SAMPLE = r"(?!(?:Ratios?|Count|Counts|CV|Standard|Normalized|Scaled|Grouped|by|per)(?![^\W_]))"
_TYPES = {
    "Abundance": r"Abundance[\W_]+(?P<label>F\d+.*)",
    "Abundances (Normalized)": rf"Abundances[\W_]+Normalized[\W_]+{_NO_SAMPLE}(?P<label>[^\W_].*)",
    "Abundances (Scaled)": rf"Abundances[\W_]+Scaled[\W_]+{_NO_SAMPLE}(?P<label>[^\W_].*)",
    "Abundances (Grouped)": rf"Abundances[\W_]+Grouped[\W_]+{_NO_SAMPLE}(?P<label>[^\W_].*)",
    "Area": r"Area[\W_]+(?P<label>F\d+.*)",
}
# Samples that were renamed, and the columns of version 1.4.
_OTHERWISE = {
    "Abundance": rf"Abundances?[\W_]+{_NO_SAMPLE}(?P<label>[^\W_].*)",
    "Area": r"(?P<label>[A-Z]\d+)[\W_]+Area",
}
_COLUMNS = {
    "sequence": ["Sequence", "Annotated Sequence"],
    "modification": ["Modifications"],
    "protein": ["Master Protein Accessions"],
    "fasta_header": ["Master Protein Descriptions"],
    "sites": ["Modifications in Master Proteins"],
    "is_contaminant": ["Contaminant"],
    "id": ["Peptide Groups Peptide Group ID"],
}
_PROTEIN_COLUMNS = {
    "protein": ["Accession"],
    "gene": ["Gene Symbol", "Gene"],
    "fasta_header": ["Description"],
    "is_contaminant": ["Contaminant"],
    "razor_unique_peptides": ["# Unique Peptides", "Number of Unique Peptides"],
    "master": ["Master"],
}
_PROTEIN_NUMBERS = {
    "razor": ["# Razor Peptides", "Number of Razor Peptides"],
    "q_value": ["Exp. q-value: Combined", "Exp. q-value"],
}
_OWN_COLUMNS = (
    r"abundance|search.engine|found.in|sequest|mascot|percolator|qvality|empai|theo\W|sum.pep"
)
_PROTEIN_MARKS = ("sumpepscore", "proteinfdrconfidence", "expqvalue", "scoresequest", "calcpi")
# "F3: 127N, Sample, drug", which the export for R writes without punctuation.
_LABEL = re.compile(
    r"(?P<file>F\d+)(?:[\W_]+(?P<channel>1[1-3]\d[NC]?D?|Light|Medium|Heavy))?"
    r"(?:[\W_]+(?:Sample|Control|Standard|Blank)(?:[\W_]+(?P<factors>.+))?)?",
    re.IGNORECASE,
)
_ENTRY = re.compile(r"(\d+)x([^\[;]+?)\s*\[([^\]]*)\]")
_SITE = re.compile(r"([A-Z])(\d+)(?:\(([\d.,]+)\))?")


def recognise(keys: set[str]) -> str | None:
    has_peptides = "annotatedsequence" in keys or {"sequence", "masterproteinaccessions"} <= keys
    if keys & {"spectrumfile", "firstscan"} and (has_peptides or "sequence" in keys):
        return "PSMs"
    if {"modificationname", "targetaminoacid"} <= keys:
        return "modification sites"
    has_samples = any(
        re.match(r"(abundances?(normalized|scaled)?|area)f\d|abundancesgrouped", key)
        for key in keys
    )
    if has_peptides:
        is_marked = has_samples or ("annotatedsequence" in keys and keys & {"psms", "numberofpsms"})
        return (
            "peptide groups"
            if is_marked or any(key.startswith("abundance") for key in keys)
            else None
        )
    if "accession" in keys and (has_samples or any(key.startswith(_PROTEIN_MARKS) for key in keys)):
        return "proteins"
    return None


def offered(table: Table, kind: str) -> dict[str, list[Sample]]:
    by_type = {name: samples_matching(table.columns, pattern) for name, pattern in _TYPES.items()}
    for name, pattern in _OTHERWISE.items():
        by_type[name] = by_type[name] or samples_matching(table.columns, pattern)
    for samples in by_type.values():
        for sample in samples:
            sample.aliases += tuple(
                re.findall(r"^F\d+(?![^\W_])", sample.label)
            )  # the file ID alone
        _annotate(samples)
    return by_type


def load(table: Table, kind: str, request: Request, *, annotations: Sequence[str] = ()) -> AnnData:
    on_offer = offered(table, kind)
    if request.design is None and not any(on_offer.values()):
        on_offer = {"values": renamed_samples(table, _OWN_COLUMNS, annotations)}
    if request.design is None and not any(on_offer.values()):
        raise InputError(
            f"{table.name} is Proteome Discoverer's table of {kind}, but has no columns like "
            "'Abundance: F1: Sample'. Export it with the abundances, or name the sample "
            "columns in a design.",
            option="design",
        )
    selection = choose_samples(table, on_offer, request, annotations)
    if kind == "proteins":
        return _read_proteins(table, selection, request)
    times = {"retention_time": list(filter(names_retention_time, table.columns))}
    var, values = Annotations(table, _COLUMNS | times).read(selection.columns)
    var["sequence"] = [
        re.sub(r"^\[[^\]]*\]\.|\.\[[^\]]*\]$", "", text).upper() for text in var["sequence"]
    ]
    var["modification"], var["localization_prob"] = zip(
        *map(_parse, text_column(var, "modification")), strict=True
    )
    if "sites" in var:
        var["sites"] = [_protein_sites(text) for text in var["sites"]]
    return assemble(
        table,
        values,
        selection,
        complete_proteins(var),
        request,
        format=f"Proteome Discoverer {kind}",
    )


def _read_proteins(table: Table, selection: Selection, request: Request) -> AnnData:
    numbers = positions(table, _PROTEIN_NUMBERS)
    var, read = Annotations(table, _PROTEIN_COLUMNS).read([*numbers.values(), *selection.columns])
    extra, values = dict(zip(numbers, read, strict=False)), read[len(numbers) :]
    if "razor" in extra and "razor_unique_peptides" in var:
        var["razor_unique_peptides"] += np.nan_to_num(extra["razor"])
    if "q_value" in extra:
        var["q_value"] = extra["q_value"]
    choices = []
    if "master" in var:
        # The other members of a group repeat its peptides.
        is_master = var.pop("master").map(column_key).isin(["ismasterprotein", "masterprotein"])
        if is_master.any() and not is_master.all():
            choices.append(f"Proteins that are not masters are left out ({(~is_master).sum():,}).")
            var, values = var[is_master].reset_index(drop=True), values[:, is_master]
    return assemble(
        table,
        values,
        selection,
        complete_proteins(var),
        request,
        format="Proteome Discoverer proteins",
        choices=choices,
    )


def _annotate(samples: list[Sample]) -> None:
    """Take channel, plex and condition from the labels, where all of them give these."""
    matches = [match for sample in samples if (match := _LABEL.fullmatch(sample.label))]
    if not matches or len(matches) < len(samples):
        return
    columns: dict[str, list[object]] = {}
    if all(match["channel"] for match in matches):
        columns["channel"] = [match["channel"] for match in matches]
        if len({match["file"] for match in matches}) > 1:
            columns["batch"] = [match["file"] for match in matches]
    factors = pd.DataFrame([(match["factors"] or "").split(", ") for match in matches]).fillna("")
    grouping = [
        column
        for _, column in factors.items()
        if 1 < column.nunique() < len(column)
        and not column.str.fullmatch(r"(?i)(bio|tech)?\W?rep(licate)?[\W_]*\d+").all()
    ]
    # With several study factors, only the user knows which make up the condition.
    if len(grouping) == 1 and (grouping[0] != "").all():
        columns["condition"] = list(grouping[0])
        columns["replicate"] = list(grouping[0].groupby(grouping[0]).cumcount() + 1)
    for row, sample in enumerate(samples):
        sample.obs = {name: column[row] for name, column in columns.items()}


def _parse(text: str) -> tuple[str, float]:
    """Return the modifications, and the probability of the least certain site (0 if unplaced)."""
    placed, unplaced, probabilities = [], [], []
    for count, title, listed in _ENTRY.findall(text):
        name, sites = modification_name(title), _SITE.findall(listed)
        placed += [(int(position), name, residue) for residue, position, _ in sites]
        is_terminal = "N-Term" in listed
        if is_terminal:
            placed.append((0, name, ""))
        probabilities += [float(value.replace(",", ".")) / 100 for _, _, value in sites if value]
        if (rest := int(count) - len(sites) - int(is_terminal)) > 0:
            unplaced.append(f"{rest} {name}")
            if name == "Phospho":
                probabilities.append(0.0)
    return "|".join([*(located(*site) for site in sorted(placed)), *unplaced]), min(
        probabilities, default=np.nan
    )


def _protein_sites(text: str) -> str:
    """The phosphosites in the first master protein, as ``S42;T43``."""
    listed = next(
        (
            listed
            for _, title, listed in _ENTRY.findall(text)
            if modification_name(title) == "Phospho"
        ),
        "",
    )
    return ";".join(residue + position for residue, position, _ in _SITE.findall(listed))


FORMAT = Format(
    "Proteome Discoverer",
    by_header(recognise),
    load,
    options=("annotations",),
    refused={
        "PSMs": "Proteome Discoverer's table of PSMs. Export its Peptide Groups, Peptide "
        "Isoforms or Proteins",
        "modification sites": "Proteome Discoverer's table of modification sites, which has no abundances. "
        "Export its Peptide Groups or Peptide Isoforms",
    },
)
