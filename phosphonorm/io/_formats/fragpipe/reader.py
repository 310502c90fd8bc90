"""FragPipe's combined site, peptide, ion and protein tables."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.modifications import (
    parse_assigned,
    parse_modified_sequence,
    phosphosites,
)
from phosphonorm._core.data.names import first
from phosphonorm._core.numerics.summaries import nanmedian
from phosphonorm.io._build import localization
from phosphonorm.io._build.assemble import assemble
from phosphonorm.io._build.features import (
    Annotations,
    complete_proteins,
    is_contaminant,
    whole_numbers,
)
from phosphonorm.io._build.samples import Request, Sample, samples_matching
from phosphonorm.io._formats import reshaping
from phosphonorm.io._formats.declaration import Format, by_header
from phosphonorm.io._formats.edited import choose_samples
from phosphonorm.io._formats.fragpipe import tmt_integrator
from phosphonorm.io._text.table import Table

_COLUMNS = {
    "id": ["Index"],
    "protein": ["Protein ID", "Protein", "Proteins"],
    "entry": ["Protein"],
    "gene": ["Gene", "Gene Names"],
    "protein_name": ["Description", "Protein Description"],
    "others": ["Indistinguishable Proteins"],
    "localization_prob": ["Best Localization Probability", "Best Localization"],
}
_SITE_COLUMNS = {
    "peptide": ["Peptide"],
    "assigned": ["Assigned Modification", "Assigned Modifications"],
    "flanked": ["SequenceWindow"],
    "start": ["Start"],
}
_APEX = re.compile(r".Apex.Retention.Time$", re.IGNORECASE)
_SITE = re.compile(r".+_([A-Z])(\d+)")
_SHARES = "(?<!MaxLFQ)(?<! Unique)(?<! Total)(?<! Razor)"
# Older protein tables give the razor intensity that name.
_TYPES = {
    "Intensity": rf"(?P<label>.+){_SHARES}(?: Razor)? Intensity",
    "MaxLFQ Intensity": r"(?P<label>.+) MaxLFQ(?: Razor)? Intensity",
    "Unique Intensity": r"(?P<label>.+)(?<!MaxLFQ) Unique Intensity",
    "Total Intensity": r"(?P<label>.+)(?<!MaxLFQ) Total Intensity",
}


def recognise(keys: set[str]) -> str | None:
    if "index" in keys and keys & {"referenceintensity", "maxpepprob", "numberpsm"}:
        return "TMT"
    if {"index", "peptide", "bestlocalization"} <= keys:
        return "DIA sites"
    if {"spectrum", "peptide"} <= keys and keys & {"hyperscore", "assignedmodifications"}:
        return "PSMs"
    if "proteinid" not in keys:
        return None
    if "razorintensity" in keys or {"intensity", "spectralcount"} <= keys:
        return "one experiment"
    if not any(key.endswith("intensity") for key in keys):
        has_counts = sum(key.endswith("spectralcount") for key in keys) > 1
        return "counts" if has_counts and keys & {"entryname", "assignedmodifications"} else None
    if {"index", "peptide"} <= keys:
        return "sites"
    if "peptidesequence" in keys or {"sequence", "assignedmodifications"} <= keys:
        return "peptides"
    return "proteins" if "entryname" in keys else None


def offered(table: Table, kind: str) -> dict[str, list[Sample]]:
    if kind in tmt_integrator.KINDS:
        return {"Abundance": tmt_integrator.samples(table)}
    by_type = {name: samples_matching(table.columns, pattern) for name, pattern in _TYPES.items()}
    return {"MaxLFQ Intensity": []} | by_type if kind == "proteins" else by_type


def load(table: Table, kind: str, request: Request, *, annotations: Sequence[str] = ()) -> AnnData:
    is_indexed = kind in tmt_integrator.KINDS
    selection = choose_samples(
        table, offered(table, kind), request, annotations, by_place=is_indexed
    )
    spellings = {
        "peptides": {
            "modified": ["Modified Sequence", "Peptide Sequence", "Sequence"],
            "charge": ["Charge"],
            "all_proteins": ["Mapped Proteins"],
            "start": ["Start"],
        },
        "proteins": {
            "razor_unique_peptides": ["Combined Total Peptides", "Unique Stripped Peptides"]
        },
    }.get(kind, _SITE_COLUMNS)
    times = [column for column, header in enumerate(table.columns) if _APEX.search(header)]
    labels = [sample.label for sample in selection.samples]
    scored = localization.run_columns(table, "{} Localization Probability", labels)
    var, values = Annotations(table, _COLUMNS | spellings).read(
        [*selection.columns, *scored, *times]
    )
    values, probabilities, apexes = np.split(values, [len(labels), len(labels) + len(scored)])
    if times:
        var["retention_time"] = nanmedian(np.where(apexes > 0, apexes, np.nan), axis=0)
    if is_indexed and "peptide" not in var:
        var = tmt_integrator.with_index_named(var)
    # Only the full entry shows a decoy's or a contaminant's prefix.
    entries = text_column(var, "entry" if "entry" in var else "protein")
    var["is_reverse"] = [entry.lower().startswith("rev_") for entry in entries]
    var["is_contaminant"] = [is_contaminant(entry) for entry in entries]
    if "all_proteins" in var:
        var["all_proteins"] = _after_leading(entries, var["all_proteins"])
    if "others" in var:
        var["protein"] = _after_leading(var["protein"], var["others"])
    var = complete_proteins(var)
    names = None
    if kind == "peptides":
        var["sequence"], var["modification"] = zip(
            *map(parse_modified_sequence, var["modified"]), strict=True
        )
        _add_peptide_sites(var)
    elif "assigned" in var and "peptide" in var:
        var["sequence"] = [first(peptides).upper() for peptides in var["peptide"]]
        var["modification"] = [parse_assigned(first(listed)) for listed in var["assigned"]]
        _add_peptide_sites(var)
        names = list(var["id"]) if var["id"].is_unique else None
    elif is_indexed and tmt_integrator.is_multi_site(var):
        var, names = tmt_integrator.describe_multi_sites(var)
    elif "peptide" in var and any(map(_SITE.fullmatch, var["id"])):
        _add_sites(var)
    elif is_indexed:
        names = list(var["id"])
        if "peptide" in var:
            var["sequence"] = [first(peptides).upper() for peptides in var["peptide"]]
    if "flanked" in var and {"site", "sites", "position"} & set(var):
        var["window"] = tmt_integrator.windows(var)
    choices: list[str] = []
    is_unstated = is_indexed and request.scale is None
    adata = assemble(
        table,
        values,
        selection,
        var.drop(columns=["entry", "others", "modified", *_SITE_COLUMNS], errors="ignore"),
        request,
        format=f"FragPipe {kind}",
        format_scale=tmt_integrator.scale(values, choices) if is_unstated else "linear",
        names=names,
        choices=choices,
    )
    if kind == "peptides":
        return _with_peptide_probabilities(adata, table, labels)
    # 0 stands for a run without a spectrum of the site.
    return localization.add_layers(adata, [np.where(probabilities > 0, probabilities, np.nan)])


def _after_leading(proteins: Iterable[str], others: Iterable[str]) -> list[str]:
    """FragPipe names one protein, and lists the others apart."""
    groups = zip(proteins, others, strict=True)
    return [";".join([leading, *re.findall(r"[^,\s]+", listed)]) for leading, listed in groups]


def _with_peptide_probabilities(adata: AnnData, table: Table, labels: list[str]) -> AnnData:
    """IonQuant gives each experiment a column with cells like ``STY:79.9663@AS(0.9)T(0.1)K;``."""
    listed = localization.run_columns(table, "{} Localization", labels)
    if not listed or not adata.var["modification"].str.contains("Phospho").any():
        return adata
    rows = reshaping.melt(table, {"probabilities": listed}, {"probabilities": []}, {})
    features = np.tile(np.arange(adata.n_vars), adata.n_obs)
    return localization.add_from_rows(adata, rows, features, range(adata.n_obs))


def _add_peptide_sites(var: pd.DataFrame) -> None:
    starts = whole_numbers(list(text_column(var, "start")))
    if any(sites := list(map(phosphosites, var["modification"], starts))):
        var["site"] = sites


def _add_sites(var: pd.DataFrame) -> None:
    sites = [_SITE.fullmatch(index) for index in var["id"]]
    var["residue"] = [site[1] if site else "" for site in sites]
    var["position"] = [float(site[2]) if site else np.nan for site in sites]
    var["sequence"] = [first(peptides).upper() for peptides in var["peptide"]]


FORMAT = Format(
    "FragPipe",
    by_header(recognise),
    load,
    options=("annotations",),
    refused={
        "PSMs": "FragPipe's table of PSMs. Read a combined table, such as "
        "combined_site_STY_79.9663.tsv, or for TMT one of the tables in tmt-report",
        "one experiment": "FragPipe's table for a single experiment. Read a combined table, such as "
        "combined_protein.tsv, or for TMT one of the tables in tmt-report",
        "counts": "a FragPipe table of spectral counts, without intensities. Run FragPipe with IonQuant",
    },
)
