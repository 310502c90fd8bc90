from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from phosphonorm._core.declarations.options import ANALYSIS
from phosphonorm._core.declarations.presets import DEFAULT_PRESET
from phosphonorm._core.experiment.contrasts import ContrastsLike
from phosphonorm._core.runtime.messages import InputError, muted
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm._core.runtime.progress import progress as working
from phosphonorm._core.runtime.threads import without_blas_threads
from phosphonorm.io import DesignLike, FilePath
from phosphonorm.workflow._analysis import Analysis
from phosphonorm.workflow._folder import OutputFolder
from phosphonorm.workflow._inputs import TableLike
from phosphonorm.workflow._messages import announcer, blaming, collecting_warnings
from phosphonorm.workflow._methods_text import methods_paragraph
from phosphonorm.workflow._plan import plan_jobs
from phosphonorm.workflow._prepare import prepare
from phosphonorm.workflow._report import write_report
from phosphonorm.workflow._run import run_jobs
from phosphonorm.workflow._settings import Settings
from phosphonorm.workflow._tables import write_tables

_PRESET_ADVICE = Notice(
    "No preset was chosen, so these are the numbers of Phospho-Analyst. On known mixtures, "
    "{calibrated} gives far fewer false hits.",
    calibrated=Setting("preset", "calibrated"),
)


