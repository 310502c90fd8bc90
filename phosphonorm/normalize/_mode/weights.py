"""How much each feature counts in the search for a sample's most common ratio."""

import numpy as np

from phosphonorm._core.numerics.summaries import nanmedian


def completeness(counts: np.ndarray) -> np.ndarray:
    """A feature seen in few samples only echoes their current shifts."""
    return (counts / counts.max()) ** 2 * np.where(counts > 1, 1, 1e-3)


def steadiness(variances: np.ndarray) -> np.ndarray:
    """This means something only once the unchanged features are lined up."""
    typical = float(nanmedian(variances))
    if not typical > 1e-12:
        return np.ones(len(variances))
    return (typical / (typical + np.nan_to_num(variances, nan=typical))) ** 2
