"""All that both reports say of one table: its sentences, tables and figures."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import parent_proteins
from phosphonorm._core.experiment.contrasts import MOST_TO_UNITE
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.runtime.notices import kind_of
from phosphonorm.plotting import feature_labels
from phosphonorm.report._components import BY_CONDITION, Components, explained_table
from phosphonorm.report._contents import Contents, TableContents
from phosphonorm.report._contrasts import ContrastResult, split_contrasts
from phosphonorm.report._enrichment import Ranking, rankings
from phosphonorm.report._heatmap import Cluster, clusters_by_sample, heatmap_of
from phosphonorm.report._normalization import normalization_figures
from phosphonorm.report._quality import quality_figures
from phosphonorm.report._samples import (
    Groups,
    Samples,
    condition_title,
    modelled_columns,
    samples_table,
)
from phosphonorm.report._series import Series
from phosphonorm.report._shapes import Figure, TextTable
from phosphonorm.report._soundness import Finding, first_component, run_findings
from phosphonorm.report._summary import (
    filters_table,
    hit_rule,
    hits_table,
    shifts_figure,
    shifts_table,
)
from phosphonorm.report._wording import counted, plain_words

_TITLES_AND_NOUNS = {
    "sites": ("Sites", "site"),
    "proteins": ("Proteins", "protein"),
    "features": ("Features", "feature"),
    "phosphopeptides": ("Phosphopeptides", "phosphopeptide"),
    "corrected": ("Sites corrected for protein", "site"),
}


@dataclass(frozen=True)
class Part:
    """``samples`` holds the values to show, in the units of the tests, and ``labels`` their features.

    ``parents`` gives each site's row among the proteins. The keys of ``components`` are design columns.
    """

    key: str
    title: str
    noun: str
    headline: str
    experiment: Experiment
    notes: list[str]
    enrichment_notes: list[str]
    samples: Samples
    labels: list[str]
    condition_title: str
    groups: Groups
    parents: np.ndarray | None
    contrasts: list[ContrastResult]
    beyond_shift: list[ContrastResult]
    anova: pd.DataFrame | None
    hits: TextTable
    shifts: tuple[TextTable, Figure] | None
    filters: TextTable
    findings: list[Finding]
    glance: Figure
    components: dict[str, Figure]
    explained: list[TextTable]
    quality: list[Figure]
    normalization: list[Figure]
    heatmap: Figure | None
    clusters: list[Cluster]
    rankings: dict[str, list[Ranking]]
    series: Series | None
    runs: TextTable
    shared: np.ndarray


def build_part(contents: Contents, key: str) -> Part:
    table, (title, noun) = contents.tables[key], _TITLES_AND_NOUNS[key]
    stages = _stages(contents, key)
    tested, shown, experiment = stages[1], stages[-1], table.experiment
    samples, groups = shown.as_tested(experiment), Groups(shown.conditions)
    if table.series is not None:
        samples = samples.as_paired(experiment)
    labels = feature_labels(samples.data.var)
    contrasts = split_contrasts(table.results, table, groups)
    beyond_shift = split_contrasts(table.beyond_shift, table, groups)
    condition, modelled = _condition_column(experiment), modelled_columns(experiment)
    components = Components(stages, groups, noun)
    associations = _associations(table.components, stages)
    columns = [
        name for rows in associations.values() for name in rows["column"] if name != condition
    ]
    checked = contents.tables["sites" if key == "corrected" else key]
    findings = run_findings(shown, noun, checked.runs, checked.labels)
    if tested.title in associations:
        findings += first_component(
            associations[tested.title],
            condition,
            modelled,
            shows_batches_removed=shown is not tested,
            lacks_a_term=table.lacks_a_term,
        )
    heatmap, shifts = heatmap_of(table, samples, labels, groups, noun), table.global_shifts
    rule, first = hit_rule(contents), contrasts[0].tested
    control = samples.conditions[first.control if first.is_difference else 0]
    colouring = (
        first.slope.covariate if first.slope and len(samples.conditions) == 1 else BY_CONDITION
    )
    return Part(
        key=key,
        title=title,
        noun=noun,
        headline=_headline(table, contrasts, noun),
        experiment=experiment,
        notes=[plain_words(note) for note in table.notes if kind_of(note) != "enrichment"],
        enrichment_notes=[
            plain_words(note) for note in table.notes if kind_of(note) == "enrichment"
        ],
        samples=samples,
        labels=labels,
        condition_title=condition_title(experiment),
        groups=groups,
        parents=_parents(contents, key),
        contrasts=contrasts,
        beyond_shift=beyond_shift,
        anova=table.anova,
        hits=hits_table(contrasts, beyond_shift, rule, samples.unit, table.normalization_moves),
        shifts=None
        if shifts is None
        else (shifts_table(shifts, contrasts, noun), shifts_figure(shifts, contrasts)),
        filters=filters_table(
            table.filters, f"summarized {noun}s" if table.is_summary else "input"
        ),
        findings=findings,
        glance=components.last_stage(colouring),
        components={
            column: components.coloured_by(column)
            for column in dict.fromkeys([BY_CONDITION, *columns])
        },
        explained=[
            explained_table(rows, stage, [condition or "", *modelled], not tested.is_sample.all())
            for stage, rows in associations.items()
        ],
        quality=quality_figures(tested, shown, experiment, groups, noun),
        normalization=normalization_figures(stages[:2], groups, noun, control, table.anchors),
        heatmap=heatmap.overview() if heatmap else None,
        clusters=heatmap.clusters() if heatmap else [],
        rankings=rankings(table.enrichment, table.kinases, contents.alpha),
        series=None
        if table.series is None
        else Series(
            table.series,
            clusters_by_sample(table, samples),
            experiment,
            samples,
            labels,
            noun,
            contents.alpha,
            contents.margin,
        ),
        runs=samples_table(tested, experiment, noun),
        shared=table.shared.loc[shown.data.features].to_numpy(),
    )


def _stages(contents: Contents, key: str) -> list[Samples]:
    table = contents.tables[key]
    first, second = (
        ("Before correction", "Corrected for protein")
        if key == "corrected"
        else ("Summarized" if table.is_summary else "As read", "Normalized")
    )
    stages = {first: table.original, second: table.data, "Batch removed": table.batch_corrected}
    return [
        Samples.of_runs(title, adata, _tested_features(table), table.experiment)
        for title, adata in stages.items()
        if adata is not None
    ]


def _condition_column(experiment: Experiment) -> str | None:
    """Several factors are published together as "condition", unless the user has such a column."""
    return experiment.condition_column or (None if "condition" in experiment.obs else "condition")


def _parents(contents: Contents, key: str) -> np.ndarray | None:
    if "corrected" not in contents.tables or key == "proteins":
        return None
    tables = (contents.tables[key], contents.tables["proteins"])
    return parent_proteins(*(table.data.var.loc[_tested_features(table)] for table in tables))[0]


def _tested_features(table: TableContents) -> pd.Index:
    """Secondary-antibody controls are among the data, but have no results."""
    names = table.results["feature"]
    return pd.Index(names[: table.data.n_vars].unique(), dtype=object)


def _associations(
    components: pd.DataFrame | None, stages: list[Samples]
) -> dict[str, pd.DataFrame]:
    """The rows of each stage, by its title."""
    if components is None:
        return {}
    titles = dict(
        zip(("normalized", "batch-corrected"), (s.title for s in stages[1:]), strict=False)
    )
    return {titles[kind]: rows for kind, rows in components.groupby("values", sort=False)}


def _headline(table: TableContents, contrasts: list[ContrastResult], noun: str) -> str:
    total = counted(len(contrasts[0].rows), noun)
    if table.series is not None:
        along = table.experiment.conditions.along
        headline = f"{table.series['significant'].sum():,} of {total} changed along {along}"
        if (differing := table.series.get("difference_significant")) is not None:
            headline += f", and {differing.sum():,} took another course in one of the groups"
        return headline
    counts = [contrast.hits.sum() for contrast in contrasts]
    if len(counts) > MOST_TO_UNITE and any(counts):
        return (
            f"Hits in each of {len(counts)} contrasts: {min(counts):,} to {max(counts):,} of {total}, "
            f"with a median of {np.median(counts):,.0f}"
        )
    hits = np.any([contrast.hits for contrast in contrasts], axis=0)
    if len(contrasts) == 1 and (slope := contrasts[0].slope):
        return f"{hits.sum():,} of {total} changed with {slope.covariate}"
    where = contrasts[0].label if len(contrasts) == 1 else f"{len(contrasts)} contrasts"
    if not hits.any():
        return f"No hit among {total}, in {where}"
    if len(contrasts) > 1:
        where = f"at least one of {where}"
    return f"{hits.sum():,} of {total} changed in {where}"
