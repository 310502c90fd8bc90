"""The chance of detection against intensity (after Li and Smyth 2023, Bioinformatics 39:btad200).

Sample j sees a feature with chance (1 - loss_j) x expit(z + depth_j). The feature's detectability z
follows a logistic distribution about slope x (level - centre), since features of one intensity
differ in how readily they are identified. The loss is the share of gaps that strike at random.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from phosphonorm._core.runtime.threads import without_blas_threads
from phosphonorm.stats._gaps._layout import members

STEP = 0.5
GRID = np.arange(-9, 14 + STEP, STEP)  # of z; the two ends stand for all that lies beyond
_EDGES = GRID[:-1] + STEP / 2
_LOGISTIC_VARIANCE = np.pi**2 / 3
_TINY = 1e-300


class Curve(NamedTuple):
    centre: float
    slope: float
    scatter: float  # the scale of z about the line
    depths: np.ndarray
    losses: np.ndarray

    def chances(self) -> np.ndarray:
        """Samples x grid."""
        return (1 - self.losses[:, None]) * special.expit(GRID + self.depths[:, None])

    def scales(self, level_variances: np.ndarray) -> np.ndarray:
        """The scatter of z, widened by the error of the level itself."""
        return np.sqrt(self.scatter**2 + self.slope**2 * level_variances / _LOGISTIC_VARIANCE)


def limit_at_lowest(values: np.ndarray) -> Curve:
    """A gentle curve for a table too complete to learn one from: the limit lies below its values."""
    n_samples = len(values)
    return Curve(
        float(np.nanquantile(values, 0.01)), 1.0, 1.0, np.zeros(n_samples), np.full(n_samples, 0.01)
    )


def grid_masses(centres: np.ndarray, scales: np.ndarray) -> np.ndarray:
    below = special.expit((_EDGES - centres[:, None]) / scales[:, None])
    return np.diff(below, prepend=0.0, append=1.0)


class Examples(NamedTuple):
    """What the curve learns from: a feature in a ``home`` condition that has it in most samples.

    Each example holds the feature's level there, and its gaps there and in one ``other`` condition.
    A valid-value filter removes no such example, so the curve is the same with or without one.
    """

    levels: np.ndarray
    level_variances: np.ndarray
    home: np.ndarray
    other: np.ndarray
    seen: np.ndarray  # examples x samples
    missed: np.ndarray
    needed: np.ndarray  # the fewest values at home that make an example
    counts: np.ndarray  # the features that each example stands for


@without_blas_threads()
def fit_curve(examples: Examples, conditions: np.ndarray) -> Curve:
    """Maximize the likelihood, with weak priors that matter only where gaps are few."""
    likelihood = _Likelihood(examples, conditions)
    n_samples, n_conditions = len(conditions), conditions.max() + 1
    groups = [
        (1, 1.0, (0.0, 40.0)),  # slope
        (1, 0.0, (np.log(0.2), np.log(8.0))),  # log scatter
        (1, 2.0, (-30.0, 80.0)),  # z at the mean level
        (1, -4.0, (-12.0, 2.0)),  # the mean logit of the losses
        (n_conditions, -5.0, (-12.0, 0.0)),  # logits of the share that is truly off
        (2 * n_samples, 0.0, (-8.0, 8.0)),  # each sample's own depth and loss
    ]
    start = np.concatenate([np.full(size, value) for size, value, _ in groups])
    limits = [limit for size, _, limit in groups for _ in range(size)]
    found = optimize.minimize(
        likelihood, start, jac=True, method="L-BFGS-B", bounds=limits,
        options={"maxiter": 100, "ftol": 1e-6, "maxcor": 30},
    )  # fmt: skip
    return likelihood.curve(found.x)


class _Likelihood:
    """The negative log posterior and its gradient."""

    def __init__(self, examples: Examples, conditions: np.ndarray) -> None:
        self.examples, self.conditions = examples, conditions
        self.mean_level = float(np.average(examples.levels, weights=examples.counts))
        self.members = members(conditions)
        self.sizes = self.members.sum(axis=1)
        at_home = conditions == examples.home[:, None]
        self.outcomes = np.hstack([examples.seen, examples.missed]).astype(float)
        self.absent = np.flatnonzero(~(examples.seen & ~at_home).any(axis=1))
        self.home_outcomes = (self.outcomes * np.tile(at_home, 2))[self.absent]
        trials = ((examples.seen | examples.missed) & at_home).sum(axis=1)
        kinds, self.kind = np.unique(
            np.c_[examples.home, trials, examples.needed], axis=0, return_inverse=True
        )
        self.kind = self.kind.ravel()
        self.kind_members = members(self.kind)
        self.kind_home, self.kind_trials, self.kind_needed = kinds.T

    def curve(self, parameters: np.ndarray) -> Curve:
        slope, log_scatter, height, loss = parameters[:4]
        depths, losses = parameters[4 + len(self.sizes) :].reshape(2, -1)
        slope = max(slope, 1e-6)
        return Curve(
            self.mean_level - height / slope,
            slope,
            np.exp(log_scatter),
            depths,
            special.expit(loss + losses),
        )

    def __call__(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        examples, curve = self.examples, self.curve(parameters)
        off_shares = special.expit(parameters[4 : 4 + len(self.sizes)])
        off = off_shares[examples.other]
        chances = curve.chances()
        logs = np.vstack([np.log(chances), np.log1p(-chances)])

        # The other condition shares the feature's z, or else the feature is truly off there.
        same, switched = self.outcomes @ logs, self.home_outcomes @ logs
        peaks = same.max(axis=1)  # taken out, or the product over a cohort underflows
        peaks[self.absent] = switched.max(axis=1)
        same = np.exp(same - peaks[:, None]) * (1 - off)[:, None]
        switched = np.exp(switched - peaks[self.absent, None]) * off[self.absent, None]
        either = same.copy()
        either[self.absent] += switched
        passing, passing_slopes = self._chance_of_passing(chances)

        scales = curve.scales(examples.level_variances)
        centres = curve.slope * (examples.levels - curve.centre)
        distances = (_EDGES - centres[:, None]) / scales[:, None]
        below = special.expit(distances)
        prior = np.diff(below, prepend=0.0, append=1.0)
        totals = np.einsum("ig,ig->i", prior, either) + _TINY
        selected = np.einsum("ig,ig->i", prior, passing[self.kind]) + _TINY

        by_total, by_selected = ((examples.counts / sums)[:, None] for sums in (totals, selected))
        by_prior = either * by_total - passing[self.kind] * by_selected
        by_distance = -np.diff(by_prior) * below * (1 - below)
        by_centre = -by_distance.sum(axis=1) / scales
        by_variance = -np.einsum("ig,ig->i", by_distance, distances) / (2 * scales**2)
        same *= prior * by_total
        switched *= prior[self.absent] * by_total[self.absent]
        hits, misses = np.split(self.outcomes.T @ same + self.home_outcomes.T @ switched, 2)
        by_passing = (self.kind_members @ (prior * by_selected)) * passing_slopes
        by_chance = (
            hits / chances
            - misses / (1 - chances)
            - (self.members / self.sizes[:, None])[self.kind_home].T @ by_passing
        )
        by_depth = (by_chance * chances * special.expit(-GRID - curve.depths[:, None])).sum(axis=1)
        by_loss = -(by_chance * chances).sum(axis=1) * curve.losses
        count = len(self.sizes)
        gradient = np.r_[
            by_centre @ (examples.levels - self.mean_level)
            + by_variance @ examples.level_variances * 2 * curve.slope / _LOGISTIC_VARIANCE,
            by_variance.sum() * 2 * curve.scatter**2,
            by_centre.sum(),
            by_loss.sum(),
            np.bincount(examples.other[self.absent], switched.sum(axis=1), count)
            - np.bincount(examples.other, off * examples.counts, count),
            by_depth,
            by_loss,
        ]
        pulls = _prior_pulls(parameters, count)
        return (
            float(examples.counts @ (np.log(selected / totals) - peaks) + pulls @ pulls / 2),
            pulls / _prior_widths(parameters, count) - gradient,
        )

    def _chance_of_passing(self, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each kind of example x grid, and its derivative by the home's mean chance."""
        mean = (self.members @ chances / self.sizes[:, None])[self.kind_home]
        needed = self.kind_needed[:, None]
        spare = self.kind_trials[:, None] - needed
        log_density = (
            (needed - 1) * np.log(mean)
            + spare * np.log1p(-mean)
            - special.betaln(needed, spare + 1)
        )
        return special.betainc(needed, spare + 1, mean), np.exp(log_density)


def _prior_widths(parameters: np.ndarray, count: int) -> np.ndarray:
    widths = np.ones(len(parameters))
    widths[:4] = 10.0, 1.0, 30.0, 2.0
    widths[4 : 4 + count] = 2.0
    return widths


def _prior_pulls(parameters: np.ndarray, count: int) -> np.ndarray:
    means = np.zeros(len(parameters))
    means[3] = -4.0
    means[4 : 4 + count] = -5.0
    return (parameters - means) / _prior_widths(parameters, count)
