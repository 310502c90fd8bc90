"""The estimators under comparison: their steps, their output on one scale, and their final fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from phosphonorm import normalize
from phosphonorm._core.data import record
from phosphonorm._core.data.containers import copy_anndata, scale_on_record, unpack
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.scale import LARGEST_LOG2, to_log2
from phosphonorm._core.estimators.base import Transformer
from phosphonorm._core.estimators.reference.attached import DEFAULT_KEY
from phosphonorm._core.estimators.reference.estimator import (
    BackgroundTransformer,
    ReferenceTransformer,
)
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm.batch import Corrector
from phosphonorm.preprocessing import Log2Transformer

# Intensities are never negative, and a subtracted background makes few of them so.
_NEGATIVE_SHARE_OF_LOGS = 0.15
_LEAST_CORRELATION = 0.5  # below it the output hardly follows the input, and tells no scale


def check_candidates(candidates: Any, adata: Any) -> None:
    if not isinstance(adata, AnnData):
        raise TypeError("Pass the candidates first (None for the defaults), then an AnnData.")
    if candidates is not None and not (isinstance(candidates, Mapping) and candidates):
        raise ValueError(
            "candidates must map names to estimators, as in {'median': MedianCenterer()}, or be "
            "None."
        )


def steps_of(estimator: Any) -> list[Any]:
    if isinstance(estimator, Pipeline):
        return [inner for _, step in estimator.steps for inner in steps_of(step)]
    return [] if estimator is None or isinstance(estimator, str) else [estimator]


def batch_steps(estimator: Any) -> list[Corrector]:
    return [step for step in steps_of(estimator) if isinstance(step, Corrector)]


def _check_steps(estimator: Any) -> None:
    for step in steps_of(estimator):
        if getattr(step, "layer", None) is not None:
            raise ValueError(
                "Candidates work on X. Pass layer= to the comparison, not to the candidate."
            )
        if isinstance(step, normalize.PairwiseNormalizer) and step.reference_key != DEFAULT_KEY:
            raise ValueError(
                "Changes are planted in the reference with the default key. Attach it without key=."
            )


class Log2Output:
    """Calls a fitted candidate, and gives log2 values in the input's layout; NaN for dropped features."""

    def __init__(self, estimator: Any) -> None:
        _check_steps(estimator)
        self.estimator, self.steps = estimator, steps_of(estimator)
        self._scale: str | None = None  # settled on the first call, so that all calls agree

    def __call__(self, adata: AnnData, data: Matrix) -> np.ndarray:
        if not self.steps:
            return data.log2()
        output = self.estimator.transform(adata)
        values = self._in_layout(unpack(output, any_scale=True), data)
        self._scale = self._scale or self._find_scale(scale_on_record(output), values, data)
        return to_log2(values, self._scale)

    def _in_layout(self, result: Matrix, data: Matrix) -> np.ndarray:
        if result.n_samples != data.n_samples:
            raise ValueError(f"It returned {result.n_samples} samples for {data.n_samples}.")
        frame = pd.DataFrame(
            result.values, result.samples if result.named_samples else data.samples
        )
        if result.named_features:
            frame.columns = result.features
        else:
            frame.columns = (
                data.features
                if result.n_features == data.n_features
                else self.estimator.get_feature_names_out()
            )
        if not (frame.columns.isin(data.features).all() and frame.index.isin(data.samples).all()):
            raise ValueError(
                "It returned samples or features that the data do not have, so there is nothing to compare."
            )
        return frame.reindex(index=data.samples, columns=data.features).to_numpy()

    def _find_scale(self, recorded: str | None, values: np.ndarray, data: Matrix) -> str:
        logs = any(
            isinstance(step, Log2Transformer | normalize.VSNNormalizer) for step in self.steps
        )
        claimed = recorded or ("log2" if logs else data.scale)
        if all(type(step).__module__.startswith("phosphonorm.") for step in self.steps):
            return claimed
        # A user's own step may log or exponentiate, and leave the record as it was.
        if np.fmax.reduce(values, axis=None) > LARGEST_LOG2:
            return "linear"
        if (values < 0).sum() > _NEGATIVE_SHARE_OF_LOGS * np.isfinite(values).sum():
            return "log2"
        # Otherwise take the reading under which a sample's output is most linear in its input.
        given = pd.Series(data.log2()[0])
        with np.errstate(all="ignore"):
            fits = {
                scale: given.corr(pd.Series(to_log2(values[0], scale)))
                for scale in ("linear", "log2")
            }
        if min(fits.values()) > _LEAST_CORRELATION:
            return max(fits, key=fits.__getitem__)
        return claimed


@dataclass(frozen=True)
class Refitter:
    """``adata`` is a working copy; ``scale`` and ``layer`` say how to read the user's own."""

    candidates: Mapping[str, Any]
    adata: AnnData
    scale: str
    layer: str | None
    reference: AnnData | None = None
    background: AnnData | None = None
    experiment: Experiment | None = None

    def estimator(self, name: str) -> Any:
        fitted = self._fit(name)
        steps = [step for step in steps_of(fitted) if isinstance(step, Transformer)]
        for step in steps:
            step.set_params(layer=self.layer)
        scaled = [step for step in steps if "scale" in step.get_params()]
        if scaled and self.scale != "auto":
            scaled[0].set_params(scale=self.scale)  # it records the scale for the others
        return fitted if steps_of(fitted) else FunctionTransformer().fit(self.adata)

    def log2_output(self, name: str | None) -> AnnData:
        output = Log2Output(None if name is None else self._fit(name))
        table = copy_anndata(self.adata, output(self.adata.copy(), unpack(self.adata)))
        record.record_scale(table, "log2", was=unpack(self.adata).scale)
        if self.experiment is not None:
            table.obs = self.experiment.published(table.obs)
        return table

    def _fit(self, name: str) -> Any:
        """Step by step, so that a reference given apart stays with the steps that need it."""
        if not steps_of(self.candidates[name]):
            return None
        estimator, table = clone(self.candidates[name]), self.adata.copy()
        steps = steps_of(estimator)
        for step in steps:
            tables = {"reference": self.reference} if isinstance(step, ReferenceTransformer) else {}
            if isinstance(step, BackgroundTransformer):
                tables["background"] = self.background
            step.fit(table, **tables)
            if step is not steps[-1]:
                table = step.transform(table)
        return estimator
