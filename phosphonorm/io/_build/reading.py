"""What a reader found and chose: recording it, and showing it to the user."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from anndata import AnnData

from phosphonorm._core.data import record
from phosphonorm._core.data.containers import scale_on_record, unpack
from phosphonorm._core.data.scale import looks_logged
from phosphonorm._core.runtime.notices import Notice, joined

_NAMES_SHOWN = {"samples": 60, "left out": 20}


@dataclass(frozen=True)
class Reading:
    """What was read from a table.

    Attributes
    ----------
    format : str
    samples : list of str
    n_features : int
    left_out : dict
        For each reason, the columns that are not among the samples.
    scale : {"linear", "log2"} or None
        None if neither the format nor the user states it.
    missing : float
        The share of missing values, from 0 to 1.
    choices : list of str
        What the reader chose, in whole sentences.
    looks_logged : bool
        Whether values of unknown scale look log-transformed.
    """

    format: str
    samples: list[str]
    n_features: int
    left_out: dict[str, list[str]]
    scale: str | None
    missing: float
    choices: list[str]
    looks_logged: bool = False

    def rows(self) -> list[tuple[str, str]]:
        """Return headings and their text, for display. Long lists are cut short."""
        unstated = "not stated; " + (
            "the values look log-transformed" if self.looks_logged else "taken as linear"
        )
        rows = [
            ("Format", self.format),
            ("Samples", _counted(self.samples, _NAMES_SHOWN["samples"])),
            ("Features", f"{self.n_features:,}"),
            ("Scale", self.scale or unstated),
            ("Missing", f"{self.missing:.1%} of the values"),
        ]
        for reason, columns in self.left_out.items():
            # Annotations are not thrown away, as "left out" alone would suggest.
            heading = "Left out of the samples" if reason == "annotations" else "Left out"
            rows.append((f"{heading}: {reason}", _counted(columns, _NAMES_SHOWN["left out"])))
        if self.choices:
            rows.append(("Choices", joined(self.choices)))
        return rows


def describe(adata: AnnData) -> Reading:
    """Say what was read: the format, samples, columns left out, scale and share missing.

    Parameters
    ----------
    adata : AnnData
        From :func:`read`, or any other; then only what the object itself shows is filled in.

    Returns
    -------
    Reading
    """
    stored = record.read_record(adata)
    read = record.read_parameters(adata)
    notes = stored.get("reading", {})
    values, scale = unpack(adata, any_scale=True).values, scale_on_record(adata)
    return Reading(
        format=str(read.get("format", "AnnData")),
        samples=list(map(str, adata.obs_names)),
        n_features=adata.n_vars,
        left_out={
            str(entry["reason"]): list(map(str, entry["columns"]))
            for _, entry in sorted(notes.get("left_out", {}).items())
        },
        scale=scale,
        missing=float(np.isnan(values).mean()),
        choices=_choices(notes),
        looks_logged=scale is None and looks_logged(values),
    )


def record_reading(
    adata: AnnData, left_out: Mapping[str, Sequence[str]], choices: Iterable[str]
) -> None:
    """Add to what the record says of the reading."""
    notes = record.open_record(adata).setdefault("reading", {})
    # A reason may hold a slash, which HDF5 reads as a path, and HDF5 sorts its keys. So number them.
    entries = notes.setdefault("left_out", {})
    for reason, columns in left_out.items():
        if columns:
            fresh = {"reason": reason, "columns": []}
            entry = next((old for old in entries.values() if old["reason"] == reason), fresh)
            entry["columns"] = [*map(str, entry["columns"]), *columns]
            if entry is fresh:
                entries[f"{len(entries) + 1:03d}"] = entry
    if sentences := list(dict.fromkeys([*_choices(notes), *choices])):
        notes["choices"] = sentences


def _choices(notes: Mapping[str, Any]) -> list[str]:
    """Notices stay what they are in memory. From a stored file they come back as plain text."""
    return [text if isinstance(text, Notice) else str(text) for text in notes.get("choices", [])]


def _counted(names: list[str], limit: int) -> str:
    rest = f"; and {len(names) - limit:,} more" if len(names) > limit else ""
    return f"{len(names):,}: {'; '.join(names[:limit])}{rest}"
