import os
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import flag_column, number_column, text_column
from phosphonorm._core.experiment.contrasts import one_contrast
from phosphonorm._core.numerics.fdr import benjamini_hochberg
from phosphonorm._core.runtime.messages import check_choice, check_number, listing
from phosphonorm.enrichment._gene_sets import load_gene_sets
from phosphonorm.enrichment._results import NoMatchError, gene_groups
from phosphonorm.io import FilePath


def over_representation(
    results: pd.DataFrame,
    gene_sets: FilePath | Mapping[str, Iterable[str]],
    contrast: str | None = None,
    *,
    direction: str = "both",
    min_size: int = 1,
    max_size: int | None = None,
) -> pd.DataFrame:
    """Test whether gene sets hold more significant genes than the quantified background would give.

    The test is hypergeometric. The background is every gene that was tested in the contrast, and
    a gene is significant if any of its rows is, so proteins with many sites are favoured. A row
    counts for its first gene, in any letter case. The Benjamini-Hochberg correction covers every
    tested set, including those without a hit.

    Parameters
    ----------
    results : pandas.DataFrame
        From ``differential_abundance`` or ``anova``, or any table with ``gene`` and
        ``significant``.
    gene_sets : path, str or mapping
        The sets themselves, or anything that :func:`load_gene_sets` takes.
    contrast : str, optional
        Needed if the results hold several.
    direction : {"both", "up", "down"}, default="both"
        Which significant rows count.
    min_size, max_size : int, optional
        Test only the sets with this many background genes.

    Returns
    -------
    pandas.DataFrame
        By rising p-value: ``gene_set``, ``n_hits``, ``n_genes`` (in the background),
        ``expected``, ``fold_enrichment``, ``p_value``, ``p_adjusted`` and ``genes``. ``attrs``
        holds ``n_background`` and ``n_significant``, and how many of each are in any set:
        ``n_matched`` and ``n_significant_matched``.

    Examples
    --------
    >>> results = pd.DataFrame({"gene": list("abcdef"), "significant": [True] * 2 + [False] * 4})
    >>> over_representation(results, {"pathway": ["A", "B"]})["p_value"].round(3).tolist()
    [0.067]
    """
    from scipy.stats import hypergeom

    check_choice("direction", direction, ("both", "up", "down"))
    check_number("min_size", min_size, 1, integer=True)
    if max_size is not None:
        check_number("max_size", max_size, min_size, integer=True)
    needed = ["gene", "significant"] if direction == "both" else ["gene", "significant", "log2fc"]
    rows = one_contrast(results, contrast, needed)
    if "p_value" in rows:
        rows = rows[rows["p_value"].notna()]  # an untested gene could never have been a hit
    chosen = flag_column(rows, "significant")
    if direction != "both":
        sign, side = (1, "lower") if direction == "up" else (-1, "upper")
        moves_that_way = np.sign(number_column(rows, "log2fc")) == sign
        chosen = chosen & (moves_that_way | (text_column(rows, "bound") == side))
    codes, groups = gene_groups(rows)
    background = {genes[0] for genes in groups if genes}
    hits = {groups[code][0] for code in np.unique(codes[chosen]) if groups[code]}

    sets = (
        load_gene_sets(gene_sets) if isinstance(gene_sets, str | os.PathLike) else dict(gene_sets)
    )
    members = {
        name: background.intersection(map(str.upper, map(str, genes)))
        for name, genes in sets.items()
    }
    matched: set[str] = set().union(*members.values())
    if not matched:
        raise NoMatchError(
            f"None of the {len(background)} quantified genes is in a gene set. The results have "
            f"{listing(sorted(background), 3)}, and the sets have "
            f"{listing(next(iter(sets.values()), []), 3)}. Both need gene symbols."
        )
    if not hits:
        raise NoMatchError("No gene is significant in this contrast, so there is nothing to test.")
    tested = {
        name: genes
        for name, genes in members.items()
        if min_size <= len(genes) <= (max_size or len(genes))
    }
    if not tested:
        raise NoMatchError(
            f"No set has between min_size={min_size} and max_size={max_size} quantified genes."
        )

    table = pd.DataFrame({"gene_set": list(tested)})
    table["n_hits"] = [len(genes & hits) for genes in tested.values()]
    table["n_genes"] = [len(genes) for genes in tested.values()]
    table["expected"] = table["n_genes"] * len(hits) / len(background)
    table["fold_enrichment"] = table["n_hits"] / table["expected"]
    table["p_value"] = hypergeom.sf(
        table["n_hits"] - 1, len(background), table["n_genes"], len(hits)
    )
    table["p_adjusted"] = benjamini_hochberg(table["p_value"].to_numpy())
    table["genes"] = [";".join(sorted(genes & hits)) for genes in tested.values()]
    table = table.sort_values(["p_value", "gene_set"], ignore_index=True)
    table.attrs = {
        "n_background": len(background),
        "n_significant": len(hits),
        "n_matched": len(matched),
        "n_significant_matched": len(matched & hits),
    }
    return table
