"""The estimators under comparison: the default sets, and their output on one scale."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from phosphonorm import normalize
from phosphonorm._core import record
from phosphonorm._core.batch import Batch
from phosphonorm._core.catalog import NORMALIZERS
from phosphonorm._core.containers import scale_on_record, unpack
from phosphonorm._core.scale import LARGEST_LOG2, looks_logged, to_log2
from phosphonorm.preprocessing import Log2Transformer

_LARGEST_PANEL = 600


def default_normalizers(
    adata: AnnData, *, has_anchors: bool, replicate_key: str | None, modification: str
) -> dict[str, Any]:
    formats = [
        step["params"].get("format", "")
        for step in record.read_record(adata).get("steps", {}).values()
    ]
    looks_like_panel = adata.n_vars <= _LARGEST_PANEL and not {"sequence", "protein", "gene"} & set(
        adata.var
    )
    if any(name.startswith("RPPA") for name in formats) or looks_like_panel:
        names = [
            "median",
            "mode",
            "loading-control",
            "median-polish",
            "invariant",
            "variable-slope",
        ]
        names += ["total-protein"] * ("total_protein" in adata.obs)
    else:
        names = ["median", "mode", "quantile", "loess", "vsn"]
    candidates = {name: getattr(normalize, NORMALIZERS[name][0])() for name in names}
    if has_anchors:
        for name in ("pairwise", "pairwise-robust"):
            candidates[name] = normalize.PairwiseNormalizer(
                **NORMALIZERS[name][1], replicate_key=replicate_key, modification=modification
            )
        if replicate_key is not None and adata.obs[replicate_key].duplicated().any():
            candidates["pairwise-pooled"] = clone(candidates["pairwise-robust"]).set_params(
                pool_replicates=True
            )
    return {"none": None, **candidates}


def check_candidates(candidates: Any, adata: Any) -> None:
    if not isinstance(adata, AnnData):
        raise TypeError("Pass the candidates first (None for the defaults), then an AnnData.")
    if candidates is not None and not (isinstance(candidates, Mapping) and candidates):
        raise ValueError(
            "candidates must map names to estimators, as in {'median': MedianCenterer()}, or be "
            "None."
        )


def steps_of(estimator: Any) -> list[Any]:
    if isinstance(estimator, Pipeline):
        return [inner for _, step in estimator.steps for inner in steps_of(step)]
    return [] if estimator is None or isinstance(estimator, str) else [estimator]


def log2_output(estimator: Any, adata: AnnData, data: Batch) -> np.ndarray:
    """Transform, and return log2 values in the input's layout; NaN for features that were dropped."""
    steps = steps_of(estimator)
    if not steps:
        return data.log2()
    output = estimator.transform(adata)
    result = unpack(output, any_scale=True)
    if result.n_samples != data.n_samples:
        raise ValueError(f"It returned {result.n_samples} samples for {data.n_samples}.")
    scale = scale_on_record(output)
    if scale is None:
        logs = any(isinstance(step, Log2Transformer | normalize.VSNNormalizer) for step in steps)
        scale = "log2" if logs else data.scale
    if not all(type(step).__module__.startswith("phosphonorm.") for step in steps):
        scale = _actual_scale(result.values, scale, data)
    values = to_log2(result.values, scale)

    if result.named_features:
        names = result.features
    elif result.n_features == data.n_features:
        return values
    else:
        names = pd.Index(estimator.get_feature_names_out())
    if names.equals(data.features):
        return values
    if not names.isin(data.features).all():
        raise ValueError(
            "It returned features that the data do not have, so there is nothing to compare."
        )
    return pd.DataFrame(values, columns=names).reindex(columns=data.features).to_numpy()


def _actual_scale(output: np.ndarray, claimed: str, data: Batch) -> str:
    """A user's own step may log or exponentiate, and leave the record as it was."""
    if np.fmax.reduce(output, axis=None) > LARGEST_LOG2:
        return "linear"
    if claimed == "linear" and np.fmax.reduce(data.values, axis=None) > LARGEST_LOG2:
        # Small values might also be shrunken intensities; logged ones keep their spread.
        has_log2_spread = np.nanstd(output) > 0.5 * np.nanstd(data.log2())
        return "log2" if has_log2_spread and looks_logged(output) else claimed
    return claimed
