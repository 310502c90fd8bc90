"""What the batch corrections share: log2 values in and out, and owning up to what was not corrected."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.declarations.catalog import method_name
from phosphonorm._core.estimators.base import Transformer
from phosphonorm._core.estimators.normalizers import refusing_overflow, require_values
from phosphonorm._core.numerics.summaries import group_rows
from phosphonorm._core.runtime.messages import InputError, listing, warn
from phosphonorm._core.runtime.notices import (
    Notice,
    Setting,
    design_column,
    table_column,
)

_UNCORRECTED = "batch_uncorrected"


class Corrector(Transformer):
    """A subclass writes ``_learn`` and ``_corrected`` on log2 values, with NaN for missing values."""

    _no_correction_because: ClassVar[str]

    def _learn(self, measured: np.ndarray, data: Matrix) -> None:
        """Learn from the training values, among which imputed ones are gaps again."""
        raise NotImplementedError

    def _corrected(self, values: np.ndarray, measured: np.ndarray, data: Matrix) -> np.ndarray:
        """Return ``values`` corrected, NaN where that cannot be done. Estimate from ``measured``."""
        raise NotImplementedError

    def _unpack(self, X: Any) -> Matrix:
        if not isinstance(X, AnnData):
            raise TypeError(
                f"{type(self).__name__} reads the design from obs, so it needs an AnnData; got "
                f"{type(X).__name__}. Wrap the values, as in AnnData(values, obs=design), and put "
                "ToMatrix after this step."
            )
        return super()._unpack(X)

    def _fit(self, data: Matrix) -> None:
        measured = _without_imputed(_log2(data), data)
        require_values(measured, self)
        self._learn(measured, data)

    def _transform(self, data: Matrix) -> Result:
        values = _log2(data)
        measured = _without_imputed(values, data)
        corrected = self._corrected(values, measured, data)
        untouched = np.isnan(corrected)
        left = (untouched & ~np.isnan(measured)).any(axis=0)
        if left.any():
            warn(
                Notice(
                    "{step} leaves some or all values of {count:,} of {total:,} features as they are "
                    "({features}): {reason}. They are marked in {column}; drop them "
                    "before comparing across batches.",
                    step=method_name(self),
                    count=left.sum(),
                    total=data.n_features,
                    features=listing(data.features[left], 3),
                    reason=self._no_correction_because,
                    column=table_column(_UNCORRECTED),
                )
            )
        with refusing_overflow(data):
            if data.scale == "linear":
                np.exp2(corrected, out=corrected)
            out = corrected.astype(data.values.dtype, copy=False)
        np.copyto(out, data.values, where=untouched)
        return Result(out, var={_UNCORRECTED: left})


class BatchwiseCorrector(Corrector):
    """Gives all samples of a batch one correction: the learned one, or for a new batch its own.

    A correction is an array whose last axis runs over the features.
    """

    batch_key: str
    _fewest_samples: ClassVar[int] = 2
    _no_correction_because = "the training data hold no value of them, or none in that batch"

    def _learn_batches(self, measured: np.ndarray, batches: np.ndarray, data: Matrix) -> np.ndarray:
        """Return the correction of each training batch; ``batches`` numbers them from 0."""
        raise NotImplementedError

    def _estimate(self, measured: np.ndarray, batch: Matrix) -> np.ndarray:
        """Return the correction that takes a new batch to the learned level."""
        raise NotImplementedError

    def _apply(self, values: np.ndarray, correction: np.ndarray, batch: Matrix) -> np.ndarray:
        """Correct the values of one batch, which are a copy and may be overwritten."""
        return values - correction

    def _learn(self, measured: np.ndarray, data: Matrix) -> None:
        batches, names = self._batches(data)
        self.batches_ = pd.Index(names, dtype=object)
        self._require_size(names, np.bincount(batches))
        self._corrections = self._learn_batches(measured, batches, data)

    def _corrected(self, values: np.ndarray, measured: np.ndarray, data: Matrix) -> np.ndarray:
        out = np.empty_like(values)
        for rows, batch, correction in self._each_batch(measured, data):
            out[rows] = self._apply(values[rows], correction, batch)
        return out

    def _each_batch(
        self, measured: np.ndarray, data: Matrix
    ) -> Iterator[tuple[np.ndarray, Matrix, np.ndarray]]:
        """The rows, the samples and the correction of each batch in ``data``."""
        batches, names = self._batches(data)
        learned = self._aligned(self._corrections, data)
        for name, rows in zip(names, group_rows(batches), strict=True):
            batch = data.take_samples(rows)
            if name in self.batches_:
                correction = learned[self.batches_.get_loc(name)]
            else:
                self._require_size([name], np.array([len(rows)]))
                correction = self._estimate(measured[rows], batch)
            yield rows, batch, correction

    def _batches(self, data: Matrix) -> tuple[np.ndarray, list[str]]:
        try:
            batches, names = data.groups(self.batch_key, "batch_key")
        except ValueError as error:
            raise InputError(error.args[0], option="batch_key") from None
        if blank := [code for code, name in enumerate(names) if not name.strip()]:
            raise InputError(
                Notice(
                    "{column} is empty for {runs}. Fill it in, or drop those samples.",
                    column=design_column(self.batch_key),
                    runs=listing(data.samples[np.isin(batches, blank)]),
                ),
                option="batch_key",
            )
        # One gap anywhere in a table turns its batch 1 into 1.0, which is no new batch.
        if data.obs[self.batch_key].dtype.kind == "f":
            names = [name.removesuffix(".0") for name in names]
        return batches, names

    def _require_size(self, names: list[str], sizes: np.ndarray) -> None:
        if small := [
            name for name, size in zip(names, sizes, strict=True) if size < self._fewest_samples
        ]:
            raise InputError(
                Notice(
                    "Batches {batches} have only 1 sample, whose biology {step} cannot tell from its batch. "
                    "Pass each batch whole, check {key}, or drop those samples.",
                    batches=listing(small),
                    step=method_name(self),
                    key=Setting("batch_key", self.batch_key),
                ),
                option="batch_key",
            )


def _log2(data: Matrix) -> np.ndarray:
    """May be the user's memory, since a copy would cost as much as the correction: never write it."""
    return data.values.astype(float, copy=False) if data.scale == "log2" else data.log2()


def _without_imputed(values: np.ndarray, data: Matrix) -> np.ndarray:
    """An imputed value says nothing about its batch, and a low one would drag the others along."""
    return values if data.imputed is None else np.where(data.imputed, np.nan, values)
