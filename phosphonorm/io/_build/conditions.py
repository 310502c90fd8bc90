"""Guessing each sample's condition from its label."""

import re
from collections import Counter

_REPLICATE_WORD = r"(?:(?:bio|tech)[\s_.-]?)?(?:rep(?:licate)?|r|br|tr|run)[\s_.-]?\d+"
_REPLICATE_AT_END = re.compile(
    rf"(?:(?:[\s_.-]|^){_REPLICATE_WORD})+$|(?:[\s_.#-]?\d+|[\s_.-][A-Za-z]|\s?\(\d+\))$",
    re.IGNORECASE,
)
_REPLICATE = re.compile(rf"(?<![^\W_]){_REPLICATE_WORD}(?![^\W_])", re.IGNORECASE)
# Proteome Discoverer: file, then perhaps the channel, the type of sample, and the study's factors.
_DISCOVERER = re.compile(
    r"F\d+[:.\s]+(?:\w+[,.\s]+)?(?P<type>Sample|Control|Standard|Blank)(?:[,.\s]+(?P<factors>.*))?"
)
_CHANNEL = re.compile(r"(?<![^\W_])(?:TMT\d{0,2}[_-]?)?1(?:2[6-9]|3[0-5])(?:[NC]D?|D)?(?![^\W_])")
_WORD = re.compile(r"\d+\.\d+[^\W\d_]+|[^\s_.,:|]+")  # 3.5hr is one word
_TIME_WORD = r"(?:day|week|month|time|dose|passage)"
# The gaps in "14 hrs" and "day 3", across which a number belongs to its word.
_BEFORE_UNIT = re.compile(
    r"(?<=\d)[\s_](?=(?:[munpµμ](?:M|g)|(?i:h|hrs?|hours?|mins?|sec|days?|weeks?|gy))(?![^\W_]))"
)
_AFTER_TIME_WORD = re.compile(rf"(?<![^\W_])({_TIME_WORD})[\s_](?=\d)", re.IGNORECASE)
_DATE = re.compile(r"(?:20)?\d\d-?(?:0[1-9]|1[0-2])-?(?:0[1-9]|[12]\d|3[01])")
_UNKNOWN = "all"


def guess_conditions(labels: list[str]) -> list[str]:
    """Try the ways of reading the labels, simplest first, until most samples have a replicate."""
    discoverer = [match for label in labels if (match := _DISCOVERER.fullmatch(label))]
    if len(discoverer) == len(labels):
        labels = [
            "_".join(re.split(r",\s*", match["factors"] or "n/a")).replace("n/a", "").strip("_")
            or match["type"]
            for match in discoverer
        ]
        if not _mostly_alone(labels):
            return labels
    if all(map(_CHANNEL.search, labels)):
        labels = [_CHANNEL.sub("", label).strip(" _.,:|-") for label in labels]
        if len(set(labels)) > 1 and not _mostly_alone(labels):
            return [label or _UNKNOWN for label in labels]
    simplest = [_REPLICATE_AT_END.sub("", label) for label in labels]
    if any(simplest):  # beside S_01, the R of R_01 is a group
        pairs = zip(simplest, labels, strict=True)
        simplest = [short or re.sub(r"[\W_]*\d+$", "", label) for short, label in pairs]
    simplest = [short or _UNKNOWN for short in simplest]
    if not _mostly_alone(simplest):
        return simplest
    words = _telling_words(labels)
    readings = (
        [_without_replicate("_".join(row)) for row in words],
        ["_".join(row) for row in words],
        ["_".join(word for word in row if not word.isdigit()) for row in words],
    )
    # Beside "rep1", the other numbers are doses, times or drugs.
    if any(map(_REPLICATE.search, labels)) or _end_in_levels(readings[1]):
        readings = (readings[1], readings[0], readings[2])
    for guess in readings:
        if all(guess) and len(set(guess)) > 1 and not _mostly_alone(guess):
            return _without_idle_numbers(guess)
    return simplest


def _without_replicate(name: str) -> str:
    """Once serial numbers are gone, a final 1-12 is a ratio or a range."""
    return name if re.search(r"\d-\d+$", name) else _REPLICATE_AT_END.sub("", name)


def _end_in_levels(names: list[str]) -> bool:
    """Whether the final numbers are doses or times: groups share them, and they do not count up."""
    if all(re.search(rf"{_TIME_WORD}\d+$", name, re.IGNORECASE) for name in names):
        return True
    endings = [int(match[0]) for name in set(names) if (match := re.search(r"\d+$", name))]
    levels = set(endings)
    return len(levels) < len(endings) and max(levels) - min(levels) >= 2 * len(levels)


def _mostly_alone(conditions: list[str]) -> bool:
    return sum(size == 1 for size in Counter(conditions).values()) > len(conditions) / 2


def _telling_words(labels: list[str]) -> list[list[str]]:
    """Each label's words without replicates, dates, serial numbers, and those that all share."""
    numbers = [match[0] for label in labels if (match := re.match(r"\d+-", label))]
    if len(set(numbers)) == len(labels):  # elsewhere, a hyphen joins a word
        labels = [label.partition("-")[2] for label in labels]
    joined = (_AFTER_TIME_WORD.sub(r"\1", _BEFORE_UNIT.sub("", label)) for label in labels)
    words = [_WORD.findall(_REPLICATE.sub("", label)) for label in joined]
    # A running number is known by its place, since it may equal a dose or time of other labels.
    for place in (-1, *reversed(range(min(map(len, words))))):
        column = [row[place] for row in words if len(row) > max(place, 0)]
        if len(set(column)) == len(labels) and all(map(str.isdigit, column)):
            for row in words:
                del row[place]
    counts = Counter(word for row in words for word in set(row))

    def tells(word: str) -> bool:
        is_serial = counts[word] == 1 and any(map(str.isdigit, word))
        return counts[word] < len(labels) and not is_serial and not _DATE.fullmatch(word)

    return [[word for word in row if tells(word)] for row in words]


def _without_idle_numbers(conditions: list[str]) -> list[str]:
    """Drop final digits, as in mix_1_1, where they tell no two conditions apart."""
    short = {name: re.sub(r"(_\d)+$", "", name) for name in conditions}
    stems = Counter(re.sub(r"(_\d+)+$", "", name) for name in short)
    return [short[name] if stems[short[name]] == 1 else name for name in conditions]
