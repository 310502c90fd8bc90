"""Each site's localization probability in each run, from any program's notation, into layers."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from anndata import AnnData
from pyarrow import compute

from phosphonorm._core.data.modifications import phosphates
from phosphonorm._core.data.precursors import localization_layer
from phosphonorm.io._text.table import Table

_LONGEST_PEPTIDE = 2**16
# Each notation into ``AS|0.9|T|0.1|K``, by these replacements in turn.
_REWRITES = (
    (r"^.*@|\|", ""),  # FragPipe names the modification first
    (r"(\d),(\d)", r"\1.\2"),
    (r"\[Phospho[^\]:]*: *(\d+(?:\.\d+)?) ?%\]", r"|\1e-2|"),  # Spectronaut
    (r"\[[^\]]*\]", ""),
    (r"[({](\d+(?:\.\d+)?(?:[eE]-?\d+)?)[)}]", r"|\1|"),  # MaxQuant and FragPipe; DIA-NN
    (r"\([^)|]*\)|_", ""),
)


def run_columns(table: Table, header: str, labels: Sequence[str]) -> list[int]:
    """The column of each run, whose label fills ``header``; none unless every run has its own."""
    columns = [table.find(header.format(label)) for label in labels]
    present = [column for column in columns if column is not None]
    return present if len(present) == len(labels) and len(set(present)) == len(set(labels)) else []


def add_layers(adata: AnnData, probabilities: Iterable[np.ndarray]) -> AnnData:
    """Store a matrix for each row's first, second, ... site, unless none holds a probability.

    Programs that have not scored the sites write 0 throughout.
    """
    layers = [np.asarray(matrix, dtype=np.float32) for matrix in probabilities]
    if any((layer > 0).any() for layer in layers):
        for slot, layer in enumerate(layers):
            adata.layers[localization_layer(slot)] = layer
    return adata


def add_from_rows(
    adata: AnnData, rows: pd.DataFrame, features: np.ndarray, runs: Sequence[int]
) -> AnnData:
    """Give peptides the probabilities of a long table, whose rows belong to ``features``.

    ``rows`` has ``sample``, whose value for each sample of ``adata`` is in ``runs``. It may have
    ``probabilities``, the peptide written with that of each candidate residue. Where that has none,
    ``confidence``, the probability of the whole placement, stands for each site.
    """
    if not {"probabilities", "confidence"} & set(rows) or "modification" not in adata.var:
        return adata
    places = [[place for place, _ in phosphates(text)] for text in adata.var["modification"]]
    samples, layers = rows["sample"].to_numpy(), []
    confidence = rows["confidence"].to_numpy() if "confidence" in rows else None
    if is_listed := "probabilities" in rows and any(places):
        texts = rows["probabilities"].astype("category").cat
        listed, is_scored = _residue_probabilities(texts.categories)
    for slot in range(max(map(len, places))):
        place = np.array([own[slot] if slot < len(own) else 0 for own in places])[features]
        chosen = np.flatnonzero(place)
        probability = np.full(len(chosen), np.nan) if confidence is None else confidence[chosen]
        if is_listed:
            text = texts.codes.to_numpy()[chosen].astype(np.int64)
            # MaxQuant leaves out the residues whose probability rounds to 0.
            of_residue = listed.reindex(text * _LONGEST_PEPTIDE + place[chosen], fill_value=0.0)
            probability = np.where(is_scored[text], of_residue, probability)
        layers.append(
            best_in_run(samples[chosen], features[chosen], probability, runs, len(places))
        )
    return add_layers(adata, layers)


def best_in_run(
    samples: np.ndarray,
    features: np.ndarray,
    probabilities: np.ndarray,
    runs: Sequence[int],
    n_features: int,
) -> np.ndarray:
    """The best probability among the rows of each feature in each run; shape (runs, n_features)."""
    n_runs = max(samples.max(initial=0), *runs) + 1
    best = np.full(n_runs * n_features, np.nan, dtype=np.float32)
    cells = samples.astype(np.int64) * n_features + features
    np.fmax.at(best, cells, probabilities.astype(np.float32))
    return best.reshape(n_runs, n_features)[list(runs)]


def _residue_probabilities(texts: Sequence[str]) -> tuple[pd.Series, np.ndarray]:
    """The probabilities, indexed by text and place in the peptide, and the texts that have any.

    A large report has millions of distinct texts, so Arrow parses them all at once.
    """
    entries = compute.split_pattern(pa.array(list(texts), pa.large_string()), ";")
    text_of_entry, marked = compute.list_parent_indices(entries).to_numpy(), entries.flatten()
    is_phospho = compute.match_substring_regex(marked, r"^[^@]*$|79\.9\d*@")
    marked = compute.if_else(is_phospho, marked, "")
    for pattern, replacement in _REWRITES:
        marked = compute.replace_substring_regex(marked, pattern, replacement)
    # Residues and numbers alternate, and an entry starts with residues.
    split = compute.split_pattern(marked, "|")
    pieces, entry = split.flatten(), compute.list_parent_indices(split).to_numpy()
    first_piece = split.offsets.to_numpy()[entry]
    is_number = (np.arange(len(pieces)) - first_piece) % 2 == 1
    lengths = np.where(is_number, 0, compute.utf8_length(pieces).to_numpy())
    ends = np.cumsum(lengths)
    place = (ends - (ends - lengths)[first_piece])[is_number]
    text = text_of_entry[entry[is_number]]
    numbers = pieces.filter(is_number).cast(pa.float64()).to_numpy()
    listed = pd.Series(numbers, index=text * _LONGEST_PEPTIDE + place)
    if not listed.index.is_unique:
        listed = listed.groupby(level=0).max()
    return listed, np.bincount(text, minlength=len(texts)) > 0
