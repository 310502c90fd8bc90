"""FragPipe's files as designs: the experiment annotation, the manifest and a plex's annotation."""

import pandas as pd

from phosphonorm._core.experiment.roles import mentions_a_bridge, names_a_bridge
from phosphonorm.io._build.conditions import guess_conditions
from phosphonorm.io._build.runs import run_name
from phosphonorm.io._build.sample_aliases import Offered, Stated, reagent
from phosphonorm.io._text.table import Table

TMT_COLUMNS = {"plex", "channel", "sample", "sample_name", "condition", "replicate"}
_DATA_TYPES = {"dda", "dda+", "dia", "dia-quant", "dia-lib", "gpf-dia"}
_LIBRARY_ONLY = {"dia-lib", "gpf-dia"}


def is_tmt_annotation(keys: set[str]) -> bool:
    return {"plex", "channel", "sample", "samplename", "condition"} <= keys and "label" not in keys


def headless_cells(table: Table) -> pd.DataFrame | None:
    """Name the columns of the two files that have no header; None for any other."""
    if all(len(row) >= 4 and row[3].casefold() in _DATA_TYPES for row in table.head):
        # The table takes a row for its header, so that and any before it are put back.
        body = table.read(text=range(4)).text
        rows = [row[:4] for row in table.head[: table.header_row + 1]]
        rows += map(list, zip(*body.values(), strict=True))
        return pd.DataFrame(rows, columns=["file", "experiment", "replicate", "type"], dtype=object)
    pairs = [" ".join(row).split() for row in table.head]
    if all(len(pair) == 2 and reagent(pair[0]) == pair[0].upper() for pair in pairs):
        return pd.DataFrame(pairs, columns=["channel", "sample"], dtype=object)
    return None


def manifest_samples(cells: pd.DataFrame, offered: Offered) -> Stated:
    """IonQuant's tables have a column per experiment and replicate, DIA-NN's one per file."""
    rows = cells[~cells["type"].str.casefold().isin(_LIBRARY_ONLY)]
    runs = rows["file"].map(run_name)
    groups = (rows["experiment"] + "_" + rows["replicate"]).str.strip("_")
    by_file = rows["experiment"].eq("").any() or all(map(offered.find, runs))
    labels = runs if by_file else groups
    rows = rows.assign(label=labels, group=groups).drop_duplicates("label")
    design = pd.DataFrame(index=rows.index)
    is_stated = rows["experiment"].ne("").all() and rows["experiment"].duplicated().any()
    if is_stated:
        design["condition"] = rows["experiment"]
    else:
        names = rows["experiment"].where(rows["experiment"] != "", rows["label"])
        design["condition"] = guess_conditions(list(names))
    if rows["replicate"].ne("").all():
        if rows["group"].duplicated().any():
            design["sample"] = rows["group"]
        elif not design.assign(replicate=rows["replicate"]).duplicated().any():
            design["replicate"] = rows["replicate"]
    return Stated(design, [[label] for label in rows["label"]], is_guessed=not is_stated)


def channel_samples(cells: pd.DataFrame, offered: Offered) -> Stated:
    """A plex's annotation has only channel and sample. The experiment's has plexes and conditions."""
    plexes = cells["plex"] if "plex" in cells else pd.Series("", index=cells.index)
    matched = offered.by_channel(
        list(zip(plexes, map(reagent, cells["channel"]), strict=True)),
        {plex: [plex] for plex in plexes},
    )
    design = cells.assign(matched=matched)
    design = design[design["sample"].str.casefold() != "na"]  # a channel that is not in use
    spellings = design[["sample", "matched"]].to_numpy().tolist()
    if "condition" not in design:
        design = design.assign(condition=guess_conditions(list(design["sample"])))
    if plexes.nunique() > 1:
        design = design.rename(columns={} if "batch" in design else {"plex": "batch"})
        bridges = design["condition"].map(lambda text: not text or names_a_bridge(text))
        bridges &= design["sample"].map(mentions_a_bridge)
        if "is_bridge" not in design and bridges.any():
            design = design.assign(is_bridge=bridges)
    # FragPipe writes replicate 1 wherever a sample's name does not end in a number.
    if "replicate" in design and design.duplicated(["condition", "replicate"]).any():
        design = design.drop(columns="replicate")
    return Stated(
        design.drop(columns=["sample", "matched"]), spellings, is_guessed="condition" not in cells
    )
