"""Contrasts: weights on the conditions, with a name."""

import numbers
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.experiment.expressions import Unreadable, parse_weights
from phosphonorm._core.runtime.messages import listing

# Each contrast is corrected on its own, so the hits of more than these must not be counted together.
MOST_TO_UNITE = 10
# One contrast is "B_vs_A", ("B", "A"), a sum such as "(A+B)/2-C", or weights by condition.
ContrastsLike: TypeAlias = Sequence[Any] | Mapping[str, Any] | str


class Contrast(NamedTuple):
    name: str
    weights: tuple[float, ...]
    title: str  # for a reader

    @classmethod
    def between(cls, conditions: Sequence[str], treated: int, control: int) -> Self:
        weights = [0.0] * len(conditions)
        weights[treated], weights[control] = 1.0, -1.0
        names = conditions[treated], conditions[control]
        return cls("_vs_".join(names), tuple(weights), " vs ".join(names))

    @property
    def is_pair(self) -> bool:
        return sorted(filter(None, self.weights)) == [-1, 1]

    @property
    def treated(self) -> int:
        """The condition with the largest weight."""
        return int(np.argmax(self.weights))

    @property
    def control(self) -> int:
        return int(np.argmin(self.weights))

    def by_condition(self, conditions: Sequence[str]) -> dict[str, float]:
        return {name: w for name, w in zip(conditions, self.weights, strict=True) if w}


def formula(weights: Mapping[str, float]) -> str:
    """Such as "0.5*B + 0.5*C - A"."""
    terms = [
        ("+ " if weight > 0 else "- ") + ("" if abs(weight) == 1 else f"{abs(weight):.3g}*") + name
        for name, weight in sorted(weights.items(), key=lambda item: item[1] < 0)
        if weight
    ]
    return " ".join(terms).removeprefix("+ ")


def weight_matrix(contrasts: Sequence[Contrast]) -> np.ndarray:
    """Contrasts x conditions."""
    return np.array([contrast.weights for contrast in contrasts])


def all_pairs(conditions: Sequence[str], among: Sequence[int] | None = None) -> list[Contrast]:
    among = range(len(conditions)) if among is None else among
    return [
        Contrast.between(conditions, later, first)
        for at, first in enumerate(among)
        for later in among[at + 1 :]
    ]


def choose_contrasts(
    conditions: Sequence[str], control: object = None, contrasts: ContrastsLike | None = None
) -> list[Contrast]:
    """All pairs ``B_vs_A`` with A first in the design, all against a control, or those named."""
    if len(conditions) < 2:
        raise ValueError(f"A comparison needs two conditions; there is only {listing(conditions)}.")
    if control is not None and contrasts is not None:
        raise ValueError("Pass control or contrasts, not both.")
    if contrasts is not None:
        chosen = list(dict.fromkeys(_named(contrasts, conditions)))
        if not chosen:
            raise ValueError("contrasts is empty. Leave it out to compare all pairs.")
    elif control is not None:
        base = position(control, conditions)
        others = [other for other in range(len(conditions)) if other != base]
        chosen = [Contrast.between(conditions, other, base) for other in others]
    else:
        chosen = all_pairs(conditions)
    return with_distinct_names(chosen)


def with_distinct_names(contrasts: list[Contrast]) -> list[Contrast]:
    if len({contrast.name for contrast in contrasts}) < len(contrasts):
        raise ValueError(
            "Two contrasts would get the same name. Rename one, or the conditions that hold '_vs_'."
        )
    return contrasts


def find_condition(condition: object, conditions: Sequence[str]) -> int | None:
    """Its place among the conditions. A number may be written either way, as 2 or 2.0."""
    if str(condition) in conditions:
        return conditions.index(str(condition))
    value, *values = pd.to_numeric(pd.Series([str(condition), *conditions]), errors="coerce")
    return values.index(value) if values.count(value) == 1 and np.isfinite(value) else None


def position(condition: object, conditions: Sequence[str]) -> int:
    if (found := find_condition(condition, conditions)) is None:
        raise ValueError(
            f"Unknown condition {condition!r}; the design has {listing(conditions, 20)}."
        )
    return found


def _named(contrasts: ContrastsLike, conditions: Sequence[str]) -> list[Contrast]:
    if isinstance(contrasts, Mapping):
        if contrasts and all(isinstance(value, numbers.Real) for value in contrasts.values()):
            return [_weighted(None, _weights(contrasts, conditions), conditions)]
        return [
            _weighted(str(name), _weights(value, conditions), conditions)
            for name, value in contrasts.items()
        ]
    is_one_pair = isinstance(contrasts, tuple) and all(
        find_condition(name, conditions) is not None for name in contrasts
    )
    found = []
    for one in [contrasts] if isinstance(contrasts, str) or is_one_pair else contrasts:
        if isinstance(one, Mapping):
            found += _named(one, conditions)
        elif isinstance(one, str):
            weights = _weights(one, conditions)
            name = None if "_vs_" in one else one.strip()
            found.append(_weighted(name, weights, conditions))
        else:
            found.append(_of_two_parts(one, conditions))
    return found


