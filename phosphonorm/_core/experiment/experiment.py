"""One model of the experiment: each run's role, the units that runs form, and the terms.

What was resolved for a whole table travels in the ``RESERVED`` columns of ``obs``, so that every
step sees the same design, also in a fold. They are dropped from what the user gets.
"""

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
    as_columns,
    find_conditions,
    groups_of,
)
from phosphonorm._core.experiment.roles import (
    RESOLVED_ROLE,
    ROLE,
    Role,
    evident_roles,
    stated_roles,
)
from phosphonorm._core.runtime.messages import InputError, listing
from phosphonorm._core.runtime.notices import Notice, Setting

Reason = Literal["given", "named by the design", "inferred"]
RESOLVED_CONDITION, RESOLVED_SAMPLE = "phosphonorm_condition", "phosphonorm_sample"
RESERVED = [RESOLVED_ROLE, RESOLVED_CONDITION, RESOLVED_SAMPLE]
ALL_SAMPLES = "all samples"  # the one condition of an experiment that names none
MOST_NUMBERED_GROUPS = 4  # stages or grades, as in 1, 2, 3, 4 and "4b", are categories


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
    """``roles`` has shape (n_runs,), one entry for each row of ``obs``.

    The other arrays have one for each run whose role is sample, in the order of ``rows``.
    ``batches.values`` has those, followed by one for each of the ``bridges``.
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
        roles = stated_roles(obs, bridge_key, as_columns(groupby))
        is_sample = roles == Role.SAMPLE
        if not is_sample.any():
            raise InputError(
                f"The design marks every sample as a {roles[0]}, so none is left to test.",
                "bridge_key",
            )
        runs = _runs(obs[is_sample])
        conditions, condition_of = Conditions([ALL_SAMPLES]), np.zeros(runs.n_samples, dtype=int)
        if groupby is not None or along is not None:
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

    @classmethod
    def of(
        cls,
        obs: pd.DataFrame,
        groupby: GroupBy = "condition",
        *,
        replicate_key: str | None = None,
        bridge_key: str | None = "is_bridge",
    ) -> Self:
        """The roles, conditions and samples, for a step that tests nothing. It refuses no design.

        By default they are the resolved ones, or else those of the usual columns. Runs without a condition
        have the condition "", and a run that names no sample is its own.
        """
        is_resolved = groupby == "condition" and RESOLVED_CONDITION in obs
        columns = [RESOLVED_CONDITION] if is_resolved else as_columns(groupby)
        roles = evident_roles(obs, columns or ["condition"], bridge_key)
        is_sample = roles == Role.SAMPLE
        condition_of, names = pd.factorize(_joined_cells(obs, columns)[is_sample])
        key = replicate_key or next(
            (name for name in (RESOLVED_SAMPLE, "sample") if name in obs), None
        )
        sample_of = combined(_numbered(text_column(obs, key or "")[is_sample]), condition_of)
        options: dict[str, Any] = {
            "groupby": groupby, "along": None, "paired_by": None, "covariates": [],
            "replicate_key": key, "batch_key": None, "bridge_key": bridge_key,
        }  # fmt: skip
        return cls(
            obs, options, roles, Conditions(list(names)), condition_of, sample_of, None, (), None
        )

    def restated(self, obs: pd.DataFrame, **changes: Any) -> Self:
        """The same experiment, for some of its runs or with further terms."""
        experiment = self.stated(obs, **{**self.options, **changes})
        return replace(experiment, reasons=self.reasons, unmerged=self.unmerged)

    def resolved(self) -> Self:
        """The same experiment, with the ``RESERVED`` columns in its ``obs``.

        If the name ``condition`` is free, it gets the conditions too, since it is every step's default.
        """
        cells = self.condition_or_role()
        levels = list(dict.fromkeys([*self.conditions.names, *cells]))
        conditions = pd.Categorical(cells, levels, ordered=True)
        columns = (list(map(str, self.roles)), conditions, self.sample_labels)
        obs = self.obs.assign(**dict(zip(RESERVED, columns, strict=True)))
        if "condition" not in obs and (self.conditions.factors or self.condition_column):
            obs["condition"] = obs[self.condition_column] if self.condition_column else conditions
        return replace(self, obs=obs)

    def published(self, obs: pd.DataFrame) -> pd.DataFrame:
        """``obs`` for the user. Inferred roles stay, if their column's name is free."""
        if self.reasons.get(ROLE) == "inferred" and ROLE not in obs:
            obs = obs.assign(**{ROLE: obs[RESOLVED_ROLE]})
        return obs.drop(columns=RESERVED)

    @property
    def groupby(self) -> GroupBy:
        """The user's columns that tell the conditions apart, for a step that takes them."""
        return list(self.conditions.factors) or self.options["groupby"]

    @property
    def condition_column(self) -> str | None:
        """The column, other than the reserved one, that holds the conditions; None if none does."""
        if self.conditions.factors:
            holds_them = text_column(self.obs, "condition") == self.condition_or_role()
            return "condition" if holds_them[self.rows].all() else None
        column = next(iter(as_columns(self.options["groupby"])), None)
        return column if column in self.obs else None

    def condition_or_role(self) -> np.ndarray:
        """Each run's condition, or its role if it is not compared."""
        cells = np.array(list(map(str, self.roles)), dtype=object)
        cells[self.rows] = np.array(self.conditions.names, dtype=object)[self.condition_of]
        return cells

    def per_run(self, codes: np.ndarray) -> np.ndarray:
        """Spread ``condition_of`` or ``sample_of`` over all runs, with -1 for bridges and pools."""
        spread = np.full(len(self.roles), -1)
        spread[self.rows] = codes
        return spread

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
        terms = [term for term in (self.batches, self.subjects, *self.covariates) if term]
        return [term._replace(values=term.values[: len(self.rows)]) for term in terms]

    @property
    def sample_labels(self) -> np.ndarray:
        """What the design calls each run's sample, also if the tests leave those unmerged; or ""."""
        return text_column(self.obs, self.options["replicate_key"] or self.unmerged or "")

    @property
    def has_technical_replicates(self) -> bool:
        return bool(self.sample_of.max(initial=-1) + 1 < len(self.sample_of))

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
        return named if recur else np.zeros_like(named), combined(_numbered(labels), batches)


