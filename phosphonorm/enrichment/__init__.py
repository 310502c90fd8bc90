"""Kinase activity and gene-set over-representation, from the results of a test."""

from phosphonorm.enrichment._gene_sets import load_gene_sets
from phosphonorm.enrichment._ksea import ksea
from phosphonorm.enrichment._over_representation import over_representation

__all__ = ["ksea", "load_gene_sets", "over_representation"]
