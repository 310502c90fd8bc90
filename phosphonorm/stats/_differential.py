"""The test of contrasts: differences between conditions, slopes, and ratios against zero."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.experiment.conditions import GroupBy
from phosphonorm._core.experiment.contrasts import Contrast, ContrastsLike
from phosphonorm._core.experiment.factorial import contrasts_for
from phosphonorm.stats._build import require_estimable
from phosphonorm.stats._doubts import warn_of_swapped_labels, warn_of_weak_slopes
from phosphonorm.stats._estimates import Account
from phosphonorm.stats._model import Assumptions, Model, stated_model
from phosphonorm.stats._ratios import holds_ratios
from phosphonorm.stats._results import ThresholdTest


def differential_abundance(
    adata: AnnData,
    groupby: GroupBy = "condition",
    control: str | None = None,
    contrasts: ContrastsLike | None = None,
    paired_by: str | None = None,
    covariates: Sequence[str] | None = None,
    trend: bool = False,
    robust: bool = False,
    fdr: str = "bh",
    *,
    variances: str = "pooled",
    margin: float = 0.0,
    gaps: str = "ignore",
    replicate_key: str | None = None,
    batch_key: str | None = None,
    bridge_key: str | None = None,
    global_shift: str = "known",
    alpha: float = 0.05,
    min_log2fc: float = 1.0,
    scale: str = "auto",
    layer: str | None = None,
) -> pd.DataFrame:
    """Test each feature with limma's moderated t: between conditions, along a covariate or against 0.

    Missing values need no imputation: each feature is fitted to the samples that it has, and only
    a contrast that they cannot estimate is NaN. Linear data are logged first. A condition whose runs
    each hold one value, as the controls in a table of fold changes do, is taken as known: the others
    are tested against that value, with a warning.

    Parameters
    ----------
    adata : AnnData
        Normalized data. Each row is an independent sample unless ``replicate_key`` says otherwise.
    groupby : str, sequence of str or None, default="condition"
        The ``obs`` column of conditions, or several factors. Their levels are then joined, as in
        "KO_stim", and the default contrasts are each factor within each level of the others, and
        the interaction of each two. With None there are no conditions, and the default contrasts
        are the slopes of the numeric ``covariates``.
    control : str, optional
        Compare every other condition with this one. With factors it may also be a level.
    contrasts : sequence or mapping, optional
        Each is ``"B_vs_A"``, ``("B", "A")``, a sum such as ``"(B+C)/2-A"``, or weights such as
        ``{"B": 0.5, "C": 0.5, "A": -1}``. The weights must add up to 0, except on ratios, where
        ``"B"`` tests that condition against zero. The name of a numeric covariate, such as ``"age"``
        or ``"10*age"``, gives its slope. A mapping gives each contrast a name. The default is all
        pairs, with A first in the design, or for a single condition of ratios the test against zero.
    paired_by : str, optional
        The ``obs`` column of subjects, pairs or blocks. Where subjects are nested in groups, a
        contrast within subjects gets the variance within them, and one between groups also the
        variance between them.
    covariates : sequence of str, optional
        ``obs`` columns to adjust for. A numeric column is a slope; others are categories.
    trend : bool, default=False
        Let the prior variance depend on mean intensity.
    robust : bool, default=False
        Protect the prior from hypervariable features.
    fdr : {"bh", "fdrtool"}, default="bh"
        The correction within each contrast. "fdrtool" fits a normal null to the t statistics,
        and its q-values can fall below the raw p-value. With a margin, they are those of the
        threshold test under that null.
    variances : {"pooled", "by-condition"}, default="pooled"
        "pooled" gives a feature one variance, as limma does. With "by-condition", conditions that
        are clearly noisier or quieter than the others, over all features, get their own.
    margin : float, default=0.0
        Test whether the log2 fold change exceeds this size, as ``limma::treat`` does, so that a
        small systematic difference is no hit however precisely it is measured. ``t`` then counts
        from the margin, and is 0 within it. For a slope, it is the change over two standard
        deviations of the covariate that must exceed the margin.
    gaps : {"ignore", "model", "model-all"}, default="ignore"
        "model" learns how the chance of detection rises with intensity, and takes a missing value as
        evidence of a low value. A feature that one condition lacks then gets a p-value, and a
        bound on its fold change; if two conditions of a contrast lack it, it gets no result. Pass
        data that have not been imputed. It does not apply to ratios, to sites corrected for protein,
        nor to a contrast through bridges. Where groups of samples share their missing values as TMT
        plexes do, only "model-all" takes absence from a whole group as evidence. Values marked in
        ``layers["unlocalized"]`` are no evidence.
    replicate_key : str, optional
        The ``obs`` column that names the sample of each technical replicate. The runs of a sample
        are averaged and count once. The same name in another condition is another sample. If too
        few samples remain, the runs are tested, with a warning.
    batch_key : str, optional
        The ``obs`` column of batches, a categorical term of the model. Pass data that have not
        been corrected for batch.
    bridge_key : str, optional
        The boolean ``obs`` column that marks bridges: runs of one pool in several batches. They are
        no condition. With ``batch_key``, a contrast between conditions that share no batch is
        measured through them, and their error is counted. Other contrasts do without them.
        Without this option, runs that ``obs["is_bridge"]`` marks count as samples, with a warning.
    global_shift : {"known", "estimated", "removed"}, default="known"
        For data that keep a shift of all features, as after :class:`PairwiseNormalizer`.
        "estimated" asks whether a feature changed, and counts the error of the shift. "removed"
        asks whether it changed beyond the median feature. "known" takes the values as they are.
    alpha : float, default=0.05
        A significant feature has ``p_adjusted <= alpha``.
    min_log2fc : float, default=1.0
        It also has ``abs(log2fc) >= min_log2fc``. For a slope, that is the change over two standard
        deviations of the covariate.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to test in place of ``X``.

    Returns
    -------
    pandas.DataFrame
        One row per contrast and feature: ``feature``, ``contrast``, ``log2fc``, its 95% interval
        ``ci_low`` to ``ci_high``, ``t``, ``df``, ``p_value``, ``p_adjusted``, ``significant``,
        and from ``var``, where present, ``gene``, ``protein``, ``residue``, ``position``,
        ``sites``. With ``gaps="model"``, ``bound`` is "lower" or "upper" where ``log2fc`` is only
        such a bound and the interval is open at the other end, and is empty elsewhere. Features
        marked in ``var["is_secondary_control"]`` have no row. For a slope, ``log2fc`` is the change
        per unit of the covariate.

    See Also
    --------
    anova : Test all conditions at once.
    series_test : Test a time course or dose series.
    cluster_features : Group the significant features by their profile.

    References
    ----------
    Smyth 2004, Stat Appl Genet Mol Biol 3:3; Phipson et al. 2016, Ann Appl Stat 10:946;
    McCarthy and Smyth 2009, Bioinformatics 25:765; Strimmer 2008, BMC Bioinformatics 9:303.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> panel = pn.LoadingControlNormalizer().fit_transform(pn.datasets.simulate_rppa())
    >>> results = differential_abundance(panel)
    >>> hits = results.loc[results["significant"], "feature"]
    >>> results["contrast"][0], bool(panel.var.loc[hits, "is_regulated"].all())
    ('treated_vs_ctrl', True)
    """
    assumptions = Assumptions(trend, robust, variances, margin, gaps, global_shift)
    test = ThresholdTest(margin, fdr, alpha, min_log2fc)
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
    may_test_zero = contrasts is not None or len(model.design.conditions) == 1
    ratios = may_test_zero and holds_ratios(adata, model.data)
    chosen = contrasts_for(model.experiment, control, contrasts, ratios=ratios)
    return contrast_table(model, chosen, test)[0]


def contrast_table(
    model: Model,
    contrasts: Sequence[Contrast],
    test: ThresholdTest,
    prefetch: Sequence[Contrast] = (),
) -> tuple[pd.DataFrame, list[Account]]:
    """Test each contrast under the design that suits it, and say what each fit did.

    The fits are those without bridges, with them, and against zero, as far as they are needed.
    ``prefetch`` holds further differences to compute and cache.
    """
    is_against_zero = np.array([contrast.is_against_zero for contrast in contrasts])
    require_estimable(model.design, list(compress(contrasts, ~is_against_zero)))
    warn_of_weak_slopes(model, contrasts)
    fit_of = np.where(is_against_zero, 2, model.design.needs_bridges(contrasts))
    fits = [(model.without_bridges, prefetch), (model, prefetch)]
    if against_zero := list(compress(contrasts, is_against_zero)):
        require_estimable(model.against_zero.design, against_zero)
        warn_of_swapped_labels(model.against_zero, against_zero)
        fits.append((model.against_zero, ()))
    tables, accounts = [], []
    for number, (fitted, further) in enumerate(fits):
        if chosen := list(compress(contrasts, fit_of == number)):
            estimates = fitted.estimate(chosen, further)
            tables.append(test.results(model.data, chosen, estimates))
            accounts.append(estimates.account)
    table = tables[0]
    if len(tables) > 1:
        contrast_of_row = np.repeat(np.argsort(fit_of, kind="stable"), model.data.n_features)
        table = pd.concat(tables).iloc[np.argsort(contrast_of_row, kind="stable")]
        table = table.reset_index(drop=True)
    if titles := {one.name: one.title for one in contrasts if not one.is_difference}:
        table.attrs["titles"] = titles  # for the axis of a plot, which is then no fold change
    return table, accounts
