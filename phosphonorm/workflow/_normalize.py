"""From a table to a normalized table."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from sklearn.pipeline import Pipeline

from phosphonorm._core.declarations.catalog import normalizers_in, split_name
from phosphonorm._core.estimators.reference.estimator import ReferenceTransformer
from phosphonorm._core.experiment.design import find_replicate_key
from phosphonorm._core.experiment.roles import stated_roles
from phosphonorm.io import FilePath, check_destination, describe, output_separator, replacing, write
from phosphonorm.workflow._inputs import load_second_table, load_table
from phosphonorm.workflow._messages import blaming, collecting_warnings
from phosphonorm.workflow._report import anchors_of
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
    report: FilePath | None = None,
    design: FilePath | None = None,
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
        with blaming("normalization"):
            result = pipeline.fit_transform(adata, **routed)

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
                roles=stated_roles(
                    adata.obs, None if bridge_key == "none" else bridge_key or "is_bridge"
                ),
                anchors=anchors_of(fitted),
            )
        write(result, output, overwrite=True)
    said.append(f"Wrote {output}: {done}")
    return said if report is None else [*said, f"Wrote {report}: the factors and the plots."]
