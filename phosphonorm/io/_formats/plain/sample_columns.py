"""With samples in columns: which columns they are, by their headers and their values."""

import re

from phosphonorm._core.runtime.messages import InputError
from phosphonorm.io._build.runs import is_run_file, run_name
from phosphonorm.io._formats.annotated import INTENSITY_SIZE
from phosphonorm.io._formats.plain import column_similarity as similarity
from phosphonorm.io._formats.plain import vocabulary as vocab
from phosphonorm.io._formats.plain.quantities import names_a_quantity, quantity_kinds
from phosphonorm.io._formats.plain.sheet import GUESSED, MS_INTENSITY, Sheet
from phosphonorm.io._text.cells import column_key
from phosphonorm.io._text.numbers import is_missing

# The roles of a numeric column. The last three, like GUESSED, are reasons for leaving it out.
_SAMPLE, _ODD_SAMPLE = "sample", "odd sample"
_ANNOTATION, _STATISTIC, _SUMMARY = "annotations", "statistics", "summaries"
_MOST_SEARCHED, _MOST_ROUNDED = 30, 100  # columns; the search for summaries by value is quadratic
_FLAG = re.compile(r"[01]([.,]0+)?")
# A table may hold nothing but these, and then they are its measurements.
_MAY_BE_MEASURED = re.compile(
    rf"{vocab.AVERAGE.pattern}|{vocab.FOLD_CHANGE.pattern}|\b(sum|total|ratios?|counts?|vs|versus)\b"
)
_NO_SAMPLES = (
    "{table} has no intensity columns: {columns} look like annotations or statistics. If they are "
    "samples, list them in a design."
)
_COMPARISONS = (
    "{table} is a list of comparisons, without samples: {columns} look like results of a test. Read "
    "the table of measurements that they came from. If they are samples, list them in a design."
)


def find_sample_columns(sheet: Sheet, in_design: set[int]) -> list[int]:
    """``in_design`` are the columns that a design lists."""
    free = [
        col
        for col, header in enumerate(sheet.headers)
        if header and col not in sheet.annotations and column_key(header) not in vocab.STANDARD_KEYS
    ]
    numeric = sorted(in_design.union(filter(sheet.is_numeric, free)))
    if numeric[:1] == [0] and 0 not in in_design and _starts_with_ids(sheet):
        numeric = numeric[1:]
    by_header, derived = _header_roles(sheet, numeric)
    by_header = {col: role for col, role in by_header.items() if col not in in_design}
    roles = _roles(sheet, numeric, by_header, in_design)
    if sheet.annotations:  # the user has said which they are, so a guess does not overrule that
        roles = {col: _ODD_SAMPLE if role == GUESSED else role for col, role in roles.items()}

    def having(*wanted: str) -> list[int]:
        return [col for col in numeric if roles[col] in wanted]

    samples = having(_SAMPLE, _ODD_SAMPLE)
    if numeric and not samples:
        raise InputError(sheet.notice(_NO_SAMPLES, numeric), option="table")
    if samples and not in_design and _are_comparisons(sheet, samples, having(_STATISTIC)):
        raise InputError(sheet.notice(_COMPARISONS, sorted(samples + having(_STATISTIC))), "table")
    for reason in (_STATISTIC, _SUMMARY, GUESSED):
        sheet.leave_out(reason, sheet.names(having(reason)))
    if not in_design and (doubted := having(GUESSED, _SUMMARY)):
        message = (
            "Columns {columns} of {table} look like summaries or annotations, by their names or "
            "values, and are not taken as samples. A design can name them as samples, and {option} "
            "confirms that they are none."
        )
        sheet.doubt(sheet.notice(message, doubted))
    if not in_design and (odd := sorted({*having(_ODD_SAMPLE), *derived}.intersection(samples))):
        message = (
            "Columns {columns} of {table} are taken as samples, though their names or values are "
            "unusual for that. A design confirms the samples, and {option} names the columns that "
            "are none."
        )
        sheet.doubt(sheet.notice(message, odd))
    unread = (col for col in free if col not in roles and not _role_of(sheet.headers[col]))
    return sheet.with_damaged(
        samples, [col for col in unread if not vocab.names_features(sheet.headers[col])]
    )


