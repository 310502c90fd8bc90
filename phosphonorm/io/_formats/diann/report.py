"""DIA-NN's main report: one row per precursor and run."""

from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm.io._build import localization
from phosphonorm.io._build.assemble import assemble
from phosphonorm.io._build.features import complete_proteins
from phosphonorm.io._build.runs import possible_run_names
from phosphonorm.io._build.samples import Request, Sample, Selection, select_samples
from phosphonorm.io._formats import reshaping
from phosphonorm.io._formats.peptides import describe_peptides, warn_if_enriched
from phosphonorm.io._text.table import Table

# In order of preference.
QUANTITIES = {
    "PG.MaxLFQ": "proteins",
    "PG.Normalised": "proteins",
    "Precursor.Normalised": "precursors",
    "Precursor.Quantity": "precursors",
    "PG.Quantity": "proteins",
    "PG.TopN": "proteins",
    "Genes.MaxLFQ": "genes",
    "Ms1.Normalised": "precursors",
    "Ms1.Area": "precursors",
}
RUN = {"path": ["File.Name"], "run": ["Run"], "channel": ["Channel"]}
_PROTEIN = {"protein": ["Protein.Group"], "gene": ["Genes"], "protein_name": ["Protein.Names"]}
_PRECURSOR_LIMITS = dict.fromkeys(["Q.Value", "Global.Q.Value", "Lib.Q.Value"], 0.01)
_LIMITS = {
    "precursors": _PRECURSOR_LIMITS,
    "proteins": _PRECURSOR_LIMITS
    | {"Global.PG.Q.Value": 0.01, "Lib.PG.Q.Value": 0.01, "PG.Q.Value": 0.05},
    "genes": _PRECURSOR_LIMITS
    | {"Global.PG.Q.Value": 0.01, "Lib.PG.Q.Value": 0.01, "GG.Q.Value": 0.05},
}
# For phosphopeptides. Version 1.8 has only the last.
_PEPTIDOFORM_LIMITS = {
    "Peptidoform.Q.Value": 0.05,
    "Global.Peptidoform.Q.Value": 0.01,
    "Lib.Peptidoform.Q.Value": 0.01,
    "PTM.Q.Value": 0.01,
}
_IDENTITY = {"proteins": ["protein"], "genes": ["gene"], "precursors": ["id", "modified", "charge"]}


def read_report(table: Table, request: Request) -> AnnData:
    present = [name for name in QUANTITIES if table.find(name) is not None]
    if not present:
        raise ValueError(
            f"{table.name} is a DIA-NN report without quantities. Keep the column PG.MaxLFQ or "
            "Precursor.Normalised."
        )
    quantity = reshaping.choose_quantity(table.name, present, request, QUANTITIES)
    level = QUANTITIES[quantity]
    rows = _read_rows(table, quantity)
    selection = select_runs(table.name, rows, [quantity, *present], request)
    finer = next((name for name in present if QUANTITIES[name] == "precursors"), None)
    if request.intensity is None and level != "precursors" and finer and "modified" in rows:
        warn_if_enriched(table.name, rows["modified"], quantity, finer)

    choices = [f"The features are {level}; the intensity type decides that."]
    rows = reshaping.without_rows(table.name, rows, _usable(rows, level, choices))
    features, first_rows = reshaping.number_groups(rows, _IDENTITY[level])
    matrix = run_matrix(table.name, rows, features, selection)
    if level == "precursors":
        var = describe_peptides(rows, features, first_rows)
    else:
        var = reshaping.features_at(rows, first_rows, _PROTEIN)
    adata = assemble(
        table.name,
        matrix,
        selection,
        complete_proteins(var),
        request,
        format=f"DIA-NN report, {level}",
        choices=choices,
    )
    return localization.add_from_rows(adata, rows, features, selection.columns)


