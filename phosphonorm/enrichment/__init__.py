"""Kinase activity and gene-set over-representation, from the results of a test."""

from phosphonorm.enrichment._gene_sets import load_gene_sets
from phosphonorm.enrichment._ksea import ksea
from phosphonorm.enrichment._over_representation import over_representation
from phosphonorm.enrichment._results import NoMatchError
from phosphonorm.enrichment._signatures import are_signatures
from phosphonorm.enrichment._sites import rows_by_label
from phosphonorm.enrichment._substrates import load_substrates, read_substrate_table

__all__ = ["ksea", "load_gene_sets", "over_representation"]

# For the other packages, and no part of the public interface.
_SHARED = (
    NoMatchError,
    are_signatures,
    load_substrates,
    read_substrate_table,
    rows_by_label,
)
