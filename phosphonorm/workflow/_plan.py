"""Deciding what to run, and finding the faults of the inputs before the long work starts."""

from dataclasses import dataclass

from anndata import AnnData
from sklearn.pipeline import Pipeline

from phosphonorm._core.data.annotations import parent_proteins
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.declarations.catalog import NORMALIZERS
from phosphonorm._core.estimators.reference.pairing import pair_runs
from phosphonorm._core.runtime.messages import InputError, warn
from phosphonorm.normalize import PairwiseNormalizer, SpikeInNormalizer
from phosphonorm.stats import DesignSummary, check_design
from phosphonorm.workflow._choices import settle
from phosphonorm.workflow._inputs import Inputs, no_conditions
from phosphonorm.workflow._messages import blaming
from phosphonorm.workflow._rows import noun_for, table_key
from phosphonorm.workflow._settings import Settings
from phosphonorm.workflow._steps import build_pipeline, with_reference


@dataclass(frozen=True)
class Job:
    """One table, with all that was decided about it."""

    noun: str
    adata: AnnData
    pipeline: Pipeline
    settings: Settings
    design: DesignSummary
    choices: list[str]


def plan_jobs(inputs: Inputs, settings: Settings) -> dict[str, Job]:
    name = table_key(inputs.main) if inputs.proteome is None else "sites"
    main = _job(noun_for(name, inputs.main), inputs.main, settings, inputs.reference)
    _check_annotations(inputs)
    if inputs.proteome is None:
        return {name: main}
    with blaming("proteins", design="protein_design"):
        proteins = _job("proteins", inputs.proteome, _for_proteome(settings, main.settings), None)
        pair_runs(unpack(main.adata), unpack(proteins.adata), None, or_by_condition=True)
        parent_proteins(main.adata.var, proteins.adata.var)
    return {name: main, "proteins": proteins}


def _job(noun: str, adata: AnnData, given: Settings, reference: AnnData | None) -> Job:
    settings, choices = settle(given, adata, noun)
    with blaming("design"):
        design = _check_design(adata, settings, batch_was_asked=given.batch_key is not None)
    if reference is not None:
        with blaming("reference"):
            adata = with_reference(adata, reference, settings)
    with blaming("normalization"):
        pipeline = build_pipeline(adata, settings, has_reference=reference is not None)
    return Job(noun, adata, pipeline, settings, design, choices)


def _check_design(adata: AnnData, settings: Settings, *, batch_was_asked: bool) -> DesignSummary:
    if "condition" not in adata.obs:
        raise no_conditions(adata)
    if not (adata.obs_names.is_unique and adata.var_names.is_unique):
        raise ValueError(
            "Sample and feature names must be unique. Use obs_names_make_unique and "
            "var_names_make_unique."
        )
    try:
        design = check_design(adata, **settings.comparisons, **settings.model)
    except InputError as error:
        if error.option != "batch_key" or batch_was_asked:
            raise
        raise InputError(
            f"{error} The preset took the design's column 'batch' unasked; if it does not hold "
            "batches, pass batch_key='none' (--batch none).",
            "batch_key",
        ) from None
    key = settings.replicate_key
    if (
        not settings.tests_samples
        and key in adata.obs
        and key != settings.paired_by
        and adata.obs.duplicated([key, "condition"]).any()
    ):
        warn(
            f"Runs that share obs[{key!r}] are technical replicates, but the tests count them as "
            "independent, so the p-values describe these samples only. preset='calibrated' "
            "(--preset calibrated) counts each sample once."
        )
    return design


def _check_annotations(inputs: Inputs) -> None:
    columns = set(inputs.main.var)
    if (inputs.gene_sets or inputs.substrates is not None) and "gene" not in columns:
        raise InputError(
            "Gene sets and kinases need gene names, and the table has no column of them.",
            "gene_sets" if inputs.gene_sets else "kinase_substrates",
        )
    has_sites = {"residue", "position"} <= columns or "sites" in columns
    if inputs.substrates is not None and not has_sites:
        raise InputError(
            "Kinase scores need each site's residue and position in its protein, and the table "
            "lacks them.",
            "kinase_substrates",
        )


def _for_proteome(settings: Settings, of_sites: Settings) -> Settings:
    """Methods that undo enrichment have no meaning for the proteome."""
    chosen = of_sites.normalization
    if isinstance(chosen, str) and chosen in NORMALIZERS:
        chosen = NORMALIZERS[chosen].build()
    settings = settings.but(reference=None, total_protein=None, subtract_secondary=False)
    if isinstance(chosen, PairwiseNormalizer | SpikeInNormalizer):
        return settings.but(normalization="auto", normalization_params={})
    return settings
