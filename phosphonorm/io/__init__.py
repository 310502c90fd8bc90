"""Readers and writers. docs/formats.md describes each format."""

from phosphonorm.io._build.bases import TO_LOG2
from phosphonorm.io._build.design import Design, DesignLike, read_design
from phosphonorm.io._build.fasta import with_positions
from phosphonorm.io._build.reading import Reading, describe
from phosphonorm.io._build.samples import Request
from phosphonorm.io._build.template import design_template, table_design
from phosphonorm.io._download import download
from phosphonorm.io._formats.rppa import doubt_about_totals, with_total_protein
from phosphonorm.io._formats.stored import adopt, apply_design
from phosphonorm.io._output import check_destination, replacing, write_text_table
from phosphonorm.io._read import read
from phosphonorm.io._readers import (
    read_diann,
    read_fragpipe,
    read_maxquant,
    read_progenesis,
    read_proteome_discoverer,
    read_r,
    read_rppa,
    read_spectronaut,
    read_table,
)
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.numbers import NumberError, parse_numbers
from phosphonorm.io._text.source import FilePath, Source
from phosphonorm.io._text.table import Table
from phosphonorm.io._write import output_separator, write

__all__ = [
    "design_template",
    "read",
    "read_design",
    "read_diann",
    "read_fragpipe",
    "read_maxquant",
    "read_progenesis",
    "read_proteome_discoverer",
    "read_r",
    "read_rppa",
    "read_spectronaut",
    "read_table",
    "write",
]

# For the other packages, and no part of the public interface.
_SHARED = (
    Design,
    DesignLike,
    FilePath,
    NumberError,
    Reading,
    Request,
    Source,
    TO_LOG2,
    Table,
    adopt,
    apply_design,
    check_destination,
    column_key,
    describe,
    download,
    output_separator,
    parse_numbers,
    replacing,
    table_design,
    doubt_about_totals,
    with_positions,
    with_total_protein,
    write_text_table,
)
