"""From a table to an account of what was read."""

from collections.abc import Mapping
from typing import Any

from anndata import AnnData

from phosphonorm._core.data.containers import as_working_copy
from phosphonorm._core.data.levels import is_relative
from phosphonorm._core.runtime.messages import listing, muted
from phosphonorm.io import DesignLike, FilePath, describe, read
from phosphonorm.preprocessing import QualityFilter


def inspect_table(
    table: FilePath, design: DesignLike | None, scale: str | None, read_options: Mapping[str, Any]
) -> list[tuple[str, str]]:
    """Return headings and their text. Unlike an analysis, it goes on where the scale is open."""
    adata = read(table, design, scale=scale, **read_options)
    reading = describe(adata)
    with muted():  # read has given the warnings
        likely = reading.scale or ("log2" if reading.looks_logged else "linear")
        relative = is_relative(as_working_copy(adata, likely))
    rows = [
        *reading.rows(),
        ("Values", "ratios or feature-centred values" if relative else "intensities"),
    ]
    if adata.obs.shape[1]:
        rows.append(("Sample annotations", listing(adata.obs, 20)))
    if flagged := _flagged(adata):
        rows.append(("Features that an analysis drops", flagged))
    return rows


def _flagged(adata: AnnData) -> str:
    counts = QualityFilter().fit(adata).n_dropped_
    return "; ".join(f"{reason}: {count:,}" for reason, count in counts.items() if count)
