"""Running every candidate on every fold, ranking the results, and refitting the winner."""

import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from joblib import Parallel, delayed
from sklearn.base import clone
from tqdm import tqdm

from phosphonorm._core.runtime.messages import check_number, collecting, listing
from phosphonorm._core.runtime.notices import PYTHON, Interface, Notice, joined, notice_of
from phosphonorm.evaluation._comparison.candidates import Refitter
from phosphonorm.evaluation._comparison.explanations import EXPLANATIONS, OF_IMPUTERS

# Relative differences in error: one that is never worth a choice, and one that is never a tie.
_NEGLIGIBLE, _NOTABLE = 0.01, 0.02
_BOOKKEEPING = ["candidate", "fold", "failure", "warning"]
_PRINTED = (
    "overall_error", "noise_error", "offset_error", "gain", "condition_gain", "batch_error",
    "one_sided_error", "anchor_error", "background_bias", "fold_change_error", "roc_auc",
    "random_error", "low_end_error", "random_bias", "low_end_bias",
)  # fmt: skip
ScoreFold = Callable[[Any, int], dict[str, float]]


@dataclass(frozen=True)
class Comparison:
    """The result of :func:`compare_normalizers` or :func:`compare_imputers`.

    Attributes
    ----------
    scores : pandas.DataFrame
        One row per candidate and fold.
    summary : pandas.DataFrame
        Indexed by name, best first: ``rank``, ``tied``, each score's mean over folds with its
        standard error (``_se``), and the first ``failure`` and ``warning``. Folds share training
        data, so that error is only a guide. Candidates share a rank within 1% of each other, or 2% if
        that is within two standard errors; those that failed in any fold come last.
    recommendation : str
        Which to use and why, and what the errors assume.
    best_name_ : str
        The recommended candidate. Among normalizers that tie for the first rank, the simplest.
    best_estimator_ : estimator
        That candidate, fitted on first use to all the data, whose ``transform`` takes them as they
        were given. For "none" it changes nothing.
    explanations : dict of str to str
        What each score of ``summary`` means, in plain words.
    """

    scores: pd.DataFrame
    summary: pd.DataFrame
    recommendation: str
    best_name_: str = ""
    _refitter: Refitter | None = field(default=None, compare=False)
    _notices: Mapping[str, str] = field(default_factory=dict, compare=False)  # by their text

    @cached_property
    def best_estimator_(self) -> Any:
        return self._require_data().estimator(self.best_name_)

    @property
    def explanations(self) -> dict[str, str]:
        texts = EXPLANATIONS | (OF_IMPUTERS if "random_error" in self.summary else {})
        return {name: text for name, text in texts.items() if name in self.summary}

    def stages(self, n: int = 3) -> dict[str, AnnData]:
        """Give the data before normalization, and after the leading candidates.

        Parameters
        ----------
        n : int, default=3
            How many candidates: the recommended one, and then the next best.

        Returns
        -------
        dict of str to AnnData
            Log2 values under "before", and under each candidate's name.

        See Also
        --------
        phosphonorm.pl.fold_change_ma : One of the figures that take these stages.
        """
        check_number("n", n, 1, integer=True)
        refitter = self._require_data()
        usable = self.summary.index[self.summary["failure"] == ""]
        names = [self.best_name_, *(name for name in usable if name != self.best_name_)][:n]
        return {"before": refitter.log2_output(None)} | {
            name: refitter.log2_output(name) for name in names
        }

    def _require_data(self) -> Refitter:
        if self._refitter is None:
            raise AttributeError("This Comparison holds only scores, and no candidates or data.")
        return self._refitter

    def __repr__(self) -> str:
        return self._printed(PYTHON)

    def _worded(self, text: str, interface: Interface) -> str:
        """A failure or warning of the tables, which hold only its text."""
        return interface.spell(self._notices.get(text, text))

    def _printed(self, interface: Interface) -> str:
        meanings = {name: text for name, text in self.explanations.items() if name in _PRINTED}
        shown = ["rank", "tied", *meanings]
        table = self.summary[shown].rename(columns=lambda name: name.removesuffix("_error"))
        table.insert(3, "+-", self.summary["overall_error_se"])
        notes = [
            f"{name} {verb}: {self._worded(text, interface)}"
            for column, verb in (("failure", "failed"), ("warning", "warned"))
            for name, text in self.summary[column].items()
            if text
        ]
        legend = [
            textwrap.fill(f"{name.removesuffix('_error')}: {text}", 100, subsequent_indent="  ")
            for name, text in meanings.items()
        ]
        printed = table.to_string(float_format="{:.3f}".format, na_rep="", index_names=False)
        blocks = ["\n".join(legend), "\n".join(notes), self.recommendation]
        return "\n\n".join(
            [f"Errors in log2 on held-out samples:\n{printed}", *filter(None, blocks)]
        )


