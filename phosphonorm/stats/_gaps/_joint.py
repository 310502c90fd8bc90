"""One likelihood for a feature's values and its gaps.

The values that were seen are normal about the linear model, as in the plain test, and the same
fitted means set each sample's chance of detection. The two parts are then independent, so their
information adds up (Li and Smyth 2023).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from phosphonorm._core.numerics.summaries import nanmean
from phosphonorm.stats._gaps._curve import Curve
from phosphonorm.stats._gaps._layout import Layout, Noise, members
from phosphonorm.stats._linear import summing

_MOST_STEPS = 25
_RIDGE, _SUBJECT_RIDGE = 1e-6, 1e-4  # the larger one keeps the mean of the subjects at zero
# A feature's own noise blurs any threshold: no slope is steeper than this per SD of its values.
_STEEPEST = 2.0
# So that a feature's own count of gaps, more than its intensity, says how much a gap weighs.
_LEAST_SCATTER = 1.0


class JointFit(NamedTuple):
    """Per feature. The last coefficient is its detectability z at its mean."""

    coefficients: np.ndarray
    covariances: np.ndarray
    slopes: np.ndarray
    subject_effects: np.ndarray  # features x subjects
    subject_variances: np.ndarray


class _Subjects:
    """The subjects' effects, solved apart from the rest: no two of them share a sample."""

    def __init__(self, seen: np.ndarray, noise: Noise, layout: Layout, rows: np.ndarray) -> None:
        assert layout.subjects is not None
        self.codes, self._members = layout.subjects, summing(layout.subjects)
        self._rows = summing(layout.subjects, rows)
        if noise.of_subjects is not None:
            self.priors = 1 / noise.of_subjects.T
        else:  # a subject without values is held at the mean, so that its gaps still count
            self.priors = np.where(self.sums(seen) > 0, _SUBJECT_RIDGE, 1.0)
            self.priors /= noise.variances[:, None]

    def sums(self, cells: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray((self._members @ cells.T.astype(float, copy=False)).T)

    def row_sums(self, weights: np.ndarray) -> np.ndarray:
        """Features x parameters x subjects."""
        sums = np.ascontiguousarray((self._rows @ weights.T).T)
        return sums.reshape(len(weights), -1, self.priors.shape[1])


def fit_jointly(
    values: np.ndarray, telling: np.ndarray, noise: Noise, layout: Layout, curve: Curve
) -> JointFit:
    """Fisher scoring on features x samples. Only ``telling`` cells count as seen or missed."""
    seen, means, variances = ~np.isnan(values), nanmean(values), noise.variances
    slopes = np.minimum(curve.slope, _STEEPEST / np.sqrt(variances))
    centred = np.where(seen, values - means[:, None], 0.0)
    precision = np.where(seen, noise.weights.T, 0.0) / variances[:, None]
    # The logit of detection is rows @ (coefficients x stretch) + depth.
    rows = np.c_[layout.design, np.ones(len(layout.design))]
    size, is_mean = rows.shape[1], np.arange(rows.shape[1]) < layout.design.shape[1]
    stretch = np.where(is_mean, slopes[:, None], 1.0)
    # The ridge and the ties between blocks only settle what the values leave open.
    known = (
        _grams(precision, rows * is_mean)
        + (_ties(seen, layout) + _RIDGE * np.diag(is_mean)) / variances[:, None, None]
    )
    pull = (precision * centred) @ (rows * is_mean)
    expected = curve.slope * (means - curve.centre)
    scatter = max(curve.scatter, _LEAST_SCATTER)

    coefficients = np.zeros((len(values), size))
    effects = stiffnesses = np.zeros((len(values), 0))
    start = known, pull
    subjects = None if layout.subjects is None else _Subjects(seen, noise, layout, rows)
    if subjects is not None:
        own_known, own_pull = (
            subjects.sums(precision) + subjects.priors,
            subjects.sums(precision * centred),
        )
        ties = subjects.row_sums(precision) * is_mean[:, None]
        start = _absorbed(known, pull, ties, own_known, own_pull)
    coefficients[:, :-1] = np.linalg.solve(start[0][:, :-1, :-1], start[1][:, :-1, None])[..., 0]
    if subjects is not None:
        effects = (own_pull - (coefficients[:, None] @ ties)[:, 0]) / own_known
        stiffnesses = own_known.copy()
    coefficients[:, -1] = special.logit((seen.sum(axis=1) + 0.5) / (telling.sum(axis=1) + 1))
    information = np.empty_like(known)
    active = np.arange(len(values))
    for _ in range(_MOST_STEPS):
        current, scale, slope = coefficients[active], stretch[active], slopes[active, None]
        logits = (current * scale) @ rows.T + curve.depths
        if subjects is not None:
            logits += (slope * effects[active])[:, subjects.codes]
        by_logit, weight = _detection_terms(logits, seen[active], telling[active], curve)
        score = (
            pull[active] - (known[active] @ current[..., None])[..., 0] + by_logit @ rows * scale
        )
        curvature = known[active] + _grams(weight, rows) * scale[:, :, None] * scale[:, None, :]
        # z has a logistic prior; score / distance is the curvature that never overshoots.
        distance = np.maximum(np.abs(current[:, -1] - expected[active]), 1e-6)
        stiffness = np.tanh(distance / (2 * scatter)) / (scatter * distance)
        score[:, -1] -= stiffness * (current[:, -1] - expected[active])
        curvature[:, -1, -1] += stiffness
        if subjects is not None:
            own, tied = effects[active], ties[active]
            score -= (tied @ own[..., None])[..., 0]
            own_curvature, sums = own_known[active], subjects.row_sums(weight)
            own_score = own_pull[active] - own_curvature * own + slope * subjects.sums(by_logit)
            own_score -= (current[:, None] @ tied)[:, 0]
            own_curvature += slope**2 * sums[:, -1]  # the last parameter's column is all ones
            stiffnesses[active] = own_curvature
            tied += sums * (slope * scale)[..., None]
            curvature, score = _absorbed(curvature, score, tied, own_curvature, own_score)
        information[active] = curvature
        step = np.linalg.solve(curvature, score[..., None])[..., 0]
        gain, longest = (step * score).sum(axis=1), np.abs(step * scale).max(axis=1)
        if subjects is not None:
            own_step = (own_score - (step[:, None] @ tied)[:, 0]) / own_curvature
            gain += (own_score**2 / own_curvature).sum(axis=1)
            longest = np.maximum(longest, np.abs(own_step * slope).max(axis=1))
            effects[active] += own_step / np.maximum(longest / 2, 1)[:, None]
        coefficients[active] += step / np.maximum(longest / 2, 1)[:, None]
        active = active[gain > 1e-4]
        if not len(active):
            break
    return JointFit(coefficients, np.linalg.inv(information), slopes, effects, 1 / stiffnesses)


def _absorbed(
    curvature: np.ndarray,
    score: np.ndarray,
    ties: np.ndarray,
    own_curvature: np.ndarray,
    own_score: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The equations that remain when the subjects' are solved (the Schur complement)."""
    shares = ties / own_curvature[:, None]
    taken = shares @ ties.transpose(0, 2, 1)
    return curvature - taken, score - (shares @ own_score[..., None])[..., 0]


class ConditionMeans:
    """The means of all of each condition's values, seen or not. Arrays are features x conditions.

    The values that were seen lie above that mean by slope x variance x the share missed. This
    shrinks a real change, and feigns one where the conditions differ in depth or in noise.
    """

    def __init__(self, fit: JointFit, noise: Noise, layout: Layout, depths: np.ndarray) -> None:
        self._cells, count = layout.cells, layout.cells.shape[1]
        self._covariances, self._slopes = fit.covariances[:, :count, :count], fit.slopes[:, None]
        variances = noise.of_conditions.T
        self._lifts = np.minimum(self._slopes, _STEEPEST / np.sqrt(variances)) * variances
        means = fit.coefficients[:, :count] @ layout.cells.T
        self._logits = fit.coefficients[:, -1:] + self._slopes * means + depths
        self._means = means - self._lifts * special.expit(-self._logits)

    def contrast(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The estimate, and its variance before the correction stretches it."""
        vector = weights @ self._cells
        return self._means @ weights, self._covariances @ vector @ vector

    def stretch(self, weights: np.ndarray) -> np.ndarray:
        """By how much the correction widens the differences among the weighted conditions."""
        used = np.flatnonzero(np.atleast_2d(weights).any(axis=0))
        shares = weights[..., used] / weights.sum(axis=-1, keepdims=True)
        logits = self._logits[:, used]
        middle = (logits * shares).sum(axis=1, keepdims=True)
        apart = np.where(np.abs(logits - middle) < 1e-4, 1e-4, logits - middle)
        gains = (special.expit(middle + apart) - special.expit(middle)) / apart
        return 1 + (self._lifts[:, used] * self._slopes * gains * shares).sum(axis=1)


def _detection_terms(
    logits: np.ndarray, seen: np.ndarray, telling: np.ndarray, curve: Curve
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's score and information for its logit."""
    too_low = 1 / (1 + np.exp(np.clip(logits, -30, 30)))
    chance = (1 - curve.losses) * (1 - too_low)
    share = np.where(telling, too_low / (1 - chance), 0.0)  # of its gaps that are not random
    return (seen - chance) * share, chance * too_low * share


def _grams(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    size = rows.shape[1]
    outer = (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)
    return (weights @ outer).reshape(-1, size, size)


def _ties(seen: np.ndarray, layout: Layout) -> np.ndarray | float:
    """Hold a block without values at the mean of the others, so that its gaps still count."""
    total: np.ndarray | float = 0.0
    for codes in layout.blocks:
        inside = members(codes)
        rows = inside @ layout.design / inside.sum(axis=1)[:, None]
        own_columns = np.isclose(rows[codes], layout.design).all(axis=0)
        own_columns[: layout.cells.shape[1]] = False
        empty = (seen @ inside.T == 0).astype(float)
        total = total + _grams(empty, np.c_[rows * own_columns, np.zeros(len(rows))])
    return total
