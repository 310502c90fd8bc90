"""Settling the options that the user left open, from the preset and the data."""

from typing import Any

from anndata import AnnData

from phosphonorm._core.data.levels import is_panel, is_relative
from phosphonorm._core.declarations.options import ANALYSIS
from phosphonorm._core.declarations.presets import PRESETS
from phosphonorm._core.runtime.messages import warn
from phosphonorm.workflow._settings import Settings

_SWITCHED_OFF = {
    "imputation": "missing values are not imputed",
    "gaps": "missing values are not taken for low ones",
    "trend": "the variance is not taken to follow intensity",
}


def settle(
    settings: Settings, adata: AnnData, name: str, why_not_matched: str | None
) -> tuple[Settings, list[str]]:
    """Return settings with nothing left open, and a sentence for each choice that the data made."""
    preset = PRESETS[settings.preset]
    left_open = {option for option in preset if _is_open(settings, option)}
    choices = []
    values = {option: preset[option] for option in left_open}
    for reason, wanted in _adaptations(settings, adata, why_not_matched):
        changes = {
            option: value
            for option, value in wanted.items()
            if option in left_open and value != values[option]
        }
        left_open -= set(wanted)  # the first reason wins
        if changes:
            choices.append(f"The {name} {reason}, so {_stated(changes, preset)}.")
            values |= changes
            if settings.preset == "phospho-analyst":
                warn(choices[-1])  # the preset's name promises other steps
    if values.get("normalization") == "loading-control":
        # Antibodies keep their levels, so that plots and a variance trend still show them.
        values["normalization_params"] = {"center_features": False, **settings.normalization_params}
    return settings.but(**values), choices


def _is_open(settings: Settings, option: str) -> bool:
    value, default = getattr(settings, option), ANALYSIS[option].default
    return value is default or (isinstance(value, str) and value == default)


def _adaptations(
    settings: Settings, adata: AnnData, why_not_matched: str | None
) -> list[tuple[str, dict[str, Any]]]:
    """What can be seen in the data, and the options that suit it."""
    adaptations: list[tuple[str, dict[str, Any]]] = []
    is_calibrated = settings.preset == "calibrated"
    # Where a gap is no sign of a low value, neither a low fill nor the gap model may take it so.
    gaps_say_nothing = {"imputation": "none", "gaps": "ignore"}
    if settings.total_protein is not None:
        adaptations.append(("come with total protein", {"normalization": "total-protein"}))
    if settings.reference is not None and is_calibrated:
        reason, method = "come with non-enriched runs", "pairwise-matched"
        if why_not_matched is not None:
            reason += f" that do not allow the matched method ({why_not_matched})"
            method = "pairwise-robust"
        adaptations.append((reason, {"normalization": method}))
    if is_panel(adata):
        loading = {} if is_calibrated else {"normalization": "loading-control"}
        adaptations.append(("are RPPA antibodies", loading | gaps_say_nothing))
    if is_relative(adata):
        centring = {} if is_calibrated else {"normalization": "median"}
        adaptations.append(
            (
                "hold ratios or feature-centred values",
                centring | gaps_say_nothing | {"trend": False},
            )
        )
    if settings.batch_key is not None:
        adaptations.append(
            ("come in batches, and may be absent from whole ones", {"imputation": "none"})
        )
    if settings.along is not None:
        adaptations.append(
            ("form a series, whose curves imputed values would bend", {"imputation": "none"})
        )
    return adaptations


def _stated(changes: dict[str, Any], preset: dict[str, Any]) -> str:
    phrases = [
        _SWITCHED_OFF.get(option, f"the {option} is {value!r} in place of {preset[option]!r}")
        for option, value in changes.items()
    ]
    return " and ".join(phrases)
