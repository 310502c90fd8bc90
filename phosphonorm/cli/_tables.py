"""The commands that work on a table: inspect, normalize, compare and template."""

import shutil
import sys
from pathlib import Path
from textwrap import fill
from typing import Any

import click

from phosphonorm._core.declarations.catalog import NORMALIZERS
from phosphonorm.cli._options import (
    FILE,
    MethodName,
    flags,
    interface,
    reading_flags,
    take_read_options,
)

_OF_PRECURSORS = ("summarize", "fasta", "min_localization_prob", "localization")
_background = click.option(
    "--proteins",
    type=FILE,
    help="The proteome of the non-enriched runs, if their table holds only sites.",
)


@click.command()
@click.argument("table", type=FILE)
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(dir_okay=False),
    help="Ending in .h5ad, .tsv or .csv.",
)
@click.option(
    "--report",
    type=click.Path(dir_okay=False),
    help="Also write an .html file with each sample's factor, and plots of before and after.",
)
@click.option("--design", type=FILE, help="Selects, orders and describes the samples.")
@click.option(
    "--reference", type=FILE, help="The non-enriched runs, or for --method protein the proteome."
)
@click.option("--reference-design", type=FILE, help="The reference's design, if it differs.")
@_background
@flags("protein_design")
@click.option(
    "--method",
    type=MethodName(list(NORMALIZERS)),
    metavar="NAME",
    help=f"{', '.join(NORMALIZERS)}, or any name from the comparison, such as "
    "mode+batch-center.  [default: pairwise with a reference, total-protein with its table, else median]",
)
@flags(
    "groupby",
    "replicate_key",
    "normalization_params",
    "batch_key",
    "bridge_key",
    "total_protein",
    "subtract_secondary",
    *_OF_PRECURSORS,
)
@reading_flags
def normalize(method: str | None, **options: Any) -> None:
    """Normalize TABLE, and write it in the layout that it came in."""
    from phosphonorm.workflow import needs_reference, normalize_table

    has_reference = bool(options["reference"])
    if method is None:
        method = "total-protein" if options["total_protein"] else "median"
        method = "pairwise" if has_reference else method
    if needs_reference(method) != has_reference:
        raise click.UsageError(
            f"--method {method} {'does not use' if has_reference else 'needs'} --reference."
        )
    reading = take_read_options(options)
    click.echo("\n".join(normalize_table(method=method, read_options=reading, **options)[1]))


@click.command()
@click.argument("table", type=FILE)
@click.option(
    "--design", type=FILE, help="Gives each sample's condition, unless the table has that column."
)
@click.option("--reference", type=FILE, help="The non-enriched runs; adds the pairwise methods.")
@_background
@flags("protein_design", "groupby")
@click.option(
    "--housekeeping",
    multiple=True,
    metavar="NAME",
    help="A housekeeping protein; adds that method. Repeatable.",
)
@click.option(
    "--batch",
    "batch_key",
    default="auto",
    metavar="COLUMN",
    help="The design column of batches, or 'none'; adds the batch corrections.  [default: batch, "
    "if there is one]",
)
@click.option(
    "--cv",
    type=click.IntRange(2),
    help="The number of folds.  [default: 5, or one per sample up to 6]",
)
@click.option("--jobs", "n_jobs", type=int, help="Worker processes; -1 uses every core.")
@flags(
    "bridge_key",
    "total_protein",
    "subtract_secondary",
    "replicate_key",
    "random_state",
    *_OF_PRECURSORS,
)
@reading_flags
def compare(**options: Any) -> None:
    """Rank normalizations of TABLE by cross-validation, and recommend one."""
    from phosphonorm.workflow import compare_table

    reading = take_read_options(options)
    options["housekeeping"] = options["housekeeping"] or None
    click.echo(compare_table(read_options=reading, **options)._printed(interface()))


@click.command()
@click.argument("table", type=FILE)
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False),
    help="A new .tsv or .csv file.  [default: standard output]",
)
@reading_flags
def template(table: str, output: str | None, scale: str | None, **reading: Any) -> None:
    """Write a design for TABLE to edit, guessing conditions, batches and bridges."""
    from phosphonorm.io import output_separator, read, replacing, table_design, write_text_table

    if output is not None and Path(output).exists():
        raise FileExistsError(
            f"{output} exists, and may hold your edits. Remove it, or choose another name."
        )
    separator = "\t" if output is None else output_separator(output)
    if separator is None:
        raise ValueError("A design is a table. End the name in .tsv or .csv.")
    adata = read(table, scale=scale, **take_read_options(reading))
    design = table_design(adata)
    if output is None:
        write_text_table(design, sys.stdout, "\t")
        return
    with replacing(output) as temporary:
        write_text_table(design, temporary, separator)
    click.echo(
        f"Wrote {output}: {len(design)} samples in {design['condition'].nunique()} guessed "
        "condition(s). Check them."
    )


@click.command()
@click.argument("table", type=FILE)
@click.option("--design", type=FILE, help="Selects, orders and describes the samples.")
@reading_flags
def inspect(table: str, design: str | None, scale: str | None, **reading: Any) -> None:
    """Show what is read from TABLE: its format, samples, columns left out, scale and missing values."""
    from phosphonorm.workflow import inspect_table

    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    for heading, text in inspect_table(table, design, scale, take_read_options(reading)):
        line = f"{heading}: {interface().spell(text)}"
        # Names stay whole on one line for a program that reads the output.
        click.echo(fill(line, width, subsequent_indent="  ") if sys.stdout.isatty() else line)
