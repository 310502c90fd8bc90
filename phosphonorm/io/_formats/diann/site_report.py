"""DIA-NN's site report: a row per run, precursor, protein and residue that might be modified."""

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import split_group
from phosphonorm._core.data.modifications import modification_name
from phosphonorm.io._build import localization
from phosphonorm.io._build.assemble import assemble
from phosphonorm.io._build.features import complete_proteins
from phosphonorm.io._build.samples import Request
from phosphonorm.io._formats import reshaping
from phosphonorm.io._formats.diann import report
from phosphonorm.io._formats.peptides import with_peptides
from phosphonorm.io._text.table import Table

_QUANTITY = "Fragment.Sum"
_TEXT = {
    "id": ["Precursor.Id"],
    "protein": ["Protein"],
    "gene": ["Gene.Names", "Genes", "Gene"],
    "residue": ["Residue"],
    "title": ["Modification"],
    "occupied": ["Occupied"],
    "window": ["Sequence"],
}
_NUMBERS = {
    "rank": ["Protein.Index.In.Group"],
    "position": ["Site"],
    "probability": ["Probability"],
}


def read_site_report(table: Table, request: Request) -> AnnData:
    """The features are precursors, as in the main report."""
    table.require(_QUANTITY)
    table.require("Protein")
    quantity = reshaping.choose_quantity(table.name, [_QUANTITY], request)
    rows = table.frame(
        reshaping.positions(table, report.RUN | _TEXT),
        reshaping.positions(table, _NUMBERS | {"value": [quantity]}),
    )
    selection = report.select_runs(table.name, rows, [quantity], request)
    rows["feature"] = features = reshaping.number_groups(rows, ["id"])[0]
    matrix = report.run_matrix(table.name, rows, features, selection)

    members = _distinct(rows, ["feature", "protein"])
    members = members.sort_values([key for key in ("feature", "rank", "protein") if key in members])
    var = members.drop_duplicates("feature").set_index("feature").filter(["id", "protein", "gene"])
    leading = pd.Categorical(var["protein"], rows["protein"].cat.categories).codes
    candidates = rows[(rows["protein"].cat.codes == leading[features]) & _may_be_phosphate(rows)]
    var["protein"] = (members["protein"] + ";").groupby(members["feature"]).sum().str.strip(";")
    var = _with_sites(var, candidates)

    sites = [
        (feature, int(site[1:]), slot)
        for feature, listed in enumerate(var.get("site", []))
        for slot, site in enumerate(split_group(listed))
    ]
    slots = pd.DataFrame(sites, columns=["feature", "position", "slot"], dtype=np.int64)
    linked = candidates.merge(slots.astype({"position": float}))
    layers = [
        localization.best_in_run(
            in_slot["sample"].to_numpy(),
            in_slot["feature"].to_numpy(),
            in_slot["probability"].to_numpy(),
            selection.columns,
            len(var),
        )
        for _, in_slot in (linked.groupby("slot") if "probability" in rows else ())
    ]
    if layers:
        var["localization_prob"] = np.fmax.reduce(np.fmin.reduce(layers)).astype(float).round(6)
    adata = assemble(
        table.name,
        matrix,
        selection,
        complete_proteins(var),
        request,
        format="DIA-NN site report, precursors",
        choices=[
            "The features are precursors. A site report has no q-values, so none is applied, and "
            "its Fragment.Sum is not normalized."
        ],
    )
    return localization.add_layers(adata, layers)


def _distinct(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return reshaping.features_at(rows, reshaping.number_groups(rows, keys)[1], rows.columns)


def _may_be_phosphate(rows: pd.DataFrame) -> np.ndarray:
    if "title" not in rows:
        return np.ones(len(rows), dtype=bool)
    titles = rows["title"].cat
    names = [modification_name(title.strip("()")) for title in titles.categories]
    return np.isin(names, ["Phospho", ""])[titles.codes]


def _with_sites(var: pd.DataFrame, candidates: pd.DataFrame) -> pd.DataFrame:
    """``candidates`` are the rows of each precursor's leading protein."""
    if "occupied" in candidates:
        candidates = candidates[reshaping.is_true(candidates["occupied"])]
    residues = _distinct(candidates, ["feature", "position"]).sort_values(["feature", "position"])
    names = residues["residue"] + residues["position"].map("{:.0f}".format).astype(object)
    var = with_peptides(
        var.assign(
            charge=var["id"].str.extract(r"(\d+)$")[0].astype(float),
            modified=var["id"],
            places=(names + ",").groupby(residues["feature"]).sum(),
        ).reset_index(drop=True)
    )
    if "window" in residues and "site" in var:
        windows = dict(
            zip(zip(residues["feature"], names, strict=True), residues["window"], strict=True)
        )
        var["window"] = [
            ";".join(windows[feature, site] for site in split_group(listed))
            for feature, listed in enumerate(var["site"])
        ]
    return var
