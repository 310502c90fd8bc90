"""From a table to a normalized table."""

from collections.abc import Mapping
from typing import Any

from sklearn.pipeline import Pipeline

from phosphonorm._core.declarations.catalog import normalizers_in, split_name
from phosphonorm._core.estimators.reference.estimator import ReferenceTransformer
from phosphonorm._core.experiment.design import find_replicate_key
from phosphonorm.io import FilePath, check_destination, output_separator, write
from phosphonorm.workflow._inputs import load_second_table, load_table
from phosphonorm.workflow._steps import (
    check_total_protein,
    correction_steps,
    normalization_steps,
    prepared_reference,
)


def needs_reference(method: str) -> bool:
    return any(isinstance(one.build(), ReferenceTransformer) for one in normalizers_in(method))


def normalize_table(
    table: FilePath,
    output: FilePath,
    method: str,
    *,
    design: FilePath | None,
    reference: FilePath | None,
    reference_design: FilePath | None,
    replicate_key: str | None,
    normalization_params: Mapping[str, Any],
    batch_key: str | None,
    bridge_key: str | None,
    total_protein: FilePath | None,
    subtract_secondary: bool,
    scale: str | None,
    read_options: Mapping[str, Any],
) -> list[str]:
    """Write ``output``, and return sentences that say what was done."""
    output_separator(output)
    check_destination(output, table, design, reference, reference_design, total_protein)
    (name, corrections), params = split_name(method), normalization_params
    normalization_steps(name, params)  # a wrong parameter need not wait for reading
    adata = load_table(
        table,
        design,
        scale,
        total_protein=total_protein,
        subtract_secondary=subtract_secondary,
        **read_options,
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
        second = load_second_table(reference, reference_design or design, scale, read_options)
        routed["normalize__reference"] = prepared_reference(second, name)
    result = pipeline.fit_transform(adata, **routed)
    write(result, output, overwrite=True)

    said, fitted = [], pipeline.named_steps.get("normalize")
    if fitted is not None and hasattr(fitted, "anchors_"):
        kept = len(fitted.anchors_)
        sentence = f"Found {kept + len(fitted.dropped_anchors_)} anchors and kept {kept}"
        if fitted.replicate_key:
            sentence += f", with technical replicates by {fitted.replicate_key!r}"
        said.append(f"{sentence}.")
    said.append(
        f"Wrote {output}: {result.n_obs} samples x {result.n_vars:,} features, {method}, "
        f"{result.uns['phosphonorm']['scale']} scale."
    )
    return said
