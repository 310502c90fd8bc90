"""Deciding what to run, and finding the faults of the inputs before the long work starts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import pandas as pd
from anndata import AnnData
from sklearn.pipeline import Pipeline

from phosphonorm._core.data.annotations import parent_proteins
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.sites import no_genes_error, no_sites_error, row_sites
from phosphonorm._core.declarations.catalog import normalizers_in
from phosphonorm._core.estimators.reference.pairing import check_pairing
from phosphonorm._core.experiment.contrasts import Contrast
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.experiment.factorial import contrasts_for
from phosphonorm._core.experiment.slips import warn_of_slips
from phosphonorm._core.runtime.messages import InputError, warn
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.enrichment import are_signatures
from phosphonorm.normalize import PairwiseNormalizer, SpikeInNormalizer
from phosphonorm.preprocessing import Summarizer
from phosphonorm.stats import DesignSummary, summarize_design
from phosphonorm.workflow._choices import settle
from phosphonorm.workflow._messages import blaming
from phosphonorm.workflow._prepare import Prepared, Study
from phosphonorm.workflow._reference import USES_BACKGROUND, NonEnriched
from phosphonorm.workflow._rows import noun_for, table_key
from phosphonorm.workflow._settings import Settings
from phosphonorm.workflow._steps import build_pipeline, centre_on_zero

MANY_CONTRASTS = 45  # all pairs of ten conditions


@dataclass(frozen=True)
class Job:
    """One table, with all that was decided about it."""

    noun: str
    adata: AnnData
    as_read: Matrix
    pipeline: Pipeline
    settings: Settings
    experiment: Experiment
    contrasts: list[Contrast]
    design: DesignSummary
    choices: list[str]  # of the design
    adaptations: list[str]  # of the steps, to the data
    summarizer: Summarizer | None

    def contrasts_in(self, experiment: Experiment) -> list[Contrast]:
        """Its contrasts, for an experiment that may have the conditions in another order."""
        names = self.experiment.conditions.names
        order = [names.index(name) for name in experiment.conditions.names]
        return [
            contrast._replace(weights=tuple(contrast.weights[code] for code in order))
            for contrast in self.contrasts
        ]


def plan_jobs(study: Study) -> dict[str, Job]:
    inputs, proteome = study.inputs, study.proteome
    adata = study.main.adata
    name = table_key(adata) if proteome is None else "sites"
    main = _job(noun_for(name, adata), study.main, study.main.settings, study.non_enriched)
    has_kinases = inputs.substrates is not None
    check_annotations(adata.var, main.settings, inputs.gene_sets.values(), has_kinases=has_kinases)
    if proteome is None:
        return {name: main}
    for slope in filter(None, (contrast.slope for contrast in main.contrasts)):
        if slope.covariate not in proteome.adata.obs:
            raise InputError(
                f"The proteome's design has no column {slope.covariate!r}, whose slope is to be tested.",
                "protein_design",
            )
    with blaming("proteins", design="protein_design"):
        proteins = _job("proteins", proteome, _for_proteome(proteome.settings, main.settings), None)
        check_pairing(study.main.data, proteome.data)
        parent_proteins(main.adata.var, proteins.adata.var)
    return {name: main, "proteins": proteins}


def _job(noun: str, table: Prepared, settings: Settings, non_enriched: NonEnriched | None) -> Job:
    adata, experiment, obstacle = table.adata, table.experiment, None
    if non_enriched is not None:
        with blaming("reference"):
            non_enriched = non_enriched.filtered(settings)
            obstacle = non_enriched.why_not_matched(table.data)
    with blaming("design"):
        settings, adaptations = settle(settings, adata, noun, obstacle)
        contrasts, design = plan_tests(experiment, settings)
    with blaming("normalization"):
        pipeline = build_pipeline(
            table.data,
            experiment,
            settings,
            has_reference=non_enriched is not None,
            merges_runs=design.replicates == "samples",
        )
    if any(contrast.is_against_zero for contrast in contrasts) and centre_on_zero(pipeline):
        adaptations.append(
            f"The {noun} are tested against zero, so the bulk of each run's ratios was put there."
        )
    if non_enriched is not None:
        with blaming("reference"):
            non_enriched = non_enriched.for_step(pipeline["pairwise"], settings.normalization)
            adata = non_enriched.attached_to(adata, pipeline["pairwise"])
        adaptations += [] if non_enriched.background is None else [USES_BACKGROUND]
    return Job(
        noun,
        adata,
        table.data,
        pipeline,
        settings,
        experiment,
        contrasts,
        design,
        table.choices,
        adaptations,
        table.summarizer,
    )


def plan_tests(experiment: Experiment, settings: Settings) -> tuple[list[Contrast], DesignSummary]:
    """The contrasts, and what their tests will count. It raises what the tests would raise."""
    warn_of_slips(experiment)
    contrasts = contrasts_for(
        experiment, settings.control, settings.contrasts or None, ratios=settings.ratios
    )
    try:
        design = summarize_design(experiment, contrasts)
    except InputError as error:
        if error.option != "batch_key" or "batch_key" not in experiment.reasons:
            raise
        advice = Notice(
            "{error} The preset took the design's column 'batch' unasked; if it does not hold "
            "batches, use {off}.",
            error=error,
            off=Setting("batch_key", "none"),
        )
        raise InputError(advice, "batch_key") from None
    is_unasked = not (settings.contrasts or settings.control is not None or settings.along)
    if is_unasked and len(contrasts) > MANY_CONTRASTS:
        warn(
            Notice(
                "The {n_conditions} conditions give {n_contrasts} contrasts, and each is corrected for "
                "multiple testing on its own. To ask fewer questions, set {control} or {contrasts}, name "
                "several factors in {groupby}, or name a column of times or doses in {along}.",
                kind="many-contrasts",
                n_conditions=len(design.conditions),
                n_contrasts=len(contrasts),
                control=Setting("control"),
                contrasts=Setting("contrasts"),
                groupby=Setting("groupby"),
                along=Setting("along"),
            )
        )
    return contrasts, design


def check_annotations(
    var: pd.DataFrame,
    settings: Settings,
    gene_sets: Iterable[Mapping[str, list[str]]],
    *,
    has_kinases: bool,
) -> None:
    """Refuse gene sets and kinases that the table's annotations cannot match."""
    of_genes = [not are_signatures(sets) for sets in gene_sets]
    by_window = settings.preset == "calibrated" and "window" in var
    if (any(of_genes) or (has_kinases and not by_window)) and "gene" not in var:
        raise no_genes_error(list(var), "gene_sets" if any(of_genes) else "kinase_substrates")
    needs_sites = has_kinases or (of_genes and "gene" not in var)  # signatures alone
    if needs_sites and not (row_sites(var).any() or "window" in var):
        raise no_sites_error(list(var), "kinase_substrates" if has_kinases else "gene_sets")


def _for_proteome(settings: Settings, of_sites: Settings) -> Settings:
    """Methods that undo enrichment or follow the retention time have no meaning for the proteome."""
    chosen = of_sites.normalization
    steps = (
        [method.build() for method in normalizers_in(chosen)]
        if isinstance(chosen, str)
        else [chosen]
    )
    settings = settings.but(reference=None, total_protein=None, subtract_secondary=False)
    for step in steps:
        is_by_time = getattr(step, "along", "intensity") != "intensity"
        if is_by_time or isinstance(step, PairwiseNormalizer | SpikeInNormalizer):
            return settings.but(normalization="auto", normalization_params={})
    return settings
