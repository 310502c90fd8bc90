"""From estimates to the tidy tables of the tests."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.sites import row_sites
from phosphonorm._core.experiment.contrasts import Contrast
from phosphonorm._core.numerics.fdr import benjamini_hochberg
from phosphonorm._core.numerics.summaries import divide
from phosphonorm._core.runtime.messages import check_choice, check_number
from phosphonorm._core.runtime.threads import for_each
from phosphonorm.stats._empirical_null import q_values
from phosphonorm.stats._estimates import Estimates

_CARRIED_COLUMNS = ("gene", "protein", "residue", "position", "sites", "site", "window")


@dataclass(frozen=True)
class ThresholdTest:
    """Is the change larger than ``margin``? (McCarthy and Smyth 2009, Bioinformatics 25:765).

    For an estimate d with the standard error s and the margin m, the p-value is
    P(T > (|d| - m) / s) + P(T > (|d| + m) / s). With a margin of 0 this is the moderated t.
    """

    margin: float = 0.0
    fdr: str = "bh"
    alpha: float = 0.05
    min_log2fc: float = 1.0

    def __post_init__(self) -> None:
        check_number("margin", self.margin, 0)
        check_choice("fdr", self.fdr, ("bh", "fdrtool"))
        check_number("alpha", self.alpha, 0, 1, above=True)
        check_number("min_log2fc", self.min_log2fc, 0)

    def results(
        self, data: Matrix, contrasts: Sequence[Contrast], estimates: Estimates
    ) -> pd.DataFrame:
        log2fc, df, bounds = estimates.log2fc, estimates.df, estimates.bounds
        standard_errors = np.sqrt(estimates.variances)
        cutoff_scales = np.array([[contrast.cutoff_scale] for contrast in contrasts])
        t = divide(log2fc, standard_errors)
        t_margins = divide(self.margin * cutoff_scales, standard_errors)
        p_values, adjusted = np.empty_like(t), np.empty_like(t)

        def test(row: int) -> None:
            near_tail = special.stdtr(df[row], t_margins[row] - np.abs(t[row]))
            far_tail = near_tail
            if self.margin:
                far_tail = special.stdtr(df[row], -t_margins[row] - np.abs(t[row]))
            p_values[row] = near_tail + far_tail
            if bounds is not None:
                p_values[row] = np.where(bounds.side[row] != "", bounds.p_value[row], p_values[row])
            adjusted[row] = benjamini_hochberg(p_values[row])

        for_each(test, len(contrasts), data.n_features)
        if self.fdr == "fdrtool":
            for row in np.flatnonzero(~np.isnan(t).all(axis=1)):
                # A bound has no t of the kind that the null is fitted to, and keeps the other value.
                has_t = ~np.isnan(t[row])
                adjusted[row, has_t] = q_values(t[row, has_t], t_margins[row, has_t])
        half_widths = _critical_values(df) * standard_errors
        names = np.array([contrast.name for contrast in contrasts], dtype=object)
        columns = {
            "contrast": np.repeat(names, data.n_features),
            "log2fc": log2fc,
            "ci_low": log2fc - half_widths,
            "ci_high": log2fc + half_widths,
            "t": np.sign(t) * np.maximum(np.abs(t) - t_margins, 0),
            "df": np.where(np.isnan(t), np.nan, df),
            "p_value": p_values,
            "p_adjusted": adjusted,
        }
        if bounds is not None:
            is_bound = bounds.side != ""
            for name in ("log2fc", "ci_low", "ci_high", "t"):
                columns[name] = np.where(is_bound, getattr(bounds, name), columns[name])
            columns["df"] = np.where(is_bound, np.nan, columns["df"])
        is_large = np.abs(columns["log2fc"]) >= self.min_log2fc * cutoff_scales
        columns["significant"] = (adjusted <= self.alpha) & is_large
        if bounds is not None:
            columns["bound"] = bounds.side
        return tidy_table(data, columns, len(contrasts))


def f_test_columns(
    f: np.ndarray, p_values: np.ndarray, alpha: float, prefix: str = ""
) -> dict[str, np.ndarray]:
    adjusted = benjamini_hochberg(p_values)
    columns = {
        "F": f,
        "p_value": p_values,
        "p_adjusted": adjusted,
        "significant": adjusted <= alpha,
    }
    return {prefix + name: values for name, values in columns.items()}


def tidy_table(data: Matrix, columns: dict[str, np.ndarray], n_contrasts: int = 1) -> pd.DataFrame:
    """One row for each contrast and feature, with the feature's annotations."""
    rows = np.tile(np.arange(data.n_features), n_contrasts)
    names = [name for name in _CARRIED_COLUMNS if name in data.var]
    if "site" in names and {"position", "sites"} & set(names):
        others = [name for name in names if name != "site"]
        if (row_sites(data.var[others]) == row_sites(data.var[names])).all():
            names = others
    carried = {name: data.var[name].array.take(rows) for name in names}
    flat = {name: values.ravel() for name, values in columns.items()}
    return pd.DataFrame({"feature": data.features.array.take(rows), **flat, **carried}, copy=False)


def _critical_values(df: np.ndarray) -> np.ndarray:
    """Student's 97.5% points. They are slow to compute, and most features share their df."""
    codes, distinct = pd.factorize(df.ravel(), use_na_sentinel=False)
    return special.stdtrit(distinct, 0.975)[codes].reshape(df.shape)
