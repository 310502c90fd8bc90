"""One model of the experiment: each run's role, the units that runs form, and the terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.experiment.conditions import (
    Conditions,
    GroupBy,
    find_conditions,
    groups_of,
)
from phosphonorm._core.experiment.roles import Role, stated_roles
from phosphonorm._core.runtime.messages import InputError, listing

Reason = Literal["given", "named by the design", "inferred"]


class Term(NamedTuple):
    """A column in the model. ``values`` number its levels or, for a slope, are its own."""

    column: str
    values: np.ndarray
    levels: list[str] | None = None

    @property
    def is_slope(self) -> bool:
        return self.levels is None

    @property
    def columns(self) -> np.ndarray:
        """For a model that has an intercept. A slope is scaled, so that no rank depends on units."""
        if self.levels is None:
            return ((self.values - self.values.mean()) / (self.values.std() or 1.0))[:, None]
        return np.eye(len(self.levels))[self.values][:, 1:]


@dataclass(frozen=True)
class Experiment:
    """``roles`` has an entry for every row of ``obs``.

    The other arrays have one for each run that is a sample, in the order of ``rows``. Only the
    batches go on, through the ``bridges``.
    """

    obs: pd.DataFrame
    options: Mapping[str, Any]
    roles: np.ndarray
    conditions: Conditions
    condition_of: np.ndarray
    sample_of: np.ndarray  # technical replicates share a number
    subjects: Term | None
    covariates: tuple[Term, ...]
    batches: Term | None  # None if there is only one
    reasons: Mapping[str, Reason] = field(default_factory=dict)  # by option, unless it was given
    unmerged: str | None = None  # a column of technical replicates that count as samples

    @classmethod
    def stated(
        cls,
        obs: pd.DataFrame,
        groupby: GroupBy = "condition",
        *,
        along: str | None = None,
        paired_by: str | None = None,
        covariates: Sequence[str] | str | None = None,
        replicate_key: str | None = None,
        batch_key: str | None = None,
        bridge_key: str | None = None,
    ) -> Self:
        """Take the options at their word. ``inference`` settles those that a user leaves open."""
        names = [covariates] if isinstance(covariates, str) else covariates
        names = [] if names is None else [name for name in names if name != batch_key]
        options = {
            "groupby": groupby, "along": along, "paired_by": paired_by, "covariates": names,
            "replicate_key": replicate_key, "batch_key": batch_key, "bridge_key": bridge_key,
        }  # fmt: skip
        roles = stated_roles(obs, bridge_key)
        is_sample = roles == Role.SAMPLE
        if not is_sample.any():
            raise InputError(
                f"The design marks every sample as a {roles[0]}, so none is left to test.",
                "bridge_key",
            )
        runs = _runs(obs[is_sample])
        conditions, condition_of = find_conditions(runs, groupby, along)
        sample_of = np.arange(runs.n_samples)
        if replicate_key is not None:
            # A paired design may use one name for a patient's sample in each condition.
            sample_of = combined(groups_of(runs, replicate_key, "replicate_key")[0], condition_of)
        subjects = batches = None
        if paired_by is not None:
            subjects = Term(paired_by, *groups_of(runs, paired_by, "paired_by"))
        if batch_key is not None:
            rows = np.r_[np.flatnonzero(is_sample), np.flatnonzero(roles == Role.BRIDGE)]
            codes, levels = groups_of(_runs(obs.iloc[rows]), batch_key, "batch_key")
            batches = Term(batch_key, codes, levels) if len(levels) > 1 else None
        terms = tuple(_covariate(runs, name) for name in names)
        units = condition_of, sample_of, subjects
        return cls(obs, options, roles, conditions, *units, terms, batches)

    def condition_or_role(self) -> np.ndarray:
        """Each run's condition, or its role if it is not compared."""
        cells = np.array(list(map(str, self.roles)), dtype=object)
        cells[self.rows] = np.array(self.conditions.names, dtype=object)[self.condition_of]
        return cells

    def restated(self, obs: pd.DataFrame, **changes: Any) -> Self:
        """The same experiment, for some of its runs or with further terms."""
        found = self.stated(obs, **{**self.options, **changes})
        return replace(found, reasons=self.reasons, unmerged=self.unmerged)

    @property
    def is_sample(self) -> np.ndarray:
        return self.roles == Role.SAMPLE

    @property
    def rows(self) -> np.ndarray:
        return np.flatnonzero(self.is_sample)

    @property
    def bridges(self) -> np.ndarray:
        return np.flatnonzero(self.roles == Role.BRIDGE)

    @property
    def terms(self) -> list[Term]:
        """All that the model holds beside the conditions, for the runs that are samples."""
        found = [term for term in (self.batches, self.subjects, *self.covariates) if term]
        return [term._replace(values=term.values[: len(self.rows)]) for term in found]

    @property
    def sizes(self) -> dict[str, int]:
        """The number of samples in each condition. Technical replicates count once."""
        firsts = np.unique(self.sample_of, return_index=True)[1]
        counts = np.bincount(self.condition_of[firsts]).tolist()
        return dict(zip(self.conditions.names, counts, strict=True))

    def bridge_units(self) -> tuple[np.ndarray, np.ndarray]:
        """Number each bridge run's pool, and its sample, from its label in ``replicate_key``.

        Bridges are one pool, unless every label recurs in another batch, as the control lysates of
        RPPA sets do. Runs with one label in one batch are repeated injections of one bridge sample.
        """
        assert self.batches is not None
        batches = self.batches.values[len(self.rows) :]
        labels = text_column(self.obs, self.options["replicate_key"] or "")[self.bridges]
        named = pd.factorize(labels)[0]
        recur = all(len(set(batches[named == label])) > 1 for label in set(named))
        unique = np.where(labels == "", named.max() + 1 + np.arange(len(named)), named)
        return named if recur else np.zeros_like(named), combined(unique, batches)


def combined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Number the combinations of two codes, in order of appearance."""
    return pd.factorize(first * (second.max() + 1) + second)[0]


def lies_within(inner: np.ndarray, outer: np.ndarray) -> bool:
    """Whether each level of one code lies within one level of the other."""
    return bool(combined(inner, outer).max() + 1 == len(np.unique(inner)))


def _runs(obs: pd.DataFrame) -> Matrix:
    return Matrix(np.empty((len(obs), 0)), "log2", obs, pd.DataFrame())


def _covariate(runs: Matrix, column: str) -> Term:
    codes, levels = groups_of(runs, column, "covariates")
    if not pd.api.types.is_numeric_dtype(runs.obs[column].infer_objects()):
        return Term(column, codes, levels)
    values = runs.obs[column].to_numpy(dtype=float)
    if not np.isfinite(values).all():
        raise InputError(
            f"The covariate {column!r} is infinite for "
            f"{listing(runs.samples[~np.isfinite(values)])}.",
            "covariates",
        )
    return Term(column, values)
