"""Tables that are no matrix of measurements: designs, and tables that have lost their header."""

import re

from phosphonorm._core.runtime.messages import InputError, listing
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.io._build.sdrf import is_sdrf
from phosphonorm.io._formats.plain.columns import (
    NAMES_GROUPS,
    NAMES_RUNS,
    NAMES_SAMPLES,
    bare_key,
    describes_samples,
    names_features,
    spaced,
)
from phosphonorm.io._formats.plain.names import is_feature
from phosphonorm.io._formats.plain.preview import INTENSITY_SIZE, Preview
from phosphonorm.io._formats.plain.verdict import Verdict
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.numbers import is_missing, is_number


def refuse_design(preview: Preview) -> None:
    if is_sdrf(set(map(column_key, preview.headers))) or _is_design(preview):
        raise InputError(
            Notice(
                "{table} looks like a design, not a table of measurements: its columns are "
                "{columns}. Give the measurements as the table, and this file as {design}.",
                table=preview.table.name,
                columns=listing(filter(None, preview.headers)),
                design=Setting("design", python="the design"),
            ),
            option="table",
        )


def _is_design(preview: Preview) -> bool:
    """A design names samples and groups, and nearly all its numbers are known to describe them."""
    keys = set(map(bare_key, preview.headers))
    numbers = [preview.headers[at] for at in preview.numeric]
    measured = [header for header in numbers if not describes_samples(header)]
    if any(map(names_features, preview.headers)) or any(map(is_feature, measured)):
        return False
    # "Sample 1" and "Patient A" describe no sample: each is one.
    if sum(bool(re.search(r"\d|\b[a-z]$", spaced(header))) for header in numbers) > 1:
        return False
    if {"label", "condition"} <= keys:
        return len(measured) <= 2
    has_groups = any(
        pattern.fullmatch(key) for pattern in (NAMES_RUNS, NAMES_GROUPS) for key in keys
    )
    is_listing = any(map(NAMES_SAMPLES.fullmatch, keys)) and all(
        map(preview.is_whole, preview.numeric)
    )
    return not measured and (has_groups or is_listing)


def refuse_lost_header(preview: Preview, samples: list[int], verdict: Verdict) -> None:
    name, headers = preview.table.name, preview.headers
    if unnamed := [at + 1 for at in preview.numeric if at > samples[0] and not headers[at]]:
        raise ValueError(
            f"{name}: columns {listing(unnamed)} hold numbers but have no header, as after merging "
            "cells. Give every sample its own name, in one header row."
        )
    named = [at for at in samples if not is_missing(headers[at])]
    if not named or not all(is_number(headers[at]) for at in named):
        return

    def is_measurement(at: int) -> bool:
        header, size = headers[at], preview.size(at)
        if size > INTENSITY_SIZE and len(header) >= len(f"{size:.0f}") - 1:
            return True
        return re.search(r"[.,]\d{3}|[eE]|^-|\d\d[.,]\d|[1-9][.,]\d\d", header) is not None

    if sum(map(is_measurement, named)) > len(named) / 2:
        raise ValueError(
            f"The header of {name} looks like a row of measurements: "
            f"{listing((headers[at] for at in named), 3)}. Give every sample its own name, in one "
            "header row; if these are the names, list them in a design."
        )
    corner = headers[0]
    is_known = (
        not corner or names_features(corner) or column_key(corner) in ("id", "name", "sample")
    )
    numbers = [float(headers[at]) for at in named if headers[at].isdigit()]
    if not is_known and numbers != sorted(numbers):
        verdict.doubt(
            f"The first row of {name}, {listing(headers, 3)}, is taken as its header. If it holds "
            "measurements, add a header; a design confirms the names."
        )
