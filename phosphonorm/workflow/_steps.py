"""Estimators from short names, and the Pipeline of an analysis."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from anndata import AnnData
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.declarations.catalog import IMPUTERS, NORMALIZERS, normalizers_in
from phosphonorm._core.estimators.reference.attached import attach_reference
from phosphonorm._core.estimators.reference.estimator import ReferenceTransformer
from phosphonorm._core.runtime.messages import InputError, listing, warn
from phosphonorm.batch import Corrector
from phosphonorm.evaluation import candidate_steps
from phosphonorm.normalize import PairwiseNormalizer, TotalProteinNormalizer
from phosphonorm.preprocessing import Log2Transformer, QualityFilter, ValidValueFilter
from phosphonorm.workflow._settings import Settings

Step = tuple[str, Any]


def normalization_steps(
    name: str, params: Mapping[str, Any], replicate_key: str | None = None
) -> list[Step]:
    """``params`` are for the last step. A reference must pass through :func:`prepared_reference`."""
    if name == "none":
        return []
    *earlier, method = normalizers_in(name)
    estimator = method.build()
    if "replicate_key" in estimator.get_params():
        estimator.set_params(replicate_key=replicate_key)
    if unknown := set(params) - set(estimator.get_params()):
        raise InputError(
            f"{method.estimator} has no parameter {listing(sorted(unknown))}; it has "
            f"{listing(estimator.get_params(), 12)}.",
            "normalization_params",
        )
    if "proteins" in estimator.get_params() and not params.get("proteins", estimator.proteins):
        raise InputError(
            f"For {name!r}, proteins must name at least one feature. Give each as --param "
            "proteins=NAME or, in Python, normalization_params={'proteins': [NAME]}.",
            "normalization_params",
        )
    steps: list[Step] = [("normalize", estimator.set_params(**params))]
    if method.after is not None:
        steps.insert(0, (method.after, NORMALIZERS[method.after].build()))
    return [*((one.name, one.build()) for one in earlier), *steps]


def correction_steps(
    names: list[str], obs: pd.DataFrame, batch_key: str | None, bridge_key: str | None
) -> list[Step]:
    """The batch steps of a name such as "mode+batch-center", as the comparison builds them."""
    batch_key = None if batch_key == "none" else batch_key or "batch"
    if set(names) - {"drift", "ruv"} and batch_key not in obs:
        raise InputError(
            f"The step {listing(names)} needs each sample's batch. Give the design a column 'batch', "
            "or name another as the batch (--batch).",
            "batch_key",
        )
    return candidate_steps(
        "+".join(names) or "none", obs, batch_key=batch_key, bridge_key=bridge_key or "is_bridge"
    )


def prepared_reference(reference: AnnData, normalization: Any) -> AnnData:
    method = NORMALIZERS.get(normalization) if isinstance(normalization, str) else None
    if method is None or method.after is None:
        return reference
    return NORMALIZERS[method.after].build().fit_transform(reference)


def with_reference(adata: AnnData, reference: AnnData, settings: Settings) -> AnnData:
    """Attach the non-enriched runs, filtered and on the scale on which the data are normalized."""
    reference = QualityFilter(min_localization_prob=settings.min_localization_prob).fit_transform(
        reference
    )
    if unpack(reference).scale == "linear":
        reference = Log2Transformer().fit_transform(reference)
    sample_key = settings.normalization_params.get("sample_key")
    return attach_reference(
        adata, prepared_reference(reference, settings.normalization), sample_key=sample_key
    )


def build_pipeline(adata: AnnData, settings: Settings, *, has_reference: bool) -> Pipeline:
    steps: list[Step] = [
        (
            "quality",
            QualityFilter(
                min_localization_prob=settings.min_localization_prob,
                keep_single_peptide=settings.keep_single_peptide,
            ),
        ),
        ("valid_values", ValidValueFilter(bridge_key=settings.bridge_key)),
    ]
    if unpack(adata).scale == "linear":
        steps.append(("log2", Log2Transformer()))
    imputing, normalizing = _imputing(settings), _normalizing(settings)
    last = []
    if normalizing and isinstance(normalizing[-1][1], PairwiseNormalizer) and has_reference:
        last = [("pairwise", normalizing.pop()[1])]
    elif normalizing and isinstance(normalizing[-1][1], ReferenceTransformer):
        raise ValueError(
            "This normalization needs a second table. Pairwise methods take the non-enriched "
            "runs as reference (--reference); for protein correction pass proteins (--proteins) "
            "instead."
        )
    elif has_reference:
        last = [("pairwise", PairwiseNormalizer(replicate_key=settings.replicate_key))]
    check_total_protein(adata, normalizing)
    middle = imputing + normalizing if settings.impute_first else normalizing + imputing
    return Pipeline(steps + middle + last)


def check_total_protein(adata: AnnData, steps: list[Step]) -> None:
    for _, step in steps:
        by_column = isinstance(step, TotalProteinNormalizer) and step.feature is None
        if by_column and step.obs_key not in adata.obs:
            raise InputError(
                "Normalizing by total protein needs each lysate's total. Pass their table as "
                f"total_protein (--total-protein), give the design a column {step.obs_key!r}, or "
                "name a dye among the antibodies with --param feature=NAME.",
                "total_protein",
            )


def _imputing(settings: Settings) -> list[Step]:
    chosen = settings.imputation
    if chosen is None or chosen == "none":
        return []
    if not isinstance(chosen, str):
        return [("impute", clone(chosen))]
    imputer = IMPUTERS[chosen].build(**IMPUTERS[chosen].analysis_params)
    if "random_state" in imputer.get_params():
        imputer.set_params(random_state=settings.random_state)
    return [("impute", imputer)]


def _normalizing(settings: Settings) -> list[Step]:
    chosen = settings.normalization
    if chosen is None:
        return []
    if not isinstance(chosen, str):
        if any(isinstance(step, Corrector) for _, step in getattr(chosen, "steps", [("", chosen)])):
            warn(
                "The normalizer holds a batch or drift correction. A test of corrected values ignores "
                "the error of that correction, so hits may be false. Give its name instead, such as "
                "'mode+batch-center', and the tests will model the batch."
            )
        return [("normalize", clone(chosen).set_params(**settings.normalization_params))]
    return normalization_steps(chosen, settings.normalization_params, settings.replicate_key)
