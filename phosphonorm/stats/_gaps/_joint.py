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
from phosphonorm.stats._gaps._layout import Layout, members

_MOST_STEPS = 25
_RIDGE = 1e-6
# A feature's own noise blurs any threshold: no slope is steeper than this per SD of its values.
_STEEPEST = 2.0
# So that a feature's own count of gaps, more than its intensity, says how much a gap weighs.
_LEAST_SCATTER = 1.0


class JointFit(NamedTuple):
    """Per feature. The last coefficient is its detectability z at its mean."""

    coefficients: np.ndarray
    covariances: np.ndarray
    slopes: np.ndarray
    variances: np.ndarray


def fit_jointly(
    values: np.ndarray,
    weights: np.ndarray,
    telling: np.ndarray,
    variances: np.ndarray,
    layout: Layout,
    curve: Curve,
) -> JointFit:
    """Fisher scoring on features x samples. Only ``telling`` cells count as seen or missed."""
    seen = ~np.isnan(values)
    means = nanmean(values)
    slopes = np.minimum(curve.slope, _STEEPEST / np.sqrt(variances))
    design = np.c_[layout.design, np.zeros(len(layout.design))]
    size = design.shape[1]
    precision = np.where(seen, weights, 0.0) / variances[:, None]
    # The ridge and the ties between blocks only settle what the values leave open.
    known = (
        _grams(precision, design)
        + (_ties(seen, layout) + _RIDGE * np.diag(np.r_[np.ones(size - 1), 0.0]))
        / variances[:, None, None]
    )
    pull = (precision * np.where(seen, values - means[:, None], 0.0)) @ design
    # The logit of detection is rows @ (coefficients x stretch) + depth.
    rows = np.c_[layout.design, np.ones(len(design))]
    stretch = np.c_[np.repeat(slopes[:, None], size - 1, axis=1), np.ones(len(slopes))]
    expected = curve.slope * (means - curve.centre)
    scatter = max(curve.scatter, _LEAST_SCATTER)

    coefficients = np.zeros((len(values), size))
    coefficients[:, :-1] = np.linalg.solve(known[:, :-1, :-1], pull[:, :-1, None])[..., 0]
    coefficients[:, -1] = special.logit((seen.sum(axis=1) + 0.5) / (telling.sum(axis=1) + 1))
    information = np.empty_like(known)
    active = np.arange(len(values))
    for _ in range(_MOST_STEPS):
        current, scale = coefficients[active], stretch[active]
        by_logit, weight = _detection_terms(
            (current * scale) @ rows.T + curve.depths, seen[active], telling[active], curve
        )
        score = (
            pull[active] - (known[active] @ current[..., None])[..., 0] + by_logit @ rows * scale
        )
        curvature = known[active] + _grams(weight, rows) * scale[:, :, None] * scale[:, None, :]
        # z has a logistic prior; score / distance is the curvature that never overshoots.
        distance = np.maximum(np.abs(current[:, -1] - expected[active]), 1e-6)
        stiffness = np.tanh(distance / (2 * scatter)) / (scatter * distance)
        score[:, -1] -= stiffness * (current[:, -1] - expected[active])
        curvature[:, -1, -1] += stiffness
        information[active] = curvature
        step = np.linalg.solve(curvature, score[..., None])[..., 0]
        coefficients[active] += step / np.maximum(np.abs(step * scale).max(axis=1) / 2, 1)[:, None]
        active = active[(step * score).sum(axis=1) > 1e-4]
        if not len(active):
            break
    return JointFit(coefficients, np.linalg.inv(information), slopes, variances)


def estimate_contrast(
    fit: JointFit, contrast: np.ndarray, layout: Layout, curve: Curve
) -> tuple[np.ndarray, np.ndarray]:
    """The difference between the means of all values, seen or not, and its variance.

    The values that were seen lie above that mean by slope x variance x the share missed. This
    shrinks a real change, and feigns one where the conditions differ in depth.
    """
    padded = np.r_[contrast, 0.0]
    difference = fit.coefficients @ padded
    middle = np.abs(contrast[: layout.n_conditions]) / 2
    compared = middle[layout.conditions] > 0
    depth_difference = contrast @ np.linalg.lstsq(layout.design, curve.depths)[0]
    logit = (
        fit.coefficients[:, -1]
        + fit.slopes * (fit.coefficients[:, : len(middle)] @ middle)
        + curve.depths[compared].mean()
    )
    apart = np.maximum(np.abs(fit.slopes * difference + depth_difference), 1e-4)
    gain = (special.expit(logit + apart / 2) - special.expit(logit - apart / 2)) / apart
    per_logit = fit.slopes * fit.variances * gain
    stretch = 1 + per_logit * fit.slopes
    return (
        difference * stretch + per_logit * depth_difference,
        fit.covariances @ padded @ padded * stretch**2,
    )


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
        own_columns[: layout.n_conditions] = False
        empty = (seen @ inside.T == 0).astype(float)
        total = total + _grams(empty, np.c_[rows * own_columns, np.zeros(len(rows))])
    return total
