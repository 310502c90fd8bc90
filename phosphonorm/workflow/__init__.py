"""The whole analysis in one call: filters, imputation, normalization, tests and a report."""

from phosphonorm.workflow._analysis import Analysis, TableAnalysis
from phosphonorm.workflow._analyze import analyze

__all__ = ["Analysis", "TableAnalysis", "analyze"]
