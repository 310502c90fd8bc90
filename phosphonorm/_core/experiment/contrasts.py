"""Contrasts: weights on the conditions, or the slope of a covariate, with a name."""

import math
import numbers
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import combinations
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.experiment.expressions import ExpressionError, parse_weights
from phosphonorm._core.runtime.messages import InputError, listing
from phosphonorm._core.runtime.notices import Notice, Setting

# Each contrast is corrected on its own, so the hits of more than these must not be counted together.
MOST_TO_UNITE = 10
# Every contrast holds a weight for every condition, so the memory grows with their product. The
# limits allow a screen of 999 compounds against a control, or all pairs of 200 conditions.
MAX_CONDITIONS, MAX_CONTRASTS = 1000, 20_000
# One contrast is "B_vs_A", ("B", "A"), a sum such as "(A+B)/2-C", weights by condition, or the name
# of a numeric covariate.
ContrastsLike: TypeAlias = Sequence[Any] | Mapping[str, Any] | str

_ZERO = "0"  # as the second part of a contrast, unless a condition has that name


class Slope(NamedTuple):
    """The change in log2 abundance for every ``step`` units of a numeric covariate.

    ``span`` is the difference in the covariate over which a change must exceed the margin and the
    cut-off. It is two standard deviations, so that the covariate's unit does not matter, and a
    balanced 0/1 covariate is tested as two conditions are (Gelman 2008, Stat Med 27:2865).
    """

    covariate: str
    step: float
    span: float


class Contrast(NamedTuple):
    """``weights`` has one entry for each condition. Those of a slope are all 0."""

    name: str
    weights: tuple[float, ...]
    title: str  # for a reader
    slope: Slope | None = None

    @classmethod
    def between(cls, conditions: Sequence[str], treated: int, control: int) -> Self:
        weights = [0.0] * len(conditions)
        weights[treated], weights[control] = 1.0, -1.0
        names = conditions[treated], conditions[control]
        return cls("_vs_".join(names), tuple(weights), " vs ".join(names))

    @classmethod
    def of_slope(cls, name: str, n_conditions: int, slope: Slope) -> Self:
        units = "unit" if slope.step == 1 else f"{slope.step:g} units"
        return cls(name, (0.0,) * n_conditions, f"Slope per {units} of {slope.covariate}", slope)

    @property
    def is_against_zero(self) -> bool:
        """Whether the weights do not add up to 0, so that it depends on where zero lies."""
        return abs(sum(self.weights)) > 1e-9 * sum(map(abs, self.weights))

    @property
    def is_difference(self) -> bool:
        """Whether it compares conditions. Only then has it a ``treated`` and a ``control``."""
        return self.slope is None and not self.is_against_zero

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

    @property
    def cutoff_scale(self) -> float:
        """What turns a margin or a cut-off in log2 into the unit of this contrast."""
        return 1.0 if self.slope is None else abs(self.slope.step) / self.slope.span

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
    """Shape (n_contrasts, n_conditions)."""
    return np.array([contrast.weights for contrast in contrasts])


def all_pairs(conditions: Sequence[str], among: Sequence[int] | None = None) -> list[Contrast]:
    """Each later condition against each earlier one, in the order of ``np.triu_indices``."""
    among = range(len(conditions)) if among is None else among
    check_contrast_count(math.comb(len(among), 2))
    return [Contrast.between(conditions, later, first) for first, later in combinations(among, 2)]


def choose_contrasts(
    conditions: Sequence[str],
    control: object = None,
    contrasts: ContrastsLike | None = None,
    *,
    spans: Mapping[str, float] | None = None,
    ratios: bool = False,
) -> list[Contrast]:
    """All pairs ``B_vs_A`` with A first in the design, all against a control, or those named.

    ``spans`` holds the covariates that have a slope, each with its ``Slope.span``. On ``ratios``,
    weights need not add up to 0.
    """
    check_condition_count(len(conditions))
    if control is not None and contrasts is not None:
        raise ValueError(
            Notice(
                "Set {one} or {other}, not both.",
                one=Setting("control"),
                other=Setting("contrasts"),
            )
        )
    if contrasts is not None:
        chosen = [
            _read_contrast(name, written, conditions, spans or {}, ratios)
            for name, written in _entries(contrasts, conditions)
        ]
        if not chosen:
            raise ValueError("contrasts is empty. Leave it out to compare all pairs.")
        check_contrast_count(len(chosen))
    elif len(conditions) < 2:
        raise ValueError(f"A comparison needs two conditions; there is only {listing(conditions)}.")
    elif control is not None:
        baseline = position(control, conditions)
        others = [other for other in range(len(conditions)) if other != baseline]
        chosen = [Contrast.between(conditions, other, baseline) for other in others]
    else:
        chosen = all_pairs(conditions)
    return with_distinct_names(list(dict.fromkeys(chosen)))


