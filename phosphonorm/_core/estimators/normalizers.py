"""The two families of normalizer: one factor per sample, or a correction of each value."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ClassVar

import numpy as np

from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.data.scale import AS_LOG2, to_log2
from phosphonorm._core.declarations.catalog import method_name
from phosphonorm._core.estimators.controls import SparesControls
from phosphonorm._core.runtime.messages import listing, warn
from phosphonorm._core.runtime.notices import (
    Notice,
    Setting,
)
from phosphonorm._core.runtime.threads import for_each

DISTORTS_RATIOS = Notice(
    "On those it stretches or erases fold changes. Use {centring} or, for RPPA, {loading}.",
    centring=Setting("normalization", "median", python="MedianCenterer or ModeCenterer"),
    loading=Setting("normalization", "loading-control", python="LoadingControlNormalizer"),
)


class FactorNormalizer(SparesControls):
    """Multiplies each sample by one number, and writes that number to ``obs``."""

    _factor_column: ClassVar[str]
    _no_factor_because: ClassVar[str] = "they share no observed feature with the training data"

    def _log2_factors(self, data: Matrix) -> np.ndarray:
        """Return log2 of each sample's multiplier, NaN where there is none."""
        raise NotImplementedError

    def _transform(self, data: Matrix) -> Result:
        factors = self._log2_factors(data)
        values = apply_factors(data, factors, type(self).__name__, self._no_factor_because)
        return Result(values, obs={self._factor_column: np.exp2(factors)})


class CurveNormalizer(SparesControls):
    """Corrects each sample's log2 values. Linear values <= 0 pass through unchanged."""

    def _corrector(self, data: Matrix) -> Callable[[np.ndarray], np.ndarray]:
        """Return a function from one sample's log2 values to the corrected ones."""
        raise NotImplementedError

    def _transform(self, data: Matrix) -> Result:
        return Result(correct_samples(data, self._corrector(data)))


class SampleError(ValueError):
    """Raised by code that sees one sample's values; the caller adds the sample's name."""

    def about(self, sample: object) -> ValueError:
        return ValueError(f"Sample {listing([sample])} {self}")


def apply_factors(data: Matrix, log2_factors: np.ndarray, step: str, because: str) -> np.ndarray:
    unknown = ~np.isfinite(log2_factors)
    if unknown.any():
        # Passing such a sample on would mix raw values with normalized ones.
        stranded = (data.values[unknown] > data.floor).any(axis=1)
        if stranded.any():
            raise ValueError(
                Notice(
                    "{step} finds no factor for {samples}: {because}. Drop those samples, or choose "
                    "another method.",
                    step=method_name(step),
                    samples=listing(data.samples[unknown][stranded]),
                    because=because,
                )
            )
        warn(
            Notice(
                "Samples {samples} have no usable values and stay as they are.",
                kind="empty-sample",
                samples=listing(data.samples[unknown]),
            )
        )
    shifts = np.where(unknown, 0.0, log2_factors)[:, None]
    out = np.empty(data.values.shape, data.values.dtype)
    with refusing_overflow(data):
        if data.scale == "log2":
            np.add(data.values, shifts, out=out)
        else:
            np.multiply(data.values, np.exp2(shifts), out=out)
    return out


def correct_samples(
    data: Matrix, correct: Callable[[np.ndarray], np.ndarray], out: np.ndarray | None = None
) -> np.ndarray:
    result = np.empty(data.values.shape, data.values.dtype) if out is None else out

    def work(row: int) -> None:
        logged = to_log2(data.values[row], data.scale)
        try:
            corrected = logged if np.isnan(logged).all() else correct(logged)
        except SampleError as error:
            raise error.about(data.samples[row]) from None
        with refusing_overflow(data):
            result[row] = on_input_scale(data, row, corrected)

    for_each(work, data.n_samples, data.n_features)
    return result


def on_input_scale(data: Matrix, row: int, corrected: np.ndarray) -> np.ndarray:
    """One sample's corrected log2 values, with its gaps and linear values <= 0 as they were."""
    original = data.values[row]
    with refusing_overflow(data):
        values = corrected if data.scale == "log2" else np.exp2(corrected)
    return np.where(original > data.floor, values, original)


@contextmanager
def refusing_overflow(data: Matrix) -> Iterator[None]:
    try:
        with np.errstate(over="raise"):
            yield
    except FloatingPointError:
        raise ValueError(
            f"The result is too large for {data.values.dtype}. Check the scale of the data, or "
            "convert them to float64."
        ) from None


def require_values(values: np.ndarray, step: object) -> None:
    """Refuse to fit when every learned value is NaN."""
    if np.isnan(values).all():
        raise ValueError(
            Notice(
                "{step} found no usable value: all are missing or, on the linear scale, <= 0. "
                "If these are log values, use {log2}.",
                step=method_name(step),
                log2=AS_LOG2,
            )
        )


def require_samples(data: Matrix, minimum: int, step: object) -> None:
    if data.n_samples < minimum:
        raise ValueError(
            Notice(
                "{step} compares samples and needs at least {minimum} to fit; got {n} sample(s).",
                step=method_name(step),
                minimum=minimum,
                n=data.n_samples,
            )
        )
