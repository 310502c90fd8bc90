"""Moderated tests with limma's numbers, and clustering of their hits."""

from phosphonorm.stats._anova import anova, anova_contrasts, anova_table, has_anova
from phosphonorm.stats._build import DesignSummary, check_design, summarize_design
from phosphonorm.stats._cluster import Dendrogram, cluster_features, dendrogram
from phosphonorm.stats._differential import contrast_table, differential_abundance
from phosphonorm.stats._estimates import Account
from phosphonorm.stats._model import Assumptions, Model
from phosphonorm.stats._overall import fitted_means
from phosphonorm.stats._ratios import holds_ratios
from phosphonorm.stats._results import ThresholdTest
from phosphonorm.stats._series import series_table, series_test

__all__ = ["anova", "cluster_features", "differential_abundance", "series_test"]

# For the other packages, and no part of the public interface.
_SHARED = (
    Account,
    Assumptions,
    Dendrogram,
    DesignSummary,
    Model,
    ThresholdTest,
    anova_contrasts,
    anova_table,
    check_design,
    contrast_table,
    dendrogram,
    fitted_means,
    has_anova,
    holds_ratios,
    series_table,
    summarize_design,
)
