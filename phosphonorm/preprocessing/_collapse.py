import copy

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data import record
from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.precursors import UNLOCALIZED
from phosphonorm._core.numerics.summaries import group_summary, nanmean, nanmedian
from phosphonorm._core.runtime.messages import check_choice


def collapse_replicates(
    adata: AnnData,
    by: str,
    *,
    method: str = "mean",
    scale: str = "auto",
    layer: str | None = None,
) -> AnnData:
    """Merge technical replicates into one row per sample.

    Parameters
    ----------
    adata : AnnData
    by : str
        The ``obs`` column that names the sample of each run.
    method : {"mean", "median"}, default="mean"
        Taken over the values present, on the scale given. Linear zeros are missing.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to collapse in place of ``X``.

    Returns
    -------
    AnnData
        The result in ``X``, ``var``, ``uns``, the ``obs`` columns that are constant within each
        sample, and ``obs["n_replicates"]``. ``layers["imputed"]`` marks values made of imputed
        ones alone, and a site keeps its best localization probability. Other layers, ``obsm`` and
        attached references describe single runs and are left out.

    See Also
    --------
    Summarizer : Merges features, such as the precursors of a site.

    Examples
    --------
    >>> runs = AnnData(np.array([[100.0], [300.0], [500.0]]))
    >>> runs.obs["sample"] = ["a", "a", "b"]
    >>> collapse_replicates(runs, "sample").X.ravel()
    array([200., 500.])
    """
    check_choice("method", method, ("mean", "median"))
    data = unpack(adata, scale=scale, layer=layer)
    codes, names = data.groups(by, "by")
    values = np.where((data.values == 0) & (data.scale == "linear"), np.nan, data.values)
    merged = group_summary(values, codes, nanmean if method == "mean" else nanmedian)

    constant = data.obs.groupby(codes).nunique(dropna=False).max() <= 1
    obs = data.obs.iloc[np.unique(codes, return_index=True)[1]].loc[:, constant]
    obs = obs.set_axis(pd.Index(names)).assign(n_replicates=np.bincount(codes))
    out = AnnData(
        merged.astype(data.values.dtype), obs, data.var.copy(), copy.deepcopy(dict(adata.uns))
    )
    if data.imputed is not None:
        out.layers[record.IMPUTED] = group_summary(data.imputed, codes, np.all)
    for name, matrix in data.layers.items():
        out.layers[name] = (
            group_summary(matrix, codes, np.any) & np.isnan(merged)
            if name == UNLOCALIZED
            else group_summary(matrix, codes, np.fmax.reduce)
        )
    record.record_step(out, "collapse_replicates", {"by": by, "method": method, "layer": layer})
    for stale in ("references", "layer_scales"):
        out.uns[record.KEY].pop(stale, None)
    if data.is_scale_known:
        record.record_scale(out, data.scale)
    return out
