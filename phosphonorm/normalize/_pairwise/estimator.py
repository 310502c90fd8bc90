from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from sklearn.utils.validation import check_is_fitted

from phosphonorm._core.data.identity import identifying_columns
from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.estimators.normalizers import apply_factors
from phosphonorm._core.estimators.reference.attached import DEFAULT_KEY
from phosphonorm._core.estimators.reference.background import GIVE_BACKGROUND, why_not_matched
from phosphonorm._core.estimators.reference.by_condition import run_samples
from phosphonorm._core.estimators.reference.estimator import BackgroundTransformer
from phosphonorm._core.estimators.reference.run_level import RunLevel
from phosphonorm._core.estimators.reference.shift_errors import (
    RUN_ERRORS,
    combination_errors,
    run_scatter,
)
from phosphonorm._core.experiment.conditions import GroupBy
from phosphonorm._core.experiment.contrasts import ContrastsLike, median_changes
from phosphonorm._core.experiment.experiment import Experiment, lies_within
from phosphonorm._core.experiment.factorial import contrasts_of
from phosphonorm._core.numerics.least_squares import indicators
from phosphonorm._core.runtime.messages import InputError, check_choice, check_number, listing, warn
from phosphonorm._core.runtime.notices import Notice, Setting, parameter
from phosphonorm.normalize._pairwise import baselines
from phosphonorm.normalize._pairwise.anchors import USE_ROBUST, Anchors
from phosphonorm.normalize._pairwise.fit import Factors
from phosphonorm.normalize._pairwise.methods import METHODS
from phosphonorm.normalize._pairwise.mix_ups import check_centring, check_reference
from phosphonorm.normalize._pairwise.peptides import Peptides
from phosphonorm.normalize._pairwise.shifts import shift_table

_ENOUGH_ANCHORS = 15
_ERROR_COLUMNS = {"log2_se": "log2_se", "low": "factor_low", "high": "factor_high"}


@dataclass(frozen=True)
class _Normalized(Result):
    run_errors: np.ndarray | None = None


