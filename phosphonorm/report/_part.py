"""All that both reports say of one table: its sentences, tables and figures."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import parent_proteins
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.contrasts import MOST_TO_UNITE
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm.report._components import Components, explained_table
from phosphonorm.report._contents import Contents, TableContents
from phosphonorm.report._contrasts import Contrast, split_contrasts
from phosphonorm.report._enrichment import Ranking, rankings
from phosphonorm.report._heatmap import Cluster, heatmap_of
from phosphonorm.report._normalization import normalization_figures
from phosphonorm.report._quality import quality_figures
from phosphonorm.report._samples import Groups, Samples, samples_table
from phosphonorm.report._series import Series
from phosphonorm.report._shapes import Figure, Table
from phosphonorm.report._soundness import Finding, findings
from phosphonorm.report._summary import filters_table, hit_rule, hits_table, shifts_table
from phosphonorm.report._wording import counted

_TITLES_AND_NOUNS = {
    "sites": ("Sites", "site"),
    "proteins": ("Proteins", "protein"),
    "features": ("Features", "feature"),
    "phosphopeptides": ("Phosphopeptides", "phosphopeptide"),
    "corrected": ("Sites corrected for protein", "site"),
}


@dataclass(frozen=True)
class Part:
    """``data`` holds the values to show, and ``parents`` each site's row among the proteins."""

    key: str
    title: str
    noun: str
    headline: str
    experiment: Experiment
    notes: list[str]
    data: Matrix
    stage: str
    groups: Groups
    parents: np.ndarray | None
    contrasts: list[Contrast]
    beyond_shift: list[Contrast]
    anova: pd.DataFrame | None
    hits: Table
    shifts: Table | None
    filters: Table
    findings: list[Finding]
    glance: Figure
    components: dict[str, Figure]
    explained: list[Table]
    quality: list[Figure]
    normalization: list[Figure]
    heatmap: Figure | None
    clusters: list[Cluster]
    rankings: dict[str, list[Ranking]]
    series: Series | None
    samples: Table
    shared: np.ndarray


def build_part(contents: Contents, key: str) -> Part:
    table, (title, noun) = contents.tables[key], _TITLES_AND_NOUNS[key]
    stages = _stages(contents, key)
    tested, shown = stages[1], stages[-1]
    groups = Groups([name for stage in stages[::-1] for name in stage.conditions])
    contrasts = split_contrasts(table.results, table, groups)
    beyond_shift = split_contrasts(table.beyond_shift, table, groups)
    experiment = table.experiment
    adjusted_for = [*experiment.conditions.factors, *(term.column for term in experiment.terms)]
    components = Components(stages, groups, noun)
    associations = _associations(table.components, stages)
    columns = dict.fromkeys(
        ["condition", *(c for own in associations.values() for c in own["column"])]
    )
    heatmap = heatmap_of(table, shown, groups, noun)
    return Part(
        key=key,
        title=title,
        noun=noun,
        headline=_headline(table, contrasts, noun),
        experiment=experiment,
        notes=table.notes,
        data=shown.data,
        stage=shown.title,
        groups=groups,
        parents=_parents(contents, key),
        contrasts=contrasts,
        beyond_shift=beyond_shift,
        anova=table.anova,
        hits=hits_table(contrasts, beyond_shift, hit_rule(contents), table.normalization_moves),
        shifts=None
        if table.global_shifts is None
        else shifts_table(table.global_shifts, contrasts, noun),
        filters=filters_table(table.filters),
        findings=findings(
            shown,
            associations.get(tested.title),
            adjusted_for,
            noun,
            shown is not tested,
            table.lacks_a_term,
            table.labels,
        ),
        glance=components.last_stage(),
        components={column: components.coloured_by(column) for column in columns},
        explained=[
            explained_table(own, stage, adjusted_for, not tested.is_sample.all())
            for stage, own in associations.items()
        ],
        quality=quality_figures(tested, shown, groups, noun),
        normalization=normalization_figures(
            stages[:2], groups, noun, contrasts[0].control, table.anchors
        ),
        heatmap=heatmap.overview() if heatmap else None,
        clusters=heatmap.clusters() if heatmap else [],
        rankings=rankings(table.enrichment, table.kinases, contents.alpha),
        series=None
        if table.series is None
        else Series(
            table.series, table.clusters, experiment, shown, noun, contents.alpha, contents.margin
        ),
        samples=samples_table(tested, experiment, noun),
        shared=table.shared.loc[shown.data.features].to_numpy(),
    )


def _stages(contents: Contents, key: str) -> list[Samples]:
    table = contents.tables[key]
    first, second = (
        ("Before correction", "Corrected for protein")
        if key == "corrected"
        else ("As read", "Normalized")
    )
    stages = {first: table.original, second: table.data, "Batch removed": table.batch_corrected}
    return [
        Samples(title, adata, _tested_features(table), table.experiment)
        for title, adata in stages.items()
        if adata is not None
    ]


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


def _headline(table: TableContents, contrasts: list[Contrast], noun: str) -> str:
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
    where = contrasts[0].label if len(contrasts) == 1 else f"{len(contrasts)} contrasts"
    if not hits.any():
        return f"No hit among {total}, in {where}"
    if len(contrasts) > 1:
        where = f"at least one of {where}"
    return f"{hits.sum():,} of {total} changed in {where}"
