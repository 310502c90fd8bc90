"""The chance of detection against intensity (after Li and Smyth 2023, Bioinformatics 39:btad200).

Sample j detects a feature with the chance π_j(z) = (1 - loss_j) expit(z + depth_j). The loss is the
share of values that go missing at random. The feature's detectability z has a logistic distribution
about slope (level - centre), since features of one intensity differ in how readily they are
identified. Integrals over z are sums over ``GRID``.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from phosphonorm._core.runtime.threads import results_of, without_blas_threads
from phosphonorm.stats._linear import RowGroups, missingness_patterns

GRID_STEP = 0.5  # in logits; under a third of the SD of the logistic curve that it resolves
# From a chance of 1e-4 to one of 1 - 1e-6. The two ends stand for all that lies beyond.
GRID = np.arange(-9, 14 + GRID_STEP, GRID_STEP)
_GRID_EDGES = GRID[:-1] + GRID_STEP / 2
_LOGISTIC_VARIANCE = np.pi**2 / 3  # at scale 1
TINY = 1e-300  # keeps a probability that underflows from being 0
_MIN_EXPONENT = -300.0  # arithmetic is slow where exp underflows
_EXAMPLES_PER_CHUNK = 750  # so that their arrays over the grid stay in the cache
# Where a table is too complete to show a curve, its centre is put at this quantile of the values,
# and this share of values is taken to be lost at random.
_ASSUMED_LIMIT, _ASSUMED_LOSS = 0.01, 0.01


class DetectionCurve(NamedTuple):
    centre: float
    slope: float
    scatter: float  # the scale of z about the line
    depths: np.ndarray  # (n_samples,)
    losses: np.ndarray  # (n_samples,)

    def chances(self) -> np.ndarray:
        """π_j(z), of shape (n_samples, n_grid)."""
        return (1 - self.losses[:, None]) * special.expit(GRID + self.depths[:, None])

    def scales(self, level_variances: np.ndarray) -> np.ndarray:
        """The scale of z, widened by the error of the level itself."""
        return np.sqrt(self.scatter**2 + self.slope**2 * level_variances / _LOGISTIC_VARIANCE)


class DetectionExamples(NamedTuple):
    """What the curve learns from: a feature in a ``home`` condition that has it in most samples.

    Each example holds the feature's level there, and its gaps there and in one ``other`` condition.
    A valid-value filter removes no such example, so the curve is the same with or without one. The
    masks have shape (n_examples, n_samples), and the other arrays (n_examples,).
    """

    levels: np.ndarray
    level_variances: np.ndarray
    home: np.ndarray
    other: np.ndarray
    detected: np.ndarray
    missed: np.ndarray
    required: np.ndarray  # the fewest values at home that make an example
    weights: np.ndarray  # the features that each example stands for


def assumed_curve(values: np.ndarray) -> DetectionCurve:
    """A gentle curve for a table too complete to learn one from: the limit lies below its values."""
    centre, n_samples = float(np.nanquantile(values, _ASSUMED_LIMIT)), len(values)
    return DetectionCurve(centre, 1.0, 1.0, np.zeros(n_samples), np.full(n_samples, _ASSUMED_LOSS))


def grid_masses(centres: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Logistic distributions over the grid, of shape (n_grid, len(centres))."""
    return np.diff(_logistic_cdf(centres, scales)[1], axis=0)


