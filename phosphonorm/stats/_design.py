"""The design of a test: its matrix, which runs are one sample, and which are bridges."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.data.yes_no import find_bridges
from phosphonorm._core.experiment.contrasts import Contrast
from phosphonorm._core.numerics.summaries import group_summary
from phosphonorm._core.runtime.messages import InputError, listing


@dataclass(frozen=True)
class Design:
    """Every array has one entry per run, the bridges last. ``rows`` finds the runs in the data.

    The columns of ``matrix`` are the conditions, the pairing and covariates, the bridges' pools
    and the batches. Batch columns may be redundant: that is how a contrast across batches that
    nothing links comes out as inestimable.
    """

    conditions: list[str]
    matrix: np.ndarray
    rows: np.ndarray
    samples: np.ndarray  # numbered from 0 in order of appearance
    is_bridge: np.ndarray
    blocks: tuple[np.ndarray, ...] = ()  # each categorical term's levels; not for the bridges
    n_batches: int = 1
    tests_runs: bool = False  # technical replicates were named, but too few samples remain

    @property
    def has_replicates(self) -> bool:
        return bool(self.samples.max() + 1 < len(self.samples))

    @property
    def is_plain(self) -> bool:
        """Whether every run is an independent sample, so that least squares is all it takes."""
        return not (self.has_replicates or self.is_bridge.any())

    @property
    def first_runs(self) -> np.ndarray:
        return np.unique(self.samples, return_index=True)[1]

    @property
    def sample_matrix(self) -> np.ndarray:
        """One row per sample: the mean of its runs' rows."""
        return group_summary(self.matrix, self.samples, np.mean)

    @property
    def sample_blocks(self) -> list[np.ndarray]:
        """The blocks with one entry per sample. One that was run in several counts for its first."""
        return [codes[self.first_runs] for codes in self.blocks]

    def solver(self, known: np.ndarray | None = None) -> np.ndarray:
        """Parameters x runs: least squares over the ``known`` runs, each sample counting once."""
        known = np.ones(len(self.rows), dtype=bool) if known is None else known
        counts = np.maximum(np.bincount(self.samples, known), 1)[self.samples]
        roots = np.where(known, counts**-0.5, 0.0)
        return np.linalg.pinv(self.matrix * roots[:, None], rcond=1e-10) * roots

    def vectors(self, pairs: Sequence[Contrast]) -> np.ndarray:
        """Each contrast as weights on the columns of the matrix."""
        unit = np.eye(self.matrix.shape[1])
        return np.array([unit[pair.treated] - unit[pair.control] for pair in pairs])

    def estimable(self, pairs: Sequence[Contrast]) -> np.ndarray:
        vectors = self.vectors(pairs)
        projected = vectors @ np.linalg.pinv(self.matrix, rcond=1e-10) @ self.matrix
        return np.abs(projected - vectors).max(axis=1) < 1e-6

    def needs_bridges(self, pairs: Sequence[Contrast]) -> np.ndarray:
        """Only these contrasts use them, since a pool may not feel a batch as the samples do."""
        return self.estimable(pairs) & ~self.without_bridges().estimable(pairs)

    def without_bridges(self) -> Self:
        kept = ~self.is_bridge
        return replace(
            self,
            matrix=self.matrix[kept],
            rows=self.rows[kept],
            samples=self.samples[kept],
            is_bridge=self.is_bridge[kept],
        )


def build_design(
    data: Matrix,
    groupby: str,
    paired_by: str | None = None,
    covariates: Sequence[str] | str | None = None,
    replicate_key: str | None = None,
    batch_key: str | None = None,
    bridge_key: str | None = None,
) -> Design:
    is_bridge = _bridges(data, bridge_key)
    annotations = replace(data, values=data.values[:, :0], var=data.var.iloc[:0], imputed=None)
    rows = np.flatnonzero(~is_bridge)
    runs = annotations.take_samples(rows)
    names = [covariates] if isinstance(covariates, str) else covariates
    terms = [] if paired_by is None else [("paired_by", paired_by)]
    terms += [
        ("covariates", name) for name in ([] if names is None else names) if name != batch_key
    ]

    condition_of, conditions = _groups(runs, groupby, "groupby")
    matrix = _with_terms(np.eye(len(conditions))[condition_of], runs, groupby, terms)
    samples = np.arange(len(rows))
    if replicate_key is not None:
        # A paired design may use one name for a patient's sample in each condition.
        samples = _combined(_groups(runs, replicate_key, "replicate_key")[0], condition_of)
    blocks = tuple(
        runs.groups(name, parameter)[0]
        for parameter, name in terms
        if _is_categorical(runs, name, parameter)
    )
    design = Design(conditions, matrix, rows, samples, np.zeros(len(rows), dtype=bool), blocks)
    if batch_key is not None:
        design = _with_batches(design, annotations, is_bridge, batch_key, replicate_key)
        terms.append(("batch_key", batch_key))
    if samples.max() + 1 < len(samples) and not _has_enough_samples(design):
        design = replace(design, samples=np.arange(len(design.rows)), tests_runs=True)
    if _residual_df(design) < 1:
        n_parameters = np.linalg.matrix_rank(design.matrix[~design.is_bridge])
        raise InputError(
            f"There are no replicates to estimate the variance from: {len(rows)} samples, and "
            f"{n_parameters} parameters for the conditions {listing(conditions)}"
            + (f" and {listing(name for _, name in terms)}." if terms else ".")
            + " Give replicates the same condition in the design.",
            option="design",
        )
    return design


