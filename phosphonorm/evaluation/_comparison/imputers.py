"""Ranking imputers by how well they restore hidden values."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from anndata import AnnData

from phosphonorm._core.data.containers import as_working_copy, copy_anndata, unpack
from phosphonorm._core.declarations.catalog import IMPUTERS
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.experiment.roles import RESOLVED_ROLE, Role
from phosphonorm._core.numerics.summaries import nanmean, nanvar, rms
from phosphonorm._core.runtime.messages import check_number
from phosphonorm.evaluation._comparison.candidates import Log2Output, Refitter, check_candidates
from phosphonorm.evaluation._comparison.folds import Scored, Split, make_splits
from phosphonorm.evaluation._comparison.result import (
    Comparison,
    opening_sentence,
    run_folds,
    summarize,
)

_LOW_END_BLUR = 0.3  # detection is no sharp threshold; in SDs of the sample


def compare_imputers(
    candidates: Mapping[str, Any] | None,
    adata: AnnData,
    groupby: str | None = "condition",
    cv: Any = None,
    n_jobs: int | None = None,
    *,
    masked_share: float = 0.05,
    replicate_key: str | None = None,
    random_state: int = 0,
    progress: bool | None = None,
    scale: str = "auto",
    layer: str | None = None,
) -> Comparison:
    """Rank imputers by how well they restore values hidden in held-out samples.

    Values are hidden twice: at random, and from the low end of each sample. The overall error
    weighs both alike, so look at the one that matches how your missing values arise. Random draws are
    judged by their error too, although their purpose is to keep the variance.

    Parameters
    ----------
    candidates : mapping of str to estimator, or None
        Imputers, or Pipelines that end in one. None compares all eight.
    adata : AnnData
        Normalized, and not yet imputed.
    groupby : str or None, default="condition"
        The ``obs`` column by which the folds are balanced.
    cv : int, splitter or list of (train, test), optional
        The default is 5 folds balanced by condition, or one per sample up to 6 samples.
    n_jobs : int, optional
        Workers for joblib, whose backend may be a Dask cluster.
    masked_share : float, default=0.05
        The share of each sample's observed values to hide.
    replicate_key : str, optional
        The ``obs`` column that names the sample of each technical replicate, so that they share
        a fold.
    random_state : int, default=0
        Fixes the folds and the hidden values.
    progress : bool, optional
        By default a progress bar appears after two seconds, and only on a terminal.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer that the candidates receive as ``X``.

    Returns
    -------
    Comparison
        With the root mean square log2 errors ``random_error`` and ``low_end_error``, and the mean
        errors ``random_bias`` and ``low_end_bias``.

    See Also
    --------
    compare_normalizers : The same for normalizations.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> enriched, _ = pn.datasets.simulate_enrichment(n_peptides=500)
    >>> imputers = {"perseus": pn.PerseusImputer(), "knn": pn.FeatureKNNImputer()}
    >>> compare_imputers(imputers, enriched).summary["random_error"].idxmin()
    'knn'
    """
    check_candidates(candidates, adata)
    check_number("masked_share", masked_share, 0, 0.5, above=True)
    check_number("random_state", random_state, 0, integer=True)
    adata = as_working_copy(adata, scale, layer)
    data = unpack(adata)
    for option, column in {"groupby": groupby, "replicate_key": replicate_key}.items():
        if column is not None:
            data.obs_column(column, option)
    # An imputer serves pools and single samples too, so every run is scored.
    runs = data.obs.assign(**{RESOLVED_ROLE: str(Role.SAMPLE)})
    scored = Scored.of(
        Experiment.of(runs, groupby, replicate_key=replicate_key), data, fewest_runs=1
    )
    splits = make_splits(cv, scored, random_state)
    if candidates is None:
        candidates = {name: method.build() for name, method in IMPUTERS.items()}
    scores, notices = run_folds(
        candidates,
        _Masking(adata, splits, masked_share, random_state).score,
        len(splits),
        n_jobs,
        progress,
    )
    summary = summarize(scores)
    reason = (
        f" {summary['random_error'].idxmin()!r} is best for values missing at random, and "
        f"{summary['low_end_error'].idxmin()!r} for values missing from the low end. Only observed "
        "values can be hidden, so values that are really too low to detect lie lower still."
    )
    advice, refitter = opening_sentence(summary) + reason, Refitter(candidates, adata, scale, layer)
    return Comparison(scores, summary, advice, summary.index[0], refitter, notices)


@dataclass(frozen=True)
class _Masking:
    adata: AnnData
    splits: list[Split]
    share: float
    seed: int

    def score(self, estimator: Any, fold: int) -> dict[str, float]:
        train, test = (self.adata[rows].copy() for rows in self.splits[fold])
        output = Log2Output(estimator)
        estimator.fit(train)
        data = unpack(test)
        logged, rng = data.log2(), np.random.default_rng([self.seed, fold])
        # The candidate's own output for the intact sample is the truth, so it may also normalize.
        truth = output(test.copy(), data)
        spread = np.sqrt(np.nan_to_num(nanvar(logged)))[:, None]
        priorities = {
            "random": np.where(np.isnan(logged), np.nan, rng.random(logged.shape)),
            "low_end": logged + _LOW_END_BLUR * spread * rng.normal(size=logged.shape),
        }
        n_masked = np.ceil(self.share * data.observed().sum(axis=1))
        scores: dict[str, float] = {}
        for name, priority in priorities.items():
            ranks = priority.argsort(axis=1).argsort(axis=1)  # missing values come last
            masked = ranks < n_masked[:, None]
            gapped = replace(data, values=np.where(masked, np.nan, data.values))
            restored = output(copy_anndata(test, gapped.values), gapped)
            errors = (restored - truth)[masked & ~np.isnan(truth)]
            if np.isnan(errors).any():
                raise ValueError("It leaves hidden values missing, so it is no imputer.")
            scores |= {f"{name}_error": rms(errors), f"{name}_bias": float(nanmean(errors))}
        return {
            "overall_error": rms(np.array([scores["random_error"], scores["low_end_error"]])),
            **scores,
        }
