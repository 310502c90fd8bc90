"""What an anchor's non-enriched value would be in each run if its modification had not changed.

A baseline is in log2, up to a constant for each anchor. ``tables`` holds the paired "reference"
and, if there is one, its "background".
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from phosphonorm._core.data.matrix import Matrix
from phosphonorm._core.estimators.reference.background import LevelSource
from phosphonorm._core.estimators.reference.run_level import RunLevel
from phosphonorm._core.runtime.messages import InputError, listing
from phosphonorm.normalize._pairwise.anchors import Anchors
from phosphonorm.normalize._pairwise.methods import Paper
from phosphonorm.normalize._pairwise.peptides import Peptides
from phosphonorm.normalize._pairwise.recovery import RecoveryModel

Tables = dict[str, Matrix]


class Constant:
    """For a reference that is already normalized."""

    def log2(self, tables: Tables) -> tuple[np.ndarray, np.ndarray]:
        """The baselines of the anchors and of the negative controls, with one row for each run."""
        zeros = np.zeros((tables["reference"].n_samples, 1))
        return zeros, zeros


@dataclass(frozen=True)
class Loading:
    """One level for each run, taken from its unmodified features."""

    role: str
    source: LevelSource
    level: RunLevel

    @classmethod
    def learn(cls, data: Matrix, tables: Tables, anchors: Anchors, method: Paper) -> Self:
        role = "background" if "background" in tables else "reference"
        source = LevelSource.choose(data, tables[role], anchors.modification)
        rows = source.rows(tables[role], role)
        return cls(role, source, method.run_level(rows, without=anchors.reference.labels))

    def log2(self, tables: Tables) -> tuple[np.ndarray, np.ndarray]:
        levels = self.level.log2(self.source.rows(_table(tables, self.role), self.role))
        _require_known(levels, tables, self.role)
        return levels[:, None], levels[:, None]

    def absorbed(self, tables: Tables) -> np.ndarray:
        """How far modified rows move each run's level, where all rows set it. The shift loses that."""
        whole, unmodified = (
            self.level.log2(source.rows(tables[self.role], self.role))
            for source in (self.source, replace(self.source, whole_table=False))
        )
        return np.nan_to_num(whole - unmodified)


@dataclass(frozen=True)
class Recovery:
    """For each run and anchor, the prediction from unmodified peptides with its properties."""

    role: str
    model: RecoveryModel

    @classmethod
    def learn(cls, peptides: Peptides) -> Self:
        return cls(peptides.role, RecoveryModel.learn(peptides))

    def log2(self, tables: Tables) -> tuple[np.ndarray, np.ndarray]:
        coefficients = self.model.coefficients(_table(tables, self.role))
        _require_known(coefficients[:, 0], tables, self.role)
        return coefficients @ self.model.anchor_terms.T, coefficients @ self.model.control_terms.T


def _table(tables: Tables, role: str) -> Matrix:
    if role not in tables:
        raise ValueError(
            f"The normalizer was fitted with a {role}, so new runs need theirs too. Pass {role}= "
            "to transform or to attach_reference."
        )
    return tables[role]


def _require_known(levels: np.ndarray, tables: Tables, role: str) -> None:
    """A run that is empty in the reference too has no anchors, which is reported later."""
    reference = tables["reference"]
    if (unknown := np.isnan(levels) & reference.observed().any(axis=1)).any():
        raise InputError(
            f"The {role} has too few unmodified features in {listing(reference.samples[unknown])} "
            "to show how much was loaded. Leave those runs out, or give a table that has them.",
            "reference" if role == "reference" else "proteins",
        )
