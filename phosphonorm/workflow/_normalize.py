"""From a table to a normalized table."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from anndata import AnnData
from sklearn.pipeline import Pipeline

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.levels import is_panel
from phosphonorm._core.declarations.catalog import normalizers_in, split_name
from phosphonorm._core.estimators.reference.estimator import ReferenceTransformer
from phosphonorm._core.experiment.contrasts import choose_contrasts
from phosphonorm._core.experiment.experiment import RESERVED
from phosphonorm._core.runtime.messages import warn
from phosphonorm.evaluation import candidate_steps
from phosphonorm.io import FilePath, check_destination, describe, output_separator, replacing, write
from phosphonorm.normalize import PairwiseNormalizer
from phosphonorm.workflow._checks import check_moves
from phosphonorm.workflow._choices import settle
from phosphonorm.workflow._messages import blaming, collecting_warnings
from phosphonorm.workflow._methods_text import summary_note
from phosphonorm.workflow._prepare import Prepared, prepare
from phosphonorm.workflow._reference import USES_BACKGROUND, checked_shifts
from phosphonorm.workflow._report import anchors_of
from phosphonorm.workflow._rows import noun_for, table_key
from phosphonorm.workflow._settings import Settings
from phosphonorm.workflow._steps import check_total_protein, normalization_steps

_MOST_PAIRED = 10  # conditions; more are each checked against the first


def needs_reference(method: str) -> bool:
    return any(
        isinstance(declared.build(), ReferenceTransformer) for declared in normalizers_in(method)
    )


def normalize_table(
    table: FilePath,
    output: FilePath,
    method: str,
    *,
    report: FilePath | None = None,
    reference_design: FilePath | None = None,
    read_options: Mapping[str, Any] = {},
    **options: Any,
) -> tuple[str, list[str]]:
    """Write ``output`` and ``report``, both or neither; return the method, and what was done.

    ``options`` are those of ``analyze`` that describe the inputs and the normalizer. The method
    "auto" is that of the calibrated preset.
    """
    settings = Settings.from_arguments(options).but(normalization=method)
    output_separator(output)
    if report is not None and Path(report).suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"The report is a web page. End the name {Path(report).name!r} in .html.")
    for path in filter(None, (output, report)):
        check_destination(path, table, reference_design, *settings.sources)
    params = settings.normalization_params
    if method != "auto":  # a wrong parameter need not wait for reading
        normalization_steps(split_name(method)[0], params)
    warnings: list[str] = []
    with collecting_warnings(warnings):
        study = prepare(table, settings, read_options, "normalization", reference_design)
        adata, experiment, settled = study.main.adata, study.main.experiment, study.main.settings
        noun = noun_for(table_key(adata), adata)
        if method == "auto":
            obstacle = (
                study.non_enriched.why_not_matched(study.main.data) if study.non_enriched else None
            )
            chosen, _ = settle(settled.but(preset="calibrated"), adata, noun, obstacle)
            method = chosen.normalization
        name, corrections = split_name(method)
        steps = normalization_steps(
            name,
            params,
            groupby=experiment.groupby,
            replicate_key=settled.replicate_key,
        )
        steps += candidate_steps(
            "+".join(corrections) or "none", experiment, batch_key=settled.batch_key
        )
        pipeline = Pipeline(steps or [("normalize", "passthrough")])
        check_total_protein(adata.obs, steps)
        routed, lines = {}, []
        if study.main.summarizer is not None:
            lines.append(summary_note(study.main.summarizer, noun))
        if study.non_enriched is not None:
            tables = study.non_enriched.for_step(pipeline["normalize"], name)._asdict()
            routed = {
                f"normalize__{role}": table for role, table in tables.items() if table is not None
            }
            if "normalize__background" in routed:
                lines.append(USES_BACKGROUND)
            elif settings.proteins is not None:
                warn("The proteome was not used, since this normalization needs no background.")
        with blaming("total_protein" if name == "total-protein" else "normalization"):
            result = pipeline.fit_transform(adata, **routed)
        verdicts = _check_assumption(noun, study.main, pipeline, result)

    fitted = pipeline.named_steps.get("normalize")
    if fitted is not None and hasattr(fitted, "anchors_"):
        kept = len(fitted.anchors_)
        sentence = f"Found {kept + len(fitted.dropped_anchors_)} anchors and kept {kept}"
        if fitted.replicate_key:
            sentence += f", with technical replicates by {fitted.replicate_key!r}"
        lines += [f"{sentence}.", *verdicts]
    outcome = (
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
                facts=[
                    ("Result", " ".join([outcome, *lines])),
                    *describe(study.inputs.main).rows(),
                ],
                doubts=warnings,
                experiment=experiment,
                anchors=anchors_of(fitted),
            )
        result.obs = result.obs.drop(columns=RESERVED)
        write(result, output, overwrite=True)
    marks = result.var.filter(["batch_uncorrected", "batch_unbridged"])
    if output_separator(output) and marks.to_numpy().any():
        lines.append(
            "Only an .h5ad output marks the features that the batch step could not correct."
        )
    lines.append(f"Wrote {output}: {outcome}")
    if report is not None:
        lines.append(f"Wrote {report}: the factors and the plots.")
    return method, lines


def _check_assumption(noun: str, table: Prepared, pipeline: Pipeline, result: AnnData) -> list[str]:
    """Warn as ``analyze`` does if most features may differ; return each global shift in words."""
    verdicts = []
    names, adata = table.experiment.conditions.names, table.adata
    if len(names) > 1 and adata.var_names.is_unique:
        contrasts = choose_contrasts(names, names[0] if len(names) > _MOST_PAIRED else None)
        is_pairwise = isinstance(step := pipeline.named_steps.get("normalize"), PairwiseNormalizer)
        if is_pairwise and (shifts := checked_shifts(step, names, contrasts)) is not None:
            verdicts = [f"{row.contrast}: {row.verdict}" for row in shifts.itertuples()]
        check_moves(
            noun,
            table.data,
            unpack(result),
            pipeline,
            table.experiment,
            contrasts,
            is_panel=is_panel(adata),
        )
    return verdicts
