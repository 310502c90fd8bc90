"""Normalizers. docs/choosing.md says what each assumes, and when it misleads."""

from phosphonorm.normalize._housekeeping import HousekeepingNormalizer
from phosphonorm.normalize._invariant.estimator import InvariantProteinNormalizer
from phosphonorm.normalize._loading_control import LoadingControlNormalizer
from phosphonorm.normalize._loess import LoessNormalizer
from phosphonorm.normalize._median import MedianCenterer
from phosphonorm.normalize._median_polish import MedianPolishNormalizer
from phosphonorm.normalize._mode.estimator import ModeCenterer
from phosphonorm.normalize._mode.local import LocalModeNormalizer
from phosphonorm.normalize._pairwise.estimator import PairwiseNormalizer
from phosphonorm.normalize._protein import ProteinCorrector
from phosphonorm.normalize._quantile.estimator import QuantileNormalizer
from phosphonorm.normalize._spike_in import SpikeInNormalizer
from phosphonorm.normalize._total_protein import TotalProteinNormalizer
from phosphonorm.normalize._variable_slope import VariableSlopeNormalizer
from phosphonorm.normalize._vsn.estimator import VSNNormalizer

__all__ = [
    "HousekeepingNormalizer",
    "InvariantProteinNormalizer",
    "LoadingControlNormalizer",
    "LocalModeNormalizer",
    "LoessNormalizer",
    "MedianCenterer",
    "MedianPolishNormalizer",
    "ModeCenterer",
    "PairwiseNormalizer",
    "ProteinCorrector",
    "QuantileNormalizer",
    "SpikeInNormalizer",
    "TotalProteinNormalizer",
    "VSNNormalizer",
    "VariableSlopeNormalizer",
]
