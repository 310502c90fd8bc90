"""From an AnnData and its experiment to estimates and their errors, for every test."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np
from anndata import AnnData

from phosphonorm._core.data.containers import unpack
from phosphonorm._core.data.levels import secondary_controls
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.precursors import UNLOCALIZED
from phosphonorm._core.experiment.conditions import GroupBy, as_columns
from phosphonorm._core.experiment.contrasts import Contrast, Slope, weight_matrix
from phosphonorm._core.experiment.experiment import Experiment
from phosphonorm._core.experiment.roles import Role
from phosphonorm._core.numerics.summaries import nanmedian
from phosphonorm._core.runtime.messages import (
    InputError,
    check_choice,
    check_number,
    listing,
    warn,
)
from phosphonorm._core.runtime.notices import Notice, Setting, table_column
from phosphonorm.stats._build import build_design
from phosphonorm.stats._design import LinearDesign
from phosphonorm.stats._estimates import Account, Bounds, Estimates, VarianceComponent
from phosphonorm.stats._fit import StratifiedFit, fit_design
from phosphonorm.stats._gaps import revise_for_gaps
from phosphonorm.stats._global_shift import RunShifts
from phosphonorm.stats._limits import check_model_size, check_result_count
from phosphonorm.stats._linear import RowGroups
from phosphonorm.stats._protein_error import protein_correction, protein_error
from phosphonorm.stats._ratios import ConstantConditions, protein_ratios
from phosphonorm.stats._splines import is_extrapolated, spline_basis, spline_df
from phosphonorm.stats._strata import Level

# The public tests compare every run that their options do not exclude, and warn of these. Only a
# Python caller meets them, since ``analyze`` settles the roles first.
_POOLED_RUNS = {
    Role.BRIDGE: (
        "are marked in obs['is_bridge']",
        "Set bridge_key='is_bridge' to leave them out.",
    ),
    Role.POOL: ("look like QC pools", "Mark them in obs['is_qc'] to leave them out."),
}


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


class _CachedFit(NamedTuple):
    row_of: dict[tuple[tuple[float, ...], Slope | None], int]  # by a contrast's weights and slope
    separate: Estimates
    joint: Estimates


@dataclass(frozen=True)
class Model:
    """The data under one design. ``log2`` and ``shifts`` have a row for every run of the data."""

    adata: AnnData
    data: Matrix
    log2: np.ndarray
    experiment: Experiment
    design: LinearDesign
    assumptions: Assumptions
    shifts: RunShifts | None  # None if the shift is "known"
    correction: str  # for protein: "none", "by sample" or "by condition"
    protein_ratios: np.ndarray | None  # what the correction left in the sites' levels
    constants: ConstantConditions
    _fits: list[_CachedFit] = field(default_factory=list, init=False)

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
        data = _without_secondary_controls(unpack(adata, scale=scale, layer=layer, insist=True))
        log2 = np.asarray(data.values, float) if data.scale == "log2" else data.checked_log2()
        correction = protein_correction(adata, layer)
        of_proteins = None if correction == "none" else protein_ratios(data)
        constants = ConstantConditions.find(
            log2 if of_proteins is None else log2 - of_proteins, data.imputed, experiment
        )
        design = build_design(
            experiment, against_zero=bool(constants.codes), constant=constants.codes
        )
        check_model_size(design, assumptions.gaps, assumptions.variances)
        _warn_of_design(design, experiment, constants)
        is_known = assumptions.global_shift == "known"
        shifts = None if is_known else RunShifts.measure(adata, data, design.rows)
        return cls(
            adata,
            data,
            log2,
            experiment,
            design,
            assumptions,
            shifts,
            correction,
            of_proteins,
            constants,
        )

    @cached_property
    def values(self) -> np.ndarray:
        """The log2 values of the design's runs, of shape (n_runs, n_features)."""
        rows = self.design.rows
        values = self.log2 if np.array_equal(rows, np.arange(len(self.log2))) else self.log2[rows]
        if self.design.against_zero and self.protein_ratios is not None:
            return values - self.protein_ratios
        return values

    @property
    def has_one_error(self) -> bool:
        """Whether one variance, that of the residuals, stands behind every standard error."""
        assumed = self.assumptions
        return (
            self.design.has_one_stratum
            and not self.design.against_zero
            and self.shifts is None
            and self.correction != "by condition"
            and (assumed.variances, assumed.margin, assumed.gaps) == ("pooled", 0, "ignore")
        )

    @cached_property
    def without_bridges(self) -> Self:
        return self._under(self.design.without_bridges)

    @cached_property
    def against_zero(self) -> Self:
        if self.design.against_zero:
            return self
        return self._under(build_design(self.experiment, against_zero=True))

    @property
    def for_series_test(self) -> Self:
        design = build_design(
            self.experiment,
            for_series_test=True,
            against_zero=self.design.against_zero,
            constant=self.constants.codes,
        )
        return self if design.is_curve == self.design.is_curve else self._under(design)

    def suited_to(self, differences: Sequence[Contrast]) -> Self:
        """With the bridges only if one of these contrasts needs them."""
        return self if self.design.needs_bridges(differences).any() else self.without_bridges

    def estimate(
        self,
        contrasts: Sequence[Contrast],
        prefetch: Sequence[Contrast] = (),
        *,
        jointly: bool = False,
    ) -> Estimates:
        """Estimate the contrasts, from the cache if one earlier fit had them all.

        ``prefetch`` holds further contrasts to compute and cache, since a fit is slow and a contrast
        quick. To be tested ``jointly``, a feature's contrasts must share one covariance matrix.
        """
        keys = [(contrast.weights, contrast.slope) for contrast in contrasts]
        fit = next((fit for fit in self._fits if fit.row_of.keys() >= set(keys)), None)
        if fit is None:
            check_result_count(len(contrasts), self.data.n_features)
            distinct = {(one.weights, one.slope): one for one in (*contrasts, *prefetch)}
            row_of = {key: row for row, key in enumerate(distinct)}
            fit = _CachedFit(row_of, *self._fit(list(distinct.values())))
            self._fits.append(fit)
        return (fit.joint if jointly else fit.separate).take([fit.row_of[key] for key in keys])

    def _under(self, design: LinearDesign) -> Self:
        return self if design is self.design else replace(self, design=design)

    def _fit(self, contrasts: Sequence[Contrast]) -> tuple[Estimates, Estimates]:
        """The estimates for separate tests, and those for a joint one."""
        values, design, assumed = self.values, self.design, self.assumptions
        components: list[VarianceComponent] = []
        is_shift_removed = assumed.global_shift == "removed"
        if self.shifts is not None:
            levels = self.shifts.levels[design.rows]
            run_offsets = levels if is_shift_removed else design.residuals(levels)
            values = values - np.nan_to_num(run_offsets)[:, None]
            if not is_shift_removed:
                components += self.shifts.variance_components(design, contrasts)
        log2fc_offsets = np.zeros((len(contrasts), 1))
        if self.constants.codes:
            spline = spline_basis(self.experiment, for_series_test=design.is_curve)
            basis = np.eye(len(design.basis)) if spline is None else spline
            offsets = self.constants.offsets(basis)
            values = values - offsets[design.condition_of, None]
            log2fc_offsets = weight_matrix(contrasts) @ offsets[:, None]
        fit = fit_design(
            values,
            design,
            design.contrast_vectors(contrasts),
            trend=assumed.trend,
            robust=assumed.robust,
            by_condition=assumed.variances == "by-condition",
        )
        if self.correction == "by condition":
            components.append(
                protein_error(self.adata, self.data, design, contrasts, fit.between_samples)
            )
        separate, joint, gaps = self._with_gaps(values, contrasts, fit, components)
        is_unknown = self._is_uncorrected(contrasts)
        if design.is_curve:
            is_unknown = is_unknown | self._is_extrapolated(contrasts)
        if is_unknown.any():
            separate, joint = separate.masked(is_unknown), joint.masked(is_unknown)
        if is_shift_removed:
            # Levelling the runs leaves the median change a little off where changes are lopsided.
            log2fc_offsets = -nanmedian(separate.log2fc)[:, None]
        account = self._account(fit, gaps)

        def completed(estimates: Estimates) -> Estimates:
            estimates = replace(
                estimates, log2fc=estimates.log2fc + log2fc_offsets, account=account
            )
            return reduce(Estimates.with_component, components, estimates)

        done = completed(separate)
        return done, done if joint is separate else completed(joint)

    def _with_gaps(
        self,
        values: np.ndarray,
        contrasts: Sequence[Contrast],
        fit: StratifiedFit,
        components: list[VarianceComponent],
    ) -> tuple[Estimates, Estimates, str]:
        design, assumed, estimates = self.design, self.assumptions, fit.estimates
        if assumed.gaps == "ignore":
            return estimates, estimates, "ignored"
        # Absence from another batch says nothing of abundance, a site that vanishes may only have
        # followed its protein, and a ratio goes missing if either of its parts is low.
        obstacles = {
            "bridges": design.is_bridge.any(),
            "corrected": self.correction != "none",
            "unrelated to intensity": design.against_zero,
        }
        if reason := next((name for name, holds in obstacles.items() if holds), None):
            estimates = replace(estimates, bounds=Bounds.empty(estimates.df.shape))
            return estimates, estimates, reason
        added_variances = sum((component.variances for component in components), np.zeros(1))
        if assumed.global_shift == "removed":
            # A bound cannot be moved by the median change, so it allows for that as an error.
            added_variances = np.nan_to_num(nanmedian(estimates.log2fc))[:, None] ** 2
        unlocalized = self.data.layers.get(UNLOCALIZED)
        return revise_for_gaps(
            values,
            design,
            contrasts,
            fit,
            margin=assumed.margin,
            added_variances=added_variances,
            unlocalized=None if unlocalized is None else unlocalized[design.rows],
            seek_plexes=assumed.gaps == "model",
        )

    def _is_uncorrected(self, contrasts: Sequence[Contrast]) -> np.ndarray:
        """Shape (n_contrasts, 1): those from which the protein's part has not been removed."""
        if self.design.against_zero and self.correction != "none" and self.protein_ratios is None:
            is_lost, need = [True] * len(contrasts), "a proteome of ratios"
        else:
            by_condition = self.correction == "by condition"
            is_lost = [by_condition and contrast.slope is not None for contrast in contrasts]
            need = "the proteome of each sample, and not that of its condition"
        if any(is_lost):
            names = listing(contrast.name for contrast in compress(contrasts, is_lost))
            warn(f"The protein-corrected sites have no result for {names}, which needs {need}.")
        return np.array(is_lost)[:, None]

    def _is_extrapolated(self, contrasts: Sequence[Contrast]) -> np.ndarray:
        """Shape (n_contrasts, n_features). A curve passes over a gap, but not beyond its ends."""
        design = self.design
        counts = RowGroups(design.condition_of).sums(~np.isnan(self.values[~design.is_bridge]))
        has_values = np.pad(counts > 0, ((0, len(design.conditions) - len(counts)), (0, 0)))
        has_values[self.constants.codes] = True
        is_outside = is_extrapolated(has_values, self.experiment.conditions)
        return np.abs(weight_matrix(contrasts)) @ is_outside > 0

    def _account(self, fit: StratifiedFit, gaps: str) -> Account:
        design, names = self.design, np.array(self.design.conditions, dtype=object)
        variance_classes: tuple[tuple[str, ...], ...] = ()
        if (classes := fit.ratios.classes.get(Level.SAMPLES)) is not None:
            variance_classes = tuple(
                tuple(names[np.unique(design.sample_conditions[classes.class_of == number])])
                for number in range(len(classes.scales))
            )
        return Account(
            gaps,
            variance_classes,
            nested=design.random_subjects,
            spline_df=spline_df(self.experiment) if design.is_curve else 0,
            against_zero=design.against_zero,
            constant_conditions=tuple(names[self.constants.codes]),
        )


