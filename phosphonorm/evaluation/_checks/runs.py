"""Runs that may have failed: those with few values, and those that are much noisier than others.

Let d_ij² be the variance over the features of run i - run j. It holds the noise of both runs, and
whatever else sets them apart. For two further runs j and k,

    (d_ij² + d_ik² - d_jk²) / 2

is the variance of what i shares with neither (Grubbs 1948, JASA 43:243). A run is noisy if even the
least of these, over all j and k, is far above the noise of a typical run. That least value is too
low for a run that lies between two others, so the typical noise is taken from each run's nearest
neighbours alone. Both choices err towards silence.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.numerics.summaries import nanmean, nanmedian
from phosphonorm._core.runtime.messages import listing
from phosphonorm.evaluation._checks.terms import by_completeness, with_design_terms

SHALLOW = 0.5  # of the typical run's number of values
_FEWEST_RUNS = 4  # so that three others show what is typical
_MOST_FEATURES, _FEWEST_FEATURES = 500, 20  # the SD of a difference is then good to 4%, and to 20%
_WINDOW = 32  # runs that are compared with each other, which keeps the work in proportion
_CLIP = 3.0  # in median absolute differences, or two SDs: a changed feature counts no more
_NO_NOISE = 1e-6  # an SD that only rounding gives
# Below the median, so that a noisy half of the conditions does not hide a bad run in the others.
_TYPICAL_QUANTILE = 1 / 3
# Times the typical SD. Runs whose noise varies by 20% stay below 2, and one with four times the
# noise lies above 3.3 in nine cases of ten (benchmarks/safeguards.py, "runs").
_NOISY = 3.0


class RunCheck(NamedTuple):
    """``noisy`` gives the SD of each such run's noise, over that of a typical run.

    Runs that are ``apart`` stand out as much, but have no replicate to show whether that is a fault.
    ``typical_sd`` is the log2 SD of a typical run's noise; NaN if it is not known.
    """

    empty: list[str]
    shallow: list[str]
    noisy: dict[str, float]
    apart: list[str]
    typical_sd: float

    @property
    def warnings(self) -> list[str]:
        faults = {
            "no values": self.empty,
            "under half as many measured values as the typical sample": self.shallow,
        }
        messages = []
        if self.empty or self.shallow:
            named = [
                f"Samples {listing(runs)} have {fault}. " for fault, runs in faults.items() if runs
            ]
            messages.append(
                f"{''.join(named)}They may be failed runs: consider leaving them out of the design."
            )
        if self.noisy:
            messages.append(
                f"Samples {listing(self.noisy)} are unlike every other: each scatters at least "
                f"{min(self.noisy.values()):.1f} times as much as a typical sample. One noisy run can "
                "hide most hits. Check how they were measured, and leave a failed run out of the design."
            )
        return messages


def check_runs(data: Matrix, experiment: Experiment) -> RunCheck:
    is_measured = data.observed() if data.imputed is None else data.observed() & ~data.imputed
    counts, names = is_measured.sum(axis=1), data.samples.astype(str)
    is_shallow = (counts > 0) & (counts < SHALLOW * np.median(counts))
    empty, shallow = list(names[counts == 0]), list(names[is_shallow])
    experiment = with_design_terms(experiment)
    is_usable = ((counts > 0) & ~is_shallow)[experiment.rows]  # the others have been named
    rows = experiment.rows[is_usable]
    if len(rows) < _FEWEST_RUNS or data.n_features < _FEWEST_FEATURES:
        return RunCheck(empty, shallow, {}, [], np.nan)

    features = by_completeness(is_measured[rows].sum(axis=0), data.values)[:_MOST_FEATURES]
    values = np.where(is_measured[:, features], data.log2(features), np.nan)[rows]
    values = (values - nanmean(values, axis=0)).astype(np.float32)
    values -= nanmedian(values)[:, None]
    factors = [term.values for term in experiment.terms if not term.is_slope]
    groupings = [codes[is_usable] for codes in (experiment.condition_of, *factors)]
    samples = experiment.sample_of[is_usable]

    among_samples = _noise(values, groupings, samples)
    # What a sample alone has of a condition, batch or subject cannot be told from its noise.
    has_replicates = np.all([_n_distinct(samples, codes) > 1 for codes in groupings], axis=0)
    ratios = among_samples.over_typical(has_replicates, groupings[0])
    if (is_repeated := np.bincount(samples)[samples] > 1).any():
        among_runs = _noise(values, [*groupings, samples], np.arange(len(samples)))
        ratios = np.fmax(ratios, among_runs.over_typical(is_repeated, groupings[0]))
    typical_sd, is_noisy = _typical(among_samples.at_most), ratios > _NOISY
    is_apart = ~has_replicates & ~is_noisy & (among_samples.at_least > _NOISY * typical_sd)
    noisy = dict(zip(names[rows][is_noisy], ratios[is_noisy].tolist(), strict=True))
    return RunCheck(empty, shallow, noisy, list(names[rows][is_apart]), typical_sd)


def _n_distinct(samples: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """For each run, the number of samples in its group."""
    return pd.Series(samples).groupby(groups).transform("nunique").to_numpy()


def _typical(sds: np.ndarray) -> float:
    return float(
        np.maximum(pd.Series(sds).quantile(_TYPICAL_QUANTILE, interpolation="lower"), _NO_NOISE)
    )


class _Noise(NamedTuple):
    """Bounds on the log2 SD of each run's noise. Both have shape (n_runs,)."""

    at_least: np.ndarray
    at_most: np.ndarray

    def over_typical(self, is_judged: np.ndarray, conditions: np.ndarray) -> np.ndarray:
        """NaN for the other runs. A whole condition may be noisy, which the tests allow for."""
        at_least, at_most = np.where(is_judged, self, np.nan)
        if is_judged.sum() < _FEWEST_RUNS:
            at_most = self.at_most
        by_condition = pd.Series(at_least).groupby(conditions).quantile(0.5, interpolation="lower")
        return at_least / np.fmax(by_condition[conditions].to_numpy(), _typical(at_most))


