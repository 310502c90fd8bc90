"""Choosing and naming the pairs of conditions to compare."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.runtime.messages import listing


class Contrast(NamedTuple):
    name: str
    treated: int
    control: int


def choose_contrasts(
    conditions: Sequence[str],
    control: object = None,
    contrasts: Sequence[str | Sequence[object]] | str | None = None,
) -> list[Contrast]:
    """All pairs ``B_vs_A`` with A first in the design, all against a control, or those named."""
    if len(conditions) < 2:
        raise ValueError(f"A comparison needs two conditions; there is only {listing(conditions)}.")
    if control is not None and contrasts is not None:
        raise ValueError("Pass control or contrasts, not both.")
    if contrasts is not None:
        is_one_pair = isinstance(contrasts, tuple) and all(
            str(name) in conditions for name in contrasts
        )
        wanted = [contrasts] if isinstance(contrasts, str) or is_one_pair else contrasts
        pairs = list(dict.fromkeys(_pair(contrast, conditions) for contrast in wanted))
        if not pairs:
            raise ValueError("contrasts is empty. Leave it out to compare all pairs.")
    elif control is not None:
        base = _position(control, conditions)
        pairs = [(other, base) for other in range(len(conditions)) if other != base]
    else:
        pairs = [(later, first) for first, later in combinations(range(len(conditions)), 2)]
    chosen = [Contrast(f"{conditions[b]}_vs_{conditions[a]}", b, a) for b, a in pairs]
    if len({contrast.name for contrast in chosen}) < len(chosen):
        raise ValueError(
            "Two contrasts would get the same name. Rename the conditions that hold '_vs_'."
        )
    return chosen


def _position(condition: object, conditions: Sequence[str]) -> int:
    if str(condition) not in conditions:
        raise ValueError(
            f"Unknown condition {condition!r}; the design has {listing(conditions, 20)}."
        )
    return conditions.index(str(condition))


def _pair(contrast: str | Sequence[object], conditions: Sequence[str]) -> tuple[int, int]:
    if isinstance(contrast, str):
        # Conditions may hold "_vs_" themselves, so compare whole names and never split.
        readings = [(b, a) for b in conditions for a in conditions if f"{b}_vs_{a}" == contrast]
        if len(readings) != 1:
            raise ValueError(
                f"Contrast {contrast!r} does not name exactly one pair of the conditions "
                f"{listing(conditions, 20)}. Write 'B_vs_A', or the tuple ('B', 'A')."
            )
        contrast = readings[0]
    if len(contrast) != 2 or str(contrast[0]) == str(contrast[1]):
        raise ValueError(f"Contrast {contrast!r} must name two different conditions.")
    return _position(contrast[0], conditions), _position(contrast[1], conditions)


def median_changes(results: pd.DataFrame) -> pd.Series:
    """Each contrast's median log2 fold change. A bound is no estimate, and takes no part."""
    _require_columns(results, ["contrast", "log2fc"])
    estimates = results["log2fc"].where(text_column(results, "bound") == "")
    return estimates.groupby(results["contrast"].to_numpy(), sort=False).median()


def _require_columns(results: pd.DataFrame, needed: Sequence[str]) -> None:
    if not isinstance(results, pd.DataFrame):
        raise TypeError(
            f"Expected the DataFrame of differential_abundance; got {type(results).__name__}."
        )
    if absent := [name for name in needed if name not in results]:
        raise ValueError(
            f"The results lack the columns {listing(absent)}. differential_abundance copies the "
            "annotations from var, so add them there."
        )


def one_contrast(
    results: pd.DataFrame, contrast: str | None, needed: Sequence[str]
) -> pd.DataFrame:
    _require_columns(results, needed)
    names = list(results["contrast"].unique()) if "contrast" in results else []
    if contrast is None and len(names) <= 1:
        return results
    if contrast not in names:
        raise ValueError(f"contrast must be one of {listing(names, 20)}; got {contrast!r}.")
    return results[results["contrast"] == contrast]
