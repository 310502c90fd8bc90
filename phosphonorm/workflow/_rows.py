"""What the rows of a table are called."""

from anndata import AnnData

from phosphonorm._core.data.annotations import text_column

_MOST_REPEATED = 0.2


def table_key(adata: AnnData) -> str:
    """Its key in ``Analysis.tables``, on which programs rely."""
    if {"position", "sequence", "sites"} & set(adata.var):
        return "sites"
    return "proteins" if "protein" in adata.var else "features"


def noun_for(key: str, adata: AnnData) -> str:
    """The word for a reader. Rows that often share a protein are peptides or sites, not proteins."""
    if key != "proteins":
        return key
    named = [protein for protein in text_column(adata.var, "protein") if protein]
    return "features" if len(set(named)) < (1 - _MOST_REPEATED) * len(named) else key
