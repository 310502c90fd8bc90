"""mzTab 1.0: metadata, then sections of proteins, peptides and spectra."""

import re
from collections import Counter
from dataclasses import replace
from urllib.parse import unquote

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.modifications import located, modification_name
from phosphonorm._core.data.precursors import PRECURSORS
from phosphonorm._core.runtime.messages import warn
from phosphonorm.io._build.assemble import assemble
from phosphonorm.io._build.features import Annotations, complete_proteins
from phosphonorm.io._build.runs import run_name
from phosphonorm.io._build.samples import Request, Sample, select_samples
from phosphonorm.io._formats.annotated import of_sample, sample_annotations
from phosphonorm.io._formats.declaration import Format
from phosphonorm.io._formats.reshaping import choose_quantity
from phosphonorm.io._text.numbers import is_missing
from phosphonorm.io._text.table import Table

_SECTIONS = {"protein": ("PRH", "PRT"), "peptide": ("PEH", "PEP")}
_LEVELS = dict.fromkeys(["peptide_abundance_assay", "peptide_abundance_study_variable"], PRECURSORS)
_COLUMNS = {
    "protein": ["accession"],
    "members": ["ambiguity_members"],
    "fasta_header": ["description"],
    "is_reverse": [
        "opt_global_cv_MS:1002217_decoy_peptide",
        "opt_global_cv_PRIDE:0000303_decoy_hit",
    ],
    "entry_type": ["opt_global_result_type"],
}
_PEPTIDE_COLUMNS = {
    "sequence": ["sequence"],
    "modification": ["modifications"],
    "charge": ["charge"],
}
_PSI_MOD = dict.fromkeys(["MOD:00046", "MOD:00047", "MOD:00048", "MOD:00696"], "Phospho") | {
    "MOD:00719": "Oxidation",
    "MOD:00425": "Oxidation",
}
_PLACE = r"(\d+|\([\d|]+\))(?:\[([^\]]*)\])?"
_MODIFICATION = re.compile(
    rf"(?:(?P<places>{_PLACE}(?:\|{_PLACE})*)-)?(?P<name>(?:UNIMOD|CHEMMOD|MOD):[^,|\s]+)", re.I
)


def find(table: Table) -> tuple[Table, str] | None:
    metadata = [row for row in table.head if row[0] == "MTD" and len(row) > 2]
    if not any(row[1].casefold().startswith(("mztab-", "ms_run[")) for row in metadata):
        return None
    is_metabolomics = any(row[1] == "mzTab-version" and row[2].endswith("-M") for row in metadata)
    return table, "metabolites" if is_metabolomics else "1.0"


def load(table: Table, kind: str, request: Request) -> AnnData:
    metadata, sections = _split(table)
    columns = {
        f"{level}_abundance_{unit}": _abundance_columns(
            sections[level], f"{level}_abundance_{unit}"
        )
        for unit in ("assay", "study_variable")
        for level in sections
    }
    present = [name for name, found in columns.items() if found]
    if not present:
        raise ValueError(
            f"{table.name} is an mzTab file of identifications (PSMs) only: it has no protein or "
            "peptide abundances. Export it with quantification, or read the search program's own "
            "table of proteins or sites."
        )
    quantity = choose_quantity(table.name, present, request, _LEVELS)
    request = replace(request, intensity=quantity)
    level = quantity.partition("_")[0]
    choices = [f"The features are {level}s; the intensity type decides that."]
    if unit := _name(metadata.get(f"{level}-quantification_unit", "")):
        choices.append(f"The file gives its unit as {unit!r}.")
    if quantity.endswith("assay"):
        samples = _assays(table.name, metadata, columns[quantity], choices)
    else:
        samples = _study_variables(table.name, metadata, columns[quantity])
    selection = select_samples(table.name, dict.fromkeys([quantity, *present], samples), request)
    section = Table.from_rows(
        f"the {level} section of {table.name}", sections[level], table.decimal
    )
    section = section.with_layout(header_row=0)
    own = _PEPTIDE_COLUMNS | {"retention_time": ["retention_time"]} if level == "peptide" else {}
    var, values = Annotations(section, _COLUMNS | own).read(selection.columns)
    var = var.mask(var.isin(["null"]), "")
    # OpenMS lists each member of a protein group again.
    kept = np.asarray(text_column(var, "entry_type") != "protein_details")
    if np.isnan(values[:, kept]).all():
        kept[:] = True
    if "members" in var:
        var["protein"] = list(map(_group, var["protein"], var["members"]))
    if level == "peptide":
        kept &= _merge_shared_peptides(var, values)
        var["modification"], var["localization_prob"] = zip(
            *map(_modifications, var["sequence"], text_column(var, "modification")), strict=True
        )
    var = var.drop(columns=["members", "entry_type"], errors="ignore")[kept]
    return assemble(
        table.name,
        values[:, kept],
        selection,
        complete_proteins(var.reset_index(drop=True)),
        request,
        format=f"mzTab {level}s",
        choices=choices,
    )


