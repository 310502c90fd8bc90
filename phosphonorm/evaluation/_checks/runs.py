"""Runs that may have failed: those with few values, and those that are unlike every other."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.numerics.summaries import MAD_TO_SD, nanmean, nanmedian
from phosphonorm._core.runtime.messages import listing
from phosphonorm.evaluation._checks.terms import with_design_terms

SHALLOW = 0.5
_FEWEST_RUNS = 4  # so that three others show what is typical
_MOST_FEATURES, _FEWEST_FEATURES = 500, 20  # a robust SD of 500 values is good to 5%
_NEIGHBOURS = 6  # on each side of a run, which keeps the work in proportion to the runs
# A run with k times the others' noise lies sqrt((k² + 1) / 2) times as far from them: 2.2 for k = 3.
_FAR = 2.0


class RunCheck(NamedTuple):
    """``noisy`` gives each such run's distance from its nearest neighbour, over the typical one.

    Runs that are ``apart`` are as far, but have no replicate to show whether that is a fault.
    ``typical_sd`` is the log2 SD of the difference of two neighbours; NaN if it is not known.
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
        few = "".join(
            f"Samples {listing(runs)} have {fault}. " for fault, runs in faults.items() if runs
        )
        messages = (
            [f"{few}They may be failed runs: consider leaving them out of the design."]
            if few
            else []
        )
        if self.noisy:
            messages.append(
                f"Samples {listing(self.noisy)} are unlike every other: even from the most similar one "
                f"they differ at least {min(self.noisy.values()):.1f} times as much as is typical. One "
                "noisy run can hide most hits. If it failed, leave it out of the design."
            )
        return messages


def check_runs(data: Matrix, experiment: Experiment) -> RunCheck:
    is_measured = data.observed() if data.imputed is None else data.observed() & ~data.imputed
    counts, names = is_measured.sum(axis=1), data.samples.astype(str)
    is_shallow = counts < np.median(counts) / 2
    empty, shallow = list(names[counts == 0]), list(names[is_shallow & (counts > 0)])
    rows, experiment = experiment.rows, with_design_terms(experiment)
    if len(rows) < _FEWEST_RUNS or data.n_features < _FEWEST_FEATURES:
        return RunCheck(empty, shallow, {}, [], np.nan)

    fullest = np.argsort(-is_measured[rows].sum(axis=0), kind="stable")[:_MOST_FEATURES]
    values = np.where(is_measured[:, fullest], data.log2(fullest), np.nan)[rows].astype(np.float32)
    distances = _nearest_distances(values, experiment)
    distances[is_shallow[rows]] = np.nan  # they have been named
    typical = float(nanmedian(distances))
    # A condition may be noisier than the others as a whole, which the tests allow for.
    of_condition = pd.Series(distances).groupby(experiment.condition_of).transform(_lower_median)
    ratios = distances / np.fmax(of_condition.to_numpy(), max(typical, 1e-6))
    is_far, has_replicate = ratios > _FAR, np.ones(len(rows), dtype=bool)
    for codes in _groupings(experiment):
        has_replicate &= (
            pd.Series(experiment.sample_of).groupby(codes).transform("nunique").to_numpy() > 1
        )
    noisy = dict(
        zip(
            names[rows][is_far & has_replicate],
            ratios[is_far & has_replicate].tolist(),
            strict=True,
        )
    )
    is_apart = ~has_replicate & (distances > _FAR * max(typical, 1e-6))
    return RunCheck(empty, shallow, noisy, list(names[rows][is_apart]), typical)


def _groupings(experiment: Experiment) -> list[np.ndarray]:
    """The conditions, batches and subjects: whatever makes runs alike by design."""
    return [
        experiment.condition_of,
        *(term.values for term in experiment.terms if not term.is_slope),
    ]


def _nearest_distances(values: np.ndarray, experiment: Experiment) -> np.ndarray:
    """For (n_runs, n_features) log2 values: min over other samples j of the robust SD of run i - run j.

    The runs j are the neighbours of i when sorted by each grouping in turn. A robust SD ignores the
    features that a treatment changes.
    """
    values = values - nanmean(values, axis=0)
    values -= nanmedian(values)[:, None]
    nearest, groupings = np.full(len(values), np.nan), _groupings(experiment)
    by_value = np.nansum(values, axis=1)  # settles ties whatever the order of the runs
    for first in groupings:
        order = np.lexsort([by_value, *groupings, first])
        for step in range(1, min(_NEIGHBOURS, len(order) // 2) + 1):
            others = np.roll(order, step)
            differences = np.abs(values[order] - values[others])
            is_usable = experiment.sample_of[order] != experiment.sample_of[others]
            is_usable &= (~np.isnan(differences)).sum(axis=1) >= _FEWEST_FEATURES
            sds = np.where(is_usable, MAD_TO_SD * nanmedian(differences), np.nan)
            for runs in (order, others):
                nearest[runs] = np.fmin(nearest[runs], sds)
    return nearest


def _lower_median(distances: pd.Series) -> float:
    """Of two runs, the better one."""
    return distances.quantile(0.5, interpolation="lower")
