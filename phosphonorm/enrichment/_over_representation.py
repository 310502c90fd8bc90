import os
from collections.abc import Iterable, Mapping
from itertools import chain, pairwise

import numpy as np
import pandas as pd
from scipy import sparse

from phosphonorm._core.data.annotations import flag_column, number_column, text_column
from phosphonorm._core.experiment.contrasts import one_contrast
from phosphonorm._core.numerics.fdr import benjamini_hochberg
from phosphonorm._core.runtime.messages import check_choice, check_number, listing
from phosphonorm.enrichment._gene_sets import load_gene_sets
from phosphonorm.enrichment._results import NoMatchError
from phosphonorm.enrichment._signatures import Signatures, are_signatures, score_signatures
from phosphonorm.enrichment._site_bias import biased_tail, hit_chances
from phosphonorm.enrichment._sites import first_genes
from phosphonorm.io import FilePath

_DIRECTIONS = ("both", "up", "down")


def over_representation(
    results: pd.DataFrame,
    gene_sets: FilePath | Mapping[str, Iterable[str]],
    contrast: str | None = None,
    *,
    direction: str = "both",
    min_size: int = 1,
    max_size: int | None = None,
    adjust_for_sites: bool = False,
) -> pd.DataFrame:
    """Test whether gene sets hold more significant genes than the quantified background would give.

    The test is hypergeometric. The background is every gene that was tested in the contrast, and
    a gene is significant if any of its rows is. A row counts for its first gene, in any letter
    case. The Benjamini-Hochberg correction covers every tested set, including those without a hit.

    Site signatures with directions, as in PTMsigDB's files, are scored by their fold changes
    instead, as ``ksea(null="empirical", match_windows=True)`` scores a kinase. A site that should
    fall counts with its sign reversed.

    Parameters
    ----------
    results : pandas.DataFrame
        From ``differential_abundance`` or ``anova``, or any table with ``gene`` and
        ``significant``.
    gene_sets : path, str or mapping
        The sets themselves, or anything that :func:`load_gene_sets` takes.
    contrast : str, optional
        The contrast to test. Needed if the results hold several.
    direction : {"both", "up", "down", "each"}, default="both"
        Which significant rows count. "each" makes all three tests, names them in a column
        ``direction``, and corrects them together. For signatures, "up" tests agreement, "down"
        the reverse, and the others either.
    min_size, max_size : int, optional
        Test only the sets with this many background genes.
    adjust_for_sites : bool, default=False
        Allow for the number of rows per gene. Without this, sets of proteins with many sites are
        called even when the hits fall at random.

    Returns
    -------
    pandas.DataFrame
        By rising p-value: ``gene_set``, ``n_hits``, ``n_genes`` (in the background),
        ``expected``, ``fold_enrichment``, ``p_value``, ``p_adjusted`` and ``genes``. ``attrs``
        holds ``n_background`` and ``n_significant``, and how many of each are in any set:
        ``n_matched`` and ``n_significant_matched``. Signatures have ``n_sites`` and ``z`` in
        place of ``expected`` and ``fold_enrichment``, list their sites under ``genes``, and count
        their matches in ``attrs`` as ``ksea`` does.

    See Also
    --------
    load_gene_sets : Reads or downloads the sets.
    ksea : Scores kinases by their substrates.

    References
    ----------
    Young et al. 2010, Genome Biol 11:R14; Krug et al. 2019, Mol Cell Proteomics 18:576.

    Examples
    --------
    >>> results = pd.DataFrame({"gene": list("abcdef"), "significant": [True] * 2 + [False] * 4})
    >>> over_representation(results, {"pathway": ["A", "B"]})["p_value"].round(3).tolist()
    [0.067]
    """
    check_choice("direction", direction, (*_DIRECTIONS, "each"))
    check_number("min_size", min_size, 1, integer=True)
    if max_size is not None:
        check_number("max_size", max_size, min_size, integer=True)
    sets = load_gene_sets(gene_sets) if isinstance(gene_sets, str | os.PathLike) else gene_sets
    if not isinstance(sets, Signatures):
        sets = {name: list(genes) for name, genes in dict(sets).items()}
    if are_signatures(sets):
        table = score_signatures(one_contrast(results, contrast, ["log2fc"]), sets, direction)
    else:
        needed = ["gene", "significant", *([] if direction == "both" else ["log2fc"])]
        rows = one_contrast(results, contrast, needed)
        table = _test_genes(rows, sets, direction, adjust_for_sites=adjust_for_sites)
    counts = table.attrs
    table = table[table["n_genes"].between(min_size, max_size or np.inf)].copy()
    if table.empty:
        raise NoMatchError(
            f"No set has between min_size={min_size} and max_size={max_size} quantified genes."
        )
    table["p_adjusted"] = benjamini_hochberg(table["p_value"].to_numpy())
    table["genes"] = table.pop("genes")
    table = table.sort_values(["p_value", "gene_set"], ignore_index=True)
    table.attrs = counts
    return table


