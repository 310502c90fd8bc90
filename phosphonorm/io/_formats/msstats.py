"""MSstats's input tables and protein summaries."""

import re

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.names import feature_names
from phosphonorm.io._build import localization
from phosphonorm.io._build.assemble import assemble, pivot
from phosphonorm.io._build.bases import refuse_summing_logs
from phosphonorm.io._build.design import typed
from phosphonorm.io._build.features import complete_proteins
from phosphonorm.io._build.runs import possible_run_names
from phosphonorm.io._build.samples import Request, Sample, select_samples
from phosphonorm.io._formats import fragments, reshaping
from phosphonorm.io._formats.annotated import of_sample, site_names, with_sites
from phosphonorm.io._formats.declaration import Format, by_header
from phosphonorm.io._formats.peptides import with_peptides, with_retention_time
from phosphonorm.io._formats.reshaping import count_groups
from phosphonorm.io._text.table import Table

# Skyline's export and the summaries spell several of these in their own way.
_TEXT = {
    "protein": ["ProteinName", "Protein"],
    "modified": ["PeptideModifiedSequence", "PeptideSequence"],
    "fragment": ["FragmentIon"],
    "fragment_charge": ["ProductCharge"],
    "isotope": ["IsotopeLabelType"],
    "condition": ["Condition", "GROUP"],
    "replicate": ["BioReplicate", "SUBJECT"],
    "run": ["originalRUN", "Run", "FileName"],
    "fraction": ["Fraction"],
    "mixture": ["Mixture"],
    "injection": ["TechRepMixture", "TechReplicate"],
    "channel": ["Channel"],
    "truncated": ["Truncated"],
    "start": ["Protein.Start"],  # FragPipe adds this, and columns of probabilities
}
_QUANTITIES = {"input": ["Intensity", "Area"], "summary": ["LogIntensities", "Abundance"]}
_LIMITS = dict.fromkeys(["DetectionQValue", "annotation_QValue", "Qvalue"], 0.01)
_DESIGN = ["condition", "replicate", "run", "mixture", "injection", "channel", "file"]
_PROBABILITIES = re.compile(r"[STY]+[:.]79\.9\d*")
_WITH_SITES = re.compile(r"(.+?)((?:_[A-Z]\d+)+)")


def recognise(keys: set[str]) -> str | None:
    if {"protein", "label", "log2fc", "adjpvalue"} <= keys:
        return "comparisons"
    if {"protein", "feature", "originalrun", "abundance"} <= keys:
        return "processed features"
    if {"protein", "logintensities"} <= keys or {
        "protein",
        "abundance",
        "mixture",
        "channel",
    } <= keys:
        return "summary"
    has_peptides = "proteinname" in keys and keys & {"peptidesequence", "peptidemodifiedsequence"}
    has_runs = keys & {"run", "filename"} and keys & {"intensity", "area"}
    return "input" if has_peptides and has_runs else None


def load(table: Table, kind: str, request: Request) -> AnnData:
    value_column = table.require(*_QUANTITIES[kind])
    is_tmt = table.find("Channel") is not None
    # In OpenMS's label-free tables Run is a number, and Reference names the file.
    text = _TEXT if is_tmt else _TEXT | {"file": ["Reference"]}
    text = text | localization.probability_columns(table, _PROBABILITIES)
    numbers = {"charge": ["PrecursorCharge", "Charge"], "retention_time": ["RetentionTime"]}
    numbers |= {name: [name] for name in _LIMITS}
    run_column = table.require(*_TEXT["run"])
    rows = table.frame(
        reshaping.positions(table, text),
        reshaping.positions(table, numbers) | {"value": value_column},
    )
    reshaping.require_names(table.name, rows["run"], table.columns[run_column])
    if (probabilities := localization.pop_probabilities(rows)) is not None:
        rows["probabilities"] = probabilities
    choices: list[str] = []
    rows = reshaping.without_rows(table.name, rows, _wanted(rows, request, choices))
    keys = _sample_keys(table.name, rows, choices)
    codes, first_rows = reshaping.number_groups(rows, keys)
    rows = rows.assign(sample=codes)
    samples = _samples(reshaping.at_rows(rows, first_rows, _DESIGN), keys)
    selection = select_samples(table.name, {table.columns[value_column]: samples}, request)

    features, first_rows = reshaping.number_groups(rows, ["protein", "modified", "charge"])
    values = np.where(reshaping.confident(rows, _LIMITS, choices), rows["value"], np.nan)
    reshaping.blank_flagged(rows, "truncated", values, "Truncated peaks", choices)
    shape = (len(samples), len(first_rows))
    if kind == "summary":
        matrix, clashes = reshaping.largest(codes, features, values, shape)
        reshaping.warn_of_clashes(table.name, selection.intensity, clashes)
    else:
        if len(pd.unique(codes.astype(np.int64) * shape[1] + features)) < len(rows):
            refuse_summing_logs(table.name, values[None], request.scale, "table")
        if not is_tmt:
            values = fragments.ready_to_sum(rows, features, values, choices)
        matrix = pivot(codes, features, values, shape)
        parts = "spectra and fractions" if is_tmt else "fragments and fractions"
        choices.append(f"A feature is a precursor, summed over its {parts}.")
    var, names = _describe(
        reshaping.features_at(rows, first_rows, ["protein", "charge", "modified", "start"])
    )
    adata = assemble(
        table.name,
        matrix[selection.columns],
        selection,
        with_retention_time(var, rows, features),
        request,
        format=f"{'MSstatsTMT' if is_tmt else 'MSstats'} {kind}",
        format_scale="log2" if kind == "summary" else "linear",
        names=names,
        choices=choices,
    )
    return localization.add_from_rows(adata, rows, features, selection.columns)


