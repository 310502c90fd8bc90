"""What the enrichment tests take from a table of results."""

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import split_group, text_column


class NoMatchError(ValueError):
    """The inputs are sound, but nothing in the results meets them."""


def gene_groups(rows: pd.DataFrame) -> tuple[np.ndarray, list[list[str]]]:
    """Each row's number in a list of the distinct groups of genes.

    The genes are in capitals, so that mouse symbols meet their human namesakes.
    """
    codes, distinct = pd.factorize(text_column(rows, "gene"))
    return codes, [split_group(genes.upper()) for genes in distinct]
