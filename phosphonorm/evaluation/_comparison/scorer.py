"""The errors of a comparison, as a scorer for scikit-learn's searches."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from anndata import AnnData
from sklearn.pipeline import Pipeline

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.estimators.reference.attached import attached_reference
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.runtime.messages import check_choice
from phosphonorm.evaluation._comparison.candidates import Log2Output
from phosphonorm.evaluation._comparison.folds import Scored
from phosphonorm.evaluation._comparison.planting import AnchorMap, HeldOut, planted_errors
from phosphonorm.evaluation._comparison.scores import precision_and_accuracy, replicate_error


def normalization_scorer(
    metric: str = "overall",
    *,
    groupby: str = "condition",
    replicate_key: str | None = None,
    modification: str = "Phospho",
    random_state: int = 0,
) -> Callable[..., float]:
    """Make a ``scoring=`` function for ``GridSearchCV`` and ``cross_val_score`` on AnnData.

    A scorer sees only the test fold and cannot refit. So its "overall" is not the ``overall_error``
    of :func:`compare_normalizers`, and it must not choose a batch step: docs/comparing.md says how
    the two relate.

    Parameters
    ----------
    metric : {"overall", "precision", "accuracy"}, default="overall"
        The comparison's ``precision_error`` or ``accuracy_error``. "overall" is
        sqrt(precision^2 / n + accuracy^2) for n runs per condition. That and "precision" need two
        runs of some condition in each fold.
    groupby : str, default="condition"
        The ``obs`` column of conditions.
    replicate_key : str, optional
        The ``obs`` column that names the sample of each technical replicate.
    modification : str, default="Phospho"
        What the anchors of an attached reference carry.
    random_state : int, default=0
        Fixes the planted changes.

    Returns
    -------
    callable
        ``scorer(estimator, X, y=None)``, which gives minus the error in log2, so higher is better.

    See Also
    --------
    compare_normalizers : Ranks by the error of this experiment's fold changes.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> from sklearn.model_selection import GridSearchCV
    >>> search = GridSearchCV(
    ...     pn.ModeCenterer(), {"bandwidth": [0.8, 8]}, scoring=normalization_scorer(), cv=3
    ... )
    >>> search.fit(pn.datasets.simulate_rppa()).best_params_
    {'bandwidth': 0.8}
    """
    check_choice("metric", metric, ("overall", "precision", "accuracy"))
    return partial(
        _score_test_fold,
        metric=metric,
        groupby=groupby,
        replicate_key=replicate_key,
        modification=modification,
        seed=random_state,
    )


def _score_test_fold(
    estimator: Any,
    X: AnnData,
    y: Any = None,
    *,
    metric: str,
    groupby: str,
    replicate_key: str | None,
    modification: str,
    seed: int,
) -> float:
    if not isinstance(X, AnnData):
        raise TypeError(f"normalization_scorer needs AnnData; got {type(X).__name__}.")
    if isinstance(estimator, Pipeline) and not hasattr(estimator, "transform"):
        estimator = estimator[:-1]  # a classifier at the end
    data, reference = unpack(X), attached_reference(X)
    experiment = Experiment.of(data.obs, groupby, replicate_key=replicate_key)
    for option, column in {
        "groupby": metric != "accuracy" and groupby,
        "replicate_key": replicate_key,
    }.items():
        if column:
            data.take_samples(experiment.rows).obs_column(column, option)
    runs = Scored.of(experiment, data, fewest_runs=1)
    scored, anchors = runs.conditions >= 0, AnchorMap.find(data, reference, modification)
    test = HeldOut(X, data, runs.units, reference, anchors, ~scored)
    output = Log2Output(estimator)
    values = np.where(data.observed() & scored[:, None], output(X, data), np.nan)
    scores, conditions = planted_errors(output, test, values, [seed]), runs.conditions[scored]
    scores["replicate_error"] = replicate_error(values[scored], conditions, scored[scored])
    if metric != "accuracy" and np.isnan(scores["replicate_error"]):
        raise ValueError(
            "The test fold holds no two runs of one condition. Use fewer folds, or "
            "metric='accuracy'."
        )
    errors = precision_and_accuracy(scores)
    of_a_mean = errors["precision_error"] * np.sqrt(np.mean(1 / np.bincount(conditions)))
    errors["overall_error"] = float(np.hypot(of_a_mean, errors["accuracy_error"]))
    return -errors[f"{metric}_error"]
