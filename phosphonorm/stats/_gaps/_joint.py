"""One likelihood for a feature's values and its gaps (Li and Smyth 2023, Bioinformatics 39:btad200).

A detected value is normal about x_j β + u, as in the plain test, where u is its subject's effect.
The same mean sets the sample's chance of detection, (1 - loss_j) expit(η_j), with the logit
η_j = z + b (x_j β + u) + depth_j. The two parts are independent, so their information adds up.

So x_j β + u is the mean of the detected values, and ``UncensoredMeans`` gives that of all. z is the
feature's detectability, with a logistic prior about b (its mean - centre). The ``DetectionCurve``
fixes b, the centre, the prior's scale, and each sample's depth and loss.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from phosphonorm.stats._gaps._curve import DetectionCurve
from phosphonorm.stats._gaps._layout import NoiseModel, SampleLayout
from phosphonorm.stats._linear import RowGroups, weighted_grams

# Scoring stops when a step gains less than this in twice the log posterior, which is a hundredth of
# a standard error. A step moves no logit's term by more than the limit, so that it cannot overshoot.
_TOLERANCE, _MAX_STEP, _MAX_ITERATIONS = 1e-4, 2.0, 25
# Prior precisions, in units of one value's. They settle only what the data leave open. The
# subjects' is the larger, so that their effects are centred on zero.
_RIDGE, _SUBJECT_RIDGE = 1e-6, 1e-4
# A feature's own noise blurs any threshold, so b is at most this many logits per SD of its values.
_MAX_SLOPE_PER_SD = 2.0
# The prior of z has at least this scale, so that a feature's own count of gaps, more than its
# intensity, says how much a gap weighs.
_MIN_SCATTER = 1.0
_MAX_LOGIT = 30.0  # beyond it, a chance would round to 0 or 1


class JointFit(NamedTuple):
    """The first axis is that of features. β is relative to the mean of the detected values."""

    coefficients: np.ndarray  # β, then z: (n_features, n_columns + 1)
    covariances: np.ndarray  # the inverse of their Fisher information, priors included
    slopes: np.ndarray  # b
    subject_effects: np.ndarray  # u: (n_features, n_subjects)
    subject_variances: np.ndarray


class _SubjectEquations(NamedTuple):
    """The rows of the scoring equations that belong to u. No two subjects share a sample.

    So their information is diagonal, and they are solved apart from the rest.
    """

    information: np.ndarray  # (n_features, n_subjects)
    scores: np.ndarray  # (n_features, n_subjects)
    cross_information: np.ndarray  # with (β, z): (n_features, n_columns + 1, n_subjects)

    def absorb(self, information: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The equations for (β, z) that remain when these are solved: the Schur complement."""
        multipliers = self.cross_information / self.information[:, None]
        absorbed = multipliers @ self.cross_information.transpose(0, 2, 1)
        return information - absorbed, scores - _times(multipliers, self.scores)

    def solve(self, coefficients: np.ndarray) -> np.ndarray:
        """u, given the solution for (β, z)."""
        explained = (coefficients[:, None] @ self.cross_information)[:, 0]
        return (self.scores - explained) / self.information


class _SubjectSums:
    """Sums over each subject's samples, of weights with the shape (n_samples, n_features)."""

    def __init__(self, subjects: RowGroups, matrix: np.ndarray) -> None:
        self.codes, self._subjects = subjects.codes, subjects
        self._with_matrix = subjects.weighted_indicator(matrix)

    def of(self, weights: np.ndarray) -> np.ndarray:
        """Σ w_j, of shape (n_features, n_subjects)."""
        return np.ascontiguousarray(self._subjects.sums(weights).T)

    def of_rows(self, weights: np.ndarray) -> np.ndarray:
        """Σ w_j x_j, of shape (n_features, n_columns, n_subjects)."""
        sums = np.ascontiguousarray((self._with_matrix @ weights).T)
        return sums.reshape(len(sums), -1, len(self._subjects))


