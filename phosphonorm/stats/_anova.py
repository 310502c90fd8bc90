"""The test across all conditions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.experiment.conditions import GroupBy
from phosphonorm._core.experiment.contrasts import choose_contrasts
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.runtime.messages import check_number, listing, warn
from phosphonorm.stats._design import require_estimable
from phosphonorm.stats._model import Assumptions, Model, design_of
from phosphonorm.stats._overall import f_columns, f_test, with_bounds
from phosphonorm.stats._table import tidy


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

    The parameters are those of :func:`differential_abundance`, and so is the model. With a
    ``margin``, F counts only the part of the largest fold change that lies beyond it. A feature is
    tested across the conditions that it has; with ``gaps="model"``, its absence from the others
    joins the p-value.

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
    assumptions = Assumptions(trend, robust, variances, margin, gaps, global_shift)
    experiment = Experiment.stated(
        design_of(adata),
        groupby,
        paired_by=paired_by,
        covariates=covariates,
        replicate_key=replicate_key,
        batch_key=batch_key,
        bridge_key=bridge_key,
    )
    return anova_table(Model.build(adata, experiment, assumptions, scale=scale, layer=layer), alpha)


def anova_table(model: Model, alpha: float) -> pd.DataFrame:
    count = len(model.design.conditions)
    pairs = choose_contrasts(model.design.conditions)
    estimable = model.design.estimable(pairs)
    if not estimable.any():
        require_estimable(model.design, pairs)
    if lost := [pair.name for pair, known in zip(pairs, estimable, strict=True) if not known]:
        warn(
            f"Batch or subject and condition are confounded in {listing(lost)}, so the ANOVA does "
            "not test those differences."
        )
    model = model.suited_to(pairs)
    f, p_values = f_test(model, np.ones((count, 1)), list(range(count)))
    if model.assumptions.gaps != "ignore":
        p_values = with_bounds(p_values, model.estimate(pairs))
    return tidy(model.data, f_columns(f, p_values, alpha), 1)
