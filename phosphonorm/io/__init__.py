"""Readers and writers. docs/formats.md describes each format."""

from phosphonorm.io._design import design_template, read_design
from phosphonorm.io._readers import (
    read,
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
from phosphonorm.io._write import write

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
