"""Deciding what to run, and finding the faults of the inputs before the long work starts."""

import re
from dataclasses import dataclass

from anndata import AnnData
from sklearn.pipeline import Pipeline

from phosphonorm._core.data.annotations import parent_proteins, text_column
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.sites import no_genes_error, no_sites_error, row_sites
from phosphonorm._core.declarations.catalog import normalizers_in, split_name
from phosphonorm._core.estimators.reference.pairing import check_pairing
from phosphonorm._core.experiment.conditions import as_columns
from phosphonorm._core.experiment.contrasts import Contrast
from phosphonorm._core.experiment.design import find_replicate_key
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.experiment.factorial import contrasts_of
from phosphonorm._core.experiment.inference import infer_experiment
from phosphonorm._core.experiment.slips import warn_of_slips
from phosphonorm._core.runtime.messages import InputError, listing, warn
from phosphonorm.enrichment import are_signatures
from phosphonorm.normalize import PairwiseNormalizer, SpikeInNormalizer
from phosphonorm.stats import DesignSummary, summarize_design
from phosphonorm.workflow._choices import settle
from phosphonorm.workflow._inputs import Inputs, is_one_column, no_conditions
from phosphonorm.workflow._messages import blaming
from phosphonorm.workflow._rows import noun_for, table_key
from phosphonorm.workflow._settings import TERMS, Settings
from phosphonorm.workflow._steps import build_pipeline, correction_steps, with_reference

MANY_CONTRASTS = 45  # all pairs of ten conditions


@dataclass(frozen=True)
class Job:
    """One table, with all that was decided about it."""

    noun: str
    adata: AnnData
    pipeline: Pipeline
    settings: Settings
    experiment: Experiment
    design: DesignSummary
    choices: list[str]

    def contrasts_in(self, experiment: Experiment) -> list[Contrast]:
        """Its contrasts, for an experiment that may have the conditions in another order."""
        names = self.experiment.conditions.names
        order = [names.index(name) for name in experiment.conditions.names]
        return [
            one._replace(weights=tuple(one.weights[at] for at in order))
            for one in _contrasts(self.experiment, self.settings)
        ]


def plan_jobs(inputs: Inputs, settings: Settings) -> dict[str, Job]:
    name = table_key(inputs.main) if inputs.proteome is None else "sites"
    settings = _with_named_steps(settings, inputs.main)
    if is_one_column(settings):
        settings = settings.but(groupby="condition")
    own = _with_own_columns(settings, inputs.main, inputs.proteome)
    main = _job(noun_for(name, inputs.main), inputs.main, own, inputs.reference)
    _check_annotations(inputs)
    if inputs.proteome is None:
        return {name: main}
    with blaming("proteins", design="protein_design"):
        own = _with_own_columns(
            _for_proteome(settings, main.settings), inputs.proteome, inputs.main
        )
        proteins = _job("proteins", _without_lost_runs(inputs.proteome), own, None)
        check_pairing(unpack(main.adata), unpack(proteins.adata))
        parent_proteins(main.adata.var, proteins.adata.var)
    return {name: main, "proteins": proteins}


def _without_lost_runs(proteome: AnnData) -> AnnData:
    """A column without values is a lost run, and no reason to drop that sample's sites."""
    is_lost = ~unpack(proteome).observed().any(axis=1)
    if not is_lost.any() or is_lost.all():
        return proteome
    warn(
        f"The proteome has no values for {listing(proteome.obs_names[is_lost])}; they count as lost runs."
    )
    return proteome[~is_lost].copy()


def _with_named_steps(settings: Settings, adata: AnnData) -> Settings:
    """Take a name such as "mode+batch-center" apart.

    Its batch steps give the values for plots. The tests model the batch and the run order instead,
    since a test of corrected values ignores the error of the correction.
    """
    if not isinstance(settings.normalization, str) or settings.normalization == "auto":
        return settings.but(corrections=[])
    name, corrections = split_name(settings.normalization)
    # Refuses a batch step without batches before the long work.
    correction_steps(corrections, adata.obs, settings.batch_key, settings.bridge_key)
    settings = settings.but(normalization=name, corrections=corrections)
    if corrections and settings.batch_key is None and "batch" in adata.obs:
        settings = settings.but(batch_key="batch")
    if "drift" in corrections and "run_order" not in settings.covariates:
        settings = settings.but(covariates=[*settings.covariates, "run_order"])
    return settings


