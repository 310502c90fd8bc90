"""Cross-validated comparisons, scorers, and the classic diagnostics. See docs/comparing.md."""

from phosphonorm.evaluation._checks.dependence import dependence_warnings
from phosphonorm.evaluation._checks.labels import LabelCheck, check_labels
from phosphonorm.evaluation._checks.moves import normalization_moves
from phosphonorm.evaluation._checks.runs import RunCheck, check_runs
from phosphonorm.evaluation._checks.unmodelled import unmodelled_warning
from phosphonorm.evaluation._comparison.defaults import candidate_steps
from phosphonorm.evaluation._comparison.imputers import compare_imputers
from phosphonorm.evaluation._comparison.normalizers import compare_normalizers
from phosphonorm.evaluation._comparison.result import Comparison
from phosphonorm.evaluation._comparison.scorer import normalization_scorer
from phosphonorm.evaluation._diagnostics.associations import associations, component_associations
from phosphonorm.evaluation._diagnostics.components import N_FEATURES, principal_components
from phosphonorm.evaluation._diagnostics.correlation import (
    correlation_balance,
    feature_correlations,
    replicate_correlation,
    sample_correlations,
)
from phosphonorm.evaluation._diagnostics.variation import (
    feature_variation,
    fold_changes,
    ma_trend,
    ma_values,
    median_dispersion,
    pooled_variation,
    sample_summary,
)

__all__ = [
    "Comparison",
    "compare_imputers",
    "compare_normalizers",
    "component_associations",
    "correlation_balance",
    "feature_correlations",
    "feature_variation",
    "fold_changes",
    "ma_trend",
    "median_dispersion",
    "normalization_scorer",
    "pooled_variation",
    "replicate_correlation",
    "sample_summary",
]

# For the other packages, and no part of the public interface.
_SHARED = (
    associations,
    candidate_steps,
    LabelCheck,
    RunCheck,
    check_labels,
    check_runs,
    ma_values,
    normalization_moves,
    N_FEATURES,
    dependence_warnings,
    principal_components,
    sample_correlations,
    unmodelled_warning,
)
