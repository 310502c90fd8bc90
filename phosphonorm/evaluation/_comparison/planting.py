"""Putting known changes into held-out samples, and measuring what comes back."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from anndata import AnnData

from phosphonorm._core.data.annotations import with_peptide_columns
from phosphonorm._core.data.containers import copy_anndata
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.reference.attached import DEFAULT_KEY
from phosphonorm._core.estimators.reference.matching import rows_by_key, what_to_match_on
from phosphonorm._core.numerics.summaries import rms
from phosphonorm.batch import RUVCorrector
from phosphonorm.evaluation._comparison.candidates import Log2Output
from phosphonorm.normalize import TotalProteinNormalizer

# Of the features: a broad response, and a one-sided one that is large enough to move a median.
_SYMMETRIC_SHARE, _ONE_SIDED_SHARE = 0.2, 0.3
# So few changes leave the sample what it was. A small panel still needs some to measure a gain.
_SPARSE_SHARE, _FEWEST_FOR_GAIN = 0.02, 6


@dataclass(frozen=True)
class AnchorMap:
    """The columns of each anchor in both tables, and all modified columns of the reference."""

    enriched: list[list[int]]
    reference: list[list[int]]
    modified: list[int]

    @classmethod
    def find(cls, data: Matrix, reference: Matrix | None, modification: str) -> Self | None:
        """None without a reference, or with a proteome as the reference."""
        if reference is None or not {"modification", "position"} & set(
            with_peptide_columns(reference.var)
        ):
            return None
        matched_on = what_to_match_on(data, reference, None)
        in_data = rows_by_key(data, matched_on, modification)
        in_reference = rows_by_key(reference, matched_on, modification)
        if not (shared := sorted(in_data.keys() & in_reference.keys())):
            return None
        modified = [column for columns in in_reference.values() for column in columns]
        return cls(
            [in_data[key] for key in shared], [in_reference[key] for key in shared], modified
        )


@dataclass(frozen=True)
class HeldOut:
    """Samples that the candidate was not fitted on. Bridges among them keep their biology."""

    adata: AnnData
    data: Matrix
    units: np.ndarray
    reference: Matrix | None
    anchors: AnchorMap | None
    is_bridge: np.ndarray


def planted_errors(
    output: Log2Output,
    test: HeldOut,
    baseline: np.ndarray,
    seed: list[int],
    variances: np.ndarray | float = 1.0,
) -> dict[str, float]:
    """Root mean square log2 errors, and ``gain``: the share of a planted change that comes back.

    ``baseline`` is the (n_runs, n_features) output with nothing planted. For changes c that come
    back as r, gain = Σ v c r / Σ v c². A feature weighs by its variance v, since shrinking pays
    where the noise is.
    """
    rng = np.random.default_rng(seed)
    n, p = baseline.shape
    unit = np.unique(test.units, return_inverse=True)[1]
    spared = control_features(output, test.data) | test.is_bridge[:, None]

    def sizes(shape: tuple[int, ...]) -> np.ndarray:
        return rng.uniform(1, 2, shape)

    def signs(shape: tuple[int, ...]) -> np.ndarray:
        return rng.choice([-1.0, 1.0], shape)

    def fold_changes(share: float, directions: np.ndarray) -> np.ndarray:
        chosen = rng.random((n, p)).argsort(axis=1) < max(1, round(share * p))
        changes = np.where(chosen, directions * sizes((n, p)), 0.0)
        changes = np.where(spared, 0.0, changes[unit])  # replicates share their biology
        for columns in test.anchors.enriched if test.anchors else []:
            changes[:, columns] = changes[:, columns[:1]]
        return changes

    def response(**planted: np.ndarray) -> np.ndarray:
        adata, data = _plant(output, test, **planted)
        return output(adata, data) - baseline

    errors = {"loading_error": rms(response(loading=signs((n, 1)) * sizes((n, 1)) / 2))}
    changes = fold_changes(_SYMMETRIC_SHARE, signs((n, p)))
    errors["symmetric_error"] = _balanced_error(response(changes=changes), changes)
    changes = fold_changes(_ONE_SIDED_SHARE, signs((n, 1)))
    errors["one_sided_error"] = _balanced_error(response(changes=changes), changes)
    if test.anchors is not None:
        shift = (signs((n, 1)) * sizes((n, 1)) / 2)[unit]
        shift[test.is_bridge] = 0
        errors["global_shift_error"] = rms(response(shift=shift) - shift)
    share = float(np.clip(_FEWEST_FOR_GAIN / p, _SPARSE_SHARE, _SYMMETRIC_SHARE))
    changes = fold_changes(share, signs((n, p)))
    recovered = response(changes=changes)
    weights = np.where(np.isnan(recovered), 0.0, variances * changes)
    errors["gain"] = float(np.nansum(weights * recovered) / max(np.sum(weights * changes), 1e-30))
    return errors


def _plant(
    output: Log2Output,
    test: HeldOut,
    loading: np.ndarray | None = None,
    changes: np.ndarray | None = None,
    shift: np.ndarray | None = None,
) -> tuple[AnnData, Matrix]:
    """Alter the samples as nature would: in the data, the reference and the total protein alike.

    One is given, in log2: ``changes`` of shape (n_runs, n_features), or another of (n_runs, 1).
    """
    in_data = next((each for each in (loading, changes) if each is not None), np.zeros((1, 1)))
    data = replace(test.data, values=shifted(test.data, in_data))
    adata = copy_anndata(test.adata, data.values)
    if loading is not None:
        totals = {step.obs_key for step in output.steps if isinstance(step, TotalProteinNormalizer)}
        for key in totals & set(adata.obs):
            adata.obs[key] = adata.obs[key].astype(float) * np.exp2(loading[:, 0])
    elif test.anchors is not None and test.reference is not None:
        in_reference = np.zeros(test.reference.values.shape)
        if changes is not None:
            for source, target in zip(test.anchors.enriched, test.anchors.reference, strict=True):
                in_reference[:, target] = changes[:, source[:1]]
        else:
            in_reference[:, test.anchors.modified] = shift  # enrichment hides it from the data
        adata.obsm[DEFAULT_KEY] = shifted(test.reference, in_reference)
    return adata, data


def shifted(table: Matrix, log2_change: np.ndarray) -> np.ndarray:
    return (
        table.values + log2_change if table.scale == "log2" else table.values * np.exp2(log2_change)
    )


def control_features(output: Log2Output, data: Matrix) -> np.ndarray:
    """Spikes, dyes and other controls are declared constant, so nothing is planted in them."""
    names = []
    for step in output.steps:
        names += [*getattr(step, "proteins_", []), *getattr(step, "spike_features_", [])]
        names += list(step.controls_) if isinstance(step, RUVCorrector) else []
        names += [step.feature] if isinstance(step, TotalProteinNormalizer) else []
    return data.features.isin(names)


def _balanced_error(recovered: np.ndarray, planted: np.ndarray) -> float:
    """The few changed features weigh as much as the many unchanged ones."""
    errors = recovered - planted
    return rms(np.array([rms(errors[planted != 0]), rms(errors[planted == 0])]))
