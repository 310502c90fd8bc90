"""Every format."""

from phosphonorm.io._formats import (
    alphadia,
    cptac,
    flashlfq,
    gct,
    long_table,
    msstats,
    mztab,
    perseus,
    progenesis,
    proteome_discoverer,
    psms,
    sage,
    skyline,
    stored,
    zeptosens,
)
from phosphonorm.io._formats.declaration import Format, StoredFormat
from phosphonorm.io._formats.diann import reader as diann
from phosphonorm.io._formats.fragpipe import reader as fragpipe
from phosphonorm.io._formats.maxquant import reader as maxquant
from phosphonorm.io._formats.plain import reader as plain
from phosphonorm.io._formats.spectronaut import reader as spectronaut

# ``read`` takes the first that recognises a table. Those that wrap other programs' columns come
# first, and the plain reader, which takes any table, comes last.
FORMATS = (
    gct.FORMAT,
    mztab.FORMAT,
    perseus.FORMAT,
    msstats.FORMAT,
    spectronaut.FORMAT,
    zeptosens.FORMAT,
    fragpipe.FORMAT,
    maxquant.FORMAT,
    skyline.FORMAT,
    diann.FORMAT,
    alphadia.FORMAT,
    flashlfq.FORMAT,
    sage.FORMAT,
    proteome_discoverer.FORMAT,
    progenesis.FORMAT,
    cptac.FORMAT,
    psms.FORMAT,
    long_table.FORMAT,
    plain.FORMAT,
)
STORED_FORMATS = (stored.R_FORMAT, stored.H5AD_FORMAT)
ALL_FORMATS: tuple[Format | StoredFormat, ...] = (*FORMATS, *STORED_FORMATS)

# Every format takes these.
COMMON_OPTIONS = ("scale", "intensity", "sheet", "encoding", "decimal", "fasta")