def _roles(
    sheet: Sheet, numeric: list[int], by_header: dict[int, str], in_design: set[int]
) -> dict[int, str]:
    """Weigh the values of each column against the role that its header suggests, if any."""
    candidates = [col for col in numeric if col not in by_header]
    profile = similarity.SampleProfile(sheet, sorted(in_design) or candidates)
    series = vocab.numbered(sheet.names(numeric))
    has_averages = any(vocab.AVERAGE.search(sheet.words[col]) for col in by_header)
    lone = [col for col in candidates if sheet.headers[col] not in series]
    are_numbered = len(lone) < len(candidates) / 2
    unnamed = {
        col
        for col in numeric
        if sheet.headers[col] not in series and not vocab.is_sample(sheet.headers[col])
    }
    references = {col for col in unnamed - set(by_header) if profile.may_be_reference(col)}
    flags = _flags(sheet, sorted(unnamed - references))

    def by_values(col: int) -> str:
        # Among samples that are not numbered, one without any value is a failed run.
        is_failed_run = (
            not (are_numbered or len(sheet.values(col)))
            and {col - 1, col + 1} <= set(candidates) - flags
        )
        if col in flags and not is_failed_run:
            return _ANNOTATION if are_numbered else GUESSED
        n_searched = len(lone if col in lone else candidates)
        if n_searched <= _MOST_SEARCHED and similarity.is_computed(sheet, col, candidates):
            return _SUMMARY
        if len(candidates) <= _MOST_ROUNDED and similarity.is_rounded_mean(sheet, col, candidates):
            return _SUMMARY
        evidence = profile.evidence_against(col)
        if col not in lone:
            evidence -= similarity.ODD
        elif are_numbered and col in unnamed and not in_design:
            if col in references:  # or a flag
                return _ODD_SAMPLE
            # A pull-down's control is weak, and the reference of percentages is constant.
            may_be_control = profile.magnitude > MS_INTENSITY or len(set(sheet.cells[col])) == 1
            if evidence and not may_be_control:
                evidence += similarity.ODD  # its name is as odd as its values
        return (
            GUESSED if evidence >= similarity.UNLIKELY else _ODD_SAMPLE if evidence > 0 else _SAMPLE
        )

    def by_both(col: int) -> str:
        role, header, words = by_header[col], sheet.headers[col], sheet.words[col]
        is_unlike = (
            profile.evidence_against(col) or not candidates or sheet.strings[col] or col in flags
        )
        if role == _SUMMARY:
            if is_unlike and vocab.DESCRIPTIVE.search(words):
                return _ANNOTATION  # an average mass
            # SD_1 and SD_2 may be on a standard diet.
            is_group = header in series and not (is_unlike or has_averages or " vs " in words)
            return _SAMPLE if is_group else role
        if is_unlike or role == _STATISTIC:
            return role
        is_large = profile.magnitude > MS_INTENSITY
        if header in series or (is_large and vocab.AMBIGUOUS.fullmatch(words)):
            return _SAMPLE
        if profile.correlates(col) and (is_large or not sheet.is_whole(col)):
            return _SAMPLE
        if vocab.KNOWN_OF_FEATURES.fullmatch(sheet.keys[col]) or words.endswith("id"):
            return role
        return _ODD_SAMPLE if vocab.is_sample(header) else GUESSED

    roles = {
        col: _SAMPLE if col in in_design else by_both(col) if col in by_header else by_values(col)
        for col in numeric
    }
    # Numbered replicates stand together. Annotations part a lone column from them.
    replicates = [col for col in candidates if col not in lone]
    barriers = [*sheet.text, *(col for col in numeric if roles[col] not in (_SAMPLE, _ODD_SAMPLE))]
    for col in lone if are_numbered and not in_design else ():
        left, right = sorted([col, min(replicates, key=lambda other: abs(other - col))])
        is_unlike = roles[col] == _ODD_SAMPLE or (col in unnamed and not profile.correlates(col))
        if is_unlike and col not in barriers and any(left < other < right for other in barriers):
            roles[col] = GUESSED
    return roles


def _flags(sheet: Sheet, columns: list[int]) -> set[int]:
    """Those that hold only 0 and 1, to their last row: a sorted sample may start with zeros."""
    columns = [col for col in columns if (sheet.values(col) == 1).all()]
    text = sheet.table.read(text=columns).text if columns else {}
    return {
        col
        for col in text
        if all(_FLAG.fullmatch(cell) or is_missing(cell) for cell in set(text[col]))
    }


def _are_comparisons(sheet: Sheet, samples: list[int], statistics: list[int]) -> bool:
    """A list of test results has a p-value for each effect. Ratios of replicates share theirs."""
    if any(sheet.magnitude(col) > MS_INTENSITY for col in samples):
        return False
    tests = [sheet.words[col] for col in statistics if vocab.P_VALUE.search(sheet.words[col])]
    are_effects = all(vocab.names_an_effect(header) for header in sheet.names(samples))
    if len(samples) > 1:
        words = [set(sheet.words[col].split()) for col in samples]
        contrasts = [named - set.intersection(*words) for named in words]  # EGF of "log2FC EGF"
        are_tested = all(any(name <= set(test.split()) for test in tests) for name in contrasts)
        return are_effects and are_tested and not vocab.numbered(sheet.names(samples))
    header = sheet.headers[samples[0]]
    if not tests:
        return vocab.FOLD_CHANGE.search(vocab.spaced(header)) is not None
    is_centred = sheet.magnitude(samples[0]) < similarity.CENTRED and not vocab.is_sample(header)
    return are_effects or vocab.is_derived(header) or is_centred


