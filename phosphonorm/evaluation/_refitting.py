"""Candidates fitted to the whole table, ready for use."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from anndata import AnnData
from sklearn.base import clone
from sklearn.preprocessing import FunctionTransformer

from phosphonorm._core.data import record
from phosphonorm._core.data.containers import copy_anndata, unpack
from phosphonorm._core.estimators.base import Transformer
from phosphonorm._core.estimators.reference.estimator import ReferenceTransformer
from phosphonorm.evaluation._candidates import Log2Output, steps_of


@dataclass(frozen=True)
class Refitter:
    """``adata`` is a working copy; ``scale`` and ``layer`` say how to read the user's own."""

    candidates: Mapping[str, Any]
    adata: AnnData
    scale: str
    layer: str | None
    reference: AnnData | None = None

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
        return table

    def _fit(self, name: str) -> Any:
        """Step by step, so that a reference given apart stays with the steps that need it."""
        if not steps_of(self.candidates[name]):
            return None
        estimator, table = clone(self.candidates[name]), self.adata.copy()
        steps = steps_of(estimator)
        for step in steps:
            takes_reference = isinstance(step, ReferenceTransformer)
            step.fit(table, **({"reference": self.reference} if takes_reference else {}))
            if step is not steps[-1]:
                table = step.transform(table)
        return estimator
