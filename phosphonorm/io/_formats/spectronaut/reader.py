"""Spectronaut's sites, proteins, peptides and precursors, from either layout."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.scale import looks_logged
from phosphonorm._core.runtime.messages import InputError
from phosphonorm.io._build import localization
from phosphonorm.io._build.assemble import assemble
from phosphonorm.io._build.bases import refuse_summing_logs
from phosphonorm.io._build.features import complete_proteins
from phosphonorm.io._build.samples import Request, Sample, select_samples
from phosphonorm.io._formats import fragments, reshaping
from phosphonorm.io._formats.declaration import Format, by_header
from phosphonorm.io._formats.edited import choose_samples
from phosphonorm.io._formats.peptides import describe_peptides, warn_if_enriched
from phosphonorm.io._formats.spectronaut import reports, sites
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.table import Table

# In order of preference.
_QUANTITIES = {
    "sites": ["PTM.Quantity"],
    "proteins": ["PG.Quantity", "PG.MS2Quantity", "PG.MS1Quantity", "PG.Log2Quantity"],
    "precursors": [
        "EG.TotalQuantity (Settings)",
        "EG.TargetQuantity (Settings)",
        "FG.Quantity",
        "FG.MS2Quantity",
        "FG.MS1Quantity",
        "FG.MS2RawQuantity",
        "FG.MS1RawQuantity",
    ],
    "peptides": ["PEP.Quantity", "PEP.MS2Quantity", "PEP.MS1Quantity"],
}
_OF_FRAGMENTS = ("F.NormalizedPeakArea", "F.PeakArea")
_LEVELS = {quantity: level for level, names in _QUANTITIES.items() for quantity in names}
_LEVELS |= dict.fromkeys(_OF_FRAGMENTS, "precursors")
_QUANTITY_KEYS = tuple(map(column_key, _LEVELS))
_RENAMED = "Quantity"
_PROTEIN = {
    "protein": ["PG.ProteinGroups", "PG.ProteinAccessions", "PG.UniProtIds"],
    "gene": ["PG.Genes"],
    "protein_name": ["PG.ProteinDescriptions", "PG.ProteinNames"],
}
_MODIFIED = ["EG.ModifiedSequence", "EG.PrecursorId", "EG.ModifiedPeptide", "FG.LabeledSequence"]
_TEXT = {
    "sites": sites.TEXT,
    "proteins": _PROTEIN | {"modified": _MODIFIED},
    "precursors": _PROTEIN
    | {
        "modified": _MODIFIED,
        "id": ["EG.PrecursorId"],
        "all_proteins": ["PEP.AllOccurringProteinAccessions"],
        "imputed": ["EG.IsImputed"],
        "places": ["EG.ProteinPTMLocations"],
        "start": ["PEP.PeptidePosition"],
        "probabilities": ["EG.PTMLocalizationProbabilities"],
    },
    "peptides": _PROTEIN
    | {"modified": ["PEP.GroupingKey", "PEP.StrippedSequence"], "start": ["PEP.PeptidePosition"]},
}
_FRAGMENT = {
    "fragment": ["F.FrgIon", "F.FrgMz"],
    "fragment_charge": ["F.Charge"],
    "loss": ["F.FrgLossType"],
    "excluded": ["F.ExcludedFromQuantification"],
}
_NUMBERS = {
    "sites": sites.NUMBERS,
    "precursors": {
        "charge": ["FG.Charge"],
        "confidence": ["EG.PTMAssayProbability"],
        "retention_time": ["EG.ApexRT", "EG.MeanApexRT", "EG.RTEmpirical"],
    },
}
_IDENTITY = {
    "proteins": ["protein"],
    "precursors": ["modified", "id", "charge"],
    "peptides": ["modified"],
}
# Spectronaut's own default cut-offs.
_PRECURSOR_LIMITS = {"EG.Qvalue": 0.01}
_PROTEIN_LIMITS = _PRECURSOR_LIMITS | {"PG.Qvalue": 0.01, "PG.QValue (Run-Wise)": 0.05}
_MARKS = {
    "pgproteingroups",
    "pgproteinaccessions",
    "pggenes",
    "egprecursorid",
    "egmodifiedsequence",
}
_SITE_MARKS = {"ptmcollapsekey", "ptmsitelocation"}


def _recognise(keys: set[str]) -> str | None:
    if "proteingroup" in keys and keys & {"run", "filename"}:
        return None  # DIA-NN's report has a PG.Quantity too
    if not keys.isdisjoint(_QUANTITY_KEYS):
        return "long"
    if keys.isdisjoint(_MARKS | _SITE_MARKS | {"ptmproteinid", "pepstrippedsequence"}):
        return "candidates" if {"comparisongroup1group2", "avglog2ratio"} <= keys else None
    return "no quantities" if keys & reports.RUN_KEYS else "pivot"


def find(table: Table) -> tuple[Table, str] | None:
    match = by_header(_recognise)(table)
    if match is None or match[1] != "pivot" or offered(*match):
        return match
    if any(header.startswith("[") for header in match[0].columns):
        return match[0], "no quantities"
    return None


def offered(table: Table, kind: str) -> dict[str, list[Sample]]:
    """The samples of a pivot report."""
    return {
        quantity: reports.pivot_samples(table.columns, runs)
        for quantity, runs in _pivot_quantities(table).items()
    }


def load(
    table: Table,
    kind: str,
    request: Request,
    *,
    modification: str | None = "Phospho",
    annotations: Sequence[str] = (),
) -> AnnData:
    per_run = _pivot_quantities(table) if kind == "pivot" else {}
    present = list(per_run) or [name for name in _LEVELS if table.find(name) is not None]
    quantity = reshaping.choose_quantity(table.name, present, request, _LEVELS)
    level = _LEVELS.get(quantity) or _level_of_rows(table)
    limits = _PROTEIN_LIMITS if level == "proteins" else _PRECURSOR_LIMITS
    text = _TEXT[level] | {"decoy": ["EG.IsDecoy"]}
    numbers = _NUMBERS.get(level, {}) | {name: [name] for name in limits} | {"value": [quantity]}
    if level != "sites":
        table.require(*text[_IDENTITY[level][0]])
    if quantity in _OF_FRAGMENTS:
        table.require(*_FRAGMENT["fragment"])
        text |= _FRAGMENT
    if kind == "pivot":
        report = reports.read_pivot(table, per_run[quantity], text, numbers)
        on_offer = {quantity: report.samples} | offered(table, kind)
    else:
        report = reports.read_long(table, text, numbers)
        on_offer = dict.fromkeys([quantity, *present], report.samples)
    chosen = replace(request, intensity=quantity)
    if kind == "pivot":
        selection = choose_samples(
            table, on_offer, chosen, annotations, by_place=quantity == _RENAMED
        )
    else:
        selection = select_samples(table.name, on_offer, chosen)
    rows = report.rows
    finer = next((name for name in present if _LEVELS.get(name) == "precursors"), None)
    if request.intensity is None and level == "proteins" and finer and "modified" in rows:
        warn_if_enriched(table.name, rows["modified"], quantity, finer)

    choices = [f"The features are {level}; the intensity type decides that."]
    kept = reshaping.confident(rows, limits, choices)
    if "decoy" in rows:
        kept &= ~reshaping.is_true(rows["decoy"])
    if level == "sites":
        sites.complete_sites(table.name, rows, table.find("PTM.ProteinId") is not None)
        kept &= sites.with_modification(table.name, rows, modification, choices)
    rows = reshaping.without_rows(table.name, rows, kept)
    if level == "sites":
        features, first_rows = sites.number_sites(table.name, rows)
    else:
        features, first_rows = reshaping.number_groups(rows, _IDENTITY[level])
    cell = ["sample", "feature", *fragments.KEYS]
    if not report.names_runs and reshaping.second_values(rows.assign(feature=features), cell):
        raise InputError(
            f"{table.name} is a long Spectronaut report in which several runs share a condition, "
            "and nothing tells them apart. Export it with R.FileName.",
            option="table",
        )
    is_logged = "Log2" in quantity
    values = _measured(rows, is_logged or request.scale == "log2", choices)
    if quantity in _OF_FRAGMENTS:
        refuse_summing_logs(table.name, values[None], request.scale, "table")
        values = fragments.summed(rows, features, values, choices)
    # A report with precursor or fragment columns repeats a quantity on several rows.
    matrix, clashes = reshaping.largest(
        rows["sample"].to_numpy(), features, values, (len(report.samples), len(first_rows))
    )
    if level == "sites" and len(clashes):
        row = rows.iloc[clashes[0]]
        raise ValueError(
            f"{table.name} gives two quantities for position {row['position']:.0f} of "
            f"{row['protein']} in run {report.samples[row['sample']].label!r}. Export R.FileName, "
            "PTM.ProteinId and PTM.Multiplicity too."
        )
    reshaping.warn_of_clashes(table.name, quantity, clashes)
    order = [sample.columns[0] for sample in report.samples]
    runs = [order.index(column) for column in selection.columns]
    adata = assemble(
        table if kind == "pivot" else table.name,
        matrix[runs],
        selection,
        complete_proteins(_describe(rows, level, features, first_rows)),
        request,
        format=f"Spectronaut {level}",
        format_scale="log2" if is_logged else "linear",
        choices=choices,
    )
    if "localization_prob" not in rows:
        return localization.add_from_rows(adata, rows, features, runs)
    of_sites = rows["sample"].to_numpy(), features, rows["localization_prob"].to_numpy()
    return localization.add_layers(adata, [localization.best_in_run(*of_sites, runs, adata.n_vars)])


def _pivot_quantities(table: Table) -> dict[str, dict[str, int]]:
    """Each quantity's column in each run. The one that belongs to the table's rows comes first."""
    fields = reports.per_run_columns(table.columns)
    quantities = {
        quantity: fields[column_key(quantity)]
        for level in ("sites", "precursors", "peptides", "proteins")
        for quantity in _QUANTITIES[level]
        if column_key(quantity) in fields
    }
    if quantities or any(header.startswith("[") for header in table.columns):
        return quantities
    # People rename the run columns. Beside nothing but names, that leaves a plain table.
    numeric = [column for column in range(len(table.columns)) if table.numeric_share(column) > 0.5]
    annotated = [column for column in numeric if reports.is_own_column(table.columns[column])]
    runs = {
        table.columns[column]: column
        for column in numeric
        if column not in annotated and table.columns[column]
    }
    return {_RENAMED: runs} if runs and (annotated or _level_of_rows(table) == "sites") else {}


def _level_of_rows(table: Table) -> str:
    if table.find(*_SITE_MARKS) is not None:
        return "sites"
    for level in ("precursors", "peptides"):
        if table.find(*_TEXT[level]["modified"]) is not None:
            return level
    return "proteins"


def _measured(rows: pd.DataFrame, is_logged: bool, choices: list[str]) -> np.ndarray:
    """Spectronaut writes 1 where it finds no signal, and may fill gaps itself."""
    values = rows["value"].to_numpy(copy=True)
    floor = values == 0 if is_logged or looks_logged(values[None]) else values <= 1
    if "fragment" in rows:
        values[floor] = 0  # it adds nothing to the sum, where a gap would have the sum scaled up
    elif floor.any():
        choices.append(f"Quantities at Spectronaut's floor of 1 are missing ({floor.sum():,}).")
        values[floor] = np.nan
    reshaping.blank_flagged(rows, "imputed", values, "Quantities that Spectronaut imputed", choices)
    reshaping.blank_flagged(
        rows, "excluded", values, "Fragments that Spectronaut excluded", choices
    )
    return values


def _describe(
    rows: pd.DataFrame, level: str, features: np.ndarray, first_rows: np.ndarray
) -> pd.DataFrame:
    if level == "sites":
        return sites.describe_sites(rows, features, first_rows)
    if level == "proteins":
        return reshaping.features_at(rows, first_rows, _PROTEIN)
    var = describe_peptides(rows, features, first_rows)
    if "id" in var and "charge" not in var:
        var["charge"] = var["id"].str.extract(r"\.(\d+)$")[0].astype(float)
    return var


FORMAT = Format(
    "Spectronaut",
    find,
    load,
    options=("modification", "annotations"),
    refused={
        "no quantities": "a Spectronaut or SpectroMine report without a quantity for sites, "
        "proteins or precursors. Export it with PTM.Quantity, PG.Quantity or FG.Quantity",
        "candidates": "Spectronaut's list of candidates. Export a site, protein or peptide report",
    },
    has_levels=True,
)
