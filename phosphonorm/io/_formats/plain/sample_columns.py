"""With samples in columns: which columns they are, by their headers and their values."""

import re

from phosphonorm._core.runtime.messages import InputError, listing
from phosphonorm._core.runtime.notices import Notice, Setting
from phosphonorm.io._formats.plain.column_similarity import Likeness, is_computed, is_rounded_mean
from phosphonorm.io._formats.plain.columns import (
    AMBIGUOUS,
    AVERAGE,
    DESCRIPTIVE,
    FOLD_CHANGE,
    KNOWN_OF_FEATURES,
    P_VALUE,
    STANDARD_KEYS,
    bare_key,
    names_features,
    numbered,
    spaced,
    stem,
)
from phosphonorm.io._formats.plain.names import is_sample
from phosphonorm.io._formats.plain.non_sample_headers import (
    A_STATISTIC,
    A_SUMMARY,
    AN_ANNOTATION,
    claim_of,
    find_claims,
)
from phosphonorm.io._formats.plain.preview import INTENSITY_SIZE, Preview
from phosphonorm.io._formats.plain.quantities import names_a_quantity
from phosphonorm.io._formats.plain.sheet import Sheet
from phosphonorm.io._formats.plain.verdict import ANNOTATIONS, GUESSED
from phosphonorm.io._text.cells import column_key

_EFFECT = re.compile(rf"{FOLD_CHANGE.pattern}|\b(ratios?|vs|versus|diff|estimate|effect|coef\w*)\b")
_SAMPLE, _ODD_SAMPLE = "sample", "odd sample"
_MOST_SEARCHED, _MOST_ROUNDED = 30, 100  # columns among which summaries are sought by value


def find_sample_columns(sheet: Sheet, asked: set[int]) -> list[int]:
    """``asked`` are the columns that a design lists."""
    preview, verdict = sheet.preview, sheet.verdict
    headers, name = preview.headers, preview.table.name
    free = [
        at
        for at, header in enumerate(headers)
        if header and at not in sheet.named and column_key(header) not in STANDARD_KEYS
    ]
    numeric = sorted(asked.union(filter(preview.is_numeric, free)))
    if numeric[:1] == [0] and 0 not in asked and _starts_with_ids(preview):
        numeric = numeric[1:]
    claims, derived = find_claims(preview, sheet.headings, numeric)
    roles = _roles(preview, numeric, {at: claims[at] for at in claims.keys() - asked}, asked)
    if sheet.named:  # the user has said which are annotations, so a guess does not overrule that
        roles = {at: _ODD_SAMPLE if role == GUESSED else role for at, role in roles.items()}

    def having(*wanted: str) -> list[int]:
        return [at for at in numeric if roles[at] in wanted]

    samples = having(_SAMPLE, _ODD_SAMPLE)
    if numeric and not samples:
        raise InputError(
            f"{name} has no intensity columns: {listing(headers[at] for at in numeric)} look like "
            "annotations or statistics. If they are samples, list them in a design.",
            option="table",
        )
    if samples and not asked:
        _refuse_comparisons(preview, samples, having(A_STATISTIC))
    for reason in (A_STATISTIC, A_SUMMARY, GUESSED):
        verdict.leave_out(reason, (headers[at] for at in having(reason)))
    if not asked and (doubted := having(GUESSED, A_SUMMARY)):
        verdict.doubt(
            Notice(
                "Columns {columns} of {table} look like summaries or annotations, by their names or "
                "values, and are not taken as samples. A design can name them as samples, and "
                "{option} confirms that they are none.",
                columns=listing(headers[at] for at in doubted),
                table=name,
                option=ANNOTATIONS,
            )
        )
    if not asked and (odd := sorted({*having(_ODD_SAMPLE), *derived}.intersection(samples))):
        verdict.doubt(
            Notice(
                "Columns {columns} of {table} are taken as samples, though their names or values are "
                "unusual for that. A design confirms the samples, and {option} names the columns "
                "that are none.",
                columns=listing(headers[at] for at in odd),
                table=name,
                option=ANNOTATIONS,
            )
        )
    unread = (at for at in free if at not in roles and not names_features(headers[at]))
    return preview.with_damaged(samples, [at for at in unread if not claim_of(headers[at])])


