"""What the PDF says, in order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from phosphonorm._version import __version__
from phosphonorm.plotting import elided
from phosphonorm.report._components import on_components
from phosphonorm.report._contents import Contents
from phosphonorm.report._enrichment import kinase_heatmap
from phosphonorm.report._files import described_files
from phosphonorm.report._part import Part
from phosphonorm.report._pdf.results import (
    against_proteins,
    presence_table,
    series_table,
    top_table,
    volcano,
)
from phosphonorm.report._series import Series
from phosphonorm.report._shapes import Figure, TextTable
from phosphonorm.report._slopes import slope_figures
from phosphonorm.report._soundness import verdict
from phosphonorm.report._wording import QUESTIONS, today

_MOST_CONTRASTS, _MOST_COLOURINGS = 15, 4
_MOST_TABLE_ROWS, _MOST_SAMPLES = 40, 300
_FEWEST_SETS, _MOST_SETS, _MOST_MEMBERS = 5, 15, 6  # in a table of gene sets or kinases


@dataclass(frozen=True)
class Text:
    """``style`` is one of typesetter.STYLES."""

    text: str
    style: str = "body"


@dataclass(frozen=True)
class Section:
    """A chapter has level 0. With ``room``, a page with fewer points left is ended first."""

    text: str
    level: int
    room: float = 0


@dataclass(frozen=True)
class Row:
    figures: Sequence[Figure]


Element: TypeAlias = Text | Section | Row | TextTable
NEW_PAGE = 700.0


def opening(contents: Contents, parts: list[Part]) -> Iterator[Element]:
    yield Text("phosphonorm report", "title")
    sources = "".join(f" {label}: {name}." for label, name in contents.sources.items())
    yield Text(f"Written on {today()} by phosphonorm {__version__}.{sources}")
    for part in parts:
        yield Text(f"{_prefix(part, parts)}{part.headline}.", "lead")


def summary(contents: Contents, parts: list[Part]) -> Iterator[Element]:
    for warning in contents.warnings:
        yield Text(warning, "warning")
    if contents.advice:
        yield Text(contents.advice, "advice")
    for part in parts:
        prefix = _prefix(part, parts)
        tally = part.series.tally() if part.series else None
        tables = [tally, part.hits, *(_verdicts_apart(part.shifts[0]) if part.shifts else ())]
        for table in filter(None, tables):
            yield _cut(replace(table, title=prefix + table.title), _MOST_TABLE_ROWS)
        if part.shifts:
            figure = part.shifts[1]
            yield Row([replace(figure, height=min(figure.height, 900))])
        if part.key != "corrected":
            title = prefix + verdict(part.findings)
            yield TextTable(title, [], [list(finding) for finding in part.findings], prose=(0, 1))
        yield TextTable(f"{prefix}Notes on the data", [], [[note] for note in part.notes])
    if contents.choices:
        yield TextTable("Choices made", [], [[choice] for choice in contents.choices])
    for name, rows in contents.inputs.items():
        rows = [(key, elided(text, 240) if key == "Samples" else text) for key, text in rows]
        yield TextTable(f"What was read: {name}", [], rows, prose=(0, 1))


def chapters(contents: Contents, parts: list[Part]) -> Iterator[Element]:
    for part in parts:
        prefix = _prefix(part, parts)
        if part.series:
            yield Section(f"{prefix}Series", 0, NEW_PAGE)
            yield from _series(part, part.series)
        yield Section(f"{prefix}Results", 0, NEW_PAGE)
        yield from _results(contents, part)
        yield Section(f"{prefix}Quality", 0, NEW_PAGE)
        yield from _quality(part)
    if "corrected" in contents.tables:
        yield Section("Sites against proteins", 0, NEW_PAGE)
        yield from _against_proteins({part.key: part for part in parts})
    yield Section("Samples", 0, 300)
    for part in parts:
        if part.key != "corrected":
            title = _prefix(part, parts) + part.runs.title
            yield _cut(replace(part.runs, title=title), _MOST_SAMPLES)
    yield Section("Methods and files", 0, 400)
    yield Text(contents.methods)
    files = described_files(contents.files)
    rows = [["report.html", "This report, with every feature to search and plot"]]
    rows += [[name, purpose] for name, purpose in files.items() if name != "report.pdf"]
    yield TextTable("Files beside this report", [], rows, f"phosphonorm {__version__}", (0, 1))


def _prefix(part: Part, parts: list[Part]) -> str:
    return f"{part.title}: " if len(parts) > 1 else ""


def _verdicts_apart(shifts: TextTable) -> list[TextTable]:
    """A page is too narrow for sentences beside so many numbers."""
    numbers = [row[:-1] for row in shifts.rows]
    return [
        replace(shifts, columns=shifts.columns[:-1], rows=numbers, prose=(0,)),
        TextTable("Verdicts", [], [[row[0], row[-1]] for row in shifts.rows], prose=(0, 1)),
    ]


def _cut(table: TextTable, most: int) -> TextTable:
    if len(table.rows) <= most:
        return table
    note = f"These are the first {most} of {len(table.rows):,} rows; report.html has them all."
    return replace(table, rows=table.rows[:most], caption=f"{note} {table.caption}")


def _series(part: Part, series: Series) -> Iterator[Element]:
    yield Section(f"Change along {series.along}", 1)
    yield Row([series.peaks()])
    yield series_table(part, series, "", 15)
    figures = series.feature_courses("The surest hits", series.ranked()[:6])
    yield from (Row([figure]) for figure in figures)
    if series.has_groups:
        yield Section("Courses that differ between the groups", 1, 300)
        if not len(differing := series.ranked("difference_")):
            yield Text(f"No {part.noun} has courses that differ significantly.")
        yield series_table(part, series, "difference_", 15)
        figures = series.feature_courses("The surest differences", differing[:3])
        yield from (Row([figure]) for figure in figures)
    if figures := series.cluster_courses():
        yield Section("Courses of the clusters", 1, 260)
        yield from (Row([figure]) for figure in figures)


def _results(contents: Contents, part: Part) -> Iterator[Element]:
    if len(part.contrasts) > _MOST_CONTRASTS:
        yield Text(
            f"These pages show the first {_MOST_CONTRASTS} of {len(part.contrasts)} contrasts. "
            "report.html has them all."
        )
    yield from (Text(note, "caption") for note in part.enrichment_notes)
    beyond_shift = {contrast.name: contrast for contrast in part.beyond_shift}
    for at, contrast in enumerate(part.contrasts[:_MOST_CONTRASTS]):
        yield Section(contrast.title, 1, 560 if at else 0)
        questions = {"": contrast}
        if beyond := beyond_shift.get(contrast.name):
            questions = dict(zip(QUESTIONS.values(), (contrast, beyond), strict=True))
        yield Row([volcano(contents, part, questions)])
        appearing = presence_table(part, contrast, 5)
        yield top_table(part, contrast, 8 if beyond else 12 if appearing.rows else 20)
        if beyond:
            yield top_table(part, beyond, 8, ", beyond the global shift")
        yield appearing
        about = part.samples, part.labels, part.experiment, part.groups
        yield from (Row([one]) for one in slope_figures(contrast, contrast.ranked()[:6], *about))
        if contrast.name in part.rankings:
            yield Section(f"Enrichment: {contrast.title}", 1, 320)
            yield Text(f"Rising, or more active, means that {contrast.positive}.", "caption")
        for ranking in part.rankings.get(contrast.name, []):
            if ranking.direction in ("up", "down") and not ranking.n_called:
                continue
            # The table's heading introduces both, since a figure has only a caption below it.
            yield ranking.table(min(max(ranking.n_called, _FEWEST_SETS), _MOST_SETS), _MOST_MEMBERS)
            yield Row([replace(ranking.figure, height=50 + (ranking.figure.height - 50) * 3 // 4)])
    if kinases := kinase_heatmap(contents.tables[part.key].kinases, part.contrasts, contents.alpha):
        yield Section("Kinases", 1, 500)
        yield Row([replace(kinases, height=min(kinases.height, 600))])
    if part.heatmap:
        yield Section("Clusters of the hits", 1, 600)
        yield Row([part.heatmap])


def _quality(part: Part) -> Iterator[Element]:
    for at, figure in enumerate(list(part.components.values())[:_MOST_COLOURINGS]):
        yield Row([on_components(figure, 0, 1) or figure])
        if not at and (further := on_components(figure, 2, 3)):
            yield Row([replace(further, title="The third and fourth components")])
    yield from part.explained
    correlations, *others = part.quality
    yield Row([replace(correlations, height=340)])
    yield from _in_pairs(others)
    yield Section("Normalization", 1, 330)
    yield from (Row([figure]) for figure in part.normalization)
    yield part.filters


def _against_proteins(parts: dict[str, Part]) -> Iterator[Element]:
    sites, of_proteins = parts["sites"], {own.name: own for own in parts["proteins"].contrasts}
    assert sites.parents is not None
    figures = [
        against_proteins(contrast, of_proteins[contrast.name], sites.parents)
        for contrast in sites.contrasts[:_MOST_CONTRASTS]
        if contrast.name in of_proteins
    ]
    yield from _in_pairs(figures) if figures else [Text("The two tables share no contrast.")]


def _in_pairs(figures: list[Figure]) -> Iterator[Element]:
    return (Row(figures[start : start + 2]) for start in range(0, len(figures), 2))
