"""Handing the results of an analysis to the report."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from phosphonorm.normalize import PairwiseNormalizer
from phosphonorm.workflow._analysis import Analysis, TableAnalysis
from phosphonorm.workflow._rows import measured_counts, noun_for, shared_measurements

if TYPE_CHECKING:
    from phosphonorm.report import AnchorRatios, Contents, TableContents

_INPUT_TITLES = {
    "table": "the table",
    "proteins": "the proteome",
    "reference": "the non-enriched runs",
}


def write_report(
    analysis: Analysis,
    folder: Path,
    files: Iterable[str] | None = None,
    arguments: Mapping[str, Any] | None = None,
) -> None:
    """The reports list ``files``; by default, those that are in the folder by then.

    They name the input files among ``arguments``, which are those of ``analyze``.
    """
    from phosphonorm.report import named_sources, write_reports

    names = (path.name for path in folder.iterdir()) if files is None else files
    beside = sorted(name for name in names if not name.startswith((".", "report.")))
    contents = replace(_contents(analysis, beside), sources=named_sources(arguments or {}))
    doubts = write_reports(contents, folder)
    analysis.warnings.extend(doubt for doubt in doubts if doubt not in analysis.warnings)


def _contents(analysis: Analysis, files: list[str]) -> "Contents":
    from phosphonorm.report import Contents

    tables = {
        name if len(analysis.tables) > 1 else noun_for(name, table.original): _table_contents(table)
        for name, table in analysis.tables.items()
    }
    return Contents(
        tables,
        analysis.methods,
        analysis.alpha,
        analysis.min_log2fc,
        analysis.margin,
        inputs={
            _INPUT_TITLES.get(name, name): reading.rows()
            for name, reading in analysis.inputs.items()
        },
        choices=analysis.choices,
        warnings=analysis.warnings,
        files=files,
        advice=analysis._preset_advice,
    )


def _table_contents(table: TableAnalysis) -> "TableContents":
    from phosphonorm.report import TableContents

    tested, beyond_shift = table._tested, table.beyond_shift
    experiment = tested.units
    return TableContents(
        original=table.original,
        data=table.data,
        filters=table.filters,
        results=table._with_evidence(table.results),
        anova=table.anova,
        clusters=table.clusters,
        experiment=experiment,
        contrasts=tested.contrasts,
        measured=measured_counts(table.data, experiment),
        shared=shared_measurements(table.original, table.data.var_names),
        is_summary=table.summarizer is not None,
        series=table.series,
        lacks_a_term=tested.lacks_a_term,
        batch_corrected=table.batch_corrected,
        components=table.components,
        enrichment=table.enrichment,
        kinases=table.kinases,
        global_shifts=table.global_shifts,
        beyond_shift=None if beyond_shift is None else table._with_evidence(beyond_shift),
        anchors=anchors_of(table.pipeline.named_steps.get("pairwise")),
        notes=table.notes,
        normalization_moves=table.normalization_moves,
        labels=tested.labels,
        runs=tested.runs,
        constant=tested.constant,
    )


def anchors_of(pairwise: object) -> "AnchorRatios | None":
    from phosphonorm.report import AnchorRatios

    if not isinstance(pairwise, PairwiseNormalizer):
        return None
    factors = pairwise.factor_errors_.assign(factor=pairwise.factors_)
    return AnchorRatios(pairwise.anchor_ratios_, np.log2(factors[["factor", "low", "high"]]))
