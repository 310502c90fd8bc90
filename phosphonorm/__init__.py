"""Normalize and impute phosphoproteomics and RPPA data with scikit-learn transformers.

Names load on first use, so importing the package costs next to nothing.
"""

import importlib as _importlib
import typing as _typing

from phosphonorm._core.declarations.catalog import ESTIMATOR_PACKAGES as _ESTIMATOR_PACKAGES
from phosphonorm._version import __version__

if _typing.TYPE_CHECKING:
    from phosphonorm import batch, datasets, enrichment, evaluation, io, plotting, stats, workflow  # noqa: F401
    from phosphonorm import plotting as pl  # noqa: F401
    from phosphonorm._core.estimators.contract import check_normalizer  # noqa: F401
    from phosphonorm._core.estimators.custom import BaseCurveNormalizer, BaseFactorNormalizer  # noqa: F401
    from phosphonorm._core.estimators.reference.attached import attach_reference  # noqa: F401
    from phosphonorm._core.runtime.messages import PhosphonormWarning  # noqa: F401
    from phosphonorm.batch import *  # noqa: F403
    from phosphonorm.impute import *  # noqa: F403
    from phosphonorm.io import read, write  # noqa: F401
    from phosphonorm.normalize import *  # noqa: F403
    from phosphonorm.preprocessing import *  # noqa: F403
    from phosphonorm.workflow import analyze  # noqa: F401

_HOME = {
    "PhosphonormWarning": "_core.runtime.messages",
    "attach_reference": "_core.estimators.reference.attached",
    "BaseCurveNormalizer": "_core.estimators.custom",
    "BaseFactorNormalizer": "_core.estimators.custom",
    "check_normalizer": "_core.estimators.contract",
    "collapse_replicates": "preprocessing",
    "subtract_secondary": "preprocessing",
    **_ESTIMATOR_PACKAGES,
    "read": "io",
    "write": "io",
    "analyze": "workflow",
}
_PACKAGES = (
    "batch", "datasets", "enrichment", "evaluation", "impute", "io", "normalize", "pl", "plotting",
    "preprocessing", "stats", "workflow",
)  # fmt: skip

__all__ = ["__version__", *_HOME, *_PACKAGES]


def __getattr__(name: str) -> _typing.Any:
    if name in _PACKAGES:
        value = _importlib.import_module(f"{__name__}.{'plotting' if name == 'pl' else name}")
    elif name in _HOME:
        value = getattr(_importlib.import_module(f"{__name__}.{_HOME[name]}"), name)
    else:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
