"""Carrying a reference inside the data, so that it follows every split of the rows."""

import zlib
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data import record
from phosphonorm._core.data.annotations import with_peptide_columns
from phosphonorm._core.data.containers import in_memory, scale_on_record, unpack
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.scale import resolve_scale
from phosphonorm._core.estimators.reference.background import check_quantities
from phosphonorm._core.estimators.reference.by_condition import CONDITION, SPREAD_COLUMNS
from phosphonorm._core.estimators.reference.pairing import pair_runs, pairs_by_condition
from phosphonorm._core.runtime.messages import warn

DEFAULT_KEY, BACKGROUND_KEY = "reference", "background"
_MATCHING_COLUMNS = (
    "sequence", "modification", "protein", "gene", "residue", "position", "multiplicity",
    "site", "retention_time", "is_reverse", "is_contaminant", *SPREAD_COLUMNS,
)  # fmt: skip


def attach_reference(
    data: AnnData,
    reference: AnnData,
    *,
    background: AnnData | None = None,
    sample_key: str | None = None,
    key: str = DEFAULT_KEY,
) -> AnnData:
    """Return a copy of ``data`` that carries its reference through every split of its rows.

    Parameters
    ----------
    data : AnnData
        The enriched peptides or sites.
    reference : AnnData
        The non-enriched runs, or the proteome. Runs pair by name. A proteome with other labels
        pairs by condition, each sample getting the median of its condition.
    background : AnnData, optional
        For :class:`PairwiseNormalizer`, where the reference is a site table: the proteins or
        peptides of the same non-enriched runs. It is kept under the key "background".
    sample_key : str, optional
        An ``obs`` column that pairs the runs where the two tables label them differently.
    key : str, default="reference"
        Where to keep it. To carry two references, give each a key and pass that key to its
        estimator as ``reference_key``.

    Returns
    -------
    AnnData
        With the values in ``obsm[key]`` and their annotations in
        ``uns["phosphonorm"]["references"][key]``.

    See Also
    --------
    PairwiseNormalizer, ProteinCorrector : The estimators that read it.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> enriched, plain = pn.datasets.simulate_enrichment()
    >>> data = pn.attach_reference(enriched, plain)
    >>> pn.PairwiseNormalizer().fit_transform(data[:6]).n_obs
    6
    """
    tables = {key: reference} | ({} if background is None else {BACKGROUND_KEY: background})
    if not all(isinstance(table, AnnData) for table in (data, *tables.values())):
        raise TypeError("attach_reference takes two AnnData objects; phosphonorm.read makes them.")
    if key == BACKGROUND_KEY and background is not None:
        raise ValueError(f"The key {key!r} is that of the background. Pass another key=.")
    check_quantities(reference, background)
    out = in_memory(data).copy()
    record.record_step(out, "attach_reference", {"sample_key": sample_key, "key": key})
    for name, table in tables.items():
        is_modified = {"modification", "position"} & set(with_peptide_columns(table.var))
        is_proteome = not is_modified and background is None and key != BACKGROUND_KEY
        _store(out, table, name, sample_key, is_proteome=is_proteome)
    return out


def _store(
    out: AnnData, reference: AnnData, key: str, sample_key: str | None, *, is_proteome: bool
) -> None:
    """Only a proteome that corrects sites may lack runs, pair by condition, or hold imputed values."""
    if key in out.obsm and key not in record.read_record(out).get("references", {}):
        raise ValueError(f"obsm[{key!r}] is already in use. Rename it, or pass another key=.")
    runs = Matrix(np.empty((out.n_obs, 0)), "linear", out.obs, pd.DataFrame())
    # Without a record, the scale is left to the estimator, as when the reference is passed to it.
    scale = scale_on_record(reference)
    given = unpack(reference, any_scale=scale is None)
    by_condition = is_proteome and pairs_by_condition(runs, given, sample_key)
    if by_condition:
        given, scale = unpack(reference), "log2"
    role = "background" if key == BACKGROUND_KEY else "reference"
    paired = pair_runs(runs, given, sample_key, or_by_condition=is_proteome, role=role)
    out.obsm[key] = np.array((paired if is_proteome else paired.measured()).values)
    # Travels with the rows, so that concatenated references with other columns are noticed.
    layout = zlib.crc32("\n".join(reference.var_names).encode())
    out.obsm[f"{key}_layout"] = np.full((out.n_obs, 1), layout)
    if by_condition:
        out.obsm[f"{key}_condition"] = paired.obs[[CONDITION]].to_numpy(copy=True)
    out.uns[record.KEY].setdefault("references", {})[key] = {
        "var": _storable_annotations(with_peptide_columns(paired.var)),
        "layout": layout,
        "by_condition": by_condition,
    } | ({} if scale is None else {"scale": scale})


def attached_reference(
    X: Any, key: str = DEFAULT_KEY, *, scale: str = "auto", or_by_condition: bool = True
) -> Matrix | None:
    if not isinstance(X, AnnData) or key not in X.obsm:
        return None
    stored = record.read_record(X).get("references", {}).get(key, {})
    if "var" not in stored or np.any(X.obsm.get(f"{key}_layout") != stored.get("layout", -1)):
        raise ValueError(
            f"obsm[{key!r}] no longer fits its annotations in uns, as after anndata.concat. Call "
            "attach_reference again."
        )
    if stored["by_condition"] and not or_by_condition:
        raise ValueError(
            "The attached reference has other sample labels and was paired by condition, but "
            "this step needs each sample's own run. Pass sample_key to attach_reference."
        )
    values = np.asarray(X.obsm[key])
    scale = stored.get("scale") or resolve_scale(
        values, np.fmax.reduce(values, axis=None), scale, None
    )
    obs = X.obs
    if stored["by_condition"] and f"{key}_condition" in X.obsm:
        obs = obs.assign(**{CONDITION: np.asarray(X.obsm[f"{key}_condition"])[:, 0]})
    elif stored["by_condition"]:
        warn(
            "The attached proteome holds the median of each condition without its error, so tests "
            "of the corrected sites will find too many hits. Call attach_reference again."
        )
    return Matrix(values, scale, obs, stored["var"])


def attached_background(X: Any, *, scale: str = "auto") -> Matrix | None:
    """None also where ``obsm["background"]`` is the user's own."""
    if f"{BACKGROUND_KEY}_layout" not in getattr(X, "obsm", ()):
        return None
    return attached_reference(X, BACKGROUND_KEY, scale=scale, or_by_condition=False)


def _storable_annotations(var: pd.DataFrame) -> pd.DataFrame:
    """Keep what matching needs. Text becomes categorical, the one form HDF5 takes with gaps."""
    kept = var[[name for name in _MATCHING_COLUMNS if name in var]].copy()
    for name in kept:
        if kept[name].dtype.kind == "O":
            kept[name] = pd.Categorical(kept[name].astype(object).fillna("").astype(str))
    return kept
