"""MaxQuant's PTM site tables, such as ``Phospho (STY)Sites.txt``."""

import mmap
import re

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import number_column, split_group, text_column
from phosphonorm._core.data.modifications import modification_name, site_modification
from phosphonorm._core.data.names import first
from phosphonorm._core.runtime.messages import listing
from phosphonorm.io._build import localization
from phosphonorm.io._build.assemble import assemble
from phosphonorm.io._build.bases import refuse_summing_logs
from phosphonorm.io._build.features import Annotations, complete_proteins, whole_numbers
from phosphonorm.io._build.samples import Request, Selection
from phosphonorm.io._text.table import Table

COMMON_COLUMNS = {
    "gene": ["Gene names", "Gene name", "Gene", "Genes"],
    "protein_name": ["Protein names"],
    "fasta_header": ["Fasta headers"],
    "is_reverse": ["Reverse", "Decoy"],
    "is_contaminant": ["Potential contaminant", "Contaminant"],
    "id": ["id"],
}
PROBABILITY = re.compile(r"\((\d[\d.,]*)\)")


def read_sites(table: Table, selection: Selection, request: Request, *, expand: bool) -> AnnData:
    multiplicities = _multiplicities(table.name, selection, expand)
    titles = (
        re.fullmatch(r"([A-Za-z][\w-]*).*?[\s._]Probabilities", name, re.I)
        for name in table.columns
    )
    title = next((match for match in titles if match), None)
    spellings = {
        "protein": ["Proteins"],
        "positions": ["Positions within proteins"],
        "leading": ["Protein"],
        "position": ["Position"],
        "residue": ["Amino acid", "Residue"],
        "stated_multiplicity": ["Multiplicity"],
        "localization_prob": ["Localization prob"],
        "window": ["Sequence window"],
        "peptide_position": ["Position in peptide"],
        "probabilities": [title[0]] if title else [],
    }
    annotations = Annotations(table, spellings | COMMON_COLUMNS)
    columns = [sample.columns[count] for sample in selection.samples for count in multiplicities]
    expand = expand and multiplicities != [0]

    # The channels of a plex share its spectra.
    experiments = [str(sample.obs.get("plex", sample.label)) for sample in selection.samples]
    scored = localization.run_columns(table, "Localization prob {}", experiments)
    distinct, of_sample = np.unique(np.array(scored, dtype=int), return_inverse=True)

    frames, matrices, kept, probabilities = [], [], [], []
    for block in table.blocks(annotations.text, [*annotations.numbers, *columns, *distinct]):
        frame, numbers = annotations.split(block)
        numbers, in_runs = np.split(numbers, [len(columns)])
        # A feature that was matched between runs has no spectrum, and MaxQuant writes 0.
        probabilities.append(np.where(in_runs > 0, in_runs, np.nan).astype(np.float32))
        cube = numbers.reshape(len(selection.samples), len(multiplicities), block.n_rows)
        if expand:
            # Dropping the rows never observed block by block keeps the memory near the result's.
            observed = ((cube > 0) | (cube < 0)).any(axis=0).T
            rows, slots = np.nonzero(observed)
            matrices.append(_releasable(cube[:, slots, rows]))
            kept.append(observed)
        else:
            if len(multiplicities) > 1:
                refuse_summing_logs(table.name, numbers, request.scale, "multiplicity")
            matrices.append(np.where(np.isnan(cube).all(axis=1), np.nan, np.nansum(cube, axis=1)))
        frames.append(frame)
    values = _side_by_side(matrices)

    var = _describe_sites(pd.concat(frames, ignore_index=True))
    if "stated_multiplicity" in var:  # already expanded, by Perseus or by hand
        var["multiplicity"] = pd.to_numeric(
            var.pop("stated_multiplicity").str.lstrip("_"), errors="coerce"
        )
    if expand:
        rows, slots = np.nonzero(np.concatenate(kept))
        var = var.iloc[rows].assign(multiplicity=np.array(multiplicities)[slots])
    name = modification_name(title[1].partition("_")[0]) if title else "Phospho"
    details = (
        number_column(var, column) for column in ("peptide_position", "position", "multiplicity")
    )
    var["modification"] = [
        site_modification(name, *site) for site in zip(var["residue"], *details, strict=True)
    ]
    adata = assemble(
        table,
        values,
        selection,
        var.drop(columns="peptide_position"),
        request,
        format="MaxQuant sites",
    )
    return localization.add_layers(adata, [np.hstack(probabilities)[np.ix_(of_sample, var.index)]])