class PairwiseNormalizer(BackgroundTransformer):
    """Give enriched samples back the global shift that enrichment and centring remove.

    A few dozen phosphopeptides, the anchors, are also seen in each sample's non-enriched run,
    where the shift is intact. A run's factor is the typical non-enriched / enriched ratio of its
    anchors, relative to their training levels. Do not centre the data afterwards. Values
    marked in ``layers["imputed"]`` are scaled, but take no part in the estimate.

    The non-enriched runs are the *reference*. Pass them as ``reference=`` to ``fit`` or
    ``transform``, as ``y``, or inside the data through :func:`attach_reference`.

    How much of a non-enriched run was loaded shows only in its unmodified features. A site table
    has none, so it needs a *background*: the proteins or peptides of the same non-enriched runs,
    normalized as the reference is or not at all. Pass it as ``background=`` to ``fit``,
    ``transform`` or :func:`attach_reference`. Without one, such a reference is refused.

    ``obs`` receives ``pairwise_centering_factor`` and ``pairwise_factor``, whose product is the
    multiplier; the latter's ``pairwise_log2_se`` and 95% interval ``pairwise_factor_low`` to
    ``pairwise_factor_high``; and ``pairwise_n_anchors``. ``obsm["pairwise_errors"]`` holds what
    ``differential_abundance(global_shift="estimated")`` needs to know of the anchors' errors.

    Parameters
    ----------
    method : {"paper", "robust", "matched", "bioconductor"}, default="paper"
        "paper" takes the median over anchors seen in every run, after dropping those that
        disagree most between samples. "robust" also uses anchors with missing values, weighs each
        by its precision, and centres both tables on their median ratio to a training profile.
        "matched" is "robust" with each anchor measured against what unmodified peptides of the
        same intensity, hydrophobicity, length and composition did in that run. It needs 150 of
        them, with sequences, in the reference or the background. "bioconductor" reproduces the R
        package, which does not centre and whose outlier rule depends on the order of the samples.
    replicate_key : str, optional
        The ``obs`` column that names the sample of each technical replicate. One name in two
        conditions stands for two samples.
    groupby : str or list of str, default="condition"
        The ``obs`` column or columns that name the conditions. The default one may be absent.
    pool_replicates : bool, default=False
        Give the technical replicates of a sample one shift, their mean. A run's result then
        depends on which of its replicates are transformed with it.
    modification : str or None, default="Phospho"
        Text that an anchor's ``var["modification"]`` must hold, in any letter case. None takes
        every shared feature.
    center : bool, default=True
        Median-centre both tables first. Turn it off only if both are already normalized, the
        reference by its unmodified features.
    sample_key : str, optional
        An ``obs`` column that pairs the runs where the two tables label them differently.
    reference_key : str, default="reference"
        The ``key`` given to :func:`attach_reference`.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input. "auto" takes the recorded one, else linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Attributes
    ----------
    anchors_, dropped_anchors_ : pandas.Index
        The anchors in use, and those found but dropped.
    factors_ : pandas.Series
        The linear factor of each training run.
    factor_errors_ : pandas.DataFrame
        Each factor's ``log2_se`` and its 95% interval, ``low`` to ``high``.
    anchor_ratios_ : pandas.DataFrame
        Training runs x anchors in use: log2 ratios minus the anchor's level.
    anchor_levels_ : ndarray
        The log2 level of each anchor in use.
    run_sd_ : float
        The log2 SD between replicate runs beyond anchor noise, part of every error. It comes
        from ``replicate_key``, else from ``groupby``. With neither it is NaN, and the
        errors cover anchor noise alone. Its square is at least the runs' variance over the
        number of anchors.

    See Also
    --------
    attach_reference : Carries the reference and the background through cross-validation.
    phosphonorm.plotting.global_shifts : Draws each shift beside its negative control.

    References
    ----------
    Kauko et al. 2015, Sci Rep 5:13099; Saraei et al. 2018, Bioinformatics 34:693.

    Examples
    --------
    >>> import phosphonorm as pn
    >>> enriched, plain = pn.datasets.simulate_enrichment(shifts={"ctrl": 0, "drug": 1})
    >>> normalizer = PairwiseNormalizer(method="matched", replicate_key="sample")
    >>> normalized = normalizer.fit_transform(enriched, reference=plain)
    >>> shift = normalizer.global_shifts().iloc[0]
    >>> shift["contrast"], bool(shift["ci_low"] > 0.5)
    ('drug_vs_ctrl', True)
    """

    def __init__(
        self,
        *,
        method: str = "paper",
        replicate_key: str | None = None,
        groupby: GroupBy = "condition",
        pool_replicates: bool = False,
        modification: str | None = "Phospho",
        center: bool = True,
        sample_key: str | None = None,
        reference_key: str = DEFAULT_KEY,
        scale: str = "auto",
        layer: str | None = None,
    ) -> None:
        self.method = method
        self.replicate_key = replicate_key
        self.groupby = groupby
        self.pool_replicates = pool_replicates
        self.modification = modification
        self.center = center
        self.sample_key = sample_key
        self.reference_key = reference_key
        self.scale = scale
        self.layer = layer

    def global_shifts(
        self,
        groupby: GroupBy | None = None,
        *,
        control: str | None = None,
        contrasts: ContrastsLike | None = None,
        confidence: float = 0.95,
        results: pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        """Estimate how far whole samples move between the conditions of the training runs.

        ``log2_shift`` is the change of the level on which the samples were centred: the sample
        median, or with "robust" and "matched" the median ratio to a profile. ``median_log2fc`` is
        the change of the typical feature. The two part when a treatment lifts some features far and
        leaves the others, since the lifted ones overtake the sample median and push it up.

        ``negative_control`` is the shift that the method finds in unmodified peptides that resemble
        the anchors and that "matched" did not learn from. Their true shift is about 0. With
        "matched", whatever they show also widens this interval, though not those of
        ``differential_abundance``.

        Parameters
        ----------
        groupby, control, contrasts : optional
            As for :func:`phosphonorm.stats.differential_abundance`. The defaults are the
            estimator's ``groupby`` and all pairs.
        confidence : float, default=0.95
            The level of the intervals.
        results : pandas.DataFrame, optional
            From ``differential_abundance`` on the normalized data. It adds ``median_log2fc``,
            and its contrasts are the default. Give ``contrasts`` again if you named them.

        Returns
        -------
        pandas.DataFrame
            ``contrast``, ``log2_shift``, ``se``, ``ci_low``, ``ci_high``, ``p_value``,
            ``replicates``, ``negative_control``, ``negative_control_se``, ``biased`` and
            ``verdict``, the result in words. ``replicates`` says whose scatter the interval
            includes beside anchor noise: "samples" where ``replicate_key`` leaves two degrees of
            freedom between samples, else "runs", else "none". The control is NaN without
            unmodified peptides that have sequences. ``biased`` marks a control of at least a third
            of the shift's size and two standard errors and, where no shift is shown, 0.2 log2.

        See Also
        --------
        phosphonorm.plotting.global_shifts : Draws this table.
        """
        check_is_fitted(self)
        check_number("confidence", confidence, 0, 1, above=True)
        usable = np.flatnonzero(~np.isnan(self._shifts.log2))
        experiment = Experiment.stated(
            self._runs.obs.iloc[usable],
            self.groupby if groupby is None else groupby,
            replicate_key=self.replicate_key,
        )
        runs, conditions = usable[experiment.rows], experiment.conditions
        if self.pool_replicates and not lies_within(self._samples[runs], experiment.condition_of):
            warn(
                "Runs of different conditions were pooled as one sample, so the normalized data "
                f"lack these shifts. Give the normalizer groupby={groupby!r}, and fit it again."
            )
        medians = None if results is None else median_changes(results)
        if medians is not None and control is None and contrasts is None:
            usual = {
                one.name: one.by_condition(conditions.names) for one in contrasts_of(conditions)
            }
            contrasts = [{name: usual[name]} if name in usual else name for name in medians.index]
        pairs = contrasts_of(conditions, control, contrasts)
        table = shift_table(
            self._shifts.take(runs),
            self._control.take(runs),
            self._absorbed[runs],
            experiment,
            pairs,
            confidence,
            is_corrected=self._method.matches_peptides,
        )
        if medians is not None:
            typical = medians.reindex(table["contrast"]).to_numpy()
            table.insert(table.shape[1] - 1, "median_log2fc", typical)
        return table

    def _fit_paired(
        self, data: Matrix, reference: Matrix, background: Matrix | None = None
    ) -> None:
        self._check_parameters()
        data, tables = data.measured(), _measured(reference, background)
        self._known_tables = {role: identifying_columns(one.var) for role, one in tables.items()}
        self._method = METHODS[self.method]()
        self._anchors = Anchors.find(
            data,
            tables["reference"],
            self.modification,
            complete=self._method.needs_complete_anchors,
        )
        check_reference(data, tables["reference"], self._anchors)
        check_centring(data, reference, background, self.modification)
        peptides = Peptides.find(data, tables, self._anchors)
        self._baseline = self._learn_baseline(data, tables, peptides)
        of_anchors, of_controls = self._baseline.log2(tables)
        self._absorbed = np.zeros(data.n_samples)
        if isinstance(self._baseline, baselines.Loading) and self._baseline.source.whole_table:
            self._absorbed = self._baseline.absorbed(tables)
        self._control = (
            Factors(np.full(data.n_samples, np.nan), np.zeros((data.n_samples, 1)))
            if peptides is None
            else peptides.negative_control(of_controls)
        )

        self._level = self._method.run_level(data) if self._centres() else RunLevel()
        medians = self._level.log2(data)
        self._target = float(np.nanmean(medians))
        ratios = self._log2_ratios(data, tables["reference"], medians, of_anchors)
        self._samples, groups = self._replicates(data)
        self._kept, self.anchor_levels_ = self._method.fit(ratios, self._samples, data.samples)
        names = pd.Index(self._anchors.names)
        self.anchors_, self.dropped_anchors_ = names[self._kept], names[~self._kept]
        deviations = ratios[:, self._kept] - self.anchor_levels_
        self.anchor_ratios_ = pd.DataFrame(deviations, index=data.samples, columns=self.anchors_)

        self._runs = replace(data.take_features(slice(0)), obs=data.obs.copy())
        self._shifts = self._run_shifts(deviations, medians)
        self._scatter = run_scatter(*self._shifts, groups)
        self.run_sd_ = float(np.sqrt(self._scatter.excess)) if self._scatter.df else np.nan
        columns = self._factors_and_errors(data, deviations, medians)
        self.factors_ = pd.Series(columns["pairwise_factor"], index=data.samples, name="factor")
        self.factor_errors_ = pd.DataFrame(
            {name: columns[f"pairwise_{source}"] for name, source in _ERROR_COLUMNS.items()},
            index=data.samples,
        )
        if len(self.anchors_) < _ENOUGH_ANCHORS:
            advice = Notice(" {robust} also uses anchors with missing values.", robust=USE_ROBUST)
            warn(
                Notice(
                    "Only {count} anchors are usable; the method wants {enough}.{advice}",
                    count=len(self.anchors_),
                    enough=_ENOUGH_ANCHORS,
                    advice=advice if self._method.needs_complete_anchors else "",
                )
            )

    def _learn_baseline(
        self, data: Matrix, tables: baselines.Tables, peptides: Peptides | None
    ) -> baselines.Constant | baselines.Loading | baselines.Recovery:
        if self._method.matches_peptides:
            if peptides is not None:
                return baselines.Recovery.learn(peptides)
            reason = why_not_matched(data, **tables, modification=self.modification)
            raise InputError(
                Notice(
                    "The matched method cannot be used: {reason}. Give the peptide table of the "
                    "non-enriched runs as {reference} or as {background}, or use {robust}.",
                    reason=reason or "no anchor has a sequence",
                    reference=Setting("reference", python="the reference"),
                    background=GIVE_BACKGROUND,
                    robust=USE_ROBUST,
                ),
                "normalization",
            )
        if self._centres():
            return baselines.Loading.learn(data, tables, self._anchors, self._method)
        if "background" in tables:
            warn(
                Notice(
                    "The background does not level the reference here, since this method takes "
                    "both tables as already normalized.",
                    kind="unused background",
                )
            )
        return baselines.Constant()

    def _transform_paired(
        self, data: Matrix, reference: Matrix, background: Matrix | None = None
    ) -> Result:
        measured, tables = data.measured(), _measured(reference, background)
        for role in tables.keys() & self._known_tables.keys():
            tables[role] = tables[role].named_like(self._known_tables[role])
        medians = self._level.log2(measured)
        baseline = self._baseline.log2(tables)[0]
        ratios = self._log2_ratios(measured, tables["reference"], medians, baseline)
        deviations = ratios[:, self._kept] - self.anchor_levels_
        columns = self._factors_and_errors(data, deviations, medians)
        total = np.log2(columns["pairwise_centering_factor"] * columns["pairwise_factor"])
        because = f"they have none of the anchors ({listing(self.anchors_, 2)}) in both tables"
        values = apply_factors(data, total, type(self).__name__, because)
        scarce = (columns["pairwise_n_anchors"] < _ENOUGH_ANCHORS) & ~np.isnan(total)
        if scarce.any() and len(self.anchors_) >= _ENOUGH_ANCHORS:
            warn(f"Runs {listing(data.samples[scarce])} have fewer than {_ENOUGH_ANCHORS} anchors.")
        factors, influence = self._method.factors(deviations)
        pooled_away = factors - np.log2(columns["pairwise_factor"])
        errors = np.nan_to_num(np.column_stack([pooled_away, influence]))
        return _Normalized(values, obs=columns, run_errors=errors)

    def _pack(self, X: Any, data: Matrix, result: Result) -> Any:
        output = super()._pack(X, data, result)
        if isinstance(output, AnnData) and isinstance(result, _Normalized):
            output.obsm[RUN_ERRORS] = result.run_errors
        return output

    def _check_parameters(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice("center", self.center, (True, False))
        check_choice("pool_replicates", self.pool_replicates, (False, True))
        if not isinstance(self.modification, str | None):
            raise ValueError(f"modification must be text or None; got {self.modification!r}.")
        if self.pool_replicates and self.replicate_key is None:
            raise ValueError(
                Notice(
                    "{pool} needs {key}, to know what to pool.",
                    pool=parameter("pool_replicates", True),
                    key=Setting("replicate_key"),
                )
            )

    def _replicates(self, data: Matrix) -> tuple[np.ndarray, np.ndarray]:
        """Number each run's sample, and the group of runs whose scatter is the run error.

        Those groups are the samples if any has technical replicates, else the conditions.
        """
        if self.groupby == "condition":  # may be absent or have gaps: normalizing needs no design
            experiment = Experiment.of(data.obs, replicate_key=self.replicate_key, bridge_key=None)
        else:
            experiment = Experiment.stated(data.obs, self.groupby, replicate_key=self.replicate_key)
        samples = np.arange(data.n_samples)
        if self.replicate_key is not None:
            data.take_samples(experiment.rows).obs_column(self.replicate_key, "replicate_key")
            samples = run_samples(experiment)
        if samples.max() + 1 < len(samples) or not any(experiment.conditions.names):
            return samples, samples
        return samples, pd.factorize(experiment.condition_or_role())[0]

    def _centres(self) -> bool:
        return self.center and self._method.may_centre

    def _log2_ratios(
        self, data: Matrix, reference: Matrix, medians: np.ndarray, baseline: np.ndarray
    ) -> np.ndarray:
        """Runs x anchors: log2(non-enriched / its baseline) - log2(enriched / its level)."""
        ratios = self._anchors.log2_ratios(data, reference) - baseline
        return ratios + medians[:, None] if self._centres() else ratios

    def _offsets(self, medians: np.ndarray) -> np.ndarray:
        """Where each run's median sits before its factor is applied."""
        return np.zeros(len(medians)) if self._centres() else medians - self._target

    def _run_shifts(self, deviations: np.ndarray, medians: np.ndarray) -> Factors:
        """Where each run's median ends up, relative to the training runs."""
        factors = self._method.factors(deviations)
        return Factors(factors.log2 + self._offsets(medians), factors.influence)

    def _factors_and_errors(
        self, data: Matrix, deviations: np.ndarray, medians: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Each run's factors and their errors, under their names in ``obs``."""
        shifts, influence = self._run_shifts(deviations, medians)
        known = ~np.isnan(shifts)
        groups = np.arange(data.n_samples)
        if self.pool_replicates:
            groups = self._replicates(data)[0]
        members, n_pooled = indicators(groups), np.bincount(groups, known)[groups]
        shares = known / np.maximum(n_pooled, 1)
        weights = members @ (members.T * shares).tocsr()  # sparse, (n_runs, n_runs)
        pooled = np.where(n_pooled > 0, weights @ np.nan_to_num(shifts), np.nan)
        factors = pooled - self._offsets(medians)
        # A factor is measured against the mean of the n training runs. That mean has 1/n of a
        # run's variance, which adds to a new run's error. A training run is part of the mean and
        # draws it along, so its error is smaller by the same amount.
        baseline = np.where(data.samples.isin(self._runs.samples), -1, 1) / self._runs.n_samples
        errors = combination_errors(weights, influence, self._scatter, baseline)
        return {
            "pairwise_centering_factor": np.exp2(self._target - medians + self._offsets(medians)),
            "pairwise_factor": np.exp2(factors),
            "pairwise_log2_se": np.where(np.isnan(factors), np.nan, errors.se),
            "pairwise_factor_low": np.exp2(factors - errors.margin(0.95)),
            "pairwise_factor_high": np.exp2(factors + errors.margin(0.95)),
            "pairwise_n_anchors": (~np.isnan(deviations)).sum(axis=1),
        }


def _measured(reference: Matrix, background: Matrix | None) -> baselines.Tables:
    tables = {"reference": reference, "background": background}
    return {role: table.measured() for role, table in tables.items() if table is not None}
