"""The files that the reports were made from, and what those beside them hold."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from phosphonorm._core.declarations.options import ANALYSIS

_PURPOSES = {
    "report.pdf": "This report, as a document",
    "results.csv": "One row per feature, with every contrast",
    "full_results.csv": "One row per feature and contrast, with intervals",
    "series.csv": "The tests along the time or dose, with each largest change",
    "beyond_shift.csv": "The tests of a change beyond the global shift",
    "global_shifts.csv": "Each contrast's global shift",
    "enrichment.csv": "Gene sets, for every contrast",
    "kinases.csv": "Kinase activity, for every contrast",
    "clusters.csv": "The hits, their clusters and centred values",
    "components.csv": "What each design column explains",
    "original_matrix.csv": "The tested features as they were read",
    "normalized_matrix.csv": "Normalized log2 values, not imputed, also of features with too few for a test",
    "imputed_matrix.csv": "The log2 values that were tested",
    "batch_corrected_matrix.csv": "Those values without batch effects, for plots but not for tests",
    "phosphomatics.csv": "The sites, in the layout of Phosphomatics",
    "data.h5ad": "The tested data as AnnData, with the record of each step",
}
_TABLES = {"": "", "proteins_": " (proteins)", "corrected_": " (corrected for protein)"}


def named_sources(arguments: Mapping[str, Any]) -> dict[str, str]:
    """Each input's name, by its label. Folders are left out, since a report is handed on."""
    labels = {"table": "Table"} | {
        name: option.label
        for name, option in ANALYSIS.items()
        if option.kind in ("file", "library")
    }
    named = {}
    for name, label in labels.items():
        given = arguments.get(name)
        sources = given if isinstance(given, list) else [] if given is None else [given]
        if sources:
            named[label] = ", ".join(
                Path(one).name if isinstance(one, str | os.PathLike) else "passed from Python"
                for one in sources
            )
    return named


def described_files(names: list[str]) -> dict[str, str]:
    """Each file's purpose, with the most useful first."""
    known = {
        prefix + name: purpose + table
        for prefix, table in _TABLES.items()
        for name, purpose in _PURPOSES.items()
    }
    present = ["report.pdf", *names]
    return {name: known[name] for name in known if name in present} | {
        name: "" for name in names if name not in known
    }
