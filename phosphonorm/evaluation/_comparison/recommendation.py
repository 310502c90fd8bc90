"""The choice that ends a comparison of normalizers, and the advice that goes with it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from phosphonorm._core.declarations.catalog import method_of
from phosphonorm._core.estimators.normalizers import FactorNormalizer
from phosphonorm._core.runtime.messages import listing
from phosphonorm.evaluation._comparison.batches import Batches
from phosphonorm.evaluation._comparison.candidates import steps_of
from phosphonorm.evaluation._comparison.error_model import ErrorModel, Shift
from phosphonorm.evaluation._comparison.result import opening_sentence
from phosphonorm.evaluation._comparison.standards import Standard
from phosphonorm.normalize import MedianCenterer

_WEAKNESSES = {
    "noise_error": "agreement between replicates",
    "offset_error": "keeping the unchanged features in place",
    "batch_error": "keeping batch effects or drift out of the conditions' means",
}
# These only decide what the advice mentions, and no rank.
_NOTABLE_LOSS = 0.1  # of the gain
_NOTABLE_COVERAGE = 0.01  # the share of values by which the candidates differ
_MANY_CHANGED = 0.25  # a share of the features at which a second group could rival the first
_NOTABLE_SHIFT = 0.3  # log2, or 23%


def simplest_of_the_best(summary: pd.DataFrame, candidates: Mapping[str, Any]) -> str:
    """The fewest steps; then the median, another factor per sample, and anything else."""

    def complexity(name: str) -> tuple[int, int]:
        steps = steps_of(candidates[name])
        kinds = (MedianCenterer, FactorNormalizer)
        return len(steps), sum(not isinstance(step, kind) for step in steps for kind in kinds)

    return min(summary.index[summary["rank"] == 1], key=complexity)


def recommend(
    summary: pd.DataFrame,
    chosen: str,
    candidates: Mapping[str, Any],
    error_model: ErrorModel,
    standard: Standard | None,
    batches: Batches | None,
    unreplicated: list[str],
) -> str:
    sentences = [opening_sentence(summary)]
    if summary.loc[chosen, "tied"]:
        sentences.append(f"They are equally good, so use the simplest, {chosen!r}.")
    rest = summary[(summary["rank"] > 1) & np.isfinite(summary["overall_error"])]
    if len(rest):
        sentences.append(_why_it_loses(rest.iloc[0], summary.iloc[0]))
    if summary["coverage"].max() - summary["coverage"].min() > _NOTABLE_COVERAGE:
        sentences.append(
            "The candidates keep different features (see coverage), so their errors are not "
            "strictly comparable."
        )
    if batches is not None and np.isnan(batches.effect_sd):
        sentences.append(
            f"No condition or bridge is in two batches of {batches.key!r}, so no method can tell "
            "the batch effect from the biology, and no score here shows it."
        )
    elif batches is not None:
        sentences.append(
            f"A feature's shift in a batch has an SD of {batches.effect_sd:.2f} log2. A batch step "
            "serves plots and classifiers; for tests, put the batch in the model instead."
        )
    if unreplicated:
        sentences.append(
            f"The conditions {listing(unreplicated)} have one sample each, and were not scored."
        )
    usable = {name: candidates[name] for name in summary.index[summary["failure"] == ""]}
    return " ".join([*sentences, *_assumptions(usable, chosen, error_model, standard)])


def _why_it_loses(rival: pd.Series, best: pd.Series) -> str:
    opening = f"The next best, {rival.name!r} ({rival['overall_error']:.3f}), loses most in"
    kept, best_kept = (row.reindex(["gain", "condition_gain"]).min() for row in (rival, best))
    if kept < best_kept - _NOTABLE_LOSS:
        return f"{opening} keeping real changes: {kept:.0%} of a planted change comes back."
    gaps = {name: rival[name] ** 2 - best[name] ** 2 for name in _WEAKNESSES if name in best}
    worst = max(gaps, key=lambda name: np.nan_to_num(gaps[name], nan=-np.inf))
    return (
        f"{opening} {_WEAKNESSES[worst]}: an error of {rival[worst]:.3f} against {best[worst]:.3f}."
    )


def _assumptions(
    candidates: Mapping[str, Any], chosen: str, error_model: ErrorModel, standard: Standard | None
) -> list[str]:
    if not error_model.pairs:
        return [
            "No two conditions could be compared, so the errors are those between two groups of "
            "such replicates."
        ]
    outside = [name for name, each in candidates.items() if _keeps_shift(each)]
    if standard is not None:
        return _by_standard(
            standard, error_model.largest_shift, [] if chosen in outside else outside
        )
    sentences = [
        "The errors assume, as mode centring does, that the largest group of features with one "
        "fold change is unchanged. Without non-enriched runs, spikes or features known to be "
        "unchanged, a shift of most features cannot be told from loading."
    ]
    if error_model.changed_share > _MANY_CHANGED:
        sentences.append(
            f"At least {error_model.changed_share:.0%} of the features lie outside that group here, "
            "so check that it is the right one."
        )
    if outside:
        sentences.append(f"If there is such a shift, {listing(outside)} may rank too low.")
    return sentences


def _by_standard(standard: Standard, shift: Shift, passed_over: list[str]) -> list[str]:
    """``passed_over`` are the candidates that keep a shift, best first, if the winner is none."""
    if np.isinf(shift.se):
        return [
            f"Some conditions have no value of {standard.description}, so the errors assume that "
            "the largest group of features with one fold change is unchanged."
        ]
    sentences = [
        f"The errors take the true level of the fold changes from {standard.description}, by which "
        f"the largest group of features lies up to {abs(shift.log2):.2f} log2 from zero, with a "
        f"standard error of {shift.se:.2f}."
    ]
    if passed_over and abs(shift.log2) + shift.se > _NOTABLE_SHIFT:
        sentences.append(
            "That does not decide the ranking, nor rule out a real shift. If you expect one, use "
            f"{passed_over[0]!r}, which keeps it."
        )
    return sentences


def _keeps_shift(estimator: Any) -> bool:
    methods = [method_of(step) for step in steps_of(estimator)]
    return any(method is not None and method.keeps_shift for method in methods)
