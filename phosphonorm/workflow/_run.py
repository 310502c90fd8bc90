"""Running each table through its Pipeline and the tests."""

from functools import partial

import pandas as pd
from anndata import AnnData
from sklearn.pipeline import Pipeline

from phosphonorm import stats
from phosphonorm._core.data.record import IMPUTED
from phosphonorm.normalize import ProteinCorrector
from phosphonorm.workflow._analysis import TableAnalysis
from phosphonorm.workflow._batches import batch_corrected, components, without_bridges
from phosphonorm.workflow._checks import check_centre, check_depth, check_model, check_size
from phosphonorm.workflow._enrich import enrich
from phosphonorm.workflow._inputs import Inputs
from phosphonorm.workflow._messages import Announce
from phosphonorm.workflow._plan import Job


def run_jobs(jobs: dict[str, Job], inputs: Inputs, announce: Announce) -> dict[str, TableAnalysis]:
    tables, main = {}, next(iter(jobs.values()))
    for name, job in jobs.items():
        announce(f"Filtering, normalizing and testing the {job.noun}")
        tables[name] = _run_table(job)
        check_model(tables[name].data, job.settings, is_proteome=job is not main)
    if inputs.proteome is not None:
        announce("Correcting the sites for protein")
        tables["corrected"] = _run_corrected(tables["sites"].data, tables["proteins"].data, main)
    if inputs.gene_sets or inputs.substrates is not None:
        for name, table in tables.items():
            announce(f"Enrichment of the {name}")
            has_sites = name != "proteins" or inputs.proteome is None
            enrich(table, inputs, main.settings, has_sites=has_sites)
    return tables


def _run_table(job: Job) -> TableAnalysis:
    pipeline = job.pipeline
    data = pipeline.fit_transform(job.adata)
    check_depth(data)
    check_size(job.noun, pipeline, data)
    lost = {f"quality: {reason}": count for reason, count in pipeline["quality"].n_dropped_.items()}
    lost["too few valid values"] = int((~pipeline["valid_values"].support_).sum())
    table = _test(job.adata, pipeline, data, lost, job)
    if "pairwise" in pipeline.named_steps:
        table.global_shifts = pipeline["pairwise"].global_shifts(results=table.results)
    check_centre(job.noun, table, job.settings)
    return table


def _run_corrected(sites: AnnData, proteins: AnnData, job: Job) -> TableAnalysis:
    """Test the sites that have a protein. A value is imputed if the site's or the protein's is."""
    pipeline = Pipeline([("protein", ProteinCorrector(uncorrectable="nan"))])
    data = pipeline.fit_transform(sites, protein__reference=proteins)
    data = data[:, data.var["protein_matched"]].copy()
    if IMPUTED in data.layers and data.obs_names.isin(proteins.obs_names).all():
        marks = proteins.to_df(IMPUTED).loc[data.obs_names, data.var["parent_protein"]]
        data.layers[IMPUTED] = data.layers[IMPUTED] | marks.to_numpy()
    return _test(sites, pipeline, data, {"no quantified protein": sites.n_vars - data.n_vars}, job)


def _test(
    original: AnnData, pipeline: Pipeline, data: AnnData, lost: dict[str, int], job: Job
) -> TableAnalysis:
    settings = job.settings
    filters = pd.DataFrame({"step": ["input", *lost], "lost": [0, *lost.values()]})
    filters["left"] = original.n_vars - filters["lost"].cumsum()
    has_shift = "pairwise" in job.pipeline.named_steps
    shared = {**settings.model, "trend": settings.trend, "alpha": settings.alpha}
    if has_shift and settings.tests_samples:
        shared["global_shift"] = "estimated"
    test = partial(
        stats.differential_abundance,
        data,
        **settings.comparisons,
        **shared,
        margin=settings.margin,
        gaps=settings.gaps,
        fdr=settings.fdr,
        min_log2fc=settings.min_log2fc,
    )
    results = test()
    notes: list[str] = []
    corrected = batch_corrected(data, job, notes)
    clusters = stats.cluster_features(
        without_bridges(data if corrected is None else corrected, settings),
        results,
        settings.n_clusters,
        method=settings.clustering,
        random_state=settings.random_state,
    )
    return TableAnalysis(
        original,
        pipeline,
        data,
        filters,
        results,
        stats.anova(data, **shared) if len(job.design.conditions) > 2 else None,
        clusters,
        notes=notes,
        beyond_shift=test(global_shift="removed") if has_shift else None,
        components=components(data, corrected, settings),
        batch_corrected=corrected,
    )