def _multiplicities(name: str, selection: Selection, expand: bool) -> list[int]:
    """The ``___n`` columns to read, or [0] for the totals."""
    counts = sorted({count for sample in selection.samples for count in sample.columns} - {0})
    if not counts or (
        not expand and selection.intensity.startswith("Ratio")
    ):  # ratios do not add up
        counts = [0]
    if lacking := [
        sample.label for sample in selection.samples if not set(counts) <= set(sample.columns)
    ]:
        raise ValueError(
            f"{name}: samples {listing(lacking)} lack some of the multiplicity columns (___1, "
            "___2, ___3) that others have. Restore them, or leave those samples out of the "
            "design."
        )
    return counts


def _releasable(matrix: np.ndarray) -> np.ndarray:
    """Copy into memory that returns to the system once freed; malloc keeps pieces of this size."""
    copy = np.ndarray(matrix.shape, buffer=mmap.mmap(-1, max(matrix.nbytes, 1)))
    copy[:] = matrix
    return copy


def _side_by_side(matrices: list[np.ndarray]) -> np.ndarray:
    joined = np.empty((len(matrices[0]), sum(matrix.shape[1] for matrix in matrices)))
    stop = joined.shape[1]
    while matrices:
        matrix = matrices.pop()
        joined[:, stop - matrix.shape[1] : stop] = matrix
        stop -= matrix.shape[1]
    return joined


def _describe_sites(raw: pd.DataFrame) -> pd.DataFrame:
    """Put the leading protein first, so that ``position`` belongs to the first accession."""
    var = raw.drop(columns=["positions", "leading", "probabilities"], errors="ignore")
    owners = zip(
        text_column(raw, "protein"),
        whole_numbers([first(listed) for listed in text_column(raw, "positions")]),
        text_column(raw, "leading"),
        number_column(raw, "position"),
        strict=True,
    )
    proteins, var["position"] = zip(*(_leading_site(*row) for row in owners), strict=True)
    if "protein" in raw or "leading" in raw:
        var["protein"] = proteins
    peptides = zip(
        text_column(raw, "probabilities"),
        text_column(raw, "residue"),
        number_column(raw, "peptide_position"),
        number_column(raw, "localization_prob"),
        strict=True,
    )
    sequences, var["residue"], var["peptide_position"] = zip(
        *(_peptide(*row) for row in peptides), strict=True
    )
    if "probabilities" in raw:
        var["sequence"] = sequences
    return complete_proteins(var)


def _leading_site(group: str, stated: float, leading: str, position: float) -> tuple[str, float]:
    if leading and position > 0:
        return ";".join(dict.fromkeys([leading, *split_group(group)])), position
    return group or leading, position if np.isnan(stated) else stated


def _peptide(
    probabilities: str, residue: str, position: float, localization: float
) -> tuple[str, str, float]:
    """Return sequence, residue and position in the peptide; the probabilities may reveal the last two."""
    if "(" not in probabilities or (residue and position > 0):
        return PROBABILITY.sub("", probabilities), residue, position
    pieces = PROBABILITY.split(probabilities)
    sequence = "".join(pieces[::2])
    ends = np.cumsum([len(piece) for piece in pieces[:-1:2]])
    target = localization if localization >= 0 else 1.0
    misfits = {
        int(end): abs(float(text.replace(",", ".")) - target)
        for end, text in zip(ends, pieces[1::2], strict=True)
        if end and (not residue or sequence[end - 1] == residue)
    }
    closest = [end for end, misfit in misfits.items() if misfit <= min(misfits.values()) + 1e-9]
    letters = {sequence[end - 1] for end in closest}
    residue = residue or (letters.pop() if len(letters) == 1 else "")
    return sequence, residue, closest[0] if len(closest) == 1 else position