def check_condition_count(count: int) -> None:
    if count > MAX_CONDITIONS:
        notice = Notice(
            "The design has {count:,} conditions, and at most {limit:,} can be compared. Check that "
            "{groupby} names a column of groups. To follow a number such as age, name it in "
            "{covariates} and test its slope. Analyze a larger screen in parts, each with the control.",
            count=count,
            limit=MAX_CONDITIONS,
            groupby=Setting("groupby"),
            covariates=Setting("covariates"),
        )
        raise InputError(notice, "groupby")


def check_contrast_count(count: int) -> None:
    if count > MAX_CONTRASTS:
        notice = Notice(
            "These conditions give {count:,} contrasts, and at most {limit:,} can be tested. Set "
            "{control} to compare each condition with one other, or name fewer in {contrasts}.",
            count=count,
            limit=MAX_CONTRASTS,
            control=Setting("control"),
            contrasts=Setting("contrasts"),
        )
        raise InputError(notice, "control")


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
    if (index := find_condition(condition, conditions)) is None:
        raise ValueError(
            f"Unknown condition {condition!r}; the design has {listing(conditions, 20)}."
        )
    return index


def _entries(contrasts: ContrastsLike, conditions: Sequence[str]) -> Iterator[tuple[str, Any]]:
    """Each contrast as it was written, after its name, which is empty if it was given none."""
    if isinstance(contrasts, Mapping):
        if contrasts and all(isinstance(value, numbers.Real) for value in contrasts.values()):
            yield "", contrasts
        else:
            yield from ((str(name), written) for name, written in contrasts.items())
        return
    is_one_pair = isinstance(contrasts, tuple) and (
        tuple(map(str, contrasts[1:])) == (_ZERO,)
        or all(find_condition(name, conditions) is not None for name in contrasts)
    )
    for written in [contrasts] if isinstance(contrasts, str) or is_one_pair else contrasts:
        if isinstance(written, Mapping):
            yield from _entries(written, conditions)
        else:
            yield "", written


def _read_contrast(
    name: str, written: Any, conditions: Sequence[str], spans: Mapping[str, float], ratios: bool
) -> Contrast:
    """Read it as a contrast of conditions or, failing that, as a slope."""
    try:
        default_name, weights = _read_weights(written, conditions)
        return _of_conditions(name or default_name, weights, conditions, ratios)
    except ValueError:
        if not spans or (reading := _read_slope(written, spans)) is None:
            raise
        return Contrast.of_slope(name or reading[0], len(conditions), reading[1])


def _read_slope(written: Any, spans: Mapping[str, float]) -> tuple[str, Slope] | None:
    """The name that this way of writing implies, and the slope: a multiple of one covariate."""
    name = ""
    if isinstance(written, list | tuple) and len(written) == 2 and str(written[1]) != _ZERO:
        if str(written[0]) in spans and str(written[0]) != str(written[1]):
            return None  # two covariates, and no name with one
        name, written = str(written[0]).strip(), str(written[1])
    try:
        default_name, weights = _read_weights(written, list(spans))
    except ValueError:
        return None
    if np.count_nonzero(weights) != 1:
        return None
    covariate, step = list(spans)[np.flatnonzero(weights)[0]], float(weights.sum())
    name = name or default_name or formula({covariate: step})
    return name, Slope(covariate, step, spans[covariate])


def _read_weights(written: Any, conditions: Sequence[str]) -> tuple[str, np.ndarray]:
    """The name that this way of writing implies, if any, and a weight for each condition."""
    if isinstance(written, str):
        return "" if "_vs_" in written else written.strip(), _weights_of_text(written, conditions)
    if not isinstance(written, Mapping):
        return _read_two_parts(written, conditions)
    weights = np.zeros(len(conditions))
    for name, weight in written.items():
        if not isinstance(weight, numbers.Real) or not np.isfinite(float(weight)):
            raise ValueError(f"The weight of {name!r} must be a number; got {weight!r}.")
        weights[position(name, conditions)] += float(weight)
    return "", weights


