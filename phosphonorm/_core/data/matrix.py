"""What a method receives and returns, whatever container the user passed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import listed_columns
from phosphonorm._core.data.identity import names_as_known
from phosphonorm._core.data.scale import to_linear, to_log2
from phosphonorm._core.numerics.location import median_above
from phosphonorm._core.runtime.messages import listing, nearest, warn
from phosphonorm._core.runtime.notices import (
    Notice,
    Phrase,
    Setting,
    design_column,
)

_BLOCK_VALUES = 2**21


@dataclass(frozen=True)
class Matrix:
    """Samples x features on a known scale. ``values`` may be the user's memory: never write it."""

    values: np.ndarray
    scale: str
    obs: pd.DataFrame
    var: pd.DataFrame
    named_samples: bool = True
    named_features: bool = True
    imputed: np.ndarray | None = None  # marks left by an earlier imputer
    layers: Mapping[str, np.ndarray] = field(default_factory=dict)  # those on localization
    is_scale_known: bool = True  # False if "linear" is merely assumed

    @property
    def samples(self) -> pd.Index:
        return self.obs.index

    @property
    def features(self) -> pd.Index:
        return self.var.index

    def named_like(self, known: pd.DataFrame) -> Self:
        """The same data under the names of ``known``, a result of ``identifying_columns``."""
        names = names_as_known(self.var, known)
        return self if names.equals(self.features) else replace(self, var=self.var.set_axis(names))

    @property
    def n_samples(self) -> int:
        return self.values.shape[0]

    @property
    def n_features(self) -> int:
        return self.values.shape[1]

    @property
    def floor(self) -> float:
        """Only values above this take part in estimating."""
        return 0.0 if self.scale == "linear" else -np.inf

    def log2(self, columns: Any = slice(None)) -> np.ndarray:
        return to_log2(self.values[:, columns], self.scale)

    def checked_log2(self) -> np.ndarray:
        """All values as log2, with a warning if negative linear ones are lost."""
        if self.scale == "linear" and (negative := np.count_nonzero(self.values < 0)):
            warn(f"{negative} negative value(s) have no logarithm and become NaN.")
        return self.log2()

    def linear(self, columns: Any = slice(None)) -> np.ndarray:
        return to_linear(self.values[:, columns], self.scale)

    def observed(self) -> np.ndarray:
        return self.values > self.floor

    @cached_property
    def log2_medians(self) -> np.ndarray:
        """log2 of each sample's median, taken on the scale given as R does. Do not write to it."""
        return to_log2(np.array([median_above(row, self.floor) for row in self.values]), self.scale)

    def log2_rows(self) -> Iterator[np.ndarray]:
        """Yield one sample at a time, so that no second matrix is held."""
        return (to_log2(row, self.scale) for row in self.values)

    def column_blocks(self) -> Iterator[slice]:
        """Yield slices of features that are small enough to copy freely."""
        width = max(1, _BLOCK_VALUES // self.n_samples)
        return (slice(start, start + width) for start in range(0, self.n_features, width))

    def take_samples(self, rows: np.ndarray) -> Self:
        imputed = None if self.imputed is None else self.imputed[rows]
        layers = {name: layer[rows] for name, layer in self.layers.items()}
        return replace(
            self, values=self.values[rows], obs=self.obs.iloc[rows], imputed=imputed, layers=layers
        )

    def measured(self) -> Self:
        """The same data with imputed values missing again."""
        if self.imputed is None:
            return self
        return replace(self, values=np.where(self.imputed, np.nan, self.values), imputed=None)

    def take_features(self, columns: Any) -> Self:
        imputed = None if self.imputed is None else self.imputed[:, columns].copy()
        layers = {name: layer[:, columns].copy() for name, layer in self.layers.items()}
        return replace(
            self,
            values=self.values[:, columns].copy(),
            var=self.var.iloc[columns],
            imputed=imputed,
            layers=layers,
        )

    def locate(self, names: list[str | int], parameter: str) -> np.ndarray:
        """Return the positions of named features; errors name the parameter that asked for them."""
        positions = []
        for name in names:
            matches = np.flatnonzero(self.features == name)
            if len(matches) != 1:
                problem = (
                    f"names {len(matches)} features" if len(matches) else "is absent from the data"
                )
                raise ValueError(
                    f"{parameter}: {name!r} {problem} (nearest: "
                    f"{listing(nearest(name, self.features))}). Give the exact name of one "
                    "feature."
                )
            positions.append(matches[0])
        return np.array(positions)

    def obs_column(self, key: str, parameter: str) -> pd.Series:
        """Return a complete ``obs`` column; errors name the parameter that asked for it."""
        if not isinstance(key, str) or key not in self.obs.columns:
            raise ValueError(
                Notice(
                    "{setting} is not a column of {design}, which has: {columns}. {remedy}",
                    setting=Setting(parameter, key),
                    design=Phrase("obs", "the design", "the design"),
                    columns=listed_columns(self.obs),
                    remedy=Phrase(
                        "Read the data with a design that holds it.",
                        "Add it to the design.",
                        "Add it to the design.",
                    ),
                )
            )
        column = self.obs[key]
        if column.isna().any():
            raise ValueError(
                Notice(
                    "{column} is empty for {samples}. Fill it in, or drop those samples.",
                    column=design_column(key),
                    samples=listing(self.samples[column.isna().to_numpy()]),
                )
            )
        return column

    def groups(self, key: str, parameter: str) -> tuple[np.ndarray, list[str]]:
        """Return each sample's group number, and the group names in order of appearance."""
        codes, names = pd.factorize(self.obs_column(key, parameter).astype(str).to_numpy())
        return codes, list(names)


@dataclass(frozen=True)
class Result:
    """A new matrix, and the annotations that go with it."""

    values: np.ndarray
    scale: str | None = None  # None: as the input
    obs: dict[str, np.ndarray] = field(default_factory=dict)
    var: dict[str, np.ndarray] = field(default_factory=dict)
    layers: dict[str, np.ndarray] = field(default_factory=dict)
    imputed: np.ndarray | None = None
    kept_features: np.ndarray | None = None  # mask over the input's features
