"""The commands that write a report: analyze and demo."""

from pathlib import Path
from typing import Any

import click

from phosphonorm._core.catalog import IMPUTERS, NORMALIZERS
from phosphonorm.cli._options import (
    FILE,
    given,
    param_option,
    reading_options,
    replicate_key_option,
    seed_option,
)

_FOLDER = click.Path(file_okay=False)
_NORMALIZATIONS = [*(name for name in NORMALIZERS if name != "protein"), "none"]


@click.command(context_settings={"show_default": True})
@click.argument("table", type=FILE)
@click.option("--design", required=True, type=FILE, help="Gives each sample's condition.")
@click.option(
    "-o", "--output", required=True, type=_FOLDER, help="The folder for the reports and tables."
)
@click.option(
    "--proteins", type=FILE, help="The proteome; adds proteins and protein-corrected sites."
)
@click.option("--protein-design", type=FILE, help="The proteome's design, if it differs.")
@click.option(
    "--reference", type=FILE, help="The non-enriched runs; pairwise normalization then comes last."
)
@click.option(
    "--imputation",
    type=click.Choice([*IMPUTERS, "none"]),
    default="perseus",
    help="How gaps are filled.",
)
@click.option(
    "--normalization",
    type=click.Choice(_NORMALIZATIONS),
    default="vsn",
    metavar="NAME",
    help=f"{', '.join(_NORMALIZATIONS)}.",
)
@param_option
@click.option(
    "--impute-first/--normalize-first", default=True, help="The order of those two steps."
)
@click.option(
    "--min-localization-prob",
    type=click.FloatRange(0, 1),
    default=0.75,
    help="Sites below it are dropped.",
)
@click.option(
    "--keep-single-peptide", is_flag=True, help="Keep proteins with one razor + unique peptide."
)
@replicate_key_option
@click.option(
    "--control",
    metavar="CONDITION",
    help="Compare only with this condition, in place of all pairs.",
)
@click.option("--paired", is_flag=True, help="Pair the samples that share a replicate.")
@click.option("--paired-by", metavar="COLUMN", help="Pair by another design column.")
@click.option(
    "--fdr",
    type=click.Choice(["bh", "fdrtool"]),
    default="bh",
    help="The correction for multiple tests.",
)
@click.option(
    "--alpha",
    type=click.FloatRange(0, 1, min_open=True),
    default=0.05,
    help="The adjusted p-value cut-off.",
)
@click.option(
    "--min-log2fc", type=click.FloatRange(0), default=1.0, help="The log2 fold change cut-off."
)
@click.option(
    "--clusters", "n_clusters", type=click.IntRange(1, 20), default=6, help="Groups in the heatmap."
)
@click.option(
    "--gene-sets",
    multiple=True,
    metavar="GMT|NAME",
    help="A GMT file, or GO_MF, GO_BP, GO_CC, KEGG or Reactome. Repeatable.",
)
@click.option("--kinase-substrates", type=FILE, help="A kinase-substrate table, for KSEA.")
@click.option(
    "--networkin-cutoff", type=float, help="Add NetworKIN predictions from this score up."
)
@click.option(
    "--min-substrates", type=click.IntRange(1), default=1, help="Kinases with fewer are left out."
)
@seed_option
@reading_options
def analyze(paired: bool, params: dict[str, Any], **options: Any) -> None:
    """Filter, impute, normalize and test TABLE (sites or proteins), and write a report."""
    from phosphonorm import workflow

    reading = {
        name: options.pop(name)
        for name in ("intensity", "samples_in", "sheet", "encoding", "decimal")
    }
    options["paired_by"] = options["paired_by"] or ("replicate" if paired else None)
    analysis = workflow.analyze(
        **options, normalization_params=params, read_options=given(reading), progress=True
    )
    for name, table in analysis.tables.items():
        click.echo("\n  ".join([f"{name.capitalize()}: {table!r}.", *table.notes]))
    click.echo(f"Open {Path(options['output'], 'report.html')}")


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