def _logistic_cdf(centres: np.ndarray, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The grid's inner edges in units of each distribution, and its CDF there between a 0 and a 1."""
    standardized = _GRID_EDGES[:, None] - centres
    standardized /= scales
    cdf = np.empty((len(GRID) + 1, len(centres)))
    cdf[0], cdf[-1], inner = 0, 1, cdf[1:-1]
    with np.errstate(over="ignore"):  # several times faster than scipy's expit
        np.exp(np.negative(standardized, out=inner), out=inner)
    inner += 1
    np.reciprocal(inner, out=inner)
    return standardized, cdf


@without_blas_threads()
def fit_curve(examples: DetectionExamples, conditions: RowGroups) -> DetectionCurve:
    """Maximize the posterior. The priors are weak, and matter only where gaps are few."""
    posterior = _Posterior(examples, conditions)
    start, lower, upper = posterior.parameters[:3]
    optimum = optimize.minimize(
        posterior, start, jac=True, method="L-BFGS-B", bounds=optimize.Bounds(lower, upper),
        options={"maxiter": 100, "ftol": 1e-6, "maxcor": 30},
    )  # fmt: skip
    curve = posterior.curve(optimum.x)
    return curve._replace(centre=curve.centre + posterior.mean_level)


def _parameter_table(n_conditions: int, n_samples: int) -> np.ndarray:
    """Each parameter's start, bounds, and normal prior's mean and SD: (5, n_parameters)."""
    rows = [
        (1.0, 0.0, 40.0, 0.0, 10.0),  # slope
        (0.0, np.log(0.2), np.log(8.0), 0.0, 1.0),  # log scatter
        (2.0, -30.0, 80.0, 0.0, 30.0),  # z at the mean level
        (-4.0, -12.0, 2.0, -4.0, 2.0),  # the mean logit of the losses
        *[(-5.0, -12.0, 0.0, -5.0, 2.0)] * n_conditions,  # logit of the share that is switched off
        *[(0.0, -8.0, 8.0, 0.0, 1.0)] * (2 * n_samples),  # each sample's depth, then its loss
    ]
    return np.array(rows).T


class _Derivatives(NamedTuple):
    """The log likelihood of some examples, and its derivatives."""

    log_likelihood: float
    by_line: np.ndarray  # by the slope, the log scatter, and z at the mean level
    by_off_logit: np.ndarray  # (n_conditions,)
    by_log_hit: np.ndarray  # by log π: (n_samples, n_grid)
    by_log_miss: np.ndarray  # by log(1 - π)
    by_selection: np.ndarray  # by S: (n_rules, n_grid)


class _Posterior:
    """The negative log posterior and its gradient.

    An example has the likelihood Σ_z p(z) H(z) [(1 - ω) O(z) + ω A] / Σ_z p(z) S(z). H and O are the
    chances of its hits and misses at home and in the other condition. ω is the share of features
    that the other condition truly switches off, and A is 1 if it lacks this one. S is the chance of
    enough values at home to be selected as an example, taken as binomial.
    """

    def __init__(self, examples: DetectionExamples, conditions: RowGroups) -> None:
        self.conditions = conditions
        self.parameters = _parameter_table(len(conditions), len(conditions.codes))
        self.mean_level = float(np.average(examples.levels, weights=examples.weights))
        is_home = conditions.codes == examples.home[:, None]
        n_trials = ((examples.detected | examples.missed) & is_home).sum(axis=1)
        # Examples with the same home, trials and required count share a rule of selection.
        self.rules, rule_of = np.unique(
            np.c_[examples.home, n_trials, examples.required], axis=0, return_inverse=True
        )
        # Rounded, or the search would amplify the rounding errors that the order of runs leaves.
        levels, variances = examples.levels - self.mean_level, examples.level_variances
        examples = examples._replace(
            levels=levels.astype(np.float32).astype(float),
            level_variances=variances.astype(np.float32).astype(float),
        )
        n_chunks = math.ceil(len(n_trials) / _EXAMPLES_PER_CHUNK)
        self.chunks = [
            _Chunk(
                DetectionExamples(*(field[rows] for field in examples)),
                is_home[rows],
                rule_of.flat[rows],
            )
            for rows in np.array_split(np.arange(len(n_trials)), n_chunks)
        ]

    def curve(self, parameters: np.ndarray) -> DetectionCurve:
        """With its centre relative to the mean level."""
        slope, log_scatter, height, mean_loss = parameters[:4]
        depths, losses = parameters[4 + len(self.conditions) :].reshape(2, -1)
        slope = max(slope, 1e-6)
        return DetectionCurve(
            -height / slope, slope, np.exp(log_scatter), depths, special.expit(mean_loss + losses)
        )

    def __call__(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        curve, conditions = self.curve(parameters), self.conditions
        off_shares, chances = special.expit(parameters[4 : 4 + len(conditions)]), curve.chances()
        log_hits, log_misses = np.log(chances), np.log1p(-chances)
        selection, selection_slopes = self._selection_chances(chances)
        parts = results_of(
            lambda n: self.chunks[n].derivatives(
                curve, off_shares, log_hits, log_misses, selection
            ),
            len(self.chunks),
            _EXAMPLES_PER_CHUNK * len(GRID),
        )
        total = _Derivatives._make(map(sum, zip(*parts, strict=True)))

        by_mean_chance = np.zeros((len(conditions), len(GRID)))
        np.add.at(by_mean_chance, self.rules[:, 0], total.by_selection * selection_slopes)
        by_chance = total.by_log_hit / chances - total.by_log_miss / (1 - chances)
        by_chance += (by_mean_chance / conditions.sizes[:, None])[conditions.codes]
        by_depth = (by_chance * chances * special.expit(-GRID - curve.depths[:, None])).sum(axis=1)
        by_loss = -(by_chance * chances).sum(axis=1) * curve.losses
        gradient = np.r_[total.by_line, by_loss.sum(), total.by_off_logit, by_depth, by_loss]
        prior_means, prior_sds = self.parameters[3:]
        z_scores = (parameters - prior_means) / prior_sds
        return float(
            z_scores @ z_scores / 2 - total.log_likelihood
        ), z_scores / prior_sds - gradient

    def _selection_chances(self, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """S, and its derivative by the home's mean chance π, each of shape (n_rules, n_grid).

        k or more hits in n trials have the chance I_π(k, n - k + 1), the incomplete beta function.
        """
        home, n_trials, required = self.rules.T
        mean_chances = self.conditions.means(chances)[home]
        a, b = required[:, None], (n_trials - required + 1)[:, None]
        log_densities = (a - 1) * np.log(mean_chances) + (b - 1) * np.log1p(-mean_chances)
        return special.betainc(a, b, mean_chances), np.exp(log_densities - special.betaln(a, b))


class _Chunk:
    """Some of the examples, which are the last axis of each array, as the longest."""

    def __init__(
        self, examples: DetectionExamples, is_home: np.ndarray, rule_of: np.ndarray
    ) -> None:
        self.examples = examples
        # Most examples were tried in the same samples, so only the misses need a full product.
        tried = examples.detected | examples.missed
        representatives, self.pattern_of = missingness_patterns(tried.T)
        self.tried, self.missed = (
            tried[representatives].T.astype(float),
            examples.missed.T.astype(float),
        )
        self.rules, self.rule_of = np.unique(rule_of, return_inverse=True)
        self.in_pattern = np.eye(len(representatives))[self.pattern_of]
        self.in_rule = np.eye(len(self.rules))[self.rule_of]
        self.absent = np.flatnonzero(~(examples.detected & ~is_home).any(axis=1))  # A = 1
        self.home_detected = (examples.detected & is_home)[self.absent].T.astype(float)
        self.home_missed = (examples.missed & is_home)[self.absent].T.astype(float)

    def derivatives(
        self,
        curve: DetectionCurve,
        off_shares: np.ndarray,
        log_hits: np.ndarray,
        log_misses: np.ndarray,
        selection: np.ndarray,
    ) -> _Derivatives:
        """This takes most of the time, so arrays of shape (n_grid, n_examples) are reused."""
        examples, absent, weights = self.examples, self.absent, self.examples.weights
        off = off_shares[examples.other]
        log_on = (log_misses - log_hits).T @ self.missed
        log_on += (log_hits.T @ self.tried).take(self.pattern_of, axis=1)
        log_off = log_hits.T @ self.home_detected + log_misses.T @ self.home_missed
        log_peaks = log_on.max(axis=0)  # factored out, or the product over a cohort underflows
        log_peaks[absent] = log_off.max(axis=0)
        log_on -= log_peaks - np.log1p(-off)
        if_on = np.exp(np.maximum(log_on, _MIN_EXPONENT, out=log_on), out=log_on)  # (1 - ω) H O
        if_off = np.exp(log_off - log_peaks[absent]) * off[absent]  # ω H

        scales = curve.scales(examples.level_variances)
        standardized, cdf = _logistic_cdf(curve.slope * (examples.levels - curve.centre), scales)
        prior, selected = cdf[1:] - cdf[:-1], selection[self.rules].T.take(self.rule_of, axis=1)
        numerators = np.einsum("gi,gi->i", prior, if_on) + TINY
        numerators[absent] += np.einsum("gi,gi->i", prior[:, absent], if_off)
        denominators = np.einsum("gi,gi->i", prior, selected) + TINY

        by_numerator, by_denominator = weights / numerators, -weights / denominators
        if_on *= by_numerator
        if_off *= by_numerator[absent]
        by_prior = np.multiply(selected, by_denominator, out=selected)
        by_prior += if_on
        by_prior[:, absent] += if_off
        by_standardized = by_prior[:-1] - by_prior[1:]
        by_standardized *= cdf[1:-1]
        by_standardized *= np.subtract(1, cdf, out=cdf)[1:-1]
        by_centre = -by_standardized.sum(axis=0) / scales
        by_squared_scale = -np.einsum("gi,gi->i", by_standardized, standardized) / (2 * scales**2)
        squared_scale_by_slope = 2 * curve.slope * examples.level_variances / _LOGISTIC_VARIANCE
        by_slope = by_centre @ examples.levels + by_squared_scale @ squared_scale_by_slope
        by_log_scatter = by_squared_scale.sum() * 2 * curve.scatter**2

        posterior_on, posterior_off = (
            np.multiply(if_on, prior, out=if_on).T,
            (if_off * prior[:, absent]).T,
        )
        misses = self.missed @ posterior_on
        hits = self.tried @ (self.in_pattern.T @ posterior_on) - misses
        n_off = np.bincount(examples.other[absent], posterior_off.sum(axis=1), len(off_shares))
        by_selection = np.zeros_like(selection)
        by_selection[self.rules] = (self.in_rule.T * by_denominator) @ prior.T
        return _Derivatives(
            weights @ (np.log(numerators / denominators) + log_peaks),
            np.array([by_slope, by_log_scatter, by_centre.sum()]),
            n_off - np.bincount(examples.other, off * weights, len(off_shares)),
            hits + self.home_detected @ posterior_off,
            misses + self.home_missed @ posterior_off,
            by_selection,
        )
