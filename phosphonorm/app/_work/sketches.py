"""What is kept of a table once it is read, so that the form can be checked without reading again."""

import hashlib
import pickle
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.precursors import PRECURSORS
from phosphonorm._core.data.scale import NotLog2Error
from phosphonorm._core.declarations.options import READING
from phosphonorm._core.experiment.roles import ENOUGH_FEATURES
from phosphonorm._core.runtime.messages import warn
from phosphonorm.app._form import ON_READING, Call
from phosphonorm.workflow import load_second_table, load_table


def load_subject(subject: str, call: Call, design: str | None) -> AnnData:
    """One scale serves all tables, so as in the analysis a table that cannot be logged is linear."""
    given = call.arguments
    options = {name: value for name, value in given.items() if name in (*READING, "fasta")}
    quantity: dict[str, Any] = {"intensity": PRECURSORS} if "summarize" in given else {}

    def load(scale: str | None) -> AnnData:
        if subject == "table":
            return load_table(given[subject], design, scale, **quantity | options)
        return load_second_table(given[subject], design, scale, options, **quantity)

    try:
        return load(given.get("scale"))
    except NotLog2Error:
        if given.get("scale") in (None, "linear"):
            raise
    warn(
        f"The values of {given[subject]} are too large for {given['scale']}, and are taken as "
        "linear. Keep that scale only if another of your tables has it."
    )
    return load("linear")


def thinned(adata: AnnData) -> AnnData:
    """The features by which the analysis itself tells empty and carrier channels."""
    return adata[:, :: max(1, adata.n_vars // ENOUGH_FEATURES)].copy()


def keep_sketch(
    subject: str, call: Call, adata: AnnData, features: pd.DataFrame, of_design: Collection[str]
) -> None:
    """The columns ``of_design`` are left out, since the grid may change or remove them."""
    runs = thinned(adata)
    runs.obs = runs.obs.drop(columns=list(of_design), errors="ignore")
    for part, content in (("runs", runs), ("features", features)):
        Path(".sketch").write_bytes(pickle.dumps(content))
        Path(".sketch").replace(_place(subject, call, part))  # another worker may be reading it


def sketched_runs(subject: str, call: Call) -> AnnData | None:
    """None if the table has not been read with these options."""
    return _kept(subject, call, "runs")


def sketched_features(subject: str, call: Call) -> pd.DataFrame | None:
    return _kept(subject, call, "features")


def _kept(subject: str, call: Call, part: str) -> Any:
    if subject not in call.arguments or not (path := _place(subject, call, part)).exists():
        return None
    return pickle.loads(path.read_bytes())


def _place(subject: str, call: Call, part: str) -> Path:
    """Beside the upload, under a name that no upload can have."""
    how = [subject, *map(call.arguments.get, ON_READING)]
    upload = call.files[call.arguments[subject]]
    return upload.with_suffix(f".{hashlib.sha256(ascii(how).encode()).hexdigest()[:16]}.{part}")
