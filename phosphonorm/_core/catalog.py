"""Short names of the methods. Data only, so that ``--help`` need not import them."""

from typing import Any

NORMALIZERS: dict[str, tuple[str, dict[str, Any]]] = {
    "median": ("MedianCenterer", {}),
    "mode": ("ModeCenterer", {}),
    "quantile": ("QuantileNormalizer", {}),
    "loess": ("LoessNormalizer", {}),
    "vsn": ("VSNNormalizer", {}),
    "pairwise": ("PairwiseNormalizer", {}),
    "pairwise-robust": ("PairwiseNormalizer", {"method": "robust"}),
    "pairwise-bioconductor": ("PairwiseNormalizer", {"method": "bioconductor"}),
    "quantile-pairwise": ("PairwiseNormalizer", {"center": False}),
    "spike-in": ("SpikeInNormalizer", {}),
    "protein": ("ProteinCorrector", {}),
    "housekeeping": ("HousekeepingNormalizer", {}),
    "loading-control": ("LoadingControlNormalizer", {}),
    "invariant": ("InvariantProteinNormalizer", {}),
    "total-protein": ("TotalProteinNormalizer", {}),
    "variable-slope": ("VariableSlopeNormalizer", {}),
    "median-polish": ("MedianPolishNormalizer", {}),
}
IMPUTERS: dict[str, tuple[str, dict[str, Any]]] = {
    "perseus": ("PerseusImputer", {}),
    "mindet": ("MinDetImputer", {}),
    "minprob": ("MinProbImputer", {}),
    "qrilc": ("QRILCImputer", {}),
    "knn": ("FeatureKNNImputer", {}),
    "bpca": ("BPCAImputer", {}),
    "min": ("MinImputer", {}),
    "zero": ("ZeroImputer", {}),
}
