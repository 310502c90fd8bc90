"""The regression of ``method="matched"``: how each run recovers peptides of given properties.

For run i and unmodified peptide j, with the training profile m and the properties x,

    log2 y_ij - m_j = a_i + b_i' f(x_j) + e_ij.

f holds the six main properties, natural splines of the three continuous ones, the product of each
pair, and the counts of residues. Each run is fitted alone. Its prediction for an anchor is what
that anchor would have done without a change in the modification.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.numerics.splines import natural_spline
from phosphonorm._core.numerics.summaries import MAD_TO_SD
from phosphonorm._core.runtime.messages import warn
from phosphonorm.normalize._pairwise.fit import HUBER
from phosphonorm.normalize._pairwise.peptides import Peptides
from phosphonorm.normalize._pairwise.properties import CONTINUOUS, MAIN, spreads

# Knots lie far into the tails, where losses set in and where anchors often are.
_KNOT_QUANTILES = (0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995)
# The ridge penalties, in peptides' worth: none on the intercept, next to none on the linear terms.
# The other terms are drawn to 0 where few peptides speak for them, which leaves a linear model.
_LINEAR_PENALTIES, _PENALTY = [0.0] + [0.01] * len(MAIN), 3.0
_FEWEST_IN_RUN = 50  # about one peptide for each coefficient
_TOLERANCE = 1e-4  # in log2, of the change in the fitted values
_MOST_ITERATIONS = 50


@dataclass(frozen=True)
class RecoveryModel:
    """What the training runs fix: the peptides, their profile, and the terms f(x)."""

    names: pd.Index  # (n_peptides,)
    profile: np.ndarray  # (n_peptides,)
    terms: np.ndarray  # (n_peptides, n_terms)
    anchor_terms: np.ndarray  # (n_anchors, n_terms)
    control_terms: np.ndarray  # (n_controls, n_terms)

    @classmethod
    def learn(cls, peptides: Peptides) -> Self:
        """The negative controls take no part."""
        used = ~peptides.is_held_out
        training = peptides.properties[used]
        _check_overlap(peptides.anchor_properties.dropna(), training)
        return cls(
            peptides.names[used],
            training["intensity"].to_numpy(),
            _terms(training, training),
            _terms(peptides.anchor_properties, training),
            _terms(peptides.properties[peptides.is_control], training),
        )

    def coefficients(self, table: Matrix) -> np.ndarray:
        """(n_runs, n_terms); NaN for a run with too few of the peptides."""
        distinct = np.flatnonzero(~table.features.duplicated(keep=False))
        columns = np.append(distinct, -1)[table.features[distinct].get_indexer(self.names)]
        coefficients = np.full((table.n_samples, self.terms.shape[1]), np.nan)
        for run, log2 in enumerate(table.log2_rows()):
            ratios = log2[columns] - self.profile
            seen = (columns >= 0) & ~np.isnan(ratios)
            if seen.sum() >= _FEWEST_IN_RUN:
                coefficients[run] = huber_ridge(self.terms[seen], ratios[seen])
        return coefficients


def huber_ridge(terms: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Huber regression with a ridge penalty, for ``terms`` in the order of ``_terms``.

    Huber's method of modified residuals: b += (X'X + L)^-1 (X' clip(r, -cs, cs) - L b), where s is
    the scaled median absolute residual and L the diagonal penalty. X'X is factored only once.
    """
    penalty = np.r_[_LINEAR_PENALTIES, np.full(terms.shape[1] - len(_LINEAR_PENALTIES), _PENALTY)]
    factor = cho_factor(terms.T @ terms + np.diag(penalty))
    coefficients = cho_solve(factor, terms.T @ response)
    fitted = terms @ coefficients
    for _ in range(_MOST_ITERATIONS):
        residuals = response - fitted
        limit = HUBER * MAD_TO_SD * np.median(np.abs(residuals))
        score = terms.T @ np.clip(residuals, -limit, limit) - penalty * coefficients
        coefficients += cho_solve(factor, score)
        previous, fitted = fitted, terms @ coefficients
        if np.abs(fitted - previous).mean() < _TOLERANCE:
            break
    return coefficients


def _terms(properties: pd.DataFrame, training: pd.DataFrame) -> np.ndarray:
    """f(x), after an intercept. Knots, means and SDs are those of the training peptides."""
    values, known = (table.to_numpy() for table in (properties[MAIN], training[MAIN]))
    scores = ((values - known.mean(axis=0)) / spreads(known)).T
    splines = []
    for name in CONTINUOUS:
        knots = np.unique(np.quantile(training[name], _KNOT_QUANTILES))
        # In this basis a coefficient is the curve's value at a knot, which suits the penalty.
        to_knot_values = np.linalg.inv(natural_spline(knots, knots))
        splines.append(natural_spline(properties[name].to_numpy(), knots) @ to_knot_values)
    products = [first * second for first, second in combinations(scores, 2)]
    counts = properties.to_numpy()[:, len(MAIN) :]
    return np.column_stack([np.ones(len(values)), *scores, *splines, *products, counts])


def _check_overlap(anchors: pd.DataFrame, training: pd.DataFrame) -> None:
    for name in CONTINUOUS:
        low, high = np.quantile(training[name], [_KNOT_QUANTILES[0], _KNOT_QUANTILES[-1]])
        if anchors[name].between(low, high).mean() < 0.5:
            warn(
                f"Most anchors lie beyond nearly all unmodified peptides in {name}, so the matched "
                "correction is extrapolated, and the negative control cannot vouch for it. Check "
                "that the non-enriched tables hold the same quantity of the same runs."
            )
