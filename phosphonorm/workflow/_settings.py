"""The checked options of one analysis."""

import os
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, Self

from phosphonorm._core.declarations.options import ANALYSIS


class Settings(SimpleNamespace):
    """One attribute for each option declared in ``_core.declarations.options.ANALYSIS``.

    As given, some are left to the preset and the data. ``_choices`` settles those for one table.
    """

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> Self:
        values = {}
        for name, option in ANALYSIS.items():
            value = arguments.get(name, option.default)
            option.check(value)
            if option.many:
                value = _as_list(value, len(option.parts))
            if option.kind == "parameters":
                value = dict(value or {})
            values[name] = value
        return cls(**values)

    def but(self, **changes: Any) -> Self:
        return type(self)(**{**vars(self), **changes})

    @property
    def sources(self) -> list[Any]:
        """The further inputs, which the output must not overwrite."""
        files = [getattr(self, name) for name, option in ANALYSIS.items() if option.kind == "file"]
        return [*files, *self.gene_sets]

    @property
    def tests_samples(self) -> bool:
        """Whether the tests count what Phospho-Analyst does not: replicates and the shift's error."""
        return self.preset == "calibrated"

    @property
    def model(self) -> dict[str, Any]:
        """The arguments that describe the design to the tests."""
        return {
            "paired_by": self.paired_by,
            "covariates": self.covariates or None,
            "replicate_key": self.replicate_key if self.tests_samples else None,
            "batch_key": self.batch_key,
            "bridge_key": self.bridge_key,
        }

    @property
    def comparisons(self) -> dict[str, Any]:
        return {"control": self.control, "contrasts": self.contrasts or None}


def _as_list(value: Any, n_parts: int) -> list[Any]:
    """One value may stand for a list of one, also where a value is a tuple of names."""
    if value is None:
        return []
    if isinstance(value, str | os.PathLike):
        return [value]
    is_one = (
        isinstance(value, tuple)
        and len(value) == n_parts > 0
        and all(isinstance(part, str) and "_vs_" not in part for part in value)
    )
    return [value] if is_one else list(value)
