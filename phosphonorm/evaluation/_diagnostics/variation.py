"""Classic in-sample diagnostics. They measure precision alone, which erasing biology improves.

Imputed values count as missing, except in ``fold_changes``.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.contrasts import choose_contrasts
from phosphonorm._core.numerics.summaries import (
    MAD_TO_SD,
    group_summary,
    nanmean,
    nanmedian,
    nanvar,
    rms,
)

_MA_SPAN = 0.7  # as in limma's cyclic loess


def feature_variation(
    adata: AnnData, groupby: str = "condition", *, scale: str = "auto", layer: str | None = None
) -> pd.DataFrame:
    """Measure each feature's variation within each condition, where it has two values or more.

    Parameters
    ----------
    adata : AnnData
        Samples by features. Imputed values count as missing.
    groupby : str, default="condition"
        The ``obs`` column of conditions.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read in place of ``X``.

    Returns
    -------
    pandas.DataFrame
        ``condition``, ``feature``, ``cv`` (SD / mean of the linear values), and ``mad`` (scaled
        to an SD) and ``variance`` of the log2 values.

    See Also
    --------
    pooled_variation : The means of these over the features.
    """
    data = unpack(adata, scale=scale, layer=layer).measured()
    codes, names = data.groups(groupby, "groupby")
    logged, tables = data.log2(), []
    for code, name in enumerate(names):
        group = logged[codes == code]
        linear = np.exp2(group)
        columns = {
            "cv": np.sqrt(nanvar(linear, axis=0)) / nanmean(linear, axis=0),
            "mad": MAD_TO_SD * nanmedian(np.abs(group - nanmedian(group, axis=0)), axis=0),
            "variance": nanvar(group, axis=0),
        }
        tables.append(pd.DataFrame({"condition": name, "feature": data.features, **columns}))
    table = pd.concat(tables).dropna(subset="variance").reset_index(drop=True)
    if table.empty:
        raise ValueError(
            f"No feature has two values within one {groupby!r}, so there is no variation to "
            "measure."
        )
    return table


def pooled_variation(
    adata: AnnData, groupby: str = "condition", *, scale: str = "auto", layer: str | None = None
) -> pd.DataFrame:
    """Pool :func:`feature_variation` by its mean over features: the PCV, PMAD and PEV.

    Parameters
    ----------
    adata : AnnData
        Samples by features. Imputed values count as missing.
    groupby : str, default="condition"
        The ``obs`` column of conditions.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read in place of ``X``.

    Returns
    -------
    pandas.DataFrame
        One row per condition with replicates: ``condition``, ``cv``, ``mad`` and ``variance``.

    See Also
    --------
    compare_normalizers : Also checks that a method keeps real changes, which these cannot show.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> raw = pn.datasets.simulate_rppa()
    >>> normalized = pn.MedianCenterer().fit_transform(raw)
    >>> bool((pooled_variation(normalized)["cv"] < pooled_variation(raw)["cv"]).all())
    True
    """
    table = feature_variation(adata, groupby, scale=scale, layer=layer)
    return table.groupby("condition", sort=False, as_index=False)[["cv", "mad", "variance"]].mean()


def sample_summary(
    adata: AnnData, *, scale: str = "auto", layer: str | None = None
) -> pd.DataFrame:
    """Describe each sample.

    Parameters
    ----------
    adata : AnnData
        Samples by features. Imputed values count as missing.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read in place of ``X``.

    Returns
    -------
    pandas.DataFrame
        ``sample``, ``n_observed``, and the ``median`` of its log2 values.

    See Also
    --------
    median_dispersion : The spread of these medians.
    """
    data = unpack(adata, scale=scale, layer=layer).measured()
    medians = [float(nanmedian(sample)) for sample in data.log2_rows()]
    return pd.DataFrame(
        {"sample": data.samples, "n_observed": data.observed().sum(axis=1), "median": medians}
    )


def median_dispersion(
    adata: AnnData, *, scale: str = "auto", layer: str | None = None
) -> pd.DataFrame:
    """Measure how far apart the samples' log2 medians lie. Median centring makes it zero by design.

    Parameters
    ----------
    adata : AnnData
        Samples by features. Imputed values count as missing.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read in place of ``X``.

    Returns
    -------
    pandas.DataFrame
        One row: ``sd``, ``iqr`` and ``range``.

    See Also
    --------
    sample_summary : The medians themselves.
    """
    medians = sample_summary(adata, scale=scale, layer=layer)["median"]
    iqr = medians.quantile(0.75) - medians.quantile(0.25)
    return pd.DataFrame(
        {"sd": [medians.std()], "iqr": [iqr], "range": [medians.max() - medians.min()]}
    )


def ma_trend(
    adata: AnnData,
    groupby: str | None = "condition",
    *,
    scale: str = "auto",
    layer: str | None = None,
) -> pd.DataFrame:
    """Measure how flat each sample's MA plot is, against the mean of its replicates.

    Parameters
    ----------
    adata : AnnData
        Samples by features. Imputed values count as missing.
    groupby : str or None, default="condition"
        The ``obs`` column of conditions. With None, all other samples are a sample's replicates.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read in place of ``X``.

    Returns
    -------
    pandas.DataFrame
        ``sample``, the median M (``offset``), the least-squares ``slope`` of M on A, and
        ``trend``: the root mean square distance of the lowess curve from zero.

    See Also
    --------
    phosphonorm.LocalModeNormalizer : Removes such a trend.
    """
    data = unpack(adata, scale=scale, layer=layer).measured()
    rows = []
    for row, name in enumerate(data.samples):
        a, m, curve = ma_values(data, groupby, row)
        slope = np.cov(a, m)[0, 1] / np.var(a, ddof=1) if len(a) > 1 and np.ptp(a) > 0 else np.nan
        rows.append(
            {"sample": name, "offset": float(nanmedian(m)), "slope": slope, "trend": rms(curve)}
        )
    return pd.DataFrame(rows)


def ma_values(
    data: Matrix, groupby: str | None, row: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A (sorted), M and the lowess curve of one sample against the mean of its replicates."""
    from phosphonorm._core.numerics.lowess import lowess

    codes = np.zeros(data.n_samples) if groupby is None else data.groups(groupby, "groupby")[0]
    others = (codes == codes[row]) & (np.arange(data.n_samples) != row)
    mean = nanmean(data.take_samples(np.flatnonzero(others)).log2(), axis=0)
    m = data.take_samples(np.array([row])).log2()[0] - mean
    # A is the mean of all replicates. Half own and half the others would tilt M by noise alone.
    a = mean + m / (1 + data.observed()[others].sum(axis=0))
    order = np.argsort(a)[: np.count_nonzero(~np.isnan(a))]
    return a[order], m[order], lowess(a[order], m[order], _MA_SPAN)


