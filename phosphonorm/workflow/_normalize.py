"""From a table to a normalized table."""

import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from sklearn.pipeline import Pipeline

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.declarations.catalog import normalizers_in, split_name
from phosphonorm._core.estimators.reference.estimator import ReferenceTransformer
from phosphonorm._core.experiment.conditions import GroupBy, as_columns
from phosphonorm._core.experiment.contrasts import choose_contrasts
from phosphonorm._core.experiment.design import find_replicate_key
from phosphonorm._core.experiment.inference import infer_experiment
from phosphonorm._core.experiment.roles import Role, stated_roles
from phosphonorm._core.runtime.messages import InputError
from phosphonorm.io import FilePath, check_destination, describe, output_separator, replacing, write
from phosphonorm.workflow._analysis import TableAnalysis, Tested
from phosphonorm.workflow._checks import check_centre
from phosphonorm.workflow._inputs import load_second_table, load_table
from phosphonorm.workflow._messages import blaming, collecting_warnings
from phosphonorm.workflow._report import anchors_of
from phosphonorm.workflow._rows import noun_for, table_key
from phosphonorm.workflow._settings import Settings
from phosphonorm.workflow._steps import (
    check_total_protein,
    correction_steps,
    normalization_steps,
    prepared_reference,
)

_MOST_PAIRED = 10  # conditions; more are each checked against the first


def needs_reference(method: str) -> bool:
    return any(isinstance(one.build(), ReferenceTransformer) for one in normalizers_in(method))


def normalize_table(
    table: FilePath,
    output: FilePath,
    method: str,
    *,
    report: FilePath | None = None,
    design: FilePath | None = None,
    groupby: GroupBy | None = None,
    reference: FilePath | None = None,
    reference_design: FilePath | None = None,
    replicate_key: str | None = None,
    normalization_params: Mapping[str, Any] = {},
    batch_key: str | None = None,
    bridge_key: str | None = None,
    total_protein: FilePath | None = None,
    subtract_secondary: bool = False,
    scale: str | None = None,
    read_options: Mapping[str, Any] = {},
) -> list[str]:
    """Write ``output`` and ``report``, both or neither, and return sentences on what was done."""
    output_separator(output)
    if report is not None and Path(report).suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"The report is a web page. End the name {Path(report).name!r} in .html.")
    for path in filter(None, (output, report)):
        check_destination(path, table, design, reference, reference_design, total_protein)
    (name, corrections), params = split_name(method), normalization_params
    normalization_steps(name, params)  # a wrong parameter need not wait for reading
    doubts: list[str] = []
    with collecting_warnings(doubts):
        with blaming("table"):
            adata = load_table(
                table,
                design,
                scale,
                total_protein=total_protein,
                subtract_secondary=subtract_secondary,
                **read_options,
            )
        given = Settings.from_arguments(
            {"replicate_key": replicate_key, "batch_key": batch_key, "bridge_key": bridge_key}
        )
        adata, roles = _without_empty_channels(adata, given)
        own_conditions = adata.obs.filter(["condition"])
        if is_regrouped := as_columns(groupby or "condition") != ["condition"]:
            adata, roles = _regrouped(adata, given.but(groupby=groupby))
        if {"combat", "ruv"} & set(corrections) and "condition" not in adata.obs:
            raise InputError(
                "ComBat and RUV need each sample's condition, to keep the differences between "
                "them. Give the design a column 'condition', or name another (--groupby).",
                "groupby",
            )
        replicate_key = (
            None if replicate_key == "none" else find_replicate_key(adata.obs, replicate_key)
        )
        steps = normalization_steps(name, params, replicate_key)
        steps += correction_steps(corrections, adata.obs, batch_key, bridge_key)
        pipeline = Pipeline(steps or [("normalize", "passthrough")])
        check_total_protein(adata, steps)
        routed = {}
        if reference:
            with blaming("reference"):
                second = load_second_table(
                    reference, reference_design or design, scale, read_options
                )
            routed["normalize__reference"] = prepared_reference(second, name)
        with blaming("total_protein" if name == "total-protein" else "normalization"):
            result = pipeline.fit_transform(adata, **routed)
        _check_assumption(adata, pipeline, result, given)

    said, fitted = [], pipeline.named_steps.get("normalize")
    if fitted is not None and hasattr(fitted, "anchors_"):
        kept = len(fitted.anchors_)
        sentence = f"Found {kept + len(fitted.dropped_anchors_)} anchors and kept {kept}"
        if fitted.replicate_key:
            sentence += f", with technical replicates by {fitted.replicate_key!r}"
        said.append(f"{sentence}.")
    done = (
        f"{result.n_obs} samples x {result.n_vars:,} features, {method}, "
        f"{result.uns['phosphonorm']['scale']} scale."
    )
    with ExitStack() as unfinished:  # the report takes its name only once the table is written
        if report is not None:
            from phosphonorm.report import write_normalization_report

            write_normalization_report(
                adata,
                result,
                unfinished.enter_context(replacing(report)),
                title=f"Normalization of {Path(table).name}",
                facts=[("Result", " ".join([done, *said])), *describe(adata).rows()],
                doubts=doubts,
                roles=roles,
                anchors=anchors_of(fitted),
            )
        if is_regrouped:
            result.obs["condition"] = own_conditions.get("condition", result.obs["condition"])
        write(result, output, overwrite=True)
    marks = result.var.filter(["batch_uncorrected", "batch_unbridged"])
    if output_separator(output) and marks.to_numpy().any():
        said.append(
            "Only an .h5ad output marks the features that the batch step could not correct."
        )
    said.append(f"Wrote {output}: {done}")
    return said if report is None else [*said, f"Wrote {report}: the factors and the plots."]


