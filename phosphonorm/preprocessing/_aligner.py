from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from phosphonorm._core.data.containers import without_log1p
from phosphonorm._core.data.layers import dense, restored_marks
from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.estimators.base import Transformer
from phosphonorm._core.runtime.messages import check_number, listing, warn

# Of the features that every training sample has, the strongest quarter is seldom missed: in six public
# studies no held-out run lacks over 4% of them. With few, the share is chance.
_STRONG_SHARE, _MOST_STRONG_UNLISTED, _FEWEST_STRONG = 0.25, 0.1, 30


class FeatureAligner(Transformer):
    """Give new data the training features, in their order. Put it at the head of a Pipeline.

    A feature that the new data lack becomes a column of missing values, for an imputer to fill,
    and one that the training data lacked is left out. Features are recognized by accession, site
    and multiplicity, or by sequence, modification and charge, and by name only where there is
    nothing else. A protein group whose members changed is matched if one of the two groups holds
    the leading protein of the other. Isoforms are different proteins.

    The output has the training data's ``var``, so that later filters keep the same features.
    ``var["aligned_from"]`` is each feature's name in the new data, or empty, and
    ``obs["feature_coverage"]`` the share of the training features that each sample has measured.
    A sample that covers far fewer than the training samples did gets a warning, and so does a table
    that lacks many strong features, which cannot have gone undetected.

    Parameters
    ----------
    min_overlap : float, default=0.5
        The least share of the training features that the new table must list. Each feature counts
        by how many training samples have measured it, since a file of one sample lists only what
        was detected there. Very sparse data may still need a lower value.
    layer : str, optional
        The layer to read in place of ``X``. Every layer is aligned alike.

    Attributes
    ----------
    coverage_ : ndarray of shape (n_samples,)
        The coverage of each training sample.

    See Also
    --------
    ToMatrix : The other end of such a Pipeline.

    Examples
    --------
    >>> aligner = FeatureAligner().fit(pd.DataFrame({"AKT1": [100.0], "MTOR": [200.0]}))
    >>> aligner.transform(pd.DataFrame({"EGFR": [300.0], "MTOR": [400.0]}))
       AKT1   MTOR
    0   NaN  400.0
    """

    scale = "auto"
    _any_scale = True

    def __init__(self, *, min_overlap: float = 0.5, layer: str | None = None) -> None:
        self.min_overlap = min_overlap
        self.layer = layer

    def _fit(self, data: Matrix) -> None:
        check_number("min_overlap", self.min_overlap, 0, 1)
        self._var = data.var.copy()
        is_measured = _is_measured(data)
        self.coverage_ = is_measured.mean(axis=1)
        self._weights = np.maximum(is_measured.sum(axis=0), 1)
        complete = np.flatnonzero(is_measured.all(axis=0))
        by_level = complete[np.argsort(-data.values.min(axis=0)[complete], kind="stable")]
        self._strong = by_level[: int(_STRONG_SHARE * len(complete))]

    def _transform(self, data: Matrix) -> Result:
        columns = self._training_columns(data)
        is_listed = columns >= 0
        if (overlap := np.average(is_listed, weights=self._weights)) < self.min_overlap:
            raise ValueError(
                f"The data have {is_listed.sum():,} of the {len(columns):,} training features "
                f"({overlap:.0%}, counting each by how often it was measured), and min_overlap is "
                f"{self.min_overlap:g}. They lack "
                f"{listing(self._var.index[~is_listed], 3)}. Check that both tables come from the "
                "same kind of search and protein database, or lower min_overlap."
            )
        coverage = _is_measured(data)[:, columns[is_listed]].sum(axis=1) / len(columns)
        usual = np.median(self.coverage_)
        if (is_poor := coverage < min(self.min_overlap * usual, self.coverage_.min())).any():
            warn(
                f"Samples {listing(data.samples[is_poor])} have values for at most "
                f"{coverage[is_poor].max():.0%} of the training features, where the training "
                f"samples had {usual:.0%}. Their results will rest mostly on imputed values."
            )
        elif (
            len(self._strong) >= _FEWEST_STRONG
            and (unlisted := 1 - is_listed[self._strong].mean()) > _MOST_STRONG_UNLISTED
        ):
            warn(
                f"The data do not list {unlisted:.0%} of the strong features that every training "
                "sample had, so they may come from another database or filter. An imputer that fills "
                "in low values would take these for falls, and mislead a model. Use "
                "FeatureKNNImputer, or train on the features that both tables list."
            )
        return Result(_take(data.values, columns), obs={"feature_coverage": coverage})

    def _pack(self, X: Any, data: Matrix, result: Result) -> Any:
        if not self._by_name(data):
            return super()._pack(X, data, result)
        if isinstance(X, AnnData):
            aligned = self._aligned_anndata(without_log1p(X, self.layer), data, result.values)
        else:
            aligned = pd.DataFrame(result.values, X.index, self._var.index)
            aligned.attrs = X.attrs
        return super()._pack(aligned, replace(data, var=self._var), result)

    def _aligned_anndata(self, adata: AnnData, data: Matrix, values: np.ndarray) -> AnnData:
        columns = self._training_columns(data)
        names = np.append(adata.var_names.to_numpy(dtype=object), "")[columns]
        var = self._var.assign(aligned_from=names).set_axis(self._var.index.astype(str))
        aligned = AnnData(
            values if self.layer is None else None if adata.X is None else _take(adata.X, columns),
            adata.obs.copy(),
            var,
            dict(adata.uns),
            obsm=dict(adata.obsm),
            obsp=dict(adata.obsp),
            layers={
                name: _take(restored_marks(name, adata.layers[name]), columns)
                for name in filter(None, adata.layers)
            },
        )
        for name, rows in adata.varm.items():
            aligned.varm[name] = (
                rows.reset_index(drop=True).reindex(columns).set_axis(var.index)
                if isinstance(rows, pd.DataFrame)
                else _take(rows, columns, axis=0)
            )
        for name, pairs in adata.varp.items():
            selection = sparse.eye(adata.n_vars + 1, adata.n_vars, format="csr")[columns]
            aligned.varp[name] = selection @ pairs @ selection.T
        if adata.raw is not None:
            aligned.raw = adata.raw.to_adata()
        return aligned


def _is_measured(data: Matrix) -> np.ndarray:
    present = ~np.isnan(data.values)
    if data.scale == "linear":
        present &= data.values != 0
    return present if data.imputed is None else present & ~data.imputed


def _take(matrix: Any, positions: np.ndarray, axis: int = 1) -> np.ndarray:
    """Select along an axis. The position -1 gives NaN or, among marks, False."""
    taken = dense(matrix).take(positions, axis=axis)
    if (is_absent := positions < 0).any():
        taken = taken.astype(float) if taken.dtype.kind in "iu" else taken
        np.moveaxis(taken, axis, 0)[is_absent] = False if taken.dtype == bool else np.nan
    return taken
