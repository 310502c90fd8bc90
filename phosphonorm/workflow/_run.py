"""Running each table through its Pipeline and the tests."""

from dataclasses import replace

import pandas as pd
from anndata import AnnData
from sklearn.pipeline import Pipeline

from phosphonorm import stats
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.levels import is_panel
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.declarations.catalog import fills_low
from phosphonorm._core.experiment.experiment import RESOLVED_CONDITION, Experiment, lies_within
from phosphonorm._core.numerics.summaries import group_summary, nanmean
from phosphonorm._core.runtime.messages import muted
from phosphonorm.workflow._analysis import TableAnalysis, Tested
from phosphonorm.workflow._batches import batch_corrected, components, samples_of
from phosphonorm.workflow._checks import (
    check_bulk,
    check_imputed_hits,
    check_model,
    check_moves,
    check_size,
)
from phosphonorm.workflow._enrich import enrich
from phosphonorm.workflow._inputs import Inputs
from phosphonorm.workflow._messages import Announce
from phosphonorm.workflow._methods_text import summary_note, unlocalized_note
from phosphonorm.workflow._plan import Job
from phosphonorm.workflow._proteome import correct_sites
from phosphonorm.workflow._reference import checked_shifts


def run_jobs(jobs: dict[str, Job], inputs: Inputs, announce: Announce) -> dict[str, TableAnalysis]:
    tables, main = {}, next(iter(jobs.values()))
    for name, job in jobs.items():
        announce(f"Filtering, normalizing and testing the {job.noun}")
        tables[name] = _run_table(job, is_proteome=job is not main)
    if inputs.proteome is not None:
        announce("Correcting the sites for protein")
        tables["corrected"] = _run_corrected(tables, main, jobs["proteins"])
    if inputs.gene_sets or inputs.substrates is not None:
        for name, table in tables.items():
            announce(f"Enrichment of the {jobs[name].noun if name in jobs else 'corrected sites'}")
            has_sites = name != "proteins" or inputs.proteome is None
            enrich(table, inputs, main.settings, has_sites=has_sites)
    for table in tables.values():
        for adata in (table.original, table.data, table.batch_corrected):
            if adata is not None and RESOLVED_CONDITION in adata.obs:  # tables may share an AnnData
                adata.obs = table._tested.experiment.published(adata.obs)
    return tables


def _run_table(job: Job, *, is_proteome: bool) -> TableAnalysis:
    pipeline, experiment, contrasts = job.pipeline, job.experiment, job.contrasts
    with muted("empty-sample"):  # the check of the runs names them once
        adata = pipeline.fit_transform(job.adata)
    data = unpack(adata)
    check_size(job.noun, pipeline, data)
    lost = {f"quality: {reason}": count for reason, count in pipeline["quality"].n_dropped_.items()}
    lost["too few valid values"] = int((~pipeline["valid_values"].support_).sum())
    table = _test(job, experiment, job.adata, pipeline, adata, data, lost)
    table.summarizer = job.summarizer
    if job.summarizer is not None:
        table.notes.append(summary_note(job.summarizer, job.noun))
    table.notes += unlocalized_note(table)

    if "pairwise" in pipeline.named_steps:
        names = experiment.conditions.names
        table.global_shifts = checked_shifts(pipeline["pairwise"], names, contrasts, table.results)
    if "impute" in pipeline.named_steps and not fills_low(pipeline["impute"]):
        check_imputed_hits(table._with_evidence(table.results), contrasts)
    check_model(data, table._tested, is_proteome=is_proteome)
    table.normalization_moves = moves = check_moves(
        job.noun, job.as_read, data, pipeline, experiment, contrasts, is_panel=is_panel(job.adata)
    )
    if moves is None or not moves["is_large"].any():  # else centring would be the wrong advice
        check_bulk(job.noun, table.results, pipeline, contrasts, job.settings.preset)
    return table


def _run_corrected(tables: dict[str, TableAnalysis], job: Job, of_proteins: Job) -> TableAnalysis:
    sites, pipeline, adata, experiment, source = correct_sites(
        tables["sites"].data, tables["proteins"].data, job, of_proteins
    )
    lost = {"no quantified protein": sites.n_vars - adata.n_vars}
    table = _test(job, experiment, sites, pipeline, adata, unpack(adata), lost)
    table._tested.protein_source = source
    table._tested.labels = tables["sites"]._tested.labels
    return table


def _test(
    job: Job,
    experiment: Experiment,
    original: AnnData,
    pipeline: Pipeline,
    data: AnnData,
    values: Matrix,
    lost: dict[str, int],
) -> TableAnalysis:
    """Test and cluster ``data``, which ``pipeline`` made of ``original``. ``values`` is its Matrix."""
    settings, contrasts = job.settings, job.contrasts_in(experiment)
    filters = pd.DataFrame({"step": ["input", *lost], "lost": [0, *lost.values()]})
    filters["left"] = original.n_vars - filters["lost"].cumsum()
    has_shift = "pairwise" in job.pipeline.named_steps
    assumed = stats.Assumptions(
        trend=settings.trend,
        variances=settings.variances,
        margin=settings.margin,
        gaps=settings.gaps,
        global_shift="estimated" if has_shift and settings.tests_samples else "known",
    )
    test = stats.ThresholdTest(settings.margin, settings.fdr, settings.alpha, settings.min_log2fc)
    model = stats.Model.build(data, experiment, assumed)
    results, accounts = stats.contrast_table(model, contrasts, test, stats.anova_contrasts(model))
    anova = series = beyond_shift = None
    if stats.has_anova(model):
        anova = stats.anova_table(model, settings.alpha)
    if experiment.conditions.along is not None:
        series, account = stats.series_table(model, settings.alpha)
        accounts.append(account)
    if has_shift:
        model = stats.Model.build(data, experiment, replace(assumed, global_shift="removed"))
        beyond_shift = stats.contrast_table(model, contrasts, test)[0]

    design = job.design
    if experiment is not job.experiment:
        design = stats.summarize_design(experiment, contrasts)
    notes: list[str] = []
    corrected = batch_corrected(data, experiment, settings.corrections, notes)
    shown = samples_of(data if corrected is None else corrected, experiment)
    clusters = stats.cluster_features(
        shown if series is None else _within_subjects(shown, experiment),
        results if series is None else _changing(series),
        settings.n_clusters,
        method=settings.clustering,
        groupby=RESOLVED_CONDITION,
        random_state=settings.random_state,
    )
    return TableAnalysis(
        original,
        pipeline,
        data,
        filters,
        results,
        anova,
        clusters,
        notes=notes,
        beyond_shift=beyond_shift,
        components=components(values, corrected, experiment),
        batch_corrected=corrected,
        series=series,
        _tested=Tested(experiment, contrasts, accounts, design),
    )


def _within_subjects(samples: AnnData, experiment: Experiment) -> AnnData:
    """Courses are clustered by their shape, and not by the subjects' own levels."""
    if experiment.subjects is None or lies_within(
        experiment.subjects.values, experiment.condition_of
    ):
        return samples
    values, codes = unpack(samples).log2(), experiment.subjects.values
    values = values - group_summary(values, codes, nanmean)[codes] + nanmean(values, axis=0)
    return AnnData(values, samples.obs, samples.var, {"phosphonorm": {"scale": "log2"}})


def _changing(series: pd.DataFrame) -> pd.DataFrame:
    return series.assign(significant=series.filter(like="significant").any(axis=1))
