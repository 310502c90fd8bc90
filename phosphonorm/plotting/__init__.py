"""Figures, also available as ``phosphonorm.pl``.

Each function draws on ``ax``, or on a new figure, and returns the Axes. Colours are Okabe and
Ito's colour-blind-safe set. Up to 40 samples are named on an axis; beyond that, their conditions.
Where a function takes ``stages``, pass one AnnData or a mapping such as
``{"raw": raw, "normalized": normalized}``.
"""

from phosphonorm.plotting._courses import course_axis, course_lines, courses
from phosphonorm.plotting._features import (
    features,
    protein_sites,
    site_and_protein,
    site_vs_protein,
)
from phosphonorm.plotting._fold_changes import (
    anchor_ratios,
    comparison_scores,
    fold_change_boxes,
    fold_change_heatmap,
    fold_change_ma,
    global_shifts,
)
from phosphonorm.plotting._labels import (
    MOST_NAMES,
    branch_lines,
    elided,
    feature_labels,
    group_centres,
    sample_groups,
    shortened,
    sites_beside_names,
    spaced,
)
from phosphonorm.plotting._normalization import (
    ma,
    median_densities,
    sample_distributions,
    spearman_curves,
)
from phosphonorm.plotting._numbers import (
    coefficients_of_variation,
    coverage_counts,
    first_runs,
    group_means,
    has_repeated_measures,
    sample_means,
    within_subjects,
)
from phosphonorm.plotting._quality import (
    coverage,
    cv_histograms,
    features_per_sample,
    imputation_densities,
    missing_heatmap,
    pca,
    sample_correlation,
)
from phosphonorm.plotting._results import (
    cluster_heatmap,
    enrichment_bars,
    ksea_bars,
    minus_log10,
    volcano,
)
from phosphonorm.plotting._style import BLUE, GREY, ORANGE, PALETTE, VERMILION, smooth_density

__all__ = [
    "anchor_ratios",
    "cluster_heatmap",
    "comparison_scores",
    "courses",
    "coverage",
    "cv_histograms",
    "enrichment_bars",
    "features",
    "features_per_sample",
    "fold_change_boxes",
    "fold_change_heatmap",
    "fold_change_ma",
    "global_shifts",
    "imputation_densities",
    "ksea_bars",
    "ma",
    "median_densities",
    "missing_heatmap",
    "pca",
    "protein_sites",
    "sample_correlation",
    "sample_distributions",
    "site_and_protein",
    "site_vs_protein",
    "spearman_curves",
    "volcano",
]

# For the other packages, and no part of the public interface.
_SHARED = (
    BLUE,
    GREY,
    MOST_NAMES,
    ORANGE,
    PALETTE,
    VERMILION,
    branch_lines,
    coefficients_of_variation,
    course_axis,
    course_lines,
    coverage_counts,
    elided,
    feature_labels,
    first_runs,
    group_centres,
    group_means,
    has_repeated_measures,
    minus_log10,
    sample_groups,
    sample_means,
    shortened,
    sites_beside_names,
    smooth_density,
    spaced,
    within_subjects,
)
