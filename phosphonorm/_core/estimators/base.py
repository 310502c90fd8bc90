"""The base of every estimator: containers, scale, names and the record."""

from collections.abc import Callable
from typing import Any, ClassVar, Self, TypeVar, overload

import numpy as np
import pandas as pd
from anndata import AnnData
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from phosphonorm._core.data.containers import (
    check_container,
    pack,
    refuse_shuffled_positions,
    unpack,
)
from phosphonorm._core.data.identity import identifying_columns, refuse_repeated_names
from phosphonorm._core.data.levels import has_levels
from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.data.scale import surely_logged
from phosphonorm._core.declarations.catalog import method_name
from phosphonorm._core.estimators.storage import from_plain, to_plain
from phosphonorm._core.runtime.messages import check_choice, listing, warn
from phosphonorm._core.runtime.notices import Notice
from phosphonorm._core.runtime.progress import progress

# Without constraints, since a type checker that lacks the stubs of one would lose them all.
Table = TypeVar("Table")


class _SetOutput(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Holds the one method that scikit-learn wraps to apply ``set_output``."""

    def transform(self, X: Any, output: Any) -> Any:
        return output


class Transformer(_SetOutput, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A subclass writes ``_fit`` and ``_transform`` on a Matrix, and nothing about containers.

    scikit-learn's own wrapping is off here, because it would force AnnData into a DataFrame
    and put the training names on the columns of a reordered one.

    In ``_transform`` the features have the names that they had in training, whatever the new
    table calls them. The output keeps that table's own names.
    """

    scale: str
    layer: str | None
    _any_scale: ClassVar[bool] = False
    _learns_features: ClassVar[bool] = True  # False spares a method the matching of features
    # For a method that needs intensities: what it does to ratios, and what to use in its place.
    _needs_levels: ClassVar[str] = ""

    def _fit(self, data: Matrix) -> None:
        """Check the parameters and learn from the training samples."""

    def _with_target(self, data: Matrix, X: Any, y: Any) -> Matrix:
        """Most estimators ignore ``y``."""
        return data

    def _transform(self, data: Matrix) -> Result:
        raise NotImplementedError

    def _evidence(self, data: Matrix) -> Matrix:
        """What ``_fit`` may learn from."""
        return data

    def _result(self, data: Matrix) -> Result:
        return self._transform(data)

    def _fit_result(self, data: Matrix, evidence: Matrix) -> Result:
        """A method whose fit already does part of the transform may save that work here."""
        self._fit(evidence)
        return self._mark_fitted()._result(data)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from the samples of ``X`` (AnnData, DataFrame or array)."""
        with progress(type(self).__name__):
            self._fit(self._training_evidence(self._unpack_training(X), X, y))
        return self._mark_fitted()

    @overload  # type: ignore[override]
    def transform(self, X: list[Any]) -> np.ndarray: ...  # type: ignore[overload-overlap]
    @overload
    def transform(self, X: Table) -> Table: ...
    def transform(self, X: Any) -> Any:
        """Return a transformed copy of ``X``, in the same kind of container."""
        with progress(type(self).__name__):
            data = self._unpack_new(X)
            return self._pack(X, data, self._result(data))

    @overload
    def fit_transform(self, X: list[Any], y: Any = None) -> np.ndarray: ...  # type: ignore[overload-overlap]
    @overload
    def fit_transform(self, X: Table, y: Any = None) -> Table: ...
    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit to ``X``, then transform it."""
        with progress(type(self).__name__):
            data = self._unpack_training(X)
            result = self._fit_result(data, self._training_evidence(data, X, y))
            return self._mark_fitted()._pack(X, data, result)

    def __getstate__(self) -> dict[str, Any]:
        return to_plain(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(from_plain(state))

    def __sklearn_is_fitted__(self) -> bool:
        return getattr(self, "_fitted", False)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _mark_fitted(self) -> Self:
        self._fitted = True
        return self

    def _unpack(self, X: Any) -> Matrix:
        check_choice("scale", self.scale, ("auto", "linear", "log2"))
        return unpack(X, scale=self.scale, layer=self.layer, any_scale=self._any_scale)

    def _unpack_training(self, X: Any) -> Matrix:
        self._fitted = False  # a fit that fails halfway must not pass for the previous one
        data = self._unpack(X)
        self._check_levels(data)
        self.n_features_in_ = data.n_features
        self._has_names = data.named_features
        self._known_features = identifying_columns(
            data.var if self._learns_features else data.var[[]]
        )
        if self._known_features.index.inferred_type == "string":
            self.feature_names_in_ = np.array(data.features, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return data

    def _training_evidence(self, data: Matrix, X: Any, y: Any) -> Matrix:
        if hasattr(y, "var_names"):  # a reference on its way to a later step of a Pipeline
            check_container(y)
        return self._evidence(self._with_target(data, X, y))

    def _check_levels(self, data: Matrix) -> None:
        if not self._needs_levels or has_levels(data):
            return
        # Logarithms taken for linear values have no levels either, but a warning of their own.
        if data.scale == "log2" or not surely_logged(data.values):
            warn(
                Notice(
                    "{step} needs intensities, but these features have no levels of their own: "
                    "they look like ratios or feature-centred values. {advice}",
                    step=method_name(self),
                    advice=self._needs_levels,
                )
            )

    def _unpack_new(self, X: Any) -> Matrix:
        check_is_fitted(self)
        data = self._unpack(X)
        if self._by_name(data):
            return data.named_like(self._known_features) if self._learns_features else data
        refuse_shuffled_positions(data.features, "columns")
        if data.n_features != self.n_features_in_:
            raise ValueError(
                f"X has {data.n_features} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input. Use AnnData or a DataFrame in both "
                "fit and transform to match features by name."
            )
        return data

    def _pack(self, X: Any, data: Matrix, result: Result) -> Any:
        output = pack(
            X,
            result,
            layer=self.layer,
            scale=None if self._any_scale else data.scale,
            step=type(self).__name__,
            params=self.get_params(),
            is_scale_known=data.is_scale_known,
        )
        if isinstance(output, AnnData):
            return output
        if not (isinstance(output, pd.DataFrame) and data.named_features):
            return self._as_configured(X, output)
        # A DataFrame keeps its own column names and attrs, unless another library is asked for.
        configured = self._as_configured(X, output) if self._has_training_features(data) else output
        return output if isinstance(configured, pd.DataFrame) else configured

    def _as_configured(self, X: Any, output: Any) -> Any:
        return _SetOutput.transform(self, X, output)

    def _by_name(self, data: Matrix) -> bool:
        return data.named_features and self._has_names

    def _has_training_features(self, data: Matrix) -> bool:
        return not self._by_name(data) or data.features.astype(object).equals(
            self._known_features.index
        )

    def _training_positions(self, data: Matrix) -> np.ndarray | None:
        """Each feature's position in the training data (-1 if new); None if nothing moved."""
        if self._has_training_features(data):
            return None
        trained, present = self._known_features.index, data.features.astype(object)
        refuse_repeated_names(trained)
        refuse_repeated_names(present[present.isin(trained)])
        positions = trained.get_indexer(present)
        if (positions < 0).all():
            raise ValueError(
                f"{type(self).__name__} was fitted on features such as {listing(trained, 3)}, and "
                f"the data have none of them, only {listing(present, 3)}. Features are compared by "
                "accession, site and sequence where both tables have these, and otherwise by name. "
                "Annotate the two tables alike, or refit."
            )
        return positions

    def _training_columns(self, data: Matrix) -> np.ndarray:
        """Each training feature's position in ``data``; -1 if it is absent."""
        positions = self._training_positions(data)
        if positions is None:
            return np.arange(data.n_features)
        columns = np.full(self.n_features_in_, -1)
        columns[positions[positions >= 0]] = np.flatnonzero(positions >= 0)
        return columns

    def _aligned(self, learned: np.ndarray, data: Matrix, fill: Any = np.nan) -> np.ndarray:
        """Reorder learned per-feature values (last axis) to the features of ``data``."""
        positions = self._training_positions(data)
        if positions is None:
            return learned
        return np.where(positions >= 0, learned[..., positions], fill)

    def _in_training_order(self, data: Matrix) -> Callable[[np.ndarray], np.ndarray]:
        """Return a function that lays one sample out as the training features; NaN if absent."""
        if self._has_training_features(data):
            return lambda sample: sample
        columns = self._training_columns(data)
        return lambda sample: np.append(sample, np.nan)[columns]

    def _require_known_features(self, data: Matrix, way_out: str = "Drop them, or refit.") -> None:
        positions = self._training_positions(data)
        if positions is not None and (positions < 0).any():
            raise ValueError(
                f"{type(self).__name__} learned nothing about "
                f"{listing(data.features[positions < 0])}, absent from its training data. "
                f"{way_out}"
            )