def stated_model(
    adata: AnnData,
    groupby: GroupBy,
    assumptions: Assumptions,
    *,
    scale: str,
    layer: str | None,
    **terms: Any,
) -> Model:
    """The model of a public test, which takes its options at their word."""
    if not isinstance(adata, AnnData):
        raise TypeError(
            f"The tests need an AnnData, whose obs holds the design; got {type(adata).__name__}."
        )
    experiment = Experiment.stated(adata.obs, groupby, **terms)
    model = Model.build(adata, experiment, assumptions, scale=scale, layer=layer)
    with suppress(InputError):  # a column that is not one of yes and no marks nothing
        columns: list[str | None] = [*as_columns(groupby)]
        roles = [Experiment.of(adata.obs, column).roles for column in columns or [None]]
        for role, (evidence, remedy) in _POOLED_RUNS.items():
            if (is_tested := (np.array(roles) == role).any(axis=0) & experiment.is_sample).any():
                notice = Notice(
                    "{runs} {evidence}, but were tested as samples. Runs of one pool vary less than "
                    "samples do, so the p-values of all contrasts may be too small. {remedy}",
                    kind="pools tested",
                    runs=listing(adata.obs_names[is_tested]),
                    evidence=evidence,
                    remedy=remedy,
                )
                warn(notice)
    return model


