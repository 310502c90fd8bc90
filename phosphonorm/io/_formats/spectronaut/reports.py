"""Spectronaut's two layouts, long and pivot, into one frame with a row per run and entry."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from phosphonorm.io._build.design import typed
from phosphonorm.io._build.runs import run_name
from phosphonorm.io._build.samples import Sample
from phosphonorm.io._formats import reshaping
from phosphonorm.io._formats.reshaping import Spellings
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.table import Table

# "[1] run.raw.PG.Quantity", also as R rewrites it, and with the underscores of Parquet exports.
_PER_RUN = re.compile(
    r"(?:X?[\[.](?P<number>\d+)[\].][ ._])?(?P<run>.+)[._](?P<field>(?:PG|PEP|EG|FG|PTM)[._].+)",
    re.IGNORECASE,
)
_OWN_COLUMN = re.compile(r"(?:E|R|PG|PEP|EG|FG|F|PTM)[._][A-Za-z]", re.IGNORECASE)
_RUN = {
    "run": ["R.FileName", "R.Raw File Name", "R.Label"],
    "alias": ["R.Label"],
    "condition": ["R.Condition"],
    "replicate": ["R.Replicate"],
}
RUN_KEYS = set(map(column_key, [*_RUN["run"], *_RUN["condition"]]))


@dataclass(frozen=True)
class Report:
    """``rows["sample"]`` counts through ``samples``.

    Without ``names_runs`` the samples are known by condition and replicate, which runs may share.
    """

    samples: list[Sample]
    rows: pd.DataFrame
    names_runs: bool = True


def read_long(table: Table, text: Spellings, numbers: Spellings) -> Report:
    run_column = table.require(*_RUN["run"], *_RUN["condition"])
    rows = table.frame(
        reshaping.positions(table, {**text, **_RUN}), reshaping.positions(table, numbers)
    )
    names_runs = "run" in rows
    keys = ["run"] if names_runs else ["condition", "replicate"]
    reshaping.require_names(table.name, rows[keys[0]], table.columns[run_column])
    rows["sample"], first_rows = reshaping.number_groups(rows, keys)
    runs = reshaping.at_rows(rows, first_rows, _RUN)
    if not names_runs:
        runs["run"] = runs.filter(keys).agg("_".join, axis=1)
    if "condition" in runs and (runs["condition"] == "Not Defined").all():
        del runs["condition"]
    if "replicate" in runs:
        runs["replicate"] = typed(runs["replicate"])
    samples = [
        Sample(
            run["run"],
            {0: code},
            (run.get("alias", run["run"]),),
            {name: run[name] for name in ("condition", "replicate") if name in run},
        )
        for code, run in enumerate(runs.to_dict("records"))
    ]
    return Report(samples, rows, names_runs)


def is_own_column(header: str) -> bool:
    return _OWN_COLUMN.match(header) is not None


def per_run_columns(columns: Sequence[str]) -> dict[str, dict[str, int]]:
    """For each field's key, the position of its column in each run."""
    fields: dict[str, dict[str, int]] = {}
    for column, header in enumerate(columns):
        if match := _PER_RUN.fullmatch(header):
            run = f"[{match['number']}] {match['run']}" if match["number"] else match["run"]
            runs = fields.setdefault(column_key(match["field"]), {})
            runs[run if run not in runs else f"[{column}] {run}"] = column
    return fields


def pivot_samples(columns: Sequence[str], runs: Mapping[str, int]) -> list[Sample]:
    """Label each run by its file name, with the report's numbering only where names repeat."""
    files = [re.sub(r"^\[\d+\] ", "", run) for run in runs]
    names = [run_name(re.sub(r"_(raw|d|htrms|wiff)$", "", file)) for file in files]
    counts = Counter(names)
    return [
        Sample(name if counts[name] == 1 else run, {0: column}, (columns[column], run, file))
        for name, file, (run, column) in zip(names, files, runs.items(), strict=True)
    ]


def read_pivot(
    table: Table, runs: Mapping[str, int], text: Spellings, numbers: Spellings
) -> Report:
    """``runs`` gives each run's quantity. Any other field may be given once, or for each run."""
    fields = per_run_columns(table.columns)
    varying = {"value": list(runs.values())}
    for name, headers in {**text, **numbers}.items():
        of_field = next((fields[key] for key in map(column_key, headers) if key in fields), {})
        if name != "value" and set(runs) <= set(of_field):
            varying[name] = [of_field[run] for run in runs]
    rows = reshaping.melt(table, varying, text, numbers)
    # Rows of the table that differ in any run are different features, whatever their names.
    profiles = pd.DataFrame(rows["value"].to_numpy().reshape(len(runs), -1).T)
    rows["profile"] = np.tile(pd.util.hash_pandas_object(profiles, index=False), len(runs))
    return Report(pivot_samples(table.columns, runs), rows)
