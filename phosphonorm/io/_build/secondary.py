"""RPPA's negative controls: arrays stained with a secondary antibody alone."""

import re
from collections.abc import Sequence

import numpy as np

from phosphonorm._core.data.names import unique_names

_HOSTS = ("rabbit", "mouse", "goat", "rat", "sheep")
_SHORT_HOSTS = {"rb": "rabbit", "rbt": "rabbit", "ms": "mouse", "gt": "goat"}
_ISOTYPE = re.compile(r"ig[gm]([1-4][abc]?)?")
# A control's name has no words but these, so "IgG Fc receptor" and "human IgG" are targets.
_SAYS_CONTROL = {"secondary", "sec", "2nd", "2ry", "2ndary", "neg", "negative", "isotype"}
_FILLERS = {
    "only", "alone", "control", "ctrl", "ab", "antibody", "anti", "normal", "slide", "no",
    "without", "primary", "donkey", "biotin", "hrp", "a", "r", "m", "g",
}  # fmt: skip
# MD Anderson ends a name with the host and the validation status, as in Akt-R-V.
_HOST_SUFFIX = re.compile(r"[._-]([RMGT])[._-](?:[VCEQ]|QC)(?:$|_)")
_HOST_LETTERS = {"R": "rabbit", "M": "mouse", "G": "goat", "T": "rat"}


def secondary_columns(
    names: Sequence[str], hosts: Sequence[str] | None = None
) -> dict[str, np.ndarray]:
    """Return ``is_secondary_control`` and ``secondary`` for ``var``; nothing without a control.

    ``hosts`` are the antibodies' species, such as "rabbit" or "mouse IgG1". ``secondary`` names
    each antibody's control where exactly one fits.
    """
    is_control = np.array([_is_control(name) for name in names], dtype=bool)
    if not is_control.any():
        return {}
    stated = [""] * len(names) if hosts is None else hosts
    kinds = [_kind(host) or _kind_in_suffix(name) for name, host in zip(names, stated, strict=True)]
    features = unique_names(names)
    controls = {
        features[at]: _kind(names[at]) or kinds[at] for at in np.flatnonzero(is_control).tolist()
    }
    partners = [
        "" if control else _partner(kind, controls)
        for kind, control in zip(kinds, is_control, strict=True)
    ]
    columns = {"is_secondary_control": is_control}
    if any(partners):
        columns["secondary"] = np.array(partners, dtype=object)
    return columns


def _words(text: str) -> list[str]:
    words = re.findall(r"[a-z0-9]+", text.casefold().replace("2°", "secondary "))
    if not any(map(_ISOTYPE.fullmatch, words)):
        return words  # "anti-Rb" is against the retinoblastoma protein
    return [_SHORT_HOSTS.get(word, word) for word in words]


def _is_control(name: str) -> bool:
    words = [word for word in _words(_HOST_SUFFIX.sub("", name)) if not word.isdigit()]
    own = [word for word in words if word not in _FILLERS]
    hosts = [word for word in own if word in _HOSTS]
    isotypes = [word for word in own if _ISOTYPE.fullmatch(word)]
    marks = [word for word in own if word in _SAYS_CONTROL]
    if len(hosts) + len(isotypes) + len(marks) < len(own):
        return False
    says_control = not {"control", "ctrl", "only", "alone"}.isdisjoint(words)
    lacks_primary = "primary" in words and not {"no", "without"}.isdisjoint(words)
    return (
        lacks_primary
        or any(mark != "sec" or hosts or says_control for mark in marks)  # Sec-13 is a protein
        or bool(hosts and (isotypes or "anti" in words or says_control))
        or bool(isotypes and says_control)
    )


def _kind(text: str) -> tuple[str, ...]:
    """The host and, if stated, the subclass. In "goat anti-rabbit", the last host counts."""
    words = _words(text)
    hosts = [word for word in words if word in _HOSTS]
    subclasses = [word for word in words if _ISOTYPE.fullmatch(word) and word != "igg"]
    return (hosts[-1], *subclasses[:1]) if hosts else ()


def _kind_in_suffix(name: str) -> tuple[str, ...]:
    suffix = _HOST_SUFFIX.search(name)
    return (_HOST_LETTERS[suffix[1]],) if suffix else ()


def _partner(kind: tuple[str, ...], controls: dict[str, tuple[str, ...]]) -> str:
    if not kind:
        return ""
    exact = [name for name, own in controls.items() if own == kind]
    fitting = exact or [name for name, own in controls.items() if own == kind[:1]]
    return fitting[0] if len(fitting) == 1 else ""