def _job(noun: str, adata: AnnData, given: Settings, reference: AnnData | None) -> Job:
    with blaming("design"):
        _check_names(adata, given)
        experiment, kept, choices = infer_experiment(
            unpack(adata),
            given.model,
            thorough=given.tests_samples,
            wanted=named_conditions(given, adata),
        )
        adata = adata if kept.all() else adata[kept].copy()
        adata.obs = experiment.obs.copy()
        settings = given.but(**experiment.options)
        if not given.tests_samples and given.replicate_key != "none":  # only to normalize by
            settings = settings.but(
                replicate_key=find_replicate_key(adata.obs, given.replicate_key)
            )
        settings, adaptations = settle(settings, adata, noun)
        design = _check_design(experiment, settings)
    if reference is not None:
        with blaming("reference"):
            adata = with_reference(adata, reference, settings)
    with blaming("normalization"):
        pipeline = build_pipeline(adata, settings, has_reference=reference is not None)
    return Job(noun, adata, pipeline, settings, experiment, design, choices + adaptations)


def _check_names(adata: AnnData, settings: Settings) -> None:
    if "condition" not in adata.obs and settings.groupby == "condition" and not settings.along:
        raise no_conditions(adata)
    if not (adata.obs_names.is_unique and adata.var_names.is_unique):
        raise ValueError(
            "Sample and feature names must be unique. Use obs_names_make_unique and "
            "var_names_make_unique."
        )


def named_conditions(settings: Settings, adata: AnnData) -> list[str]:
    """The conditions that the control or the contrasts mention."""
    said = str([settings.control or "", settings.contrasts]).replace("_vs_", " ")
    levels = {
        cell for name in as_columns(settings.groupby) for cell in text_column(adata.obs, name)
    }
    return [name for name in levels if name and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", said)]


def _contrasts(experiment: Experiment, settings: Settings) -> list[Contrast]:
    return contrasts_of(experiment.conditions, settings.control, settings.contrasts or None)


def _check_design(experiment: Experiment, settings: Settings) -> DesignSummary:
    warn_of_slips(experiment)
    contrasts = _contrasts(experiment, settings)
    try:
        design = summarize_design(experiment, contrasts)
    except InputError as error:
        if error.option != "batch_key" or "batch_key" not in experiment.reasons:
            raise
        raise InputError(
            f"{error} The preset took the design's column 'batch' unasked; if it does not hold "
            "batches, pass batch_key='none' (--batch none).",
            "batch_key",
        ) from None
    is_unasked = not (settings.contrasts or settings.control is not None or settings.along)
    if is_unasked and len(contrasts) > MANY_CONTRASTS:
        warn(
            f"The {len(design.conditions)} conditions give {len(contrasts)} contrasts, and each is "
            "corrected for multiple testing on its own. To ask fewer questions, name a control "
            "(--control), the contrasts (--contrast), the columns of factors (--groupby, repeated), "
            "or a column of times or doses (--along)."
        )
    return design


def _with_own_columns(settings: Settings, adata: AnnData, other: AnnData | None) -> Settings:
    """An option that names a column of only one of two tables applies to that table."""

    def applies(column: str) -> bool:
        return other is None or column in adata.obs or column not in other.obs

    keys = {name: getattr(settings, name) for name in TERMS if name != "covariates"}
    return settings.but(
        covariates=list(filter(applies, settings.covariates)),
        **{name: column if applies(column) else None for name, column in keys.items()},
    )


def _check_annotations(inputs: Inputs) -> None:
    var = inputs.main.var
    has_kinases = inputs.substrates is not None
    of_genes = [not are_signatures(sets) for sets in inputs.gene_sets.values()]
    if (any(of_genes) or has_kinases) and "gene" not in var:
        raise no_genes_error(list(var), "gene_sets" if any(of_genes) else "kinase_substrates")
    needs_sites = has_kinases or (of_genes and "gene" not in var)  # signatures alone
    if needs_sites and not (row_sites(var).any() or "window" in var):
        raise no_sites_error(list(var), "kinase_substrates" if has_kinases else "gene_sets")


def _for_proteome(settings: Settings, of_sites: Settings) -> Settings:
    """Methods that undo enrichment or follow the retention time have no meaning for the proteome."""
    chosen = of_sites.normalization
    steps = [one.build() for one in normalizers_in(chosen)] if isinstance(chosen, str) else [chosen]
    settings = settings.but(reference=None, total_protein=None, subtract_secondary=False)
    for step in steps:
        is_by_time = getattr(step, "along", "intensity") != "intensity"
        if is_by_time or isinstance(step, PairwiseNormalizer | SpikeInNormalizer):
            return settings.but(normalization="auto", normalization_params={})
    return settings
