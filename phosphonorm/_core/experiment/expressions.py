"""Reading a sum of conditions, such as ``(A + B) / 2 - C``, as weights. Nothing is evaluated."""

import re
from collections.abc import Sequence

import numpy as np

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)(?=$|[\s+*/()-])")
_OPERATORS = "+-*/()"
_MOST_TOKENS = 600  # keeps the recursion within Python's limit

Token = str | float | np.ndarray


class Unreadable(ValueError):
    """The text is no sum of conditions; the message says why."""


def parse_weights(text: str, conditions: Sequence[str]) -> np.ndarray:
    tokens = _tokens(text.replace("\N{MINUS SIGN}", "-"), conditions)[::-1]
    if len(tokens) > _MOST_TOKENS or text.count("(") > _MOST_TOKENS // 6:
        raise Unreadable("it is too long")
    weights = _sum(tokens)
    if tokens:
        raise Unreadable("a sign or a bracket is missing")
    if not isinstance(weights, np.ndarray):
        raise Unreadable("it names no condition")
    return weights


def _tokens(text: str, conditions: Sequence[str]) -> list[Token]:
    """Conditions may hold signs or be numbers, so the longest name that fits comes first."""
    longest_first = sorted(filter(None, conditions), key=len, reverse=True)
    name = re.compile(f"({'|'.join(map(re.escape, longest_first))})(?=$|[\\s+*/()-])")
    as_numbers = {float(own): at for at, own in enumerate(conditions) if _NUMBER.fullmatch(own)}
    tokens: list[Token] = []
    rest = text.strip()
    while rest:
        number, named = _NUMBER.match(rest), name.match(rest)
        is_factor = number is not None and (
            rest[number.end() :].lstrip().startswith("*") or _ends_with(tokens, "/")
        )
        if named and not is_factor:
            tokens.append(np.eye(len(conditions))[conditions.index(named[1])])
            size = named.end()
        elif (
            number
            and not is_factor
            and not _ends_with(tokens, "*")
            and float(number[1]) in as_numbers
        ):
            tokens.append(np.eye(len(conditions))[as_numbers[float(number[1])]])  # 10 for "10.0"
            size = number.end()
        elif number:
            tokens.append(float(number[1]))
            size = number.end()
        elif rest[0] in _OPERATORS:
            tokens.append(rest[0])
            size = 1
        else:
            raise Unreadable(f"{re.split(r'[+*/()-]', rest)[0].strip()!r} is no condition")
        rest = rest[size:].lstrip()
    return tokens


def _ends_with(tokens: list[Token], signs: str) -> bool:
    return bool(tokens) and isinstance(tokens[-1], str) and tokens[-1] in signs


def _sum(tokens: list[Token]) -> float | np.ndarray:
    """This and the next two take their tokens from the end of the list."""
    terms: list[float | np.ndarray] = []
    while not terms or _ends_with(tokens, "+-"):
        sign = -1.0 if _ends_with(tokens, "+-") and tokens.pop() == "-" else 1.0
        terms.append(sign * _product(tokens))
    if len({isinstance(term, np.ndarray) for term in terms}) > 1:
        raise Unreadable("it adds a number to a condition")
    return sum(terms[1:], terms[0])


def _product(tokens: list[Token]) -> float | np.ndarray:
    value = _operand(tokens)
    while _ends_with(tokens, "*/"):
        divides, other = tokens.pop() == "/", _operand(tokens)
        if isinstance(other, np.ndarray) and (divides or isinstance(value, np.ndarray)):
            raise Unreadable("conditions can only be multiplied or divided by a number")
        if divides and other == 0:
            raise Unreadable("it divides by zero")
        value = value / other if divides else value * other
    return value


def _operand(tokens: list[Token]) -> float | np.ndarray:
    token = tokens.pop() if tokens else ""
    if not isinstance(token, str):
        return token
    if token != "(":
        raise Unreadable("a condition is missing")
    value = _sum(tokens)
    if not _ends_with(tokens, ")"):
        raise Unreadable("a bracket is not closed")
    tokens.pop()
    return value
