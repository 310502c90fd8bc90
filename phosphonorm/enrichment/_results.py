"""Taking one contrast, with its annotations, out of a table of results."""

from collections.abc import Sequence

import pandas as pd

from phosphonorm._core.annotations import split_group, text_column
from phosphonorm._core.messages import listing


class NoMatchError(ValueError):
    """The inputs are sound, but nothing in the results meets them."""


def one_contrast(
    results: pd.DataFrame, contrast: str | None, needed: Sequence[str]
) -> pd.DataFrame:
    if not isinstance(results, pd.DataFrame):
        raise TypeError(
            f"Expected the DataFrame of differential_abundance; got {type(results).__name__}."
        )
    if absent := [name for name in needed if name not in results]:
        raise ValueError(
            f"The results lack the columns {listing(absent)}. differential_abundance copies the "
            "annotations from var, so add them there."
        )
    names = list(results["contrast"].unique()) if "contrast" in results else []
    if contrast is None and len(names) <= 1:
        return results
    if contrast not in names:
        raise ValueError(f"contrast must be one of {listing(names, 20)}; got {contrast!r}.")
    return results[results["contrast"] == contrast]


def gene_symbols(rows: pd.DataFrame) -> list[list[str]]:
    """Each row's genes in capitals, so that mouse symbols meet their human namesakes."""
    return [split_group(genes.upper()) for genes in text_column(rows, "gene")]