def fold_changes(
    adata: AnnData,
    groupby: str = "condition",
    control: str | None = None,
    contrasts: Sequence[str | tuple[str, str]] | None = None,
    *,
    scale: str = "auto",
    layer: str | None = None,
) -> pd.DataFrame:
    """Take differences of mean log2 values between conditions; no replicates are needed.

    Parameters
    ----------
    adata : AnnData
        Samples by features. Imputed values count too.
    groupby : str, default="condition"
        The ``obs`` column of conditions.
    control : str, optional
        Compare every other condition with this one.
    contrasts : sequence, optional
        Each is ``"B_vs_A"`` or ``("B", "A")``. The default is all pairs.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read in place of ``X``.

    Returns
    -------
    pandas.DataFrame
        ``feature``, ``contrast`` and ``log2fc``.

    See Also
    --------
    phosphonorm.stats.differential_abundance : Gives fold changes with their tests.
    """
    data = unpack(adata, scale=scale, layer=layer)
    codes, names = data.groups(groupby, "groupby")
    means = group_summary(data.log2(), codes, nanmean)
    tables = (
        pd.DataFrame(
            {
                "feature": data.features,
                "contrast": pair.name,
                "log2fc": means[pair.treated] - means[pair.control],
            }
        )
        for pair in choose_contrasts(names, control, contrasts)
    )
    return pd.concat(tables, ignore_index=True)
