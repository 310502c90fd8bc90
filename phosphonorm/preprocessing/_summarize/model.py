"""The model: log2 value = the group's level in the run + the precursor's offset + noise.

The noise has the variance factor x curve(level + offset), with a factor for each precursor. A
precursor is detected with the log odds intercept + slope x level, with an intercept for each.

Values have shape (n_precursors, n_runs). One that is not finite was not measured: -inf if the
precursor was not detected, and NaN if the run says nothing about it. A group's precursors are
adjacent, and the groups are sorted by their ``sizes``. Import lazily: numba.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phosphonorm._core.numerics.summaries import divide, nanmean, nanmedian
from phosphonorm._core.runtime.progress import progress
from phosphonorm.preprocessing._summarize import kernels

_BLOCK_VALUES = 2**16  # a block and its weights stay in the processor's cache
# Twice as many steps of any kind change the SD between replicates by less than 1%.
_ROUNDS, _HUBER_STEPS = 3, 3  # estimates of the variances, and alternations after each
_REWEIGHTINGS, _LEVEL_STEPS = 2, 4  # the same for a run's levels, once the rest is known
_MAX_NEWTON_STEPS = 20
# The last steps of the intercept and the slope; the next would be their squares.
_NEWTON_TOLERANCE = (0.2, 0.02)
_N_KNOTS = 128
_BANDWIDTH = 0.75  # log2; counting noise changes by about a quarter over this distance
_CURVE_PRIOR_DF = 10.0  # where residuals are few, the curve returns to their overall size
_PRIOR_DF = 4.0  # of a precursor's variance factor, and of the disagreement within a run
_LEAST_SD = 1e-3  # log2; precursors that agree exactly still need finite weights
_INTERCEPT_SD = 1.0  # of a precursor's log odds of detection about the common curve
_COEFFICIENT_SD = 3.0  # keeps the common curve finite where few values, or none, are missing


class GroupBlock(NamedTuple):
    """Adjacent groups with ``size`` precursors each."""

    groups: slice
    precursors: slice
    size: int

    def of(self, by_precursor: np.ndarray) -> np.ndarray:
        """A view of its rows, with an axis for the groups and one for their precursors."""
        return by_precursor[self.precursors].reshape(-1, self.size, *by_precursor.shape[1:])


def blocks(sizes: np.ndarray, n_runs: int) -> Iterator[GroupBlock]:
    """``sizes`` counts each group's precursors, and is sorted."""
    group = precursor = 0
    for size, n_groups in zip(*np.unique(sizes, return_counts=True), strict=True):
        step = max(1, _BLOCK_VALUES // (size * n_runs))
        for count in np.diff([*range(0, n_groups, step), n_groups]):
            stop = precursor + count * size
            yield GroupBlock(slice(group, group + count), slice(precursor, stop), size)
            group, precursor = group + count, stop


@dataclass
class PrecursorModel:
    """What is learned. The offsets make a level the sum of all its group's precursors."""

    offsets: np.ndarray
    factors: np.ndarray
    knots: np.ndarray  # equally spaced log2 intensities
    sds: np.ndarray  # the curve at the knots; NaN if the fit left no residuals
    intercepts: np.ndarray  # the log odds of detection at the level ``centre``
    centre: float = 0.0
    slope: float = 0.0
    residual_df: float = 0.0

    @property
    def has_errors(self) -> bool:
        """Whether the curve rests on as many residuals as a standard error credits it with."""
        return self.residual_df >= _PRIOR_DF

    @property
    def grid(self) -> tuple[float, float]:
        """The first knot, and the number of knots per doubling."""
        return self.knots[0], 1 / (self.knots[1] - self.knots[0])

    def inverse_sds(self, block: GroupBlock, levels: np.ndarray) -> np.ndarray:
        out = np.empty((len(levels), block.size, levels.shape[1]))
        curve = np.ones(len(self.sds)) if np.isnan(self.sds[0]) else 1 / self.sds
        offsets, factors = block.of(self.offsets), block.of(self.factors)
        kernels.inverse_sds(levels, offsets, factors, curve, *self.grid, out)
        return out


def fit_model(log2: np.ndarray, sizes: np.ndarray) -> PrecursorModel:
    """Every precursor needs a value in at least one run."""
    n_precursors, n_runs = log2.shape
    peaks = np.fmax.reduce(log2, axis=1)
    model = PrecursorModel(
        offsets=np.zeros(n_precursors),
        factors=np.ones(n_precursors),
        knots=np.linspace(peaks.min() - 1, peaks.max(), _N_KNOTS),
        sds=np.full(_N_KNOTS, np.nan),
        intercepts=np.zeros(n_precursors),
    )
    # A lone precursor is its group's level, and says nothing about noise or detection.
    fits = [
        (block, _median_polish(block.of(log2), block.of(model.offsets)))
        for block in blocks(sizes, n_runs)
        if block.size > 1
    ]
    if not fits:
        return model
    with progress(total=_ROUNDS) as advance:
        for done in range(_ROUNDS):
            # Half of a median's residuals are 0, which is too rough for single precursors.
            _fit_variances(model, log2, fits, with_factors=done > 0)
            for block, levels in fits:
                _fit_huber(model, block, block.of(log2), levels)
            advance()
    for block, levels in fits:
        offsets = block.of(model.offsets)
        total = np.logaddexp2.reduce(offsets, axis=1, keepdims=True)
        offsets -= total
        levels += total
    _fit_detection(model, log2, fits)
    return model


def robust_levels(
    model: PrecursorModel, block: GroupBlock, log2: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A block's log2 levels and their standard errors, each (n_groups, n_runs), run by run.

    With w = 1 / SD² and n values, SE² = (4 + sum w r²) / (4 + n - 1) / sum w.
    """
    offsets, odds = block.of(model.offsets), np.exp(block.of(model.intercepts))
    is_seen = log2 > -np.inf
    aligned, counts = np.where(is_seen, log2 - offsets[..., None], 0.0), is_seen.sum(axis=1)
    levels, buffer = divide(aligned.sum(axis=1), counts), np.empty((3, log2.shape[2]))
    inverse_sd = model.inverse_sds(block, levels)
    for done in range(_REWEIGHTINGS if block.size > 1 else 0):
        inverse_sd = model.inverse_sds(block, levels) if done else inverse_sd
        kernels.solve_levels(
            log2, inverse_sd, offsets, odds, model.slope, model.centre, _LEVEL_STEPS, levels, buffer
        )
    weights = inverse_sd**2 * is_seen
    aligned -= levels[:, None]
    squares = np.einsum("gpr,gpr,gpr->gr", weights, aligned, aligned)
    variances = divide((_PRIOR_DF + squares) / (_PRIOR_DF + counts - 1), weights.sum(axis=1))
    return levels, np.sqrt(variances)


def summed_levels(
    model: PrecursorModel, block: GroupBlock, log2: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same for plain sums. By the delta method, SE² = sum (SD x share of the sum)²."""
    linear = np.exp2(np.fmax(log2, -np.inf))
    sums = linear.sum(axis=1)
    levels = np.log2(np.where(sums > 0, sums, np.nan))
    errors = linear / model.inverse_sds(block, levels)
    return levels, divide(np.linalg.norm(errors, axis=1), sums)


def _median_polish(log2: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """One sweep, which fills ``offsets`` and returns the levels.

    Precursors go first, so that runs which share none of them start level, and stay so.
    """
    measured = np.where(log2 > -np.inf, log2, np.nan)
    offsets[:] = nanmedian(measured)
    measured -= offsets[..., None]
    return np.ascontiguousarray(nanmedian(measured, axis=1))


def _fit_huber(
    model: PrecursorModel, block: GroupBlock, log2: np.ndarray, levels: np.ndarray
) -> None:
    inverse_sd, offsets = model.inverse_sds(block, levels), block.of(model.offsets)
    weights, buffer = np.empty(log2.shape[1:]), np.empty((3, log2.shape[2]))
    for _ in range(_HUBER_STEPS):
        kernels.alternate(log2, inverse_sd, levels, offsets, weights, buffer)


def _fit_variances(
    model: PrecursorModel,
    log2: np.ndarray,
    fits: list[tuple[GroupBlock, np.ndarray]],
    *,
    with_factors: bool,
) -> None:
    """From residuals r of leverage h: SD = sqrt(pi / 2) x the local mean of |r| / sqrt(1 - h).

    A precursor's factor is (4 + sum r² / SD²) / (4 + sum (1 - h)), with the SD of the last fit.
    """
    by_knot, buffer = np.zeros((2, _N_KNOTS)), np.empty((3, log2.shape[1]))
    for block, levels in fits:
        offsets, factors = block.of(model.offsets), block.of(model.factors)
        inverse_sd, sums = model.inverse_sds(block, levels), np.empty((2, *offsets.shape))
        kernels.residual_sums(
            block.of(log2), inverse_sd, levels, offsets, *model.grid, by_knot, sums, buffer
        )
        if with_factors:
            factors[:] = (_PRIOR_DF + factors * sums[0]) / (_PRIOR_DF + sums[1])
    model.residual_df = by_knot[1].sum()
    if model.residual_df:
        nearness = np.exp(-(((model.knots[:, None] - model.knots) / _BANDWIDTH) ** 2) / 2)
        sizes, degrees = by_knot @ nearness
        overall = by_knot[0].sum() / model.residual_df
        means = (sizes + _CURVE_PRIOR_DF * overall) / (degrees + _CURVE_PRIOR_DF)
        model.sds = np.maximum(np.sqrt(np.pi / 2) * means, _LEAST_SD)


def _fit_detection(
    model: PrecursorModel, log2: np.ndarray, fits: list[tuple[GroupBlock, np.ndarray]]
) -> None:
    """Newton's method for log odds = a + b x + u, with normal priors on all three.

    x is the expected intensity about its mean, and u belongs to a precursor. The Hessian is
    diagonal in u, which is eliminated. The levels of ``fits`` are centred in place.
    """
    rows = slice(fits[0][0].precursors.start, None)
    model.centre = float(np.concatenate([nanmean(levels) for _, levels in fits]).mean())
    for _, levels in fits:
        levels -= model.centre
    shifts = model.offsets[rows] - model.offsets[rows].mean()
    common, deviations = np.zeros(2), np.zeros(len(shifts))
    buffer = np.empty((3, log2.shape[1]))
    for _ in range(_MAX_NEWTON_STEPS):
        odds, pieces = np.exp(model.intercepts), []
        for block, levels in fits:
            sums = np.empty((5, len(levels), block.size))
            kernels.detection_sums(block.of(log2), levels, block.of(odds), common[1], sums, buffer)
            pieces.append(sums.reshape(5, -1))
        e, ex, v, vx, vxx = np.hstack(pieces)
        ex, vx, vxx = ex + shifts * e, vx + shifts * v, vxx + shifts * (2 * vx + shifts * v)
        scores, diagonal = e - deviations / _INTERCEPT_SD**2, v + 1 / _INTERCEPT_SD**2
        cross = np.array([v, vx])
        score = np.array([e.sum(), ex.sum()]) - common / _COEFFICIENT_SD**2
        hessian = np.array([[v.sum(), vx.sum()], [vx.sum(), vxx.sum()]])
        hessian += np.eye(2) / _COEFFICIENT_SD**2 - cross / diagonal @ cross.T
        step = np.linalg.solve(hessian, score - cross @ (scores / diagonal))
        common += step
        # A full step of a precursor whose curve has saturated could swing to and fro for ever.
        deviations += np.clip((scores - step @ cross) / diagonal, -2, 2)
        model.intercepts[rows] = common[0] + common[1] * shifts + deviations
        if (np.abs(step) < _NEWTON_TOLERANCE).all():
            break
    model.slope = max(float(common[1]), 0.0)  # a gap never argues for a higher level
