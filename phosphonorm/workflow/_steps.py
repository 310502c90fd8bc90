"""Estimators from short names, and the Pipeline of an analysis."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.declarations.catalog import (
    IMPUTERS,
    NORMALIZERS,
    method_name,
    method_of,
    normalizers_in,
)
from phosphonorm._core.estimators.reference.estimator import ReferenceTransformer
from phosphonorm._core.experiment.conditions import GroupBy
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.runtime.messages import InputError, listing, warn
from phosphonorm._core.runtime.notices import Notice, Setting, parameter
from phosphonorm.batch import Corrector
from phosphonorm.normalize import ModeCenterer, PairwiseNormalizer, TotalProteinNormalizer
from phosphonorm.preprocessing import Log2Transformer, QualityFilter, ValidValueFilter
from phosphonorm.workflow._settings import Settings

Step = tuple[str, Any]


def normalization_steps(name: str, params: Mapping[str, Any], **design: Any) -> list[Step]:
    """``params`` are for the last step. It gets those of ``design`` that it has."""
    if name == "none":
        return []
    *earlier, method = normalizers_in(name)
    estimator = method.build()
    estimator.set_params(**{key: design[key] for key in design.keys() & estimator.get_params()})
    if unknown := set(params) - set(estimator.get_params()):
        raise InputError(
            Notice(
                "{method} has no parameter {unknown}; it has {known}.",
                method=method_name(estimator),
                unknown=listing(sorted(unknown)),
                known=listing(estimator.get_params(), 12),
            ),
            "normalization_params",
        )
    if "proteins" in estimator.get_params() and not params.get("proteins", estimator.proteins):
        raise InputError(
            Notice(
                "For {name!r}, proteins must name at least one feature. Give each as {proteins}.",
                name=name,
                proteins=Setting(
                    "normalization_params",
                    "proteins=NAME",
                    python="normalization_params={'proteins': [NAME]}",
                ),
            ),
            "normalization_params",
        )
    steps: list[Step] = [("normalize", estimator.set_params(**params))]
    if method.after is not None:
        steps.insert(0, (method.after, NORMALIZERS[method.after].build()))
    return [*((step.name, step.build()) for step in earlier), *steps]


def build_pipeline(
    data: Matrix,
    experiment: Experiment,
    settings: Settings,
    *,
    has_reference: bool,
    merges_runs: bool,
) -> Pipeline:
    """The filter counts samples where the tests do: if they merge technical replicates."""
    groupby = experiment.groupby
    steps: list[Step] = [
        (
            "quality",
            QualityFilter(
                min_localization_prob=settings.min_localization_prob,
                localization=settings.localization,
                keep_single_peptide=settings.keep_single_peptide,
            ),
        ),
        (
            "valid_values",
            ValidValueFilter(
                groupby=groupby,
                min_share=settings.min_share,
                replicate_key=settings.replicate_key if merges_runs else None,
                bridge_key=settings.bridge_key,
            ),
        ),
    ]
    if data.scale == "linear":
        steps.append(("log2", Log2Transformer()))
    imputing, normalizing = _imputing(settings), _normalizing(settings, groupby)
    last = []
    if normalizing and isinstance(normalizing[-1][1], PairwiseNormalizer) and has_reference:
        last = [("pairwise", normalizing.pop()[1])]
    elif normalizing and isinstance(normalizing[-1][1], ReferenceTransformer):
        raise ValueError(
            Notice(
                "This normalization needs a second table. For a pairwise method, set {reference} to the "
                "non-enriched runs; for protein correction, set {proteins} instead.",
                reference=Setting("reference"),
                proteins=Setting("proteins"),
            )
        )
    elif has_reference:
        last = [
            ("pairwise", PairwiseNormalizer(replicate_key=settings.replicate_key, groupby=groupby))
        ]
    check_total_protein(data.obs, normalizing)
    middle = imputing + normalizing if settings.impute_first else normalizing + imputing
    return Pipeline(steps + middle + last)


def centring_method(pipeline: Pipeline) -> str | None:
    """The name of the normalizer, if it is one of ours and rests on most features being unchanged."""
    steps = pipeline.named_steps
    method = method_of(steps["normalize"]) if "normalize" in steps else None
    return None if method is None or method.keeps_shift or "pairwise" in steps else method.name


def centre_on_zero(pipeline: Pipeline) -> bool:
    """Let a centring normalizer end at a ratio of 1, and return whether there is one.

    It only makes the runs agree, so a mixing error that they share would make every site a hit.
    """
    if centring_method(pipeline) is None:
        return False
    if "target" in pipeline["normalize"].get_params():
        pipeline["normalize"].set_params(target=pipeline["normalize"].target or 1)
    else:
        pipeline.steps.append(("centre", ModeCenterer(target=1)))
    return True


def check_total_protein(obs: pd.DataFrame, steps: list[Step]) -> None:
    for _, step in steps:
        by_column = isinstance(step, TotalProteinNormalizer) and step.feature is None
        if by_column and step.obs_key not in obs:
            raise InputError(
                Notice(
                    "Normalizing by total protein needs each lysate's total. Set {totals} to their table, "
                    "give the design a column {column!r}, or name a dye among the antibodies with {dye}.",
                    totals=Setting("total_protein"),
                    column=step.obs_key,
                    dye=parameter("feature", "NAME"),
                ),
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


def _normalizing(settings: Settings, groupby: GroupBy) -> list[Step]:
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
    return normalization_steps(
        chosen, settings.normalization_params, groupby=groupby, replicate_key=settings.replicate_key
    )
