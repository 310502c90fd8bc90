"""The base of the imputers, and random draws that belong to a sample and a feature."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.data.scale import to_log2
from phosphonorm._core.estimators.controls import SparesControls
from phosphonorm._core.estimators.normalizers import SampleError, refusing_overflow
from phosphonorm._core.numerics.summaries import sorted_values
from phosphonorm._core.runtime.messages import check_number
from phosphonorm._core.runtime.notices import (
    Notice,
    Setting,
)

# (row number, the sample's log2 values, positions of its gaps) -> log2 values for the gaps
Filler = Callable[[int, np.ndarray, np.ndarray], np.ndarray | float]


GAPS_ARE_NOT_LOW = Notice(
    "A missing value there is no low one, so low fills make false differences. Use {none} to "
    "leave them missing, or {knn}.",
    none=Setting("imputation", "none", python="no imputer"),
    knn=Setting("imputation", "knn", python="FeatureKNNImputer"),
)


class Imputer(SparesControls):
    """Fills NaN and linear zeros one sample at a time; other values keep every bit."""

    def _filler(self, data: Matrix) -> Filler:
        raise NotImplementedError

    def _transform(self, data: Matrix) -> Result:
        fill = self._filler(data)
        values = np.array(data.values, order="C")
        imputed = np.isnan(values)
        for row, sample in enumerate(values):
            if data.scale == "linear":
                imputed[row] |= sample == 0
            gaps = np.flatnonzero(imputed[row])
            if not len(gaps):
                continue
            try:
                filled = fill(row, to_log2(sample, data.scale), gaps)
            except SampleError as error:
                raise error.about(data.samples[row]) from None
            with refusing_overflow(data):
                sample[gaps] = filled if data.scale == "log2" else np.exp2(filled)
        return Result(values, imputed=imputed)

    def _restore_controls(self, data: Matrix, controls: np.ndarray, result: Result) -> None:
        measured = controls & ~np.isnan(data.values)
        if data.scale == "linear":
            measured &= data.values != 0
        result.values[measured] = data.values[measured]
        if result.imputed is not None:
            result.imputed[measured] = False

    def _check_levels(self, data: Matrix) -> None:
        if self._needs_levels and not data.observed().all():  # without gaps it can do no harm
            super()._check_levels(data)


class RandomImputer(Imputer):
    """Fills gaps with draws from a distribution that it derives from the sample."""

    random_state: Any
    _needs_levels = GAPS_ARE_NOT_LOW

    def _quantile_function(self, sample: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _fit(self, data: Matrix) -> None:
        if not (self.random_state is None or isinstance(self.random_state, np.random.RandomState)):
            check_number("random_state", self.random_state, 0, 2**32 - 1, integer=True)
        self.seed_ = int(check_random_state(self.random_state).randint(2**31))

    def _filler(self, data: Matrix) -> Filler:
        # Hashing names, in place of running a generator, makes a draw independent of order.
        feature_keys = pd.util.hash_array(data.features.astype(str).to_numpy(dtype=object))

        def fill(row: int, sample: np.ndarray, gaps: np.ndarray) -> np.ndarray:
            if isinstance(data.samples[row], str):
                identity = str(data.samples[row]).encode()
            else:
                identity = np.nan_to_num(sample).astype(np.float32).tobytes()
            digest = hashlib.blake2b(identity, digest_size=8, key=str(self.seed_).encode()).digest()
            keys = feature_keys[gaps] ^ np.uint64(int.from_bytes(digest, "little"))
            return self._quantile_function(sample, _uniform(keys))

        return fill


def observed_values(sample: np.ndarray, minimum: int) -> np.ndarray:
    """Return a sample's observed log2 values in order, or refuse if there are too few."""
    observed = sorted_values(sample)
    if len(observed) < minimum:
        raise SampleError(
            f"has {len(observed)} observed value(s), and imputing from it needs at least "
            f"{minimum}. Drop the sample."
        )
    return observed


def _uniform(keys: np.ndarray) -> np.ndarray:
    """Map 64-bit keys into (0, 1) with the SplitMix64 finalizer (Steele 2014)."""
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    keys ^= keys >> np.uint64(31)
    return ((keys >> np.uint64(12)) + 0.5) / 2.0**52