def analyze(
    table: TableLike,
    design: DesignLike | None = None,
    *,
    preset: str = DEFAULT_PRESET,
    groupby: str | Sequence[str] | None = "condition",
    along: str | None = None,
    output: FilePath | None = None,
    proteins: TableLike | None = None,
    protein_design: DesignLike | None = None,
    reference: TableLike | None = None,
    total_protein: FilePath | None = None,
    subtract_secondary: bool = False,
    summarize: str | None = None,
    fasta: FilePath | None = None,
    imputation: Any = "auto",
    normalization: Any = "auto",
    normalization_params: Mapping[str, Any] | None = None,
    impute_first: bool = True,
    min_localization_prob: float = 0.75,
    localization: str | None = None,
    keep_single_peptide: bool = False,
    min_share: float | None = None,
    replicate_key: str | None = None,
    control: str | None = None,
    contrasts: ContrastsLike | None = None,
    paired_by: str | None = None,
    batch_key: str | None = None,
    bridge_key: str | None = None,
    covariates: Sequence[str] | None = None,
    margin: float | None = None,
    gaps: str | None = None,
    variances: str | None = None,
    trend: bool | None = None,
    fdr: str = "bh",
    alpha: float = 0.05,
    min_log2fc: float | None = None,
    n_clusters: int = 6,
    clustering: str | None = None,
    gene_sets: FilePath | Sequence[FilePath] = (),
    kinase_substrates: FilePath | pd.DataFrame | None = None,
    networkin_cutoff: float | None = None,
    min_substrates: int = 1,
    ksea_alternative: str | None = None,
    random_state: int = 0,
    scale: str | None = None,
    read_options: Mapping[str, Any] | None = None,
    progress: bool | Callable[[str], None] = False,
) -> Analysis:
    """Go from a table to its hits: filter, normalize, test, cluster and report.

    Options left at "auto" or None follow the preset, and steps that do not suit the data are
    replaced; ``Analysis.choices`` says which. docs/workflow.md lists both.

    Parameters
    ----------
    table : path or AnnData
        Sites, peptides or proteins, in any format that :func:`phosphonorm.read` knows.
    design : path or pandas.DataFrame, optional
        Needed unless ``table`` already has ``obs["condition"]``.
    preset : {"phospho-analyst", "calibrated"}, default="phospho-analyst"
        "calibrated" gives the list with the fewest false hits. "phospho-analyst" gives that
        program's numbers.
    groupby : str, sequence of str or None, default="condition"
        The column of conditions, in the design or among the table's own, or several factors. None
        for an experiment without conditions, as for a slope over a cohort.
    along : str, optional
        A column of times or doses. Adds ``series_test``, and compares each point with the first.
    output : path, optional
        The folder for the reports and tables. A failed run leaves it as it was.
    proteins : path or AnnData, optional
        The proteome, for three analyses: sites, proteins, and sites corrected for protein. It
        is also the background of a ``reference`` that holds only sites.
    protein_design : path or pandas.DataFrame, optional
        The default is ``design``.
    reference : path or AnnData, optional
        The non-enriched runs. Pairwise normalization is then the last step.
    total_protein : path, optional
        For RPPA: each lysate's total protein. The default normalization is then "total-protein".
    subtract_secondary : bool, default=False
        For RPPA: apply :func:`phosphonorm.subtract_secondary` first.
    summarize : str, optional
        Read the precursors, and summarize them by "site", "peptide", "protein" or a column, as
        :class:`~phosphonorm.Summarizer` does. Non-enriched precursors are then summarized by
        peptide, and those of a proteome by protein.
    fasta : path, optional
        As for :func:`phosphonorm.read`, for every table.
    imputation : str, estimator or None, default="auto"
        "perseus", "mindet", "minprob", "qrilc", "knn", "bpca", "min", "zero" or "none".
    normalization : str, estimator or None, default="auto"
        A name as on the command line, such as "median", "mode", "pairwise-robust" or "none". With a
        pairwise or spike-in method, the proteome gets "auto".
    normalization_params : mapping, optional
        Parameters of the normalizer.
    impute_first : bool, default=True
        Impute before normalizing, as Phospho-Analyst does.
    min_localization_prob, localization, keep_single_peptide
        As for :class:`~phosphonorm.QualityFilter`.
    min_share : float, optional
        As for :class:`~phosphonorm.ValidValueFilter`. The calibrated preset counts samples, and
        the other one runs.
    replicate_key : str, optional
        The column that names the sample of each technical replicate, or "none". The default is
        "sample" if the design has it. Pairwise normalization uses it, and so do the tests of the
        calibrated preset, which also knows names such as "BioReplicate" and repeated replicate
        numbers.
    batch_key : str, optional
        The column of batches, which the tests model, or "none". The calibrated preset takes
        "batch" if the design has it.
    bridge_key : str, optional
        The column that marks bridge runs, or "none". The default is "is_bridge" if the design has
        it.
    control, contrasts, paired_by, covariates, margin, gaps, variances, trend, fdr, alpha, min_log2fc
        As for ``differential_abundance``. ``paired_by="replicate"`` is Phospho-Analyst's paired
        test.
    n_clusters, clustering
        ``k`` and ``method`` of ``cluster_features``.
    gene_sets : path, str or a sequence of them, optional
        Anything that ``load_gene_sets`` takes.
    kinase_substrates, networkin_cutoff, min_substrates, ksea_alternative
        As for ``ksea``.
    random_state : int, default=0
        Seeds imputation and clustering.
    scale : {"linear", "log2", "log10", "ln"}, optional
        The scale of the tables, where their format does not state it. Of several tables, one
        whose values are too large for log2 stays linear.
        Logarithms of another base are converted to log2.
    read_options : mapping, optional
        Further options of :func:`phosphonorm.read`. The other tables get ``encoding`` and
        ``decimal``.
    progress : bool or callable, default=False
        Print each stage to standard error, or pass its name to this function.

    Returns
    -------
    Analysis

    See Also
    --------
    phosphonorm.stats.differential_abundance : The tests alone.
    phosphonorm.evaluation.compare_normalizers : Which normalization suits the data.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> enriched, plain = pn.datasets.simulate_enrichment(n_runs=1, n_peptides=500)
    >>> list(analyze(enriched, reference=plain).tables["sites"].pipeline.named_steps)
    ['quality', 'valid_values', 'log2', 'impute', 'normalize', 'pairwise']
    """
    arguments, read_options = dict(locals()), dict(read_options or {})
    for name in read_options.keys() & ANALYSIS.keys():  # read has some of these options too
        value = read_options.pop(name)
        if arguments[name] is not None and arguments[name] != value:
            raise InputError(f"{name} is given twice, as an argument and in read_options.", name)
        arguments[name] = value
    settings, announce = Settings.from_arguments(arguments), announcer(progress)
    with blaming("output"):
        folder = None if output is None else OutputFolder(output, [table, *settings.sources])
    messages: list[str] = []
    with collecting_warnings(messages), working(), without_blas_threads():
        announce("Reading and checking the inputs")
        with muted("empty-sample"):  # the check of the runs names them once
            study = prepare(table, settings, read_options)
        jobs = plan_jobs(study)
        tables = run_jobs(jobs, study.inputs, announce)
        readings = study.inputs.readings()
    settled = next(iter(jobs.values())).settings
    choices = dict.fromkeys(
        choice for job in jobs.values() for choice in (*job.choices, *job.adaptations)
    )
    analysis = Analysis(
        tables,
        methods_paragraph(tables, jobs, settings),
        messages,
        alpha,
        choices=[choice for choice in choices if choice not in messages],
        inputs=readings,
        min_log2fc=settled.min_log2fc,
        margin=settled.margin,
        batch_key=settled.batch_key,
        bridge_key=settled.bridge_key,
        paired_by=settled.paired_by,
        covariates=settled.covariates,
        _preset_advice=_PRESET_ADVICE if preset is DEFAULT_PRESET else "",
    )
    if folder is not None:
        with folder.staged() as staging, working():
            announce("Writing the tables")
            write_tables(analysis, staging)
            announce("Drawing the report")
            write_report(analysis, staging, arguments={"table": table, **vars(settings)})
    return analysis