def fit_jointly(
    values: np.ndarray,
    means: np.ndarray,
    informative: np.ndarray,
    noise: NoiseModel,
    layout: SampleLayout,
    curve: DetectionCurve,
) -> JointFit:
    """Find the posterior mode by Fisher scoring.

    ``values`` and ``informative`` have shape (n_samples, n_features), and ``means`` holds each
    feature's. Only the informative cells count as detected or missed.
    """
    detected, variances = ~np.isnan(values), noise.between_samples
    missed = informative & ~detected
    precisions = noise.precisions(layout)
    precisions *= detected
    weighted_values = np.where(detected, values - means, 0.0)
    weighted_values *= precisions
    slopes = np.minimum(curve.slope, _MAX_SLOPE_PER_SD / np.sqrt(variances))
    expected_z, scatter = curve.slope * (means - curve.centre), max(curve.scatter, _MIN_SCATTER)

    # With a column for z, the logits are (coefficients * to_logit) @ matrix.T + depths.
    matrix = np.c_[layout.matrix, np.ones(len(layout.matrix))]
    is_beta = np.arange(matrix.shape[1]) < layout.matrix.shape[1]
    to_logit = np.where(is_beta, slopes[:, None], 1.0)
    penalty = _empty_block_penalty(detected, layout) + _RIDGE * np.diag(is_beta)
    normal_information = weighted_grams(matrix * is_beta, precisions.T)
    normal_information += penalty / variances[:, None, None]
    normal_scores = weighted_values.T @ (matrix * is_beta)

    # The start is the least-squares fit, and the z that gives the observed share of values.
    coefficients = np.zeros((len(means), matrix.shape[1]))
    effects = effect_information = np.zeros((len(means), 0))
    information, scores = normal_information, normal_scores
    subjects = None if layout.subjects is None else _SubjectSums(layout.subjects, matrix)
    if subjects is not None:
        normal_subjects = _SubjectEquations(
            subjects.of(precisions) + _subject_precisions(subjects.of(detected), noise),
            subjects.of(weighted_values),
            subjects.of_rows(precisions) * is_beta[:, None],
        )
        information, scores = normal_subjects.absorb(information, scores)
    coefficients[:, :-1] = _solve(information[:, :-1, :-1], scores[:, :-1])
    if subjects is not None:
        effects = normal_subjects.solve(coefficients)
        effect_information = np.empty_like(effects)
    coefficients[:, -1] = np.log((detected.sum(axis=0) + 0.5) / (missed.sum(axis=0) + 0.5))

    final_information, active = np.empty_like(normal_information), np.arange(len(means))
    for _ in range(_MAX_ITERATIONS):
        current, scale, slope = coefficients[active], to_logit[active], slopes[active, None]
        logits = matrix @ (current * scale).T
        logits += curve.depths[:, None]
        if subjects is not None:
            logits += (slope * effects[active]).T[subjects.codes]
        logit_scores, logit_information = _detection_terms(logits, informative, missed, curve)
        information = normal_information[active]
        scores = (
            normal_scores[active] - _times(information, current) + logit_scores.T @ matrix * scale
        )
        information += (
            weighted_grams(matrix, logit_information.T) * scale[:, :, None] * scale[:, None]
        )
        z_deviations = current[:, -1] - expected_z[active]
        z_precisions = _logistic_precisions(z_deviations, scatter)
        scores[:, -1] -= z_precisions * z_deviations
        information[:, -1, -1] += z_precisions
        if subjects is not None:
            normal = _SubjectEquations._make(part[active] for part in normal_subjects)
            scores -= _times(normal.cross_information, effects[active])
            sums = subjects.of_rows(logit_information)  # those of z's column are the plain sums
            unexplained = (normal.solve(current) - effects[active]) * normal.information
            equations = _SubjectEquations(
                normal.information + slope**2 * sums[:, -1],
                unexplained + slope * subjects.of(logit_scores),
                normal.cross_information + sums * (slope * scale)[..., None],
            )
            effect_information[active] = equations.information
            information, scores = equations.absorb(information, scores)
        final_information[active] = information
        steps = _solve(information, scores)
        gains, lengths = (steps * scores).sum(axis=1), np.abs(steps * scale).max(axis=1)
        if subjects is not None:
            effect_steps = equations.solve(steps)
            gains += (equations.scores**2 / equations.information).sum(axis=1)
            lengths = np.maximum(lengths, np.abs(effect_steps * slope).max(axis=1))
            effects[active] += effect_steps / np.maximum(lengths / _MAX_STEP, 1)[:, None]
        coefficients[active] += steps / np.maximum(lengths / _MAX_STEP, 1)[:, None]
        if not (is_moving := gains > _TOLERANCE).any():
            break
        active = active[is_moving]
        informative = informative.compress(is_moving, axis=1)
        missed = missed.compress(is_moving, axis=1)
    return JointFit(
        coefficients, np.linalg.inv(final_information), slopes, effects, 1 / effect_information
    )