def select_runs(
    name: str, rows: pd.DataFrame, quantities: list[str], request: Request
) -> Selection:
    """Number the runs and channels in ``rows["sample"]``. The first quantity is the one chosen."""
    key, header = ("run", "Run") if "run" in rows else ("path", "File.Name")
    reshaping.require_names(name, rows[key], header)
    rows["sample"], first_rows = reshaping.number_groups(rows, RUN)
    offered = dict.fromkeys(quantities, _samples(reshaping.at_rows(rows, first_rows, RUN)))
    return select_samples(name, offered, replace(request, intensity=quantities[0]))


def run_matrix(
    name: str, rows: pd.DataFrame, features: np.ndarray, selection: Selection
) -> np.ndarray:
    """The selected runs x features. The rows of one feature in one run repeat its quantity."""
    values = rows["value"].to_numpy()
    matrix, clashes = reshaping.largest(
        rows["sample"].to_numpy(),
        features,
        np.where(values == 0, np.nan, values),
        (len(selection.offered[selection.intensity]), features.max() + 1),
    )
    reshaping.warn_of_clashes(name, selection.intensity, clashes)
    return matrix[selection.columns]


def _read_rows(table: Table, quantity: str) -> pd.DataFrame:
    level = QUANTITIES[quantity]
    table.require("Run", "File.Name")
    text = RUN | _PROTEIN | {"modified": ["Modified.Sequence", "Precursor.Id"]}
    numbers = {name: [name] for name in (*_LIMITS[level], "Channel.Q.Value", "Decoy")}
    if level == "precursors":
        table.require(*text["modified"])
        text |= {
            "id": ["Precursor.Id"],
            "all_proteins": ["Protein.Ids"],
            "places": ["Protein.Sites"],
            "probabilities": ["Site.Occupancy.Probabilities"],
        }
        numbers |= {
            "charge": ["Precursor.Charge"],
            "confidence": ["PTM.Site.Confidence"],
            "retention_time": ["RT"],
        } | {name: [name] for name in _PEPTIDOFORM_LIMITS}
    else:
        table.require(*_PROTEIN[_IDENTITY[level][0]])
    return table.frame(
        reshaping.positions(table, text),
        reshaping.positions(table, numbers | {"value": [quantity]}),
    )


def _samples(runs: pd.DataFrame) -> list[Sample]:
    """In the order of their names, since the report lists runs as it meets them."""
    paths = runs["path"] if "path" in runs else runs["run"]
    names = runs["run"] if "run" in runs else paths.map(lambda path: possible_run_names(path)[0])
    if names.nunique() < paths.nunique():
        names = paths
    channels = runs["channel"] if "channel" in runs else pd.Series("", index=runs.index)
    samples = [
        Sample(f"{channel} {name}", {0: code}, obs={"channel": channel, "batch": name})
        if channels.nunique() > 1
        else Sample(name, {0: code}, (path, *possible_run_names(path)))
        for code, (name, path, channel) in enumerate(zip(names, paths, channels, strict=True))
    ]
    return sorted(samples, key=lambda sample: (str(sample.obs.get("batch")), sample.label))


def _usable(rows: pd.DataFrame, level: str, choices: list[str]) -> np.ndarray:
    limits = _LIMITS[level]
    if level == "precursors" and "channel" in rows and len(rows["channel"].cat.categories) > 1:
        limits = limits | {"Channel.Q.Value": 0.01}
    kept = reshaping.confident(rows, limits, choices)
    if "Decoy" in rows:
        kept &= rows["Decoy"].to_numpy() != 1
    if level != "precursors":
        return kept & (rows[_IDENTITY[level][0]] != "").to_numpy()
    # Without peptidoform scoring a column holds one value throughout.
    scored = {
        name: limit
        for name, limit in _PEPTIDOFORM_LIMITS.items()
        if name in rows and rows[name].min() < rows[name].max()
    }
    peptides = rows["modified"].cat
    is_phospho = np.asarray(peptides.categories.str.contains("(UniMod:21)", regex=False))
    phospho = np.flatnonzero(is_phospho[peptides.codes])
    kept[phospho] &= reshaping.confident(
        rows[list(scored)].iloc[phospho], scored, choices, "Phosphopeptides"
    )
    return kept