def _of_two_parts(parts: Sequence[object], conditions: Sequence[str]) -> Contrast:
    """Two conditions or sums to subtract, or a name and a whole contrast."""
    if len(parts) != 2 or str(parts[0]) == str(parts[1]):
        raise ValueError(f"Contrast {parts!r} must name two different conditions.")
    second = _side(parts[1], conditions)
    try:
        first = _side(parts[0], conditions)
    except ValueError:
        text = str(parts[0])
        is_misspelt_sum = re.search(r"[-+]|_vs_", text) and any(c in text for c in conditions)
        if is_misspelt_sum or second.min() >= 0:
            raise
        return _weighted(str(parts[0]).strip(), second, conditions)
    if np.count_nonzero(first) == np.count_nonzero(second) == 1:
        return _weighted(None, first - second, conditions)
    sides = [
        str(part) if np.count_nonzero(side) == 1 else f"({part})"
        for part, side in zip(parts, (first, second), strict=True)
    ]
    return _weighted("_vs_".join(sides), first - second, conditions)


def _side(part: object, conditions: Sequence[str]) -> np.ndarray:
    if find_condition(part, conditions) is None:
        with suppress(ValueError):
            return _weights(str(part), conditions)
        if set(str(part)) & set("+*/()"):
            return _weights(str(part), conditions)  # for its error
    return np.eye(len(conditions))[position(part, conditions)]


def _weights(contrast: Any, conditions: Sequence[str]) -> np.ndarray:
    if isinstance(contrast, Mapping):
        weights = np.zeros(len(conditions))
        for name, weight in contrast.items():
            if not isinstance(weight, numbers.Real) or not np.isfinite(float(weight)):
                raise ValueError(f"The weight of {name!r} must be a number; got {weight!r}.")
            weights[position(name, conditions)] += float(weight)
        return weights
    if not isinstance(contrast, str):
        return np.array(_of_two_parts(contrast, conditions).weights)
    # Conditions may hold "_vs_" themselves, so every place to split is tried.
    cuts = [at for at in range(len(contrast)) if contrast.startswith("_vs_", at)]
    readings = [
        [find_condition(name, conditions) for name in (contrast[:at], contrast[at + 4 :])]
        for at in cuts
    ]
    readings = [pair for pair in readings if None not in pair]
    if len(readings) == 1:
        treated, control = np.eye(len(conditions))[np.array(readings[0])]
        return treated - control
    try:
        return parse_weights(contrast, conditions)
    except Unreadable as reason:
        as_sum = "" if cuts else f", nor is it a sum of them: {reason}"
        raise ValueError(
            f"Contrast {contrast!r} does not name exactly one pair of the conditions "
            f"{listing(conditions, 20)}{as_sum}. Write 'B_vs_A', the tuple ('B', 'A'), or a sum "
            "such as '(B+C)/2-A'."
        ) from None


def _weighted(name: str | None, weights: np.ndarray, conditions: Sequence[str]) -> Contrast:
    written = formula(dict(zip(conditions, weights, strict=True)))
    if not weights.any():
        raise ValueError(f"Contrast {name or ''!r} must name two different conditions.")
    if abs(weights.sum()) > 1e-9 * np.abs(weights).sum():
        raise ValueError(
            f"The weights of the contrast {name or written!r} must add up to 0, but they add up to "
            f"{weights.sum():g}. To compare with the mean of A and B, give each half the weight."
        )
    title = (name or written).replace("_vs_", " vs ")
    contrast = Contrast(name or written, tuple(weights.tolist()), title)
    if not name and contrast.is_pair:
        return Contrast.between(conditions, contrast.treated, contrast.control)
    return contrast


def median_changes(results: pd.DataFrame) -> pd.Series:
    """Each contrast's median log2 fold change. A bound is no estimate, and takes no part."""
    _require_columns(results, ["contrast", "log2fc"])
    estimates = results["log2fc"].where(text_column(results, "bound") == "")
    return estimates.groupby(results["contrast"].to_numpy(), sort=False).median()


def _require_columns(results: pd.DataFrame, needed: Sequence[str]) -> None:
    if not isinstance(results, pd.DataFrame):
        raise TypeError(
            f"Expected the DataFrame of differential_abundance; got {type(results).__name__}."
        )
    if absent := [name for name in needed if name not in results]:
        raise ValueError(
            f"The results lack the columns {listing(absent)}. differential_abundance copies the "
            "annotations from var, so add them there."
        )


def one_contrast(
    results: pd.DataFrame, contrast: str | None, needed: Sequence[str]
) -> pd.DataFrame:
    _require_columns(results, needed)
    names = list(results["contrast"].unique()) if "contrast" in results else []
    if contrast is None and len(names) <= 1:
        return results
    if contrast not in names:
        raise ValueError(f"contrast must be one of {listing(names, 20)}; got {contrast!r}.")
    return results[results["contrast"] == contrast]
