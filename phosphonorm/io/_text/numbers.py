"""Numbers and missing values as locales and spreadsheets spell them."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from phosphonorm._core.runtime.messages import warn
from phosphonorm._core.runtime.notices import Notice, Setting

MISSING = frozenset(
    {
        "", "na", "n/a", "n.a.", "n.a", "<na>", "nan", "-nan", "null", "none", "nd", "n.d.", "k.a.",
        "-", "--", "–", "—", ".", "?", "missing", "n.q.", "not found",  # noqa: RUF001
        # Spectronaut, for a quantity and for a q-value
        "filtered", "profiled",
        # Excel's errors, in several languages
        "#n/a", "#na", "#nv", "#n/d", "#n/b", "#i/t", "#saknas!", "#н/д", "#num!", "#zahl!",
        "#nombre!", "#¡num!", "#div/0!", "#¡div/0!", "#value!", "#wert!", "#valeur!", "#¡valor!",
        # .NET's NaN, which MaxQuant writes in the language of its computer
        "n. def.", "n.def.", "neun", "non numérique", "non un numero reale", "nan (niet-een-getal)",
        "nan (não é um número)", "nie jest liczbą", "není číslo", "не число", "非数字", "非數值",
        "nan (非数値)",
    }
)  # fmt: skip
_SPACERS = " '’\u00a0\u202f\u2009"  # noqa: RUF001
_COMMA, _POINT = Setting("decimal", ","), Setting("decimal", ".")


def _pattern(decimal: str, grouping: str) -> str:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{grouping}{_SPACERS}]\d{{3}})+"
    return rf"^[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?$"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_ANY_NUMBER = re.compile("|".join([*_PATTERNS.values(), r"^[+-]?inf(?:inity)?$"]), re.ASCII)


class NumberError(ValueError):
    """A cell that cannot be read; ``position`` says which."""

    def __init__(self, position: int, problem: str) -> None:
        super().__init__(problem)
        self.position = position

    def in_cell(self, place: str, cell: str) -> ValueError:
        """The error for the user, given where the cell stands and what it holds."""
        return ValueError(
            Notice(
                "{place}: {cell!r} {problem}.",
                kind="not-a-number",
                place=place,
                cell=cell,
                problem=self,
            )
        )


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING or is_starred(cell)


def is_starred(cell: str) -> bool:
    """Skyline puts an asterisk before a quantity that lacks some of its transitions."""
    return cell.startswith("*") and is_number(cell[1:].lstrip())


def is_number(cell: str) -> bool:
    return _ANY_NUMBER.match(cell.lower().replace("\u2212", "-")) is not None


def parse_numbers(
    cells: list[str], decimal: str | None, *, hint: str | None = None
) -> tuple[np.ndarray, str | None]:
    """Return the values, and the decimal mark that they show. ``hint`` settles a case like 1,234."""
    text = pc.utf8_lower(pc.utf8_trim_whitespace(pa.array(cells, pa.string())))
    text = pc.replace_substring(text, "\u2212", "-")
    # -Inf is how R writes the logarithm of a zero intensity.
    missing = pc.is_in(text, pa.array([*MISSING, "-inf", "-infinity"]))
    text = pc.if_else(missing, "0", text)
    fits = {
        mark: np.asarray(pc.match_substring_regex(text, pattern))
        for mark, pattern in _PATTERNS.items()
    }
    if decimal is None:
        only_point, only_comma = (fits["."] & ~fits[","]).sum(), (fits[","] & ~fits["."]).sum()
        commas = np.flatnonzero(fits["."] & np.asarray(pc.match_substring(text, ",")))
        if only_point or only_comma:
            decimal = "," if only_comma > only_point else "."
        elif len(commas) and hint is None:
            raise NumberError(
                int(commas[0]),
                Notice(
                    "may hold a decimal comma or a thousands separator. Use {comma} or {point}",
                    comma=_COMMA,
                    point=_POINT,
                ),
            )
        elif len(commas):
            decimal = hint
    mark = decimal or "."
    if len(bad := np.flatnonzero(~fits[mark])):
        other = fits["," if mark == "." else "."][bad[0]]
        problem = (
            f"does not fit the decimal mark {mark!r} of the other values"
            if other
            else "is not a number"
        )
        raise NumberError(int(bad[0]), f"{problem}. Correct it, or leave the cell empty")
    text = pc.replace_substring_regex(text, f"[{',' if mark == '.' else '.'}{_SPACERS}]|^[+]", "")
    values = np.array(pc.cast(pc.replace_substring(text, ",", "."), pa.float64()))
    if len(huge := np.flatnonzero(np.isinf(values))):
        raise NumberError(
            int(huge[0]), "is too large to be a measurement. Correct it, or leave the cell empty"
        )
    values[np.asarray(missing)] = np.nan
    return values, decimal


def decimal_for(
    name: str, rows: list[list[str]], columns: Sequence[int], delimiter: str
) -> str | None:
    """Where values like 101.000 or 1,234 leave the mark open, a cell like 0,95 elsewhere shows it."""
    marked = []
    for cell in (row[at] for row in rows for at in columns if at < len(row)):
        if ("." in cell or "," in cell) and not is_missing(cell):
            if not re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell):
                return None
            marked.append(cell)
    if not marked:
        return None
    fractions = (re.fullmatch(r"-?0([.,])\d{2,}", cell) for row in rows for cell in row)
    marks = {found[1] for found in fractions if found}
    if len(marks) == 1:
        return marks.pop()
    large = [cell for cell in marked if "." in cell and float(cell) > 64]  # no logarithms
    has_commas = any(re.fullmatch(r"\d+,\d+", cell) for row in rows for cell in row)
    if (delimiter == ";" or has_commas) and len(large) > max(3, len(marked) / 2):
        warn(
            Notice(
                "Values of {table} such as {example} are read with a decimal point. If it separates "
                "thousands, use {comma} instead; {point} confirms it.",
                table=name,
                example=large[0],
                comma=_COMMA,
                point=_POINT,
            )
        )
    return None