def _split(table: Table) -> tuple[dict[str, str], dict[str, list[list[str]]]]:
    """The metadata, and each section with its header. The spectra are passed over."""
    metadata: dict[str, str] = {}
    sections: dict[str, list[list[str]]] = {}
    levels = {prefix: level for level, prefixes in _SECTIONS.items() for prefix in prefixes}
    for _, row in table.rows():
        if row[0] == "MTD" and len(row) > 2:
            metadata[row[1]] = row[2]
        elif row[0] == "PSH" and sections:
            break  # the standard fixes the order of the sections
        elif row[0] in levels:
            sections.setdefault(levels[row[0]], []).append(row)
    return metadata, {level: sections[level] for level in _SECTIONS if level in sections}


def _abundance_columns(rows: list[list[str]], quantity: str) -> dict[str, int]:
    """Each assay's or study variable's column, unless all are empty."""
    found = {
        header.casefold().partition("_abundance_")[2]: at
        for at, header in enumerate(rows[0])
        if header.casefold().startswith(f"{quantity}[")
    }
    has_values = any(
        not is_missing(row[at]) for row in rows[1:] for at in found.values() if at < len(row)
    )
    return found if has_values else {}


def _assays(
    name: str, metadata: dict[str, str], columns: dict[str, int], choices: list[str]
) -> list[Sample]:
    runs = [_run(metadata, assay) for assay in columns]
    reagents = [_name(metadata.get(f"{assay}-quantification_reagent", "")) for assay in columns]
    is_multiplexed = len(set(runs)) < len(runs) and len(set(reagents)) > 1
    described: dict[str, list[str]] = {}
    labels = runs
    if is_multiplexed:
        described["channel"] = [re.sub(r"^\D+(?=1[1-3]\d)", "", reagent) for reagent in reagents]
        labels = [
            f"{tag} {run}".strip() for tag, run in zip(described["channel"], runs, strict=True)
        ]
        if len(set(runs)) > 1:
            described["batch"] = runs
    if not all(labels) or len(set(labels)) < len(labels):
        labels = list(columns)
    groups = {
        assay: _description(metadata, key.removesuffix("-assay_refs"))
        for key, listed in metadata.items()
        if key.endswith("-assay_refs")
        for assay in re.findall(r"assay\[\d+\]", listed)
    }
    conditions = [groups.get(assay, "") for assay in columns]
    if all(conditions) and len(set(conditions)) < len(conditions):
        described["condition"] = conditions
        choices.append("The study variables give each sample's condition.")
    obs = sample_annotations(described, choices)
    if is_multiplexed:
        obs["channel"] = described["channel"]  # stays text, like 127N
    if sources := _source_samples(name, metadata, dict(zip(columns, labels, strict=True)), groups):
        obs["sample"] = sources
        choices.append("Assays that refer to one sample are its technical replicates.")
    return [
        Sample(label, {0: at}, (assay,), of_sample(obs, row))
        for row, (label, (assay, at)) in enumerate(zip(labels, columns.items(), strict=True))
    ]


def _source_samples(
    name: str, metadata: dict[str, str], labels: dict[str, str], groups: dict[str, str]
) -> list[str]:
    """The sample behind each assay; empty if the file names none. Without one, it is its own."""
    references = {
        assay: reference
        for assay in labels
        if not is_missing(reference := metadata.get(f"{assay}-sample_ref", ""))
    }
    if not references:
        return []
    placed = {
        (reference, groups[assay]) for assay, reference in references.items() if assay in groups
    }
    spread = Counter(reference for reference, _ in placed)
    # With an assay in each study variable, the variables name runs and say nothing of the design.
    if len(set(groups.values())) < len(groups) and max(spread.values(), default=0) > 1:
        warn(
            f"In {name}, assays of different study variables refer to {spread.most_common(1)[0][0]}, "
            "so the references are not taken to mark technical replicates. A column 'sample' in "
            "the design marks them."
        )
        return []
    titles = {key: _description(metadata, key) for key in references.values()}
    if len({*titles.values(), *labels.values()}) < len(titles) + len(labels):
        titles = {key: key for key in titles}
    return [titles[references[assay]] if assay in references else labels[assay] for assay in labels]


