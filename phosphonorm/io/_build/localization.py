"""Each site's localization probability in each run, from any program's notation, into layers."""

import re
from collections.abc import Iterable, Sequence
from itertools import zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa
from anndata import AnnData
from pyarrow import compute

from phosphonorm._core.data.modifications import phosphates
from phosphonorm._core.data.precursors import localization_layer
from phosphonorm.io._text.table import Table

_BLOCK_ROWS = 2**16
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


def probability_columns(table: Table, header: re.Pattern[str]) -> dict[str, list[str]]:
    """Name the columns of probabilities. A search of S, T and Y as three modifications has three."""
    headers = filter(header.fullmatch, table.columns)
    return {f"probabilities {number}": [text] for number, text in enumerate(headers)}


def pop_probabilities(rows: pd.DataFrame) -> pd.Series | None:
    """Take the columns that `probability_columns` named out of ``rows``, as one list of entries."""
    first, *others = [rows.pop(name) for name in rows.filter(like="probabilities ")] or [None]
    if first is None or not others:
        return first
    return first.astype(object).str.cat([part.astype(object) for part in others], sep=";")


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
    placed = [[place for place, _ in phosphates(text)] for text in adata.var["modification"]]
    places = np.array(list(zip_longest(*placed, fillvalue=0)), dtype=np.int32)  # slots x features
    if not len(places):
        return adata
    phospho = np.flatnonzero(places[0, features])
    rows, features = (
        rows.filter(["sample", "confidence", "probabilities"]).iloc[phospho],
        features[phospho],
    )
    places = places[:, features]
    probabilities = np.full(places.shape, np.nan, dtype=np.float32)
    if "confidence" in rows:
        probabilities[:] = rows["confidence"].to_numpy()
    if "probabilities" in rows:
        texts = rows["probabilities"].astype("category").array
        for start in range(0, len(rows), _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            codes, distinct = pd.factorize(texts.codes[block])
            listed = _residue_probabilities(texts.categories[distinct], places.max())
            of_sites = listed[codes, places[:, block]]
            np.copyto(probabilities[:, block], of_sites, where=~np.isnan(of_sites))
    probabilities[places == 0] = np.nan
    samples = rows["sample"].to_numpy()
    layers = (best_in_run(samples, features, slot, runs, adata.n_vars) for slot in probabilities)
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


def _residue_probabilities(texts: pd.Index, last_place: int) -> np.ndarray:
    """The probability at each place from 0 on, of shape (n_texts, last_place + 1).

    It is NaN throughout a text without any. In the others it is 0 where none is written, as
    MaxQuant leaves those out. A report has millions of distinct texts, so Arrow parses them.
    """
    entries = compute.split_pattern(pa.array(texts.to_numpy(dtype=object), pa.large_string()), ";")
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
    listed = np.full((len(texts), last_place + 1), np.nan, dtype=np.float32)
    listed[np.unique(text)] = 0
    is_needed = place <= last_place
    np.fmax.at(listed, (text[is_needed], place[is_needed]), numbers[is_needed].astype(np.float32))
    return listed
