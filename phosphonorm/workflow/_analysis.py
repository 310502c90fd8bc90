"""What an analysis found."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from anndata import AnnData
from sklearn.pipeline import Pipeline

from phosphonorm._core.experiment.contrasts import MOST_TO_UNITE, Contrast
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.runtime.messages import listing
from phosphonorm.evaluation import LabelCheck, RunCheck
from phosphonorm.io import Reading
from phosphonorm.preprocessing import Summarizer
from phosphonorm.stats import Account, DesignSummary
from phosphonorm.workflow._rows import holds_sites, tested_units, with_evidence


@dataclass
class Tested:
    """What the tests of one table really did."""

    experiment: Experiment
    contrasts: list[Contrast]
    accounts: list[Account]  # of the contrasts' fits, and then of the series'
    design: DesignSummary
    protein_source: str = ""
    lacks_a_term: bool = False  # whether a column outside the model explains much
    labels: LabelCheck | None = None
    runs: RunCheck | None = None

    @property
    def units(self) -> Experiment:
        """The experiment, with the samples that the tests counted."""
        return tested_units(self.experiment, self.design)

    @property
    def constant(self) -> list[str]:
        """The conditions that were taken as known."""
        return list(
            dict.fromkeys(name for fit in self.accounts for name in fit.constant_conditions)
        )


@dataclass(repr=False)
class TableAnalysis:
    """The analysis of one table.

    Attributes
    ----------
    original : AnnData
        The table as it entered the pipeline.
    pipeline : sklearn.pipeline.Pipeline
        The fitted steps.
    data : AnnData
        What was tested, log2.
    filters : pandas.DataFrame
        ``step``, and the rows ``lost`` to it and ``left`` after it.
    results, anova, clusters : pandas.DataFrame
        From ``differential_abundance``, ``anova`` (None with two conditions) and
        ``cluster_features``.
    enrichment, kinases, global_shifts : pandas.DataFrame or None
        From ``over_representation``, ``ksea`` and ``PairwiseNormalizer.global_shifts``, for all
        contrasts.
    notes : list of str
        How much matched the gene sets and kinases, and what could not be computed.
    beyond_shift : pandas.DataFrame or None
        With a reference: ``results`` again, asking whether a site changed beyond the global shift.
    components : pandas.DataFrame or None
        From ``component_associations``. Its column ``values`` is "normalized" or "batch-corrected".
    batch_corrected : AnnData or None
        With batches: ``data`` without their effects, for plots and clusters but not for tests.
    series : pandas.DataFrame or None
        With ``along``: from ``series_test``. Its hits are then the ones in ``clusters``.
    normalization_moves : pandas.DataFrame or None
        For each ``contrast``: ``log2_move``, which normalization added to the typical fold change;
        ``log2_as_read``, that of the brighter half of the features before it; ``loading_se``, the
        error that uneven loading gives both; and ``is_large``, whether it raised the warning. None
        for sites corrected for protein, and where no contrast compares conditions.
    summarizer : Summarizer or None
        With ``summarize``: the fitted step that made ``original`` from the precursors. Put it before
        ``pipeline`` to process new runs.
    """

    original: AnnData
    pipeline: Pipeline
    data: AnnData
    filters: pd.DataFrame
    results: pd.DataFrame
    anova: pd.DataFrame | None
    clusters: pd.DataFrame
    enrichment: pd.DataFrame | None = None
    kinases: pd.DataFrame | None = None
    global_shifts: pd.DataFrame | None = None
    notes: list[str] = field(default_factory=list)
    beyond_shift: pd.DataFrame | None = None
    components: pd.DataFrame | None = None
    batch_corrected: AnnData | None = None
    series: pd.DataFrame | None = None
    normalization_moves: pd.DataFrame | None = None
    summarizer: Summarizer | None = None
    _tested: Tested = field(default=None, kw_only=True)  # type: ignore[assignment]

    def _with_evidence(self, results: pd.DataFrame) -> pd.DataFrame:
        """As the files and the reports have them, with the number of values on each side."""
        tested = self._tested
        return with_evidence(results, self.data, tested.units, tested.contrasts, tested.constant)

    @property
    def contrasts(self) -> dict[str, dict[str, float]]:
        """Each contrast's weights on the conditions. A slope has none."""
        names = self._tested.experiment.conditions.names
        return {contrast.name: contrast.by_condition(names) for contrast in self._tested.contrasts}

    @property
    def sample_sizes(self) -> dict[str, int]:
        """The samples in each condition. Technical replicates that were merged count once."""
        return self._tested.units.sizes

    @property
    def n_significant(self) -> int:
        """The features that are significant in any contrast."""
        return int(self.results.loc[self.results["significant"], "feature"].nunique())

    def __repr__(self) -> str:
        total = self.data.n_vars
        if self.series is not None:
            along = self._tested.experiment.conditions.along
            return (
                f"{self.series['significant'].sum():,} of {total:,} features change along {along}"
            )
        hits = self.results.groupby("contrast", sort=False)["significant"].sum()
        if len(hits) > MOST_TO_UNITE:
            return (
                f"{hits.min():,} to {hits.max():,} of {total:,} features significant in each of "
                f"{len(hits)} contrasts, {hits.median():,.0f} in the median one"
            )
        count = self.n_significant
        return f"{count:,} of {total:,} features ({count / total:.1%}) significant in any contrast"


class _Tables(dict[str, TableAnalysis]):
    """A lone table of sites also answers to "sites", whichever key it is listed under."""

    def __missing__(self, key: str) -> TableAnalysis:
        if key not in self:
            raise KeyError(f"There is no table {key!r}; the analysis has {listing(self)}.")
        return next(iter(self.values()))

    def __contains__(self, key: object) -> bool:
        return super().__contains__(key) or (
            key == "sites" and any(holds_sites(table.original) for table in self.values())
        )

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401


@dataclass
class Analysis:
    """The result of :func:`analyze`.

    Attributes
    ----------
    tables : dict of str to TableAnalysis
        "sites", "proteins" or "features", by the table's columns; "sites" finds any table of sites.
        With a proteome: "sites", "proteins" and "corrected".
    methods : str
        A paragraph that states what ran.
    warnings : list of str
        What deserves a look.
    choices : list of str
        What was chosen from the look of the data and the design.
    inputs : dict
        For "table", "proteins" and "reference": what was read, as ``phosphonorm inspect`` shows it.
    alpha, min_log2fc, margin, batch_key, bridge_key, paired_by, covariates
        The options, as the preset and the design settled them.
    """

    tables: dict[str, TableAnalysis]
    methods: str = field(repr=False)
    warnings: list[str]
    alpha: float = field(repr=False)
    choices: list[str] = field(default_factory=list, repr=False)
    inputs: dict[str, Reading] = field(default_factory=dict, repr=False)
    min_log2fc: float = field(default=1.0, repr=False)
    margin: float = field(default=0.0, repr=False)
    batch_key: str | None = field(default=None, repr=False)
    bridge_key: str | None = field(default=None, repr=False)
    paired_by: str | None = field(default=None, repr=False)
    covariates: list[str] = field(default_factory=list, repr=False)
    _preset_advice: str = field(default="", repr=False, kw_only=True)

    def __post_init__(self) -> None:
        self.tables = _Tables(self.tables)