def _read_two_parts(parts: Sequence[object], conditions: Sequence[str]) -> tuple[str, np.ndarray]:
    """Two conditions or sums to subtract, one of them and 0, or a name and a whole contrast."""
    if len(parts) != 2 or str(parts[0]) == str(parts[1]):
        raise ValueError(f"Contrast {parts!r} must name two different conditions.")
    if str(parts[1]) == _ZERO and find_condition(_ZERO, conditions) is None:
        return str(parts[0]).strip(), _weights_of_part(parts[0], conditions)
    second = _weights_of_part(parts[1], conditions)
    try:
        first = _weights_of_part(parts[0], conditions)
    except ValueError:
        text = str(parts[0])
        is_misspelt_sum = re.search(r"[-+]|_vs_", text) and any(c in text for c in conditions)
        if is_misspelt_sum or second.min() >= 0:
            raise
        return text.strip(), second
    if np.count_nonzero(first) == np.count_nonzero(second) == 1:
        return "", first - second
    labels = [
        str(part) if np.count_nonzero(weights) == 1 else f"({part})"
        for part, weights in zip(parts, (first, second), strict=True)
    ]
    return "_vs_".join(labels), first - second


def _weights_of_part(part: object, conditions: Sequence[str]) -> np.ndarray:
    if find_condition(part, conditions) is None:
        if set(str(part)) & set("+*/()"):  # surely a sum, whose error says more
            return _weights_of_text(str(part), conditions)
        with suppress(ValueError):
            return _weights_of_text(str(part), conditions)
    return np.eye(1, len(conditions), position(part, conditions))[0]


def _weights_of_text(text: str, conditions: Sequence[str]) -> np.ndarray:
    # Conditions may hold "_vs_" themselves, so every place to split is tried.
    cuts = [start for start in range(len(text)) if text.startswith("_vs_", start)]
    splits = [(text[:cut], text[cut + len("_vs_") :]) for cut in cuts]
    readings = [[find_condition(name, conditions) for name in split] for split in splits]
    pairs = [pair for pair in readings if None not in pair]
    if len(pairs) == 1:
        treated, control = (np.eye(1, len(conditions), index or 0)[0] for index in pairs[0])
        return treated - control
    try:
        return parse_weights(text, conditions)
    except ExpressionError as reason:
        notice = Notice(
            "Contrast {text!r} does not name exactly one pair of the conditions {conditions}{as_sum}. "
            "Write 'B_vs_A', the tuple ('B', 'A'), or a sum such as '(B+C)/2-A'. For a slope, write "
            "the name of one column of numbers that is also in {covariates}.",
            text=text,
            conditions=listing(conditions, 20),
            as_sum="" if cuts else f", nor is it a sum of them: {reason}",
            covariates=Setting("covariates"),
        )
        raise ValueError(notice) from None


def _of_conditions(
    name: str, weights: np.ndarray, conditions: Sequence[str], ratios: bool
) -> Contrast:
    if not weights.any():
        raise ValueError(f"Contrast {name!r} must name two different conditions.")
    label = name or formula(dict(zip(conditions, weights, strict=True)))
    contrast = Contrast(label, tuple(weights.tolist()), label.replace("_vs_", " vs "))
    if contrast.is_against_zero and not ratios:
        raise ValueError(
            f"The weights of the contrast {label!r} must add up to 0, but they add up to "
            f"{weights.sum():g}. To compare with the mean of A and B, give each half the weight. "
            "Only ratios can be tested against zero, and these values look like intensities."
        )
    if contrast.is_against_zero:
        return contrast._replace(title=f"{contrast.title} against zero")
    if not name and contrast.is_pair:
        return Contrast.between(conditions, contrast.treated, contrast.control)
    return contrast


def median_changes(results: pd.DataFrame) -> pd.Series:
    """Each contrast's median log2 fold change. A bound is no estimate, and takes no part."""
    _require_columns(results, ["contrast", "log2fc"])
    estimates = results["log2fc"].where(text_column(results, "bound") == "")
    return estimates.groupby(results["contrast"].to_numpy(), sort=False).median()


def one_contrast(
    results: pd.DataFrame, contrast: str | None, needed: Sequence[str]
) -> pd.DataFrame:
    """The rows of one contrast, which need not be named if it is the only one."""
    _require_columns(results, needed)
    names = list(results["contrast"].unique()) if "contrast" in results else []
    if contrast is None and len(names) <= 1:
        return results
    if contrast not in names:
        raise ValueError(f"contrast must be one of {listing(names, 20)}; got {contrast!r}.")
    return results[results["contrast"] == contrast]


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