def run_folds(
    candidates: Mapping[str, Any],
    score: ScoreFold,
    n_folds: int,
    n_jobs: int | None,
    progress: bool | None,
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The scores, and the notices behind the texts of their failures and warnings."""
    tasks = [
        delayed(_attempt)(score, name, estimator, fold)
        for name, estimator in candidates.items()
        for fold in range(n_folds)
    ]
    running = Parallel(n_jobs=n_jobs, return_as="generator")(tasks)
    hidden = None if progress is None else not progress  # tqdm reads None as "unless on a terminal"
    rows = list(
        tqdm(
            running,
            total=len(tasks),
            desc="Comparing",
            unit="fit",
            disable=hidden,
            delay=0 if progress else 2,
            leave=False,
        )
    )
    notices = {str(row[name]): row[name] for row in rows for name in ("failure", "warning")}
    scores = pd.DataFrame(rows).astype({"failure": str, "warning": str})
    if (scores["failure"] != "").groupby(scores["candidate"]).any().all():
        first = scores[scores["failure"] != ""].drop_duplicates("candidate")
        causes = [
            Notice("{name}: {cause}", name=name, cause=notices[failure])
            for name, failure in zip(first["candidate"], first["failure"], strict=True)
        ]
        raise ValueError(joined(["Every candidate failed.", *causes]))
    measured = [name for name in scores if name not in _BOOKKEEPING]
    return scores[["candidate", "fold", *measured, "failure", "warning"]], notices


def _attempt(score: ScoreFold, name: str, estimator: Any, fold: int) -> dict[str, Any]:
    row: dict[str, Any] = {"candidate": name, "fold": fold, "failure": ""}
    with collecting() as notices:
        try:
            row |= score(
                None if estimator is None or estimator == "passthrough" else clone(estimator), fold
            )
        except Exception as error:  # one broken candidate must not cost the others' results
            row["failure"] = Notice(
                "{name}: {error}", name=type(error).__name__, error=notice_of(error) or str(error)
            )
    return row | {"warning": next(iter(notices), "")}


def summarize(scores: pd.DataFrame) -> pd.DataFrame:
    by_candidate = scores.groupby("candidate", sort=False)
    texts = by_candidate[["failure", "warning"]].agg(lambda cells: next(filter(None, cells), ""))
    failed = texts["failure"] != ""
    summary = pd.DataFrame(index=texts.index)
    for name in (name for name in scores if name not in _BOOKKEEPING):
        infinite = np.isinf(scores[name]).groupby(scores["candidate"]).any().reindex(summary.index)
        finite = (
            scores[name].where(np.isfinite(scores[name])).groupby(scores["candidate"], sort=False)
        )
        summary[name] = finite.mean().mask(infinite, np.inf).mask(failed)
        summary[f"{name}_se"] = finite.sem().mask(failed | infinite)
    summary = summary.join(texts).sort_values("overall_error", kind="stable")

    per_fold = scores.pivot(index="fold", columns="candidate", values="overall_error")
    ranks: list[int] = []
    for position, name in enumerate(summary.index):
        leader = summary.index[ranks[-1] - 1] if ranks else None
        ties = (
            leader is not None
            and not failed[name]
            and _within_noise(per_fold[name], per_fold[leader])
        )
        ranks.append(ranks[-1] if ties else position + 1)
    summary.insert(0, "rank", ranks)
    summary.insert(1, "tied", summary["rank"].duplicated(keep=False))
    return summary


def opening_sentence(summary: pd.DataFrame) -> str:
    best = summary[summary["rank"] == 1]
    name, error = best.index[0], best["overall_error"].iloc[0]
    if len(best) == 1:
        return f"Use {name!r}: it has the lowest overall error, {error:.3f} log2."
    return (
        f"{listing(best.index, 20)} are tied within noise; {name!r} has the lowest overall "
        f"error, {error:.3f} log2."
    )


def _within_noise(errors: pd.Series, leader: pd.Series) -> bool:
    """Whether the mean log ratio of the errors is within two standard errors, held to 1 to 2%.

    The ratios are taken fold by fold, since all candidates share the folds and the planted changes.
    """
    if np.isinf(errors).any() or np.isinf(leader).any():
        return bool(np.isinf(errors).any() and np.isinf(leader).any())
    ratios = np.log((errors + 1e-6) / (leader + 1e-6)).dropna()
    tolerance = np.clip(2 * np.nan_to_num(ratios.sem()), _NEGLIGIBLE, _NOTABLE)
    return bool(ratios.mean() <= tolerance)
