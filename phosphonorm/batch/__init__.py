"""Corrections for experiments in several plexes, sets or batches. See docs/batches.md."""

from phosphonorm.batch._base import Corrector
from phosphonorm.batch._bridge import BridgeNormalizer
from phosphonorm.batch._centering import BatchCenterer
from phosphonorm.batch._combat.estimator import ComBatCorrector
from phosphonorm.batch._drift.detection import drift_warning
from phosphonorm.batch._drift.estimator import DriftCorrector
from phosphonorm.batch._ruv import RUVCorrector

__all__ = ["BatchCenterer", "BridgeNormalizer", "ComBatCorrector", "DriftCorrector", "RUVCorrector"]

# For the other packages, and no part of the public interface.
_SHARED = (Corrector, drift_warning)
