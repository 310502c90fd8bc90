"""The test across all conditions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import special

from phosphonorm._core.experiment.contrasts import Contrast, choose_contrasts
from phosphonorm._core.numerics.fdr import benjamini_hochberg
from phosphonorm._core.numerics.summaries import divide, nanmean
from phosphonorm._core.runtime.messages import check_number, listing, warn
from phosphonorm.stats._design import Design, require_estimable
from phosphonorm.stats._estimates import Estimates
from phosphonorm.stats._linear import BLOCK_VALUES, fit_features, generalized_inverses
from phosphonorm.stats._model import Model, build_model
from phosphonorm.stats._moderation import moderate
from phosphonorm.stats._table import tidy


def anova(
    adata: AnnData,
    groupby: str = "condition",
    paired_by: str | None = None,
    covariates: Sequence[str] | None = None,
    trend: bool = False,
    robust: bool = False,
    *,
    replicate_key: str | None = None,
    batch_key: str | None = None,
    bridge_key: str | None = None,
    global_shift: str = "known",
    alpha: float = 0.05,
    scale: str = "auto",
    layer: str | None = None,
) -> pd.DataFrame:
    """Test whether each feature differs among the conditions at all, with the moderated F.

    A feature with gaps is tested across the conditions that it has. The parameters are those of
    :func:`differential_abundance`.

    Returns
    -------
    pandas.DataFrame
        ``feature``, ``F``, ``p_value``, ``p_adjusted`` (Benjamini-Hochberg), ``significant``
        (``p_adjusted <= alpha``), and the same ``var`` columns.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> anova(pn.MedianCenterer().fit_transform(pn.datasets.simulate_rppa())).shape
    (120, 5)
    """
    check_number("alpha", alpha, 0, 1, above=True)
    model = build_model(
        adata,
        groupby,
        paired_by=paired_by,
        covariates=covariates,
        replicate_key=replicate_key,
        batch_key=batch_key,
        bridge_key=bridge_key,
        global_shift=global_shift,
        trend=trend,
        robust=robust,
        scale=scale,
        layer=layer,
    )
    pairs = choose_contrasts(model.design.conditions)
    _check_batches(model.design, pairs)
    if not model.design.needs_bridges(pairs).any():
        model = model.without_bridges()
    if model.has_one_error:
        f, p_values = _nested_models(model)
    else:
        f, p_values = _wald(model.estimate(pairs), pairs, len(model.design.conditions))
    adjusted = benjamini_hochberg(p_values)
    columns = {
        "F": f,
        "p_value": p_values,
        "p_adjusted": adjusted,
        "significant": adjusted <= alpha,
    }
    return tidy(model.data, columns, 1)


def _check_batches(design: Design, pairs: Sequence[Contrast]) -> None:
    estimable = design.estimable(pairs)
    if not estimable.any():
        require_estimable(design, pairs)
    if lost := [pair.name for pair, known in zip(pairs, estimable, strict=True) if not known]:
        warn(
            f"Batch and condition are confounded in {listing(lost)}, so the ANOVA does not test "
            "those differences."
        )


def _nested_models(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """With one variance behind every error, F compares the fits with and without conditions."""
    design = model.design.matrix
    without = np.column_stack([np.ones(len(design)), design[:, len(model.design.conditions) :]])
    full, reduced = (
        fit_features(model.values, matrix, np.empty((0, matrix.shape[1])))
        for matrix in (design, without)
    )
    moderated = moderate(full, trend=model.trend, robust=model.robust)
    df = reduced.df - full.df
    f = divide(np.maximum(reduced.squares - full.squares, 0), df * moderated.variances)
    # As in limma, the F test does not cap its degrees of freedom at the pooled ones.
    denominator_df = full.df + moderated.prior_df
    return f, np.where(
        np.isinf(denominator_df),
        special.chdtrc(df, df * f),
        special.fdtrc(df, np.minimum(denominator_df, 1e12), f),
    )


def _wald(
    estimates: Estimates, pairs: Sequence[Contrast], n_conditions: int
) -> tuple[np.ndarray, np.ndarray]:
    """F from the estimates of all pairs, whatever went into their errors."""
    width = max(1, BLOCK_VALUES // n_conditions**2)
    parts = [
        _squared_distance(
            estimates.log2fc[:, start : start + width],
            estimates.variances[:, start : start + width],
            pairs,
            n_conditions,
        )
        for start in range(0, estimates.log2fc.shape[1], width)
    ]
    distances, ranks = np.concatenate(parts, axis=1)
    f = divide(distances, ranks)
    df = np.where(np.isnan(estimates.variances), np.nan, estimates.df)
    harmonic_df = 1 / nanmean(divide(np.ones(1), df), axis=0)
    return f, special.fdtrc(ranks, harmonic_df, f)


def _squared_distance(
    log2fc: np.ndarray, variances: np.ndarray, pairs: Sequence[Contrast], n_conditions: int
) -> np.ndarray:
    """Each feature's Mahalanobis distance from equal conditions, and its number of dimensions.

    Each condition is measured against the first that the feature lets it be compared with. The
    variances of pairs give the covariances: cov(b - a, c - a) is half of var(b - a) + var(c - a)
    - var(c - b).
    """
    treated, control = np.array([(pair.treated, pair.control) for pair in pairs]).T
    differences = np.zeros((log2fc.shape[1], n_conditions, n_conditions))
    spreads = np.zeros_like(differences)
    differences[:, treated, control] = log2fc.T
    spreads[:, treated, control] = spreads[:, control, treated] = variances.T
    bases = np.isfinite(spreads).argmax(axis=2)[:, :, None]
    from_base = np.take_along_axis(differences, bases, axis=2)
    to_base = np.take_along_axis(spreads, bases, axis=2)
    covariances = np.nan_to_num((to_base + to_base.transpose(0, 2, 1) - spreads) / 2)
    inverses, ranks = generalized_inverses(covariances)
    return np.array([(from_base * (inverses @ from_base)).sum(axis=(1, 2)), ranks])
