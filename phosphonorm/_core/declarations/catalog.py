"""Every method, declared once.

The top-level names, the commands, ``analyze``, the comparisons and the page derive from these
tables. They name their classes as text, so that ``--help`` need not import them.
"""

from collections.abc import Mapping
from importlib import import_module
from typing import Any, NamedTuple

from phosphonorm._core.runtime.messages import InputError, listing, nearest
from phosphonorm._core.runtime.notices import Phrase


class Method(NamedTuple):
    name: str
    estimator: str
    # Completes "The values were ...". Braces stand for the estimator's parameters.
    action: str
    params: Mapping[str, Any] = {}
    # What `analyze` sets on top of `params`, to give the numbers of Phospho-Analyst.
    analysis_params: Mapping[str, Any] = {}
    # The kinds of data on which the comparisons try it unasked.
    candidate_for: tuple[str, ...] = ()
    # A method that both the data and the reference must pass through first.
    after: str | None = None
    # Whether it rests on an outside standard, and so may rightly move most features one way.
    keeps_shift: bool = False

    def build(self, **params: Any) -> Any:
        package = import_module(f"phosphonorm.{ESTIMATOR_PACKAGES[self.estimator]}")
        return getattr(package, self.estimator)(**{**self.params, **params})


def _by_name(*methods: Method) -> dict[str, Method]:
    return {method.name: method for method in methods}


_PAIRWISE = Method(
    "pairwise",
    "PairwiseNormalizer",
    "pairwise-normalized against the non-enriched runs (Kauko 2015)",
    keeps_shift=True,
)

NORMALIZERS = _by_name(
    Method("median", "MedianCenterer", "median-centred", candidate_for=("intensities", "panel")),
    Method(
        "mode",
        "ModeCenterer",
        "centred on the mode of their log ratios",
        candidate_for=("intensities", "panel"),
    ),
    Method(
        "local-mode",
        "LocalModeNormalizer",
        "normalized by a curve through the mode of their log ratios along {along}",
        candidate_for=("intensities", "panel"),
    ),
    Method(
        "quantile",
        "QuantileNormalizer",
        "quantile-normalized (Bolstad 2003)",
        candidate_for=("intensities",),
    ),
    Method(
        "loess",
        "LoessNormalizer",
        "normalized by fast cyclic loess (Ballman 2004)",
        candidate_for=("intensities",),
    ),
    Method(
        "vsn", "VSNNormalizer", "normalized by VSN (Huber 2002)", candidate_for=("intensities",)
    ),
    _PAIRWISE._replace(candidate_for=("anchors",)),
    _PAIRWISE._replace(
        name="pairwise-robust", params={"method": "robust"}, candidate_for=("anchors",)
    ),
    _PAIRWISE._replace(
        name="pairwise-matched",
        params={"method": "matched"},
        candidate_for=("anchors with peptides",),
    ),
    _PAIRWISE._replace(name="pairwise-bioconductor", params={"method": "bioconductor"}),
    _PAIRWISE._replace(name="quantile-pairwise", params={"center": False}, after="quantile"),
    Method("spike-in", "SpikeInNormalizer", "scaled by a spiked protein", keeps_shift=True),
    Method("protein", "ProteinCorrector", "corrected for their protein", keeps_shift=True),
    Method(
        "housekeeping",
        "HousekeepingNormalizer",
        "divided by the {statistic} of housekeeping proteins",
        keeps_shift=True,
    ),
    Method(
        "loading-control",
        "LoadingControlNormalizer",
        "corrected for loading by the median ratio of the antibodies (Liu 2014)",
        candidate_for=("panel",),
    ),
    Method(
        "median-polish",
        "MedianPolishNormalizer",
        "freed of the sample effects of a median polish (Tukey 1977)",
        candidate_for=("panel",),
    ),
    Method(
        "invariant",
        "InvariantProteinNormalizer",
        "normalized by a curve through the antibodies of most stable rank (Liu 2014)",
        candidate_for=("panel",),
    ),
    Method(
        "variable-slope",
        "VariableSlopeNormalizer",
        "normalized with one slope per antibody (Neeley 2009)",
        candidate_for=("panel",),
    ),
    Method(
        "total-protein",
        "TotalProteinNormalizer",
        "divided by total protein",
        candidate_for=("panel with total protein",),
        keeps_shift=True,
    ),
)

