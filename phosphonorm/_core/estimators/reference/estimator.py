"""The base of the estimators that take a second table, however it is passed."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.containers import scale_on_record, unpack
from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.estimators.base import Transformer
from phosphonorm._core.estimators.reference.attached import attached_reference
from phosphonorm._core.estimators.reference.pairing import pair_runs
from phosphonorm._core.numerics.summaries import nanmedian
from phosphonorm._core.runtime.messages import listing, warn


class ReferenceTransformer(Transformer, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """An estimator whose methods also receive the paired reference, however it was passed."""

    sample_key: str | None
    reference_key: str
    _pairs_by_condition = False

    __metadata_request__fit = {"reference": True}  # noqa: RUF012
    __metadata_request__transform = {"reference": True}  # noqa: RUF012

    def _fit_paired(self, data: Matrix, reference: Matrix) -> None:
        raise NotImplementedError

    def _transform_paired(self, data: Matrix, reference: Matrix) -> Result:
        raise NotImplementedError

    def fit(self, X: Any, y: Any = None, reference: Any = None) -> Self:
        """Learn from ``X`` and its reference: ``reference``, an AnnData ``y``, or the attached one."""
        self._fit_inputs(X, y, reference)
        return self

    def transform(self, X: Any, reference: Any = None) -> Any:  # type: ignore[override]
        """Transform ``X`` with ``reference``, else the attached one, else the one given to fit."""
        data = self._unpack_new(X)
        return self._pack(
            X, data, self._transform_paired(data, self._reference_for(X, data, reference))
        )

    def fit_transform(self, X: Any, y: Any = None, reference: Any = None) -> Any:
        """Fit to ``X`` and its reference, then transform it."""
        data, paired = self._fit_inputs(X, y, reference)
        return self._pack(X, data, self._transform_paired(data, paired))

    def _fit_inputs(self, X: Any, y: Any, reference: Any) -> tuple[Matrix, Matrix]:
        if isinstance(y, AnnData):
            if reference is not None:
                raise ValueError("Two references were given, as y and as reference=. Pass one.")
            reference = y
        data = self._unpack_training(X)
        self._given_reference: Matrix | None = None
        self._overrides_attached = reference is not None and self.reference_key in getattr(
            X, "obsm", ()
        )
        if reference is None:
            paired = self._reference_for(X, data, None)
        else:
            given = self._unpack_reference(reference)
            paired = self._pair(data, given)
            # Kept only to look runs up by name later; nothing is learned from unpaired runs.
            self._given_reference = replace(
                given, values=given.values.copy(), obs=given.obs.copy(), var=given.var.copy()
            )
            self._probe = _probe(data)
        self._fit_paired(data, paired)
        self._mark_fitted()
        return data, paired

    def _reference_for(self, X: Any, data: Matrix, reference: Any) -> Matrix:
        if reference is not None:
            return self._pair(data, self._unpack_reference(reference))
        if not self._overrides_attached:
            by_condition = self._pairs_by_condition and self.sample_key is None
            attached = attached_reference(
                X, self.reference_key, scale=self.scale, or_by_condition=by_condition
            )
            if attached is not None:
                return attached
        if self._given_reference is None:
            raise ValueError(
                f"{type(self).__name__} needs a reference. Pass reference=, or put it inside the "
                "data with phosphonorm.attach_reference."
            )
        paired = self._pair(data, self._given_reference)
        self._check_same_runs(data)
        return paired

    def _check_same_runs(self, data: Matrix) -> None:
        """A new cohort that reuses the training labels must not get the training reference unseen."""
        if not (data.features.is_unique and self._probe.columns.is_unique):
            return
        known = self._probe[~self._probe.index.duplicated()].reindex(data.samples).to_numpy()
        columns = data.features.get_indexer(self._probe.columns)
        change = (data.log2(columns) - known)[:, columns >= 0]
        differs = (np.abs(change - nanmedian(change)[:, None]) > 1e-3).any(axis=1)
        if not differs.any():
            return
        message = (
            f"Samples {listing(data.samples[differs])} differ from the training samples of the "
            "same name or position, yet the reference given to fit is all there is for them. If "
            "they are new runs, pass their own: transform(X, reference=...)."
        )
        if not data.named_samples:
            raise ValueError(message)
        warn(message)

    def _unpack_reference(self, reference: Any) -> Matrix:
        try:
            return unpack(reference, scale="auto" if scale_on_record(reference) else self.scale)
        except ValueError as error:
            raise ValueError(
                f"In the reference: {error} (Reading it with scale= records its own scale.)"
            ) from None

    def _pair(self, data: Matrix, reference: Matrix) -> Matrix:
        return pair_runs(data, reference, self.sample_key, or_by_condition=self._pairs_by_condition)


def _probe(data: Matrix) -> pd.DataFrame:
    """A few log2 values per sample, enough to recognise it."""
    columns = slice(None, None, max(1, data.n_features // 64))
    return pd.DataFrame(data.log2(columns), index=data.samples, columns=data.features[columns])
