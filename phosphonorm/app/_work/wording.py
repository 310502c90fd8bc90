"""The library's messages speak of arguments and commands, where the page has fields."""

import re

from phosphonorm._core.declarations.catalog import IMPUTERS, NORMALIZERS
from phosphonorm.app._form import FIELDS

_QUOTED = r"""(?<![\w\]])(?:'[^']*'|"[^"]*")(?!\w)|“[^”]*”"""
_NAME = "|".join(FIELDS)
_BY_FLAG = {option.long_flag: name for name, option in FIELDS.items()}
_FLAG = "|".join(sorted(_BY_FLAG, key=len, reverse=True))
# Elsewhere a name such as "scale" or "design" is a plain word.
_ONLY_CODE = "|".join(name for name in FIELDS if "_" in name or name == "groupby")
_VALUE = r"""'[^']*'|"[^"]*"|\([^)]*\)|\[[^]]*\]|[\w-]+(?:\.\d+)?"""
_METHODS = {
    method.estimator: method.name for method in reversed([*NORMALIZERS.values(), *IMPUTERS.values()])
}  # fmt: skip


def _label(name: str) -> str:
    return f"“{FIELDS[name].label}”"


def _setting(name: str, value: str) -> str:
    bare = value[1:-1] if value[0] in "'\"([" else value
    return f"“{FIELDS[name].label}: {bare}”"


def _verb(said: str | None, ours: str) -> str:
    return "" if said is None else f"{ours.capitalize() if said[0].isupper() else ours} "


# Each pattern with what takes its place. Of those that start at one place, the first counts.
_RULES = [
    (r" ?`phosphonorm template` [a-z' ]+\.", lambda _: ""),
    (r"the design that `phosphonorm template` writes", lambda _: "the design's grid"),
    (r"; `phosphonorm template` writes one", lambda _: ""),
    (r" or, in Python, [^.]*", lambda _: ""),
    (r"Pass control or contrasts", lambda _: "Choose a control or contrasts"),
    (r"(?<=column of )obs\b", lambda _: "the design"),
    (r"Pass a design", lambda _: "Give a design"),
    (r"pass a design", lambda _: "give a design"),
    (r"method='(\w+)'(?: \([\w-]+\))?", lambda m: _setting("normalization", f"pairwise-{m[1]}")),
    (r"(?<= as )along\b", lambda _: _label("along")),
    (r"--param (\w+=\w+)", lambda m: f"{m[1]} under {_label('normalization_params')}"),
    (r"\bobs\[('[^']*')\]", lambda m: f"the design's column {m[1]}"),
    (r"\bvar\[('[^']*')\]", lambda m: f"the column {m[1]}"),
    (
        rf"\b(?:([Pp]ass) )?({_NAME})=({_VALUE})(?: \(--[^)]*\))?",
        lambda m: _verb(m[1], "choose") + _setting(m[2], m[3]),
    ),
    (
        rf"\b([Pp]ass) (?:its )?({_NAME})(?: \(--[^)]*\)|(?=[:.,]| or | instead))",
        lambda m: _verb(m[1], "set") + _label(m[2]),
    ),
    (rf"(?<!\ba )(?<!\bthe )\b({_NAME}) \((?:{_FLAG})\)", lambda m: _label(m[1])),
    (rf" \(({_FLAG}) ([\w-]+)\)", lambda m: f" ({_setting(_BY_FLAG[m[1]], m[2])})"),
    (r" \(--[^)]*\)", lambda _: ""),
    (rf"(?<![\w-])({_FLAG})(?![\w-])", lambda m: _label(_BY_FLAG[m[1]])),
    (rf"(?<![\w.-])({_ONLY_CODE})(?![\w-]|\.\w| in Python)", lambda m: _label(m[1])),
    (rf"\b({'|'.join(_METHODS)})\b", lambda m: f"“{_METHODS[m[1]]}”"),
    (_QUOTED, lambda m: m[0]),  # the user's own names stay as they are
]
_PATTERNS = [(re.compile(pattern), reword) for pattern, reword in _RULES]
_ANY = re.compile("|".join(f"(?:{pattern})" for pattern, _ in _RULES))


def for_the_page(message: str) -> str:
    """Reword the advice, and leave the facts.

    Examples
    --------
    >>> for_the_page("They look logged. Pass scale (--scale): 'log2' or 'linear'.")
    "They look logged. Set “Scale”: 'log2' or 'linear'."
    >>> for_the_page("obs['plex'] is empty for 'a'. If so, pass batch_key='none' (--batch none).")
    "The design's column 'plex' is empty for 'a'. If so, choose “Batch: none”."
    """

    def reworded(found: re.Match[str]) -> str:
        matches = ((pattern.match(message, found.start()), own) for pattern, own in _PATTERNS)
        text = next(reword(match) for match, reword in matches if match)
        starts_sentence = found.start() == 0 or message.endswith(". ", 0, found.start())
        return text[:1].upper() + text[1:] if starts_sentence else text

    return _ANY.sub(reworded, message).strip()
