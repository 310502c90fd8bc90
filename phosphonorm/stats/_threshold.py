"""The threshold test (McCarthy and Smyth 2009, Bioinformatics 25:765) and its table of results."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.contrasts import Contrast
from phosphonorm._core.numerics.fdr import benjamini_hochberg
from phosphonorm._core.numerics.summaries import divide
from phosphonorm._core.runtime.messages import check_choice, check_number
from phosphonorm._core.runtime.threads import for_each
from phosphonorm.stats._estimates import Estimates
from phosphonorm.stats._table import tidy


@dataclass(frozen=True)
class ThresholdTest:
    """Is the fold change larger than ``margin``? With a margin of 0 this is the moderated t."""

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
        self, data: Matrix, pairs: Sequence[Contrast], estimates: Estimates
    ) -> pd.DataFrame:
        log2fc, errors, df = estimates.log2fc, np.sqrt(estimates.variances), estimates.df
        t, margins = divide(log2fc, errors), divide(np.asarray(self.margin), errors)
        bounds = estimates.bounds
        p_values, adjusted = np.empty_like(t), np.empty_like(t)

        def test(row: int) -> None:
            size = np.abs(t[row])
            near = special.stdtr(df[row], margins[row] - size)
            far = special.stdtr(df[row], -margins[row] - size) if self.margin else near
            p_values[row] = near + far
            if bounds is not None:
                p_values[row] = np.where(bounds.side[row] != "", bounds.p_value[row], p_values[row])
            adjusted[row] = benjamini_hochberg(p_values[row])

        for_each(test, len(pairs), data.n_features)
        if self.fdr == "fdrtool":
            from phosphonorm.stats._empirical_null import q_values

            for row in np.flatnonzero(~np.isnan(t).all(axis=1)):
                # A bound has no t of the kind that the null is fitted to, and keeps the other value.
                adjusted[row] = np.where(
                    np.isnan(t[row]), adjusted[row], q_values(t[row], margins[row])
                )
        half_widths = _critical_values(df) * errors
        names = np.array([pair.name for pair in pairs], dtype=object)
        columns = {
            "contrast": np.repeat(names, data.n_features),
            "log2fc": log2fc,
            "ci_low": log2fc - half_widths,
            "ci_high": log2fc + half_widths,
            "t": np.sign(t) * np.maximum(np.abs(t) - margins, 0),
            "df": np.where(np.isnan(t), np.nan, df),
            "p_value": p_values,
            "p_adjusted": adjusted,
        }
        if bounds is not None:
            is_bound = bounds.side != ""
            for name in ("log2fc", "ci_low", "ci_high", "t"):
                columns[name] = np.where(is_bound, getattr(bounds, name), columns[name])
            columns["df"] = np.where(is_bound, np.nan, columns["df"])
        is_large = np.abs(columns["log2fc"]) >= self.min_log2fc
        columns["significant"] = (adjusted <= self.alpha) & is_large
        if bounds is not None:
            columns["bound"] = bounds.side
        return tidy(data, columns, len(pairs))


def _critical_values(df: np.ndarray) -> np.ndarray:
    """Student's 97.5% points. They are slow to compute, and most features share their df."""
    positions, distinct = pd.factorize(df.ravel(), use_na_sentinel=False)
    return special.stdtrit(distinct, 0.975)[positions].reshape(df.shape)
