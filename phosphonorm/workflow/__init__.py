"""The whole analysis in one call: filters, imputation, normalization, tests and a report."""

from phosphonorm.workflow._analysis import Analysis, TableAnalysis
from phosphonorm.workflow._analyze import analyze
from phosphonorm.workflow._compare import compare_table
from phosphonorm.workflow._inputs import is_one_column, load_inputs, load_second_table, load_table
from phosphonorm.workflow._inspect import inspect_table
from phosphonorm.workflow._normalize import needs_reference, normalize_table
from phosphonorm.workflow._plan import MANY_CONTRASTS, named_conditions
from phosphonorm.workflow._rows import noun_for
from phosphonorm.workflow._settings import Settings
from phosphonorm.workflow._shift_lines import shift_lines

__all__ = ["Analysis", "TableAnalysis", "analyze"]

# For the other packages, and no part of the public interface.
_SHARED = (
    MANY_CONTRASTS,
    Settings,
    compare_table,
    inspect_table,
    is_one_column,
    load_inputs,
    load_second_table,
    load_table,
    named_conditions,
    needs_reference,
    normalize_table,
    noun_for,
    shift_lines,
)
