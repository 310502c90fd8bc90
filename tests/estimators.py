"""Discovery of the estimators, so that a new one cannot skip the contract."""

import importlib
import inspect
import pkgutil

from sklearn.base import BaseEstimator

import phosphonorm as pn

_MODULES = [
    importlib.import_module(found.name)
    for found in pkgutil.walk_packages(pn.__path__, "phosphonorm.")
    if found.name.split(".")[1] in ("preprocessing", "normalize", "impute", "batch")
]
ALL = sorted(
    {
        value
        for module in _MODULES
        for name, value in vars(module).items()
        if inspect.isclass(value)
        and issubclass(value, BaseEstimator)
        and value.__module__ == module.__name__
        and not name.startswith("_")
        and module.__name__ != "phosphonorm.batch._base"
    },
    key=lambda kind: kind.__name__,
)
BATCH_STEPS = [kind for kind in ALL if kind.__module__.startswith("phosphonorm.batch")]
NEEDS_ANNOTATIONS = [
    pn.PairwiseNormalizer,
    pn.ProteinCorrector,
    pn.Summarizer,
    pn.TotalProteinNormalizer,
    *BATCH_STEPS,
]
_REQUIRED = {
    pn.HousekeepingNormalizer: {"proteins": ["f0", "f1"]},
    pn.RUVCorrector: {"k": 1},
    pn.SpikeInNormalizer: {"proteins": ["f0", "f1"]},
    pn.Summarizer: {"by": "group"},
}


def build(kind, **params):
    return kind(**{**_REQUIRED.get(kind, {}), **params})