def require_estimable(design: Design, pairs: Sequence[Contrast]) -> None:
    estimable = design.estimable(pairs)
    if estimable.all():
        return
    lost = listing(pair.name for pair, known in zip(pairs, estimable, strict=True) if not known)
    way_out = (
        "The bridges do not link those batches: each needs a run of the same pool."
        if design.is_bridge.any()
        else "If a pooled sample was run in every batch, mark it in a column and name that as "
        "bridge_key. Without one, no method can tell the two apart."
    )
    others = (
        " The other contrasts can be tested: name them in contrasts." if estimable.any() else ""
    )
    raise InputError(
        f"Batch and condition are confounded in {lost}: the conditions were measured in different "
        f"batches, so a difference may come from either. {way_out}{others}",
        option="batch_key",
    )


def _groups(runs: Matrix, key: str, parameter: str) -> tuple[np.ndarray, list[str]]:
    try:
        return runs.groups(key, parameter)
    except ValueError as error:
        raise InputError(str(error), option=parameter) from None


def _combined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return pd.factorize(first * (second.max() + 1) + second)[0]


def _bridges(data: Matrix, bridge_key: str | None) -> np.ndarray:
    is_bridge = find_bridges(data.obs, bridge_key)
    if is_bridge.all():
        raise InputError(
            f"obs[{bridge_key!r}] marks every sample as a bridge, so none is left to test.",
            option="bridge_key",
        )
    return is_bridge


def _with_terms(
    matrix: np.ndarray, runs: Matrix, groupby: str, terms: list[tuple[str, str]]
) -> np.ndarray:
    for parameter, name in terms:
        matrix = np.hstack([matrix, _term(runs, name, parameter)])
        if np.linalg.matrix_rank(matrix) < matrix.shape[1]:
            raise InputError(
                f"The design is confounded: {name!r} ({parameter}) cannot be told apart from "
                f"{groupby!r} and the terms before it. Drop it; a pairing needs levels that recur "
                "across conditions.",
                option=parameter,
            )
    return matrix


def _is_categorical(runs: Matrix, name: str, parameter: str) -> bool:
    return parameter == "paired_by" or not pd.api.types.is_numeric_dtype(
        runs.obs[name].infer_objects()
    )


def _term(runs: Matrix, name: str, parameter: str) -> np.ndarray:
    codes, levels = _groups(runs, name, parameter)
    if _is_categorical(runs, name, parameter):
        return np.eye(len(levels))[codes][:, 1:]
    values = runs.obs[name].to_numpy(dtype=float)
    if not np.isfinite(values).all():
        raise InputError(
            f"The covariate {name!r} is infinite for {listing(runs.samples[~np.isfinite(values)])}.",
            option=parameter,
        )
    # Centring and scaling change no contrast, and keep the rank decisions free of units.
    return ((values - values.mean()) / (values.std() or 1.0))[:, None]


def _with_batches(
    design: Design, data: Matrix, is_bridge: np.ndarray, batch_key: str, replicate_key: str | None
) -> Design:
    """Add the bridges' rows, then a column for each batch but the first."""
    rows = np.r_[design.rows, np.flatnonzero(is_bridge)]
    batches, names = _groups(data.take_samples(rows), batch_key, "batch_key")
    if len(names) == 1:
        return design
    matrix, samples, n_runs = design.matrix, design.samples, len(design.rows)
    if is_bridge.any():
        labels = text_column(data.obs, replicate_key or "")[is_bridge]
        pools, bridge_samples = _bridge_groups(labels, batches[n_runs:])
        matrix = np.zeros((len(rows), matrix.shape[1] + pools.max() + 1))
        matrix[:n_runs, : design.matrix.shape[1]] = design.matrix
        matrix[np.arange(n_runs, len(rows)), design.matrix.shape[1] + pools] = 1
        samples = np.r_[samples, samples.max() + 1 + bridge_samples]
    matrix = np.hstack([matrix, np.eye(len(names))[batches][:, 1:]])
    blocks = (*design.blocks, batches[:n_runs])
    return Design(design.conditions, matrix, rows, samples, is_bridge[rows], blocks, len(names))


def _bridge_groups(labels: np.ndarray, batches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number each bridge run's pool, and its sample, from its label in ``replicate_key``.

    Bridges are one pool, unless every label recurs in another batch, as the control lysates of
    RPPA sets do. Runs with one label in one batch are repeated injections of one bridge sample.
    """
    named = pd.factorize(labels)[0]
    recur = all(len(set(batches[named == label])) > 1 for label in set(named))
    pools = named if recur else np.zeros_like(named)
    unique = np.where(labels == "", named.max() + 1 + np.arange(len(named)), named)
    return pools, _combined(unique, batches)


def _residual_df(design: Design) -> int:
    matrix = design.without_bridges().sample_matrix
    return len(matrix) - int(np.linalg.matrix_rank(matrix))


def _has_enough_samples(design: Design) -> bool:
    """Two degrees of freedom between samples will do, or one if every condition has a replicate.

    Otherwise the variance of every condition would rest on a single pair of samples from one.
    """
    per_condition = design.sample_matrix[:, : len(design.conditions)].sum(axis=0)
    return _residual_df(design) >= (1 if per_condition.min() >= 2 else 2)
