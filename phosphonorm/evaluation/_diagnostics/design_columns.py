"""Telling the design's columns from the rest of ``obs``, and turning them into numbers."""

import re

import numpy as np
import pandas as pd
from scipy import sparse

from phosphonorm._core.experiment.experiment import RESERVED
from phosphonorm._core.numerics.least_squares import Block, indicators

# The numbers that steps and simulators write about each sample. They follow the values.
_WRITTEN_BY_US = re.compile(
    r"(median(_polish)?|mode|housekeeping|spike_in|total_protein|loading_control|correction"
    r"|\w*(normalizer|scaler|centerer))_factor|(pairwise|vsn)_.*|n_replicates|true_loading|true_shift"
)
_MOST_LEVELS = 0.75  # per sample; with more, a column is an identifier with a few repeats
FEWEST_VALUES = 3  # any column fits two samples exactly


def design_columns(obs: pd.DataFrame) -> list[str]:
    """The columns that could explain something: no constants, identifiers or results of steps."""
    names = []
    for name, column in obs.items():
        n_values, n_levels = column.count(), column.astype(str)[column.notna()].nunique()
        if _is_quantity(column):
            is_of_design = not _WRITTEN_BY_US.fullmatch(str(name))
        else:
            is_of_design = n_levels <= _MOST_LEVELS * n_values
        if is_of_design and name not in RESERVED and n_values >= FEWEST_VALUES and n_levels > 1:
            names.append(name)
    return names


def encodings(column: pd.Series) -> list[Block]:
    """The ways to put a column without gaps into a model: as a slope, as a factor, or both."""
    if not _is_quantity(column):
        return [as_factor(column)]
    numbers = pd.to_numeric(column).to_numpy(dtype=float)
    if not np.isfinite(numbers).all():
        numbers = column.rank().to_numpy(dtype=float)
    slope = ((numbers - numbers.mean()) / (numbers.std() or 1.0))[:, None]
    return [slope, as_factor(column)] if _repeats(column) else [slope]


def as_factor(column: pd.Series) -> Block:
    return indicators(pd.factorize(column.astype(str), use_na_sentinel=False)[0])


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
    if not known.any():
        return []
    codes, names = pd.factorize(conditions[known].astype(str), sort=True)
    counts = indicators(codes).T @ as_factor(batches[known])
    graph = sparse.block_array([[None, counts], [counts.T, None]])  # conditions, then batches
    components = connected_components(graph)[1][: len(names)]
    return list(names[[0, components.argmax()]]) if components.any() else []


def _is_quantity(column: pd.Series) -> bool:
    return column.dtype.kind in "iufM" and column.name != "condition"


def _repeats(column: pd.Series) -> bool:
    """Whether the values occur twice on average, so that they may label groups."""
    return bool(column.nunique() <= column.count() / 2)
