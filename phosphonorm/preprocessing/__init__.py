"""Filters, the log transform, and the bridge to scikit-learn's own estimators."""

from phosphonorm.preprocessing._aligner import FeatureAligner
from phosphonorm.preprocessing._collapse import collapse_replicates
from phosphonorm.preprocessing._filters import ValidValueFilter
from phosphonorm.preprocessing._log2 import Log2Transformer
from phosphonorm.preprocessing._quality import QualityFilter
from phosphonorm.preprocessing._secondary import subtract_secondary
from phosphonorm.preprocessing._summarize.estimator import Summarizer
from phosphonorm.preprocessing._to_matrix import ToMatrix

__all__ = [
    "FeatureAligner",
    "Log2Transformer",
    "QualityFilter",
    "Summarizer",
    "ToMatrix",
    "ValidValueFilter",
    "collapse_replicates",
    "subtract_secondary",
]
