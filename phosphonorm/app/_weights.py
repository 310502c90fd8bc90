"""A contrast that the form gives as weights, written as the sum that the command takes too."""

import re
from collections.abc import Iterable
from fractions import Fraction

from phosphonorm._core.runtime.messages import InputError

_WEIGHT = re.compile(r"([-+]?) ?(\d{1,9}(?:\.\d{0,20})?|\.\d{1,20})(?: ?/ ?([1-9]\d{0,8}))?")
_PLAIN_NAME = re.compile(r"[^\W\d][\w.]*")


def weighted_contrast(name: str, weights: Iterable[tuple[str, str]]) -> tuple[str, str] | None:
    """The name and the sum, or None if nothing is filled in. ``weights`` pair condition and text.

    Examples
    --------
    >>> weighted_contrast("drugs", [("ctrl", "-1"), ("a", "0,5"), ("b", "1/2"), ("c", "")])
    ('drugs', '0.5*a + b/2 - ctrl')
    >>> weighted_contrast("EGF", [("+EGF", "1"), ("-EGF", "-1")])
    ('EGF', '1*(+EGF)-1*(-EGF)')
    """
    given = [(condition, weight) for condition, weight in weights if weight.strip()]
    if not any(condition for condition, _ in given):
        return None
    if not all(condition for condition, _ in given):
        raise InputError(f"Choose every condition of the contrast “{name}”.", "contrasts")
    # The analysis would read such a name as conditions, and subtract the contrast from them.
    if re.search("[-+\N{MINUS SIGN}]|_vs_", name):
        raise InputError(
            f"The name “{name}” could be taken for a sum of conditions. Write it without +, - and "
            "_vs_, as in “drug vs control”.",
            "contrasts",
        )
    if name in dict(given):
        raise InputError(
            f"“{name}” is a condition. Give the contrast a name of its own.", "contrasts"
        )
    parsed = [(condition, *_parts(condition, weight)) for condition, weight in given]
    total = sum(Fraction(sign + factor) / int(divisor or 1) for _, sign, factor, divisor in parsed)
    if total:
        raise InputError(
            f"The weights of “{name}” add up to {float(total):g}, and must add up to 0. Write a "
            "third as 1/3.",
            "contrasts",
        )
    # A condition that holds signs or is a number is set off by a factor and brackets.
    is_plain = all(_PLAIN_NAME.fullmatch(condition) for condition, _ in given)
    words = []
    for condition, sign, factor, divisor in sorted(parsed, key=lambda term: term[1] == "-"):
        term = f"{factor}*{condition}".removeprefix("1*") if is_plain else f"{factor}*({condition})"
        words += [sign or "+", f"{term}/{divisor}" if divisor else term]
    return name, (" " if is_plain else "").join(words[1:])


def _parts(condition: str, weight: str) -> tuple[str, ...]:
    """The weight's sign, number and divisor."""
    found = _WEIGHT.fullmatch(weight.strip().replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    if found is None:
        raise InputError(
            f"The weight “{weight}” of {condition} is no number such as 1, -0.5 or 1/3.",
            "contrasts",
        )
    return found.groups("")
