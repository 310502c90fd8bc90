"""Signs that the samples are not as independent as the model takes them to be."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.design import may_name_batches
from phosphonorm._core.experiment.experiment import Experiment, Term, combined, lies_within
from phosphonorm._core.numerics.summaries import group_summary, nanmean
from phosphonorm._core.runtime.notices import (
    Notice,
    Setting,
)
from phosphonorm.evaluation._diagnostics.design_columns import design_columns

_MOST_FEATURES, _FEWEST_FEATURES = 2000, 10
# Errors that are too small by this factor in variance turn 5% of false positives into 6%.
_TOLERATED_INFLATION = 1.08
_CLEAR_LIKENESS = 0.3  # a correlation between runs that needs no further evidence
_SHUFFLES, _FALSE_ALARMS = 400, 0.005
_POOR_FIT = 1.5  # the variance that categories explain beyond a slope, over that which is left


def dependence_warnings(data: Matrix, experiment: Experiment) -> Iterator[str]:
    samples = _Samples(data, experiment)
    for term in experiment.covariates:
        if term.is_slope and samples.needs_categories(term):
            yield Notice(
                "The covariate {column!r} holds numbers, so it was fitted as a slope. If they only "
                "name groups, as plate numbers do, a slope does not remove their effect and hits may "
                "be false. Use {batch}, or write its cells as text, such as '{column}1'.",
                column=term.column,
                batch=Setting("batch_key", term.column),
            )
    for factor, levels in experiment.conditions.factors.items():
        if experiment.subjects is not None and samples.splits(experiment.subjects, levels):
            column = experiment.subjects.column
            yield (
                f"Samples with the same {column!r} are much more alike within one {factor!r} than "
                f"across them, so hits between the levels of {factor!r} may be false. If each level "
                f"has subjects of its own, give these different names in {column!r}."
            )
    found = {name: samples.likeness(name) for name in design_columns(samples.obs)}
    # Technical replicates that count as samples have a warning already.
    if any(found.values()) and not found.get(experiment.unmerged or ""):
        name = max(found, key=found.__getitem__)
        yield Notice(
            "Runs of one condition with the same {column!r} are alike (correlation {likeness:.2f}), "
            "but the tests count them as independent, so hits may be false. If they come from one "
            "sample or subject, use {key} with the calibrated preset, and each will count once.",
            column=name,
            likeness=found[name],
            key=Setting("replicate_key", name),
        )


class _Samples:
    """The products of the samples' residuals, from which any split of their variance follows."""

    def __init__(self, data: Matrix, experiment: Experiment) -> None:
        data = data.measured().take_samples(experiment.rows)
        units, firsts = experiment.sample_of, np.unique(experiment.sample_of, return_index=True)[1]
        counts = data.observed().sum(axis=0)
        fullest = np.argsort(-counts, kind="stable")[
            : min(_MOST_FEATURES, 1 + data.n_features // 2)
        ]
        values = group_summary(data.log2(fullest), units, nanmean)
        self.conditions, self.firsts = experiment.condition_of[firsts], firsts
        self.obs = data.obs.iloc[firsts]
        columns = [term.columns[firsts] for term in experiment.terms]
        self.model = np.hstack([_indicators(self.conditions), *columns])
        residuals = np.nan_to_num(
            values - group_summary(values, self.conditions, nanmean)[self.conditions]
        )
        residuals -= _projection(self.model) @ residuals
        sizes = np.sqrt((residuals**2).sum(axis=0))
        residuals = residuals[:, sizes > 1e-9] / sizes[sizes > 1e-9]
        self.products = residuals @ residuals.T if residuals.shape[1] >= _FEWEST_FEATURES else None

    def needs_categories(self, term: Term) -> bool:
        codes = np.unique(term.values[self.firsts], return_inverse=True)[1]
        is_numbering = (term.values == term.values.round()).all()
        if not (is_numbering and 2 <= codes.max() < len(codes) / 2):
            return False
        split = self._split(self.model, codes)
        is_poor = split is not None and _ratio(self.products, *split) > _POOR_FIT
        return is_poor or may_name_batches(term.column)

    def splits(self, subjects: Term, levels: list[str]) -> bool:
        """Whether a subject's name seems to stand for another subject in each level of a factor."""
        codes = pd.factorize(np.array(levels, dtype=object))[0][self.conditions]
        groups = combined(subjects.values[self.firsts], codes)
        split = self._split(self.model, groups)
        return split is not None and self._correlation(split, groups) >= _CLEAR_LIKENESS

    def _correlation(self, split: tuple[np.ndarray, np.ndarray], groups: np.ndarray) -> float:
        ratio = _ratio(self.products, *split)
        return (ratio - 1) / (ratio + len(groups) / (groups.max() + 1) - 1)

    def likeness(self, column: str) -> float:
        """The correlation between runs that share the column and the condition; 0 if harmless."""
        cells = text_column(self.obs, column)
        codes = pd.factorize(np.where(cells == "", self.obs.index.astype(str) + "\0", cells))[0]
        groups = combined(codes, self.conditions)
        sizes = np.bincount(groups)[groups]
        is_nested = lies_within(codes, self.conditions)
        # What a column does to all conditions alike is a batch effect, and no dependence.
        split = self._split(
            np.hstack([self.model, _indicators(codes)[:, : 0 if is_nested else None]]), groups
        )
        if split is None or (sizes > 1).mean() < 0.5:
            return 0.0
        ratio, likeness = _ratio(self.products, *split), self._correlation(split, groups)
        if 1 + (sizes.mean() - 1) * likeness < _TOLERATED_INFLATION:
            return 0.0
        if not is_nested:
            return likeness if likeness >= _CLEAR_LIKENESS else 0.0
        # Real samples resemble each other in many ways, so the column must beat other groupings.
        shuffled = np.array([_ratio(products, *split) for products in self._shuffles()])
        if likeness >= _CLEAR_LIKENESS:
            return likeness if (shuffled > ratio * 1.001).mean() <= 10 * _FALSE_ALARMS else 0.0
        return likeness if (shuffled >= ratio / 1.001).mean() <= 4 * _FALSE_ALARMS else 0.0

    def _split(self, base: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """Weights for the mean squares between the groups, beyond ``base``, and within them."""
        full = _projection(np.hstack([base, _indicators(groups)]))
        parts = full - _projection(base), np.eye(len(full)) - full
        if self.products is None or min(map(np.trace, parts)) < 0.5:
            return None
        return parts[0] / np.trace(parts[0]), parts[1] / np.trace(parts[1])

    def _shuffles(self) -> Iterator[np.ndarray]:
        assert self.products is not None
        rng, places = (
            np.random.default_rng(0),
            np.argsort(np.argsort(self.conditions, kind="stable")),
        )
        for _ in range(_SHUFFLES):
            order = np.lexsort((rng.random(len(places)), self.conditions))[places]
            yield self.products[np.ix_(order, order)]


def _ratio(products: np.ndarray | None, between: np.ndarray, within: np.ndarray) -> float:
    return float((between * products).sum() / max((within * products).sum(), 1e-12))


def _indicators(codes: np.ndarray) -> np.ndarray:
    return np.eye(codes.max() + 1)[codes]


def _projection(matrix: np.ndarray) -> np.ndarray:
    return matrix @ np.linalg.pinv(matrix, rcond=1e-10)
