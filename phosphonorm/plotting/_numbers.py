"""The numbers behind the figures that ``pl``, the HTML report and the PDF all draw."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.experiment import Experiment, lies_within
from phosphonorm._core.numerics.summaries import divide, nanmean, nanvar

# Subjects' levels are fitted to a thousandth of a log2 unit, which no figure can show.
_TOLERANCE, _MOST_ITERATIONS = 1e-3, 200


def group_means(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Average the rows of each group, ignoring NaN, in time linear in the rows.

    ``values`` has shape (n_rows, n_columns), and the result (n_groups, n_columns).
    """
    members = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
    present = ~np.isnan(values)
    return divide(members @ np.where(present, values, 0), members @ present)


def first_runs(experiment: Experiment) -> np.ndarray:
    """For each sample, the place of its first run among ``experiment.rows``."""
    return np.unique(experiment.sample_of, return_index=True)[1]


def sample_means(data: Matrix, experiment: Experiment) -> Matrix:
    """One row for each sample: the mean log2 value of its runs. Bridges and pools are left out.

    A mean counts as imputed if none of its runs was measured.
    """
    runs = data if experiment.is_sample.all() else data.take_samples(experiment.rows)
    if not experiment.has_technical_replicates:
        return runs
    means, imputed = group_means(runs.log2(), experiment.sample_of), None
    if runs.imputed is not None:
        measured = group_means(runs.measured().log2(), experiment.sample_of)
        imputed = np.isnan(measured) & ~np.isnan(means)
    obs = runs.obs.iloc[first_runs(experiment)].set_axis(_sample_names(experiment))
    return Matrix(means, "log2", obs, data.var, imputed=imputed)


def has_repeated_measures(experiment: Experiment) -> bool:
    """Whether some subject has samples in several conditions."""
    subjects = experiment.subjects
    return subjects is not None and not lies_within(subjects.values, experiment.condition_of)


def within_subjects(samples: Matrix, experiment: Experiment) -> Matrix:
    """Take each subject's level out of a result of ``sample_means``.

    The levels a are the least-squares fit of y = a[subject] + b[condition], by backfitting, and they
    add up to 0 over the measured values. The conditions' means are then b, as in a paired test. Plain
    means can even run the other way, where a high subject lacks a value.
    """
    if experiment.subjects is None or not has_repeated_measures(experiment):
        return samples
    firsts = first_runs(experiment)
    subject_of, condition_of = experiment.subjects.values[firsts], experiment.condition_of[firsts]
    values, unsettled = samples.log2().copy(), np.arange(samples.n_features)
    for _ in range(_MOST_ITERATIONS):
        current = values[:, unsettled]
        residuals = current - group_means(current, condition_of)[condition_of]
        levels = np.nan_to_num(group_means(residuals, subject_of))
        values[:, unsettled] = current - levels[subject_of]
        unsettled = unsettled[np.abs(levels).max(axis=0) > _TOLERANCE]
        if not len(unsettled):
            break
    return replace(samples, values=values, scale="log2")


def coefficients_of_variation(log2: np.ndarray) -> np.ndarray:
    """100 SD / mean of the linear values, for each column that has two values or more."""
    linear = np.exp2(log2 - nanmean(log2, axis=0))
    percentages = 100 * np.sqrt(nanvar(linear, axis=0)) / nanmean(linear, axis=0)
    return percentages[~np.isnan(percentages)]


def coverage_counts(samples: Matrix) -> np.ndarray:
    """How many features were measured in no sample, in one, and so on up to all."""
    measured = samples.observed()
    if samples.imputed is not None:
        measured &= ~samples.imputed
    return np.bincount(measured.sum(axis=0), minlength=samples.n_samples + 1)


def _sample_names(experiment: Experiment) -> pd.Index:
    """The design's names. One that recurs in another condition is followed by its condition."""
    rows = experiment.rows[first_runs(experiment)]
    labels = experiment.sample_labels[rows]
    names = pd.Index(np.where(labels == "", experiment.obs.index[rows].astype(str), labels))
    qualified = names + " (" + experiment.condition_or_role()[rows] + ")"
    return names.where(~names.duplicated(keep=False), qualified)
