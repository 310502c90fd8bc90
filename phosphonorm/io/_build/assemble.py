"""The last step of every reader: scale, zeros, names and the record."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data import record
from phosphonorm._core.data.modifications import is_count_only
from phosphonorm._core.data.names import feature_names, unique_names
from phosphonorm._core.data.scale import looks_logged, resolve_scale
from phosphonorm._core.experiment.slips import warn_of_lookalikes
from phosphonorm._core.runtime.messages import InputError, listing, warn
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.io._build.bases import converted, warn_of_base
from phosphonorm.io._build.features import derived_columns
from phosphonorm.io._build.reading import record_reading
from phosphonorm.io._build.samples import Request, Sample, Selection
from phosphonorm.io._build.value_checks import warn_of_suspect_values
from phosphonorm.io._text.table import Table

_MOST_VALUES = 2 * 10**9
_PLAIN_INTEGER = re.compile(r"(0|[1-9][0-9]{0,14})(\.0)?")


def assemble(
    source: Table | str,
    values: np.ndarray,
    selection: Selection,
    var: pd.DataFrame,
    request: Request,
    *,
    format: str,
    format_scale: str | None = "linear",
    zero_is_missing: bool = True,
    names: Iterable[str] | None = None,
    choices: Iterable[str] = (),
    left_out: Mapping[str, Sequence[str]] | None = None,
    is_var_complete: bool = False,
) -> AnnData:
    """Build the AnnData. ``values`` is samples x features, and may be changed.

    ``source`` is the table if the samples are its columns, so that the other columns can be
    recorded; otherwise it is the file's name. ``choices`` are sentences for the user, and
    ``left_out`` maps further reasons to the columns that they concern. ``is_var_complete`` says
    that the reader has added the ``derived_columns`` itself.
    """
    name = source if isinstance(source, str) else source.name
    choices = [*request.choices, *_quantity_chosen(selection), *choices]
    values = np.ascontiguousarray(values)
    if request.converted_from is not None:
        values = converted(name, values, request.converted_from, choices)
        if format_scale == "log2":
            warn(f"{name} was converted from {request.converted_from}, though its format is log2.")
    largest = np.fmax.reduce(values, axis=None, initial=-np.inf)
    if largest == -np.inf or (largest == 0 and not (values < 0).any()):
        others = _other_quantities(selection)
        empty_kind = f"{name} has no values in its {selection.intensity!r} columns."
        if others:
            raise InputError(_with_other_quantities(empty_kind, others), option="intensity")
        raise InputError(empty_kind, option="table")
    scale = (
        format_scale
        if request.scale is None
        else resolve_scale(values, largest, request.scale, None)
    )
    is_logged = scale == "log2"
    if request.scale is None and not is_logged and looks_logged(values):
        scale, is_logged = None, True
        warn(
            Notice(
                "The values of {table} look log-transformed. Use {log2} (or 'log10' or 'ln'), or "
                "{linear} if they are not.",
                kind="looks-logged",
                table=name,
                log2=Setting("scale", "log2"),
                linear=Setting("scale", "linear"),
            )
        )
    if zero_is_missing and (zeros := _blank_zeros(values, is_logged)):
        choices.append(f"Zeros ({zeros:,}) were taken as missing.")
    labels = list(map(str, selection.obs.index))
    is_base_open = is_logged and request.converted_from is None and format_scale != "log2"
    if is_base_open and not format.startswith("RPPA"):
        warn_of_base(name, values, labels, selection.intensity)
    warn_of_suspect_values(name, values, labels)
    if empty := [
        label
        for label, sample in zip(selection.obs.index, values, strict=True)
        if np.isnan(sample).all()
    ]:
        warn(
            Notice(
                "Samples {samples} of {table} have no values. A design that omits them leaves "
                "them out.",
                kind="empty-sample",
                samples=listing(empty),
                table=name,
            )
        )
    if "modification" in var and any(map(is_count_only, set(var["modification"]))):
        warn(
            f"{name} does not always say which residue is modified. For such peptides, the "
            "anchors of pairwise normalization match on sequence and count only."
        )
    if request.design is None and "condition" in selection.obs:
        warn_of_lookalikes(selection.obs["condition"].dropna().astype(str))
    names = list(feature_names(var) if names is None else names)
    if not is_var_complete:
        var = var.assign(**derived_columns(var, names, choices, is_panel=format.startswith("RPPA")))
    var = var.set_axis(unique_names(names))
    adata = AnnData(values, _storable(selection.obs), _storable(var))
    record.record_step(
        adata, "read", {"file": name, "format": format, "intensity": selection.intensity}
    )
    if scale is not None:
        record.record_scale(adata, scale)
    record_reading(adata, _left_out(source, selection, left_out or {}), choices)
    return adata


def _blank_zeros(values: np.ndarray, is_logged: bool) -> int:
    """Turn the zeros that stand for "not seen" into NaN, and count them."""
    count = sum(np.count_nonzero(sample == 0) for sample in values)
    if count and is_logged:
        # Among log ratios a zero is a value. Among log intensities it lies far below the rest.
        others = values[(values != 0) & ~np.isnan(values)]
        if np.median(others) <= 10:
            return 0
    for sample in values:
        sample[sample == 0] = np.nan
    return int(count)


def _other_quantities(selection: Selection) -> list[str]:
    return [kind for kind in selection.offered if kind != selection.intensity]


def _quantity_chosen(selection: Selection) -> list[str]:
    others = _other_quantities(selection)
    if not others:
        return []
    return [_with_other_quantities(f"The quantity is {selection.intensity!r}.", others)]


def _with_other_quantities(sentence: str, others: list[str]) -> Notice:
    return Notice(
        "{sentence} Use {option} to choose {others}.",
        sentence=sentence,
        option=Setting("intensity"),
        others=listing(others, 12),
    )


def _left_out(
    source: Table | str, selection: Selection, given: Mapping[str, Sequence[str]]
) -> dict[str, list[str]]:
    chosen = set(map(id, selection.samples))
    same_kind = selection.offered.get(selection.intensity, selection.samples)
    omitted = [sample.label for sample in same_kind if id(sample) not in chosen]
    left_out = {"not in the design": omitted} | {why: list(names) for why, names in given.items()}
    if isinstance(source, Table):
        explained = {header for headers in given.values() for header in headers}
        quantities = _positions(sample for kind in selection.offered.values() for sample in kind)
        used = _positions(same_kind)
        for at, header in enumerate(source.columns):
            if header and at not in used and header not in explained:
                reason = "other quantities" if at in quantities else "annotations"
                left_out.setdefault(reason, []).append(header)
    return left_out


def _positions(samples: Iterable[Sample]) -> set[int]:
    return {at for sample in samples for at in sample.columns.values()}


def pivot(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """Sum a long table into a matrix, NaN where there is nothing."""
    if shape[0] * shape[1] > _MOST_VALUES:
        raise ValueError(
            f"{shape[0]:,} samples x {shape[1]:,} features is past the limit of {_MOST_VALUES:,} "
            "values."
        )
    present = ~np.isnan(values)
    cells = (rows[present], columns[present])
    matrix = np.full(shape, np.nan)
    matrix[cells] = 0
    np.add.at(matrix, cells, values[present])
    return matrix


def _storable(frame: pd.DataFrame) -> pd.DataFrame:
    """Whole numbers become integers, and names lose what HDF5 would read as a path."""
    frame = frame.rename(columns=lambda name: str(name).replace("/", "_"))
    for name in {"position", "multiplicity", "charge", "razor_unique_peptides"} & set(frame):
        column = frame[name]
        if column.dtype.kind == "f" and (column.dropna() % 1 == 0).all():
            frame[name] = column.astype("Int64" if column.isna().any() else "int64")
    if "id" in frame and all(_PLAIN_INTEGER.fullmatch(str(cell)) for cell in frame["id"]):
        frame["id"] = frame["id"].astype(float).astype("int64")
    return frame
