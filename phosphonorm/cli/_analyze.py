"""The commands that write a report: analyze and demo."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from phosphonorm._core.declarations.options import ANALYSIS
from phosphonorm.cli._options import FILE, flags, interface, reading_flags, take_read_options

if TYPE_CHECKING:
    from phosphonorm.workflow import TableAnalysis

_FOLDER = click.Path(file_okay=False)


@click.command()
@click.argument("table", type=FILE)
@click.option("-o", "--output", required=True, type=_FOLDER, help=ANALYSIS["output"].help)
@flags(*(name for name in ANALYSIS if name not in ("output", "scale")))
@click.option("--paired", is_flag=True, help="Short for --paired-by replicate.")
@reading_flags
def analyze(paired: bool, **options: Any) -> None:
    """Filter, normalize and test TABLE (sites or proteins), and write a report."""
    from phosphonorm import workflow
    from phosphonorm._core.experiment.contrasts import MOST_TO_UNITE

    if paired and not options["paired_by"]:
        options["paired_by"] = "replicate"
    if click.get_current_context().get_parameter_source("preset") == ParameterSource.DEFAULT:
        del options["preset"]
    reading = take_read_options(options)
    analysis = workflow.analyze(**options, read_options=reading, progress=True)
    spell = interface().spell
    for choice in analysis.choices:
        click.echo(spell(choice))
    for name, table in analysis.tables.items():
        noun = workflow.noun_for(name, table.original)
        sizes = ", ".join(f"{condition} {n}" for condition, n in table.sample_sizes.items())
        lines = [f"{noun.capitalize()}: {table!r}.", f"Samples in each condition: {sizes}."]
        hits = table.results.groupby("contrast", sort=False)["significant"].sum()
        if 1 < len(hits) <= MOST_TO_UNITE:
            lines += [f"Hits in {contrast}: {count:,}." for contrast, count in hits.items()]
        lines += _shift_lines(table, MOST_TO_UNITE)
        click.echo("\n  ".join([*lines, *map(spell, table.notes)]))
    if analysis._preset_advice:
        click.echo(spell(analysis._preset_advice))
    click.echo(f"Open {Path(options['output'], 'report.html')}")


def _shift_lines(table: "TableAnalysis", most: int) -> list[str]:
    """What normalization did to each contrast; of many, to those that it moved most."""
    if (moves := table.normalization_moves) is None:
        return []
    titles = {contrast.name: contrast.title for contrast in table._tested.contrasts}
    sizes = moves.set_index("contrast")["log2_move"].dropna()
    shown = sizes[sizes.index.isin(sizes.abs().nlargest(most).index)]
    lines = [
        f"Normalization moved {titles[name]} by {size:+z.2f} log2." for name, size in shown.items()
    ]
    if len(sizes) > len(shown):
        lines.append(f"It moved the other {len(sizes) - len(shown)} contrast(s) less.")
    if table.global_shifts is not None:
        lines += [
            f"{titles[row.contrast]}: {row.verdict} The estimate is {row.log2_shift:+z.2f} log2."
            for row in table.global_shifts.itertuples()
            if row.contrast in shown.index
        ]
    return lines


@click.command()
@click.option(
    "-o",
    "--output",
    type=_FOLDER,
    default="phosphonorm-demo",
    show_default=True,
    help="The folder for the report.",
)
def demo(output: str) -> None:
    """Show on simulated data how median centring hides a global shift."""
    from phosphonorm import datasets, evaluation, workflow
    from phosphonorm.normalize import MedianCenterer, PairwiseNormalizer

    shifts = {"ctrl": 0.0, "inhibitor": 1.0, "knockdown": -0.6}
    enriched, plain = datasets.simulate_enrichment(shifts=shifts, n_samples=4, n_runs=1)
    normalized = (
        MedianCenterer().fit_transform(enriched),
        PairwiseNormalizer().fit_transform(enriched, reference=plain),
    )
    median, pairwise = (
        evaluation.fold_changes(data, control="ctrl").groupby("contrast")["log2fc"].median()
        for data in normalized
    )
    click.echo("A simulated experiment in which treatments shift every phosphopeptide.")
    click.echo("The median peptide's log2 fold change against the control:\n")
    click.echo(f"{'':<12}{'true shift':>12}{'median centring':>18}{'pairwise':>11}")
    for name in list(shifts)[1:]:
        click.echo(
            f"{name:<12}{shifts[name]:>12.2f}{median[f'{name}_vs_ctrl']:>18.2f}{pairwise[f'{name}_vs_ctrl']:>11.2f}"
        )
    click.echo()
    workflow.analyze(
        enriched,
        reference=plain,
        normalization="pairwise",
        control="ctrl",
        output=output,
        progress=True,
    )
    click.echo(f"Open {Path(output, 'report.html')}")
