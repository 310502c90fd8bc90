"""Benjamini-Hochberg adjustment."""

import numpy as np


def benjamini_hochberg(p_values: np.ndarray) -> np.ndarray:
    """Adjust over the tests that were made; NaN stays NaN and does not count."""
    tested = np.flatnonzero(~np.isnan(p_values))
    descending = tested[np.argsort(p_values[tested])[::-1]]
    adjusted = np.full(len(p_values), np.nan)
    scaled = p_values[descending] * len(tested) / np.arange(len(tested), 0, -1)
    adjusted[descending] = np.minimum.accumulate(scaled)
    return adjusted
