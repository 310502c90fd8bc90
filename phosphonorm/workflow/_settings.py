"""The checked options of one analysis."""

import os
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, Self

from phosphonorm._core.declarations.options import ANALYSIS

TERMS = ("paired_by", "covariates", "replicate_key", "batch_key", "bridge_key")


class Settings(SimpleNamespace):
    """One attribute for each option declared in ``_core.declarations.options.ANALYSIS``.

    As given, some are left to the preset and the data. ``_choices`` settles those for one table.
    ``prepare`` adds ``corrections``, the batch steps in the name of the normalization, and
    ``ratios``, whether the table's values can be tested against zero.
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
        columns = list(dict.fromkeys(values["groupby"])) or ["condition"]
        if columns == ["none"] or arguments.get("groupby", "") is None:
            return cls(**values | {"groupby": None})
        return cls(**values | {"groupby": columns if len(columns) > 1 else columns[0]})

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
        """The options that describe the experiment."""
        return {name: getattr(self, name) for name in ("groupby", "along", *TERMS)}


def _as_list(value: Any, n_parts: int) -> list[Any]:
    """One value may stand for a list of one, also where a value is a tuple of names."""
    if value is None:
        return []
    if isinstance(value, str | os.PathLike | Mapping):
        return [value]
    is_one = (
        isinstance(value, tuple)
        and len(value) == n_parts > 0
        and all(isinstance(part, str | float | int) and "_vs_" not in str(part) for part in value)
    )
    return [value] if is_one else list(value)
