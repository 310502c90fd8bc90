"""The reports of CPTAC's Common Data Analysis Pipeline: genes, phosphosites and phosphopeptides."""

import re

import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.modifications import parse_modified_sequence
from phosphonorm._core.data.names import first, unique_names
from phosphonorm._core.runtime.messages import listing, warn
from phosphonorm.io._build.assemble import assemble
from phosphonorm.io._build.features import Annotations, complete_proteins
from phosphonorm.io._build.samples import Request, Sample, samples_matching, select_samples
from phosphonorm.io._formats.annotated import site_names, with_sites
from phosphonorm.io._formats.declaration import Format, by_header
from phosphonorm.io._text.table import Table

_TYPES = {
    "Log Ratio": r"(?P<label>.+)(?<! Unshared) Log Ratio(?:\.\d+)?",
    "Unshared Log Ratio": r"(?P<label>.+) Unshared Log Ratio(?:\.\d+)?",
    "Area": r"(?!Total )(?P<label>.+)(?<! Unshared) Area(?:\.\d+)?",
    "Unshared Area": r"(?!Total )(?P<label>.+) Unshared Area(?:\.\d+)?",
}
_COLUMNS = {
    "gene": ["Gene"],
    "protein_name": ["Description"],
    "id": ["Phosphosite"],
    "peptide": ["Phosphopeptide", "Peptide"],
    "protein": ["Protein"],
}
_SUMMARY_ROWS = ("Mean", "Median", "StdDev", "NumRatios")


def recognise(keys: set[str]) -> str | None:
    if "gene" not in keys:
        return None
    has_unshared = any(key.endswith(("unsharedlogratio", "unsharedarea")) for key in keys)
    has_ratios = any(key.endswith("logratio") for key in keys)
    if has_unshared or (has_ratios and keys & {"organism", "ncbigeneid", "phosphosite"}):
        if "phosphosite" in keys:
            return "sites"
        return "peptides" if keys & {"phosphopeptide", "peptide"} else "genes"
    return (
        "counts"
        if any(key.endswith(("unsharedspectralcounts", "unsharedpeptides")) for key in keys)
        else None
    )


def load(table: Table, kind: str, request: Request) -> AnnData:
    selection = select_samples(table.name, _offered(table), request)
    annotations = Annotations(table, _COLUMNS)
    var, values = annotations.read(selection.columns)
    choices = []
    is_ratio = selection.intensity.endswith("Ratio")
    if is_ratio:
        choices.append("The values are log2 ratios to the reference channel of each plex.")
    is_summary = var.isin(_SUMMARY_ROWS).any(axis=1).cummin().to_numpy(dtype=bool)
    if is_summary.any():
        choices.append(f"The {is_summary.sum()} leading rows of sample statistics are left out.")
        var, values = var[~is_summary].reset_index(drop=True), values[:, ~is_summary]
    var, names = _describe(var, kind)
    return assemble(
        table,
        values,
        selection,
        var,
        request,
        format=f"CPTAC {kind}",
        format_scale="log2" if is_ratio else "linear",
        zero_is_missing=not is_ratio,
        names=names,
        choices=choices,
    )


def _offered(table: Table) -> dict[str, list[Sample]]:
    offered = {name: samples_matching(table.columns, pattern) for name, pattern in _TYPES.items()}
    repeated: dict[str, None] = {}
    for samples in offered.values():
        labels = unique_names(sample.label for sample in samples)
        for sample, label in zip(samples, labels, strict=True):
            if label != sample.label:
                repeated[label] = None
                sample.label, sample.aliases = label, ()
    if repeated:
        warn(
            f"{table.name} has aliquots that were measured more than once. The later measurements "
            f"are named {listing(repeated)}."
        )
    return offered


def _describe(var: pd.DataFrame, kind: str) -> tuple[pd.DataFrame, list[str] | None]:
    """A site reads ``NP_000005.2:s708s710``. A peptide has its phosphorylated residues in lower case."""
    if kind == "sites":
        var["protein"], listed = zip(
            *(site.rpartition(":")[::2] for site in var["id"]), strict=True
        )
        if "peptide" in var:
            var["sequence"] = [first(peptides).upper() for peptides in var.pop("peptide")]
        var = with_sites(complete_proteins(var), map(str.upper, listed))
        return var, site_names(var["gene"], var["sites"])
    if kind == "peptides":
        marked = (re.sub("[sty]", r"\g<0>(PH)", first(text)).upper() for text in var.pop("peptide"))
        var["sequence"], var["modification"] = zip(
            *map(parse_modified_sequence, marked), strict=True
        )
    return complete_proteins(var), None


FORMAT = Format(
    "CPTAC",
    by_header(recognise),
    load,
    refused={
        "counts": "a CPTAC report of spectral counts. Read the report of log ratios or of "
        "precursor areas"
    },
)
