"""Any table with one row per sample and feature, given the columns for those and the value."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import flag_column
from phosphonorm._core.runtime.messages import InputError, as_names, listing, nearest
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.io._build.assemble import assemble
from phosphonorm.io._build.features import FLAGS, NUMERIC, with_parsed_peptides
from phosphonorm.io._build.runs import possible_run_names
from phosphonorm.io._build.samples import Request, Sample, select_samples
from phosphonorm.io._formats.annotated import (
    INTENSITY_SIZE,
    STANDARD_COLUMNS,
    annotation_names,
    of_sample,
    sample_annotations,
)
from phosphonorm.io._formats.declaration import Format
from phosphonorm.io._formats.reshaping import (
    at_rows,
    further_keys,
    largest,
    long_setting,
    number_groups,
    require_names,
)
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.numbers import parse_numbers
from phosphonorm.io._text.table import Table

_SAMPLE, _VALUE = "<sample>", "<value>"


def load(
    table: Table, kind: str, request: Request, *, long: Sequence[str | Sequence[str]]
) -> AnnData:
    table, (sample_column, *feature_columns, value_column) = _named_columns(table, long)
    others = annotation_names(
        table,
        (
            column
            for column in range(len(table.columns))
            if column not in (sample_column, value_column)
            and (
                _may_describe(table, column, [sample_column])
                or _may_describe(table, column, feature_columns)
            )
        ),
    )
    if [others.get("id")] == feature_columns:
        del others["id"]
    parts = {f"<feature {column}>": column for column in feature_columns}
    rows = table.frame({_SAMPLE: sample_column} | parts | others, {_VALUE: value_column})
    # Later parts of a feature may be empty, as the modifications of an unmodified peptide are.
    for name, column in ((_SAMPLE, sample_column), next(iter(parts.items()))):
        require_names(table.name, rows[name], table.columns[column], option="long")
    samples, sample_rows = number_groups(rows, [_SAMPLE])
    features, feature_rows = number_groups(rows, parts)
    names = ["_".join(filter(None, row)) for row in at_rows(rows, feature_rows, parts).to_numpy()]
    matrix, clashes = largest(
        samples, features, rows[_VALUE].to_numpy(), (len(sample_rows), len(feature_rows))
    )
    if len(clashes):
        keys = [sample_column, *feature_columns]
        further = further_keys(table, keys, value_column)
        raise InputError(
            Notice(
                "{table} has several values for the feature {feature!r} in the sample {sample!r}. "
                "Name all the columns that make up a feature, as in {example}, or sum those rows "
                "first.",
                table=table.name,
                feature=names[features[clashes[0]]],
                sample=rows[_SAMPLE].iloc[clashes[0]],
                example=long_setting(table, [*keys, *further, value_column])
                if further
                else Setting("long", ("run", "peptide+charge", "value")),
            ),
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
        f"Samples are named by {table.columns[sample_column]!r}, and features by "
        f"{listing(table.columns[column] for column in feature_columns)}."
    ]
    described = at_rows(rows, sample_rows, of_samples)
    obs = sample_annotations(
        {table.columns[others[name]]: described[name] for name in described}, choices
    )
    offered = [
        Sample(label, {0: code}, possible_run_names(label), of_sample(obs, code))
        for code, label in enumerate(rows[_SAMPLE].iloc[sample_rows])
    ]
    selection = select_samples(table.name, {table.columns[value_column]: offered}, request)
    var = at_rows(rows, feature_rows, [name for name in of_features if name not in of_samples])
    used = {
        sample_column,
        *feature_columns,
        value_column,
        *(others[name] for name in (*of_samples, *var)),
    }
    return assemble(
        table.name,
        matrix[selection.columns],
        selection,
        _typed_features(var),
        request,
        format="long table",
        format_scale=None,
        zero_is_missing=np.fmax.reduce(matrix, axis=None) > INTENSITY_SIZE,
        names=names,
        choices=choices,
        left_out={
            "other columns": [
                name for column, name in enumerate(table.columns) if name and column not in used
            ]
        },
    )


def _named_columns(table: Table, long: Sequence[str | Sequence[str]]) -> tuple[Table, list[int]]:
    """The table with its header in place, and the columns of the sample, feature and value."""
    entries = [] if isinstance(long, str) else list(long)
    names = [name for entry in entries for name in as_names(entry, "long")] if entries else []
    is_single = [isinstance(entry, str) for entry in entries]
    if len(entries) < 3 or not (is_single[0] and is_single[-1]) or len(set(names)) < len(names):
        raise InputError(
            Notice(
                "{option} must name three different columns: sample, feature and value; got "
                "{given!r}.",
                option=Setting("long"),
                given=long,
            ),
            option="long",
        )
    table = (
        table.with_header(lambda keys: {column_key(names[0]), column_key(names[-1])} <= keys)
        or table
    )
    # A header may itself hold a plus.
    names[1:-1] = [
        part.strip()
        for name in names[1:-1]
        for part in ([name] if table.find(name) is not None else name.split("+"))
    ]
    columns = []
    for name in names:
        if (column := table.find(name)) is None:
            raise InputError(
                f"{table.name} has no column {name!r} (nearest: "
                f"{listing(nearest(name, table.columns) or table.columns)}).",
                option="long",
            )
        columns.append(column)
    return table, columns


def _may_describe(table: Table, column: int, key_columns: list[int]) -> bool:
    """Whether the first rows give each key one value. This spares reading the measurements."""
    keys = list(zip(*map(table.preview, key_columns), strict=False))
    return len(set(zip(keys, table.preview(column), strict=False))) <= len(set(keys))


def _typed_features(var: pd.DataFrame) -> pd.DataFrame:
    if "charge" not in var:
        charges = [name for name in var if column_key(name) == "precursorcharge"]
        var = var.rename(columns=dict.fromkeys(charges[:1], "charge"))
    for name in set(NUMERIC) & set(var):
        var[name] = parse_numbers(list(var[name]), None, hint=",")[0]
    for name in set(FLAGS) & set(var):
        var[name] = flag_column(var, name)
    return with_parsed_peptides(var)


FORMAT = Format(
    "Long",
    lambda table: None,  # no header shows which three columns count
    load,
    options=("long",),
)
