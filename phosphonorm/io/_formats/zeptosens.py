"""Zeptosens RPPA exports: one row per sample and analyte, or an RFI and an SD column per analyte."""

from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.numerics.summaries import divide
from phosphonorm._core.runtime.messages import listing
from phosphonorm.io._build.assemble import assemble, pivot
from phosphonorm.io._build.samples import Request, Sample, select_samples
from phosphonorm.io._build.secondary import secondary_columns
from phosphonorm.io._formats.declaration import Format, by_header
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.numbers import is_number
from phosphonorm.io._text.table import Table

# Samples, analytes, the matrices, and each analyte's kind of antibody if the export gives it.
Parsed = tuple[list[str], list[str], dict[str, np.ndarray], list[str] | None]


def recognise(keys: set[str]) -> str | None:
    return (
        "long"
        if {"samplename", "analyte", "rfi"} <= keys
        else "wide"
        if "rfivalue" in keys
        else None
    )


def load(table: Table, kind: str, request: Request) -> AnnData:
    labels, analytes, matrices, hosts = _long(table) if kind == "long" else _wide(table)
    samples = [Sample(label, {0: row}) for row, label in enumerate(labels)]
    selection = select_samples(table.name, {"RFI": samples}, request)
    chosen = {name: matrix[selection.columns] for name, matrix in matrices.items()}
    adata = assemble(
        table.name,
        chosen.pop("rfi"),
        selection,
        pd.DataFrame({"analyte": analytes, **secondary_columns(analytes, hosts)}),
        replace(request, scale=request.scale or "linear"),
        format=f"RPPA Zeptosens {kind}",
        zero_is_missing=False,
        names=analytes,
    )
    for name, matrix in chosen.items():
        adata.layers[name] = matrix
    return adata


def _long(table: Table) -> Parsed:
    wanted = {
        "sample": "Sample Name",
        "analyte": "Analyte",
        "image": "Sample Image",
        "class": "Class.",
        "host": "Type",
    }
    text = {name: at for name, header in wanted.items() if (at := table.find(header)) is not None}
    numbers = {name: at for name in ("RFI", "RFI CV") if (at := table.find(name)) is not None}
    block = table.read(list(text.values()), list(numbers.values()))
    rows = pd.DataFrame({name: block.text[at] for name, at in text.items()})
    # An analyte measured on two arrays stays two features: their levels may differ widely.
    repeated = rows["analyte"].isin(rows["analyte"][rows.duplicated(["sample", "analyte"])])
    array = (
        rows["image"]
        if "image" in rows
        else rows.groupby(["sample", "analyte"]).cumcount().astype(str)
    )
    rows["array"] = array.where(repeated, "")
    if (clash := rows.duplicated(["sample", "analyte", "array"])).any():
        raise ValueError(
            f"{table.name} has duplicate sample labels on one array: "
            f"{listing(rows['sample'][clash].unique())}. Give each sample its own."
        )
    samples, labels = pd.factorize(rows["sample"])
    features = rows.groupby(["analyte", "array"], sort=False).ngroup().to_numpy()
    shape = (len(labels), features.max() + 1)
    matrices = {
        name.lower().replace(" ", "_"): pivot(samples, features, values, shape)
        for name, values in zip(numbers, block.numbers, strict=True)
    }
    if "class" in rows:
        doubtful = (rows["class"].str.casefold() != "good").to_numpy(dtype=float)
        matrices["flagged"] = pivot(samples, features, doubtful, shape) > 0
    antibodies = rows.groupby(features).first()
    hosts = list(antibodies["host"]) if "host" in antibodies else None
    return list(labels), list(antibodies["analyte"]), matrices, hosts


def _wide(table: Table) -> Parsed:
    keys = [column_key(name).rstrip("0123456789") for name in table.columns]
    values = [at for at, key in enumerate(keys) if key == "rfivalue"]
    titles = (
        [row[at] if at < len(row) else "" for at in values]
        for row in table.head[: table.header_row]
    )
    analytes = next((row for row in titles if all(row) and not all(map(is_number, row))), None)
    if analytes is None:
        raise ValueError(
            f"{table.name} has no row that names the analyte above each 'RFI Value' column."
        )
    names = next((at for at in range(values[0]) if table.numeric_share(at) < 0.5), 0)
    errors = [at + 1 for at in values if keys[at + 1 : at + 2] == ["stdev"]]
    block = table.read([names], values + errors)
    named = block.text[names] != ""  # people put summary rows underneath
    rfi, sd = np.split(block.numbers[:, named], [len(values)])
    matrices = {"rfi": rfi.T} | (
        {"rfi_cv": divide(sd, np.abs(rfi)).T} if len(errors) == len(values) else {}
    )
    return list(block.text[names][named]), analytes, matrices, None


FORMAT = Format("Zeptosens", by_header(recognise), load)
