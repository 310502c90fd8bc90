"""What an upload turns out to be, and the design to offer for it."""

from dataclasses import replace
from typing import Any

import pandas as pd
from anndata import AnnData

from phosphonorm._core.runtime.messages import collecting, warn
from phosphonorm._core.runtime.notices import kind_of
from phosphonorm.app._form import Call, for_the_page
from phosphonorm.app._work import slots
from phosphonorm.app._work.sketches import keep_sketch, load_subject
from phosphonorm.io import Design, describe, table_design
from phosphonorm.preprocessing import Summarizer

_CHECKS = {
    "gene_sets": slots.check_gene_sets,
    "kinase_substrates": slots.check_kinase_table,
    "total_protein": slots.check_total_protein,
}


def recognise(subject: str, call: Call) -> dict[str, Any]:
    """``doubts`` say why a file that could be read may be the wrong one."""
    found = _CHECKS[subject](call) if subject in _CHECKS else _table(subject, call)
    return {**found, "doubts": list(map(for_the_page, found.get("doubts", ())))}


def _table(subject: str, call: Call) -> dict[str, Any]:
    """A design can be what tells samples from annotations, so it is tried first."""
    design, fault = call.arguments.get("protein_design", call.arguments.get("design")), None
    with collecting() as notices, slots.telling_what_it_is(call.arguments[subject], subject):
        try:
            slots.require_design(design)
            adata = load_subject(subject, call, design)
        except ValueError as error:
            if design is None:
                raise
            fault = " ".join(
                map(for_the_page, [slots.likeness_of(design, "design"), error])
            ).strip()
            adata = load_subject(subject, call, None)  # if this fails too, the table is at fault
    for notice in notices:
        if subject != "table" or kind_of(notice) != "phospho-report":  # the page asks instead
            warn(notice)
    reading = describe(adata)
    # A choice that is a warning too stands once.
    reading = replace(reading, choices=[one for one in reading.choices if one not in notices])
    described, sources = _grid(adata.obs), ""  # a table may have columns about its samples
    grid: dict[str, Any] | None
    if design is None:
        grid = _grid(table_design(adata))
        sources = _sources(grid, described)
    else:
        grid = _stated_grid(design, adata) if fault is None else _faulty_grid(design)
    if grid is not None:
        grid["provisional"] = _provisional(grid, described if design is None else grid)
    is_applied = design is not None and fault is None
    summary = (
        f"{reading.format} · {len(reading.samples):,} samples · {reading.n_features:,} features"
    )
    features = adata.var
    if subject == "table" and (level := call.arguments.get("summarize")):
        features = Summarizer(by=level).fit_transform(adata).var
        summary += f", which give {len(features):,} by {level}"
    keep_sketch(subject, call, adata, features, grid["columns"] if grid and is_applied else ())
    return {
        **({} if subject == "table" else slots.check_second_table(subject, call, adata)),
        "summary": summary,
        "precursors": _about_precursors(adata, notices),
        "groupings": _groupings(adata.var),
        "rows": [
            (heading, for_the_page(text) if heading == "Choices" else text)
            for heading, text in reading.rows()
        ],
        "samples": reading.samples,
        "described": described,
        "grid": grid,
        "grid_sources": sources,
        "design_fault": fault,
    }


def _groupings(var: pd.DataFrame) -> list[str]:
    """The columns by which precursors could be summarized, beside those that make a site or peptide."""
    others = var.columns.difference(["sequence", "modification", "site", "window"], sort=False)
    return [name for name in others if var[name].dtype.kind == "O" and not var[name].is_unique]


def _about_precursors(adata: AnnData, notices: list[str]) -> str | None:
    """Why the table might be summarized, if it holds precursors."""
    if "phospho-report" in map(kind_of, notices):
        return "Most of these peptides are phosphorylated, but the report is read as one value per protein."
    if "charge" in adata.var and "position" not in adata.var:
        return "Each row is a precursor, so a site or protein with several of them is tested several times."
    return None


def _sources(guess: dict[str, Any], described: dict[str, Any]) -> str:
    """Where a guess has its groups from. A batch enters the model, so it must not go unnoticed."""
    guessed, stated = _by_column(guess), _by_column(described)
    inferred = {
        "condition": "Check each sample's condition.",
        "batch": "The batches are inferred from names or missing values: check them too.",
    }
    sentences = []
    for column in (column for column in inferred if column in guessed):
        same = [name for name in stated if stated[name] == guessed[column]]
        # A reader may have copied the file's column under the design's name.
        if source := next((name for name in same if name != column), None):
            sentences.append(f"The {column} is the table's “{source}”.")
        elif column == "condition" or not same:
            sentences.append(inferred[column])
    return " ".join(sentences)


def _provisional(grid: dict[str, Any], stated: dict[str, Any]) -> list[str]:
    """The columns that give way to what the user types.

    They are conditions that nobody stated, and replicate numbers that join no two runs.
    """
    cells = _by_column(grid)
    if "condition" not in cells:
        return []
    columns = [] if cells["condition"] in _by_column(stated).values() else ["condition"]
    numbered = set(zip(cells["condition"], cells.get("replicate", []), strict=False))
    return [*columns, "replicate"] if len(numbered) == len(grid["rows"]) else columns


def _by_column(grid: dict[str, Any]) -> dict[str, list[str]]:
    return {name: [row[at] for row in grid["rows"]] for at, name in enumerate(grid["columns"])}


def _stated_grid(path: str, adata: AnnData) -> dict[str, Any]:
    """A program's design names files or channels, so its labels come from the table."""
    design = Design.load(path)
    obs = design.obs(adata.obs_names) if design.kind == "plain" else adata.obs
    return _grid(obs.drop(columns="label", errors="ignore").rename_axis("label").reset_index())


def _faulty_grid(path: str) -> dict[str, Any] | None:
    """The cells as they stand, so that the fault can be mended in the grid."""
    try:
        design = Design.load(path)
    except ValueError:
        return None
    is_modest = design.kind == "plain" and design.cells.size <= 50_000  # not a table in its place
    return _grid(design.cells) if is_modest else None


def _grid(design: pd.DataFrame) -> dict[str, Any]:
    return {
        "columns": list(map(str, design.columns)),
        "rows": [list(map(_text, row)) for row in design.astype(object).to_numpy()],
    }


def _text(cell: Any) -> str:
    if isinstance(cell, bool):
        return str(cell).lower()
    if pd.isna(cell):
        return ""
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
