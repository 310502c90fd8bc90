"""Messages speak of arguments and flags. A reader of the report or the page needs plain words."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

Rule: TypeAlias = tuple[str, Callable[[re.Match[str]], str]]

_QUOTED = r"""(?<![\w\]])(?:'[^']*'|"[^"]*")(?!\w)|“[^”]*”"""
_VALUE = r"""'[^']*'|"[^"]*"|\([^)]*\)|\[[^]]*\]|[\w-]+(?:\.\d+)?"""


def reworder(
    labels: Mapping[str, str],
    flags: Mapping[str, str],
    methods: Mapping[str, str],
    first: Sequence[Rule] = (),
) -> Callable[[str], str]:
    """Return a function that rewords the advice in a message, and leaves its facts.

    ``labels`` and ``flags`` hold each option's, by its name, and ``methods`` each estimator's
    short name. The rules in ``first`` are tried before the common ones.

    Examples
    --------
    >>> plain = reworder({"batch_key": "Batch"}, {"batch_key": "--batch"}, {})
    >>> plain("obs['plex'] is empty for '--batch'. If so, pass batch_key='none' (--batch none).")
    "The design's column 'plex' is empty for '--batch'. If so, choose “Batch: none”."
    """
    rules = [*first, *_rules(labels, flags, methods)]
    patterns = [(re.compile(pattern), reword) for pattern, reword in rules]
    any_rule = re.compile("|".join(f"(?:{pattern})" for pattern, _ in rules))

    def reworded(found: re.Match[str]) -> str:
        message, start = found.string, found.start()
        matches = ((pattern.match(message, start), reword) for pattern, reword in patterns)
        text = next(reword(match) for match, reword in matches if match)
        starts_sentence = start == 0 or message.endswith(". ", 0, start)
        return text[:1].upper() + text[1:] if starts_sentence else text

    return lambda message: any_rule.sub(reworded, message).strip()


def _rules(
    labels: Mapping[str, str], flags: Mapping[str, str], methods: Mapping[str, str]
) -> list[Rule]:
    """Each pattern with what takes its place. Of those that start at one place, the first counts."""
    by_flag = {flag: name for name, flag in flags.items()}
    name, flag, estimator = map(_one_of, (list(labels), list(by_flag), list(methods)))
    # Elsewhere a name such as "scale" or "design" is a plain word.
    only_code = _one_of([own for own in labels if "_" in own or own == "groupby"])

    def label(option: str) -> str:
        return f"“{labels[option]}”"

    def setting(option: str, value: str) -> str:
        bare = value[1:-1] if value[0] in "'\"([" else value
        return f"“{labels[option]}: {bare}”"

    return [
        (r" or, in Python, [^.]*", lambda _: ""),
        (r"method='\w+' \(([\w-]+)\)", lambda m: setting("normalization", m[1])),
        (r"--param (\w+=\w+)", lambda m: f"{m[1]} under {label('normalization_params')}"),
        (r"\bobs\[('[^']*')\]", lambda m: f"the design's column {m[1]}"),
        (r"\bvar\[('[^']*')\]", lambda m: f"the table's column {m[1]}"),
        (
            rf"\b(?:([Pp]ass) )?({name})=({_VALUE})(?: \(--[^)]*\))?",
            lambda m: _verb(m[1], "choose") + setting(m[2], m[3]),
        ),
        (
            rf"\b([Pp]ass) (?:its )?({name})(?: \(--[^)]*\)|(?=[:.,]| or | instead))",
            lambda m: _verb(m[1], "set") + label(m[2]),
        ),
        (rf"(?<!\ba )(?<!\bthe )\b({name}) \((?:{flag})\)", lambda m: label(m[1])),
        (rf" \(({flag}) ([\w-]+)\)", lambda m: f" ({setting(by_flag[m[1]], m[2])})"),
        (r" \(--[^)]*\)", lambda _: ""),
        (rf"(?<![\w-])({flag})(?![\w-])", lambda m: label(by_flag[m[1]])),
        (rf"(?<![\w.-])({only_code})(?![\w-]|\.\w)", lambda m: label(m[1])),
        (rf"\b({estimator})\b", lambda m: f"“{methods[m[1]]}”"),
        (_QUOTED, lambda m: m[0]),  # the user's own names stay as they are
    ]


def _one_of(words: list[str]) -> str:
    return "|".join(map(re.escape, sorted(words, key=len, reverse=True))) or "(?!)"


def _verb(said: str | None, ours: str) -> str:
    return "" if said is None else f"{ours.capitalize() if said[0].isupper() else ours} "