IMPUTERS = _by_name(
    Method(
        "perseus",
        "PerseusImputer",
        "imputed from a normal distribution {shift:g} SD below each sample's {center}, "
        "{width:g} SD wide (Tyanova 2016)",
        analysis_params={"center": "median"},  # Perseus itself, and compare_imputers, use the mean
    ),
    Method("mindet", "MinDetImputer", "imputed with each sample's {q:g} quantile"),
    Method(
        "minprob",
        "MinProbImputer",
        "imputed with draws about each sample's {q:g} quantile (Lazar 2016)",
    ),
    Method("qrilc", "QRILCImputer", "imputed by QRILC (Lazar 2016)"),
    Method("knn", "FeatureKNNImputer", "imputed from the {k} nearest features (Troyanskaya 2001)"),
    Method("bpca", "BPCAImputer", "imputed by Bayesian PCA (Oba 2003)"),
    Method("min", "MinImputer", "imputed with the smallest value"),
    Method("zero", "ZeroImputer", "imputed with log2 zero"),
)

PREPARATIONS = _by_name(
    Method("align", "FeatureAligner", "aligned to the training features"),
    Method("quality", "QualityFilter", "filtered by quality"),
    Method("valid-values", "ValidValueFilter", "filtered by their number"),
    Method("summarize", "Summarizer", "summarized by {by}"),
    Method("log2", "Log2Transformer", "log2-transformed"),
    Method("matrix", "ToMatrix", "taken as a matrix"),
)

BATCH_CORRECTIONS = _by_name(
    Method(
        "bridge", "BridgeNormalizer", "levelled between batches by their bridges (Plubell 2017)"
    ),
    Method("batch-center", "BatchCenterer", "centred within each batch"),
    Method("combat", "ComBatCorrector", "corrected for batch by ComBat (Johnson 2007)"),
    Method("ruv", "RUVCorrector", "corrected by RUV-III with {k} factors (Molania 2019)"),
    Method("drift", "DriftCorrector", "corrected for drift over the run order (Dunn 2011)"),
)

# Names for a declared method with other parameters.
VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "pairwise-pooled": ("pairwise-robust", {"pool_replicates": True}),
    "local-mode-rt": ("local-mode", {"along": "retention_time"}),
}

_TABLES = {
    "preprocessing": PREPARATIONS,
    "normalize": NORMALIZERS,
    "impute": IMPUTERS,
    "batch": BATCH_CORRECTIONS,
}
ESTIMATOR_PACKAGES = {
    method.estimator: package for package, table in _TABLES.items() for method in table.values()
}


def method_parts(name: str) -> list[str]:
    """The methods in a name such as "mode+batch-center"."""
    parts = [part.strip() for part in name.split("+") if part.strip() != "none"]
    known = ["none", *NORMALIZERS, *VARIANTS, *BATCH_CORRECTIONS]
    for part in parts:
        if part not in known:
            raise InputError(
                f"normalization must be one of the known names, and there is no method {part!r} "
                f"(nearest: {listing(nearest(part, known))}). Name a normalizer, or one and a batch "
                "step, as in 'mode+batch-center'.",
                option="normalization",
            )
    is_batch_step = [part in BATCH_CORRECTIONS for part in parts]
    if is_batch_step != sorted(is_batch_step) or len(set(parts)) < len(parts):
        raise InputError(
            f"{name!r} must name each method once, and the normalizer before the batch step, as in "
            "'mode+batch-center'.",
            option="normalization",
        )
    return parts


def split_name(name: str) -> tuple[str, list[str]]:
    """The part of a name that normalizes, which may be "none", and its batch steps."""
    parts = method_parts(name)
    normalizers = [part for part in parts if part not in BATCH_CORRECTIONS]
    return "+".join(normalizers) or "none", parts[len(normalizers) :]


def normalizers_in(name: str) -> list[Method]:
    methods = []
    for part in method_parts(split_name(name)[0]):
        declared, params = VARIANTS.get(part, (part, {}))
        method = NORMALIZERS[declared]
        methods.append(method._replace(name=part, params={**method.params, **params}))
    return methods


def method_of(estimator: object) -> Method | None:
    """The first declared method of an estimator's class; None for a user's own."""
    kind = type(estimator)
    if not kind.__module__.startswith("phosphonorm."):
        return None
    methods = (method for table in _TABLES.values() for method in table.values())
    return next((method for method in methods if method.estimator == kind.__name__), None)


def fills_low(imputer: object) -> bool:
    """Whether an imputer is known to take a missing value for a low one."""
    method = method_of(imputer)
    return method is not None and method.name not in ("knn", "bpca")


def method_name(estimator: object) -> Phrase:
    """An estimator, or the name of its class, as a notice calls it."""
    name = estimator if isinstance(estimator, str) else type(estimator).__name__
    methods = (method for table in _TABLES.values() for method in table.values())
    short = next((method.name for method in methods if method.estimator == name), name)
    return Phrase(name, f"the method {short!r}", f"the method “{short}”")
