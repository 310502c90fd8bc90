"""Telling the design's columns from the rest of ``obs``, and turning them into numbers."""

import re

import numpy as np
import pandas as pd

from phosphonorm._core.experiment.experiment import (
    RESERVED,
)

# The numbers that steps and simulators write about each sample. They follow the values.
_WRITTEN_BY_US = re.compile(r".*_factor|(pairwise|vsn)_.*|n_replicates|true_loading|true_shift")
_MOST_LEVELS = 0.75  # per sample; with more, a column is an identifier with a few repeats


def design_columns(obs: pd.DataFrame) -> list[str]:
    """The columns that could explain something: no constants, identifiers or results of steps."""
    names = []
    for name, column in obs.items():
        known, levels = column.count(), column.astype(str)[column.notna()].nunique()
        is_identifier = not _is_quantity(column) and levels > _MOST_LEVELS * known
        is_result = _is_quantity(column) and _WRITTEN_BY_US.fullmatch(str(name))
        if (
            name not in RESERVED
            and not is_result
            and known >= 3
            and levels > 1
            and not is_identifier
        ):
            names.append(name)
    return names


def readings(column: pd.Series) -> list[np.ndarray]:
    """The ways to put a column without gaps into a model: as a trend, as groups, or both."""
    if not _is_quantity(column):
        return [indicators(column)]
    numbers = pd.to_numeric(column).to_numpy(dtype=float)
    if not np.isfinite(numbers).all():
        numbers = column.rank().to_numpy(dtype=float)
    trend = ((numbers - numbers.mean()) / (numbers.std() or 1.0))[:, None]
    return [trend, indicators(column)] if _repeats(column) else [trend]


def indicators(column: pd.Series) -> np.ndarray:
    codes = pd.factorize(column.astype(str))[0]
    return (codes[:, None] == np.arange(1, codes.max() + 1)).astype(float)


def is_nested(inner: pd.Series, outer: pd.Series) -> bool:
    """Whether ``inner`` holds groups, each of which lies within one group of ``outer``."""
    known = (inner.notna() & outer.notna()).to_numpy()
    if _is_quantity(inner) and not _repeats(inner):
        return False
    pairs = pd.DataFrame({"inner": inner.to_numpy()[known], "outer": outer.to_numpy()[known]})
    return bool(pairs.astype(str).drop_duplicates()["inner"].is_unique)


def unlinked_pair(conditions: pd.Series, batches: pd.Series) -> list[str]:
    """Two conditions that share no batch, even by way of other conditions; empty if none."""
    from scipy.sparse.csgraph import connected_components

    known = (conditions.notna() & batches.notna()).to_numpy()
    counts = pd.crosstab(
        *(column.astype(str).to_numpy()[known] for column in (conditions, batches))
    )
    _, islands = connected_components(counts.to_numpy() @ counts.to_numpy().T)
    return list(counts.index[[0, islands.argmax()]]) if islands.any() else []


def _is_quantity(column: pd.Series) -> bool:
    return column.dtype.kind in "iufM" and column.name != "condition"


def _repeats(column: pd.Series) -> bool:
    return bool(column.nunique() <= column.count() / 2)