def _study_variables(name: str, metadata: dict[str, str], columns: dict[str, int]) -> list[Sample]:
    if any(metadata.get(f"{key}-assay_refs", "").count("[") > 1 for key in columns):
        warn(
            f"The samples taken from {name} are study variables, each a summary of several assays, "
            "so they have no replicates."
        )
    labels = [_description(metadata, key) for key in columns]
    counts = Counter(labels)
    return [
        Sample(label if counts[label] == 1 else key, {0: at}, (key,))
        for label, (key, at) in zip(labels, columns.items(), strict=True)
    ]


def _run(metadata: dict[str, str], assay: str) -> str:
    """The name of the assay's file, or of its first fraction."""
    reference = metadata.get(f"{assay}-ms_run_ref", "").partition(",")[0].strip()
    location = metadata.get(f"{reference}-location", "null")
    return reference if location == "null" else run_name(unquote(location))


def _description(metadata: dict[str, str], key: str) -> str:
    text = metadata.get(f"{key}-description", "null")
    return key if text in ("null", "no description given") else text


def _name(parameter: str) -> str:
    """The name in ``[vocabulary, accession, name, value]``."""
    parts = parameter.strip("[]").split(",")
    return parts[2].strip(' "') if len(parts) > 2 else ""


def _group(leading: str, others: str) -> str:
    return ";".join(dict.fromkeys([leading, *re.findall(r"[^,\s]+", others)]))


def _merge_shared_peptides(var: pd.DataFrame, values: np.ndarray) -> np.ndarray:
    """A peptide is listed again for each of its proteins. Gather those, and mark the first rows."""
    keys = [text_column(var, name) for name in _PEPTIDE_COLUMNS]
    measured = np.array([column.tobytes().hex() for column in values.T], dtype=object)
    groups = var.groupby([*keys, measured], sort=False)
    if "protein" in var:
        var["protein"] = groups["protein"].transform(lambda names: ";".join(dict.fromkeys(names)))
    return groups.cumcount().to_numpy() == 0


def _modifications(sequence: str, text: str) -> tuple[str, float]:
    """Return the modifications, and the probability of the least certain phosphosite.

    ``3[MS, MS:1001876, modification probability, 0.8]|4[...]-UNIMOD:21`` is placed at its likeliest
    position. Without a probability for each position, as in ``3|4`` or ``(3|4)[...]|7[...]``, it is
    unplaced and has the probability 0.
    """
    placed: list[tuple[int, str, str]] = []
    unplaced, probabilities = Counter[str](), []
    for match in _MODIFICATION.finditer(text):
        accession = match["name"].upper()
        name = _PSI_MOD.get(accession) or modification_name(accession.removeprefix("CHEMMOD:"))
        scored = [
            (np.nan if "|" in places else _probability(note), int(place))
            for places, note in re.findall(_PLACE, match["places"] or "")
            for place in re.findall(r"\d+", places)
        ]
        if len(scored) == 1 or (scored and not np.isnan([score for score, _ in scored]).any()):
            taken = {place for place, other, _ in placed if other == name}
            probability, place = max([pair for pair in scored if pair[1] not in taken] or scored)
            placed.append((place, name, sequence[place - 1 : place] or "C-term"))
        else:
            probability = 0.0
            unplaced[name] += 1
        if name == "Phospho" and not np.isnan(probability):
            probabilities.append(probability)
    parts = [located(*site) for site in sorted(placed)]
    parts += [f"{count} {name}" for name, count in unplaced.items()]
    return "|".join(parts), min(probabilities, default=np.nan)


def _probability(note: str) -> float:
    found = re.search(r"probability\s*,\s*(\d*\.?\d+(?:e-?\d+)?)\s*$", note, re.IGNORECASE)
    return float(found[1]) if found and float(found[1]) <= 1 else np.nan


FORMAT = Format(
    "mzTab",
    find,
    load,
    refused={"metabolites": "an mzTab-M file of small molecules. Only mzTab 1.0 holds proteins"},
    has_levels=True,
)
