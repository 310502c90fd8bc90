"""Signs that the samples are not as independent as the model takes them to be.

Each sign is an analysis of variance of the model's residuals, pooled over features: does a
grouping of the samples explain more than its degrees of freedom would by chance?
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.contrasts import Contrast
from phosphonorm._core.experiment.design import may_name_batches
from phosphonorm._core.experiment.experiment import Experiment, Term, combined, lies_within
from phosphonorm._core.numerics.least_squares import Block, LinearModel, compressed, indicators
from phosphonorm._core.numerics.summaries import group_summary, nanmean, shuffled_within
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.evaluation._checks.terms import by_completeness, term_blocks
from phosphonorm.evaluation._diagnostics.design_columns import design_columns

# Pooled over the first, a mean square is good to 3% at worst; over fewer than the second, to 45%.
_MOST_FEATURES, _FEWEST_FEATURES = 2000, 10
# Errors that are too small by this factor in variance turn 5% of false positives into 6%.
_TOLERATED_DESIGN_EFFECT = 1.08
_LEAST_SHARE_GROUPED = 0.5  # a column that leaves most samples alone names no replicates
_CLEAR_CORRELATION = 0.3  # beyond what unrelated samples of public experiments show
_PERMUTATIONS = 400
_LEVEL_IF_CLEAR, _LEVEL_IF_WEAK = 0.05, 0.02  # a weak correlation needs more evidence
_TIE = 1.001  # F ratios this close come from permutations that only rename the groups
_LACK_OF_FIT = 1.5  # the F ratio of categories beyond a slope; it is 1 if the slope fits


def dependence_warnings(
    data: Matrix, experiment: Experiment, contrasts: Sequence[Contrast]
) -> Iterator[str]:
    residuals = _Residuals(data, experiment)
    tested = {contrast.slope.covariate for contrast in contrasts if contrast.slope is not None}
    for term in experiment.covariates:
        if term.is_slope and term.column not in tested and residuals.needs_categories(term):
            yield Notice(
                "The covariate {column!r} holds numbers, so it was fitted as a slope. If they only "
                "name groups, as plate numbers do, a slope does not remove their effect and hits may "
                "be false. Use {batch}, or write its cells as text, such as '{column}1'.",
                column=term.column,
                batch=Setting("batch_key", term.column),
            )
    for factor, levels in experiment.conditions.factors.items():
        if experiment.subjects is not None and residuals.is_nested_in(experiment.subjects, levels):
            column = experiment.subjects.column
            yield (
                f"Samples with the same {column!r} are much more alike within one {factor!r} than "
                f"across them, so hits between the levels of {factor!r} may be false. If each level "
                f"has subjects of its own, give these different names in {column!r}."
            )
    correlations = {
        name: residuals.correlation_by(name, contrasts) for name in design_columns(residuals.obs)
    }
    # Technical replicates that count as samples have a warning already.
    if any(correlations.values()) and not correlations.get(experiment.unmerged or ""):
        name = max(correlations, key=correlations.__getitem__)
        # A batch can join the model only where it does not lie within one of several conditions.
        as_batch = Notice(" If they share a batch, use {batch}.", batch=Setting("batch_key", name))
        yield Notice(
            "Runs of one condition with the same {column!r} are alike (correlation {correlation:.2f}), "
            "but the tests count them as independent, so hits may be false. If they come from one "
            "sample or subject, use {key} with the calibrated preset, and each will count once."
            "{as_batch}",
            as_batch=as_batch if len(experiment.conditions.names) == 1 else "",
            column=name,
            correlation=correlations[name],
            key=Setting("replicate_key", name),
        )


class _Anova(NamedTuple):
    """A model without and with ``groups``, which has shape (n_samples,)."""

    reduced: LinearModel
    full: LinearModel
    groups: np.ndarray

    def f_ratio(self, values: np.ndarray) -> float:
        """The mean square between the groups over that within them, both summed over features."""
        fitted = self.full.fitted_squares(values).sum()
        between = fitted - self.reduced.fitted_squares(values).sum()
        within = np.einsum("ij,ij", values, values) - fitted
        between_df = self.full.rank - self.reduced.rank
        return float(between / between_df / max(within / self.full.residual_df, 1e-12))

    def intraclass_correlation(self, values: np.ndarray) -> float:
        """(F - 1) / (F + m - 1), for groups of m samples on average."""
        f_ratio, mean_size = self.f_ratio(values), len(self.groups) / (self.groups.max() + 1)
        return (f_ratio - 1) / (f_ratio + mean_size - 1)


class _Residuals:
    """What the model leaves of each sample. Every feature is scaled to a sum of squares of 1."""

    def __init__(self, data: Matrix, experiment: Experiment) -> None:
        data = data.measured().take_samples(experiment.rows)
        self.first_runs = np.unique(experiment.sample_of, return_index=True)[1]
        self.conditions = experiment.condition_of[self.first_runs]
        self.obs = data.obs.iloc[self.first_runs]
        terms = [block[self.first_runs] for block in term_blocks(experiment)]
        self.terms = [indicators(self.conditions), *terms]
        self.slopes = {
            term.column: block for term, block in zip(experiment.terms, terms, strict=True)
        }

        n_features = min(_MOST_FEATURES, 1 + data.n_features // 2)
        features = by_completeness(data.observed().sum(axis=0), data.values)[:n_features]
        values = group_summary(data.log2(features), experiment.sample_of, nanmean)
        values = values - group_summary(values, self.conditions, nanmean)[self.conditions]
        self.model = LinearModel(len(values), self.terms)
        values = self.model.residuals(np.nan_to_num(values).astype(float))
        norms = np.linalg.norm(values, axis=0)
        varies = norms > 1e-9
        self.has_features = varies.sum() >= _FEWEST_FEATURES
        self.values = compressed(values[:, varies] / norms[varies])

    def needs_categories(self, term: Term) -> bool:
        """Whether a covariate of whole numbers that repeat only numbers groups."""
        codes = np.unique(term.values[self.first_runs], return_inverse=True)[1]
        is_whole = (term.values == term.values.round()).all()
        if not (is_whole and 2 <= codes.max() < len(codes) / 2):  # a slope fits two levels exactly
            return False
        anova = self._anova(codes)
        fits_poorly = anova is not None and anova.f_ratio(self.values) > _LACK_OF_FIT
        return fits_poorly or may_name_batches(term.column)

    def is_nested_in(self, subjects: Term, levels: list[str]) -> bool:
        """Whether a subject's name seems to stand for another subject in each level of a factor."""
        codes = pd.factorize(np.array(levels, dtype=object))[0][self.conditions]
        anova = self._anova(combined(subjects.values[self.first_runs], codes))
        return anova is not None and anova.intraclass_correlation(self.values) >= _CLEAR_CORRELATION

    def correlation_by(self, column: str, contrasts: Sequence[Contrast]) -> float:
        """The correlation between samples that share the column and the condition; 0 if harmless."""
        cells = text_column(self.obs, column)
        codes = pd.factorize(np.where(cells == "", self.obs.index.astype(str) + "\0", cells))[0]
        groups = combined(codes, self.conditions)
        sizes = np.bincount(groups)[groups]
        if (sizes > 1).mean() < _LEAST_SHARE_GROUPED:
            return 0.0
        # What a column does to all conditions alike is a batch effect, and no dependence.
        is_nested = lies_within(codes, self.conditions)
        anova = self._anova(groups, beyond=[] if is_nested else [indicators(codes)])
        if anova is None:
            return 0.0
        correlation = anova.intraclass_correlation(self.values)
        clustering = max(self._clustering(contrast, anova) for contrast in contrasts)
        design_effect = 1 + (sizes.mean() - 1) * correlation * clustering  # Moulton 1986
        is_clear = correlation >= _CLEAR_CORRELATION
        if design_effect < _TOLERATED_DESIGN_EFFECT:
            return 0.0
        is_shown = self._beats_permutations(anova, is_clear=is_clear) if is_nested else is_clear
        return correlation if is_shown else 0.0

    def _clustering(self, contrast: Contrast, anova: _Anova) -> float:
        """The intraclass correlation of what is tested: 1 for conditions, which hold whole groups."""
        if contrast.slope is None:
            return 1.0
        covariate = self.slopes[contrast.slope.covariate]
        others = [term for term in self.terms if term is not covariate]
        adjusted = LinearModel(len(covariate), others).residuals(covariate)
        constant, groups = LinearModel(len(covariate), []), [indicators(anova.groups)]
        by_group = _Anova(constant, LinearModel(len(covariate), groups), anova.groups)
        return max(by_group.intraclass_correlation(adjusted), 0.0)

    def _anova(self, groups: np.ndarray, beyond: Sequence[Block] = ()) -> _Anova | None:
        """None if there is no degree of freedom between the groups, or none within them."""
        if not self.has_features:
            return None
        reduced = LinearModel(len(groups), [*self.terms, *beyond]) if beyond else self.model
        full = LinearModel(len(groups), [*self.terms, *beyond, indicators(groups)])
        return _Anova(reduced, full, groups) if 0 < full.residual_df < reduced.residual_df else None

    def _beats_permutations(self, anova: _Anova, *, is_clear: bool) -> bool:
        """Real samples resemble each other in many ways, so the groups must beat other groupings.

        Few samples have few groupings, so ties do not count against a clear correlation.
        """
        observed = anova.f_ratio(self.values)
        bar = observed * _TIE if is_clear else observed / _TIE
        n_allowed = _PERMUTATIONS * (_LEVEL_IF_CLEAR if is_clear else _LEVEL_IF_WEAK)
        for order in shuffled_within(self.conditions, _PERMUTATIONS):
            n_allowed -= anova.f_ratio(self.values[order]) > bar
            if n_allowed < 0:
                return False
        return True
