"""Fold changes from all strata together, and their errors from each stratum's own variance.

Every stratum informs a fold change by its typical precision. But each has a variance of its own,
from its own residuals. So the close agreement of injections, of pools or of a subject's visits
never passes for agreement between subjects, nor a quiet condition's for a noisy one's.
"""

from itertools import compress
from typing import NamedTuple

import numpy as np

from phosphonorm._core.numerics.summaries import divide, group_summary
from phosphonorm.stats._design import Design
from phosphonorm.stats._estimates import Estimates
from phosphonorm.stats._linear import Fit, estimable_contrasts, fit_features, generalized_inverses
from phosphonorm.stats._moderation import Moderated, moderate, moderate_beside
from phosphonorm.stats._precision import pooled, residual_fits, typical_precision, typical_variance
from phosphonorm.stats._strata import Block, Level, Precision, by_block

_BIOLOGICAL = (Level.SAMPLES, Level.SUBJECTS)


class Fitted(NamedTuple):
    estimates: Estimates
    precision: Precision
    variances: dict[Level, list[Moderated]]  # for each class of each stratum
    between: Moderated  # the variance between samples, over all classes


def fit_design(
    values: np.ndarray,
    design: Design,
    contrasts: np.ndarray,
    *,
    trend: bool,
    robust: bool,
    by_condition: bool,
) -> Fitted:
    precision = Precision()
    if by_condition or not design.is_plain:
        precision = typical_precision(values, design, by_condition=by_condition)
    if design.is_plain and design.subjects is None and not precision.classes:
        fit = fit_features(values, design.matrix, contrasts)
        between = moderate(fit, trend=trend, robust=robust)
        df = np.broadcast_to(between.df, fit.estimates.shape)
        estimates = Estimates(fit.estimates, fit.unscaled_variances * between.variances, df)
        return Fitted(estimates, precision, {Level.SAMPLES: [between]}, between)

    fits = residual_fits(values, design, precision)
    variances = _moderated(fits, design, precision, trend=trend, robust=robust)
    between = variances[Level.SAMPLES][0]
    if classes := precision.classes.get(Level.SAMPLES):
        between = moderate(pooled(fits[Level.SAMPLES], classes.scales), trend=trend, robust=robust)
    parts = by_block(lambda own: _estimate(own, contrasts, variances), values, design, precision)
    return Fitted(Estimates(*np.concatenate(parts, axis=-1)), precision, variances, between)


def _moderated(
    fits: dict[Level, list[Fit]], design: Design, precision: Precision, **prior: bool
) -> dict[Level, list[Moderated]]:
    measured = [level for level in _BIOLOGICAL if any(map(typical_variance, fits.get(level, ())))]
    parts = []
    for level in measured or [Level.SAMPLES]:  # if nothing varies, moderate says so
        classes = precision.classes_of(level, 0)
        for kind, evenness in enumerate(_evenness(design, precision, level)):
            own = classes.kinds == kind
            fit = pooled(list(compress(fits[level], own)), classes.scales[own])
            parts.append((level, fit, classes.scales[own], evenness))
    found: dict[Level, list[Moderated]] = {}
    for at, (level, fit, scales, evenness) in enumerate(parts):
        if others := [part[1] for other, part in enumerate(parts) if other != at]:
            df = np.where(fit.df > 0, np.maximum(fit.df * evenness, 1), 0)
            even = fit._replace(squares=np.nan_to_num(fit.variances) * df, df=df)
            moderated = moderate_beside(even, pooled(others, [1.0] * len(others)), **prior)
        else:
            moderated = moderate(fit, **prior)
        found.setdefault(level, []).extend(
            moderated._replace(variances=moderated.variances * scale) for scale in scales
        )
    # A stratum without replicates has no variance of its own. That of the samples, or else of the
    # subjects, cannot be smaller, and so stands in for it.
    stand_in = next(iter(found.values()))[-1]
    for level in fits.keys() - found.keys():
        is_measured = typical_variance(fits[level][0]) > 0
        found[level] = [moderate(fits[level][0], **prior) if is_measured else stand_in]
    return found


def _evenness(design: Design, precision: Precision, level: Level) -> np.ndarray:
    """For each kind of class, the degrees of freedom of its residuals' chi-square, per one that they hold.

    It exceeds 1 where kinds share parameters, as the visits of a subject share its mean.
    """
    if level not in precision.classes:
        return np.ones(1)
    classes, own = precision.classes[level], design.without_bridges()
    if level is Level.SUBJECTS and own.subjects is not None:
        rows = group_summary(own.matrix, own.subjects, np.mean)
    else:
        rows = group_summary(np.hstack([own.matrix, own.subject_columns]), own.samples, np.mean)
    rows = rows / np.sqrt(classes.scales[classes.of_row])[:, None]
    residual = np.eye(len(rows)) - rows @ np.linalg.pinv(rows, rcond=1e-10)
    kinds = classes.kinds[classes.of_row]
    parts = [residual[np.ix_(kinds == kind, kinds == kind)] for kind in np.unique(kinds)]
    return np.array([np.trace(part) / max((part**2).sum(), 1e-12) for part in parts])


def _estimate(
    block: Block, contrasts: np.ndarray, variances: dict[Level, list[Moderated]]
) -> np.ndarray:
    """The fields of ``Estimates``. The strata's doubts add in full, as ``with_error`` explains."""
    strata = {level: own for level, own in block.strata.items() if own.rows.any()}
    gram = np.sum([own.gram for own in strata.values()], axis=0)
    solved = contrasts @ generalized_inverses(gram)[0]
    solved[~estimable_contrasts(solved, gram, contrasts)] = np.nan
    solved = solved[block.pattern]
    scores = np.sum([own.scores for own in strata.values()], axis=0)
    spread, doubt = np.zeros((2, len(scores), *gram.shape[1:]))
    for level, stratum in strata.items():
        own, df = np.array([(m.variances, m.df) for m in variances[level]]).transpose(1, 0, 2)[
            :, :, block.features
        ]
        spread += stratum.spread(own)
        doubt += stratum.spread(divide(own, np.sqrt(df)))
    total, doubts = ((solved @ middle * solved).sum(axis=2).T for middle in (spread, doubt))
    return np.array([(solved @ scores[:, :, None])[:, :, 0].T, total, divide(total, doubts) ** 2])
