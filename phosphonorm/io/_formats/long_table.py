"""Any table with one row per sample and feature, given its three columns."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import flag_column
from phosphonorm._core.runtime.messages import InputError, listing, nearest
from phosphonorm.io._build.assemble import assemble
from phosphonorm.io._build.features import FLAGS, NUMERIC
from phosphonorm.io._build.runs import possible_run_names
from phosphonorm.io._build.samples import Request, Sample, select_samples
from phosphonorm.io._formats.annotated import (
    INTENSITY_SIZE,
    annotation_names,
    of_sample,
    sample_annotations,
)
from phosphonorm.io._formats.declaration import Format
from phosphonorm.io._formats.plain.columns import STANDARD_COLUMNS
from phosphonorm.io._formats.reshaping import at_rows, largest, number_groups, require_names
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.numbers import parse_numbers
from phosphonorm.io._text.table import Table

_SAMPLE, _FEATURE, _VALUE = "<sample>", "<feature>", "<value>"


def load(table: Table, kind: str, request: Request, *, long: Sequence[str]) -> AnnData:
    table, (sample_at, feature_at, value_at) = _named_columns(table, long)
    others = annotation_names(
        table,
        (
            at
            for at in range(len(table.columns))
            if at not in (sample_at, value_at)
            and (_may_describe(table, at, sample_at) or _may_describe(table, at, feature_at))
        ),
    )
    if "id" in others and others["id"] == feature_at:
        del others["id"]
    rows = table.frame({_SAMPLE: sample_at, _FEATURE: feature_at} | others, {_VALUE: value_at})
    for name, at in ((_SAMPLE, sample_at), (_FEATURE, feature_at)):
        require_names(table.name, rows[name], table.columns[at], option="long")
    samples, sample_rows = number_groups(rows, [_SAMPLE])
    features, feature_rows = number_groups(rows, [_FEATURE])
    matrix, clashes = largest(
        samples, features, rows[_VALUE].to_numpy(), (len(sample_rows), len(feature_rows))
    )
    if len(clashes):
        row = rows.iloc[clashes[0]]
        raise InputError(
            f"{table.name} has several values for the feature {row[_FEATURE]!r} in the sample "
            f"{row[_SAMPLE]!r}. Name columns that tell those rows apart, or sum them first.",
            option="long",
        )

    def is_constant(name: str, codes: np.ndarray, firsts: np.ndarray) -> bool:
        cells = rows[name].cat.codes.to_numpy()
        return bool((cells == cells[firsts][codes]).all())

    of_features = [name for name in others if is_constant(name, features, feature_rows)]
    of_samples = [
        name
        for name in others
        if is_constant(name, samples, sample_rows)
        and not (name in of_features and name in STANDARD_COLUMNS)
    ]
    choices = [
        f"Samples are named by {table.columns[sample_at]!r}, and features by "
        f"{table.columns[feature_at]!r}."
    ]
    described = at_rows(rows, sample_rows, of_samples)
    obs = sample_annotations(
        {table.columns[others[name]]: described[name] for name in described}, choices
    )
    offered = [
        Sample(label, {0: code}, possible_run_names(label), of_sample(obs, code))
        for code, label in enumerate(rows[_SAMPLE].iloc[sample_rows])
    ]
    selection = select_samples(table.name, {table.columns[value_at]: offered}, request)
    var = at_rows(rows, feature_rows, [name for name in of_features if name not in of_samples])
    used = {sample_at, feature_at, value_at, *(others[name] for name in (*of_samples, *var))}
    return assemble(
        table.name,
        matrix[selection.columns],
        selection,
        _typed_features(var),
        request,
        format="long table",
        format_scale=None,
        zero_is_missing=np.fmax.reduce(matrix, axis=None) > INTENSITY_SIZE,
        names=list(rows[_FEATURE].iloc[feature_rows]),
        choices=choices,
        left_out={
            "other columns": [
                name for at, name in enumerate(table.columns) if name and at not in used
            ]
        },
    )


def _named_columns(table: Table, long: Sequence[str]) -> tuple[Table, list[int]]:
    if isinstance(long, str) or len(long) != 3 or len(set(long)) != 3:
        raise InputError(
            f"long must name three different columns: sample, feature and value; got {long!r}.",
            option="long",
        )
    table = table.with_header(lambda keys: set(map(column_key, long)) <= keys) or table
    found = []
    for name in long:
        if (at := table.find(name)) is None:
            raise InputError(
                f"{table.name} has no column {name!r} (nearest: "
                f"{listing(nearest(name, table.columns) or table.columns)}).",
                option="long",
            )
        found.append(at)
    return table, found


def _may_describe(table: Table, at: int, key_at: int) -> bool:
    """Whether the first rows give each key one value. This spares reading the measurements."""
    keys = table.preview(key_at)
    return len(set(zip(keys, table.preview(at), strict=False))) <= len(set(keys))


def _typed_features(var: pd.DataFrame) -> pd.DataFrame:
    for name in set(NUMERIC) & set(var):
        var[name] = parse_numbers(list(var[name]), None, hint=",")[0]
    for name in set(FLAGS) & set(var):
        var[name] = flag_column(var, name)
    return var


FORMAT = Format(
    "Long",
    lambda table: None,  # no header shows which three columns count
    load,
    options=("long",),
)
