"""With samples in columns: the numeric columns whose headers say that they are no samples."""

import re
from collections.abc import Sequence

from phosphonorm.io._build.runs import is_run_file, run_name
from phosphonorm.io._formats.annotated import INTENSITY_SIZE
from phosphonorm.io._formats.plain.columns import (
    AVERAGE,
    DESCRIPTIVE,
    FOLD_CHANGE,
    KNOWN_OF_FEATURES,
    STATISTIC,
    SUMMARY,
    bare_key,
    numbered,
    spaced,
    stem,
)
from phosphonorm.io._formats.plain.header import Heading
from phosphonorm.io._formats.plain.preview import Preview
from phosphonorm.io._formats.plain.quantities import names_a_quantity, quantity_kinds

# The claims, which are also the reasons for leaving a column out.
AN_ANNOTATION, A_STATISTIC, A_SUMMARY = "annotations", "statistics", "summaries"
# A table may hold nothing but these, and then they are its measurements.
_MAY_BE_MEASURED = re.compile(
    rf"{AVERAGE.pattern}|{FOLD_CHANGE.pattern}|\b(sum|total|ratios?|counts?|vs|versus)\b"
)


def claim_of(header: str) -> str:
    """Empty for a header that may well name a sample."""
    if is_run_file(header):  # a folder says nothing of the column, and .mzML is no m/z
        header = run_name(header)
    words = spaced(header)
    if STATISTIC.search(words):
        return A_STATISTIC
    if SUMMARY.search(words):
        return A_SUMMARY
    is_described = DESCRIPTIVE.search(words) and header != "N"  # T and N are tumour and normal
    return AN_ANNOTATION if is_described or KNOWN_OF_FEATURES.fullmatch(bare_key(header)) else ""


def find_claims(
    preview: Preview, headings: Sequence[Heading], numeric: list[int]
) -> tuple[dict[int, str], list[int]]:
    """Return each claim, and the averages or fold changes that are all that the table has."""
    claims = {at: claim for at in numeric if (claim := _claim(preview, headings, at))}
    word, family = _largest_family(preview, claims)
    rest = [at for at in numeric if at not in claims]
    is_second_kind = word in ("sum", "total") and quantity_kinds(preview.headers, rest + family)
    if len(family) <= len(rest) and not is_second_kind:
        family = []
    claims = {at: claim for at, claim in claims.items() if at not in family}
    # Beside "Intensity a" and "Intensity b", a bare "Intensity" is their total.
    bare = [at for at in rest if names_a_quantity(preview.headers[at])]
    if len(rest) + len(family) - len(bare) > 1:
        claims |= dict.fromkeys(bare, A_SUMMARY)
    return claims, family if AVERAGE.search(word) or FOLD_CHANGE.search(word) else []


def _claim(preview: Preview, headings: Sequence[Heading], at: int) -> str:
    above = [spaced(heading.cells[at]) for heading in headings if not heading.title]
    if any(map(STATISTIC.search, above)) or _is_lettered_statistic(preview, at):
        return A_STATISTIC
    return A_SUMMARY if any(map(AVERAGE.fullmatch, above)) else claim_of(preview.headers[at])


def _is_lettered_statistic(preview: Preview, at: int) -> bool:
    """``p``, ``q_drug``, and limma's ``t`` and ``B``. Samples are called so too."""
    header, beside = preview.headers[at], preview.headers[max(at - 1, 0) : at + 2]
    if re.fullmatch(r"[pq]([\W_]+[^\W\d].*)?", header, re.IGNORECASE):
        values = preview.values(at)
        return bool(len(values) and values.min() >= 0 and values.max() <= 1)
    if header in ("B", "F"):
        return any(bare_key(name) in ("adjpval", "aveexpr") for name in beside)
    return header in ("t", "z", "stat", "df") and A_STATISTIC in map(claim_of, beside)


def _largest_family(preview: Preview, claims: dict[int, str]) -> tuple[str, list[int]]:
    """The most columns that are claimed for one word only, such as "sum" in "126 sum"."""
    headers = preview.headers
    series = numbered(headers[at] for at in claims)
    families: dict[str, list[int]] = {}
    for at, claim in claims.items():
        words = spaced(headers[at])
        if word := _MAY_BE_MEASURED.search(words):
            rest = re.sub(r"\b(spectral|log( 2| 10)?)\b", "", words.replace(word[0], ""))
            rest = re.sub(r"\b(vs|versus)\b", "", rest)
            if not claim_of(f"x {rest} x"):
                families.setdefault(word[0], []).append(at)
        elif claim == AN_ANNOTATION and (word := _beside_intensities(preview, at)):
            families.setdefault(word[0], []).append(at)
        elif headers[at] in series and claim != A_STATISTIC:
            families.setdefault(stem(headers[at]), []).append(at)
    return max(families.items(), key=lambda item: len(item[1]), default=("", []))


def _beside_intensities(preview: Preview, at: int) -> re.Match[str] | None:
    """The word for which a column such as ``ID07_tumour`` is claimed, if it holds intensities."""
    words = spaced(preview.headers[at])
    word = DESCRIPTIVE.search(words)
    # Accession numbers and places on a chromosome are as large, but end their header.
    is_last = word is not None and word.end() == len(words) and preview.is_whole(at)
    return word if preview.size(at) > INTENSITY_SIZE and not is_last else None