def _roles(
    preview: Preview, numeric: list[int], claims: dict[int, str], asked: set[int]
) -> dict[int, str]:
    headers = preview.headers
    unclaimed = [at for at in numeric if at not in claims]
    likeness = Likeness(preview, sorted(asked) or unclaimed)
    series = numbered(headers[at] for at in numeric)
    has_averages = any(AVERAGE.search(spaced(headers[at])) for at in claims)
    alone = [at for at in unclaimed if headers[at] not in series]
    are_numbered = len(alone) < len(unclaimed) / 2
    unnamed = [at for at in numeric if headers[at] not in series and not is_sample(headers[at])]
    # Among ratios, a column of zeros or ones may be the reference.
    flags = preview.flags([at for at in unnamed if likeness.has_levels or at in claims])

    def by_values(at: int) -> str:
        if at in flags:
            return AN_ANNOTATION if are_numbered else GUESSED
        doubts = likeness.doubts(at)
        searched = alone if at in alone else unclaimed
        if len(searched) <= _MOST_SEARCHED and is_computed(preview, at, unclaimed):
            return A_SUMMARY
        if len(unclaimed) <= _MOST_ROUNDED and is_rounded_mean(preview, at, unclaimed):
            return A_SUMMARY
        if at not in alone:
            doubts = max(doubts - 1, 0)
        elif doubts and are_numbered and at in unnamed and not asked:
            doubts += 1  # its name is as odd as its values
        return (_SAMPLE, _ODD_SAMPLE, GUESSED)[min(doubts, 2)]

    def by_claim(at: int) -> str:
        claim, header, words = claims[at], headers[at], spaced(headers[at])
        is_unlike = likeness.doubts(at) or not unclaimed or preview.words[at] or at in flags
        if claim == A_STATISTIC:
            return claim
        if claim == A_SUMMARY:
            if is_unlike and DESCRIPTIVE.search(words):
                return AN_ANNOTATION  # an average mass
            # SD_1 and SD_2 may be on a standard diet.
            is_group = header in series and not (is_unlike or has_averages or " vs " in words)
            return _SAMPLE if is_group else claim
        if is_unlike:
            return claim
        is_large = likeness.size > INTENSITY_SIZE
        if header in series or (is_large and AMBIGUOUS.fullmatch(words)):
            return _SAMPLE
        if likeness.follows(at) and (is_large or not preview.is_whole(at)):
            return _SAMPLE
        if KNOWN_OF_FEATURES.fullmatch(bare_key(header)) or words.endswith("id"):
            return claim
        return _ODD_SAMPLE if is_sample(header) else GUESSED

    roles = {
        at: _SAMPLE if at in asked else by_claim(at) if at in claims else by_values(at)
        for at in numeric
    }
    # Numbered replicates stand together. Annotations part a lone column from them.
    replicates = [at for at in unclaimed if at not in alone]
    barriers = [*preview.text, *(at for at in numeric if roles[at] not in (_SAMPLE, _ODD_SAMPLE))]
    for at in alone if are_numbered and not asked else ():
        nearest = min(replicates, key=lambda other: abs(other - at))
        is_apart = any(min(at, nearest) < other < max(at, nearest) for other in barriers)
        is_unlike = roles[at] == _ODD_SAMPLE or (at in unnamed and not likeness.follows(at))
        if is_apart and is_unlike and at not in barriers:
            roles[at] = GUESSED
    return roles


def _refuse_comparisons(preview: Preview, samples: list[int], statistics: list[int]) -> None:
    """A list of test results has a p-value for each effect. Ratios of replicates share one."""
    headers = preview.headers
    n_tests = sum(bool(P_VALUE.search(spaced(headers[at]))) for at in statistics)
    are_effects = all(_EFFECT.search(spaced(headers[at])) for at in samples)
    if len(samples) > 1:
        is_list = are_effects and len(samples) <= n_tests
    elif n_tests:
        is_list = (
            not (preview.size(samples[0]) > INTENSITY_SIZE or names_a_quantity(headers[samples[0]]))
            or are_effects
        )
    else:
        is_list = FOLD_CHANGE.search(spaced(headers[samples[0]])) is not None
    if is_list:
        raise InputError(
            Notice(
                "{table} is a list of comparisons, without samples: {columns} look like results of "
                "a test. Read the table of measurements that they came from. If they are samples, "
                "list them in {design}.",
                table=preview.table.name,
                columns=listing(headers[at] for at in sorted(samples + statistics)),
                design=Setting("design", python="a design"),
            ),
            option="table",
        )


def _starts_with_ids(preview: Preview) -> bool:
    """Whether an all-numeric table starts with row IDs, in place of a first sample."""
    cells, stems = preview.cells[0], [stem(name) for name in preview.headers]
    is_unique = all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)
    return not preview.text and is_unique and stems[0] not in stems[1:]
