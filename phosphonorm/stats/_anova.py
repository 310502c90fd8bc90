"""The test across all conditions."""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.experiment.conditions import GroupBy
from phosphonorm._core.experiment.contrasts import (
    MAX_CONTRASTS,
    Contrast,
    all_pairs,
    choose_contrasts,
)
from phosphonorm._core.runtime.messages import InputError, check_number, listing, warn
from phosphonorm.stats._build import require_estimable
from phosphonorm.stats._limits import MAX_RESULTS
from phosphonorm.stats._model import Assumptions, Model, stated_model
from phosphonorm.stats._overall import combine_with_bounds, f_test
from phosphonorm.stats._results import f_test_columns, tidy_table


def anova(
    adata: AnnData,
    groupby: GroupBy = "condition",
    paired_by: str | None = None,
    covariates: Sequence[str] | None = None,
    trend: bool = False,
    robust: bool = False,
    *,
    variances: str = "pooled",
    margin: float = 0.0,
    gaps: str = "ignore",
    replicate_key: str | None = None,
    batch_key: str | None = None,
    bridge_key: str | None = None,
    global_shift: str = "known",
    alpha: float = 0.05,
    scale: str = "auto",
    layer: str | None = None,
) -> pd.DataFrame:
    """Test whether each feature differs among the conditions at all, with the moderated F.

    The model is that of :func:`differential_abundance`, which explains the options in full. A feature
    is tested across the conditions in which it has values.

    Parameters
    ----------
    adata : AnnData
        Normalized data.
    groupby : str or sequence of str, default="condition"
        The ``obs`` column of conditions, or several factors.
    paired_by : str, optional
        The ``obs`` column of subjects, pairs or blocks.
    covariates : sequence of str, optional
        ``obs`` columns to adjust for.
    trend : bool, default=False
        Let the prior variance depend on mean intensity.
    robust : bool, default=False
        Protect the prior from hypervariable features.
    variances : {"pooled", "by-condition"}, default="pooled"
        Whether clearly noisier or quieter conditions get a variance of their own.
    margin : float, default=0.0
        F counts only the part of the largest log2 fold change that lies beyond this.
    gaps : {"ignore", "model", "model-all"}, default="ignore"
        With a model of missing values, a feature's absence from a condition joins the p-value.
    replicate_key : str, optional
        The ``obs`` column that names the sample of each technical replicate.
    batch_key : str, optional
        The ``obs`` column of batches.
    bridge_key : str, optional
        The boolean ``obs`` column that marks bridges.
    global_shift : {"known", "estimated", "removed"}, default="known"
        How to treat a shift that all features share.
    alpha : float, default=0.05
        A significant feature has ``p_adjusted <= alpha``.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to test in place of ``X``.

    Returns
    -------
    pandas.DataFrame
        ``feature``, ``F``, ``p_value``, ``p_adjusted`` (Benjamini-Hochberg), ``significant``
        (``p_adjusted <= alpha``), and the annotations from ``var``.

    See Also
    --------
    differential_abundance : Test which conditions differ, and by how much.
    series_test : Test conditions that are times or doses.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> anova(pn.MedianCenterer().fit_transform(pn.datasets.simulate_rppa())).shape
    (120, 5)
    """
    check_number("alpha", alpha, 0, 1, above=True)
    assumptions = Assumptions(trend, robust, variances, margin, gaps, global_shift)
    model = stated_model(
        adata,
        groupby,
        assumptions,
        scale=scale,
        layer=layer,
        paired_by=paired_by,
        covariates=covariates,
        replicate_key=replicate_key,
        batch_key=batch_key,
        bridge_key=bridge_key,
    )
    return anova_table(model, alpha)


def has_anova(model: Model) -> bool:
    """Whether an ANOVA adds to the contrasts, and lies within the limits."""
    return len(model.design.conditions) > 2 and not model.design.is_curve and _is_feasible(model)


def anova_contrasts(model: Model) -> list[Contrast]:
    """The contrasts that the ANOVA will estimate, for an earlier fit to prefetch."""
    return (
        all_pairs(model.design.conditions) if has_anova(model) and not model.has_one_error else []
    )


def anova_table(model: Model, alpha: float) -> pd.DataFrame:
    names = model.design.conditions
    if not _is_feasible(model):
        raise InputError(
            f"With these options the ANOVA estimates every pair of the {len(names):,} conditions, which "
            f"is possible up to {MAX_CONTRASTS:,} pairs and {MAX_RESULTS:,} results. Test fewer "
            "conditions, or use the plain model, which has no such limit.",
            "groupby",
        )
    pairs = choose_contrasts(names, control=names[0])  # these span all others
    if not model.design.estimable(pairs).all():
        pairs = all_pairs(names)
        estimable = model.design.estimable(pairs)
        if not estimable.any():
            require_estimable(model.design, pairs)
        lost = [pair.name for pair in compress(pairs, ~estimable)]
        warn(
            f"Batch or subject and condition are confounded in {listing(lost)}, so the ANOVA does "
            "not test those differences."
        )
    model = model.suited_to(pairs)
    f, p_values = f_test(model, np.ones((len(names), 1)), list(range(len(names))))
    if model.assumptions.gaps != "ignore":
        p_values = combine_with_bounds(p_values, model.estimate(all_pairs(names)))
    return tidy_table(model.data, f_test_columns(f, p_values, alpha))


def _is_feasible(model: Model) -> bool:
    n_pairs = math.comb(len(model.design.conditions), 2)
    is_small = n_pairs <= MAX_CONTRASTS and n_pairs * model.data.n_features <= MAX_RESULTS
    return is_small or model.has_one_error
