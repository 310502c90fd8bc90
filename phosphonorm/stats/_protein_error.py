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
from phosphonorm.stats._design import LinearDesign
from phosphonorm.stats._estimates import VarianceComponent
from phosphonorm.stats._linear import ZERO_VARIANCE, Residuals
from phosphonorm.stats._moderation import ModeratedVariances, moderate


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
    adata: AnnData,
    data: Matrix,
    design: LinearDesign,
    contrasts: Sequence[Contrast],
    of_sites: ModeratedVariances,
) -> VarianceComponent:
    """w'Cw, where C is the covariance of the protein's value in each condition.

    w holds the total weight that the contrast gives to each condition's runs. C comes from the
    proteome's model or, for medians, is diagonal.
    """
    conditions = data.obs[by_condition.CONDITION].to_numpy(dtype=int)[design.rows]
    run_weights = design.run_weights(contrasts)
    if by_condition.COVARIANCE in adata.varm:
        covariances = np.asarray(adata.varm[by_condition.COVARIANCE])  # each one flattened
        if len(covariances) > data.n_features:
            covariances = covariances[adata.var_names.get_indexer(data.features)]
        weights = run_weights @ np.eye(math.isqrt(covariances.shape[1]))[conditions]
        products = (weights[:, :, None] * weights[:, None, :]).reshape(len(weights), -1)
        return VarianceComponent(
            np.maximum(products @ covariances.T, 0), number_column(data.var, by_condition.DF)
        )
    of_medians = by_condition.median_variances(data)
    weights = run_weights @ np.eye(len(of_medians))[conditions]
    of_proteins = _between_replicates(data.var)
    if of_proteins is None:
        warn(
            "The proteome has no replicates, so the error of its fold changes is unknown. Each "
            "protein was taken to vary as much as its site does."
        )
        of_proteins = VarianceComponent(of_sites.variances, of_sites.df)
    return VarianceComponent(weights**2 @ of_medians * of_proteins.variances, of_proteins.df)


def _between_replicates(sites: pd.DataFrame) -> VarianceComponent | None:
    """The moderated variance of each site's protein. A protein counts once in the prior."""
    parents = pd.factorize(text_column(sites, "parent_protein"))[0]
    if "parent_protein" not in sites:
        parents = np.arange(len(sites))
    firsts = np.unique(parents, return_index=True)[1]
    variances = number_column(sites, by_condition.VARIANCE)[firsts]
    df = number_column(sites, by_condition.DF)[firsts]
    if not (variances > ZERO_VARIANCE).any():
        return None
    moderated = moderate(
        Residuals(variances * df, df, np.zeros(len(df))), trend=False, robust=False
    )
    return VarianceComponent(moderated.variances[parents], moderated.df[parents])
