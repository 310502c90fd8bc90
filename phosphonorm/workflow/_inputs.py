"""Loading the tables, gene sets and kinases."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
from anndata import AnnData

from phosphonorm import preprocessing
from phosphonorm._core.data.containers import as_working_copy, in_memory, scale_on_record, unpack
from phosphonorm._core.data.precursors import PRECURSORS
from phosphonorm._core.data.record import read_parameters
from phosphonorm._core.data.scale import LOST_BY_CONCAT, NotLog2Error, looks_logged
from phosphonorm._core.estimators.reference.background import needs_background
from phosphonorm._core.runtime.messages import InputError, muted
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.enrichment import load_gene_sets, load_substrates, read_substrate_table
from phosphonorm.io import (
    TO_LOG2,
    Design,
    DesignLike,
    FilePath,
    Reading,
    Request,
    adopt,
    apply_design,
    describe,
    read,
    with_positions,
)
from phosphonorm.workflow._messages import blaming
from phosphonorm.workflow._settings import Settings

TableLike: TypeAlias = FilePath | AnnData
# How text was saved is the same for every table of one user; what to take from it is not.
_FOR_EVERY_TABLE = ("encoding", "decimal", "fasta")


@dataclass(frozen=True)
class Inputs:
    main: AnnData
    reference: AnnData | None
    proteome: AnnData | None
    background: AnnData | None  # the proteome as it was measured, if the reference needs one
    gene_sets: Mapping[str, Mapping[str, list[str]]]  # by library name
    substrates: pd.DataFrame | None

    def readings(self) -> dict[str, Reading]:
        tables = {"table": self.main, "proteins": self.proteome, "reference": self.reference}
        return {name: describe(adata) for name, adata in tables.items() if adata is not None}


class _SharedScale:
    """One ``scale`` serves all tables, but raw sites often come with a logged proteome.

    So a table that cannot be logged is linear, as long as another one is logged.
    """

    def __init__(self, scale: str | None) -> None:
        self.scale = scale
        self.refusal: NotLog2Error | None = None
        self.was_taken = False

    def load(self, loader: Callable[[str | None], AnnData]) -> AnnData:
        try:
            adata = loader(self.scale)
        except NotLog2Error as error:
            if self.scale not in ("log2", *TO_LOG2):
                raise
            self.refusal = error
            return loader("linear")
        self.was_taken = True
        return adata

    def check(self) -> None:
        if self.refusal is not None and not self.was_taken:
            raise self.refusal


def load_inputs(
    table: TableLike,
    settings: Settings,
    read_options: Mapping[str, Any],
    reference_design: DesignLike | None = None,
) -> Inputs:
    if settings.protein_design is not None and settings.proteins is None:
        raise InputError(
            Notice(
                "{design} was given without {table}.",
                design=Setting("protein_design"),
                table=Setting("proteins"),
            ),
            "protein_design",
        )
    scales = _SharedScale(settings.scale)
    quantity = {} if settings.summarize is None else {"intensity": PRECURSORS}
    read_options = {**quantity, **read_options, "fasta": settings.fasta}
    with blaming("table"):
        main = scales.load(
            partial(
                load_table,
                table,
                settings.design,
                total_protein=settings.total_protein,
                subtract_secondary=settings.subtract_secondary,
                **read_options,
            )
        )
    reference = proteome = background = None
    second = partial(load_second_table, read_options=read_options, **quantity)
    if settings.reference is not None:
        design = settings.design if reference_design is None else reference_design
        load = partial(second, settings.reference, design)
        is_proteome = settings.normalization == "protein"
        if read_options.get("intensity") and "charge" in main.var and not is_proteome:
            load = partial(load, intensity=PRECURSORS)  # a long report gives proteins by default
        with blaming("reference"):
            reference = scales.load(load)
    if settings.proteins is not None:
        design = settings.design if settings.protein_design is None else settings.protein_design
        with blaming("proteins", design="protein_design"):
            proteome = scales.load(partial(second, settings.proteins, design))
            if reference is not None and needs_background(unpack(main), unpack(reference)):
                background = proteome
                if _is_lfq(proteome) and not _is_lfq(reference):
                    # Normalized proteins beside raw sites would let loading pass for a shift.
                    with muted(), suppress(ValueError):  # without them, attaching it warns
                        load = partial(second, settings.proteins, design, intensity="Intensity")
                        background = scales.load(load)
    scales.check()
    with blaming("gene_sets"):
        gene_sets = _load_gene_sets(settings.gene_sets)
    with blaming("kinase_substrates"):
        substrates = _load_substrates(settings)
    return Inputs(main, reference, proteome, background, gene_sets, substrates)


def _is_lfq(adata: AnnData) -> bool:
    return "lfq" in str(read_parameters(adata).get("intensity", "")).casefold()


def load_table(
    table: TableLike,
    design: DesignLike | None,
    scale: str | None,
    *,
    total_protein: FilePath | None = None,
    subtract_secondary: bool = False,
    **read_options: Any,
) -> AnnData:
    """Read or copy a table. A whole analysis is too much to build on a guessed scale."""
    if not isinstance(table, AnnData):
        adata = read(table, design, scale=scale, total_protein=total_protein, **read_options)
    elif total_protein is not None:
        raise InputError(
            "total_protein goes with a file. For an AnnData, put the totals in "
            "obs['total_protein'] and pass normalization='total-protein'.",
            "total_protein",
        )
    elif design is None:
        adata = adopt("the AnnData", in_memory(table).copy(), scale)
    else:
        chosen = apply_design("the AnnData", table, Request(Design.load(design)))
        adata = adopt("the AnnData", chosen, scale)
    if isinstance(table, AnnData):
        adata = with_positions(adata, read_options.get("fasta"))
    if (
        scale is None
        and scale_on_record(adata) is None
        and looks_logged(unpack(adata, any_scale=True).values)
    ):
        raise InputError(
            Notice(
                "The values look log-transformed, and their scale is not recorded. Set {scale} to "
                "'log2', 'log10', 'ln' or 'linear'.{cause}",
                scale=Setting("scale"),
                cause=f" {LOST_BY_CONCAT}" if isinstance(table, AnnData) else "",
            ),
            "scale",
        )
    with muted("stand-in-values", "z-scores"):  # said in reading
        scale = "log2" if scale in TO_LOG2 else scale or "auto"
        adata = as_working_copy(adata, scale, takes_values=True)
    return preprocessing.subtract_secondary(adata) if subtract_secondary else adata


def load_second_table(
    table: TableLike,
    design: DesignLike | None,
    scale: str | None,
    read_options: Mapping[str, Any],
    intensity: str | None = None,
) -> AnnData:
    shared = {name: read_options[name] for name in _FOR_EVERY_TABLE if name in read_options}
    return load_table(table, design, scale, intensity=intensity, **shared)


def _load_gene_sets(sources: list[FilePath]) -> dict[str, Mapping[str, list[str]]]:
    names = [Path(source).name for source in sources]
    if len(set(names)) < len(names):
        names = [os.fspath(source) for source in sources]
    return dict(zip(names, map(load_gene_sets, sources), strict=True))


def _load_substrates(settings: Settings) -> pd.DataFrame | None:
    substrates = settings.kinase_substrates
    if substrates is None:
        return None
    if not isinstance(substrates, pd.DataFrame):
        substrates = read_substrate_table(substrates)
    load_substrates(substrates, settings.networkin_cutoff)  # finds its faults early
    return substrates