def _warn_of_design(
    design: LinearDesign, experiment: Experiment, constants: ConstantConditions
) -> None:
    if design.tests_runs:
        warn(
            f"Merging the technical replicates in {experiment.options['replicate_key']!r} would "
            "leave too few samples to estimate the variation between them, so the runs were "
            "tested. A hit then says that these particular samples differ by more than "
            "measurement error. It does not say that the conditions differ, nor that a repeat "
            "of the experiment would find it."
        )
    if constants.codes:
        pairing = Notice(
            " If several runs were divided by the same control run, name a column that groups them "
            "as {paired}.",
            paired=Setting("paired_by"),
        )
        has_several = len(design.conditions) - len(constants.codes) > 1
        notice = Notice(
            "Every run of {names} holds a single value, as the controls in a table of fold changes "
            "do. Those runs were not counted as replicates: the other conditions were tested against "
            "that value, with their own variance.{pairing}",
            kind="constant conditions",
            names=listing(design.conditions[code] for code in constants.codes),
            pairing=pairing if has_several and experiment.subjects is None else "",
        )
        warn(notice)


def _without_secondary_controls(data: Matrix) -> Matrix:
    """A secondary antibody alone measures background, which is no analyte to test."""
    is_control = secondary_controls(data)
    if is_control.all():
        column = table_column("is_secondary_control")
        raise ValueError(
            Notice("{column} marks every feature, so none is left to test.", column=column)
        )
    return data.take_features(np.flatnonzero(~is_control)) if is_control.any() else data
