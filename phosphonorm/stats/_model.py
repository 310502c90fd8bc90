"""From an AnnData and its experiment to fold changes and their errors, for every test."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np
import pandas as pd
from anndata import AnnData

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.levels import secondary_controls
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.contrasts import Contrast
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.numerics.summaries import nanmedian
from phosphonorm._core.runtime.messages import check_choice, check_number, warn
from phosphonorm.stats._curves import beyond_measured, design_for, spline_df
from phosphonorm.stats._design import Design
from phosphonorm.stats._estimates import Account, Estimates
from phosphonorm.stats._fit import Fitted, fit_design
from phosphonorm.stats._global_shift import RunShifts
from phosphonorm.stats._protein_error import protein_correction, protein_error
from phosphonorm.stats._strata import Level
from phosphonorm.stats._with_gaps import no_bounds, with_gaps


@dataclass(frozen=True)
class Assumptions:
    """The options that every test shares; ``differential_abundance`` explains them."""

    trend: bool = False
    robust: bool = False
    variances: str = "pooled"
    margin: float = 0.0
    gaps: str = "ignore"
    global_shift: str = "known"

    def __post_init__(self) -> None:
        check_choice("trend", self.trend, (False, True))
        check_choice("robust", self.robust, (False, True))
        check_choice("variances", self.variances, ("pooled", "by-condition"))
        check_number("margin", self.margin, 0)
        check_choice("gaps", self.gaps, ("ignore", "model", "model-all"))
        check_choice("global_shift", self.global_shift, ("known", "estimated", "removed"))


@dataclass(frozen=True)
class Model:
    """``values`` are log2, with one row for each run of the design."""

    adata: AnnData
    data: Matrix
    values: np.ndarray
    experiment: Experiment
    design: Design
    assumptions: Assumptions
    shifts: RunShifts | None  # None if the shift is "known"
    correction: str  # for protein: "none", "by sample" or "by condition"
    _estimated: list[tuple[dict[tuple[float, ...], int], list[Estimates]]] = field(
        default_factory=list, init=False
    )

    @classmethod
    def build(
        cls,
        adata: AnnData,
        experiment: Experiment,
        assumptions: Assumptions,
        *,
        scale: str = "auto",
        layer: str | None = None,
    ) -> Self:
        data = _without_controls(unpack(adata, scale=scale, layer=layer, insist=True))
        design = design_for(experiment)
        if design.tests_runs:
            warn(
                f"Merging the technical replicates in {experiment.options['replicate_key']!r} would "
                "leave too few samples to estimate the variation between them, so the runs were "
                "tested. A hit then says that these particular samples differ by more than "
                "measurement error. It does not say that the conditions differ, nor that a repeat "
                "of the experiment would find it."
            )
        values = np.asarray(data.values, float) if data.scale == "log2" else data.checked_log2()
        if not np.array_equal(design.rows, np.arange(data.n_samples)):
            values = values[design.rows]
        is_known = assumptions.global_shift == "known"
        shifts = None if is_known else RunShifts.measure(adata, data, design)
        correction = protein_correction(adata, layer)
        return cls(adata, data, values, experiment, design, assumptions, shifts, correction)

    @property
    def has_one_error(self) -> bool:
        """Whether the scatter of the values about the fit is all there is to know."""
        assumed = self.assumptions
        return (
            self.design.is_plain
            and self.shifts is None
            and self.correction != "by condition"
            and (assumed.variances, assumed.margin, assumed.gaps) == ("pooled", 0, "ignore")
        )

    @cached_property
    def without_bridges(self) -> Self:
        if not self.design.is_bridge.any():
            return self
        design = self.design.without_bridges()
        kept = slice(len(design.rows))
        shifts = self.shifts and RunShifts(self.shifts.levels[kept], self.shifts.errors[kept])
        return replace(self, values=self.values[kept], design=design, shifts=shifts)

    @property
    def as_curve(self) -> Self:
        design = design_for(self.experiment, as_curve=True)
        return self if design.is_curve == self.design.is_curve else replace(self, design=design)

    def suited_to(self, contrasts: Sequence[Contrast]) -> Self:
        return self if self.design.needs_bridges(contrasts).any() else self.without_bridges

    def estimate(
        self, contrasts: Sequence[Contrast], soon: Sequence[Contrast] = (), *, jointly: bool = False
    ) -> Estimates:
        """A fit is slow and a contrast quick, so those that are needed ``soon`` come along.

        To be tested ``jointly``, the contrasts of a feature must all come from one fit.
        """
        wanted = [one.weights for one in contrasts]
        if not any(set(wanted) <= set(rows) for rows, _ in self._estimated):
            distinct = {one.weights: one for one in (*contrasts, *soon)}
            rows = {weights: row for row, weights in enumerate(distinct)}
            self._estimated.append((rows, self._estimate(list(distinct.values()))))
        rows, estimates = next(own for own in self._estimated if set(wanted) <= set(own[0]))
        return estimates[-1 if jointly else 0].take([rows[weights] for weights in wanted])

    def _estimate(self, contrasts: Sequence[Contrast]) -> list[Estimates]:
        values, design, assumed, errors = self.values, self.design, self.assumptions, []
        is_beyond = assumed.global_shift == "removed"
        if self.shifts is not None:
            offsets = self.shifts.levels if is_beyond else self.shifts.unexplained(design)
            values = values - np.nan_to_num(offsets)[:, None]
            if not is_beyond:
                errors += self.shifts.errors_of(design, contrasts)
        fitted = fit_design(
            values,
            design,
            design.vectors(contrasts),
            trend=assumed.trend,
            robust=assumed.robust,
            by_condition=assumed.variances == "by-condition",
        )
        estimates, gaps = fitted.estimates, "ignored"
        versions = [estimates]
        if self.correction == "by condition":
            errors.append(protein_error(self.adata, self.data, design, contrasts, fitted.between))
        # Absence from another batch says nothing of abundance, and a site that vanishes may only
        # have followed its protein.
        if assumed.gaps != "ignore" and (design.is_bridge.any() or self.correction != "none"):
            gaps = "bridges" if design.is_bridge.any() else "corrected"
            versions = [replace(estimates, bounds=no_bounds(estimates.df.shape))]
        elif assumed.gaps != "ignore":
            added = sum((error.variances for error in errors), np.zeros(1))
            if is_beyond:  # bounds cannot be moved as below, so they allow for it
                added = added + np.nan_to_num(nanmedian(estimates.log2fc))[:, None] ** 2
            versions, gaps = with_gaps(
                values,
                design,
                contrasts,
                fitted,
                margin=assumed.margin,
                added_variances=added,
                seek_plexes=assumed.gaps == "model",
            )
        if design.is_curve:
            unknown = beyond_measured(values, design, self.experiment.conditions, contrasts)
            versions = [own.without(unknown) for own in versions]
        if is_beyond:
            # Levelling the runs leaves the median change a little off where changes are lopsided.
            medians = nanmedian(versions[0].log2fc)[:, None]
            versions = [replace(own, log2fc=own.log2fc - medians) for own in versions]
        df = spline_df(self.experiment) if design.is_curve else 0
        account = Account(gaps, _variance_classes(design, fitted), design.random, df)
        return [
            reduce(Estimates.with_error, errors, replace(own, account=account)) for own in versions
        ]


def design_of(adata: AnnData) -> pd.DataFrame:
    if not isinstance(adata, AnnData):
        raise TypeError(
            f"The tests need an AnnData, whose obs holds the design; got {type(adata).__name__}."
        )
    return adata.obs


def _variance_classes(design: Design, fitted: Fitted) -> tuple[tuple[str, ...], ...]:
    if (classes := fitted.precision.classes.get(Level.SAMPLES)) is None:
        return ()
    conditions = design.condition_of[design.first_runs]
    return tuple(
        tuple(design.conditions[code] for code in np.unique(conditions[classes.of_row == at]))
        for at in range(len(classes.scales))
    )


def _without_controls(data: Matrix) -> Matrix:
    """A secondary antibody alone measures background, which is no analyte to test."""
    is_control = secondary_controls(data)
    if is_control.all():
        raise ValueError(
            "var['is_secondary_control'] marks every feature, so none is left to test."
        )
    return data.take_features(np.flatnonzero(~is_control)) if is_control.any() else data
