"""The gap model: what missing values say about a contrast, without imputing them."""

from phosphonorm.stats._gaps._layout import Layout, Noise
from phosphonorm.stats._gaps._model import Bounds, model_gaps

__all__ = ["Bounds", "Layout", "Noise", "model_gaps"]
