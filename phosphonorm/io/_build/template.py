"""Guessing a design from the samples' labels, and from what their table says of them."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import flag_column, text_column
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.experiment.roles import mentions_a_bridge
from phosphonorm.io._build.conditions import guess_conditions
from phosphonorm.io._build.plexes import batches_from_gaps, split_batches
from phosphonorm.io._text.cells import column_key

_CONDITION_KEYS = (
    "condition", "conditions", "group", "groups", "samplegroup", "treatment", "class", "genotype",
    "sampletype",
)  # fmt: skip
_BATCH_KEYS = ("batch", "plex", "tmtplex", "tmtset", "mixture", "setid")


def design_template(labels: Iterable[str]) -> pd.DataFrame:
    """Guess a design from sample labels.

    A condition is a label without its replicate number, running number, date and batch. Check the
    guess before using it: ``HCC70`` and ``HCC1954`` look like replicates.

    Parameters
    ----------
    labels : iterable of str
        The names of the samples, such as ``adata.obs_names``.

    Returns
    -------
    pandas.DataFrame
        ``label``, ``condition`` and ``replicate``, in the order of the labels.

    See Also
    --------
    read_design : Reads the design once it is checked and saved.

    Examples
    --------
    >>> design_template(["ctrl_1", "ctrl_2", "drug_1", "drug_2"])["condition"].tolist()
    ['ctrl', 'ctrl', 'drug', 'drug']
    """
    if isinstance(labels, str | bytes | os.PathLike | AnnData):
        raise TypeError(
            f"design_template takes a list of sample labels; got {type(labels).__name__}. For a "
            "table, use design_template(pn.read(path).obs_names)."
        )
    names = list(map(str, labels))
    return _numbered(names, guess_conditions(split_batches(names)[1]))


def table_design(adata: AnnData) -> pd.DataFrame:
    """Guess a table's design, for its user to check. What ``obs`` states is not guessed.

    Parameters
    ----------
    adata : AnnData

    Returns
    -------
    pandas.DataFrame
        ``label``, ``condition`` and ``replicate``. With several batches also ``batch``, and
        ``is_bridge`` if some samples look like bridges.
    """
    labels, obs = list(map(str, adata.obs_names)), adata.obs
    stated_batches = _stated(obs, _BATCH_KEYS)
    batches, rests = split_batches(labels, stated_batches)
    conditions = _conditions(obs, rests)
    design = _numbered(labels, conditions)
    if list(text_column(obs, "condition")) == conditions and all(text_column(obs, "replicate")):
        design["replicate"] = obs["replicate"].to_numpy()
    if batches is None and "batch" not in obs:
        batches = batches_from_gaps(unpack(adata, any_scale=True).values, conditions)
    if batches is None:
        return design
    design["batch"] = batches
    is_stated = "is_bridge" in obs
    bridges = flag_column(obs, "is_bridge") if is_stated else _bridges(rests, conditions, batches)
    return design.assign(is_bridge=bridges) if bridges.any() else design


def _numbered(labels: list[str], conditions: Sequence[str]) -> pd.DataFrame:
    design = pd.DataFrame({"label": labels, "condition": list(conditions)})
    return design.assign(replicate=design.groupby("condition").cumcount() + 1)


def _stated(obs: pd.DataFrame, keys: Sequence[str]) -> list[str] | None:
    """The first of these columns that is complete and puts the samples into several groups."""
    for key in keys:
        for name in obs:
            if column_key(str(name)) == key:
                cells = list(text_column(obs, name))
                if all(cells) and 1 < len(set(cells)) < len(cells):
                    return cells
    return None


def _conditions(obs: pd.DataFrame, labels: list[str]) -> list[str]:
    guessed = guess_conditions(labels)
    own = text_column(obs, "condition")
    # A reader may have copied it from another column, which need not be the only factor.
    is_copy = sum(list(text_column(obs, name)) == list(own) for name in obs) > 1
    if any(own) and not (is_copy and _stated(obs, _CONDITION_KEYS)):
        return [condition or guess for condition, guess in zip(own, guessed, strict=True)]
    stated = _stated(obs, _CONDITION_KEYS)
    if stated is None:
        return guessed
    # Labels such as lineA_DMSO_1 hold a second factor beside the treatment that is stated.
    says_more = min(Counter(guessed).values()) > 1 and all(
        re.search(rf"(?<![^\W_]){re.escape(condition)}(?![^\W_])", guess)
        for condition, guess in zip(stated, guessed, strict=True)
    )
    return guessed if says_more else stated


def _bridges(labels: list[str], conditions: list[str], batches: list[str]) -> np.ndarray:
    """The samples that are named like a reference, if every batch has one."""
    named = np.array(
        [
            mentions_a_bridge(label) or mentions_a_bridge(condition)
            for label, condition in zip(labels, conditions, strict=True)
        ]
    )
    if named.mean() > 0.5 or set(np.array(batches)[named]) != set(batches):
        named[:] = False
    return named
