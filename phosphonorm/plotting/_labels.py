"""Names and groups of samples as a figure shows them, whatever draws it."""

import os
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from phosphonorm._core.experiment.experiment import (
    RESOLVED_CONDITION,
)
from phosphonorm._core.experiment.roles import Role, stated_roles

BRIDGE = str(Role.BRIDGE)
MOST_NAMES = 40
_MOST_NUMBERS = 12


def elided(text: object, width: int) -> str:
    """Cut the middle out of long text."""
    text = str(text)
    if len(text) <= width:
        return text
    return text[: width // 2] + "…" + text[len(text) - (width - width // 2 - 1) :]


def shortened(names: Iterable[object], width: int = 26) -> list[str]:
    """Drop the words that long names all share, and cut the rest only while they stay distinct."""
    texts = [str(name) for name in names]
    if len(set(texts)) > 1 and max(map(len, texts)) > 16:
        texts = _without_shared_start(texts)
    if len(set(texts)) > 1 and max(map(len, texts)) > width:
        texts = [text[::-1] for text in _without_shared_start([text[::-1] for text in texts])]
    while len({elided(text, width) for text in texts}) < len(set(texts)):
        width += 4
    return [elided(text, width) for text in texts]


def sample_groups(obs: pd.DataFrame, column: str) -> tuple[np.ndarray, list[str]]:
    """Each sample's group number, and the names of the groups.

    Empty cells, bridges and QC pools come last. A measurement such as age is
    cut at its quartiles.
    """
    values = obs[column]
    numeric = values.dtype.kind in "iuf" and values.nunique() > _MOST_NUMBERS
    if numeric and column not in ("condition", "replicate", "batch"):
        codes, edges = pd.qcut(values, 4, labels=False, retbins=True, duplicates="drop")
        codes = codes.fillna(-1).to_numpy(dtype=int, copy=True)
        names = [f"{low:.4g} to {high:.4g}" for low, high in pairwise(edges)]
        roles = np.full(len(obs), Role.SAMPLE, dtype=object)
    else:
        roles = stated_roles(obs if column in ("condition", RESOLVED_CONDITION) else obs[[]])
        named = values.astype(str).where(values.notna() & (roles == Role.SAMPLE))
        codes, found = pd.factorize(named.where(named != ""))
        names = list(found)
        if isinstance(values.dtype, pd.CategoricalDtype) and values.cat.ordered:
            names = [name for name in map(str, values.cat.categories) if name in names]
            codes = pd.Index(names).get_indexer(named)
    others = {str(role): roles == role for role in list(Role)[1:]}
    for name, members in {"not given": (codes < 0) & (roles == Role.SAMPLE), **others}.items():
        if members.any():
            codes[members] = len(names)
            names.append(name)
    return codes, names


def spaced(positions: np.ndarray, gap: float) -> list[int]:
    """Choose rising positions that are at least ``gap`` apart."""
    chosen = [0]
    for index in range(1, len(positions)):
        if positions[index] - positions[chosen[-1]] >= gap:
            chosen.append(index)
    return chosen


def group_centres(codes: np.ndarray, names: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    """Where to name the groups along an axis of sorted samples. With no room, the larger wins."""
    centres = np.array([np.flatnonzero(codes == code).mean() for code in range(len(names))])
    roomy: list[int] = []
    for code in np.argsort(-np.bincount(codes), kind="stable"):
        if (np.abs(centres[roomy] - centres[code]) >= len(codes) / MOST_NAMES).all():
            roomy.append(code)
    labels = shortened(names)
    return centres[sorted(roomy)], [labels[code] for code in sorted(roomy)]


def branch_lines(joins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places and heights of a dendrogram's lines, broken by NaN, with the root at height 1."""
    left, left_height, right, right_height, height = joins.T
    gap = np.full(len(joins), np.nan)
    heights = np.c_[left_height, height, height, right_height, gap].ravel()
    return np.c_[left, left, right, right, gap].ravel(), heights / (height.max(initial=0) or 1)


def _without_shared_start(texts: list[str]) -> list[str]:
    shared = re.match(r".*[_\s./\\]", os.path.commonprefix(texts))  # noqa: RUF071
    if shared and shared.end() < min(map(len, texts)) - 1:
        return [text[shared.end() :] for text in texts]
    return texts