def _starts_with_ids(sheet: Sheet) -> bool:
    """Whether an all-numeric table starts with row IDs, in place of a first sample."""
    cells, stems = sheet.cells[0], list(map(vocab.stem, sheet.headers))
    is_unique = all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)
    return not sheet.text and is_unique and stems[0] not in stems[1:]


def _role_of(header: str) -> str:
    """Empty for a header that may well name a sample."""
    if is_run_file(header):  # a folder says nothing of the column, and .mzML is no m/z
        header = run_name(header)
    words = vocab.spaced(header)
    if vocab.STATISTIC.search(words):
        return _STATISTIC
    if vocab.SUMMARY.search(words):
        return _SUMMARY
    is_described = vocab.DESCRIPTIVE.search(words) and header != "N"  # T and N: tumour and normal
    is_known = vocab.KNOWN_OF_FEATURES.fullmatch(vocab.bare_key(header))
    return _ANNOTATION if is_described or is_known else ""


def _header_roles(sheet: Sheet, numeric: list[int]) -> tuple[dict[int, str], list[int]]:
    """The roles that headers suggest, and the averages or fold changes that are all the table has."""
    roles = {col: role for col in numeric if (role := _header_role(sheet, col))}
    word, family = _largest_family(sheet, roles)
    rest = [col for col in numeric if col not in roles]
    is_second_kind = word in ("sum", "total") and quantity_kinds(sheet.headers, rest + family)
    if len(family) <= len(rest) and not is_second_kind:
        family = []
    roles = {col: role for col, role in roles.items() if col not in family}
    # Beside "Intensity a" and "Intensity b", a bare "Intensity" is their total.
    bare = [col for col in rest if names_a_quantity(sheet.headers[col])]
    if len(rest) + len(family) - len(bare) > 1:
        roles |= dict.fromkeys(bare, _SUMMARY)
    return roles, family if vocab.AVERAGE.search(word) or vocab.FOLD_CHANGE.search(word) else []


def _header_role(sheet: Sheet, col: int) -> str:
    above = [vocab.spaced(row.cells[col]) for row in sheet.header_rows if not row.title]
    if any(map(vocab.STATISTIC.search, above)) or _is_lettered_statistic(sheet, col):
        return _STATISTIC
    return _SUMMARY if any(map(vocab.AVERAGE.fullmatch, above)) else _role_of(sheet.headers[col])


def _is_lettered_statistic(sheet: Sheet, col: int) -> bool:
    """``p``, ``q_5min``, and limma's ``t`` and ``B``. Samples are called so too."""
    header, beside = sheet.headers[col], slice(max(col - 1, 0), col + 2)
    if re.fullmatch(r"[pq]([\W_]+\d* ?[^\W\d_].*)?", header, re.IGNORECASE):
        values = sheet.values(col)
        return bool(len(values) and values.min() >= 0 and values.max() <= 1)
    if header in ("B", "F"):
        return not {"adjpval", "aveexpr", "logcpm"}.isdisjoint(sheet.keys[beside])
    is_lettered = header in ("t", "z", "stat", "df", "DF", "SE", "LR")
    return is_lettered and _STATISTIC in map(_role_of, sheet.headers[beside])


def _largest_family(sheet: Sheet, roles: dict[int, str]) -> tuple[str, list[int]]:
    """The most columns that owe their role to one word only, such as "sum" in "126 sum"."""
    series = vocab.numbered(sheet.names(roles))
    families: dict[str, list[int]] = {}
    for col, role in roles.items():
        if word := _MAY_BE_MEASURED.search(sheet.words[col]):
            rest = sheet.words[col].replace(word[0], "")
            rest = re.sub(r"\b(spectral|log( 2| 10)?|vs|versus)\b", "", rest)
            if not _role_of(f"x {rest} x"):
                families.setdefault(word[0], []).append(col)
        elif role == _ANNOTATION and (word := _word_over_intensities(sheet, col)):
            families.setdefault(word[0], []).append(col)
        elif sheet.headers[col] in series and role != _STATISTIC:
            families.setdefault(vocab.stem(sheet.headers[col]), []).append(col)
    return max(families.items(), key=lambda item: len(item[1]), default=("", []))


def _word_over_intensities(sheet: Sheet, col: int) -> re.Match[str] | None:
    """The descriptive word in a header such as ``ID07_tumour``, if its column holds intensities."""
    word = vocab.DESCRIPTIVE.search(sheet.words[col])
    # Accession numbers and places on a chromosome are as large, but end their header.
    is_last = word is not None and word.end() == len(sheet.words[col]) and sheet.is_whole(col)
    return word if sheet.magnitude(col) > INTENSITY_SIZE and not is_last else None