def _without_empty_channels(adata: AnnData, given: Settings) -> tuple[AnnData, np.ndarray]:
    """The runs that ``analyze`` keeps, and their roles. Noise would bend the curves of all runs."""
    data, bridge_key = unpack(adata), given.bridge_key or "is_bridge"
    roles = stated_roles(data.obs, None if bridge_key == "none" else bridge_key)
    if not (roles == Role.SAMPLE).any():
        return adata, roles
    # Conditions and batches may be blank here, since nothing is tested.
    conditions = [name or "sample" for name in text_column(data.obs, "condition")]
    data = replace(data, obs=data.obs.assign(condition=conditions))
    model = given.but(replicate_key="none", batch_key="none").model
    experiment, kept, _ = infer_experiment(data, model, thorough=True)
    return adata if kept.all() else adata[kept].copy(), experiment.roles


def _regrouped(adata: AnnData, given: Settings) -> tuple[AnnData, np.ndarray]:
    """ComBat and RUV keep, and the checks compare, what the column "condition" tells apart.

    The chosen columns may name further empty channels and pools, so the roles come back too.
    """
    model = given.but(replicate_key="none", batch_key="none").model
    experiment, kept, _ = infer_experiment(unpack(adata), model, thorough=True)
    adata = adata if kept.all() else adata[kept].copy()
    adata.obs["condition"] = experiment.condition_or_role()
    return adata, experiment.roles


def _check_assumption(before: AnnData, pipeline: Pipeline, after: AnnData, given: Settings) -> None:
    """Warn as ``analyze`` does, if the conditions may differ in most features."""
    try:
        with warnings.catch_warnings(action="ignore"):  # the roles have been reported
            experiment, kept, _ = infer_experiment(unpack(before), given.model, thorough=True)
        names = experiment.conditions.names
        contrasts = choose_contrasts(names, names[0] if len(names) > _MOST_PAIRED else None)
    except ValueError:  # no conditions to compare
        return
    if not (kept.all() and before.var_names.is_unique):
        return
    none, tested = pd.DataFrame(columns=["contrast", "log2fc"]), Tested(experiment, contrasts, [])
    table = TableAnalysis(before, pipeline, after, none, none, None, none, _tested=tested)
    with warnings.catch_warnings(record=True) as caught:
        check_centre(noun_for(table_key(before), before), table, given)
    for item in caught:  # this command has its own name for the option
        warnings.warn(str(item.message).replace("--normalization", "--method"), item.category, 2)
