"""Fitting one candidate on one fold, and scoring it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from anndata import AnnData
from sklearn.base import clone

from phosphonorm._core.data.containers import copy_anndata, unpack
from phosphonorm._core.estimators.reference.attached import DEFAULT_KEY, attached_reference
from phosphonorm.evaluation._comparison.batches import Batches, PlantedDesign
from phosphonorm.evaluation._comparison.candidates import Log2Output
from phosphonorm.evaluation._comparison.error_model import ErrorModel
from phosphonorm.evaluation._comparison.folds import Split
from phosphonorm.evaluation._comparison.planting import (
    AnchorMap,
    HeldOut,
    control_features,
    planted_errors,
    shifted,
)
from phosphonorm.evaluation._comparison.scores import (
    anchor_error,
    overall_error,
    precision_and_accuracy,
    replicate_error,
)
from phosphonorm.evaluation._comparison.standards import Standard, Truth, truth_scores

_PLANTED_SAMPLES = 2  # per fold; each gives thousands of planted values


@dataclass(frozen=True)
class CrossValidation:
    """A table, its folds, and what the candidates are judged against.

    ``conditions`` is -1 for bridges and QC pools, which the candidates see and no score counts.
    ``units`` numbers the samples. If ``refits``, each candidate is fitted again on planted changes.
    """

    adata: AnnData
    conditions: np.ndarray
    units: np.ndarray
    anchors: AnchorMap | None
    hidden_anchors: list[tuple[list[int], Standard]]
    truth: Truth | None
    splits: list[Split]
    seed: int
    batches: Batches | None
    drift: np.ndarray | None
    refits: bool
    error_model: ErrorModel

    def score(self, estimator: Any, fold: int) -> dict[str, float]:
        choices = self.hidden_anchors
        hidden, standard = choices[fold % len(choices)] if choices else ([], None)
        train, test = (self._without(rows, hidden) for rows in self.splits[fold])
        output, fitted = _fit_and_transform(estimator, train, test)
        rows = np.concatenate(self.splits[fold])
        held_out, scored = np.arange(len(rows)) >= train.n_obs, self.conditions[rows] >= 0
        fitted[~scored] = np.nan

        test_data, baseline = unpack(test), fitted[held_out]
        chosen = self._to_plant_in(fold)
        part, planted_rows = test[chosen].copy(), rows[held_out][chosen]
        planted_in = HeldOut(
            part,
            unpack(part),
            self.units[planted_rows],
            attached_reference(part),
            self.anchors,
            self.conditions[planted_rows] < 0,
        )
        planted = planted_errors(
            output, planted_in, baseline[chosen], [self.seed, fold], self.error_model.bin_variances
        )
        n_measured = test_data.observed()[scored[held_out]].sum()
        coverage = (~np.isnan(baseline)).sum() / n_measured

        values, rows, held_out = fitted[scored], rows[scored], held_out[scored]
        conditions, units = self.conditions[rows], self.units[rows]
        scores = {"replicate_error": replicate_error(values, conditions, held_out)}
        if np.isnan(scores["replicate_error"]):
            raise ValueError("No held-out value has a replicate to be compared with.")
        scores |= planted
        if standard is not None:
            shifts = standard.shifts(values, rows, known=~held_out)
            scores["anchor_error"] = anchor_error(shifts[held_out], units[held_out])
        if self.refits:
            design = self._plant_design(control_features(output, test_data), fold)
            train, test = (
                copy_anndata(part, shifted(unpack(part), design.total()[members]))
                for part, members in zip((train, test), self.splits[fold], strict=True)
            )
            again = None if estimator is None else clone(estimator)
            response = _fit_and_transform(again, train, test)[1][scored] - values
            scores |= design.errors(response, rows, held_out)
        if self.truth is not None:
            scores |= truth_scores(values, conditions, held_out, self.truth)
        scores["coverage"] = float(coverage)
        parts = self.error_model.errors(values, conditions, units, held_out)
        overall = overall_error(parts | scores, self.error_model.signal, self.conditions.max() + 1)
        return {"overall_error": overall, **parts, **precision_and_accuracy(scores), **scores}

    def _to_plant_in(self, fold: int) -> np.ndarray:
        """Positions among the held-out runs. A batch that the fit never saw must come whole."""
        train, test = self.splits[fold]
        if self.refits and (
            self.batches is None
            or not np.isin(self.batches.codes[test], self.batches.codes[train]).all()
        ):
            return np.arange(len(test))
        units = np.unique(self.units[test][self.conditions[test] >= 0])
        chosen = np.random.default_rng([self.seed, fold, 2]).permutation(units)[:_PLANTED_SAMPLES]
        return np.flatnonzero(np.isin(self.units[test], chosen))

    def _plant_design(self, controls: np.ndarray, fold: int) -> PlantedDesign:
        spared = controls.copy()
        for columns in self.anchors.enriched if self.anchors else []:
            spared[columns] = True  # a change in an anchor would have to be in the reference too
        return PlantedDesign.draw(
            self.conditions, self.batches, self.drift, spared, [self.seed, fold, 1]
        )

    def _without(self, rows: np.ndarray, hidden: list[int]) -> AnnData:
        part = self.adata[rows].copy()
        if hidden:
            part.obsm[DEFAULT_KEY][:, hidden] = np.nan
        return part


def _fit_and_transform(
    estimator: Any, train: AnnData, test: AnnData
) -> tuple[Log2Output, np.ndarray]:
    """The fitted candidate, and its log2 output for the training and then the held-out samples."""
    output = Log2Output(estimator)
    if estimator is not None:
        estimator.fit(train.copy())
    parts = [(part, unpack(part)) for part in (train, test)]
    # Imputed values are the imputer's business, and are left out of every score.
    return output, np.vstack(
        [np.where(data.observed(), output(part.copy(), data), np.nan) for part, data in parts]
    )
