"""The error that sites take on when they are corrected by their protein per condition."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.annotations import number_column, text_column
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.record import read_record
from phosphonorm._core.estimators.reference import by_condition
from phosphonorm._core.experiment.contrasts import Contrast
from phosphonorm._core.runtime.messages import warn
from phosphonorm.stats._design import Design
from phosphonorm.stats._estimates import Error
from phosphonorm.stats._linear import Fit
from phosphonorm.stats._moderation import Moderated, moderate


def protein_correction(adata: AnnData, layer: str | None) -> str:
    """How the matrix under test was corrected: "none", "by sample" or "by condition"."""
    steps = read_record(adata).get("steps", {}).values()
    layers = [
        step.get("params", {}).get("layer") for step in steps if step["name"] == "ProteinCorrector"
    ]
    if layers and layer not in layers:
        return "none"
    if by_condition.CONDITION not in adata.obs:
        return "by sample" if layers or "protein_corrected" in adata.layers else "none"
    is_fitted = by_condition.COVARIANCE in adata.varm and by_condition.DF in adata.var
    if is_fitted or set(by_condition.SPREAD_COLUMNS) <= set(adata.var):
        return "by condition"
    warn(
        "These sites were corrected by their protein's median in each condition, but the var "
        "columns that hold its error are gone, so the p-values are too small. anndata.concat keeps "
        "them with merge='same'."
    )
    return "by sample"


def protein_error(
    adata: AnnData, data: Matrix, design: Design, contrasts: Sequence[Contrast], of_sites: Moderated
) -> Error:
    """A condition's protein value counts with the weight that the contrast gives to its samples."""
    conditions = data.obs[by_condition.CONDITION].to_numpy(dtype=int)[design.rows]
    of_runs = design.run_weights(contrasts)
    if by_condition.COVARIANCE in adata.varm:
        flat = np.asarray(adata.varm[by_condition.COVARIANCE])
        if len(flat) > data.n_features:
            flat = flat[adata.var_names.get_indexer(data.features)]
        weights = of_runs @ np.eye(math.isqrt(flat.shape[1]))[conditions]
        products = (weights[:, :, None] * weights[:, None, :]).reshape(len(weights), -1)
        return Error(np.maximum(products @ flat.T, 0), number_column(data.var, by_condition.DF))
    of_medians = by_condition.median_variances(data)
    weights = of_runs @ np.eye(len(of_medians))[conditions]
    spread = _between_replicates(data.var)
    if spread is None:
        warn(
            "The proteome has no replicates, so the error of its fold changes is unknown. Each "
            "protein was taken to vary as much as its site does."
        )
        spread = Error(of_sites.variances, of_sites.df)
    return Error(weights**2 @ of_medians * spread.variances, spread.df)


def _between_replicates(sites: pd.DataFrame) -> Error | None:
    """The moderated variance of each site's protein. A protein counts once in the prior."""
    parents = pd.factorize(text_column(sites, "parent_protein"))[0]
    if "parent_protein" not in sites:
        parents = np.arange(len(sites))
    firsts = np.unique(parents, return_index=True)[1]
    variances = number_column(sites, by_condition.VARIANCE)[firsts]
    df = number_column(sites, by_condition.DF)[firsts]
    if not (variances > 1e-20).any():
        return None
    no_contrasts = np.empty((0, len(df)))
    fit = Fit(no_contrasts, no_contrasts, variances * df, df, np.zeros(len(df)))
    moderated = moderate(fit, trend=False, robust=False)
    return Error(moderated.variances[parents], moderated.df[parents])