def _wanted(rows: pd.DataFrame, request: Request, choices: list[str]) -> np.ndarray:
    kept = reshaping.is_light(rows, choices)
    if request.design is None and "channel" in rows and "condition" in rows:
        if (empty := (rows["condition"] == "Empty").to_numpy()).any():
            choices.append("Channels of the condition 'Empty' are left out.")
        kept &= ~empty
    return kept


def _sample_keys(name: str, rows: pd.DataFrame, choices: list[str]) -> list[str]:
    """The columns that tell samples apart. Fractions of a sample are runs of their own."""
    if "channel" in rows:
        if "mixture" not in rows:
            return ["channel", "run"]
        keys = ["channel", "mixture"]
        if count_groups(rows, ["mixture", "injection"]) > count_groups(rows, ["mixture"]):
            keys.append("injection")
        if count_groups(rows, [*keys, "condition", "replicate"]) > count_groups(rows, keys):
            raise ValueError(
                f"{name} gives one channel of a mixture several conditions or replicates. Give "
                "each plex its own Mixture."
            )
        return keys
    if count_groups(rows, ["fraction"]) == 1:
        return ["run"]
    keys = [key for key in ("condition", "replicate", "injection") if key in rows]
    if not keys or count_groups(rows, [*keys, "fraction", "run"]) > count_groups(
        rows, [*keys, "fraction"]
    ):
        raise ValueError(
            f"{name} has fractions, but Condition and BioReplicate do not show which runs form one "
            "sample. Add the column TechReplicate."
        )
    choices.append("Runs of one condition and replicate are fractions of one sample.")
    return keys


def _samples(design: pd.DataFrame, keys: list[str]) -> list[Sample]:
    is_tmt = "channel" in keys
    labels = design[keys].agg((" " if is_tmt else "_").join, axis=1)
    obs = pd.DataFrame(index=design.index)
    is_described = "condition" in design and not design["condition"].isin(["", "NA"]).any()
    if is_described:
        obs["condition"] = design["condition"]
    if is_described and "replicate" in design:
        obs["replicate"] = typed(design["replicate"])
        # Runs of one condition and subject are technical replicates. Bridges are not averaged.
        subjects = design["condition"] + "_" + design["replicate"]
        subjects = subjects.where(design["condition"] != "Norm", labels)
        if subjects.duplicated().any():
            obs["sample"] = subjects
    if is_tmt:
        obs["channel"] = design["channel"]
        batches = design[keys[1:]].agg(" ".join, axis=1)
        if batches.nunique() > 1:
            obs["batch"] = batches
        if is_described and (design["condition"] == "Norm").any():
            obs["is_bridge"] = design["condition"] == "Norm"
    files = design["file"] if "file" in design and keys == ["run"] else labels
    samples = [
        Sample(label, {0: code}, (file, *possible_run_names(file)), of_sample(obs, code))
        for code, (label, file) in enumerate(zip(labels, files, strict=True))
    ]
    if is_tmt:
        for sample, (_, row) in zip(samples, design.iterrows(), strict=True):
            plexes = row.filter(["mixture", "run"])
            sample.aliases = (row["channel"], *(f"{plex}_{row['channel']}" for plex in plexes))
        samples.sort(key=lambda sample: _plex_order(design.iloc[sample.columns[0]], keys))
    return samples


def _plex_order(sample: pd.Series, keys: list[str]) -> list[str]:
    """By plex, then by mass: 2 before 10, and 127N before 127C."""
    texts = [*sample[keys[1:]], re.sub(r"(?<=\d)N", "A", sample["channel"])]
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(9), text) for text in texts]


def _describe(var: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """MSstatsPTM appends the sites to the protein: ``P12345_S10_S12``."""
    matches = [_WITH_SITES.fullmatch(protein) for protein in var["protein"]]
    has_sites = np.mean([bool(match and re.match("_[STYK]", match[2])) for match in matches]) > 0.5
    if has_sites:
        var["protein"] = [
            match[1] if match else name for match, name in zip(matches, var["protein"], strict=True)
        ]
    var = complete_proteins(var)
    if "modified" in var:
        var = with_peptides(var.assign(id=var["modified"], modified=var["modified"].map(_peptide)))
        # The charge is part of a name only where it tells two features apart.
        bare = pd.Series(feature_names(var.drop(columns="charge", errors="ignore")))
        names = list(bare.where(~bare.duplicated(keep=False), feature_names(var)))
    else:
        names = feature_names(var)
    if has_sites:
        listed = with_sites(var, (match[2] if match else "" for match in matches))
        if "sequence" not in var:
            return listed, site_names(listed["gene"], listed["sites"])
        var["sites"] = listed["sites"]
    return var, names


def _peptide(text: str) -> str:
    """Proteome Discoverer's ``[K].aAsPK.[A]`` marks modified residues without naming the change."""
    flanked = re.fullmatch(r"\[[A-Z-]*\]\.([A-Za-z]+)\.\[[A-Z-]*\].*", text)
    if flanked:
        return flanked[1].upper()
    return text.upper() if text.isalpha() and not re.search("p[STY]", text) else text


FORMAT = Format(
    "MSstats",
    by_header(recognise),
    load,
    refused={
        "comparisons": "a table of MSstats comparisons, without samples. Read the input of "
        "MSstats, or its ProteinLevelData",
        "processed features": "MSstats's FeatureLevelData. Read the input of MSstats, or its "
        "ProteinLevelData",
    },
)
