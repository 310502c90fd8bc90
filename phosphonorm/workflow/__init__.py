"""The whole analysis in one call: filters, imputation, normalization, tests and a report."""

from phosphonorm.workflow._analysis import Analysis, TableAnalysis
from phosphonorm.workflow._analyze import analyze
from phosphonorm.workflow._compare import compare_table
from phosphonorm.workflow._inputs import load_second_table, load_table
from phosphonorm.workflow._inspect import inspect_table
from phosphonorm.workflow._normalize import needs_reference, normalize_table
from phosphonorm.workflow._plan import check_annotations, plan_tests
from phosphonorm.workflow._prepare import prepare
from phosphonorm.workflow._reference import USES_BACKGROUND
from phosphonorm.workflow._rows import noun_for
from phosphonorm.workflow._settings import Settings

__all__ = ["Analysis", "TableAnalysis", "analyze"]

# For the other packages, and no part of the public interface.
_SHARED = (
    USES_BACKGROUND,
    Settings,
    check_annotations,
    compare_table,
    inspect_table,
    load_second_table,
    load_table,
    needs_reference,
    normalize_table,
    noun_for,
    plan_tests,
    prepare,
)
