"""The chance of detection against intensity (after Li and Smyth 2023, Bioinformatics 39:btad200).

Sample j sees a feature with chance (1 - loss_j) x expit(z + depth_j). The feature's detectability z
follows a logistic distribution about slope x (level - centre), since features of one intensity
differ in how readily they are identified. The loss is the share of gaps that strike at random.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from phosphonorm._core.runtime.threads import results_of, without_blas_threads
from phosphonorm.stats._gaps._layout import members
from phosphonorm.stats._linear import gap_patterns, summing

STEP = 0.5
GRID = np.arange(-9, 14 + STEP, STEP)  # of z; the two ends stand for all that lies beyond
_EDGES = GRID[:-1] + STEP / 2
_LOGISTIC_VARIANCE = np.pi**2 / 3
_TINY = 1e-300
_LEAST_EXPONENT = -300.0  # arithmetic is slow where exp underflows
_PIECE = 1500  # examples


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
        self.mean_level = float(np.average(examples.levels, weights=examples.counts))
        self.members = members(conditions)
        self.sizes = self.members.sum(axis=1)
        at_home = conditions == examples.home[:, None]
        trials = ((examples.seen | examples.missed) & at_home).sum(axis=1)
        kinds, kind = np.unique(
            np.c_[examples.home, trials, examples.needed], axis=0, return_inverse=True
        )
        self.kind_home, self.kind_trials, self.kind_needed = kinds.T
        examples = examples._replace(levels=examples.levels - self.mean_level)
        self.pieces = [
            _Piece(Examples(*(field[own] for field in examples)), at_home[own], kind.ravel()[own])
            for own in np.array_split(np.arange(len(trials)), math.ceil(len(trials) / _PIECE))
        ]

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
        curve, count = self.curve(parameters), len(self.sizes)
        off_shares, chances = special.expit(parameters[4 : 4 + count]), curve.chances()
        passing, passing_slopes = self._chance_of_passing(chances)
        centred = curve._replace(centre=curve.centre - self.mean_level)
        logs = np.log(chances), np.log1p(-chances)
        terms = results_of(
            lambda at: self.pieces[at].terms(centred, off_shares, logs, passing),
            len(self.pieces),
            _PIECE * len(GRID),
        )
        value, by_line, by_off, hits, misses, by_passing = map(sum, zip(*terms, strict=True))
        by_chance = (
            hits / chances
            - misses / (1 - chances)
            - (self.members / self.sizes[:, None])[self.kind_home].T @ (by_passing * passing_slopes)
        )
        by_depth = (by_chance * chances * special.expit(-GRID - curve.depths[:, None])).sum(axis=1)
        by_loss = -(by_chance * chances).sum(axis=1) * curve.losses
        gradient = np.r_[by_line, by_loss.sum(), by_off, by_depth, by_loss]
        pulls = _prior_pulls(parameters, count)
        return float(value + pulls @ pulls / 2), pulls / _prior_widths(parameters, count) - gradient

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


class _Piece:
    """Some of the examples: few enough for their arrays over the grid to stay in the cache."""

    def __init__(self, examples: Examples, at_home: np.ndarray, kind: np.ndarray) -> None:
        self.examples, self.kind, self.kind_members = examples, kind, members(kind)
        self.missed = examples.missed.astype(float)
        # Most examples were tried in the same samples, so only the misses need a full product.
        tried = examples.seen | examples.missed
        firsts, self.pattern = gap_patterns(tried.T)
        self.tried = tried[firsts].astype(float)
        self.pattern_members = summing(self.pattern)
        self.absent = np.flatnonzero(~(examples.seen & ~at_home).any(axis=1))
        self.home_seen, self.home_missed = (
            (cells & at_home)[self.absent].astype(float)
            for cells in (examples.seen, examples.missed)
        )

    def terms(
        self,
        curve: Curve,
        off_shares: np.ndarray,
        logs: tuple[np.ndarray, np.ndarray],
        passing: np.ndarray,
    ) -> tuple[Any, ...]:
        """The negative log likelihood, and the log likelihood's derivatives.

        They are by the line's three parameters, by the shares that are off, by the log chances of a
        hit and of a miss, and by the chances of passing.
        """
        examples, absent, (of_hits, of_misses) = self.examples, self.absent, logs
        off = off_shares[examples.other]
        # The other condition shares the feature's z, or else the feature is truly off there.
        same = (self.tried @ of_hits)[self.pattern] + self.missed @ (of_misses - of_hits)
        switched = self.home_seen @ of_hits + self.home_missed @ of_misses
        peaks = same.max(axis=1)  # taken out, or the product over a cohort underflows
        peaks[absent] = switched.max(axis=1)
        same = np.exp(np.maximum(same - peaks[:, None], _LEAST_EXPONENT)) * (1 - off)[:, None]
        switched = np.exp(switched - peaks[absent, None]) * off[absent, None]
        either = same.copy()
        either[absent] += switched

        scales = curve.scales(examples.level_variances)
        centres = curve.slope * (examples.levels - curve.centre)
        distances = (_EDGES - centres[:, None]) / scales[:, None]
        below = special.expit(distances)
        prior, own_passing = np.diff(below, prepend=0.0, append=1.0), passing[self.kind]
        totals = np.einsum("ig,ig->i", prior, either) + _TINY
        selected = np.einsum("ig,ig->i", prior, own_passing) + _TINY

        by_total, by_selected = ((examples.counts / sums)[:, None] for sums in (totals, selected))
        by_distance = -np.diff(either * by_total - own_passing * by_selected) * below * (1 - below)
        by_centre = -by_distance.sum(axis=1) / scales
        by_variance = -np.einsum("ig,ig->i", by_distance, distances) / (2 * scales**2)
        same *= prior * by_total
        switched *= prior[absent] * by_total[absent]
        misses = self.missed.T @ same
        hits = self.tried.T @ (self.pattern_members @ same) - misses
        by_passing = np.zeros_like(passing)
        by_passing[: len(self.kind_members)] = self.kind_members @ (prior * by_selected)
        by_slope = by_variance @ examples.level_variances * 2 * curve.slope / _LOGISTIC_VARIANCE
        return (
            examples.counts @ (np.log(selected / totals) - peaks),
            np.r_[
                by_centre @ examples.levels + by_slope,
                by_variance.sum() * 2 * curve.scatter**2,
                by_centre.sum(),
            ],
            np.bincount(examples.other[absent], switched.sum(axis=1), len(off_shares))
            - np.bincount(examples.other, off * examples.counts, len(off_shares)),
            hits + self.home_seen.T @ switched,
            misses + self.home_missed.T @ switched,
            by_passing,
        )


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
