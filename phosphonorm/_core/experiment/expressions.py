"""Reading a sum of conditions, such as ``(A + B) / 2 - C``, as weights. Nothing is evaluated."""

import re
from collections.abc import Sequence

import numpy as np

_TOKEN_END = r"(?=$|[\s+*/()-])"
_NUMBER = re.compile(rf"(\d+\.?\d*|\.\d+){_TOKEN_END}")
_OPERATORS = "+-*/()"
_MAX_TOKENS, _MAX_BRACKETS = 600, 100  # these keep the recursion within Python's limit

Token = str | float | np.ndarray


class ExpressionError(ValueError):
    """The text is no sum of conditions; the message says why."""


def parse_weights(text: str, conditions: Sequence[str]) -> np.ndarray:
    """The weight of each condition, by recursive descent over sums, products and operands."""
    tokens = _tokens(text.replace("\N{MINUS SIGN}", "-"), conditions)[::-1]
    if len(tokens) > _MAX_TOKENS or text.count("(") > _MAX_BRACKETS:
        raise ExpressionError("it is too long")
    weights = _sum(tokens)
    if tokens:
        raise ExpressionError("a sign or a bracket is missing")
    if not isinstance(weights, np.ndarray):
        raise ExpressionError("it names no condition")
    return weights


def _tokens(text: str, conditions: Sequence[str]) -> list[Token]:
    """Operators, numbers, and for each condition its vector of weights.

    Conditions may hold signs or be numbers, so the longest name that fits comes first. A number is
    a condition unless it multiplies or divides.
    """
    longest_first = sorted(filter(None, conditions), key=len, reverse=True)
    name_pattern = re.compile(f"({'|'.join(map(re.escape, longest_first))}){_TOKEN_END}")
    by_value = {float(name): name for name in conditions if _NUMBER.fullmatch(name)}

    def weights_of(condition: str) -> np.ndarray:
        return np.eye(1, len(conditions), conditions.index(condition))[0]

    tokens: list[Token] = []
    rest = text.strip()
    while rest:
        number, name = _NUMBER.match(rest), name_pattern.match(rest)
        is_factor = number is not None and (
            rest[number.end() :].lstrip().startswith("*") or _ends_with(tokens, "/")
        )
        if name and not is_factor:
            tokens.append(weights_of(name[1]))
            length = name.end()
        elif number:
            value = float(number[1])  # 10 may stand for the condition "10.0"
            is_condition = value in by_value and not (is_factor or _ends_with(tokens, "*"))
            tokens.append(weights_of(by_value[value]) if is_condition else value)
            length = number.end()
        elif rest[0] in _OPERATORS:
            tokens.append(rest[0])
            length = 1
        else:
            raise ExpressionError(f"{re.split(r'[+*/()-]', rest)[0].strip()!r} is no condition")
        rest = rest[length:].lstrip()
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
        raise ExpressionError("it adds a number to a condition")
    return sum(terms[1:], terms[0])


def _product(tokens: list[Token]) -> float | np.ndarray:
    value = _operand(tokens)
    while _ends_with(tokens, "*/"):
        divides, other = tokens.pop() == "/", _operand(tokens)
        if isinstance(other, np.ndarray) and (divides or isinstance(value, np.ndarray)):
            raise ExpressionError("conditions can only be multiplied or divided by a number")
        if divides and other == 0:
            raise ExpressionError("it divides by zero")
        value = value / other if divides else value * other
    return value


def _operand(tokens: list[Token]) -> float | np.ndarray:
    token = tokens.pop() if tokens else ""
    if not isinstance(token, str):
        return token
    if token != "(":
        raise ExpressionError("a condition is missing")
    value = _sum(tokens)
    if not _ends_with(tokens, ")"):
        raise ExpressionError("a bracket is not closed")
    tokens.pop()
    return value
