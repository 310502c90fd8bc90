"""What any RPPA table gains after its reader: flags for its controls, and total protein."""

import re

import pandas as pd
from anndata import AnnData

from phosphonorm._core.data import record
from phosphonorm._core.data.annotations import flag_column
from phosphonorm._core.runtime.messages import InputError, listing, warn
from phosphonorm._core.runtime.notices import Notice
from phosphonorm.io._build.design import Design
from phosphonorm.io._build.reading import record_reading
from phosphonorm.io._build.secondary import secondary_columns
from phosphonorm.io._text.source import FilePath


def flag_controls(adata: AnnData) -> None:
    """Mark the secondary-antibody controls of an antibody panel, unless its reader has."""
    if not _read_step(adata)["format"].startswith("RPPA"):
        return
    if "is_secondary_control" not in adata.var:
        for name, column in secondary_columns(list(adata.var_names)).items():
            adata.var[name] = column
    if "is_secondary_control" in adata.var:
        flagged = adata.var_names[flag_column(adata.var, "is_secondary_control")]
        if len(flagged):
            sentence = f"These are taken as secondary-antibody controls: {listing(flagged, 12)}."
            record_reading(adata, {}, [sentence])


def mark_as_panel(adata: AnnData) -> None:
    """Record that the features of a general format, such as GCT, are antibodies."""
    step = _read_step(adata)
    if not step["format"].startswith("RPPA"):
        step["format"] = f"RPPA {step['format']}"
        flag_controls(adata)


def with_total_protein(adata: AnnData, path: FilePath | None, encoding: str | None) -> AnnData:
    if path is not None:
        try:
            adata.obs["total_protein"] = _read_totals(path, adata.obs_names, encoding)
        except ValueError as error:
            raise InputError(Notice("{error}", error=error), option="total_protein") from None
    return adata


def doubt_about_totals(name: object, listed: pd.DataFrame, column: str) -> str | None:
    if "condition" not in listed or re.search("total|protein", column, re.IGNORECASE):
        return None
    return (
        f"{name} looks like a design, and its {column!r} like no amount of protein. If it is one, "
        "name that column 'total protein'."
    )


def _read_step(adata: AnnData) -> dict[str, str]:
    return adata.uns[record.KEY]["steps"]["001"]["params"]


def _read_totals(path: FilePath, samples: pd.Index, encoding: str | None) -> pd.Series:
    design = Design.load(path, encoding)
    listed = design.obs(samples)
    numeric = listed.select_dtypes("number").drop(columns="replicate", errors="ignore")
    if numeric.shape[1] != 1:
        raise ValueError(
            f"{design.name} must have one column of numbers beside any replicate numbers; it has "
            f"{listing(numeric.columns)}."
        )
    if doubt := doubt_about_totals(design.name, listed, numeric.columns[0]):
        warn(doubt)
    rows = numeric.index
    # Zeptosens names start with the sample's number, and people edit the rest.
    numbers = pd.Index([_number(name) for name in rows])
    unique = {
        number: name
        for number, name, twice in zip(numbers, rows, numbers.duplicated(keep=False), strict=True)
        if number and not twice
    }
    by_number = {
        name: unique[_number(name)]
        for name in samples
        if name not in rows and _number(name) in unique
    }
    if absent := [name for name in samples if name not in rows and name not in by_number]:
        raise ValueError(
            f"{design.name} has no row for {listing(absent)}; it lists {listing(numeric.index)}."
        )
    if by_number:
        ours, theirs = next(iter(by_number.items()))
        warn(
            f"{len(by_number)} sample(s) are named differently in {design.name} and were matched "
            f"by their leading number, such as {ours!r} with {theirs!r}."
        )
    return numeric.iloc[:, 0].loc[[by_number.get(name, name) for name in samples]].set_axis(samples)


def _number(name: str) -> str:
    match = re.match(r"S\d{3,}(?=_)", name)
    return match[0] if match else ""
