"""From an AnnData to fold changes and their errors, for both tests."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np
from anndata import AnnData

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.levels import secondary_controls
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.contrasts import Contrast
from phosphonorm._core.numerics.summaries import nanmedian
from phosphonorm._core.runtime.messages import check_choice, warn
from phosphonorm.stats._design import Design, build_design
from phosphonorm.stats._estimates import Estimates
from phosphonorm.stats._global_shift import RunShifts
from phosphonorm.stats._protein_error import protein_correction, protein_error
from phosphonorm.stats._strata import fit_design
from phosphonorm.stats._with_gaps import no_bounds, with_gaps


@dataclass(frozen=True)
class Model:
    """``values`` are log2, with one row for each run of the design."""

    data: Matrix
    values: np.ndarray
    design: Design
    trend: bool
    robust: bool
    global_shift: str
    shifts: RunShifts | None  # None if the shift is "known"
    correction: str  # for protein: "none", "by sample" or "by condition"

    @property
    def has_one_error(self) -> bool:
        """Whether the scatter of the values about the fit is all there is to know."""
        return self.design.is_plain and self.shifts is None and self.correction != "by condition"

    def without_bridges(self) -> Self:
        design = self.design.without_bridges()
        kept = slice(len(design.rows))
        shifts = self.shifts and RunShifts(self.shifts.levels[kept], self.shifts.errors[kept])
        return replace(self, values=self.values[kept], design=design, shifts=shifts)

    def estimate(
        self, pairs: Sequence[Contrast], gaps: str = "ignore", margin: float = 0.0
    ) -> Estimates:
        values, design, errors = self.values, self.design, []
        is_beyond = self.global_shift == "removed"
        if self.shifts is not None:
            offsets = self.shifts.levels if is_beyond else self.shifts.unexplained(design)
            values = values - np.nan_to_num(offsets)[:, None]
            if not is_beyond:
                errors.append(self.shifts.error(design, pairs))
        fitted = fit_design(
            values, design, design.vectors(pairs), trend=self.trend, robust=self.robust
        )
        estimates = fitted.estimates
        if self.correction == "by condition":
            errors.append(protein_error(self.data, design, pairs, fitted.between))
        # Absence from another batch says nothing of abundance, and a site that vanishes may only
        # have followed its protein.
        if gaps == "model" and not design.is_bridge.any() and self.correction == "none":
            added = sum((error.variances for error in errors), np.zeros(1))
            if is_beyond:  # bounds cannot be moved as below, so they allow for it
                added = added + np.nan_to_num(nanmedian(estimates.log2fc))[:, None] ** 2
            estimates = with_gaps(
                values, design, pairs, fitted, margin=margin, added_variances=added
            )
        elif gaps == "model":
            estimates = replace(estimates, bounds=no_bounds(estimates.log2fc.shape))
        if is_beyond:
            # Levelling the runs leaves the median change a little off where changes are lopsided.
            medians = nanmedian(estimates.log2fc)[:, None]
            estimates = replace(estimates, log2fc=estimates.log2fc - medians)
        return reduce(Estimates.with_error, errors, estimates)


def build_model(
    adata: AnnData,
    groupby: str = "condition",
    *,
    paired_by: str | None = None,
    covariates: Sequence[str] | None = None,
    replicate_key: str | None = None,
    batch_key: str | None = None,
    bridge_key: str | None = None,
    global_shift: str = "known",
    trend: bool = False,
    robust: bool = False,
    scale: str = "auto",
    layer: str | None = None,
) -> Model:
    if not isinstance(adata, AnnData):
        raise TypeError(
            f"The tests need an AnnData, whose obs holds the design; got {type(adata).__name__}."
        )
    check_choice("trend", trend, (False, True))
    check_choice("robust", robust, (False, True))
    check_choice("global_shift", global_shift, ("known", "estimated", "removed"))
    data = _without_controls(unpack(adata, scale=scale, layer=layer, insist=True))
    design = build_design(
        data, groupby, paired_by, covariates, replicate_key, batch_key, bridge_key
    )
    if design.tests_runs:
        warn(
            f"Merging the technical replicates in {replicate_key!r} would leave too few samples to "
            "estimate the variation between them, so the runs were tested. A hit then says that "
            "these particular samples differ by more than measurement error. It does not say "
            "that the conditions differ, nor that a repeat of the experiment would find it."
        )
    values = np.asarray(data.values, dtype=float) if data.scale == "log2" else data.checked_log2()
    if not np.array_equal(design.rows, np.arange(data.n_samples)):
        values = values[design.rows]
    shifts = None if global_shift == "known" else RunShifts.measure(adata, data, design)
    correction = protein_correction(adata, layer)
    return Model(data, values, design, trend, robust, global_shift, shifts, correction)


def _without_controls(data: Matrix) -> Matrix:
    """A secondary antibody alone measures background, which is no analyte to test."""
    is_control = secondary_controls(data)
    if is_control.all():
        raise ValueError(
            "var['is_secondary_control'] marks every feature, so none is left to test."
        )
    return data.take_features(np.flatnonzero(~is_control)) if is_control.any() else data
