"""Numbers and names as both reports write them. assets/js/text.js follows the same rules."""

import math
import os
from collections.abc import Sequence
from datetime import UTC, date, datetime

from phosphonorm._core.declarations.options import ANALYSIS, READING
from phosphonorm._core.runtime.notices import Interface

_BOUND_SIGNS = {"lower": "≥ ", "upper": "≤ "}
BOUND_NAMES = {"lower": "at least this", "upper": "at most this"}
BOUNDS = (
    "A fold change marked ≥ or ≤, and drawn as a triangle, is only a bound: a condition has no "
    "measured value, so the true change may lie far beyond it, where the triangle points. A bound "
    "near zero says little."
)
PRESENCE = (
    "A row appears or vanishes if one of the two conditions has no measured value, and the other "
    "has one in most of its samples."
)
QUESTIONS = {"contrasts": "Did it change?", "beyondShift": "Did it change beyond the global shift?"}
plain_words = Interface(
    "page", {name: option.label for name, option in (ANALYSIS | READING).items()}
).spell


def fixed(value: float, decimals: int = 2) -> str:
    return f"{value:z.{max(decimals, 0)}f}" if math.isfinite(value) else ""


def fold_change(value: float, bound: str = "", decimals: int = 2) -> str:
    return _BOUND_SIGNS.get(bound, "") + fixed(value, decimals) if math.isfinite(value) else ""


def interval(low: float, high: float, decimals: int = 2) -> str:
    start, end = fixed(low, decimals), fixed(high, decimals)
    if not start:
        return f"below {end}" if end else ""
    return f"{start} to {end}" if end else f"above {start}"


def p_value(value: float) -> str:
    if math.isnan(value):
        return ""
    if value < 1e-300:
        return "<1e-300"
    return f"{value:.1e}" if value < 0.000995 else f"{value:#.2g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def named(names: Sequence[object], most: int = 5) -> str:
    """Names in a sentence."""
    shown = [str(name) for name in names[:most]]
    if len(names) > most:
        shown.append(f"{len(names) - most:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def today() -> str:
    """SOURCE_DATE_EPOCH fixes it, for those who need a rerun to give the same bytes."""
    epoch = os.environ.get("SOURCE_DATE_EPOCH", "")
    day = datetime.fromtimestamp(int(epoch), UTC).date() if epoch.isdecimal() else date.today()
    return day.isoformat()


def percent(share: float, decimals: int = 0) -> str:
    return f"{share:.{decimals}%}" if math.isfinite(share) else ""
