"""What a report is made from: results alone, with nothing of how they were run."""

from dataclasses import dataclass, field

import pandas as pd
from anndata import AnnData

from phosphonorm._core.experiment.contrasts import Contrast
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm.evaluation import LabelCheck, RunCheck


@dataclass(frozen=True)
class AnchorRatios:
    """Pairwise normalization: log2 ``ratios`` of runs x anchors, and the log2 ``factors``.

    ``factors`` has a row per run, and the columns ``factor``, ``low`` and ``high``.
    """

    ratios: pd.DataFrame
    factors: pd.DataFrame


@dataclass(frozen=True)
class TableContents:
    """The results for one table. ``original`` is what was read, and ``data`` what was tested.

    ``results`` and ``beyond_shift`` hold one block per contrast, each in the order of the features.
    The column ``values`` of ``components`` is "normalized" or "batch-corrected". The samples of
    ``experiment`` are those that the tests counted.
    """

    original: AnnData
    data: AnnData
    filters: pd.DataFrame
    results: pd.DataFrame
    anova: pd.DataFrame | None
    clusters: pd.DataFrame
    experiment: Experiment
    contrasts: list[Contrast]
    measured: pd.DataFrame  # features x conditions: the samples with a measured value
    shared: pd.Series  # a number for each set of features with identical values, or -1
    is_summary: bool = False  # whether ``original`` was summarized from the rows that were read
    series: pd.DataFrame | None = None
    lacks_a_term: bool = False  # whether a design column outside the model explains much
    batch_corrected: AnnData | None = None
    components: pd.DataFrame | None = None
    enrichment: pd.DataFrame | None = None
    kinases: pd.DataFrame | None = None
    global_shifts: pd.DataFrame | None = None
    beyond_shift: pd.DataFrame | None = None
    anchors: AnchorRatios | None = None
    notes: list[str] = field(default_factory=list)  # of the kind "enrichment", or on the data
    normalization_moves: pd.DataFrame | None = None
    labels: LabelCheck | None = None
    runs: RunCheck | None = None
    constant: list[str] = field(default_factory=list)  # conditions whose values were taken as known


@dataclass(frozen=True)
class Contents:
    """Everything that the reports show.

    ``tables`` holds "sites", "proteins" or "features"; with a proteome, "sites", "proteins" and
    "corrected". ``inputs`` describes each input in (heading, text) rows, and ``files`` names
    those that lie beside the reports.
    """

    tables: dict[str, TableContents]
    methods: str
    alpha: float
    min_log2fc: float
    margin: float = 0.0
    inputs: dict[str, list[tuple[str, str]]] = field(default_factory=dict)
    choices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    advice: str = ""  # on the preset, if none was chosen
    sources: dict[str, str] = field(default_factory=dict)  # the names of the inputs, by their label
