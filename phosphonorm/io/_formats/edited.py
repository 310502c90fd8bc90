"""Choosing the samples of a program's table in which people have added or renamed columns."""

import re
from collections.abc import Sequence

from phosphonorm._core.runtime.messages import InputError, warn
from phosphonorm.io._build.samples import (
    Request,
    Sample,
    Selection,
    samples_matching,
    select_samples,
)
from phosphonorm.io._formats.plain.quantities import quantities_of, several_quantities
from phosphonorm.io._formats.plain.sample_columns import find_sample_columns
from phosphonorm.io._formats.plain.sheet import Sheet
from phosphonorm.io._formats.plain.vocabulary import (
    KNOWN_OF_FEATURES,
    bare_key,
    is_derived,
    numbered,
)
from phosphonorm.io._text.table import Table


def choose_samples(
    table: Table,
    offered: dict[str, list[Sample]],
    request: Request,
    annotations: str | Sequence[str] = (),
    *,
    by_place: bool = False,
) -> Selection:
    """Like ``select_samples``, but a design may name columns that have lost the program's headers.

    ``by_place`` says that nothing in a header marks it as a sample, so that added statistics
    would pass for samples.
    """
    barred = _named(table, annotations)
    if by_place and request.design is None:
        barred |= _statistics(table, offered)
    kept = {
        kind: [sample for sample in samples if barred.isdisjoint(sample.columns.values())]
        for kind, samples in offered.items()
    }
    if request.design is None:
        kept = _without_repeats(table, kept, request)
    try:
        return select_samples(table.name, kept, request)
    except ValueError as error:
        if request.design is None or request.intensity is not None:
            raise
        columns = samples_matching(table.columns, "(?P<label>.+)")
        try:
            named = select_samples(table.name, {"values": columns}, request)
        except ValueError:
            raise error from None
        return Selection(named.intensity, named.samples, named.obs)


def _without_repeats(
    table: Table, offered: dict[str, list[Sample]], request: Request
) -> dict[str, list[Sample]]:
    """People add normalized copies of the samples, under headers that pass for the program's."""
    kind = next((kind for kind, samples in offered.items() if samples), None)
    if kind is None:
        return offered
    by_column = {min(sample.columns.values()): sample for sample in offered[kind]}
    kinds = quantities_of(table, list(by_column))
    if not kinds:
        return offered
    if request.intensity is None:
        warn(several_quantities(table, kinds))
    parts = {name: [by_column[at] for at in columns] for name, columns in kinds.items()}
    return (
        offered
        | {kind: next(iter(parts.values()))}
        | {name: parts[name] for name in list(parts)[1:]}
    )


def renamed_samples(table: Table, own: str, annotations: Sequence[str]) -> list[Sample]:
    """The columns whose names and values look like samples; ``own`` matches the program's headers."""
    barred = {
        at for at, header in enumerate(table.columns) if re.search(own, header, re.IGNORECASE)
    }
    sheet = Sheet(table, annotations=barred | _named(table, annotations))
    try:
        found = find_sample_columns(sheet, set())
    except InputError:
        return []
    return [Sample(table.columns[at], {0: at}) for at in found]


def _named(table: Table, annotations: str | Sequence[str]) -> set[int]:
    try:
        return set(
            map(table.require, [annotations] if isinstance(annotations, str) else annotations)
        )
    except ValueError as error:
        raise InputError(str(error), option="annotations") from None


def _statistics(table: Table, offered: dict[str, list[Sample]]) -> set[int]:
    """Raw files are samples whatever they are called, and so are numbered replicates."""
    samples = [sample for kind in offered.values() for sample in kind]
    replicates = numbered(sample.label for sample in samples)
    return {
        at
        for sample in samples
        for at in sample.columns.values()
        if (header := table.columns[at]) == sample.label
        and header not in replicates
        and (is_derived(header) or KNOWN_OF_FEATURES.fullmatch(bare_key(header)))
    }