def _test_genes(
    rows: pd.DataFrame,
    sets: Mapping[str, Iterable[str]],
    direction: str,
    *,
    adjust_for_sites: bool,
) -> pd.DataFrame:
    if "p_value" in rows:
        rows = rows[rows["p_value"].notna()]  # an untested gene could never have been a hit
    first = first_genes(rows)
    rows = rows[first != ""]
    gene_of_row, background = pd.factorize(first[first != ""], sort=True)
    names, members = _members(sets, background)
    hits = {
        own: np.isin(np.arange(len(background)), gene_of_row[_chosen(rows, own)])
        for own in (_DIRECTIONS if direction == "each" else [direction])
    }
    is_hit = next(iter(hits.values()))
    if not is_hit.any():
        raise NoMatchError("No gene is significant in this contrast, so there is nothing to test.")
    n_sites = np.bincount(gene_of_row) if adjust_for_sites else np.ones(len(background))
    tables = [
        _test(names, members, background, marked, n_sites).assign(direction=own)
        for own, marked in hits.items()
        if marked.any()
    ]
    table = pd.concat(tables, ignore_index=True)
    directions = table.pop("direction")
    if direction == "each":
        table.insert(1, "direction", directions)
    matched = np.unique(members.indices)
    table.attrs = {
        "n_background": len(background),
        "n_significant": int(is_hit.sum()),
        "n_matched": len(matched),
        "n_significant_matched": int(is_hit[matched].sum()),
    }
    if adjust_for_sites:
        table.attrs["adjusted_for_sites"] = bool(np.ptp(n_sites))
    return table


def _chosen(rows: pd.DataFrame, direction: str) -> np.ndarray:
    chosen = flag_column(rows, "significant")
    if direction == "both":
        return chosen
    sign, side = (1, "lower") if direction == "up" else (-1, "upper")
    moves_that_way = np.sign(number_column(rows, "log2fc")) == sign
    return np.asarray(chosen & (moves_that_way | (text_column(rows, "bound") == side)))


def _members(
    sets: Mapping[str, Iterable[str]], background: np.ndarray
) -> tuple[list[str], sparse.csr_array]:
    """The sets that have a quantified gene, and a matrix of those sets x the background."""
    numbers = {gene: number for number, gene in enumerate(background)}
    found = {
        name: sorted(map(numbers.__getitem__, quantified))
        for name, genes in sets.items()
        if (quantified := numbers.keys() & map(str.upper, map(str, genes)))
    }
    if not found:
        raise NoMatchError(
            f"None of the {len(background)} quantified genes is in a gene set. The results have "
            f"{listing(background, 3)}, and the sets have "
            f"{listing(next(iter(sets.values()), []), 3)}. Both need gene symbols."
        )
    columns = np.fromiter(chain.from_iterable(found.values()), int)
    starts = np.cumsum([0, *map(len, found.values())])
    shape = (len(found), len(background))
    return list(found), sparse.csr_array((np.ones(len(columns)), columns, starts), shape=shape)


def _test(
    names: list[str],
    members: sparse.csr_array,
    background: np.ndarray,
    is_hit: np.ndarray,
    n_sites: np.ndarray,
) -> pd.DataFrame:
    sizes, among_hits = np.diff(members.indptr).astype(int), members[:, np.flatnonzero(is_hit)]
    among_hits.sort_indices()
    n_hits = np.diff(among_hits.indptr).astype(int)
    expected = members @ hit_chances(n_sites, is_hit)
    listed = background[is_hit][among_hits.indices].tolist()
    return pd.DataFrame(
        {
            "gene_set": names,
            "n_hits": n_hits,
            "n_genes": sizes,
            "expected": expected,
            "fold_enrichment": np.divide(
                n_hits, expected, out=np.zeros(len(names)), where=n_hits > 0
            ),
            "p_value": biased_tail(n_hits, sizes, expected, int(is_hit.sum()), len(background)),
            "genes": [";".join(listed[start:stop]) for start, stop in pairwise(among_hits.indptr)],
        }
    )