class UncensoredMeans:
    """The means of all of each condition's values, detected or not: (n_features, n_conditions).

    Detection favours high values. So the true mean is m - λ expit(-η), where m is the mean of the
    detected values, expit(-η) the share that is missed, and λ = b σ². Left uncorrected, this
    shrinks a real change, and feigns one where conditions differ in depth or in noise.
    """

    def __init__(
        self, fit: JointFit, noise: NoiseModel, layout: SampleLayout, condition_depths: np.ndarray
    ) -> None:
        self._basis, n_basis = layout.basis, layout.basis.shape[1]
        self._covariances = fit.covariances[:, :n_basis, :n_basis]
        self._slopes = fit.slopes[:, None]
        self._biases = _censoring_biases(fit, noise)
        detected_means = fit.coefficients[:, :n_basis] @ layout.basis.T
        self._logits = fit.coefficients[:, -1:] + self._slopes * detected_means + condition_depths
        self._means = detected_means - self._biases * special.expit(-self._logits)

    def contrast(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each feature's estimate, and the variance of the same contrast of m."""
        vector = weights @ self._basis
        used = np.flatnonzero(vector)  # of many conditions, a contrast has few
        variances = self._covariances[:, used[:, None], used] @ vector[used] @ vector[used]
        return self._means @ weights, variances

    def jacobian(self, sizes: np.ndarray) -> np.ndarray:
        """The factor by which the correction widens differences of m, and so their errors.

        It is 1 + λ b s, averaged over the conditions by their non-negative ``sizes``, which may differ
        by feature. s is the secant of expit from the conditions' mean logit to a condition's own.
        """
        used = np.flatnonzero(np.atleast_2d(sizes).any(axis=0))
        shares = sizes[..., used] / sizes.sum(axis=-1, keepdims=True)
        logits = self._logits[:, used]
        mean_logits = (logits * shares).sum(axis=1, keepdims=True)
        offsets = logits - mean_logits
        offsets[np.abs(offsets) < 1e-4] = 1e-4  # the secant is then the tangent, and not 0 / 0
        secants = (special.expit(mean_logits + offsets) - special.expit(mean_logits)) / offsets
        return 1 + (self._biases[:, used] * self._slopes * secants * shares).sum(axis=1)


def uncensored_slope(
    weights: np.ndarray,
    fit: JointFit,
    noise: NoiseModel,
    layout: SampleLayout,
    curve: DetectionCurve,
) -> tuple[np.ndarray, np.ndarray]:
    """Each feature's slope along a covariate, and its variance.

    The slope is Σ a_j μ_j, with the least-squares ``weights`` a of shape (n_samples,). μ_j is the
    sample's true mean, as in ``UncensoredMeans``. Its derivative by the slope of the detected values
    is 1 + Σ a_j² λ b expit'(η_j) / Σ a_j², which widens the error.
    """
    fitted = fit.coefficients[:, :-1] @ layout.matrix.T  # (n_features, n_samples)
    means = fitted
    if layout.subjects is not None:
        means = fitted + fit.subject_effects[:, layout.subjects.codes]
    logits = fit.coefficients[:, -1:] + fit.slopes[:, None] * means + curve.depths
    miss_rates = special.expit(-logits)
    biases = _censoring_biases(fit, noise)[:, layout.conditions.codes]
    mean_gradients = (biases * miss_rates * (1 - miss_rates)) @ weights**2 / (weights @ weights)
    jacobians = 1 + fit.slopes * mean_gradients
    vector = weights @ layout.matrix
    variances = fit.covariances[:, :-1, :-1] @ vector @ vector
    return (fitted - biases * miss_rates) @ weights, variances * jacobians**2


def _censoring_biases(fit: JointFit, noise: NoiseModel) -> np.ndarray:
    """λ, of shape (n_features, n_conditions)."""
    variances = noise.of_conditions.T
    return np.minimum(fit.slopes[:, None], _MAX_SLOPE_PER_SD / np.sqrt(variances)) * variances


def _detection_terms(
    logits: np.ndarray, informative: np.ndarray, missed: np.ndarray, curve: DetectionCurve
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's score and Fisher information for its logit. It works in place, for speed.

    With q = 1 / (1 + e^η) and r = 1 / (1 + loss e^η), the score is q for a detected value and q - r
    for a missed one, and the information is q (r - q).
    """
    odds = np.exp(np.clip(logits, -_MAX_LOGIT, _MAX_LOGIT, out=logits), out=logits)
    r = odds * curve.losses[:, None]
    r += 1
    odds += 1
    q, r = np.divide(informative, odds, out=odds), np.divide(informative, r, out=r)
    scores = r * missed
    np.subtract(q, scores, out=scores)
    r -= q
    return scores, np.multiply(q, r, out=r)


def _logistic_precisions(deviations: np.ndarray, scale: float) -> np.ndarray:
    """-(d log density / dz) / deviation, for the logistic prior: a curvature that never overshoots."""
    distances = np.maximum(np.abs(deviations), 1e-6)
    return np.tanh(distances / (2 * scale)) / (scale * distances)


def _subject_precisions(n_detected: np.ndarray, noise: NoiseModel) -> np.ndarray:
    """The prior precision of u, of shape (n_features, n_subjects).

    A fixed subject without values is held at the mean, so that its gaps still count.
    """
    if noise.of_subjects is not None:
        return 1 / noise.of_subjects.T
    return np.where(n_detected > 0, _SUBJECT_RIDGE, 1.0) / noise.between_samples[:, None]


def _empty_block_penalty(detected: np.ndarray, layout: SampleLayout) -> np.ndarray | float:
    """Hold a block without values at the mean of the others, so that its gaps still count.

    Each such block adds x'x, where x holds the columns that are constant within the blocks.
    """
    penalty: np.ndarray | float = 0.0
    for blocks in layout.blocks:
        block_rows = blocks.means(layout.matrix)
        is_block_column = np.isclose(block_rows[blocks.codes], layout.matrix).all(axis=0)
        is_block_column[: layout.basis.shape[1]] = False
        block_rows = np.c_[block_rows * is_block_column, np.zeros(len(blocks))]
        penalty = penalty + weighted_grams(block_rows, (blocks.sums(detected) == 0).T)
    return penalty


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def _solve(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]