def combined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Number the combinations of two codes, in order of appearance."""
    return pd.factorize(first * (second.max(initial=0) + 1) + second)[0]


def lies_within(inner: np.ndarray, outer: np.ndarray) -> bool:
    """Whether each level of one code lies within one level of the other."""
    return bool(combined(inner, outer).max() + 1 == len(np.unique(inner)))


def _joined_cells(obs: pd.DataFrame, columns: list[str]) -> np.ndarray:
    """Each run's cells as one name. A time of 5.0 in one table is that of 5 in another."""
    cells = np.full(len(obs), "", dtype=object)
    for number, name in enumerate(columns):
        text = text_column(obs, name)
        if name in obs and obs[name].dtype.kind == "f":
            text = np.array([cell.removesuffix(".0") for cell in text], dtype=object)
        cells = cells + "_" + text if number else text
    return cells


def _numbered(labels: np.ndarray) -> np.ndarray:
    """Number the labels. Each empty one gets a number of its own."""
    return np.where(labels == "", len(labels) + np.arange(len(labels)), pd.factorize(labels)[0])


def _runs(obs: pd.DataFrame) -> Matrix:
    return Matrix(np.empty((len(obs), 0)), "log2", obs, pd.DataFrame())


def _covariate(runs: Matrix, column: str) -> Term:
    codes, levels = groups_of(runs, column, "covariates")
    if not pd.api.types.is_numeric_dtype(runs.obs[column].infer_objects()):
        _refuse_stray_text(runs, column, levels)
        return Term(column, codes, levels)
    values = runs.obs[column].to_numpy(dtype=float)
    if not np.isfinite(values).all():
        raise InputError(
            f"The covariate {column!r} is infinite for "
            f"{listing(runs.samples[~np.isfinite(values)])}.",
            "covariates",
        )
    return Term(column, values)


def _refuse_stray_text(runs: Matrix, column: str, levels: list[str]) -> None:
    """One cell such as ">89" would turn a measurement into dozens of categories."""
    numbers = pd.to_numeric(pd.Series(levels).str.replace(",", "."), errors="coerce")
    texts = [
        level for level, number in zip(levels, numbers, strict=True) if not np.isfinite(number)
    ]
    n_numbers = len(levels) - len(texts)
    if not texts or n_numbers <= max(len(texts), MOST_NUMBERED_GROUPS):
        return
    has_text = np.isin(text_column(runs.obs, column), texts)
    raise InputError(
        Notice(
            "The column {column!r} in {option} holds numbers, except for {texts} in {runs}. Write a "
            "number there, or leave those samples out of the design. If the column names groups, "
            "write all its cells as text, such as 'group 1'.",
            column=column,
            option=Setting("covariates"),
            texts=listing(texts),
            runs=listing(runs.samples[has_text]),
        ),
        "covariates",
    )
