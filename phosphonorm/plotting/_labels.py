"""Names of features, and names and groups of samples, as a figure shows them, whatever draws it."""

import os
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.sites import row_sites
from phosphonorm._core.experiment.roles import Role, stated_roles

BRIDGE = str(Role.BRIDGE)
MOST_NAMES = 40
_LONGEST_NAME = 36
_MOST_NUMBERS = 12  # a column with more is a measurement, unless each recurs as batches do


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


def sites_beside_names(var: pd.DataFrame) -> np.ndarray | None:
    """Each row's sites, if most of the rows' names lack them, as row numbers do."""
    sites = row_sites(var)
    lacking = sum(
        site.split(";")[0] not in str(name) for site, name in zip(sites, var.index, strict=True)
    )
    return sites if lacking and lacking >= len(var) / 2 else None


def feature_labels(var: pd.DataFrame) -> list[str]:
    """What every figure calls each row: its name or, if that lacks them, its gene and site.

    Rows that would get the same label keep their name after it.
    """
    names, genes = list(map(str, var.index)), text_column(var, "gene")
    hides_genes = _hides_genes(var)
    if not hides_genes and sites_beside_names(var) is None:
        return names
    rows = zip(names, genes, row_sites(var), strict=True)
    labels = [
        f"{gene} {site}".strip() if gene and (site or hides_genes) else name
        for name, gene, site in rows
    ]
    repeated = pd.Index(labels).duplicated(keep=False)
    return [
        f"{label} ({name})" if is_repeated else label
        for label, name, is_repeated in zip(labels, names, repeated, strict=True)
    ]


def sample_groups(
    obs: pd.DataFrame, column: str, *, may_be_technical: bool = False
) -> tuple[np.ndarray, list[str]]:
    """Each run's group number, and the names of the groups.

    Empty cells, bridges and QC pools come last, and a measurement such as age is cut at its
    quartiles. A column that ``may_be_technical`` keeps the bridges or pools if it tells them apart,
    as the batch does.
    """
    values, roles = obs[column], stated_roles(obs)
    apart = {str(role): roles == role for role in list(Role)[1:]}
    if may_be_technical:
        apart = {role: runs for role, runs in apart.items() if values[runs].nunique() < 2}
    is_grouped = values.notna().to_numpy() & ~np.isin(roles.astype(str), list(apart))
    if _is_measurement(values[is_grouped]):
        codes, edges = pd.qcut(values.where(is_grouped), 4, False, retbins=True, duplicates="drop")
        codes = codes.fillna(-1).to_numpy(dtype=int, copy=True)
        names = [f"{low:.4g} to {high:.4g}" for low, high in pairwise(edges)]
    else:
        cells = values.astype(str).where(is_grouped)
        codes, levels = pd.factorize(cells.where(cells != ""))
        names = list(levels)
        if isinstance(values.dtype, pd.CategoricalDtype) and values.cat.ordered:
            names = [name for name in map(str, values.cat.categories) if name in names]
            codes = pd.Index(names).get_indexer(cells)
    is_empty = (codes < 0) & ~np.isin(roles.astype(str), list(apart))
    for name, members in {"not given": is_empty, **apart}.items():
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


def _hides_genes(var: pd.DataFrame) -> bool:
    """Whether most rows go by an accession, a peptide, or a name that a figure would have to cut.

    Any other name, such as an antibody's, may say more than its gene does.
    """

    def hides(name: str, gene: str, protein: str, sequence: str) -> bool:
        if gene.split(";")[0].upper() in name.upper():
            return len(name) > _LONGEST_NAME
        return bool(sequence or (protein and name.startswith(protein.split(";")[0])))

    columns = (text_column(var, name) for name in ("gene", "protein", "sequence"))
    return sum(map(hides, map(str, var.index), *columns)) > len(var) / 2


def _is_measurement(values: pd.Series) -> bool:
    counts = values.value_counts()
    if values.dtype.kind not in "iuf" or len(counts) <= _MOST_NUMBERS:
        return False
    return len(counts) > MOST_NAMES or bool(counts.min() == 1)


def _without_shared_start(texts: list[str]) -> list[str]:
    shared = re.match(r".*[_\s./\\]", os.path.commonprefix(texts))  # noqa: RUF071
    if shared and shared.end() < min(map(len, texts)) - 1:
        return [text[shared.end() :] for text in texts]
    return texts
