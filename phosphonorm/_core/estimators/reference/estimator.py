"""The base of the estimators that take a second table, however it is passed."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.containers import scale_on_record, unpack
from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.estimators.base import Table, Transformer
from phosphonorm._core.estimators.reference.attached import (
    BACKGROUND_KEY,
    attached_background,
    attached_reference,
)
from phosphonorm._core.estimators.reference.background import check_quantities
from phosphonorm._core.estimators.reference.pairing import pair_runs
from phosphonorm._core.numerics.summaries import nanmedian
from phosphonorm._core.runtime.messages import listing, warn
from phosphonorm._core.runtime.notices import Notice, Phrase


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
        self._fit_inputs(X, y, reference=reference)
        return self

    def transform(  # type: ignore[override]
        self, X: Table, reference: Any = None
    ) -> Table:
        """Transform ``X`` with ``reference``, else the attached one, else the one given to fit."""
        return self._transform_inputs(X, reference=reference)

    def fit_transform(  # type: ignore[override]
        self, X: Table, y: Any = None, reference: Any = None
    ) -> Table:
        """Fit to ``X`` and its reference, then transform it."""
        data, tables = self._fit_inputs(X, y, reference=reference)
        return self._pack(X, data, self._transform_paired(data, **tables))

    def _fit_inputs(self, X: Any, y: Any, **passed: Any) -> tuple[Matrix, dict[str, Matrix]]:
        """``passed`` holds the second tables by their role, with None for those not passed."""
        if isinstance(y, AnnData):
            if passed["reference"] is not None:
                raise ValueError("Two references were given, as y and as reference=. Pass one.")
            passed["reference"] = y
        check_quantities(passed["reference"], passed.get("background"))
        data = self._unpack_training(X)
        # Kept only to look runs up by name later; nothing is learned from unpaired runs.
        self._given = {
            role: _copy(self._unpack_reference(table, role))
            for role, table in passed.items()
            if table is not None
        }
        keys = {"reference": self.reference_key, "background": BACKGROUND_KEY}
        self._overridden = [role for role in self._given if keys[role] in getattr(X, "obsm", ())]
        self._probe = _probe(data)
        tables = self._paired_tables(X, data, passed | self._given)
        self._fit_paired(data, **tables)
        self._mark_fitted()
        return data, tables

    def _transform_inputs(self, X: Any, **passed: Any) -> Any:
        data = self._unpack_new(X)
        tables = self._paired_tables(X, data, passed)
        return self._pack(X, data, self._transform_paired(data, **tables))

    def _paired_tables(self, X: Any, data: Matrix, passed: dict[str, Any]) -> dict[str, Matrix]:
        """The reference, and any other table that is there."""
        tables = {"reference": self._reference_for(X, data, passed["reference"])}
        for role in passed.keys() - tables.keys():
            if (table := self._table_for(X, data, passed[role], role)) is not None:
                tables[role] = table
        return tables

    def _reference_for(self, X: Any, data: Matrix, reference: Any) -> Matrix:
        paired = self._table_for(X, data, reference, "reference")
        if paired is None:
            raise ValueError(
                f"{type(self).__name__} needs a reference. Pass reference=, or put it inside the "
                "data with phosphonorm.attach_reference."
            )
        return paired

    def _table_for(self, X: Any, data: Matrix, passed: Any, role: str) -> Matrix | None:
        """The table that is passed, else the attached one, else the one that was passed to fit."""
        if passed is not None:
            table = passed if isinstance(passed, Matrix) else self._unpack_reference(passed, role)
            return self._pair(data, table, role)
        if role not in self._overridden and (attached := self._attached(X, role)) is not None:
            return attached
        if role not in self._given:
            return None
        paired = self._pair(data, self._given[role], role)
        self._check_same_runs(data, role)
        return paired

    def _attached(self, X: Any, role: str) -> Matrix | None:
        if role == "background":
            return attached_background(X, scale=self.scale)
        by_condition = self._pairs_by_condition and self.sample_key is None
        return attached_reference(
            X, self.reference_key, scale=self.scale, or_by_condition=by_condition
        )

    def _check_same_runs(self, data: Matrix, role: str) -> None:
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
            f"same name or position, yet the {role} given to fit is all there is for them. If "
            f"they are new runs, pass their own: transform(X, {role}=...)."
        )
        if not data.named_samples:
            raise ValueError(message)
        warn(message)

    def _unpack_reference(self, table: Any, role: str = "reference") -> Matrix:
        try:
            return unpack(table, scale="auto" if scale_on_record(table) else self.scale)
        except ValueError as error:
            advice = Phrase(" (Reading it with scale= records its own scale.)", "", "")
            raise ValueError(
                Notice("In the {role}: {error}{advice}", role=role, error=error, advice=advice)
            ) from None

    def _pair(self, data: Matrix, table: Matrix, role: str) -> Matrix:
        return pair_runs(
            data, table, self.sample_key, or_by_condition=self._pairs_by_condition, role=role
        )


class BackgroundTransformer(ReferenceTransformer, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """The reference may have a background. The paired methods then get it as ``background=``."""

    __metadata_request__fit = {"reference": True, "background": True}  # noqa: RUF012
    __metadata_request__transform = {"reference": True, "background": True}  # noqa: RUF012

    def fit(self, X: Any, y: Any = None, reference: Any = None, background: Any = None) -> Self:
        """Learn from ``X`` and its non-enriched runs, passed here or attached to it."""
        self._fit_inputs(X, y, reference=reference, background=background)
        return self

    def transform(  # type: ignore[override]
        self, X: Table, reference: Any = None, background: Any = None
    ) -> Table:
        """Transform ``X`` with the tables passed here, else the attached ones, else those of fit."""
        return self._transform_inputs(X, reference=reference, background=background)

    def fit_transform(  # type: ignore[override]
        self, X: Table, y: Any = None, reference: Any = None, background: Any = None
    ) -> Table:
        """Fit to ``X`` and its non-enriched runs, then transform it."""
        data, tables = self._fit_inputs(X, y, reference=reference, background=background)
        return self._pack(X, data, self._transform_paired(data, **tables))


def _copy(table: Matrix) -> Matrix:
    return replace(table, values=table.values.copy(), obs=table.obs.copy(), var=table.var.copy())


def _probe(data: Matrix) -> pd.DataFrame:
    """A few log2 values per sample, enough to recognise it."""
    columns = slice(None, None, max(1, data.n_features // 64))
    return pd.DataFrame(data.log2(columns), index=data.samples, columns=data.features[columns])