def _noise(values: np.ndarray, groupings: list[np.ndarray], units: np.ndarray) -> _Noise:
    """From (n_runs, n_features) log2 values. Runs of one unit are not compared with each other.

    The runs are sorted by each grouping in turn, and compared within overlapping windows.
    """
    n_runs, variances = len(values), np.full((2, len(values)), np.nan)
    tie_breaker = np.nansum(values, axis=1)  # whatever the order of the runs
    for first in groupings if n_runs > _WINDOW else groupings[:1]:
        order = np.lexsort([tie_breaker, *groupings, first])
        for start in range(0, max(n_runs - _WINDOW // 2, 1), _WINDOW // 2):
            rows = order[start : start + _WINDOW]
            bounds = _bounds(values[rows], [codes[rows] for codes in groupings], units[rows])
            variances[:, rows] = np.fmin(variances[:, rows], bounds)
    return _Noise(*np.sqrt(np.maximum(variances, 0)))


def _bounds(values: np.ndarray, groupings: list[np.ndarray], units: np.ndarray) -> np.ndarray:
    """Shape (2, n_runs): the least and the most variance that each run's noise can have.

    The most is half the d² to the nearest run. In a crossed design even that run differs in its
    condition or its subject. There a quarter of the variance of the interaction i - j - k + l is
    free of both, where j has the condition of i, k its subject, and l completes the rectangle.
    """
    runs, squares = np.arange(len(values)), np.full((len(values), len(values)), np.nan)
    first, second = np.triu_indices(len(values), k=1)
    squares[first, second] = squares[second, first] = _variance(values[first] - values[second])
    to_others = np.where(units[:, None] == units, np.nan, squares)
    grubbs = (to_others[:, :, None] + to_others[:, None, :] - squares) / 2  # (i, j, k)
    # The least of many estimates is too low by about two of their standard errors, d_ij d_ik / √p.
    n_features = np.maximum((~np.isnan(values)).sum(axis=1), 1)[:, None, None]
    grubbs += 2 * np.sqrt(to_others[:, :, None] * to_others[:, None, :] / n_features)
    at_most = np.fmin.reduce(to_others, axis=1) / 2

    def nearest(is_candidate: np.ndarray) -> np.ndarray:
        distances = np.where(is_candidate & ~np.isnan(to_others), to_others, np.inf)
        return np.where(np.isfinite(distances).any(axis=1), distances.argmin(axis=1), -1)

    same_condition, *same_levels = (codes[:, None] == codes for codes in groupings)
    for same_level in same_levels:
        j, k = nearest(same_condition & ~same_level), nearest(same_level & ~same_condition)
        corners = np.stack([runs, j, k, nearest(same_level[j] & same_condition[k])])
        interaction = _variance(np.tensordot([1, -1, -1, 1], values[corners], axes=1)) / 4
        at_most = np.fmin(at_most, np.where((corners >= 0).all(axis=0), interaction, np.nan))
    return np.stack([np.fmin.reduce(grubbs, axis=(1, 2)), at_most])


def _variance(differences: np.ndarray) -> np.ndarray:
    """Each row's winsorized mean square; NaN if it has too few values."""
    squares = differences**2
    means = nanmean(np.minimum(squares, _CLIP**2 * nanmedian(squares)[:, None]))
    return np.where((~np.isnan(squares)).sum(axis=1) >= _FEWEST_FEATURES, means, np.nan)
