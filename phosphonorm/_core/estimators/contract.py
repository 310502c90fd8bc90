"""Holding a user's normalizer to the estimator contract of docs/architecture.md."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from phosphonorm._core.data import record
from phosphonorm._core.data.containers import as_working_copy, unpack


def check_normalizer(estimator: Any, adata: AnnData | None = None) -> None:
    """Test a normalizer against the estimator contract.

    Parameters
    ----------
    estimator : estimator
        An instance, which is cloned and left as it is.
    adata : AnnData, optional
        Data that it can normalize, with at least four samples. The default is a simulated table
        of 8 samples and the features "f0" to "f199", with missing values.

    Raises
    ------
    AssertionError
        Naming every rule that it breaks.

    See Also
    --------
    BaseFactorNormalizer : A base that keeps the contract, for one multiplier per sample.
    BaseCurveNormalizer : The same for a correction of each value.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> check_normalizer(pn.ModeCenterer())
    """
    if isinstance(estimator, type):
        raise TypeError(f"Pass an instance: check_normalizer({estimator.__name__}()).")
    data = _simulated() if adata is None else as_working_copy(adata)
    if data.n_obs < 4:
        raise ValueError(f"The check needs at least four samples; got {data.n_obs}.")
    broken = []
    for rule, check in _RULES.items():
        try:
            check(clone(estimator), data.copy())
        except Exception as error:
            cause = "" if isinstance(error, AssertionError) else f"{type(error).__name__}: "
            broken.append(f"- {rule}: {cause}{error}")
    if broken:
        raise AssertionError("\n".join([f"{estimator!r} breaks the contract:", *broken]))


def _containers(estimator: Any, data: AnnData) -> None:
    before = data.copy()
    out = estimator.fit_transform(data)
    _require(isinstance(out, AnnData), "AnnData does not give AnnData.")
    _require(np.array_equal(data.X, before.X, equal_nan=True), "it changes its input.")
    _require(out.obs[data.obs.columns].equals(data.obs), "it loses or changes columns of obs.")


def _scikit_learn(estimator: Any, data: AnnData) -> None:
    parameters = repr(estimator.get_params())
    try:
        estimator.transform(data)
    except NotFittedError:
        pass
    else:
        raise AssertionError("transform works before fit.")
    expected = estimator.fit_transform(data)
    _require(repr(estimator.get_params()) == parameters, "fit changes its parameters.")
    _same(
        copy.deepcopy(estimator).transform(data), expected, "transform differs from fit_transform."
    )


def _no_leakage(estimator: Any, data: AnnData) -> None:
    fresh = clone(estimator)
    together = estimator.fit(data[:-2]).transform(data)
    for rows in ([data.n_obs - 1], [2, 0]):
        _same(
            estimator.transform(data[rows]),
            together[rows],
            "a sample's result depends on the samples transformed with it or before it.",
        )
    _same(
        estimator.fit_transform(data[2:]),
        fresh.fit_transform(data[2:]),
        "a second fit remembers the first.",
    )


def _scale(estimator: Any, data: AnnData) -> None:
    given, other = unpack(data), data.copy()
    scale = "log2" if given.scale == "linear" else "linear"
    other.X = given.log2() if scale == "log2" else given.linear()
    record.record_scale(other, scale)
    if "scale" in estimator.get_params():
        estimator.set_params(scale="auto")
    _same(
        estimator.fit(data).transform(other),
        estimator.transform(data),
        "linear and log2 input give different results.",
        tolerance=0.02,  # a median of an even count differs a little between the scales
    )


def _missing_values(estimator: Any, data: AnnData) -> None:
    values = estimator.fit_transform(data).X
    _require(np.array_equal(np.isnan(values), np.isnan(data.X)), "it adds or fills missing values.")


def _names(estimator: Any, data: AnnData) -> None:
    expected, shuffled = estimator.fit_transform(data), data[::-1, ::-1].copy()
    _same(
        estimator.transform(shuffled)[::-1, ::-1],
        expected,
        "transform matches features by position.",
    )
    _same(
        estimator.fit_transform(shuffled)[::-1, ::-1],
        expected,
        "the result depends on the order of the samples or features.",
    )


def _randomness(estimator: Any, data: AnnData) -> None:
    first, second = (clone(estimator).fit_transform(data) for _ in range(2))
    _same(first, second, "two runs give different results.")


def _record(estimator: Any, data: AnnData) -> None:
    steps = record.read_record(estimator.fit_transform(data)).get("steps", {})
    names = [step["name"] for step in steps.values()]
    _require(names[-1:] == [type(estimator).__name__], "it does not record itself.")


_RULES: dict[str, Callable[[Any, AnnData], None]] = {
    "Containers": _containers,
    "scikit-learn": _scikit_learn,
    "No leakage": _no_leakage,
    "Scale": _scale,
    "Missing values": _missing_values,
    "Names, not positions": _names,
    "Randomness": _randomness,
    "Record": _record,
}


def _require(holds: bool, fault: str) -> None:
    if not holds:
        raise AssertionError(fault)


def _same(found: AnnData, expected: AnnData, fault: str, tolerance: float = 1e-5) -> None:
    ours, theirs = (unpack(table).log2() for table in (found, expected))
    _require(np.allclose(ours, theirs, rtol=0, atol=tolerance, equal_nan=True), fault)


def _simulated() -> AnnData:
    rng = np.random.default_rng(0)
    logged = rng.normal(23, 2, 200) + rng.normal(0, 0.5, (8, 1)) + rng.normal(0, 0.25, (8, 200))
    logged[:, 20:][rng.random((8, 180)) < 0.05] = np.nan
    obs = pd.DataFrame({"condition": ["a", "b"] * 4}, index=[f"s{row}" for row in range(8)])
    var = pd.DataFrame(index=[f"f{column}" for column in range(200)])
    return as_working_copy(AnnData(np.exp2(logged), obs, var))
